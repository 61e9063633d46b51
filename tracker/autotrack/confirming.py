"""The phases in which something is heard, but is not yet known to be the main lobe.

A lock alone proves nothing, since a sidelobe or an interferer can give one. The belief takes a signal's place
only once its level has risen and fallen as the main lobe's must. Until then it is only a candidate.
"""

import math
from dataclasses import replace

import numpy as np

from tracker.autotrack import priors
from tracker.autotrack.belief import DirectionFix
from tracker.autotrack.carrier import with_doppler
from tracker.autotrack.correction import BIAS
from tracker.autotrack.edges import seek_edges
from tracker.autotrack.peak import locate_peak
from tracker.autotrack.readings import Readings
from tracker.autotrack.review import BY_LOCK, LOST_S, SETTLED_S, SURPRISE, Review
from tracker.autotrack.scan import LAGS_S, Centre, Curvature, Oval, delayed, fit_centre
from tracker.autotrack.state import Phase

_LEAST_TURNS, _MOST_TURNS = 1.4, 10.0
_SOUGHT_SIGMAS, _LEAST_HEARD = 2.0, 0.5
_STEEPEST_STILL_PEAK = 1.6
_MOST_SURVEYS, _CLIMB_DB = 4, 2.5
_LOCK_SIGMA = np.full(2, 0.6)  # half beams
_USEFUL_DOPPLER_S = 1.5
_UNPROVEN_S = 90.0


def confirm(review: Review) -> None:
    """Circle the candidate until it proves to be the main lobe, or fails to."""
    loop = review.loop
    if review.is_lost(max(LOST_S, 0.75 * review.period_s) + BY_LOCK.dwell_s * review.hides_level()):
        if review.hides_level():  # so the silence that the search has heard proved little
            loop.hears_only_lock, loop.search = True, None
            review.doubt_fresh_elements()
        return review.lose()
    move_candidate(review, review.readings.after(loop.newest_s - max(10, 2 * review.period_s)))
    turns = (loop.newest_s - loop.since_s) / review.period_s
    recent = review.readings.after(max(loop.since_s, loop.newest_s - 4 * review.period_s) - LAGS_S.max())
    if turns < _LEAST_TURNS or not recent.usable.all():
        return None
    offsets = review.offsets(recent)
    circling = recent.elapsed_s > recent.elapsed_s[0] + LAGS_S.max()
    chosen = review.on_main_lobe(recent, offsets) & circling
    ridge, unsure, loop.curvature = False, False, Curvature()
    if chosen.sum() >= 8:
        loop.curvature = Curvature.of(recent.elapsed_s, offsets, recent.level_db, chosen, review.period_s)
        placed = delayed(recent.elapsed_s, offsets, loop.curvature.lag_s)
        columns = recent.elapsed_s[chosen], placed[chosen], recent.level_db[chosen]
        oval, locked = loop.curvature.oval, bool(recent.locked[chosen].any())
        too_sharp = loop.curvature.is_curved() and loop.curvature.is_too_sharp
        ridge = too_sharp or oval.is_ridge(locked)
        centre = fit_centre(*columns, loop.curvature.likely_sharpness)
        # A signal that had to be looked for has already shown that it comes from some direction.
        was_sought = recent.above(loop.threshold_db)[chosen].mean() > 0.9 and turns > 2
        # A sidelobe at the threshold is heard in snatches, and their noise can pass for a peak.
        was_sought &= chosen[circling].mean() > _LEAST_HEARD
        curved = loop.curvature.is_curved(_SOUGHT_SIGMAS if was_sought else 4.0)
        curved = curved and loop.curvature.explains(columns[2])
        unsure = _may_be_sidelobe(review, oval)
        if curved and not ridge and not unsure and centre and np.linalg.norm(centre.offset) < 0.7:
            return _prove(review, float(columns[0].mean()), centre, locked)
    # A signal that comes back from a fade is still rising, which hides the beam's shape for a while.
    flat = loop.curvature.is_flat and loop.tracked_s < SETTLED_S
    hopeless = ridge or flat or review.hides_level() or chosen.mean() < 0.3
    if turns > (2.5 if hopeless else _MOST_TURNS):
        _reject(review, ridge or (unsure and not loop.curvature.is_flat))
    return None


