"""OMM as CSV: a header of keywords, and a row for each element set."""

from collections.abc import Iterator

from tracker.formats.fields import Fields
from tracker.formats.omm.records import DESCRIPTIONS, NUMBERS, element_orbits
from tracker.formats.origin import Origin, lines_of
from tracker.orbits.orbit import Orbit
from tracker.text.table import table_chunks


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return an orbit for each good row. A bad or truncated row is skipped."""
    return element_orbits(_rows(text, origin), origin)


def _rows(text: str, origin: Origin) -> Iterator[Fields]:
    required, optional = dict.fromkeys(("EPOCH", *NUMBERS), ()), dict.fromkeys(DESCRIPTIONS, ())
    held = None  # the last row, until it is known to be whole
    for table in table_chunks(lines_of(text), origin.source, required, optional, keep_misfits=True):
        for line, *cells in zip(table.lines, *map(table.texts, table.found), strict=True):
            if line in table.misfits:
                origin.skip(origin.error(table.misfits.pop(line), line))
                continue
            if held:
                yield held
            held = Fields(origin, line)
            held.values = dict(zip(table.found, cells, strict=True))
    if held and table.ragged_end and not text.endswith("\n"):
        origin.ends_badly = True
        origin.skip(origin.error("its row is truncated. Fetch the file again.", held.line))
    elif held:
        yield held
