"""What a table of an orbit says besides its numbers: whose orbit it is, and in which frame."""

import bisect
import re
from collections.abc import Mapping

from tracker.formats.fields import Fields
from tracker.formats.origin import Origin
from tracker.orbits.identity import catalogue_number
from tracker.orbits.orbit import Identity
from tracker.text.table import Table, column_key

MAX_SATELLITES = 1000
_NOTE = re.compile(r"[#%\"\s]*([A-Za-z][\w ()\[\]°]{0,40})[=:]\s*(.*?)[\s\",;]*")
_STK_TITLE = re.compile(r'[\s"]*Satellite-([^\s:,]+): +(?:(.+?) Position\b)?.*')
_SPELLINGS = {
    "NAME": "name objectname satellite sat satname satellitename spacecraft spacecraftname scname",
    "NORADID": "noradid noradcatid norad catalognumber cataloguenumber satnum satno catnr",
    "DESIGNATOR": "cosparid cospar objectid intldes internationaldesignator",
    "FRAME": "frame refframe referenceframe coordinatesystem",
}
_KEYWORDS = {key: keyword for keyword, keys in _SPELLINGS.items() for key in keys.split()}
# These columns name a satellite only if their values repeat. Otherwise they label the rows.
_PERHAPS_NAMES = (
    "name",
    "object",
    "vehicle",
    "mission",
    "platform",
    "prn",
    "sv",
    "svid",
    "satid",
    "satelliteid",
)

Owner = tuple[str, ...]  # a row's value for each of _SPELLINGS


def notes_of(remarks: Mapping[int, str], origin: Origin) -> Fields:
    """Read a table's `# key = value` lines. Keywords are in capitals, without spaces or underscores."""
    fields = Fields(origin)
    for at, line in remarks.items():
        for key, value in _stated(line).items():
            fields.put(key, value, at)
    return fields


def _stated(line: str) -> dict[str, str]:
    line = line[:300].rstrip()
    if title := _STK_TITLE.fullmatch(line):
        return {"NAME": title[1]} | ({"FRAME": title[2]} if title[2] else {})
    if note := _NOTE.fullmatch(line):
        key = column_key(note[1])
        return {_KEYWORDS.get(key, key.upper()): note[2]}
    return {}


class Owners:
    """A reader of which satellite and frame each row belongs to, in each chunk of a table.

    A column says so, or else the nearest note above the row, as when files have been joined.
    """

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._columns: dict[str, int] | None = None
        self._above: dict[str, str] = {}
        self.numbers: dict[Owner, int] = {}  # each owner that was met, numbered in turn

    def __call__(self, table: Table) -> list[int]:
        """Return the number of each row's owner."""
        if self._columns is None:
            self._columns = _owner_columns(table)
        stated = {at: keywords for at, line in table.remarks.items() if (keywords := _stated(line))}
        values = []
        for keyword in _SPELLINGS:
            noted = {at: keywords[keyword] for at, keywords in stated.items() if keyword in keywords}
            cells = _in_force(noted, table.lines)
            if keyword in self._columns:
                own = map(str.strip, table.columns[self._columns[keyword]])
                cells = [cell or note for cell, note in zip(own, cells, strict=True)]
                if keyword in ("NAME", "FRAME") and not all(cells):  # it is written only where it changes
                    for row, cell in enumerate(cells):
                        cells[row] = self._above[keyword] = cell or self._above.get(keyword, "")
                self._above[keyword] = "".join(cells[-1:])
            values.append(cells)
        numbers = [self.numbers.setdefault(owner, len(self.numbers)) for owner in zip(*values, strict=True)]
        self._origin.limit(len(self.numbers), MAX_SATELLITES, "satellites")
        return numbers

    def identity(self, owner: Owner) -> Identity:
        """Return an owner's identity. A table of one satellite also goes by its file's name."""
        name, number, designator, _ = owner
        has_column = bool(set(self._columns or ()) - {"FRAME"})
        alias = self._origin.identity().name if has_column and len(self.numbers) == 1 else None
        norad_id = catalogue_number(number.removesuffix(".0")) or None
        if not (name or norad_id) and len(self.numbers) > 1:
            name = designator
        return self._origin.identity(name, norad_id, designator, alias)

    @staticmethod
    def frame(owner: Owner) -> str:
        """Return the name of an owner's frame, or "" if none is stated."""
        return owner[-1]


def _in_force(noted: Mapping[int, str], lines: list[int]) -> list[str]:
    """Return the note that holds for each line: the last above it, or else the first of all."""
    values, places = list(noted.values()) or [""], list(noted)
    if len(values) == 1:
        return values * len(lines)
    return [values[max(bisect.bisect(places, line) - 1, 0)] for line in lines]


def _owner_columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    keys = [column_key(cell) for cell in table.header]
    for place in sorted(range(len(keys)), key=lambda place: keys[place] in _PERHAPS_NAMES):
        key, cells = keys[place], table.columns[place]
        if key in _PERHAPS_NAMES:
            if len(set(cells)) <= len(cells) / 2:
                columns.setdefault("NAME", place)
        elif key in _KEYWORDS and not (key == "frame" and cells and cells[0].strip().isdigit()):
            columns.setdefault(_KEYWORDS[key], place)
    return columns
