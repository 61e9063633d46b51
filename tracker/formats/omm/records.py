"""The keywords of a CCSDS Orbit Mean-elements Message (502.0-B), whichever way they were written down."""

import re
from collections.abc import Iterable

import numpy as np

from tracker.earth.timetext import parse_time, parse_times
from tracker.errors import InputError
from tracker.formats.fields import Fields
from tracker.formats.origin import MAX_ENTRIES, Origin
from tracker.orbits.elements import XP_REFUSAL, ElementOrbit, Elements, implausible
from tracker.orbits.identity import catalogue_number
from tracker.orbits.orbit import Identity, Orbit
from tracker.text.dates import day_comes_first
from tracker.text.numbers import BadCell, shown

NUMBERS = (
    "MEAN_MOTION",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "BSTAR",
)
DESCRIPTIONS = (
    "OBJECT_NAME",
    "OBJECT_ID",
    "NORAD_CAT_ID",
    "CENTER_NAME",
    "REF_FRAME",
    "TIME_SYSTEM",
    "MEAN_ELEMENT_THEORY",
    "EPHEMERIS_TYPE",
    "REV_AT_EPOCH",
    # These two are in Space-Track's older classes, tle and tle_latest.
    "EPOCH_MICROSECONDS",
    "INTLDES",
)
_THEORIES = ("SGP4", "SGP/SGP4", "SGP", "SDP4", "SGP4/SDP4", "TLE")


class ElementSets:
    """A collector of OMM records, which checks them all at once. A bad one is skipped alone."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._entries: list[tuple[Identity, str, str, int | None]] = []
        self._numbers: list[list[float]] = []
        self._revolutions: list[int | None] = []

    def add(self, fields: Fields) -> None:
        """Add one record, or skip it if it is incomplete or is not for SGP4."""
        try:
            _require_sgp4(fields)
            numbers = [fields.number(key) for key in NUMBERS]
            entry = _identity(fields), _epoch(fields), fields.scale("TIME_SYSTEM", "UTC"), fields.line
        except InputError as error:
            self._skip(error, fields.get("OBJECT_NAME") or fields.get("NORAD_CAT_ID"))
            return
        self._entries.append(entry)
        self._numbers.append(numbers)
        self._revolutions.append(_revolution(fields))
        self._origin.limit(len(self._entries), MAX_ENTRIES, "element sets")

    def orbits(self) -> list[Orbit]:
        """Return an orbit for each record whose numbers and epoch are plausible."""
        if not self._entries:
            return []
        faults = {
            int(row): why
            for bad, why in implausible(*np.array(self._numbers).T)
            for row in np.flatnonzero(bad)
        }
        epochs_tai_ns = self._epochs(faults)
        for row, why in sorted(faults.items()):
            self._skip(self._origin.error(why, self._entries[row][3]), self._entries[row][0].name)
        sets = map(Elements, epochs_tai_ns, *zip(*self._numbers, strict=True), self._revolutions)
        return [
            ElementOrbit(entry[0], elements)
            for row, (entry, elements) in enumerate(zip(self._entries, sets, strict=True))
            if row not in faults
        ]

    def _epochs(self, faults: dict[int, str]) -> list[int]:
        texts = [entry[1] for entry in self._entries]
        try:
            if all(entry[2] == "UTC" for entry in self._entries):
                return list(parse_times(texts).tolist())
        except BadCell:
            pass
        day_first, epochs_tai_ns = day_comes_first(texts), [0] * len(texts)
        for row, (_, text, scale, _) in enumerate(self._entries):
            try:
                epochs_tai_ns[row] = parse_time(text, scale, day_first)
            except InputError as error:
                faults[row] = f"EPOCH: {error}"
        return epochs_tai_ns

    def _skip(self, error: InputError, name: str) -> None:
        self._origin.skip(InputError(f"{error} (Satellite {shown(name)}.)") if name else error)


def element_orbits(messages: Iterable[Fields], origin: Origin) -> list[Orbit]:
    """Return an orbit for each good OMM record."""
    sets = ElementSets(origin)
    for fields in messages:
        sets.add(fields)
    return sets.orbits()


def _epoch(fields: Fields) -> str:
    """Return the epoch, with its fraction of a second if that is kept apart."""
    epoch = fields.text("EPOCH")
    if not fields.get("EPOCH_MICROSECONDS"):
        return epoch
    grouped = re.fullmatch(r"(\d{1,3})[.,](\d{3})", fields.get("EPOCH_MICROSECONDS"))  # the count is whole
    microseconds = (
        int(grouped[1] + grouped[2]) if grouped else round(fields.number("EPOCH_MICROSECONDS", 0, 999_999))
    )
    whole_second = re.search(r"(?<=:\d\d:\d\d)(\.0*)?(?![\d.,])", epoch)
    if whole_second:
        return f"{epoch[: whole_second.start()]}.{microseconds:06}{epoch[whole_second.end() :]}"
    if microseconds and epoch.count(":") < 2:
        raise fields.error(
            "EPOCH", f"EPOCH {shown(epoch)} has lost its seconds, as in a spreadsheet. Fetch it again."
        )
    return epoch


def _require_sgp4(fields: Fields) -> None:
    fields.require_earth("CENTER_NAME")
    theory = fields.get("MEAN_ELEMENT_THEORY", "SGP4").upper()
    if "XP" in theory or fields.get("EPHEMERIS_TYPE") in ("4", "4.0"):
        raise fields.error("EPHEMERIS_TYPE", XP_REFUSAL)
    if theory not in _THEORIES:
        raise fields.error(
            "MEAN_ELEMENT_THEORY",
            f"its elements are of the theory {shown(theory)}. Ask for SGP4, or for vectors.",
        )
    if (frame := fields.get("REF_FRAME", "TEME")).upper() != "TEME":
        raise fields.error(
            "REF_FRAME", f"its frame is {shown(frame)}, and SGP4 elements are in TEME. Ask for those."
        )


def _revolution(fields: Fields) -> int | None:
    """Return the revolution number. Pointing does not need it, so a bad one is only left out."""
    text = fields.get("REV_AT_EPOCH").removesuffix(".0")
    return int(text) if text.isdecimal() and len(text) < 10 else None


def _identity(fields: Fields) -> Identity:
    text = fields.get("NORAD_CAT_ID", "0").removesuffix(".0")
    if (number := catalogue_number(text)) is None:
        raise fields.error(
            "NORAD_CAT_ID", f"NORAD_CAT_ID {shown(text)} is not a number of up to nine digits."
        )
    return fields.origin.identity(
        fields.get("OBJECT_NAME"), number or None, fields.get("OBJECT_ID") or fields.get("INTLDES")
    )
