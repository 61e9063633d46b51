"""What lies between a simulated rotator's drives, its encoders and the beam: lag, play, steps and wind."""

import math

import numpy as np

from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import Pair
from tracker.simulation.faults import Faults

_GUST_S = 2.0  # correlation time
_LEAST_COSINE = 0.1


class Mechanics:
    """Turns the angles of ideal drives into what the encoders read, and where the dish is.

    The shafts follow the drives with a first-order lag. The encoders are on the shafts. Backlash and gusts
    act beyond them, so only the signal can show either.
    """

    def __init__(self, faults: Faults, seed: int = 0) -> None:
        self._faults, self._random = faults, np.random.default_rng([seed, 2])
        self._tai_ns: int | None = None
        self._drive_deg = self._shaft_deg = self._geared_deg = self._gust_deg = (0.0, 0.0)

    def advance(self, tai_ns: int, drive_deg: Pair) -> None:
        """Move on to this time, at which the drives are at these angles."""
        step_s = 0.0 if self._tai_ns is None else (tai_ns - self._tai_ns) / SECOND_NS
        if step_s <= 0:  # a first reading, or another clock
            self._shaft_deg = self._geared_deg = drive_deg
        else:
            self._shaft_deg = (self._lagged(0, drive_deg, step_s), self._lagged(1, drive_deg, step_s))
            self._geared_deg = (self._dragged(0), self._dragged(1))
            self._blow(step_s)
        self._tai_ns, self._drive_deg = tai_ns, drive_deg

    def read_encoders(self, shaft_deg: Pair | None = None) -> Pair:
        """Return what the encoders read now, or would read at these angles."""
        first, second = shaft_deg or self._shaft_deg
        if step_deg := self._faults.encoder_step_deg:
            return round(first / step_deg) * step_deg, round(second / step_deg) * step_deg
        return first, second

    @property
    def dish_deg(self) -> Pair:
        """The axis angles at which a rigid mount would point as this one does."""
        (first, second), (aside, up) = self._geared_deg, self._gust_deg
        return first + aside / max(abs(math.cos(math.radians(second))), _LEAST_COSINE), second + up

    def _lagged(self, axis: int, drive_deg: Pair, step_s: float) -> float:
        """The exact response to a drive that has moved at a steady rate through the step."""
        if not (lag_s := self._faults.servo_lag_s):
            return drive_deg[axis]
        trail_deg = lag_s * (drive_deg[axis] - self._drive_deg[axis]) / step_s
        transient_deg = self._shaft_deg[axis] - self._drive_deg[axis] + trail_deg
        return drive_deg[axis] - trail_deg + transient_deg * math.exp(-step_s / lag_s)

    def _dragged(self, axis: int) -> float:
        shaft_deg, half_deg = self._shaft_deg[axis], self._faults.backlash_deg / 2
        return min(max(self._geared_deg[axis], shaft_deg - half_deg), shaft_deg + half_deg)

    def _blow(self, step_s: float) -> None:
        if self._faults.gust_deg:
            kept = math.exp(-step_s / _GUST_S)
            fresh_deg = self._faults.gust_deg * math.sqrt(1 - kept * kept)
            aside, up = (fresh_deg * self._random.standard_normal(2)).tolist()
            self._gust_deg = (kept * self._gust_deg[0] + aside, kept * self._gust_deg[1] + up)
