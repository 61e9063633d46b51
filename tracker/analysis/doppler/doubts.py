"""Reasons to doubt the best orbit's fit, each with what to check.

A fit of six elements, with a carrier and a departure for each pass, can follow Doppler that is wrong. So a
small residual proves little, and what the fit needed to get there is judged too.
"""

import math
from collections.abc import Iterator

import numpy as np

from tracker.analysis.doppler.corrections import DEPARTURE_SIGMAS, along_track_sigma_s, priors_for
from tracker.analysis.doppler.estimator import Solution
from tracker.analysis.doppler.measurements import MIN_POINTS, can_be_fitted
from tracker.analysis.doppler.ranking import Ranked, Ranking, called, scatter_hz, spread_hz
from tracker.earth.timescales import DAY_S
from tracker.orbits.orbit import Orbit

_FASTEST_DRIFT_PER_S = 2e-8  # of the carrier. A small satellite's bare crystal drifts 3e-9 a second
_WIDEST_OFFSETS = 2e-5
_VAGUE_BIAS_S = 1.0
_FAR_SIGMAS = 15.0
_FAR_DEPARTURE_SIGMAS = 4.0  # Sentinel-3A's precise orbit needs up to 3
_FRESH_BIAS_S = 2.0  # of the first elements after a launch
_FAR_BIAS_SIGMAS = 5.0
_LOOSE_SCATTERS = 10.0
_LEAST_NOISE = 2e-9  # of the carrier: about what SGP4 itself is good to
_NO_CURVE_SHARE = 0.2  # of a pass's spread. Pure noise scatters by about 0.4 of it
_MANY_OUTLIERS = 0.2


def list_doubts(ranking: Ranking, best: Ranked, solution: Solution) -> list[str]:
    """Return a sentence or two on each thing that is in doubt."""
    return [
        *_of_passes(ranking, best, solution),
        *_of_carriers(best, solution),
        *_of_orbit(ranking, best.orbit, solution),
    ]


def has_steady_carriers(row: Ranked) -> bool:
    """Return whether an oscillator could drift as fast as a fitted orbit needs it to."""
    assert row.solution
    return bool((np.abs(row.solution.drift_hz_s) <= _FASTEST_DRIFT_PER_S * row.carrier_hz).all())


def lies_on_one_orbit(solution: Solution) -> bool:
    """Return whether each pass departs from the fitted elements by no more than a real orbit does."""
    allowed = DEPARTURE_SIGMAS > 0
    sigmas = np.linalg.norm(solution.departures[:, allowed] / DEPARTURE_SIGMAS[allowed], axis=1)
    return bool(sigmas.max() <= _FAR_DEPARTURE_SIGMAS)


def moved_far(solution: Solution, orbit: Orbit) -> bool:
    """Return whether the fit changed the orbit's plane or shape by far more than its age explains."""
    age_days = (orbit.age_s(solution.given.epoch_tai_ns) or 0.0) / DAY_S
    usual = priors_for(solution.given, age_days, solution.time_bias_s).sigmas
    return bool((np.abs(solution.corrections) > _FAR_SIGMAS * usual)[2:6].any())


def _of_passes(ranking: Ranking, best: Ranked, solution: Solution) -> Iterator[str]:
    if short := [it for it in ranking.measured.passes if not can_be_fitted(it)]:
        yield (
            f"Passes that are too short, or have under {MIN_POINTS} points, count only in rms_hz. There are "
            f"{len(short)}, and the first is {short[0].label}."
        )
    measured = solution.measured
    squares_hz2 = measured.sum_by_pass(solution.residual_hz**2 * solution.kept)
    left_hz = np.sqrt(squares_hz2 / np.maximum(measured.sum_by_pass(solution.kept.astype(float)), 1))
    noise_hz = np.maximum([scatter_hz(it) for it in measured.passes], _LEAST_NOISE * best.carrier_hz)
    spreads_hz = np.array([spread_hz(it.frequency_hz) for it in measured.passes])
    if (is_noise := np.minimum(noise_hz, left_hz) > _NO_CURVE_SHARE * spreads_hz).any():
        yield (
            f"There is no clear Doppler curve in {measured.passes[is_noise.argmax()].label}. The receiver "
            "may have had no lock. Leave that pass out, since its noise counts in rms_hz."
        )
    worst = int((left_hz / noise_hz).argmax())
    if left_hz[worst] > _LOOSE_SCATTERS * noise_hz[worst]:
        yield (
            f"The fit leaves {left_hz[worst]:.0f} Hz, where the noise is {noise_hz[worst]:.0f} Hz, in "
            f"{measured.passes[worst].label}. Either the carrier wanders, or the satellite has manoeuvred, "
            "or the site or the satellite is not the right one. --plot shows the residuals."
        )
    if (rejected := 1 - solution.kept.mean()) > _MANY_OUTLIERS:
        yield f"{rejected:.0%} of the points are rejected. Look at --plot for a second signal."


def _of_carriers(best: Ranked, solution: Solution) -> Iterator[str]:
    if solution.time_bias_sigma_s > _VAGUE_BIAS_S:
        yield (
            f"The time bias is uncertain by {solution.time_bias_sigma_s:.1f} s, because the carrier's drift "
            "and wander can mimic it. Whole passes, with more points, tell the two apart."
        )
    if not has_steady_carriers(best):
        yield (
            f"The fit needs the carrier to drift {np.abs(solution.drift_hz_s).max():.1f} Hz a second, "
            "which few oscillators do. Check the site, and that this is the right satellite."
        )
    if np.ptp(solution.carrier_hz) > _WIDEST_OFFSETS * best.carrier_hz:
        yield (
            f"The passes' carriers lie {np.ptp(solution.carrier_hz):.0f} Hz apart. If they are of different "
            "transmitters, fit each by itself."
        )


def _of_orbit(ranking: Ranking, orbit: Orbit, solution: Solution) -> Iterator[str]:
    if not lies_on_one_orbit(solution):
        yield (
            "The passes do not lie on one orbit, so do not point by the fitted elements. Either the "
            "satellite manoeuvred between them, or its drag changed, or a clock or a site is wrong. Keep "
            "only the latest passes with --start."
        )
    if moved_far(solution, orbit):
        yield (
            "The orbit's plane or shape has moved far more than elements of this age usually need. Unless "
            "the satellite has manoeuvred or is newly launched, check the sites and the identity."
        )
    aged_s = along_track_sigma_s(orbit, solution.given.epoch_tai_ns)
    usual_s = math.hypot(aged_s, _FRESH_BIAS_S, solution.time_bias_sigma_s)
    if len(ranking.rows) > 1 and abs(solution.time_bias_s) > _FAR_BIAS_SIGMAS * usual_s:
        yield (
            f"{called(orbit)} needs a time bias of {solution.time_bias_s:.1f} s, which is far more than the "
            "age of its orbit explains. Unless it has manoeuvred or the clock is wrong, the satellite that "
            "was heard may not be among the orbits."
        )
