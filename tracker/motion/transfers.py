"""Make a route into a trajectory: onto each arc in turn, round any obstacle, and then to rest.

Method: when time is short, a transfer joins the moving target directly. When there is time, or the direct
join is unsafe, the dish slews ahead of the target, waits, and runs up to its speed. If it would arrive too
late, it aims further along the arc.
"""

from dataclasses import dataclass

import numpy as np

from tracker.earth.timescales import SECOND_NS
from tracker.motion.branches import TrackableArc
from tracker.motion.obstacles import Obstacles
from tracker.motion.profiles import join, quickest, run_up
from tracker.motion.routes import Route, earliest_join, earliest_join_from
from tracker.motion.slews import avoid_sun, move, stop
from tracker.mount.axes import AxisState
from tracker.mount.trajectory import Trajectory

_EASING_NS = SECOND_NS // 2  # a small correction is spread over this, and not made with a jolt
_WORTH_WAITING_NS = 3 * SECOND_NS
_LATER_TRIES_S = (0, 0.5, 2, 6)
_MOST_INTERCEPTS = 5
_SUN_MARGIN_DEG = 0.05


@dataclass(frozen=True, eq=False)
class Gap:
    """A span of time in which the dish is on no arc.

    The first gap has no arc `before` it, and the last has none `after` it.
    """

    start_tai_ns: int
    stop_tai_ns: int
    before: TrackableArc | None
    after: TrackableArc | None


def route_trajectory(
    obstacles: Obstacles, route: Route, state: AxisState, tai_ns: int, until_tai_ns: int
) -> tuple[Trajectory, list[Gap]]:
    """Return a route's trajectory and its gaps. An arc that cannot be reached in time is left out."""
    trajectory, gaps, before = Trajectory.at_rest(state.position_deg, tai_ns), [], None
    exits = [leg.left for leg in route.legs[1:]] + [leg.arc.last for leg in route.legs[-1:]]
    for leg, left in zip(route.legs, exits, strict=True):
        arc, branch = leg.arc, leg.arc.branch
        if transfer := _transfer_onto(obstacles, state, tai_ns, arc, left):
            gaps.append(Gap(tai_ns, transfer.stop_tai_ns, before, arc))
            trajectory = trajectory.then(transfer).then(branch.reference.from_(transfer.stop_tai_ns))
            tai_ns, before = max(int(branch.tai_ns[left]), transfer.stop_tai_ns), arc
            state = branch.reference.at(tai_ns)[0]
    braking = stop(obstacles, state, tai_ns)
    if not (before and obstacles.can_wait(braking.rest_deg, braking.stop_tai_ns, until_tai_ns)):
        braking = avoid_sun(obstacles, state, tai_ns, until_tai_ns)
    trajectory = trajectory.then(braking)
    return trajectory, [*gaps, Gap(tai_ns, trajectory.stop_tai_ns, before, None)]


def _transfer_onto(
    obstacles: Obstacles, state: AxisState, tai_ns: int, arc: TrackableArc, left: int
) -> Trajectory | None:
    mount, branch = obstacles.mount, arc.branch
    index = earliest_join_from(mount, arc, state, tai_ns)
    if index > arc.last:
        return None
    if branch.tai_ns[arc.first] <= tai_ns:
        index = max(index, min(int(branch.tai_ns.searchsorted(tai_ns + _EASING_NS)), left))
    goal_deg = branch.state(index).position_deg
    if quickest(mount, state, tai_ns, goal_deg).stop_tai_ns + _WORTH_WAITING_NS > branch.tai_ns[index]:
        tries = branch.tai_ns.searchsorted(
            branch.tai_ns[index] + (np.array(_LATER_TRIES_S) * 1e9).astype(np.int64)
        )
        for each in np.unique(np.minimum(tries, arc.last)).tolist():
            if direct := _join_directly(obstacles, state, tai_ns, arc, each):
                return direct
    return _join_by_waiting(obstacles, state, tai_ns, arc, index)


def _join_directly(
    obstacles: Obstacles, state: AxisState, tai_ns: int, arc: TrackableArc, index: int
) -> Trajectory | None:
    goal, goal_tai_ns = arc.branch.state(index), int(arc.branch.tai_ns[index])
    for gently in (True, False):
        if obstacles.safe(trajectory := join(obstacles.mount, state, tai_ns, goal, goal_tai_ns, gently)):
            return trajectory
    return None


