"""Conversion between `tai_ns` and times written as text."""

import contextlib
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from tracker.arrays import Ints
from tracker.earth.timescales import DAY_NS, SECOND_NS, TAI_MINUS_SCALE_NS, tai_from_unix_ns, unix_from_tai_ns
from tracker.errors import InputError
from tracker.text.dates import FIRST_YEAR, LAST_YEAR, ParsedDate, day_comes_first, read_date
from tracker.text.numbers import BadCell, shown

SCALES = ("UTC", "TAI", "GPS", "TT", "UT1", "TDB")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ISO_LINES = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,18})?Z?\n)*+", re.ASCII)


def parse_time(text: str, scale: str = "UTC", day_first: bool | None = None) -> int:
    """Return the `tai_ns` of a time on one of SCALES, in any common spelling that is not ambiguous.

    A scale that the text names overrides `scale`.
    """
    reading = read_date(text, day_first)
    if (reading.scale or scale) == "UTC":  # as in every message, so spare it the array
        tai_ns = tai_from_unix_ns(reading.count_ns)
    else:
        tai_ns = int(tai_from_scale_ns(np.array([reading.count_ns]), reading.scale or scale)[0])
    return _with_leap(tai_ns, reading, scale, text)


def parse_times(texts: Sequence[str], scale: str = "UTC", day_first: bool | None = None) -> Ints:
    """Parse a column of times, as `parse_time` does. Raises BadCell.

    One date such as 13/02/2026 settles the order of day and month for all.
    """
    if (count_ns := _iso_counts_ns(texts)) is not None:
        return tai_from_scale_ns(count_ns, scale)
    day_first = day_comes_first(texts) if day_first is None else day_first
    index, readings = 0, []
    try:
        for index, text in enumerate(texts):  # noqa: B007 - the handler names it
            readings.append(read_date(text, day_first))
        tai_ns = tai_from_scale_ns(np.array([reading.count_ns for reading in readings], np.int64), scale)
        for index, reading in enumerate(readings):
            if reading.leap or reading.scale:
                tai_ns[index] = parse_time(texts[index], scale, day_first)
    except InputError as error:
        raise BadCell(str(error), index) from None
    return tai_ns


def tai_from_scale_ns(count_ns: Ints, scale: str) -> Ints:
    """Convert to TAI from nanoseconds since 1970 on a scale's calendar, whose days all have 86,400 s."""
    if scale == "UTC":
        return tai_from_unix_ns(count_ns)
    if scale == "UT1":
        from tracker.earth.iers import orientation

        behind_s = orientation(tai_from_unix_ns(count_ns)).ut1_minus_tai_s
        return count_ns - np.rint(behind_s * SECOND_NS).astype(np.int64)
    if scale == "TDB":  # the two largest terms of TDB − TT, good to 30 µs
        anomaly_rad = np.radians(357.53 + 0.98560028 * (count_ns / DAY_NS - 10957.5))
        ahead_ns = 1_657_000 * np.sin(anomaly_rad) + 14_000 * np.sin(2 * anomaly_rad)
        count_ns, scale = count_ns - np.rint(ahead_ns).astype(np.int64), "TT"
    return count_ns + TAI_MINUS_SCALE_NS[scale]


def _with_leap(tai_ns: int, reading: ParsedDate, scale: str, text: str) -> int:
    if not reading.leap:
        return tai_ns
    is_leap = unix_from_tai_ns(tai_ns + SECOND_NS) == unix_from_tai_ns(tai_ns)
    # Programs that round 59.9996 write 60.000 on any day.
    if (is_leap and (reading.scale or scale) == "UTC") or reading.count_ns % SECOND_NS == 0:
        return tai_ns + SECOND_NS
    raise InputError(f"{shown(text)} is not a time: there is no leap second then.")


def _iso_counts_ns(texts: Sequence[str]) -> Ints | None:
    """Parse a column quickly if it is all plain ISO 8601, or else return None."""
    joined = "\n".join([*texts, ""])
    if not texts or joined.count("\n") != len(texts) or not _ISO_LINES.fullmatch(joined):
        return None
    if min(texts)[:4] >= str(FIRST_YEAR) and max(texts)[:4] <= str(LAST_YEAR):
        with contextlib.suppress(ValueError):  # a leap second, or no such date
            return np.array(joined.replace("Z", "").split("\n")[:-1], "M8[ns]").astype(np.int64)
    return None


def format_utc(tai_ns: int, digits: int = 3) -> str:
    """Write an instant as ISO 8601 with `Z`, rounded to 0, 3, 6 or 9 decimals.

    A leap second reads 23:59:60.
    """
    unit_ns = 10 ** (9 - digits)
    tai_ns = (int(tai_ns) + unit_ns // 2) // unit_ns * unit_ns
    unix_ns = unix_from_tai_ns(tai_ns)
    moment = _UNIX_EPOCH + timedelta(microseconds=unix_ns // 1000)
    width = 20 + digits if digits else 19
    text = f"{moment.isoformat(timespec='microseconds')[:26]}{unix_ns % 1000:03}"[:width]
    if tai_from_unix_ns(unix_ns) != tai_ns:
        text = f"{text[:17]}60{text[19:]}"
    return text + "Z"


def digits_needed(tai_ns: Ints) -> int:
    """Return the fewest of 3, 6 or 9 decimals that write these instants exactly."""
    return next(digits for digits in (3, 6, 9) if not (tai_ns % 10 ** (9 - digits)).any())


def format_utc_column(tai_ns: Ints, digits: int = 3) -> list[str]:
    """Write many instants at once, as `format_utc` does."""
    unit_ns = 10 ** (9 - digits)
    tai_ns = (tai_ns + unit_ns // 2) // unit_ns * unit_ns
    unix_ns = unix_from_tai_ns(tai_ns)
    moments = unix_ns.astype("datetime64[ns]").astype(
        {0: "M8[s]", 3: "M8[ms]", 6: "M8[us]", 9: "M8[ns]"}[digits]
    )
    texts: list[str] = np.datetime_as_string(moments, timezone="UTC").tolist()
    for index in np.flatnonzero(tai_from_unix_ns(unix_ns) != tai_ns):
        texts[index] = format_utc(tai_ns[index], digits)
    return texts
