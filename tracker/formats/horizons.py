"""Vector tables from JPL's Horizons, as text or CSV, or inside the JSON of its API."""

import functools
import json
import re

import erfa
import numpy as np

from tracker.arrays import Ints
from tracker.earth.frames import Frame
from tracker.earth.timescales import DAY_NS, DAY_S, UNIX_EPOCH_JD
from tracker.earth.timetext import tai_from_scale_ns
from tracker.formats.fields import Fields
from tracker.formats.origin import Origin, numbered_lines
from tracker.formats.vectors.rows import VectorRows, earth_fixed, orbit_of
from tracker.orbits.orbit import Identity, Orbit
from tracker.text.numbers import BadCell, parse_numbers, shown

_UNITS = {"KM-S": (1e3, 1), "KM-D": (1e3, DAY_S), "AU-D": (erfa.DAU, DAY_S)}  # in metres and seconds
_SCALES = {"JDTDB": "TDB", "JDCT": "TDB", "JDTT": "TT", "JDUT": "UTC"}
_OBLIQUITY_RAD = 84381.448 * erfa.DAS2R  # the IAU 1976 value, which defines Horizons's ecliptic
_MAX_PROSE_LINES = 100_000
_STATE = ["X", "Y", "Z", "VX", "VY", "VZ"]
_KEYWORD = re.compile(r"([A-Za-z][\w -]{0,30}?) *: *([^{]*).*")
_CREATED = re.compile(r"Ephemeris / \S+ \w{3} (\w{3}) +(\d+) ([\d:]+) (\d{4})")
_JULIAN_DATE = re.compile(r"\d{7}(\.\d*)?(?!\d)")
_NUMBER = re.compile(r"[+-]?\d*\.\d+E[+-]\d\d+", re.IGNORECASE)


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return an orbit for each table in the text."""
    if text[:100].lstrip().startswith("{"):
        text = _result(text, origin)
    orbits = []
    fields, names = Fields(origin), list[str]()
    table: _Table | None = None
    prose = 0  # lines outside the tables
    for at, whole in numbered_lines(text):
        prose += not table
        origin.limit(prose, _MAX_PROSE_LINES, "lines outside its tables")
        if not (line := _unsaved(whole)):
            continue
        if line.startswith("$$SOE"):
            table = _Table(fields, names)
        elif table and line.startswith("$$EOE"):
            orbits.append(table.orbit())
            fields, names, table = Fields(origin), [], None
        elif table:
            table.add(line, at)
        elif (words := line.upper().replace(",", " , ").split())[0] in _SCALES:
            names = [cell.strip().upper() for cell in line.split(",")] if "," in words else words[:1]
        elif names and words[0] in ("X", "VX"):
            names += words
        elif created := _CREATED.match(line):
            fields.put("CREATED", "{1} {0} {3} {2}".format(*created.groups()), at)
        elif keyword := _KEYWORD.match(line[:200]):
            fields.put(keyword[1], keyword[2], at)
    if table:
        raise origin.cut_short("$$EOE is missing")
    if not orbits:
        last = text[-300:].strip().rpartition("\n")[2]
        raise origin.error(f"it is an answer from Horizons with no table, and ends with {shown(last)}.")
    return orbits


def _unsaved(line: str) -> str:
    """Undo what a spreadsheet does to a line: quotes, empty cells, and another separator."""
    line = line[:5000].replace('"', "")
    if ";" in line:
        line = line.replace(",", ".").replace(";", ",")
    elif "\t" in line and "=" not in line and ("A.D." in line or "Calendar" in line):
        line = line.replace("\t", ",")
    return line.strip(", \t")


def _result(text: str, origin: Origin) -> str:
    """Return the text in an answer of the API. The rest of the JSON is not built, so it cannot be large."""
    start = re.search(r'"(result|error)"\s*:\s*(?=")', text)
    try:
        return str(json.JSONDecoder(strict=False).raw_decode(text, start.end() if start else len(text))[0])
    except ValueError:
        raise origin.cut_short("its JSON has no whole result") from None


class _Table:
    """The rows between $$SOE and $$EOE, and the header that says what they are."""

    def __init__(self, fields: Fields, names: list[str]) -> None:
        self._fields, self._origin = fields, fields.origin
        if not {"X", "Y", "Z"} <= set(names):
            raise self._origin.error(
                "it is a Horizons table without positions. Ask for a Vector Table (EPHEM_TYPE=VECTORS)."
            )
        if names[0] not in _SCALES:
            raise self._origin.error(f"the column {shown(names[0])} is unknown. A comma may be missing.")
        _require_geocentric(fields)
        self._places = [names.index(name) for name in _STATE if name in names]
        self._rows = VectorRows(self._origin, functools.partial(_instants, scale=_SCALES[names[0]]))
        self._time, self._time_at = "", 0
        self._cells: list[str] = []

    def add(self, line: str, at: int) -> None:
        """Take one line. In text, a record's numbers follow its Julian date on several lines."""
        julian_date = _JULIAN_DATE.match(line)
        if julian_date and "," in line:
            cells = line.split(",", 50)
            self._rows.add(at, cells[0], [cells[place] for place in self._places if place < len(cells)])
        elif julian_date:
            self._end_record()
            self._time, self._time_at = julian_date[0], at
        elif not self._time:
            raise self._origin.error(f"{shown(line)} has no Julian date. Fetch the file again.", at)
        elif len(self._cells) < len(self._places):
            self._cells += self._numbers(line, at)

    def _numbers(self, line: str, at: int) -> list[str]:
        numbers: list[str] = _NUMBER.findall(line[:1000])
        label = line.lstrip()[:3].partition("=")[0].strip() if "=" in line else ""
        if len(numbers) != 3 or label not in ("", _STATE[len(self._cells)]):
            raise self._origin.error("three numbers of a vector should be here. Fetch the file again.", at)
        return numbers

    def _end_record(self) -> None:
        if self._time:
            self._rows.add(self._time_at, self._time, self._cells)
        self._time, self._cells = "", []

    def orbit(self) -> Orbit:
        self._end_record()
        fields, origin = self._fields, self._origin
        if (units := fields.text("OUTPUT UNITS").upper().partition(",")[0]) not in _UNITS:
            raise fields.error("OUTPUT UNITS", f"its units {shown(units)} are not known. Ask for KM-S.")
        length_m, time_s = _UNITS[units]
        vectors = self._rows.vectors(length_m, length_m / time_s)
        if _is_ecliptic(fields):
            vectors = vectors.in_gcrf(erfa.rx(_OBLIQUITY_RAD, np.eye(3)))
        vectors = earth_fixed(vectors[np.argsort(vectors.tai_ns, kind="stable")], Frame.GCRF, origin)
        return orbit_of(_identity(fields), vectors, origin, fields.time_if_any("CREATED"))


