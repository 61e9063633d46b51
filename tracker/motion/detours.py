"""Find the corners of a slew out of a forbidden position, or round an obstacle.

Method, to get out: 24 rays are cast in the plane of the two axes. The shortest ray that reaches an allowed
position without going deeper into a mask, or entering another, is taken. If there is none, the rays are cast
again from positions to the side. The last resort is to climb at a constant azimuth.

Method, to get round: a breadth-first search of the grid joins a free cell near the start to one near the
goal. The path is then reduced to its corners, by going from each to the last cell in a free straight line. A
horizon mask that rises to 90° leaves no free cell above it, so the dish turns past it at the zenith. A
slot between walls is climbed along its middle, where the standoff allows the most speed.
"""

import math
from collections.abc import Callable

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.motion.grid import Cell, TravelGrid, regions, shortest_path, travel_grid
from tracker.motion.obstacles import GRAZE_DEG, SUN_RATE_DEG_S, Obstacles
from tracker.motion.profiles import straight
from tracker.mount.axes import Pair
from tracker.mount.mount import ROUNDING_DEG, Mount

_OUT_BY_DEG, _OUT_OF_SUN_DEG = 0.02, 0.5
_MOST_SUN_PLACES = 30
_BEARINGS_RAD = np.arange(24) * math.tau / 24
_RAYS = np.column_stack([np.sin(_BEARINGS_RAD), np.cos(_BEARINGS_RAD)]).round(12)
_SIDESTEPS_DEG = np.geomspace(0.25, 180, 12)
_COARSE_POINTS, _LINE_POINTS = 41, 4001
_RAY_DEG = np.concatenate([[0.0], np.geomspace(0.03, 5, 40), np.arange(5.5, 180, 0.5)])
_CLIMB_POINTS, _MOST_CLIMB_CORNERS = 181, 40
_ASIDE_DEG = np.append(
    0.0, np.geomspace(0.001, 6, 100)
)  # of azimuth: how far to look for the walls of a slot
_ENTRY_RANKS = np.unique(np.geomspace(1, 3000, 80).astype(int)) - 1
_ENTRY_STEPS, _ENTRY_TRIES = np.geomspace(1e-3, 1, 30), 8


def exit_position(
    obstacles: Obstacles, from_deg: Pair, time_s: float, lengths_deg: Floats = _RAY_DEG
) -> Pair | None:
    """Return the nearest allowed position that a straight move reaches without going deeper, or None."""
    mount = obstacles.mount
    points_deg = _rays_deg(mount, from_deg, lengths_deg)
    out = obstacles.clearance_deg(points_deg, time_s) >= _OUT_BY_DEG
    if mount.sun_keep_out_deg:
        enu = mount.gimbal.beam_enu(points_deg[..., 0], points_deg[..., 1])
        out &= obstacles.sun_clearance_deg(enu, time_s) >= _OUT_OF_SUN_DEG
    steps = out.argmax(axis=1)
    ends_deg = points_deg[np.arange(len(_RAYS)), steps]
    candidate = out.any(axis=1) & _leaves_masks(mount, from_deg, ends_deg, _COARSE_POINTS)
    # Straight up is the way out from behind most things, so it wins unless it is much longer.
    length_deg = lengths_deg[steps] * (1 + abs(_RAYS[:, 0]) * (mount.kind == "az-el"))
    found = []
    for ray in np.argsort(length_deg):
        if candidate[ray] and _leaves_masks(mount, from_deg, ends_deg[ray], _LINE_POINTS):
            line_deg = np.linspace(from_deg, ends_deg[ray], _LINE_POINTS)
            if _never_deeper(obstacles.clearance_deg(line_deg, time_s)):
                return _pair(ends_deg[ray])
            found.append(_pair(ends_deg[ray]))
    # Caught between a mask and the Sun, cross the Sun's zone: it does the lesser harm.
    return found[0] if found else None


def exit_corners(obstacles: Obstacles, from_deg: Pair, time_s: float) -> list[Pair] | None:
    """Return the corners of a path out of a forbidden position, or None if there is none.

    Where masks overlap and no straight move will do, the path first runs along the line where they meet.
    """
    if out_deg := exit_position(obstacles, from_deg, time_s):
        return [out_deg]
    mount = obstacles.mount
    corners_deg = _rays_deg(mount, from_deg, _SIDESTEPS_DEG).transpose(1, 0, 2).reshape(-1, 2)
    corners_deg = corners_deg[_leaves_masks(mount, from_deg, corners_deg, _COARSE_POINTS)]
    for corner_deg in dict.fromkeys(map(_pair, corners_deg)):
        out_deg = exit_position(obstacles, corner_deg, time_s, _RAY_DEG[::8])
        if out_deg and _leaves_masks(mount, from_deg, np.array(corner_deg), _LINE_POINTS):
            return [corner_deg, exit_position(obstacles, corner_deg, time_s) or out_deg]  # finer, so nearer
    climb_deg = _climb_deg(mount, from_deg)
    clear_deg = obstacles.clearance_deg(climb_deg, time_s)
    out = clear_deg >= _OUT_BY_DEG
    out[-1] = clear_deg[-1] >= -ROUNDING_DEG  # a wall may reach the zenith
    return _shortcuts(
        climb_deg, out, lambda start, end: bool(_leaves_masks(mount, start, np.array(end), _LINE_POINTS))
    )


