"""The noise of one pass, as white scatter plus a wandering carrier.

An oscillator wanders, so residuals are not white, and a thousand of them may be worth only ten. The fit hides
the slowest wander too, since it goes into the offset, the drift and the orbit. So the residuals are averaged
in bins, and only the part of them that no fitted term could absorb is judged (restricted likelihood). Two
kinds of wander are tried, each at many strengths: a random walk of the frequency, and one of the drift, as
when the satellite warms. Each counts by its likelihood.
"""

import numpy as np

from tracker.arrays import Floats

_BINS = 20
_RATIOS = np.concatenate([np.zeros(1), np.logspace(-1, 7, 17)])  # of the strongest mode to a bin's variance
_RATIO_PRIOR = np.concatenate([[17.0], np.ones(17)])
_LEAST_HZ = 0.01


def effective_variance_hz2(elapsed_s: Floats, residual_hz: Floats, fitted: Floats, signal: Floats) -> float:
    """Return the variance of the white noise that would hide `signal` as well as the pass's real noise does.

    It is a mean over the kinds of wander, so it includes strong wander that the residuals cannot rule out.
    The points are in order of time. `fitted` holds the terms that the fit takes out of the residuals.
    """
    count = len(elapsed_s)
    starts = np.arange(min(count, _BINS)) * count // min(count, _BINS)
    sizes = np.diff(starts, append=count)
    roots = np.sqrt(sizes)
    # Scaled so that each bin's white noise has the same variance.
    binned = np.add.reduceat(np.column_stack([residual_hz, signal, fitted]), starts) / roots[:, None]
    moment = np.add.reduceat(elapsed_s - elapsed_s[0], starts) / sizes / max(np.ptp(elapsed_s), 1e-3)
    earlier, later = np.minimum.outer(moment, moment), np.maximum.outer(moment, moment)
    wanders = np.array([earlier, earlier**2 * (3 * later - earlier)]) * np.outer(roots, roots)
    terms = binned[:, 2 : max(len(starts) - 1, 2)]  # at least three bins' worth must stay free
    free = np.linalg.qr(terms, mode="complete")[0][:, terms.shape[1] :]
    strengths, modes = np.linalg.eigh(free.T @ wanders @ free)
    strongest = np.maximum(strengths[:, -1:], 1e-12)
    squares = (binned[:, 0] @ free @ modes) ** 2 + _LEAST_HZ**2
    variances = 1 + _RATIOS[:, None] * np.maximum(strengths / strongest, 0)[:, None, :]
    sums, freedom = (squares[:, None, :] / variances).sum(axis=2), free.shape[1]
    log_likelihood = -0.5 * (np.log(variances).sum(axis=2) + freedom * np.log(sums))
    weights = _RATIO_PRIOR * np.exp(log_likelihood - log_likelihood.max())
    along_signal = (wanders @ binned[:, 1] @ binned[:, 1])[:, None] / strongest / max(signal @ signal, 1e-30)
    effective_hz2 = sums / max(freedom - 2, 1) * (1 + _RATIOS * along_signal)
    return float(np.average(effective_hz2, weights=weights))
