"""A table of sub-satellite points with true anomaly. The orbit's own numbers are columns, or lines above."""

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.earth.geodesy import itrf_from_geodetic
from tracker.formats.columns import TIME_ALIASES, TimeColumnReader
from tracker.formats.fields import Fields
from tracker.formats.notes import Owners, notes_of
from tracker.formats.origin import Origin, lines_of
from tracker.orbits.orbit import Orbit
from tracker.orbits.points import PointsOrbit, orient
from tracker.orbits.screening import MAX_SEGMENTS
from tracker.text.layout import column_key
from tracker.text.numbers import BadCell, shown
from tracker.text.table import Table, parse_table

MAX_POINTS = 200_000
_REQUIRED = {
    "time": TIME_ALIASES,
    "lat_deg": ("lat", "latitude"),
    "lon_deg": ("lon", "longitude", "long"),
    "height_km": tuple(stem + unit for stem in ("height", "altitude", "alt") for unit in ("", "km", "m")),
    "true_anomaly_deg": ("true_anomaly", "nu"),
}
_OF_THE_ORBIT = {
    "period_min": ("period", "period_minutes", "period_s", "period_sec", "period_seconds"),
    "inclination_deg": ("inclination", "inc", "inc_deg"),
    "eccentricity": ("ecc", "e"),
}
_LEGS = {"a": True, "n": True, "d": False, "s": False}  # ascending or north, descending or south


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return an orbit for each satellite in a table of sub-satellite points."""
    origin.limit(text.count("\n"), MAX_POINTS, "points")
    table = parse_table(lines_of(text), origin.source, _REQUIRED, {**_OF_THE_ORBIT, "leg": ("direction",)})
    if not len(table):
        raise origin.cut_short("no point follows its header")
    owners, times = Owners(origin), TimeColumnReader()(table)
    numbers = np.array(owners(table))
    notes = notes_of(table.remarks, origin)
    noted = any(not table.has(name) for name in _OF_THE_ORBIT)
    if len(owners.numbers) > 1 and noted:
        raise origin.error(
            f"it is of several satellites, so it needs the columns {', '.join(_OF_THE_ORBIT)}."
        )
    height, height_key = _column(table, notes, "height_km", 0, 1e9)
    period, period_key = _column(table, notes, "period_min", 80, 1e7)
    # Without a unit, the size tells: no orbit is under 90 km high or 5,000 s long.
    in_km = height_key.endswith("km") or (not height_key.endswith("m") and height.min() < 90_000)
    in_minutes = "min" in period_key or (period_key == "period" and period.min() < 5000)
    position_m = itrf_from_geodetic(
        _column(table, notes, "lat_deg", -90, 90)[0],
        _column(table, notes, "lon_deg", -360, 360)[0],
        height * (1000 if in_km else 1),
    )
    columns = (
        position_m,
        np.radians(_column(table, notes, "true_anomaly_deg", -720, 720)[0]),
        _column(table, notes, "eccentricity", 0, 0.99)[0],
        period * (60 if in_minutes else 1),
        np.radians(_column(table, notes, "inclination_deg", 0, 180)[0]),
    )
    legs = table.parsed("leg", _northbound) if table.has("leg") else None
    orbits: list[Orbit] = []
    for owner, number in owners.numbers.items():
        own = np.flatnonzero(numbers == number)
        tai_ns, firsts = np.unique(times[own], return_index=True)
        rows = own[firsts]
        northbound = None if legs is None else legs[rows]
        try:
            points = orient(tai_ns, *(column[rows] for column in columns), northbound=northbound)
        except BadCell as error:
            raise origin.error(error, table.lines[rows[error.index]]) from None
        orbit = PointsOrbit(owners.identity(owner), points, int(tai_ns[0]))
        origin.limit(len(orbit.coverage), MAX_SEGMENTS, "gaps")
        orbits.append(orbit)
    return orbits


def _column(table: Table, notes: Fields, name: str, low: float, high: float) -> tuple[Floats, str]:
    """Return a value for every row, from a column or a line above the header, and the key of its name."""
    if table.has(name):
        if name in _OF_THE_ORBIT:  # it may be written in the first row only
            cells = table.columns[table.found[name]]
            for row in range(1, len(cells)):
                cells[row] = cells[row].strip() or cells[row - 1]
        values = table.numbers(name)
        if (bad := (values < low) | (values > high)).any():
            row = int(bad.argmax())
            raise notes.origin.error(
                f"{name} is {values[row]:g}, outside {low:g} to {high:g}.", table.lines[row]
            )
        return values, table.header_key(name)
    for key in map(column_key, (name, *_OF_THE_ORBIT[name])):
        if notes.get(key.upper()):
            return np.full(len(table), notes.number(key.upper(), low, high)), key
    raise notes.origin.error(
        f"it does not give {name}. Add that column, or a line '# {name} = ...' above the header."
    )


def _northbound(texts: list[str]) -> Bools:
    for index, text in enumerate(texts):
        if text[:1].lower() not in _LEGS:
            raise BadCell(f"{shown(text)} is neither ascending nor descending.", index)
    return np.array([_LEGS[text[0].lower()] for text in texts])
