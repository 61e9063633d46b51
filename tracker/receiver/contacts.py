"""Following the daemon's `contact` topic: which contact to record, and where its signal is. No I/O."""

from dataclasses import dataclass, replace

import numpy as np

from tracker.arrays import Floats
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.protocol.codec import decode
from tracker.protocol.messages import Doppler
from tracker.protocol.receiver import MAX_RECEIVER_BYTES, ContactMessage


@dataclass(frozen=True, eq=False)
class AnnouncedContact:
    """A contact, as the daemon last announced it.

    The message's table gives the Doppler shift for the orbit as it was then. The `doppler` topic also has the
    time bias that the daemon has found since, so its difference from the table is kept as `correction_hz`.
    That difference changes slowly, and stays right through a loss of the broker.
    """

    message: ContactMessage
    start_tai_ns: int
    stop_tai_ns: int
    table_tai_ns: int  # from which the table counts
    table: Floats  # a row of seconds, and a row of hertz
    correction_hz: float = 0.0

    def same_pass(self, other: "AnnouncedContact") -> bool:
        """Whether both are of one satellite on one clock, and overlap in time."""
        ours, theirs = self.message, other.message
        overlap = self.start_tai_ns < other.stop_tai_ns and other.start_tai_ns < self.stop_tai_ns
        return overlap and (ours.satellite, ours.simulated) == (theirs.satellite, theirs.simulated)

    def received_hz(self, tai_ns: int) -> float:
        """The frequency at which the carrier arrives."""
        return self.message.frequency_hz + self._predicted_hz(tai_ns) + self.correction_hz

    def corrected(self, doppler: Doppler) -> "AnnouncedContact":
        """The contact, brought into line with a message on the `doppler` topic if that is of this contact."""
        tai_ns, message = parse_time(doppler.time), self.message
        is_ours = (doppler.target, doppler.simulated) == (message.satellite, message.simulated)
        if not (is_ours and self.start_tai_ns <= tai_ns <= self.stop_tai_ns):
            return self
        if not abs(doppler.doppler_hz) < 1e-3 * message.frequency_hz:  # 300 km/s
            raise InputError(f"A shift of {doppler.doppler_hz:g} Hz is not that of a satellite.")
        return replace(self, correction_hz=doppler.doppler_hz - self._predicted_hz(tai_ns))

    def _predicted_hz(self, tai_ns: int) -> float:
        if not self.table.size:
            return 0.0
        return float(np.interp((tai_ns - self.table_tai_ns) / SECOND_NS, self.table[0], self.table[1]))


def read_contact(payload: bytes) -> AnnouncedContact:
    """Decode a message of the `contact` topic, or raise InputError."""
    message = decode(payload, ContactMessage, MAX_RECEIVER_BYTES)
    start_tai_ns, stop_tai_ns = parse_time(message.start), parse_time(message.stop)
    if stop_tai_ns <= start_tai_ns:
        raise InputError("The contact's stop is not after its start.")
    table = np.array(sorted(message.doppler), float).reshape(-1, 2).T.copy()
    return AnnouncedContact(message, start_tai_ns, stop_tai_ns, start_tai_ns, table)


def follow(current: AnnouncedContact | None, new: AnnouncedContact, tai_ns: int) -> AnnouncedContact | None:
    """The contact to serve once `new` has been announced.

    A daemon that restarts in mid-pass announces only the rest of the pass. That is the same contact, so it
    keeps its start. A broker that has lost power may hand out a contact that is long over, which is ignored.
    """
    if current and current.same_pass(new):
        if current.start_tai_ns > tai_ns:
            return new
        start_tai_ns = min(current.start_tai_ns, new.start_tai_ns)
        # The new table may hold the correction already. Either way the radio stays where it is.
        step_hz = current.received_hz(tai_ns) - new.received_hz(tai_ns) if current.correction_hz else 0.0
        return replace(new, start_tai_ns=start_tai_ns, correction_hz=step_hz)
    if new.stop_tai_ns <= tai_ns and not new.message.simulated:
        return current
    return new
