"""RADARSAT `.ORB`: inertial vectors in metres and mm/s, with the Greenwich angle of the first."""

import re
from dataclasses import replace

from tracker.earth.frames import State, itrf_from_equator_of_date
from tracker.earth.iers import orientation
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_times
from tracker.formats.fields import Fields
from tracker.formats.origin import Origin, numbered_lines
from tracker.formats.vectors.rows import VectorRows, check_sizes, orbit_of
from tracker.orbits.orbit import Orbit

_SIDEREAL_RATE_RAD_S = 7.2921158553e-5
_TIME = re.compile(r"\d{4}-\d")
_KEYWORD = re.compile(r"#*\s*([A-Za-z_]+)\s*[:=](.*)")


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return the one orbit of an `.ORB` file, made Earth-fixed with the file's own Greenwich angle."""
    fields, rows = Fields(origin), VectorRows(origin, parse_times)
    time, time_at, last = "", 0, ""
    cells: list[str] = []
    for at, whole in numbered_lines(text):
        line = whole.partition(";")[0].strip()
        if _TIME.match(line):
            if time:
                raise origin.error(
                    "its vector lacks a position or a velocity. Fetch the file again.", time_at
                )
            time, time_at, cells = line, at, []
        elif time:
            cells += line.split(maxsplit=6)
            if len(cells) >= 6:
                rows.add(time_at, time, cells)
                time, last = "", line
        elif keyword := _KEYWORD.match(line):
            fields.put(keyword[1], keyword[2], at)
        elif line and len(rows) and line[0] != "#":
            raise origin.error("a time should be here. Fetch the file again.", at)
    if time or (last and text.endswith(last) and not re.search(r"\.\d\d+$", last)):
        raise origin.cut_short("its last vector is incomplete")
    vectors = rows.vectors(1.0, 1e-3)
    check_sizes(vectors, origin)
    assert vectors.velocity_m_s is not None
    elapsed_s = (vectors.tai_ns - vectors.tai_ns[0]) / SECOND_NS
    greenwich_rad = fields.number("GREENWICH_ANGLE", -7, 7) + _SIDEREAL_RATE_RAD_S * elapsed_s
    state = itrf_from_equator_of_date(
        State(vectors.position_m, vectors.velocity_m_s), greenwich_rad, orientation(vectors.tai_ns)
    )
    vectors = replace(vectors, position_m=state.position_m, velocity_m_s=state.velocity_m_s)
    identity = origin.identity(fields.get("SPACECRAFT_IDENTIFIER").replace("_", "-"))
    return [orbit_of(identity, vectors, origin, fields.time_if_any("GENERATION_TIME"))]
