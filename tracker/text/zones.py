"""Time zones, by name or by offset."""

import functools
import re
from datetime import timedelta, timezone, tzinfo

from tracker.errors import InputError
from tracker.text.numbers import shown
from tracker.text.spelling import did_you_mean

_OFFSET = re.compile(r"(?:UTC|GMT)? ?(?:([+-]) ?(0?\d|1[0-4])(?::?([0-5]\d))?)?|Z", re.IGNORECASE)


def parse_zone(text: str) -> tzinfo:
    """Parse a time zone: an IANA name in any case, or an offset east of Greenwich."""
    if match := _OFFSET.fullmatch(text.strip().replace("−", "-")):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    import zoneinfo

    names = _names()
    if name := names.get(text.strip().replace(" ", "_").casefold()):
        return zoneinfo.ZoneInfo(name)
    raise InputError(
        f"{shown(text)} is not a time zone.{did_you_mean(text, names.values())} "
        "Give a name such as America/Toronto, or an offset such as -04:00."
    )


@functools.cache
def _names() -> dict[str, str]:
    import zoneinfo

    return {name.casefold(): name for name in zoneinfo.available_timezones()}
