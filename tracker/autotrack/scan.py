"""The conical scan: its pattern, and what the levels along it say.

Method: the beam circles the estimate, and near boresight the level falls by 3 dB × (error / half beam)². So
the levels of one turn, less a straight line in time, slope towards the satellite. The line takes up the
reference, the range and slow fades. The circle's radius swells and shrinks, which shows the beam's curvature
too: its `sharpness`, which is 1 for the main lobe and 0 for a level that does not come through the beam. The
swelling also shows whether the level lags, which would otherwise turn the slope and send the dish astray.

Offsets here are in half beams, with one column for each axis that is scanned.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tracker.arrays import Bools, Floats

LAGS_S = np.array([0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, -0.25, -0.5])

_SWELL_RATE = 0.62  # of the turn's. No simple fraction, so that each bearing meets each radius
# The pace wanders, so that a spinning satellite's fades cannot keep step with it.
_WANDER_RAD, _WANDER_TURNS = 1.2, 7.6
_LEAST_NOISE_DB, _MOST_MISFIT_DB = 0.12, 1.5
_COLOURED = 1.35  # scintillation and gusts are not white, so a fit is less sure than its residuals say
_INDEPENDENT_A_TURN = 20
_LAG_EVIDENCE = 20.0  # in chi-square, before a lag is believed
_RIDGE_EVIDENCE = 12.0  # likewise, before an oval beam is
_LEAST_SHARPNESS, _LEAST_RIDGE_SHARPNESS, _MOST_SHARPNESS = 0.25, 1.3, 2.2


class Rosette(NamedTuple):
    """A scan's mean radius and its swell, in half beams, and the time of one turn."""

    radius: float
    swell: float
    period_s: float

    def offsets(self, elapsed_s: Floats) -> Floats:
        """Return the offsets on both axes at these times."""
        turn_rad = math.tau * elapsed_s / self.period_s
        radius = self.radius + self.swell * np.sin(_SWELL_RATE * turn_rad)
        bearing_rad = turn_rad + _WANDER_RAD * np.sin(turn_rad / _WANDER_TURNS)
        return np.asarray(radius[:, None] * np.column_stack([np.cos(bearing_rad), np.sin(bearing_rad)]))

    @property
    def most_rate(self) -> float:
        """The highest speed on either axis, in half beams a second."""
        return (self.radius + self.swell) * (1 + _WANDER_RAD / _WANDER_TURNS) * math.tau / self.period_s

    @property
    def most_accel(self) -> float:
        return 1.3 * self.most_rate**2 / (self.radius + self.swell)


class Survey(NamedTuple):
    """Four petals that reach past the first sidelobe, to look for a stronger peak."""

    start_s: float
    span_s: float
    radius: float = 3.8

    def offsets(self, elapsed_s: Floats) -> Floats:
        part = np.clip((elapsed_s - self.start_s) / self.span_s, 0, 1)
        turn_rad = math.tau * part - np.sin(math.tau * part) * np.cos(math.pi * part) ** 8
        bearing_rad = turn_rad - math.pi / 4
        radius = self.radius * np.sin(2 * turn_rad)
        return np.asarray(radius[:, None] * np.column_stack([np.cos(bearing_rad), np.sin(bearing_rad)]))

    @property
    def most_rate(self) -> float:
        return 2.6 * self.radius * math.tau / self.span_s

    @property
    def most_accel(self) -> float:
        return 1.2 * self.most_rate**2 / self.radius


class Creep(NamedTuple):
    """A steady move on the first axis from `offset`, in half beams a second. It ends after `reach`."""

    start_s: float
    offset: float
    rate: float
    reach: float = 4.5

    def offsets(self, elapsed_s: Floats) -> Floats:
        moved = np.clip(self.rate * np.maximum(elapsed_s - self.start_s, 0), -self.reach, self.reach)
        return np.column_stack([self.offset + moved, np.zeros(len(moved))])

    @property
    def stop_s(self) -> float:
        return self.start_s + self.reach / abs(self.rate)

    @property
    def most_rate(self) -> float:
        return max(abs(self.rate), 1e-3)

    @property
    def most_accel(self) -> float:
        return self.most_rate**2


class Centre(NamedTuple):
    """Where the level peaks, as measured along the unit vectors that are the rows of `axes`."""

    offset: Floats
    axes: Floats
    sigma: Floats


