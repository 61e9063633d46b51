"""Plan the trajectories of stops, slews and whole passes. This is the package's entry point.

Each trajectory starts from a state, with no jump in position or rate, and ends at rest. `floor_el_deg` is a
true elevation that holds beside the mount's own masks. A dish that starts in a forbidden position leaves it
first.

A pass is planned in five steps. `branches` finds the arcs that the axes can follow, and `routes` ranks
sequences of them. `transfers` makes the best routes into trajectories, `keyhole` shortens their gaps, and
`score` picks the one that loses the least.
"""

from dataclasses import dataclass

import numpy as np

from tracker.earth.timescales import SECOND_NS
from tracker.errors import InputError
from tracker.motion import slews
from tracker.motion.branches import find_arcs
from tracker.motion.corridor import runs_of
from tracker.motion.detours import exit_position
from tracker.motion.keyhole import near_pole, shorten_gaps
from tracker.motion.notes import plan_notes
from tracker.motion.obstacles import Obstacles
from tracker.motion.pockets import enclosed, reaches_stow
from tracker.motion.routes import Route, find_routes
from tracker.motion.score import Score, score
from tracker.motion.standoff import straight_with_standoff
from tracker.motion.transfers import Gap, route_trajectory
from tracker.mount.axes import AxisState, Mode, Pair
from tracker.mount.mount import ROUNDING_DEG, Mount
from tracker.mount.trajectory import Trajectory
from tracker.sky.track import SkyTrack

NO_FLOOR_DEG = -90.0

_MOST_ROUTES = 4
_COARSE_STEP_NS = 2 * SECOND_NS
_ON_TARGET_DEG, _SETTLING_NS = 0.001, 5_000_000_000
_AS_GOOD_S = 1.0


@dataclass(frozen=True, eq=False)
class TrackPlan:
    """The trajectory for a pass, with its predicted losses and the notes for the operator.

    The figures cover the track from the plan's start on.
    """

    trajectory: Trajectory
    lost_s: float  # with the target outside the beam
    peak_error_deg: float
    rms_error_deg: float
    notes: tuple[str, ...]


def plan_stop(mount: Mount, state: AxisState, tai_ns: int, floor_el_deg: float = NO_FLOOR_DEG) -> Trajectory:
    """Plan to come to rest in the least time."""
    return slews.stop(Obstacles(mount, floor_el_deg, tai_ns), state, tai_ns)


def plan_slew(
    mount: Mount,
    state: AxisState,
    tai_ns: int,
    goal_deg: Pair,
    mode: Mode = Mode.HOLD,
    floor_el_deg: float = NO_FLOOR_DEG,
) -> Trajectory:
    """Plan a slew to these axis angles, which then rests there in `mode`.

    A goal under the floor is reached from above. Raises InputError if the goal is forbidden or out of reach.
    """
    if reason := mount.why_forbidden(goal_deg):
        raise InputError(f"The dish cannot go there. {reason}")
    goal_el_deg = float(mount.sky_from_axes(*goal_deg)[1])
    via_deg = goal_deg
    if goal_el_deg < floor_el_deg - ROUNDING_DEG:
        el_deg = float(mount.sky_from_axes(*plan_stop(mount, state, tai_ns).rest_deg)[1])
        above_deg = exit_position(Obstacles(mount, floor_el_deg, tai_ns), goal_deg, 0.0)
        if above_deg and el_deg >= floor_el_deg - ROUNDING_DEG:
            via_deg = above_deg
        else:
            floor_el_deg = min(el_deg, goal_el_deg)
    obstacles = Obstacles(mount, floor_el_deg, tai_ns)
    arrival_s = slew_time_s(mount, state.position_deg, goal_deg)
    if not Obstacles(mount, NO_FLOOR_DEG, tai_ns).allows(np.array(goal_deg), arrival_s):
        raise InputError(
            f"The dish cannot go there now: the Sun is within {mount.sun_keep_out_deg:g}°. "
            "Wait for it to pass, or lower mount.sun_keep_out_deg."
        )
    trajectory = slews.move(obstacles, state, tai_ns, via_deg)
    if trajectory is None:
        and_sun = " and the Sun" if mount.sun_keep_out_deg else ""
        raise InputError(
            f"No path to {_format_axes(mount, goal_deg)} stays within the travel and clear of the masks"
            f"{and_sun}. Look for a keep-out zone that walls it off."
        )
    if _strands(mount, floor_el_deg, state, goal_deg):
        raise InputError(
            f"The dish cannot go to {_format_axes(mount, goal_deg)}: that is in a pocket of the masks, "
            "from which it could not stow."
        )
    if via_deg != goal_deg:
        trajectory = trajectory.then(straight_with_standoff(mount, via_deg, trajectory.stop_tai_ns, goal_deg))
    return trajectory.in_modes(Mode.STOW if mode is Mode.STOW else Mode.SLEW, mode)


