"""Tables with named columns, as spreadsheets and scripts save them."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from tracker.arrays import Floats
from tracker.errors import InputError
from tracker.text.decode import MAX_BYTES, MAX_LINE_CHARACTERS, read_lines
from tracker.text.layout import HEADER_WITHIN_LINES, Aliases, Layout, column_key, find_layout, is_comment
from tracker.text.numbers import BadCell, parse_numbers, shown
from tracker.text.remarks import Remarks
from tracker.text.time_headers import read_time_header

Parsed = TypeVar("Parsed")

# The limits of a table that is held whole. As text, a cell takes some 60 bytes.
MAX_ROWS = 500_000
MAX_CELLS = 4_000_000
MAX_WHOLE_BYTES = 64_000_000
MAX_WHOLE_LINES = 2_000_000
_SERIAL_NUMBER = re.compile(r"#\d+(?!\S)")
_CHUNK_CELLS = 200_000
_SAMPLED_ROWS = 50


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
    remarks: dict[int, str] = field(default_factory=dict)  # by line: titles, and the comments met so far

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
        return self.stripped(self.found[name])

    def stripped(self, place: int) -> list[str]:
        """Return `texts` for a column that is known only by its place."""
        return [cell.strip() for cell in self.columns[place]]

    def sample(self, place: int) -> list[str]:
        """Return the cells of a column's first rows that are not blank, to judge what it holds."""
        return list(filter(None, map(str.strip, self.columns[place][:_SAMPLED_ROWS])))

    def header_key(self, name: str) -> str:
        """Return the key of the file's own name for a column, which may show its unit."""
        return column_key(self.header[self.found[name]])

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
    path: Path,
    required: Aliases,
    optional: Aliases | None = None,
    *,
    keep_misfits: bool = False,
    max_rows: int = MAX_ROWS,
) -> Table:
    """Read a whole table from a file. Reading stops as soon as it has over `max_rows` rows.

    `required` and `optional` map each name to its other spellings. Case, spaces and brackets do not count.
    The column `time`, and any whose spellings are `TimeNames`, may also have a scale or zone in its heading.

    Without a header, rows of just the required columns (or those and all the optional) are taken in order. A
    row with too many cells is an error; with `keep_misfits` it is cut short, and noted in `misfits`.
    """
    lines = read_lines(path, MAX_WHOLE_BYTES, MAX_WHOLE_LINES)
    return parse_table(lines, str(path), required, optional, keep_misfits, max_rows)


