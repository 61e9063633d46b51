"""How far apart two groups of orbits put a satellite. `grouping` weighs that against their labels."""

import numpy as np

from tracker.earth.timescales import DAY_NS
from tracker.errors import InputError
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.orbit import Ephemeris, Orbit

_MOST_SPANS = 20
_COMPARABLE_DAYS = 10  # from an epoch. Any later, elements no longer say where along its orbit a satellite is
_SAME_PLACE_M, _DRIFT_M_DAY, _ROUGH_DRIFT_M_DAY = 25e3, 5e3, 2e6
_SAME_INCLINATION_DEG = 1.0


def label_rank(orbit: Orbit) -> tuple[bool, int]:
    """Return how well an orbit's labels stand for the satellite: those of the newest element set do best."""
    return (True, orbit.elements.epoch_tai_ns) if isinstance(orbit, ElementOrbit) else (False, 0)


def latest_orbit(orbits: list[Orbit]) -> Orbit:
    """Return the orbit whose labels stand best for the satellite."""
    return max(orbits, key=label_rank)


def separation_m(one: list[Orbit], other: list[Orbit]) -> tuple[float, float]:
    """Return how far apart two groups put the satellite, and for how many days one had to be carried on.

    The distance is NaN if they have no time in common, or none within ten days of an element set's epoch.
    """
    first, second = sorted((latest_orbit(one), latest_orbit(other)), key=label_rank)
    spans = first.coverage if isinstance(first, Ephemeris) else [(label_rank(first)[1],) * 2]
    shared = next((found[0] for span in spans[:_MOST_SPANS] if (found := second.spans(*span))), None)
    if shared is None:
        return np.nan, 0.0
    tai_ns = min(max(label_rank(second)[1], shared[0]), shared[1])
    days = abs(tai_ns - label_rank(second)[1]) / DAY_NS if isinstance(second, ElementOrbit) else 0.0
    try:
        here, there = (orbit.state_itrf(np.array([tai_ns])).position_m for orbit in (first, second))
    except InputError:
        return np.nan, 0.0
    return float(np.linalg.norm(here - there)) if days < _COMPARABLE_DAYS else np.nan, days


def same_place(one: list[Orbit], other: list[Orbit]) -> bool:
    """Return whether two groups put the satellite in one place, as nearly as good orbits agree."""
    apart_m, days = separation_m(one, other)
    return apart_m < _SAME_PLACE_M + _DRIFT_M_DAY * days


def elements_disagree(one: list[Orbit], other: list[Orbit]) -> bool:
    """Return whether two groups' elements cannot be of one satellite, even just after its launch."""
    first, second = latest_orbit(one), latest_orbit(other)
    if not (isinstance(first, ElementOrbit) and isinstance(second, ElementOrbit)):
        return False
    planes_differ = (
        abs(first.elements.inclination_deg - second.elements.inclination_deg) > _SAME_INCLINATION_DEG
    )
    if abs(first.elements.epoch_tai_ns - second.elements.epoch_tai_ns) > _COMPARABLE_DAYS * DAY_NS:
        is_low = min(first.elements.mean_motion_rev_day, second.elements.mean_motion_rev_day) > 11
        return is_low and planes_differ
    if planes_differ:
        return True
    apart_m, days = separation_m(one, other)
    return apart_m > _SAME_PLACE_M + _ROUGH_DRIFT_M_DAY * days
