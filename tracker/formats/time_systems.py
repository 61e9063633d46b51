"""The time scale and zone of a table, wherever it states them: in a heading, a column, a note or a title."""

import functools
import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from tracker.earth.timetext import SCALES
from tracker.errors import InputError
from tracker.text.layout import column_key
from tracker.text.numbers import shown
from tracker.text.remarks import MAX_NOTES
from tracker.text.time_headers import SCALE_BY_WORD, VAGUE_ZONES, ZONE_PATTERN
from tracker.text.zones import parse_zone

SCALE_KEYS = ("timescale", "timesystem", "timesys", "timeref", "timereference", "timestandard", "timebase")
ZONE_KEYS: tuple[str, ...] = ("timezone", "tz", "tzid", "utcoffset", "gmtoffset", "tzoffset", "timezonename")
ZONE_KEYS += ("zeitzone", "timezoneiana", "timezoneid", "tzname", "timezoneoffset")
ZONE_KEYS += tuple(f"{name}offset{unit}" for name in ("utc", "gmt", "tz") for unit in ("h", "hr", "hours"))
# These count only if the value fits.
LOOSE_KEYS = ("scale", "zone", "time", "times", "timetype", "timeformat", "epochscale", "epochsystem", "tsys")

_SCALE_WORDS = "|".join(SCALE_BY_WORD)
_SYSTEM = rf"{ZONE_PATTERN}|\b(?:{_SCALE_WORDS}|{VAGUE_ZONES})\b"
_NOTE = re.compile(r"[#%\"\s]*([A-Za-z][\w ]{0,40}?) ?[=:,;\t][\s,;\"]*(.*?)[\s\",;]*")
_TIMES_ARE = (
    r"\b(?:time|timestamp|epoch|date)(?:s|[ _.-]?(?:scale|system|standard|zone|tags?))?\b"
    r"(?:[ :=('\"]|\b(?:are|is|in|on|all|the|given|shown|used|expressed|reported)\b)++"
)
_STATED = re.compile(
    rf"{_TIMES_ARE}({_SYSTEM})(?: time)?(?=\s*(?:[).,;'\"]|$))"
    rf"|[(\[]((?:{_SYSTEM}))(?: time)[)\]]|[(\[](UTC|GMT)[)\]]",
    re.IGNORECASE,
)
_REGIONS = "eastern|central|mountain|pacific|atlantic|european"
_ABBREVIATION = rf"(?:GPS|TAI|TDB|TT|UT1|(?-i:{VAGUE_ZONES.upper()}))\b"
# An everyday word names a zone only where no noun follows it, as one does in "date: local copy".
_EVERYDAY = (
    rf"(?:local|{_REGIONS})\b(?! (?!time|zone|clock|standard|daylight|europ|and|unless|at|to|in|for)[a-z])"
)
# These can hardly be anything but a time scale or a zone, wherever they stand.
_UNMISTAKABLE = (
    r"(?<![\w-])(?-i:TAI|TDB|GPST)(?![\w]| ?[-−] ?UT)|\b(?:UTC|GMT) ?[+−-] ?\d+|"
    r"(?<![/\w])(?-i:(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Pacific)/[A-Z][a-z]\w+)"
)
_HINTED = re.compile(
    rf"\b(?:GPS|TAI|TDB|TT|UT1|{VAGUE_ZONES}|{_REGIONS}|standard|daylight|summer|terrestrial|atomic|dynamical)"
    rf"[ _-]time\b(?! of| at)|{_TIMES_ARE}(?:{_ABBREVIATION}|{_EVERYDAY})"
    rf"|^\W*(?:{_ABBREVIATION}|local)\W*$|{_UNMISTAKABLE}"
    r"|\((?-i:[CEW]ES?T|[ECMP][SD]T)\)|\boffset\W+?[+−-]\d\d:\d\d(?!:)",
    re.IGNORECASE,
)
# A time with its own zone, as in "made at 10:04 CET", says nothing of the rows.
_STAMP = re.compile(r"\d:\d\d(?::\d\d\S*)?(?<![,;]) (?:[AP]M )?[^,;]*", re.IGNORECASE)
_ANY = rf"(?:{_ABBREVIATION}|GPST|local|{_REGIONS})"
# Phrases that name a scale or a zone, but are about something else than the rows' times.
_ASIDES = (
    # when the file was made, or whom to ask about it
    r"\b(?:(?:generat|creat|made|export|written|printed|saved|updated|modified|download|issued|launch)\w*"
    r"(?: (?:on|at|date|time))?[ :=]+(?:[a-z]+ ){0,2}\d|(?:author|e-?mail|phone|office|support)\b)"
    r"(?![^,;]*\b(?:times|time ?stamps|epochs|in|using|with|as|GPST?|TAI|TDB|TT|UT1)\b)(?:[^,;.]|\.\S)*",
    r"\b(?:built|made|operated) by TAI\b",
    # what the times no longer are, or never were
    r"\b(?:converted|corrected|shifted) "
    r"(?:from [^,;]{1,30} (?:in)?to UTC|to UTC from [^,;]{1,30})(?! ?[+−-])",
    r"(?<=UTC )\(local (?:time )?(?:is|=) [^)]*\)",
    rf"\b(?:not|never|rather than|instead of) (?:in )?{_ANY}(?: time)?",
    r"\bno (?:daylight|summer)[ -]time",
    # the difference of two scales
    r"\b(?:TAI|GPS|UT1|TT|TDB|UTC)(?: time)? ?(?:[-−]|minus) ?(?:UTC|UT1|TAI|TT|GPS)\b[ =:+−\d.-]*",
    r"\b(?:delta[ _]TAI|TAI offset|clock offset(?=\W+00:))\b",
    r"\b(?:leap[ _]seconds?|DE ?4\d\d) \((?:TAI|TDB|GPS)\)",
    # the Sun's hour under an orbit
    r"\b(?:mean|solar|node|nodal|crossing|LTAN|LTDN|ascending|descending)\W+local time",
    r"\blocal time\W+(?:LT[AD]N|\d\d?:\d\d)",
    # other things that go by these words
    r"\b\w+[ -]time[ -](?:series|history)\b|\bstandard time[ -](?:step|interval|format|span|grid)",
    r"\bGPS[ -](?:week|receiver|fix|solution|data|position|orbit|nav|sat|antenna|derived|based|PRN)",
    r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)"
    r"(?:/(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|Oceania|Middle|North|South))+s?\b",
)
_ASIDE = re.compile("|".join(_ASIDES), re.IGNORECASE)
# A length of time or an instant, as in "time scale: 3 days", is not the name of a scale.
_SPAN = re.compile(
    r"[\d.]+ ?(?:[mun]?s|sec|min|h|d|week|month|year|k?hz)[a-z]*|\d{4}-\d\d-\d\d|start of [a-z ]+|launch",
    re.IGNORECASE,
)
_UTC_WITH_GLOSS = re.compile(r"(?:UTC|(?:coordinated )?universal time)(?:\.| ?[(,;].*)?", re.IGNORECASE)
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


