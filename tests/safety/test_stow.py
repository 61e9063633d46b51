"""A stow always arrives."""

import pytest

from tests.safety.conftest import EAST_OF_WALL, IN_A_PASS, WALL
from tests.safety.world import Bridge, PlainController
from tracker.clock.discipline import ClockReading
from tracker.control import inputs
from tracker.earth.timetext import format_utc

STOW_DEG = (0, 90)


def reaches_stow(world, most_s=60):
    return world.run_until(lambda: world.is_at(STOW_DEG), most_s)


@pytest.mark.parametrize("cause", ["gale", "stow"])
@pytest.mark.parametrize("skew_s", [0, 40, -3600])
def test_it_stows_with_no_time_server_whatever_the_clocks_say(scene, cause, skew_s):
    world = scene((40, 30), clock={"when_doubtful": "hold"})
    world.host.handle(inputs.ClockChecked(ClockReading("unverified", 0.0, None, "No server answers.")))
    world.bridge.step_clock(skew_s, doubtful=True)
    world.run(3)
    if cause == "gale":
        world.publish("weather", wind_m_s=40, time="2020-01-01T00:00:00Z")
    else:
        assert world.command("stow", expires=format_utc(world.tai_ns - 60 * 10**9))["ok"]
    reaches_stow(world, 20)


@pytest.mark.parametrize("first", ["daemon", "bridge"])
@pytest.mark.parametrize("step_s", [1, -1])
def test_a_clock_step_at_different_polls_gives_the_true_reason(scene, first, step_s):
    world = scene(start=IN_A_PASS)
    world.run(20)
    world.judge.may_leap = True
    (world.host if first == "daemon" else world.bridge).step_clock(step_s)
    world.run(30)
    assert not world.raised & {"rotator_stall", "rotator_lag", "stopped"}
    refusing = world.last("rotator/state")["state"] == "refusing"
    assert refusing == any("clock" in it["message"] for it in world.last("status")["alarms"])


@pytest.mark.parametrize("after_s", [0.6, 2.6, 4, 4.2])
def test_a_bridge_that_stalls_beside_a_mask_is_led_on(scene, controller, after_s):
    world = scene((175, 10), walls=[WALL], controller=controller)
    world.publish("weather", wind_m_s=40)
    world.run(after_s)
    world.bridge.stalled = True
    world.run(4)
    world.bridge.stalled = False
    reaches_stow(world)


def test_feedback_that_ceases_beside_a_mask_does_not_prevent_a_stow(scene, controller):
    world = scene((175, 10), walls=[WALL], controller=controller)
    world.publish("weather", wind_m_s=40)
    world.run(4)
    world.dish.read = lambda: None
    reaches_stow(world)


def test_a_refusal_raises_its_own_alarm_and_no_stall(scene):
    world = scene((40, 30), controller=PlainController)
    world.publish("rotator/state", state="refusing", reason="out_of_range", detail="Mend \x1b[2J mount.az.")
    world.dish.jam()
    world.command("stow")
    world.run(10)
    (alarm,) = world.last("status")["alarms"]
    assert (
        alarm["code"] == "rotator_refusing" and "(out_of_range). Mend \\x1b[2J mount.az." in alarm["message"]
    )


def test_without_feedback_it_plans_again_from_the_bridges_reckoning(scene):
    world = scene(walls=[WALL], daemon=False)
    world.dish.encoder = lambda _: None
    world.start_daemon()
    world.run(2)
    world.go_to((175, 10))
    world.run(40)
    world.command("stow")
    world.run(0.6)
    world.bridge.cut_off = True
    world.run(15)
    world.bridge.cut_off = False
    reaches_stow(world)


def test_a_hung_planning_process_does_not_delay_it(scene):
    world = scene(start=IN_A_PASS)
    world.run(20)
    world.host.planner_hangs = True
    world.command("offset", az_deg=1)
    world.publish("weather", wind_m_s=40)
    assert world.run_until(lambda: world.last("pointing")["mode"] == "stow") <= 1


def test_a_frozen_encoder_does_not_keep_the_dish_out_in_a_gale(scene, controller):
    world = scene(EAST_OF_WALL, walls=[WALL], controller=controller)
    world.dish.freeze_encoder()
    world.publish("weather", wind_m_s=40)
    reaches_stow(world, 90)


