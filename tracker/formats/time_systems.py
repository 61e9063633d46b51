"""The time scales and zones that a table may name, and how two statements of them combine."""

import functools
import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from tracker.earth.timetext import SCALES
from tracker.errors import InputError
from tracker.text.numbers import shown
from tracker.text.time_headers import SCALE_BY_WORD, VAGUE_ZONES, ZONE_PATTERN
from tracker.text.zones import parse_zone

# In a remark these may also mean something else, as in "Time base: onboard clock".
BROAD_KEYS = ("timeref", "timereference", "timestandard", "timebase")
SCALE_KEYS = ("timescale", "timesystem", "timesys", *BROAD_KEYS)
ZONE_KEYS: tuple[str, ...] = ("timezone", "tz", "tzid", "utcoffset", "gmtoffset", "tzoffset", "timezonename")
ZONE_KEYS += ("zeitzone", "timezoneiana", "timezoneid", "tzname", "timezoneoffset")
ZONE_KEYS += tuple(f"{name}offset{unit}" for name in ("utc", "gmt", "tz") for unit in ("h", "hr", "hours"))
# These count only if the value fits.
LOOSE_KEYS = ("scale", "zone", "time", "times", "timetype", "timeformat", "epochscale", "epochsystem", "tsys")

SYSTEM = rf"{ZONE_PATTERN}|\b(?:{'|'.join(SCALE_BY_WORD)}|{VAGUE_ZONES}|tcb|tcg)\b"
IANA_ZONE = (
    r"(?<![/\w])(?-i:(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Pacific)/[A-Z][a-z]\w+)"
    r"(?:/\w+)?"
)
# These can hardly be anything but a time scale or a zone, wherever they stand.
UNMISTAKABLE = r"\b(?-i:TAI|TDB|TCB|TCG|GPST)\b(?!-\d)|\b(?<!\w-)(?:UTC|GMT) ?[+−-] ?\d+(?::\d\d)?"
_UNIX_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 - a reading of a wall clock, which has no zone yet


class TimeSystem(NamedTuple):
    """What is stated of some times. `doubt` says why those with no zone of their own cannot be read."""

    scale: str | None = None
    zone: tzinfo | None = None
    doubt: str = ""

    def over(self, other: "TimeSystem") -> "TimeSystem":
        """Combine with a more general statement. Two different scales are refused."""
        if self.scale and other.scale and self.scale != other.scale:
            raise InputError(f"the times are said to be in {self.scale} and in {other.scale}. Remove one.")
        scale, zone = self.scale or other.scale, self.zone or other.zone
        doubt = "" if self.zone else self.doubt or other.doubt
        if zone not in (None, UTC) and scale not in (None, "UTC"):
            raise InputError(f"the times are said to be in {scale} and in the zone {zone}. Remove one.")
        if other.zone and self.doubt == _LOCAL:
            doubt = ""
        return TimeSystem(scale, zone, doubt)


SAY_WHICH = "Say what the times are in, with a line such as '# time_scale = GPS' or '# timezone = UTC'."
_LOCAL = (
    "it is in local time, and no zone is named. Name the zone in a line such as '# timezone = Europe/Paris', "
    "or write each time with its offset."
)


@functools.lru_cache(maxsize=1024)
def time_system(text: str) -> TimeSystem:
    """Return what a scale's or a zone's name states. An empty text states nothing."""
    word = text.strip().casefold().removesuffix(" time").removesuffix("_time")
    if not word:
        return TimeSystem()
    if word in SCALE_BY_WORD:
        return TimeSystem(SCALE_BY_WORD[word])
    if word in ("universal", "coordinated universal", "greenwich mean"):
        return TimeSystem("UTC")
    if word in ("local", "lclg", "lt"):
        return TimeSystem(doubt=_LOCAL)
    if re.fullmatch(VAGUE_ZONES, word):
        return TimeSystem(
            doubt=f"it is in {word.upper()}, which is ambiguous. Put a name such as Europe/Paris, an offset "
            f"such as UTC+01:00, or one of {', '.join(SCALES)} in its place."
        )
    try:
        return TimeSystem(zone=parse_zone("+" * word[0].isdigit() + word))
    except InputError:
        return TimeSystem(
            doubt=f"{shown(text)} is not known as a time scale or zone. Give one of {', '.join(SCALES)}, a "
            "name such as Europe/Paris, or an offset such as +01:00."
        )


def zone_system(text: str) -> TimeSystem:
    """Return `time_system`, where UTC also says that the times are not local ones."""
    system = time_system(text)
    return system._replace(zone=UTC) if system.scale else system


def named_zone(text: str) -> TimeSystem:
    """Return what the name of a zone states. As a zone, UTC leaves the scale open."""
    system = zone_system(text)
    return TimeSystem(zone=UTC) if system.scale == "UTC" else system


def names_a_system(text: str) -> bool:
    """Return whether a value is plainly a time scale or a zone."""
    return bool(re.fullmatch(rf"(?:{SYSTEM})(?: time)?", text.strip(), re.I)) and not _is_offset(text)


def hints_at_a_system(key: str, text: str) -> bool:
    """Return whether a cell of a column that is not understood may state the scale or the zone."""
    if re.search("(utc|gmt|tz|zone)offset|offset(from|to)(utc|gmt)", key) and not re.search("tai|gps", key):
        return bool(re.search("[1-9]", text))
    if key in ("zone", "offset") and re.fullmatch(r"[+−-]\d\d:\d\d" + r"|\+\d\d?" * (key == "zone"), text):
        return True
    return bool(re.fullmatch(f"{UNMISTAKABLE}|{IANA_ZONE}", text[:80]))


def _is_offset(text: str) -> bool:
    return bool(re.fullmatch(r"\s*[+−-] ?\d+\s*", text))


def utc_offset_ns(count_ns: int, zone: tzinfo) -> int:
    """Return a zone's offset when its clocks read `count_ns`, unless they skip or repeat that reading."""
    wall = _UNIX_EPOCH + timedelta(seconds=count_ns // 10**9)
    first, second = (zone.utcoffset(wall.replace(fold=fold)) or timedelta() for fold in (0, 1))
    if first != second:
        what = "comes twice" if first > second else "does not exist"
        raise InputError(f"{wall} {what} in {zone}, whose clocks change then. Write it with its offset.")
    return round(first.total_seconds()) * 10**9
