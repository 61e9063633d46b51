"""Telling a jam from ordinary lag.

Method. An axis is stalled when its readings stay the same while it is well away from its setpoints. A stall
may be a jam, or only a frozen encoder. It proves to have been a jam if the axis moves on from where it stood.
"""

from collections import deque
from dataclasses import dataclass

from tracker.control.position.estimate import STILL_DEG
from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import Pair

SUSPECT_AFTER_S = 3.0

_RETURNS, _RETURNS_WITHIN_S = 3, 600.0
_TRIES, _TRIES_FOR_S = 4, 60.0


@dataclass
class Stall:
    """Axes that stand at `axes_deg` although their setpoints have gone on.

    It is `suspect` once it has outlasted any controller's delay. Nothing then leaps to that reading.
    """

    axes_deg: Pair
    indices: set[int]
    since_tai_ns: int
    suspect: bool = False
    tries: int = 0  # to start again from it


class JamWatch:
    """Holds the present stall, and counts those that proved to be jams."""

    def __init__(self) -> None:
        self.stall: Stall | None = None
        self._freed_tai_ns: deque[int] = deque(maxlen=_RETURNS - 1)

    def forget(self) -> None:
        """Start counting afresh, since an operator has looked at the dish."""
        self._freed_tai_ns.clear()
        if self.stall:
            self.stall.tries = 0

    def on_reading(self, axes_deg: Pair, stalled: set[int], went_on: bool, tai_ns: int) -> None:
        """Take a reading, in which these axes are stalled. `went_on` means that it did not leap there."""
        stall = self.stall
        if stall and any(abs(axes_deg[index] - stall.axes_deg[index]) > STILL_DEG for index in stall.indices):
            if stall.suspect and went_on:
                self._freed_tai_ns.append(tai_ns)
            stall = self.stall = None
        if not stalled:
            return
        if stall is None:
            stall = self.stall = Stall(axes_deg, stalled, tai_ns)
        stall.axes_deg, stall.indices = axes_deg, stall.indices | stalled
        stall.suspect |= abs(tai_ns - stall.since_tai_ns) >= SUSPECT_AFTER_S * SECOND_NS

    def keeps_returning(self, tai_ns: int) -> bool:
        """Whether the dish has jammed too often, or for too long where it cannot be left to catch up."""
        if not (stall := self.stall):
            return False
        if stall.tries >= _TRIES and tai_ns - stall.since_tai_ns >= _TRIES_FOR_S * SECOND_NS:
            return True
        lately = [at for at in self._freed_tai_ns if abs(tai_ns - at) <= _RETURNS_WITHIN_S * SECOND_NS]
        return stall.suspect and len(lately) >= _RETURNS - 1
