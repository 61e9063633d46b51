"""Radio refraction, ray-traced through an exponential atmosphere that starts at the site's weather.

Refractivity falls with the scale height of ITU-R P.453. Rays leave the site at 721 apparent elevations and
obey Snell's law for spherical layers. The bending of each is integrated by Gauss-Legendre quadrature to about
100 km. The results are tabulated by geometric elevation, once for each refractivity, and interpolated. A
parallax term then corrects for the target's finite range.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from tracker.arrays import Floats

_EARTH_RADIUS_M = 6_371_000.0
_SCALE_HEIGHT_M = 7350.0  # of refractivity, in the reference atmosphere of ITU-R P.453
_SEA_LEVEL_REFRACTIVITY = 315.0
_FADE_DEG = 4.0  # below the horizon the lift fades out over this much, so that tracks have no step


@dataclass(frozen=True)
class Atmosphere:
    """The air at the site, described by its refractivity N = (n − 1) × 10⁶."""

    refractivity: float = _SEA_LEVEL_REFRACTIVITY

    @classmethod
    def standard(cls, height_m: float) -> "Atmosphere":
        """Return the reference atmosphere of ITU-R P.453 at a site's height."""
        return cls(_SEA_LEVEL_REFRACTIVITY * math.exp(-height_m / _SCALE_HEIGHT_M))

    @classmethod
    def from_weather(cls, temperature_c: float, pressure_hpa: float, humidity_pct: float) -> "Atmosphere":
        """Return the atmosphere for this weather (ITU-R P.453). The pressure is as measured at the site."""
        kelvin = temperature_c + 273.15
        saturation_hpa = 6.1121 * math.exp(17.502 * temperature_c / (temperature_c + 240.97))
        vapour_hpa = saturation_hpa * humidity_pct / 100
        return cls(77.6 / kelvin * (pressure_hpa + 4810 * vapour_hpa / kelvin))

    def lift(self, el_deg: Floats, range_m: Floats) -> tuple[Floats, Floats]:
        """Return how many degrees higher a target appears, and the change of that per degree.

        `el_deg` is the geometric elevation.
        """
        grid_deg, *columns = _trace(self.refractivity)
        bending_deg, bending_slope, offset_m, offset_slope_m = (
            np.interp(el_deg, grid_deg, it) for it in columns
        )
        parallax_deg_m = np.degrees(1 / np.maximum(range_m, 100e3))
        return bending_deg - offset_m * parallax_deg_m, bending_slope - offset_slope_m * parallax_deg_m


@functools.lru_cache(maxsize=4)
def _trace(refractivity: float) -> tuple[Floats, ...]:
    """Tabulate the bending and the ray's offset, and their slopes, by geometric elevation.

    The offset is how far the outgoing ray, extended back, passes above the site. That distance over the range
    is why a satellite is lifted less than a star.
    """
    apparent_rad = np.radians(90 * np.linspace(0, 1, 721) ** 2)  # dense where bending changes fast
    nodes, weights = np.polynomial.legendre.leggauss(48)
    root_top = math.sqrt(14 * _SCALE_HEIGHT_M)
    root_height = (nodes + 1) / 2 * root_top  # integrating over √height tames the grazing ray
    excess = refractivity * 1e-6 * np.exp(-(root_height**2) / _SCALE_HEIGHT_M)
    invariant_m = (1 + refractivity * 1e-6) * _EARTH_RADIUS_M * np.cos(apparent_rad)  # Snell's law on spheres
    cos_el = invariant_m[:, None] / ((1 + excess) * (_EARTH_RADIUS_M + root_height**2))
    turning = excess / (_SCALE_HEIGHT_M * (1 + excess)) * cos_el / np.sqrt(1 - cos_el**2)
    bending_rad = turning @ (weights * root_height * root_top)
    geometric_rad = apparent_rad - bending_rad
    offset_m = invariant_m - _EARTH_RADIUS_M * np.cos(geometric_rad)

    grid_deg = np.degrees(np.insert(geometric_rad, 0, geometric_rad[0] - math.radians(_FADE_DEG)))
    bending_deg = np.degrees(np.insert(bending_rad, 0, 0.0))
    offset_m = np.insert(offset_m, 0, 0.0)
    slopes = np.gradient([bending_deg, offset_m], grid_deg, axis=1)
    slopes[:, 0] = 0.0
    return grid_deg, bending_deg, slopes[0], offset_m, slopes[1]
