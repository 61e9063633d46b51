"""Reading a table's times, from however many columns they are spread over."""

import re
from collections.abc import Sequence
from datetime import UTC

import numpy as np

from tracker.arrays import Ints
from tracker.earth.timescales import tai_from_unix_ns
from tracker.earth.timetext import parse_time, parse_times, tai_from_scale_ns
from tracker.errors import InputError
from tracker.formats.time_systems import (
    LOOSE_KEYS,
    SAY_WHICH,
    SCALE_KEYS,
    ZONE_KEYS,
    TimeSystem,
    hints_at_a_system,
    named_zone,
    names_a_system,
    stated_in,
    time_system,
    utc_offset_ns,
    zone_system,
)
from tracker.text.dates import day_comes_first, read_date
from tracker.text.numbers import BadCell, shown
from tracker.text.table import Table, column_key
from tracker.text.time_headers import TimeNames, read_time_header

TIME_ALIASES = TimeNames(("epoch", "timestamp", "datetime"))
# Next to the time, these may hold its scale. Elsewhere GPS may as well be a source or a constellation.
_BESIDE_KEYS = ("", "system", "clock", "ref", "reference", "unit", "units")
_SAMPLED_ROWS = 50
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


class TimeColumnReader:
    """A reader of one column of times, in each chunk of a table.

    A date is joined to its time of day, whichever of the two the column holds. The scale and the zone come
    from the cell itself, else from the headings, else from a column such as `time_system` or `timezone`, else
    from the titles and comments. Times of which nothing is stated are in UTC. The order of day and month,
    once found, holds for the later chunks.

    `zone_column` is False where such a column says only how answers are to be shown.
    """

    def __init__(self, name: str = "time", *, zone_column: bool = True) -> None:
        self._name, self._zone_column = name, zone_column
        self._day_first: bool | None = None
        self._stated: tuple[TimeSystem, str] | None = None

    def __call__(self, table: Table) -> Ints:
        """Return each row's `tai_ns`, or raise InputError for the first that has none."""
        texts, systems = self._cells(table)
        return table.parsed(self._name, lambda _: self._parse(texts, systems))

    def by_row(self, table: Table) -> list[int | str]:
        """Return each row's `tai_ns`, or else what is wrong with it. A fault of the whole table is raised."""
        texts, systems = self._cells(table)
        try:
            return list(self._parse(texts, systems).tolist())
        except BadCell:
            found: list[int | str] = []
        for text, system in zip(texts, systems, strict=True):
            try:
                found.append(self._one(text, system))
            except InputError as error:
                found.append(str(error))
        return found

    def from_counts(self, table: Table, count_ns: Ints) -> Ints:
        """Return each row's `tai_ns` from a count since 1970, which has a scale but no zone."""
        systems = self._systems(table, [table.found[self._name]])
        tai_ns = np.empty(len(table), np.int64)
        for system in dict.fromkeys(systems):
            if system.doubt:
                raise InputError(f"{table.where(systems.index(system))}: {system.doubt}")
            rows = np.array([it == system for it in systems])
            tai_ns[rows] = tai_from_scale_ns(count_ns[rows], system.scale or "UTC")
        return tai_ns

    def _cells(self, table: Table) -> tuple[list[str], list[TimeSystem]]:
        """Return each row's whole time as text, and what is stated of it."""
        texts, places = _whole_times(table, table.found[self._name])
        headings = [read_time_header(table.header[place]) for place in places]
        if self._day_first is None and texts and not texts[0][:4].isdigit():
            self._day_first = day_comes_first(texts)
        if self._day_first is None:
            self._day_first = next((it.day_first for it in headings if it.day_first is not None), None)
        return texts, self._systems(table, places)

    def _systems(self, table: Table, places: list[int]) -> list[TimeSystem]:
        """Return what is stated of each row's time, which is in these columns."""
        stated = stated_in(table.remarks, table.source)
        if _effect(self._stated or stated) != _effect(stated) or _changes_among_rows(table):
            raise InputError(f"{table.source} states its time scale or zone among its rows. Move that up.")
        self._stated = noted, hint = stated
        try:
            headed = TimeSystem()
            for word in (word for place in places for word in read_time_header(table.header[place]).systems):
                system = zone_system(word)
                if system.zone and headed.zone not in (None, system.zone):
                    raise InputError("its date and its time of day are in different zones. Join them.")
                headed = headed.over(system)
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from None
        columns = self._system_columns(table, max(places))
        hint = hint or self._column_hint(table, [*columns, *table.found.values()])
        by_cells: dict[tuple[str, ...], TimeSystem] = {}
        cells = list(zip(*columns.values(), strict=True)) if columns else [()] * len(table)
        for some in dict.fromkeys(cells):
            try:
                system = headed
                for place, cell in zip(columns, some, strict=True):
                    is_scale = column_key(table.header[place]) in SCALE_KEYS
                    system = system.over(time_system(cell) if is_scale else named_zone(cell))
                system = system.over(noted)
            except InputError as error:
                raise InputError(f"{table.where(cells.index(some))}: {error}") from None
            by_cells[some] = system if any(system) else TimeSystem(doubt=hint)
        if scale := next((it.scale for it in by_cells.values() if it.scale not in (None, "UTC")), None):
            blank = TimeSystem(doubt=f"its time scale is blank, and another row's is {scale}. Fill it in.")
            by_cells = {some: system if any(system) else blank for some, system in by_cells.items()}
        return [by_cells[some] for some in cells]

    def _system_columns(self, table: Table, last_place: int) -> dict[int, list[str]]:
        """Return the columns that state each row's scale or zone."""
        columns = {}
        for place, key in enumerate(map(column_key, table.header)):
            if not self._zone_column and place in table.found.values():
                continue
            sample = _sample(table, place)
            is_beside = place == last_place + 1 and key in _BESIDE_KEYS
            fits = (key in LOOSE_KEYS or is_beside) and sample and all(map(names_a_system, sample))
            if fits or key in (*SCALE_KEYS, *ZONE_KEYS):
                columns[place] = table.columns[place]
        return columns

    @staticmethod
    def _column_hint(table: Table, understood: Sequence[int]) -> str:
        """Return the doubt that is raised by any other column that seems to name a scale or a zone."""
        for place, name in enumerate(table.header):
            heading = read_time_header(name)
            if place in table.found.values() and not heading.is_doubtful and set(heading.systems) - {"UTC"}:
                return f"only {shown(name)} names its time scale or zone. {SAY_WHICH}"
            sample = [] if place in understood else _sample(table, place)
            if sample and all(hints_at_a_system(column_key(name), cell) for cell in sample):
                return f"the column {shown(name)} may give its time scale or zone. {SAY_WHICH}"
        return ""

    def _parse(self, texts: list[str], systems: list[TimeSystem]) -> Ints:
        if len(kinds := set(systems)) == 1:
            (system,) = kinds
            if system.zone in (None, UTC) and not system.doubt:
                return parse_times(texts, system.scale or "UTC", self._day_first)
        tai_ns = np.empty(len(texts), np.int64)
        for row, (text, system) in enumerate(zip(texts, systems, strict=True)):
            try:
                tai_ns[row] = self._one(text, system)
            except InputError as error:
                raise BadCell(str(error), row) from None
        return tai_ns

    def _one(self, text: str, system: TimeSystem) -> int:
        if system.doubt or system.zone not in (None, UTC):
            reading = read_date(text, self._day_first)
            if system.doubt and not reading.zoned:
                raise InputError(system.doubt)
            if system.zone and not reading.zoned:
                utc_ns = reading.count_ns - utc_offset_ns(reading.count_ns, system.zone)
                return tai_from_unix_ns(utc_ns) + reading.leap * 10**9
        return parse_time(text, system.scale or "UTC", self._day_first)