def hand_over(world, how):
    """End the daemon in this way, and start the next."""
    host = world.host
    host.disk_is_full = how == "full"
    host.end()
    if how != "second host":
        world.broker.retained.clear()
    for path in host.settings.state_dir.glob(
        {"damaged": "orders.json", "all damaged": "*.json"}.get(how, "-")
    ):
        path.write_text("{")
    world.start_daemon("second" if how == "second host" else "state")


@pytest.mark.parametrize("how", ["second host", "damaged", "all damaged", "full"])
@pytest.mark.parametrize("cause", ["gale", "stow"])
def test_a_gale_and_a_standing_stow_outlive_the_daemon(scene, how, cause):
    world = scene(start=IN_A_PASS, controller=PlainController)
    world.publish("weather", wind_m_s=40) if cause == "gale" else world.command("stow")
    world.run(1)
    hand_over(world, how)
    world.run(15)
    assert world.is_at(STOW_DEG)
    for _ in range(10):
        world.publish("weather", wind_m_s=3)
        world.run(1)
    assert world.is_at(STOW_DEG)
    world.publish("weather", wind_m_s=3) if cause == "gale" else world.command("auto")
    world.run_until(lambda: world.dish.moves, 3)
    hand_over(world, "second host")
    world.run(4)
    assert world.last("status")["state"] == "auto"


@pytest.mark.parametrize("who", ["daemon", "bridge"])
@pytest.mark.parametrize(("age_s", "stands"), [(300, True), (700, False)])
def test_a_gale_stands_if_the_anemometer_died_in_it_while_nobody_listened(scene, who, age_s, stands):
    world = scene(daemon=False, weather={"calm_s": 600}, bridge={"wind_stow": who == "bridge"})
    world.publish("weather", True, wind_m_s=40, time=format_utc(world.tai_ns - age_s * 10**9))
    if who == "daemon":
        world.start_daemon()
    world.run(2)
    assert ("held" in world.last("rotator/state")["latches"].get("wind", {})) == stands


def test_damage_does_not_stow_a_station_that_has_had_no_wind_reading(scene):
    world = scene(start=IN_A_PASS, controller=PlainController)
    hand_over(world, "all damaged")
    world.run(4)
    assert world.host.alarms == {"state_damaged"} and world.last("pointing")["target"] == "POLAR"