def _climb_deg(mount: Mount, from_deg: Pair, at_az_deg: float | None = None) -> Floats:
    """Return axis positions that raise the beam at a constant azimuth, as far as the travel allows.

    With a pointing model or on an X-Y mount, this is a curve in the axes, and no ray follows it.
    """
    az_deg, el_deg = mount.sky_from_axes(*from_deg)
    az_deg = az_deg if at_az_deg is None else np.array(at_az_deg)
    el_deg = np.linspace(float(el_deg), 90, _CLIMB_POINTS)
    sides = []
    for flipped in (False, True):
        first_deg, second_deg = mount.axes_from_sky(az_deg + 0 * el_deg, el_deg, flipped)
        first_deg = np.unwrap(np.append(from_deg[0], first_deg), period=360)
        sides.append(np.column_stack([first_deg, np.append(from_deg[1], second_deg)]))
    climb_deg = min(sides, key=lambda side: abs(side[1] - side[0]).sum())
    held_deg = np.clip(climb_deg, mount.min_deg, mount.max_deg)
    within = (abs(held_deg - climb_deg) <= ROUNDING_DEG).all(axis=1)
    within[0], held_deg[0] = True, from_deg
    return np.asarray(held_deg[np.logical_and.accumulate(within)])


def _shortcuts(path_deg: Floats, arrived: Bools, may_go: Callable[[Pair, Pair], bool]) -> list[Pair] | None:
    """Return a few corners that follow a path until it has `arrived`, or None if that cannot be done."""
    if not arrived[1:].any():
        return None
    corners_deg: list[Pair] = []
    here, last = 0, 1 + int(arrived[1:].argmax())
    while here < last:
        stride = last - here
        while not may_go(_pair(path_deg[here]), _pair(path_deg[here + stride])):
            stride //= 2
            if not stride or len(corners_deg) == _MOST_CLIMB_CORNERS:
                return None
        here += stride
        corners_deg.append(_pair(path_deg[here]))
    return corners_deg


def _rays_deg(mount: Mount, from_deg: Pair, lengths_deg: Floats) -> Floats:
    return np.asarray(np.clip(from_deg + _RAYS[:, None] * lengths_deg[:, None], mount.min_deg, mount.max_deg))


def _leaves_masks(mount: Mount, from_deg: Pair, ends_deg: Floats, points: int) -> Bools:
    """Return, for the line to each end, whether it never goes deeper into the masks, and enters no other."""
    lines_deg = np.linspace(from_deg, ends_deg, points)
    least_deg = np.full(lines_deg.shape[:-1], 180.0)
    enters = np.zeros(lines_deg.shape[1:-1], dtype=bool)
    for clear_deg in mount.mask_clearances_deg(*mount.sky_from_axes(lines_deg[..., 0], lines_deg[..., 1])):
        least_deg = np.minimum(least_deg, clear_deg)
        enters |= (clear_deg[0] > 0) & (clear_deg.min(axis=0) < -GRAZE_DEG)
    return np.asarray(_never_deeper(least_deg) & ~enters)


def _never_deeper(clear_deg: Floats) -> Bools:
    depth_deg = np.maximum(-clear_deg, 0.0)
    return np.asarray(
        (depth_deg <= np.maximum(np.minimum.accumulate(depth_deg) + 1e-6, GRAZE_DEG)).all(axis=0)
    )


def detour_corners(obstacles: Obstacles, from_deg: Pair, to_deg: Pair, times_s: Pair) -> list[Pair] | None:
    """Return the corners of a path between two allowed positions, or None if there is none.

    The path crosses only cells that are wholly free at both of `times_s`, because the Sun moves.
    """
    by_zenith = _by_zenith if obstacles.mount.kind == "az-el" else _through_zenith
    return _across_grid(obstacles, from_deg, to_deg, times_s) or by_zenith(
        obstacles, from_deg, to_deg, times_s
    )