def _may_be_sidelobe(review: Review, oval: Oval) -> bool:
    """Gusts can hide a ridge. A still target never drifts off one, so it has no benefit of the doubt."""
    if review.loop.surveys >= _MOST_SURVEYS:
        return False
    if review.setup.is_slow:
        return not oval.is_round or oval.steepest > _STEEPEST_STILL_PEAK
    return oval.is_steep and not oval.is_round


def move_candidate(review: Review, recent: Readings) -> None:
    """Aim where the latest readings say that the signal is."""
    loop, geometry, heard = review.loop, review.geometry, review.heard(recent)
    if not heard.any():
        return
    best = int(np.where(heard, recent.level_db, -np.inf).argmax())
    at_s, about = float(recent.elapsed_s[best]), loop.aim.copy()
    if loop.candidate is None or loop.phase is Phase.SURVEY:
        if not review.setup.is_slow:
            range_s = priors.bias_range_s(review.setup)
            range_s = min(range_s[0], about[BIAS]), max(range_s[1], about[BIAS])
            about[BIAS] = geometry.nearest_bias_s(at_s, recent.beam_enu[best], about, range_s)
        axes = geometry.frame(np.array([at_s]), about)[1][0]
        rough = DirectionFix(at_s, recent.beam_enu[best], axes, np.full(2, 1.5 * geometry.half_beam_rad))
        loop.candidate = about = loop.belief.with_fix(geometry, rough, about)[0].mean
    if not recent.usable[heard].all():
        return
    at_s = float(recent.elapsed_s[heard].mean())
    rows = geometry.frame(np.array([at_s]), about)[1][0] @ geometry.derivatives(at_s, about)[1]
    belief = loop.belief.at(at_s)
    level_db = np.where(
        recent.usable & (recent.locked | (not review.readings.needs_lock)), recent.level_db, np.nan
    )
    centre = locate_peak(
        recent.elapsed_s,
        review.offsets(recent, both=True),
        level_db,
        recent.steady_lock & heard & (not loop.ignores_lock),
        heard,
        lambda places: belief.log_density(rows / geometry.half_beam_rad, about, places, 0.3),
    )
    loop.candidate = review.with_centre(at_s, centre._replace(sigma=centre.sigma.clip(None, 0.3)))[0].mean


def _prove(review: Review, at_s: float, centre: Centre, by_lock: bool) -> None:
    loop = review.loop
    rough = centre._replace(sigma=centre.sigma * math.sqrt(loop.roughness))
    loop.belief, surprise = review.with_centre(at_s, rough)
    if surprise > SURPRISE:
        loop.belief = loop.belief.loosened(review.setup.half_beam_deg)
    loop.candidate, loop.search, loop.used_s = None, None, loop.newest_s
    loop.proof, loop.lock_fix, loop.hears_only_lock = loop.proof.plus(loop.curvature), None, False
    loop.measured, loop.by_lock, loop.surveys = True, by_lock and not loop.ignores_lock, 0
    review.enter(Phase.TRACK)


def _reject(review: Review, is_sidelobe: bool) -> None:
    """What is heard has not shown itself to be the main lobe."""
    loop, apart = review.loop, review.half_beams_from_home(review.loop.aim)
    at_home = apart < 1.5
    steady = review.readings.after(loop.newest_s - 2 * review.period_s).locked.mean() > 0.8
    may_survey = review.setup.search_s > 0 and loop.surveys < _MOST_SURVEYS
    # A steady lock that needed no search is probably carrying data, which a survey would cut.
    keeps_lock = (at_home and not is_sidelobe) or review.hides_level() or not may_survey
    if is_sidelobe and at_home and loop.measured:  # so it is a sidelobe that has been tracked
        review.disbelieve()
    if (steady or review.hides_level()) and not loop.ignores_lock and keeps_lock:
        # Going home from the edge of the beam would lose a lock that no level can lead back to.
        locked = review.readings.after(loop.since_s).steady_lock
        on_edge = apart >= 0.5 or (not review.setup.both_axes and (locked[:-1] & ~locked[1:]).sum() >= 2)
        accept_lock(review, at_home and not (review.hides_level() and on_edge))
    elif may_survey:
        loop.surveys += 1
        loop.best_db = float(np.percentile(review.readings.after(loop.since_s).level_db, 90))
        review.enter(Phase.SURVEY)
    else:
        _give_up_candidate(review)