_CURE = "Name the zone in a line such as '# timezone = Europe/Paris', or write each time with its offset."
SAY_WHICH = "Say what the times are in, with a line such as '# time_scale = GPS' or '# timezone = UTC'."
_LOCAL = f"it is in local time, and no zone is named. {_CURE}"


@functools.lru_cache(maxsize=1024)
def time_system(text: str) -> TimeSystem:
    """Return what a scale's or a zone's name states. An empty text states nothing."""
    word = text.strip().casefold().removesuffix(" time").removesuffix("_time")
    if not word:
        return TimeSystem()
    if word in SCALE_BY_WORD:
        return TimeSystem(SCALE_BY_WORD[word])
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
    return bool(re.fullmatch(rf"(?:{_SYSTEM})(?: time)?", text.strip(), re.I)) and not _is_offset(text)


def hints_at_a_system(key: str, text: str) -> bool:
    """Return whether a cell of a column that is not understood may state the scale or the zone."""
    if re.search("(utc|gmt|tz|zone)offset|offset(from|to)(utc|gmt)", key) and not re.search("tai|gps", key):
        return bool(re.search("[1-9]", text))
    if key in ("zone", "offset") and re.fullmatch(r"[+−-]\d\d:\d\d" + r"|\+\d\d?" * (key == "zone"), text):
        return True
    return bool(re.fullmatch(rf"(?:{_UNMISTAKABLE})(?:/\w+|:\d\d)?", text[:80]))


def _is_offset(text: str) -> bool:
    return bool(re.fullmatch(r"\s*[+−-] ?\d+\s*", text))


@functools.lru_cache(maxsize=MAX_NOTES)
def _said_in(line: str) -> tuple[TimeSystem | None, str]:
    """Return what one remark states, or else the words in it that may be about the scale or the zone."""
    note = _NOTE.fullmatch(line)
    key, value = (column_key(note[1]), note[2]) if note else ("", "")
    if _UTC_WITH_GLOSS.fullmatch(value) and not _HINTED.search(_ASIDE.sub(";", value)):
        value = "UTC"
    if key in SCALE_KEYS and not _SPAN.fullmatch(value):
        return time_system(value), ""
    if (key in ZONE_KEYS and value.casefold() not in ("none", "n/a")) or (
        key in LOOSE_KEYS and names_a_system(value)
    ):
        return named_zone(re.sub(r"\s+\(.*\)$", "", value)), ""
    line = _ASIDE.sub("~", line)
    if stated := _STATED.search(line):
        return named_zone(next(filter(None, stated.groups()))), ""
    hinted = _HINTED.search(_STAMP.sub("0", line))
    return None, hinted[0].strip("#,;~ ") if hinted else ""


def stated_in(remarks: Mapping[int, str], source: str) -> tuple[TimeSystem, str]:
    """Return what a table's titles and comments state, and the doubt that a mere mention raises.

    A note such as `time_scale = GPS`, or a clause such as `times are in TAI`, is obeyed. Other mentions of a
    scale or a zone cannot be understood, and must not be passed over either.
    """
    whole, hint = TimeSystem(), ""
    for at, line in remarks.items():
        system, mention = _said_in(line.strip()[:300])
        if system is None:
            hint = f"line {at} speaks of {shown(mention)}. {SAY_WHICH}" if mention else hint
            continue
        try:
            if system.zone and whole.zone and system.zone != whole.zone:
                raise InputError(
                    f"the times are said to be in {whole.zone} and in {system.zone}. Remove one."
                )
            whole = whole.over(system) if whole.doubt else system.over(whole)
        except InputError as error:
            raise InputError(f"{source}, line {at}: {error}") from None
    return whole, "" if any(whole) else hint


def utc_offset_ns(count_ns: int, zone: tzinfo) -> int:
    """Return a zone's offset when its clocks read `count_ns`, unless they skip or repeat that reading."""
    wall = _UNIX_EPOCH + timedelta(seconds=count_ns // 10**9)
    first, second = (zone.utcoffset(wall.replace(fold=fold)) or timedelta() for fold in (0, 1))
    if first != second:
        what = "comes twice" if first > second else "does not exist"
        raise InputError(f"{wall} {what} in {zone}, whose clocks change then. Write it with its offset.")
    return round(first.total_seconds()) * 10**9