def test_a_gale_that_the_release_may_have_lost_is_assumed_once_there_is_an_anemometer(scene, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/orders.json").write_text("{")
    world = scene(start=IN_A_PASS)
    assert "wind" not in world.host.alarms
    world.publish("weather", wind_m_s=3)
    assert "wind" in world.host.alarms


@pytest.mark.parametrize("stopped", [False, True])
def test_with_no_daemon_the_bridge_stows_unless_stopped(scene, stopped):
    world = scene(EAST_OF_WALL, walls=[WALL], bridge={"wind_stow": True})
    if stopped:
        world.command("stop")
    world.host.end()
    world.publish("weather", wind_m_s=40)
    world.run(15)
    assert world.is_at(EAST_OF_WALL) == stopped
    world.start_daemon()
    world.run(45)
    assert world.is_at(EAST_OF_WALL if stopped else STOW_DEG)
    assert world.host.alarms == ({"wind", "stopped"} if stopped else {"wind"})


def test_a_dish_that_the_bridge_has_stowed_at_0_0_is_believed_to_be_there(scene):
    world = scene((40, 30), mount={"stow_deg": [0, 0]}, bridge={"wind_stow": True})
    world.host.cut_off = True
    world.step()
    world.publish("weather", wind_m_s=40)
    world.run_until(lambda: world.is_at((0, 0), 1e-6), 30)
    world.run(2)
    sent, world.host.cut_off = len(world.heard("pointing")), False
    world.run(5)
    assert {(it["az_deg"], it["el_deg"]) for it in world.heard("pointing")[sent:]} == {(0, 0)}
    assert "rotator_feedback" not in world.raised


def stowed_by_the_bridge(scene, encoder, away):
    """The daemon has the dish at 60,60 when it goes away. Returns the world, and how to bring it back."""
    world = scene(bridge={"wind_stow": True}, mount={"stow_deg": [40, 70]}, daemon=False)
    if encoder == "none":
        world.dish.encoder = lambda _: None
    host = world.start_daemon()
    world.run(2)
    world.go_to((60, 60))
    world.run(7)
    if encoder == "frozen":
        world.dish.freeze_encoder()
    if encoder == "zero":
        world.dish.encoder = lambda _: (0.0, 0.0)
    host.end() if away == "dead" else setattr(host, away, True)
    world.judge.may_leap = True
    world.publish("weather", wind_m_s=40)
    world.run(11)
    assert world.is_at((40, 70))
    return world, world.start_daemon if away == "dead" else lambda: setattr(host, away, False)


@pytest.mark.parametrize(("encoder", "away"), [("none", "dead"), ("frozen", "dead"), ("zero", "stalled")])
def test_a_daemon_that_returns_without_true_feedback_leaves_the_dish_at_stow(scene, encoder, away):
    world, come_back = stowed_by_the_bridge(scene, encoder, away)
    come_back()
    for _ in range(60):
        world.step()
        assert world.is_at((40, 70), 2.1)
    assert world.last("rotator/state")["state"] == ("stowing" if encoder == "frozen" else "following")
    assert ("rotator_refusing" in world.host.alarms) == (encoder == "frozen")


@pytest.mark.parametrize("fault", ["restart", "outage"])
def test_a_frozen_encoder_does_not_make_the_bridge_stow_again_from_its_reading(scene, fault):
    world, _ = stowed_by_the_bridge(scene, "frozen", "dead")
    world.bridge.disconnect()
    if fault == "restart":
        world.bridge = Bridge(world, world.bridge.core.saved)
    for _ in range(40):
        world.step()
        assert world.is_at((40, 70))
    assert world.last("rotator/state")["state"] == "stowing"


@pytest.mark.parametrize("fault", ["reboot", "outage"])
def test_a_dish_that_the_daemon_has_stowed_past_a_frozen_encoder_is_not_forgotten(scene, fault):
    bridge = {"wind_stow": fault == "outage"}
    world = scene(EAST_OF_WALL, walls=[WALL], bridge=bridge, mount={"stow_deg": [120, 60]})
    world.dish.freeze_encoder()
    world.publish("weather", wind_m_s=40)
    world.run_until(lambda: world.is_at((120, 60)), 90)
    world.host.end()
    world.bridge.disconnect()
    if fault == "reboot":
        world.bridge = Bridge(world, world.bridge.core.saved)
        world.start_daemon()
    world.run(10)  # the judge keeps it out of the wall
    assert fault == "reboot" or world.is_at((120, 60))


@pytest.mark.parametrize("restarts", [False, True])
def test_without_feedback_the_daemon_starts_where_the_bridge_has_left_the_dish(scene, restarts):
    world, come_back = stowed_by_the_bridge(scene, "none", "dead")
    if restarts:
        world.bridge.disconnect()
        world.bridge = Bridge(world, world.bridge.core.saved)
        world.run(1)
    for _ in range(12):
        world.publish("weather", wind_m_s=3)
        world.run(1)
    sent = len(world.heard("pointing"))
    come_back()
    world.run(4)
    first = world.heard("pointing")[sent]
    assert (first["az_deg"], first["el_deg"]) == pytest.approx((40, 70), abs=0.1)


def test_a_runaway_in_the_bridges_own_stow_latches_the_stop(scene):
    world = scene((40, 30), bridge={"wind_stow": True})
    world.host.end()
    world.publish("weather", wind_m_s=40)
    world.run(4)
    world.dish.drives[0].runaway_deg_s = 6
    world.run(5)
    assert not world.dish.moves and world.dish.axes_deg[0] < 50
    world.judge.stopped_goals = world.dish.goals
    world.start_daemon()
    world.run(4)
    assert world.host.alarms == {"rotator_runaway", "stopped", "wind"}


@pytest.mark.parametrize("after_s", [11, 20], ids=["moving", "at rest"])
def test_a_restarted_bridge_does_not_believe_a_frozen_encoder_away_from_stow(scene, after_s):
    world = scene((100, 40), walls=[WALL], mount={"stow_deg": [100, 40]})
    world.dish.freeze_encoder()
    assert world.command("goto", az_deg=168, el_deg=40)["ok"]
    world.run(after_s)
    world.host.end()
    world.bridge.disconnect()
    assert world.dish.axes_deg[0] > 150  # above the wall
    world.bridge = Bridge(world, world.bridge.core.saved)
    world.broker.retained.clear()
    world.start_daemon("second")  # which knows nothing of the encoder
    world.run(2)
    world.command("goto", az_deg=100, el_deg=10)
    world.run(20)  # the judge keeps it out of the wall
