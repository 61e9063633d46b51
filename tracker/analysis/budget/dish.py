"""What a dish's beam asks of the clock and the orbit (Platforms for Remote Sensing)."""

import math
from dataclasses import dataclass

import numpy as np

from tracker.analysis.budget.costs import MAX_LOSS_DB
from tracker.earth.frames import EARTH_RATE_RAD_S
from tracker.earth.geodesy import EQUATOR_RADIUS_M, GM_M3_S2, geodetic_from_itrf
from tracker.earth.timescales import DAY_NS, time_grid
from tracker.errors import InputError
from tracker.orbits.orbit import Orbit
from tracker.sky import beam

HEIGHT_KM = 800.0
_NULL_PER_HALF_BEAM = 1.22 / 0.5145  # as sines, for an evenly lit dish


@dataclass(frozen=True)
class BeamBudget:
    """A dish's beam, and the clock and ephemeris errors that it tolerates.

    Each tolerance alone takes a satellite overhead to the edge of the beam, where the loss is 3 dB.
    """

    half_beam_deg: float
    beamwidth_deg: float
    first_null_deg: float | None
    height_km: float
    speed_km_s: float
    ephemeris_tolerance_km: float
    clock_tolerance_s: float

    def loss_db(self, error_deg: float) -> float:
        """Return the loss at a pointing error. It is at most 20 dB: past the main lobe, side lobes decide."""
        if not abs(error_deg) <= 180:
            raise InputError(f"A pointing error of {error_deg:g}° is not possible. Give up to 180.")
        return min(beam.pointing_loss_db(error_deg, self.half_beam_deg), MAX_LOSS_DB)


def dish_half_beam_deg(diameter_m: float, frequency_hz: float) -> float:
    """Return a dish's angle from boresight to -3 dB, after checking that its figures are possible."""
    if not (0 < diameter_m <= 1000 and 1e6 <= frequency_hz <= 1e13):
        raise InputError(
            f"A {diameter_m:g} m dish at {frequency_hz:g} Hz is not possible. "
            "Give metres and hertz, such as 5 and 8.1e9."
        )
    return beam.half_beamwidth_deg(diameter_m, frequency_hz)


def overhead_budget(half_beam_deg: float, height_km: float, speed_km_s: float | None = None) -> BeamBudget:
    """Return the budget for a satellite overhead. The speed defaults to that of a circular orbit."""
    if not 0 < half_beam_deg < 90:
        raise InputError(f"A half beam of {half_beam_deg:g}° is not possible. Give 0 to 90 degrees.")
    if not 50 <= height_km <= 1e11:
        where = "inside the Earth" if height_km < 0 else "no orbit"
        raise InputError(f"A height of {height_km:g} km is {where}. Give 50 to 1e11 km.")
    if speed_km_s is None:
        speed_km_s = math.sqrt(GM_M3_S2 / (EQUATOR_RADIUS_M + height_km * 1000)) / 1000
    if not 0 < speed_km_s <= 200 + EARTH_RATE_RAD_S * height_km:  # a far target circles us once a day
        raise InputError(f"No satellite moves at {speed_km_s:g} km/s. A low one makes about 7.")
    null_sine = _NULL_PER_HALF_BEAM * math.sin(math.radians(half_beam_deg))
    return BeamBudget(
        half_beam_deg=float(half_beam_deg),
        beamwidth_deg=2.0 * half_beam_deg,
        first_null_deg=math.degrees(math.asin(null_sine)) if null_sine < 1 else None,
        height_km=float(height_km),
        speed_km_s=float(speed_km_s),
        ephemeris_tolerance_km=height_km * math.tan(math.radians(half_beam_deg)),
        clock_tolerance_s=beam.clock_tolerance_s(half_beam_deg, height_km * 1000, speed_km_s * 1000),
    )


def fastest_overhead(orbit: Orbit, tai_ns: int) -> tuple[float, float]:
    """Return the height in km and Earth-fixed speed in km/s that would cross the zenith fastest in a day."""
    spans = orbit.spans(tai_ns, tai_ns + DAY_NS)
    if not spans:
        orbit.state_itrf(np.array([tai_ns]))  # says why
    position_m, velocity_m_s = orbit.state_itrf(np.concatenate([time_grid(*span, 30.0) for span in spans]))
    height_m, speed_m_s = geodetic_from_itrf(position_m)[2], np.linalg.norm(velocity_m_s, axis=1)
    fastest = np.argmax(speed_m_s / height_m)
    return float(height_m[fastest]) / 1000, float(speed_m_s[fastest]) / 1000
