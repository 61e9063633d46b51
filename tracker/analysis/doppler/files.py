"""Files of measured Doppler and of the sites that measured it: plain tables, and STRF's layouts."""

import itertools
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from tracker.analysis.doppler.measurements import MAX_PASSES, MAX_POINTS, DopplerSeries
from tracker.arrays import Floats, Ints
from tracker.earth.geodesy import Site
from tracker.earth.sites import HEIGHT_COLUMN, POSITION_COLUMNS, site_in_row
from tracker.earth.timescales import DAY_NS, UNIX_EPOCH_MJD
from tracker.errors import InputError, TrackerWarning
from tracker.formats.columns import TIME_ALIASES, TimeColumnReader
from tracker.text.decode import read_lines
from tracker.text.layout import HEADER_WITHIN_LINES, Aliases, find_layout, is_comment
from tracker.text.numbers import BadCell, parse_numbers, shown
from tracker.text.table import MAX_WHOLE_LINES, Table, parse_table, table_chunks
from tracker.text.time_headers import TimeNames

MAX_FILE_BYTES = 128_000_000
MAX_SITES = 10_000
_UNITS_HZ = {"khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_FREQUENCY_WORDS = (
    "frequency",
    "freq",
    "received_frequency",
    "measured_frequency",
    "rx_frequency",
    "received",
)
_FREQUENCY: Aliases = {
    "frequency_hz": [
        word + unit
        for word in (*_FREQUENCY_WORDS, "f", "doppler", "doppler_shift", "shift")
        for unit in ("_hz", *(f"_{it}" for it in _UNITS_HZ), "")
    ][1:]
}
_MJD: Aliases = {"mjd": TimeNames(("mjd_utc", "time_mjd"))}
_SITE: Aliases = {"site": ("site_id", "station", "station_id")}
_SITE_NAMES: Aliases = {"site": (*_SITE["site"], "no", "number", "id", "name")}
_NO_READING = frozenset(("", "nan", "na", "n/a", "#n/a", "null", "none", "-"))
_FIRST_MJD, _LAST_MJD = 36_000, 100_000  # 1957 to 2132
_STRF_MJD = re.compile(r"\d{5}([.,]\d+)?|\d[.,]\d+[eE]\+?0?4")
_STRF_ROW = re.compile(rf"[\s\"]*({_STRF_MJD.pattern})[\s\",;]+[+-]?\d")
_STRF_FREQUENCY = re.compile(r"[\s,;]\d{8,12}[.,]\d")
_STRF_SITE = re.compile(r"\s*(\d+)\s+[^\W\d]\S*((?:\s+[+-]?\d+(?:\.\d*)?){3})(?:\s|$)")


def read_doppler(
    paths: Iterable[Path], sites: Mapping[str, Site], other_site: Site | None, lo_hz: float = 0.0
) -> list[DopplerSeries]:
    """Read a series for each site in each file. `lo_hz` is added to every frequency.

    A row's site is looked up in `sites`, and `other_site` serves for the rest.
    """
    series: list[DopplerSeries] = []
    unplaced: set[str] = set()
    for path in paths:
        tai_ns, frequency_hz, names = _read_points(path, MAX_POINTS - sum(map(len, series)))
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        if len(series) + len(numbers) > MAX_PASSES:
            raise InputError(f"{path} takes the Doppler past {MAX_PASSES} passes. Fit a few days at a time.")
        row_numbers = np.array([numbers[name] for name in names])
        for name, number in numbers.items():
            if (site := sites.get(_site_key(name), other_site)) is None:
                raise InputError(_no_site(path, name))
            if name and _site_key(name) not in sites:
                unplaced.add(name)
            rows = row_numbers == number
            series.append(DopplerSeries(tai_ns[rows], frequency_hz[rows] + lo_hz, site, str(path)))
    if len(unplaced) > 1:
        listed = ", ".join(map(shown, sorted(unplaced)[:5]))
        message = (
            f"The sites {listed} are all taken to be in one place. If they are not, list them in --sites."
        )
        warnings.warn(message, TrackerWarning, stacklevel=1)
    return series


def read_sites(path: Path) -> dict[str, Site]:
    """Read numbered or named sites from a table, or from STRF's `sites.txt`."""
    lines = list(read_lines(path, 1_000_000, 2 * MAX_SITES))
    first_row = next((line for line in lines if re.match(r"\s*\d", line)), "")
    if _STRF_SITE.match(first_row) and _has_strf_order(lines):
        lines = list(_strf_site_rows(lines, path))
    table = parse_table(
        lines, str(path), {**_SITE_NAMES, **POSITION_COLUMNS}, HEIGHT_COLUMN, max_rows=MAX_SITES
    )
    sites: dict[str, Site] = {}
    for row, name in enumerate(table.texts("site")):
        try:
            site = site_in_row(table, row)
            if sites.setdefault(_site_key(name), site) != site:
                raise InputError(f"site {shown(name)} is already listed in another place. Keep one.")
        except InputError as error:
            raise InputError(f"{table.where(row)}: {error}") from None
    return sites


def _site_key(name: str) -> str:
    """Reduce a site's name or number to a key. Spreadsheets turn 0042 into 42, or into 42.0."""
    number = re.fullmatch(r"(\d+)(?:[.,]0*)?", name)
    return (number[1].lstrip("0") or "0") if number else name.casefold()


def _no_site(path: Path, name: str) -> str:
    if name:
        return f"{path} has Doppler from site {shown(name)}. Place it with --sites FILE, or give --site."
    return f"Say where {path} was measured: --site LAT,LON[,HEIGHT_M], or --config FILE."


