"""Instants as the Python API and the reports show them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from tracker.earth.timescales import unix_from_tai_ns
from tracker.errors import InputError, did_you_mean
from tracker.text.numbers import shown

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_OFFSET = re.compile(r"(?:UTC|GMT)?(?:([+-])(0?\d|1[0-4])(?::?([0-5]\d))?)?|Z", re.IGNORECASE)


def utc_datetime(tai_ns: int) -> datetime:
    """Convert an instant to an aware datetime in UTC, rounded to the microsecond."""
    return _UNIX_EPOCH + timedelta(microseconds=(unix_from_tai_ns(int(tai_ns)) + 500) // 1000)


def format_local(tai_ns: int, zone: tzinfo | None) -> str:
    """Format an instant as ISO 8601 with its offset, to the millisecond. No zone means this computer's."""
    return utc_datetime(tai_ns + 499_500).astimezone(zone).isoformat(timespec="milliseconds")


def parse_zone(text: str) -> tzinfo:
    """Parse a time zone: an IANA name in any case, or an offset east of Greenwich."""
    import zoneinfo

    if match := _OFFSET.fullmatch(text.strip()):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    names = {name.casefold(): name for name in zoneinfo.available_timezones()}
    if name := names.get(text.strip().replace(" ", "_").casefold()):
        return zoneinfo.ZoneInfo(name)
    raise InputError(
        f"{shown(text)} is not a time zone.{did_you_mean(text, names.values())} "
        "Give a name such as America/Toronto, or an offset such as -04:00."
    )
