"""Telling a runaway from ordinary lag.

Method. An axis runs away when it is outside the span of the recent setpoints, and several readings have taken
it further out by several degrees.
"""

from tracker.mount.axes import Pair

RUNAWAY_DEG = 5.0

_LEAST_STEPS = 3  # so that no single reading is a runaway


class RunawayWatch:
    """Adds up how far each axis has moved away from its setpoints."""

    def __init__(self) -> None:
        self._last_deg: Pair | None = None
        self._away_deg, self._steps = [0.0, 0.0], [0, 0]

    def forget(self) -> None:
        self._last_deg, self._away_deg, self._steps = None, [0.0, 0.0], [0, 0]

    def on_reading(self, axes_deg: Pair, beyond_deg: Pair, grain_deg: float) -> int | None:
        """Return the index of an axis that has run away.

        `beyond_deg` is how far each axis is above the span of the recent setpoints, or negative, below it.
        """
        last_deg, self._last_deg = self._last_deg or axes_deg, axes_deg
        for index, beyond in enumerate(beyond_deg):
            moved_deg = axes_deg[index] - last_deg[index]
            outward_deg = moved_deg if beyond > 0 else -moved_deg
            self._away_deg[index] = min(max(self._away_deg[index] + outward_deg, 0.0), abs(beyond))
            self._steps[index] = self._steps[index] + (outward_deg > 0) if self._away_deg[index] else 0
            if self._away_deg[index] > RUNAWAY_DEG + grain_deg and self._steps[index] >= _LEAST_STEPS:
                return index
        return None
