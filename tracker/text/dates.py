"""Dates and times of day as people and their programs spell them."""

import functools
import re
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from tracker.errors import InputError
from tracker.text.numbers import shown

FIRST_YEAR, LAST_YEAR = 1900, 2199
_CURE = "Write it as 2026-03-01T10:04:48Z."
_LONGEST = 80
_MONTHS = "january february march april may june july august september october november december"
_ZONE = (
    r"(?: ?(?:(?P<zulu>Z|UT)|(?P<scale>UTC|GMT|UT1|TAI|GPS|TT|TDB)[GT]?))?"
    r"(?: ?(?P<sign>[+-])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?"
)
_FRACTION = r"(?:[.,](?P<fraction>\d*))?"
_CLOCKS = (
    rf"(?P<day>.+?)(?:,? (?:AT |- )?|[T_/:-])(?P<h>\d\d?): ?(?P<m>\d\d?)(?:: ?(?P<s>\d\d?){_FRACTION})?"
    rf"(?: ?(?P<half>[AP])\.?M\.?)?{_ZONE}",
    rf"(?P<day>\d{{7,8}}|\d{{4}}-\d\d-\d\d)[T _-]?(?P<h>\d\d)(?P<m>\d\d)(?:(?P<s>\d\d){_FRACTION})?{_ZONE}",
    rf"(?P<day>.+?) (?P<h>\d\d?)\.(?P<m>\d\d)\.(?P<s>\d\d){_FRACTION}{_ZONE}",
    rf"(?P<day>[\dW-]{{7,10}})T(?P<h>\d\d){_ZONE}",
    r"(?P<day>.+?)(?: ?(?:Z|UTC))?",
)
# The western offsets that are not whole hours. Any other is the end of a span, as in 10:04-10:15.
_ODD_OFFSETS_MIN = (-570, -270, -210, -150)
_WEEKDAY = r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? "
_YEAR_LAST = r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4})"


class ParsedDate(NamedTuple):
    """A calendar reading as the text gave it, before any time scale is applied."""

    count_ns: int  # since 1970, with 86,400 seconds in every day, and the zone taken out
    leap: bool  # the text said second 60, and the count has second 59
    scale: str | None  # if the text names one
    zoned: bool = False  # the text has an offset, a Z or a scale, so it is no local time


def read_date(text: str, day_first: bool | None = None) -> ParsedDate:
    """Parse a date, with or without a time of day and a zone, in any common spelling.

    The text is split into a day and a clock by the first pattern that fits, and the day is then parsed alone.
    `day_first` says what 01/02/2026 means. Without it, such a date is refused as ambiguous.
    """
    plain = " ".join(text[:_LONGEST].upper().replace("−", "-").strip("'\" ").split())
    match = next(filter(None, (clock.fullmatch(plain) for clock in _clocks())), None)
    try:
        if not match or len(text.strip()) > _LONGEST:
            raise ValueError
        parts = match.groupdict().get
        hour, minute, second = int(parts("h") or 0), int(parts("m") or 0), int(parts("s") or 0)
        fraction_ns = int((parts("fraction") or "").ljust(9, "0")[:9])
        zone_h, zone_m = int(parts("zone_h") or 0), int(parts("zone_m") or 0)
        if half := parts("half"):
            if not 1 <= hour <= 12:
                raise ValueError
            hour = hour % 12 + 12 * (half == "P")
        if (hour, minute, second, fraction_ns) > (24, 0, 0, 0) or minute > 59 or second > 60:
            raise ValueError
        if zone_h > 14 or zone_m > 59:
            raise ValueError
        east_min = (zone_h * 60 + zone_m) * (-1 if parts("sign") == "-" else 1)
        if east_min < 0 and east_min not in _ODD_OFFSETS_MIN and (zone_m or east_min < -720):
            raise InputError(f"ends in -{zone_h:02}:{zone_m:02}, and no zone has that offset.")
        is_bare = not (parts("s") or parts("scale") or re.search(r"\dT\d", plain))
        if is_bare and 0 < -east_min - (hour * 60 + minute) <= 120:
            raise InputError("may be a span of time, or a time with its zone.")
        days = _days(match["day"], day_first)
    except InputError as error:
        raise InputError(f"{shown(text)} {error} {_CURE}") from None
    except ValueError:
        raise InputError(f"{shown(text)} is not a time. {_CURE}" if plain else "a time is missing.") from None
    minute -= east_min
    count_s = ((days * 24 + hour) * 60 + minute) * 60 + min(second, 59)
    scale = parts("scale")
    zoned = bool(scale or parts("sign") or parts("zulu"))
    return ParsedDate(count_s * 10**9 + fraction_ns, second == 60, "UTC" if scale == "GMT" else scale, zoned)


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """Return whether a column puts the day before the month, or None if no date shows it.

    The first date that can be read only one way decides for the rest.
    """
    pattern = re.compile(rf"\W{{0,3}}{_YEAR_LAST}")
    for match in filter(None, map(pattern.match, texts)):
        if max(int(match[1]), int(match[3])) > 12:
            return int(match[1]) > 12
    return None


@functools.cache
def _clocks() -> list[re.Pattern[str]]:
    return [re.compile(clock, re.ASCII) for clock in _CLOCKS]


@functools.lru_cache(maxsize=256)
def _days(text: str, day_first: bool | None) -> int:
    """Return the days from 1970-01-01 to a date."""
    text = re.sub(_WEEKDAY, "", text)
    extra_days = 0
    if match := re.fullmatch(r"(\d{4})([-/. ]) ?(\d\d?)\2 ?(\d\d?)\.?|(\d{4})(\d\d)(\d\d)", text):
        year, month, day = (int(part) for part in match.groups("") if part.isdigit())
    elif match := re.fullmatch(r"(\d{4})[-/: ]?(\d{3})", text):
        year, month, day, extra_days = int(match[1]), 1, 1, int(match[2]) - 1
    elif re.fullmatch(r"\d{4}-?W\d\d-?\d", text):
        year, month, day = date.fromisoformat(text).timetuple()[:3]
    elif match := re.fullmatch(_YEAR_LAST, text):
        year, first, second = int(match[4]), int(match[1]), int(match[3])
        if day_first is None and (match[2] == "." or max(first, second) > 12 or first == second):
            day_first = second <= 12  # nobody who writes dots puts the month first
        if day_first is None:
            raise InputError("may have the day or the month first.")
        day, month = (first, second) if day_first else (second, first)
    elif re.fullmatch(r"\d\d?[/. -]+(\d\d?|[A-Z]{3,9})[/. -]+\d\d", text):
        raise InputError("has a year of two digits, so its parts may be in any order.")
    elif re.fullmatch(r"\d{5,}([.,]\d*)?", text):
        raise InputError("is a bare number, which may count days or seconds from anywhere.")
    else:
        year, month, day = _with_month_name(text)
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise InputError(f"is outside the years {FIRST_YEAR} to {LAST_YEAR}.")
    ordinal = date(year, month, day).toordinal() + extra_days
    if date.fromordinal(ordinal).year != year:
        raise ValueError
    return ordinal - date(1970, 1, 1).toordinal()


def _with_month_name(text: str) -> tuple[int, int, int]:
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(ST|ND|RD|TH)\b", "", text).lower())
    (word,) = (part for part in parts if not part.isdigit())
    day, year = sorted((part for part in parts if part.isdigit()), key=len)
    (month,) = (number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(word))
    if len(word) < 3 or len(year) != 4 or len(day) > 2:
        raise ValueError
    return int(year), month, int(day)
