"""A plain table of time, position and perhaps velocity. It is Earth-fixed and in UTC, unless it says not."""

import itertools
import re

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, Frame, spin_velocity_m_s, turn_east
from tracker.earth.timescales import SECOND_NS
from tracker.formats.columns import TIME_ALIASES, TimeColumnReader
from tracker.formats.notes import Owners
from tracker.formats.origin import MAX_VECTORS, Origin, ends_mid_number, lines_of
from tracker.formats.vectors.ids import Ids
from tracker.formats.vectors.rows import LEAST_RADIUS_M, Vectors, earth_fixed, frame_named, orbit_of
from tracker.orbits.gravity import propagate
from tracker.orbits.orbit import Identity, Orbit
from tracker.orbits.vectors import Segment, VectorOrbit
from tracker.text.layout import HEADER_WITHIN_LINES, find_layout
from tracker.text.numbers import shown
from tracker.text.table import Table, table_chunks

_OUTRUN_M = 1e8  # from this far off its axis, the Earth's turning is far faster than any orbit
_SLOWEST_FAR_M_S = 100.0
_INERTIAL = re.compile(r"\b(?:EME2000|M?J2000|[GI]CR[FS]|TEME|ECI|(?-i:TOD|MOD)|inertial)\b", re.IGNORECASE)
_TRIAL_NS = 300 * SECOND_NS


def _aliases(stems: tuple[str, ...], units: tuple[str, ...]) -> tuple[str, ...]:
    frames = "ecef", "ecf", "itrf"
    stems += tuple(name for stem in stems for frame in frames for name in (stem + frame, frame + stem))
    return tuple(stem + unit for stem in stems for unit in ("", *units))


