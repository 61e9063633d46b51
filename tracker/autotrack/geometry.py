"""The inputs of the time-bias loop: the geometry of one pass, and the receiver's samples."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.geodesy import Site
from tracker.mount.mount import Mount
from tracker.orbits.biased import BiasedOrbit
from tracker.orbits.orbit import Orbit
from tracker.sky.directions import enu_from_az_el
from tracker.sky.look import Look, look_angles
from tracker.sky.refraction import Atmosphere

_NUDGE_S = 0.05


class SignalSample(NamedTuple):
    """A reading, with the sky direction of the dish at the reading's own time."""

    tai_ns: int
    level_db: float
    locked: bool
    doppler_hz: float | None
    az_deg: float
    el_deg: float


@dataclass(frozen=True)
class BiasEstimate:
    """An estimate of the time bias: the satellite is where its orbit puts it `time_s` later."""

    time_s: float
    sigma_s: float
    at_tai_ns: int


class Sight(NamedTuple):
    """A biased prediction, and what one more second of bias does to it."""

    look: Look
    enu: Floats
    shift_enu: Floats  # radians
    doppler_shift_hz: Floats


@dataclass(frozen=True, eq=False)
class PassGeometry:
    """The orbit, site, dish and search range of one pass, with any estimate carried from an earlier one."""

    orbit: Orbit
    site: Site
    start_tai_ns: int
    stop_tai_ns: int
    half_beam_deg: float
    frequency_hz: float | None
    atmosphere: Atmosphere | None
    search_s: float
    mount: Mount
    prior: BiasEstimate | None = None

    def sight(self, tai_ns: Ints, bias_s: Floats) -> Sight:
        """Predict the satellite's direction at these times, each with its own bias."""
        look, nudged = self._look(tai_ns, bias_s), self._look(tai_ns, bias_s + _NUDGE_S)
        enu = enu_from_az_el(look.az_deg, look.el_deg)
        shift_enu = enu_from_az_el(nudged.az_deg, nudged.el_deg) - enu
        frequency_hz = self.frequency_hz or 0.0
        shift_hz = nudged.doppler_hz(frequency_hz) - look.doppler_hz(frequency_hz)
        return Sight(look, enu, shift_enu / _NUDGE_S, shift_hz / _NUDGE_S)

    def leverage(self, sight: Sight) -> Floats:
        """Return the half beams by which a second of bias moves the dish."""
        moved_deg = np.degrees(np.linalg.norm(sight.shift_enu, axis=1))
        return np.asarray(np.maximum(moved_deg / self.half_beam_deg, 1e-9))

    def _look(self, tai_ns: Ints, bias_s: Floats) -> Look:
        orbit = BiasedOrbit(self.orbit, lambda _: bias_s)
        return look_angles(orbit, self.site, tai_ns, light_time=True, atmosphere=self.atmosphere)
