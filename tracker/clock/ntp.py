"""The packets of one NTP exchange (RFC 5905), and the choice among servers. It does no I/O."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass

import ntplib

from tracker.earth.timescales import SECOND_NS, ns_from_s, tai_from_unix_ns
from tracker.errors import TrackerError

DRIFT = 15e-6  # RFC 5905's allowance for the host's oscillator
_LEAST_ERROR_S = 0.001  # our stamps are taken in Python, not in the kernel
_MOST_ERROR_S = 16.0  # RFC 5905's MAXDISP: a server that knows nothing
_NTP_FROM_UNIX_S = 2_208_988_800
_ERA_S = 2**32
_NOT_BEFORE_UNIX_S = 1_767_225_600  # 2026: a host without a battery clock wakes in 1970


class BadReply(TrackerError):
    """A server gave no usable time. The message continues a sentence that begins with the server's name."""


class StrayReply(BadReply):
    """A packet that is not the answer to our request. That answer may yet come."""


class Kiss(BadReply):
    """A Kiss-o'-Death: the server asks us to poll less often or, if `final` is set, never again."""

    def __init__(self, code: str) -> None:
        self.final = code != "RATE"
        cure = "refuses us: use another server" if self.final else "asks us to poll less often"
        super().__init__(f"sent the Kiss-o'-Death {code}, and {cure}")


@dataclass(frozen=True)
class ClockSample:
    """One measurement of time: at `monotonic_ns`, TAI was that plus `epoch_ns`, give or take `error_s`.

    `server` is the numeric address and port that gave it, if it came from one.
    """

    monotonic_ns: int
    epoch_ns: int
    error_s: float
    server: tuple[str, int] | None = None

    def error_at_s(self, monotonic_ns: int) -> float:
        """Return the error bound at a later time, grown by the drift that the oscillator may have."""
        return self.error_s + DRIFT * (monotonic_ns - self.monotonic_ns) / SECOND_NS

    def interval_ns(self, monotonic_ns: int) -> tuple[int, int]:
        """Return the least and the most that the true epoch can be at that time."""
        error_ns = ns_from_s(self.error_at_s(monotonic_ns))
        return self.epoch_ns - error_ns, self.epoch_ns + error_ns

    def agrees_with(self, other: "ClockSample", monotonic_ns: int) -> bool:
        """Return whether the two samples' intervals overlap at that time."""
        allowed_s = self.error_at_s(monotonic_ns) + other.error_at_s(monotonic_ns)
        return abs(self.epoch_ns - other.epoch_ns) <= ns_from_s(allowed_s)


def near_leap_second(unix_ns: int) -> bool:
    """Return whether a leap second is within 2 s, when Unix and NTP counts are ambiguous."""
    span_ns = 2 * SECOND_NS
    return tai_from_unix_ns(unix_ns + span_ns) - tai_from_unix_ns(unix_ns - span_ns) != 2 * span_ns


def make_request(nonce: int) -> bytes:
    """Return a client's request packet.

    Its transmit stamp carries 52 random bits in place of our time, so that a reply is hard to forge.
    """
    return bytes(ntplib.NTPPacket(version=4, mode=3, tx_timestamp=nonce % 2**52 / 2**20).to_data())


def read_reply(
    reply: bytes, request: bytes, sent_ns: int, received_ns: int, host_unix_ns: int
) -> ClockSample:
    """Check a reply and return its sample, or raise BadReply.

    `sent_ns` and `received_ns` are monotonic. The host's time only picks the NTP era. The sample pairs the
    middle of the round trip with the middle of the server's two stamps. Its error is the root dispersion,
    plus half of the root delay and of the round trip, plus the server's precision.
    """
    packet = ntplib.NTPPacket()
    try:
        packet.from_data(reply)
    except ntplib.NTPException:
        raise StrayReply("sent something that is not NTP") from None
    if packet.mode != 4 or packet.version not in (3, 4) or reply[24:32] != request[40:48]:
        raise StrayReply("sent something that is not a server's reply to our request")
    if packet.stratum == 0 and reply[12:16] in (b"DENY", b"RSTR", b"RATE"):
        raise Kiss(reply[12:16].decode())
    if packet.leap == 3 or not 1 <= packet.stratum <= 15:
        raise BadReply("is not synchronised itself")
    held_s = math.remainder(packet.tx_timestamp - packet.recv_timestamp, _ERA_S)
    trip_s = (received_ns - sent_ns) / SECOND_NS - held_s
    if not (packet.tx_timestamp and packet.recv_timestamp) or min(held_s, trip_s) < -_LEAST_ERROR_S:
        raise BadReply("sent time stamps that cannot be")
    (root_delay,) = struct.unpack("!i", reply[4:8])  # signed, in version 3
    error_s = packet.root_dispersion + (abs(root_delay) / 2**16 + max(trip_s, 0)) / 2
    error_s += max(2.0**packet.precision, _LEAST_ERROR_S)
    if error_s >= _MOST_ERROR_S:
        raise BadReply(f"admits to an error of {error_s:.3g} s")
    pivot_s = max(host_unix_ns // SECOND_NS, _NOT_BEFORE_UNIX_S)
    since_pivot_s = math.remainder(packet.recv_timestamp - _NTP_FROM_UNIX_S - pivot_s, _ERA_S) + held_s / 2
    unix_ns = pivot_s * SECOND_NS + ns_from_s(since_pivot_s)
    if near_leap_second(unix_ns):
        raise BadReply("answered too near a leap second")
    return ClockSample(received_ns, tai_from_unix_ns(unix_ns) - (sent_ns + received_ns) // 2, error_s)


def majority(samples: Mapping[str, ClockSample], monotonic_ns: int) -> tuple[ClockSample, set[str]] | None:
    """Return the time on which more than half of the servers agree, and their names; or None.

    This is Marzullo's algorithm. Each sample is an interval that should hold the true epoch. The greatest
    overlap begins and ends at intervals' edges, so the intervals that cover each edge are counted. The result
    spans the edges with the highest count, if that count is a majority.
    """
    intervals = {name: sample.interval_ns(monotonic_ns) for name, sample in samples.items()}
    covering: dict[int, set[str]] = {}
    for interval_ns in intervals.values():
        for edge_ns in interval_ns:
            covering[edge_ns] = {name for name, (low, high) in intervals.items() if low <= edge_ns <= high}
    most = max(map(len, covering.values()), default=0)
    if 2 * most <= len(samples):
        return None
    # A vague server can side with two sharp ones that contradict each other. The bound then spans both.
    best_ns = [edge_ns for edge_ns, names in covering.items() if len(names) == most]
    low_ns, high_ns = min(best_ns), max(best_ns)
    believed = set().union(*(covering[edge_ns] for edge_ns in best_ns))
    return ClockSample(monotonic_ns, (low_ns + high_ns) // 2, (high_ns - low_ns) / 2 / SECOND_NS), believed
