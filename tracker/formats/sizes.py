"""The limits of an orbit file, checked by counting before any of it is parsed."""

import itertools
import re

from tracker.formats.origin import MAX_ENTRIES, MAX_VECTORS, Origin
from tracker.text.decode import MAX_LINE_CHARACTERS, MAX_LINES

_SLACK = 1000  # for headers that look like records; the readers hold the exact limits
_SETS, _VECTORS = (MAX_ENTRIES, "element sets"), (MAX_VECTORS, "vectors")
_ROW = r"\n[^\n#]"
_NUMERIC_ROW = r"\n[ \t]*+[\d.+-]"
# For each reader: what starts one of its records, and how many there may be.
_RECORDS = {
    "tle": [(r"\n[ \t\"]*+1 ", _SETS)],
    "omm.csv": [(_ROW, _SETS)],
    "omm.json": [(r"\{", _SETS)],
    "ccsds.kvn": [(r"MEAN_ANOMALY", _SETS), (r"\n[ \t]*+[\d+-][^\s]*+[ \t]++\S++[ \t]", _VECTORS)],
    "markup": [
        (r"(?i:segment)>|(?i:segment)/", (2 * MAX_ENTRIES, "tags of segments")),
        (r"</(?i:stateVector|OSV|trajLine)>", _VECTORS),
    ],
    "sp3": [(r"\nP", _VECTORS)],
    "cpf": [(r"\n10 ", _VECTORS)],
    "stk": [(_NUMERIC_ROW, _VECTORS)],
    "horizons": [(r"n?\d{7}\.\d", _VECTORS)],
    "vectors.table": [(_ROW, _VECTORS)],
}
_ON_ONE_LINE = ("markup", "omm.json", "horizons")


def check_size(text: str, reader: str, origin: Origin) -> None:
    """Refuse a text that has too many lines or records for its reader, or too long a line."""
    lines = text.count("\n")
    if reader not in ("markup", "omm.json"):
        origin.limit(lines, MAX_LINES, "lines")
    if reader not in _ON_ONE_LINE:
        _check_line_lengths(text, origin)
    for pattern, (most, what) in _RECORDS.get(reader, ()):
        could_exceed = len(text) > 2 * most if reader in _ON_ONE_LINE else lines > most
        if could_exceed and next(itertools.islice(re.finditer(pattern, text), most + _SLACK, None), None):
            origin.limit(most + 1, most, what)


def _check_line_lengths(text: str, origin: Origin) -> None:
    start = 0
    while start + MAX_LINE_CHARACTERS < len(text):
        end = text.rfind("\n", start, start + MAX_LINE_CHARACTERS + 1)
        if end < 0:
            why = f"it is over the limit of {MAX_LINE_CHARACTERS:,} characters. Is this an orbit file?"
            raise origin.error(why, text.count("\n", 0, start) + 1)
        start = end + 1
