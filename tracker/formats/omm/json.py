"""OMM as JSON: a list of flat objects, with numbers bare (CelesTrak) or quoted (Space-Track)."""

import json
import re
from collections.abc import Iterator

from tracker.formats.fields import Fields
from tracker.formats.omm.records import DESCRIPTIONS, NUMBERS, element_orbits
from tracker.formats.origin import MAX_NESTING, Origin
from tracker.orbits.orbit import Orbit
from tracker.text.numbers import shown

MAX_ENTRY_CHARACTERS = 100_000
_KEYS = frozenset((*NUMBERS, *DESCRIPTIONS, "EPOCH", "ERROR"))
_BETWEEN = re.compile(r"[\s,\[\]]*")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return an orbit for each good object. A bad element set is skipped, but damaged JSON is refused."""
    if text.lstrip().startswith("[") and not text.rstrip().endswith("]"):
        raise origin.cut_short("its list is never closed")
    return element_orbits(_entries(text, origin), origin)


def _entries(text: str, origin: Origin) -> Iterator[Fields]:
    """Yield one object at a time, so that a whole catalogue is never in memory twice."""
    at, line, counted = 0, 1, 0
    while (between := _BETWEEN.match(text, at)) and (at := between.end()) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        entry, length = _entry(text, at, origin, line)
        at += length
        fields = Fields(origin, line)
        if isinstance(entry, dict):
            named = ((key.upper(), value) for key, value in entry.items() if value is not None)
            fields.values = {key: str(value).strip() for key, value in named if key in _KEYS}
        if fields.get("ERROR"):
            raise origin.error(f"it is the service's error message: {shown(fields.get('ERROR'))}.")
        yield fields


def _entry(text: str, at: int, origin: Origin, line: int) -> tuple[object, int]:
    for most in (2000, MAX_ENTRY_CHARACTERS):
        try:
            entry, length = _DECODER.raw_decode(text[at : at + most])
        except json.JSONDecodeError as error:
            why = error
            continue
        except RecursionError:
            break
        if (
            text.count("{", at, at + length) + text.count("[", at, at + length) > 1
            and _depth(entry) > MAX_NESTING
        ):
            break
        return entry, length
    else:
        if len(why.doc) == MAX_ENTRY_CHARACTERS and (
            why.pos > len(why.doc) - 10 or "Unterminated" in why.msg
        ):
            raise origin.error(f"an entry is over the limit of {MAX_ENTRY_CHARACTERS:,} characters.", line)
        raise origin.error(
            f"its JSON is damaged or truncated ({why.msg}). Fetch it again.", line + why.lineno - 1
        )
    raise origin.error(f"it is nested over {MAX_NESTING} deep, which no OMM is.", line)


def _depth(entry: object) -> int:
    depth, level = 0, [entry]
    while level := [it for it in level if isinstance(it, dict | list)]:
        depth += 1
        level = [item for it in level for item in (it.values() if isinstance(it, dict) else it)]
    return depth
