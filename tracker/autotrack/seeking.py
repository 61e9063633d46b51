"""The phase in which nothing is heard: notice a signal, and choose how boldly to search for one."""

import math

from tracker.autotrack import priors
from tracker.autotrack.confirming import accept_lock, move_candidate
from tracker.autotrack.correction import BIAS
from tracker.autotrack.hypotheses import Hearing, Hypotheses
from tracker.autotrack.review import BY_LOCK, SETTLED_S, Review
from tracker.autotrack.scan import Curvature
from tracker.autotrack.search import Leash, Search
from tracker.autotrack.state import Phase

_BY_LEVEL = Hearing(1.6, 3.0, 0.6)
_BY_LOCK_ON_LEASH = Hearing(1.2, 1.1, 1.6)  # so that the whole leash stays under 6 s
_PATIENT_FROM_S, _PATIENT_S, _PATIENT_EVERY_S = 40.0, 20.0, 60.0  # in case only a lock will show the signal
_FIRST_LOOK_S = 1.5
_AWAY_S, _HOME_S = 3.9, 4.0  # of the leash, before a dwell and the messages' delay are added
_LEASH_S = 400.0  # after this much silence, a late transmitter is no longer the likely cause
_SLOW_SEARCH_S, _SLOW_SEARCH_EVERY_S = 90.0, 600.0


def seek(review: Review) -> None:
    """Take up a signal that has appeared, or plan more legs of the search."""
    loop, readings = review.loop, review.readings
    opens_s = review.setup.elapsed_s(review.setup.opens_tai_ns)
    if review.now_s < opens_s:
        return
    loop.ignores_lock &= bool(readings.locked[-3:].any())
    quiet = readings.after(loop.floor_from_s)
    loop.threshold_db = quiet.threshold_db(loop.ignores_lock)
    if (review.heard(readings) & (readings.elapsed_s > max(loop.used_s, loop.newest_s - 15))).any():
        loop.curvature, loop.best_db = Curvature(), -math.inf
        review.enter(Phase.CONFIRM)
        move_candidate(review, readings.after(max(loop.used_s - 4, loop.newest_s - 15)))
        if loop.lock_fix and review.hides_level():  # as before, and a scan would only shake the lock off
            accept_lock(review, at_home=False)
        return
    loop.used_s = max(loop.used_s, loop.newest_s - 3 * readings.gap_s)
    if not review.setup.search_s or loop.newest_s < opens_s + (0 if review.setup.rises else _FIRST_LOOK_S):
        return
    if loop.search is None:
        belief, chance_on = loop.belief.at(review.now_s), 0.9
        if loop.measured:
            chance_on = 0.1 if loop.tracked_s >= SETTLED_S else 0.5
        hypotheses = Hypotheses.drawn(belief, priors.bias_range_s(review.setup), chance_on, loop.used_s)
        loop.search = Search(hypotheses, came_home_s=max(loop.since_s, opens_s))
    silent_s = review.now_s - max(loop.since_s, _rise_s(review))
    resting = review.setup.is_slow and silent_s % _SLOW_SEARCH_EVERY_S > _SLOW_SEARCH_S
    if loop.search.planned_s < review.next_s and not resting:
        hearing = _hearing(review, silent_s)
        span_s, leash = (review.now_s, review.next_s), _leash(review, silent_s, hearing)
        loop.search.extend(review.geometry, loop.aim, readings, span_s, hearing, leash)


def _rise_s(review: Review) -> float:
    """About when the satellite is expected to rise."""
    return -float(review.loop.belief.mean[BIAS]) if review.setup.rises else 0.0


def _waits_for_lock(review: Review) -> bool:
    return review.loop.hears_only_lock or review.readings.needs_lock


def _is_patient(silent_s: float) -> bool:
    """Gain control can hide a signal until it locks, and nothing shows that. So some legs wait."""
    return silent_s > 0 and (silent_s - _PATIENT_FROM_S) % _PATIENT_EVERY_S < _PATIENT_S


def _trusts_elements(review: Review, silent_s: float) -> bool:
    return priors.is_fresh(review.setup) and silent_s < _LEASH_S and not review.loop.doubts_elements


def _waits_on_leash(review: Review, silent_s: float) -> bool:
    """Along the track alone, nothing is caught at the horizon, so even fresh elements need legs that wait."""
    if review.setup.both_axes or review.loop.measured or _waits_for_lock(review):
        return False
    return _is_patient(silent_s) and _trusts_elements(review, silent_s)


def _hearing(review: Review, silent_s: float) -> Hearing:
    hearing = BY_LOCK if _is_patient(silent_s) or _waits_for_lock(review) else _BY_LEVEL
    if _waits_on_leash(review, silent_s):
        hearing = _BY_LOCK_ON_LEASH
    dwell_s = max(hearing.dwell_s, 1.2 * review.readings.gap_s, review.period_s / 7)
    return hearing._replace(dwell_s=dwell_s, rate_per_s=hearing.rate_per_s * hearing.dwell_s / dwell_s)


def _leash(review: Review, silent_s: float, hearing: Hearing) -> Leash | None:
    """Where the estimate is probably right, a transmitter that starts must soon find the dish on it."""
    settled = review.loop.tracked_s >= SETTLED_S
    if not (settled or _trusts_elements(review, silent_s)):
        return None
    late_s = review.loop.newest_seen_s - review.loop.newest_s
    dwell_s = hearing.dwell_s if _waits_for_lock(review) else _BY_LEVEL.dwell_s
    if _waits_on_leash(review, silent_s):
        dwell_s = _BY_LOCK_ON_LEASH.dwell_s
    return Leash(_rise_s(review) - 2, _AWAY_S + dwell_s, _HOME_S + min(max(late_s - 1, 0), 10))
