"""Estimate the time bias from the receiver's readings.

Near boresight the level falls by 3 dB × (error / half beam)². The reference, the range and slow fades only
add a trend to that, and every fit here solves for the trend too.
"""

import math
from typing import NamedTuple

import numpy as np

from tracker.arrays import Floats
from tracker.autotrack.readings import Readings

_MAIN_LOBE_DB = 8.0
_LEAST_SHARPNESS, _MOST_SHARPNESS = 0.3, 2.2
_LEAST_NOISE_DB = 0.15  # a level in whole decibels can look quieter than it is
_LAGS_S = (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, -0.25, -0.5, -0.75, -1.0)
_DRIFT_HALF_BEAMS_S = 0.003  # how fast errors across the orbit can move the best bias
_DOPPLER_SLACK = 3e-9  # of the frequency: what an oscillator and the orbit's other errors may bend


class BiasMeasurement(NamedTuple):
    """One measurement of the time bias, with its standard deviation."""

    bias_s: float
    sigma_s: float


class Peak(NamedTuple):
    """A parabola through the levels. The main lobe has a `sharpness` of 1, a sidelobe about 4."""

    fix: BiasMeasurement
    sharpness: float
    sharpness_sigma: float
    noise_db: float
    crossed: bool = False  # there are readings on both sides of it

    @property
    def is_curved(self) -> bool:
        return max(_LEAST_SHARPNESS, 4 * self.sharpness_sigma) <= self.sharpness

    @property
    def is_main_lobe(self) -> bool:
        return self.crossed and self.is_curved and self.sharpness + self.sharpness_sigma <= _MOST_SHARPNESS

    @property
    def is_sidelobe(self) -> bool:
        return self.sharpness - 2 * self.sharpness_sigma > _MOST_SHARPNESS

    @property
    def is_flat(self) -> bool:
        return self.sharpness + 4 * self.sharpness_sigma < _LEAST_SHARPNESS


def strongest_s(locked: Readings, peak: Peak | None = None) -> float:
    """Return the bias at which the beam's centre probably is, from however few readings."""
    if peak and peak.is_curved and abs(peak.fix.bias_s - locked.bias_s[-1]) * locked.leverage[-1] < 2:
        return peak.fix.bias_s
    top = _main_lobe(locked)
    best_s = float(top.bias_s[top.level_db.argmax()])
    aside = (top.bias_s - best_s) * top.leverage
    spread = aside - aside.mean()
    # A weak pull towards the best reading keeps a dish that has hardly moved from leaping on noise.
    shift = (spread @ (top.level_db + 3 * aside**2)) / (6 * (spread @ spread + 0.05))
    return best_s + float(np.clip(shift, -1.5, 1.5) / top.leverage[-1])


def fit_peak(locked: Readings) -> Peak | None:
    """Fit one parabola to a short span of wide movement. Return None if the dish moved too little."""
    if len(locked) < 8 or len(top := _main_lobe(locked)) < 8:
        return None
    middle_s = float(top.bias_s.mean())
    aside, trend = (top.bias_s - middle_s) * top.leverage, top.elapsed_s - top.elapsed_s.mean()
    design = np.column_stack([6 * aside, -3 * aside**2, np.ones(len(top)), trend])
    inverse = np.linalg.inv(design.T @ design + 1e-9 * np.eye(4))
    solution = inverse @ design.T @ top.level_db
    misfit_db = top.level_db - design @ solution
    noise_db = max(math.sqrt(misfit_db @ misfit_db / (len(top) - 6)), _LEAST_NOISE_DB)
    # A fade leaves a smooth misfit: then there are fewer independent readings than it seems.
    likeness = float(np.clip(misfit_db[1:] @ misfit_db[:-1] / (noise_db**2 * len(top)), 0, 0.9))
    sigma = noise_db * np.sqrt(np.diag(inverse) * (1 + likeness) / (1 - likeness))
    slope, sharpness = solution[:2].tolist()
    scale = max(sharpness, 0.1) * float(top.leverage.mean())
    crossed = bool(aside.min() + 0.2 < slope / max(sharpness, 0.1) < aside.max() - 0.2)
    fix = BiasMeasurement(middle_s + slope / scale, float(sigma[0]) / scale)
    return Peak(fix, sharpness, float(sigma[1]), noise_db, crossed)


def fit_lag_s(readings: Readings) -> float:
    """Estimate how late the level is. A receiver averages, and a dish that reports no position may trail."""

    def noise_db(lag_s: float) -> float:
        peak = fit_peak(readings.delayed(lag_s).where(readings.locked))
        if peak is None or (lag_s and not peak.is_curved):
            return math.inf
        return peak.noise_db * (1.15 if lag_s else 1)  # a lag has to earn its place

    return min(_LAGS_S, key=noise_db)


def follows_pointing(locked: Readings) -> bool:
    """Return whether the level depends more on where the dish points, in any manner, than on the time."""
    if len(locked) < 14 or not np.ptp(locked.bias_s):
        return False
    aside = 2 * (locked.bias_s - locked.bias_s.mean()) / np.ptp(locked.bias_s)
    design = np.column_stack([locked.elapsed_s - locked.elapsed_s[0], np.vander(aside, 6, increasing=True)])
    by_trend, by_all = (
        np.std(locked.level_db - part @ np.linalg.lstsq(part, locked.level_db)[0])
        for part in (design[:, :2], design)
    )
    return bool(by_all < by_trend / 2)


