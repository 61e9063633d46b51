"""Instants as the Python API and the reports show them."""

from datetime import UTC, datetime, timedelta, tzinfo

from tracker.earth.timescales import unix_from_tai_ns

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def utc_datetime(tai_ns: int) -> datetime:
    """Convert an instant to an aware datetime in UTC, rounded to the microsecond."""
    return _UNIX_EPOCH + timedelta(microseconds=(unix_from_tai_ns(int(tai_ns)) + 500) // 1000)


def format_local(tai_ns: int, zone: tzinfo | None) -> str:
    """Format an instant as ISO 8601 with its offset, to the millisecond. No zone means this computer's."""
    return utc_datetime(tai_ns + 499_500).astimezone(zone).isoformat(timespec="milliseconds")
