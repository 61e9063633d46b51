"""What one pass teaches the next: an orbit's correction, and the mount's terms."""

import math
from dataclasses import astuple
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from tracker.arrays import Floats
from tracker.earth.timescales import DAY_NS, DAY_S
from tracker.mount.mount import Mount
from tracker.orbits.orbit import Orbit

MOST_TERM_DEG = 1.0  # or two half beams. A larger error needs calibrating, not learning
MOST_BIAS_S = 300.0
_LEAST_AGE_DAYS = 1.0  # an error in younger elements was there at their epoch, and did not grow since
_TERM_DEG_ROOT_DAY = 0.002  # a pedestal settles, and the seasons bend it
_TERM_DEG_PASS = 0.006  # passes share errors that the model lacks, so many must not pass for certainty

_Seven = Annotated[tuple[Annotated[float, Meta(ge=-400, le=400)], ...], Meta(min_length=7, max_length=7)]
_Four = Annotated[tuple[Annotated[float, Meta(ge=-1e4, le=1e4)], ...], Meta(min_length=4, max_length=4)]


class LearnedBias(msgspec.Struct, frozen=True, omit_defaults=True):
    """An orbit's correction, as a pass left it. It holds only for the elements with this epoch.

    It is stored in `orders.json`. `periodic_km` is the error in the orbit's shape and plane.
    """

    epoch_tai_s: int | None
    time_s: float
    sigma_s: float
    at_tai_ns: int
    periodic_km: _Four | None = None
    periodic_sigma_km: _Four | None = None

    def grown(self, orbit: Orbit, tai_ns: int) -> tuple[float, float]:
        """Return the time bias at a later time, and its standard deviation.

        An error in the drag makes a bias that grows as the square of the elements' age. After a manoeuvre it
        may grow faster or slower, so the growth is itself uncertain by half.
        """
        then_days = max((orbit.age_s(self.at_tai_ns) or 0.0) / DAY_S, _LEAST_AGE_DAYS)
        since_days = max(tai_ns - self.at_tai_ns, 0) / DAY_NS
        factor = (1 + since_days / then_days) ** 2
        growth_s = self.time_s * (factor - 1)
        sigma_s = math.hypot(self.sigma_s * factor, growth_s / 2, 0.3 * since_days, 0.15)
        return min(max(self.time_s + growth_s, -MOST_BIAS_S), MOST_BIAS_S), min(sigma_s, MOST_BIAS_S)


class LearnedMount(msgspec.Struct, frozen=True):
    """What passes have shown should be added to each term of `model_deg`, the model in the settings."""

    mount: str
    model_deg: _Seven
    terms_deg: _Seven
    covariance_deg2: Annotated[tuple[_Seven, ...], Meta(min_length=7, max_length=7)]
    passes: Annotated[int, Meta(ge=1)]
    at_tai_ns: int
    simulated: bool = False

    def __post_init__(self) -> None:
        if np.linalg.eigvalsh(self.covariance_deg2).min() < -1e-9:
            raise ValueError("covariance_deg2 is not a covariance")

    def fits(self, mount: Mount) -> bool:
        """Whether it was learned on this kind of mount, with this pointing model."""
        return (self.mount, self.model_deg) == mount_key(mount)

    def covariance_at(self, tai_ns: int) -> Floats:
        """Return the covariance of the terms at a later time."""
        days = abs(tai_ns - self.at_tai_ns) / DAY_NS
        added_deg2 = _TERM_DEG_PASS**2 + _TERM_DEG_ROOT_DAY**2 * days
        return np.asarray(np.array(self.covariance_deg2) + added_deg2 * np.eye(7))


def mount_key(mount: Mount) -> tuple[str, tuple[float, ...]]:
    """Return what learned terms depend on: the mount's kind, and its pointing model."""
    return mount.kind if mount.kind == "az-el" else f"x-y {mount.x_axis}", astuple(mount.model)


def most_term_deg(half_beam_deg: float) -> float:
    """Return the bound on each learned term."""
    return min(max(MOST_TERM_DEG, 2 * half_beam_deg), 5.0)


def epoch_tai_s(orbit: Orbit) -> int | None:
    """Return the epoch that tells one set of elements from the next."""
    age_s = orbit.age_s(0)
    return None if age_s is None else round(-age_s)
