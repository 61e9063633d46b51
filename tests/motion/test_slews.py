import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.motion.checker import apart_deg, check, sun_sky
from tests.motion.random_plans import check_random_plans
from tests.motion.scenes import SITE_A, az_el, x_y
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.motion.planner import axes_for, plan_slew, plan_stop, slew_time_s
from tracker.motion.slew_times import SlewTimes
from tracker.mount.axes import AxisState, Mode
from tracker.mount.mount import KeepOut
from tracker.mount.trajectory import Trajectory
from tracker.sky.horizon import Horizon

NOW = parse_time("2026-03-01T10:04Z")
SUN_DEG = tuple(float(each[0]) for each in sun_sky(SITE_A, np.array([NOW])))


def move(mount, from_deg, to_deg, floor_deg=5.0, mode=Mode.HOLD, rate_deg_s=(0.0, 0.0)):
    state = AxisState(from_deg, rate_deg_s)
    trajectory = plan_slew(mount, state, NOW, to_deg, mode, floor_deg)
    check(mount, trajectory, state, floor_deg if to_deg[1] >= floor_deg else -90, guard_hz=[10])
    assert trajectory.rest_deg == to_deg
    return trajectory


def seconds(trajectory):
    return (trajectory.stop_tai_ns - trajectory.start_tai_ns) / SECOND_NS


