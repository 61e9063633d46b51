"""The standoff, judged by where the simulated dish really goes."""

from dataclasses import replace

import pytest

from tests.motion.checker import check
from tests.motion.follower import deepest_deg, flown_deg
from tests.motion.scenes import x_y
from tests.motion.test_walls import WALL, mask
from tests.stations import make_settings
from tracker.earth.timescales import SECOND_NS
from tracker.motion.planner import plan_slew
from tracker.mount.axes import AxisState


def walled_mount(folder, **pointing):
    return make_settings(folder, pointing=pointing, mount={"horizon": WALL}).mount


@pytest.mark.parametrize(
    ("rate_hz", "lead_s", "from_deg", "to_deg"),
    [
        (10, 0.15, (-7.5, 20), (9.995, 20)),
        (2, 0.55, (-7.5, 20), (9.995, 20)),
        (2, 0.1, (-7.5, 20), (9.5, 20)),
        (10, 0.06, (-3, 20), (9.2, 20)),
    ],
)
def test_the_dish_does_not_overshoot_into_a_wall(tmp_path, rate_hz, lead_s, from_deg, to_deg):
    mount = walled_mount(tmp_path, rate_hz=rate_hz, lead_s=lead_s)
    kept, grazing = (
        plan_slew(each, AxisState(from_deg), 0, to_deg) for each in (mount, replace(mount, reaction_s=0.0))
    )
    check(mount, kept, AxisState(from_deg), guard_hz=[rate_hz])
    assert deepest_deg(mount, WALL, flown_deg(mount, grazing, rate_hz, lead_s - 0.05)) > 0.01
    assert deepest_deg(mount, WALL, flown_deg(mount, kept, rate_hz, lead_s - 0.05)) < 0.003


@pytest.mark.parametrize("lead", [{}, {"lead_s": 0.15}], ids=["default", "longer"])
def test_setpoints_that_come_late_do_not_take_the_dish_into_a_wall(tmp_path, lead):
    settings = make_settings(tmp_path, pointing=lead, mount={"horizon": WALL})
    mount, left_s = settings.mount, settings.pointing.lead_s - 0.05
    trajectory = plan_slew(mount, AxisState((-3, 20)), 0, (9.2, 20))
    assert deepest_deg(mount, WALL, flown_deg(mount, trajectory, 10, left_s)) < 0.003


def test_a_servo_that_must_guess_is_left_enough_acceleration_to_recover():
    points = [(91.6, 7), (234, 7), (234, 40), (273.2, 2.3), (320.7, 2.3), (320.7, 39.7), (394, 7)]
    mount = x_y(horizon=mask(points), reaction_s=0.745)
    trajectory = plan_slew(mount, AxisState((-36.3, 35.9)), 0, (-44.345, -26.669), floor_el_deg=5.0)
    assert deepest_deg(mount, points, flown_deg(mount, trajectory, 2, 0.1)) < 0.003


@pytest.mark.parametrize("from_deg", [(120, 20), (60.01, 10)])
def test_the_reserve_delays_a_stow_by_under_a_second(tmp_path, from_deg):
    mount = walled_mount(tmp_path)
    kept, grazing = (
        plan_slew(each, AxisState(from_deg), 0, (0, 90)) for each in (mount, replace(mount, reaction_s=0.0))
    )
    assert kept.stop_tai_ns - grazing.stop_tai_ns <= SECOND_NS


def test_without_masks_a_new_rate_is_not_a_new_mount(tmp_path):
    slow, fast = (make_settings(tmp_path, pointing={"rate_hz": rate_hz}).mount for rate_hz in (2, 10))
    assert slow == fast
