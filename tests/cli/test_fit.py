"""`tracker fit` as its user runs it. All the Doppler here is simulated, by Skyfield."""

import json
from dataclasses import replace

import numpy as np
import pytest

import tracker
from tests.analysis.doppler.scenes import (
    CARRIER_HZ,
    POLAR,
    SITE,
    SITE_TEXT,
    changed,
    heard,
    orbit_text,
    passes_of,
    skyfield_passes,
    table_text,
    worst_error_deg,
)
from tests.stations import write_station
from tracker.earth.timescales import DAY_NS
from tracker.earth.timetext import format_utc
from tracker.formats.load import load_orbits

COLUMNS = ["satellite", "norad_id", "rms_hz", "fitted_rms_hz", "time_bias_s", "time_bias_sigma_s"]


@pytest.fixture
def doppler():
    return heard(skyfield_passes(), offset_hz=500, drift_hz_s=2)


@pytest.fixture
def fit(cli, tmp_path, doppler):
    """Run it on a launch of three, in which ours is 5 s earlier than its elements say."""
    others = [changed(name=f"OBJECT {it}", norad_id=70_000 + it, ahead_s=it) for it in (-60, 40)]
    (tmp_path / "launch.tle").write_text(orbit_text(*others, changed(ahead_s=-5)))

    def run(*words, text=None, site=SITE_TEXT):
        (tmp_path / "d.csv").write_text(table_text(doppler) if text is None else text)
        files = "--orbit", tmp_path / "launch.tle", "--doppler", tmp_path / "d.csv"
        return cli("fit", *files, "--site", site, *words)

    return run


def test_the_ranking_is_data_and_the_verdict_goes_beside_it(fit):
    outcome = fit("--format", "csv")
    assert list(outcome.rows[0])[:6] == COLUMNS
    assert [(row["satellite"], row["best"], row["clear"]) for row in outcome.rows] == [
        ("POLAR", "true", "true"),
        ("OBJECT 40", "false", "false"),
        ("OBJECT -60", "false", "false"),
    ]
    assert [float(row["time_bias_s"]) for row in outcome.rows] == pytest.approx([5, -40, 60], abs=0.1)
    assert "POLAR (90001) is the best match" in outcome.err
    chosen = json.loads(fit("--format", "json", "--sat", "70040", "--sat", "polar").out)
    assert [row["norad_id"] for row in chosen] == [90001, 70040]


def test_the_table_shows_each_pass_and_element(fit, doppler):
    text = fit().out
    assert all(format_utc(int(it.tai_ns[0]), 0) in text for it in doppler)
    assert "inclination_deg" in text and "is the best match" in text


def test_residuals_list_each_point_of_the_window(fit, doppler):
    doppler[1].frequency_hz[9] += 900
    window = [format_utc(int(it)) for it in doppler[1].tai_ns[[0, -1]]]
    rows = fit("--residuals", "--format", "csv", "--start", window[0], "--stop", window[1]).rows
    assert len(rows) == len(doppler[1])
    assert [row["outlier"] for row in rows].count("true") == 1
    assert float(rows[9]["residual_hz"]) == pytest.approx(900, abs=80)


