"""What the loop has found, in the terms that are published and remembered."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tracker.arrays import Floats
from tracker.autotrack.correction import BIAS, LENGTH, MOUNT, PERIODIC
from tracker.autotrack.geometry import PassGeometry
from tracker.autotrack.learned import (
    MOST_BIAS_S,
    LearnedBias,
    LearnedMount,
    epoch_tai_s,
    most_term_deg,
    mount_key,
)
from tracker.autotrack.state import Loop, Phase

_TEACHES_BIAS_S, _TEACHES_MOUNT_S = 10.0, 90.0  # of tracking the main lobe
_TEACHES_SIGMAS = 2.5  # of its curvature, over the whole pass
_AHEAD_S = 3.0
# The signal shows where to point, but not how much of that is only backlash, which does not average away.
# The levels hardly measure it, so the allowance is a floor that rises with the turns' own scatter.
_LEAST_UNSEEN_DEG, _UNSEEN_SHARE = 0.015, 0.85
_STATES = {
    Phase.CONFIRM: "confirming",
    Phase.SURVEY: "searching",
    Phase.TRACK: "locked",
    Phase.REST: "holding",
    Phase.UNPROVEN: "unproven",
    Phase.EDGES: "unproven",
}


@dataclass(frozen=True)
class Estimate:
    """The correction at one instant, with standard deviations. The fields are those of the status message."""

    error_deg: float
    sigma_deg: float
    cross_el_deg: float
    el_deg: float
    mount_deg: float
    across_m: float
    across_sigma_m: float
    radial_m: float
    radial_sigma_m: float


@dataclass(frozen=True)
class Trend:
    """How fast `error_deg`, `cross_el_deg` and `el_deg` change. With a large bias they soon go stale."""

    elapsed_s: float
    rates_deg_s: tuple[float, ...]

    def applied(self, estimate: Estimate, elapsed_s: float) -> Estimate:
        """Return the estimate of this trend's instant, carried to a time near it."""
        step_s = min(max(elapsed_s - self.elapsed_s, -2 * _AHEAD_S), 2 * _AHEAD_S)
        angles_deg = estimate.error_deg, estimate.cross_el_deg, estimate.el_deg
        error, cross_el, el = (
            round(at + rate * step_s, 4) for at, rate in zip(angles_deg, self.rates_deg_s, strict=True)
        )
        return replace(estimate, error_deg=abs(error), cross_el_deg=cross_el, el_deg=el)


@dataclass(frozen=True)
class Findings:
    """The loop's state in a word, its estimates, and what the pass would teach if it ended now.

    `bias_sigma_s` is None while there is only the prediction. `best` is the estimate from when the signal was
    followed highest in the sky, at `best_el_deg`.
    """

    state: str
    why_unable: str | None
    bias_s: float
    bias_sigma_s: float | None
    now: Estimate
    trend: Trend
    best: Estimate
    best_el_deg: float
    learned_bias: LearnedBias | None
    learned_mount: LearnedMount | None


def findings_of(loop: Loop, geometry: PassGeometry, now_s: float, previous: Findings | None) -> Findings:
    """Return what the loop has found by now."""
    setup, belief = geometry.setup, loop.belief
    has_estimate = loop.measured or setup.learned_bias is not None
    why_unable = loop.scans.why_not if loop.scans else None
    state = _STATES.get(loop.phase, "holding" if has_estimate else "predicted")
    if loop.phase is Phase.SEARCH and loop.search and loop.search.is_away(now_s - 6, now_s + 1):
        state = "searching"
    estimate, trend, el_deg = _estimate(loop, geometry, max(now_s, setup.elapsed_s(setup.opens_tai_ns)))
    best, best_el_deg = estimate, el_deg if loop.phase is Phase.TRACK else -90.0
    if previous and previous.best_el_deg > best_el_deg and loop.measured:
        best, best_el_deg = previous.best, previous.best_el_deg
    return Findings(
        state,
        why_unable,
        float(belief.mean[BIAS]),
        math.sqrt(belief.covariance[BIAS, BIAS]) if has_estimate else None,
        estimate,
        trend,
        best,
        best_el_deg,
        _learned_bias(loop, geometry),
        _learned_mount(loop, geometry),
    )