def parse_table(
    lines: Iterable[str],
    source: str,
    required: Aliases,
    optional: Aliases | None = None,
    keep_misfits: bool = False,
    max_rows: int = MAX_ROWS,
) -> Table:
    """Read a whole table from lines of text, as `read_table` does. `source` names it in messages."""
    chunks = table_chunks(lines, source, required, optional, keep_misfits)
    table = next(chunks)
    max_rows = min(max_rows, MAX_CELLS // len(table.header))
    while len(table) <= max_rows:
        if (chunk := next(chunks, None)) is None:
            return table
        table.lines.extend(chunk.lines)
        for column, more in zip(table.columns, chunk.columns, strict=True):
            column.extend(more)
    raise InputError(f"{source} has over {max_rows:,} rows, which is the limit. Split it, or remove some.")


def file_chunks(path: Path, required: Aliases, optional: Aliases | None = None) -> Iterator[Table]:
    """Yield a file's table in chunks, for one that may be too long to hold as text."""
    return table_chunks(read_lines(path, MAX_BYTES), str(path), required, optional)


def table_chunks(
    lines: Iterable[str],
    source: str,
    required: Aliases,
    optional: Aliases | None = None,
    keep_misfits: bool = False,
) -> Iterator[Table]:
    """Yield the table in chunks of bounded size. A table without rows gives one empty chunk.

    Batches of tidy lines are simply split, which is quick. From the first untidy batch on, the rest is read
    row by row, and blank rows, comments and repeated headers are skipped.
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
    remarks = Remarks({at: it for at, it in enumerate(head[: layout.header_row], 1) if it.strip()}, source)
    held: list[Table] = []  # a chunk waits for the next row, so that the last has the comments below it
    ragged = False

    def chunk(columns: list[list[str]], places: list[int]) -> Table:
        return Table(
            source, header, columns, places, layout.found, layout.separator, misfits, ragged, remarks.by_line
        )

    body = itertools.chain(head[layout.first_row :], lines)
    before, batch_rows = layout.first_row, _CHUNK_CELLS // (width + 8)
    while (batch := list(itertools.islice(body, batch_rows))) and (plain := _plain_columns(batch, layout)):
        yield from held
        held = [chunk(plain, list(range(before + 1, before + len(batch) + 1)))]
        before += len(batch)
    fewest = _fewest_cells(layout)
    for number, row in _rows(itertools.chain(batch, body), layout, before, source):
        first = row[0].strip() if row else ""
        if not first and not any(map(str.strip, row)):
            continue
        if first == header[0] and [cell.strip() for cell in row] == header:
            continue  # two files joined
        if first.startswith("```") and not any(row[1:]):
            continue  # pasted from a message
        if first.startswith("#") and _is_remark(row, layout):
            remarks.add(number, " ".join(row))
            continue
        if held:
            yield held.pop()
        ragged = len(row) < width
        if len(row) != width:
            if len(row) < fewest or any(map(str.strip, row[width:])):
                if not keep_misfits:
                    raise InputError(f"{source}, line {number}: {_misfit(row, layout)}")
                misfits[number] = _misfit(row, layout)
            row = row[:width] + [""] * (width - len(row))
        rows.append(row)
        numbers.append(number)
        if len(rows) * (width + 8) >= _CHUNK_CELLS:
            held = [chunk(_by_column(rows, width), numbers)]
            rows, numbers = [], []
    yield from held or [chunk(_by_column(rows, width), numbers)]


def _is_remark(row: list[str], layout: Layout) -> bool:
    """Return whether a row that starts with # is a comment. In a column that is not read, #3 is a label."""
    first = row[0].strip()
    if 0 not in layout.found.values() and any(map(str.strip, row[1:])):
        is_whole = len(row) == len(layout.header) and not first.startswith("# ")
        if is_whole or _SERIAL_NUMBER.fullmatch(first):
            return False
    return is_comment(" ".join(row))


def _by_column(rows: list[list[str]], width: int) -> list[list[str]]:
    return [list(column) for column in zip(*rows, strict=True)] or [[] for _ in range(width)]


def _rows(lines: Iterable[str], layout: Layout, before: int, source: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and cells."""
    if spacing := layout.spacing:
        for number, line in enumerate(lines, before + 1):
            if line.strip(" \t\n-="):  # neither blank nor a rule
                whole = "#" in line and is_comment(line) and len(layout.header) > 1
                if whole and 0 not in layout.found.values() and _SERIAL_NUMBER.match(line.lstrip()):
                    whole = len(spacing.cells(line)) != len(layout.header)
                yield number, [line.strip()] if whole else spacing.cells(line)
        return
    reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True)
    number = before + 1
    try:
        for row in reader:
            more_lines = reader.line_num + before - number
            if more_lines and row and row[-1].count("\n") > more_lines:
                raise csv.Error  # the quote ran on to the end of the file
            if row:
                yield number, row
            number += more_lines + 1
    except csv.Error:
        raise InputError(f"{source}, line {number}: a quote is opened and never closed. Close it.") from None


def _fewest_cells(layout: Layout) -> int:
    """Return how few cells a row may have.

    Spaces do not show which cell is missing. It can be taken for the last only if no unknown column, which
    may be blank or be the second word of a heading, comes before one that is read.
    """
    used = set(layout.found.values())
    headings = map(read_time_header, layout.header[: max(used, default=0)])
    may_shift = any(at not in used and not it.is_date for at, it in enumerate(headings))
    return len(layout.header) if layout.spacing and may_shift else 0


def _misfit(row: list[str], layout: Layout) -> str:
    cure = {
        ",": " Quote cells that hold commas, or use decimal points.",
        " ": " Spaces do not show which is which. Part the columns by commas, or by two or more spaces.",
    }.get(layout.separator, "")
    return f"it has {len(row)} cells, and the header names {len(layout.header)}.{cure}"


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
