"""What is believed before a pass: from the elements' age and drag, and from what earlier passes taught.

Method: good elements are out along the orbit by a little, plus a part that grows as the square of their age,
plus a third of all that drag has done since their epoch. Two less likely cases stand beside that one: errors
three times as large, and a satellite that is anywhere within the search, as after a manoeuvre.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from tracker.arrays import Floats
from tracker.autotrack.belief import Belief
from tracker.autotrack.correction import (
    BIAS,
    CARRIER,
    DOPPLER_LAG,
    DRIFT,
    LENGTH,
    MOUNT,
    ORBIT,
    PERIODIC,
    WANDER,
)
from tracker.autotrack.geometry import PassSetup
from tracker.autotrack.learned import most_term_deg
from tracker.earth.timescales import DAY_NS, DAY_S
from tracker.mount.axes import Pair
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.orbit import Orbit

_FRESH_BIAS_S = 0.5
_BIAS_S, _BIAS_S_DAY2, _DRAG_SHARE = 0.12, 0.02, 0.3
_SHAPE_KM, _SHAPE_KM_DAY = 0.2, 0.03
_PLANE_KM, _PLANE_KM_DAY = 0.25, 0.04
_LOW_RADIUS_M = 7.2e6  # these figures are for a low orbit, and grow with the radius
_SLOW_ERROR_DEG = 0.3  # station-keeping moves a geostationary satellite by this much
_TERM_HALF_BEAMS, _LEAST_TERM_DEG = 0.55, 0.07
_CARRIER_PPM, _DOPPLER_LAG_S = 100.0, 0.15
# From a steady carrier to one that wanders as a small satellite's does in and out of sunlight. Each has its
# probability, the standard deviation of its drift in ppm a second, and that of its change in a second.
_CARRIERS = ((0.3, 5e-4, 2e-5), (0.4, 3e-3, 1e-4), (0.3, 1e-2, 4e-4))

_Case = tuple[float, Floats, Floats]  # a probability, a mean and a covariance


def prior_belief(setup: PassSetup) -> Belief:
    """Return the belief at the opening of a pass."""
    wander_deg, wander_s = max(0.015, 0.05 * setup.half_beam_deg), 80.0
    if setup.is_slow:
        wander_deg, wander_s = 3 * wander_deg, 7200.0
    cases = list(itertools.product(_orbit_cases(setup), _mount_cases(setup), _CARRIERS))
    means, covariances = np.zeros((len(cases), LENGTH)), np.zeros((len(cases), LENGTH, LENGTH))
    for mean, covariance, (orbit, mount, carrier) in zip(means, covariances, cases, strict=True):
        mean[ORBIT], covariance[ORBIT, ORBIT] = orbit[1:]
        mean[MOUNT], covariance[MOUNT, MOUNT] = mount[1:]
        covariance[WANDER, WANDER] = wander_deg**2 * np.eye(2)
        own = [CARRIER, DRIFT, DOPPLER_LAG]
        covariance[own, own] = np.square([_CARRIER_PPM, carrier[1], _DOPPLER_LAG_S])
    log_weights = np.log([math.prod(part[0] for part in case) for case in cases])
    drift_noise = np.array([carrier[2] ** 2 for *_, carrier in cases])
    opens_s = setup.elapsed_s(setup.opens_tai_ns)
    return Belief(opens_s, log_weights, means, covariances, drift_noise, wander_deg, wander_s)


def expected_bias_s(setup: PassSetup) -> Pair:
    """Return the time bias that is expected, and its standard deviation if nothing unusual has happened."""
    if setup.learned_bias:
        return setup.learned_bias.grown(setup.orbit, setup.revolution.tai_ns)
    return 0.0, _elements_sigma_s(setup)


def lead_s(setup: PassSetup) -> float:
    """Return how long before its predicted rise the satellite may rise, and so should be listened for."""
    if not setup.rises:
        return 0.0
    # A carried estimate may be wrong, so it only adds. The Earth turns meanwhile, which moves a low rise.
    return setup.search_s + 1.1 * max(expected_bias_s(setup)[0], 0)


def is_fresh(setup: PassSetup) -> bool:
    """Whether the prediction is probably in the beam, so that a search is more likely to harm than help."""
    return max(expected_bias_s(setup)[1], _elements_sigma_s(setup)) < _FRESH_BIAS_S


def bias_range_s(setup: PassSetup) -> Pair:
    """Return the least and the greatest time bias that a search may try."""
    expected_s, reach_s = expected_bias_s(setup)[0], _reach_s(setup)
    return min(expected_s, 0) - reach_s, max(expected_s, 0) + reach_s


def drag_s(orbit: Orbit, tai_ns: int) -> float:
    """Return how much earlier drag has made the satellite since its elements' epoch. It is 0 if unknown."""
    if not isinstance(orbit, ElementOrbit):
        return 0.0
    rates = []
    for bstar in (orbit.elements.bstar_per_earth_radius, 0.0):
        trial = ElementOrbit(orbit.identity, replace(orbit.elements, bstar_per_earth_radius=bstar))
        trial.propagate(np.array([tai_ns]))
        rates.append(trial.satrec.nm)
    shift_s = abs((rates[0] / rates[1] - 1) * orbit.age_s(tai_ns) / 2) if rates[1] > 0 else 0.0
    return float(shift_s) if math.isfinite(shift_s) else 0.0


