"""The main lobe of a dish (Platforms for Remote Sensing, Scripps lecture notes)."""

import math
from typing import TypeVar

from tracker.arrays import Floats
from tracker.errors import InputError
from tracker.sky.doppler import LIGHT_SPEED_M_S

Angle = TypeVar("Angle", float, Floats)


def half_beamwidth_deg(diameter_m: float, frequency_hz: float) -> float:
    """Return the angle from boresight to −3 dB, for an evenly lit circular dish."""
    sine = 0.5145 * LIGHT_SPEED_M_S / frequency_hz / diameter_m
    if not 0 < sine < 1:
        raise InputError(
            f"A {diameter_m:g} m dish forms no beam at {frequency_hz:g} Hz. Give hertz, such as 8.1e9."
        )
    return math.degrees(math.asin(sine))


def pointing_loss_db(error_deg: Angle, half_beam_deg: float) -> Angle:
    """Return the signal lost to a pointing error, by a parabola that gives 3 dB at the half beam.

    It holds within the main lobe, out to about twice the half beam.
    """
    return 3 * (error_deg / half_beam_deg) ** 2


def clock_tolerance_s(half_beam_deg: float, range_m: float = 800e3, speed_m_s: float = 7e3) -> float:
    """Return the clock error that moves an overhead satellite to the edge of the beam."""
    return range_m * math.tan(math.radians(half_beam_deg)) / speed_m_s
