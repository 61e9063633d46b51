"""Finding, from the level alone, the bins in which the dish was off the peak.

Neither the transmitter's power nor its antenna is known, so each bin is held against the rest of its own
pass. A satellite's antenna lies between two extremes. An isoflux antenna gives the same level at every range.
A plain one loses 20 log(range). So on the peak the level is at least the best that was steady at any longer
range, and at least the best at any shorter range less that loss. A stretch is off the peak while it is over
3 dB below that bound, if it reaches a depth that an antenna's ripple does not explain.

A dish that is equally far off for a whole pass shows nothing here, and a deep rain fade looks like a miss.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracker.arrays import Bools, Floats
from tracker.motion.corridor import runs_of

_EDGE_DB = 3.0  # the edge of the beam
_CERTAIN_DB = 4.5
_LOW_SKY_DB = 0.25  # allowed for each air mass: absorption, scintillation and multipath
_STEADY_BINS = 31  # longer than the Sun or an interferer takes to cross the beam
_SMOOTH_BINS = 5


def off_peak(level_db: Floats, range_m: Floats, el_deg: Floats) -> Bools:
    """Whether each bin was off the peak. Give only the bins in which nothing else was wrong, in order."""
    off = np.zeros(len(level_db), bool)
    if len(level_db) < _STEADY_BINS:
        return off
    spread_db = 20 * np.log10(np.maximum(range_m, 1.0))
    steady_db = _running_median(level_db, _STEADY_BINS)
    nearest_first = np.argsort(spread_db, kind="stable")
    from_farther_db = np.maximum.accumulate(steady_db[nearest_first][::-1])[::-1]
    from_nearer_db = np.maximum.accumulate((steady_db + spread_db)[nearest_first]) - spread_db[nearest_first]
    least_db = np.empty_like(level_db)
    least_db[nearest_first] = np.maximum(from_farther_db, from_nearer_db)
    air_masses = 1 / np.sin(np.radians(np.clip(el_deg, 2, 90)))
    short_db = least_db - _running_median(level_db, _SMOOTH_BINS)
    certain = short_db - _LOW_SKY_DB * (air_masses - 1) > _CERTAIN_DB
    for first, last in runs_of(short_db > _EDGE_DB).tolist():
        off[first:last] = certain[first:last].any()
    return off


def _running_median(values: Floats, count: int) -> Floats:
    return np.asarray(np.median(sliding_window_view(np.pad(values, count // 2, "reflect"), count), axis=1))