def _read_points(path: Path, most: int) -> tuple[Ints, Floats, list[str]]:
    """Return the time, frequency and site's name of each row that has a reading."""
    times, frequencies = [], []
    names: list[str] = []
    read_times, read_mjd, rows = TimeColumnReader(), TimeColumnReader("mjd"), 0
    for table in _tables(path):
        if (rows := rows + len(table)) > most:
            raise InputError(f"{path} takes the Doppler past {MAX_POINTS:,} points. One a second is plenty.")
        if len(table):
            frequency_hz = _frequencies_hz(table)
            heard = np.isfinite(frequency_hz)
            times.append((_from_mjd(table, read_mjd) if table.has("mjd") else read_times(table))[heard])
            frequencies.append(frequency_hz[heard])
            names += itertools.compress(
                table.texts("site") if table.has("site") else [""] * len(table), heard
            )
    if not names:
        raise InputError(f"{path} has too few points: no row has a frequency.")
    return np.concatenate(times), np.concatenate(frequencies), names


def _tables(path: Path) -> Iterator[Table]:
    rest = iter(read_lines(path, MAX_FILE_BYTES, MAX_WHOLE_LINES))
    head = list(itertools.islice(rest, HEADER_WITHIN_LINES))
    lines, source = itertools.chain(head, rest), str(path)
    dated, by_mjd = {"time": TIME_ALIASES, **_FREQUENCY}, {**_MJD, **_FREQUENCY}
    for required in (by_mjd, dated):
        layout = find_layout(head, required, _SITE)
        if layout and layout.first_row > layout.header_row:
            return table_chunks(lines, source, required, _SITE)
    if any(_STRF_ROW.match(unicodedata.normalize("NFKC", line)) for line in head):
        return table_chunks(_strf_rows(lines, source), source, by_mjd, _SITE)
    return table_chunks(lines, source, dated)


def _strf_rows(lines: Iterable[str], source: str) -> Iterator[str]:
    """Yield STRF's rows of MJD, Hz, level and site as a table without the level, which may be any text.

    Titles become comments, since they may state a time scale, and each row keeps its line number.
    """
    width, separator = 0, None
    for number, line in enumerate(lines, 1):
        line = unicodedata.normalize("NFKC", line).replace('"', "").strip(" \t\r\n;,")
        is_title = not width and not (_STRF_ROW.match(line) or _STRF_FREQUENCY.search(line))
        if is_title or not line or is_comment(line):
            yield f"# {' '.join(line[:300].split())}\n" if line else "\n"
            continue
        if not width:
            separator = _strf_separator(line)
        cells = [cell.strip() for cell in line.split(separator, 10)]
        width = width or min(len(cells), 4)
        if len(cells) != width or width < 2:
            raise InputError(
                f"{source}, line {number}: it has {len(cells)} values. A row in STRF's layout has four: "
                "MJD, Hz, level and site. A fifth, for a radar echo, cannot be fitted."
            )
        row = cells[:2] + cells[3:]
        if not (_STRF_MJD.fullmatch(row[0]) and row[1].isprintable()):
            raise InputError(f"{source}, line {number}: {shown(line)} does not begin with an MJD and Hz.")
        yield "\t".join(row) + "\n"


def _strf_separator(first_row: str) -> str | None:
    """Return the separator of a file that may have been through a spreadsheet. None is white space."""
    if ";" in first_row:
        return ";"
    is_spaced = re.match(r"\d+([.,][\deE+]+)?\s+[+-]?\d", first_row)
    return "," if "," in first_row and not is_spaced else None


def _has_strf_order(lines: Sequence[str]) -> bool:
    """Return whether the columns, if they are named at all, are latitude and then longitude."""
    return not any(re.search(r"\blon\w*\s+lat", line[:200], re.IGNORECASE) for line in lines[:20])


def _strf_site_rows(lines: Sequence[str], path: Path) -> Iterator[str]:
    """Yield STRF's sites as a table, without the initials and the observer's name."""
    for number, line in enumerate(lines, 1):
        if match := _STRF_SITE.match(line):
            yield "\t".join([match[1], *match[2].split()]) + "\n"
        elif re.match(r"\s*\d", line):
            raise InputError(
                f"{path}, line {number}: it needs a number, initials, latitude, longitude and height."
            )
        else:
            yield "\n"


def _frequencies_hz(table: Table) -> Floats:
    """Return the frequencies in Hz, with NaN where the receiver had no reading."""

    def parse(texts: list[str]) -> Floats:
        rows = [row for row, text in enumerate(texts) if text.casefold() not in _NO_READING]
        values = np.full(len(texts), np.nan)
        try:
            values[rows] = parse_numbers(
                [texts[row] for row in rows], "," if table.separator == ";" else None
            )
        except BadCell as error:
            raise BadCell(str(error), rows[error.index]) from None
        return values.clip(-1e100, 1e100)  # absurd either way, but these cannot overflow

    values: Floats = table.parsed("frequency_hz", parse)
    return values * _UNITS_HZ.get(table.header_key("frequency_hz")[-3:], 1.0)


def _from_mjd(table: Table, reader: TimeColumnReader) -> Ints:
    mjd = table.numbers("mjd")
    if (wrong := np.flatnonzero((mjd < _FIRST_MJD) | (mjd > _LAST_MJD))).size:
        row = int(wrong[0])
        raise InputError(f"{table.where(row)}: {mjd[row]:g} is not a modified Julian date, such as 61100.42.")
    return reader.from_counts(table, np.rint((mjd - UNIX_EPOCH_MJD) * DAY_NS).astype(np.int64))
