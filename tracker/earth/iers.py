"""Earth orientation from the IERS `finals2000A` table: UT1 and polar motion."""

import math
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_A_FILE
from numpy.typing import NDArray

from tracker.arrays import Floats, Ints
from tracker.earth.timescales import DAY_NS, SECOND_NS, UNIX_EPOCH_MJD, tai_from_unix_ns, unix_from_tai_ns
from tracker.errors import InputError, TrackerWarning

ARCSEC_RAD = math.radians(1 / 3600)
_MAX_BYTES = 20_000_000  # nearly three centuries
_USED_COLUMNS = 68


@dataclass(frozen=True)
class Orientation:
    """The Earth's rotation (as UT1 − TAI) and the position of its pole, at each of some instants."""

    ut1_minus_tai_s: Floats
    pole_x_rad: Floats
    pole_y_rad: Floats


@dataclass(frozen=True)
class OrientationTable:
    """The Earth's orientation at each UTC midnight, as the IERS measured or predicted it."""

    tai_ns: Ints
    daily: Orientation

    def at(self, tai_ns: Ints) -> Orientation:
        """Return the orientation, interpolated linearly between days.

        Outside the table, this warns and holds the nearest day's UT1 − UTC and pole.
        """
        knots, times = self._knots, tai_ns.astype(float)
        ut1_minus_tai_s = np.interp(times, knots, self.daily.ut1_minus_tai_s)
        if tai_ns.size and (tai_ns.min() < self.tai_ns[0] or tai_ns.max() > self.tai_ns[-1]):
            warnings.warn(self._outside_message(), TrackerWarning, stacklevel=1)
            nearest_ns = np.clip(tai_ns, self.tai_ns[0], self.tai_ns[-1])
            leaps_ns = (tai_ns - unix_from_tai_ns(tai_ns)) - (nearest_ns - unix_from_tai_ns(nearest_ns))
            ut1_minus_tai_s -= leaps_ns / SECOND_NS
        return Orientation(
            ut1_minus_tai_s,
            np.interp(times, knots, self.daily.pole_x_rad),
            np.interp(times, knots, self.daily.pole_y_rad),
        )

    @cached_property
    def _knots(self) -> Floats:
        return self.tai_ns.astype(float)

    def _outside_message(self) -> str:
        first, last = unix_from_tai_ns(self.tai_ns[[0, -1]]).astype("datetime64[ns]").astype("datetime64[D]")
        return (
            f"The IERS table covers {first} to {last}; outside it the Earth's rotation may be off by a "
            "second, or 0.04° on a low satellite. For later dates: pip install --upgrade astropy-iers-data"
        )


def parse_finals(content: bytes) -> OrientationTable:
    """Read the Bulletin A columns of a `finals2000A` file, up to its last prediction."""
    if len(content) > _MAX_BYTES:
        raise InputError("This is not an IERS finals2000A table: it is far too large.")
    lines = _characters(content)
    rows = lines[(lines[:, 57] == ord("I")) | (lines[:, 57] == ord("P")), :_USED_COLUMNS]
    mjd, ut1_minus_utc_s = _numbers(rows[:, 7:15], 2), _numbers(rows[:, 58:68], 7)
    x_arcsec, y_arcsec = _numbers(rows[:, 18:27], 6), _numbers(rows[:, 37:46], 6)
    plausible = np.all(np.abs([x_arcsec, y_arcsec, ut1_minus_utc_s]) < 2) and np.all(
        (mjd > 4e4) & (mjd < 1e5)
    )
    if len(rows) < 2 or not plausible or np.any(np.diff(mjd) != 1):
        raise InputError("This is not an IERS finals2000A table: it needs one plausible row for every day.")
    unix_ns = (mjd.astype(np.int64) - UNIX_EPOCH_MJD) * DAY_NS
    tai_ns = tai_from_unix_ns(unix_ns)
    ut1_minus_tai_s = ut1_minus_utc_s - (tai_ns - unix_ns) / SECOND_NS  # smooth across leap seconds
    return OrientationTable(
        tai_ns, Orientation(ut1_minus_tai_s, x_arcsec * ARCSEC_RAD, y_arcsec * ARCSEC_RAD)
    )


def _characters(content: bytes) -> NDArray[np.uint8]:
    """Return a row of bytes for each line. Published lines have one length, which saves splitting them."""
    width, flat = content.find(b"\n") + 1, np.frombuffer(content, np.uint8)
    if width > _USED_COLUMNS and not len(flat) % width and (flat[width - 1 :: width] == ord("\n")).all():
        return flat.reshape(-1, width)
    lines = re.findall(rb"[^\r\n]{58,}", content)  # shorter ones have only a date
    return np.array(lines, f"S{_USED_COLUMNS}").view(np.uint8).reshape(-1, _USED_COLUMNS)


def _numbers(field: NDArray[np.uint8], decimals: int) -> Floats:
    """Parse a fixed-point column digit by digit. `float` on each cell would be a tenth of start-up time."""
    places = np.ascontiguousarray(field.T)
    whole, point = places[: -decimals - 1], places[-decimals - 1]
    digits = np.delete(places, len(whole), axis=0) - np.uint8(ord("0"))
    is_digit, is_minus = digits < 10, whole == ord("-")
    lead_valid = is_digit[: len(whole)] | is_minus | (whole == ord(" "))
    if not (lead_valid.all() and (point == ord(".")).all() and is_digit[len(whole) :].all()):
        raise InputError("This is not an IERS finals2000A table: a column is not a number.")
    value = np.zeros(len(field), np.int32)
    for place in digits * is_digit:
        value = value * 10 + place
    return np.where(is_minus.any(axis=0), -value, value) / 10.0**decimals


_table: OrientationTable | None = None


def current_table() -> OrientationTable:
    """Return the table in use: the bundled one, read when first needed, unless `use_table` replaced it."""
    global _table
    if _table is None:
        _table = parse_finals(Path(IERS_A_FILE).read_bytes())
    return _table


def use_table(table: OrientationTable) -> None:
    """Replace the bundled table in this process."""
    global _table
    _table = table


def orientation(tai_ns: Ints) -> Orientation:
    """Return the Earth's orientation at these instants, from the table in use."""
    return current_table().at(tai_ns)
