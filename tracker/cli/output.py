"""Writing results to stdout as a table, CSV or JSON."""

import argparse
import itertools
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from tracker.errors import InputError
from tracker.text.decimals import fits, joined_rows
from tracker.text.safe import printable, spreadsheet_text

Column = Sequence[Any] | NDArray[Any]
Columns = Mapping[str, Column]
Field = tuple[str, Sequence[Any]]  # a % code, and the cells that it formats

_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
# Cells, each ending in a bar, that no style would change: plain words and times, or negative numbers.
_HARMLESS = re.compile(r"(?:(?:\w[\w .:/+-]*+|-\d++(?:\.\d++)?)?\|)*+", re.ASCII)
_UTC_TIME = re.compile(r"\b(\d{4}-\d\d-\d\dT\d\d:\d\d):(\d\d)(\.\d+)?Z", re.ASCII)

# Decimals by the unit that ends a column's name: for people, and for programs.
_DECIMALS = {
    "_rad_s": (10, 16),
    "_deg_s": (4, 7),
    "_km_s": (5, 7),
    "_m_s": (3, 6),
    "_deg": (4, 7),
    "_km": (3, 7),
    "_m": (3, 4),
    "_min": (4, 8),
    "_hz": (1, 3),
    "_db": (2, 3),
    "_s": (3, 6),
}


class ZonedTable(str):
    """The style `table`, with the time zone in which it shows times."""

    zone: tzinfo


def add_format(parser: argparse.ArgumentParser, more: Sequence[str] = (), *, timezone: bool = True) -> None:
    """Add `--format`, with `more` styles of the command's own, and `--timezone` unless it has its own."""
    parser.add_argument("--format", type=str.lower, choices=("table", "csv", "json", *more), default="table")
    if timezone:
        add_timezone(parser)


def add_timezone(parser: argparse.ArgumentParser) -> None:
    """Add `--timezone`. It reaches the writers inside `args.format`."""
    parser.add_argument(
        "--timezone",
        dest="table_zone",
        type=_zone,
        metavar="ZONE",
        help="show the table's times in a zone such as Europe/Helsinki or +02:00; CSV and JSON stay in UTC",
    )


def complete(args: argparse.Namespace) -> None:
    """Put the zone of `--timezone` into the style, if that is a table for people."""
    if getattr(args, "table_zone", None) and args.format == "table":
        args.format = ZonedTable("table")
        args.format.zone = args.table_zone


def with_local_times(text: str, style: str) -> str:
    """Rewrite the UTC times in a text in the zone of `--timezone`, if the style has one."""
    if not isinstance(style, ZonedTable):
        return text
    from datetime import datetime

    def local(match: re.Match[str]) -> str:
        # The seconds are carried over as text, so a leap second and nanoseconds survive.
        try:
            minute = datetime.fromisoformat(f"{match[1]}Z").astimezone(style.zone).isoformat()
        except (ValueError, OverflowError):  # a user's text that only looks like a time
            return match[0]
        return f"{minute[:17]}{match[2]}{match[3] or ''}{minute[19:]}"

    return _UTC_TIME.sub(local, text)


def _zone(name: str) -> tzinfo:
    from tracker.text.zones import parse_zone

    try:
        return parse_zone(name)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def write_table(columns: Columns, style: str, out: TextIO | None = None) -> None:
    """Write columns of equal length. None and NaN are left empty; times come already formatted."""
    write_chunks([columns], style, out)


def write_chunks(chunks: Iterable[Columns], style: str, out: TextIO | None = None) -> None:
    """Write one long table from pieces with the same columns, so that it never has to fit in memory."""
    writer = {"table": _write_aligned, "csv": _write_csv, "json": _write_json}[style]
    if isinstance(style, ZonedTable):
        chunks = ({name: _local_column(values, style) for name, values in it.items()} for it in chunks)
    writer(chunks, out or sys.stdout)


def _local_column(values: Column, style: str) -> Column:
    if isinstance(values, np.ndarray):
        return values
    return [with_local_times(value, style) if isinstance(value, str) else value for value in values]


