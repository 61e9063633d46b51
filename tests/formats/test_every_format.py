"""What holds for each format: its fixture, random orbits, and damage."""

import gzip
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.formats.reading import CULMINATION, at, fixture, miss_m, read, read_with_warnings, refusal
from tests.formats.writers import AHEAD_OF_UTC_S, FIXTURES, FRAMES, WRITERS, SampledOrbit, oem_kvn
from tests.paths import CASES
from tracker.earth.geodesy import Site
from tracker.errors import InputError
from tracker.formats.load import load_catalogue
from tracker.sky.look import look_angles

every_format = pytest.mark.parametrize("name", WRITERS)
# SGP4's velocity is not quite the slope of its position, which shows when one state is carried on.
ROUGH_M = {"opm.kvn": 40, "opm.xml": 40, "points.csv": 40}
TABLES = ("vectors.csv", "positions.txt", "points.csv", "stk-report.txt")
sampled_orbits = st.builds(
    lambda shape, angles, step_s: SampledOrbit.of(*shape, angles, step_s=step_s),
    st.sampled_from([(15.5, 0.0005), (14.2, 0.02), (12.8, 0.001), (9.0, 0.2)]),
    st.tuples(st.floats(1, 179), *[st.floats(0, 359)] * 3),
    st.integers(40, 90),
)


@every_format
def test_fixture_gives_the_published_angles(name, cli):
    where_and_when = "--site", "48,11,600", "--start", "2026-03-01T10:04:48Z"
    outcome = cli("point", "--orbit", FIXTURES / name, *where_and_when, "--format", "csv")
    (row,) = outcome.rows
    slack = 20 if name in ROUGH_M else 1
    assert not outcome.err
    assert float(row["az_deg"]) == pytest.approx(100.16508, abs=1e-4 * slack)
    assert float(row["el_deg"]) == pytest.approx(70.04025, abs=1e-4 * slack)
    assert float(row["range_km"]) == pytest.approx(749.2055, abs=1e-3 * slack)


@every_format
@settings(max_examples=6, phases=[Phase.generate])
@given(sampled=sampled_orbits, offset_s=st.floats(-60, 60))
def test_any_orbit_comes_back(name, sampled, offset_s):
    orbit = pickle.loads(pickle.dumps(read(WRITERS[name](sampled))))
    tai_ns = at("09:56:00") + round((sampled.step_s * (sampled.count // 2) + offset_s) * 1e9)
    # SGP4's velocities are off by over a metre a second on the eccentric orbit.
    assert miss_m(orbit, sampled, [tai_ns]) < ROUGH_M.get(name, 1.5) * (1 + 60 * sampled.satellite.model.ecco)


@every_format
@settings(max_examples=25)
@given(data=st.data())
def test_damage_is_refused_or_leaves_finite_positions(name, data):
    text = fixture(name)
    start = data.draw(st.integers(0, len(text)))
    filler = data.draw(
        st.sampled_from(["", "\n", "9", "-", "e999", "nan", " ", '"', "<", "=", "é", "0" * 30])
    )
    try:
        orbits, _ = read_with_warnings(text[:start] + filler + text[start + data.draw(st.integers(0, 12)) :])
        with warnings.catch_warnings(action="ignore"):
            assert np.isfinite(orbits[0].state_itrf(np.array([CULMINATION]))).all()
    except InputError as error:
        assert "sent.txt" in str(error)


@every_format
@pytest.mark.parametrize("share", [0.31, 0.52, 0.77, 0.9])
def test_a_file_cut_short_is_never_silently_wrong(name, share):
    text = fixture(name)
    try:
        (orbit,), warned = read_with_warnings(text[: int(len(text) * share)])
    except InputError:
        return
    # A table or an .ORB cut between its rows is a shorter file. Elements may lose keywords that SGP4 ignores.
    assert name.startswith("omm") or name in (*TABLES, "polar.ORB")
    assert warned or miss_m(orbit, SampledOrbit.polar(), [at("09:57:30")]) < ROUGH_M.get(name, 1)


@every_format
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("\n" + text.replace("\n", "  \r\n\r\n")).encode("utf-8-sig"),
    ],
    ids=["gzip", "notepad-unicode", "mark-and-blank-lines"],
)
def test_packing_and_encoding_change_nothing(name, saved, tmp_path):
    (tmp_path / "sent").write_bytes(saved(fixture(name)))
    instants = np.array([CULMINATION])
    expected = read(fixture(name)).state_itrf(instants)
    assert np.array_equal(load_catalogue(tmp_path / "sent").find().timeline().state_itrf(instants), expected)


@pytest.mark.parametrize("scale", AHEAD_OF_UTC_S)
@pytest.mark.parametrize("frame", FRAMES)
def test_every_frame_and_time_scale_gives_the_same_angles(frame, scale):
    orbit = read(oem_kvn(SampledOrbit.polar(), frame, scale))
    look = look_angles(orbit, Site(48, 11, 600), np.array([at("09:58:30"), CULMINATION, at("10:11:00")]))
    assert look.az_deg == pytest.approx([16.02549, 100.16508, 188.60749], abs=1e-4)
    assert look.el_deg == pytest.approx([2.76787, 70.04025, 3.13059], abs=3e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("<!DOCTYPE html><html><body>403</body></html>", "web page"),
        ("No GP data found\n", "No GP data found"),
        ("Dear colleague,\nthe orbit follows tomorrow.\n", "no orbit format"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        ('<!DOCTYPE a [<!ENTITY b "bb">]><oem>&b;</oem>', "entities"),
        ("<oem>" + "<a>" * 100, "nested"),
        ('[{"a":' + "[" * 50_000 + "]", "nested"),
        ('[{"a":' + "[" * 30 + "]" * 30 + "}]", "nested"),
        ('[{"a":"' + "x" * 200_000 + '"}]', "limit"),
        ("<oem><a>" + "x" * 2_000_000 + "</a></oem>", "limit"),
        ("<oem>" + "<a/>" * 20_000, "limit"),
        ("<kml></kml>", "'kml'"),
        ("CCSDS_TDM_VERS = 2.0\n", "TDM"),
        ('[{"error":"You\'ve violated your query rate limit."}]', "rate limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_no_orbit_is_named(text, cause):
    assert cause in refusal(text)


def test_one_tle_imports_no_other_reader():
    code = (
        "import sys; from tracker.formats.load import load_catalogue;"
        "load_catalogue(sys.argv[1]).find().orbit_for(0, 1); print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code, CASES / "polar.tle"], capture_output=True, text=True)
    modules = set(done.stdout.split())
    assert {name for name in modules if name.startswith("tracker.formats.")} == {
        f"tracker.formats.{name}" for name in ("load", "origin", "sizes", "tle")
    }
    assert not modules & {"tracker.orbits.vectors", "scipy", "pyexpat", "urllib.request"}
