"""Shorten the gaps of a route, above all in the keyhole, by using the width of the beam.

The keyhole is the sky near the first axis's pole, where that axis cannot turn as fast as the target. There, a
large error of the axis is a small one on the sky. So the axis can gather speed before the target outruns it,
and still keep the target in the beam.

Method: each gap is widened to a window with time to prepare and to settle, and windows that overlap are
merged. In each of the worst windows, the first axis's angles that keep the target in the beam form a
corridor, which `solve_corridor` plans through. The second axis is then planned in the same way, in what the
first leaves of the beam.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.motion.corridor import Corridor, solve_corridor
from tracker.motion.obstacles import Obstacles
from tracker.motion.score import score
from tracker.motion.transfers import Gap
from tracker.mount.axes import Axis
from tracker.mount.mount import Mount
from tracker.mount.trajectory import Trajectory
from tracker.sky.track import STEP_NS, SkyTrack

POLE_DEG = 15.0  # nearer than this to the first axis's pole is the keyhole

_MOST_KNOTS, _FINER, _FINE_STEPS = 150, 4, 4
_MOST_WINDOWS = 4
_NEGLIGIBLE_HALF_BEAMS = 0.05


@dataclass(frozen=True)
class _Window:
    """A span of time to plan again, with the gaps in it and their largest pointing error."""

    start_tai_ns: int
    stop_tai_ns: int
    gaps: tuple[Gap, ...]
    worst_deg: float


def shorten_gaps(
    obstacles: Obstacles, track: SkyTrack, half_beam_deg: float, trajectory: Trajectory, gaps: list[Gap]
) -> Trajectory:
    """Return the trajectory with its gaps planned again. A change is kept only if it is safe and better."""
    windows = _windows(obstacles, track, half_beam_deg, trajectory, gaps)
    for window in sorted(windows, key=lambda each: -each.worst_deg)[:_MOST_WINDOWS]:
        part = _replan_window(obstacles, track, half_beam_deg, trajectory, window)
        if part is None or not obstacles.safe(part):
            continue
        span = window.start_tai_ns, window.stop_tai_ns
        old, new = (score(obstacles.mount, track, half_beam_deg, each, *span) for each in (trajectory, part))
        if new.beats(old):
            ends_pass = window.stop_tai_ns >= trajectory.stop_tai_ns
            if not ends_pass:
                part = part.then(trajectory.from_(window.stop_tai_ns))
            trajectory = trajectory.then(part)
    return trajectory


def _windows(
    obstacles: Obstacles, track: SkyTrack, half_beam_deg: float, trajectory: Trajectory, gaps: list[Gap]
) -> list[_Window]:
    """Return the gaps worth shortening, each with time on both sides to prepare and to settle."""
    mount = obstacles.mount
    windows: list[_Window] = []
    for gap in gaps:
        arc = gap.before or gap.after
        start_tai_ns = max(gap.start_tai_ns, track.start_tai_ns)
        stop_tai_ns = min(gap.stop_tai_ns, track.stop_tai_ns)
        if arc is None or stop_tai_ns <= start_tai_ns:
            continue
        # After the last arc, the dish stands still, but it might have kept the target a little longer.
        seen_tai_ns = stop_tai_ns if gap.after else min(stop_tai_ns + 10 * SECOND_NS, track.stop_tai_ns)
        worst_deg = score(mount, track, half_beam_deg, trajectory, start_tai_ns, seen_tai_ns).peak_error_deg
        only_joining = not gap.before and arc.branch.tai_ns[arc.first] <= gap.start_tai_ns
        tolerated_half_beams = 1 if only_joining else _NEGLIGIBLE_HALF_BEAMS
        if worst_deg < half_beam_deg * tolerated_half_beams:
            continue
        aim = mount.gimbal.aim(track.enu_at(np.array([start_tai_ns, stop_tai_ns])))
        from_pole = max(float(np.hypot(aim[:, 0], aim[:, 1]).min()), math.radians(half_beam_deg))
        if not (gap.before and gap.after) and from_pole > math.sin(math.radians(POLE_DEG)):
            continue
        run_up_s = math.sqrt(4 * half_beam_deg / from_pole / mount.accel_deg_s2.min())
        spare_ns = ns_from_s(3 + 2 * run_up_s) + (seen_tai_ns - start_tai_ns) // 3
        window = _Window(
            max(start_tai_ns - spare_ns, trajectory.start_tai_ns), seen_tai_ns + spare_ns, (gap,), worst_deg
        )
        while windows and windows[-1].stop_tai_ns >= window.start_tai_ns:
            last = windows.pop()
            window = _Window(
                min(last.start_tai_ns, window.start_tai_ns),
                max(last.stop_tai_ns, window.stop_tai_ns),
                last.gaps + window.gaps,
                max(last.worst_deg, window.worst_deg),
            )
        windows.append(window)
    return windows


def _replan_window(
    obstacles: Obstacles, track: SkyTrack, half_beam_deg: float, trajectory: Trajectory, window: _Window
) -> Trajectory | None:
    """Plan the first axis and then the second through a window. Return None if either has no path."""
    mount, gimbal = obstacles.mount, obstacles.mount.gimbal
    tai_ns = _knots(mount, track, window)
    time_s = (tai_ns - tai_ns[0]) * 1e-9
    within_tai_ns = np.clip(tai_ns, track.start_tai_ns, track.stop_tai_ns)
    counts = (within_tai_ns == tai_ns).astype(float)
    aim = gimbal.aim(track.enu_at(within_tai_ns))
    old_deg, old_deg_s = trajectory.motion(tai_ns)
    branch_deg, flipped = _nearest_branch(mount, window, within_tai_ns, old_deg)
    ends_pass = window.stop_tai_ns >= trajectory.stop_tai_ns

    def solve(index: int, axis: Axis, corridor: Corridor) -> tuple[Floats, Floats] | None:
        start = old_deg[0, index], old_deg_s[0, index]
        end_deg = None if ends_pass else old_deg[-1, index]
        one_branch = index == 1 or np.ptp(flipped) == 0
        return solve_corridor(axis, corridor, start, (end_deg, old_deg_s[-1, index]), one_branch)

    def bearing_deg(aside_deg: float) -> Floats:
        angle_deg = np.where(flipped, *(gimbal.first_deg(aim, side, aside_deg) for side in (True, False)))
        return np.asarray(branch_deg[:, 0] + (angle_deg - branch_deg[:, 0] + 180) % 360 - 180)

    centre_deg, sides_deg = bearing_deg(0.0), [bearing_deg(half_beam_deg), bearing_deg(-half_beam_deg)]
    below_deg, above_deg = centre_deg - np.minimum(*sides_deg), np.maximum(*sides_deg) - centre_deg
    first = solve(0, mount.axes[0], Corridor(time_s, centre_deg, below_deg, above_deg, counts))
    if first is None:
        return None

    best_deg, aside_deg = gimbal.second_deg(aim, first[0])
    # While the first axis unwinds, the second has nothing to gain by a trip to the pole and back.
    useful = near_pole(aim) | (abs(first[0] - centre_deg) < 20)
    axis = _above_floor(obstacles, old_deg[:, 1])
    centre_deg = np.where(useful, best_deg, branch_deg[:, 1])
    inside = abs(aside_deg) < half_beam_deg
    room_deg = np.sqrt(half_beam_deg**2 - np.where(inside, aside_deg, 0.0) ** 2)
    room_deg = np.where(inside & useful, room_deg, 10 + abs(aside_deg))
    second = solve(1, axis, Corridor(time_s, centre_deg, room_deg, room_deg, counts))
    if second is None:
        return None

    axes_deg, rate_deg_s = (np.column_stack(each) for each in zip(first, second, strict=True))
    accel = np.vstack([np.diff(rate_deg_s, axis=0) / np.diff(time_s)[:, None], [0.0, 0.0]])
    pieces = np.hstack([np.clip(axes_deg, mount.min_deg, mount.max_deg), rate_deg_s, accel])
    return Trajectory(tai_ns, pieces, np.zeros(len(tai_ns), dtype=np.uint8))


def near_pole(aim: Floats) -> Bools:
    """Return whether each aim is in the keyhole, within `POLE_DEG` of the first axis's pole."""
    return np.asarray(abs(aim[..., 2]) > math.cos(math.radians(POLE_DEG)))