def accept_lock(review: Review, at_home: bool) -> None:
    """Stay where the lock is. Away from home that is some evidence, though it is not kept as proof."""
    loop = review.loop
    loop.hears_only_lock |= review.hides_level()
    if review.hides_level() and review.half_beams_from_home(loop.aim) > 1:
        review.doubt_fresh_elements()
    loop.lock_fix = (
        None if at_home else review.fix(loop.newest_s, Centre(np.zeros(2), np.eye(2), _LOCK_SIGMA))
    )
    loop.candidate = None if at_home else loop.candidate
    review.enter(Phase.UNPROVEN)
    if review.hides_level() and not (at_home or loop.has_no_edge or review.setup.both_axes):
        seek_edges(review)


def _give_up_candidate(review: Review) -> None:
    """What was heard belongs to the floor from now on."""
    review.loop.floor_from_s = review.loop.newest_s - review.period_s
    review.lose()


def survey(review: Review) -> None:
    """When the petals have been flown, go to a stronger peak if they crossed one."""
    loop = review.loop
    if loop.newest_s < loop.since_s + review.scans.survey_s:
        return
    swept = review.readings.after(loop.since_s)
    heard = review.heard(swept) & swept.usable
    locked = swept.steady_lock
    varies = locked.any() and np.ptp(np.percentile(swept.level_db[locked], [10, 90])) > _CLIMB_DB
    stronger = (swept.above(loop.best_db + _CLIMB_DB) & heard).any()
    was_peak = loop.curvature.is_curved(_SOUGHT_SIGMAS) and not loop.curvature.oval.is_ridge(
        bool(locked.any())
    )
    if was_peak and not stronger and 0 < heard.mean() <= 0.9:  # so it was the main lobe after all
        loop.surveys = _MOST_SURVEYS
        review.enter(Phase.CONFIRM)
    elif stronger or (varies and locked.mean() <= 0.9):
        move_candidate(review, swept)
        review.enter(Phase.CONFIRM)
    elif locked.mean() > 0.9:  # it comes from no direction
        loop.ignores_lock = True
        _give_up_candidate(review)
    elif locked.any() and not loop.ignores_lock:
        loop.surveys = _MOST_SURVEYS
        accept_lock(review, at_home=False)
    else:
        _give_up_candidate(review)


def hold_unproven(review: Review) -> None:
    """The level says nothing about pointing, but the lock bounds the error, and Doppler may refine it."""
    loop = review.loop
    if review.is_lost(LOST_S + BY_LOCK.dwell_s):
        if fix := loop.lock_fix:  # it has drifted out of the beam, and so is not far away
            review.doubt_fresh_elements()
            rough = replace(fix, sigma_rad=1.5 * fix.sigma_rad)
            loop.belief = loop.belief.with_fix(review.geometry, rough, loop.aim)[0]
            loop.guessed = loop.doubted = True
        loop.search = None
        return review.lose()
    if loop.newest_s >= loop.used_s + review.period_s:
        before = loop.belief
        loop.belief = with_doppler(before, review.geometry, review.readings, loop.used_s)
        loop.used_s = loop.newest_s
        has_doppler = loop.belief is not before
        is_useful = loop.belief.covariance[BIAS, BIAS] < _USEFUL_DOPPLER_S**2
        loop.measured |= has_doppler and is_useful and not loop.guessed
        loop.doubted |= has_doppler
        if has_doppler and loop.lock_fix:
            loop.candidate = loop.belief.with_fix(review.geometry, loop.lock_fix, loop.aim)[0].mean
    if review.now_s > loop.since_s + _UNPROVEN_S and not (loop.lock_fix and loop.hears_only_lock):
        loop.candidate = loop.aim
        review.enter(Phase.CONFIRM)
    return None
