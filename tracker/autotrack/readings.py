"""The receiver's samples, placed along the predicted path."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.autotrack.geometry import PassGeometry, SignalSample
from tracker.earth.timescales import SECOND_NS
from tracker.sky.directions import enu_from_az_el

MEMORY_S = 120.0  # older readings are not used

_MAX_READINGS = 600
_LEAST_RISE_DB = 2.0  # above the floor, to count as a signal without a lock


@dataclass(frozen=True, eq=False)
class Readings:
    """The receiver's samples as columns in order of time, each with the bias that the dish pointed at."""

    elapsed_s: Floats
    bias_s: Floats  # the bias that the dish was pointing at
    leverage: Floats
    raw_db: Floats
    level_db: Floats  # as it would be at a fixed range
    locked: Bools
    doppler_hz: Floats  # measured less predicted without a bias; NaN if not measured
    doppler_shift_hz: Floats

    @classmethod
    def of(
        cls,
        geometry: PassGeometry,
        samples: Sequence[SignalSample],
        profile: Callable[[Ints], Floats],
        tai_ns: int,
    ) -> "Readings":
        """Keep the samples of the last `MEMORY_S` that were taken with the dish on the predicted path."""
        first_tai_ns = max(geometry.start_tai_ns, tai_ns - round(MEMORY_S * SECOND_NS))
        last_tai_ns = min(geometry.stop_tai_ns, tai_ns)
        by_time = {each.tai_ns: each for each in samples if first_tai_ns <= each.tai_ns <= last_tai_ns}
        times = sorted(by_time)[:: -(len(by_time) // _MAX_READINGS + 1)][::-1]
        if not times:
            none = np.empty(0)
            return cls(none, none, none, none, none, none > 0, none, none)
        at_tai_ns = np.array(times)
        level_db, locked, doppler_hz, az_deg, el_deg = np.array([by_time[t][1:] for t in times], float).T
        applied_s = profile(at_tai_ns)
        sight = geometry.sight(at_tai_ns, applied_s)
        leverage = geometry.leverage(sight)
        off = (enu_from_az_el(az_deg, el_deg) - sight.enu) / math.radians(geometry.half_beam_deg)
        along = (off * sight.shift_enu).sum(axis=1) / (leverage * math.radians(geometry.half_beam_deg))
        across_squared = (off * off).sum(axis=1) - along**2
        predicted_hz = (
            sight.look.doppler_hz(geometry.frequency_hz or 0.0) - applied_s * sight.doppler_shift_hz
        )
        readings = cls(
            (at_tai_ns - geometry.start_tai_ns) / SECOND_NS,
            applied_s + along / leverage,
            leverage,
            level_db,
            level_db + 20 * np.log10(sight.look.range_m / 1e6) + 3 * across_squared,
            locked > 0,
            doppler_hz - predicted_hz,
            sight.doppler_shift_hz,
        )
        return readings.where((across_squared < 1) & (abs(along) < 3) & np.isfinite(level_db))

    def __len__(self) -> int:
        return len(self.elapsed_s)

    def where(self, chosen: Bools) -> "Readings":
        return Readings(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def since(self, elapsed_s: float) -> "Readings":
        return self.where(self.elapsed_s >= elapsed_s)

    def locked_since(self, elapsed_s: float) -> "Readings":
        return self.where(self.locked & (self.elapsed_s >= elapsed_s))

    @property
    def gap_s(self) -> float:
        return float(np.median(np.diff(self.elapsed_s))) if len(self) > 1 else 1.0

    @property
    def has_lock(self) -> bool:
        """Whether two readings in a row are locked. One is not enough, as a lock indicator can flicker."""
        return bool((self.locked[1:] & self.locked[:-1]).any())

    def range_db(self, from_s: float, span_s: float) -> float:
        """How much the level changed in this time while it was locked, noise aside."""
        level_db = self.level_db[
            self.locked & (self.elapsed_s >= from_s) & (self.elapsed_s < from_s + span_s)
        ]
        if len(level_db) < 3:
            return 0.0
        by_noise_db = 1.55 * np.median(abs(np.diff(level_db, 2)))
        return math.sqrt(max(np.ptp(np.percentile(level_db, [10, 90])) ** 2 - by_noise_db**2, 0))

    def threshold_db(self) -> float:
        """Return the level that stands out from these readings, most of which should be of empty sky."""
        quiet_db = self.raw_db[~self.locked]
        if len(quiet_db) < 6:
            return math.inf
        noise_db = 1.05 * float(np.percentile(abs(np.diff(quiet_db)), 40))
        return float(np.percentile(quiet_db, 20)) + max(_LEAST_RISE_DB, 6 * noise_db)

    def with_threshold(self, threshold_db: float) -> "Readings":
        """Return the readings with every level above the threshold counted as a lock."""
        return replace(self, locked=self.locked | (self.raw_db > threshold_db))

    def delayed(self, lag_s: float) -> "Readings":
        """Return the readings with each level placed where the dish was `lag_s` before its time stamp."""
        if not (lag_s and len(self)):
            return self
        return replace(self, bias_s=np.interp(self.elapsed_s - lag_s, self.elapsed_s, self.bias_s))
