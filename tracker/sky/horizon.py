"""The horizon mask: the lowest usable elevation at each azimuth."""

from dataclasses import dataclass

import numpy as np

from tracker.arrays import Floats
from tracker.errors import InputError


@dataclass(frozen=True)
class Horizon:
    """A horizon mask, made of straight lines between its points and wrapping through north."""

    az_deg: tuple[float, ...]
    el_deg: tuple[float, ...]

    def __post_init__(self) -> None:
        if not self.az_deg or len(self.az_deg) != len(self.el_deg):
            raise InputError("A horizon mask needs at least one pair of azimuth and elevation.")
        for az_deg, el_deg in zip(self.az_deg, self.el_deg, strict=True):
            if not (-360 <= az_deg <= 360 and -90 <= el_deg < 90):
                raise InputError(
                    f"Horizon point {az_deg}, {el_deg} is not an azimuth and an elevation in degrees."
                )

    @classmethod
    def flat(cls, el_deg: float) -> "Horizon":
        """Return a mask with the same elevation all round."""
        return cls((0.0,), (el_deg,))

    def el_deg_at(self, az_deg: Floats | float) -> Floats:
        """Return the mask's elevation at these azimuths."""
        return np.asarray(np.interp(az_deg, self.az_deg, self.el_deg, period=360))
