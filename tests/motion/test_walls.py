"""Upright walls and pockets. Paths are judged by a plain walk along the mask's points."""

import random
from dataclasses import replace

import numpy as np
import pytest

from tests.masks import depth_under_deg, random_points, walked_el_deg
from tests.motion.checker import check
from tests.motion.follower import deepest_deg, flown_deg
from tests.motion.scenes import HALF_BEAM_DEG, SITE_A, az_el, pass_track, x_y
from tracker.earth.timescales import SECOND_NS
from tracker.errors import InputError
from tracker.motion.planner import axes_for, plan_slew, plan_track
from tracker.motion.pockets import find_pockets, pocket_warning
from tracker.mount.axes import AxisState, Mode
from tracker.mount.guard import Guard
from tracker.mount.model import PointingModel
from tracker.mount.mount import KeepOut
from tracker.sky.horizon import Horizon

WALL = [(0, 2), (10, 2), (10, 40), (60, 40), (60, 2)]
# Two pillars and a roof, over azimuths 12 to 28, where POLAR rises.
ARCH = (KeepOut(5, 12, 0, 40), KeepOut(28, 35, 0, 40), KeepOut(5, 35, 30, 40))


def mask(points):
    return Horizon(*zip(*points, strict=True))


def sky_path_deg(mount, trajectory):
    tai_ns = np.arange(trajectory.start_tai_ns, trajectory.stop_tai_ns + 1, SECOND_NS // 50)
    return mount.sky_from_axes(*trajectory.sample(tai_ns)[0].T)


def slew(mount, from_deg, to_deg, points=None):
    trajectory = plan_slew(mount, AxisState(from_deg), 0, to_deg, Mode.HOLD, 5.0)
    check(mount, trajectory, AxisState(from_deg), 5.0, guard_hz=[10])
    assert trajectory.rest_deg == to_deg
    if points:
        assert depth_under_deg(points, *sky_path_deg(mount, trajectory)).max() < 0.002
    return trajectory


def check_random_walls(seed):
    """Slew between places that hug the walls, track a pass among them, and stow from the middle of it."""
    rng = random.Random(seed)
    mount = rng.choice([az_el(), az_el(az=(0, 360), el=(0, 180)), az_el(az=(-180, 180), rate=20), x_y()])
    if highest_deg := rng.choice([0, 30, 70]):
        mount = replace(mount, model=PointingModel(*(rng.gauss(0, 0.2) for _ in range(7))))
    points = random_points(rng, highest_deg or (90 if mount.kind == "az-el" else 80))
    mount = replace(mount, horizon=mask(points))
    for pocket_deg in find_pockets(mount, 5.0):  # a horizon mask cannot enclose open sky
        az_deg, el_deg = mount.sky_from_axes(*pocket_deg)
        assert el_deg < max(walked_el_deg(points, az_deg), 5)
    place_deg = mount.stow_deg
    for _ in range(3):
        az_deg = rng.choice(points)[0] + rng.choice([-0.3, -0.01, 0.01, 0.3])
        el_deg = max(walked_el_deg(points, az_deg), 5) + rng.choice([0.01, 3])
        if el_deg < 88:
            goal_deg = axes_for(mount, az_deg, el_deg, place_deg)
            place_deg = slew(mount, place_deg, goal_deg, points).rest_deg
    track, state = pass_track(SITE_A, "2026-03-01T10:00Z"), AxisState(place_deg)
    trajectory = plan_track(
        mount, track, HALF_BEAM_DEG, state, track.start_tai_ns - 60 * SECOND_NS, 5.0
    ).trajectory
    tai_ns = rng.randint(track.start_tai_ns, track.stop_tai_ns)
    stow = plan_slew(mount, trajectory.at(tai_ns)[0], tai_ns, mount.stow_deg, Mode.STOW, 5.0)
    for each in (trajectory, trajectory.then(stow)):
        check(mount, each, state, 5.0)
        assert depth_under_deg(points, *sky_path_deg(mount, each)).max() < 0.002


@pytest.mark.parametrize("seed", range(6))
def test_slews_passes_and_stows_keep_out_of_random_walls(seed):
    check_random_walls(seed)


@pytest.mark.parametrize("height_deg", [40, 90])
def test_a_pass_loses_only_the_seconds_behind_a_wall(height_deg):
    points = [(0, 2), (150, 2), (150, height_deg), (178, height_deg), (178, 2)]
    mount, track = az_el(az=(0, 360), horizon=mask(points)), pass_track(SITE_A, "2026-03-01T10:00Z")
    plan = plan_track(
        mount, track, HALF_BEAM_DEG, AxisState((0, 90)), track.start_tai_ns - 60 * SECOND_NS, 5.0
    )
    hidden_s = (walked_el_deg(points, track.az_deg) > track.el_deg).sum() / 2
    assert hidden_s - 15 < plan.lost_s < hidden_s + 5  # at a wall's edge, the beam's width still helps
    assert depth_under_deg(points, *sky_path_deg(mount, plan.trajectory)).max() < 0.002


def test_a_slot_narrower_than_the_grid_is_entered_and_left():
    points = [(0, 2), (10, 2), (10, 40), (30.05, 40), (30.05, 2), (30.35, 2), (30.35, 40), (60, 40), (60, 2)]
    mount = az_el(horizon=mask(points))
    slew(mount, (100, 10), (30.2, 10), points)
    slew(mount, (30.2, 10), (0, 90), points)


@pytest.mark.parametrize(
    ("width_deg", "high_deg", "az_deg"), [(4, 90, 204), (2, 60, 203.96), (0.5, 80, 202.01)]
)
def test_an_x_y_mount_stows_from_a_slot_without_creeping(width_deg, high_deg, az_deg):
    right_deg = 202 + width_deg
    points = [(170, 2), (170, high_deg), (202, high_deg), (202, 2)]
    points += [(right_deg, 2), (right_deg, high_deg), (230, high_deg), (230, 2)]
    mount = x_y(horizon=mask(points), reaction_s=0.045)
    trajectory = slew(mount, axes_for(mount, az_deg, 20, (0, 0)), (0, 0), points)
    assert trajectory.stop_tai_ns < 60 * SECOND_NS
    assert deepest_deg(mount, points, flown_deg(mount, trajectory, 10, 0.1)) < 0.003


def test_a_dish_just_inside_a_wall_leaves_sideways():
    mount = az_el(horizon=mask(WALL))
    az_deg, el_deg = sky_path_deg(mount, slew(mount, (59.5, 10), (0, 90)))
    assert az_deg[el_deg < 39].min() >= 59.5 - 1e-9


def test_the_guard_refuses_a_step_through_an_upright_edge():
    guard = Guard(az_el(horizon=mask(WALL)))
    refusals = [
        guard.refusal(step * SECOND_NS // 10, AxisState((60.25 - step / 10, 20), (-1, 0)))
        for step in range(4)
    ]
    assert refusals[:3] == [None] * 3 and "40.00° high" in refusals[3]


def test_the_way_out_of_one_mask_never_crosses_another():
    mount = az_el(horizon=Horizon.flat(20), keep_outs=(KeepOut(90, 110, 14, 14.5),))
    az_deg, el_deg = sky_path_deg(mount, slew(mount, (100, 10), (0, 90)))
    assert not ((abs(az_deg - 100) < 9.99) & (el_deg > 14.01) & (el_deg < 14.49)).any()


@pytest.mark.parametrize(
    ("mount", "place"),
    [
        (az_el(keep_outs=ARCH), "azimuth 20°"),
        (x_y(keep_outs=ARCH), "azimuth 20°"),
        (
            az_el(horizon=Horizon((0, 60, 120), (20, 10, 20)), keep_outs=(KeepOut(20, 100, 8, 30),)),
            "azimuth 55°",
        ),
        (
            az_el(
                horizon=mask([*WALL, (80, 2), (80, 40), (99, 40), (99, 2)]),
                keep_outs=(KeepOut(50, 90, 20, 30),),
            ),
            "azimuth 70°",
        ),
        (az_el(az=(0, 360), keep_outs=(KeepOut(300, 310, 0, 90),)), "azimuth 33"),
    ],
)
def test_pockets_are_named_and_really_have_no_way_out(mount, place):
    assert f"pocket near {place}" in pocket_warning(mount, 5.0)
    for place_deg in find_pockets(mount, 5.0):
        with pytest.raises(InputError):
            plan_slew(mount, AxisState(place_deg), 0, mount.stow_deg, Mode.STOW, 5.0)
        with pytest.raises(InputError):
            plan_slew(mount, AxisState(mount.stow_deg), 0, place_deg, Mode.HOLD, 5.0)


@pytest.mark.parametrize(
    "mount",
    [
        az_el(),
        az_el(horizon=mask(WALL), keep_outs=(KeepOut(50, 90, 0, 30), KeepOut(200, 220, 20, 30))),
        az_el(keep_outs=ARCH[1:], stow=(180, 0)),
    ],
)
def test_masks_that_only_touch_or_overhang_form_no_pocket(mount):
    assert pocket_warning(mount, 5.0) is None


def test_no_slew_or_track_slips_into_a_pocket_through_a_crack():
    roof = (KeepOut(5, 19.9, 30, 40), KeepOut(20.1, 35, 30, 40))
    mount = az_el(keep_outs=(*ARCH[:2], *roof))
    with pytest.raises(InputError, match="pocket"):
        plan_slew(mount, AxisState((20, 60)), 0, (20, 15), Mode.HOLD, 5.0)

    track = pass_track(SITE_A, "2026-03-01T10:00Z")
    az_deg = float(
        np.interp(-20.0, -track.el_deg[track.el_deg.argmax() :], track.az_deg[track.el_deg.argmax() :])
    )
    roof = (KeepOut(170, az_deg - 0.3, 19.9, 20.1), KeepOut(az_deg + 0.3, 200, 19.9, 20.1))
    mount = az_el(keep_outs=(KeepOut(169, 171, 0, 20), KeepOut(199, 201, 0, 20), *roof))
    plan = plan_track(
        mount, track, HALF_BEAM_DEG, AxisState((0, 90)), track.start_tai_ns - 60 * SECOND_NS, 5.0
    )
    assert plan.trajectory.rest_deg[1] > 19
    slew(mount, plan.trajectory.rest_deg, mount.stow_deg)
