"""Tables of ascending nodes: made from an orbit or read from a file, and which revolutions image a target."""

import math
import re
import warnings
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tracker.analysis.datetimes import utc_datetime
from tracker.analysis.groundtrack.crossing import (
    KM_PER_DEG,
    RADIUS_KM,
    CircularOrbit,
    Crossing,
    check_offset,
    circular_orbit,
    crossings,
    geometry,
    reach_deg,
)
from tracker.analysis.groundtrack.mean_orbit import geocentric_deg
from tracker.analysis.roots import rising_zeros
from tracker.arrays import Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, spin_velocity_m_s
from tracker.earth.geodesy import GM_M3_S2, Site
from tracker.earth.timescales import DAY_NS, DAY_S, SECOND_NS, ns_from_s, time_grid, unix_from_tai_ns
from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerWarning
from tracker.formats.columns import TimeColumnReader
from tracker.orbits.orbit import Orbit
from tracker.text.numbers import BadCell, parse_numbers, shown
from tracker.text.table import read_table

MAX_DAYS = 3660
MAX_NODES = 100_000
_ROUND_ENOUGH = 0.003
_SCAN_S = 300.0
_STEPS = 12  # a revolution, in the search for the target abeam


@dataclass(frozen=True, eq=False)
class Nodes:
    """A table of ascending nodes, in order of time. A revolution begins at its ascending node."""

    revolution: Ints
    tai_ns: Ints
    lon_deg: Floats

    def __len__(self) -> int:
        return len(self.tai_ns)

    @property
    def time(self) -> NDArray[np.datetime64]:
        return unix_from_tai_ns(self.tai_ns).astype("datetime64[ns]")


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


def find_nodes(orbit: Orbit, start_tai_ns: int, stop_tai_ns: int, first_revolution: int = 1) -> Nodes:
    """Find an orbit's ascending nodes in a window, and number them from `first_revolution`."""
    if not 0 <= stop_tai_ns - start_tai_ns <= MAX_DAYS * DAY_NS:
        raise InputError(f"The window of a node table must run forward, for at most {MAX_DAYS} days.")
    spans = orbit.spans(start_tai_ns, stop_tai_ns)
    if not spans:
        orbit.state_itrf(np.array([start_tai_ns]))  # says why
    found = [
        rising_zeros(lambda tai_ns: orbit.state_itrf(tai_ns).position_m[:, 2], time_grid(*span, _SCAN_S))
        for span in spans
    ]
    tai_ns = np.concatenate([np.empty(0, np.int64), *found])
    if not len(tai_ns):
        return Nodes(tai_ns, tai_ns, np.empty(0))
    position_m = orbit.state_itrf(tai_ns).position_m
    steps = np.ones(len(tai_ns) - 1, np.int64)
    if len(spans) > 1:  # revolutions go on through a gap in the data
        steps = np.maximum(np.rint(np.diff(tai_ns) / SECOND_NS / _period_s(orbit, tai_ns[0])), 1).astype(
            np.int64
        )
    revolution = first_revolution + np.concatenate([[0], np.cumsum(steps)])
    return Nodes(revolution, tai_ns, np.degrees(np.arctan2(position_m[:, 1], position_m[:, 0])))


def _period_s(orbit: Orbit, tai_ns: int) -> float:
    """Return the two-body period, which is good to a part in a thousand."""
    position_m, velocity_m_s = orbit.state_itrf(np.array([tai_ns]))
    speed2 = float(np.sum((velocity_m_s + spin_velocity_m_s(position_m)) ** 2))
    per_axis = 2 / float(np.linalg.norm(position_m)) - speed2 / GM_M3_S2
    if per_axis <= 0:
        raise InputError(f"{orbit.name} is not in orbit round the Earth, so it has no revolutions.")
    return math.tau / math.sqrt(GM_M3_S2 * per_axis**3)