def _knots(mount: Mount, track: SkyTrack, window: _Window) -> Ints:
    """Return knot times, counted from the track's start so that a later plan can continue this one."""
    step_ns = STEP_NS // 2
    while (window.stop_tai_ns - window.start_tai_ns) // step_ns > _MOST_KNOTS:
        step_ns *= 2
    fine_ns = step_ns // _FINER
    first_tai_ns = window.start_tai_ns + fine_ns // 20
    first_tai_ns += (track.start_tai_ns - first_tai_ns) % fine_ns
    inner = np.arange(first_tai_ns, window.stop_tai_ns - fine_ns // 2, fine_ns)
    # The corridor bends sharply where the target passes the pole.
    height = abs(mount.gimbal.aim(track.enu_at(np.clip(inner, track.start_tai_ns, track.stop_tai_ns)))[:, 2])
    by_pole = abs(inner - inner[height.argmax()]) <= _FINE_STEPS * step_ns
    inner = inner[by_pole | ((inner - track.start_tai_ns) % step_ns == 0)]
    return np.concatenate([[window.start_tai_ns], inner, [window.stop_tai_ns]])


def _nearest_branch(mount: Mount, window: _Window, tai_ns: Ints, old_deg: Floats) -> tuple[Floats, Floats]:
    """Return the angles and the side of the branch to aim for at each knot.

    In a gap, the branch changes where the next one comes nearer to the old trajectory.
    """
    first = window.gaps[0]
    arc = first.before or first.after
    assert arc
    axes_deg, flipped = arc.branch.exact_at(tai_ns), np.full(len(tai_ns), float(arc.branch.flipped))
    # A plan that starts in the keyhole may find the dish still in the beam, on the side that it is leaving.
    if not first.before and (old_deg[0, 1] + mount.model.el_zero_deg > 90) != arc.branch.flipped:
        half_turn_deg = math.copysign(180, old_deg[0, 0] - axes_deg[0, 0])
        axes_deg, flipped = axes_deg * [1, -1] + [half_turn_deg, 180], 1 - flipped
    for gap in window.gaps:
        if gap.after:
            exact_deg = gap.after.branch.exact_at(tai_ns)
            nearer = abs(exact_deg[:, 0] - old_deg[:, 0]) <= abs(axes_deg[:, 0] - old_deg[:, 0])
            since = int(((nearer & (tai_ns >= gap.start_tai_ns)) | (tai_ns >= gap.stop_tai_ns)).argmax())
            axes_deg[since:], flipped[since:] = exact_deg[since:], gap.after.branch.flipped
    return axes_deg, flipped


def _above_floor(obstacles: Obstacles, old_deg: Floats) -> Axis:
    """Return the second axis with its travel cut to the floor, or to the old trajectory if that is lower."""
    axis = obstacles.mount.axes[1]
    if obstacles.mount.kind != "az-el":
        return axis
    zero_deg, floor_deg = obstacles.mount.model.el_zero_deg, obstacles.floor_el_deg
    low_deg = max(axis.min_deg, min(floor_deg - zero_deg, float(old_deg.min())))
    high_deg = min(axis.max_deg, max(180 - floor_deg - zero_deg, float(old_deg.max())))
    return replace(axis, min_deg=low_deg, max_deg=high_deg) if low_deg < high_deg else axis
