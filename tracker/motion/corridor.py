"""Plan one axis through a corridor of angles that it cannot stay in all the way.

Method: the unknowns of a linear programme are the rate and the offset from the corridor's centre at each
knot. The constraints are the travel, the rate and acceleration limits, and the states at both ends. The cost
is about the square of the offset inside the corridor, and rises steeply outside it.

The real aim, the least time outside, is not a convex cost, so the programme is solved with several
weightings. The path may first leave on both sides, then only lag, then only lead. A path with several
excursions is solved again with only its longest allowed. Weighting each excursion by the inverse of its last
size then drives the small ones to nothing. The path with the least time outside is kept.
"""

from dataclasses import dataclass

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.mount.axes import Axis

# Inside the corridor, the cost is a square in three straight pieces: their widths and slopes.
_BANDS = ((0.25, 1.0), (0.35, 3.4), (0.4, 6.4))
_MARGIN = 0.995  # the rest of the beam is the other axis's
_OUTSIDE, _FORBIDDEN = 300.0, 3e4
_REWEIGHTINGS, _SAME_S = 2, 0.02
_SMOOTHING = 0.2  # without a price on acceleration, the rate may zigzag between knots that are all on target
_LIMIT_SHARE = 1 - 1e-7  # of the limits, for the solver's tolerance


@dataclass(frozen=True, eq=False)
class Corridor:
    """The range of one axis's angles that keeps the target in the beam, at each knot."""

    time_s: Floats
    centre_deg: Floats
    below_deg: Floats  # its width on either side
    above_deg: Floats
    counts: Floats  # 1 at the knots that the track covers, else 0

    def sides_at_knots_deg(self, accel_deg_s2: float) -> list[Floats]:
        """Return the widths above and below, less what a path can bulge or the edge sag between knots."""
        step_s, sides = np.gradient(self.time_s), []
        for sign, side_deg in ((1, self.above_deg), (-1, self.below_deg)):
            bend = np.gradient(np.gradient(sign * self.centre_deg + side_deg, self.time_s), self.time_s)
            bulge_deg = np.clip(accel_deg_s2 + bend, 0, 2 * accel_deg_s2) * step_s**2 / 8
            sides.append(_MARGIN * side_deg - np.minimum(bulge_deg, 0.3 * side_deg))
        return sides

    def outside_s(self, angle_deg: Floats, rate_deg_s: Floats) -> float:
        """Return a path's time outside the corridor, judged at the knots and halfway between."""
        halves = np.arange(2 * len(angle_deg) - 1) / 2
        time_s, off_deg, below_deg, above_deg, counts = (
            np.interp(halves, halves[::2], each)
            for each in (
                self.time_s,
                angle_deg - self.centre_deg,
                self.below_deg,
                self.above_deg,
                self.counts,
            )
        )
        centre_rate = np.gradient(self.centre_deg, self.time_s).clip(*np.sort(rate_deg_s)[[0, -1]])
        off_deg[1::2] -= np.diff(rate_deg_s - centre_rate) * np.diff(self.time_s) / 8
        excess_deg = np.maximum(off_deg - above_deg, -off_deg - below_deg)
        return seconds_above_zero(time_s, np.where(counts == 1, excess_deg, -1.0))


def seconds_above_zero(time_s: Floats, value: Floats) -> float:
    """Return the time for which a value is positive, with straight lines between its samples."""
    above, size = np.maximum(value, 0.0), abs(value)
    return float(np.diff(time_s) @ ((above[:-1] + above[1:]) / np.maximum(size[:-1] + size[1:], 1e-300)))


def solve_corridor(
    axis: Axis,
    corridor: Corridor,
    start: tuple[float, float],
    end: tuple[float | None, float],
    one_branch: bool,
) -> tuple[Floats, Floats] | None:
    """Return the angles and rates at the knots of the path that is outside for the least time.

    `start` and `end` are each an angle and a rate, and the end's angle may be left free. The result is None
    if they cannot be joined. Pass `one_branch=False` if the corridor jumps from one branch to another,
    because no path then only lags or only leads.
    """
    programme = _Programme(axis, corridor, start, end)
    width_deg = np.maximum(corridor.below_deg + corridor.above_deg, 1e-3)
    even, forbidden = 1 / width_deg, np.full(len(width_deg), _FORBIDDEN)
    found: list[tuple[float, tuple[Floats, Floats]]] = []

    def attempt(above: Floats, below: Floats) -> Floats | None:
        """Solve, and return the excess at each knot. Return None on failure, or if nothing is lost."""
        if found and not found[-1][0]:
            return None
        path = programme.solve(above, below)
        if path is None:
            return None
        found.append((corridor.outside_s(*path), path))
        return programme.excess_deg(path[0]) * corridor.counts

    def best() -> tuple[Floats, Floats]:
        least_s = min(outside_s for outside_s, _ in found)
        return next(path for outside_s, path in found if outside_s <= least_s + min(_SAME_S, least_s))

    weightings = [(even, even)]
    if one_branch:
        weightings += [(forbidden, even), (even, forbidden)]
    for above, below in weightings:
        excess_deg = attempt(above, below)
        if excess_deg is not None and len(runs := runs_of(excess_deg > 0)) > 1:
            first, last = runs[(corridor.time_s[runs[:, 1] - 1] - corridor.time_s[runs[:, 0]]).argmax()]
            elsewhere = (np.arange(len(even)) < first) | (np.arange(len(even)) >= last)
            attempt(np.where(elsewhere, forbidden, above), np.where(elsewhere, forbidden, below))
    if not found:
        return None
    for _ in range(_REWEIGHTINGS):
        excess_deg = programme.excess_deg(best()[0])
        weight = np.where(excess_deg > 0, 1 / (excess_deg + 0.02 * width_deg), forbidden)
        attempt(weight, weight)
    return best()


