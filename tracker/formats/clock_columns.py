"""Joining a table's dates to its times of day, however many columns they are spread over."""

import re
from collections.abc import Sequence

from tracker.errors import InputError
from tracker.text.layout import column_key
from tracker.text.numbers import shown
from tracker.text.table import Table
from tracker.text.time_headers import read_time_header

_CLOCK = re.compile(
    r"T?[0-2]?\d: ?\d\d[^NSEW]*(?: .*)?|\d\d?\.\d\d\.\d\d(?:[.,]\d+)?|\d{4}(?:\d\d(?:[.,]\d*)?)?Z?"
)
_DAY = re.compile(r"(?=.*\d{4})(?:[^:]*[-/. ][^:]*[-/. ][^:]*|\d{4}-\d{3}|\d{8})")
_MIDNIGHT = re.compile(r"[T ]+(?:0?0:00(?::00(?:\.0*)?)?(?:Z|\+00:00)?|12:00(?::00)? ?AM)$")
_NO_DAY = re.compile(r"^(?:1899-12-3[01]|1900-01-0[01]|1970-01-01)[T ]")  # as spreadsheets pad a time of day
_PART_OF_DAY = re.compile(
    "sod|(time)?(m|milli)?(s|secs?|seconds?)(ofday)?|(time)?min(utes?)?|daysec(onds)?|timeh(ours)?"
    "|(dec|decimal|frac|fractional)(hours?|time|day)|hours?(dec|decimal|ofday)|dayfrac(tion)?|fractionofday"
)
_HOLDS_CLOCK = re.compile(
    r"(?<![\d:])[0-2]?\d: ?\d\d(?![\d:.]*[NSEW]$)|^[0-2]?\d(?:h[0-5]\d|\.[0-5]\d\.[0-5]\d$)"
)
# Names for the next part of a time, with the ending of a time that lacks it, and the part's own form.
_LAST_PARTS = (
    (re.compile("s|secs?|seconds?"), re.compile(r"(?<![\d:+-])\d\d?:\d\d$"), re.compile(r"[0-5]?\d(\.\d*)?")),
    (
        re.compile("(time|epoch)?([mun]s|[mun]sec|millis|micros|nanos|(milli|micro|nano)sec(onds?)?)"),
        re.compile(r":\d\d:\d\dZ?$"),
        re.compile(r"\d{1,9}"),
    ),
)


def _holds_days(table: Table, place: int) -> bool:
    """Return whether most of a column's cells are dates with no time of day."""
    sample = table.sample(place)
    return sum(bool(_DAY.fullmatch(_MIDNIGHT.sub("", cell[:80]))) for cell in sample) > len(sample) / 2


def whole_times(table: Table, place: int) -> tuple[list[str], list[int]]:
    """Return each row's date and time of day as one text, and the columns that they came from."""
    if _holds_days(table, place) and (beside := _clocks_beside(table, place)):
        days, (clocks, clock_place) = table.stripped(place), beside
        places = [place, clock_place]
    else:
        clocks, clock_place = table.stripped(place), place
        days, places = _days_beside(table, place)
    following = table.sample(clock_place + 1) if clock_place + 1 < len(table.header) else []
    if following and all(re.fullmatch(r"[ap]\.?m\.?", cell, re.I) for cell in following):
        clocks = [
            f"{clock} {half}" for clock, half in zip(clocks, table.columns[clock_place + 1], strict=True)
        ]
    if following and clock_place + 1 not in table.found.values():
        _require_whole(table, clock_place, following)
    if not days:
        return clocks, places
    return [_joined(day, _NO_DAY.sub("", clock)) for day, clock in zip(days, clocks, strict=True)], places


def _require_whole(table: Table, place: int, following: list[str]) -> None:
    """Refuse times whose seconds, or whose fraction, seem to be in the next column."""
    own, other = table.header[place : place + 2]
    for name, ending, part in _LAST_PARTS:
        fits = name.fullmatch(column_key(other)) and all(map(part.fullmatch, following))
        if fits and all(map(ending.search, table.sample(place))):
            raise InputError(
                f"{table.source}: {shown(other)} may be the last part of {shown(own)}. Write them as one "
                "time, or give that column another name."
            )


def _joined(day: str, clock: str) -> str:
    if not clock:
        return "" if _DAY.fullmatch(_MIDNIGHT.sub("", day[:80])) else day
    if _CLOCK.fullmatch(clock[:80]) or len(clock) < 8 or re.fullmatch(r"\d\d? ?[ap]\.?m.*", clock, re.I):
        return f"{_MIDNIGHT.sub('', day)} {clock.removeprefix('T')}".strip()
    return clock  # it has a date of its own