_POSITION = {
    axis: _aliases(
        (axis, f"pos{axis}", f"r{axis}", f"position{axis}", f"{axis}pos"), ("m", "km", "meters", "metres")
    )
    for axis in "xyz"
}
_VELOCITY = {
    f"v{axis}": _aliases(
        (f"v{axis}", f"vel{axis}", f"{axis}dot", f"velocity{axis}", f"{axis}vel"),
        ("ms", "kms", "mps", "kmps", "msec", "kmsec"),
    )
    for axis in "xyz"
}
_REQUIRED = {"time": TIME_ALIASES, **_POSITION}


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return an orbit for each satellite in a table of vectors.

    A table that names no frame is refused if it moves as inertial vectors do, since reading it as Earth-fixed
    would point the dish wrongly.
    """
    head = list(itertools.islice(lines_of(text[:200_000]), HEADER_WITHIN_LINES))
    if find_layout(head, _REQUIRED, _VELOCITY) is None:
        first = text[:999].strip().partition("\n")[0]
        raise origin.error(
            "it is in no orbit format that can be read: TLE, OMM, OEM, OPM, OCM, EOF, SP3, CPF, STK, ORB, "
            f"Horizons, or a table with the columns time, x_m, y_m and z_m. It starts with {shown(first)}."
        )
    if ends_mid_number(text):
        origin.note("its last number is shorter than those above it. If it is truncated, fetch it again.")
    owners = Owners(origin)
    vectors, numbers, table, guessed_metres = _vectors(text, owners, origin)
    orbits = []
    for owner, number in owners.numbers.items():
        own = vectors[np.flatnonzero(numbers == number)] if len(owners.numbers) > 1 else vectors
        _require_one_satellite(own, table, origin)
        frame_name = owners.frame(owner)
        if guessed_metres and frame_named(frame_name or "ITRF", origin) not in (Frame.ITRF, Frame.PEF):
            _require_metres(own, origin)
        if len(own) == 1 and not frame_name:
            _require_no_inertial_title(table, origin)
        orbits.append(_orbit(owners.identity(owner), own, frame_name, origin))
    return orbits


def _orbit(identity: Identity, vectors: Vectors, frame_name: str, origin: Origin) -> Orbit:
    if frame_name:
        return orbit_of(identity, earth_fixed(vectors, frame_named(frame_name, origin), origin), origin)
    if not _stands_still_far_out(vectors):
        orbit = orbit_of(identity, earth_fixed(vectors, Frame.ITRF, origin), origin)
        if not (isinstance(orbit, VectorOrbit) and _moves_inertially(orbit.segments[0])):
            return orbit
    raise origin.error(
        "its vectors move as inertial ones do, not as Earth-fixed ones. Name their frame in a line above "
        f"the header, such as '# frame = EME2000'. The frames are {', '.join(Frame)}."
    )


def _vectors(text: str, owners: Owners, origin: Origin) -> tuple[Vectors, Ints, Table, bool]:
    """Return the vectors in order of time, their owners, the last chunk, and whether metres are a guess."""
    parts, times, ids = [], TimeColumnReader(), Ids()
    for table in table_chunks(lines_of(text), origin.source, _REQUIRED, _VELOCITY):
        names = [name for name in (*_POSITION, *_VELOCITY) if table.has(name)]
        if len(names) not in (3, 6):
            raise origin.error("it has only some of the columns vx, vy and vz. Give all three, or none.")
        origin.vectors += len(table)
        origin.limit(origin.vectors, MAX_VECTORS, "vectors")
        tai_ns, numbers = times(table), np.column_stack([table.numbers(name) for name in names])
        parts.append((tai_ns, numbers, np.array(table.lines), np.array(owners(table)), ids(table)))
    if not origin.vectors:
        raise origin.cut_short("no vector follows its header")
    tai_ns, numbers, lines, owner_numbers, id_numbers = map(np.concatenate, zip(*parts, strict=True))
    numbers = np.clip(numbers, -1e30, 1e30)
    # No satellite is under 6,300 km from the Earth's centre, and few are over 6.3 million: the size tells.
    unit_m = 1000.0 if np.linalg.norm(numbers[0, :3]) < LEAST_RADIUS_M else 1.0
    units = [_unit_m(table, name) for name in names]
    numbers *= [unit or units[0] or unit_m for unit in units]
    vectors = Vectors(tai_ns, numbers[:, :3], numbers[:, 3:] if len(names) == 6 else None, lines)
    order = np.argsort(tai_ns, kind="stable")
    vectors = vectors[order]
    if len(ids.names) > 1 and (owner := owners.unlabelled()):
        # An inertial table that names no frame is one satellite too, and is refused as such.
        frames = [frame_named(name, origin)] if (name := owners.frame(owner)) else [Frame.ITRF, Frame.TEME]
        if ids.are_satellites(vectors, id_numbers[order], frames):
            owners.part(ids.names)
            owner_numbers = id_numbers
    return vectors, owner_numbers[order], table, unit_m == 1 and not units[0]


def _require_no_inertial_title(table: Table, origin: Origin) -> None:
    """Refuse a lone vector whose title speaks of an inertial frame. It has no neighbour to show its own."""
    for at, line in table.remarks.items():
        if frame := _INERTIAL.search(line[:300]):
            raise origin.error(
                f"it speaks of {frame[0]}. Name the vector's frame in a line of its own, such as "
                "'# frame = EME2000'.",
                at,
            )


def _require_one_satellite(vectors: Vectors, table: Table, origin: Origin) -> None:
    """Refuse vectors that are often in two places at one time. A few such pairs only mark jumps."""
    twice = (np.diff(vectors.tai_ns) == 0) & np.diff(vectors.position_m, axis=0).any(axis=1)
    if twice.sum() > len(vectors) / 5:
        others = [shown(name) for place, name in enumerate(table.header) if place not in table.found.values()]
        cure = f"If {' or '.join(others[:3])} names them, call that column" if others else "Add a column"
        raise origin.error(
            f"its time is that of line {vectors.lines[:-1][twice][0]}, so the table seems to be of several "
            f"satellites. {cure} satellite.",
            int(vectors.lines[1:][twice][0]),
        )


def _speeds_m_s(vectors: Vectors) -> Floats:
    """Return the speeds that the positions show, or the velocity of a single vector."""
    step_s = np.diff(vectors.tai_ns) / SECOND_NS
    if step_s.any():
        return np.asarray(
            np.linalg.norm(np.diff(vectors.position_m, axis=0)[step_s > 0], axis=1) / step_s[step_s > 0]
        )
    return (
        np.full(1, np.inf) if vectors.velocity_m_s is None else np.linalg.norm(vectors.velocity_m_s, axis=1)
    )


def _require_metres(vectors: Vectors, origin: Origin) -> None:
    """Refuse a probe's inertial kilometres, which are as large as a satellite's metres, but change slowly."""
    given = vectors.velocity_m_s
    if (_speeds_m_s(vectors) if given is None else np.linalg.norm(given, axis=1)).max() < _SLOWEST_FAR_M_S:
        raise origin.error(
            "its numbers may be metres or kilometres. Name the unit in the header, as x_km does."
        )


def _stands_still_far_out(vectors: Vectors) -> bool:
    """Whether far vectors lack the great speed that the Earth's turning gives Earth-fixed ones."""
    turning_m_s = EARTH_RATE_RAD_S * np.linalg.norm(vectors.position_m[0, :2])
    if turning_m_s < EARTH_RATE_RAD_S * _OUTRUN_M:
        return False
    given = vectors.velocity_m_s
    return bool((_speeds_m_s(vectors)[0] if given is None else np.linalg.norm(given[0])) < turning_m_s / 2)


def _unit_m(table: Table, name: str) -> float | None:
    unit = re.search(r"k?m(?=(p?s|sec|eters|etres)?$)", table.header_key(name))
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
