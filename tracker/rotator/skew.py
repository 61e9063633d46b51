"""Telling a daemon whose clock differs from ours from a broker that delivers a backlog.

Method. Both give setpoints whose times are wrong by our clock. A backlog comes in a burst, so the error
changes from one setpoint to the next. A live daemon's setpoints come at the pace at which their times
advance, so the error stays the same. An error that has stayed within 0.25 s for a second is a skew.
"""

from tracker.earth.timescales import SECOND_NS

JITTER_NS = SECOND_NS // 4
_STEADY_NS = SECOND_NS
_LONGEST_GAP_NS = 3 * SECOND_NS


class SkewDetector:
    """Watches how far ahead of its arrival each setpoint is."""

    def __init__(self) -> None:
        self._ahead_ns: int | None = None
        self._since_ns = self.last_ns = 0

    def is_steady(self, ahead_ns: int, now_ns: int) -> bool:
        """Take one setpoint's time less its time of arrival, and return whether that has been steady."""
        gap_ns, self.last_ns = now_ns - self.last_ns, now_ns
        if self._ahead_ns is None or abs(ahead_ns - self._ahead_ns) > JITTER_NS or gap_ns > _LONGEST_GAP_NS:
            self._ahead_ns, self._since_ns = ahead_ns, now_ns
        return now_ns - self._since_ns >= _STEADY_NS
