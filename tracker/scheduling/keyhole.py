"""A quick estimate of the seconds that a pass loses in the keyhole.

Near the mount's pole the target's bearing turns faster than the first axis can. The planner then leaves the
target, runs that axis at its full rate, and joins the target again. So the axis follows a straight line in
time. The line is slid through every place at which it meets the bearing on both sides, and the place that
has the target out of the beam for the least time is kept. A mount that goes over the top can also run the
axis backwards, and join the target half a turn behind.
"""

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.mount.axes import Axis

_LINES = 41


def lost_when_turning(
    axis: Axis, time_s: Floats, bearing_deg: Floats, from_pole_deg: Floats, half_beam_deg: float
) -> Bools:
    """Return the samples that are out of the beam if the dish stays on its side of the pole."""
    ahead_deg = _rising(bearing_deg) - axis.rate_deg_s * time_s
    too_fast = np.flatnonzero(np.diff(ahead_deg) > 0)
    if not len(too_fast):
        return np.zeros(len(time_s), dtype=bool)
    lines_deg = np.linspace(ahead_deg[too_fast[0]], ahead_deg[too_fast[-1] + 1], _LINES)
    off_deg = ahead_deg - lines_deg[:, None]
    has_left = np.logical_or.accumulate(off_deg <= 0, axis=1)
    has_not_joined = np.logical_or.accumulate(off_deg[:, ::-1] >= 0, axis=1)[:, ::-1]
    out = _out_of_beam(np.minimum(abs(off_deg), 90), from_pole_deg, half_beam_deg)
    return _least(out & has_left & has_not_joined)


def lost_when_going_over(
    axis: Axis, time_s: Floats, bearing_deg: Floats, from_pole_deg: Floats, half_beam_deg: float
) -> Bools:
    """Return the samples that are out of the beam if the dish goes over the top."""
    ahead_deg = _rising(bearing_deg) + axis.rate_deg_s * time_s
    lines_deg = ahead_deg[from_pole_deg.argmin()] - np.linspace(0, 180, _LINES)
    off_deg = (ahead_deg - lines_deg[:, None]).clip(0, 180)
    return _least(_out_of_beam(off_deg, from_pole_deg, half_beam_deg))


def _rising(bearing_deg: Floats) -> Floats:
    return bearing_deg if bearing_deg[-1] >= bearing_deg[0] else -bearing_deg


def _out_of_beam(off_deg: Floats, from_pole_deg: Floats, half_beam_deg: float) -> Bools:
    aside = np.sin(np.radians(from_pole_deg)) * np.sin(np.radians(off_deg))
    return np.asarray(aside > np.sin(np.radians(half_beam_deg)))


def _least(lost: Bools) -> Bools:
    return np.asarray(lost[lost.sum(axis=1).argmin()])
