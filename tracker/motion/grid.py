"""A grid over the travel of the two axes, on which detours and pockets are searched.

Its cells are a degree or more wide. A cell is free if all of it is clear of the floor and the masks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.motion.obstacles import Obstacles
from tracker.mount.mount import Mount

Cell = tuple[int, int]

_CELL_DEG, _MOST_CELLS = 1.0, 30_000
_MOST_REGIONS = 100
_NEIGHBOURS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1))


@dataclass(frozen=True, eq=False)
class TravelGrid:
    """The cells' centres in the axes and on the sky, a radius that holds each, and which are free."""

    centres_deg: Floats
    size_deg: Floats
    enu: Floats
    radius_deg: float
    free: Bools

    def cells_at(self, axes_deg: Floats) -> tuple[Ints, Ints]:
        """Return the rows and columns of the cells that hold these positions."""
        return cells_at(axes_deg, self.centres_deg[0, 0], self.size_deg, self.free.shape)


def cells_at(
    axes_deg: Floats, first_deg: Floats, size_deg: Floats, shape: tuple[int, ...]
) -> tuple[Ints, Ints]:
    """Return the rows and columns that hold these positions, in a grid whose first centre is given."""
    index = np.clip(np.rint((axes_deg - first_deg) / size_deg).astype(np.int64), 0, np.array(shape) - 1)
    return index[..., 0], index[..., 1]


@lru_cache(maxsize=2)
def travel_grid(mount: Mount, floor_el_deg: float) -> TravelGrid:
    """Return a mount's grid. The Sun is left out, because it moves."""
    travel_deg = mount.max_deg - mount.min_deg
    cell_deg = max(_CELL_DEG, math.sqrt(travel_deg.prod() / _MOST_CELLS))
    counts = tuple(np.ceil(travel_deg / cell_deg).astype(int).tolist())
    centres_deg = mount.min_deg + (np.indices(counts).transpose(1, 2, 0) + 0.5) * travel_deg / counts
    radius_deg, fixed = 0.75 * cell_deg, Obstacles(replace(mount, sun_keep_out_deg=0.0), floor_el_deg, 0)
    enu = mount.gimbal.beam_enu(centres_deg[..., 0], centres_deg[..., 1])
    free = fixed.clearance_deg(centres_deg, 0.0, radius_deg) >= 0
    return TravelGrid(centres_deg, travel_deg / counts, enu, radius_deg, free)


def steps_from(
    starts: Bools, passable: Bools, may_step: Callable[[Ints, Ints], Bools] | None = None
) -> Floats:
    """Count the steps from the nearest start to each cell, breadth first. It is infinite with no way there.

    A diagonal step costs one, because both axes move at once. `may_step(here, there)` can forbid steps; its
    arguments index the flattened grid.
    """
    width = passable.shape[1] + 2
    offsets = np.array([row * width + column for row, column in _NEIGHBOURS])
    unreached = np.pad(passable, 1).ravel()
    unpadded = np.pad(np.arange(passable.size).reshape(passable.shape), 1).ravel()
    steps = np.full(len(unreached), np.inf)
    front, count = np.flatnonzero(np.pad(starts, 1)), 0
    while len(front):
        unreached[front], steps[front], count = False, count, count + 1
        around = front[:, None] + offsets
        taken = unreached[around]
        if may_step:
            taken &= may_step(unpadded[front][:, None], unpadded[around])
        front = np.unique(around[taken])
    return steps.reshape(-1, width)[1:-1, 1:-1]


def regions(cells: Bools) -> list[Bools]:
    """Split cells into connected regions, the largest first."""
    found: list[Bools] = []
    while cells.any() and len(found) < _MOST_REGIONS:
        row, column = np.argwhere(cells)[0].tolist()
        found.append(np.isfinite(steps_from(_only((row, column), cells), cells)))
        cells = cells & ~found[-1]
    return sorted(found, key=np.count_nonzero, reverse=True)


def _only(cell: Cell, like: Bools) -> Bools:
    """Return a grid in which this one cell is set."""
    cells = np.zeros_like(like)
    cells[cell] = True
    return cells


def shortest_path(free: Bools, start: Cell, goal: Cell) -> list[Cell] | None:
    """Return the free cells on a shortest way from one to another, or None if there is none."""
    steps = np.pad(steps_from(_only(goal, free), free), 1, constant_values=np.inf)
    if np.isinf(steps[start[0] + 1, start[1] + 1]):
        return None
    cells = [start]
    while cells[-1] != goal:
        around = [(cells[-1][0] + row, cells[-1][1] + column) for row, column in _NEIGHBOURS]
        cells.append(min(around, key=lambda cell: steps[cell[0] + 1, cell[1] + 1]))
    return cells