class Oval(NamedTuple):
    """A peak's sharpness in its steepest direction and in its gentlest, with the latter's deviation.

    The main lobe is round. A sidelobe is a ring, which falls steeply across and not at all along.
    `evidence` is the chi-square against a round peak.
    """

    steepest: float
    gentlest: float
    sigma: float
    evidence: float

    def is_ridge(self, is_locked: bool) -> bool:
        """Whether it is seen to be a ring. The floor blunts only one that is too weak to lock."""
        if self.evidence < _RIDGE_EVIDENCE or self.steepest + self.gentlest < 2 * _LEAST_SHARPNESS:
            return False
        if is_locked and self.steepest < _LEAST_RIDGE_SHARPNESS:
            return False
        return self.gentlest < self.steepest * (0.54 if self.steepest > 1.2 * _MOST_SHARPNESS else 0.15)

    @property
    def is_round(self) -> bool:
        """Whether the level is seen to fall in every direction. A peak may be neither this nor a ridge."""
        return self.gentlest > self.sigma and not self.is_ridge(is_locked=True)

    @property
    def is_steep(self) -> bool:
        return self.steepest > _MOST_SHARPNESS


@dataclass(frozen=True, eq=False)
class Curvature:
    """The evidence for the beam's sharpness, summed over turns, for each lag that the level may have."""

    # Sums of products of the loss in a round beam, the level, and the two ways in which a beam can be oval.
    products: Floats = field(default_factory=lambda: np.zeros((len(LAGS_S), 4, 4)))
    freedom: float = 0.0

    @classmethod
    def of(
        cls, elapsed_s: Floats, offsets: Floats, level_db: Floats, chosen: Bools, period_s: float = 0.0
    ) -> "Curvature":
        """Return the evidence of the chosen readings. The others only say where the beam was before them.

        Readings that crowd a turn of `period_s` share their errors, such as a coarse encoder's.
        """
        placed = np.array([delayed(elapsed_s, offsets, lag_s)[chosen] for lag_s in LAGS_S.tolist()])
        times_s = elapsed_s[chosen] - elapsed_s[chosen].mean()
        line = np.broadcast_to(np.column_stack([np.ones(len(times_s)), times_s]), (*placed.shape[:2], 2))
        design = np.concatenate([line, placed], axis=2)
        rises_db = np.broadcast_to(level_db[chosen] - level_db[chosen].mean(), placed.shape[:2])
        x, y = placed[..., 0], placed[..., -1]  # on one axis these are the same, and show no oval
        ovals = [-3 * (x * x - y * y), -6 * x * y * (placed.shape[2] - 1)]
        columns = np.stack([-3 * (placed**2).sum(axis=2), rises_db, *ovals], axis=2)
        normal = design.swapaxes(1, 2) @ design + 1e-6 * np.eye(design.shape[2])
        rest = columns - design @ np.linalg.solve(normal, design.swapaxes(1, 2) @ columns)
        share = 1 / max(period_s / float(np.median(np.diff(elapsed_s))) / _INDEPENDENT_A_TURN, 1)
        return cls(share * rest.swapaxes(1, 2) @ rest, share * (len(times_s) - design.shape[2]))

    def plus(self, later: "Curvature", kept: float = 1.0) -> "Curvature":
        """Return a share of this evidence, with some more added."""
        return Curvature(kept * self.products + later.products, kept * self.freedom + later.freedom)

    @property
    def lag_s(self) -> float:
        return float(LAGS_S[self._best])

    @property
    def sharpness(self) -> tuple[float, float]:
        """The sharpness, and its standard deviation."""
        loss2, product, _ = self._sums[self._best]
        if loss2 < 1e-9 or self.freedom < 3:
            return 1.0, math.inf
        return product / loss2, _COLOURED * math.sqrt(self._variance_db2 / loss2)

    @property
    def is_flat(self) -> bool:
        """Whether the level fails to follow the beam, whatever its lag."""
        if self.freedom < 3:
            return False
        loss2 = np.maximum(self._sums[:, 0], 1e-9)
        most = self._sums[:, 1] / loss2 + 2.5 * _COLOURED * np.sqrt(self._variance_db2 / loss2)
        return bool(most.max() < 2 * _LEAST_SHARPNESS)

    def is_curved(self, sigmas: float = 4.0) -> bool:
        sharpness, sigma = self.sharpness
        return sharpness > max(_LEAST_SHARPNESS, sigmas * sigma)

    def explains(self, level_db: Floats) -> bool:
        """Whether the beam accounts for these levels. A slow throb can match its shape by chance."""
        noise_db2 = float(np.var(np.diff(level_db))) / 2
        return self._variance_db2 < max(_MOST_MISFIT_DB**2, 3 * noise_db2)

    @property
    def is_too_sharp(self) -> bool:
        sharpness, sigma = self.sharpness
        return sharpness - sigma > _MOST_SHARPNESS

    @property
    def oval(self) -> Oval:
        """The shape of the peak. On one axis, or with too little evidence, it is taken to be round."""
        products, shapes = self.products[self._best], [0, 2, 3]
        normal = products[np.ix_(shapes, shapes)]
        if self.freedom < 8 or np.linalg.eigvalsh(normal)[0] < 1e-6:
            return Oval(1.0, 1.0, 0.0, 0.0)
        inverse = np.linalg.inv(normal)
        mean, *uneven = fitted = inverse @ products[shapes, 1]
        misfit_db2 = (products[1, 1] - fitted @ products[shapes, 1]) / (self.freedom - 3)
        covariance = _COLOURED**2 * max(misfit_db2, _LEAST_NOISE_DB**2) * inverse
        size = math.hypot(*uneven)
        weakest = np.array([1, *-fitted[1:] / max(size, 1e-9)])
        evidence = float(fitted[1:] @ np.linalg.solve(covariance[1:, 1:], fitted[1:]))
        return Oval(
            float(mean + size), float(mean - size), math.sqrt(weakest @ covariance @ weakest), evidence
        )

    @property
    def likely_sharpness(self) -> float:
        """The sharpness, drawn towards that of the dish in the settings while the evidence is weak."""
        sharpness, sigma = self.sharpness
        return min(max(0.9 + (sharpness - 0.9) / (1 + (sigma / 0.2) ** 2), 0.5), 1.6)

    @property
    def _sums(self) -> Floats:
        """The sums of loss², loss × level and level², for each lag."""
        return self.products[:, [0, 0, 1], [0, 1, 1]]

    @property
    def _misfits_db2(self) -> Floats:
        loss2, product, level2 = self._sums.T
        sharpness = np.maximum(product / np.maximum(loss2, 1e-9), 2 * _LEAST_SHARPNESS)
        return np.asarray(level2 - 2 * sharpness * product + sharpness**2 * loss2)

    @property
    def _variance_db2(self) -> float:
        loss2, product, level2 = self._sums.T
        misfit_db2 = float((level2 - product**2 / np.maximum(loss2, 1e-9)).min())
        return max(misfit_db2 / max(self.freedom - 1, 1), _LEAST_NOISE_DB**2)

    @property
    def _best(self) -> int:
        # Gusts can mimic a lag, and a long one turns the slope right round, so it needs more evidence.
        needed = _LAG_EVIDENCE * (LAGS_S != 0) * np.maximum(LAGS_S, 1) ** 2
        return int((self._misfits_db2 / self._variance_db2 + needed).argmin())


