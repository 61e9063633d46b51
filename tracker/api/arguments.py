"""The times and files that the Python API takes, and the conversion of those times."""

import os
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracker.arrays import Ints
from tracker.earth.timescales import tai_from_unix_ns
from tracker.earth.timetext import parse_time
from tracker.errors import InputError

Time = str | datetime | np.datetime64
TimeOrTimes = Time | Iterable[Time] | NDArray[np.datetime64]
File = str | os.PathLike[str]

_FIRST_DAY, _LAST_DAY = np.datetime64("1900-01-01"), np.datetime64("2200-01-01")


def to_tai_ns(moment: Time) -> int:
    """Convert ISO 8601 text, "now", a `datetime` or a `datetime64` to `tai_ns`. UTC is the default zone."""
    if isinstance(moment, str):
        return tai_from_unix_ns(time.time_ns()) if moment.strip().lower() == "now" else parse_time(moment)
    if isinstance(moment, datetime):
        moment = np.datetime64(moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment)
    if not isinstance(moment, np.datetime64):
        raise InputError(f"{moment!r:.60} is not a time. Give ISO 8601 text, a datetime or a datetime64.")
    return int(_from_datetime64(np.array([moment]))[0])


def to_tai_ns_array(times: TimeOrTimes) -> Ints:
    """Convert one time, or a flat collection of times, to an array of `tai_ns`."""
    moments = _as_array(times)
    if moments.ndim != 1:
        raise InputError(f"The times have the shape {moments.shape}. Give a flat list or array.")
    if moments.dtype.kind == "M":
        return _from_datetime64(moments)
    return np.array([to_tai_ns(moment) for moment in moments.tolist()], dtype=np.int64)


def _as_array(times: Any) -> NDArray[Any]:
    if hasattr(times, "__array__") or np.isscalar(times):
        return np.atleast_1d(np.asarray(times))
    return np.array(list(times) if isinstance(times, Iterable) else [times], dtype=object)


def _from_datetime64(moments: NDArray[np.datetime64]) -> Ints:
    # In days, because numpy wraps round silently when nanoseconds overflow.
    ends = np.array([moments.min(), moments.max()] if len(moments) else []).astype("M8[D]")
    if not ((ends >= _FIRST_DAY) & (ends < _LAST_DAY)).all():
        raise InputError("A time is missing (NaT), or outside the years 1900 to 2199.")
    return tai_from_unix_ns(moments.astype("M8[ns]", copy=False).view(np.int64))
