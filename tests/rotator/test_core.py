"""The safety scenes, judged by where the simulated dish really goes."""

import random

import pytest

from tests.rotator.rig import command
from tests.rotator.scene import Scene
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.mount.axes import Mode
from tracker.rotator.controller import ControllerInfo

ZONE = {"az_min_deg": 80, "az_max_deg": 100, "el_min_deg": 0, "el_max_deg": 40}
WEST, EAST = (60.0, 10.0), (120.0, 10.0)
WALLED = {"keep_out": [ZONE], "stow_deg": list(EAST)}
STOWS = {"bridge": {"wind_stow": True}, "weather": {"calm_s": 10}}
GRAZE_DEG = 0.05


@pytest.fixture
def walled(tmp_path):
    return lambda at_deg=WEST, **more: Scene(tmp_path, at_deg, mount=WALLED, **more)


# The way from the dish


@pytest.mark.parametrize("feedback", [True, False])
@pytest.mark.parametrize("step_deg", [0, 1])
def test_a_dish_that_lags_is_led_round_a_corner_and_never_refused(walled, feedback, step_deg):
    scene = walled(controller=ControllerInfo(step_deg=step_deg))
    if not feedback:
        scene.encoder = lambda _: None
    scene.slew(EAST)
    scene.run(30)
    assert scene.is_at(EAST) and scene.depth_deg(ZONE) < GRAZE_DEG
    assert {state.state for state in scene.states} == {"following"}


@pytest.mark.parametrize(("axes", "after_s"), [({0, 1}, 2), ({0}, 9), ({1}, 2), ({1}, 9)], ids=str)
def test_a_jam_that_clears_never_takes_the_dish_into_the_keep_out(walled, axes, after_s):
    scene = walled()
    scene.slew(EAST)
    scene.run(after_s)
    scene.dish.jammed = axes
    scene.run(12)
    scene.dish.jammed = set()
    scene.run(15)
    assert scene.depth_deg(ZONE) < GRAZE_DEG
    assert scene.is_at(EAST) or scene.said == ("refusing", "mask")
    scene.slew(EAST)  # as a daemon does on hearing that
    scene.run(30)
    assert scene.is_at(EAST) and scene.depth_deg(ZONE) < GRAZE_DEG


@pytest.mark.parametrize("seed", range(3))
def test_no_mix_of_slow_drives_jams_and_wild_readings_enters_the_keep_out(walled, seed):
    chance, scene = random.Random(seed), walled()
    scene.dish.rate_deg_s = [chance.uniform(2, 8), chance.uniform(2, 8)]
    scene.encoder = lambda at: (
        (chance.uniform(0, 360), chance.uniform(0, 90)) if chance.random() < 0.05 else tuple(at)
    )
    scene.run(1)
    scene.slew(EAST)
    for _ in range(12):
        scene.dish.jammed = {axis for axis in (0, 1) if chance.random() < 0.2}
        scene.run(chance.uniform(0.5, 4))
    assert scene.goals and scene.depth_deg(ZONE) < GRAZE_DEG


def test_it_will_not_join_setpoints_beyond_a_mask_and_says_so(walled):
    scene = walled()
    scene.hold(EAST)
    scene.run(3)
    assert not scene.goals and scene.said == ("refusing", "mask")
    assert "plan a way round" in scene.states[-1].detail


def test_one_false_reading_neither_opens_a_way_nor_closes_one(walled):
    scene = walled()
    scene.hold(EAST)
    scene.run(1)
    scene.encoder = lambda _: (119.0, 10.0)
    scene.run(0.1)
    scene.encoder = tuple
    assert not scene.goals
    scene.slew((20, 10))
    scene.run(2)
    scene.encoder = lambda _: (200.0, 0.0)
    scene.run(0.1)
    assert scene.said == ("following", None) and not scene.stops


@pytest.mark.parametrize("false_deg", [(0.0, 0.0), (200.0, 5.0), (90.0, 20.0)])
@pytest.mark.parametrize("daemon", [True, False])
def test_an_encoder_that_leaps_to_a_false_value_neither_blocks_a_stow_nor_leads_it_astray(
    walled, false_deg, daemon
):
    scene = walled(**STOWS)
    scene.hear("weather", wind_m_s=40)
    if daemon:
        scene.slew(EAST, Mode.STOW)
    scene.run(2)
    scene.encoder = lambda _: false_deg
    scene.run(30)
    assert scene.is_at(EAST) and scene.depth_deg(ZONE) < GRAZE_DEG


