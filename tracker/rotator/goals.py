"""From the angles that are wanted to the goal that is sent, which must be safe wherever the dish may be.

A goal must be safe from every place in `PositionEstimate`. A stow has one exception, because a failed encoder
must not keep the dish out in a gale. A reading that has stood still for some seconds may be frozen, or the
axis may have jammed. The stow then goes on by reckoning. From the place of the reading, the way need only be
clear for as far as the dish could run before it is seen to move and has been stopped.
"""

import math
from collections.abc import Callable, Sequence

from tracker.mount.axes import Pair
from tracker.mount.mount import Mount
from tracker.rotator.clearance import Box, Clearance, GoalChooser, Grid
from tracker.rotator.gate import Wanted
from tracker.rotator.position import PositionEstimate, towards

_STUCK_S = 5.0
_SPARE_S = 0.5


class GoalRules:
    """Chooses goals for one dish, by the rules that the module describes."""

    def __init__(self, mount: Mount, position: PositionEstimate, deadband_deg: float) -> None:
        self._mount, self._position, self._deadband_deg = mount, position, deadband_deg
        self._clearance = Clearance(mount)

    def choose(
        self, wanted: Wanted, grid: Grid, trail_deg: Callable[[], list[Pair]], unseen_s: float, now_ns: int
    ) -> Pair | None:
        """Return the goal, or None if a mask forbids any.

        `trail_deg` gives the trajectory before `wanted`. `unseen_s` is how long the dish could move before a
        stop reached its controller.
        """
        position, wanted_deg = self._position, self._outside_deadband(wanted)
        if position.dish_deg is None or not self._mount.has_masks:
            return grid.around(wanted_deg)[0]
        chooser = self._chooser(grid, position.dish_deg)
        goal_deg = chooser.direct(wanted_deg)
        if goal_deg is None and wanted.mode == "stow":
            goal_deg = self._past_stuck_reading(grid, wanted.axes_deg, trail_deg(), unseen_s, now_ns)
        goal_deg = goal_deg or chooser.round_a_corner(wanted.axes_deg, trail_deg())
        if goal_deg and position.rival_deg:
            limited = (wanted.mode == "stow",) * 2
            return goal_deg if self._is_safe_from(position.rival_deg, goal_deg, limited, unseen_s) else None
        return goal_deg

    def halting(self, at_deg: Pair, way: Box, grid: Grid) -> Pair | None:
        """Return the goal that halts a dish at `at_deg`, or None if a mask forbids it.

        It lies on the `way` that the dish was already going, so a wild reading cannot start a slew.
        """
        first, second = (min(max(at_deg[index], way[0][index]), way[1][index]) for index in (0, 1))
        return self._chooser(grid, self._position.dish_deg or at_deg).direct((first, second))

    def _chooser(self, grid: Grid, dish_deg: Pair) -> GoalChooser:
        position = self._position
        also_deg = (position.reckoned_deg, position.goal_deg, position.unconfirmed_deg)
        return GoalChooser(self._clearance, grid, dish_deg, [each for each in also_deg if each])

    def _outside_deadband(self, wanted: Wanted) -> Pair:
        """Keep each axis at its goal while that is within the deadband. The end of a slew is always sent."""
        standing_deg = self._position.goal_deg
        if not (standing_deg and self._deadband_deg and any(wanted.rate_deg_s)):
            return wanted.axes_deg
        first, second = (
            old_deg if abs(new_deg - old_deg) < self._deadband_deg else new_deg
            for old_deg, new_deg in zip(standing_deg, wanted.axes_deg, strict=True)
        )
        return first, second

    def _past_stuck_reading(
        self, grid: Grid, wanted_deg: Pair, trail_deg: list[Pair], unseen_s: float, now_ns: int
    ) -> Pair | None:
        position = self._position
        stuck = position.stuck_axes(_STUCK_S, now_ns)
        if not (any(stuck) and position.reading_deg and position.reckoned_deg):
            return None
        goal_deg = self._chooser(grid, position.reckoned_deg).round_a_corner(wanted_deg, trail_deg)
        if goal_deg and self._is_safe_from(position.reading_deg, goal_deg, stuck, unseen_s):
            return goal_deg
        return None

    def _is_safe_from(self, from_deg: Pair, goal_deg: Pair, limited: Sequence[bool], unseen_s: float) -> bool:
        """Whether the way is clear: all of it, but on a `limited` axis only as far as it could run unseen."""
        reach_deg = [math.inf, math.inf]
        for index, axis in enumerate(self._mount.axes):
            if limited[index]:
                braking_deg = axis.rate_deg_s**2 / (2 * axis.accel_deg_s2)
                reach_deg[index] = axis.rate_deg_s * (unseen_s + _SPARE_S) + braking_deg
        return self._clearance.is_clear([from_deg], towards(from_deg, goal_deg, (reach_deg[0], reach_deg[1])))
