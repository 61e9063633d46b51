"""Ranking and fitting, on Doppler that Skyfield simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import tracker
from tests.analysis.doppler.scenes import (
    CARRIER_HZ,
    LIGHT_M_S,
    POLAR,
    SITE,
    changed,
    heard,
    own_passes,
    passes_of,
    skyfield_passes,
    worst_error_deg,
)
from tests.paths import CASES
from tracker.earth.timescales import DAY_NS, time_grid
from tracker.formats.ccsds.oem_writer import oem_text
from tracker.formats.load import load_orbits
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.mean_elements import mean_elements_at
from tracker.sky.look import look_angles


def one_pass(**options):
    return heard(skyfield_passes()[:1], **options)[0]


def later_passes(doppler, orbit=POLAR):
    return passes_of(orbit, SITE, int(doppler[-1].tai_ns[-1]) + 600 * 10**9)[:2]


def test_the_true_orbit_predicts_skyfields_doppler_to_a_hertz():
    best = tracker.fit_doppler(POLAR, heard(skyfield_passes(), noise_hz=0)).best
    assert best.rms_hz < 1 and best.carrier_hz == pytest.approx(CARRIER_HZ, abs=5)
    assert abs(best.time_bias_s) < best.time_bias_sigma_s < 0.01


@pytest.mark.parametrize("bias_s", [0, -5, 2.5, 120, -280, 600, -600])
def test_one_pass_gives_the_time_bias_whatever_the_carrier_does(bias_s):
    doppler = one_pass()
    drift_hz = 7000 + 24 * (doppler.tai_ns - doppler.tai_ns.mean()) / 1e9
    doppler = replace(doppler, frequency_hz=doppler.frequency_hz + drift_hz)
    fit = tracker.fit_doppler(changed(ahead_s=-bias_s), doppler)
    assert fit.best.time_bias_s == pytest.approx(bias_s, abs=0.03) and fit.best.time_bias_sigma_s < 0.1
    assert fit.best.fitted_rms_hz == pytest.approx(20, rel=0.15) and list(fit.corrections) == ["time_bias_s"]
    assert fit.passes[0].drift_hz_s == pytest.approx(24, abs=0.05)
    assert fit.passes[0].carrier_hz == pytest.approx(CARRIER_HZ + 7000, abs=20)
    assert not fit.doubts


@pytest.mark.parametrize(
    "error",
    [
        {"ahead_s": 6, "mean_motion_rev_day": 1e-4, "inclination_deg": 0.01, "node_deg": -0.02},
        {"mean_motion_rev_day": 0.02},  # a burn of 3.5 m/s along the track
        {"inclination_deg": 0.2, "node_deg": 0.2},  # one of 35 m/s across it
        {"ahead_s": -150, "mean_motion_rev_day": -0.03, "eccentricity": 0.001, "node_deg": 0.1},  # a launch
        {"node_deg": 1.0},  # one that was four minutes late
        {"node_deg": 3.0},
        {"eccentricity": 0.01},  # one that fell 70 km short
    ],
)
def test_three_passes_give_the_whole_orbit(error):
    doppler, given = heard(skyfield_passes(), offset_hz=8000, drift_hz_s=24), changed(**error)
    fit, later = tracker.fit_doppler(given, doppler), later_passes(doppler)
    assert len(fit.corrections) == 6 and fit.best.fitted_rms_hz < 22
    assert worst_error_deg(POLAR, given, SITE, later) > 0.8
    assert worst_error_deg(POLAR, fit.orbit, SITE, later) < 0.1
    change, sigma = fit.corrections["inclination_deg"]
    assert change == pytest.approx(-error.get("inclination_deg", 0), abs=3 * sigma)


def test_passes_over_several_days_give_the_drag():
    truth = changed(mean_motion_rev_day=1.1, bstar_per_earth_radius=4e-4)
    seen = passes_of(truth, SITE, truth.elements.epoch_tai_ns, days=3)
    doppler = heard(own_passes(truth, SITE, seen, 10), offset_hz=8000, drift_hz_s=10)
    fit = tracker.fit_doppler(changed(truth, bstar_per_earth_radius=-3e-4), doppler)
    assert fit.corrections["bstar_per_earth_radius"][0] == pytest.approx(3e-4, rel=0.05)


@pytest.mark.parametrize("case", ["eccentric.tle", "geo.tle"])
def test_a_high_orbit_is_fitted_without_harm(case):
    (truth,) = load_orbits(CASES / case)
    tai_ns = truth.elements.epoch_tai_ns + np.arange(0, DAY_NS, 120 * 10**9)
    sites = [tracker.Site(lat, lon) for lat in (0, 50) for lon in range(-180, 180, 60)]
    site = max(sites, key=lambda it: np.median(look_angles(truth, it, tai_ns).el_deg))
    look = look_angles(truth, site, tai_ns, light_time=True)
    up = look.el_deg > 5
    fit = tracker.fit_doppler(truth, heard([(tai_ns[up], look.range_rate_m_s[up])], site, noise_hz=1))
    assert abs(fit.best.time_bias_s) < 3 * fit.best.time_bias_sigma_s and fit.best.fitted_rms_hz < 3


@pytest.mark.parametrize("kind", ["scattered", "a burst", "an interferer at the end"])
def test_outliers_are_rejected_and_stay_in_the_residual_as_given(kind):
    doppler, chance = one_pass(), np.random.default_rng(3)
    frequency_hz, bad = doppler.frequency_hz.copy(), np.zeros(len(doppler), bool)
    if kind == "scattered":
        bad[chance.choice(len(bad), len(bad) // 4, replace=False)] = True
        frequency_hz[bad] += chance.choice([-1, 1], bad.sum()) * chance.uniform(300, 2e5, bad.sum())
    elif kind == "a burst":
        bad[len(bad) // 2 :][: len(bad) // 7] = True
        frequency_hz[bad] += 3000
    else:
        bad[-len(bad) // 7 :] = True
        frequency_hz[bad] = CARRIER_HZ
    fit = tracker.fit_doppler(changed(ahead_s=4), replace(doppler, frequency_hz=frequency_hz))
    assert (fit.passes[0].kept == ~bad).all()
    assert fit.best.time_bias_s == pytest.approx(-4, abs=0.03)
    assert fit.best.fitted_rms_hz < 23 and fit.best.rms_hz > 1000


@pytest.mark.parametrize("kind", ["white", "correlated", "random walk", "warming"])
def test_the_uncertainty_is_honest_whatever_the_colour_of_the_noise(kind):
    clean, chance, sigmas = one_pass(noise_hz=0), np.random.default_rng(5), []
    for _ in range(40):
        white = chance.normal(size=len(clean))
        noise_hz = {
            "white": 500 * white,
            "correlated": lfilter([200], [1, -0.93], white),
            "random walk": 60 * white.cumsum(),
            "warming": 2 * white.cumsum().cumsum(),
        }[kind] + 20 * chance.normal(size=len(clean))
        best = tracker.fit_doppler(POLAR, replace(clean, frequency_hz=clean.frequency_hz + noise_hz)).best
        sigmas.append(best.time_bias_s / best.time_bias_sigma_s)
    assert 0.3 < np.sqrt(np.mean(np.square(sigmas))) < 1.5


def launch(spacing_s, ahead_s=0.0):
    return [
        changed(name=f"OBJECT {it}", norad_id=70_000 + it, ahead_s=ahead_s + (it - 7) * spacing_s)
        for it in range(12)
    ]


def test_the_object_that_was_heard_ranks_first_and_every_other_is_fitted_too():
    fit = tracker.fit_doppler(launch(3), heard(skyfield_passes(), offset_hz=8000, drift_hz_s=3))
    assert fit.best.satellite == "OBJECT 7" and fit.clear
    assert [it.rms_hz for it in fit.matches] == sorted(it.rms_hz for it in fit.matches)
    for match in fit.matches:
        assert match.time_bias_s == pytest.approx(3 * (70_007 - match.norad_id), abs=0.1)


@pytest.mark.parametrize(("spacing_s", "ahead_s"), [(0.002, 0), (4, 1.9), (20, 170)])
def test_it_says_when_the_best_is_not_clearly_better(spacing_s, ahead_s):
    fit = tracker.fit_doppler(launch(spacing_s, ahead_s), one_pass())
    assert not fit.clear and "is not clearly better than OBJECT" in fit.verdict


def test_a_drift_that_puts_the_wrong_object_first_is_noticed():
    doppler = one_pass(drift_hz_s=60)
    first_part = doppler.rows(np.arange(len(doppler) * 6 // 10))
    fit = tracker.fit_doppler(launch(1), first_part)
    assert fit.best.satellite != "OBJECT 7" and not fit.clear


def test_two_sites_at_once_are_two_passes_and_a_split_or_repeated_file_is_one():
    north = tracker.Site(55, 20, 0)
    here = one_pass()
    seen = passes_of(POLAR, north, int(here.tai_ns[0]) - 900 * 10**9)[:1]
    halves = [here.rows(np.arange(50, len(here))), here.rows(np.arange(50))]
    fit = tracker.fit_doppler(POLAR, [*halves, *halves, *heard(own_passes(POLAR, north, seen), north)])
    assert [(it.site, len(it.kept) == len(here)) for it in fit.passes] == [(north, False), (SITE, True)]
    assert fit.best.rms_hz < 22


def test_an_ephemeris_is_ranked_and_becomes_elements(tmp_path):
    doppler, late = heard(skyfield_passes()), changed(ahead_s=-8)
    grid = time_grid(int(doppler[0].tai_ns[0]), int(doppler[-1].tai_ns[-1]), 60)
    (tmp_path / "a.oem").write_text("".join(text for text, _ in oem_text(late, grid, 0)))
    fit = tracker.fit_doppler(tmp_path / "a.oem", doppler)
    assert fit.best.rms_hz == pytest.approx(tracker.fit_doppler(late, doppler).best.rms_hz, abs=1)
    assert fit.best.time_bias_s == pytest.approx(8, abs=0.03)
    assert worst_error_deg(POLAR, fit.orbit, SITE, later_passes(doppler)) < 0.1
    with pytest.raises(tracker.InputError, match="outside the ephemeris"):
        tracker.fit_doppler(tmp_path / "a.oem", heard(own_passes(POLAR, SITE, later_passes(doppler))))


def test_a_satellite_that_was_not_up_is_listed_and_never_the_best():
    fit = tracker.fit_doppler([changed(name="FAR", norad_id=2, ahead_s=3000), POLAR], one_pass())
    assert [(it.satellite, it.note) for it in fit.matches] == [("POLAR", ""), ("FAR", "below the horizon")]
    assert fit.clear and np.isnan(fit.matches[1].time_bias_s)


def test_the_wrong_satellite_is_no_match_and_is_not_saved(tmp_path):
    fit = tracker.fit_doppler(changed(node_deg=14), one_pass())
    assert fit.best is None and fit.matches[0].note == "does not fit"
    with pytest.raises(tracker.InputError, match=r"Nothing is saved\. No orbit fits"):
        fit.save(tmp_path / "a.tle")
    assert not list(tmp_path.iterdir())


def test_a_satellite_on_a_nearby_path_is_doubted():
    fit = tracker.fit_doppler(changed(node_deg=1), one_pass())
    assert any("where the noise is" in doubt for doubt in fit.doubts)


@pytest.mark.parametrize(("passes", "after"), [(3, 1), (4, 1), (4, 2)])
def test_a_manoeuvre_between_the_passes_is_noticed(passes, after):
    before = skyfield_passes(4)[: passes - after]
    burn_tai_ns = int(before[-1][0][-1]) + 1000 * 10**9
    at_burn = ElementOrbit(POLAR.identity, mean_elements_at(POLAR, burn_tai_ns))
    burnt = changed(at_burn, mean_motion_rev_day=-0.003)  # 0.5 m/s
    doppler = heard(before + own_passes(burnt, SITE, passes_of(burnt, SITE, burn_tai_ns)[:after], 4))
    fit = tracker.fit_doppler(POLAR, doppler)
    assert worst_error_deg(burnt, fit.orbit, SITE, later_passes(doppler, burnt)) > 0.5
    assert any("do not lie on one orbit" in doubt for doubt in fit.doubts)
    left_hz = []
    for one in doppler:
        per_hz = 1 - look_angles(fit.orbit, SITE, one.tai_ns, light_time=True).range_rate_m_s / LIGHT_M_S
        carrier_hz, elapsed_s = one.frequency_hz / per_hz, (one.tai_ns - one.tai_ns[0]) / 1e9
        left_hz += list(carrier_hz - np.polyval(np.polyfit(elapsed_s, carrier_hz, 1), elapsed_s))
    assert fit.elements_rms_hz == pytest.approx(np.std(left_hz), rel=0.05)


def test_a_pass_with_a_wrong_clock_is_noticed():
    first, *others = heard(skyfield_passes())
    assert not tracker.fit_doppler(POLAR, [first, *others]).doubts
    fit = tracker.fit_doppler(POLAR, [replace(first, tai_ns=first.tai_ns + 10**9), *others])
    assert any("do not lie on one orbit" in doubt for doubt in fit.doubts)


def test_a_pass_without_lock_is_named_and_lets_no_wrong_satellite_fit():
    good, lost = heard(skyfield_passes()[:2])
    noise_hz = np.random.default_rng(2).uniform(-3e5, 3e5, len(lost))
    doppler = [good, replace(lost, frequency_hz=CARRIER_HZ + noise_hz)]
    fit = tracker.fit_doppler(changed(ahead_s=3), doppler)
    assert fit.best.time_bias_s == pytest.approx(-3, abs=0.2)
    assert f"no clear Doppler curve in {lost.label}" in fit.doubts[0]
    assert tracker.fit_doppler(changed(node_deg=14), doppler).best is None


def test_it_says_when_the_satellite_that_was_heard_may_not_be_among_the_orbits():
    others = [changed(name="A", norad_id=1, ahead_s=60), changed(name="B", norad_id=2, ahead_s=200)]
    assert "may not be among the orbits" in tracker.fit_doppler(others, one_pass()).doubts[0]
    assert not tracker.fit_doppler([*others, POLAR], one_pass()).doubts


def test_arrays_must_match():
    with pytest.raises(tracker.InputError, match="2 times"):
        tracker.make_doppler(["2026-03-01T10:00", "2026-03-01T10:01"], [8.1e9], SITE)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::tracker.errors.TrackerWarning")
def test_a_reading_that_has_stuck_fits_no_orbit(tmp_path):
    rows = [f"61100.{4185 + it} {437_159_000 - 9 * it * it}.0 1 42\n" for it in range(0, 16, 2)]
    (path := tmp_path / "stuck.dat").write_text("".join(rows) + rows[-1] * 1000)
    doppler = tracker.load_doppler(path, tracker.Site(48, 11, 600))
    assert tracker.fit_doppler(CASES / "polar.tle", doppler).best is None
