"""Reading a table's times, each in the scale and the zone that the table gives it."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC

import numpy as np

from tracker.arrays import Ints
from tracker.earth.timescales import tai_from_unix_ns
from tracker.earth.timetext import parse_time, parse_times, tai_from_scale_ns
from tracker.errors import InputError, TrackerWarning
from tracker.formats.clock_columns import whole_times
from tracker.formats.time_remarks import mention_in, phrased_in, stated_in
from tracker.formats.time_systems import (
    LOOSE_KEYS,
    SAY_WHICH,
    SCALE_KEYS,
    ZONE_KEYS,
    TimeSystem,
    hints_at_a_system,
    named_zone,
    names_a_system,
    time_system,
    utc_offset_ns,
    zone_system,
)
from tracker.text.dates import day_comes_first, read_date
from tracker.text.layout import column_key
from tracker.text.numbers import BadCell, shown
from tracker.text.spaced import OFFSET
from tracker.text.table import Table
from tracker.text.time_headers import TimeNames, read_time_header

TIME_ALIASES = TimeNames(("epoch", "timestamp", "datetime"))
# Next to the time, these may hold its scale. Elsewhere GPS may as well be a source or a constellation.
_BESIDE_KEYS = ("", "system", "clock", "ref", "reference", "unit", "units")


class TimeColumnReader:
    """A reader of one column of times, in each chunk of a table.

    A date is joined to its time of day, whichever of the two the column holds. The scale and the zone come
    from the cell itself, else from the headings, else from a column such as `time_system` or `timezone`, else
    from the titles and comments. Times of which nothing is stated are in UTC, with one warning if the table
    mentions another scale or zone. The order of day and month, once found, holds for the later chunks.

    `zone_column` is False where such a column says only how answers are to be shown.
    """

    def __init__(self, name: str = "time", *, zone_column: bool = True) -> None:
        self._name, self._zone_column = name, zone_column
        self._day_first: bool | None = None
        self._stated: TimeSystem | None = None
        self._first_row_line = 0
        self._has_warned = False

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
        systems = self._systems(table, [table.found[self._name]], [""] * len(table))
        tai_ns = np.empty(len(table), np.int64)
        for system in dict.fromkeys(systems):
            if system.doubt:
                raise InputError(f"{table.where(systems.index(system))}: {system.doubt}")
            rows = np.array([it == system for it in systems])
            tai_ns[rows] = tai_from_scale_ns(count_ns[rows], system.scale or "UTC")
        return tai_ns

    def _cells(self, table: Table) -> tuple[list[str], list[TimeSystem]]:
        """Return each row's whole time as text, and what is stated of it."""
        texts, places = whole_times(table, table.found[self._name])
        headings = [read_time_header(table.header[place]) for place in places]
        if self._day_first is None and texts and not texts[0][:4].isdigit():
            self._day_first = day_comes_first(texts)
        if self._day_first is None:
            self._day_first = next((it.day_first for it in headings if it.day_first is not None), None)
        return texts, self._systems(table, places, texts)

    def _systems(self, table: Table, places: list[int], texts: list[str]) -> list[TimeSystem]:
        """Return what is stated of each row's time, which is in these columns."""
        noted = stated_in(table.remarks, table.source)
        if _effect(self._stated or noted) != _effect(noted) or _changes_among_rows(table):
            raise InputError(f"{table.source} states its time scale or zone among its rows. Move that up.")
        self._stated = noted
        self._first_row_line = self._first_row_line or min(table.lines, default=0)
        headed = _headed(table, places)
        columns = self._system_columns(table, max(places))
        hint = self._column_hint(table, [*columns, *table.found.values()])
        phrased = phrased_in(table.remarks, self._first_row_line)
        unstated = TimeSystem(doubt=hint) if hint else phrased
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
            by_cells[some] = system if any(system) else unstated
        if scale := next((it.scale for it in by_cells.values() if it.scale not in (None, "UTC")), None):
            blank = TimeSystem(doubt=f"its time scale is blank, and another row's is {scale}. Fill it in.")
            by_cells = {some: system if any(system) else blank for some, system in by_cells.items()}
        mention = mention_in(table.remarks) or ("" if any(noted) else _offset_beside(table, max(places)))
        if mention and not self._has_warned:
            bare = [text for text, some in zip(texts, cells, strict=True) if not "".join(some).strip()]
            taken = next(filter(any, (headed, noted)), unstated)
            is_contradicted = any(phrased) and (headed.scale == "UTC" or any(it.endswith("Z") for it in bare))
            if is_contradicted or not (any(headed) or taken.doubt or all(map(self._is_zoned, bare))):
                self._has_warned = True
                advice = f"Its times are read as {taken.scale or taken.zone or 'UTC'}. {SAY_WHICH}"
                warnings.warn(f"{table.source}: {mention}. {advice}", TrackerWarning, stacklevel=1)
        return [by_cells[some] for some in cells]

    def _is_zoned(self, text: str) -> bool:
        try:
            return text.endswith("Z") or read_date(text, self._day_first).zoned
        except InputError:
            return False

    def _system_columns(self, table: Table, last_place: int) -> dict[int, list[str]]:
        """Return the columns that state each row's scale or zone."""
        columns = {}
        for place, key in enumerate(map(column_key, table.header)):
            if not self._zone_column and place in table.found.values():
                continue
            sample = table.sample(place)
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
            sample = [] if place in understood else table.sample(place)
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


def _headed(table: Table, places: list[int]) -> TimeSystem:
    """Return what the headings of a date and its time of day state."""
    headed = TimeSystem()
    try:
        for word in (word for place in places for word in read_time_header(table.header[place]).systems):
            system = zone_system(word)
            if system.zone and headed.zone not in (None, system.zone):
                raise InputError("its date and its time of day are in different zones. Join them.")
            headed = headed.over(system)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    return headed


def _effect(system: TimeSystem) -> TimeSystem:
    """Return what a statement does to the times. To state UTC changes nothing."""
    return TimeSystem(system.scale or "UTC", system.zone or UTC, system.doubt)


def _offset_beside(table: Table, place: int) -> str:
    """Quote the cells after the times, if they may be offsets.

    Set out with spaces, `10:04 -1000 5` is either three cells, or a time in Hawaii and one cell of two.
    """
    cells = table.sample(place + 1) if table.separator == " " and place + 1 < len(table.header) else []
    if not cells or not all(re.fullmatch(OFFSET, cell) for cell in cells):
        return ""
    return f"{shown(cells[0])} is taken for {shown(table.header[place + 1])}, but may be the time's offset"


def _changes_among_rows(table: Table) -> bool:
    """Return whether only the later rows have a scale or zone other than UTC, as when files are joined."""
    if not len(table) or max(table.remarks, default=0) < table.lines[0]:
        return False
    first, last = (
        stated_in({at: text for at, text in table.remarks.items() if at < line}, table.source)
        for line in (table.lines[0], table.lines[-1])
    )
    return _effect(first)[:2] != _effect(last)[:2]
