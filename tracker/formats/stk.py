"""STK ephemerides (`.e`) in Cartesian form."""

import functools
import itertools
import re
from collections.abc import Callable

import numpy as np

from tracker.arrays import Ints
from tracker.earth.frames import Frame
from tracker.earth.timetext import parse_times
from tracker.formats.fields import Fields
from tracker.formats.origin import Origin, numbered_lines
from tracker.formats.vectors.frozen_frames import gcrf_from_frozen
from tracker.formats.vectors.rows import (
    VectorRows,
    Vectors,
    earth_fixed,
    elapsed_ns,
    frame_named,
    orbit_of,
    orbit_of_segments,
    segments_of,
)
from tracker.orbits.orbit import Orbit
from tracker.orbits.screening import MAX_SEGMENTS
from tracker.text.numbers import BadCell, shown

_LAYOUT = re.compile(r"EPHEMERIS(J2000|ECI|ECF)?TIMEPOS(VEL)?(ACC)?")
_UNITS_M = {"METERS": 1.0, "KILOMETERS": 1000.0, "FEET": 0.3048, "NAUTICALMILES": 1852.0}
_CALENDARS = {"UTCG": "UTC", "ISO-YMD": "UTC", "ISO-YD": "UTC", "TAIG": "TAI", "TDTG": "TT", "GPSG": "GPS"}
_COUNTS_S = {"EPSEC": 1, "EPMIN": 60, "EPHR": 3600, "EPDAY": 86_400}
_FROZEN = {"MEANOFEPOCH": Frame.MOD, "TRUEOFEPOCH": Frame.TOD, "TEMEOFEPOCH": Frame.TEME}


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return the one orbit of an STK ephemeris, split at its segment boundaries."""
    fields = Fields(origin)
    rows: VectorRows | None = None
    boundaries = []
    block, width, ended = "", 0, False  # block: what lines of numbers belong to
    for at, line in numbered_lines(text):
        if line[0] in "0123456789+-.":
            if block == "DATA" and rows is not None:
                words = line.split(maxsplit=14)
                if len(words) <= width:
                    raise origin.error(
                        f"it needs a time and {width} numbers. If it is truncated, fetch it again.", at
                    )
                rows.add(at, " ".join(words[:-width]), words[-width:][:6])
            elif block == "SEGMENTBOUNDARYTIMES":
                boundaries.append((at, line))
                origin.limit(len(boundaries), MAX_SEGMENTS, "segments")
            continue
        key, value = (*line.split(maxsplit=1), "")[:2]
        key = key.upper()
        if key[0] == "#":
            continue
        block = value.upper() if key == "BEGIN" else ""
        ended |= key == "END" and value.upper() == "EPHEMERIS"
        if key.startswith("EPHEMERIS"):
            if not (layout := _LAYOUT.fullmatch(key)) or rows is not None:
                raise origin.error(f"{shown(line)} is not read. Export one EphemerisTimePosVel table.", at)
            fields.require_earth("CENTRALBODY")
            if layout[1]:
                fields.put("COORDINATESYSTEM", "Fixed" if layout[1] == "ECF" else "J2000", at)
            rows, block = VectorRows(origin, _time_parser(fields)), "DATA"
            width = 3 + 3 * bool(layout[2]) + 3 * bool(layout[3])
        elif rows is None:
            fields.put(key, value, at)
    if rows is None or not ended:
        raise origin.cut_short(
            "END Ephemeris is missing" if rows is not None else "it has no table of vectors"
        )
    identity, vectors = origin.identity(), _earth_fixed(rows, fields)
    if len(vectors) == 1:
        return [orbit_of(identity, vectors, origin)]
    try:
        cuts_tai_ns = _time_parser(fields)([line for _, line in boundaries])
    except BadCell as error:
        raise origin.error(error, boundaries[error.index][0]) from None
    segments = [it for run in _runs(vectors, cuts_tai_ns) for it in segments_of(identity, run, origin)]
    return [orbit_of_segments(identity, segments, None, origin)]


def _time_parser(fields: Fields) -> Callable[[list[str]], Ints]:
    """Return the parser for the file's TimeFormat."""
    style = fields.get("TIMEFORMAT", "EpSec").upper()
    if style in _CALENDARS:
        return functools.partial(parse_times, scale=_CALENDARS[style])
    if style not in _COUNTS_S:
        raise fields.error("TIMEFORMAT", f"its TimeFormat {shown(style)} is not read. Export it as EpSec.")
    epoch_tai_ns = fields.time("SCENARIOEPOCH", fields.scale("TIMESCALE", "UTC"))
    return lambda texts: epoch_tai_ns + elapsed_ns(texts, "ScenarioEpoch", _COUNTS_S[style])


def _earth_fixed(rows: VectorRows, fields: Fields) -> Vectors:
    origin, unit = fields.origin, fields.get("DISTANCEUNIT", "Meters")
    if (unit_m := _UNITS_M.get(unit.upper())) is None:
        raise fields.error(
            "DISTANCEUNIT", f"its DistanceUnit {shown(unit)} is not known. Export it in Meters."
        )
    vectors = rows.vectors(unit_m, unit_m)
    if fields.get("NUMBEROFEPHEMERISPOINTS"):  # the most that STK itself reads
        promised = int(fields.number("NUMBEROFEPHEMERISPOINTS", 1, 1e12))
        if promised != len(vectors):
            origin.note(
                f"it promises {promised:,} vectors and holds {len(vectors):,}; the lesser number is used."
            )
        vectors = vectors[:promised]
    name = fields.get("COORDINATESYSTEM", "Fixed")
    if frozen := _FROZEN.get(name.upper()):
        vectors, frame = gcrf_from_frozen(vectors, frozen, fields.time("COORDINATESYSTEMEPOCH"))
    else:
        frame = frame_named(
            "ICRF" if name.upper() == "INERTIAL" else name, origin, fields.lines.get("COORDINATESYSTEM")
        )
    return earth_fixed(vectors, frame, origin)


def _runs(vectors: Vectors, cuts_tai_ns: Ints) -> list[Vectors]:
    """Split the vectors at the boundaries. Each has a vector for either side, or one that both share."""
    if (np.diff(vectors.tai_ns) < 0).any():
        return [vectors]  # to be refused whole, naming the line
    edges = [-(2**62), *np.unique(cuts_tai_ns).tolist(), 2**63 - 1]
    runs = []
    for start_tai_ns, stop_tai_ns in itertools.pairwise(edges):
        first = vectors.tai_ns.searchsorted(start_tai_ns, side="right")
        first -= first > 0 and vectors.tai_ns[first - 1] == start_tai_ns
        end = vectors.tai_ns.searchsorted(stop_tai_ns)
        end += end < len(vectors) and vectors.tai_ns[end] == stop_tai_ns
        if end - first > 1:
            runs.append(vectors[first:end])
    return runs
