"""A dish whose place no reading shows is kept out of the masks through restarts. The judge sees to that."""

import pytest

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
