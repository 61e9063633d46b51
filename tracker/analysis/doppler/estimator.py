"""The fit of one orbit to measured Doppler.

The orbit is restated as mean elements at the last pass, and corrected by Gauss-Newton steps. The carrier's
offset and drift are linear, so each step takes them out pass by pass. `normal_equations.py` then solves for
the orbit, under the priors of `corrections.py`.

The first steps weigh a point down as its residual grows (Cauchy's weights), so that outliers cannot lead.
Then the points far outside their pass's scatter are rejected, and the rest count equally. Each pass is
weighed by its own noise, which `noise.py` estimates without taking it to be white. The uncertainties include
the error of whatever was not fitted.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.analysis.doppler.corrections import (
    DEPARTURE_SIGMAS,
    STEPS,
    Priors,
    corrected,
    count_to_fit,
    priors_for,
)
from tracker.analysis.doppler.geometry import Geometry, teme_states
from tracker.analysis.doppler.measurements import Measurements
from tracker.analysis.doppler.noise import effective_variance_hz2
from tracker.analysis.doppler.normal_equations import Step, solve
from tracker.analysis.doppler.search import BiasSearch
from tracker.arrays import Bools, Floats
from tracker.earth.timescales import DAY_S, SECOND_NS
from tracker.orbits.elements import Elements
from tracker.orbits.mean_elements import mean_elements_at
from tracker.orbits.orbit import Orbit
from tracker.sky.doppler import carrier_terms, received_hz

_MOST_STEPS = 15
_MOST_FINAL_STEPS = 3
_REWEIGHTINGS = 2  # in each step
_CAUCHY_SIGMAS = 2.4
_OUTLIER_SIGMAS = 4.5
_LEAST_SCATTER_HZ = 0.05
_MAD_SIGMAS = 1.4826
_LARGEST_STEP_S = 40.0  # along the track: about as far as a low pass's Doppler is linear
_LINEAR_STEPS = 30.0  # of the derivatives' own steps. Within them, the last linear solution is exact enough
_TIME_TAG_SIGMA_S = 0.003  # an ordinary station's clock


@dataclass(frozen=True, eq=False)
class Solution:
    """An orbit and carriers that were fitted to some measurements."""

    measured: Measurements
    given: Elements  # restated at the middle of the last pass
    corrections: Floats  # all of them, in the order of `corrections.NAMES`
    sigmas: Floats  # of those that were fitted, which are the first
    departures: Floats  # for each pass, what it needs beyond the corrections
    time_bias_s: float  # how far ahead of the given orbit the satellite is, in the middle of the last pass
    time_bias_sigma_s: float
    carrier_hz: Floats  # in the middle of each pass
    drift_hz_s: Floats
    residual_hz: Floats
    elements_rms_hz: float  # what the elements leave at the kept points, without the departures
    kept: Bools
    sin_elevation: Floats

    @property
    def elements(self) -> Elements:
        return corrected(self.given, self.corrections)

    @property
    def rms_hz(self) -> float:
        return math.sqrt(np.mean(self.residual_hz[self.kept] ** 2))


class Estimator:
    """The fit to one set of measurements, prepared once for all candidates."""

    def __init__(self, measured: Measurements) -> None:
        self.measured = measured
        self._last = int(measured.middles_tai_ns.argmax())
        self.epoch_tai_ns = int(measured.middles_tai_ns[self._last])
        self._geometry = Geometry(measured)
        self._search = BiasSearch(measured, self.epoch_tai_ns)
        self._count = count_to_fit(measured)
        self._departure_sigmas = DEPARTURE_SIGMAS * (self._count > 1)  # one pass's departure is its bias
        self._nominal_hz = float(np.median(measured.frequency_hz))

    def fit(self, orbit: Orbit) -> Solution:
        """Fit an orbit of any kind. Raises OrbitUnavailable if no elements come of it."""
        given = mean_elements_at(orbit, self.epoch_tai_ns)
        age_days = (orbit.age_s(self.epoch_tai_ns) or 0.0) / DAY_S
        corrections, kept = self._robust_fit(given, age_days)
        for _ in range(_MOST_FINAL_STEPS):
            solution = self._final_fit(given, age_days, corrections, kept)
            if _is_linear(solution.corrections - corrections):
                break
            corrections = solution.corrections
        return solution

    def unfitted_rms_hz(self, orbit: Orbit, kept: Bools) -> float:
        """Return what an orbit leaves as it is, at the kept points, with each pass's own offset and drift."""
        rate_m_s = self._geometry.of_orbit(orbit).range_rate_m_s
        miss_hz = self.measured.frequency_hz[:, None] - received_hz(self._nominal_hz, rate_m_s)
        carrier = carrier_terms(rate_m_s[:, 0], self.measured.elapsed_s)
        return math.sqrt(np.mean(self._less_carriers(carrier, miss_hz, kept.astype(float))[0][kept] ** 2))

    def _robust_fit(self, given: Elements, age_days: float) -> tuple[Floats, Bools]:
        """Return corrections that outliers have not bent, and which points are no outliers."""
        measured, count = self.measured, self._count
        corrections, residual_hz = self._search.first_guess(given), np.zeros(0)
        for _ in range(_MOST_STEPS):
            carrier, columns, _ = self._linearised(given, corrections, count)
            priors = priors_for(given, age_days, corrections[0])
            if not len(residual_hz):
                residual_hz = columns[:, 0] - measured.median_by_pass(columns[:, 0])[measured.pass_index]
            for _ in range(_REWEIGHTINGS):
                scatter_hz = self._scatter_hz(residual_hz)
                weights = 1 / (scatter_hz**2 + (residual_hz / _CAUCHY_SIGMAS) ** 2)
                reduced = self._less_carriers(carrier, columns, weights)[0]
                step = self._solve(self._normals(reduced, weights), corrections, priors, count)
                residual_hz = reduced[:, 0] - self._explained_hz(reduced, step.by_pass)
            corrections = self._advanced(given, corrections, step.corrections)
            if _is_linear(step.corrections):
                break
        return corrections, np.abs(residual_hz) <= _OUTLIER_SIGMAS * self._scatter_hz(residual_hz)

    def _final_fit(self, given: Elements, age_days: float, corrections: Floats, kept: Bools) -> Solution:
        measured, held = self.measured, len(STEPS) - self._count
        carrier, columns, sin_elevation = self._linearised(given, corrections, len(STEPS))
        reduced, offsets_hz, drifts_hz_s = self._less_carriers(carrier, columns, kept.astype(float))
        variances_hz2 = np.array(
            [self._variance_hz2(rows, kept, carrier, reduced) for rows in measured.slices]
        )
        normals = self._normals(reduced, kept.astype(float)) / variances_hz2[:, None, None]
        priors = priors_for(given, age_days, corrections[0])
        step = self._solve(normals, corrections, priors, self._count)
        shared, by_pass = np.pad(step.corrections, (0, held)), np.pad(step.by_pass, ((0, 0), (0, held)))
        bias_s, slopes = self._along_track_s(given, corrections)
        sigmas, bias_sigma_s = self._sigmas(normals, corrections, priors, slopes)
        return Solution(
            measured=measured,
            given=given,
            corrections=corrections + shared,
            sigmas=sigmas,
            departures=by_pass - shared,
            time_bias_s=float(bias_s + slopes @ by_pass[self._last]),
            time_bias_sigma_s=bias_sigma_s,
            carrier_hz=self._nominal_hz + offsets_hz[:, 0] - (offsets_hz[:, 1:] * by_pass).sum(axis=1),
            drift_hz_s=drifts_hz_s[:, 0] - (drifts_hz_s[:, 1:] * by_pass).sum(axis=1),
            residual_hz=reduced[:, 0] - self._explained_hz(reduced, by_pass),
            elements_rms_hz=math.sqrt(np.mean((reduced[kept, 0] - reduced[kept, 1:] @ shared) ** 2)),
            kept=kept,
            sin_elevation=sin_elevation,
        )

    def _sigmas(
        self, normals: Floats, corrections: Floats, priors: Priors, slopes: Floats
    ) -> tuple[Floats, float]:
        """Return the uncertainties of the fitted corrections, and of the time bias in the last pass.

        What was held is uncertain too. So they are those of a fit that holds nothing, and they also take in
        how far that fit would move the answer.
        """
        count, last = self._count, self._last
        step, free = (self._solve(normals, corrections, priors, it) for it in (count, len(STEPS)))
        moved = free.corrections[:count] - step.corrections
        moved_s = slopes @ free.by_pass[last] - slopes[:count] @ step.by_pass[last]
        variance_s2 = slopes @ free.pass_covariances[last] @ slopes + moved_s**2 + _TIME_TAG_SIGMA_S**2
        return np.sqrt(np.diag(free.covariance)[:count] + moved**2), math.sqrt(variance_s2)

    def _solve(self, normals: Floats, corrections: Floats, priors: Priors, count: int) -> Step:
        return solve(
            normals[:, : count + 1, : count + 1], corrections[:count], priors, self._departure_sigmas
        )

    def _normals(self, columns: Floats, weights: Floats) -> Floats:
        weighted = columns * weights[:, None]
        return np.array([weighted[rows].T @ columns[rows] for rows in self.measured.slices])

    def _explained_hz(self, columns: Floats, by_pass: Floats) -> Floats:
        explained_hz: Floats = np.einsum("ij,ij->i", columns[:, 1:], by_pass.repeat(self.measured.counts, 0))
        return explained_hz

    def _linearised(self, given: Elements, corrections: Floats, count: int) -> tuple[Floats, Floats, Floats]:
        """Return the carrier's terms, the residual beside each correction's slope, and sin(elevation)."""
        rates_m_s, sin_elevation = self._geometry.of_elements(_neighbours(given, corrections, count))
        columns = received_hz(self._nominal_hz, rates_m_s)
        columns[:, 1:] = (columns[:, 1:] - columns[:, :1]) / STEPS[:count]
        columns[:, 0] = self.measured.frequency_hz - columns[:, 0]
        return carrier_terms(rates_m_s[:, 0], self.measured.elapsed_s), columns, sin_elevation[:, 0]

    def _less_carriers(
        self, carrier: Floats, columns: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Fit an offset and a drift to each column in each pass. Return what is left, and those two."""
        measured = self.measured
        level, ramp = carrier[:, :1], carrier[:, 1:]
        both = np.hstack([carrier, columns])
        by_level = measured.sum_by_pass(both * (level * weights[:, None]))
        by_ramp = measured.sum_by_pass(both * (ramp * weights[:, None]))
        centre_s = by_level[:, 1:2] / by_level[:, :1]
        centred = by_ramp - centre_s * by_level
        drift = centred[:, 2:] / np.maximum(centred[:, 1:2], 1e-9 * by_level[:, :1])
        offset = by_level[:, 2:] / by_level[:, :1] - centre_s * drift
        left = columns - level * offset.repeat(measured.counts, 0) - ramp * drift.repeat(measured.counts, 0)
        return left, offset, drift

    def _scatter_hz(self, residual_hz: Floats) -> Floats:
        """Return, for each point, a standard deviation of its pass that outliers do not inflate.

        A fit can pass through three points, so those are skipped, and a short pass is given the benefit of
        the doubt.
        """
        counts = self.measured.counts
        middle_hz = self.measured.ranked_by_pass(np.abs(residual_hz), (counts + 2) // 2)
        scatter_hz: Floats = np.maximum(_MAD_SIGMAS * middle_hz * (1 + 4 / (counts - 3)), _LEAST_SCATTER_HZ)
        return scatter_hz.repeat(counts)

    def _variance_hz2(self, rows: slice, kept: Bools, carrier: Floats, reduced: Floats) -> float:
        use = np.flatnonzero(kept[rows]) + rows.start
        columns = reduced[use]
        # Beside the time bias, a fit of the orbit can absorb what the node and the height do to one pass.
        terms = [1] if self._count == 1 else [1, 4, 2]
        fitted = np.hstack([carrier[use], columns[:, terms]])
        return effective_variance_hz2(self.measured.elapsed_s[use], columns[:, 0], fitted, columns[:, 1])

    def _advanced(self, given: Elements, corrections: Floats, step: Floats) -> Floats:
        """Add a step, cut short if it would move the satellite too far along its track in some pass."""
        whole = np.zeros(len(STEPS))
        whole[: len(step)] = step
        since_epoch_s = (self.measured.middles_tai_ns - self.epoch_tai_ns) / SECOND_NS
        moved_s = np.abs(whole[0] + whole[1] / given.mean_motion_rev_day * since_epoch_s).max()
        advanced: Floats = corrections + whole / max(1.0, moved_s / _LARGEST_STEP_S)
        return advanced

    def _along_track_s(self, given: Elements, corrections: Floats) -> tuple[float, Floats]:
        """Return the time bias that all the corrections add up to at the epoch, and its slope for each."""
        bias_alone = np.zeros(len(STEPS))
        bias_alone[0] = corrections[0]
        sets = [corrected(given, bias_alone), *_neighbours(given, corrections, len(STEPS))]
        states = teme_states(sets, np.array([self.epoch_tai_ns]))[:, 0]
        velocity_m_s = states[0, 3:]
        ahead_s = (states[1:, :3] - states[0, :3]) @ velocity_m_s / (velocity_m_s @ velocity_m_s)
        return float(corrections[0] + ahead_s[0]), (ahead_s[1:] - ahead_s[0]) / STEPS


def _is_linear(step: Floats) -> bool:
    return bool(np.abs(step / STEPS[: len(step)]).max() < _LINEAR_STEPS)


def _neighbours(given: Elements, corrections: Floats, count: int) -> list[Elements]:
    """Return the corrected elements, and then a set for a small step in each of the first corrections."""
    return [corrected(given, it) for it in (corrections, *(corrections + np.diag(STEPS)[:count]))]
