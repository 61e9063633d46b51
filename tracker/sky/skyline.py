"""The edge of the usable sky, as a geometric elevation: at a point, and its extremes over a patch."""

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
            low_deg = self.horizon.lowest_deg(az_deg, width_deg)
            high_deg = self.horizon.highest_deg(az_deg, width_deg)
        else:
            low_deg = high_deg = np.full(az_deg.shape, -90.0)
        return self._geometric_deg(low_deg, far_m), self._geometric_deg(high_deg, near_m)

    def steepness(self, az_deg: Floats, width_deg: Floats, near_m: Floats, cos_el: Floats) -> Floats:
        """Bound the radians that the skyline moves in a patch while the target travels its own range."""
        steepness = np.zeros(az_deg.shape)
        if self.horizon:
            steepness = self.horizon.steepest(az_deg, width_deg) / cos_el
        if self.atmosphere:
            steepness = _MAX_COMPRESSION * (steepness + _MAX_OFFSET_M / np.maximum(near_m, 1.0))
        return steepness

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
