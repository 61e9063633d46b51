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
_LEAST_NOISE_DB = 0.12
_COLOURED = 1.35  # scintillation and gusts are not white, so a fit is less sure than its residuals say
_LAG_EVIDENCE = 20.0  # in chi-square, before a lag is believed
_LEAST_SHARPNESS, _MOST_SHARPNESS = 0.25, 2.2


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


class Centre(NamedTuple):
    """Where the level peaks, as measured along the unit vectors that are the rows of `axes`."""

    offset: Floats
    axes: Floats
    sigma: Floats


@dataclass(frozen=True, eq=False)
class Curvature:
    """The evidence for the beam's sharpness, summed over turns, for each lag that the level may have."""

    sums: Floats = field(default_factory=lambda: np.zeros((len(LAGS_S), 3)))  # of loss², loss × level, level²
    freedom: float = 0.0

    @classmethod
    def of(cls, elapsed_s: Floats, offsets: Floats, level_db: Floats, chosen: Bools) -> "Curvature":
        """Return the evidence of the chosen readings. The others only say where the beam was before them."""
        placed = np.array([delayed(elapsed_s, offsets, lag_s)[chosen] for lag_s in LAGS_S.tolist()])
        times_s = elapsed_s[chosen] - elapsed_s[chosen].mean()
        line = np.broadcast_to(np.column_stack([np.ones(len(times_s)), times_s]), (*placed.shape[:2], 2))
        design = np.concatenate([line, placed], axis=2)
        rises_db = np.broadcast_to(level_db[chosen] - level_db[chosen].mean(), placed.shape[:2])
        columns = np.stack([-3 * (placed**2).sum(axis=2), rises_db], axis=2)
        normal = design.swapaxes(1, 2) @ design + 1e-6 * np.eye(design.shape[2])
        rest = columns - design @ np.linalg.solve(normal, design.swapaxes(1, 2) @ columns)
        sums = (rest.swapaxes(1, 2) @ rest)[:, [0, 0, 1], [0, 1, 1]]
        return cls(sums, len(times_s) - design.shape[2])

    def plus(self, later: "Curvature", kept: float = 1.0) -> "Curvature":
        """Return a share of this evidence, with some more added."""
        return Curvature(kept * self.sums + later.sums, kept * self.freedom + later.freedom)

    @property
    def lag_s(self) -> float:
        return float(LAGS_S[self._best])

    @property
    def sharpness(self) -> tuple[float, float]:
        """The sharpness, and its standard deviation."""
        loss2, product, _ = self.sums[self._best]
        if loss2 < 1e-9 or self.freedom < 3:
            return 1.0, math.inf
        return product / loss2, _COLOURED * math.sqrt(self._variance_db2 / loss2)

    @property
    def is_flat(self) -> bool:
        """Whether the level fails to follow the beam, whatever its lag."""
        if self.freedom < 3:
            return False
        loss2 = np.maximum(self.sums[:, 0], 1e-9)
        most = self.sums[:, 1] / loss2 + 2.5 * _COLOURED * np.sqrt(self._variance_db2 / loss2)
        return bool(most.max() < 2 * _LEAST_SHARPNESS)

    def is_curved(self, sigmas: float = 4.0) -> bool:
        sharpness, sigma = self.sharpness
        return sharpness > max(_LEAST_SHARPNESS, sigmas * sigma)

    @property
    def is_too_sharp(self) -> bool:
        sharpness, sigma = self.sharpness
        return sharpness - sigma > _MOST_SHARPNESS

    @property
    def likely_sharpness(self) -> float:
        """The sharpness, drawn towards that of the dish in the settings while the evidence is weak."""
        sharpness, sigma = self.sharpness
        return min(max(0.9 + (sharpness - 0.9) / (1 + (sigma / 0.2) ** 2), 0.5), 1.6)

    @property
    def _misfits_db2(self) -> Floats:
        loss2, product, level2 = self.sums.T
        sharpness = np.maximum(product / np.maximum(loss2, 1e-9), 2 * _LEAST_SHARPNESS)
        return np.asarray(level2 - 2 * sharpness * product + sharpness**2 * loss2)

    @property
    def _variance_db2(self) -> float:
        loss2, product, level2 = self.sums.T
        misfit_db2 = float((level2 - product**2 / np.maximum(loss2, 1e-9)).min())
        return max(misfit_db2 / max(self.freedom - 1, 1), _LEAST_NOISE_DB**2)

    @property
    def _best(self) -> int:
        return int((self._misfits_db2 / self._variance_db2 + _LAG_EVIDENCE * (LAGS_S != 0)).argmin())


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


def is_ridge(elapsed_s: Floats, offsets: Floats, level_db: Floats) -> bool:
    """Whether the level curves one way and hardly at all the other, as on the ring of a sidelobe."""
    if offsets.shape[1] < 2 or len(level_db) < 10:
        return False
    x, y = offsets.T
    shapes = -3 * np.column_stack([x * x + y * y, x * x - y * y, 2 * x * y])
    columns = _detrended(elapsed_s, np.column_stack([shapes, level_db]), offsets)
    fitted = np.linalg.lstsq(columns[:, :3], columns[:, 3], rcond=1e-6)[0]
    mean, uneven = fitted[0], math.hypot(*fitted[1:])
    return bool(uneven > 0.75 * mean or (uneven > 0.3 * mean and mean + uneven > 1.2 * _MOST_SHARPNESS))


def _detrended(elapsed_s: Floats, columns: Floats, others: Floats | None = None) -> Floats:
    """What is left of each column when a straight line in time, and any other columns, are fitted to it."""
    design = np.column_stack([np.ones(len(elapsed_s)), elapsed_s - elapsed_s.mean()])
    if others is not None:
        design = np.column_stack([design, others])
    return np.asarray(columns - design @ np.linalg.lstsq(design, columns, rcond=1e-6)[0])
