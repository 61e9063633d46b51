"""ESA's Earth Explorer orbit files (`.EOF`), as the Sentinel missions publish them."""

from tracker.earth.timetext import parse_times
from tracker.formats.fields import Fields
from tracker.formats.origin import Origin
from tracker.formats.vectors.rows import VectorRows, earth_fixed, frame_named, orbit_of
from tracker.orbits.orbit import Orbit
from tracker.text.numbers import shown

_STATE_KEYS = ("X", "Y", "Z", "VX", "VY", "VZ")


class EarthExplorer:
    """The `markup.Reader` that collects the state vectors (OSVs) of an Earth Explorer file."""

    def __init__(self, origin: Origin) -> None:
        self._origin, self._fields, self._rows = origin, Fields(origin), VectorRows(origin, parse_times)
        self._promised, self._degraded = "", 0

    def start(self, tag: str, attributes: dict[str, str], line: int) -> None:
        if tag == "LIST_OF_OSVS":
            self._promised = attributes.get("count", "").strip().lstrip("+0")

    def end(self, tag: str, text: str, unit: str, line: int) -> None:
        if tag == "OSV":
            # Of its three times, UTC is the one that every producer fills in with care.
            time, *cells = self._fields.take("UTC", *_STATE_KEYS)
            self._rows.add(self._fields.lines["UTC"], time.removeprefix("UTC="), cells)
        elif tag == "QUALITY":
            self._degraded += text.strip().upper().startswith("DEGRADED")
        else:
            self._fields.put(tag, text.strip().removeprefix("UTC="), line, unit)

    def orbits(self) -> list[Orbit]:
        origin, fields, count = self._origin, self._fields, len(self._rows)
        if not count:
            raise origin.error(
                f"it is of the type {shown(fields.get('FILE_TYPE'))}, and holds no state vectors."
            )
        if self._promised and self._promised != str(count):
            origin.note(f"it promises {shown(self._promised)} vectors, and holds {count:,}.")
        if self._degraded:
            origin.note(
                f"{self._degraded:,} of its vectors are marked as degraded, and are used all the same."
            )
        frame = frame_named(fields.get("REF_FRAME", "EARTH_FIXED"), origin, fields.lines.get("REF_FRAME"))
        vectors = self._rows.vectors(fields.unit(_STATE_KEYS[:3], "m"), fields.unit(_STATE_KEYS[3:], "m/s"))
        identity = origin.identity(fields.get("MISSION"))
        return [
            orbit_of(
                identity, earth_fixed(vectors, frame, origin), origin, fields.time_if_any("CREATION_DATE")
            )
        ]