def columns_from_rows(names: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> Columns:
    """Turn rows into the named columns. A value that a row lacks is None."""
    return {name: [row.get(name) for row in rows] for name in names}


def _write_aligned(chunks: Iterable[Columns], out: TextIO) -> None:
    widths: list[str] = []
    for chunk in chunks:
        fields = [_field(name, values, "table") for name, values in chunk.items()]
        if not widths:
            for (name, values), (code, cells) in zip(chunk.items(), fields, strict=True):
                side = "-" if any(isinstance(value, str) for value in values[:50]) else ""
                texts = map(f"%{code}".__mod__, cells)
                widths.append(f"%{side}{max([len(printable(name)), *map(len, texts)])}")
            out.write(("s  ".join([*widths, ""]) % tuple(map(printable, chunk))).rstrip() + "\n")
        layout = "  ".join(width + code for width, (code, _) in zip(widths, fields, strict=True))
        out.write("\n".join([*map(str.rstrip, _rows(layout, fields)), ""]))


def _write_csv(chunks: Iterable[Columns], out: TextIO) -> None:
    for index, chunk in enumerate(chunks):
        if index == 0:
            out.write(",".join(map(_csv_text, chunk)) + "\n")
        fields: list[Field] = []
        for numeric, run in itertools.groupby(chunk.items(), lambda item: _is_fixed_point(*item)):
            if numeric:
                fields.append(
                    ("s", joined_rows([(np.asarray(it), _decimals(name, "csv")) for name, it in run]))
                )
            else:
                fields += [_field(name, values, "csv") for name, values in run]
        out.write("".join(_rows(",".join(f"%{code}" for code, _ in fields) + "\n", fields)))


def _write_json(chunks: Iterable[Columns], out: TextIO) -> None:
    separator = "[\n"
    for chunk in chunks:
        fields = [_field(name, values, "json") for name, values in chunk.items()]
        keys = (json.dumps(name).replace("%", "%%") for name in chunk)
        layout = "{" + ", ".join(f"{key}: %{code}" for key, (code, _) in zip(keys, fields, strict=True)) + "}"
        if text := ",\n".join(_rows(layout, fields)):
            out.write(separator + text)
            separator = ",\n"
    out.write("[]\n" if separator == "[\n" else "\n]\n")


def _rows(layout: str, fields: Sequence[Field]) -> Iterator[str]:
    """Format the rows with one call each, not one a cell, since most of a long table's time goes here."""
    return map(layout.__mod__, zip(*(cells for _, cells in fields), strict=True))


def _decimals(name: str, style: str) -> int:
    """Return the decimals for a column's unit, or 0 where the name has no known unit."""
    return next((pair[style != "table"] for unit, pair in _DECIMALS.items() if name.endswith(unit)), 0)


def _is_fixed_point(name: str, values: Column) -> bool:
    if not isinstance(values, np.ndarray) or values.dtype != float:
        return False
    return 0 < _decimals(name, "csv") < 15 and fits(values, _decimals(name, "csv"))


def _csv_text(text: str) -> str:
    text = spreadsheet_text(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _field(name: str, values: Column, style: str) -> Field:
    code = f".{decimals}f" if (decimals := _decimals(name, style)) else ".10g"
    if isinstance(values, np.ndarray):
        if values.dtype.kind == "f" and np.isfinite(values).all():
            return code, values.tolist()
        values = values.tolist()
    as_text: dict[str, Callable[[str], str]] = {"table": printable, "csv": _csv_text, "json": json.dumps}
    text, empty = as_text[style], "null" if style == "json" else ""
    kinds = set(map(type, values))
    joined = "|".join([*values, ""]) if kinds == {str} else ""
    if joined.count("|") == len(values) and _HARMLESS.fullmatch(joined):
        return "s", [f'"{value}"' if style == "json" else value for value in values]

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return text(value)
        if isinstance(value, bool | np.bool_):
            return "true" if value else "false"
        if isinstance(value, float):
            return f"{value:{code}}" if math.isfinite(value) else empty
        if isinstance(value, dict) and style == "json":
            return json.dumps(value)
        return empty if value is None else str(value)

    if kinds in ({str}, {int}, {bool}):  # names, numbers and flags repeat, so each is written once
        return "s", list(map({value: cell(value) for value in set(values)}.__getitem__, values))
    return "s", [cell(value) for value in values]
