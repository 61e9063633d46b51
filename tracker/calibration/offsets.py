"""Measured pointing offsets, and the tables that hold them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tracker.arrays import Floats
from tracker.errors import InputError
from tracker.mount.axes import MAX_TRAVEL_DEG, Pair
from tracker.mount.model import PointingModel
from tracker.mount.mount import Mount
from tracker.text.decode import read_lines
from tracker.text.layout import HEADER_WITHIN_LINES, Aliases, find_layout
from tracker.text.table import MAX_WHOLE_BYTES, Table, read_table

MAX_OFFSETS = 20_000

_LONG_NAMES = {"az": "azimuth", "el": "elevation"}


@dataclass(frozen=True)
class Offset:
    """One measurement of the pointing error.

    A source lay at `true_deg`, as a perfect mount's axis angles. The encoders read `offset_deg` more.
    """

    true_deg: Pair
    offset_deg: Pair
    sigma_deg: float | None = None  # on the sky, each way
    tai_ns: int | None = None
    label: str = ""  # names its origin: a line of a table, or the time of a scan
    simulated: bool = False


def offset_between(
    mount: Mount, true_enu: Floats, encoders_deg: Pair, flipped: bool, sigma_deg: float, tai_ns: int
) -> Offset:
    """Return the offset between a source's true direction and the encoder angles that pointed at it."""
    perfect = mount.gimbal_with(PointingModel())
    aim = perfect.aim(true_enu)
    first_deg = perfect.first_deg(aim, flipped)
    true_deg = (
        float(first_deg % 360 if mount.kind == "az-el" else _wrapped(first_deg)),
        float(perfect.second_deg(aim, first_deg)[0]),
    )
    first, second = _wrapped(np.subtract(encoders_deg, true_deg)).tolist()
    return Offset(true_deg, (first, second), sigma_deg, tai_ns)


def read_offsets(path: Path, axis_names: tuple[str, str]) -> list[Offset]:
    """Read a table that holds true angles, and either the offsets or the encoders' readings."""
    true = {f"{name}_deg": _spellings(name, "", "true") for name in axis_names}
    offsets = {f"{name}_offset_deg": _spellings(name, "offset", "off", "delta", "d") for name in axis_names}
    encoders = {f"{name}_encoder_deg": _spellings(name, "encoder", "measured") for name in axis_names}
    head = list(itertools.islice(read_lines(path, MAX_WHOLE_BYTES), HEADER_WITHIN_LINES))
    layout = find_layout(head, true | offsets)
    measured = offsets
    if layout is None and find_layout(head, true | encoders):
        measured = encoders
    optional: Aliases = {"sigma_deg": ("sigma", "uncertainty"), "simulated": ()}
    table = read_table(path, true | measured, optional, max_rows=MAX_OFFSETS)
    if not len(table):
        raise InputError(f"{path} has a header but no rows. It needs one for each measurement.")
    return _offsets_in(table, list(true), list(measured), measured is encoders)


def _offsets_in(table: Table, true: list[str], measured: list[str], absolute: bool) -> list[Offset]:
    true_deg = np.column_stack(
        [_within(table, true[0], -MAX_TRAVEL_DEG, MAX_TRAVEL_DEG), _within(table, true[1], -90, 190)]
    )
    offset_deg = np.column_stack([_within(table, name, -MAX_TRAVEL_DEG, MAX_TRAVEL_DEG) for name in measured])
    offset_deg = _wrapped(offset_deg - true_deg if absolute else offset_deg)
    sigma_deg: Sequence[float | None] = [None] * len(table)
    if table.has("sigma_deg") and any(table.texts("sigma_deg")):
        sigma_deg = _within(table, "sigma_deg", 0, 10).tolist()
    marks = table.texts("simulated") if table.has("simulated") else [""] * len(table)
    offsets = []
    rows = zip(true_deg.tolist(), offset_deg.tolist(), sigma_deg, marks, strict=True)
    for row, (angles, offset, sigma, mark) in enumerate(rows):
        simulated = mark.lower() in ("true", "1", "yes")
        offsets.append(Offset(tuple(angles), tuple(offset), sigma, None, table.where(row), simulated))
    return offsets


def _within(table: Table, name: str, low: float, high: float) -> Floats:
    values = table.numbers(name)
    if (wrong := np.flatnonzero((values < low) | (values > high))).size:
        row = int(wrong[0])
        raise InputError(f"{table.where(row)}: {name} is {values[row]:g}. Give degrees, {low:g} to {high:g}.")
    return values


def _spellings(axis: str, *words: str) -> list[str]:
    """Return the column names that join an axis's long or short name to each word, in either order."""
    names = dict.fromkeys((_LONG_NAMES.get(axis, axis), axis))
    pairs = []
    for word in words:
        for name in names:
            pairs += [(name, word), (word, name)]
    return list(dict.fromkeys("_".join(filter(None, pair)) for pair in pairs))


def _wrapped(angle_deg: Floats) -> Floats:
    return (angle_deg + 180) % 360 - 180
