"""SP3, versions a to d: Earth-fixed positions in km, and perhaps velocities in dm/s, in fixed columns."""

import itertools
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from tracker.earth.frames import Frame
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_times
from tracker.errors import InputError
from tracker.formats.origin import Origin, numbered_lines
from tracker.formats.vectors.rows import (
    VectorRows,
    Vectors,
    earth_fixed,
    frame_named,
    orbit_of_segments,
    segments_of,
)
from tracker.orbits.orbit import Orbit
from tracker.text.numbers import shown

MAX_SATELLITES = 999
# The scale that each time system keeps step with, and how many seconds it is behind.
_SYSTEMS = dict.fromkeys(("GPS", "GAL", "QZS", "IRN", "CCC", ""), ("GPS", 0)) | {
    "BDT": ("GPS", 14),
    "GLO": ("UTC", 0),
    "UTC": ("UTC", 0),
    "TAI": ("TAI", 0),
}
# SP3 has only a code for each satellite. These few join the same satellite's other orbits by number.
_KNOWN = {"L01": ("TOPEX/POSEIDON", 22076), "L47": ("SWARM A", 39452), "L74": ("SENTINEL-3A", 41335)}
_EARTH_FIXED = re.compile(r"|(IT[RS]|IG[SBC]|WGS|SLR|ECE?F|PZ|GTRF|CGC|BDC|JGS|DPOD|DPD|UNDEF).*", re.I)
_EPOCH = re.compile(r"\* +(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d?\d?)\.(\d*)")
_NO_VELOCITY = ["0", "0", "0"]


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return an orbit for each satellite of an SP3 file, split into segments at flagged manoeuvres."""
    first, system, epochs = "", "", 0
    rows: dict[str, VectorRows] = {}
    breaks: dict[str, list[int]] = defaultdict(list)  # lines whose vector follows a manoeuvre
    waiting: dict[str, tuple[int, list[str]]] = {}  # this epoch's, which may yet get their velocities
    time = ""
    whole: list[str] = []  # the records of the fullest epoch before the last
    last_epoch: list[str] = []

    def end_epoch() -> None:
        for code, (at, cells) in waiting.items():
            if code not in rows:
                origin.limit(len(rows) + 1, MAX_SATELLITES, "satellites")
                rows[code] = VectorRows(origin, lambda texts: parse_times(texts, _SYSTEMS[system][0]))
            rows[code].add(at, time, cells if len(cells) == 6 else cells + _NO_VELOCITY)
        waiting.clear()

    for at, line in numbered_lines(text):
        kind = line[0]
        if kind in "PV" and time:
            if len(line) < 46:
                raise origin.error("it is truncated, or not in SP3's columns. Fetch the file again.", at)
            last_epoch.append(line[:4])
            code, cells = line[1:4], [line[4:18], line[18:32], line[32:46]]
            if kind == "P":
                waiting[code] = at, cells
                if line[78:79] == "M":
                    breaks[code].append(at)
            elif code in waiting:
                waiting[code][1].extend(cells)
        elif kind == "*":
            end_epoch()
            if not (match := _EPOCH.fullmatch(line)):
                raise origin.error(f"{shown(line)} is not an epoch. If it is truncated, fetch it again.", at)
            time, epochs = _time(*match.groups()), epochs + 1
            whole, last_epoch = max(whole, last_epoch, key=len), []
        elif kind == "#" and line[1:2].isalpha():
            first = first or line
        elif line.startswith("%c") and not system and not epochs:
            system = line[9:12].strip().upper()
            if system not in _SYSTEMS:
                raise origin.error(f"its time system {shown(system)} is not known.", at)
    promised = int(first[32:39]) if first[32:39].strip().isdecimal() else 0
    # Some of the ILRS's centres write no EOF. Such a file is whole if its last promised epoch is.
    has_end = text[-10_000:].rstrip()[-4:].upper().endswith("\nEOF")
    if not has_end and not (0 < promised <= epochs and len(last_epoch) >= len(whole)):
        raise origin.cut_short("its last line is not EOF, and it lacks some of the vectors that it promises")
    end_epoch()
    if promised > epochs:
        origin.note(f"it promises {promised:,} epochs, and holds {epochs:,}.")
    datum = first[46:51].strip()
    if _EARTH_FIXED.fullmatch(datum):
        frame = Frame.ITRF
    else:
        frame = frame_named(datum.replace("EME00", "EME2000"), origin, 1)
    orbits = []
    for code, own in rows.items():
        vectors = own.vectors(1000.0, 0.1)
        vectors = replace(vectors, tai_ns=vectors.tai_ns + _SYSTEMS[system][1] * SECOND_NS)
        try:
            orbits.append(_orbit(code, vectors, frame, breaks[code], origin))
        except InputError as error:
            origin.skip(error)
    return orbits


def _time(year: str, month: str, day: str, hour: str, minute: str, second: str, fraction: str) -> str:
    """Return an epoch as ISO 8601. Some of the ILRS's centres write the full hour as minute 60."""
    if minute == "60":
        hour, minute = str(int(hour) + 1), "0"
    return f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute:0>2}:{second:0>2}.{fraction:0<1}"


def _orbit(code: str, vectors: Vectors, frame: Frame, breaks: list[int], origin: Origin) -> Orbit:
    code = (code[0].strip() or "G") + code[1:].replace(" ", "0")  # version a knows only GPS
    name, norad_id = _KNOWN.get(code, (code, None))
    identity = origin.identity(name, norad_id, alias=code)
    vectors = vectors[np.flatnonzero(vectors.position_m.any(axis=1))]  # zeros stand for a missing value
    if vectors.velocity_m_s is not None and not vectors.velocity_m_s.any(axis=1).all():
        vectors = replace(vectors, velocity_m_s=None)
    vectors = earth_fixed(vectors, frame, origin)
    starts = np.unique([0, *vectors.lines.searchsorted(breaks), len(vectors)])
    segments = []
    for first, end in itertools.pairwise(starts):
        segments += segments_of(identity, vectors[first:end], origin)
    return orbit_of_segments(identity, segments, None, origin)
