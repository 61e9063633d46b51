"""The Doppler model: the frequency at which a site receives a satellite's carrier.

    received = (nominal + offset + drift × elapsed) / (1 + range rate / c)

No oscillator is on its nominal frequency, and none stays where it is. Over part of a pass a drift looks just
like a time bias, so whatever estimates an orbit from Doppler must estimate the offset and the drift with it.
"""

import numpy as np

from tracker.arrays import Floats

LIGHT_SPEED_M_S = 299_792_458.0


def shift_hz(frequency_hz: Floats | float, range_rate_m_s: Floats) -> Floats:
    """Return the Doppler shift of a steady carrier, which is positive while the satellite approaches."""
    return -frequency_hz * range_rate_m_s / (LIGHT_SPEED_M_S + range_rate_m_s)


def carrier_terms(range_rate_m_s: Floats, elapsed_s: Floats) -> Floats:
    """Return what 1 Hz of offset and 1 Hz/s of drift add to the received frequency, with shape (N, 2).

    The model is linear in both, so these are its two columns in a least-squares fit or a Kalman filter.
    `elapsed_s` counts from the instant at which the offset holds.
    """
    per_hz = 1 + shift_hz(1.0, range_rate_m_s)
    return np.column_stack([per_hz, per_hz * elapsed_s])


def received_hz(
    nominal_hz: float,
    range_rate_m_s: Floats,
    elapsed_s: Floats | float = 0.0,
    *,
    offset_hz: float = 0.0,
    drift_hz_s: float = 0.0,
) -> Floats:
    """Return the received frequency of a carrier with this offset and drift."""
    carrier_hz = nominal_hz + offset_hz + drift_hz_s * elapsed_s
    return carrier_hz + shift_hz(carrier_hz, range_rate_m_s)