def _join_by_waiting(
    obstacles: Obstacles, state: AxisState, tai_ns: int, arc: TrackableArc, index: int
) -> Trajectory | None:
    """Go to where the target will come, wait there, and run up to its speed. If too late, aim further on."""
    branch = arc.branch
    for attempt in range(_MOST_INTERCEPTS):
        index, last_run = _clear_run_up(obstacles, arc, index)
        slew = _slew_to_run_up(obstacles, state, tai_ns, last_run) if last_run else None
        if slew and last_run and slew.stop_tai_ns <= last_run.start_tai_ns:
            trajectory = slew.then(last_run)
            return _join_sooner(obstacles, trajectory, arc) if attempt else trajectory
        if index == arc.last or (slew is None and attempt > 1):
            break
        if slew is None and obstacles.mount.sun_keep_out_deg and not attempt:
            index = _clear_of_the_sun(obstacles, arc, index, tai_ns)
            continue
        late_ns = 10 * SECOND_NS
        if slew and last_run:
            late_ns = slew.stop_tai_ns - last_run.start_tai_ns
        later_tai_ns = branch.tai_ns[index] + int((1.3 + attempt) * late_ns) + SECOND_NS
        index = min(int(branch.tai_ns.searchsorted(later_tai_ns)), arc.last)
    return None


def _clear_run_up(obstacles: Obstacles, arc: TrackableArc, index: int) -> tuple[int, Trajectory | None]:
    """Return the index at which to join the arc, and a clear run-up to it if there is one.

    The shortest run-up is preferred. If it cuts into a mask, one along the track is tried, then later ones.
    """
    branch = arc.branch
    for each in (min(index + more, arc.last) for more in (0, 1, 3, 8, 20)):
        rate_deg_s, time_s = branch.rate_deg_s[[each]], obstacles.seconds(branch.tai_ns[[each]])
        for together in (0.0, 1.0):
            if not obstacles.braking_blocked(branch.axes_deg[[each]], -rate_deg_s, time_s, together)[0]:
                ramps_s = obstacles.braking_s(rate_deg_s[0], together)
                trajectory = run_up(obstacles.mount, branch.state(each), int(branch.tai_ns[each]), ramps_s)
                if obstacles.clear(trajectory):
                    return each, trajectory
    return index, None


def _slew_to_run_up(
    obstacles: Obstacles, state: AxisState, tai_ns: int, last_run: Trajectory
) -> Trajectory | None:
    """Slew to the start of the run-up at once, or as late as possible if the Sun is there meanwhile."""
    mount, due_tai_ns = obstacles.mount, last_run.start_tai_ns
    goal_deg = last_run.at(due_tai_ns)[0].position_deg
    arrival_tai_ns = quickest(mount, state, tai_ns, goal_deg).stop_tai_ns
    if not mount.sun_keep_out_deg or obstacles.can_wait(goal_deg, arrival_tai_ns, due_tai_ns):
        return move(obstacles, state, tai_ns, goal_deg, due_tai_ns)
    first = avoid_sun(obstacles, state, tai_ns, due_tai_ns)
    rest = AxisState(first.rest_deg)
    takes_ns = quickest(mount, rest, 0, goal_deg).stop_tai_ns
    for _ in range(3):  # a detour takes longer, and must start sooner
        if due_tai_ns - takes_ns < first.stop_tai_ns:
            break
        late = move(obstacles, rest, due_tai_ns - takes_ns, goal_deg, due_tai_ns)
        if late is None:
            break
        if late.stop_tai_ns <= due_tai_ns:
            sun_free = obstacles.can_wait(first.rest_deg, first.stop_tai_ns, late.start_tai_ns)
            if sun_free and obstacles.can_wait(goal_deg, late.stop_tai_ns, due_tai_ns):
                return first.then(late)
            return None
        takes_ns = late.stop_tai_ns - late.start_tai_ns + SECOND_NS
    return None


def _clear_of_the_sun(obstacles: Obstacles, arc: TrackableArc, index: int, tai_ns: int) -> int:
    """Return the next index on the arc at which the dish could wait from now on."""
    branch, index = arc.branch, min(index + 1, arc.last)
    enu = obstacles.mount.gimbal.beam_enu(*branch.axes_deg[index : arc.last + 1].T)
    clear_deg = obstacles.sun_clearance_deg(enu, (tai_ns - obstacles.tai_ns) * 1e-9)
    return index + int((clear_deg > _SUN_MARGIN_DEG).argmax())


def _join_sooner(obstacles: Obstacles, trajectory: Trajectory, arc: TrackableArc) -> Trajectory:
    """Leave a detour for the target as soon as the way is open."""
    span_ns = trajectory.stop_tai_ns - trajectory.start_tai_ns
    tai_ns = trajectory.start_tai_ns + np.linspace(0, span_ns, 14)[1:-1].astype(np.int64)
    indices = earliest_join(obstacles.mount, arc, *trajectory.motion(tai_ns), tai_ns)
    for index, from_tai_ns in sorted(zip(indices.tolist(), tai_ns.tolist(), strict=True)):
        if index > arc.last or arc.branch.tai_ns[index] >= trajectory.stop_tai_ns:
            break
        if direct := _join_directly(obstacles, trajectory.at(from_tai_ns)[0], from_tai_ns, arc, index):
            return trajectory.then(direct)
    return trajectory
