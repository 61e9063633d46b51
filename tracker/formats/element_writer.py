"""Writing mean elements as a TLE, or as a CCSDS OMM (502.0-B) in KVN, XML, JSON or CSV."""

import csv
import io
import json
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np
from sgp4.io import compute_checksum

from tracker.earth.timescales import DAY_NS, unix_from_tai_ns
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.orbits.elements import Elements
from tracker.orbits.identity import ALPHA5_LETTERS
from tracker.orbits.orbit import Identity
from tracker.storage import write_atomically
from tracker.text.safe import printable, spreadsheet_text

TLE_EPOCH_STEP_NS = DAY_NS // 10**8
_LARGEST_TLE_NUMBER = 339_999
Keywords = dict[str, str | int | float]


def element_text(identity: Identity, elements: Elements, suffix: str, now_tai_ns: int) -> str:
    """Return the elements in the format that a file's suffix calls for. An unknown one gets an OMM in KVN."""
    if suffix.lower() == ".tle":
        return tle_text(identity, elements)
    header: Keywords = {"CREATION_DATE": format_utc(now_tai_ns, 0)[:-1], "ORIGINATOR": "tracker"}
    blocks = [header, *_omm_blocks(identity, elements)]
    writer = {".xml": _xml, ".json": _json, ".csv": _csv}.get(suffix.lower(), _kvn)
    return writer(blocks)


def save_elements(path: Path, text: str, *, replace: bool = True) -> None:
    """Write an orbit file whole or not at all, since a running daemon may read it at any moment."""
    try:
        if path.exists() and not (replace and path.is_file()):
            raise InputError(
                f"{path} exists. Choose another name for --save, or replace a file with --force."
            )
        write_atomically(path, text.encode())
        path.chmod(0o644)  # the daemon runs as another user
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place for --save.") from None


def tle_text(identity: Identity, elements: Elements) -> str:
    """Return a name line and two element lines. A satellite without a catalogue number gets 00000."""
    moment = np.datetime64(unix_from_tai_ns(elements.epoch_tai_ns), "ns")
    new_year = moment.astype("datetime64[Y]")
    year, day = 1970 + int(new_year.astype(int)), 1 + int((moment - new_year).astype(int)) / DAY_NS
    if not 1957 <= year <= 2056:
        raise InputError(f"A two-line element set cannot be dated {year}. Choose an epoch from 1957 to 2056.")
    number = _tle_number(identity)
    launch = re.fullmatch(r"\d\d(\d\d)-(\d{3}[A-Z]{0,3})", identity.cospar_id or "", re.ASCII)
    designator = launch[1] + launch[2] if launch else ""
    node, perigee, anomaly = (
        f"{round(angle_deg, 4) % 360:8.4f}"
        for angle_deg in (elements.node_deg, elements.perigee_deg, elements.mean_anomaly_deg)
    )
    lines = (
        f"1 {number}U {designator:<8} {year % 100:02}{day:012.8f}  .00000000  00000-0 "
        f"{_tle_drag(elements.bstar_per_earth_radius)} 0    1",
        f"2 {number} {elements.inclination_deg:8.4f} {node} {round(elements.eccentricity * 1e7):07} "
        f"{perigee} {anomaly} {elements.mean_motion_rev_day:11.8f}{(elements.revolution or 0) % 100_000:5}",
    )
    name = printable(identity.name.strip())
    if re.match(r"[012]\s|\W", name):  # it would pass for an element line, a comment or another format
        name = f"0 {name}"
    return "".join([f"{name}\n", *(f"{line}{compute_checksum(line)}\n" for line in lines)])


def _tle_number(identity: Identity) -> str:
    number = identity.norad_id or 0
    if number > _LARGEST_TLE_NUMBER:
        raise InputError(
            f"A TLE cannot hold the catalogue number {number}. Save an OMM, with a name that ends in .omm."
        )
    if number < 100_000:
        return f"{number:05}"
    return f"{ALPHA5_LETTERS[number // 10_000 - 10]}{number % 10_000:04}"


def _tle_drag(bstar_per_earth_radius: float) -> str:
    """Write B* as a TLE does: -1.2345e-4 is `-12345-3`."""
    if abs(bstar_per_earth_radius) < 1e-10:
        return " 00000-0"
    digits, exponent = f"{abs(bstar_per_earth_radius):.4e}".replace(".", "").split("e")
    sign = "-" if bstar_per_earth_radius < 0 else " "
    return f"{sign}{digits}{int(exponent) + 1:+d}"


def _omm_blocks(identity: Identity, elements: Elements) -> list[Keywords]:
    """Return the metadata, the mean elements and the TLE parameters, each in the standard's order."""
    metadata: Keywords = {
        "OBJECT_NAME": printable(identity.name),
        "OBJECT_ID": identity.cospar_id or "UNKNOWN",
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "TEME",
        "TIME_SYSTEM": "UTC",
        "MEAN_ELEMENT_THEORY": "SGP4",
    }
    mean: Keywords = {
        "EPOCH": format_utc(elements.epoch_tai_ns, 6)[:-1],
        "MEAN_MOTION": round(elements.mean_motion_rev_day, 11),
        "ECCENTRICITY": round(elements.eccentricity, 10),
        "INCLINATION": round(elements.inclination_deg, 8),
        "RA_OF_ASC_NODE": round(elements.node_deg % 360, 8),
        "ARG_OF_PERICENTER": round(elements.perigee_deg % 360, 8),
        "MEAN_ANOMALY": round(elements.mean_anomaly_deg % 360, 8),
    }
    parameters: Keywords = {
        "EPHEMERIS_TYPE": 0,
        "CLASSIFICATION_TYPE": "U",
        "NORAD_CAT_ID": identity.norad_id or 0,
        "ELEMENT_SET_NO": 1,
        "REV_AT_EPOCH": elements.revolution or 0,
        "BSTAR": float(f"{elements.bstar_per_earth_radius:.8e}"),
        "MEAN_MOTION_DOT": 0.0,  # SGP4 uses neither derivative
        "MEAN_MOTION_DDOT": 0.0,
    }
    return [metadata, mean, parameters]


def _kvn(blocks: Sequence[Keywords]) -> str:
    paragraphs = ("".join(f"{key} = {value}\n" for key, value in block.items()) for block in blocks)
    return "CCSDS_OMM_VERS = 2.0\n" + "\n".join(paragraphs)


def _xml(blocks: Sequence[Keywords]) -> str:
    header, metadata, mean, parameters = (
        "".join(f"  <{key}>{escape(str(value), quote=False)}</{key}>\n" for key, value in block.items())
        for block in blocks
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<omm id="CCSDS_OMM_VERS" version="2.0">\n'
        f"<header>\n{header}</header>\n<body><segment>\n<metadata>\n{metadata}</metadata>\n"
        f"<data>\n<meanElements>\n{mean}</meanElements>\n<tleParameters>\n{parameters}</tleParameters>\n"
        "</data>\n</segment></body>\n</omm>\n"
    )


def _flat(blocks: Sequence[Keywords]) -> Keywords:
    return {key: value for block in blocks for key, value in block.items()}


def _json(blocks: Sequence[Keywords]) -> str:
    return json.dumps([_flat(blocks)], indent=1) + "\n"


def _csv(blocks: Sequence[Keywords]) -> str:
    record, text = _flat(blocks), io.StringIO()
    cells = [spreadsheet_text(str(value)) for value in record.values()]
    csv.writer(text, lineterminator="\n").writerows([list(record), cells])
    return text.getvalue()
