"""Where a signal that has just been heard comes from, by the few readings that there are.

Method: for each place on a grid, the levels are compared with those that a dish's pattern would give, with
its sidelobes. The noise floor is fitted, and several strengths of signal and lags of the level are tried. So
is a transmitter that has only just come on, whose step in level says nothing of direction, and a level
that gain control holds flat. A lock favours the places whose main lobe it lies in.
The result is weighted by what was believed before.
"""

import functools
from collections.abc import Callable

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.autotrack.scan import Centre, delayed

_REACH, _STEP = 4.6, 0.2  # of the grid, in half beams
_STRENGTHS_DB = (6.0, 13.0, 20.0, 27.0, 34.0)  # on boresight, over the floor
_REFINED_DB = 3.5  # so that they meet
_LAGS = ((0.0, 0.0), (0.6, 3.0), (1.5, 4.0))  # seconds, and the penalty in log likelihood
_SWITCHED_ON, _FLAT, _SIDELOBE_LOCK, _DROP_IN_BEAM = 2.0, -1.0, 6.0, 4.0  # likewise
_MOST_READINGS = 32
_INDEPENDENT_S = 0.45  # readings closer than this share their errors
_MISFIT_DB = 0.4  # no real pattern is nearer to Airy's than this
_TABLE_STEP, _TABLE_LENGTH = 0.02, 400
_ONE_PEAK = 2.2  # half beams


def locate_peak(
    elapsed_s: Floats,
    offsets: Floats,
    level_db: Floats,
    locked: Bools,
    heard: Bools,
    log_prior: Callable[[Floats], Floats],
) -> Centre:
    """Return the likely place of the satellite. `heard` marks the readings that have a signal.

    Offsets are in half beams on two axes. A level that is NaN is not used.
    """
    strongest = np.where(heard, np.nan_to_num(level_db, nan=-1e9), -np.inf).argmax()
    steps = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
    places = offsets[strongest] + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    log_chance = log_prior(places)
    kept = np.flatnonzero(np.isfinite(level_db))
    kept = kept[:: -(len(kept) // _MOST_READINGS + 1)][::-1]
    if len(kept) >= 3:
        count = min(len(kept), 1 + np.ptp(elapsed_s[kept]) / _INDEPENDENT_S)
        silent = int((kept < heard.argmax()).sum())
        fits = [
            _log_fit(
                _distances(places, delayed(elapsed_s, offsets, lag_s)[kept]), level_db[kept], silent, count
            )
            - penalty
            for lag_s, penalty in _LAGS
        ]
        flat = -count / 2 * np.log(level_db[kept].var() + _MISFIT_DB**2) - _FLAT
        # With no level to go by, the places where the lock dropped mark the edge of the beam.
        drops = offsets[1:][locked[:-1] & ~locked[1:]][-3:]
        flat = flat - _DROP_IN_BEAM * np.clip(1.4 - _distances(places, drops), 0, 1).sum(axis=1)
        log_chance = log_chance + np.logaddexp(np.logaddexp.reduce(fits, axis=0), flat)
    if locked.any():
        outside = np.clip(_distances(places, offsets[locked][-_MOST_READINGS:]) - 0.8, 0, 1.5) / 1.5
        log_chance = log_chance - _SIDELOBE_LOCK * outside.mean(axis=1)
    nearest = _distances(places, offsets[strongest][None])[:, 0]
    log_chance = log_chance - 2 * np.clip(nearest - 2, 0, 1)  # most signals are too weak for a sidelobe
    chance = np.exp(log_chance - log_chance.max())
    chance *= _distances(places, places[chance.argmax()][None])[:, 0] < _ONE_PEAK
    chance /= chance.sum()
    centre = chance @ places
    variances, axes = np.linalg.eigh((places - centre).T * chance @ (places - centre))
    return Centre(centre, axes.T, np.sqrt(np.maximum(variances, 0) + 0.1**2))


def _distances(places: Floats, offsets: Floats) -> Floats:
    squares = (places**2).sum(axis=1)[:, None] + (offsets**2).sum(axis=1) - 2 * places @ offsets.T
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def _log_fit(distances: Floats, level_db: Floats, silent: int, count: float) -> Floats:
    """The log likelihood of each place. The first `silent` readings may be from before the signal began."""
    index = np.minimum(distances / _TABLE_STEP, _TABLE_LENGTH - 1).astype(np.intp)
    fits = []
    for rise_db in _rises_db():
        expected_db, slope = rise_db.take(index), (1 - 10 ** (-rise_db / 10)).take(index)
        for first, penalty in ((0, 0.0), (silent, _SWITCHED_ON))[: 1 + (silent > 0)]:
            expected_db[:, :first] = slope[:, :first] = 0
            misfit_db2 = _misfit_db2(level_db - expected_db, slope)
            fits.append(-count / 2 * np.log(misfit_db2 + _MISFIT_DB**2) - penalty)
    best = np.max(fits)
    return np.asarray(best + np.log(np.exp(np.array(fits) - best).sum(axis=0) + 1e-300))


def _misfit_db2(rest_db: Floats, slope: Floats) -> Floats:
    """The variance of each row, once the strength is refined. `slope` is each level's change with that.

    Between two tabulated strengths, a signal on boresight would otherwise pass for a stronger one beside it.
    """
    rest_db, slope = (each - each.mean(axis=1, keepdims=True) for each in (rest_db, slope))
    stronger_db = np.einsum("ij,ij->i", rest_db, slope) / (np.einsum("ij,ij->i", slope, slope) + 1e-9)
    rest_db = rest_db - stronger_db.clip(-_REFINED_DB, _REFINED_DB)[:, None] * slope
    return np.asarray(np.einsum("ij,ij->i", rest_db, rest_db) / rest_db.shape[1])


@functools.cache
def _rises_db() -> Floats:
    """The level over the floor against distance, for each strength: Airy's pattern with its nulls filled."""
    x = (np.arange(_TABLE_LENGTH) + 0.5) * _TABLE_STEP * 1.6163
    angle = (np.arange(32) + 0.5) * np.pi / 32
    gain = (2 * np.cos(angle - x[:, None] * np.sin(angle)).mean(axis=1) / x) ** 2 + 0.05 / (1 + x**3)
    return np.asarray(10 * np.log10(1 + 10 ** (np.array(_STRENGTHS_DB)[:, None] / 10) * gain))
