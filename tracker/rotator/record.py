"""The bridge's record of where it left the dish, for a next run that may have no true reading."""

import contextlib

from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.rotator.position import PositionEstimate
from tracker.rotator.saved import SavedBridge, SavedDish
from tracker.settings.settings import Settings


class DishRecord:
    """Starts the position estimate from an earlier run's record, and then keeps that record up to date."""

    def __init__(self, settings: Settings, position: PositionEstimate, saved: SavedBridge) -> None:
        self._mount, self._position = settings.mount, position
        # If no goal depends on where the dish is, the disk is spared.
        self._is_needed = settings.mount.has_masks or settings.bridge.wind_stow
        self.dish = saved.dish if saved.dish and saved.dish.mount == settings.mount.kind else None
        self.placed = saved.placed
        # Whether the last goal was of our own stow, so that no daemon's setpoints have gone there.
        self.is_own_stow = bool(self.dish and self.dish.is_own_stow and settings.bridge.wind_stow)
        if self.dish and self._is_needed:
            position.restore(self.dish)

    def update(self, has_halted: bool, tai_ns: int) -> None:
        """Take down where the dish has been sent, if that has changed enough."""
        position = self._position
        if not (self._is_needed and position.reckoned_deg):
            self.dish = None
            return
        dish = SavedDish(
            self._mount.kind,
            position.goal_deg or position.reckoned_deg,
            tai_ns,
            position.stuck_deg,
            position.is_doubted,
            self.is_own_stow,
        )
        if dish.outdates(self.dish, has_halted):
            self.dish = dish

    def on_placed(self, placed: str | None) -> None:
        """Take the time at which the dish was put at stow by hand. It counts if it is after the record."""
        if placed is None or placed == self.placed:
            return
        self.placed = placed
        with contextlib.suppress(InputError):
            if self.dish and parse_time(placed) > self.dish.tai_ns:
                self._position.on_placed(self._mount.stow_deg)
                self.is_own_stow = False
