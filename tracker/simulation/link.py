"""A simulated downlink: when its transmitter is on, how its level wavers, and how a demodulator locks."""

import math

import numpy as np

from tracker.earth.timescales import SECOND_NS
from tracker.simulation.faults import Faults

_RISE_EL_DEG = 5.0
_RIPPLE_DEG = 17.0  # of elevation, from one peak of the satellite's pattern to the next
_SCINTILLATION_S = 1.0  # correlation time
_MULTIPATH_CYCLES = 160.0  # twice the feed's height, in wavelengths
_MULTIPATH_DEG = 3.0  # it falls by e with this much elevation
_WARMING_S = 400.0


class Downlink:
    """One satellite's signal through its passes. Ask in order of time, and call `end_pass` after each."""

    def __init__(self, faults: Faults, seed: int) -> None:
        self._faults, self._random = faults, np.random.default_rng([seed, 3])
        self._ripple_rad, self._multipath_rad = self._random.uniform(0, math.tau, 2).tolist()
        self._scintillation, self._tai_ns = 0.0, 0
        self._rise_tai_ns: int | None = None
        self._since_rise_s = 0.0

    def end_pass(self) -> None:
        self._rise_tai_ns, self._since_rise_s = None, 0.0

    def gain_db(self, tai_ns: int, el_deg: float) -> float:
        """Return the level against a steady signal's. It is minus infinity while the transmitter is off."""
        faults = self._faults
        if self._rise_tai_ns is None and el_deg >= _RISE_EL_DEG:
            self._rise_tai_ns = tai_ns
        if self._rise_tai_ns is not None:
            self._since_rise_s = abs(tai_ns - self._rise_tai_ns) / SECOND_NS
        paused = any(0 <= self._since_rise_s - start_s < span_s for start_s, span_s in faults.pauses_s)
        if paused or self._since_rise_s < faults.on_after_s:
            return -math.inf
        if faults.scintillation_db:
            kept = math.exp(-abs(tai_ns - self._tai_ns) / SECOND_NS / _SCINTILLATION_S)
            fresh = math.sqrt(1 - kept * kept) * float(self._random.standard_normal())
            self._scintillation, self._tai_ns = kept * self._scintillation + fresh, tai_ns
        sine = math.sin(math.radians(max(el_deg, 2.0)))
        # Scintillation grows with the path through the air, as in ITU-R P.618.
        scintillation_db = faults.scintillation_db * math.pow(
            math.sin(math.radians(_RISE_EL_DEG)) / sine, 1.2
        )
        multipath_db = faults.multipath_db * math.exp((_RISE_EL_DEG - max(el_deg, 2.0)) / _MULTIPATH_DEG)
        return (
            faults.ripple_db / 2 * math.sin(math.tau * el_deg / _RIPPLE_DEG + self._ripple_rad)
            + scintillation_db * self._scintillation
            + multipath_db * math.sin(math.tau * _MULTIPATH_CYCLES * sine + self._multipath_rad)
        )

    @property
    def carrier_error(self) -> float:
        """The oscillator's error at the last reading, as a share of its frequency."""
        warmed_s = _WARMING_S * (1 - math.exp(-self._since_rise_s / _WARMING_S))
        return self._faults.oscillator_ppm * 1e-6 + self._faults.drift_ppb_s * 1e-9 * warmed_s


class Demodulator:
    """A lock that takes time to come, and then holds a little under its threshold."""

    def __init__(self, faults: Faults) -> None:
        self._faults, self._locked = faults, False
        self._strong_tai_ns: int | None = None

    def is_locked(self, tai_ns: int, margin_db: float) -> bool:
        """Take the margin over the threshold at this time, and return the lock."""
        if margin_db < (-self._faults.hysteresis_db if self._locked else 0.0):
            self._locked, self._strong_tai_ns = False, None
        elif not self._locked:
            if self._strong_tai_ns is None:
                self._strong_tai_ns = tai_ns
            self._locked = abs(tai_ns - self._strong_tai_ns) >= self._faults.lock_s * SECOND_NS
        return self._locked
