"""The dish is not where it was told to be. The judge fails a test that drives it into a mask."""

import itertools
import json
import random

import pytest

from tests.control.invariants import angles, check_stream, is_still
from tests.safety.conftest import EAST_OF_WALL, IN_A_PASS, WALL, WEST_OF_WALL
from tests.safety.world import PlainController
from tests.stations import AXIS, make_settings
from tracker.control import inputs


def check_continuous(world):
    check_stream(world.heard("pointing"), world.settings.mount)


@pytest.mark.parametrize(("after_s", "axes"), [(2, (0, 1)), (5, (0, 1)), (7, (0, 1)), (2, (1,)), (9, (0,))])
def test_a_jam_that_clears_does_not_send_the_dish_through_a_keep_out(scene, controller, after_s, axes):
    world = scene(WEST_OF_WALL, walls=[WALL], controller=controller)
    world.go_to(EAST_OF_WALL)
    world.run(after_s)
    world.dish.jam(True, axes)
    world.run(12)
    assert any("starting again" in log.event for _, log in world.logs) and "rotator_stall" in world.raised
    world.dish.jam(False)
    world.run_until(lambda: world.is_at(EAST_OF_WALL), 40)
    world.run(1)
    assert not world.host.alarms


def test_a_jam_with_no_mask_in_the_way_leaves_the_setpoints_alone(scene, controller):
    world = scene(WEST_OF_WALL, controller=controller)
    world.go_to(EAST_OF_WALL)
    world.run(3)
    world.dish.jam()
    world.run(12)
    world.dish.jam(False)
    world.run_until(lambda: world.is_at(EAST_OF_WALL), 20)
    check_continuous(world)


def test_a_jam_that_keeps_returning_latches_a_stop(scene, controller):
    world = scene((-250, 40), controller=controller)
    world.go_to((250, 40))
    for _ in range(3):
        assert "stopped" not in world.host.alarms
        world.run(3)
        world.dish.jam()
        world.run(6)
        world.dish.jam(False)
    assert world.host.alarms == {"stopped", "rotator_jam"}
    world.run(3)
    held_deg = world.dish.axes_deg
    world.run(5)
    assert world.is_at(held_deg) and world.command("reset")["ok"]
    world.run_until(lambda: world.is_at((0, 90)), 60)


@pytest.mark.parametrize(("wind_m_s", "alarm"), [(3, "rotator_jam"), (40, "rotator_stall")])
def test_a_lasting_jam_beside_a_mask_latches_a_stop_except_in_a_gale(scene, wind_m_s, alarm):
    world = scene((172, 10), walls=[WALL])
    world.dish.jam()
    world.publish("weather", wind_m_s=wind_m_s)
    world.command("stow")
    world.run(75)
    assert alarm in world.host.alarms and ("stopped" in world.host.alarms) == (wind_m_s == 3)


@pytest.mark.parametrize(("index", "rate_deg_s"), [(0, 5), (0, -20), (1, -0.5)])
def test_a_runaway_is_stopped_until_reset_whoever_commands(scene, controller, index, rate_deg_s):
    world = scene(start=IN_A_PASS, controller=controller)
    world.run(20)
    world.dish.drives[index].runaway_deg_s = rate_deg_s
    took_s = world.run_until(lambda: "rotator_runaway" in world.host.alarms, 20)
    assert took_s <= 1.5 + 6 / abs(rate_deg_s)
    world.run_until(lambda: not world.dish.moves, 3)
    held_deg = world.dish.axes_deg
    world.host.end()
    world.start_daemon("second")
    world.run(10)
    assert world.is_at(held_deg) and world.host.alarms == {"stopped", "rotator_runaway"}
    world.command("reset")
    world.run(15)
    assert world.last("pointing")["mode"] == "track" and not world.host.alarms


def test_an_encoder_that_slips_and_moves_on_stops_the_dish(scene):
    world = scene(start=IN_A_PASS)
    world.run(20)
    world.dish.encoder = lambda true_deg: (true_deg[0], true_deg[1] + 50)
    world.run_until(lambda: "rotator_runaway" in world.host.alarms, 20)


