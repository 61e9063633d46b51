"""Seeded mounts, passes and interruptions. For more: `python -m tests.motion.random_plans FIRST LAST`."""

import random
import sys
from dataclasses import replace

import numpy as np

from tests.motion.checker import check
from tests.motion.scenes import KEYHOLES, SITE_A, pass_track
from tracker.earth.timescales import SECOND_NS
from tracker.errors import InputError
from tracker.motion.planner import plan_slew, plan_stop, plan_track
from tracker.mount.axes import Axis, AxisState, Mode
from tracker.mount.model import PointingModel
from tracker.mount.mount import KeepOut, Mount
from tracker.sky.horizon import Horizon
from tracker.sky.track import SkyTrack

PASSES = [(site, "2026-03-01T10:04:48Z") for site, _, _ in KEYHOLES.values()] + [
    (SITE_A, at)
    for at in ("2026-03-01T10:00Z", "2026-03-01T11:30Z", "2026-03-01T21:00Z", "2026-03-02T10:47Z")
]


def random_mount(rng, site):
    def axis(low_deg, high_deg):
        return Axis(low_deg, high_deg, rng.choice([1, 3, 6, 20]), rng.choice([0.3, 1, 3, 15]))

    if rng.random() < 0.7:
        travel = rng.choice([(0, 360), (-180, 180), (0, 450), (-270, 270), (20, 340)])
        axes = axis(*travel), axis(*rng.choice([(0, 90), (0, 180), (5, 88), (-2, 92)]))
        mount = Mount("az-el", axes, (90, 85))
    else:
        reach = rng.choice([80, 90])
        axes = axis(-reach, reach), axis(-reach, reach)
        mount = Mount("x-y", axes, (0, 0), rng.choice(["north-south", "east-west"]))
    if rng.random() < 0.4:
        mount = replace(mount, model=PointingModel(*(rng.gauss(0, 0.2) for _ in range(7))))
    if rng.random() < 0.4:
        az_deg = sorted(rng.uniform(0, 360) for _ in range(12))
        az_deg[5] = az_deg[4] + 0.01  # a steep slope
        az_deg[1], az_deg[3], az_deg[9] = az_deg[0], az_deg[2], az_deg[8]  # upright edges
        el_deg = [rng.uniform(0, 20) for _ in az_deg]
        el_deg[1] = el_deg[2] = 3 * el_deg[1]  # a building
        mount = replace(mount, horizon=Horizon(tuple(az_deg), tuple(el_deg)))
    for _ in range(rng.choice([0, 0, 1, 3])):
        az_deg, el_deg = rng.uniform(0, 360), rng.choice([0, rng.uniform(10, 40)])
        zone = KeepOut(az_deg, az_deg + rng.choice([0.1, 10, 50]), el_deg, el_deg + rng.uniform(5, 40))
        mount = replace(mount, keep_outs=(*mount.keep_outs, zone))
    if rng.random() < 0.3:
        mount = replace(mount, sun_keep_out_deg=rng.choice([2, 10, 25]), site=site)
    return mount


def check_random_plans(seed):
    """Plan a pass, interrupt it twice, then stow. Return the whole trajectory, checked."""
    rng = random.Random(seed)
    site, at = rng.choice(PASSES)
    mount, floor_deg = random_mount(rng, site), rng.choice([0.0, 5.0, 5.0, 10.0])
    track, half_beam_deg = pass_track(site, at, floor_deg), rng.choice([0.1, 0.21, 1.0])
    turned_deg = rng.uniform(0, 360) * rng.randrange(2)
    track = SkyTrack(track.tai_ns, track.az_deg + turned_deg, track.el_deg)
    tai_ns = track.start_tai_ns + round(rng.uniform(-200, 300) * SECOND_NS)
    state = AxisState(rng.choice([mount.stow_deg, _anywhere(rng, mount)]))
    trajectory = None
    for action in ["pass", *rng.choices(["pass", "nudge", "stop", "move"], k=2), "stow"]:
        try:
            part = _act(action, rng, mount, track, half_beam_deg, state, tai_ns, floor_deg)
        except InputError:  # a goal in a mask, or walled off
            part = plan_stop(mount, state, tai_ns, floor_deg)
        check(mount, part, state, floor_deg)
        trajectory = trajectory.then(part) if trajectory else part
        moving_tai_ns = rng.choice(
            part.knots_tai_ns[(abs(part.pieces[:, 4:]) > 0.1).any(axis=1)].tolist() or [tai_ns]
        )
        tai_ns = rng.choice(
            [rng.randint(tai_ns, part.stop_tai_ns), moving_tai_ns + rng.randint(0, SECOND_NS)]
        )
        state, _ = part.at(tai_ns)
    check(
        replace(mount, sun_keep_out_deg=0), trajectory, None, floor_deg, guard_hz=[rng.choice([1, 10, 100])]
    )
    return trajectory


def _anywhere(rng, mount):
    return tuple(rng.uniform(axis.min_deg, axis.max_deg) for axis in mount.axes)


def _act(action, rng, mount, track, half_beam_deg, state, tai_ns, floor_deg):
    if action == "stop":
        return plan_stop(mount, state, tai_ns, floor_deg)
    if action in ("move", "stow"):
        goal_deg, mode = (
            (mount.stow_deg, Mode.STOW) if action == "stow" else (_anywhere(rng, mount), Mode.HOLD)
        )
        if mount.sky_from_axes(*goal_deg)[1] < floor_deg:
            goal_deg = mount.stow_deg  # a goal may lie under the floor, which the checker would not forgive
        part = plan_slew(mount, state, tai_ns, goal_deg, mode, floor_deg)
        assert np.allclose(part.rest_deg, goal_deg, atol=1e-9)
        return part
    if action == "nudge":
        track = SkyTrack(track.tai_ns + round(rng.gauss(0, 0.3) * SECOND_NS), track.az_deg, track.el_deg)
    return plan_track(mount, track, half_beam_deg, state, tai_ns, floor_deg).trajectory


if __name__ == "__main__":
    for each in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            check_random_plans(each)
        except AssertionError as error:
            print(f"seed {each}: {error}")
