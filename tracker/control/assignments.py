"""A coordinator's assignments, for as long as they hold."""

from msgspec import structs

from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.protocol import assignments, codec
from tracker.protocol.assignments import Assignments

_EARLY_NS = 60 * SECOND_NS  # a message from further ahead means that one of the clocks is wrong


class AssignmentMonitor:
    """Keeps the last `assignments` message. A rehearsal heeds simulated ones, and a live daemon real ones."""

    def __init__(self, simulated: bool) -> None:
        self._simulated = simulated
        self._last: tuple[Assignments, int, int] | None = None

    def on_message(self, payload: bytes) -> None:
        """Take a message, or raise InputError. An empty one withdraws the assignments."""
        if not payload:
            self._last = None
            return
        message = codec.decode(payload, Assignments, assignments.MAX_BYTES)
        if message.simulated == self._simulated:
            from_tai_ns = parse_time(message.time) - _EARLY_NS
            expires_tai_ns = min(parse_time(message.expires), parse_time(message.until))
            plan = structs.replace(message, time="", expires="", instance="")
            if self._last and self._last[0] == plan:
                plan = self._last[0]
            self._last = plan, from_tai_ns, expires_tai_ns

    def in_force(self, tai_ns: int) -> Assignments | None:
        """The assignments that hold now. A renewal gives the same object, so a change is quick to tell."""
        if self._last is None:
            return None
        message, from_tai_ns, expires_tai_ns = self._last
        return message if from_tai_ns <= tai_ns < expires_tai_ns else None
