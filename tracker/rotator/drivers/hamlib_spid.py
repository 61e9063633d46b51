"""What readings can show of a SPID box behind Hamlib, which hides its replies. It does no I/O.

Resolution. Hamlib scales each goal by a divisor. Unless `az_resolution` and `el_resolution` are set, it takes
that from one unchecked byte of a reply. A wrong setting makes every goal false, so it must be proved. Only
the finest can be: a box that counts tenths may have a coarse encoder, and then reads like a coarse box.

Backlog. The Rot2Prog's backend does not read the answer that an MD-0x gives to each goal, so each goal leaves
the readings one reply older. A slow or jammed dish trails its goals too. Only old readings go on moving after
the dish has been stopped.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence

from tracker.mount.axes import Pair

TENTHS = 10
_COARSER_TENTHS = ({0, 2, 4, 6, 8}, {0, 2, 3, 5, 7, 8})  # the last digits of fifths, and of quarters
_WITNESSES, _REMEMBERED = 3, 20
_LONGEST_REST_S = 60.0
_GOALS = 3
_TRAILS_DEG, _MOVED_DEG = 1.0, 0.5
_LEAST_REPLAY, _MOST_REPLAY = 12, 350  # a serial port holds 4096 bytes


class TenthsProof:
    """Whether both axes count tenths of a degree, by several different readings that no coarser box gives.

    The proof lapses when the dish rests, because someone may then change the box's setting.
    """

    def __init__(self) -> None:
        self._tenths: tuple[deque[int], deque[int]] = deque(maxlen=_REMEMBERED), deque(maxlen=_REMEMBERED)
        self._proved: set[int] = set()
        self._moved_s = -math.inf

    def holds(self, now_s: float) -> bool:
        return len(self._proved) == 2 and now_s - self._moved_s < _LONGEST_REST_S

    def forget(self) -> None:
        self._proved.clear()
        for seen in self._tenths:
            seen.clear()

    def on_reading(self, own_deg: Pair, now_s: float) -> None:
        """Take a reading in the box's own angles, without rotctld's offsets."""
        if now_s - self._moved_s >= _LONGEST_REST_S:
            self.forget()
        for index, seen in enumerate(self._tenths):
            if (tenths := round(own_deg[index] * TENTHS)) in seen:
                continue
            seen.append(tenths)
            self._moved_s = now_s
            if all(sum(each % 10 not in digits for each in seen) >= _WITNESSES for digits in _COARSER_TENTHS):
                self._proved.add(index)


class BacklogWatch:
    """Says when readings trail the goals enough to be worth a stop, which shows whether they are old."""

    def __init__(self) -> None:
        self._goals_deg: deque[Pair] = deque(maxlen=_GOALS)
        self._goal_count = 0
        self._last_deg: Pair | None = None
        self._tried: set[bool] = set()  # with the readings moving, or at rest

    def on_goal(self, goal_deg: Pair) -> None:
        self._goals_deg.append(goal_deg)
        self._goal_count += 1

    def on_stop(self) -> None:
        self._goals_deg.clear()

    def readings_to_try(self, read_deg: Pair) -> int:
        """Take a reading. Return how many more would show a backlog after a stop, or 0 if none is feared."""
        is_moving, self._last_deg = read_deg != self._last_deg, read_deg
        if len(self._goals_deg) < _GOALS or self._tried & {True, is_moving}:
            return 0
        spans = zip(read_deg, zip(*self._goals_deg, strict=True), strict=True)
        if all(min(goals) - _TRAILS_DEG <= each <= max(goals) + _TRAILS_DEG for each, goals in spans):
            return 0
        self._tried.add(is_moving)
        return _LEAST_REPLAY if is_moving else min(_LEAST_REPLAY + self._goal_count, _MOST_REPLAY)


def has_moved(readings_deg: Sequence[Pair]) -> bool:
    """Whether the last readings are away from the first. One garbled reading cannot make it so."""
    return any(
        abs(statistics.median_low(axis[-3:]) - statistics.median_low(axis[:3])) > _MOVED_DEG
        for axis in zip(*readings_deg, strict=True)
    )