def path_deg(trajectory):
    return trajectory.sample(np.arange(trajectory.start_tai_ns, trajectory.stop_tai_ns, SECOND_NS // 100))[0]


@pytest.mark.parametrize("seed", range(40))
def test_random_mounts_passes_and_interruptions(seed):
    check_random_plans(seed)


@pytest.mark.parametrize(
    ("to_deg", "rate_deg_s", "least_s"),
    [
        ((180, 45), (0, 0), 62),  # 360 / 6 + 6 / 3
        ((-177, 45), (0, 0), 2),  # 2 √(3 / 3)
        ((-180, 45), (6, 0), 2 + 2 * math.sqrt(2)),  # brake over 6°, and come back
        ((-174, 45), (6, 0), 2),
        ((-180, 45), (0, 0), 0),
    ],
)
def test_a_slew_takes_the_least_time(to_deg, rate_deg_s, least_s):
    assert seconds(move(az_el(), (-180, 45), to_deg, rate_deg_s=rate_deg_s)) == pytest.approx(least_s)
    if rate_deg_s == (0, 0):
        assert slew_time_s(az_el(), (-180, 45), to_deg) == pytest.approx(least_s)


@given(st.floats(-6, 6), st.floats(-6, 6), st.sampled_from([0, 1e-9, 1e-3, 5]))
def test_a_stop_is_as_short_as_can_be_and_holds_the_limits(az_rate, el_rate, spare_deg):
    mount, rates = az_el(), (az_rate, el_rate)
    position_deg = tuple(
        (axis.max_deg if rate > 0 else axis.min_deg) - math.copysign(rate**2 / 6 + spare_deg, rate or -1)
        for axis, rate in zip(mount.axes, rates, strict=True)
    )
    trajectory = plan_stop(mount, AxisState(position_deg, rates), NOW)
    check(mount, trajectory, AxisState(position_deg, rates))
    assert seconds(trajectory) == pytest.approx(max(map(abs, rates)) / 3, abs=1e-9)
    assert mount.why_forbidden(trajectory.rest_deg) is None


@pytest.mark.parametrize(
    ("mount", "from_deg", "to_deg"),
    [
        (az_el(keep_outs=(KeepOut(40, 60, 0, 50),)), (0, 10), (100, 10)),
        (az_el(keep_outs=(KeepOut(40, 40.05, 0, 30),)), (0, 10), (100, 10)),
        (az_el(keep_outs=(KeepOut(330, 30, 30, 50),)), (0, 10), (0, 90)),
        (az_el(horizon=Horizon((0, 50, 50.01, 70, 120), (0, 2, 40, 35, 0))), (10, 6), (115, 6)),
        (az_el(sun_keep_out_deg=15, site=SITE_A), (SUN_DEG[0] - 40, 30), (SUN_DEG[0] + 40, 30)),
        (x_y(keep_outs=(KeepOut(330, 30, 0, 60),)), (-60, 40), (60, 40)),
    ],
    ids=["building", "mast", "overhang", "cliff", "sun", "x-y"],
)
def test_a_slew_goes_round_and_can_be_stopped_anywhere(mount, from_deg, to_deg):
    trajectory = move(mount, from_deg, to_deg)
    assert (
        slew_time_s(mount, from_deg, to_deg)
        <= seconds(trajectory)
        < 1.6 * slew_time_s(mount, from_deg, to_deg)
    )
    for tai_ns in np.linspace(0, trajectory.stop_tai_ns - NOW, 25).astype(int) + NOW:
        state, _ = trajectory.at(int(tai_ns))
        check(mount, plan_stop(mount, state, int(tai_ns), 5.0), state, 5.0)


@pytest.mark.parametrize(
    ("mount", "from_deg", "to_deg", "detour"),
    [
        (az_el(keep_outs=(KeepOut(40, 60, 0, 50),)), (30, 6), (70, 6), True),
        (az_el(keep_outs=(KeepOut(350, 10, 0, 50),)), (100, 6), (-15, 6), True),
        (az_el(el=(0, 180), keep_outs=(KeepOut(220, 240, 0, 50),)), (30, 174), (70, 174), True),
        (az_el(horizon=Horizon((0, 49, 50, 51), (0, 0, 40, 0))), (40, 6), (60, 6), True),
        (az_el(keep_outs=(KeepOut(40, 60, 0, 50),)), (61, 6), (200, 6), False),
        (az_el(keep_outs=(KeepOut(40, 60, 20, 50),)), (30, 6), (70, 6), False),
    ],
)
def test_the_schedules_slew_times_count_detours(mount, from_deg, to_deg, detour):
    planned_s = seconds(move(mount, from_deg, to_deg))
    assert (planned_s > slew_time_s(mount, from_deg, to_deg) + 5) == detour
    assert SlewTimes(mount, 5.0)(from_deg, to_deg) == pytest.approx(planned_s, abs=3 if detour else 1e-6)


def test_the_checker_notices_a_slew_that_does_not_go_round():
    with pytest.raises(AssertionError, match="mask"):
        check(az_el(keep_outs=(KeepOut(40, 40.05, 0, 30),)), move(az_el(), (0, 10), (100, 10)))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [({"rate": 5.9}, "rate"), ({"accel": 2.9}, "acceleration"), ({"az": (0, 99)}, "travel")],
)
def test_the_checker_notices_a_broken_limit(change, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check(az_el(**change), move(az_el(), (0, 10), (100, 10)))


def test_the_checker_notices_a_jump():
    trajectory = move(az_el(), (0, 10), (100, 10))
    halfway_tai_ns = NOW + 5 * SECOND_NS
    with pytest.raises(AssertionError, match="rate jumps"):
        check(
            az_el(),
            trajectory.then(
                Trajectory.at_rest(trajectory.at(halfway_tai_ns)[0].position_deg, halfway_tai_ns)
            ),
        )


def test_a_dish_under_the_horizon_mask_rises_before_it_turns():
    az_deg, el_deg = path_deg(move(az_el(horizon=Horizon.flat(12)), (50, 1), (200, 20))).T
    assert (az_deg[el_deg < 12] == 50).all()


def test_a_dish_in_a_keep_out_zone_leaves_by_the_near_side():
    az_deg, _ = path_deg(move(az_el(keep_outs=(KeepOut(40, 80, 0, 50),)), (42, 10), (100, 10))).T
    assert az_deg.min() < 40


@pytest.mark.parametrize(
    ("mount", "from_deg"),
    [
        (az_el(horizon=Horizon.flat(10), keep_outs=(KeepOut(40, 80, 8, 30),)), (55, 9)),
        (az_el(keep_outs=(KeepOut(0, 90, 3, 30),)), (40, 2.5)),
    ],
    ids=["two masks", "a mask and the floor"],
)
def test_a_dish_under_an_overhang_slides_out_and_stows(mount, from_deg):
    az_deg, el_deg = path_deg(move(mount, from_deg, (0, 90), mode=Mode.STOW)).T
    zone = mount.keep_outs[0]
    assert el_deg[(az_deg > zone.az_min_deg + 1) & (az_deg < zone.az_max_deg) & (el_deg < 20)].max() < (
        max(from_deg[1], zone.el_min_deg) + 0.002
    )


def test_a_dish_in_a_pocket_between_masks_is_told_both_and_the_cure():
    mount = az_el(horizon=Horizon((0, 60, 120), (20, 10, 20)), keep_outs=(KeepOut(20, 100, 8, 30),))
    with pytest.raises(InputError, match=r"horizon mask.*keep-out zone at azimuth 20°.*reload, stow"):
        move(mount, (60, 9), (0, 90), mode=Mode.STOW)


def test_a_dish_that_the_sun_has_reached_moves_away_from_it():
    mount = az_el(sun_keep_out_deg=10, site=SITE_A)
    apart = apart_deg(
        *path_deg(move(mount, (SUN_DEG[0], SUN_DEG[1] - 3), (0, 90), mode=Mode.STOW)).T, *SUN_DEG
    )
    assert apart.min() == pytest.approx(3, abs=0.01)


def test_a_goal_under_the_floor_is_reached_at_its_own_azimuth():
    mount = az_el(stow=(180, 0))
    trajectory = move(mount, (0, 30), (180, 0), 25.0, Mode.STOW)
    az_deg, el_deg = path_deg(trajectory).T
    assert (az_deg[el_deg < 25] == 180).all()
    assert {trajectory.at(NOW)[1], trajectory.at(trajectory.stop_tai_ns)[1]} == {Mode.STOW}
    assert seconds(move(mount, (180, 0), (180, 0), 25.0, Mode.STOW)) == 0


@pytest.mark.parametrize(
    ("mount", "to_deg", "message"),
    [
        (az_el(), (300, 40), "outside the travel"),
        (az_el(), (math.nan, 40), "outside the travel"),
        (az_el(keep_outs=(KeepOut(40, 80, 0, 50),)), (60, 40), "keep-out zone at azimuth 40"),
        (az_el(keep_outs=(KeepOut(0, 360, 30, 50),)), (60, 10), "No path to az 60°, el 10°"),
        (az_el(sun_keep_out_deg=10, site=SITE_A), SUN_DEG, "sun_keep_out_deg"),
    ],
)
def test_a_move_that_cannot_be_made_says_why(mount, to_deg, message):
    with pytest.raises(InputError, match=message):
        move(mount, (0, 90), to_deg)


def test_axes_for_a_direction():
    assert axes_for(az_el(), 200, 30, (0, 90)) == pytest.approx((-160, 30))
    assert axes_for(az_el(), 200, 30, (100, 90)) == pytest.approx((200, 30))
    assert axes_for(az_el((0, 180), (0, 180)), 200, 30, (0, 90)) == pytest.approx((20, 150))
    assert axes_for(x_y(), 90, 30, (0, 0)) == pytest.approx((60, 0))
    with pytest.raises(InputError, match=r"out of reach\. az 200° is outside"):
        axes_for(replace(az_el(), axes=az_el((0, 180)).axes), 200, 30, (0, 90))
