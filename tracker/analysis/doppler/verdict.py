"""What a ranking means: which orbit is the best, whether it is clearly so, and why there may be none."""

import math
from dataclasses import dataclass

import numpy as np

from tracker.analysis.doppler.corrections import along_track_sigma_s
from tracker.analysis.doppler.doubts import has_steady_carriers, list_doubts, moved_far
from tracker.analysis.doppler.estimator import Solution
from tracker.analysis.doppler.measurements import can_be_fitted
from tracker.analysis.doppler.ranking import (
    BELOW_HORIZON,
    HORIZON_DEG,
    Ranked,
    Ranking,
    called,
    spread_hz,
)
from tracker.arrays import Floats
from tracker.errors import InputError
from tracker.orbits.orbit import Orbit

_CLEAR_RATIO = 1.25  # of two residuals. Less than this can come from the errors of fresh elements
_PLAIN_RATIO = 3.0
_CLEAR_CHI_SQUARE = 4.0  # odds of 7 to 1
_MOST_RIVALS = 30
_FLAT_SHARE = 0.05
_WIDEST_SWING = 7.5e-5  # of the carrier: from approaching to receding at the Earth's escape speed


@dataclass(frozen=True)
class Verdict:
    """The best orbit, if any fits, with sentences on its identity and on whatever else is in doubt."""

    best: Ranked | None
    clear: bool
    identity: str
    doubts: list[str]


def judge(ranking: Ranking) -> Verdict:
    """Return the verdict, or raise InputError if the measurements cannot be of any of the orbits."""
    matches = [it for it in ranking.rows if not it.note]
    if not matches or not has_steady_carriers(matches[0]):
        _refuse_wrong_shape(ranking)
    if not matches:
        return Verdict(None, False, _why_none_fits(ranking), [])
    best = matches[0]
    assert best.solution
    clear, identity = _identity(ranking, best, best.solution)
    return Verdict(best, clear, identity, list_doubts(ranking, best, best.solution))


def _refuse_wrong_shape(ranking: Ranking) -> None:
    """Refuse a pass whose frequency stays flat, rises, or falls further than any satellite's can."""
    visible = next((it for it in ranking.rows if it.lowest_el_deg >= HORIZON_DEG), None)
    if visible is None:
        return
    predicted_hz = ranking.predicted_hz(visible)
    for one, rows in zip(ranking.measured.passes, ranking.measured.slices, strict=True):
        if not can_be_fitted(one):
            continue
        moved_hz, expected_hz = spread_hz(one.frequency_hz), spread_hz(predicted_hz[rows])
        if moved_hz < _FLAT_SHARE * expected_hz:
            raise InputError(
                f"The frequency is almost constant in {one.label}: it moves {moved_hz:.0f} Hz, where "
                f"{called(visible.orbit)} would move {expected_hz:.0f} Hz. Either the receiver has taken the "
                "Doppler out, or this is an interferer, or the shift is in kHz. Give the received frequency."
            )
        if _trend_hz(one.frequency_hz) > 0.3 * expected_hz and _trend_hz(predicted_hz[rows]) < 0:
            raise InputError(
                f"The frequency rises in {one.label}, and a passing satellite's falls. Check the sign of the "
                "shift, and whether the converter inverts the spectrum."
            )
        if (fall_hz := -_trend_hz(one.frequency_hz)) > _WIDEST_SWING * visible.carrier_hz:
            raise InputError(
                f"The frequency falls {fall_hz:.0f} Hz in {one.label}, which is more than any satellite's "
                f"can at {visible.carrier_hz / 1e6:.0f} MHz. If this is an intermediate frequency, give the "
                "converter's with --lo-hz."
            )


def _trend_hz(frequency_hz: Floats) -> float:
    half = len(frequency_hz) // 2
    return float(np.median(frequency_hz[half:]) - np.median(frequency_hz[:half]))