def _elements_sigma_s(setup: PassSetup) -> float:
    by_drag_s = _DRAG_SHARE * drag_s(setup.orbit, setup.revolution.tai_ns)
    return math.hypot(_BIAS_S, _BIAS_S_DAY2 * _age_days(setup) ** 2, by_drag_s)


def _reach_s(setup: PassSetup) -> float:
    """`bias_search_s`, which for a slow target would hardly move the beam, and is then widened."""
    if not (setup.is_slow and setup.search_s) or setup.is_far:
        return setup.search_s
    return max(setup.search_s, 2 * _slow_error_m(setup) / setup.revolution.speed_m_s)


def _slow_error_m(setup: PassSetup) -> float:
    return math.radians(_SLOW_ERROR_DEG) * float(setup.outline.range_m.min())


def _age_days(setup: PassSetup) -> float:
    if setup.orbit.kind not in ("elements", "state"):
        return 0.0
    return abs(setup.orbit.age_s(setup.revolution.tai_ns) or 0.0) / DAY_S


def _orbit_cases(setup: PassSetup) -> list[_Case]:
    if setup.is_far:
        return [(1.0, np.zeros(6), np.zeros((6, 6)))]
    days, revolution, learned = _age_days(setup), setup.revolution, setup.learned_bias
    mean, (bias_s, usual_s) = np.zeros(6), expected_bias_s(setup)
    mean[BIAS] = bias_s
    shape_km, plane_km = _SHAPE_KM + _SHAPE_KM_DAY * days, _PLANE_KM + _PLANE_KM_DAY * days
    usual_km = np.repeat([shape_km, plane_km], 2) * revolution.radius_m / _LOW_RADIUS_M
    wide_km = np.maximum(3 * usual_km, [0.5, 0.5, 2, 2])
    if setup.is_slow:
        wide_km = np.maximum(wide_km, np.array([0.1, 0.1, 0.7, 0.7]) * _slow_error_m(setup) / 1000)
    if learned and learned.periodic_km and learned.periodic_sigma_km:
        since_days = abs(revolution.tai_ns - learned.at_tai_ns) / DAY_NS
        mean[PERIODIC] = learned.periodic_km
        usual_km = np.hypot(learned.periodic_sigma_km, usual_km * min(0.4 + since_days / 3, 1))
    reach_s = max(_reach_s(setup), 5.0)
    anywhere_s = 0.6 * (reach_s + abs(bias_s))  # so that it spans the plain prediction too

    def case(probability: float, sigma_s: float, periodic_km: Floats) -> _Case:
        # A bias that has grown over days is still growing, which is an error in the orbit's size.
        growth = 2 * math.hypot(bias_s, sigma_s) / (max(days, 2.0) * DAY_S)
        size_km = 0.05 + growth / 1.5 * revolution.radius_m / 1000
        return probability, mean, np.diag(np.square([sigma_s, size_km, *periodic_km]))

    usual, wide, anywhere = (0.93, 0.05, 0.02) if is_fresh(setup) or learned else (0.6, 0.25, 0.15)
    return [
        case(usual, min(usual_s, anywhere_s), usual_km),
        case(wide, min(max(3 * usual_s, 1.5), anywhere_s), wide_km),
        case(anywhere, anywhere_s, wide_km),
    ]


def _mount_cases(setup: PassSetup) -> list[_Case]:
    half_beam_deg, learned = setup.half_beam_deg, setup.learned_mount
    term_deg = min(max(_TERM_HALF_BEAMS * half_beam_deg, _LEAST_TERM_DEG), most_term_deg(half_beam_deg) / 3)
    poor = term_deg**2 * np.eye(7)
    if not learned:
        return [(0.5, np.zeros(7), poor / 9), (0.5, np.zeros(7), poor)]
    terms_deg, known = np.array(learned.terms_deg), learned.covariance_at(setup.start_tai_ns)
    return [(0.95, terms_deg, known), (0.05, terms_deg, known + poor)]  # someone may have worked on it
