"""Finding a table's header, separator and columns in the first lines of a file."""

import csv
import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from tracker.text.spaced import Spacing, spacing_of, spacing_without_header
from tracker.text.time_headers import TimeNames, read_time_header, time_column

Aliases = Mapping[str, Sequence[str]]

MAX_COLUMNS = 1000
HEADER_WITHIN_LINES = 200
ONE_COLUMN = "\x1f"  # the separator of a table that has none
_SEPARATORS = ("\t", ";", ",", "|", " ")
_LONGEST_SPACED_HEADER = 20_000
_SAMPLE_ROWS = 5
_UNITS = {
    "deg": ("deg", "degrees", "degree"),
    "m": ("m", "metres", "meters"),
    "s": ("s", "sec", "seconds"),
    "time": ("utc",),
}
_UNIT = re.compile(r"k?m(s|sec)?|met(er|re)s|deg(rees)?|s|min|[km]?hz")
_DATUM = re.compile(r"[+−-]?[.,]?\d[\d\s.,:/TZ+eE°-]*")
# A date and time at the start of a cell. One in a title's sentence is not that.
_TIME_CELL = re.compile(r"(?:^|[,;|\t])\s*\"?\d[\d./-]{7,9}[T ,;|\t]+\d\d?:\d\d")
_FIGURE = re.compile(r"(?<!\w)\d")
# What a spreadsheet shows for a value that it lacks, in any language: #DIV/0!, #¡VALOR!, #N/A, #NV.
_SPREADSHEET_ERROR = re.compile(r"#(?:[¡¿]?(?:[^\W\d]|[/.0]){2,16}[!?]|\w/\w|NV|GETTING_DATA)(?![^\s,;|])")
_TOO_NARROW = re.compile(r"#{4,}[\s,;|]+[+−-]?\d[^#]*")  # hashes for a cell, and then the rest of a row


@dataclass(frozen=True)
class Layout:
    """Where a table's columns and first row are. `twice` names a wanted column that appears twice."""

    header: list[str]
    found: dict[str, int]
    separator: str
    first_row: int
    twice: str = ""
    spacing: Spacing | None = None  # if the separator is a space
    header_row: int = 0


def find_layout(head: Sequence[str], required: Aliases, optional: Aliases | None = None) -> Layout | None:
    """Find the header and separator in a file's first lines, or return None if they hold no such table.

    Each line is split by each separator that it contains, and is a candidate if it names every required
    column. The search ends at the first line of data after a candidate. The best candidate has a separator
    other than a space, then the most known columns, then the later line. With no candidate, a first row of
    the right number of values is taken as a table without a header.
    """
    wanted = {**required, **(optional or {})}
    spellings = {name: _spellings(name, tuple(aliases)) for name, aliases in wanted.items()}
    times = {name for name, aliases in wanted.items() if name == "time" or isinstance(aliases, TimeNames)}
    known_keys = {key for keys in spellings.values() for key in keys}
    candidates: list[Layout] = []
    head = head[:HEADER_WITHIN_LINES]
    for index, line in enumerate(head):
        if candidates and _holds_a_time(line):  # a row, though a cell such as GPS could be a heading
            break
        unmarked = line.lstrip("#% ")
        for separator in [mark for mark in _SEPARATORS if mark in line.replace("\xa0", " ").strip("\n ")] + [
            ONE_COLUMN
        ]:
            spacing = None
            if separator != " ":
                header = _cells(unmarked, separator)
            elif len(line) <= _LONGEST_SPACED_HEADER and len(line.split()) <= MAX_COLUMNS:
                rows = [row[:5000] for row in head[index + 1 : index + 20] if _is_row(row)][:_SAMPLE_ROWS]
                spacing = spacing_of(unmarked.rjust(len(line)), rows, known_keys)
                header = [word.text for word in spacing.headings]
            else:
                continue
            if columns := _columns(header, spellings, times, required):
                candidates.append(
                    Layout(header, columns[0], separator, index + 1, columns[1], spacing, index)
                )
        if candidates and _DATUM.match(line.lstrip(' "')):
            break
    if candidates:
        # A title may hold the same words as the header, so trust real separators, then the later line.
        best = max(
            candidates, key=lambda it: (it.separator != " ", len(it.found), it.first_row, len(it.header))
        )
        return _with_units_row(best, "".join(head[best.first_row :][:1]), spellings, times)
    return _layout_without_header(head, list(wanted), len(required))