@pytest.mark.parametrize("false_s", [0.2, 0.4, 5])
def test_a_false_reading_after_a_gap_moves_nothing(scene, controller, false_s):
    world = scene((131, 20), controller=controller)
    world.dish.encoder = lambda _: None
    world.run(6)
    world.dish.encoder = lambda _: (0.0, 0.0)
    world.run(false_s)
    assert ("rotator_feedback" in world.host.alarms) == (false_s > 1)
    world.dish.encoder = None
    world.run(3)
    assert {angles(it) for it in world.heard("pointing")} == {(131, 20)} and not world.host.alarms


def test_scattered_readings_cost_no_second_of_a_pass(scene, controller):
    world, chance = scene(start=IN_A_PASS, controller=controller), random.Random(1)
    world.run(20)
    sent = len(world.heard("pointing"))
    world.dish.encoder = lambda _: (chance.uniform(-270, 270), chance.uniform(0, 90))
    world.run(60)
    assert {it["mode"] for it in world.heard("pointing")[sent:]} == {"track"}
    alarms = [log.fields["code"] for _, log in world.logs if log.event == "alarm"]
    assert alarms.count("rotator_feedback") == 1 and "stopped" not in alarms


@pytest.mark.parametrize("restarts", ["broker", "daemon", "host", "reset"])
@pytest.mark.parametrize("fault", ["rotator_stall", "rotator_feedback"])
def test_feedback_that_is_known_to_be_bad_is_not_believed(scene, restarts, fault):
    world = scene((0, 40), controller=PlainController)
    world.dish.freeze_encoder()
    if fault == "rotator_feedback":
        world.dish.encoder = lambda _: (0.0, 0.0)
    world.go_to((100, 40))
    world.run(22)
    assert world.host.alarms == {fault}
    if restarts == "broker":
        world.broker.kill({})
        world.run(2)
        world.broker.up = True
    elif restarts == "reset":
        world.command("stop")
        world.run(1)
        world.command("reset")
        world.go_to((100, 40))
    else:
        world.host.end()
        world.start_daemon("state" if restarts == "daemon" else "second")
        world.run(0.2)
    sent = len(world.heard("pointing"))
    world.run(6)
    assert angles(world.heard("pointing")[sent]) == (100, 40) and not world.judge.leaps_deg


def test_a_gap_in_honest_feedback_changes_nothing(scene, controller):
    world = scene((-100, 40), controller=controller, dish={"strength": 0.9})
    world.go_to((100, 40))
    world.run(4)
    world.dish.encoder = lambda _: None
    world.run(6)
    world.dish.encoder = None
    world.run_until(lambda: world.is_at((100, 40)), 35)
    check_continuous(world)


def test_a_simulator_never_moves_setpoints_that_already_flow(scene):
    world = scene(controller=PlainController, daemon=False)
    world.dish.encoder = lambda _: None
    world.start_daemon()
    world.run(2)
    world.go_to((150, 40))
    world.run(30)
    for count in range(60):
        world.publish("rotator/position", az_deg=-count, el_deg=90, simulated=True)
        world.broker.up = not 20 <= count < 30
        if count == 20:
            world.broker.kill()
        world.step()
    check_continuous(world)
    assert world.is_at((150, 40)) and "stopped" not in world.raised


@pytest.mark.parametrize("az_deg", [274, 283, -274])
def test_a_dish_beyond_its_limit_comes_back_by_the_short_way(scene, controller, tmp_path, az_deg):
    world = scene((az_deg, 30), controller=controller, daemon=False)
    world.start_daemon()
    world.run(0.6)
    world.command("goto", az_deg=(goal_deg := 269 * az_deg / abs(az_deg)), el_deg=30)
    world.run_until(lambda: world.is_at((goal_deg, 30)), 8)
    assert all(269 <= abs(it["az_deg"]) <= abs(az_deg) for it in world.heard("pointing"))
    world.host.end()
    assert not json.loads((tmp_path / "state/position.json").read_text())["feedback_wraps"]
    assert not world.raised & {"command_refused", "no_path", "stopped"}


