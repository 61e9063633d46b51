"""Time scales. Inside the program an instant is `tai_ns`: nanoseconds of TAI since 1970-01-01T00:00:00 TAI.

That count is uniform, so differences are true durations across leap seconds too.
`unix_ns` is the UTC count that computers keep, which has no name for a leap second.
"""

import bisect
import functools
from pathlib import Path
from typing import overload

import numpy as np
from astropy_iers_data import IERS_LEAP_SECOND_FILE

from tracker.arrays import Floats, Ints

SECOND_NS = 1_000_000_000
DAY_S = 86_400
DAY_NS = DAY_S * SECOND_NS
UNIX_EPOCH_JD = 2440587.5
UNIX_EPOCH_MJD = 40587
# Add these to a reading of the scale to get TAI.
TAI_MINUS_SCALE_NS = {"TAI": 0, "GPS": 19 * SECOND_NS, "TT": -32_184_000_000}


def ns_from_s(duration_s: float) -> int:
    """Return a duration in whole nanoseconds."""
    return round(duration_s * SECOND_NS)


@functools.cache
def _leaps() -> tuple[list[int], list[int], list[int]]:
    """Return when each value of TAI − UTC starts, in Unix time and in TAI, and the values.

    The first value has no start, and also serves before 1972.
    """
    rows = [line.split() for line in Path(IERS_LEAP_SECOND_FILE).read_text().splitlines()]
    rows = [row for row in rows if row and not row[0].startswith("#")]
    unix_ns = [(int(float(row[0])) - UNIX_EPOCH_MJD) * DAY_NS for row in rows]
    offsets_ns = [int(row[4]) * SECOND_NS for row in rows]
    # The new offset applies from the start of the leap second, so Unix time repeats 23:59:59 as kernels do.
    tai_ns = [start + offset for start, offset in zip(unix_ns[1:], offsets_ns, strict=False)]
    return unix_ns[1:], tai_ns, offsets_ns


def _offset_ns(starts_ns: list[int], time_ns: int | Ints) -> int | Ints:
    offsets_ns = _leaps()[2]
    if isinstance(time_ns, int):
        return offsets_ns[bisect.bisect_right(starts_ns, time_ns)]
    found: Ints = np.array(offsets_ns)[np.searchsorted(starts_ns, time_ns, side="right")]
    return found


@overload
def tai_from_unix_ns(unix_ns: int) -> int: ...
@overload
def tai_from_unix_ns(unix_ns: Ints) -> Ints: ...
def tai_from_unix_ns(unix_ns: int | Ints) -> int | Ints:
    """Convert Unix time to TAI, by the IERS list of leap seconds."""
    return unix_ns + _offset_ns(_leaps()[0], unix_ns)


@overload
def unix_from_tai_ns(tai_ns: int) -> int: ...
@overload
def unix_from_tai_ns(tai_ns: Ints) -> Ints: ...
def unix_from_tai_ns(tai_ns: int | Ints) -> int | Ints:
    """Convert TAI to Unix time. A leap second repeats 23:59:59."""
    return tai_ns - _offset_ns(_leaps()[1], tai_ns)


def julian_date(count_ns: Ints) -> tuple[Floats, Floats]:
    """Return the Julian date of a count since 1970, on that count's own scale.

    It comes in two parts, because a single float resolves only 40 µs.
    """
    days, rest_ns = np.divmod(count_ns, DAY_NS)
    return days + UNIX_EPOCH_JD, rest_ns / DAY_NS


def julian_date_tt(tai_ns: Ints) -> tuple[Floats, Floats]:
    """Return the two-part Julian date in Terrestrial Time, as ERFA takes it."""
    return julian_date(tai_ns - TAI_MINUS_SCALE_NS["TT"])


def time_grid(start_tai_ns: int, stop_tai_ns: int, step_s: float) -> Ints:
    """Return evenly spaced instants from start to stop, both included, at most `step_s` apart."""
    span_ns = stop_tai_ns - start_tai_ns
    steps = max(1, -(-span_ns // ns_from_s(step_s)))
    grid = start_tai_ns + np.linspace(0, span_ns, steps + 1).astype(np.int64)
    grid[-1] = stop_tai_ns
    return grid
