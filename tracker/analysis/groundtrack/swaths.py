"""A swath beside the ground track: how it meets a target, and on which revolutions."""

import math
import warnings
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tracker.analysis.datetimes import utc_datetime
from tracker.analysis.groundtrack.crossing import (
    KM_PER_DEG,
    RADIUS_KM,
    CircularOrbit,
    Crossing,
    check_offset,
    crossings,
    geometry,
    reach_deg,
)
from tracker.analysis.groundtrack.mean_orbit import geocentric_deg
from tracker.analysis.groundtrack.nodes import Nodes
from tracker.arrays import Floats, Ints
from tracker.earth.geodesy import Site
from tracker.earth.timescales import ns_from_s
from tracker.errors import InputError, TrackerWarning

_STEPS = 12  # a revolution, in the search for the target abeam


@dataclass(frozen=True)
class Imaging:
    """One revolution's imaging of a target.

    `tai_ns` is the side-looking time. `into_swath_km` counts from the edge nearer the track.
    """

    revolution: int
    tai_ns: int
    into_swath_km: float
    crossing: Crossing

    @property
    def time(self) -> datetime:
        return utc_datetime(self.tai_ns)


def _edges_km(orbit: CircularOrbit, swath_km: tuple[float, float]) -> tuple[float, float]:
    """Check a swath, and return its near edge and its far one."""
    if len(swath_km) != 2 or swath_km[0] == swath_km[1]:
        raise InputError("A swath is two different offsets from the track in km, such as 258,358.")
    near_km, far_km = sorted(swath_km, key=abs)
    check_offset(orbit, near_km)
    check_offset(orbit, far_km)
    return near_km, far_km


def _check_reach(orbit: CircularOrbit, site: Site, swath_km: tuple[float, float]) -> None:
    """Raise InputError if no part of the swath reaches the target's latitude."""
    # A swath that spans a pole reaches farther than either of its edges.
    pole_km = (orbit.inclination_deg - 90) * KM_PER_DEG
    offsets_km = [*swath_km, *np.clip([pole_km, -pole_km], min(swath_km), max(swath_km))]
    limits_deg = [limit for offset_km in offsets_km for limit in reach_deg(orbit, offset_km)]
    if not min(limits_deg) <= site.lat_deg <= max(limits_deg):
        raise InputError(
            f"The target, at latitude {site.lat_deg:.4f}°, is out of reach: this swath covers latitudes "
            f"{min(limits_deg):.4f}° to {max(limits_deg):.4f}°. Try another swath or look side."
        )


def swath_crossings(
    orbit: CircularOrbit, site: Site, swath_km: tuple[float, float], squint_deg: float = 0.0
) -> list[Crossing]:
    """Return each leg's solutions for the swath's edges and its middle, where those reach the target."""
    near_km, far_km = _edges_km(orbit, swath_km)
    _check_reach(orbit, site, swath_km)
    found = []
    for offset_km in (near_km, (near_km + far_km) / 2, far_km):
        south_deg, north_deg = reach_deg(orbit, offset_km)
        if south_deg <= site.lat_deg <= north_deg:
            found += crossings(orbit, site, offset_km, squint_deg)
        else:
            message = (
                f"At {offset_km:g} km the swath reaches only latitudes {south_deg:.4f}° to {north_deg:.4f}°."
            )
            warnings.warn(message, TrackerWarning, stacklevel=2)
    return sorted(found, key=lambda crossing: crossing.leg)


def imagings(
    orbit: CircularOrbit, nodes: Nodes, site: Site, swath_km: tuple[float, float], squint_deg: float = 0.0
) -> list[Imaging]:
    """Return every revolution that has the target in its swath, in order of time.

    Each revolution is sampled at twelve points to find where the target goes from ahead of the satellite to
    behind it. Bisection refines that point, and the target's offset there is compared with the swath.
    """
    near_km, _ = _edges_km(orbit, swath_km)
    _check_reach(orbit, site, swath_km)
    lat_rad = math.radians(geocentric_deg(site.lat_deg))
    east_rad = np.radians(site.lon_deg - nodes.lon_deg)

    def target(row: Ints, along_rad: Floats) -> tuple[Floats, Floats, Floats]:
        """Its parts below the satellite, ahead of it, and to its right."""
        lon_rad = east_rad[row] + along_rad * orbit.turn_rad_s / orbit.rate_rad_s
        fixed = np.cos(lon_rad) * math.cos(lat_rad), np.sin(lon_rad) * math.cos(lat_rad), math.sin(lat_rad)
        x, y, right = (axis[0] * fixed[0] + axis[1] * fixed[1] + axis[2] * fixed[2] for axis in orbit.axes)
        cos, sin = np.cos(along_rad), np.sin(along_rad)
        return x * cos + y * sin, y * cos - x * sin, right

    grid_rad = np.linspace(0, math.tau, _STEPS + 1)
    ahead = target(np.arange(len(nodes))[:, None], grid_rad)[1]
    row, step = np.nonzero((ahead[:, :-1] >= 0) & (ahead[:, 1:] < 0))
    along_rad, width_rad = grid_rad[step], math.tau / _STEPS
    for _ in range(36):
        width_rad /= 2
        along_rad = along_rad + width_rad * (target(row, along_rad + width_rad)[1] >= 0)
    below, _, right = target(row, along_rad)
    offset_km = np.arctan2(right, below) * RADIUS_KM

    found = []
    for index in np.flatnonzero((min(swath_km) <= offset_km) & (offset_km <= max(swath_km))):
        halves = round(along_rad[index] / math.pi)
        past_node_rad = float(along_rad[index] - halves * math.pi)
        crossing = geometry(
            orbit,
            site,
            "descending" if halves == 1 else "ascending",
            past_node_rad,
            offset_km[index],
            squint_deg,
        )
        tai_ns = int(nodes.tai_ns[row[index]]) + ns_from_s(float(along_rad[index]) / orbit.rate_rad_s)
        found.append(
            Imaging(int(nodes.revolution[row[index]]), tai_ns, abs(crossing.offset_km - near_km), crossing)
        )
    return found
