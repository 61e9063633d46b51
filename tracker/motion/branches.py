"""The branches on which the axes can follow a track, and the arcs of them that the limits allow.

A branch is one choice of cable wrap and of side (normal, or over the top), kept for the whole track.

Method: the track is converted to axis angles on each side, and the first axis is unwrapped. Every whole
number of turns that brings part of it within the travel gives a branch. Each branch is held at the limits of
travel and interpolated with two parabolas a step. A step is trackable if the target is in the beam, the
drives can keep up and no obstacle is in the way. A run of such steps is an arc, once its ends are trimmed to
leave room for running up and for braking.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.motion.corridor import runs_of
from tracker.motion.obstacles import SUN_RATE_DEG_S, Obstacles
from tracker.motion.pockets import enclosed
from tracker.mount.axes import AxisState, Mode
from tracker.mount.mount import ROUNDING_DEG, Mount
from tracker.mount.trajectory import MODES, Trajectory
from tracker.sky.directions import separation_deg
from tracker.sky.track import MAX_SAMPLES, STEP_NS, SkyTrack

# A pass begins and ends on a mask, so the dish can be on it, at speed, only some milliseconds further in.
_NEAR_END_NS = np.geomspace(1e6, 2e9, 81).astype(np.int64)
_TRIMMED = 128
_SUN_NOTICE_DEG = 0.3


@dataclass(frozen=True, eq=False)
class Branch:
    """The axis angles that follow a whole track on one cable wrap and one side."""

    flipped: bool
    knots_tai_ns: Ints
    exact_deg: Floats  # at the knots, travel ignored
    reference: Trajectory  # held at the limits of travel; only its arcs can be followed
    tai_ns: Ints  # the instants at which it may be joined or left, and the motion then
    axes_deg: Floats
    rate_deg_s: Floats

    def state(self, index: int) -> AxisState:
        """Return the position and rate at `tai_ns[index]`."""
        return self.reference.at(int(self.tai_ns[index]))[0]

    def exact_at(self, tai_ns: Ints) -> Floats:
        """Interpolate the angles that point exactly at the target, ignoring the travel."""
        known_s, wanted_s = ((each - self.knots_tai_ns[0]) * 1e-9 for each in (self.knots_tai_ns, tai_ns))
        return np.column_stack([np.interp(wanted_s, known_s, angle_deg) for angle_deg in self.exact_deg.T])


@dataclass(frozen=True, eq=False)
class TrackableArc:
    """A stretch of a branch that can be followed as it is, with room to run up and to brake.

    `first` and `last` are indices into the branch's `tai_ns`.
    """

    branch: Branch
    first: int
    last: int
    off_s: float  # seconds' worth of error, where a limit holds the dish beside the target


def find_arcs(
    obstacles: Obstacles,
    track: SkyTrack,
    half_beam_deg: float,
    step_ns: int = STEP_NS,
    avoids_pockets: bool = True,
) -> list[TrackableArc]:
    """Find the trackable arcs of every branch from `obstacles.tai_ns` on, in order of their ends."""
    mount = obstacles.mount
    knots_tai_ns = _knots(track, obstacles.tai_ns, step_ns)
    near_ends = np.concatenate([track.start_tai_ns + _NEAR_END_NS, track.stop_tai_ns - _NEAR_END_NS])
    tai_ns = np.union1d(
        knots_tai_ns, near_ends[(near_ends > knots_tai_ns[0]) & (near_ends < knots_tai_ns[-1])]
    )
    time_s = obstacles.seconds(tai_ns)
    enu = track.enu_at(knots_tai_ns)
    clear_of_sun = _clear_of_an_overtaking_sun(obstacles, knots_tai_ns, enu)
    arcs = []
    for flipped, exact_deg in _exact_paths(mount, enu, half_beam_deg):
        held_deg = np.clip(exact_deg, mount.min_deg, mount.max_deg)
        # An end that lies just beyond a limit is trimmed later, which is finer than holding it for a step.
        held_deg[[0, -1]] = np.where(
            held_deg[[1, -2]] == exact_deg[[1, -2]], exact_deg[[0, -1]], held_deg[[0, -1]]
        )
        error_deg = separation_deg(mount.gimbal.beam_enu(*held_deg.T), enu)
        # Near the pole every bearing is in the beam, so the bearing must also be near the branch's own.
        near = (error_deg <= half_beam_deg) & (abs(held_deg - exact_deg)[:, 0] < 45)
        if avoids_pockets:
            near &= ~enclosed(mount, obstacles.floor_el_deg, held_deg)
        reference, feasible = _reference(mount, knots_tai_ns, exact_deg, held_deg)
        good_steps = feasible & clear_of_sun & near[:-1] & near[1:]
        good = good_steps[knots_tai_ns.searchsorted(tai_ns[:-1], "right") - 1]
        if not good.any():
            continue
        good[good] = ~obstacles.blocked(obstacles.path_of(reference), time_s[:-1][good], time_s[1:][good])
        branch = Branch(flipped, knots_tai_ns, exact_deg, reference, tai_ns, *reference.motion(tai_ns))
        off_s = np.diff(time_s) * (error_deg[knots_tai_ns.searchsorted(tai_ns[1:])] / half_beam_deg) ** 2
        for first, last in _runs(obstacles, branch, good, time_s):
            arcs.append(TrackableArc(branch, first, last, float(off_s[first:last].sum())))
    return sorted(arcs, key=lambda arc: arc.last)


def _knots(track: SkyTrack, from_tai_ns: int, step_ns: int) -> Ints:
    """Return knot times, counted from the track's start so that a later plan finds the same ones."""
    span_ns = max(track.stop_tai_ns - track.start_tai_ns, 1000)
    step_ns = min(max(step_ns, span_ns // MAX_SAMPLES), span_ns // 4)
    count = round(span_ns / step_ns)
    first = min(max((from_tai_ns - track.start_tai_ns) // step_ns - 1, 0), count - 2)
    return np.append(track.start_tai_ns + np.arange(first, count) * step_ns, track.start_tai_ns + span_ns)


def _clear_of_an_overtaking_sun(obstacles: Obstacles, tai_ns: Ints, enu: Floats) -> Bools:
    """Return, for each step, whether the target is fast enough or far enough from the Sun.

    A slow target is given up early and taken back late. Otherwise the Sun would overtake the dish.
    """
    if not obstacles.mount.sun_keep_out_deg:
        return np.ones(len(tai_ns) - 1, dtype=bool)
    time_s = obstacles.seconds(tai_ns)
    quick = separation_deg(enu[:-1], enu[1:]) > 4 * SUN_RATE_DEG_S * np.diff(time_s)
    return np.asarray(quick | (obstacles.sun_clearance_deg(enu[1:], time_s[1:]) > _SUN_NOTICE_DEG))


def _exact_paths(mount: Mount, enu: Floats, half_beam_deg: float) -> Iterator[tuple[bool, Floats]]:
    """Yield the side and the exact axis angles of each branch that comes within the travel."""
    aim = mount.gimbal.aim(enu)
    low_deg, lowest_deg = mount.min_deg - half_beam_deg
    high_deg, highest_deg = mount.max_deg + half_beam_deg
    for flipped in (False, True):
        first_deg = np.unwrap(mount.gimbal.first_deg(aim, flipped), period=360)
        second_deg = mount.gimbal.second_deg(aim, first_deg)[0]
        if ((second_deg >= lowest_deg) & (second_deg <= highest_deg)).any():
            fewest = math.ceil((low_deg - first_deg.max()) / 360)
            for turns in range(fewest, math.floor((high_deg - first_deg.min()) / 360) + 1):
                yield flipped, np.column_stack([first_deg + 360 * turns, second_deg])


def _reference(
    mount: Mount, knots_tai_ns: Ints, exact_deg: Floats, held_deg: Floats
) -> tuple[Trajectory, Bools]:
    """Return a trajectory through the knots, and which of its steps are within the limits.

    Each step has two parabolas, which match position and rate at both its ends.
    """
    rate = np.gradient(exact_deg, (knots_tai_ns - knots_tai_ns[0]) * 1e-9, axis=0, edge_order=2)
    rate[(held_deg != exact_deg) | (abs(rate) < 1e-10)] = 0.0
    middles_tai_ns = knots_tai_ns[:-1] + np.diff(knots_tai_ns) // 2
    early_s = ((middles_tai_ns - knots_tai_ns[:-1]) * 1e-9)[:, None]
    late_s = ((knots_tai_ns[1:] - middles_tai_ns) * 1e-9)[:, None]
    # Each parabola stays within its ends and the crossing of its tangents.
    leaving_deg, arriving_deg = held_deg[:-1] + rate[:-1] * early_s / 2, held_deg[1:] - rate[1:] * late_s / 2
    middle_rate = 2 * (arriving_deg - leaving_deg) / (early_s + late_s)
    early_accel, late_accel = (middle_rate - rate[:-1]) / early_s, (rate[1:] - middle_rate) / late_s
    one_way = (rate[:-1] * middle_rate > 0) & (rate[1:] * middle_rate > 0)
    within = (np.minimum(leaving_deg, arriving_deg) >= mount.min_deg - ROUNDING_DEG) & (
        np.maximum(leaving_deg, arriving_deg) <= mount.max_deg + ROUNDING_DEG
    )
    feasible = (
        (np.maximum(np.maximum(abs(rate[:-1]), abs(rate[1:])), abs(middle_rate)) <= mount.rate_deg_s)
        & (np.maximum(abs(early_accel), abs(late_accel)) <= mount.accel_deg_s2)
        & (one_way | within)
    )
    pieces, tai_ns = np.zeros((2 * len(held_deg) - 1, 6)), np.repeat(knots_tai_ns, 2)[:-1]
    pieces[::2, :2], pieces[::2, 2:4], pieces[:-1:2, 4:] = held_deg, rate, early_accel
    pieces[1::2] = np.hstack([leaving_deg + middle_rate * early_s / 2, middle_rate, late_accel])
    tai_ns[1::2] = middles_tai_ns
    modes = np.full(len(pieces), MODES.index(Mode.TRACK), dtype=np.uint8)
    return Trajectory(tai_ns, pieces, modes), feasible[:, 0] & feasible[:, 1]


def _runs(obstacles: Obstacles, branch: Branch, good: Bools, time_s: Floats) -> list[tuple[int, int]]:
    """Return the runs of good steps, without the ends that cannot be run up to or braked from."""
    runs = runs_of(good)
    inwards = np.arange(_TRIMMED)
    ends, usable = [], np.ones(len(runs), dtype=bool)
    for sign, index in ((-1, runs[:, :1] + inwards), (1, runs[:, 1:] - inwards)):
        index = np.clip(index, runs[:, :1], runs[:, 1:])
        each, place = np.unique(index, return_inverse=True)
        free = obstacles.can_brake(branch.axes_deg[each], sign * branch.rate_deg_s[each], time_s[each])[place]
        ends.append(index[np.arange(len(runs)), free.argmax(axis=1)])
        usable &= free.any(axis=1)
    return [(first, last) for first, last in np.column_stack(ends)[usable].tolist() if first < last]
