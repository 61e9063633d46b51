"""Ranking orbits by how well they predict measured Doppler, and fitting those that could have been heard.

The rank is by the residual of each orbit as it was given, with one carrier frequency for all points. A fit
would hide the difference, since it can move any object of a launch onto the one that was heard.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracker.analysis.doppler.estimator import Estimator, Solution
from tracker.analysis.doppler.geometry import Geometry
from tracker.analysis.doppler.measurements import DopplerSeries, Measurements, can_be_fitted
from tracker.arrays import Floats
from tracker.errors import InputError
from tracker.orbits.orbit import Orbit, OrbitUnavailable
from tracker.sky.doppler import carrier_terms

MOST_FITTED = 200
HORIZON_DEG = -3.0  # refraction and a hilltop let a signal be heard a little below 0°
BELOW_HORIZON = "below the horizon"
POOR_FIT = "does not fit"
_WITHIN_REACH_DEG = -20.0  # as far below as a time bias of some minutes can explain
_LEADERS = 2  # these are fitted to every point, and the rest to a sample
_SAMPLE_PASSES, _SAMPLE_POINTS = 5, 300
_POOR_SCATTERS = 3.0
_POOR_SHARE = 0.012  # of the curve's spread
_LEAST_POOR_HZ = 0.01  # a stuck reading has neither noise nor spread


@dataclass(frozen=True, eq=False)
class Ranked:
    """One orbit's place in the ranking. `note` says why it is not a match, and is empty if it may be."""

    orbit: Orbit
    rms_hz: float = math.nan
    carrier_hz: float = math.nan
    lowest_pass: int = 0  # of those that can be fitted, the one in which the orbit is lowest
    lowest_el_deg: float = -90.0  # the median in that pass
    solution: Solution | None = None
    note: str = ""


class Ranking:
    """Orbits in order of their residual, the least first."""

    def __init__(self, orbits: Sequence[Orbit], measured: Measurements) -> None:
        self.measured = measured
        self._geometry = Geometry(measured)
        self._usable = np.flatnonzero([can_be_fitted(it) for it in measured.passes])
        fitted = Measurements([measured.passes[index] for index in self._usable])
        self.estimator = Estimator(fitted)
        sample = fitted.sample(_SAMPLE_PASSES, _SAMPLE_POINTS)
        quick = self.estimator if sample is fitted else Estimator(sample)
        self._poor_hz = {it: _poor_fit_hz(it.measured) for it in (self.estimator, quick)}
        rows = sorted(map(self._as_given, orbits), key=lambda it: np.nan_to_num(it.rms_hz, nan=math.inf))
        in_reach = [place for place, it in enumerate(rows) if not it.note]
        for turn, place in enumerate(in_reach):
            if turn < MOST_FITTED:
                rows[place] = self._fitted(rows[place], self.estimator if turn < _LEADERS else quick)
            else:
                rows[place] = replace(rows[place], note="not fitted")
        for place in in_reach[:MOST_FITTED]:  # the best must rest on every point, wherever it ranks
            solution = rows[place].solution
            if not rows[place].note and solution and solution.measured is not fitted:
                rows[place] = self._fitted(rows[place], self.estimator)
            if not rows[place].note:
                break
        self.rows = rows

    def predicted_hz(self, row: Ranked) -> Floats:
        """Return the frequency that an orbit, as it was given, predicts for each point."""
        return row.carrier_hz * self._per_hz(self._geometry.of_orbit(row.orbit).range_rate_m_s[:, 0])

    def _per_hz(self, range_rate_m_s: Floats) -> Floats:
        return carrier_terms(range_rate_m_s, self.measured.elapsed_s)[:, 0]

    def _as_given(self, orbit: Orbit) -> Ranked:
        measured = self.measured
        try:
            sight = self._geometry.of_orbit(orbit)
        except OrbitUnavailable as error:
            return Ranked(orbit, note=str(error))
        per_hz = self._per_hz(sight.range_rate_m_s[:, 0])
        carrier_hz = float((per_hz * measured.frequency_hz).sum() / (per_hz**2).sum())
        rms_hz = math.sqrt(np.mean((measured.frequency_hz - carrier_hz * per_hz) ** 2))
        el_deg = _median_el_deg(measured, sight.sin_elevation[:, 0])
        lowest = int(self._usable[el_deg[self._usable].argmin()])
        note = BELOW_HORIZON if el_deg[lowest] < _WITHIN_REACH_DEG else ""
        return Ranked(orbit, rms_hz, carrier_hz, lowest, float(el_deg[lowest]), None, note)

    def _fitted(self, row: Ranked, estimator: Estimator) -> Ranked:
        try:
            solution = estimator.fit(row.orbit)
        except InputError:
            solution = None
        if solution and np.mean((solution.residual_hz / self._poor_hz[estimator])[solution.kept] ** 2) <= 1:
            up = _median_el_deg(solution.measured, solution.sin_elevation).min() >= HORIZON_DEG
            if up:
                return replace(row, solution=solution, note="")
        if row.lowest_el_deg < HORIZON_DEG:
            return replace(row, solution=None, note=BELOW_HORIZON)
        return replace(row, solution=solution, note=POOR_FIT)


def called(orbit: Orbit) -> str:
    """Return an orbit's name and number, for a sentence."""
    if orbit.norad_id is None or orbit.name == str(orbit.norad_id):
        return orbit.name
    return f"{orbit.name} ({orbit.norad_id})"


def _median_el_deg(measured: Measurements, sin_elevation: Floats) -> Floats:
    return np.degrees(np.arcsin(np.clip(measured.median_by_pass(sin_elevation), -1, 1)))


def spread_hz(frequency_hz: Floats) -> float:
    """Return the range of the middle 80% of some frequencies, which a few outliers do not change."""
    low_hz, high_hz = np.percentile(frequency_hz, [10, 90])
    return float(high_hz - low_hz)


def scatter_hz(one: DopplerSeries) -> float:
    """Return a pass's noise from point to point, which needs no orbit.

    Each point is compared with the line through its neighbours, which takes most of the curve out.
    """
    gaps_ns, steps_hz = np.diff(one.tai_ns) + 1.0, np.diff(one.frequency_hz)
    bends_hz = (steps_hz[1:] * gaps_ns[:-1] - steps_hz[:-1] * gaps_ns[1:]) / (gaps_ns[:-1] + gaps_ns[1:])
    return float(1.2 * np.median(np.abs(bends_hz)))


def _poor_fit_hz(measured: Measurements) -> Floats:
    """Return each point's residual in a failed fit: well over the noise, and a visible part of the curves.

    The noise is that of the point's own pass, so that one noisy pass excuses no misfit in the others.
    """
    visible_hz = _POOR_SHARE * max(spread_hz(it.frequency_hz) for it in measured.passes)
    noise_hz = np.array([scatter_hz(it) for it in measured.passes])
    poor_hz: Floats = np.maximum(_POOR_SCATTERS * noise_hz, max(visible_hz, _LEAST_POOR_HZ))
    return poor_hz.repeat(measured.counts)