def _days_beside(table: Table, place: int) -> tuple[list[str], list[int]]:
    """Return the dates for a column that may hold only the time of day, and the columns that are used."""
    cells = table.columns[place]
    keys = [column_key(cell) for cell in table.header]
    others = [at for at in range(len(keys)) if at != place]
    headed = [at for at in others if read_time_header(table.header[at]).is_date and keys[at] != "data"]
    needs_days = any(_CLOCK.fullmatch(_NO_DAY.sub("", cell)[:80]) for cell in table.sample(place))
    if not needs_days and not (headed and any(map(_CLOCK.fullmatch, map(str.strip, cells)))):
        return [], [place]
    dated = [at for at in others if _holds_days(table, at)]
    for choice in ([at for at in dated if at == place - 1], [at for at in dated if at in headed], dated):
        if len(choice) == 1:
            return table.stripped(choice[0]), [choice[0], place]
    for parts, layout in ((("year", "month", "day"), "{}-{}-{}"), (("year", "doy"), "{}-{:0>3}")):
        if set(parts) <= set(keys):
            return list(map(layout.format, *(table.stripped(keys.index(key)) for key in parts))), [place]
    if len(dated) > 1:
        raise InputError(
            f"{table.source}: {shown(table.header[place])} holds times of day, and the date may be in "
            f"{_either(table, dated)}. Write each time with its date."
        )
    return (table.stripped(headed[0]), [headed[0], place]) if headed else ([], [place])


def _clocks_beside(table: Table, place: int) -> tuple[list[str], int] | None:
    """Return the times of day for a column of dates, and their column, or None if the table has none."""
    others = [at for at in range(len(table.header)) if at not in table.found.values() and table.sample(at)]
    headings = {at: read_time_header(table.header[at]) for at in others}
    stems = {heading.stem: at for at, heading in headings.items()}
    clocks = [at for at in others if _holds_clocks(table, at)]
    # T may be a temperature, and a blank heading anything.
    vague = [at for at in others if column_key(table.header[at]) in ("", "t") and at not in clocks]
    named = [at for at in others if headings[at].is_clock and at not in vague]
    hour, minute, second = (
        next((stems[word] for word in words.split() if word in stems), None)
        for words in ("hour hours hr hh h", "minute minutes min mm mn m", "second seconds sec ss s")
    )
    if hour is not None and hour not in clocks and (minute is not None or hour in named):
        parts = (
            table.stripped(at) if at is not None else ["0"] * len(table) for at in (hour, minute, second)
        )
        return list(map(_clock_of, *parts)), hour
    if len(named) == 1 or (named and all(_is_one_clock(table, at, named) for at in named)):
        best = min(named, key=lambda at: (headings[at].is_doubtful, not headings[at].systems))
        return table.stripped(best), best
    doubtful = named or clocks or [at for at in others if _PART_OF_DAY.fullmatch(headings[at].stem)]
    if any(_MIDNIGHT.search(cell) for cell in table.sample(place)):
        # Midnight may be meant. But under the heading Date, it is how a spreadsheet pads a date.
        is_date = read_time_header(table.header[place]).is_date
        doubtful = [
            at for at in clocks if is_date and at == place + 1 and _CLOCK.fullmatch(table.sample(at)[0][:80])
        ]
    if not doubtful:
        return None
    raise InputError(
        f"{table.source}: {shown(table.header[place])} holds dates, and the time of day may be in "
        f"{_either(table, doubtful)}. Call that column time, or write each date with its time."
    )


def _holds_clocks(table: Table, place: int) -> bool:
    """Return whether a column's first cell with a figure in it has a time of day."""
    figures = (cell for cell in table.sample(place) if any(map(str.isdigit, cell[:80])))
    return bool(_HOLDS_CLOCK.search(next(figures, "")))


def _is_one_clock(table: Table, place: int, named: Sequence[int]) -> bool:
    """Return whether this column differs from the first of `named` only in its scale or zone."""
    heading, first = (read_time_header(table.header[at]) for at in (place, named[0]))
    return bool(heading.systems) and heading.stem == first.stem


def _clock_of(hour: str, minute: str, second: str) -> str:
    return f"{hour}:{minute:0>2}:{second}" if hour and minute and second else ""


def _either(table: Table, places: Sequence[int]) -> str:
    return " or ".join(shown(table.header[place]) for place in places[:3])
