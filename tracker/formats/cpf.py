"""The ILRS Consolidated Prediction Format, versions 1 and 2: positions in metres, in UTC."""

import contextlib

import numpy as np

from tracker.arrays import Ints
from tracker.earth.frames import Frame
from tracker.earth.timescales import DAY_NS, DAY_S, UNIX_EPOCH_MJD, tai_from_unix_ns
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.formats.origin import Origin, numbered_lines
from tracker.formats.vectors.rows import VectorRows, earth_fixed, orbit_of
from tracker.orbits.identity import catalogue_number
from tracker.orbits.orbit import Orbit
from tracker.text.numbers import BadCell, parse_numbers, shown

_FRAMES = {"0": Frame.ITRF, "1": Frame.TOD, "2": Frame.EME2000}
_H2_FRAME, _H2_LOCATION = 19, 22


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return the one orbit of a CPF file, from its H1, H2 and position records."""
    rows, kind = VectorRows(origin, _instants), ""
    headers: dict[str, list[str]] = {}
    for at, line in numbered_lines(text):
        cells = line.split(maxsplit=25)
        kind = cells[0].upper()
        if kind == "10":
            if len(cells) != 8:
                raise origin.error(
                    "a position record needs 8 fields. If it is truncated, fetch it again.", at
                )
            if cells[1] != "0":
                raise origin.error(
                    "it gives the legs of a laser pulse to the Moon or beyond, not an orbit.", at
                )
            rows.add(at, f"{cells[2]} {cells[3]}", cells[5:])
        elif kind in ("H1", "H2"):
            if len(cells) < (10 if kind == "H1" else 22) or kind in headers:
                raise origin.error(
                    f"{kind} is incomplete or comes twice. Keep each prediction whole, in its own file.", at
                )
            headers[kind] = cells
    if kind != "99" or len(headers) < 2:
        raise origin.cut_short("its closing record 99 is missing" if kind != "99" else "H1 or H2 is missing")
    first, second = headers["H1"], headers["H2"]
    if (version := first[2].lstrip("0")) not in ("1", "2"):
        raise origin.error(f"it is CPF version {shown(first[2])}, and only 1 and 2 are read.", 1)
    if second[_H2_LOCATION:][:1] not in ([], ["0"], ["1"]):
        raise origin.error("its target is at the Moon or beyond. Only orbits of the Earth can be tracked.", 2)
    if second[_H2_FRAME] not in _FRAMES:
        raise origin.error(f"its frame {shown(second[_H2_FRAME])} is not known: it should be 0, 1 or 2.", 2)
    made_tai_ns = None
    with contextlib.suppress(InputError):
        made_tai_ns = parse_time("{}-{}-{}T{}:00".format(*first[4:8]))
    name_at = 9 if version == "1" else 10
    name = first[name_at] if len(first) > name_at else ""
    identity = origin.identity(name, catalogue_number(second[3]) or None)
    return [
        orbit_of(
            identity, earth_fixed(rows.vectors(), _FRAMES[second[_H2_FRAME]], origin), origin, made_tai_ns
        )
    ]


def _instants(texts: list[str]) -> Ints:
    """Convert `MJD SECOND_OF_DAY` to TAI. Counting from each midnight makes the leap second flag needless."""
    days, seconds = (parse_numbers([text.split()[part] for text in texts]) for part in (0, 1))
    bad = (days < 15_020) | (days > 120_000) | (days % 1 != 0) | (seconds < 0) | (seconds > DAY_S + 1)
    if bad.any():
        raise BadCell(
            f"{shown(texts[bad.argmax()])} is not an MJD and a second of that day.", int(bad.argmax())
        )
    midnight_tai_ns = tai_from_unix_ns((days.astype(np.int64) - UNIX_EPOCH_MJD) * DAY_NS)
    return midnight_tai_ns + np.rint(seconds * 1e9).astype(np.int64)
