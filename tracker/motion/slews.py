"""Plan stops, and slews to rest, that keep out of every obstacle.

Method: a slew is first tried with each axis at its fastest, then with both arriving together. If neither is
safe, the dish stops, leaves any forbidden position, and follows straight lines between the corners that
`detours` finds, slowly where a mask is near. Parts of that path are then replaced by quicker motion wherever
it is safe.
"""

from itertools import product

import numpy as np

from tracker.earth.timescales import SECOND_NS
from tracker.errors import InputError
from tracker.motion.detours import detour_corners, exit_corners, sun_free_position
from tracker.motion.obstacles import Obstacles
from tracker.motion.profiles import braking, can_join, join, quickest, straight, trajectory_from
from tracker.motion.standoff import for_direct_slews, straight_with_standoff, with_reserve
from tracker.mount.axes import AxisState, Pair
from tracker.mount.trajectory import Trajectory

_TOGETHER = (0.0, 1.0, 0.5, 0.25, 0.75)
# Parts of a detour to try to cut short: all of it, then ever smaller ones.
_CUTS = [
    (start / parts, min((start + 2) / parts, 1.0)) for parts in (2, 3, 5, 8, 13) for start in range(parts - 1)
]
_WORTH_CUTTING_S = 0.1
_WORTH_A_DETOUR_NS = 3 * SECOND_NS


def stop(obstacles: Obstacles, state: AxisState, tai_ns: int) -> Trajectory:
    """Plan to come to rest in the least time.

    The axis with time to spare brakes more softly if that avoids a mask.
    """
    mount = obstacles.mount
    accels = [axis.accel_deg_s2 for axis in mount.axes]
    if all(state.rate_deg_s) and not obstacles.only_bound_elevation:
        axes_deg, rate_deg_s = np.array([state.position_deg]), np.array([state.rate_deg_s])
        time_s = np.array([(tai_ns - obstacles.tai_ns) * 1e-9])
        for with_standoff, together in product((True, False), _TOGETHER):
            if not obstacles.braking_blocked(axes_deg, rate_deg_s, time_s, together, with_standoff)[0]:
                accels = (abs(rate_deg_s) / obstacles.braking_s(rate_deg_s, together))[0].tolist()
                break
    rest_deg = []
    for axis, angle_deg, rate, accel in zip(
        mount.axes, state.position_deg, state.rate_deg_s, accels, strict=True
    ):
        end_deg = angle_deg + rate * abs(rate) / (2 * accel)
        if axis.allows(end_deg, 1e-6):  # remove rounding at a limit
            end_deg = min(max(end_deg, axis.min_deg), axis.max_deg)
        rest_deg.append(end_deg)
    return trajectory_from(
        state, tai_ns, list(map(braking, state.rate_deg_s, accels)), (rest_deg[0], rest_deg[1])
    )


def leave(obstacles: Obstacles, state: AxisState, tai_ns: int) -> Trajectory:
    """Plan a stop and, if it ends in a forbidden position, the slew out of it.

    Raises InputError if every exit leads deeper into a mask.
    """
    trajectory = stop(obstacles, state, tai_ns)
    time_s = (trajectory.stop_tai_ns - obstacles.tai_ns) * 1e-9
    if obstacles.allows(np.array(trajectory.rest_deg), time_s):
        return trajectory
    mount, corners = obstacles.mount, exit_corners(obstacles, trajectory.rest_deg, time_s)
    if corners is None:
        # A mask may stand for a wall, so not even wind is a reason to drive further into one.
        reasons = (
            " ".join(mount.reasons_forbidden(trajectory.rest_deg)) or "It is under the floor or near the Sun."
        )
        raise InputError(
            f"The dish cannot move, not even to stow: every way out leads deeper into a mask. {reasons} "
            "If nothing solid is in the way, take that mask out of mount.keep_out or mount.horizon, "
            "reload, stow, and put it back. Otherwise drive the dish clear with its own controller."
        )
    for corner_deg in corners:
        trajectory = trajectory.then(
            straight(with_reserve(mount), trajectory.rest_deg, trajectory.stop_tai_ns, corner_deg)
        )
    return trajectory


def move(
    obstacles: Obstacles, state: AxisState, tai_ns: int, goal_deg: Pair, due_tai_ns: int | None = None
) -> Trajectory | None:
    """Plan a slew to rest at an allowed goal, or return None if there is no path.

    It takes the least time if nothing is in the way. A detour is shortened no further once it arrives by
    `due_tai_ns`.
    """
    asked = state, tai_ns, goal_deg, due_tai_ns
    if asked not in obstacles.moves:
        obstacles.moves[asked] = _move(obstacles, *asked)
    return obstacles.moves[asked]


