"""Find pockets: places within the travel from which the dish could not reach stow.

There are two kinds. Masks can enclose open sky, which no plan may then enter. And where masks overlap, every
way out of them can lead deeper first.

Method: the free cells of the grid fall into connected regions, and a detour to stow is sought from each. The
other cells belong to the nearest region. For the second kind, a flood runs from the open regions into the
masks, and only ever deeper. Where it does not arrive, the planner's own search for an exit has the last word.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.errors import InputError
from tracker.motion import slews
from tracker.motion.detours import detour_corners, exit_position
from tracker.motion.grid import TravelGrid, cells_at, regions, steps_from, travel_grid
from tracker.motion.obstacles import Obstacles
from tracker.mount.axes import AxisState, Pair
from tracker.mount.mount import Mount
from tracker.sky.directions import separation_deg

_MOST_TRIES = 12
_SAME_PLACE_DEG = 5.0


@dataclass(frozen=True, eq=False)
class PocketMap:
    """The cells that the masks close off from stow. It is slow to make, but quick to ask."""

    mount: Mount
    floor_el_deg: float
    first_deg: Floats
    size_deg: Floats
    closed: Bools

    def strands(self, from_deg: Pair, goal_deg: Pair) -> bool:
        """Return whether a slew would lead from the open sky into a pocket."""
        cells = cells_at(np.array([from_deg, goal_deg]), self.first_deg, self.size_deg, self.closed.shape)
        starts_inside, ends_inside = self.closed[cells].tolist()
        return bool(ends_inside and not starts_inside and goal_deg != self.mount.stow_deg)


def pocket_map(mount: Mount, floor_el_deg: float) -> PocketMap | None:
    """Return the map of the open sky that the masks enclose, or None if there is none."""
    if not mount.has_masks or not (closed := _enclosed_cells(mount, floor_el_deg)).any():
        return None
    grid = travel_grid(mount, floor_el_deg)
    return PocketMap(mount, floor_el_deg, grid.centres_deg[0, 0].copy(), grid.size_deg, closed)


def reaches_stow(mount: Mount, floor_el_deg: float, from_deg: Pair) -> bool:
    """Return whether a dish that rests here could be stowed. The Sun is not counted."""
    if not mount.has_masks:
        return True
    obstacles = _fixed_obstacles(mount, floor_el_deg)
    try:
        return slews.move(obstacles, AxisState(from_deg), 0, _above_stow_deg(obstacles), 2**62) is not None
    except InputError:
        return False


def enclosed(mount: Mount, floor_el_deg: float, axes_deg: Floats) -> Bools:
    """Return whether each position lies in a region that the masks close off from stow."""
    if not mount.has_masks:
        return np.zeros(axes_deg.shape[:-1], dtype=bool)
    cells = travel_grid(mount, floor_el_deg).cells_at(axes_deg)
    return np.asarray(_enclosed_cells(mount, floor_el_deg)[cells])


def pocket_warning(mount: Mount, floor_el_deg: float) -> str | None:
    """Return a sentence that says where the mount's pockets are, or None if it has none."""
    seen: list[Floats] = []
    places = []
    for axes_deg in find_pockets(mount, floor_el_deg):
        enu = mount.gimbal.beam_enu(*axes_deg)
        if all(separation_deg(enu, other) > _SAME_PLACE_DEG for other in seen):  # not just another cable wrap
            az_deg, el_deg = mount.sky_from_axes(*axes_deg)
            places.append(f"azimuth {az_deg:.0f}°, elevation {el_deg:.0f}°")
            seen.append(enu)
    if not places:
        return None
    return (
        f"The masks form a pocket near {', and near '.join(places[:4])}. "
        "No command takes the dish there. If it is left there, it cannot stow, even in a gale."
    )


def find_pockets(mount: Mount, floor_el_deg: float) -> list[Pair]:
    """Return the axis angles of one position in each pocket. One smaller than a cell may be missed."""
    if not mount.has_masks:
        return []
    grid, closed = travel_grid(mount, floor_el_deg), _enclosed_cells(mount, floor_el_deg)
    places = [_middle_deg(grid, region) for region in regions(grid.free & closed)]
    az_deg, el_deg = mount.sky_from_axes(*grid.centres_deg.reshape(-1, 2).T)
    depths_deg = np.maximum(-np.column_stack(list(mount.mask_clearances_deg(az_deg, el_deg))), 0)
    depth_deg, inside = depths_deg.max(axis=1), np.packbits(depths_deg > 0, axis=1)

    def leads_deeper(here: Ints, there: Ints) -> Bools:
        leaves_one = (inside[here] & ~inside[there]).any(axis=-1)
        return np.asarray((depth_deg[there] >= depth_deg[here] - 1e-9) & ~leaves_one)

    doubtful = np.isinf(steps_from(grid.free, ~grid.free, leads_deeper))
    for region in regions(doubtful)[:_MOST_TRIES]:
        shallowest = np.where(region.ravel(), depth_deg, np.inf).argmin()
        first_deg, second_deg = grid.centres_deg.reshape(-1, 2)[shallowest].tolist()
        for place_deg in ((first_deg, second_deg), _middle_deg(grid, region)):
            if not reaches_stow(mount, floor_el_deg, place_deg):
                places.append(place_deg)
                break
    return places


@lru_cache(maxsize=2)
def _enclosed_cells(mount: Mount, floor_el_deg: float) -> Bools:
    grid, obstacles = travel_grid(mount, floor_el_deg), _fixed_obstacles(mount, floor_el_deg)
    parts, closed = regions(grid.free), np.zeros_like(grid.free)
    if len(parts) > 1:
        stow_deg = _above_stow_deg(obstacles)
        for region in parts:
            # A crack in the masks may serve some of a region, so both its ends are tried.
            ends_deg = dict.fromkeys(map(tuple, grid.centres_deg[region][[0, -1]].tolist()))
            if not all(detour_corners(obstacles, end_deg, stow_deg, (0.0, 0.0)) for end_deg in ends_deg):
                closed |= region
    if not closed.any():
        return closed
    return np.asarray(steps_from(closed, ~grid.free) < steps_from(grid.free & ~closed, ~grid.free))


def _middle_deg(grid: TravelGrid, region: Bools) -> Pair:
    centres_deg = grid.centres_deg[region]
    first_deg, second_deg = centres_deg[((centres_deg - centres_deg.mean(axis=0)) ** 2).sum(axis=1).argmin()]
    return float(first_deg), float(second_deg)


def _fixed_obstacles(mount: Mount, floor_el_deg: float) -> Obstacles:
    if mount.sun_keep_out_deg:
        mount = replace(mount, sun_keep_out_deg=0.0)
    obstacles = Obstacles(mount, floor_el_deg, 0)
    if obstacles.allows(np.array(_above_stow_deg(obstacles)), 0.0):
        return obstacles
    # Stow lies under the floor, and cannot be reached from above. The planner then lowers the floor.
    return Obstacles(mount, float(mount.sky_from_axes(*mount.stow_deg)[1]), 0)


def _above_stow_deg(obstacles: Obstacles) -> Pair:
    """Return the stow position, or the place from which it is reached if it lies under the floor."""
    stow_deg = obstacles.mount.stow_deg
    if obstacles.allows(np.array(stow_deg), 0.0):
        return stow_deg
    return exit_position(obstacles, stow_deg, 0.0) or stow_deg
