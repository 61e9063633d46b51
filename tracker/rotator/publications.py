"""What the bridge says of itself: its state with the reason and the cure, and when that is published."""

import math

from msgspec.structs import replace

from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.protocol.alarms import CURES, AlarmCode
from tracker.protocol.messages import Position, RotatorState
from tracker.rotator.gate import Gate, SetpointRefused
from tracker.rotator.latches import BridgeLatches

Publication = tuple[str, Position | RotatorState, bool]  # the leaf, the message, and whether it is retained

BLOCKED_BY_MASK = (
    "mask",
    "A mask lies between the dish and its setpoints. If the daemon does not plan a way round by itself, "
    "restart it, and check that it has the bridge's masks.",
)
BLOCKED_BY_LEAP = (
    "mask",
    "The readings have leapt, and a mask is in the way from either them or the old place. If they are right, "
    "send stop, move both axes by 2° by hand, and send reset. Otherwise mend the encoders.",
)
BLOCKED_BY_LAST_READING = (
    "no_path",
    "The readings stood still and then ceased, so the dish may have jammed there. A mask is in the way from "
    "that place. Mend the encoders, or move the dish to stow by hand as docs/safety.md says.",
)

_STATE_EVERY_NS = 5 * SECOND_NS
_REFUSAL_STANDS_NS = 3 * SECOND_NS // 2  # longer than the gap between setpoints at the lowest rate
_STALL_DETAIL = (
    "The bridge stows for wind, but the reported position stands still. Check the drives and the encoders."
)


class Condition:
    """What keeps the bridge from following its setpoints, if anything does."""

    def __init__(self) -> None:
        self.faults: dict[str, str] = {}  # the detail, by reason
        self.blocked: tuple[str, str] | None = None  # why the last round sent nothing: reason and detail
        self.is_stowing = False
        self._refusal: tuple[SetpointRefused, int] | None = None

    def on_refusal(self, refusal: SetpointRefused | None, now_ns: int) -> None:
        """Take why a live daemon's setpoint was refused, or None if it was not."""
        self._refusal = (refusal, now_ns) if refusal else None

    def recent_refusal(self, now_ns: int) -> SetpointRefused | None:
        if self._refusal and now_ns - self._refusal[1] < _REFUSAL_STANDS_NS:
            return self._refusal[0]
        return None

    def describe(
        self, latches: BridgeLatches, gate: Gate, is_stalled: bool, now_ns: int
    ) -> tuple[str, str | None, str | None]:
        """Return the state, its reason and the detail."""
        if self.faults:
            return "fault", *next(iter(self.faults.items()))
        if any(it.startswith(AlarmCode.ROTATOR_RUNAWAY) for it in latches.latches.stop.held):
            return "stopped", "stop", f"An axis ran away. {CURES[AlarmCode.ROTATOR_RUNAWAY]}"
        if latches.stopped:
            return "stopped", "stop", "The dish is stopped. When it is clear of people, send reset."
        if self.blocked:
            return "refusing", *self.blocked
        if self.is_stowing and is_stalled:
            return "stowing", "stall", _STALL_DETAIL
        if self.is_stowing:
            return "stowing", "wind", "The wind is over the limit and no daemon stows, so the bridge does."
        if gate.valid_for_s(now_ns):
            return ("following", "clock", gate.describe_skew()) if gate.skew_s else ("following", None, None)
        if refusal := self.recent_refusal(now_ns):
            return "refusing", refusal.reason, str(refusal)
        return "idle", None, None


class Publications:
    """Holds the readings until they are taken, and says when the state is due."""

    def __init__(self) -> None:
        self._positions: list[Publication] = []
        self._published: tuple[RotatorState, int] | None = None

    def add(self, position: Position) -> None:
        self._positions.append(("rotator/position", position, False))

    def repeat_state(self) -> None:
        self._published = None

    def take(self, state: RotatorState, tai_ns: int, now_ns: int) -> list[Publication]:
        """Return the readings since the last call, after the state if that has changed or is due again."""
        publications, self._positions = self._positions, []
        # These change by the round, and are not worth a message of their own.
        essence = replace(state, detail=None, period_s=None)
        if not self._published or essence != self._published[0] or now_ns >= self._published[1]:
            self._published = essence, now_ns + _STATE_EVERY_NS
            publications.insert(0, ("rotator/state", replace(state, time=format_utc(tai_ns)), True))
        return publications


def steady_delay_s(measured_s: float, published_s: float | None) -> float:
    """Round the delay up, and lower it only by a clear margin, so that the daemon's lead stays steady."""
    delay_s = min(math.ceil(measured_s * 50) / 50, 3600)
    if published_s is not None and published_s * 0.8 - 0.02 <= delay_s <= published_s:
        return published_s
    return delay_s
