"""A dish whose place no reading shows is kept out of the masks through restarts. The judge sees to that."""

import pytest
from msgspec.structs import replace

from tests.safety.conftest import WALL
from tests.safety.world import Bridge

STOW_DEG, WEST_DEG, EAST_DEG = (120, 10), (135, 10), (175, 10)


@pytest.fixture
def walled(scene):
    """A station without feedback, with a wall between its stow and the east."""

    def make(has_feedback=False, **tables):
        world = scene(walls=[WALL], mount={"stow_deg": STOW_DEG}, daemon=False, **tables)
        if not has_feedback:
            world.dish.encoder = lambda _: None
        world.start_daemon()
        world.run(2)
        return world

    return make


def send(world, axes_deg):
    world.go_to(axes_deg)
    world.run_until(lambda: world.is_at(axes_deg), 60)
    world.run(1)


def restart_bridge(world, away_s):
    old = world.bridge
    old.disconnect()
    old.stalled = old.cut_off = True
    world.run(away_s)
    world.bridge = Bridge(world, old.core.saved)


@pytest.mark.parametrize("had_feedback", [False, True])
@pytest.mark.parametrize("after_s", [0, 2.4, 4.6])
def test_a_bridge_that_restarts_in_a_slew_goes_on_from_where_it_left_the_dish(walled, had_feedback, after_s):
    world = walled(had_feedback)
    send(world, WEST_DEG)
    world.go_to(EAST_DEG)
    world.run(after_s)
    world.dish.encoder = lambda _: None
    restart_bridge(world, 3)
    world.run_until(lambda: world.is_at(EAST_DEG), 60)


def test_after_a_power_cut_the_daemon_may_set_off_before_the_bridge_is_back(walled):
    world = walled()
    send(world, EAST_DEG)
    world.host.end()
    world.bridge.disconnect()
    world.bridge.stalled = True
    world.broker.retained.clear()
    world.start_daemon()
    world.run(2)
    world.command("stow")
    restart_bridge(world, 25)
    world.run_until(lambda: world.is_at(STOW_DEG), 60)


def test_a_stow_by_the_bridge_goes_on_after_its_restart(walled):
    world = walled(bridge={"wind_stow": True})
    send(world, EAST_DEG)
    world.host.end()
    world.publish("weather", wind_m_s=40)
    world.run(10)
    assert not world.is_at(EAST_DEG, 5)
    restart_bridge(world, 2)
    world.run_until(lambda: world.is_at(STOW_DEG), 60)


@pytest.mark.parametrize("bridge", ["runs on", "restarts", "starts after two daemons"])
def test_removing_the_position_file_tells_the_bridge_too_that_the_dish_is_at_stow(walled, bridge):
    world = walled()
    send(world, EAST_DEG)
    world.host.end()
    world.run(2)
    world.bridge.stalled = bridge != "runs on"
    for drive, angle_deg in zip(world.dish.drives, STOW_DEG, strict=True):
        drive.angle_deg = angle_deg
    (world.settings.state_dir / "position.json").unlink()
    if bridge == "restarts":
        restart_bridge(world, 1)
    world.start_daemon()
    if bridge == "starts after two daemons":
        world.run(3)
        world.host.end()
        world.start_daemon()
        restart_bridge(world, 2)
    world.run_until(lambda: world.is_at(EAST_DEG), 60)  # the order stands


@pytest.mark.parametrize("loss", ["damaged", "full disk"])
def test_a_position_file_that_we_lost_ourselves_does_not_say_so(walled, loss):
    world = walled()
    send(world, EAST_DEG)
    folder, world.host.disk_is_full = world.settings.state_dir, loss == "full disk"
    world.host.end()
    if loss == "damaged":
        (folder / "position.json").write_text("{")
        world.start_daemon().end()
    assert not (folder / "position.json").exists()
    world.broker.retained.clear()
    world.start_daemon()
    world.run(2)
    world.command("stow")
    world.run_until(lambda: world.is_at(STOW_DEG), 60)


def test_a_restarted_bridge_still_doubts_readings_that_were_false(walled):
    world = walled(has_feedback=True)
    send(world, EAST_DEG)
    world.dish.encoder = lambda _: (100.0, 40.0)
    world.run(3)
    restart_bridge(world, 1)
    world.host.end()
    world.broker.retained.clear()
    world.start_daemon("second")  # which believes them
    world.run(3)
    world.command("stow")
    world.run(20)