def test_a_dish_that_is_found_beyond_a_mask_is_moved_only_from_there(walled):
    scene = walled()
    scene.run(1)
    scene.run(20, stalled=True)
    scene.dish.at_deg = list(EAST)
    scene.hold(WEST)
    scene.run(3)
    assert not scene.goals and scene.said == ("refusing", "mask")
    scene.slew((130, 10))
    scene.run(8)
    assert scene.is_at((130, 10))


def test_readings_that_leap_over_a_mask_are_not_believed_on_the_daemons_word_but_once_they_move(walled):
    scene = walled()
    scene.run(1)
    scene.dish.at_deg = list(EAST)  # as when the encoders are set anew
    scene.run(1)
    scene.hold(EAST)
    scene.run(3)
    assert not scene.goals and "move both axes by 2°" in scene.states[-1].detail
    for _ in range(10):
        scene.dish.at_deg = [angle_deg + 0.2 for angle_deg in scene.dish.at_deg]
        scene.run(0.2)
    scene.run(3)
    assert scene.is_at(EAST)


def test_without_feedback_a_refusal_says_where_the_dish_is_reckoned_to_be(walled):
    scene = walled()
    scene.encoder = lambda _: None
    scene.slew(EAST)
    scene.run(3)
    scene.run(20, stalled=True)
    scene.run(2)
    assert scene.said == ("refusing", "mask") and scene.is_at(scene.states[-1].axes_deg, 0.1)


def test_a_frozen_encoder_does_not_block_a_stow_round_a_mask(walled):
    scene = walled((10.0, 10.0))
    scene.encoder = lambda _: (10.0, 10.0)
    scene.slew(EAST, Mode.STOW)
    scene.run(40)
    assert scene.is_at(EAST) and scene.depth_deg(ZONE) < GRAZE_DEG


@pytest.mark.parametrize("az_deg", [10.0, 68.0])
def test_a_jam_in_a_stow_that_looked_like_a_frozen_encoder_stays_out_of_the_mask(walled, az_deg):
    scene = walled((az_deg, 10.0))
    scene.dish.jammed = {0, 1}
    scene.slew(EAST, Mode.STOW)
    scene.run(35)
    scene.dish.jammed = set()
    scene.run(20)
    assert scene.depth_deg(ZONE) < GRAZE_DEG and scene.said == ("refusing", "mask")


def test_a_dish_in_a_mask_may_leave_it_but_go_no_deeper(walled):
    scene = walled((82.0, 10.0))
    scene.hold(EAST)
    scene.run(2)
    assert not scene.goals
    scene.slew(WEST)
    scene.run(15)
    assert scene.is_at(WEST) and scene.depth_deg(ZONE) <= 2


def test_a_thin_mast_is_not_crossed(tmp_path):
    mast = ZONE | {"az_min_deg": 90, "az_max_deg": 90.2}
    scene = Scene(tmp_path, WEST, mount={"keep_out": [mast]})
    scene.hold(EAST)
    scene.run(1)
    assert not scene.goals


def test_a_controller_that_reports_0_to_360_is_followed_through_north(tmp_path):
    scene = Scene(tmp_path, (10.0, 10.0), mount={"keep_out": [ZONE]})
    scene.encoder = lambda at: (at[0] % 360, at[1])
    scene.slew((-150, 10))
    scene.run(35)
    assert scene.is_at((-150, 10)) and not scene.stops


def test_a_dish_outside_its_travel_is_brought_back_and_sent_no_further_out(tmp_path):
    scene = Scene(tmp_path, (274.0, 45.0))
    scene.run(0.2)
    scene.hold((276.0, 45.0))
    scene.run(1)
    assert scene.said == ("refusing", "out_of_range") and not scene.goals
    scene.hold((274.0, 45.0))
    scene.run(5)
    assert set(scene.goals) == {(270, 45)} and scene.is_at((270, 45))


