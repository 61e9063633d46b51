"""Light time for a far target, whose signal left it seconds or hours ago.

The target is taken where it was when the signal left, and the site where it is when the signal arrives, both
in an inertial frame. Aberration then tilts the direction towards the site's own motion. The range rate is
the one for which `doppler.shift_hz` is exact, without relativity's few parts in a billion.

A target near the Earth falls round the Sun with it, so the frame is the Earth's. Farther out it is the solar
system's: while a signal comes from Mars, the Earth's own velocity changes by up to 7 m/s.
"""

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import Frame, State, gcrf_from_itrf, to_itrf
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.orbits.orbit import Orbit, span_index
from tracker.orbits.sun import earth_barycentric
from tracker.sky.doppler import LIGHT_SPEED_M_S

_WITH_THE_EARTH_M = 3e9  # twice the distance of the Lagrange points
_SUN_GM_M3_S2 = 1.32712440018e20
_SUN_RADIUS_M = 7e8


def far_sight_itrf(orbit: Orbit, site: Site, tai_ns: Ints, range_m: Floats) -> State:
    """Return the apparent position and velocity relative to the site, given the geometric ranges."""
    fixed_m = np.tile(site.position_itrf_m, (len(tai_ns), 1))
    site_m, site_m_s = gcrf_from_itrf(tai_ns, State(fixed_m, np.zeros_like(fixed_m)))
    known_tai_ns = _covered(orbit, tai_ns, tai_ns - (range_m / LIGHT_SPEED_M_S * SECOND_NS).astype(np.int64))
    known_m, known_m_s = orbit.state_gcrf(known_tai_ns)
    falling_m_s2 = np.zeros_like(known_m)
    if (deep := (range_m > _WITH_THE_EARTH_M)[:, None]).any():
        now, then = earth_barycentric(tai_ns), earth_barycentric(known_tai_ns)
        site_m, site_m_s = site_m + deep * now.position_m, site_m_s + deep * now.velocity_m_s
        known_m, known_m_s = known_m + deep * then.position_m, known_m_s + deep * then.velocity_m_s
        from_sun_m = _length(known_m)
        outside_sun = deep & (from_sun_m > 10 * _SUN_RADIUS_M)
        falling_m_s2 = outside_sun * -_SUN_GM_M3_S2 * known_m / np.maximum(from_sun_m, _SUN_RADIUS_M) ** 3
    delay_s = range_m[:, None] / LIGHT_SPEED_M_S
    for _ in range(3):
        after_s = ((tai_ns - known_tai_ns) / SECOND_NS)[:, None] - delay_s
        sight_m = known_m + after_s * (known_m_s + falling_m_s2 * after_s / 2) - site_m
        delay_s = _length(sight_m) / LIGHT_SPEED_M_S
    relative_m_s = known_m_s + falling_m_s2 * after_s - site_m_s
    towards = sight_m / _length(sight_m)
    range_rate_m_s = _dot(towards, relative_m_s) / (1 + _dot(towards, site_m_s) / LIGHT_SPEED_M_S)
    seen = towards + site_m_s / LIGHT_SPEED_M_S
    seen /= _length(seen)
    relative_m_s += (range_rate_m_s - _dot(seen, relative_m_s)) * seen
    return to_itrf(Frame.GCRF, tai_ns, State(seen * _length(sight_m), relative_m_s))


def _covered(orbit: Orbit, tai_ns: Ints, sent_tai_ns: Ints) -> Ints:
    """Return the times of sending, or the start of the ephemeris for a signal that left before that."""
    spans = orbit.spans(int(sent_tai_ns.min()), int(tai_ns.max()))
    index = span_index(spans, tai_ns)
    starts_tai_ns = np.array([*(first for first, _ in spans), 0])
    return np.where(index < 0, tai_ns, np.maximum(sent_tai_ns, starts_tai_ns[index]))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray((first * second).sum(axis=1, keepdims=True))


def _length(vectors: Floats) -> Floats:
    return np.sqrt(_dot(vectors, vectors))
