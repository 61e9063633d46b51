"""The `# key = value` lines above a table of an orbit."""

import itertools
import re

from tracker.formats.fields import Fields
from tracker.formats.origin import Origin, numbered_lines
from tracker.orbits.catalogue import catalogue_number
from tracker.orbits.orbit import Identity
from tracker.text.table import HEADER_WITHIN_LINES, column_key

_NOTE = re.compile(r"[#%\"\s]*([A-Za-z][\w ()\[\]°]{0,40})[=:]\s*(.*?)[\s\",;]*")
_KEYWORDS = {
    "OBJECTNAME": "NAME",
    "SATELLITE": "NAME",
    "NORADCATID": "NORADID",
    "REFFRAME": "FRAME",
}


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
