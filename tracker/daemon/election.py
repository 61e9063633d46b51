"""Which daemon commands a station. The broker decides it, being all that two hosts are sure to share."""

import msgspec

from tracker.errors import InputError
from tracker.protocol.codec import decode

_RETAINED_WAIT_S = 0.15
_RETURN_WAIT_S = 0.7  # a daemon that has lost its broker tries again four times a second
_HEARTBEAT_WAIT_S = 2.5  # a live daemon publishes its status every second


class _Heartbeat(msgspec.Struct):
    instance: str = ""
    simulated: bool = False


class Election:
    """One daemon's view of who commands the station. Times are seconds on the host's monotonic clock.

    On every connection a daemon listens before it commands. Whoever is already commanding keeps the station.
    If two start together the older `instance` wins, and a rehearsal always gives way to a live daemon.
    A broker with no `status` may have restarted, so a newcomer gives the last daemon time to return.
    """

    def __init__(self, instance: str, simulated: bool) -> None:
        self._rank = (simulated, instance)
        self._connected_s: float | None = None
        self._said_online = False
        self._last_was_ours = False
        self.won = False
        self.lost = False
        self._is_newcomer = True  # it has neither commanded, nor heard a status

    def on_connect(self, monotonic_s: float) -> None:
        self._connected_s, self._said_online, self._last_was_ours = monotonic_s, False, False

    def on_disconnect(self) -> None:
        self._connected_s, self.won = None, False

    def on_availability(self, payload: bytes) -> None:
        self._said_online = payload == b"online"

    def on_status(self, payload: bytes, retained: bool) -> None:
        """Take a `status` message, which may be our own or a rival's."""
        try:
            other = decode(payload, _Heartbeat, max_bytes=100_000)
        except InputError:
            return
        rank = (other.simulated, other.instance)
        self._is_newcomer = False
        if rank == self._rank:
            self._last_was_ours = True
            return
        outranked = rank < self._rank or (not self.won and other.simulated <= self._rank[0])
        if other.instance and outranked and not retained:
            self.won, self.lost = False, True

    def try_win(self, monotonic_s: float) -> bool:
        """True at the moment that we win, having listened for long enough."""
        if self.won or self.lost or self._connected_s is None:
            return False
        wait_s = _RETURN_WAIT_S if self._is_newcomer else _RETAINED_WAIT_S
        if self._said_online and not self._last_was_ours:
            wait_s = _HEARTBEAT_WAIT_S
        self.won = monotonic_s - self._connected_s >= wait_s
        self._is_newcomer &= not self.won
        return self.won