@pytest.mark.parametrize("name", ["new.tle", "new.omm", "new.json", "new.xml"])
def test_saved_elements_are_at_the_data_and_the_station_prefers_them(name, fit, cli, doppler, tmp_path):
    assert fit("--save", tmp_path / name).code == 0
    (saved,) = load_orbits(tmp_path / name)
    assert (saved.name, saved.norad_id) == ("POLAR", 90001) and (tmp_path / name).stat().st_mode & 0o044
    assert doppler[-1].tai_ns[0] < saved.elements.epoch_tai_ns < doppler[-1].tai_ns[-1]
    later = passes_of(POLAR, SITE, int(doppler[-1].tai_ns[-1]) + DAY_NS // 100)[:2]
    assert worst_error_deg(POLAR, saved, SITE, later) < 0.1
    config = write_station(tmp_path, orbits={"sources": [name, "launch.tle"]})
    at = format_utc(later[0].aos_tai_ns + 300 * 10**9)
    (row,) = cli(
        "point", "--config", config, "--sat", "POLAR", "--start", at, "--stop", at, "--format", "csv"
    ).rows
    assert float(row["el_deg"]) == pytest.approx(tracker.look_angles(saved, SITE, at).el_deg[0], abs=1e-5)


def test_save_replaces_an_earlier_fit_and_nothing_else(fit, tmp_path):
    assert [fit("--save", tmp_path / "new.tle").code for _ in range(2)] == [0, 0]
    (tmp_path / "all.tle").write_text(orbit_text(POLAR, changed(norad_id=5)))
    for name, reason in (
        ("all.tle", "--force"),
        ("launch.tle", "would overwrite"),
        ("d.csv", "would overwrite"),
    ):
        before = (tmp_path / name).read_bytes()
        outcome = fit("--save", tmp_path / name)
        assert outcome.code == 2 and reason in outcome.err and (tmp_path / name).read_bytes() == before
    assert fit("--save", tmp_path / "all.tle", "--force").code == 0
    assert len(load_orbits(tmp_path / "all.tle")) == 1


def test_elements_that_must_not_be_pointed_by_replace_a_good_fit_only_by_force(fit, doppler, tmp_path):
    saved = tmp_path / "new.tle"
    assert fit("--save", saved).code == 0
    good = saved.read_text()
    wrong_clock = table_text([replace(doppler[0], tai_ns=doppler[0].tai_ns + 10**9), *doppler[1:]])
    outcome = fit("--save", saved, text=wrong_clock)
    assert outcome.code == 2 and "Nothing is saved" in outcome.err and saved.read_text() == good
    assert fit("--save", saved, "--force", text=wrong_clock).code == 0 and saved.read_text() != good


def test_the_plot_is_drawn_also_when_nothing_fits(fit, doppler, tmp_path):
    assert fit("--plot", tmp_path / "a.svg").code == 0
    assert "POLAR (90001)" in (tmp_path / "a.svg").read_text()
    wavy_hz = doppler[0].frequency_hz + 3e4 * np.sin(np.arange(len(doppler[0])) / 9)
    outcome = fit("--plot", tmp_path / "b.svg", text=table_text([replace(doppler[0], frequency_hz=wavy_hz)]))
    assert "No orbit fits" in outcome.err and "No orbit fits" in (tmp_path / "b.svg").read_text()


def test_the_plot_gives_the_value_of_a_point_that_is_off_its_scale(fit, doppler, tmp_path):
    burst_hz = doppler[0].frequency_hz - 50_000 * (np.arange(len(doppler[0])) == 10)
    text = table_text([replace(doppler[0], frequency_hz=burst_hz)])
    assert fit("--plot", tmp_path / "a.svg", text=text).code == 0
    picture = (tmp_path / "a.svg").read_text()
    assert "off the scale" in picture and "50.0 kHz" in picture


def spoilt(doppler, change):
    return table_text([replace(it, frequency_hz=change(it.frequency_hz)) for it in doppler])


NOISE_HZ = np.random.default_rng(1).normal(0, 20, 1000)
REFUSALS = {
    "three points": (lambda it: table_text([it[0].rows(np.arange(0, 90, 30))]), "too few points"),
    "no rows": (lambda it: table_text([]), "too few points"),
    "constant": (lambda it: spoilt(it, lambda hz: 0 * hz + CARRIER_HZ), "frequency is constant"),
    "corrected": (lambda it: spoilt(it, lambda hz: CARRIER_HZ + NOISE_HZ[: len(hz)]), "almost constant"),
    "corrected, drifting": (
        lambda it: spoilt(it[:1], lambda hz: CARRIER_HZ - 9.0 * np.arange(len(hz))),
        "almost constant",
    ),
    "kHz": (lambda it: table_text(it, scale=1e-3), "in kHz or MHz"),
    "Ka-band in kHz": (lambda it: table_text(it, scale=3.3e-3), "in kHz or MHz"),
    "MHz": (lambda it: table_text(it, scale=1e-6), "in kHz or MHz"),
    "Hz called kHz": (lambda it: table_text(it, "time,frequency_khz"), "too high"),
    "a shift in kHz": (lambda it: spoilt(it, lambda hz: CARRIER_HZ + (hz - CARRIER_HZ) / 1000), "in kHz"),
    "shifts": (lambda it: table_text(it, shift_hz=CARRIER_HZ), "--lo-hz"),
    "intermediate frequency": (lambda it: table_text(it, shift_hz=CARRIER_HZ - 720e6), "at 720 MHz"),
    "L-band converter": (lambda it: table_text(it, shift_hz=CARRIER_HZ - 2e9), "--lo-hz"),
    "inverted": (lambda it: spoilt(it, lambda hz: 2 * CARRIER_HZ - hz), "frequency rises"),
    "local time": (lambda it: table_text(it).replace("Z", "-01:00"), "below the horizon"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_unusable_doppler_gets_one_plain_reason(case, fit, doppler):
    make, reason = REFUSALS[case]
    outcome = fit(text=make(doppler))
    assert (outcome.code, outcome.out) == (2, "")
    assert reason in outcome.err and outcome.err.count("\n") == 1


def test_the_wrong_hemisphere_is_below_the_horizon(fit):
    outcome = fit("--sat", "POLAR", site="-48,11")
    assert outcome.code == 2 and "POLAR (90001) is below the horizon" in outcome.err


def test_shifts_are_fitted_with_the_carrier_and_zeros_are_left_out(fit, doppler):
    shifts = fit("--lo-hz", CARRIER_HZ, "--format", "csv", text=table_text(doppler, shift_hz=CARRIER_HZ))
    doppler[0].frequency_hz[:20] = 0
    zeros = fit("--format", "csv")
    assert "20 of" in zeros.err and "left out" in zeros.err
    assert [float(it.rows[0]["time_bias_s"]) for it in (shifts, zeros)] == pytest.approx([5, 5], abs=0.03)