@pytest.mark.parametrize("then", ["stow", "auto"])
def test_after_a_reload_narrows_the_travel_it_starts_from_where_it_is(scene, controller, tmp_path, then):
    world = scene(EAST_OF_WALL, IN_A_PASS, walls=[WALL], controller=controller)
    narrow = {"az": {"min_deg": -270, "max_deg": 130, **AXIS}, "keep_out": [WALL]}
    world.host.handle(inputs.SettingsReloaded(make_settings(tmp_path, mount=narrow, pointing={"rate_hz": 5})))
    world.run(3)
    assert world.is_at(EAST_OF_WALL) and "no_path" in world.host.alarms
    world.command(then)
    world.run_until(lambda: world.dish.axes_deg[0] < 60, 60)
    assert not world.judge.leaps_deg and "command_refused" not in world.raised


@pytest.mark.parametrize("dish", [{"step_deg": 1}, {"step_deg": 3}, {"strength": 1.0}, None])
def test_ordinary_lag_coarse_encoders_and_no_feedback_work_as_ever(scene, controller, dish):
    world = scene(controller=controller, walls=[WALL], dish=dish, daemon=False, feedback={"lag_deg": 3})
    if dish is None:
        world.dish.encoder = lambda _: None
    world.start_daemon()
    world.run(2)
    for goal_deg in ((120, 12), (189, 9)):
        world.go_to(goal_deg)
        world.run_until(lambda goal_deg=goal_deg: world.is_at(goal_deg, 1.5), 30)
    check_continuous(world)
    assert not world.raised


def test_a_dish_that_is_slower_than_its_settings_is_led_round_a_mask(scene, controller):
    world = scene(WEST_OF_WALL, walls=[WALL], controller=controller, dish={"strength": 0.4})
    world.go_to(EAST_OF_WALL)
    world.run_until(lambda: world.is_at(EAST_OF_WALL), 90)
    assert "stopped" not in world.raised


def test_a_second_host_without_feedback_starts_where_the_first_left_the_dish(scene):
    world = scene(walls=[WALL], controller=PlainController, daemon=False)
    world.dish.encoder = lambda _: None
    world.start_daemon()
    world.run(2)
    world.go_to(EAST_OF_WALL)
    world.run(45)
    assert is_still(world.last("pointing"))
    world.host.end()
    world.start_daemon("second")
    world.run_until(lambda: world.is_at((0, 90)), 50)
    assert next(angles(it) for it in world.heard("pointing")[1:] if it["seq"] == 1) == EAST_OF_WALL


def test_removing_the_saved_position_says_that_the_dish_is_at_stow(scene, tmp_path):
    world = scene((20, 70), controller=PlainController)
    world.host.end()
    (tmp_path / "state/position.json").unlink()
    world.dish.encoder = lambda _: None
    world.crank((0, 90))
    world.start_daemon()
    world.run(5)
    assert next(angles(it) for it in world.heard("pointing")[1:] if it["seq"] == 1) == (0, 90)


def test_a_stale_word_that_the_controller_stows_does_not_hide_a_runaway(scene):
    world = scene((100, 40), controller=PlainController, pointing={"rate_hz": 2})
    world.publish("rotator/state", state="stowing", reason="wind")
    world.run(65)
    world.dish.drives[0].runaway_deg_s = 5
    world.run_until(lambda: "rotator_runaway" in world.host.alarms, 5)


def test_a_fast_dish_that_is_seldom_read_may_catch_up(scene):
    slow = {"min_deg": -270, "max_deg": 270, "rate_deg_s": 2, "accel_deg_s2": 3}
    world = scene((-100, 40), controller=PlainController, dish={"strength": 3}, mount={"az": slow})
    steps = itertools.count()
    world.dish.encoder = lambda true_deg: None if next(steps) % 8 else true_deg
    world.bridge.stalled = True
    world.go_to((20, 40))
    world.run(62)
    world.bridge.stalled = False
    world.run_until(lambda: world.is_at((20, 40)), 25)
    assert "stopped" not in world.raised


@pytest.mark.parametrize("every_s", [2, 3])
def test_a_controller_that_reports_seldom_is_not_taken_to_have_frozen(scene, every_s):
    world = scene((135, 10), walls=[WALL], controller=PlainController)
    send, period_ns = world.bridge.send, every_s * 10**9
    world.bridge.send = lambda *message: world.tai_ns % period_ns == 0 and send(*message)
    world.run(4 * every_s)
    world.go_to((175, 10))
    world.run(1)
    while not world.is_at((175, 10)):
        assert world.dish.moves
        world.step()
    world.run(2 * every_s)
    assert not world.raised
