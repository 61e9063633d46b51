"""Find the corners of a slew out of a forbidden position, or round an obstacle.

Method, to get out: 24 rays are cast in the plane of the two axes. The shortest ray that reaches an allowed
position without going deeper into a mask is taken. If there is none, the rays are cast again from positions
to the side.

Method, to get round: the travel is divided into cells of a degree or more, and a cell is free if all of it is
clear. A breadth-first search joins a free cell near the start to one near the goal. The path is then reduced
to its corners, by going from each to the last cell in a free straight line.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.motion.obstacles import GRAZE_DEG, SUN_RATE_DEG_S, Obstacles
from tracker.motion.profiles import straight
from tracker.mount.axes import Pair
from tracker.mount.mount import Mount

_Cell = tuple[int, int]

_CELL_DEG, _MOST_CELLS = 1.0, 30_000
_OUT_BY_DEG, _OUT_OF_SUN_DEG = 0.02, 0.5
_MOST_SUN_PLACES = 30
_BEARINGS_RAD = np.arange(24) * math.tau / 24
_RAYS = np.column_stack([np.sin(_BEARINGS_RAD), np.cos(_BEARINGS_RAD)]).round(12)
_SIDESTEPS_DEG = np.geomspace(0.25, 180, 12)
_COARSE_POINTS, _LINE_POINTS = 41, 4001
_RAY_DEG = np.concatenate([[0.0], np.geomspace(0.03, 5, 40), np.arange(5.5, 180, 0.5)])
_ENTRY_RANKS = np.unique(np.geomspace(1, 3000, 80).astype(int)) - 1
_ENTRY_STEPS, _ENTRY_TRIES = np.geomspace(1e-3, 1, 30), 8
_NEIGHBOURS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))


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
    return None


def _rays_deg(mount: Mount, from_deg: Pair, lengths_deg: Floats) -> Floats:
    return np.asarray(np.clip(from_deg + _RAYS[:, None] * lengths_deg[:, None], mount.min_deg, mount.max_deg))


def _leaves_masks(mount: Mount, from_deg: Pair, ends_deg: Floats, points: int) -> Bools:
    """Return, for the line to each end, whether it never goes deeper into a mask."""
    lines_deg = np.linspace(from_deg, ends_deg, points)
    return _never_deeper(mount.mask_clearance_deg(*mount.sky_from_axes(lines_deg[..., 0], lines_deg[..., 1])))


def _never_deeper(clear_deg: Floats) -> Bools:
    depth_deg = np.maximum(-clear_deg, 0.0)
    return np.asarray(
        (depth_deg <= np.maximum(np.minimum.accumulate(depth_deg) + 1e-6, GRAZE_DEG)).all(axis=0)
    )


def detour_corners(obstacles: Obstacles, from_deg: Pair, to_deg: Pair, times_s: Pair) -> list[Pair] | None:
    """Return the corners of a path between two allowed positions, or None if there is none.

    The path crosses only cells that are wholly free at both of `times_s`, because the Sun moves.
    """
    mount = obstacles.mount
    centres_deg, enu, radius_deg, free = _cells(mount, obstacles.floor_el_deg)
    if mount.sun_keep_out_deg:
        for time_s in times_s:
            free = free & (obstacles.sun_clearance_deg(enu, time_s) >= radius_deg)
    start = _entry_cell(obstacles, centres_deg, free, from_deg, times_s[0])
    goal = _entry_cell(obstacles, centres_deg, free, to_deg, times_s[1])
    if not (start and goal and (cells := _shortest(free, start, goal))):
        return None
    return [*(_pair(centres_deg[tuple(cell)]) for cell in _corner_cells(free, np.array(cells))), to_deg]


def sun_free_position(obstacles: Obstacles, near_deg: Pair, times_s: Pair) -> Pair | None:
    """Return the nearest position that the Sun stays clear of between two times, or None."""
    centres_deg, enu, radius_deg, free = _cells(obstacles.mount, obstacles.floor_el_deg)
    centres_deg, enu = centres_deg[free], enu[free]
    count = min(2 + int((times_s[1] - times_s[0]) * SUN_RATE_DEG_S / radius_deg), _MOST_SUN_PLACES)
    margin_deg = radius_deg + (times_s[1] - times_s[0]) * SUN_RATE_DEG_S / (count - 1) / 2
    for time_s in np.linspace(*times_s, count).tolist():
        sun_free = obstacles.sun_clearance_deg(enu, time_s) >= margin_deg
        centres_deg, enu = centres_deg[sun_free], enu[sun_free]
    if not len(enu):
        return None
    return _pair(centres_deg[((centres_deg - near_deg) ** 2).sum(axis=1).argmin()])


@lru_cache(maxsize=1)
def _cells(mount: Mount, floor_el_deg: float) -> tuple[Floats, Floats, float, Bools]:
    """Return a grid over the travel: centres in the axes and on the sky, their radius, and which are free."""
    travel_deg = mount.max_deg - mount.min_deg
    cell_deg = max(_CELL_DEG, math.sqrt(travel_deg.prod() / _MOST_CELLS))
    counts = tuple(np.ceil(travel_deg / cell_deg).astype(int).tolist())
    centres_deg = mount.min_deg + (np.indices(counts).transpose(1, 2, 0) + 0.5) * travel_deg / counts
    radius_deg, fixed = 0.75 * cell_deg, Obstacles(replace(mount, sun_keep_out_deg=0.0), floor_el_deg, 0)
    enu = mount.gimbal.beam_enu(centres_deg[..., 0], centres_deg[..., 1])
    return centres_deg, enu, radius_deg, fixed.clearance_deg(centres_deg, 0.0, radius_deg) >= 0


def _entry_cell(
    obstacles: Obstacles, centres_deg: Floats, free: Bools, place_deg: Pair, time_s: float
) -> _Cell | None:
    """Find a free cell in a clear straight line from a position, which may itself lie against a mask."""
    cells = np.argwhere(free)
    order = np.argsort(((centres_deg[free] - place_deg) ** 2).sum(axis=1))
    tai_ns = obstacles.tai_ns + round(time_s * 1e9)
    cells = cells[order[_ENTRY_RANKS[: _ENTRY_RANKS.searchsorted(len(order))]]]
    steps_deg = place_deg + _ENTRY_STEPS[:, None, None] * (centres_deg[cells[:, 0], cells[:, 1]] - place_deg)
    for row, column in cells[obstacles.allows(steps_deg, time_s).all(axis=0)][:_ENTRY_TRIES].tolist():
        if obstacles.clear(straight(obstacles.mount, place_deg, tai_ns, _pair(centres_deg[row, column]))):
            return row, column
    return None


def _shortest(free: Bools, start: _Cell, goal: _Cell) -> list[_Cell] | None:
    """Search breadth first from the goal. A diagonal step costs one, because both axes move at once."""
    unreached = np.pad(free, 1).ravel()
    width = free.shape[1] + 2
    offsets = np.array([row * width + column for row, column in _NEIGHBOURS])
    here, there = ((row + 1) * width + column + 1 for row, column in (start, goal))
    steps = np.full(len(unreached), len(unreached))
    front, count = np.array([there]), 0
    while unreached[here]:
        if not len(front):
            return None
        unreached[front], steps[front], count = False, count, count + 1
        around = (front[:, None] + offsets).ravel()
        front = np.unique(around[unreached[around]])
    cells = [here]
    while cells[-1] != there:
        cells.append(cells[-1] + int(offsets[steps[cells[-1] + offsets].argmin()]))
    return [(cell // width - 1, cell % width - 1) for cell in cells]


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
