"""Two- and three-line element sets. A whole catalogue is read column by column, as arrays."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.timescales import DAY_NS, tai_from_unix_ns
from tracker.formats.origin import MAX_ENTRIES, MAX_NAME_CHARACTERS, Origin, numbered_lines
from tracker.orbits.elements import XP_REFUSAL, ElementOrbit, Elements, implausible
from tracker.orbits.identity import catalogue_number
from tracker.orbits.orbit import Identity, Orbit

LineBytes = NDArray[np.uint8]
WIDTH = 69
_LONGEST_NAME = 24
_PADDING = ' \t\xa0",;'  # spreadsheets quote lines, and add empty cells
_DRAG = re.compile(r"([+-]?) *(\d{1,6})(?:([+-]\d\d?)| (\d))?")
_BLANK_COLUMNS = ([1, 8, 17, 32, 43, 61, 63], [1, 7, 16, 25, 33, 42, 51])
_CHECKSUM_VALUES = np.zeros(256, np.uint8)
_CHECKSUM_VALUES[ord("0") : ord("9") + 1], _CHECKSUM_VALUES[ord("-")] = range(10), 1
# For lines whose runs of spaces were squeezed, as web pages and mail do. The checksum still holds.
_SQUEEZED = (
    (
        re.compile(
            r"1 (\w{1,5})([A-Z]) (?:(\d{5}\w{0,3}) )?(\d{5}\.\d{8}) "
            r"(\S{9,10}) (\S{7,8}) (\S{7,8}) (\d) (\d{2,5})"
        ),
        "1 {:>5}{} {:<8} {} {:>10} {:>8} {:>8} {} {:>5}",
    ),
    (
        re.compile(
            r"2 (\w{1,5}) (\d+\.\d{4}) (\d+\.\d{4}) (\d{7}) (\d+\.\d{4}) (\d+\.\d{4}) (\d+\.\d{8}) ?(\d{2,6})"
        ),
        "2 {:>5} {:>8} {:>8} {} {:>8} {:>8} {:>11}{:>6}",
    ),
)


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return an orbit for each good element set. A bad one is skipped, with its first fault as the reason.

    The lines are paired and laid out as two arrays of bytes, so that each field and each check is computed
    for the whole catalogue at once.
    """
    names, firsts, seconds, places = _pair_lines(text, origin)
    if not names:
        return []
    one, two = _rows(firsts), _rows(seconds)
    epoch_tai_ns, dated = _epochs(one)
    columns = (
        _column(two, 52, 63),
        _column(np.where(two == ord(" "), np.uint8(ord("0")), two), 26, 33) / 1e7,
        *(_column(two, start, start + 8) for start in (8, 17, 34, 43)),
        _drag(one, firsts),
    )
    numbers = [catalogue_number(line[2:7].strip()) for line in firsts]
    mismatched = (one[:, 2:7] != two[:, 2:7]).any(axis=1)
    for index in np.flatnonzero(mismatched):
        mismatched[index] = numbers[index] != catalogue_number(seconds[index][2:7].strip())
    faults: list[tuple[int, Bools, str]] = [
        *_line_faults(0, one),
        *_line_faults(1, two),
        (0, np.array([number is None for number in numbers]), "its catalogue number is not a number."),
        (1, mismatched, "the two lines have different catalogue numbers. Check that they belong together."),
        (0, one[:, 62] == ord("4"), XP_REFUSAL),
        (0, ~dated, "its epoch is not a year and a day of that year."),
        (0, ~np.isfinite(columns[-1]), "its drag term is not a number such as 12345-4."),
        *((1, bad, why) for bad, why in implausible(*columns)),
    ]
    bad = np.any([fault[1] for fault in faults], axis=0)
    for index in np.flatnonzero(bad):
        line, why = next((line, why) for line, found, why in faults if found[index])
        origin.skip(origin.error(why, places[2 * index + line]))
    origin.ends_badly |= len(seconds[-1]) < WIDTH
    source = origin.source
    revolutions = [
        int(count) if count >= 0 else None for count in _column(two, 63, 68).clip(-1, 1e5).tolist()
    ]
    sets = map(Elements, epoch_tai_ns.tolist(), *(column.tolist() for column in columns), revolutions)
    return [
        ElementOrbit(Identity(name or str(number), number or None, source, _designator(line)), elements)
        for name, number, line, elements, skip in zip(names, numbers, firsts, sets, bad.tolist(), strict=True)
        if not skip
    ]


