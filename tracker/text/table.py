"""Tables with named columns, as spreadsheets and scripts save them."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from tracker.arrays import Floats
from tracker.errors import InputError
from tracker.text.decode import read_bytes, text_stream
from tracker.text.numbers import BadCell, parse_numbers, shown

Aliases = Mapping[str, Sequence[str]]
Parsed = TypeVar("Parsed")

MAX_LINE_CHARACTERS = 100_000
MAX_COLUMNS = 1000
HEADER_WITHIN_LINES = 200
_CHUNK_CELLS = 200_000
_SEPARATORS = ("\t", ";", ",", "|", " ")
_ONE_COLUMN = "\0"
_UNITS = {
    "deg": ("deg", "degrees", "degree"),
    "m": ("m", "metres", "meters"),
    "s": ("s", "sec", "seconds"),
    "time": ("utc",),
}
_UNIT = re.compile(r"k?ms?|deg|s|min|utc")
_DATUM = re.compile(r"[+−-]?[.,]?\d[\d\s.,:/TZ+eE°-]*")


@dataclass(frozen=True)
class Table:
    """A table's cells as text, by column.

    A column is found by the name that was given to the reader, whatever the file calls it.
    """

    source: str
    header: list[str]
    columns: list[list[str]]  # every column of the file, in its order
    lines: list[int]
    found: dict[str, int]
    separator: str = ","
    misfits: dict[int, str] = field(default_factory=dict)  # by line; only with `keep_misfits`
    ragged_end: bool = False  # the last row lacks some cells

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        """Return whether the file has this column."""
        return name in self.found

    def where(self, row: int) -> str:
        """Return the file and line of a row, for a message."""
        return f"{self.source}, line {self.lines[row]}"

    def texts(self, name: str) -> list[str]:
        """Return a column's cells without their padding."""
        return [cell.strip() for cell in self.columns[self.found[name]]]

    def numbers(self, name: str) -> Floats:
        """Return a column as finite numbers."""
        # Programs separate by semicolons because their decimal mark is the comma.
        return self.parsed(name, lambda cells: parse_numbers(cells, "," if self.separator == ";" else None))

    def parsed(self, name: str, parse: Callable[[list[str]], Parsed]) -> Parsed:
        """Pass a column to `parse`. Its BadCell becomes a message that names the file, line and column."""
        try:
            return parse(self.texts(name))
        except BadCell as error:
            column = shown(self.header[self.found[name]])
            raise InputError(f"{self.where(error.index)}, column {column}: {error}") from None


def read_table(
    path: Path, required: Aliases, optional: Aliases | None = None, *, keep_misfits: bool = False
) -> Table:
    """Read a whole table from a file.

    `required` and `optional` map each name to its other spellings. Case, spaces and brackets do not count.

    Without a header, rows of just the required columns (or those and all the optional) are taken in order. A
    row with too many cells is an error; with `keep_misfits` it is cut short, and noted in `misfits`.
    """
    return parse_table(text_stream(read_bytes(path)), str(path), required, optional, keep_misfits)


def parse_table(
    lines: Iterable[str],
    source: str,
    required: Aliases,
    optional: Aliases | None = None,
    keep_misfits: bool = False,
) -> Table:
    """Read a whole table from lines of text, as `read_table` does. `source` names it in messages."""
    chunks = table_chunks(lines, source, required, optional, keep_misfits)
    table = next(chunks)
    for chunk in chunks:
        table.lines.extend(chunk.lines)
        for column, more in zip(table.columns, chunk.columns, strict=True):
            column.extend(more)
    return table