def _effect(stated: tuple[TimeSystem, str]) -> tuple[object, ...]:
    """Return what a statement and a hint do to the times. To state UTC changes nothing."""
    system, hint = stated
    return system.scale or "UTC", system.zone or UTC, bool(system.doubt or hint)


def _changes_among_rows(table: Table) -> bool:
    """Return whether only the later rows have a scale or zone other than UTC, as when files are joined."""
    if not len(table) or max(table.remarks, default=0) < table.lines[0]:
        return False
    first, last = (
        stated_in({at: text for at, text in table.remarks.items() if at < line}, table.source)[0]
        for line in (table.lines[0], table.lines[-1])
    )
    return (first.scale or "UTC", first.zone or UTC) != (last.scale or "UTC", last.zone or UTC)


def _sample(table: Table, place: int) -> list[str]:
    return list(filter(None, map(str.strip, table.columns[place][:_SAMPLED_ROWS])))


def _stripped(table: Table, place: int) -> list[str]:
    return [cell.strip() for cell in table.columns[place]]


def _holds_days(table: Table, place: int) -> bool:
    """Return whether most of a column's cells are dates with no time of day."""
    sample = _sample(table, place)
    return sum(bool(_DAY.fullmatch(_MIDNIGHT.sub("", cell[:80]))) for cell in sample) > len(sample) / 2


