"""A table's `id` column, which may count its rows, number its arcs, or name its satellites.

The heading does not say which, so the vectors do: satellites are several if one orbit does not lead from
one id's vectors to the next's.
"""

from dataclasses import replace

import numpy as np

from tracker.arrays import Ints
from tracker.earth.frames import Frame, State, spin_velocity_m_s, to_itrf
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.formats.notes import MAX_SATELLITES
from tracker.formats.vectors.rows import Vectors
from tracker.orbits.gravity import propagate
from tracker.orbits.roughness import orbital_rate_rad_s
from tracker.orbits.screening import FAR_M
from tracker.orbits.vectors import Segment
from tracker.text.layout import column_key
from tracker.text.table import Table

_KEYS = ("id", "ident", "identifier", "objid", "catid", "target", "targetid", "vehicleid", "missionid")
_MOST_TRIALS = 5
_LONGEST_TRIAL_NS = 3 * DAY_NS
_MISS_M, _DRIFT_M_DAY = 25e3, 3e5  # what J2 alone, or a small manoeuvre, may leave unexplained
_FASTEST_M_S = 12e3
_SLOWEST_M_S = 1e3  # in an inertial frame, and within FAR_M
_ANCHORS = 6
_LONGEST_STEP_RAD = 0.4  # between positions that are to give a velocity


class Ids:
    """A reader of the `id` column in each chunk of a table."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {}  # each id that was met, numbered in turn
        self._above = ""

    def __call__(self, table: Table) -> Ints:
        """Return the number of each row's id. An id may be written only where it changes."""
        numbers = np.zeros(len(table), np.int64)
        place = next((at for at, name in enumerate(table.header) if column_key(name) in _KEYS), None)
        if place is not None and len(self.names) <= MAX_SATELLITES:
            for row, cell in enumerate(table.columns[place]):
                self._above = cell.strip() or self._above
                numbers[row] = self.names.setdefault(self._above, len(self.names))
        return numbers

    def are_satellites(self, vectors: Vectors, numbers: Ints, frames: list[Frame]) -> bool:
        """Return whether the ids part vectors, in order of time, that no one of these frames joins."""
        if not 1 < len(self.names) <= MAX_SATELLITES:
            return False
        is_unique = len(self.names) == len(vectors)
        if is_unique and len(vectors) > _ANCHORS:  # ids that count the rows, whatever the velocities say
            positions, later = (
                replace(vectors[:_ANCHORS], velocity_m_s=None),
                min(2 * _ANCHORS, len(vectors) - 1),
            )
            if any(_leads_to(positions, vectors, later, frame) for frame in frames):
                return False
        changes = np.flatnonzero(np.diff(numbers))
        verdicts = []
        for row in changes[:: len(changes) // _MOST_TRIALS + 1]:
            before = vectors[np.flatnonzero(numbers[: row + 1] == numbers[row])[-_ANCHORS:]]
            starts = before, replace(before, velocity_m_s=None)  # the velocities may be wrong
            tried = {_leads_to(start, vectors, row + 1, frame) for start in starts for frame in frames}
            if tried != {None}:
                verdicts.append(True in tried)
        if not verdicts:
            return len(self.names) <= len(vectors) / 2 or (len(vectors) == 2 and not self._count_up())
        return sum(verdicts) <= len(verdicts) / 2 if is_unique else not all(verdicts)

    def _count_up(self) -> bool:
        counts = [int(name) for name in self.names if name.isdecimal() and len(name) < 19]
        return len(counts) == len(self.names) and bool((np.diff(counts) == 1).all())


def _leads_to(before: Vectors, vectors: Vectors, row: int, frame: Frame) -> bool | None:
    """Return whether the orbit of `before` reaches the vector in `row`, or None if that cannot be told."""
    start_tai_ns, stop_tai_ns = int(before.tai_ns[-1]), int(vectors.tai_ns[row])
    radius_m = np.linalg.norm([*before.position_m, vectors.position_m[row]], axis=1)
    if stop_tai_ns - start_tai_ns > _LONGEST_TRIAL_NS or not 6.4e6 < radius_m.min() <= radius_m.max() < FAR_M:
        return None
    reach_m = _MISS_M + _FASTEST_M_S * (stop_tai_ns - start_tai_ns) / SECOND_NS
    if np.linalg.norm(before.position_m[-1] - vectors.position_m[row]) > reach_m:
        return False
    if start_tai_ns == stop_tai_ns:
        return True
    tai_ns = np.array([start_tai_ns, stop_tai_ns])
    if before.velocity_m_s is not None:
        start_m_s = before.velocity_m_s[-1]
    else:
        step_rad = np.diff(before.tai_ns) / SECOND_NS * orbital_rate_rad_s(before.position_m)[1:]
        if len(before) < _ANCHORS or not 0 < step_rad.min() <= step_rad.max() < _LONGEST_STEP_RAD:
            return None
        segment = Segment(before.tai_ns, before.position_m, None, (int(before.tai_ns[0]), start_tai_ns))
        start_m_s = segment.state_itrf(tai_ns[:1]).velocity_m_s[0]
    ends = State(np.array([before.position_m[-1], vectors.position_m[row]]), np.array([start_m_s] * 2))
    position_m, velocity_m_s = to_itrf(frame, tai_ns, ends)
    if not _SLOWEST_M_S < np.linalg.norm(velocity_m_s[0] + spin_velocity_m_s(position_m[0])) < _FASTEST_M_S:
        return None  # no orbit has that speed, so its unit is wrong
    flown_tai_ns, flown = propagate(start_tai_ns, position_m[0], velocity_m_s[0], stop_tai_ns)
    reached_m = Segment(flown_tai_ns, *flown, (start_tai_ns, stop_tai_ns)).state_itrf(tai_ns[1:]).position_m
    allowed_m = _MISS_M + _DRIFT_M_DAY * (stop_tai_ns - start_tai_ns) / DAY_NS
    return bool(np.linalg.norm(reached_m[0] - position_m[1]) < allowed_m)