def _across_grid(obstacles: Obstacles, from_deg: Pair, to_deg: Pair, times_s: Pair) -> list[Pair] | None:
    grid = travel_grid(obstacles.mount, obstacles.floor_el_deg)
    free = grid.free
    if obstacles.mount.sun_keep_out_deg:
        for time_s in times_s:
            free = free & (obstacles.sun_clearance_deg(grid.enu, time_s) >= grid.radius_deg)
    if corners_deg := _through(obstacles, grid, free, from_deg, to_deg, times_s):
        return corners_deg
    # The nearest free cell may be one of a few in a slot, which the grid does not join to the rest.
    parts = regions(free)
    if len(parts) < 2:
        return None
    return _through(obstacles, grid, parts[0], from_deg, to_deg, times_s)


def _through(
    obstacles: Obstacles, grid: TravelGrid, free: Bools, from_deg: Pair, to_deg: Pair, times_s: Pair
) -> list[Pair] | None:
    start = _entry(obstacles, grid, free, from_deg, times_s[0])
    goal = start and _entry(obstacles, grid, free, to_deg, times_s[1])
    if not (start and goal and (cells := shortest_path(free, start[1], goal[1]))):
        return None
    corners_deg = (_pair(grid.centres_deg[tuple(cell)]) for cell in _corner_cells(free, np.array(cells)))
    return [*start[0], *corners_deg, *goal[0][::-1], to_deg]


def _by_zenith(obstacles: Obstacles, from_deg: Pair, to_deg: Pair, times_s: Pair) -> list[Pair] | None:
    """Climb to the zenith, turn there, and come down. A keep-out zone that reaches 90° forbids this."""
    mount = obstacles.mount
    if not mount.horizon or any(zone.el_max_deg == 90 for zone in mount.keep_outs):
        return None
    zenith_deg = float(mount.axes_from_sky(0.0, 90.0)[1])
    if not mount.axes[1].allows(zenith_deg, ROUNDING_DEG):
        return None
    zenith_deg = min(zenith_deg, mount.axes[1].max_deg)
    up_deg, over_deg = (from_deg[0], zenith_deg), (to_deg[0], zenith_deg)
    if not _is_clear(obstacles, up_deg, over_deg, times_s[0]):
        return None
    corners_deg = []
    for start_deg, end_deg in ((from_deg, up_deg), (up_deg, over_deg), (over_deg, to_deg)):
        if _is_clear(obstacles, start_deg, end_deg, times_s[0]):
            corners_deg.append(end_deg)
        elif detour_deg := _across_grid(obstacles, start_deg, end_deg, times_s):
            corners_deg += detour_deg
        else:
            return None
    return corners_deg


def _through_zenith(obstacles: Obstacles, from_deg: Pair, to_deg: Pair, times_s: Pair) -> list[Pair] | None:
    """The same for an X-Y mount, which need not turn there. A slot beside a 90° wall has no other exit."""
    mount = obstacles.mount
    zenith_deg = _pair(np.array(mount.axes_from_sky(0.0, 90.0)))
    if not mount.horizon or mount.why_forbidden(zenith_deg):
        return None
    ways = []
    for end_deg, time_s in zip((from_deg, to_deg), times_s, strict=True):
        way_deg = _up_slot(
            obstacles, end_deg, time_s, lambda climb_deg: (climb_deg == climb_deg[-1]).all(axis=1)
        )
        if _is_clear(obstacles, way_deg[-1] if way_deg else end_deg, zenith_deg, time_s):
            ways.append([*(way_deg or []), zenith_deg])
        elif way_deg := _across_grid(obstacles, end_deg, zenith_deg, times_s):
            ways.append(way_deg)
        else:
            return None
    return [*ways[0], *ways[1][-2::-1], to_deg]


def _up_slot(
    obstacles: Obstacles, place_deg: Pair, time_s: float, arrived: Callable[[Floats], Bools]
) -> list[Pair] | None:
    """Return the corners of a climb along the middle of a slot, or None if the position is in none."""
    mount = obstacles.mount
    az_deg, el_deg = map(float, mount.sky_from_axes(*place_deg))
    clear_deg = mount.mask_clearance_deg(
        az_deg + np.outer((-1, 1), _ASIDE_DEG), np.full((2, len(_ASIDE_DEG)), el_deg)
    )
    walled = clear_deg < -ROUNDING_DEG
    if not walled.any(axis=1).all():
        return None
    left_deg, right_deg = _ASIDE_DEG[walled.argmax(axis=1)].tolist()
    middle_az_deg = az_deg + (right_deg - left_deg) / 2
    climb_deg = _climb_deg(mount, place_deg, middle_az_deg)

    def keeps_to_middle(start_deg: Pair, end_deg: Pair) -> bool:
        half_way_az_deg = float(mount.sky_from_axes(*np.add(start_deg, end_deg) / 2)[0])
        off_deg = abs((half_way_az_deg - middle_az_deg + 180) % 360 - 180)
        return off_deg <= (left_deg + right_deg) / 4 and _is_clear(obstacles, start_deg, end_deg, time_s)

    # Going to the middle it also rises a little, so that it cannot dip under the floor.
    if len(climb_deg) < 4 or not _is_clear(obstacles, place_deg, _pair(climb_deg[2]), time_s):
        return None
    corners_deg = _shortcuts(climb_deg[2:], arrived(climb_deg[2:]), keeps_to_middle)
    return corners_deg and [_pair(climb_deg[2]), *corners_deg]


