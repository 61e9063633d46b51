"""The edge of the usable sky, as a geometric elevation: at a point, and its extremes over a patch."""

import functools
from dataclasses import dataclass

import numpy as np

from tracker.arrays import Floats
from tracker.errors import InputError
from tracker.sky.horizon import Horizon
from tracker.sky.refraction import Atmosphere

_MAX_COMPRESSION = 5  # refraction squeezes elevations together by less than this
_MAX_OFFSET_M = 3000  # by which a refracted ray passes above the site


@dataclass(frozen=True)
class Skyline:
    """The lower edge of the usable sky: the higher of `min_el_deg` and the horizon mask.

    With an atmosphere, both are apparent elevations.
    """

    min_el_deg: float
    horizon: Horizon | None = None
    atmosphere: Atmosphere | None = None

    def __post_init__(self) -> None:
        if not -90 <= self.min_el_deg <= 90:
            raise InputError(f"The lowest elevation, {self.min_el_deg}, is outside -90..90 degrees.")
        if self.horizon and max(self.horizon.el_deg) <= self.min_el_deg:
            object.__setattr__(self, "horizon", None)

    @property
    def is_level(self) -> bool:
        """Whether the geometric elevation is the same at every azimuth and range."""
        return self.horizon is None and self.atmosphere is None

    def el_deg_at(self, az_deg: Floats, range_m: Floats) -> Floats:
        """Return the geometric elevation at which a target at this azimuth and range meets the skyline."""
        mask_deg = self.horizon.el_deg_at(az_deg) if self.horizon else np.full(az_deg.shape, -90.0)
        return self._geometric_deg(mask_deg, range_m)

    def extremes_deg(
        self, az_deg: Floats, width_deg: Floats, near_m: Floats, far_m: Floats
    ) -> tuple[Floats, Floats]:
        """Return lower and upper bounds on the skyline's geometric elevation over a patch.

        The patch runs from `az_deg` clockwise through `width_deg`, between two ranges.
        """
        if self.horizon:
            # A mask cannot stray from its two end values by more than its ups and downs between them allow.
            ends_deg = az_deg % 360 + np.array([[0], [1]]) * np.minimum(width_deg, 360)
            first_deg, last_deg = np.interp(ends_deg, *self._variation_deg)
            middle_deg, stray_deg = self.horizon.el_deg_at(ends_deg).mean(axis=0), (last_deg - first_deg) / 2
            low_deg = np.maximum(middle_deg - stray_deg, min(self.horizon.el_deg))
            high_deg = np.minimum(middle_deg + stray_deg, max(self.horizon.el_deg))
        else:
            low_deg = high_deg = np.full(az_deg.shape, -90.0)
        return self._geometric_deg(low_deg, far_m), self._geometric_deg(high_deg, near_m)

    def steepness(self, az_deg: Floats, width_deg: Floats, near_m: Floats, cos_el: Floats) -> Floats:
        """Bound the radians that the skyline moves in a patch while the target travels its own range."""
        steepness = np.zeros(az_deg.shape)
        if self.horizon:
            points_deg, variation_deg = self._variation_deg
            first, last = points_deg.searchsorted(
                az_deg % 360 + np.array([[0], [1]]) * np.minimum(width_deg, 360)
            )
            slopes = np.diff(variation_deg) / np.maximum(np.diff(points_deg), 1e-12)
            steepness = np.where(
                last - first > 1, slopes.max(), np.maximum(slopes[first - 1], slopes[last - 1])
            )
            steepness = steepness / cos_el
        if self.atmosphere:
            steepness = _MAX_COMPRESSION * (steepness + _MAX_OFFSET_M / np.maximum(near_m, 1.0))
        return steepness

    @functools.cached_property
    def _variation_deg(self) -> tuple[Floats, Floats]:
        """The mask's points over four turns, and the running sum of its rises and falls."""
        assert self.horizon
        az_deg = np.array(self.horizon.az_deg, float) % 360
        order = np.argsort(az_deg, kind="stable")
        el_deg = np.tile(np.array(self.horizon.el_deg)[order], 4)
        turns_deg = 360 * np.arange(-1, 3)[:, None]
        return (az_deg[order] + turns_deg).ravel(), np.abs(np.diff(el_deg, prepend=el_deg[0])).cumsum()

    def _geometric_deg(self, mask_deg: Floats, range_m: Floats) -> Floats:
        el_deg = apparent_deg = np.maximum(mask_deg, self.min_el_deg)
        if self.atmosphere:
            for _ in range(5):  # Newton's method
                lift_deg, slope = self.atmosphere.lift(el_deg, range_m)
                step_deg = (el_deg + lift_deg - apparent_deg) / (1 + slope)
                el_deg = el_deg - step_deg
                if (np.abs(step_deg) < 1e-6).all():
                    break
        return el_deg
