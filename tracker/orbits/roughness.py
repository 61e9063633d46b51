"""How far an interpolated position may be from the true one.

Two estimates are made for each interval, and the greater is taken. One is the remainder term for a circular
orbit. The other is what the polynomial's own last terms add, and less if they shrink quickly. That shows
any path that the vectors follow too coarsely: a perigee, a flyby, or an orbit round the Moon.
"""

import math

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S
from tracker.earth.geodesy import GM_M3_S2
from tracker.earth.timescales import SECOND_NS
from tracker.orbits.hermite import WITH_VELOCITIES
from tracker.orbits.sun import Moon
from tracker.orbits.vectors import Segment

_YEARLY_RAD_S = 2e-7  # far out, it is the Earth's own orbit that bends the path
_FINE_RAD = 0.15  # with shorter steps, only the ends of a short segment can be rough
_LUNAR_M = 2.5e8  # from here out, another body may bend the path
_MOON_GM_M3_S2 = 4.9028e12
_MOON_RANGE_M = 3.5e8, 4.1e8
_ROUND_THE_MOON_M = 1e6, 8e7  # nearer is the Moon itself, and farther is beyond its hold
_HIDING_RAD = 1.1  # of a circular orbit. One that falls from that height is half done by then
_SHORTEST_HIDING_S = 1100.0
_MOST_INTERVALS = 20_000
_FACTORIALS = np.array([math.factorial(terms) for terms in range(2 * WITH_VELOCITIES.anchors + 1)], float)


def orbital_rate_rad_s(position_m: Floats) -> Floats:
    """Return how fast an orbit at that distance turns."""
    rate_rad_s: Floats = np.sqrt(GM_M3_S2 / np.linalg.norm(position_m, axis=1) ** 3)
    return np.maximum(rate_rad_s, _YEARLY_RAD_S)


def hidden_lunar_orbit_m(tai_ns: Ints, position_gcrf_m: Floats) -> Floats:
    """Return, for each step, the width of the orbit round the Moon that may be flown unseen within it.

    Positions once a revolution lie on a smooth path beside the Moon's own, so only its nearness gives them
    away. The widest orbit that fits is the one whose period is the step.
    """
    step_s, radius_m = np.diff(tai_ns) / SECOND_NS, np.linalg.norm(position_gcrf_m[1:], axis=1)
    nearest_m, farthest_m = _ROUND_THE_MOON_M
    in_reach = (radius_m > _MOON_RANGE_M[0] - farthest_m) & (radius_m < _MOON_RANGE_M[1] + farthest_m)
    steps, width_m = np.flatnonzero(in_reach & (step_s > _SHORTEST_HIDING_S)), np.zeros(len(step_s))
    if steps.size:
        rows, apart_m = np.union1d(steps, steps + 1), np.zeros(len(tai_ns))
        moon_m = Moon().state_gcrf(tai_ns[rows]).position_m
        apart_m[rows] = np.linalg.norm(position_gcrf_m[rows] - moon_m, axis=1)
        near_m, far_m = np.sort([apart_m[steps], apart_m[steps + 1]], axis=0)
        axis_m = np.cbrt(_MOON_GM_M3_S2 * (step_s[steps] / (2 * np.pi)) ** 2)
        hides = (near_m > nearest_m) & (far_m < farthest_m)
        hides &= step_s[steps] ** 2 * _MOON_GM_M3_S2 > _HIDING_RAD**2 * near_m**3
        width_m[steps] = hides * (far_m + np.minimum(2 * axis_m, farthest_m))
    return width_m


def interpolation_errors_m(segment: Segment) -> tuple[Ints, Floats]:
    """Return the intervals of a segment that may be rough, in order, and the error in each."""
    step_s, rate_rad_s = np.diff(segment.tai_ns) / SECOND_NS, orbital_rate_rad_s(segment.position_m)
    rate_rad_s = np.maximum(rate_rad_s[:-1], rate_rad_s[1:]) + (not segment.inertial) * EARTH_RATE_RAD_S
    is_coarse = segment.inertial | (step_s * rate_rad_s > _FINE_RAD)
    intervals = np.flatnonzero(is_coarse)
    intervals = np.union1d(intervals[:: len(intervals) // _MOST_INTERVALS + 1], [0, len(step_s) - 1])
    nodes_s, coefficients, terms = segment.fit(intervals)
    step_s, rate_rad_s, column = step_s[intervals], rate_rad_s[intervals], np.arange(len(intervals))
    products = np.cumprod(np.vstack([np.ones(len(intervals)), np.abs(nodes_s - step_s / 2)]), axis=0)
    radius_m = np.linalg.norm(segment.position_m[intervals], axis=1)
    circular_m = radius_m * rate_rad_s**terms * products[terms, column] / _FACTORIALS[terms]
    added_m = np.linalg.norm(coefficients, axis=1) * products[:-1]
    last_m = added_m[terms - 1, column] + added_m[terms - 2, column] * (terms > 4)
    before_m = added_m[np.maximum(terms - 3, 0), column] + added_m[np.maximum(terms - 4, 0), column]
    shrinking = np.where(terms > 6, np.clip(2 * last_m / (before_m + 1e-9), 0.15, 1), 1)
    left_out_m = 3 * last_m * shrinking * (is_coarse[intervals] & (terms > 2))
    # Terms that do not shrink may hide a whole swing past the Moon or a planet, of which they see a trace.
    left_out_m *= np.where((radius_m > _LUNAR_M) & (terms > 6), 1 + 3 * shrinking**2, 1)
    return intervals, np.maximum(1.2 * circular_m, left_out_m)
