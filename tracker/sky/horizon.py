"""The horizon mask: the lowest usable elevation at each azimuth. All that uses a mask asks this class."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.errors import InputError
from tracker.sky.outline import clockwise_corners

_ON_EDGE_DEG = 1e-9  # an azimuth this close to an upright edge is on it


@dataclass(frozen=True)
class Horizon:
    """A horizon mask: the line through its points in the order given, and on round to the first.

    Two points at one azimuth make an upright edge, which belongs to its high side. Once the mask is made,
    `az_deg` and `el_deg` hold its corners clockwise from north, with azimuths under 360.
    """

    az_deg: tuple[float, ...]
    el_deg: tuple[float, ...]

    def __post_init__(self) -> None:
        if not self.az_deg or len(self.az_deg) != len(self.el_deg):
            raise InputError("A horizon mask needs at least one pair of azimuth and elevation.")
        for az_deg, el_deg in zip(self.az_deg, self.el_deg, strict=True):
            if not (-360 <= az_deg <= 720 and -90 <= el_deg <= 90):
                raise InputError(
                    f"Horizon point {az_deg}, {el_deg} is not an azimuth and an elevation in degrees."
                )
        azimuths_deg, heights_deg = zip(*clockwise_corners(self.az_deg, self.el_deg), strict=True)
        object.__setattr__(self, "az_deg", azimuths_deg)
        object.__setattr__(self, "el_deg", heights_deg)

    @classmethod
    def flat(cls, el_deg: float) -> "Horizon":
        """Return a mask with the same elevation all round."""
        return cls((0.0,), (el_deg,))

    def el_deg_at(self, az_deg: Floats | float) -> Floats:
        """Return the mask's elevation at these azimuths."""
        if self._has_edges:
            return self.highest_deg(az_deg, 0.0)
        return np.asarray(np.interp(az_deg % 360, *self._corners_deg))

    def highest_deg(self, az_deg: Floats | float, width_deg: Floats | float) -> Floats:
        """Return the mask's greatest elevation from each azimuth clockwise through a width."""
        ends_deg, first, stop = self._sectors(az_deg, width_deg)
        at_ends_deg = np.interp(ends_deg, *self._corners_deg).max(axis=0)
        return np.asarray(np.maximum(at_ends_deg, self._heights.between(first, stop)))

    def lowest_deg(self, az_deg: Floats | float, width_deg: Floats | float) -> Floats:
        """Return the mask's least elevation from each azimuth clockwise through a width."""
        ends_deg, first, stop = self._sectors(az_deg, width_deg)
        at_ends_deg = np.interp(ends_deg, *self._corners_deg).min(axis=0)
        return np.asarray(np.minimum(at_ends_deg, -self._negated_heights.between(first, stop)))

    def steepest(self, az_deg: Floats, width_deg: Floats) -> Floats:
        """Return the mask's greatest slope in each sector, in degrees a degree. An edge's is huge."""
        _, first, stop = self._sectors(az_deg, width_deg)
        return self._slopes.between(first - 1, stop)

    def clearance_deg(self, az_deg: Floats, el_deg: Floats) -> Floats:
        """Return how far above the mask each direction is.

        Under the mask it is negative, and is the shorter of the ways out: upwards, or sideways. So a beam
        that grazes a tall wall is not deep in it.
        """
        clear_deg = np.array(el_deg - self.el_deg_at(az_deg))
        under = clear_deg < 0
        if under.any():
            az_deg, el_deg = (np.broadcast_to(each, under.shape)[under] for each in (az_deg, el_deg))
            sideways_deg = np.minimum(*self.sideways_deg(az_deg, el_deg))
            clear_deg[under] = np.maximum(
                clear_deg[under], -sideways_deg * np.cos(np.radians(np.maximum(el_deg, 0)))
            )
        return clear_deg

    def sideways_deg(self, az_deg: Floats, el_deg: Floats) -> tuple[Floats, Floats]:
        """Return the azimuth to turn from under the mask to leave it, anticlockwise and clockwise.

        It is infinite where the mask is higher all round.
        """
        corners_deg, heights_deg = self._corners_deg
        az_deg, count = az_deg % 360, len(self.az_deg)
        has_way = el_deg >= heights_deg[:count].min()
        turns_deg = []
        for step in (-1, 1):
            # The walk starts beside the direction, and takes in an edge that it stands on.
            beside = corners_deg.searchsorted(az_deg - step * _ON_EDGE_DEG) - (step < 0)
            low = self._negated_heights.first_reaching(-el_deg, beside, step)
            low = np.where(has_way, low, beside)
            drop_deg = np.maximum(heights_deg[low - step] - heights_deg[low], 1e-12)
            share = np.clip((el_deg - heights_deg[low]) / drop_deg, 0, 1)
            out_deg = corners_deg[low] + share * (corners_deg[low - step] - corners_deg[low])
            turns_deg.append(np.where(has_way, abs(out_deg - az_deg), np.inf))
        return turns_deg[0], turns_deg[1]

    def _sectors(self, az_deg: Floats | float, width_deg: Floats | float) -> tuple[Floats, Ints, Ints]:
        """Return the two ends of each sector, and the range of the corners that lie in it or on its ends."""
        left_deg = az_deg % 360 + 0 * width_deg
        right_deg = left_deg + np.minimum(width_deg, 360)
        corners_deg = self._corners_deg[0]
        return (
            np.array([left_deg, right_deg]),
            np.asarray(corners_deg.searchsorted(left_deg - _ON_EDGE_DEG)),
            np.asarray(corners_deg.searchsorted(right_deg + _ON_EDGE_DEG)),
        )

    @cached_property
    def _corners_deg(self) -> tuple[Floats, Floats]:
        """The azimuths and heights of the corners over five turns, so that no search runs off an end."""
        turns_deg = 360 * np.arange(-2, 3)[:, None]
        return (np.array(self.az_deg) + turns_deg).ravel(), np.tile(self.el_deg, len(turns_deg))

    @cached_property
    def _has_edges(self) -> bool:
        return len(set(self.az_deg)) < len(self.az_deg)

    @cached_property
    def _heights(self) -> "_RangeMaxima":
        return _RangeMaxima(np.array(self.el_deg))

    @cached_property
    def _negated_heights(self) -> "_RangeMaxima":
        return _RangeMaxima(-np.array(self.el_deg))

    @cached_property
    def _slopes(self) -> "_RangeMaxima":
        """The slope from each corner to the next."""
        run_deg, rise_deg = (np.diff(each[: len(self.az_deg) + 1]) for each in self._corners_deg)
        return _RangeMaxima(abs(rise_deg) / np.maximum(run_deg, 1e-12))


