"""The loop's decisions: search, confirm that what is heard is the main lobe, and track it."""

import numpy as np

from tracker.arrays import Floats
from tracker.autotrack import priors
from tracker.autotrack.confirming import confirm, hold_unproven, survey
from tracker.autotrack.correction import BIAS, MOUNT, WANDER
from tracker.autotrack.edges import find_edges
from tracker.autotrack.geometry import PassSetup
from tracker.autotrack.learned import MOST_BIAS_S, most_term_deg
from tracker.autotrack.review import Review
from tracker.autotrack.seeking import seek
from tracker.autotrack.state import Phase
from tracker.autotrack.tracking import rest, track

_SILENCE_S = 6.0  # without a message, the receiver has gone


def decide(review: Review) -> None:
    """Act on the readings, as the phase requires."""
    loop, readings = review.loop, review.readings
    if len(readings) and readings.elapsed_s[-1] > loop.newest_s:
        loop.newest_s, loop.newest_seen_s = float(readings.elapsed_s[-1]), review.now_s
    silent = review.now_s - loop.newest_seen_s > _SILENCE_S + 2 * min(readings.gap_s, 10)
    if silent or not len(readings) or review.scans.why_not or _in_outage(review):
        if loop.phase is not Phase.SEARCH:
            review.lose()
        if loop.search:
            loop.search.legs.clear()
        return
    {
        Phase.SEARCH: seek,
        Phase.CONFIRM: confirm,
        Phase.SURVEY: survey,
        Phase.TRACK: track,
        Phase.REST: rest,
        Phase.UNPROVEN: hold_unproven,
        Phase.EDGES: find_edges,
    }[loop.phase](review)
    if not _is_plausible(review.setup, loop.aim):  # led astray, so nothing from this pass can be trusted
        review.disbelieve()
        loop.doubted = True
        review.lose()


def _in_outage(review: Review) -> bool:
    spans_s = (map(review.setup.elapsed_s, span) for span in review.setup.outages)
    return any(start_s <= review.now_s < stop_s for start_s, stop_s in spans_s)


def _is_plausible(setup: PassSetup, correction: Floats) -> bool:
    """A lock may be followed far beyond the search, but not without end."""
    most_s = max(map(abs, priors.bias_range_s(setup)))
    angles_deg = abs(np.concatenate([correction[MOUNT], correction[WANDER]]))
    return bool(
        abs(correction[BIAS]) <= max(min(2 * most_s + 60, MOST_BIAS_S), 2 * most_s)
        and angles_deg.max() <= 2 * most_term_deg(setup.half_beam_deg)
    )
