"""OEM, OMM, OPM and OCM in the keyword = value notation of CCSDS 502.0-B."""

import re

from tracker.formats.ccsds.ocm import PASSED_OVER
from tracker.formats.ccsds.segments import Messages
from tracker.formats.origin import Origin, ends_mid_number, numbered_lines
from tracker.orbits.orbit import Orbit
from tracker.text.numbers import shown

_VERSION = re.compile(r"CCSDS_(\w{3})_VERS")
_PASSED_OVER = ("COVARIANCE", *PASSED_OVER)
_STARTS, _STOPS = (
    {f"{block}_{end}" for block in ("META", "TRAJ", *_PASSED_OVER)} for end in ("START", "STOP")
)


def read(text: str, origin: Origin) -> list[Orbit]:
    """Return the orbits of one or more CCSDS messages in KVN."""
    messages = Messages(origin)
    block, key = "", ""  # block: such as META, while inside one
    at, stray_at = 0, -1
    for at, line in numbered_lines(text):
        if line[0].isdigit() and messages.kind == "OEM" and not block:
            time, *cells = line.split(maxsplit=11)
            if len(cells) not in (6, 9):
                raise origin.error(
                    f"it has {len(cells)} numbers, not 6 or 9. If it is truncated, fetch it again.",
                    at,
                )
            messages.add_vector(at, time, cells[:6])
            key = ""
            continue
        if messages.trajectory and line[0] in "0123456789+-.":
            messages.trajectory.add(at, line)
            continue
        key, equals, value = line.partition("=")
        key = key.strip().upper()
        if key.startswith(("COMMENT", "#")):
            continue
        if version := _VERSION.fullmatch(key):
            messages.begin(version[1], at)
            block = ""
        elif key in _STARTS:
            block = key.removesuffix("_START")
            if block == "META" and messages.kind == "OEM":
                messages.end_segment()
            elif block == "TRAJ" and messages.kind == "OCM":
                messages.begin_trajectory(at)
        elif key in _STOPS:
            if key == "TRAJ_STOP":
                messages.end_trajectory()
            block = ""
        elif block in _PASSED_OVER:
            continue
        elif equals:
            repeated = (
                messages.kind == "OMM" and key in ("OBJECT_NAME", "EPOCH") and key in messages.fields.values
            )
            if repeated or not messages.kind:  # elements without a header
                messages.begin("OMM", at)
            unit = ""
            if value.endswith("]") and not key.startswith(("OBJECT", "TRAJ_UNITS")):
                value, _, unit = value[:-1].rpartition("[")
            messages.put(key, value, at, unit)
        elif messages.kind == "OMM":
            stray_at = at  # between element sets it does no harm
        elif messages.kind:
            raise origin.error(f"{shown(line)} is neither a keyword nor a vector. Fetch the file again.", at)
    if block:
        raise origin.cut_short(f"{block}_STOP is missing")
    if messages.kind == "OEM" and ends_mid_number(text):
        raise origin.cut_short("its last number is incomplete")
    if messages.kind != "OEM" and key in ("BSTAR", "Z_DOT") and not text[-1].isspace():
        origin.ends_badly = True
        origin.note(f"it ends within the line of {key}. If that number is cut short, fetch it again.")
    origin.ends_badly |= messages.kind == "OMM" and (stray_at == at or not messages.fields.get("BSTAR"))
    messages.end_segment(at_open_end=key != "COVARIANCE_STOP")
    return messages.orbits()