class _RangeMaxima:
    """The greatest of any run of values that repeat in a cycle, found in constant time.

    Row k of the table holds the greatest of the 2**k values from each on.
    """

    def __init__(self, values: Floats) -> None:
        rows = [values]
        while 2 ** len(rows) <= len(values):
            rows.append(np.maximum(rows[-1], np.roll(rows[-1], -(2 ** (len(rows) - 1)))))
        self._rows, self._count = np.array(rows), len(values)

    def between(self, first: Ints, stop: Ints) -> Floats:
        """Return the greatest value from each `first` to before each `stop`, or -inf for an empty run."""
        length = np.minimum(np.maximum(stop - first, 1), self._count)
        row = np.log2(length).astype(np.int64)
        greatest = np.maximum(
            self._rows[row, first % self._count], self._rows[row, (first + length - 2**row) % self._count]
        )
        return np.where(stop > first, greatest, -np.inf)

    def first_reaching(self, least: Floats, start: Ints, step: int) -> Ints:
        """Return the first index from `start` on, in steps of 1 or -1, whose value is at least `least`."""
        index = start
        for row in reversed(range(len(self._rows))):
            first = index if step > 0 else index - 2**row + 1
            index = index + step * 2**row * (self._rows[row, first % self._count] < least)
        return index
