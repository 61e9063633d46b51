"""A plain table of time, position and perhaps velocity. It is Earth-fixed and in UTC, unless it says not."""

import itertools
import re

import numpy as np

from tracker.arrays import Floats
from tracker.earth.frames import EARTH_RATE_RAD_S, Frame, spin_velocity_m_s, turn_east
from tracker.earth.timescales import SECOND_NS
from tracker.formats.columns import TIME_ALIASES, TimeColumnReader, header_key
from tracker.formats.notes import identity_from, notes_above
from tracker.formats.origin import MAX_VECTORS, Origin, ends_mid_number, lines_of
from tracker.formats.vectors.rows import Vectors, earth_fixed, frame_named, orbit_of
from tracker.orbits.gravity import propagate
from tracker.orbits.orbit import Orbit
from tracker.orbits.vectors import Segment, VectorOrbit
from tracker.text.numbers import shown
from tracker.text.table import HEADER_WITHIN_LINES, Table, find_layout, table_chunks

_LEAST_RADIUS_M = 6.3e6
_TRIAL_NS = 300 * SECOND_NS


def _aliases(stems: tuple[str, ...], units: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(
        stem + frame + unit for stem in stems for frame in ("", "ecef", "itrf") for unit in ("", *units)
    )


_POSITION = {axis: _aliases((axis, f"pos{axis}", f"r{axis}"), ("m", "km")) for axis in "xyz"}
_VELOCITY = {
    f"v{axis}": _aliases(
        (f"v{axis}", f"vel{axis}", f"{axis}dot"), ("ms", "kms", "mps", "kmps", "msec", "kmsec")
    )
    for axis in "xyz"
}
_REQUIRED = {"time": TIME_ALIASES, **_POSITION}


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return the one orbit of a table of vectors.

    A table that names no frame is refused if it moves as inertial vectors do, since reading it as Earth-fixed
    would point the dish wrongly.
    """
    head = list(itertools.islice(lines_of(text[:200_000]), HEADER_WITHIN_LINES))
    if find_layout(head, _REQUIRED, _VELOCITY) is None:
        first = text[:999].strip().partition("\n")[0]
        raise origin.error(
            "it is in no orbit format that can be read: TLE, OMM, OEM, OPM, EOF, SP3, CPF, STK, ORB, "
            f"or a table with the columns time, x_m, y_m and z_m. It starts with {shown(first)}."
        )
    if ends_mid_number(text):
        origin.note("its last number is shorter than those above it. If it is truncated, fetch it again.")
    notes = notes_above(text, origin)
    vectors = _vectors(text, TimeColumnReader(), origin)
    frame = frame_named(notes.get("FRAME", Frame.ITRF), origin, notes.lines.get("FRAME"))
    orbit = orbit_of(identity_from(notes), earth_fixed(vectors, frame, origin), origin)
    if not notes.get("FRAME") and isinstance(orbit, VectorOrbit) and _moves_inertially(orbit.segments[0]):
        raise origin.error(
            "its vectors move as inertial ones do, not as Earth-fixed ones. Name their frame in a line above "
            f"the header, such as '# frame = EME2000'. The frames are {', '.join(Frame)}."
        )
    return [orbit]


def _vectors(text: str, times: TimeColumnReader, origin: Origin) -> Vectors:
    parts = []
    for table in table_chunks(lines_of(text), origin.source, _REQUIRED, _VELOCITY):
        names = [name for name in (*_POSITION, *_VELOCITY) if table.has(name)]
        if len(names) not in (3, 6):
            raise origin.error("it has only some of the columns vx, vy and vz. Give all three, or none.")
        parts.append((times(table), np.column_stack([table.numbers(name) for name in names]), table.lines))
        origin.vectors += len(table)
        origin.limit(origin.vectors, MAX_VECTORS, "vectors")
    if not origin.vectors:
        raise origin.cut_short("no vector follows its header")
    tai_ns, numbers, lines = (np.concatenate(column) for column in zip(*parts, strict=True))
    numbers = np.clip(numbers, -1e30, 1e30)
    # No satellite is under 6,300 km, or over 6.3 million, from the Earth's centre: the size tells the unit.
    unit_m = 1000.0 if np.linalg.norm(numbers[0, :3]) < _LEAST_RADIUS_M else 1.0
    units = [_unit_m(table, name) for name in names]
    numbers *= [unit or units[0] or unit_m for unit in units]
    vectors = Vectors(tai_ns, numbers[:, :3], numbers[:, 3:] if len(names) == 6 else None, lines)
    return vectors[np.argsort(tai_ns, kind="stable")]


def _unit_m(table: Table, name: str) -> float | None:
    unit = re.search(r"k?m(?=(p?s|sec)?$)", header_key(table, name))
    return {"m": 1.0, "km": 1000.0}[unit[0]] if unit else None


def _moves_inertially(segment: Segment) -> bool:
    """Whether gravity explains a few minutes of it far better once the Earth's turning is put in."""
    middle_tai_ns = int(segment.tai_ns[(len(segment.tai_ns) - 1) // 2])
    ends = np.array([middle_tai_ns, min(middle_tai_ns + _TRIAL_NS, segment.span[1])])
    position_m, velocity_m_s = segment.state_itrf(ends)

    def miss_m(start_m_s: Floats, end_m: Floats) -> float:
        tai_ns, state = propagate(middle_tai_ns, position_m[0], start_m_s, int(ends[1]))
        return float(np.linalg.norm(Segment(tai_ns, *state, segment.span).state_itrf(ends[1:])[0] - end_m))

    turned_m = turn_east(position_m[1], -EARTH_RATE_RAD_S * (ends[1] - ends[0]) / SECOND_NS)
    inertial_miss_m = miss_m(velocity_m_s[0] - spin_velocity_m_s(position_m[0]), turned_m)
    return miss_m(velocity_m_s[0], position_m[1]) > 5 * inertial_miss_m + 100
