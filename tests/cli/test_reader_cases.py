"""Small made-up files that were once misread or refused, through the commands that read them."""

import math

import pytest

from tests.paths import CASES

AT = "--start 2026-03-01T10:05:30 --stop 2026-03-01T10:05:30"
ALPHA_M = (4865731, 1134647, 5011599)
AHEAD_M = (4954329, 1129630, 4925405)


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.chdir(CASES / "readers")
    return lambda words: cli(*words.split(), "--format", "csv")


def position_m(outcome):
    (row,) = outcome.rows
    return [float(row[key]) for key in ("x_m", "y_m", "z_m")]


@pytest.mark.parametrize(
    ("words", "right_m", "within_m"),
    [
        ("prelaunch.tle --sat ALPHA", ALPHA_M, 1),
        ("prelaunch.tle --sat BRAVO", AHEAD_M, 1),
        ("alpha.tle --orbit alpha-own-id.oem --sat ALPHA", AHEAD_M, 1),
        ("alpha.tle --orbit alpha-own-id.oem --sat 90001", AHEAD_M, 1),
        ("two-satellites.csv --sat ALPHA", ALPHA_M, 1),
        ("spaced-vectors.txt", ALPHA_M, 1),
        ("legacy.csv", (4861045, 1134900, 5016076), 1),
        ("gps-column.csv", ALPHA_M, 1),
        ("predicted.EOF", ALPHA_M, 100),
        ("tdr.oem", ALPHA_M, 20),
        ("no-eof.sp3", ALPHA_M, 1),
        ("minute-60.sp3", ALPHA_M, 1),
        ("report.csv", ALPHA_M, 1),
        ("extra-anomaly.csv", ALPHA_M, 1),
        ("alpha.ocm", ALPHA_M, 1),
    ],
)
def test_positions(run, words, right_m, within_m):
    outcome = run(f"locate --orbit {words} {AT}")
    assert math.dist(position_m(outcome), right_m) < within_m
    assert not outcome.err


@pytest.mark.parametrize("sat", ["ALPHA", "90001"])
def test_an_operator_s_own_number_takes_nobody_s_place(run, sat):
    outcome = run(f"locate --orbit alpha.tle --orbit charlie-own-id.oem --sat {sat} {AT}")
    assert math.dist(position_m(outcome), ALPHA_M) < 1
    assert "ALPHA (90001, 2026-900A) in alpha.tle and CHARLIE (90001)" in outcome.err


@pytest.mark.parametrize(
    ("name", "clock", "right_m"),
    [
        ("far-6h.oem", "02:30", (-371150821, 98377446, 4995461)),
        ("far-24h.oem", "10:00", (214194074, 318257286, 17009643)),
    ],
)
def test_far_positions(run, name, clock, right_m):
    outcome = run(f"locate --orbit {name} --start 2026-03-01T{clock} --stop 2026-03-01T{clock}")
    # The Earth's orientation in the right values is a prediction, and 0.1 ms of it is 3 m out there.
    assert math.dist(position_m(outcome), right_m) < 2000
    assert not outcome.err


@pytest.mark.parametrize(
    ("words", "clock", "right_deg"),
    [
        ("one-number.tle --sat ALPHA", "10:04:48", (100.16508, 70.04025)),
        ("house-number.oem --orbit ../polar.tle --sat POLAR", "10:04:48", (100.16508, 70.04025)),
        ("renumbered.tle --sat POLAR", "10:04:48", (100.16508, 70.04025)),
        ("renumbered.tle --sat 98700", "10:04:48", (100.16508, 70.04025)),
        ("lunar-daily.oem", "20:00:00", (128.31413, 47.66565)),
    ],
)
def test_angles(run, words, clock, right_deg):
    outcome = run(f"point --orbit {words} --site 48,11,600 --start 2026-03-01T{clock}")
    (row,) = outcome.rows
    assert (float(row["az_deg"]), float(row["el_deg"])) == pytest.approx(right_deg, abs=1e-4)
    assert not outcome.err


def test_the_moon_needs_no_orbit(run):
    (row,) = run("point --sat moon --site 48,11,600 --start 2026-03-01T20:00").rows
    assert (float(row["az_deg"]), float(row["el_deg"])) == pytest.approx((128.31413, 47.66565), abs=0.005)
    passes = run("passes --sat Sun --sat Moon --site 48,11,600 --start 2026-03-01T06:00").rows
    assert [row["satellite"] for row in passes] == ["Sun", "Moon"]


@pytest.mark.parametrize(
    ("words", "column", "right"),
    [
        ("locate --orbit alpha.tle --times date-and-gmt.csv", "time", "2026-03-01T10:04:48.000Z"),
        ("locate --orbit alpha.tle --times spaced-times.txt", "time", "2026-03-01T10:04:48.000Z"),
        ("locate --orbit alpha.tle --times gps-times.csv", "time", "2026-03-01T10:04:48.000Z"),
        ("sar --orbit alpha.tle --steering yaw --batch radar.csv", "time", "2026-03-01T10:04:52.28"),
        (
            "crossing --site 44:39N,63:35W --inclination 108 --period-min 100.75 --swath-km 258,358 "
            "--nodes nodes.csv",
            "time",
            "1978-09-21T13:46:29.360Z",
        ),
        ("passes --config spaced-horizon.toml --start 2026-03-01T09:50Z", "aos", "2026-03-01T09:59:22.5"),
        ("passes --config spaced-horizon.toml --start 2026-03-01T09:50Z", "los", "2026-03-01T10:10:08.9"),
        ("passes --orbit escape.tle --site 48,11 --start 2026-03-01", "satellite", r"A\x1b[31mLPHA\x07"),
    ],
)
def test_tables(run, words, column, right):
    assert run(words).rows[0][column].startswith(right)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (f"locate --orbit two-satellites.csv {AT}", "ALPHA, BRAVO. Choose one with --sat"),
        (f"locate --orbit prelaunch.tle --sat 99999 {AT}", "ALPHA (2026-900A), BRAVO (2026-900B)"),
        (f"locate --orbit house-number.oem --orbit ../polar.tle --sat 17 {AT}", "no satellite '17'"),
        (f"locate --orbit house-number.oem --sat 17 {AT}", "no satellite '17'"),
        ("locate --orbit alpha.tle --times window.csv", "no zone has that offset"),
    ],
)
def test_refusals(run, words, cause):
    outcome = run(words)
    assert outcome.code == 2
    assert cause in outcome.err
