"""Motion in closed form, limited only by the drives: each axis ramps, cruises and ramps again."""

import math
from collections.abc import Sequence

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.mount.axes import Axis, AxisState, Mode, Pair
from tracker.mount.mount import Mount
from tracker.mount.trajectory import MODES, Trajectory

AccelProfile = list[tuple[float, float]]  # one axis: seconds, and the acceleration during them

_REACH_SLACK = 1e-8  # degrees, or degrees a second: what rounding to nanoseconds leaves
_GENTLE_SHARES = (1 / 64, 1 / 16, 1 / 4)


def fastest(axis: Axis, position_deg: float, rate_deg_s: float, goal_deg: float) -> AccelProfile:
    """Return the profile that brings one axis to rest at the goal in the least time."""
    accel = axis.accel_deg_s2
    beyond_stop_deg = goal_deg - position_deg - rate_deg_s * abs(rate_deg_s) / (2 * accel)
    if abs(beyond_stop_deg) < _REACH_SLACK:
        return braking(rate_deg_s, accel)
    sign = math.copysign(1, beyond_stop_deg)
    rate, distance = rate_deg_s * sign, (goal_deg - position_deg) * sign
    peak = min(math.sqrt(accel * distance + rate * rate / 2), axis.rate_deg_s)
    ramp_s, brake_s = abs(peak - rate) / accel, peak / accel
    cruise_s = max(distance - (rate + peak) / 2 * ramp_s - peak / 2 * brake_s, 0) / peak
    return [(ramp_s, math.copysign(accel, peak - rate) * sign), (cruise_s, 0.0), (brake_s, -sign * accel)]


def braking(rate_deg_s: float, accel_deg_s2: float) -> AccelProfile:
    """Return the profile that stops one axis at this deceleration."""
    if not rate_deg_s:
        return []
    return [(abs(rate_deg_s) / accel_deg_s2, -math.copysign(accel_deg_s2, rate_deg_s))]


def duration_s(profile: AccelProfile) -> float:
    """Return how long a profile lasts."""
    return sum(seconds for seconds, _ in profile)


def quickest(mount: Mount, state: AxisState, tai_ns: int, goal_deg: Pair) -> Trajectory:
    """Plan a slew to rest at the goal, in which each axis takes its own least time."""
    profiles = list(map(fastest, mount.axes, state.position_deg, state.rate_deg_s, goal_deg))
    return trajectory_from(state, tai_ns, profiles, goal_deg)


def straight(mount: Mount, from_deg: Pair, tai_ns: int, to_deg: Pair) -> Trajectory:
    """Plan a slew from rest to rest along a straight line in the axes."""
    span_deg = np.subtract(to_deg, from_deg)
    length_deg = float(abs(span_deg).max())
    if length_deg < _REACH_SLACK:
        return Trajectory.at_rest(to_deg, tai_ns)
    share = span_deg / length_deg
    lead = fastest(Axis(0, 1, *line_limits(mount, share)), 0.0, 0.0, length_deg)
    profiles = [[(seconds, push * part) for seconds, push in lead] for part in share.tolist()]
    return trajectory_from(AxisState(from_deg), tai_ns, profiles, to_deg)


def line_limits(mount: Mount, share: Floats) -> Pair:
    """Return the greatest rate and acceleration along a line on which each axis has this share of them."""
    rate, accel = (1 / float((abs(share) / limit).max()) for limit in (mount.rate_deg_s, mount.accel_deg_s2))
    return min(rate, 1000), min(accel, 1000)


def can_join(mount: Mount, gap_deg: Floats, from_deg_s: Floats, to_deg_s: Floats, time_s: Floats) -> Bools:
    """Return whether both axes can cover a distance, from one rate to another, in exactly this time."""
    accel, time_s = mount.accel_deg_s2, time_s[..., None]
    change, mean = accel * time_s, (from_deg_s + to_deg_s) / 2
    possible = abs(to_deg_s - from_deg_s) <= change + _REACH_SLACK
    for sign in (1, -1):
        peak = sign * np.minimum(sign * mean + change / 2, mount.rate_deg_s)
        ramps_deg = ((peak - from_deg_s) ** 2 + (peak - to_deg_s) ** 2) / (2 * accel)
        possible = possible & (sign * (peak * time_s - gap_deg) >= ramps_deg - _REACH_SLACK)
    return np.asarray(possible[..., 0] & possible[..., 1] & (time_s[..., 0] > 0))


def join(
    mount: Mount, state: AxisState, tai_ns: int, goal: AxisState, goal_tai_ns: int, gently: bool = False
) -> Trajectory:
    """Plan to reach a moving goal on time, which `can_join` must allow.

    At full acceleration an axis overshoots no more than it must, so it stays within the travel. `gently` uses
    less acceleration where that is enough. The caller must replace the last piece, which is at rest.
    """
    time_s = (goal_tai_ns - tai_ns) * 1e-9
    profiles = []
    for axis, *ends in zip(
        mount.axes, state.position_deg, state.rate_deg_s, goal.position_deg, goal.rate_deg_s, strict=True
    ):
        from_deg, from_rate, to_deg, to_rate = ends
        accel = _gentlest(axis, time_s, *ends) if gently else axis.accel_deg_s2
        low, high = _cruise_range(axis, accel, time_s, from_rate, to_rate)
        for _ in range(52):  # the distance grows with the cruising rate
            cruise = (low + high) / 2
            short = _distance_deg(accel, time_s, from_rate, cruise, to_rate) < to_deg - from_deg
            if short:
                low = cruise
            else:
                high = cruise
        first, last = (
            (abs(step) / accel, math.copysign(accel, step)) for step in (low - from_rate, to_rate - low)
        )
        profiles.append([first, (max(time_s - first[0] - last[0], 0.0), 0.0), last])
    return trajectory_from(state, tai_ns, profiles, goal.position_deg, goal_tai_ns)


