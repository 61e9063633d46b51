"""The seven corrections that a fit can make to an element set, and how large each is expected to be."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tracker.analysis.doppler.measurements import Measurements
from tracker.arrays import Floats
from tracker.earth.timescales import DAY_NS, DAY_S, ns_from_s
from tracker.orbits.elements import ElementOrbit, Elements
from tracker.orbits.orbit import Orbit

NAMES = (
    "time_bias_s",
    "mean_motion_rev_day",
    "inclination_deg",
    "node_deg",
    "eccentricity_cos",  # e cos ω and e sin ω, which stay meaningful when the orbit is nearly circular
    "eccentricity_sin",
    "bstar_per_earth_radius",
)
STEPS = np.array([1e-2, 1e-6, 1e-4, 1e-4, 1e-6, 1e-6, 1e-6])  # for derivatives: each is some tens of metres
# How far a real low orbit departs from the best SGP4 elements in one pass: 300 m along the track, and 100 m
# in the other directions. A fit that forced elements through that would bend them for all later passes.
DEPARTURE_SIGMAS = np.array([0.04, 0.0, 8e-4, 8e-4, 1.5e-5, 1.5e-5, 0.0])
SEARCH_S = 600.0


def corrected(elements: Elements, corrections: Floats) -> Elements:
    """Return the elements with corrections added, in the order of NAMES.

    A time bias moves the epoch back, so the satellite runs ahead on an unchanged path. A change of the node
    or of the eccentricity vector leaves the mean position along that path alone.
    """
    bias_s, motion, inclination_deg, node_deg, along, across, bstar = corrections.tolist()
    perigee_rad = math.radians(elements.perigee_deg)
    along += elements.eccentricity * math.cos(perigee_rad)
    across += elements.eccentricity * math.sin(perigee_rad)
    perigee_deg = math.degrees(math.atan2(across, along))
    anomaly_deg = elements.mean_anomaly_deg + elements.perigee_deg - perigee_deg
    perigee_deg -= node_deg * math.cos(math.radians(elements.inclination_deg))
    inclination_deg += elements.inclination_deg
    half_turn_deg = 180.0 if inclination_deg < 0 else 0.0  # tilted past the equator, the nodes change places
    return replace(
        elements,
        epoch_tai_ns=elements.epoch_tai_ns - ns_from_s(bias_s),
        mean_motion_rev_day=elements.mean_motion_rev_day + motion,
        eccentricity=math.hypot(along, across),
        inclination_deg=abs(inclination_deg),
        node_deg=(elements.node_deg + node_deg + half_turn_deg) % 360,
        perigee_deg=(perigee_deg + half_turn_deg) % 360,
        mean_anomaly_deg=anomaly_deg % 360,
        bstar_per_earth_radius=elements.bstar_per_earth_radius + bstar,
    )


class Priors(NamedTuple):
    """What each correction is expected to be, and how surely."""

    expected: Floats
    sigmas: Floats


def priors_for(elements: Elements, age_days: float, time_bias_s: float) -> Priors:
    """Return the priors of the corrections, when the Doppler has shown no more than the time bias.

    Fresh elements are good to some hundreds of metres across the track, and that grows with their age. A bias
    that built up since the epoch is still growing: at its mean rate if the mean motion was wrong all along,
    and at twice that if drag, or a manoeuvre halfway, is the cause.
    """
    growth = 1 + min(abs(age_days), 60) / 5
    plane_deg, eccentricity = 0.003 * growth, 2e-5 * growth
    mean_s_day = time_bias_s / math.hypot(age_days, 0.25)
    # The bias of young elements may have been there from the start, as after a late launch.
    built_up = age_days / math.hypot(age_days, 3.0)
    gain_s_day = 1.5 * mean_s_day * built_up
    gain_sigma_s_day = math.hypot(0.1, 0.7 * mean_s_day)
    rev_per_s = elements.mean_motion_rev_day / DAY_S
    expected = np.zeros(len(NAMES))
    expected[1] = gain_s_day * rev_per_s
    sigmas = (
        SEARCH_S / 2,
        gain_sigma_s_day * rev_per_s,
        plane_deg,
        plane_deg / max(math.sin(math.radians(elements.inclination_deg)), 0.01),
        eccentricity,
        eccentricity,
        max(abs(elements.bstar_per_earth_radius), 2e-4),
    )
    return Priors(expected, np.array(sigmas))


def along_track_sigma_s(orbit: Orbit, tai_ns: int) -> float:
    """Return the time bias that an orbit may have gathered by then, for no other reason than its age.

    Most of it comes from drag. The first elements after a launch often have no drag term at all.
    """
    if not isinstance(orbit, ElementOrbit):
        return 0.0
    elements, satrec = orbit.elements, orbit.satrec
    bstar = elements.bstar_per_earth_radius
    doubt = max(0.3 * abs(bstar), 3e-5) if bstar else 1e-4
    dragged = ElementOrbit(orbit.identity, replace(elements, bstar_per_earth_radius=bstar + doubt)).satrec
    if satrec.sgp4_tsince(1440.0)[0] or dragged.sgp4_tsince(1440.0)[0]:
        return SEARCH_S
    # The mean motions after one day give the drag's steady acceleration along the track.
    age_days, gain_s_day = orbit.age_s(tai_ns) / DAY_S, (dragged.nm / satrec.nm - 1) * DAY_S
    return math.hypot(0.05 * age_days, gain_s_day * age_days**2 / 2)


def count_to_fit(measured: Measurements) -> int:
    """Return how many of the corrections, in the order of NAMES, these passes can determine.

    One pass gives the time bias. More give the six mean elements, though after two passes the priors still
    hold some of them. Drag shows only over a day or more.
    """
    if measured.distinct_passes == 1:
        return 1
    if measured.distinct_passes > 3 and np.ptp(measured.middles_tai_ns) >= DAY_NS:
        return 7
    return 6
