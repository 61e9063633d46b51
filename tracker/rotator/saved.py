"""What a bridge hands to its next run: its latches, and where it left the dish. `memory` does the I/O."""

import msgspec
from msgspec.structs import replace

from tracker.mount.axes import Pair, axis_distance_deg
from tracker.protocol.latches import Latches

_STEP_DEG = 1.0  # of a moving dish, between two writes


class SavedDish(msgspec.Struct, frozen=True):
    """Where the dish was last sent. A controller goes on to that goal by itself when its bridge dies."""

    mount: str  # the kind, since the angles of another mean nothing
    goal_deg: Pair
    tai_ns: int
    stuck_deg: Pair | None = None  # a reading that stood still meanwhile
    is_doubted: bool = False  # the readings were false
    is_own_stow: bool = False  # so no daemon's setpoints have gone there

    def outdates(self, earlier: "SavedDish | None", has_halted: bool) -> bool:
        """Whether this differs enough from an earlier record to be worth a write."""
        if earlier is None:
            return True
        moved_deg = axis_distance_deg(self.goal_deg, earlier.goal_deg)
        if moved_deg > (0.0 if has_halted else _STEP_DEG):
            return True
        stuck_deg = self.stuck_deg and (earlier.stuck_deg or self.stuck_deg)  # its other axis may be moving
        return replace(self, goal_deg=earlier.goal_deg, tai_ns=earlier.tai_ns, stuck_deg=stuck_deg) != earlier


class SavedBridge(msgspec.Struct, frozen=True):
    """The content of `bridge.json`. The two flags are the last word of a daemon without latches."""

    latches: Latches = Latches()
    daemon_stopped: bool = False
    daemon_windy: bool = False
    dish: SavedDish | None = None
    placed: str | None = None  # the last that was heard in a setpoint
