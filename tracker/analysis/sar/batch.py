"""A table of radar requests. A row that cannot be answered says why, and the others go on."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from tracker.analysis.sar.events import RadarEvent
from tracker.analysis.sar.radars import Steering, parse_steering
from tracker.analysis.sar.search import RadarSearch
from tracker.earth.geodesy import Site
from tracker.earth.sites import HEIGHT_COLUMN, POSITION_COLUMNS, parse_site, site_in_row
from tracker.errors import InputError
from tracker.formats.columns import TimeColumnReader
from tracker.orbits.catalogue import Catalogue
from tracker.orbits.orbit import Orbit
from tracker.text.table import Table, read_table
from tracker.text.zones import parse_zone

MAX_ROWS = 10_000
_REQUIRED = {"time": ("near", "rough time", "approximate time")}
_OPTIONAL = {
    "satellite": ("sat", "norad id", "spacecraft"),
    "site": ("location", "target", "station"),
    "steering": (),
    "timezone": ("zone", "tz"),
    **POSITION_COLUMNS,
    **HEIGHT_COLUMN,
}


@dataclass(frozen=True)
class Answer:
    """One row's imaging, with the search that found it and the row's time zone."""

    event: RadarEvent
    search: RadarSearch
    zone: tzinfo | None


def read_requests(path: Path) -> Table:
    """Read a table of requests. Malformed rows are kept, so that each can be reported in its place."""
    table = read_table(path, _REQUIRED, _OPTIONAL, keep_misfits=True, max_rows=MAX_ROWS)
    if table.has("lat_deg") != table.has("lon_deg"):
        raise InputError(f"{path} needs both lat_deg and lon_deg, or neither.")
    return table


def answers(
    table: Table,
    catalogue: Catalogue,
    search_for: Callable[[Orbit, Site, Steering | None], RadarSearch],
    within_min: float,
    *,
    sat: str | None,
    site: Site | None,
) -> Iterator[Answer | str]:
    """Yield each row's answer, or why there is none. `sat` and `site` fill in what a row leaves empty."""
    if site is None and not (table.has("site") or table.has("lat_deg")):
        raise InputError(f"{table.source} needs a column site, or lat_deg and lon_deg; or else give --site.")
    named_site = functools.cache(lambda text: parse_site(text, Path(table.source).parent))
    named_zone = functools.cache(parse_zone)

    def cell(name: str, row: int) -> str:
        return table.columns[table.found[name]][row].strip() if table.has(name) else ""

    def answer(row: int, near_tai_ns: int) -> Answer:
        # With coordinates beside it, a site column is only a label.
        if cell("lat_deg", row) or cell("lon_deg", row):
            target: Site | None = site_in_row(table, row)
        else:
            target = named_site(cell("site", row)) if cell("site", row) else site
        if target is None:
            raise InputError("The site is missing.")
        zone = named_zone(cell("timezone", row)) if cell("timezone", row) else None
        steering = parse_steering(cell("steering", row)) if cell("steering", row) else None
        search = search_for(catalogue.find(cell("satellite", row) or sat).timeline(), target, steering)
        return Answer(search.near(near_tai_ns, within_min), search, zone)

    for row, near in enumerate(_times(table)):
        try:
            yield near if isinstance(near, str) else answer(row, near)
        except InputError as error:
            yield str(error)


def _times(table: Table) -> list[int | str]:
    """Return each row's time, or what is wrong with the row. Its `timezone` only shows the answer."""
    times = TimeColumnReader(zone_column=False).by_row(table)
    for row, (line, text) in enumerate(zip(table.lines, table.texts("time"), strict=True)):
        if line in table.misfits or not text:
            times[row] = table.misfits.get(line, "The time is missing.")
    return times
