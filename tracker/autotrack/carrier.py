"""Doppler as a measurement of the orbit, which tells the orbit's error from the mount's.

The carrier's offset and drift are estimated with it, since over part of a pass a drift looks like a bias.
Doppler is used only while it changes as an orbit's must. That keeps out a receiver that gives it with the
wrong sign, or gives only what is left after tuning.
"""

import math

import numpy as np

from tracker.autotrack.belief import Belief
from tracker.autotrack.correction import CARRIER, DOPPLER_LAG, DRIFT, LENGTH, ORBIT
from tracker.autotrack.geometry import PassGeometry
from tracker.autotrack.readings import Readings
from tracker.sky.doppler import carrier_terms, received_hz, shift_hz

_LEAST_SPAN_S = 10.0
_UNMODELLED = 2e-9  # of the frequency: the air, and what the orbit's correction cannot express
_MOST_SURPRISE = 5.0


def with_doppler(belief: Belief, geometry: PassGeometry, readings: Readings, after_s: float) -> Belief:
    """Take the mean Doppler of the locked readings after a time. The earlier ones serve as a check."""
    readings = readings.where(readings.locked & np.isfinite(readings.doppler_hz))
    new = readings.elapsed_s > after_s
    if new.sum() < 2 or np.ptp(readings.elapsed_s) < _LEAST_SPAN_S:
        return belief
    middle_s, nominal_hz = float(readings.elapsed_s[new].mean()), geometry.setup.frequency_hz
    prior = belief.at(middle_s)
    about, per_ppm = prior.mean, nominal_hz * 1e-6
    range_rate_m_s = geometry.look(readings.elapsed_s, about).range_rate_m_s
    since_s, plain_hz = readings.elapsed_s - middle_s, shift_hz(nominal_hz, range_rate_m_s)
    if np.std(readings.doppler_hz - plain_hz) >= np.std(plain_hz) / 2:
        return belief
    slope_hz_s = np.gradient(plain_hz, since_s)[new].mean()
    carrier = {"offset_hz": about[CARRIER] * per_ppm, "drift_hz_s": about[DRIFT] * per_ppm}
    expected_hz = received_hz(nominal_hz, range_rate_m_s[new], since_s[new], **carrier) - nominal_hz
    residuals_hz = readings.doppler_hz[new] - expected_hz + slope_hz_s * about[DOPPLER_LAG]
    row = np.zeros(LENGTH)
    row[ORBIT] = shift_hz(nominal_hz, geometry.range_rate_derivatives(middle_s, about))
    row[[CARRIER, DRIFT]] = per_ppm * carrier_terms(range_rate_m_s[new], since_s[new]).mean(axis=0)
    row[DOPPLER_LAG] = -slope_hz_s
    noise_hz = float(np.std(np.diff(readings.doppler_hz - plain_hz))) / math.sqrt(2 * new.sum())
    sigma_hz = math.hypot(noise_hz, _UNMODELLED * nominal_hz)
    updated, surprise = prior.updated(row[None] / sigma_hz, np.array([residuals_hz.mean() / sigma_hz]), about)
    if surprise > _MOST_SURPRISE:  # the carrier has jumped, or the receiver has been retuned
        return prior.with_unknown_carrier()
    return updated
