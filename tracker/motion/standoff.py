"""The standoff: the room that a moving dish needs beside the masks, because it strays from its path.

Method: a drive may act `Mount.reaction_s` late, so each axis may be off by its rate times that. This makes a
box of axis angles round each state, and the box must be clear of the horizon mask and the keep-out zones. So
must a box of the same size round the path of a stop. The standoff shrinks with the rate. A dish may therefore
still rest on the edge of a mask, and follow a pass along it.

A straight line is slowed where it lacks the standoff. Each point of it gets the highest rate that has room.
A sweep from each end then brings these rates within the acceleration.

A servo at its full rate or acceleration cannot make up an error, and each reversal then multiplies it. So
every slew leaves the servo a reserve of acceleration. A detour has many reversals, and also leaves it a
reserve of rate.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.motion.profiles import line_limits, straight, trajectory_from
from tracker.mount.axes import AxisState, Pair
from tracker.mount.mount import Mount
from tracker.mount.trajectory import Trajectory

_GRAZE_DEG = 0.002  # more than a path itself may graze, so that a slow enough dish always has room
_CORNERS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])[:, None]
_STOP_SHARES = np.array([0.0, 0.75, 1.0])[:, None, None]  # of the distance: at full rate, half, and rest
_LEAST_STEP_DEG = 0.1
_NEAR_ENDS_DEG = np.geomspace(0.001, 1, 20)
_RATE_SHARE, _ACCEL_SHARE = 0.99, 0.7  # what a slew may use. The servo needs the rest to make up for errors
_SLOWER, _MOST_SLOWINGS = 0.7, 16


def needs_standoff(mount: Mount) -> bool:
    """Return whether the dish can stray, and has a mask to stray into."""
    return bool(mount.reaction_s and mount.has_masks)


def with_reserve(mount: Mount) -> Mount:
    """Return the mount with the rates and accelerations that a detour may use."""
    return _reserved(mount, _RATE_SHARE) if needs_standoff(mount) else mount


def for_direct_slews(mount: Mount) -> Mount:
    """Return the mount with the accelerations that a direct slew may use."""
    return _reserved(mount, 1.0) if needs_standoff(mount) else mount


@lru_cache(maxsize=4)
def _reserved(mount: Mount, rate_share: float) -> Mount:
    # The later a servo is, the more it has to make up.
    accel_share = min(_ACCEL_SHARE, 1 / (1 + mount.reaction_s))
    first, second = (
        replace(axis, rate_deg_s=axis.rate_deg_s * rate_share, accel_deg_s2=axis.accel_deg_s2 * accel_share)
        for axis in mount.axes
    )
    return replace(mount, axes=(first, second))


def check_step_deg(mount: Mount) -> float:
    """Return how far apart to check a path, so that the boxes overlap at full rate."""
    return max(float(mount.rate_deg_s.min()) * mount.reaction_s, _LEAST_STEP_DEG)


def lacks_standoff(mount: Mount, axes_deg: Floats, rate_deg_s: Floats) -> Bools:
    """Return, for each state, whether a dish that strays from it may be in a mask."""
    corners_deg = np.clip(axes_deg + _CORNERS * rate_deg_s * mount.reaction_s, mount.min_deg, mount.max_deg)
    az_deg, el_deg = mount.sky_from_axes(corners_deg[..., 0], corners_deg[..., 1])
    az_deg = az_deg[0] + (az_deg - az_deg[0] + 180) % 360 - 180
    left_deg, low_deg = az_deg.min(axis=0), el_deg.min(axis=0)
    half_az_deg, half_el_deg = np.ptp(az_deg, axis=0) / 2, np.ptp(el_deg, axis=0) / 2
    lacks = np.zeros(len(axes_deg), dtype=bool)
    if mount.horizon:
        graze_deg = np.minimum(half_az_deg, _GRAZE_DEG)
        highest_deg = mount.horizon.highest_deg(left_deg + graze_deg, 2 * (half_az_deg - graze_deg))
        lacks |= low_deg < highest_deg - _GRAZE_DEG
    for zone in mount.keep_outs:
        clear_deg = zone.clearance_deg(
            left_deg + half_az_deg, low_deg + half_el_deg, (half_az_deg, half_el_deg)
        )
        lacks |= clear_deg < -_GRAZE_DEG
    return lacks


def stop_lacks_standoff(mount: Mount, axes_deg: Floats, rate_deg_s: Floats, run_deg: Floats) -> Bools:
    """Return the same for a stop from each state, in which the axes run on by `run_deg`."""
    places_deg = (axes_deg + _STOP_SHARES * run_deg).reshape(-1, 2)
    lacks = lacks_standoff(mount, places_deg, np.tile(rate_deg_s, (len(_STOP_SHARES), 1)))
    return np.asarray(lacks.reshape(len(_STOP_SHARES), -1).any(axis=0))


def straight_with_standoff(mount: Mount, from_deg: Pair, tai_ns: int, to_deg: Pair) -> Trajectory:
    """Plan a slew from rest to rest along a clear straight line, and slow it where a mask is near."""
    mount = with_reserve(mount)
    span_deg = np.subtract(to_deg, from_deg)
    length_deg = float(abs(span_deg).max())
    if not needs_standoff(mount) or length_deg < _GRAZE_DEG:
        return straight(mount, from_deg, tai_ns, to_deg)
    share = span_deg / length_deg
    top_rate, accel = line_limits(mount, share)
    near_deg = _NEAR_ENDS_DEG[: _NEAR_ENDS_DEG.searchsorted(length_deg)]
    even_deg = np.linspace(0, length_deg, 3 + int(length_deg / check_step_deg(mount)))
    along_deg = np.unique(np.concatenate([even_deg, near_deg, length_deg - near_deg]).round(6))
    along_deg[-1] = length_deg
    rates = np.minimum(np.sqrt(2 * accel * np.minimum(along_deg, length_deg - along_deg)), top_rate)
    too_fast = np.flatnonzero(rates)
    for slowings in range(_MOST_SLOWINGS):
        rate = rates[too_fast, None]
        axes_deg = from_deg + along_deg[too_fast, None] * share
        too_fast = too_fast[stop_lacks_standoff(mount, axes_deg, rate * share, rate**2 / (2 * accel) * share)]
        if not len(too_fast):
            if not slowings:
                return straight(mount, from_deg, tai_ns, to_deg)
            break
        rates[too_fast] *= _SLOWER
    lead = _profile(along_deg, rates, accel)
    profiles = [[(seconds, push * part) for seconds, push in lead] for part in share.tolist()]
    return trajectory_from(AxisState(from_deg), tai_ns, profiles, to_deg)


def _profile(along_deg: Floats, most_deg_s: Floats, accel: float) -> list[tuple[float, float]]:
    """Return the seconds and accelerations of the quickest motion that keeps to a rate at each point."""
    gain = 2 * accel * along_deg  # in the square of the rate
    squares = np.minimum.accumulate(most_deg_s**2 - gain) + gain
    squares = np.maximum(np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain, 0.0)
    bends = abs(np.diff(np.diff(squares) / np.diff(along_deg))) > 1e-6
    kept = np.concatenate([[True], bends, [True]])
    rates = np.sqrt(squares[kept])
    seconds = 2 * np.diff(along_deg[kept]) / (rates[:-1] + rates[1:])
    pushes = np.clip(np.diff(rates) / seconds, -accel, accel)
    return list(zip(seconds.tolist(), pushes.tolist(), strict=True))