def table_chunks(
    lines: Iterable[str],
    source: str,
    required: Aliases,
    optional: Aliases | None = None,
    keep_misfits: bool = False,
) -> Iterator[Table]:
    """Yield the table in chunks of bounded size. A table without rows gives one empty chunk.

    Batches of tidy lines are simply split, which is quick. From the first untidy batch on, the `csv` module
    reads the rest, and blank rows, comments and repeated headers are skipped.
    """
    lines = _bounded(lines, source)
    head = list(itertools.islice(lines, HEADER_WITHIN_LINES))
    layout = find_layout(head, required, optional)
    if layout is None:
        raise InputError(_no_header(head, source, required))
    header, width = layout.header, len(layout.header)
    if layout.twice:
        raise InputError(f"{source} has two columns for {layout.twice}. Remove or rename one.")
    rows: list[list[str]] = []
    numbers: list[int] = []
    misfits: dict[int, str] = {}
    chunks_made, ragged = 0, False

    def chunk() -> Table:
        columns = [list(column) for column in zip(*rows, strict=True)] or [[] for _ in header]
        return Table(source, header, columns, numbers, layout.found, layout.separator, misfits, ragged)

    body = itertools.chain(head[layout.first_row :], lines)
    before, batch_rows = layout.first_row, _CHUNK_CELLS // (width + 8)
    while (batch := list(itertools.islice(body, batch_rows))) and (plain := _plain_columns(batch, layout)):
        places = list(range(before + 1, before + len(batch) + 1))
        yield Table(source, header, plain, places, layout.found, layout.separator, misfits)
        before, chunks_made = before + len(batch), chunks_made + 1
    for number, row in _rows(itertools.chain(batch, body), layout.separator, before, source):
        first = row[0].strip() if row else ""
        if not first and not any(map(str.strip, row)):
            continue
        if first == header[0] and [cell.strip() for cell in row] == header:
            continue  # two files joined
        if first.startswith("#") and (len(row) != width or 0 in layout.found.values()):
            continue
        ragged = len(row) < width
        if len(row) != width:
            try:
                row = _fitted(row, width, layout.separator, f"{source}, line {number}")
            except InputError as error:
                if not keep_misfits:
                    raise
                row, misfits[number] = row[:width], str(error).removeprefix(f"{source}, line {number}: ")
        rows.append(row)
        numbers.append(number)
        if len(rows) * (width + 8) >= _CHUNK_CELLS:
            yield chunk()
            rows, numbers, chunks_made = [], [], chunks_made + 1
    if rows or not chunks_made:
        yield chunk()


@dataclass(frozen=True)
class Layout:
    """Where a table's columns and first row are. `twice` names a wanted column that appears twice."""

    header: list[str]
    found: dict[str, int]
    separator: str
    first_row: int
    twice: str = ""


def find_layout(head: Sequence[str], required: Aliases, optional: Aliases | None = None) -> Layout | None:
    """Find the header and separator in a file's first lines, or return None if they hold no such table.

    Each line is split by each separator that it contains, and is a candidate if it names every required
    column. The search ends at the first line of data after a candidate. The best candidate has a separator
    other than a space, then the most known columns, then the later line. With no candidate, a first row of
    the right number of values is taken as a table without a header.
    """
    wanted = {**required, **(optional or {})}
    spellings = {name: _spellings(name, aliases) for name, aliases in wanted.items()}
    candidates = []
    for index, line in enumerate(head[:HEADER_WITHIN_LINES]):
        for separator in [mark for mark in _SEPARATORS if mark in line.strip("\n ")] + [_ONE_COLUMN]:
            header = _cells(line.lstrip("#% "), separator)
            keys = [column_key(cell) for cell in header]
            found, twice = {}, ""
            for name, choices in spellings.items():
                if key := next((choice for choice in choices if choice in keys), None):
                    found[name] = keys.index(key)
                    if keys.count(key) > 1:
                        twice = name
            if found.keys() >= required.keys():
                candidates.append(Layout(header, found, separator, index + 1, twice))
        if candidates and _DATUM.match(line.lstrip(' "')):
            break
    if candidates:
        # A title may hold the same words as the header, so trust real separators, then the later line.
        best = max(
            candidates, key=lambda it: (it.separator != " ", len(it.found), it.first_row, len(it.header))
        )
        return _with_units_row(best, "".join(head[best.first_row :][:1]), spellings)
    return _layout_without_header(head, list(wanted), len(required))


def _with_units_row(layout: Layout, line: str, spellings: Mapping[str, Sequence[str]]) -> Layout:
    """Take in a row of units under the header, if each unit is one that its column may have."""
    if "-" in line and not any(map(str.isalnum, line)):  # dashes for no units, or a rule
        return replace(layout, first_row=layout.first_row + 1)
    units, header = _cells(line, layout.separator), list(layout.header)
    stated = {name: index for name, index in layout.found.items() if any(units[index : index + 1])}
    for name, index in stated.items():
        key, unit = column_key(header[index]), column_key(units[index])
        if key + unit in spellings[name]:
            header[index] += f" {units[index]}" * bool(unit)
        elif not (_UNIT.fullmatch(unit) and key.endswith(unit)):
            return layout
    if not any(_UNIT.fullmatch(column_key(units[index])) for index in stated.values()):
        return layout
    return replace(layout, header=header, first_row=layout.first_row + 1)


