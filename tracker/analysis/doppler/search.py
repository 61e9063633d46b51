"""A first guess at the time bias and the mean motion, for elements that may be minutes wrong.

Least squares finds only the nearest minimum. So each pass's curve is slid along the predicted one, and scored
by its mean absolute residual. The guess is the straight line of bias against time with the best total score.
"""

from dataclasses import replace

import numpy as np

from tracker.analysis.doppler.corrections import NAMES, SEARCH_S
from tracker.analysis.doppler.geometry import Geometry
from tracker.analysis.doppler.measurements import Measurements
from tracker.arrays import Floats
from tracker.earth.timescales import SECOND_NS
from tracker.orbits.elements import Elements
from tracker.sky.doppler import shift_hz

_STEP_S = 15.0
_BIASES_S = np.arange(-SEARCH_S, SEARCH_S + 1, _STEP_S)
_POINTS_A_PASS = 15
_MOST_PASSES = 6
_MOST_CURVE_POINTS = 400
_LIKELY_S = 120.0  # of two equal matches, the smaller bias wins
_FASTEST_S_PER_S = 0.01  # an orbit 45 km too high or too low


class BiasSearch:
    """The search over a few points of a few passes, prepared once for all candidates."""

    def __init__(self, measured: Measurements, epoch_tai_ns: int) -> None:
        self._few = measured.sample(_MOST_PASSES, _POINTS_A_PASS * min(len(measured.passes), _MOST_PASSES))
        curves = []
        for one, rows in zip(self._few.passes, self._few.slices, strict=True):
            reach_s = self._few.elapsed_s[rows].max() + SEARCH_S
            count = min(round(2 * reach_s / _STEP_S), _MOST_CURVE_POINTS)
            since_start_s = np.linspace(0, 2 * reach_s, count) - SEARCH_S
            tai_ns = one.tai_ns[0] + (since_start_s * SECOND_NS).astype(np.int64)
            curves.append(replace(one, tai_ns=tai_ns, frequency_hz=np.zeros(count)))
        self._curves = Geometry(Measurements(curves))
        since_epoch_s = (self._few.middles_tai_ns - epoch_tai_ns) / SECOND_NS
        span_s = float(np.abs(since_epoch_s).max())
        rates = np.zeros(1)
        if span_s * _FASTEST_S_PER_S > _STEP_S:
            rates = _BIASES_S[np.abs(_BIASES_S) <= span_s * _FASTEST_S_PER_S] / span_s
        self._rates = rates
        # For each pass, bias at the epoch and rate: the place of that pass's bias in _BIASES_S.
        biases_s = _BIASES_S[:, None] + since_epoch_s[:, None, None] * rates
        self._places = np.clip(np.rint((biases_s + SEARCH_S) / _STEP_S), 0, len(_BIASES_S) - 1).astype(int)

    def first_guess(self, elements: Elements) -> Floats:
        """Return corrections to start from, in the order of NAMES."""
        few, curves = self._few, self._curves.measured
        rate_m_s = self._curves.of_elements([elements]).range_rate_m_s[:, 0]
        total = np.zeros(self._places.shape[1:])
        for one, rows, curve, places in zip(few.passes, few.slices, curves.slices, self._places, strict=True):
            slid_m_s = np.interp(
                _BIASES_S[:, None] + few.elapsed_s[rows], curves.elapsed_s[curve], rate_m_s[curve]
            )
            carrier_hz = np.sort(one.frequency_hz - shift_hz(float(one.frequency_hz[0]), slid_m_s), axis=1)
            miss_hz = np.abs(carrier_hz - carrier_hz[:, [len(one) // 2]]).mean(axis=1)
            total += np.log(np.maximum(miss_hz, 1e-3) ** 2 * (1 + np.abs(_BIASES_S) / _LIKELY_S))[places]
        bias, rate = np.unravel_index(total.argmin(), total.shape)
        guess = np.zeros(len(NAMES))
        guess[:2] = _BIASES_S[bias], self._rates[rate] * elements.mean_motion_rev_day
        return guess