def _pair_lines(text: str, origin: Origin) -> tuple[list[str], list[str], list[str], list[int]]:
    """Return the names, first lines and second lines, and the line numbers of each pair in turn."""
    names, firsts, seconds = [], [], []
    places: list[int] = []
    name, first, first_at, name_at = "", "", 0, 0
    if not text.isascii():
        for odd, plain in (("\xa0", " "), ("\u2212", "-"), ("\u2013", "-"), ("\u200b", "")):
            text = text.replace(odd, plain)
    for at, line in numbered_lines(text):
        line = line.strip(_PADDING)
        if not line or line[0] == "#":
            continue
        is_element_line = line[1:2] in " \t" and line[0] in "12" and len(line) > _LONGEST_NAME
        kind = line[0] if is_element_line else ""
        if kind and len(line) != WIDTH:
            line = _realigned(line)
        if kind == "2" and first:
            names.append(name)
            firsts.append(first)
            seconds.append(line)
            places += first_at, at
            name = first = ""
            origin.limit(len(names), MAX_ENTRIES, "element sets")
            continue
        if first:
            cut = line.startswith("2 ")
            why = "this line of elements is cut short." if cut else "line 1 of the elements has no line 2."
            origin.skip(origin.error(f"{why} Fetch them again.", at if cut else first_at))
            name = first = ""
        if kind == "1":
            first, first_at = line, at
        elif kind == "2":
            if name[:2] == "1 ":
                origin.skip(origin.error("line 1 of the elements is cut short. Fetch them again.", name_at))
            else:
                origin.skip(origin.error("line 2 has no line 1. Fetch them again.", at))
            name = ""
        else:
            name, name_at = line.removeprefix("0 ").lstrip()[:MAX_NAME_CHARACTERS], at
    if first:
        origin.skip(origin.error("line 1 of the elements has no line 2. Fetch them again.", first_at))
    origin.ends_badly = bool(first or name)
    return names, firsts, seconds, places


def _realigned(line: str) -> str:
    pattern, layout = _SQUEEZED[line[0] == "2"]
    if len(line) < 200 and (match := pattern.fullmatch(" ".join(line.upper().split()))):
        return layout.format(*match.groups(""))[: WIDTH + 1]  # a field may be too wide
    return line[:WIDTH] if line[WIDTH : WIDTH + 1].isspace() else line[: WIDTH + 1]


def _rows(lines: Sequence[str]) -> LineBytes:
    """Return the lines as rows of bytes, padded with zeros to one column more than a line should fill."""
    content = "".join([line.ljust(WIDTH + 1, "\0") for line in lines]).encode("ascii", "replace")
    return np.frombuffer(content, np.uint8).reshape(len(lines), -1)


def _line_faults(line: int, rows: LineBytes) -> list[tuple[int, Bools, str]]:
    checksum = _CHECKSUM_VALUES[rows[:, : WIDTH - 1]].sum(axis=1, dtype=np.int32) % 10 + ord("0")
    shifted = (rows[:, WIDTH] != 0) | (rows[:, _BLANK_COLUMNS[line]] != ord(" ")).any(axis=1)
    return [
        (
            line,
            rows[:, WIDTH - 1] == 0,
            f"it is cut short of the {WIDTH} characters of a TLE line. Fetch it again.",
        ),
        (line, shifted, f"its fields are not in the {WIDTH} columns of a TLE line. Fetch it again."),
        (
            line,
            rows[:, WIDTH - 1] != checksum,
            "its checksum is wrong, so a digit has changed. Fetch it again.",
        ),
    ]


def _column(rows: LineBytes, start: int, stop: int) -> Floats:
    """Parse one field of every line, giving NaN where it is not a number."""
    cells = np.ascontiguousarray(rows[:, start:stop]).view(f"S{stop - start}").ravel()
    try:
        return cells.astype(float)
    except ValueError:
        return np.array([_number(cell) for cell in cells.tolist()])


def _number(cell: bytes) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _epochs(one: LineBytes) -> tuple[Ints, Bools]:
    year, day = _column(one, 18, 20), _column(one, 20, 32)
    dated = (year >= 0) & (year < 100) & (day >= 0) & (day < 368)
    year, day = np.where(dated, year, 0).astype(np.int64), np.where(dated, day, 1)
    new_year_ns = (year + np.where(year < 57, 30, -70)).astype("M8[Y]").astype("M8[ns]").astype(np.int64)
    into_year_ns = np.rint((day - 1) * 1e8).astype(np.int64) * (DAY_NS // 10**8)
    return tai_from_unix_ns(new_year_ns + into_year_ns), dated


def _drag(one: LineBytes, firsts: Sequence[str]) -> Floats:
    """Parse B*, which is written without its decimal point and its `e`."""
    digits = one[:, [54, 55, 56, 57, 58, 60]] - np.uint8(ord("0"))
    usual = (digits <= 9).all(axis=1) & np.isin(one[:, 53], list(b" +-")) & np.isin(one[:, 59], list(b"+-"))
    mantissa = (digits[:, :5] * 10.0 ** np.arange(4, -1, -1)).sum(axis=1)
    exponent = np.where(one[:, 59] == ord("-"), -1.0, 1.0) * (digits[:, 5] % 10)
    drag: Floats = np.where(one[:, 53] == ord("-"), -mantissa, mantissa) / 10.0 ** (5 - exponent)
    for index in np.flatnonzero(~usual).tolist():  # such as 45000-10, whose exponent takes the sign's place
        match = _DRAG.fullmatch(firsts[index][53:61].strip() or "0")
        drag[index] = float(f"{match[1]}.{match[2]:0>5}e{match[3] or match[4] or 0}") if match else math.nan
    return drag


def _designator(line: str) -> str | None:
    if not line[9:14].isdigit() or line[11:14] == "000" or not line[14].isalpha():  # a filler
        return None
    return f"{'20' if line[9:11] < '57' else '19'}{line[9:11]}-{line[11:17].rstrip()}"