def cut_power(world, **dish_comes_back_with):
    world.host.end()
    world.run(1)
    world.broker.retained.clear()
    vars(world.dish).update(dish_comes_back_with)
    if isinstance(world.bridge, Bridge):
        restart_bridge(world, 3)
    world.start_daemon()


def test_a_controller_that_has_no_data_after_a_power_cut_is_not_believed(walled, controller):
    world = walled(has_feedback=True, controller=controller)
    send(world, EAST_DEG)
    cut_power(world, encoder=lambda _: (0.0, 0.0))
    world.run(6)
    assert world.is_at(EAST_DEG) and "rotator_feedback" in world.host.alarms


@pytest.mark.parametrize(("count_deg", "has_power_cut"), [((0, 0), False), ((0, 0), True), ((70, 10), False)])
def test_a_controller_that_steers_by_a_lost_count_is_stopped(walled, controller, count_deg, has_power_cut):
    world = walled(has_feedback=True, controller=controller)
    send(world, (110, 10))
    zero_deg = (110 - count_deg[0], 10 - count_deg[1])
    if has_power_cut:
        cut_power(world, zero_deg=zero_deg)
    world.dish.zero_deg = zero_deg
    world.run(12)
    assert {"rotator_runaway", "stopped"} <= world.host.alarms and world.is_at((110, 10), 15)


def test_the_bridge_stops_its_own_stow_for_a_lost_count(walled):
    world = walled(has_feedback=True, bridge={"wind_stow": True})
    send(world, (100, 10))
    world.host.end()
    world.run(1)
    world.dish.zero_deg = (100, 10)
    world.publish("weather", wind_m_s=40)
    world.run(12)
    assert world.last("rotator/state")["state"] == "stopped" and world.is_at((100, 10), 8)


def test_a_dish_put_at_stow_by_hand_is_rid_of_the_last_word_of_a_dead_encoder(walled):
    world = walled(has_feedback=True)
    send(world, (130, 10))
    world.dish.freeze_encoder()
    send(world, (100, 10))
    world.dish.encoder = lambda _: None
    world.command("stop")
    world.run(3)
    world.host.end()
    world.crank(STOW_DEG)
    (world.settings.state_dir / "position.json").unlink()
    world.start_daemon()
    world.run(3)
    world.command("reset")
    send(world, EAST_DEG)


def test_the_place_of_another_kind_of_mount_is_not_taken_up(walled):
    world = walled()
    send(world, WEST_DEG)
    saved = world.bridge.core.saved
    world.bridge.disconnect()
    world.bridge = Bridge(world, replace(saved, dish=replace(saved.dish, mount="x-y", goal_deg=EAST_DEG)))
    world.run(8)
    assert world.is_at(WEST_DEG) and "rotator_refusing" not in world.raised


@pytest.mark.parametrize("bridge_restarts", [False, True])
def test_an_encoder_that_falls_silent_as_the_dish_sets_off_is_no_jam(walled, bridge_restarts):
    world = walled(has_feedback=True)
    send(world, WEST_DEG)
    world.run(3)
    world.go_to(EAST_DEG)
    world.dish.freeze_encoder()
    world.run(1)
    world.dish.encoder = lambda _: None
    if bridge_restarts:
        world.run(2.2)
        restart_bridge(world, 1)
    world.run_until(lambda: world.is_at(EAST_DEG), 40)


def test_the_bridge_says_when_the_last_word_of_a_dead_encoder_holds_the_dish_back(walled):
    world = walled(has_feedback=True)
    send(world, WEST_DEG)
    world.dish.freeze_encoder()
    send(world, (135, 40))
    world.dish.encoder = lambda _: None
    world.host.end()
    world.start_daemon()
    world.run(3)
    world.go_to((175, 40))
    world.run_until(lambda: "rotator_refusing" in world.host.alarms, 15)


def test_a_dish_that_jammed_unseen_goes_on_once_its_readings_and_its_drives_are_back(walled):
    world = walled(has_feedback=True)
    send(world, (135, 25))
    world.dish.encoder = lambda _: None
    world.go_to(EAST_DEG)
    world.run(2.4)
    world.dish.jam()
    world.run(7)
    world.dish.encoder = None
    world.run(4)
    world.dish.jam(False)
    world.run_until(lambda: world.is_at(EAST_DEG), 60)
