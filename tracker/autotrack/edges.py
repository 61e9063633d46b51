"""The phase that finds the middle of a lock whose level says nothing, as with gain control.

Method: the beam creeps along the track until the lock drops, goes back for it, and creeps the other way.
The satellite is midway between the two drops. Only drops are used, since a lock comes late. The middle is
believed once the lock has come back there, so a transmitter that stops is not taken for an edge.
"""

from dataclasses import replace

import numpy as np

from tracker.autotrack.review import BY_LOCK, LOST_S, Review
from tracker.autotrack.scan import Centre, Creep
from tracker.autotrack.state import Edges, Phase

_HALF_BEAMS_A_TURN = 2.8  # the creep's pace, which so slows whenever the scan must
_INSIDE = 1.2  # half beams from an edge
_SIGMA, _ROUGH_SIGMA = 0.15, 0.6  # half beams
_LATELY_S = 2.0
_LEAST_WIDTH = 1.6  # half beams. A narrower lock may be a sidelobe's


def seek_edges(review: Review) -> None:
    """Begin from where the lock last was, since a belief that is wrong pulls the aim off it."""
    review.loop.candidate = review.loop.aim
    locked = review.readings.where(review.readings.steady_lock)
    _wait_at(review, float(review.offsets(locked.after(locked.elapsed_s[-1] - _LATELY_S)).mean()), ())


def find_edges(review: Review) -> None:
    """Wait for the lock and creep until it drops, once each way. Then believe the middle."""
    loop = review.loop
    assert loop.edges
    creep, drops = loop.edges
    readings = review.readings.after(loop.since_s)
    if not creep.rate:
        if len(readings) > 2 and readings.locked[-2:].all():
            return _believe(review, drops) if len(drops) == 2 else _creep(review, creep.offset, drops)
        if loop.newest_s > loop.since_s + LOST_S + BY_LOCK.dwell_s + review.period_s / 2:
            loop.search = None
            review.lose()
        return None
    # One reading is not enough, as an indicator can flicker.
    if len(gone := np.flatnonzero(~readings.locked[:-1] & ~readings.locked[1:])):
        drop = float(review.offsets(readings)[max(gone[0] - 1, 0) : gone[0] + 1].mean())
        return _wait_at(review, (drops[0] + drop) / 2 if drops else drop - _INSIDE, (*drops, drop))
    if loop.newest_s > creep.stop_s:  # it comes from no direction, or is too strong to have an edge
        loop.has_no_edge = True
        review.enter(Phase.UNPROVEN)
    return None


def _wait_at(review: Review, offset: float, drops: tuple[float, ...]) -> None:
    review.loop.edges = Edges(Creep(review.now_s, offset, 0.0), drops)
    review.enter(Phase.EDGES)


def _creep(review: Review, offset: float, drops: tuple[float, ...]) -> None:
    rate = (-1 if drops else 1) * _HALF_BEAMS_A_TURN / review.period_s
    review.loop.edges = Edges(Creep(review.now_s, offset, rate), drops)
    review.enter(Phase.EDGES)


def _believe(review: Review, drops: tuple[float, ...]) -> None:
    loop, middle = review.loop, np.array([sum(drops) / 2])
    is_wide = drops[0] - drops[1] > _LEAST_WIDTH
    centre = Centre(middle, np.eye(1), np.array([_SIGMA if is_wide else _ROUGH_SIGMA]))
    fix = review.fix(review.now_s - 2 * review.period_s, centre)  # between the two drops
    if review.half_beams_from_home(loop.belief.with_fix(review.geometry, fix, loop.aim)[0].mean) > 1:
        review.doubt_fresh_elements()
    loop.belief = loop.belief.with_fix(review.geometry, fix, loop.aim)[0]
    loop.lock_fix = replace(fix, sigma_rad=np.array([_ROUGH_SIGMA * review.geometry.half_beam_rad]))
    loop.candidate = None
    loop.measured |= is_wide
    loop.doubted = True
    review.enter(Phase.UNPROVEN)
