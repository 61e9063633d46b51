"""The evenly spaced instants that `--start`, `--stop` and `--step` describe."""

import math
from collections.abc import Iterator

import numpy as np

from tracker.arrays import Ints
from tracker.errors import InputError

MAX_ROWS = 100_000_000
_CHUNK_ROWS = 20_000


def grid_rows(start_tai_ns: int, stop_tai_ns: int, step_s: float) -> int:
    """Count the steps from start to stop inclusive, and refuse more than `MAX_ROWS`."""
    rows = math.floor((stop_tai_ns - start_tai_ns + 0.5) / (step_s * 1e9)) + 1
    rows += round(rows * (step_s * 1e9)) <= stop_tai_ns - start_tai_ns  # the division fell just short
    if rows > MAX_ROWS:
        raise InputError(f"That is {rows:,} rows, and the limit is {MAX_ROWS:,}. Use a longer --step.")
    return rows


def grid_chunks(start_tai_ns: int, stop_tai_ns: int, step_s: float) -> Iterator[Ints]:
    """Yield an instant every `step_s` from start to stop, in pieces of bounded size."""
    step_ns, rows = step_s * 1e9, grid_rows(start_tai_ns, stop_tai_ns, step_s)
    for first in range(0, rows, _CHUNK_ROWS):
        yield start_tai_ns + np.rint(np.arange(first, min(first + _CHUNK_ROWS, rows)) * step_ns).astype(
            np.int64
        )
