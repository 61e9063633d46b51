"""What a station keeps across a restart. The field names are released formats; `store` does the I/O."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

import msgspec

from tracker.autotrack.learned import LearnedBias, LearnedMount
from tracker.mount.axes import Pair
from tracker.protocol.latches import Latches
from tracker.protocol.messages import AxisAngle, Reply
from tracker.scheduling.contact import Booking

ORDERS_FILE = "orders.json"

POSITION_FILE = "position.json"

STOP_FILE = "stop.json"

LEARNED_MOUNT_FILE = "learned-mount.json"

# The presence of each file is its latch, so that no damage can lift one.
LATCH_FILES: dict[Literal["stop", "wind", "stow"], str] = {
    "stop": STOP_FILE,
    "wind": "wind.json",
    "stow": "stow.json",
}


MAX_OFFSET_DEG = 10.0
MAX_BIAS_S = 120.0

# A file may hold no more than an operator could have ordered.
_Offset = Annotated[float, msgspec.Meta(ge=-MAX_OFFSET_DEG, le=MAX_OFFSET_DEG)]
_Bias = Annotated[float, msgspec.Meta(ge=-MAX_BIAS_S, le=MAX_BIAS_S)]


class ManualOrder(msgspec.Struct, frozen=True):
    """The operator's standing order, which replaces the schedule until `auto`."""

    action: Literal["stow", "goto", "track"]
    axes_deg: tuple[AxisAngle, AxisAngle] | None = None
    sat: str | None = None


class Orders(msgspec.Struct):
    """The content of `orders.json`: what operators have asked for, the wind latch, and recent replies."""

    manual: ManualOrder | None = None
    offset_deg: tuple[_Offset, _Offset] = (0.0, 0.0)
    bias_s: _Bias = 0.0
    reservations: list[Booking] = []
    windy: bool = False
    learned: dict[str, LearnedBias] = {}
    answered: list[Reply] = []

    @property
    def tracks_by_order(self) -> bool:
        """Whether an operator's `track` stands in place of the schedule."""
        return self.manual is not None and self.manual.action == "track"


class FeedbackFault(msgspec.Struct, frozen=True):
    """Readings that had stalled, or had proved false, when a daemon last looked."""

    kind: Literal["stalled", "false"]
    axes_deg: tuple[AxisAngle, AxisAngle] | None = None


class SavedPosition(msgspec.Struct, frozen=True):
    """The content of `position.json`: the last setpoint, for a start without feedback."""

    mount: str
    axes_deg: tuple[AxisAngle, AxisAngle]
    moving_unwatched: bool = False  # and no rotator was reporting
    feedback_wraps: bool = False  # the rotator reports azimuth in 0..360
    tai_ns: int | None = None
    feedback_fault: FeedbackFault | None = None
    placed: str | None = None  # as in the setpoints


@dataclass
class SavedState:
    """All that was read from the state folder at start. `damage` says what could not be read."""

    stopped: bool = False
    orders: Orders = field(default_factory=Orders)
    position_deg: Pair | None = None
    damage: list[str] = field(default_factory=list)
    died_without_feedback: bool = False  # so the next daemon should not lose time waiting for any
    feedback_wraps: bool = False
    position_tai_ns: int | None = None
    position_was_removed: bool = False  # by an operator, to say that the dish is at stow
    placed: str | None = None
    feedback_fault: FeedbackFault | None = None
    latches: Latches = field(default_factory=Latches)
    has_had_wind: bool = False  # a wind reading, ever
    gale_unknown: bool = False  # the folder may have lost the wind latch
    learned_mount: LearnedMount | None = None
