"""Instants at which a smooth function of time rises through zero."""

from collections.abc import Callable

import numpy as np

from tracker.arrays import Floats, Ints


def rising_zeros(function: Callable[[Ints], Floats], grid_tai_ns: Ints) -> Ints:
    """Find the rising zeros on a grid to a microsecond, by false position.

    The function must be nearly straight over one step of the grid.
    """
    values = function(grid_tai_ns)
    found = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    early_ns, late_ns = grid_tai_ns[found], grid_tai_ns[found + 1]
    before, after = values[found], values[found + 1]
    guess_ns = early_ns
    if not len(found):
        return guess_ns
    for _ in range(50):
        last_ns = guess_ns
        guess_ns = early_ns + ((late_ns - early_ns) * before / (before - after)).astype(np.int64)
        if np.abs(guess_ns - last_ns).max() < 1000:
            break
        value = function(guess_ns)
        early_ns, before = np.where(value < 0, guess_ns, early_ns), np.where(value < 0, value, before)
        late_ns, after = np.where(value < 0, late_ns, guess_ns), np.where(value < 0, after, value)
    return guess_ns
