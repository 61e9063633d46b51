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
from tracker.orbits.vectors import Segment

_YEARLY_RAD_S = 2e-7  # far out, it is the Earth's own orbit that bends the path
_FINE_RAD = 0.15  # with shorter steps, only the ends of a short segment can be rough
_LUNAR_M = 2.5e8  # from here out, another body may bend the path
_MOST_INTERVALS = 20_000
_FACTORIALS = np.array([math.factorial(terms) for terms in range(2 * WITH_VELOCITIES.anchors + 1)], float)


def orbital_rate_rad_s(position_m: Floats) -> Floats:
    """Return how fast an orbit at that distance turns."""
    rate_rad_s: Floats = np.sqrt(GM_M3_S2 / np.linalg.norm(position_m, axis=1) ** 3)
    return np.maximum(rate_rad_s, _YEARLY_RAD_S)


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
