"""Setpoints as a controller receives them, and the interpolation between them."""

from collections import deque
from dataclasses import dataclass

from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.mount.axes import Pair
from tracker.protocol.messages import Pointing

_MOST_WAITING = 1000  # the longest lead at the highest rate is 500


@dataclass(frozen=True)
class Setpoint:
    """One sample of a trajectory: be at `axes_deg`, moving at `rate_deg_s`, at `tai_ns`."""

    tai_ns: int
    expires_tai_ns: int
    axes_deg: Pair
    rate_deg_s: Pair = (0.0, 0.0)

    @classmethod
    def from_message(cls, message: Pointing, axis_names: tuple[str, str]) -> "Setpoint":
        """Read a `pointing` message for a mount with these axes, or raise InputError."""
        first, second = (getattr(message, f"{name}_rate_deg_s") or 0.0 for name in axis_names)
        if not max(abs(first), abs(second)) <= 1000:
            raise InputError("The command's rates are beyond any drive.")
        return cls(
            parse_time(message.time),
            parse_time(message.expires),
            message.axes_deg(axis_names),
            (first, second),
        )


class SetpointBuffer:
    """The setpoints that are in force, in order of time."""

    def __init__(self) -> None:
        self._points: deque[Setpoint] = deque(maxlen=_MOST_WAITING)

    def add(self, point: Setpoint) -> None:
        """Add a setpoint. It replaces any that were for the same time or later."""
        while self._points and self._points[-1].tai_ns >= point.tai_ns:
            self._points.pop()
        self._points.append(point)

    def clear(self) -> None:
        self._points.clear()

    def __bool__(self) -> bool:
        return bool(self._points)

    def at(self, tai_ns: int) -> tuple[Pair, Pair] | None:
        """Return the angles and rates at this time, or None once the last setpoint has expired.

        Between two setpoints they follow a cubic Hermite curve. After the last, they continue at its rates.
        Ask in order of time, because earlier setpoints are discarded.
        """
        points = self._points
        while points and (
            points[0].expires_tai_ns < tai_ns or (len(points) > 1 and points[1].tai_ns <= tai_ns)
        ):
            points.popleft()
        if not points:
            return None
        before = points[0]
        since_s = (tai_ns - before.tai_ns) / SECOND_NS
        (first, second), rates = before.axes_deg, before.rate_deg_s
        if since_s < 0:  # not yet due: wait for it where it starts, rather than back away along its rates
            return before.axes_deg, (0.0, 0.0)
        if len(points) == 1:
            return (first + rates[0] * since_s, second + rates[1] * since_s), rates
        after = points[1]
        span_s = (after.tai_ns - before.tai_ns) / SECOND_NS
        one = _hermite(first, rates[0], after.axes_deg[0], after.rate_deg_s[0], span_s, since_s)
        two = _hermite(second, rates[1], after.axes_deg[1], after.rate_deg_s[1], span_s, since_s)
        return (one[0], two[0]), (one[1], two[1])


def _hermite(
    start: float, start_rate: float, end: float, end_rate: float, span_s: float, at_s: float
) -> Pair:
    """Return the angle and rate at `at_s` on the cubic that joins two angles and their rates."""
    mean_rate = (end - start) / span_s
    square = (3 * mean_rate - 2 * start_rate - end_rate) / span_s
    cube = (start_rate + end_rate - 2 * mean_rate) / span_s**2
    return (
        start + at_s * (start_rate + at_s * (square + at_s * cube)),
        start_rate + at_s * (2 * square + 3 * at_s * cube),
    )
