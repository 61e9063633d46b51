"""Which equator crossings have a ground track that enters an area."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tracker.analysis.datetimes import utc_datetime
from tracker.analysis.groundtrack.crossing import CircularOrbit, reach_deg
from tracker.analysis.groundtrack.mean_orbit import geocentric_deg, track_deg, wrapped_deg
from tracker.analysis.groundtrack.nodes import Nodes
from tracker.analysis.sar.events import OrbitLeg
from tracker.arrays import Floats
from tracker.earth.timescales import ns_from_s
from tracker.errors import InputError

_SAMPLES = 1001


@dataclass(frozen=True)
class Area:
    """A box of geodetic latitude and longitude.

    Longitudes run eastward from `west_deg`, so 170 to -170 spans the date line.
    """

    south_deg: float
    west_deg: float
    north_deg: float
    east_deg: float

    def __post_init__(self) -> None:
        in_range = abs(self.west_deg) <= 360 and abs(self.east_deg) <= 360
        if not (in_range and -90 <= self.south_deg < self.north_deg <= 90 and self.width_deg):
            raise InputError("An area is SOUTH,WEST,NORTH,EAST in degrees, south below north: 43,-67,47,-60.")

    @property
    def width_deg(self) -> float:
        span_deg = self.east_deg - self.west_deg
        return 360.0 if span_deg >= 360 else span_deg % 360


@dataclass(frozen=True)
class NodeRange:
    """The equator crossings from which one leg enters an area.

    A leg enters the area if it crosses the equator within `width_deg` east of `node_west_deg`.
    """

    leg: OrbitLeg
    node_west_deg: float
    node_east_deg: float
    width_deg: float


@dataclass(frozen=True)
class AreaEntry:
    """One stay of the track in the area. `leg` is the leg on entering; the node is the ascending one."""

    revolution: int
    node_tai_ns: int
    node_lon_deg: float
    leg: OrbitLeg
    start_tai_ns: int
    stop_tai_ns: int

    @property
    def start(self) -> datetime:
        return utc_datetime(self.start_tai_ns)

    @property
    def stop(self) -> datetime:
        return utc_datetime(self.stop_tai_ns)


def node_ranges(orbit: CircularOrbit, area: Area) -> list[NodeRange]:
    """Return the range of equator crossings from which each leg enters the area."""
    low_rad, high_rad = _between_latitudes_rad(orbit, area)
    legs: dict[OrbitLeg, tuple[float, float]] = {
        "ascending": (low_rad, high_rad),
        "descending": (-high_rad, -low_rad),
    }
    ranges = []
    for leg, ends_rad in legs.items():
        east_deg = _east_deg(orbit, np.linspace(*ends_rad, _SAMPLES))
        west_deg = area.west_deg - float(east_deg.max())
        width_deg = min(area.width_deg + float(np.ptp(east_deg)), 360.0)
        ranges.append(NodeRange(leg, wrapped_deg(west_deg), wrapped_deg(west_deg + width_deg), width_deg))
    return ranges


def entries(orbit: CircularOrbit, nodes: Nodes, area: Area) -> list[AreaEntry]:
    """Return every stay of the ground track in the area, in order of time.

    The parts of a revolution between the area's latitudes are sampled once, and shifted to each node's
    longitude. A stay that spans an ascending node is listed under both revolutions.
    """
    low_rad, high_rad = _between_latitudes_rad(orbit, area)
    pieces: list[tuple[OrbitLeg, float, float]] = [
        ("ascending", max(low_rad, 0), high_rad),
        ("descending", math.pi - high_rad, math.pi - low_rad),
        ("ascending", math.tau + low_rad, math.tau + min(high_rad, 0)),
    ]
    stays: list[tuple[int, float, float, OrbitLeg]] = []
    for leg, first_rad, last_rad in pieces:
        if first_rad >= last_rad:
            continue
        along_rad = np.linspace(first_rad, last_rad, _SAMPLES)
        east_deg = _east_deg(orbit, along_rad)
        westmost_deg = (nodes.lon_deg + east_deg.min() - area.west_deg) % 360
        near = (westmost_deg <= area.width_deg) | (westmost_deg + np.ptp(east_deg) >= 360)
        for row in np.flatnonzero(near).tolist():
            past_west_deg = westmost_deg[row] + east_deg - east_deg.min()
            for lap_deg in (0, 360):
                found = _stays_rad(along_rad, past_west_deg - lap_deg, area.width_deg)
                stays += [(row, enter_rad, leave_rad, leg) for enter_rad, leave_rad in found]

    joined: list[AreaEntry] = []
    for row, enter_rad, leave_rad, leg in sorted(stays):
        enter_ns, leave_ns = (
            int(nodes.tai_ns[row]) + ns_from_s(angle_rad / orbit.rate_rad_s)
            for angle_rad in (enter_rad, leave_rad)
        )
        if (
            joined
            and joined[-1].node_tai_ns == nodes.tai_ns[row]
            and enter_ns - joined[-1].stop_tai_ns < 1_000_000
        ):
            leg, enter_ns = joined[-1].leg, joined.pop().start_tai_ns
        joined.append(
            AreaEntry(
                int(nodes.revolution[row]),
                int(nodes.tai_ns[row]),
                float(nodes.lon_deg[row]),
                leg,
                enter_ns,
                leave_ns,
            )
        )
    return joined


def _between_latitudes_rad(orbit: CircularOrbit, area: Area) -> tuple[float, float]:
    """The part of the ascending leg, from its node, that lies between the area's latitudes."""
    limit_deg = reach_deg(orbit, 0)[1]
    if area.south_deg >= limit_deg or area.north_deg <= -limit_deg:
        raise InputError(
            f"The area is out of reach: this orbit's track stays within ±{limit_deg:.4f}° latitude."
        )
    sines = np.sin(np.radians([geocentric_deg(area.south_deg), geocentric_deg(area.north_deg)]))
    low_rad, high_rad = np.arcsin(np.clip(sines / math.sin(math.radians(orbit.inclination_deg)), -1, 1))
    # Stop just short of a pole, where longitude means nothing.
    return max(float(low_rad), 1e-9 - math.pi / 2), min(float(high_rad), math.pi / 2 - 1e-9)


def _east_deg(orbit: CircularOrbit, along_rad: Floats) -> Floats:
    return track_deg(orbit.inclination_deg, along_rad, along_rad * orbit.turn_rad_s / orbit.rate_rad_s)[1]


def _stays_rad(along_rad: Floats, lon_deg: Floats, width_deg: float) -> list[tuple[float, float]]:
    """Where a line through the samples has longitudes from 0 to `width_deg`, however narrow that is."""
    inside = (np.maximum(lon_deg[:-1], lon_deg[1:]) >= 0) & (
        np.minimum(lon_deg[:-1], lon_deg[1:]) <= width_deg
    )
    changes = np.flatnonzero(np.diff(inside, prepend=False, append=False))

    def edge_rad(outer: int, inner: int) -> float:
        beyond_deg = lon_deg[outer] - min(max(lon_deg[outer], 0), width_deg)
        share = beyond_deg / (lon_deg[outer] - lon_deg[inner]) if beyond_deg else 0.0
        return float(along_rad[outer] + share * (along_rad[inner] - along_rad[outer]))

    return [(edge_rad(first, first + 1), edge_rad(last, last - 1)) for first, last in changes.reshape(-1, 2)]