def nearest_circle(orbit: Orbit, tai_ns: int) -> CircularOrbit:
    """Return the circular orbit that is measured over the revolution nearest a time."""
    spans = orbit.spans(tai_ns, tai_ns + MAX_DAYS * DAY_NS // 100)
    tai_ns = spans[0][0] if spans else tai_ns
    reach_ns = ns_from_s(min(2.1 * _period_s(orbit, tai_ns), 10 * DAY_S))
    nodes = find_nodes(orbit, tai_ns - reach_ns, tai_ns + reach_ns)
    whole = np.flatnonzero(np.diff(nodes.revolution) == 1)
    if not len(whole):
        raise InputError(
            f"The orbit of {orbit.name} holds no whole revolution near {format_utc(tai_ns, 0)}. "
            "Give a longer one."
        )
    first = whole[np.argmin(abs(nodes.tai_ns[whole] - tai_ns))]
    start_tai_ns, stop_tai_ns = nodes.tai_ns[first : first + 2].tolist()
    period_s = (stop_tai_ns - start_tai_ns) / SECOND_NS
    shift_rad = math.radians(nodes.lon_deg[first + 1] - nodes.lon_deg[first]) + EARTH_RATE_RAD_S * period_s
    position_m, velocity_m_s = orbit.state_itrf(time_grid(start_tai_ns, stop_tai_ns, period_s / 64)[:-1])
    normal = np.cross(position_m, velocity_m_s + spin_velocity_m_s(position_m))
    radius_m = np.linalg.norm(position_m, axis=1)
    eccentricity = float(np.ptp(radius_m) / (radius_m.max() + radius_m.min()))
    circle = circular_orbit(
        float(np.degrees(np.arccos(normal[:, 2] / np.linalg.norm(normal, axis=1))).mean()),
        period_s / 60,
        precession_deg_day=math.degrees(math.remainder(shift_rad, math.tau)) / period_s * DAY_S,
    )
    if eccentricity > _ROUND_ENOUGH:
        warnings.warn(
            f"This method takes the orbit for a circle, but {orbit.name} has an eccentricity of "
            f"{eccentricity:.3f}: "
            f"times may be {4 * eccentricity / circle.rate_rad_s:.0f} s off. For exact ones use sar.",
            TrackerWarning,
            stacklevel=2,
        )
    return circle


def read_nodes(path: Path) -> Nodes:
    """Read a node table with the columns time and node_lon_deg. Without a revolution column, rows are
    counted.
    """
    table = read_table(
        path,
        {
            "time": ("node time", "crossing time"),
            "node_lon_deg": ("node longitude", "longitude", "lon", "long"),
        },
        {"revolution": ("rev", "orbit", "rev no", "orbit number"), "leg": ()},
        max_rows=MAX_NODES,
    )
    for row, leg in enumerate(table.texts("leg") if table.has("leg") else []):
        if leg[:1].casefold() == "d":
            raise InputError(f"{table.where(row)}: a node table holds ascending nodes only. Remove this row.")
    tai_ns = TimeColumnReader()(table)
    lon_deg = table.parsed("node_lon_deg", _longitudes_deg)
    revolution = (
        table.parsed("revolution", _revolutions) if table.has("revolution") else np.arange(len(table)) + 1
    )
    order = np.unique(tai_ns, return_index=True)[1]
    return Nodes(revolution[order], tai_ns[order], lon_deg[order])


def _revolutions(cells: list[str]) -> Ints:
    # They are whole, so 1,238 and 1.238 are both thousands.
    grouped = any(re.fullmatch(r"\d{1,3}[.,](?!000)\d{3}", cell) for cell in cells)
    numbers = parse_numbers([re.sub(r"[.,](?=\d{3}$)", "", cell) for cell in cells] if grouped else cells)
    for row in np.flatnonzero((numbers % 1 != 0) | (abs(numbers) > 1e9))[:1]:
        raise BadCell(f"{shown(cells[row])} is not a whole number of revolutions.", int(row))
    return numbers.astype(np.int64)


def _longitudes_deg(cells: list[str]) -> Floats:
    # No longitude reaches a thousand, so a comma is a decimal mark.
    lon_deg = parse_numbers([cell.rstrip("EWew ") for cell in cells], ",")
    west = np.array([cell[-1:] in ("W", "w") for cell in cells], bool)
    for row in np.flatnonzero((abs(lon_deg) > 360) | (west & (lon_deg < 0)))[:1]:
        raise BadCell(f"{shown(cells[row])} is not a longitude. Give degrees east.", int(row))
    return np.asarray((np.where(west, -lon_deg, lon_deg) + 180) % 360 - 180)


def swath_edges_km(orbit: CircularOrbit, swath_km: tuple[float, float]) -> tuple[float, float]:
    """Check a swath, and return its near edge and its far one."""
    if len(swath_km) != 2 or swath_km[0] == swath_km[1]:
        raise InputError("A swath is two different offsets from the track in km, such as 258,358.")
    near_km, far_km = sorted(swath_km, key=abs)
    check_offset(orbit, near_km)
    check_offset(orbit, far_km)
    return near_km, far_km


def check_reach(orbit: CircularOrbit, site: Site, swath_km: tuple[float, float]) -> None:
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
    """Return each leg's solutions for the near edge, the middle and the far edge, where those reach the
    target.
    """
    near_km, far_km = swath_edges_km(orbit, swath_km)
    check_reach(orbit, site, swath_km)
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


def images(
    orbit: CircularOrbit, nodes: Nodes, site: Site, swath_km: tuple[float, float], squint_deg: float = 0.0
) -> list[Imaging]:
    """Return every revolution that has the target in its swath, in order of time.

    Each revolution is sampled at twelve points to find where the target goes from ahead of the satellite to
    behind it. Bisection refines that point, and the target's offset there is compared with the swath.
    """
    near_km, _ = swath_edges_km(orbit, swath_km)
    check_reach(orbit, site, swath_km)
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
