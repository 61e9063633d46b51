"""What a table of an orbit says besides its numbers: whose orbit it is, and in which frame."""

import bisect
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from tracker.formats.fields import Fields
from tracker.formats.origin import Origin
from tracker.orbits.identity import catalogue_number
from tracker.orbits.orbit import Identity
from tracker.text.layout import column_key
from tracker.text.numbers import shown
from tracker.text.table import Table

MAX_SATELLITES = 1000
_NOTE = re.compile(r"[#%\"\s]*([A-Za-z][\w ()\[\]°]{0,40})[=:]\s*(.*?)[\s\",;]*")
_STK_TITLE = re.compile(r'[\s"]*Satellite-([^\s:,]+): +(?:(.+?) Position\b)?.*')
_SPELLINGS = {
    "NAME": "name objectname satellite sat satname satellitename spacecraft spacecraftname scname",
    "NORADID": "noradid noradcatid norad catalognumber cataloguenumber satnum satno catnr noradnumber",
    "DESIGNATOR": "cosparid cospar objectid intldes internationaldesignator",
    "FRAME": "frame refframe referenceframe coordinatesystem coordinateframe",
}
_KEYWORDS = {key: keyword for keyword, keys in _SPELLINGS.items() for key in keys.split()}
_LABELS = ("NAME", "NORADID", "DESIGNATOR")
_CENTRE_KEYS = ("center", "centre", "centername", "centrename", "centralbody", "centerbody", "origin")
_OTHER_BODY = re.compile(  # but not "Mars Society" or "Sun-synchronous"
    r"(the )?(moon|lunar?|sun|solar[ _]system|ssb|mercury|venus|mars|jupiter|saturn)\b"
    r"(?![ -](?!bary|cent|body|mass|system|fixed|inertial|earth|icrf|eme)[a-z]{3})",
    re.IGNORECASE,
)
# These columns may name a satellite, or only label the rows.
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
    "spacecraftid",
    "scid",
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
        return {"CENTRE" if key in _CENTRE_KEYS else _KEYWORDS.get(key, key.upper()): note[2]}
    return {}


class Owners:
    """A reader of which satellite and frame each row belongs to, in each chunk of a table.

    A column says so, or else the nearest note above the row, as when files have been joined.
    """

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._columns: dict[str, int] | None = None
        self._noted = dict.fromkeys(_SPELLINGS, "")  # the notes in force
        self._noted_to = 0  # the line up to which they have been read
        self._above: dict[str, str] = {}  # the cells in force
        self.numbers: dict[Owner, int] = {}  # each owner that was met, numbered in turn

    def __call__(self, table: Table) -> list[int]:
        """Return the number of each row's owner."""
        if self._columns is None:
            self._columns = _owner_columns(table)
            for name, cells in zip(table.header, table.columns, strict=True):
                if cells and column_key(name) in _CENTRE_KEYS:
                    _require_earth(cells[0].strip(), self._origin, table.lines[0])
        noted = self._noted_rows(table)
        if self._columns:
            columns = (map(str.strip, table.columns[place]) for place in self._columns.values())
            noted = self._with_cells(noted, zip(*columns, strict=True), list(self._columns))
        numbers = [self.numbers.setdefault(owner, len(self.numbers)) for owner in noted]
        self._origin.limit(len(self.numbers), MAX_SATELLITES, "satellites")
        return numbers

    def _noted_rows(self, table: Table) -> list[Owner]:
        """Return each row's owner by the notes. One below the last row counts if none above says the same."""
        blocks: dict[int, dict[str, str]] = defaultdict(dict)  # by the row that follows
        for at, line in table.remarks.items():
            if at > self._noted_to and (stated := _stated(line)):
                _require_earth(stated.get("CENTRE", ""), self._origin, at)
                block = blocks[bisect.bisect(table.lines, at)]
                block.update({key: value for key, value in stated.items() if key in _SPELLINGS})
        footer = blocks.pop(len(table), {})
        if not self._noted_to and not blocks.keys() - {0}:
            blocks[0] = footer | blocks[0]
        self._noted_to = max(table.lines, default=0)
        owners: list[Owner] = []
        for first, end in itertools.pairwise(sorted({0, *blocks, len(table)})):
            block = blocks.get(first, {})
            if any(self._noted[key] not in ("", block[key]) for key in _LABELS if key in block):
                self._noted |= dict.fromkeys(_LABELS, "")  # another satellite inherits no label
            self._noted |= block
            owners += [tuple(self._noted.values())] * (end - first)
        return owners

    def _with_cells(
        self, noted: list[Owner], rows: Iterable[tuple[str, ...]], keywords: list[str]
    ) -> list[Owner]:
        """Return each row's owner by its cells, which may be written only where they change."""
        owners: list[Owner] = []
        for (notes, cells), same in itertools.groupby(zip(noted, rows, strict=True)):
            own = {key: cell for key, cell in zip(keywords, cells, strict=True) if cell}
            if any(self._above.get(key) != own[key] for key in _LABELS if key in own):
                self._above = {"FRAME": self._above.get("FRAME", "")}
            self._above |= own
            owner = tuple(
                own.get(key) or note or self._above.get(key, "")
                for key, note in zip(_SPELLINGS, notes, strict=True)
            )
            owners += [owner for _ in same]
        return owners

    def unlabelled(self) -> Owner | None:
        """Return the table's only owner, if it has no name, number or designator."""
        first, *others = self.numbers
        return None if others or any(first[: len(_LABELS)]) else first

    def part(self, names: Mapping[str, int]) -> None:
        """Put satellites with these names and numbers in the place of the only owner."""
        (owner,) = self.numbers
        self.numbers = {(name, *owner[1:]): number for name, number in names.items()}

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


def _require_earth(centre: str, origin: Origin, line: int) -> None:
    if _OTHER_BODY.match(centre):
        raise origin.error(
            f"it is centred on {shown(centre)}. Ask for vectors from the Earth's centre.", line
        )


def _labels_rows(cells: list[str]) -> bool:
    """Return whether a column's values are labels such as P1, P2 and P3, and not the names of satellites."""
    if len(set(cells)) <= len(cells) / 2:
        return False
    kinds = {re.sub(r"\d+", "", cell[:80]) for cell in cells}
    return len(cells) > MAX_SATELLITES or len(kinds) <= len(cells) / 3


def _owner_columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    keys = [column_key(cell) for cell in table.header]
    for place in sorted(range(len(keys)), key=lambda place: keys[place] in _PERHAPS_NAMES):
        key, cells = keys[place], table.columns[place]
        if key in _PERHAPS_NAMES:
            if not _labels_rows(cells):
                columns.setdefault("NAME", place)
        elif key in _KEYWORDS and not (key == "frame" and cells and cells[0].strip().isdigit()):
            columns.setdefault(_KEYWORDS[key], place)
    return columns
