"""Which daemon commands a station. The broker decides it, being all that two hosts are sure to share."""

import msgspec

from tracker.errors import InputError
from tracker.protocol.messages import decode

_RETAINED_WAIT_S = 0.15
_HEARTBEAT_WAIT_S = 2.5  # a live daemon publishes its status every second


class _Heartbeat(msgspec.Struct):
    instance: str = ""
    state: str = ""
    simulated: bool = False


class Election:
    """One daemon's view of who commands the station. Times are seconds on the host's monotonic clock.

    On every connection a daemon listens before it commands. Whoever is already commanding keeps the station.
    If two start together the older `instance` wins, and a rehearsal always gives way to a live daemon.
    """

    def __init__(self, instance: str, simulated: bool) -> None:
        self._rank = (simulated, instance)
        self._connected_s: float | None = None
        self._said_online = False
        self._last_was_ours = False
        self.won = False
        self.lost = False
        self._other_stopped = False  # when another daemon last spoke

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
        if rank == self._rank:
            self._last_was_ours = True
            return
        if not (other.simulated or self._rank[0]):
            self._other_stopped = other.state == "stopped"
        outranked = rank < self._rank or (not self.won and other.simulated <= self._rank[0])
        if other.instance and outranked and not retained:
            self.won, self.lost = False, True

    def inherit_stop(self) -> bool:
        """True once, when we have won and the daemon that commanded before us was stopped."""
        inherited = self.won and self._other_stopped
        self._other_stopped &= not inherited
        return inherited

    def try_win(self, monotonic_s: float) -> bool:
        """True at the moment that we win, having listened for long enough."""
        if self.won or self.lost or self._connected_s is None:
            return False
        suspicious = self._said_online and not self._last_was_ours
        self.won = monotonic_s - self._connected_s >= (_HEARTBEAT_WAIT_S if suspicious else _RETAINED_WAIT_S)
        return self.won
