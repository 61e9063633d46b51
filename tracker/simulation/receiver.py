"""A simulated receiver: the signal from the true orbits and the Sun, given where the dish really points.

The beam is that of an evenly lit dish, sidelobes included, and the level includes the noise floor. The
estimators assume neither, so they are not tried against their own model.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.arrays import Floats
from tracker.calibration.scan import SUN_RADIUS_DEG
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.orbits.orbit import Orbit, OrbitUnavailable
from tracker.orbits.sun import Sun
from tracker.simulation.faults import NONE, Faults
from tracker.simulation.link import Demodulator, Downlink
from tracker.sky.directions import enu_from_az_el
from tracker.sky.look import look_angles
from tracker.sky.refraction import Atmosphere

_BLOCK_S = 60
_HALF_POWER = 1.6163  # where (2 J1(x) / x)² is one half
_PATTERN_HALF_BEAMS = 20.0  # beyond this, the gain is zero


class Reading(NamedTuple):
    """One reading of the simulated receiver."""

    level_db: float
    locked: bool
    doppler_hz: float | None


@dataclass(frozen=True)
class Fade:
    """A loss that deepens smoothly to `depth_db` midway, and clears again."""

    start_tai_ns: int
    stop_tai_ns: int
    depth_db: float

    def loss_db(self, tai_ns: int) -> float:
        """Return the loss at this time, which is 0 outside the fade."""
        part = (tai_ns - self.start_tai_ns) / (self.stop_tai_ns - self.start_tai_ns)
        return self.depth_db * math.sin(math.pi * part) ** 2 if 0 < part < 1 else 0.0


@dataclass
class SimulatedReceiver:
    """A receiver with seeded noise. It measures Doppler only while locked, and if `frequency_hz` is given."""

    site: Site
    half_beam_deg: float
    orbits: Sequence[Orbit] = ()
    atmosphere: Atmosphere | None = None
    frequency_hz: float | None = None
    noise_db: float = 0.3
    seed: int = 0
    floor_db: float = -87.0  # the level with nothing in the beam
    carrier_db: float = 20.0  # above the floor, on boresight at 1000 km
    lock_db: float = 5.0  # the carrier that a lock needs, above the floor
    sun_db: float = 15.0  # above the floor, centred on the Sun
    oscillator_hz: float = 1500.0  # the transmitter's frequency error
    doppler_noise_hz: float = 20.0
    fades: Sequence[Fade] = ()
    faults: Faults = NONE

    def __post_init__(self) -> None:
        self._random = np.random.default_rng(self.seed)
        self._sun = _Source(Sun(), self)
        self._satellites = [
            (_Source(orbit, self), Downlink(self.faults, self.seed + index))
            for index, orbit in enumerate(self.orbits)
        ]
        self._demodulator = Demodulator(self.faults)

    def read(self, tai_ns: int, az_deg: float, el_deg: float) -> Reading:
        """Return one reading, with the beam truly at this direction. Ask in order of time."""
        az_rad, el_rad = math.radians(az_deg), math.radians(el_deg)
        beam_enu = math.cos(el_rad) * math.sin(az_rad), math.cos(el_rad) * math.cos(az_rad), math.sin(el_rad)
        carrier, doppler_hz, power = 0.0, 0.0, 1.0
        transmission = _power(-sum(fade.loss_db(tai_ns) for fade in self.fades))
        for satellite, downlink in self._satellites:
            if not (seen := satellite.seen(tai_ns, beam_enu)):
                downlink.end_pass()
                continue
            gain = float(np.interp(seen.error_deg / self.half_beam_deg, *_pattern(), right=0))
            level_db = self._boresight_db(seen.range_m) + downlink.gain_db(tai_ns, seen.el_deg)
            received = _power(level_db) * gain * transmission
            power += received
            if received > carrier:
                nominal_hz = self.frequency_hz or 0.0
                carrier, doppler_hz = received, seen.shift_hz + downlink.carrier_error * nominal_hz
        sun = 0.0
        if seen := self._sun.seen(tai_ns, beam_enu):
            gain = float(np.interp(seen.error_deg, *_sun_pattern(self.half_beam_deg), right=0))
            sun = _power(self.sun_db) * gain * transmission
        level_noise, doppler_noise = self._random.standard_normal(2).tolist()
        noise_db = self.noise_db * level_noise
        margin_db = 10 * math.log10(max(carrier / (1 + sun), 1e-30)) + noise_db - self.lock_db
        locked = self._demodulator.is_locked(tai_ns, margin_db)
        doppler_hz += self.oscillator_hz + self.doppler_noise_hz * doppler_noise
        level_db = self.floor_db + 10 * math.log10(power + sun) + noise_db
        return Reading(level_db, locked, doppler_hz if locked and self.frequency_hz else None)

    def _boresight_db(self, range_m: float) -> float:
        if self.faults.margin_db is None:
            return self.carrier_db - 20 * math.log10(range_m / 1e6)
        return self.lock_db + self.faults.margin_db


class _Seen(NamedTuple):
    error_deg: float  # from the beam
    el_deg: float
    range_m: float
    shift_hz: float


class _Source:
    """An orbit's apparent track, tabulated a minute at a time so that one reading costs microseconds."""

    def __init__(self, orbit: Orbit, receiver: SimulatedReceiver) -> None:
        self._orbit, self._receiver = orbit, receiver
        self._block: int | None = None
        self._rows: Floats | None = None  # each second: east, north and up in metres, and Doppler

    def seen(self, tai_ns: int, beam_enu: tuple[float, float, float]) -> _Seen | None:
        """Return how it lies from the site and the beam, or None if it has set or has no position."""
        block, into_ns = divmod(tai_ns, _BLOCK_S * SECOND_NS)
        if block != self._block:
            self._block, self._rows = block, self._tabulate(tai_ns - into_ns)
        if self._rows is None:
            return None
        second, rest_ns = divmod(into_ns, SECOND_NS)
        row = self._rows[second] + (self._rows[second + 1] - self._rows[second]) * (rest_ns / SECOND_NS)
        east_m, north_m, up_m, shift_hz = row.tolist()
        if up_m < 0:
            return None
        range_m = math.hypot(east_m, north_m, up_m)
        chord = math.dist((east_m / range_m, north_m / range_m, up_m / range_m), beam_enu)
        error_deg = math.degrees(2 * math.asin(min(chord / 2, 1)))
        return _Seen(error_deg, math.degrees(math.asin(up_m / range_m)), range_m, shift_hz)

    def _tabulate(self, start_tai_ns: int) -> Floats | None:
        receiver, tai_ns = self._receiver, start_tai_ns + np.arange(_BLOCK_S + 1) * SECOND_NS
        try:
            look = look_angles(
                self._orbit, receiver.site, tai_ns, light_time=True, atmosphere=receiver.atmosphere
            )
        except OrbitUnavailable:
            return None
        sight_m = enu_from_az_el(look.az_deg, look.el_deg) * look.range_m[:, None]
        return np.column_stack([sight_m, look.doppler_hz(receiver.frequency_hz or 0.0)])