def plan_track(
    mount: Mount,
    track: SkyTrack,
    half_beam_deg: float,
    state: AxisState,
    tai_ns: int,
    floor_el_deg: float = NO_FLOOR_DEG,
    end_near_deg: Pair | None = None,
) -> TrackPlan:
    """Plan to slew at once, wait if there is time, and follow the track, losing the fewest seconds.

    Of routes that lose the same, it takes the one that ends near `end_near_deg`, or else starts nearest.
    """
    obstacles = Obstacles(mount, floor_el_deg, tai_ns)
    # A dish that is in a pocket already loses nothing by tracking there.
    stranded = enclosed(mount, floor_el_deg, np.array(state.position_deg)) and not reaches_stow(
        mount, floor_el_deg, state.position_deg
    )
    arcs = find_arcs(obstacles, track, half_beam_deg, avoids_pockets=not stranded)
    routes = find_routes(mount, arcs, state, tai_ns)
    if end_near_deg and routes:
        good = sum(route.cost_s <= routes[0].cost_s + _AS_GOOD_S for route in routes)
        routes[:good] = sorted(
            routes[:good], key=lambda route: abs(_ends(route)[1][0] - end_near_deg[0]) // 90
        )
    trajectory, gaps, result = _best_trajectory(
        obstacles, track, half_beam_deg, state, routes or [Route((), 0.0)]
    )
    return TrackPlan(
        _with_modes(mount, track, half_beam_deg, trajectory, result),
        result.lost_s,
        result.peak_error_deg,
        result.rms_error_deg,
        plan_notes(obstacles, track, half_beam_deg, gaps, result),
    )