def fit_lock_edges(readings: Readings) -> BiasMeasurement | None:
    """Return the middle of the lock, if a sweep won and lost it at the same place each time."""
    locked = readings.where(readings.locked)
    if len(locked) < 4:
        return None
    low_s, high_s = np.percentile(locked.bias_s, [2, 98]).tolist()
    leverage, middle_s = float(locked.leverage.mean()), (low_s + high_s) / 2
    near = abs(readings.bias_s - middle_s) < (high_s - low_s) / 4
    crossings = np.count_nonzero(np.diff((near & readings.locked).astype(int), prepend=0) > 0)
    bounded = (
        readings.bias_s.min() < low_s - 0.3 / leverage and readings.bias_s.max() > high_s + 0.3 / leverage
    )
    if not bounded or crossings < 2 or readings.locked[near].mean() < 0.6 or (high_s - low_s) * leverage > 5:
        return None
    return BiasMeasurement(middle_s, 0.25 / leverage)


def fit_dither(locked: Readings, near_s: float, block_s: float, leverage: float) -> Peak | None:
    """Measure the bias in each block of dither, and average, favouring recent and undisturbed blocks."""
    if len(locked) < 6:
        return None
    age_s = locked.elapsed_s[-1] - locked.elapsed_s
    block = np.unique((age_s // block_s).astype(int), return_inverse=True)[1]
    count = np.bincount(block)

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(block, values), float)

    trend = age_s - (total(age_s) / count)[block]

    def detrended(values: Floats) -> Floats:
        values = values - (total(values) / count)[block]
        return np.asarray(values - trend * (total(values * trend) / (total(trend**2) + 1e-9))[block])

    aside = (locked.bias_s - near_s) * locked.leverage
    bowl_db, slope_db = detrended(3 * aside**2), detrended(6 * aside * locked.leverage)
    level_db = detrended(locked.level_db) + bowl_db
    power = total(slope_db**2) + 1e-12
    shift_s = total(slope_db * level_db) / power
    misfit_db = level_db - shift_s[block] * slope_db
    good = (count >= 6) & (power > 0.05 * total(locked.leverage**2))
    if not good.any():
        return None
    noise = total(misfit_db**2) / np.maximum(count - 3, 1)
    usual = max(float(np.median(noise[good])), _LEAST_NOISE_DB**2)
    noise = usual * np.maximum(noise / usual, 1) ** 2  # a fade's misfit is smooth, so it misleads doubly
    variance = noise / power + (_DRIFT_HALF_BEAMS_S * total(age_s) / count / leverage) ** 2
    weight = good / variance
    mean_s = float(weight @ shift_s / weight.sum())
    for _ in range(3):
        tempered = weight / (1 + weight * (shift_s - mean_s) ** 2 / 9)
        mean_s = float(tempered @ shift_s / tempered.sum())
    scatter = float(tempered @ (shift_s - mean_s) ** 2) / max(int(good.sum()) - 1, 1)
    sigma_s = math.sqrt(max(scatter, 1) / tempered.sum())

    bowl_db = bowl_db - slope_db * (total(bowl_db * slope_db) / power)[block]
    bowl_weight = float((good / noise) @ total(bowl_db**2)) + 1e-12
    sharpness = 1 - float((good / noise) @ total(bowl_db * misfit_db)) / bowl_weight
    return Peak(BiasMeasurement(near_s + mean_s, sigma_s), sharpness, bowl_weight**-0.5, math.sqrt(usual))


def fit_doppler(locked: Readings, frequency_hz: float | None) -> BiasMeasurement | None:
    """Fit the Doppler curve's shift in time, whatever its offset. Return None if it is another curve."""
    measured = locked.where(np.isfinite(locked.doppler_hz))
    if not frequency_hz or len(measured) < 20 or np.ptp(measured.elapsed_s) < 20:
        return None
    slack_hz = _DOPPLER_SLACK * frequency_hz
    noise_hz = 1.05 * float(np.median(abs(np.diff(measured.doppler_hz))))
    kept = np.ones(len(measured), bool)
    for _ in range(4):
        shift_hz = measured.doppler_shift_hz - measured.doppler_shift_hz[kept].mean()
        excess_hz = measured.doppler_hz - measured.doppler_hz[kept].mean()
        power = float(shift_hz[kept] @ shift_hz[kept]) + 1e-12
        bias_s = float(shift_hz[kept] @ excess_hz[kept]) / power
        misfit_hz = excess_hz - bias_s * shift_hz
        off_hz = abs(misfit_hz - np.median(misfit_hz))
        spread_hz = 1.48 * float(np.median(off_hz))
        kept = off_hz <= 4 * spread_hz
    white_hz = 1.05 * float(np.median(abs(np.diff(misfit_hz))))
    if spread_hz > 2 * min(noise_hz, white_hz) + slack_hz:
        return None
    return BiasMeasurement(bias_s, math.sqrt((spread_hz**2 + slack_hz**2 * len(measured)) / power))


def _main_lobe(locked: Readings) -> Readings:
    return locked.where(locked.level_db > locked.level_db.max() - _MAIN_LOBE_DB)