def runs_of(flags: Bools) -> Ints:
    """Return a row for each run of true flags: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


class _Programme:
    """The linear programme of one corridor, built once and solved with different costs.

    Each knot has columns for the rate, for the bands of the offset above and below the centre, and for the
    rate's rise and fall.
    """

    def __init__(
        self, axis: Axis, corridor: Corridor, start: tuple[float, float], end: tuple[float | None, float]
    ) -> None:
        import highspy

        self._optimal = highspy.HighsModelStatus.kOptimal
        self._solver = solver = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in (("output_flag", False), ("threads", 1), ("presolve", "off")):
            solver.setOptionValue(option, value)
        self._start, self._end_deg = start, end[0]
        self._step_s = step_s = np.diff(corridor.time_s)
        self._count = count = len(corridor.time_s)
        self._weight_s = np.gradient(corridor.time_s) * np.maximum(corridor.counts, 1e-4)

        most = np.full(count, axis.rate_deg_s * _LIMIT_SHARE)
        lower, upper, costs = [-most], [most], [np.zeros(count)]
        lower[0][[0, -1]] = upper[0][[0, -1]] = start[1], end[1]
        width_deg = np.maximum(corridor.below_deg + corridor.above_deg, 1e-3)
        self._centre_deg = corridor.centre_deg
        self._sides_deg = corridor.sides_at_knots_deg(axis.accel_deg_s2)
        for side_deg in self._sides_deg:
            for share, slope in (*_BANDS, (np.inf, _BANDS[-1][1])):
                lower.append(np.zeros(count))
                upper.append(share * np.maximum(side_deg, 1e-9))
                costs.append(slope * self._weight_s / width_deg)
        change = np.append(axis.accel_deg_s2 * _LIMIT_SHARE * step_s, 0.0)
        for _ in range(2):
            lower.append(np.zeros(count))
            upper.append(change)
            costs.append(_SMOOTHING * self._weight_s * np.gradient(corridor.time_s) / width_deg)
        self._costs = np.array(costs)
        solver.addVars(self._costs.size, np.concatenate(lower), np.concatenate(upper))

        knot, parts = np.arange(count)[:, None], len(_BANDS) + 1
        offset, signs = knot + count * np.arange(1, 2 * parts + 1), np.repeat([1.0, -1.0], parts)
        ones, half_s, centre_deg = np.ones((count - 1, 1)), step_s[:, None] / 2, corridor.centre_deg
        self._rows(  # each step covers its mean rate
            np.hstack([offset[1:], offset[:-1], knot[1:], knot[:-1]]),
            np.hstack([ones * signs, -ones * signs, -half_s, -half_s]),
            -np.diff(centre_deg),
            -np.diff(centre_deg),
        )
        rate_changes = knot[:-1] + count * (2 * parts + np.array([1, 2]))
        self._rows(
            np.hstack([knot[1:], knot[:-1], rate_changes]), ones * [1, -1, -1, 1], 0 * step_s, 0 * step_s
        )
        self._rows(  # a parabola stays within its ends and the crossing of its tangents
            np.hstack([offset[:-1], knot[:-1]]),
            np.hstack([ones * signs, half_s]),
            axis.min_deg - centre_deg[:-1],
            axis.max_deg - centre_deg[:-1],
        )
        for index, angle_deg in ((0, start[0]), (-1, end[0])):
            if angle_deg is not None:
                off_deg = angle_deg - centre_deg[[index]]
                self._rows(offset[[index]], signs[None], off_deg, off_deg)

    def _rows(self, columns: Ints, values: Floats, lower: Floats, upper: Floats) -> None:
        starts = np.arange(len(columns), dtype=np.int32) * columns.shape[1]
        indices = columns.ravel().astype(np.int32)
        self._solver.addRows(len(columns), lower, upper, columns.size, starts, indices, values.ravel())

    def excess_deg(self, angle_deg: Floats) -> Floats:
        off_deg, (above_deg, below_deg) = angle_deg - self._centre_deg, self._sides_deg
        return np.asarray(np.maximum(np.maximum(off_deg - above_deg, -off_deg - below_deg) - 1e-6, 0))

    def solve(self, above: Floats, below: Floats) -> tuple[Floats, Floats] | None:
        """Return the angles and rates for these costs of a degree outside, or None if there is no path."""
        costs = self._costs.copy()
        costs[len(_BANDS) + 1] += _OUTSIDE * self._weight_s * above
        costs[2 * len(_BANDS) + 2] += _OUTSIDE * self._weight_s * below
        self._solver.changeColsCost(costs.size, np.arange(costs.size, dtype=np.int32), costs.ravel())
        self._solver.run()
        if self._solver.getModelStatus() != self._optimal:
            return None
        rate = np.array(self._solver.getSolution().col_value[: self._count])
        angle_deg = self._start[0] + np.append(0.0, np.cumsum((rate[:-1] + rate[1:]) / 2 * self._step_s))
        arrives = self._end_deg is None or abs(angle_deg[-1] - self._end_deg) < 1e-6
        return (angle_deg, rate) if arrives else None
