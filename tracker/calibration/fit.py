"""Fit the pointing model to measured offsets, leaving out outliers and terms that they cannot determine.

Method: the residuals are angles on the sky, from the exact model, and Gauss-Newton steps minimise their
weighted squares. A first fit of all terms gives far points little weight, and the offsets that lie over 4.5
standard deviations from it are rejected. The rest are then fitted again and again, declining one weak term
each time until none is left. A term is weak if the others can mimic it. Apart from the two zeros, it is also
weak if it is uncertain and not significantly different from its old value. A declined term keeps its old
value.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.calibration.offsets import Offset
from tracker.errors import InputError
from tracker.mount.model import MAX_TERM_DEG, PointingModel
from tracker.mount.mount import Mount

TERMS = tuple(term.name for term in fields(PointingModel))
_LEAST_DISTINCT = 0.01  # RMS degrees on the sky, for a degree of a term, that no other term can mimic
_MOST_SIGMA_HALF_BEAMS = 0.5  # unless the term is plainly needed
_SIGNIFICANT = 4.0  # standard deviations
_OUTLIER = 4.5  # standard deviations, each way
_ASSUMED_HALF_BEAMS = 0.05  # the noise of offsets that state none, until their scatter shows it
_DIFFERENCE_DEG = 1e-4
_LIMITS_DEG = np.array([360.0 if "zero" in name else MAX_TERM_DEG for name in TERMS]) - 2 * _DIFFERENCE_DEG


@dataclass(frozen=True)
class Term:
    """One term of a fitted model, with its standard deviation.

    A declined term has no `sigma_deg` and keeps its old value. `like` names the terms that stand in for it.
    """

    name: str
    value_deg: float
    sigma_deg: float | None
    like: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fitted pointing model, with the offsets that were kept and the residuals before and after.

    A residual is where a model puts the beam less where the source was, on the sky, along each axis.
    """

    model: PointingModel
    terms: tuple[Term, ...]
    kept: Bools
    before_deg: Floats
    after_deg: Floats

    @property
    def rms_before_deg(self) -> float:
        return _rms(self.before_deg[self.kept])

    @property
    def rms_after_deg(self) -> float:
        return _rms(self.after_deg[self.kept])


def fit_pointing_model(offsets: Sequence[Offset], mount: Mount, half_beam_deg: float) -> Calibration:
    """Fit a pointing model to offsets. Raises InputError if there are none, or they are absurd.

    `mount.model` is the old model. It gives the residuals before the fit, and the declined terms' values.
    """
    if not offsets:
        raise InputError("A pointing model needs at least one offset.")
    problem = _Problem(offsets, mount, half_beam_deg)
    kept = problem.inliers()
    free = list(range(len(TERMS)))
    while True:
        values, sigma, distinct = problem.solve(kept, free)
        uncertain = sigma > _MOST_SIGMA_HALF_BEAMS * half_beam_deg
        insignificant = abs(values - problem.old)[free] < _SIGNIFICANT * sigma
        zero = np.array(free) < 2
        weak = (distinct < _LEAST_DISTINCT) | (uncertain & insignificant & ~zero)
        if not weak.any():
            break
        # The least distinct term is declined, as the others need to change least to stand in for it.
        # The zeros, which can be of any size, go last; of equals, the finer term goes first.
        ranks = list(zip(~weak, zero, np.maximum(distinct, 1e-4), -np.array(free), strict=True))
        del free[ranks.index(min(ranks))]
    if (abs(values) >= _LIMITS_DEG)[2:].any():
        raise InputError(
            f"These offsets need a term of over {MAX_TERM_DEG}°, which no mount has. Check that they are in "
            "degrees, and that each is the encoder's reading less the true angle."
        )
    sigmas = dict(zip(free, sigma.tolist(), strict=True))
    terms = tuple(
        Term(name, float(values[index]), sigmas.get(index), problem.stand_ins(values, kept, free, index))
        for index, name in enumerate(TERMS)
    )
    model = PointingModel(*values.tolist())
    return Calibration(model, terms, kept, problem.residuals(problem.old), problem.residuals(values))