def is_comment(line: str) -> bool:
    """Return whether a line is a comment, and not a row whose first cell a spreadsheet has spoilt."""
    line = line.strip()[:2000]
    error = _SPREADSHEET_ERROR.match(line)
    return line.startswith("#") and not (error and error[0].isupper()) and not _TOO_NARROW.fullmatch(line)


def _holds_a_time(line: str) -> bool:
    return bool(_TIME_CELL.search(line[:2000])) and not line.lstrip().startswith("#")


def _is_row(line: str) -> bool:
    return not line.lstrip().startswith("#") and bool(_FIGURE.search(line))


def _columns(
    header: list[str], spellings: Mapping[str, Sequence[str]], times: set[str], required: Aliases
) -> tuple[dict[str, int], str] | None:
    """Return each wanted column's place, and the name of any that comes twice. None means no header."""
    keys = [column_key(cell) for cell in header]
    found = {}
    for name, choices in spellings.items():
        if name not in times and (key := next((choice for choice in choices if choice in keys), None)):
            found[name] = keys.index(key)
    if not found.keys() >= required.keys() - times:
        return None
    for name in times:
        if (place := time_column(header, keys, spellings[name])) is not None:
            found[name] = place
    if not found.keys() >= required.keys():
        return None
    found = {name: found[name] for name in spellings if name in found}
    return found, next((name for name, place in found.items() if keys.count(keys[place]) > 1), "")


def _with_units_row(
    layout: Layout, line: str, spellings: Mapping[str, Sequence[str]], times: set[str]
) -> Layout:
    """Take in a row of units under the header, if each unit is one that its column may have."""
    if "-" in line and not any(map(str.isalnum, line)):  # dashes for no units, or a rule
        return replace(layout, first_row=layout.first_row + 1)
    units = layout.spacing.units(line) if layout.spacing else _cells(line.lstrip("#%"), layout.separator)
    header, is_units = list(layout.header), False
    stated = {index: name for name, index in layout.found.items() if any(units[index : index + 1])}
    for index, name in stated.items():
        key, unit = column_key(header[index]), column_key(units[index])
        if name in times and (heading := read_time_header(f"time {units[index]}")).stem == "time":
            header[index] += f" {units[index]}"
            is_units |= bool(heading.systems) or units[index][0].isalpha()
        elif key + unit in spellings[name]:
            header[index] += f" {units[index]}" * bool(unit)
        elif not (_UNIT.fullmatch(unit) and key.endswith(unit)):
            return layout
        is_units |= bool(_UNIT.fullmatch(unit))
    if not is_units:
        return layout
    for index, (cell, unit) in enumerate(zip(header, units, strict=False)):
        heading = read_time_header(cell)
        if times and unit and index not in stated and (heading.is_date or heading.is_clock):
            header[index] += f" {unit}"
    return replace(layout, header=header, first_row=layout.first_row + 1)


def _layout_without_header(head: Sequence[str], names: list[str], needed: int) -> Layout | None:
    rows = ((index, line) for index, line in enumerate(head) if line.strip() and not is_comment(line))
    index, line = next(rows, (0, ""))
    line = line[:2000]
    for separator in (*_SEPARATORS, ONE_COLUMN):
        spacing = spacing_without_header(line) if separator == " " else None
        cells = spacing.cells(line) if spacing else _cells(line, separator)
        if len(cells) in (needed, len(names)) and all(map(_DATUM.fullmatch, cells)):
            found = {name: place for place, name in enumerate(names[: len(cells)])}
            return Layout(list(found), found, separator, index, "", spacing, index)
    return None


def column_key(text: str) -> str:
    """Reduce a column's name to a key, so that `Azimuth (deg)` and `azimuth_deg` are the same column."""
    return re.sub(r"[\W_]+", "", text[:100].casefold().replace("°", "deg"))


@functools.lru_cache(maxsize=256)
def _spellings(name: str, aliases: tuple[str, ...]) -> list[str]:
    stem, _, unit = name.rpartition("_")
    stems = [*aliases, stem] if stem and unit in _UNITS else [name, *aliases]
    with_unit = [stem + ending for stem in stems for ending in _UNITS.get(unit, (unit,))]
    return [column_key(text) for text in (name, *aliases, *with_unit)]


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = [
            cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells if len(cells) <= MAX_COLUMNS else []
