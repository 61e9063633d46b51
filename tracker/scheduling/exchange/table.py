"""The contacts table: a satellite and a time in each row, and perhaps an action and a stop."""

import io
import re

from tracker.earth.timescales import DAY_NS, ns_from_s
from tracker.formats.columns import TimeColumnReader
from tracker.scheduling.contact import Booking, Interval, Order
from tracker.scheduling.exchange.rows import MAX_ROWS, Row
from tracker.text.layout import Aliases
from tracker.text.numbers import BadCell, parse_numbers, shown
from tracker.text.table import Table, parse_table
from tracker.text.time_headers import TimeNames

_REQUIRED = {
    "sat": ("satellite", "name", "spacecraft", "target", "norad_id", "norad"),
    "time": ("at", "start", "start_time", "aos", "tca", "at_utc", "start_utc", "aos_utc"),
}
_ENDS: Aliases = {
    "stop": TimeNames(("end", "los", "finish", "until")),
    "duration_s": (),
    "duration_min": ("duration_mins", "duration_minutes"),
    "duration": (),
}
_UNITS_S = {"duration_s": 1, "duration_min": 60, "duration": None}
_H_MM_SS = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:\.\d+)?)", re.ASCII)
_LONGEST_S = 366 * 86_400


def read(text: str, source: str, exact: bool) -> list[Row]:
    """Return the rows of a table. With `exact`, a booking keeps its stop."""
    # A column that has no use is not looked for, so it may hold anything or come twice.
    optional: Aliases = {
        "action": (),
        **(_ENDS if exact or "outage" in text.casefold() else {}),
        **({"station": ("antenna",)} if exact else {}),
    }
    table = parse_table(io.StringIO(text), source, _REQUIRED, optional, max_rows=MAX_ROWS)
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
    column = next(filter(table.has, _UNITS_S), "duration_s")
    durations, texts = _texts(table, column), _texts(table, "stop")
    stops = TimeColumnReader("stop").by_row(table) if any(texts) else starts
    found: list[int | str | None] = []
    for start, stop, text, duration in zip(starts, stops, texts, durations, strict=True):
        if isinstance(start, str) or not (text or duration):
            found.append(None)
        elif not text:
            found.append(_after(start, duration, _UNITS_S[column]))
        elif isinstance(stop, int) and ":" in text[:3] and stop + DAY_NS // 2 < start:
            found.append(stop + DAY_NS)  # a time of day, past midnight
        else:
            found.append(stop)
    return found


def _after(start_tai_ns: int, duration: str, unit_s: int | None) -> int | str:
    if clock := _H_MM_SS.fullmatch(duration):
        duration_s = int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
    elif unit_s is None:
        return "its duration has no unit. Name the column duration_s or duration_min, or write H:MM:SS."
    else:
        try:
            duration_s = float(parse_numbers([duration], None)[0]) * unit_s
        except BadCell as error:
            return str(error)
    if abs(duration_s) > _LONGEST_S:
        return "its duration is over a year. Check its unit."
    return start_tai_ns + ns_from_s(duration_s)


def _texts(table: Table, name: str) -> list[str]:
    return table.texts(name) if table.has(name) else [""] * len(table)