# Rounding and the deadband


def test_goals_are_rounded_but_never_past_a_limit_or_into_a_mask(tmp_path):
    az = {"min_deg": -270, "max_deg": 110.7, "rate_deg_s": 6, "accel_deg_s2": 3}
    mount = {"keep_out": [ZONE | {"az_max_deg": 100.3}], "az": az}
    scene = Scene(tmp_path, (105.0, 10.0), ControllerInfo(step_deg=1), mount=mount)
    for wanted_deg, goal_deg in [
        ((104.6, 10.4), (105, 10)),
        ((110.7, 10), (110, 10)),
        ((100.31, 10), (101, 10)),
    ]:
        scene.slew(wanted_deg)
        scene.run(7)
        assert scene.goals[-1] == goal_deg


@pytest.mark.parametrize(("at_deg", "goal_deg"), [((101.0, 6.0), (101, 6)), ((101.3, 6.1), (100.3, 5.2))])
def test_while_a_box_may_truncate_to_whole_degrees_goals_keep_that_far_from_an_edge(
    tmp_path, at_deg, goal_deg
):
    el = {"min_deg": 5.2, "max_deg": 90, "rate_deg_s": 6, "accel_deg_s2": 3}
    mount = {"keep_out": [ZONE | {"az_max_deg": 100.3}], "el": el}
    scene = Scene(tmp_path, at_deg, ControllerInfo(step_deg=0.1, truncates=True), mount=mount)
    scene.hold((100.3, 5.2))
    scene.run(2)
    assert set(scene.goals) == {goal_deg}


def test_the_deadband_spares_the_drives_and_the_end_of_a_slew_is_still_sent(tmp_path):
    slow = {"min_deg": -270, "max_deg": 270, "rate_deg_s": 0.2, "accel_deg_s2": 3}
    scene = Scene(tmp_path, (0.0, 45.0), mount={"az": slow}, bridge={"deadband_deg": 0.5})
    scene.slew((2.2, 45))
    scene.run(14)
    azimuths_deg = sorted({az_deg for az_deg, _ in scene.goals})
    assert azimuths_deg == pytest.approx([0, 0.5, 1, 1.5, 2, 2.2], abs=0.09) and scene.is_at((2.2, 45), 0.01)


# A stop always holds


def stopped_in_a_slew(scene):
    scene.slew((0, 10))
    scene.run(3)
    scene.hear("command", action=" STOP ", id=[], expires="2000-01-01T00:00:00Z")
    assert scene.core.urgent_stop(scene.tai_ns)
    scene.goals.clear()
    scene.run(5)
    assert not scene.goals and scene.stops == 1 and scene.said == ("stopped", "stop")
    return scene


def test_a_stop_holds_against_a_daemon_that_never_heard_it_and_through_a_restart(walled):
    scene = stopped_in_a_slew(walled())
    scene.hear("status", instance="a", state="auto", latches={})
    scene.restart(scene.core.saved)
    scene.run(5)
    assert not scene.goals and scene.states[-1].latches.stop.is_set


def test_a_bridge_that_has_lost_its_disk_takes_the_stop_back_from_the_broker(walled):
    scene = stopped_in_a_slew(walled())
    held = scene.states[-1].latches.stop.held
    scene.restart(None)
    scene.hear("rotator/state", True, state="offline", latches={"stop": {"held": held}})
    scene.run(2)
    assert not scene.goals


def test_the_daemons_latches_lift_the_stop_and_an_older_copy_does_not_set_it_again(walled):
    scene = stopped_in_a_slew(walled())
    held = scene.states[-1].latches.stop.held
    scene.hear("status", instance="a", state="auto", latches={"stop": {"lifted": held}})
    scene.hear("status", True, instance="a", state="stopped", latches={"stop": {"held": held}})
    scene.run(20)
    assert scene.is_at((0, 10))


def test_a_reset_that_no_daemon_confirms_lifts_nothing(walled):
    scene = stopped_in_a_slew(walled())
    scene.trajectory = None
    scene.hear("command", action="reset")
    scene.run(6)
    scene.slew((0, 10))
    scene.run(2)
    assert not scene.goals


