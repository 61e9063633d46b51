"""The estimator: what is believed about the correction, and how a measurement changes that.

Method: a sum of Gaussians, each a Kalman filter of the whole correction. They differ in what they expect:
good elements or a manoeuvre, a good mount or a poor one, a steady carrier or one that wanders. Each is
weighted by how well it has foreseen the measurements. So fresh elements are trusted until the signal says
otherwise, and a large error is then put down to the cause that can explain it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.autotrack.correction import BIAS, CARRIER, DRIFT, LENGTH, WANDER
from tracker.autotrack.geometry import PassGeometry

_TEMPER = 0.5  # successive measurements share errors, so each counts for less in the weights
_JUMP_PPM, _JUMP_PPM_S = 10.0, 0.01
_MOST_ITERATIONS = 5
_SETTLED_HALF_BEAMS = 0.01


@dataclass(frozen=True)
class DirectionFix:
    """A measurement of where the dish should point, along one or two unit vectors, the rows of `axes`."""

    elapsed_s: float
    enu: Floats
    axes: Floats
    sigma_rad: Floats


@dataclass(frozen=True, eq=False)
class Belief:
    """The filters at `elapsed_s`, one to a row of each array."""

    elapsed_s: float
    log_weights: Floats
    means: Floats
    covariances: Floats
    drift_noise: Floats  # the variance that the carrier's drift gains in a second
    wander_deg: float
    wander_s: float  # its correlation time

    @cached_property
    def weights(self) -> Floats:
        weights = np.exp(self.log_weights - self.log_weights.max())
        return np.asarray(weights / weights.sum())

    @cached_property
    def mean(self) -> Floats:
        return np.asarray(self.weights @ self.means)

    @cached_property
    def covariance(self) -> Floats:
        apart = self.means - self.mean
        own = np.einsum("k,kij->ij", self.weights, self.covariances)
        return np.asarray(own + apart.T * self.weights @ apart)

    def at(self, elapsed_s: float) -> "Belief":
        """Return the belief at a later time, with no measurement between."""
        if (step_s := elapsed_s - self.elapsed_s) <= 0:
            return self
        kept = math.exp(-step_s / self.wander_s)
        transition = np.eye(LENGTH)
        transition[WANDER, WANDER] *= kept
        transition[CARRIER, DRIFT] = step_s
        covariances = transition @ self.covariances @ transition.T
        covariances[:, WANDER, WANDER] += self.wander_deg**2 * (1 - kept * kept) * np.eye(2)
        walk = np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
        covariances[:, CARRIER : DRIFT + 1, CARRIER : DRIFT + 1] += self.drift_noise[:, None, None] * walk
        return replace(self, elapsed_s=elapsed_s, means=self.means @ transition.T, covariances=covariances)

    def loosened(self, by_deg: float) -> "Belief":
        """Return the belief after something has moved the beam by about this much, in any direction."""
        covariances = self.covariances.copy()
        covariances[:, WANDER, WANDER] += by_deg**2 * np.eye(2)
        return replace(self, covariances=covariances)

    def with_doubtful_orbit(self) -> "Belief":
        """Return the belief with its weight moved to the filters that allow a large time bias."""
        return replace(self, log_weights=self.log_weights + np.log(self.covariances[:, BIAS, BIAS] + 1e-12))

    def with_unknown_carrier(self) -> "Belief":
        """Return the belief after the carrier has jumped."""
        covariances = self.covariances.copy()
        covariances[:, [CARRIER, DRIFT], [CARRIER, DRIFT]] += np.square([_JUMP_PPM, _JUMP_PPM_S])
        return replace(self, covariances=covariances)

    def sky_sigmas_deg(self, geometry: PassGeometry, elapsed_s: float) -> Floats:
        """Return the standard deviations of the direction at a time, along the axes of their ellipse."""
        belief = self.at(elapsed_s)
        slopes = geometry.derivatives(elapsed_s, belief.mean)[1]
        variances_rad2 = np.linalg.eigvalsh(slopes @ belief.covariance @ slopes.T)[1:]
        return np.asarray(np.degrees(np.sqrt(abs(variances_rad2))))

    def updated(self, rows: Floats, residuals: Floats, about: Floats) -> tuple["Belief", float]:
        """Take measurements of unit variance. Return the new belief, and the innovation in sigmas.

        `residuals` are measured less predicted for the correction `about`, and `rows` their derivatives.
        """
        innovations = residuals - (self.means - about) @ rows.T
        shared = self.covariances @ rows.T
        spread = rows @ shared + np.eye(len(rows))
        inverse = np.linalg.inv(spread)
        gains = shared @ inverse
        squares = np.einsum("ki,kij,kj->k", innovations, inverse, innovations)
        log_weights = self.log_weights - _TEMPER * (squares + np.linalg.slogdet(spread)[1]) / 2
        kept = np.eye(LENGTH) - gains @ rows  # Joseph's form, which rounding cannot make negative
        belief = replace(
            self,
            log_weights=log_weights - log_weights.max(),
            means=self.means + np.einsum("kij,kj->ki", gains, innovations),
            covariances=kept @ self.covariances @ kept.swapaxes(1, 2) + gains @ gains.swapaxes(1, 2),
        )
        return belief, math.sqrt(max(belief.weights @ squares, 0))

    def with_fix(self, geometry: PassGeometry, fix: DirectionFix, about: Floats) -> tuple["Belief", float]:
        """Take a measured direction. A large time bias is far from linear, so iterate, from `about`."""
        prior, scaled = self.at(fix.elapsed_s), fix.axes / fix.sigma_rad[:, None]
        for _ in range(_MOST_ITERATIONS):
            enu, slopes = geometry.derivatives(fix.elapsed_s, about)
            belief, surprise = prior.updated(scaled @ slopes, scaled @ (fix.enu - enu), about)
            moved_rad = float(np.linalg.norm(abs(slopes) @ abs(belief.mean - about)))
            about = belief.mean
            if moved_rad**2 < _SETTLED_HALF_BEAMS * geometry.half_beam_rad:
                break
        return belief, surprise

    def log_density(self, rows: Floats, about: Floats, offsets: Floats, blur: float) -> Floats:
        """Return how likely each of these offsets is, where an offset is `rows` × (correction − `about`)."""
        spread = rows @ self.covariances @ rows.T + blur**2 * np.eye(len(rows))
        apart = offsets - ((self.means - about) @ rows.T)[:, None]
        squares = (apart @ np.linalg.inv(spread) * apart).sum(axis=2)
        each = (self.log_weights - np.linalg.slogdet(spread)[1] / 2)[:, None] - squares / 2
        return np.asarray(np.logaddexp.reduce(each, axis=0))

    def draw(self, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Return corrections drawn from the belief, and their weights. Unlikely filters get extra draws."""
        shares = np.sqrt(self.weights) / np.sqrt(self.weights).sum()
        chosen = systematic_sample(shares, count)
        scales = np.sqrt(np.einsum("kii->ki", self.covariances)) + 1e-12
        values, vectors = np.linalg.eigh(self.covariances / scales[:, :, None] / scales[:, None, :])
        roots = (
            scales[:, :, None]
            * (vectors * np.sqrt(np.maximum(values, 0))[:, None, :])
            @ vectors.swapaxes(1, 2)
        )
        normal = random.standard_normal((count, LENGTH))
        corrections = self.means[chosen] + np.einsum("nij,nj->ni", roots[chosen], normal)
        weights = self.weights[chosen] / shares[chosen]
        return corrections, weights / weights.sum()


def systematic_sample(weights: Floats, count: int) -> Ints:
    """Return indices that occur in proportion to their weights, with no randomness."""
    total = np.cumsum(weights)
    indices: Ints = total.searchsorted((np.arange(count) + 0.5) / count * total[-1])
    return indices.clip(0, len(weights) - 1)