class _Problem:
    """The weighted least-squares problem of one set of offsets."""

    def __init__(self, offsets: Sequence[Offset], mount: Mount, half_beam_deg: float) -> None:
        self._mount = mount
        true_deg = np.array([offset.true_deg for offset in offsets])
        offset_deg = np.array([offset.offset_deg for offset in offsets])
        self._encoders_deg = (true_deg + offset_deg).T
        perfect, (first_deg, second_deg) = mount.gimbal_with(PointingModel()), true_deg.T
        self._true = perfect.beam_enu(first_deg, second_deg)
        self._axis_directions = np.array(
            [perfect.beam_enu(first_deg + 90, 0 * second_deg), perfect.beam_enu(first_deg, second_deg + 90)]
        )
        stated = np.array([offset.sigma_deg or _ASSUMED_HALF_BEAMS * half_beam_deg for offset in offsets])
        # No offset is as good as it says: wind and heat move a dish too.
        self._sigma_deg = np.sqrt((stated**2 + np.median(stated) ** 2) / 2)
        self.old = np.array(astuple(mount.model), float)
        self._start = self.old.copy()
        usual_deg = np.degrees(np.angle(np.exp(1j * np.radians(offset_deg)).sum(axis=0)))
        self._start[:2] = -usual_deg - np.median((offset_deg - usual_deg + 180) % 360 - 180, axis=0)

    def residuals(self, values: Floats) -> Floats:
        beam = self._mount.gimbal_with(PointingModel(*values)).beam_enu(*self._encoders_deg)
        aside = (self._axis_directions * beam).sum(axis=-1).T
        sine = np.maximum(np.hypot(*aside.T), 1e-15)
        return np.asarray(
            aside * (np.degrees(np.arctan2(sine, (self._true * beam).sum(axis=-1))) / sine)[:, None]
        )

    def inliers(self) -> Bools:
        """Return which offsets agree with a fit of every term in which far points count for little."""
        count, values = len(self._sigma_deg), self._start
        kept = np.ones(count, bool)
        if count < 6:  # too few to outvote one
            return kept
        for step in range(30):
            misses = np.hypot(*self.residuals(values).T) / self._sigma_deg
            scale = max(float(np.median(misses)) / 1.18, 0.2)
            weight = 1 / (self._sigma_deg * scale * np.hypot(1, misses / scale / 2))
            # The terms are set free by degrees, or one that the sky barely fixes would bend to an outlier.
            values = self._step(values, weight, list(range(len(TERMS))), 1 / min(0.03 * 1.4**step, 1.0))
        misses = np.hypot(*self.residuals(values).T) / self._sigma_deg
        # A fit passes closer to its points than the truth does, and a few points show their scatter poorly.
        spare = 2 * count - len(TERMS)
        scale = max(float(np.median(misses)) / 1.18 * math.sqrt(2 * count / spare) * (1 + 4 / spare), 0.5)
        return np.asarray(misses <= _OUTLIER * scale)

    def solve(self, kept: Bools, free: list[int]) -> tuple[Floats, Floats, Floats]:
        """Return all the values, then each free term's uncertainty and how distinct it is from the rest."""
        values, weight = self.old.copy(), kept / self._sigma_deg
        values[free] = self._start[free]
        for _ in range(6):
            values = self._step(values, weight, free, 0.1)
        jacobian = self._jacobian(values)[:, :, free]
        # The stated noise counts as two more readings, or a fit with none to spare would seem perfect.
        misfit = ((self.residuals(values) * weight[:, None]) ** 2).sum()
        scale = math.sqrt((misfit + 2) / (max(2 * int(kept.sum()) - len(free), 0) + 2))
        return (
            values,
            scale * _spread(jacobian * weight[:, None, None]),
            1 / _spread(jacobian[kept]) / kept.sum() ** 0.5,
        )

    def stand_ins(self, values: Floats, kept: Bools, free: list[int], index: int) -> tuple[str, ...]:
        """Return the names of the free terms that stand in for a declined one."""
        if index in free:
            return ()
        jacobian = self._jacobian(values)[kept].reshape(-1, len(TERMS))
        shares = np.linalg.lstsq(jacobian[:, free], jacobian[:, index])[0]
        return tuple(TERMS[other] for other, share in zip(free, shares, strict=True) if abs(share) > 0.1)

    def _step(self, values: Floats, weight: Floats, free: list[int], pull: float) -> Floats:
        """Take one Gauss-Newton step, with a pull towards the start that settles what the data leave open."""
        jacobian = (self._jacobian(values)[:, :, free] * weight[:, None, None]).reshape(-1, len(free))
        misses = (self.residuals(values) * weight[:, None]).ravel()
        stiffness = np.where(np.array(free) > 1, pull, 1e-3) ** 2
        values = values.copy()
        values[free] -= np.linalg.solve(
            jacobian.T @ jacobian + np.diag(stiffness),
            jacobian.T @ misses + stiffness * (values - self._start)[free],
        )
        return np.asarray(np.clip(values, -_LIMITS_DEG, _LIMITS_DEG))

    def _jacobian(self, values: Floats) -> Floats:
        values = np.clip(values, -_LIMITS_DEG, _LIMITS_DEG)
        stepped = [self.residuals(values + step) for step in _DIFFERENCE_DEG * np.eye(len(TERMS))]
        return np.asarray((np.stack(stepped, axis=-1) - self.residuals(values)[:, :, None]) / _DIFFERENCE_DEG)


def _spread(jacobian: Floats) -> Floats:
    """Return each term's standard deviation for unit noise. It is vast where terms are not independent."""
    rows = jacobian.reshape(-1, jacobian.shape[-1])
    eigenvalues, eigenvectors = np.linalg.eigh(rows.T @ rows)
    return np.asarray(
        np.sqrt(eigenvectors**2 @ (1 / np.maximum(eigenvalues, 1e-13 * eigenvalues.max() + 1e-30)))
    )


def _rms(residuals_deg: Floats) -> float:
    return math.sqrt((residuals_deg**2).sum(axis=1).mean())