def test_a_reset_that_has_expired_lifts_nothing(walled):
    scene = stopped_in_a_slew(walled())
    scene.hear("command", action="reset", expires=format_utc(scene.tai_ns - SECOND_NS))
    scene.run(2)
    assert not scene.goals


def test_a_reset_that_the_released_daemon_takes_lifts_the_stop(walled):
    scene = stopped_in_a_slew(walled())
    scene.hear("command", action="reset")
    scene.run(20)
    assert scene.is_at((0, 10))


@pytest.mark.parametrize(("instance", "moves"), [("a", True), ("newcomer", False)])
def test_a_reset_that_we_missed_counts_only_from_the_daemon_that_was_stopped(walled, instance, moves):
    scene = stopped_in_a_slew(walled())
    scene.hear("status", instance="a", state="stopped")
    scene.hear("status", instance=instance, state="auto")
    scene.run(1)
    assert bool(scene.goals) == moves


def test_under_the_released_access_list_stop_and_reset_show_in_the_setpoints_alone(walled):
    scene = stopped_in_a_slew(walled())
    scene.stopped = True
    scene.run(1)
    assert not scene.goals
    scene.stopped = False
    scene.run(1)
    assert scene.goals


def test_a_retained_stop_or_a_rehearsals_stops_nothing(walled):
    scene = walled()
    scene.hear("command", True, action="stop")
    scene.hear("status", instance="a", state="stopped", simulated=True, latches={"stop": {"held": ["x"]}})
    scene.slew((50, 10))
    scene.run(6)
    assert scene.is_at((50, 10))


def test_a_stop_that_the_daemon_latches_is_sent_to_a_rotator_that_should_be_at_rest(walled):
    scene = walled()
    scene.hear("status", instance="a", state="stopped", latches={"stop": {"held": ["runaway"]}})
    scene.run(1)
    assert scene.stops == 1


# A stow always arrives


def test_with_no_daemon_it_stows_round_the_mask_within_two_seconds_of_a_gale(walled):
    scene = walled(**STOWS)
    scene.run(3)
    scene.hear("weather", wind_m_s=40, time="junk")
    scene.run(2)
    assert not scene.is_at(WEST) and scene.said == ("stowing", "wind")
    scene.run(30)
    assert scene.is_at(EAST) and scene.depth_deg(ZONE) < GRAZE_DEG


@pytest.mark.parametrize("why", ["not asked to", "stop", "released daemon stopped", "no broker", "old gale"])
def test_when_it_must_not_stow(walled, why):
    scene = walled(**({} if why == "not asked to" else STOWS))
    if why == "stop":
        scene.hear("command", action="stop")
    if why == "released daemon stopped":
        scene.hear("status", True, instance="a", state="stopped")
    scene.hear("weather", why == "old gale", wind_m_s=40, time=format_utc(scene.tai_ns - 3600 * SECOND_NS))
    if why == "no broker":
        scene.core.on_broker(False, scene.tai_ns)
    scene.run(10)
    assert not scene.goals


def test_a_stop_ends_its_own_stow(walled):
    scene = walled(**STOWS)
    scene.hear("weather", wind_m_s=40)
    scene.run(4)
    scene.hear("command", action="stop")
    scene.goals.clear()
    scene.run(10)
    assert scene.stops == 1 and not scene.goals


def test_it_leaves_the_stow_to_a_daemon_and_finishes_it_if_the_daemon_dies(walled):
    scene = walled(**STOWS)
    scene.hold(WEST)
    scene.hear("weather", wind_m_s=40)
    scene.run(1.5)
    scene.slew(EAST, Mode.STOW)
    scene.run(6)
    assert {state.state for state in scene.states} == {"following"}
    scene.trajectory = None
    scene.run(35)
    assert scene.is_at(EAST) and scene.depth_deg(ZONE) < GRAZE_DEG


@pytest.mark.parametrize("fault", ["stall", "jam", "restart", "deaf daemon"])
def test_a_stow_arrives_though_the_released_daemon_never_plans_again(walled, fault):
    scene = walled(**STOWS)
    scene.hear("weather", wind_m_s=40)
    scene.slew(*(((0, 10),) if fault == "deaf daemon" else (EAST, Mode.STOW)))
    scene.run(2)
    scene.dish.jammed = {0, 1} if fault == "jam" else set()
    scene.run(14, stalled=fault in ("stall", "restart"))
    if fault == "restart":
        scene.restart(scene.core.saved)
    scene.dish.jammed = set()
    scene.run(45)
    assert scene.is_at(EAST) and scene.depth_deg(ZONE) < GRAZE_DEG