def _estimate(loop: Loop, geometry: PassGeometry, at_s: float) -> tuple[Estimate, Trend, float]:
    """The estimate at a time, its trend, and the elevation then."""
    setup, belief = geometry.setup, loop.belief.at(at_s)
    rows = np.array([1, 1, 0, 1, 0])[:, None] * belief.mean
    rows[1, MOUNT] = 0
    enu, without_mount, plain, *later = geometry.direction(
        at_s + np.array([0, 0, 0, _AHEAD_S, _AHEAD_S]), rows
    )
    now_deg, later_deg = _angles_deg(enu, plain), _angles_deg(*later)
    error_deg, cross_el_deg, el_deg = now_deg.tolist()
    slopes_m = setup.revolution.displacements_m(setup.tai_ns(np.full(LENGTH, at_s)), np.eye(LENGTH))[0]
    radial_m, _, across_m = (slopes_m @ belief.mean).tolist()
    radial_sigma_m, _, across_sigma_m = np.sqrt(np.diag(slopes_m @ belief.covariance @ slopes_m.T)).tolist()
    unseen_deg = max(_LEAST_UNSEEN_DEG, _UNSEEN_SHARE * loop.scatter_deg)
    estimate = Estimate(
        round(error_deg, 4),
        round(math.hypot(belief.sky_sigmas_deg(geometry, at_s).max(), unseen_deg), 4),
        round(cross_el_deg, 4),
        round(el_deg, 4),
        round(math.degrees(math.dist(enu, without_mount)), 4),
        *(round(metres, 0) for metres in (across_m, across_sigma_m, radial_m, radial_sigma_m)),
    )
    return (
        estimate,
        Trend(at_s, tuple(((later_deg - now_deg) / _AHEAD_S).tolist())),
        math.degrees(math.asin(min(plain[2], 1))),
    )


def _angles_deg(enu: Floats, plain: Floats) -> Floats:
    """The angle from the plain prediction to a direction, and its parts across and along the elevation."""
    az_rad = math.atan2(plain[0], plain[1])
    aside = np.array([math.cos(az_rad), -math.sin(az_rad), 0])
    parts = np.array([aside, np.cross(aside, plain)]) @ (enu - plain)
    return np.asarray(np.degrees([2 * math.asin(min(math.dist(enu, plain) / 2, 1)), *parts]))


def _is_main_lobe(loop: Loop) -> bool:
    """Whether all that has been tracked, taken together, has the main lobe's shape."""
    oval = loop.proof.oval
    return loop.proof.is_curved(_TEACHES_SIGMAS) and not oval.is_ridge(loop.by_lock) and not oval.is_steep


def _learned_bias(loop: Loop, geometry: PassGeometry) -> LearnedBias | None:
    setup, mean, sigmas = geometry.setup, loop.belief.mean, np.sqrt(np.diag(loop.belief.covariance))
    if (
        not _is_main_lobe(loop)
        or loop.tracked_s < _TEACHES_BIAS_S
        or setup.is_far
        or abs(mean[BIAS]) > MOST_BIAS_S
    ):
        return None
    return LearnedBias(
        epoch_tai_s(setup.orbit),
        round(float(mean[BIAS]), 4),
        round(float(sigmas[BIAS]), 4),
        setup.revolution.tai_ns,
        tuple(mean[PERIODIC].clip(-1e4, 1e4).round(3).tolist()) if setup.both_axes else None,
        tuple(sigmas[PERIODIC].clip(0, 1e4).round(3).tolist()) if setup.both_axes else None,
    )


def _learned_mount(loop: Loop, geometry: PassGeometry) -> LearnedMount | None:
    """A slow target stays in one direction, where the mount's error cannot be told from the orbit's."""
    setup, terms_deg = geometry.setup, loop.belief.mean[MOUNT]
    if not setup.both_axes or setup.is_slow or loop.doubted or loop.tracked_s < _TEACHES_MOUNT_S:
        return None
    if not _is_main_lobe(loop) or abs(terms_deg).max() > most_term_deg(setup.half_beam_deg):
        return None
    return LearnedMount(
        *mount_key(setup.mount),
        tuple(terms_deg.tolist()),
        tuple(map(tuple, loop.belief.covariance[MOUNT, MOUNT].tolist())),
        1 + (setup.learned_mount.passes if setup.learned_mount else 0),
        setup.revolution.tai_ns,
    )
