"""A table of radar requests. A row that cannot be answered says why, and the others go on."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from tracker.analysis.datetimes import parse_zone
from tracker.analysis.sar.events import RadarEvent
from tracker.analysis.sar.radars import Steering, parse_steering
from tracker.analysis.sar.search import RadarSearch
from tracker.earth.geodesy import Site
from tracker.earth.sites import HEIGHT_COLUMN, POSITION_COLUMNS, parse_site, site_in_row
from tracker.earth.timetext import parse_times
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue
from tracker.orbits.orbit import Orbit
from tracker.text.numbers import BadCell
from tracker.text.table import Table, read_table

MAX_ROWS = 10_000
_MAX_BAD_TIMES = 100
_REQUIRED = {"time": ("near", "rough time", "approximate time", "utc", "date time", "timestamp", "date")}
_OPTIONAL = {
    "satellite": ("sat", "norad id", "spacecraft"),
    "site": ("location", "target", "station"),
    "steering": (),
    "timezone": ("zone", "tz"),
    "date": (),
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
    table = read_table(path, _REQUIRED, _OPTIONAL, keep_misfits=True)
    if len(table) > MAX_ROWS:
        raise InputError(f"{path} has over {MAX_ROWS:,} rows. Split it.")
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
    """Return each row's time, or what is wrong with the row.

    The times are read together, since one date can show whether another has its day or its month first.
    """
    texts = table.texts("time")
    if table.has("date") and table.found["date"] != table.found["time"]:
        texts = [f"{day} {clock}".strip() for day, clock in zip(table.texts("date"), texts, strict=True)]
    found: dict[int, int | str] = {row: "The time is missing." for row, text in enumerate(texts) if not text}
    found |= {row: table.misfits[line] for row, line in enumerate(table.lines) if line in table.misfits}
    for _ in range(_MAX_BAD_TIMES + 1):
        rows = [row for row in range(len(table)) if row not in found]
        try:
            found.update(zip(rows, parse_times([texts[row] for row in rows]).tolist(), strict=True))
        except BadCell as error:
            found[rows[error.index]] = str(error)
        else:
            return [found[row] for row in range(len(table))]
    last = next(reversed(found))
    raise InputError(
        f"Over {_MAX_BAD_TIMES} times cannot be read, such as {table.where(last)}: {found[last]}"
    )
