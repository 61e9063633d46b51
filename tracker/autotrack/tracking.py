"""The phases on the main lobe: give each turn of the scan to the belief, and let a slow target rest."""

import math

import numpy as np

from tracker.autotrack.carrier import with_doppler
from tracker.autotrack.review import LOST_S, SURPRISE, Review
from tracker.autotrack.scan import LAGS_S, Centre, Curvature, delayed, fit_centre
from tracker.autotrack.state import Phase

_USUAL_SURPRISE, _ROUGHNESS_GAIN = 0.8, 0.08
_CURVATURE_S = 120.0  # how long its evidence is kept
# Step-tracking: scan until this sure, then rest until this unsure or until the level has dropped.
_SURE_HALF_BEAMS, _UNSURE_HALF_BEAMS, _DROP_DB = 0.07, 0.22, 0.7
_LEAST_REST_S, _MOST_REST_S, _MOST_BURST_TURNS = 60.0, 900.0, 6


def track(review: Review) -> None:
    """Measure each turn, for as long as the peak keeps the shape of the main lobe."""
    loop = review.loop
    if review.is_lost(max(LOST_S, review.period_s / 2)):
        return review.lose()
    if loop.newest_s < loop.used_s + 0.8 * review.period_s:
        return None
    from_s, loop.used_s = max(loop.used_s, loop.newest_s - 3 * review.period_s), loop.newest_s
    recent = review.readings.after(from_s - LAGS_S.max())
    offsets = review.offsets(recent)
    chosen = review.on_main_lobe(recent, offsets) & (recent.elapsed_s > from_s)
    loop.by_lock |= bool(recent.steady_lock.any()) and not loop.ignores_lock
    if chosen.sum() >= 5 and np.ptp(recent.elapsed_s[chosen]) > review.period_s / 2:
        turn = Curvature.of(recent.elapsed_s, offsets, recent.level_db, chosen, review.period_s)
        kept = math.exp((from_s - loop.newest_s) / max(_CURVATURE_S, 30 * review.period_s))
        loop.curvature, loop.proof = loop.curvature.plus(turn, kept), loop.proof.plus(turn)
        placed = delayed(recent.elapsed_s, offsets, loop.curvature.lag_s)[chosen]
        sharpness = loop.curvature.likely_sharpness
        if centre := fit_centre(recent.elapsed_s[chosen], placed, recent.level_db[chosen], sharpness):
            _follow(review, float(recent.elapsed_s[chosen].mean()), centre)
            loop.tracked_s += loop.newest_s - from_s
    loop.belief = with_doppler(loop.belief, review.geometry, review.readings, from_s)
    if loop.curvature.is_flat or loop.curvature.is_too_sharp or loop.curvature.oval.is_ridge(loop.by_lock):
        loop.candidate, loop.doubted = loop.aim, True
        review.enter(Phase.CONFIRM)
    elif review.setup.is_slow:
        turns = (loop.newest_s - loop.since_s) / review.period_s
        if turns > _MOST_BURST_TURNS or (turns > 2 and _sigma_half_beams(review) < _SURE_HALF_BEAMS):
            loop.best_db = -math.inf
            review.enter(Phase.REST)
    return None


def _follow(review: Review, at_s: float, centre: Centre) -> None:
    """Take one turn's measurement. One surprise may be a fade, but two mean that the beam has moved."""
    loop = review.loop
    centre = centre._replace(sigma=centre.sigma * math.sqrt(loop.roughness))
    belief, surprise = review.with_centre(at_s, centre)
    excess = min(surprise**2 / len(centre.sigma), 6.0) / _USUAL_SURPRISE - 1
    loop.roughness = min(max(loop.roughness * (1 + _ROUGHNESS_GAIN * excess), 1.0), 25.0)
    scatter_deg = min(float(centre.sigma.min()), 0.5) * review.setup.half_beam_deg
    loop.scatter_deg += (_ROUGHNESS_GAIN if loop.scatter_deg else 1.0) * (scatter_deg - loop.scatter_deg)
    loop.surprises = loop.surprises + 1 if surprise > SURPRISE else 0
    if loop.surprises >= 2:
        off_deg = min(float(np.linalg.norm(centre.offset)), 1) * review.setup.half_beam_deg
        loop.belief = loop.belief.at(at_s).loosened(off_deg)
        belief = review.with_centre(at_s, centre)[0]
    elif loop.surprises:
        belief = review.with_centre(at_s, centre._replace(sigma=centre.sigma * surprise / 2))[0]
    loop.belief = belief


def rest(review: Review) -> None:
    """Stay on the estimate until the level or the certainty drops."""
    loop, rested_s = review.loop, review.now_s - review.loop.since_s
    if review.is_lost(2 * LOST_S):
        return review.lose()
    level_db = float(np.median(review.readings.after(loop.newest_s - 3 * review.period_s).level_db))
    if loop.best_db == -math.inf and loop.newest_s > loop.since_s + 3 * review.period_s:
        loop.best_db = level_db
    drifted = level_db < loop.best_db - _DROP_DB or _sigma_half_beams(review) > _UNSURE_HALF_BEAMS
    if rested_s > _MOST_REST_S or (drifted and rested_s > _LEAST_REST_S):
        drop_db = min(max(loop.best_db - level_db, 0), 3)
        loop.belief = loop.belief.at(review.now_s).loosened(
            math.sqrt(drop_db / 6) * review.setup.half_beam_deg
        )
        loop.used_s = review.now_s
        review.enter(Phase.TRACK)
    return None


def _sigma_half_beams(review: Review) -> float:
    return (
        float(review.loop.belief.sky_sigmas_deg(review.geometry, review.now_s).max())
        / review.setup.half_beam_deg
    )