def _why_none_fits(ranking: Ranking) -> str:
    """Say that no orbit fits. If none was even above the horizon, raise that as InputError."""
    covering = [it for it in ranking.rows if math.isfinite(it.rms_hz)]
    if not covering:
        raise InputError(ranking.rows[0].note)
    if visible := [it for it in covering if it.note != BELOW_HORIZON]:
        left_hz = min((it.solution.rms_hz for it in visible if it.solution), default=visible[0].rms_hz)
        return (
            f"No orbit fits this Doppler: the least that a fit leaves is {left_hz:.0f} Hz. Check the site "
            "and the times, that there is one transmitter, and that the satellite is among the orbits. "
            "An intermediate frequency needs --lo-hz."
        )
    highest = max(covering, key=lambda it: it.lowest_el_deg)
    one = ranking.measured.passes[highest.lowest_pass]
    who = called(highest.orbit)
    if len(covering) > 1:
        who = f"Every satellite is below the horizon for some pass. The highest, {who},"
    raise InputError(
        f"{who} is below the horizon, at {highest.lowest_el_deg:.0f}°, in {one.label}, as seen from "
        f"{one.site.lat_deg:g},{one.site.lon_deg:g}. Check the site, that the times are UTC, and the orbit."
    )


def _identity(ranking: Ranking, best: Ranked, solution: Solution) -> tuple[bool, str]:
    """Return whether the best orbit is clearly better than each rival, and a sentence that says so.

    One residual is clearly less than another if their ratio is more than the orbits' errors or the number of
    points could give by chance. Outliers and a drifting carrier add to every residual, and can even change
    the order. So the orbits are also compared without those, and the two comparisons must not disagree. Last,
    old elements can match the wrong object well by chance, so the time biases must tell the two apart too.
    """
    name = called(best.orbit)
    rivals = [it for it in ranking.rows if it is not best and it.solution][:_MOST_RIVALS]
    if not rivals and len(ranking.rows) == 1:
        return True, f"{name} is the only orbit that was tried."
    if not rivals:
        return True, f"{name} is the only satellite that could have been heard."
    needed = max(_CLEAR_RATIO, math.exp(2 / math.sqrt(len(ranking.measured))))
    own_hz, *rivals_hz = (
        ranking.estimator.unfitted_rms_hz(it.orbit, solution.kept) for it in (best, *rivals)
    )
    cure = "Do not rely on this identity. Get newer elements, add passes, or wait for the objects to part."
    for rival, rival_hz in zip(rivals, rivals_hz, strict=True):
        if not rival.note and rival.rms_hz < needed * best.rms_hz and rival_hz <= _PLAIN_RATIO * own_hz:
            return False, (
                f"{name} is not clearly better than {called(rival.orbit)}: {best.rms_hz:.0f} Hz against "
                f"{rival.rms_hz:.0f} Hz. {cure}"
            )
    for rival in rivals:
        if rival.solution and not rival.note and _may_be_as_stale(solution, rival.solution, rival.orbit):
            return False, (
                f"{name} is not clearly better than {called(rival.orbit)}: they need time biases of "
                f"{solution.time_bias_s:.1f} s and {rival.solution.time_bias_s:.1f} s, and errors of the "
                f"elements or of the fit could give either. {cure}"
            )
    closest = int(np.argmin(rivals_hz))
    if needed * rivals_hz[closest] < own_hz:
        return False, (
            f"{name} is not clearly better than {called(rivals[closest].orbit)}: without outliers and the "
            f"carrier's drift they leave {own_hz:.0f} Hz and {rivals_hz[closest]:.0f} Hz. {cure}"
        )
    figures = f"{best.rms_hz:.0f} Hz, against {rivals[0].rms_hz:.0f} Hz for {called(rivals[0].orbit)}"
    if rivals[0].rms_hz < needed * best.rms_hz:
        figures += (
            f". Without outliers and the carrier's drift they leave {own_hz:.0f} and {rivals_hz[0]:.0f} Hz"
        )
    return True, f"{name} is the best match: {figures}."


def _may_be_as_stale(best: Solution, rival: Solution, orbit: Orbit) -> bool:
    """Return whether a rival fits as well as the best does, with a time bias that is about as believable."""
    aged_s = along_track_sigma_s(orbit, rival.given.epoch_tai_ns)
    # If the best needs a large bias, then these elements can evidently be that wrong.
    variance_s2 = max(aged_s**2 + best.time_bias_sigma_s**2, best.time_bias_s**2)
    is_believable = rival.time_bias_s**2 - best.time_bias_s**2 < _CLEAR_CHI_SQUARE * variance_s2
    return is_believable and rival.rms_hz < _CLEAR_RATIO * best.rms_hz and not moved_far(rival, orbit)