def _layout_without_header(head: Sequence[str], names: list[str], needed: int) -> Layout | None:
    index, line = next(((i, line) for i, line in enumerate(head) if line.strip()[:1] not in "#"), (0, ""))
    for separator in (*_SEPARATORS, _ONE_COLUMN):
        cells = _cells(re.sub(r"(?<=\d) (?=\d\d?:)", "T", line[:2000]), separator)
        if len(cells) in (needed, len(names)) and all(map(_DATUM.fullmatch, cells)):
            names = names[: len(cells)]
            return Layout(names, {name: place for place, name in enumerate(names)}, separator, index)
    return None


def column_key(text: str) -> str:
    """Reduce a column's name to a key, so that `Azimuth (deg)` and `azimuth_deg` are the same column."""
    return re.sub(r"[\W_]+", "", text[:100].casefold().replace("°", "deg"))


def _spellings(name: str, aliases: Sequence[str]) -> list[str]:
    stem, _, unit = name.rpartition("_")
    stems = [*aliases, stem] if stem and unit in _UNITS else [name, *aliases]
    with_unit = [stem + ending for stem in stems for ending in _UNITS.get(unit, (unit,))]
    return [column_key(text) for text in (name, *aliases, *with_unit)]


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = [cell.strip() for cell in next(_rows([line], separator, 0, ""))[1]]
    except InputError:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells if len(cells) <= MAX_COLUMNS else []


def _rows(lines: Iterable[str], separator: str, before: int, source: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(
        lines, delimiter="\x1f" if separator == _ONE_COLUMN else separator, skipinitialspace=True
    )
    number = before + 1
    try:
        for row in reader:
            if (
                reader.line_num + before > number
                and row
                and row[-1].count("\n") > reader.line_num + before - number
            ):
                raise csv.Error  # the quote ran on to the end of the file
            yield number, row
            number = before + reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, line {number}: a quote is opened and never closed. Close it.") from None


def _fitted(row: list[str], width: int, separator: str, where: str) -> list[str]:
    """Bring a row to the header's width, or refuse it if that would lose a cell."""
    if separator == " " and len(row) == width + 1:
        for index, (day, clock) in enumerate(itertools.pairwise(row)):
            if ":" in clock and ":" not in day:  # a date and its time of day
                return [*row[:index], f"{day} {clock}", *row[index + 2 :]]
    if any(map(str.strip, row[width:])):
        cure = " Quote cells that hold commas, or use decimal points." if separator == "," else ""
        raise InputError(f"{where}: it has {len(row)} cells, and the header names {width}.{cure}")
    return row[:width] + [""] * (width - len(row))


def _bounded(lines: Iterable[str], source: str) -> Iterator[str]:
    def batches(lines: Iterator[str]) -> Iterator[list[str]]:
        before = 0
        while batch := list(itertools.islice(lines, HEADER_WITHIN_LINES)):
            if len(longest := max(batch, key=len)) > MAX_LINE_CHARACTERS:
                where = f"{source}, line {before + batch.index(longest) + 1}"
                raise InputError(f"{where}: it is over {MAX_LINE_CHARACTERS:,} characters. Is this a table?")
            before += len(batch)
            yield batch

    return itertools.chain.from_iterable(batches(iter(lines)))


def _plain_columns(batch: list[str], layout: Layout) -> list[list[str]] | None:
    """Split a batch quickly, or return None if it has quotes, comments, padding or missing cells."""
    text, mark, width = "".join(batch), layout.separator, len(layout.header)
    if mark == " " or text.count("\n") != len(batch) or any(sign in text for sign in ('"', "#", "\r")):
        return None
    if set(map(str.count, batch, itertools.repeat(mark))) != {width - 1}:
        return None
    text = mark + text[:-1].replace("\n", mark)
    cells = text.split(mark)
    firsts = set(map(str.strip, cells[1::width]))
    if f"{mark} " in text or "" in firsts or layout.header[0] in firsts:
        return None
    return [cells[place::width] for place in range(1, width + 1)]


def _no_header(head: Sequence[str], source: str, required: Aliases) -> str:
    first = next((line.strip() for line in head if line.strip()), None)
    names = ", ".join(f"{name} (or {aliases[0]})" if aliases else name for name, aliases in required.items())
    found = "is empty" if first is None else f"starts with {shown(first)}"
    return f"{source} needs a header line that names the columns {names}. It {found}."