def sun_free_position(obstacles: Obstacles, near_deg: Pair, times_s: Pair) -> Pair | None:
    """Return the nearest position that the Sun stays clear of between two times, or None."""
    grid = travel_grid(obstacles.mount, obstacles.floor_el_deg)
    centres_deg, enu, radius_deg = grid.centres_deg[grid.free], grid.enu[grid.free], grid.radius_deg
    count = min(2 + int((times_s[1] - times_s[0]) * SUN_RATE_DEG_S / radius_deg), _MOST_SUN_PLACES)
    margin_deg = radius_deg + (times_s[1] - times_s[0]) * SUN_RATE_DEG_S / (count - 1) / 2
    for time_s in np.linspace(*times_s, count).tolist():
        sun_free = obstacles.sun_clearance_deg(enu, time_s) >= margin_deg
        centres_deg, enu = centres_deg[sun_free], enu[sun_free]
    if not len(enu):
        return None
    return _pair(centres_deg[((centres_deg - near_deg) ** 2).sum(axis=1).argmin()])


def _entry(
    obstacles: Obstacles, grid: TravelGrid, free: Bools, place_deg: Pair, time_s: float
) -> tuple[list[Pair], Cell] | None:
    """Find a way from a position, which may lie against a mask, to a free cell: any corners, and the cell.

    A slot between two walls is left along its middle. Otherwise the line to a cell's centre is tried, then
    rays, then a climb.
    """
    if not free[grid.cells_at(np.array(place_deg))] and (
        up_deg := _up_slot(obstacles, place_deg, time_s, lambda climb_deg: free[grid.cells_at(climb_deg)])
    ):
        top_row, top_column = grid.cells_at(np.array(up_deg[-1]))
        return up_deg, (int(top_row), int(top_column))
    cells = np.argwhere(free)
    order = np.argsort(((grid.centres_deg[free] - place_deg) ** 2).sum(axis=1))
    cells = cells[order[_ENTRY_RANKS[: _ENTRY_RANKS.searchsorted(len(order))]]]
    centres_deg = grid.centres_deg[cells[:, 0], cells[:, 1]]
    steps_deg = place_deg + _ENTRY_STEPS[:, None, None] * (centres_deg - place_deg)
    for row, column in cells[obstacles.allows(steps_deg, time_s).all(axis=0)][:_ENTRY_TRIES].tolist():
        if _is_clear(obstacles, place_deg, _pair(grid.centres_deg[row, column]), time_s):
            return [], (row, column)
    points_deg = _rays_deg(obstacles.mount, place_deg, _RAY_DEG)
    rows, columns = grid.cells_at(points_deg)
    arrived = free[rows, columns] & np.logical_and.accumulate(obstacles.allows(points_deg, time_s), axis=1)
    for step, ray in sorted((int(arrived[ray].argmax()), ray) for ray in np.flatnonzero(arrived.any(axis=1))):
        if _is_clear(obstacles, place_deg, corner_deg := _pair(points_deg[ray, step]), time_s):
            return [corner_deg], (int(rows[ray, step]), int(columns[ray, step]))
    climb_deg = _climb_deg(obstacles.mount, place_deg)
    arrived = free[grid.cells_at(climb_deg)]
    corners_deg = _shortcuts(climb_deg, arrived, lambda start, end: _is_clear(obstacles, start, end, time_s))
    if corners_deg is None:
        return None
    last_row, last_column = grid.cells_at(np.array(corners_deg[-1]))
    return corners_deg, (int(last_row), int(last_column))


def _is_clear(obstacles: Obstacles, from_deg: Pair, to_deg: Pair, time_s: float) -> bool:
    return obstacles.clear(
        straight(obstacles.mount, from_deg, obstacles.tai_ns + round(time_s * 1e9), to_deg)
    )


def _corner_cells(free: Bools, cells: Ints) -> list[Ints]:
    """Keep only the cells at which the path must turn to stay on free cells."""
    kept, index = [cells[0]], 0
    while index < len(cells) - 1:
        ahead = cells[index + 1 :]
        part = np.linspace(0, 1, 2 * int(abs(ahead - cells[index]).max()) + 2)[:, None, None]
        lines = np.rint(cells[index] + part * (ahead - cells[index])).astype(int)
        index += 1 + int(np.flatnonzero(free[lines[..., 0], lines[..., 1]].all(axis=0))[-1])
        kept.append(cells[index])
    return kept


def _pair(axes_deg: Floats) -> Pair:
    return float(axes_deg[0]), float(axes_deg[1])