def pass_ends(mount: Mount, track: SkyTrack, floor_el_deg: float = NO_FLOOR_DEG) -> list[tuple[Pair, Pair]]:
    """Return the axis angles at the start and the end of each route that is as good as the best.

    If there is no route, the stow position stands for both.
    """
    obstacles = Obstacles(mount, floor_el_deg, track.start_tai_ns)
    step_ns = max(_COARSE_STEP_NS, (track.stop_tai_ns - track.start_tai_ns) // 1000)
    routes = find_routes(mount, find_arcs(obstacles, track, 0.1, step_ns), None, track.start_tai_ns)
    endpoints = [_ends(route) for route in routes if route.cost_s <= routes[0].cost_s + _AS_GOOD_S]
    return list(dict.fromkeys(endpoints)) or [(mount.stow_deg, mount.stow_deg)]


def slew_time_s(mount: Mount, from_deg: Pair, to_deg: Pair) -> float:
    """Return the time of a slew from rest to rest, with nothing in the way."""
    first, second = mount.axes
    return max(first.move_s(to_deg[0] - from_deg[0]), second.move_s(to_deg[1] - from_deg[1]))


def axes_for(mount: Mount, az_deg: float, el_deg: float, near_deg: Pair) -> Pair:
    """Return the allowed axis angles nearest to `near_deg` that point the beam in this direction.

    They are over the top only if no others will do. Raises InputError if the direction is out of reach.
    """
    reasons = []
    for flipped in (False, True):
        first_deg, second_deg = map(float, mount.axes_from_sky(az_deg, el_deg, flipped))
        middle_deg = (mount.axes[0].min_deg + mount.axes[0].max_deg) / 2
        turns = sorted(
            (first_deg + 360 * turn for turn in range(-4, 4)), key=lambda deg: abs(deg - middle_deg)
        )
        if usable := [deg for deg in turns if not mount.why_forbidden((deg, second_deg))]:
            first_deg = min(usable, key=lambda deg: abs(deg - near_deg[0]))
            first_deg, second_deg = np.clip((first_deg, second_deg), mount.min_deg, mount.max_deg).tolist()
            return first_deg, second_deg
        reasons.append(mount.why_forbidden((turns[0], second_deg)))
    raise InputError(f"Azimuth {az_deg:g}°, elevation {el_deg:g}° is out of reach. {reasons[0]}")


def _strands(mount: Mount, floor_el_deg: float, state: AxisState, goal_deg: Pair) -> bool:
    """Return whether a slew would take a dish that can stow to where it cannot."""
    if goal_deg == mount.stow_deg:
        return False
    if enclosed(mount, floor_el_deg, np.array(goal_deg)) or not reaches_stow(mount, floor_el_deg, goal_deg):
        return reaches_stow(mount, floor_el_deg, state.position_deg)
    return False


def _best_trajectory(
    obstacles: Obstacles, track: SkyTrack, half_beam_deg: float, state: AxisState, routes: list[Route]
) -> tuple[Trajectory, list[Gap], Score]:
    """Build the trajectories of the most promising routes, and return the best with its gaps and score.

    The cheapest route may not be the best. Its cost leaves out detours, which add to the loss, and the beam's
    width, which takes from it.
    """
    tai_ns = obstacles.tai_ns
    best: tuple[Trajectory, list[Gap], Score] | None = None
    tried: list[bool] = []
    whole = False  # whether the best so far reached every arc of its route
    for route in routes:
        turns_over = _turns_over(obstacles.mount, route, state, tai_ns)
        if best:
            lost_s = best[2].lost_s
            if not lost_s or len(tried) == _MOST_ROUTES or (whole and obstacles.budget_spent):
                break
            # The beam's width saves about the same time on all routes that go over the top, and on all
            # that do not. So the first route of the other kind is tried even if it costs more.
            gain_s = max(routes[0].cost_s - lost_s, 0)
            other_kind = turns_over not in tried and route.cost_s - 2 * gain_s - 2 < lost_s
            if route.cost_s > lost_s - _AS_GOOD_S and not other_kind:
                continue
        tried.append(turns_over)
        trajectory, gaps = route_trajectory(obstacles, route, state, tai_ns, track.stop_tai_ns)
        trajectory = shorten_gaps(obstacles, track, half_beam_deg, trajectory, gaps)
        result = score(obstacles.mount, track, half_beam_deg, trajectory, tai_ns, track.stop_tai_ns)
        if best is None or result.beats(best[2]):
            best, whole = (trajectory, gaps, result), len(gaps) > len(route.legs)
    assert best
    return best


def _turns_over(mount: Mount, route: Route, state: AxisState, tai_ns: int) -> bool:
    """Return whether a route ends on the other side from the one that it starts on."""
    if not route.legs:
        return False
    first, last = route.legs[0].arc.branch, route.legs[-1].arc.branch
    under_way = tai_ns > first.tai_ns[0]
    starts_flipped = first.flipped
    if under_way:
        starts_flipped = state.position_deg[1] + mount.model.el_zero_deg > 90
    return last.flipped != starts_flipped


def _ends(route: Route) -> tuple[Pair, Pair]:
    first, last = route.legs[0], route.legs[-1].arc
    return first.arc.branch.state(first.joined).position_deg, last.branch.state(last.last).position_deg


def _with_modes(
    mount: Mount, track: SkyTrack, half_beam_deg: float, trajectory: Trajectory, result: Score
) -> Trajectory:
    """Set the mode `track` while the target is in the beam, both ends included, and through a keyhole."""
    plain = labelled = trajectory.in_modes(Mode.SLEW, Mode.HOLD)
    if trajectory.start_tai_ns > track.stop_tai_ns:
        return plain
    tracked = result.error_deg <= half_beam_deg
    start, _ = trajectory.at(trajectory.start_tai_ns)
    # A new plan in the middle of the keyhole goes on with the tracking that the last one began.
    starts_in_keyhole = (
        trajectory.start_tai_ns > track.start_tai_ns
        and start.rate_deg_s[0] != 0
        and near_pole(mount.gimbal.aim(mount.gimbal.beam_enu(*start.position_deg)))
    )
    for first, last in runs_of(~tracked).tolist():
        if (first or starts_in_keyhole) and last < len(tracked):
            tai_ns = result.tai_ns[first:last]
            in_keyhole = near_pole(mount.gimbal.aim(track.enu_at(tai_ns))).any()
            tracked[first:last] = in_keyhole and trajectory.motion(tai_ns)[1].any(axis=1).all()
    for first, last in runs_of(tracked).tolist():
        first_tai_ns, last_tai_ns = _settled_tai_ns(result, first, last), int(result.tai_ns[last - 1])
        tracking = trajectory.from_(first_tai_ns).in_modes(Mode.TRACK, Mode.TRACK)
        labelled = labelled.then(tracking).then(plain.from_(last_tai_ns + 1))
    return labelled


def _settled_tai_ns(result: Score, first: int, last: int) -> int:
    """Return when tracking begins. A slew that has entered the beam is a slew until it is on the target."""
    tai_ns, error_deg = result.tai_ns[first:last], result.error_deg[first:last]
    settled_tai_ns = tai_ns[(error_deg <= _ON_TARGET_DEG) & (tai_ns <= tai_ns[0] + _SETTLING_NS)]
    if first and len(settled_tai_ns):
        return int(settled_tai_ns[0])
    return int(tai_ns[0])


def _format_axes(mount: Mount, axes_deg: Pair) -> str:
    return ", ".join(f"{name} {angle:g}°" for name, angle in zip(mount.axis_names, axes_deg, strict=True))