def _require_geocentric(fields: Fields) -> None:
    centre, site = fields.text("CENTER BODY NAME"), fields.get("CENTER-SITE NAME", "BODY CENTER")
    is_earth = re.fullmatch(r"Earth(?: \(399\))?", centre, re.IGNORECASE)
    if not is_earth or site.upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise fields.error(
            "CENTER-SITE NAME" if is_earth else "CENTER BODY NAME",
            f"it is centred on {shown(site if is_earth else centre)}. Ask for the Earth's centre, 500@399.",
        )
    if not (kind := fields.get("OUTPUT TYPE", "GEOMETRIC")).upper().startswith("GEOMETRIC"):
        raise fields.error(
            "OUTPUT TYPE",
            f"its type is {shown(kind)}, so light time would count twice. "
            "Ask for geometric states (VEC_CORR=NONE).",
        )


def _is_ecliptic(fields: Fields) -> bool:
    """Return whether the plane is the ecliptic, or else the equator. Older tables name it on its own line."""
    frame, plane = fields.text("REFERENCE FRAME"), fields.get("COORDINATE SYSTM")
    is_j2000 = re.fullmatch(r"ICRF(/J2000\.0)?|(Ecliptic of )?J2000(\.0)?", frame, re.IGNORECASE)
    if not is_j2000 or (plane and not plane.lower().endswith("reference epoch")):
        raise fields.error(
            "REFERENCE FRAME",
            f"its frame {shown(plane if is_j2000 else frame)} is not read. "
            "Ask for the ICRF, with its own equator or the ecliptic as the plane.",
        )
    return "ecliptic" in (frame + plane).lower()


def _identity(fields: Fields) -> Identity:
    """Read a name such as `Gaia (spacecraft) (-139479)`. The code in it is not a catalogue number."""
    target = fields.get("TARGET BODY NAME")
    code = re.search(r"\((-\d+)\)$", target)
    name = re.sub(r"\s*\((spacecraft|-?\d+)\)", "", target, flags=re.IGNORECASE)
    return fields.origin.identity(name, alias=f"NAIF {code[1]}" if code else None)


def _instants(texts: list[str], scale: str) -> Ints:
    """Convert Julian dates. They resolve 86 µs, so one that near a whole millisecond is taken to be on it."""
    days = parse_numbers([text.partition(".")[0] for text in texts]) - (UNIX_EPOCH_JD + 0.5)
    if (bad := (days < -25_000) | (days > 84_000)).any():
        raise BadCell("its date is outside the years 1901 to 2199.", int(bad.argmax()))
    from_noon_ms = parse_numbers(["0." + text.partition(".")[2] for text in texts]) * DAY_S * 1000
    from_noon_ms = np.where(
        abs(from_noon_ms - from_noon_ms.round()) < 0.09, from_noon_ms.round(), from_noon_ms
    )
    count_ns = days.astype(np.int64) * DAY_NS + DAY_NS // 2 + np.rint(from_noon_ms * 1e6).astype(np.int64)
    return tai_from_scale_ns(count_ns, scale)
