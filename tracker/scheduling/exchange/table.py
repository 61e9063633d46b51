"""The contacts table: a satellite and a time in each row, and perhaps an action and a stop."""

from collections.abc import Iterable

from tracker.earth.timescales import DAY_NS, ns_from_s
from tracker.formats.columns import TimeColumnReader
from tracker.scheduling.contact import Booking, Interval, Order
from tracker.scheduling.exchange.rows import MAX_ROWS, Row
from tracker.text.numbers import BadCell, parse_numbers, shown
from tracker.text.table import Table, parse_table
from tracker.text.time_headers import TimeNames

_REQUIRED = {
    "sat": ("satellite", "name", "spacecraft", "target", "norad_id", "norad"),
    "time": ("at", "start", "start_time", "aos", "tca", "at_utc", "start_utc", "aos_utc"),
}
_OPTIONAL = {
    "action": (),
    "stop": TimeNames(("end", "los")),
    "duration_s": (),
    "station": ("antenna",),
}
_LONGEST_S = 366 * 86_400


def read(lines: Iterable[str], source: str, exact: bool) -> list[Row]:
    """Return the rows of a table. With `exact`, a booking keeps its stop."""
    table = parse_table(lines, source, _REQUIRED, _OPTIONAL, max_rows=MAX_ROWS)
    names, actions = table.texts("sat"), _texts(table, "action")
    starts = TimeColumnReader().by_row(table)
    needs_stops = exact or "outage" in map(str.casefold, actions)
    stops = _stops(table, starts) if needs_stops else [None] * len(table)
    return [
        Row(table.where(row), _order(actions[row], names[row], starts[row], stops[row], exact), station)
        for row, station in enumerate(_texts(table, "station"))
    ]


def _order(action: str, sat: str, start: int | str, stop: int | str | None, exact: bool) -> Order | str:
    """Return a row's order, or its fault. A time that could not be read comes as its fault."""
    word = action.casefold() or "book"
    if isinstance(start, str):
        return start
    if word not in ("book", "skip", "outage"):
        return f"the action is {shown(action)}. Use book or skip for a pass, or else outage."
    if word == "skip":
        return Booking("skip", sat, start)
    if word == "book" and (stop is None or not exact):
        return Booking("book", sat, start)
    if stop is None:
        return "an outage needs an end. Give it in a column named stop."
    if isinstance(stop, str):
        return stop
    return Interval("book" if word == "book" else "outage", sat, start, stop)


def _stops(table: Table, starts: list[int | str]) -> list[int | str | None]:
    """Return each row's stop, from its own column or else from the duration. None means that it has none."""
    durations, texts = _texts(table, "duration_s"), _texts(table, "stop")
    stops = TimeColumnReader("stop").by_row(table) if any(texts) else starts
    found: list[int | str | None] = []
    for start, stop, text, duration in zip(starts, stops, texts, durations, strict=True):
        if isinstance(start, str) or not (text or duration):
            found.append(None)
        elif not text:
            found.append(_after(start, duration))
        elif isinstance(stop, int) and ":" in text[:3] and stop + DAY_NS // 2 < start:
            found.append(stop + DAY_NS)  # a time of day, past midnight
        else:
            found.append(stop)
    return found


def _after(start_tai_ns: int, duration: str) -> int | str:
    try:
        duration_s = float(parse_numbers([duration], None)[0])
    except BadCell as error:
        return str(error)
    if abs(duration_s) > _LONGEST_S:
        return "its duration is over a year. Give it in seconds."
    return start_tai_ns + ns_from_s(duration_s)


def _texts(table: Table, name: str) -> list[str]:
    return table.texts(name) if table.has(name) else [""] * len(table)
