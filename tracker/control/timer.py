"""Doing something at most so often."""

from tracker.earth.timescales import ns_from_s


class Timer:
    """A rate limit on the time that it is given."""

    def __init__(self) -> None:
        self._last_tai_ns: int | None = None

    def due(self, period_s: float, tai_ns: int) -> bool:
        """True at the first call, then once a period. It is also true if the time has jumped back."""
        if self._last_tai_ns is not None and 0 <= tai_ns - self._last_tai_ns < ns_from_s(period_s):
            return False
        self._last_tai_ns = tai_ns
        return True

    def start(self, tai_ns: int) -> None:
        """Begin a period now."""
        self._last_tai_ns = tai_ns

    def expire(self) -> None:
        """Make the next call of `due` true."""
        self._last_tai_ns = None
