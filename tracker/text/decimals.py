"""Formatting many numbers as fixed-point text at once.

This is several times as fast as `%f`, which would take most of the time of a long table. Each value is
rounded to an integer, and its digits are looked up four at a time. Unwanted signs and leading zeros become
zero bytes, which are deleted from the whole block at the end.
"""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tracker.arrays import Floats

_FIGURES = 16  # as many as a float can vouch for


def fits(values: Floats, decimals: int) -> bool:
    """Return whether `joined_rows` can write these values: there are some, all finite and small enough."""
    return bool(len(values) and np.abs(values).max() < 9e15 / 10**decimals)  # false for NaN


def joined_rows(columns: Sequence[tuple[Floats, int]]) -> list[str]:
    """Return each row's numbers as text, with commas between them.

    Each column comes with its number of decimals, which is at least 1, and must satisfy `fits`.
    """
    parts = []
    for values, decimals in columns:
        scaled = np.rint(np.abs(values) * 10**decimals).astype(np.int64)
        high, low = np.divmod(scaled, 10**8)
        digits = _fours()[np.column_stack([*np.divmod(high, 10**4), *np.divmod(low, 10**4)])].view(np.uint8)
        powers = 10 ** np.arange(max(len(str(scaled.max())), decimals + 1) - 1, decimals - 1, -1)
        powers[-1] = 0  # the units are always written; other leading zeros become padding
        whole = digits[:, _FIGURES - decimals - len(powers) : -decimals] * (scaled[:, None] >= powers)
        sign, point, comma = (np.full((len(values), 1), mark, np.uint8) for mark in b"-.,")
        parts += [sign * np.signbit(values)[:, None], whole, point, digits[:, -decimals:], comma]
    parts[-1][:] = ord("\n")
    return np.hstack(parts).tobytes().translate(None, b"\0").decode().split("\n")[:-1]


@functools.cache
def _fours() -> NDArray[np.uint32]:
    """The four characters of each number from 0000 to 9999."""
    digits = np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10 + ord("0")
    return digits.astype(np.uint8).view(np.uint32).ravel()
