"""Tables of ascending nodes, made from an orbit or read from a file."""

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tracker.analysis.groundtrack.crossing import (
    CircularOrbit,
    circular_orbit,
)
from tracker.analysis.roots import rising_zeros
from tracker.arrays import Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, spin_velocity_m_s
from tracker.earth.timescales import DAY_NS, DAY_S, SECOND_NS, ns_from_s, time_grid, unix_from_tai_ns
from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerWarning
from tracker.formats.columns import TimeColumnReader
from tracker.orbits.orbit import Orbit
from tracker.orbits.revolutions import two_body_period_s
from tracker.text.numbers import BadCell, parse_numbers, shown
from tracker.text.table import read_table

MAX_DAYS = 3660
MAX_NODES = 100_000
_ROUND_ENOUGH = 0.003
_SCAN_S = 300.0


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
    position_m, velocity_m_s = orbit.state_itrf(np.array([tai_ns]))
    period_s = two_body_period_s(position_m[0], (velocity_m_s + spin_velocity_m_s(position_m))[0])
    if math.isinf(period_s):
        raise InputError(f"{orbit.name} is not in orbit round the Earth, so it has no revolutions.")
    return period_s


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
    """Read a table of time and node_lon_deg. Without a revolution column, the rows are counted."""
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
