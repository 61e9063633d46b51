"""What plain tables share: a column of times, units in the header, and `# key = value` lines above it."""

import itertools
import re

from tracker.arrays import Ints
from tracker.earth.timetext import SCALES, parse_times
from tracker.formats.fields import Fields
from tracker.formats.origin import Origin, numbered_lines
from tracker.orbits.catalogue import catalogue_number
from tracker.orbits.orbit import Identity
from tracker.text.dates import day_comes_first
from tracker.text.table import HEADER_WITHIN_LINES, Table, column_key

_TIME_WORDS = ("time", "epoch", "timestamp", "datetime")
TIME_ALIASES = (
    *_TIME_WORDS[1:],
    *(name for scale in SCALES for word in _TIME_WORDS for name in (word + scale, scale + word)),
    *SCALES,
    "t",
    "date",
)
_NOTE = re.compile(r"[#%\"\s]*([A-Za-z][\w ()\[\]°]{0,40})[=:]\s*(.*?)[\s\",;]*")
_CLOCK_ONLY = re.compile(r"\d\d?:\d\d.*")
_KEYWORDS = {
    "OBJECTNAME": "NAME",
    "SATELLITE": "NAME",
    "NORADCATID": "NORADID",
    "REFFRAME": "FRAME",
    "TIMESYSTEM": "TIMESCALE",
}


class TimeColumnReader:
    """A reader of the time column in each chunk of a table.

    The header may name a scale, as `time_gps` does. The order of day and month, once found, holds for the
    later chunks.
    """

    def __init__(self, scale: str = "UTC") -> None:
        self._scale = scale
        self._day_first: bool | None = None

    def __call__(self, table: Table) -> Ints:
        key = re.sub(
            "|".join(sorted(_TIME_WORDS, key=len, reverse=True)), "", header_key(table, "time")
        ).upper()
        keys = [column_key(name) for name in table.header]

        def parse(texts: list[str]) -> Ints:
            if texts and "date" in keys and _CLOCK_ONLY.fullmatch(texts[0]):
                days = table.columns[keys.index("date")]
                texts = [f"{day.strip()} {clock}" for day, clock in zip(days, texts, strict=True)]
            if self._day_first is None and texts and not texts[0][:4].isdigit():
                self._day_first = day_comes_first(texts)
            return parse_times(texts, key if key in SCALES else self._scale, self._day_first)

        return table.parsed("time", parse)


def header_key(table: Table, name: str) -> str:
    """Return the key of the file's own name for a column, which may show its unit."""
    return column_key(table.header[table.found[name]])


def notes_above(text: str, origin: Origin) -> Fields:
    """Read the `# key = value` lines at the top of a table.

    The keywords are returned in capitals, without spaces or underscores.
    """
    fields = Fields(origin)
    for at, line in itertools.islice(numbered_lines(text[:100_000]), HEADER_WITHIN_LINES):
        if len(line) < 300 and (match := _NOTE.fullmatch(line)):
            key = column_key(match[1]).upper()
            fields.put(_KEYWORDS.get(key, key), match[2], at)
    return fields


def identity_from(notes: Fields) -> Identity:
    """Return the satellite's identity from the notes above a table."""
    return notes.origin.identity(notes.get("NAME"), catalogue_number(notes.get("NORADID")) or None)