def delayed(elapsed_s: Floats, offsets: Floats, lag_s: float) -> Floats:
    """Return where the beam was `lag_s` before each reading."""
    if not lag_s:
        return offsets
    return np.column_stack([np.interp(elapsed_s - lag_s, elapsed_s, column) for column in offsets.T])


def fit_centre(elapsed_s: Floats, offsets: Floats, level_db: Floats, sharpness: float) -> Centre | None:
    """Return the peak of a turn or more, or None if the beam has moved too little on every axis."""
    freedom = len(level_db) - 2 - offsets.shape[1]
    if freedom < 2:
        return None
    raised_db = level_db + 3 * sharpness * (offsets**2).sum(axis=1)
    columns = _detrended(elapsed_s, np.column_stack([6 * sharpness * offsets, raised_db]))
    design, rest_db = columns[:, :-1], columns[:, -1]
    strengths, axes = np.linalg.eigh(design.T @ design)
    moved = strengths > len(level_db) * (6 * sharpness * 0.04) ** 2
    if not moved.any():
        return None
    axes, strengths = axes.T[moved], strengths[moved]
    along = axes @ design.T @ rest_db / strengths
    residuals_db = rest_db - design @ (along @ axes)
    # A few residuals can be small by chance, so they are pooled with an ordinary receiver's noise.
    variance_db2 = max((residuals_db @ residuals_db + 4 * 0.25**2) / (freedom + 4), _LEAST_NOISE_DB**2)
    off_centre = np.linalg.norm(along - axes @ offsets.mean(axis=0))  # the sharpness is only roughly known
    return Centre(
        along @ axes, axes, np.sqrt(_COLOURED**2 * variance_db2 / strengths + (off_centre / 5) ** 2)
    )


def _detrended(elapsed_s: Floats, columns: Floats) -> Floats:
    """What is left of each column when a straight line in time is fitted to it."""
    design = np.column_stack([np.ones(len(elapsed_s)), elapsed_s - elapsed_s.mean()])
    return np.asarray(columns - design @ np.linalg.lstsq(design, columns, rcond=1e-6)[0])
