"""The WGS84 ellipsoid, the Earth's gravity, and places on the ground."""

import functools
import math
from dataclasses import dataclass

import erfa
import numpy as np

from tracker.arrays import Floats
from tracker.errors import InputError

EQUATOR_RADIUS_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
GM_M3_S2 = 3.986004418e14
J2 = 1.08262668e-3


def itrf_from_geodetic(lat_deg: Floats | float, lon_deg: Floats | float, height_m: Floats | float) -> Floats:
    """Return the Earth-fixed position, in metres, of WGS84 coordinates."""
    position_m: Floats = erfa.gd2gc(erfa.WGS84, np.radians(lon_deg), np.radians(lat_deg), height_m)
    return position_m


def geodetic_from_itrf(position_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Return WGS84 latitude and longitude in degrees, and height above the ellipsoid in metres."""
    lon_rad, lat_rad, height_m = erfa.gc2gd(erfa.WGS84, position_m)
    return np.degrees(lat_rad), np.degrees(lon_rad), height_m


@dataclass(frozen=True)
class Site:
    """A place: geodetic latitude, east longitude, and height above the WGS84 ellipsoid."""

    lat_deg: float
    lon_deg: float
    height_m: float = 0.0

    def __post_init__(self) -> None:
        if not -90 <= self.lat_deg <= 90:
            raise InputError(f"Latitude {self.lat_deg} is outside -90..90. A site is LAT,LON[,HEIGHT_M].")
        if not -180 <= self.lon_deg <= 360:
            raise InputError(f"Longitude {self.lon_deg} is outside -180..360. A site is LAT,LON[,HEIGHT_M].")
        if not -1000 <= self.height_m <= 100_000:
            raise InputError(f"Height {self.height_m} is outside -1000..100000. Give it in metres.")
        if self.lon_deg > 180:
            object.__setattr__(self, "lon_deg", self.lon_deg - 360)

    @functools.cached_property
    def position_itrf_m(self) -> Floats:
        return itrf_from_geodetic(self.lat_deg, self.lon_deg, self.height_m)

    @functools.cached_property
    def enu_from_itrf(self) -> Floats:
        """The rotation from ITRF to the site's axes. Its rows are the east, north and up directions."""
        sin_lat, cos_lat = math.sin(math.radians(self.lat_deg)), math.cos(math.radians(self.lat_deg))
        sin_lon, cos_lon = math.sin(math.radians(self.lon_deg)), math.cos(math.radians(self.lon_deg))
        return np.array(
            [
                [-sin_lon, cos_lon, 0.0],
                [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
                [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
            ]
        )