def _move(
    obstacles: Obstacles, state: AxisState, tai_ns: int, goal_deg: Pair, due_tai_ns: int | None
) -> Trajectory | None:
    mount = for_direct_slews(obstacles.mount)
    direct = quickest(mount, state, tai_ns, goal_deg)
    if obstacles.safe(direct):
        return direct
    in_step = join(mount, state, tai_ns, AxisState(goal_deg), direct.stop_tai_ns + 1000)
    if obstacles.safe(in_step):
        return in_step
    first = leave(obstacles, state, tai_ns)
    legs = _legs(obstacles, first.rest_deg, first.stop_tai_ns, goal_deg)
    if legs is None:
        return None
    if obstacles.clear(first):
        return _cut_corners(obstacles, first.then(legs), due_tai_ns)
    return first.then(_cut_corners(obstacles, legs, due_tai_ns))


def avoid_sun(obstacles: Obstacles, state: AxisState, tai_ns: int, until_tai_ns: int) -> Trajectory:
    """Plan as `leave` does, and move on if the Sun would reach that position before `until_tai_ns`."""
    trajectory = leave(obstacles, state, tai_ns)
    if not obstacles.mount.sun_keep_out_deg or obstacles.can_wait(
        trajectory.rest_deg, trajectory.stop_tai_ns, until_tai_ns
    ):
        return trajectory
    from_s, until_s = obstacles.seconds(np.array([tai_ns, until_tai_ns])).tolist()
    place_deg = sun_free_position(obstacles, trajectory.rest_deg, (from_s, until_s))
    if place_deg is None:
        return trajectory
    return move(obstacles, state, tai_ns, place_deg, until_tai_ns) or trajectory


def _legs(obstacles: Obstacles, from_deg: Pair, tai_ns: int, goal_deg: Pair) -> Trajectory | None:
    """Plan straight lines with a halt at each corner. A stop on such a line can stay on it."""
    line = straight(obstacles.mount, from_deg, tai_ns, goal_deg)
    found = []
    if obstacles.clear(line):
        slowed = straight_with_standoff(obstacles.mount, from_deg, tai_ns, goal_deg)
        if not obstacles.mount.sun_keep_out_deg or obstacles.clear(slowed):
            if slowed.stop_tai_ns - line.stop_tai_ns <= _WORTH_A_DETOUR_NS:
                return slowed
            found.append(slowed)  # it creeps along a mask
    if detour := _detour(obstacles, from_deg, tai_ns, goal_deg, line.stop_tai_ns):
        found.append(detour)
    return min(found, key=lambda each: each.stop_tai_ns, default=None)


def _detour(
    obstacles: Obstacles, from_deg: Pair, tai_ns: int, goal_deg: Pair, arrival_tai_ns: int
) -> Trajectory | None:
    attempts = 3 if obstacles.mount.sun_keep_out_deg else 1  # the Sun moves while a detour lasts
    for _ in range(attempts):
        start_s, stop_s = ((each - obstacles.tai_ns) * 1e-9 for each in (tai_ns, arrival_tai_ns))
        corners = detour_corners(obstacles, from_deg, goal_deg, (start_s, stop_s))
        if corners is None:
            return None
        trajectory = Trajectory.at_rest(from_deg, tai_ns)
        for corner_deg in corners:
            trajectory = trajectory.then(
                straight_with_standoff(
                    obstacles.mount, trajectory.rest_deg, trajectory.stop_tai_ns, corner_deg
                )
            )
        if obstacles.clear(trajectory):
            return trajectory
        arrival_tai_ns = trajectory.stop_tai_ns
    return None


def _cut_corners(obstacles: Obstacles, trajectory: Trajectory, due_tai_ns: int | None) -> Trajectory:
    """Replace parts by the quickest motion between their ends, wherever that is safe."""
    mount = with_reserve(obstacles.mount)
    for cut in _CUTS:
        if due_tai_ns is not None and trajectory.stop_tai_ns <= due_tai_ns:
            break
        span_ns = trajectory.stop_tai_ns - trajectory.start_tai_ns
        from_tai_ns, to_tai_ns = (trajectory.start_tai_ns + round(part * span_ns) for part in cut)
        axes_deg, rate_deg_s = trajectory.motion(np.array([from_tai_ns, to_tai_ns]))
        time_s = np.linspace(0, (to_tai_ns - from_tai_ns) * 1e-9 - _WORTH_CUTTING_S, 500).round(9)
        possible = can_join(mount, axes_deg[1] - axes_deg[0], rate_deg_s[0], rate_deg_s[1], time_s)
        if not possible.any():
            continue
        sooner_tai_ns = from_tai_ns + round(time_s[possible.argmax()] * 1e9)
        short = join(
            mount, trajectory.at(from_tai_ns)[0], from_tai_ns, trajectory.at(to_tai_ns)[0], sooner_tai_ns
        )
        shorter = trajectory.then(short).then(trajectory.from_(to_tai_ns).delayed(sooner_tai_ns - to_tai_ns))
        if obstacles.safe(short) and (not mount.sun_keep_out_deg or obstacles.clear(shorter)):
            trajectory = shorter
    return trajectory
