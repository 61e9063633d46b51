"""What rotctld can show of a SPID box behind Hamlib, which hides its replies. It does no I/O.

Divisor. rotctld's `w` sends text and a carriage return. It prints each piece of the reply that ends in a line
feed, up to the first zero byte. A divisor of 10 is a line feed. So a box that counts tenths gives one short
line of digits for each axis, and a coarser box does not.

Backlog. The Rot2Prog's backend does not read the answer that an MD-0x gives to each goal, so each goal leaves
the readings one reply older. A slow or jammed dish trails its goals too. Only old readings go on moving after
the dish has been stopped.
"""

import re
import statistics
from collections import deque
from collections.abc import Sequence

from tracker.mount.axes import Pair, axis_distance_deg
from tracker.rotator.drivers.hamlib import ROT2PROG

TENTHS = 10
# `w` cannot send a zero byte. The dots fill out a void request of 13 bytes with its carriage return.
RAW_READ = "W0000000000\x1f " + "." * 12
_TENTHS_REPLY = re.compile(r"W[\x01-\x090-9]{1,4}\n+[\x01-\x090-9]{1,4}\n")
_STRAY_DEG = 1.25  # more than the coarsest step
_GOALS = 3
_TRAILS_DEG, _MOVED_DEG = 1.0, 0.5
_LEAST_REPLAY, _MOST_REPLAY = 12, 350  # a serial port holds 4096 bytes


def noise_cure(model: int | None) -> str:
    """Return how to keep Hamlib from scaling goals by a reply."""
    other = "set the box's resolution to 0.1°"
    if model == ROT2PROG:
        other = (
            "start rotctld with -C az_resolution=N,el_resolution=N, "
            "where N is the box's steps in a degree (2 for 0.5°)"
        )
    return f'Set bridge.driver = "spid" and bridge.device, and end rotctld. Or {other}.'


def counts_tenths(lines: Sequence[str]) -> bool:
    """Whether the lines that `w` printed for `RAW_READ` show a divisor of 10 on both axes."""
    return bool(_TENTHS_REPLY.search("\n".join(lines)))


class StrayWatch:
    """Says when a reading is off the way from the last one to the goals.

    A dish that lags, or has to brake, runs on towards goals that have been replaced. So a goal is part of an
    axis's way for as long as each reading comes nearer to it.
    """

    def __init__(self) -> None:
        self._goals_deg: tuple[list[float], list[float]] = [], []  # of each axis, with the newest last
        self._from_deg: Pair | None = None

    @property
    def has_goal(self) -> bool:
        return bool(self._goals_deg[0])

    def on_goal(self, goal_deg: Pair) -> None:
        for goals, each in zip(self._goals_deg, goal_deg, strict=True):
            goals[:] = min([*goals, each]), max([*goals, each]), each

    def on_stop(self) -> None:
        self._goals_deg = [], []

    def has_strayed(self, read_deg: Pair) -> bool:
        if not (self.has_goal and self._from_deg):
            self._from_deg = read_deg
            return False
        # The nearest point of the way is kept in place of the reading, so that a slow drift adds up.
        nearest_deg = []
        for read, was, goals in zip(read_deg, self._from_deg, self._goals_deg, strict=True):
            nearest_deg.append(at := min(max(read, min(was, *goals)), max(was, *goals)))
            goals[:-1] = [each for each in goals[:-1] if (each - at) * (at - was) > 0]
        self._from_deg = nearest_deg[0], nearest_deg[1]
        return axis_distance_deg(read_deg, self._from_deg) > _STRAY_DEG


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