def _power(level_db: float) -> float:
    return math.pow(10, level_db / 10)


@functools.cache
def _pattern() -> tuple[Floats, Floats]:
    """Return Airy's pattern against half beams from boresight, with J1 from Bessel's integral."""
    half_beams = np.linspace(0, _PATTERN_HALF_BEAMS, 2001)
    x = np.maximum(half_beams * _HALF_POWER, 1e-6)
    angle = (np.arange(64) + 0.5) * np.pi / 64
    bessel = np.cos(angle - x[:, None] * np.sin(angle)).mean(axis=1)
    return half_beams, (2 * bessel / x) ** 2


@functools.cache
def _sun_pattern(half_beam_deg: float) -> tuple[Floats, Floats]:
    """Return the beam summed over an evenly bright Sun, against degrees from its centre, where it is 1."""
    count = np.arange(1500) + 0.5  # a sunflower spiral covers a disc evenly
    disc_deg = SUN_RADIUS_DEG * np.sqrt(count / len(count)) * np.exp(1j * np.pi * (3 - 5**0.5) * count)
    offset_deg = np.linspace(0, SUN_RADIUS_DEG + 10 * half_beam_deg, 300)
    gain = np.interp(abs(offset_deg[:, None] - disc_deg) / half_beam_deg, *_pattern(), right=0).sum(axis=1)
    return offset_deg, gain / gain[0]