def test_it_follows_again_only_after_a_whole_spell_of_calm(walled):
    scene = walled((118.0, 10.0), **STOWS)
    scene.hold((125.0, 10.0))
    for wind_m_s in [40, *[5] * 8, 40, *[5] * 10]:
        scene.hear("weather", wind_m_s=wind_m_s)
        scene.run(1)
    assert scene.is_at(EAST)
    scene.hear("weather", wind_m_s=5)
    scene.run(5)
    assert scene.is_at((125, 10))


def test_without_a_position_it_says_that_it_cannot_stow_round_masks(walled):
    scene = walled(**STOWS)
    scene.encoder = lambda _: None
    scene.hear("weather", wind_m_s=40)
    scene.run(5)
    assert not scene.goals and scene.said == ("refusing", "no_path")


# Clocks


@pytest.mark.parametrize("skew_s", [-63_000_000, -30, -1, -0.5, 2, 3600])
def test_a_skewed_daemon_is_told_the_true_reason_and_its_stow_is_followed(walled, skew_s):
    scene = walled()
    scene.skew_s = skew_s
    scene.hold(WEST)
    scene.run(2)
    assert scene.states[-1].reason == "clock" and bool(scene.goals) == (skew_s == -0.5)
    scene.slew(EAST, Mode.STOW)
    scene.run(30)
    assert scene.is_at(EAST) and scene.depth_deg(ZONE) < GRAZE_DEG
    assert abs(parse_time(scene.positions[-1].time) - scene.tai_ns - ns_from_s(skew_s)) < 0.4 * SECOND_NS


def test_a_skew_is_forgotten_with_the_daemon_that_had_it(walled):
    scene = walled()
    scene.skew_s = 30
    scene.hold(WEST)
    scene.run(2)
    scene.trajectory = None
    scene.run(11)
    assert abs(parse_time(scene.positions[-1].time) - scene.tai_ns) < SECOND_NS


def test_a_doubtful_clock_holds_everything_but_a_stow(walled):
    scene = walled(clock={"when_doubtful": "hold"})
    scene.core.on_clock(True, 0, scene.tai_ns)
    scene.slew((50, 10))
    scene.run(2)
    assert not scene.goals and scene.said == ("refusing", "clock")
    scene.slew(EAST, Mode.STOW)
    scene.run(30)
    assert scene.is_at(EAST)


def test_a_backlog_of_stow_setpoints_is_not_taken_for_a_skewed_clock(walled):
    scene = walled()
    for count in range(300):
        late = command(scene.tai_ns - ns_from_s(40 - count / 10), 50, 10, mode="stow")
        scene.core.on_message("pointing", late, False, scene.tai_ns)
        if count % 20 == 0:
            scene.run(0.1)
    assert not scene.goals


def test_when_our_own_clock_steps_first_nothing_is_dropped(walled):
    scene = walled()
    scene.slew((-100, 10))
    scene.run(3)
    scene.tai_ns, scene.skew_s = scene.tai_ns + SECOND_NS, -1
    scene.trajectory = scene.trajectory.delayed(SECOND_NS)
    scene.core.on_clock(False, SECOND_NS, scene.tai_ns)
    scene.run(10)
    assert scene.said == ("following", "clock") and not scene.stops
    scene.skew_s = 0
    scene.run(1)
    assert scene.said == ("following", None)


def test_a_goal_that_was_garbled_on_the_line_is_sent_again_as_soon_as_the_dish_strays(tmp_path):
    scene = Scene(tmp_path, WEST)
    scene.hold(WEST)
    scene.run(0.2)
    scene.dish.goal_deg = (-276.0, 10.0)  # what Hamlib makes of it if SPID's divisor is misread
    scene.run(6)
    assert scene.is_at(WEST) and min(az_deg for az_deg, _ in scene.dish.path) > WEST[0] - 2
