"""Says in words where a site is, so that a wrong sign or swapped coordinates catch the eye.

The landmarks are the cities after which the time zone database names its zones.
"""

import math
import re
from importlib.resources import files

from tracker.earth.geodesy import Site

_MEAN_RADIUS_KM = 6371.0
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_ZONE = re.compile(r"(?m)^(\w\w)\t([+-]\d\d)(\d\d)(?:\d\d)?([+-]\d{3})(\d\d)(?:\d\d)?\t(\S+)")


def describe_site(site: Site) -> str:
    """Return a site's coordinates, and its distance and direction from the nearest landmark."""
    folder = files("tzdata").joinpath("zoneinfo")
    countries = dict(re.findall(r"(?m)^(\w\w)\t(.*)", folder.joinpath("iso3166.tab").read_text("utf-8")))
    landmarks = []
    for code, lat, lat_min, lon, lon_min, zone in _ZONE.findall(
        folder.joinpath("zone.tab").read_text("utf-8")
    ):
        name = f"{zone.rpartition('/')[2].replace('_', ' ')}, {countries[code]}"
        landmarks.append((*_way_to(site, _angle_rad(lat, lat_min), _angle_rad(lon, lon_min)), name))
    distance_km, bearing_deg, name = min(landmarks)
    return (
        f"{abs(site.lat_deg):.4f}° {'south' if site.lat_deg < 0 else 'north'}, "
        f"{abs(site.lon_deg):.4f}° {'west' if site.lon_deg < 0 else 'east'}, {site.height_m:g} m high: "
        f"{distance_km:.0f} km {_COMPASS[round(bearing_deg / 45) % 8]} of {name}"
    )


def _angle_rad(signed_degrees: str, minutes: str) -> float:
    return math.radians(float(signed_degrees) + float(signed_degrees[0] + minutes) / 60)


def _way_to(site: Site, lat_rad: float, lon_rad: float) -> tuple[float, float]:
    """Return the kilometres and the bearing from a place to the site, on a sphere."""
    to_lat_rad, turn_rad = math.radians(site.lat_deg), math.radians(site.lon_deg) - lon_rad
    towards = math.cos(to_lat_rad) * math.cos(turn_rad)
    east = math.cos(to_lat_rad) * math.sin(turn_rad)
    north = math.cos(lat_rad) * math.sin(to_lat_rad) - math.sin(lat_rad) * towards
    up = math.sin(lat_rad) * math.sin(to_lat_rad) + math.cos(lat_rad) * towards
    return _MEAN_RADIUS_KM * math.atan2(math.hypot(east, north), up), math.degrees(math.atan2(east, north))
