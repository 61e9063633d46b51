"""Vectors that are too far apart to interpolate, such as one a revolution. The orbit is integrated between.

Each vector is integrated with J2 to its neighbour, which it misses, mostly by being early or late. Its clock
is stretched evenly to take that out. The path from the earlier vector is then blended into the path back
from the later, so the result passes through both without a step. How far each misses shows the error.
"""

import functools
from dataclasses import dataclass

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, State, spin_velocity_m_s, turn_east
from tracker.earth.geodesy import EQUATOR_RADIUS_M, GM_M3_S2
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.orbits.gravity import carried, eccentricity_of, propagate
from tracker.orbits.orbit import gathered
from tracker.orbits.vectors import Segment

LONGEST_STEP_NS = 3 * DAY_NS
_KEPT_INTERVALS = 64
_MOST_LAG = 0.05  # of the step
_FIELD_M = 450.0  # what the rest of the Earth's field does to a satellite that skims it, in a revolution


@dataclass(frozen=True, eq=False)
class SparseSegment(Segment):
    """Earth-fixed vectors with velocities. Each step between them is integrated when it is first needed."""

    def state_itrf(self, tai_ns: Ints) -> State:
        interval = self.tai_ns[1:-1].searchsorted(tai_ns, side="right")
        return gathered(interval, tai_ns, lambda number, times: self._path(number).state_itrf(times))

    @functools.cached_property
    def _paths(self) -> dict[int, Segment]:
        return {}

    def _path(self, interval: int) -> Segment:
        if interval not in self._paths:
            if len(self._paths) >= _KEPT_INTERVALS:
                self._paths.clear()
            assert self.velocity_m_s is not None
            ends = slice(interval, interval + 2)
            self._paths[interval] = _blended(
                self.tai_ns[ends], self.position_m[ends], self.velocity_m_s[ends]
            )
        return self._paths[interval]


def _blended(ends_tai_ns: Ints, position_m: Floats, velocity_m_s: Floats) -> Segment:
    """Return close vectors on the path between two far ones."""
    start_tai_ns, stop_tai_ns = ends_tai_ns.tolist()
    step_s = (stop_tai_ns - start_tai_ns) / SECOND_NS
    forward, backward = (_Leg(ends_tai_ns[::way], position_m[::way], velocity_m_s[::way]) for way in (1, -1))
    steps_tai_ns = forward.path.tai_ns
    inside = steps_tai_ns[1:-1][steps_tai_ns[1:-1] + np.diff(steps_tai_ns)[1:] // 2 < stop_tai_ns]
    tai_ns = np.array([start_tai_ns, *inside, stop_tai_ns])
    share = ((tai_ns - start_tai_ns) / SECOND_NS / step_s)[:, None]
    weight, weight_rate = share**2 * (3 - 2 * share), 6 * share * (1 - share) / step_s
    early, late = forward.state_itrf(tai_ns), backward.state_itrf(tai_ns)
    apart_m, apart_m_s = late.position_m - early.position_m, late.velocity_m_s - early.velocity_m_s
    return Segment(
        tai_ns,
        early.position_m + weight * apart_m,
        early.velocity_m_s + weight * apart_m_s + weight_rate * apart_m,
        (start_tai_ns, stop_tai_ns),
    )


class _Leg:
    """The path from the first of two vectors, on a clock that brings it abreast of the second in time."""

    def __init__(self, ends_tai_ns: Ints, position_m: Floats, velocity_m_s: Floats) -> None:
        self._from_tai_ns, to_tai_ns = ends_tai_ns.tolist()
        step_ns = to_tai_ns - self._from_tai_ns
        beyond_tai_ns = to_tai_ns + round(step_ns * _MOST_LAG)
        tai_ns, state = propagate(self._from_tai_ns, position_m[0], velocity_m_s[0], beyond_tai_ns)
        self.path = Segment(tai_ns, *state, (int(tai_ns[0]), int(tai_ns[-1])))
        reached = self.path.state_itrf(ends_tai_ns[1:])
        inertial_m_s = (reached.velocity_m_s + spin_velocity_m_s(reached.position_m))[0]
        lag_s = (position_m[1] - reached.position_m[0]) @ inertial_m_s / max(inertial_m_s @ inertial_m_s, 1)
        self._stretch = float(np.clip(lag_s * SECOND_NS / step_ns, -_MOST_LAG, _MOST_LAG))

    def state_itrf(self, tai_ns: Ints) -> State:
        lag_ns = np.rint((tai_ns - self._from_tai_ns) * self._stretch).astype(np.int64)
        state = self.path.state_itrf(tai_ns + lag_ns)
        turn_rad = EARTH_RATE_RAD_S * lag_ns / SECOND_NS  # the Earth keeps its own time
        position_m, velocity_m_s = (turn_east(part, turn_rad) for part in state)
        return State(
            position_m, velocity_m_s + self._stretch * (velocity_m_s + spin_velocity_m_s(position_m))
        )


def integration_errors_m(
    tai_ns: Ints, table: Floats, intervals: Ints, most_work: float
) -> tuple[Floats, float]:
    """Bound the error of `SparseSegment` in these intervals of a table of Earth-fixed states.

    The bound has a part for the two misses, which a manoeuvre, drag, the Sun and the Moon all widen. Its
    other part is for the rest of the Earth's field, which may cancel by the next vector. The second result
    is the work that was done, as `carried` counts it.
    """
    step_s = (tai_ns[intervals + 1] - tai_ns[intervals]) / SECOND_NS
    starts, ends = np.concatenate([intervals, intervals + 1]), np.concatenate([intervals + 1, intervals])
    reached, work = carried(table[starts], np.concatenate([step_s, -step_s]), most_work)
    miss = reached - table[ends]
    radius_m = np.linalg.norm(table[ends, :3], axis=1)
    rate_rad_s = np.sqrt(GM_M3_S2 / radius_m**3)
    swing_s = np.minimum(1 / rate_rad_s, np.tile(step_s, 2) / 4)  # a wrong velocity acts for about so long
    miss_m_s = np.linalg.norm(miss[:, 3:] + spin_velocity_m_s(miss[:, :3]), axis=1)
    forward_m, backward_m = np.split(np.maximum(np.linalg.norm(miss[:, :3], axis=1), miss_m_s * swing_s), 2)
    lowest = np.minimum(*np.split(radius_m, 2)) / EQUATOR_RADIUS_M
    revolutions = step_s * np.maximum(*np.split(rate_rad_s, 2)) / (2 * np.pi)
    field_m = _FIELD_M / lowest * np.minimum(revolutions, 5)
    # The more eccentric the orbit, the farther a small delay moves the satellite at perigee.
    eccentricity = np.minimum(eccentricity_of(table[intervals, :3], table[intervals, 3:]), 1)
    return field_m + (forward_m + backward_m) * (1 + 2 * eccentricity) / 4, work