def _whole_times(table: Table, place: int) -> tuple[list[str], list[int]]:
    """Return each row's date and time of day as one text, and the columns that they came from."""
    if _holds_days(table, place) and (beside := _clocks_beside(table, place)):
        days, (clocks, clock_place) = _stripped(table, place), beside
        places = [place, clock_place]
    else:
        clocks, clock_place = _stripped(table, place), place
        days, places = _days_beside(table, place)
    following = _sample(table, clock_place + 1) if clock_place + 1 < len(table.header) else []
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
        if fits and all(map(ending.search, _sample(table, place))):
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
    needs_days = any(_CLOCK.fullmatch(_NO_DAY.sub("", cell)[:80]) for cell in _sample(table, place))
    if not needs_days and not (headed and any(map(_CLOCK.fullmatch, map(str.strip, cells)))):
        return [], [place]
    dated = [at for at in others if _holds_days(table, at)]
    for choice in ([at for at in dated if at == place - 1], [at for at in dated if at in headed], dated):
        if len(choice) == 1:
            return _stripped(table, choice[0]), [choice[0], place]
    for parts, layout in ((("year", "month", "day"), "{}-{}-{}"), (("year", "doy"), "{}-{:0>3}")):
        if set(parts) <= set(keys):
            return list(map(layout.format, *(_stripped(table, keys.index(key)) for key in parts))), [place]
    if len(dated) > 1:
        raise InputError(
            f"{table.source}: {shown(table.header[place])} holds times of day, and the date may be in "
            f"{_either(table, dated)}. Write each time with its date."
        )
    return (_stripped(table, headed[0]), [headed[0], place]) if headed else ([], [place])


def _clocks_beside(table: Table, place: int) -> tuple[list[str], int] | None:
    """Return the times of day for a column of dates, and their column, or None if the table has none."""
    others = [at for at in range(len(table.header)) if at not in table.found.values() and _sample(table, at)]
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
            _stripped(table, at) if at is not None else ["0"] * len(table) for at in (hour, minute, second)
        )
        return list(map(_clock_of, *parts)), hour
    if len(named) == 1 or (named and all(_is_one_clock(table, at, named) for at in named)):
        best = min(named, key=lambda at: (headings[at].is_doubtful, not headings[at].systems))
        return _stripped(table, best), best
    doubtful = named or clocks or [at for at in others if _PART_OF_DAY.fullmatch(headings[at].stem)]
    if any(_MIDNIGHT.search(cell) for cell in _sample(table, place)):
        # Midnight may be meant. But under the heading Date, it is how a spreadsheet pads a date.
        is_date = read_time_header(table.header[place]).is_date
        doubtful = [
            at
            for at in clocks
            if is_date and at == place + 1 and _CLOCK.fullmatch(_sample(table, at)[0][:80])
        ]
    if not doubtful:
        return None
    raise InputError(
        f"{table.source}: {shown(table.header[place])} holds dates, and the time of day may be in "
        f"{_either(table, doubtful)}. Call that column time, or write each date with its time."
    )


def _holds_clocks(table: Table, place: int) -> bool:
    """Return whether a column's first cell with a figure in it has a time of day."""
    figures = (cell for cell in _sample(table, place) if any(map(str.isdigit, cell[:80])))
    return bool(_HOLDS_CLOCK.search(next(figures, "")))


def _is_one_clock(table: Table, place: int, named: Sequence[int]) -> bool:
    """Return whether this column differs from the first of `named` only in its scale or zone."""
    heading, first = (read_time_header(table.header[at]) for at in (place, named[0]))
    return bool(heading.systems) and heading.stem == first.stem


def _clock_of(hour: str, minute: str, second: str) -> str:
    return f"{hour}:{minute:0>2}:{second}" if hour and minute and second else ""


def _either(table: Table, places: Sequence[int]) -> str:
    return " or ".join(shown(table.header[place]) for place in places[:3])


def header_key(table: Table, name: str) -> str:
    """Return the key of the file's own name for a column, which may show its unit."""
    return column_key(table.header[table.found[name]])