def run_up(mount: Mount, goal: AxisState, goal_tai_ns: int, ramps_s: Floats) -> Trajectory:
    """Plan to go from rest to a moving goal, with each axis ramping for the time given.

    The caller must replace the last piece, which is at rest.
    """
    rate = np.array(goal.rate_deg_s)
    first, second = np.clip(goal.position_deg - rate * ramps_s / 2, mount.min_deg, mount.max_deg).tolist()
    time_ns = math.ceil(ramps_s.max() * 1e9)
    profiles = [
        [(time_ns * 1e-9 - ramp_s, 0.0), (ramp_s, rate_deg_s / ramp_s if ramp_s else 0.0)]
        for ramp_s, rate_deg_s in zip(ramps_s.tolist(), goal.rate_deg_s, strict=True)
    ]
    return trajectory_from(
        AxisState((first, second)), goal_tai_ns - time_ns, profiles, goal.position_deg, goal_tai_ns
    )


def trajectory_from(
    state: AxisState,
    tai_ns: int,
    profiles: Sequence[AccelProfile],
    end_deg: Pair | None = None,
    end_tai_ns: int | None = None,
) -> Trajectory:
    """Combine the two axes' profiles into one slew. The end, if it is given, only removes rounding."""
    phases = list(map(_phases, state.position_deg, state.rate_deg_s, profiles))
    if end_tai_ns is None:
        last_ns = max(round(each[-1][0] * 1e9) for each in phases)
    else:
        last_ns = end_tai_ns - tai_ns
        for each in phases:
            each.pop()
    starts_ns = {round(phase[0] * 1e9) for each in phases for phase in each}
    knots_ns = sorted(ns for ns in starts_ns if ns < last_ns)
    rows = []
    for knot_ns in knots_ns:
        (p0, v0, a0), (p1, v1, a1) = (_motion(each, knot_ns) for each in phases)
        rows.append([p0, p1, v0, v1, a0, a1])
    rows.append([*(end_deg or (each[-1][1] for each in phases)), 0.0, 0.0, 0.0, 0.0])
    modes = np.array([MODES.index(Mode.SLEW)] * len(knots_ns) + [MODES.index(Mode.HOLD)], dtype=np.uint8)
    return Trajectory(tai_ns + np.array([*knots_ns, last_ns], dtype=np.int64), np.array(rows, float), modes)


_Phase = tuple[float, float, float, float]  # start in seconds, position, rate, acceleration


def _phases(position: float, rate: float, profile: AccelProfile) -> list[_Phase]:
    phases, start_s = [], 0.0
    for seconds, accel in profile:
        phases.append((start_s, position, rate, accel))
        start_s, position = start_s + seconds, position + (rate + accel * seconds / 2) * seconds
        rate += accel * seconds
    return [*phases, (start_s, position, 0.0, 0.0)]


def _motion(phases: list[_Phase], knot_ns: int) -> tuple[float, float, float]:
    start_s, position, rate, accel = next(each for each in phases[::-1] if round(each[0] * 1e9) <= knot_ns)
    seconds = max(knot_ns * 1e-9 - start_s, 0.0)
    return position + (rate + accel * seconds / 2) * seconds, rate + accel * seconds, accel


def _cruise_range(axis: Axis, accel: float, time_s: float, from_rate: float, to_rate: float) -> Pair:
    mean, reach = (from_rate + to_rate) / 2, accel * time_s / 2
    return max(mean - reach, -axis.rate_deg_s), min(mean + reach, axis.rate_deg_s)


def _distance_deg(accel: float, time_s: float, from_rate: float, cruise: float, to_rate: float) -> float:
    up, down = cruise - from_rate, cruise - to_rate
    return cruise * time_s - (up * abs(up) + down * abs(down)) / (2 * accel)


def _gentlest(
    axis: Axis, time_s: float, from_deg: float, from_rate: float, to_deg: float, to_rate: float
) -> float:
    """Return the lowest of a few accelerations that makes the join within the travel."""
    for share in _GENTLE_SHARES:
        accel = share * axis.accel_deg_s2
        least_deg, most_deg = (
            _distance_deg(accel, time_s, from_rate, cruise, to_rate)
            for cruise in _cruise_range(axis, accel, time_s, from_rate, to_rate)
        )
        if (
            abs(to_rate - from_rate) <= accel * time_s
            and least_deg <= to_deg - from_deg <= most_deg
            and axis.allows(from_deg + from_rate * min(abs(from_rate) / (2 * accel), time_s))
            and axis.allows(to_deg - to_rate * min(abs(to_rate) / (2 * accel), time_s))
        ):
            return accel
    return axis.accel_deg_s2
