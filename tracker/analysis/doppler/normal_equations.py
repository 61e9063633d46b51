"""One linear step of the fit: corrections that all passes share, and a small departure for each pass.

Each pass's departure is eliminated from its own normal equations, so the work grows only with the number of
passes. The shared corrections are held by priors with heavy tails (Student's t). Each round widens a prior to
take in what the data ask of it, so a manoeuvre can overrule the priors.

Such priors give several minima. The rounds start from the narrow priors, so that only strong evidence widens
one. But the first to widen may then take up the errors of the others. So if one has widened, the rounds are
run again from wide priors, and that answer is taken if it is much more probable.
"""

from typing import NamedTuple

import numpy as np

from tracker.analysis.doppler.corrections import Priors
from tracker.arrays import Floats

_PRIOR_DEGREES = 4  # of freedom
_ROUNDS = 5
_WIDENED_SIGMAS = 5.0
_WIDE = 100.0
_MUCH_CHI_SQUARE = 10.0


class Step(NamedTuple):
    """The shared step, the whole step of each pass with its departure, and their covariances."""

    corrections: Floats
    covariance: Floats
    by_pass: Floats
    pass_covariances: Floats


def solve(normals: Floats, corrections: Floats, priors: Priors, departure_sigmas: Floats) -> Step:
    """Return the step from `corrections`, which may be only the first few.

    `normals` has a matrix for each pass, whose first row and column belong to the residual.
    """
    count = len(corrections)
    information, pull = normals[:, 1:, 1:], normals[:, 1:, :1]
    own = _covariance(information, departure_sigmas[:count])
    shared = np.eye(count) - own @ information  # the part of a common step that a pass's departure leaves
    total_information = (information @ shared).sum(axis=0)
    total_pull = (shared.swapaxes(1, 2) @ pull).sum(axis=0)[:, 0]
    sigmas, excess = priors.sigmas[:count], corrections - priors.expected[:count]

    def minimum_from(widths: Floats) -> tuple[float, Floats, Floats]:
        for _ in range(_ROUNDS):
            covariance = _covariance(total_information, widths)
            step = covariance @ (total_pull - excess / widths**2)
            before, widths = widths, np.sqrt(sigmas**2 + (excess + step) ** 2 / _PRIOR_DEGREES)
            if np.abs(widths / before - 1).max() < 0.01:
                break
        of_priors = 2 * _PRIOR_DEGREES * np.log(widths / sigmas).sum()
        return step @ (total_information @ step - 2 * total_pull) + of_priors, step, covariance

    chi_square, step, covariance = minimum_from(sigmas)
    if np.abs((excess + step) / sigmas).max() > _WIDENED_SIGMAS:
        wide_chi_square, *wide = minimum_from(_WIDE * sigmas)
        if wide_chi_square < chi_square - _MUCH_CHI_SQUARE:
            step, covariance = wide
    by_pass = shared @ step + (own @ pull)[:, :, 0]
    return Step(step, covariance, by_pass, shared @ covariance @ shared.swapaxes(1, 2) + own)


def _covariance(information: Floats, priors: Floats) -> Floats:
    """Return the covariance that data and priors leave. Scaling by the priors keeps it well conditioned."""
    scale = priors[:, None] * priors
    strengths, modes = np.linalg.eigh(information * scale)
    shrunk = modes / (1 + np.maximum(strengths, 0))[..., None, :]
    covariance: Floats = shrunk @ modes.swapaxes(-1, -2) * scale
    return covariance
