"""The estimator's parts, each against something that it does not share code with."""

from dataclasses import fields, replace

import numpy as np
import pytest

from tests.autotrack.scenes import POLAR, SITE, polar
from tests.autotrack.world import DOWNLINK_HZ, MOUNT
from tracker.autotrack import priors
from tracker.autotrack.carrier import with_doppler
from tracker.autotrack.correction import BIAS, LENGTH, ORBIT
from tracker.autotrack.geometry import PassGeometry, PassSetup, term_effects
from tracker.autotrack.learned import LearnedBias
from tracker.autotrack.path import Grain, Scans
from tracker.autotrack.readings import Readings
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.mount.axes import Axis
from tracker.mount.model import PointingModel
from tracker.orbits.biased import BiasedOrbit
from tracker.orbits.elements import ElementOrbit
from tracker.sky.directions import enu_from_az_el, separation_deg
from tracker.sky.look import look_angles

X_Y = replace(MOUNT, kind="x-y", axes=(Axis(-90, 90, 6, 3),) * 2, stow_deg=(0, 0))


def geometry_for(stale=True, **changes):
    seen = polar(stale=stale).pass_of(POLAR)
    ends = seen.aos_tai_ns, seen.los_tai_ns, seen.aos_tai_ns
    return PassGeometry(
        replace(PassSetup(POLAR, SITE, MOUNT, *ends, 0.21, DOWNLINK_HZ, 15, 5, True), **changes)
    )


@pytest.mark.parametrize("mount", [MOUNT, X_Y, replace(X_Y, x_axis="east-west")])
def test_each_term_moves_the_beam_as_the_pointing_model_says_even_over_the_top(mount):
    mount = replace(mount, model=PointingModel(az_zero_deg=40, el_zero_deg=-3))
    axes_deg = np.random.default_rng(0).uniform((-200, 0), (200, 180), (50, 2))
    for term, effect in zip(fields(PointingModel), term_effects(mount, axes_deg), strict=True):
        moved = replace(
            mount, model=replace(mount.model, **{term.name: getattr(mount.model, term.name) + 1e-4})
        )
        change = moved.gimbal.beam_enu(*axes_deg.T) - mount.gimbal.beam_enu(*axes_deg.T)
        assert effect == pytest.approx(change / 1e-4, abs=1e-6), term.name


def test_six_numbers_describe_an_error_in_every_element_by_sgp4():
    elements = POLAR.elements
    changes = {"inclination_deg": 0.01, "node_deg": 0.02, "eccentricity": 2e-4, "mean_motion_rev_day": 2e-4}
    changed = replace(elements, **{name: getattr(elements, name) + by for name, by in changes.items()})
    geometry, elapsed_s = geometry_for(), np.linspace(0, 690, 24)
    look = look_angles(
        ElementOrbit(POLAR.identity, changed), SITE, geometry.setup.tai_ns(elapsed_s), light_time=True
    )
    true_enu, correction = enu_from_az_el(look.az_deg, look.el_deg), np.zeros(LENGTH)
    assert separation_deg(geometry.direction(elapsed_s, correction), true_enu).max() > 5
    for _ in range(4):
        enu, slopes = map(
            np.array, zip(*(geometry.derivatives(at, correction) for at in elapsed_s), strict=True)
        )
        correction[ORBIT] += np.linalg.lstsq(slopes[..., ORBIT].reshape(-1, 6), (true_enu - enu).ravel())[0]
    assert separation_deg(geometry.direction(elapsed_s, correction), true_enu).max() < 0.003


@pytest.mark.parametrize("from_s", [0, 150, 290, 500])
@pytest.mark.parametrize(("drift_ppb_s", "swing_ppm"), [(0, 0), (0.3, 0), (10, 0), (-10, 0.1)])
def test_a_drifting_carrier_gives_no_confident_wrong_bias(from_s, drift_ppb_s, swing_ppm):
    geometry, elapsed_s = geometry_for(), from_s + np.arange(600) / 5
    look = look_angles(BiasedOrbit(POLAR, 2.0), SITE, geometry.setup.tai_ns(elapsed_s), light_time=True)
    error_ppm = 5 + drift_ppb_s * 0.4 * (1 - np.exp(-elapsed_s / 400)) + swing_ppm * np.sin(elapsed_s / 70)
    doppler_hz = look.doppler_hz(DOWNLINK_HZ) + error_ppm * 8100 + np.random.default_rng(1).normal(0, 20, 600)
    yes = np.ones(600, dtype=bool)
    readings = Readings(elapsed_s, 0 * elapsed_s, yes, doppler_hz, np.zeros((600, 3)), yes)
    belief = priors.prior_belief(geometry.setup)
    for stop in range(20, 601, 20):
        belief = with_doppler(
            belief, geometry, readings.where(slice(max(stop - 250, 0), stop)), elapsed_s[stop - 20]
        )
    sigma_s = np.sqrt(belief.covariance[BIAS, BIAS])
    assert belief.mean[BIAS] == pytest.approx(2, abs=2.5 * sigma_s)
    assert sigma_s < 1.2 or from_s != 290  # overhead, Doppler does tell


def test_the_search_is_sized_by_age_and_drag():
    draggy = ElementOrbit(POLAR.identity, replace(POLAR.elements, bstar_per_earth_radius=3e-3))
    at_tai_ns = POLAR.elements.epoch_tai_ns + 16 * DAY_NS
    without = ElementOrbit(POLAR.identity, replace(POLAR.elements, bstar_per_earth_radius=0.0))
    states = [orbit.state_teme(np.array([at_tai_ns])) for orbit in (draggy, without)]
    apart_s = np.linalg.norm(states[0].position_m - states[1].position_m) / np.linalg.norm(
        states[0].velocity_m_s
    )
    assert priors.drag_s(draggy, at_tai_ns) == pytest.approx(apart_s, rel=0.05)
    fresh, old, low = (it.setup for it in (geometry_for(False), geometry_for(), geometry_for(orbit=draggy)))
    assert priors.is_fresh(fresh) and not priors.is_fresh(old)
    assert priors.expected_bias_s(low)[1] > 2 * priors.expected_bias_s(old)[1]


def test_a_carried_bias_grows_as_drag_makes_it():
    epoch_tai_ns = POLAR.elements.epoch_tai_ns
    bias_s, sigma_s = LearnedBias(0, 50, 0.1, epoch_tai_ns + 10 * DAY_NS).grown(
        POLAR, epoch_tai_ns + 11 * DAY_NS
    )
    assert bias_s == pytest.approx(60.5) and 2 < sigma_s < 10
    assert (
        LearnedBias(0, 3, 0.1, epoch_tai_ns + 60 * SECOND_NS).grown(POLAR, epoch_tai_ns + DAY_NS // 14)[0]
        < 3.5
    )


@pytest.mark.parametrize(
    ("grain", "gap_s", "why"),
    [
        (Grain(0.5, 0.2), 0.2, "steps of 0.5°"),
        (Grain(0, 10), 0.2, "a goal so seldom"),
        (Grain(), 10, "receiver"),
    ],
)
def test_what_cannot_have_a_scan_is_told_why(grain, gap_s, why):
    assert why in Scans.fitted(geometry_for(), grain, gap_s).why_not
    assert Scans.fitted(geometry_for(half_beam_deg=2.0), Grain(1.0, 1.0), 1.0).why_not is None
