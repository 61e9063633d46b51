"""Choosing goals that a controller can reach without entering a mask.

A controller that is given a position drives each axis straight to it, at a rate of its own, and either axis
may lag or jam. So the dish may pass through any point of the box that has the dish and the goal at its
corners. A goal is safe if that whole box is clear.

Method. A box is cut into cells. A cell is clear if a circle round it is, and blocked if its centre is in a
mask. Any other cell is cut again. A dish that stands in a mask may move as long as it gets no deeper.

If the box to the wanted angles is not clear, one axis goes first, and the other follows as far as is clear.
That takes a lagging dish round a corner. If neither order is clear, the same is tried for earlier points of
the trajectory. A goal is on the controller's step and within the travel, so rounding never crosses an edge.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tracker.arrays import Floats
from tracker.motion.obstacles import Obstacles
from tracker.mount.axes import Pair
from tracker.mount.mount import Mount

Box = tuple[Pair, Pair]  # the least angles, and the most

GRAZE_DEG = 0.02
_PAD_DEG = 3.0  # a clear box is remembered with this much round it, which spares most checks
_CUTS = 8
_MOST_REMEMBERED = 512
_MOST_CELLS = 150_000
_BISECTIONS = 5
_MOST_EARLIER = 6
_ROUNDING_DEG = 1e-6


def box_round(points_deg: Iterable[Pair], pad_deg: float = 0.0) -> Box:
    """Return the least box that holds these points."""
    firsts, seconds = zip(*points_deg, strict=True)
    return (min(firsts) - pad_deg, min(seconds) - pad_deg), (max(firsts) + pad_deg, max(seconds) + pad_deg)


def box_holds(box: Box, point_deg: Pair) -> bool:
    return box[0][0] <= point_deg[0] <= box[1][0] and box[0][1] <= point_deg[1] <= box[1][1]


class Clearance:
    """Judges boxes of axis angles against the horizon mask and the keep-out zones."""

    def __init__(self, mount: Mount) -> None:
        self._mount = replace(mount, sun_keep_out_deg=0.0)
        self._known_clear: Box | None = None
        # A dish that waits beside a mask asks the same questions in every round.
        self._judge = lru_cache(maxsize=_MOST_REMEMBERED)(self._judge_afresh)

    def is_clear(self, starts_deg: Sequence[Pair], goal_deg: Pair) -> bool:
        """Whether a dish anywhere between `starts_deg` gets no deeper into a mask on any way to the goal."""
        if not (self._mount.has_masks and starts_deg):
            return True
        points_deg = (*starts_deg, goal_deg)
        if self._known_clear and all(box_holds(self._known_clear, each) for each in points_deg):
            return True
        return self._judge(frozenset(starts_deg), goal_deg)

    def _judge_afresh(self, starts_deg: frozenset[Pair], goal_deg: Pair) -> bool:
        least_deg, most_deg = box = box_round((*starts_deg, goal_deg))
        corners_deg = itertools.product(*zip(least_deg, most_deg, strict=True))
        depths_deg = self._depths_deg(np.array([*starts_deg, goal_deg, *corners_deg]))
        allowed_deg = np.maximum(depths_deg[:, : len(starts_deg)].max(axis=1) + 1e-3, GRAZE_DEG)
        if (depths_deg > allowed_deg[:, None]).any():
            return False
        padded = box_round(box, _PAD_DEG)
        if depths_deg.max() < -_PAD_DEG / 2 and not self._doubtful(*_cut(*_cell(padded))).size:
            self._known_clear = padded
            return True
        centres_deg, half_deg = _cell(box)
        while centres_deg.size and half_deg.max() > GRAZE_DEG / 2:
            if len(centres_deg) * _CUTS > _MOST_CELLS:
                return bool(allowed_deg.max() > GRAZE_DEG)  # inside a mask, no cell is ever proved clear
            centres_deg, half_deg = _cut(centres_deg, half_deg)
            centres_deg = self._doubtful(centres_deg, half_deg)
            if centres_deg.size and (self._depths_deg(centres_deg) > allowed_deg[:, None]).any():
                return False
        return True

    def _doubtful(self, centres_deg: Floats, half_deg: Floats) -> Floats:
        """Return the cells that may reach into a mask. No axis moves the beam by more than it turns."""
        obstacles = Obstacles(self._mount, -180.0, 0)
        clear_deg = obstacles.clearance_deg(centres_deg, 0.0, float(np.hypot(*half_deg)))
        return np.asarray(centres_deg[clear_deg < -GRAZE_DEG])

    def _depths_deg(self, axes_deg: Floats) -> Floats:
        """Return how deep each position is in each mask, with a row for each mask."""
        sky_deg = self._mount.sky_from_axes(axes_deg[:, 0], axes_deg[:, 1])
        return -np.array(list(self._mount.mask_clearances_deg(*sky_deg)))


def _cell(box: Box) -> tuple[Floats, Floats]:
    """Return a box as one cell: its centre, and half its sides."""
    least_deg, most_deg = np.array(box)
    return (least_deg + most_deg)[None] / 2, (most_deg - least_deg) / 2


def _cut(centres_deg: Floats, half_deg: Floats) -> tuple[Floats, Floats]:
    """Cut cells along their longer side, or along both if they are nearly square."""
    counts = np.where(half_deg * 2 >= half_deg.max(), _CUTS, 1)
    shifts_deg = _shifts(*counts.tolist()) * half_deg
    return (centres_deg[:, None] + shifts_deg).reshape(-1, 2), half_deg / counts


@lru_cache
def _shifts(*counts: int) -> Floats:
    """Return the centres of the parts of a cell whose half sides are 1."""
    return np.array(list(itertools.product(*((2 * np.arange(count) + 1) / count - 1 for count in counts))))


@dataclass(frozen=True)
class Grid:
    """The angles that a controller can be sent to: whole steps from an origin, within the mount's travel.

    While the box's own step is not known, a goal may yet be truncated to a multiple of `truncation_deg`.
    """

    mount: Mount
    step_deg: float = 0.0
    origin_deg: Pair = (0.0, 0.0)
    truncation_deg: float = 0.0

    def around(self, axes_deg: Pair) -> list[Pair]:
        """Return the goals on each side of these angles, the nearest first."""
        goals_deg = itertools.product(self._beside(0, axes_deg[0]), self._beside(1, axes_deg[1]))
        return sorted(goals_deg, key=lambda goal_deg: math.dist(goal_deg, axes_deg))

    def lowest_landing_deg(self, goal_deg: Pair) -> Pair:
        """Return where this goal lands if it is truncated."""
        return self._truncated_deg(0, goal_deg[0]), self._truncated_deg(1, goal_deg[1])

    def _beside(self, index: int, angle_deg: float) -> list[float]:
        axis = self.mount.axes[index]
        angle_deg = min(max(angle_deg, axis.min_deg), axis.max_deg)
        if not self.step_deg:
            return [angle_deg]
        beside_deg = {*self._steps_deg(index, angle_deg, self.step_deg)}
        if self.truncation_deg > self.step_deg:
            beside_deg.add(self._steps_deg(index, angle_deg, self.truncation_deg)[1])
        allowed_deg = [
            each
            for each in sorted(beside_deg)
            if axis.allows(each, _ROUNDING_DEG)
            and axis.allows(self._truncated_deg(index, each), _ROUNDING_DEG)
        ]
        return allowed_deg or [angle_deg]

    def _truncated_deg(self, index: int, angle_deg: float) -> float:
        if self.truncation_deg <= self.step_deg:
            return angle_deg
        return self._steps_deg(index, angle_deg, self.truncation_deg)[0]

    def _steps_deg(self, index: int, angle_deg: float, step_deg: float) -> Pair:
        """Return the whole steps below and above an angle. They are the same if it is on one."""
        origin_deg = self.origin_deg[index]
        steps = (angle_deg - origin_deg) / step_deg
        below, above = math.floor(steps + _ROUNDING_DEG), math.ceil(steps - _ROUNDING_DEG)
        return round(origin_deg + below * step_deg, 6), round(origin_deg + above * step_deg, 6)


class GoalChooser:
    """Chooses one goal for a dish that is at `dish_deg`, and may be anywhere between that and `also_deg`."""

    def __init__(self, clearance: Clearance, grid: Grid, dish_deg: Pair, also_deg: Sequence[Pair]) -> None:
        self._clearance, self._grid = clearance, grid
        self._dish_deg, self._starts_deg = dish_deg, (dish_deg, *also_deg)

    def direct(self, wanted_deg: Pair) -> Pair | None:
        """Return the nearest goal to these angles whose box is clear, or None."""
        for goal_deg in self._grid.around(wanted_deg):
            ends_deg = {goal_deg, self._grid.lowest_landing_deg(goal_deg)}
            if all(self._clearance.is_clear(self._starts_deg, each) for each in ends_deg):
                return goal_deg
        return None

    def round_a_corner(self, wanted_deg: Pair, earlier_deg: Sequence[Pair]) -> Pair | None:
        """Return a goal on a clear way to these angles, or else to the newest earlier ones that have one."""
        every = max(math.ceil(len(earlier_deg) / _MOST_EARLIER), 1)
        for end_deg in (wanted_deg, *earlier_deg[every - 1 :: every]):
            if goal_deg := self.direct(end_deg) or next(self._one_axis_first(end_deg), None):
                return goal_deg
        return None

    def _one_axis_first(self, wanted_deg: Pair) -> Iterator[Pair]:
        dish_deg, is_clear = self._dish_deg, self._clearance.is_clear
        for end_deg in self._grid.around(wanted_deg):
            for corner_deg in ((dish_deg[0], end_deg[1]), (end_deg[0], dish_deg[1])):
                if not (is_clear([dish_deg], corner_deg) and is_clear([corner_deg], end_deg)):
                    continue
                # The dish itself is the last resort: it brings back a dish that has run on unseen.
                if goal_deg := self._furthest(corner_deg, end_deg) or self.direct(dish_deg):
                    yield goal_deg

    def _furthest(self, from_deg: Pair, to_deg: Pair) -> Pair | None:
        """Return the furthest goal along this line whose box is clear, or None if not even its start is."""
        best_deg = self.direct(from_deg)
        for _ in range(_BISECTIONS if best_deg else 0):
            middle_deg = ((from_deg[0] + to_deg[0]) / 2, (from_deg[1] + to_deg[1]) / 2)
            if goal_deg := self.direct(middle_deg):
                best_deg, from_deg = goal_deg, middle_deg
            else:
                to_deg = middle_deg
        return best_deg
