"""Whether a dish that has left its setpoints can come back to them by itself.

Method. A controller sends each axis straight to its goal, and either axis may be the slower, or still jammed.
So the dish may pass anywhere in the box of axis angles between it and the goal. The box is checked along its
four edges, and along lines across it a few degrees apart, by the planner's own collision check.
"""

import math
from dataclasses import replace

import numpy as np

from tracker.arrays import Floats
from tracker.motion.obstacles import Obstacles
from tracker.motion.planner import NO_FLOOR_DEG
from tracker.mount.axes import Pair
from tracker.mount.mount import Mount

_LINES_APART_DEG, _MOST_LINES = 2.0, 24


def own_way_is_blocked(mount: Mount, dish_deg: Pair, goal_deg: Pair, heeds_sun: bool, tai_ns: int) -> bool:
    """Whether a mask, or the Sun's keep-out, lies on any way that the dish could take to the goal."""
    if mount.sun_keep_out_deg and not heeds_sun:
        mount = replace(mount, sun_keep_out_deg=0.0)
    if not (mount.has_masks or mount.sun_keep_out_deg):
        return False
    (first, second), (to_first, to_second) = dish_deg, goal_deg
    count = min(2 + math.floor(abs(to_second - second) / _LINES_APART_DEG), _MOST_LINES)
    lines = [((first, level), (to_first, level)) for level in np.linspace(second, to_second, count).tolist()]
    lines += [((side, second), (side, to_second)) for side in (first, to_first)]
    ends_deg = np.array(lines)

    def path(where: Floats) -> tuple[Floats, Floats]:
        index = (where // 2).astype(np.int64)
        along = (where - 2 * index)[:, None]
        return ends_deg[index, 0] * (1 - along) + ends_deg[index, 1] * along, 0 * where

    starts = np.arange(0, 2 * len(lines), 2, dtype=float)
    obstacles = Obstacles(mount, NO_FLOOR_DEG, tai_ns)
    return bool(obstacles.blocked(path, starts, starts + 1, stop_at_first=True).any())
