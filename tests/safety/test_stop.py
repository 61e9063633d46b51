"""A stop always holds."""

import json

import pytest

from tests.control.invariants import angles
from tests.safety.conftest import EAST_OF_WALL, IN_A_PASS, WALL, WEST_OF_WALL
from tests.safety.world import Bridge, PlainController
from tracker.control import inputs
from tracker.earth.timetext import format_utc
from tracker.integrations.outputs import Outputs
from tracker.protocol.codec import decode
from tracker.protocol.messages import Pointing


def stop_and_settle(world):
    assert world.command("stop")["ok"]
    world.run(3)
    world.judge.stopped_goals = world.dish.goals


def reset(world):
    world.judge.stopped_goals = None
    assert world.command("reset")["ok"]


@pytest.mark.parametrize("fault", ["cranked", "reads zero"])
def test_nothing_is_sent_after_the_brake(scene, controller, fault):
    world = scene(
        (90, 10), walls=[WALL], controller=controller, output=[{"topic": "a", "payload": "{az_deg}"}]
    )
    world.go_to(WEST_OF_WALL)
    world.run(2)
    stop_and_settle(world)
    braked = len(world.heard("pointing"))
    if fault == "cranked":
        for corner_deg in ((130, 40), (180, 40), (180, 10)):
            world.crank(corner_deg)
    else:
        world.dish.encoder = lambda _: (0.0, 0.0)
    world.run(5)
    outputs = Outputs(world.settings.outputs, ("az", "el"))
    sent = [
        outputs.due(index * 10**9, decode(it, Pointing))
        for index, it in enumerate(world.broker.heard["pointing"])
    ]
    assert any(sent[:braked]) and not any(sent[braked:])
    left_deg, count = world.dish.axes_deg, len(sent)
    reset(world)
    world.run(3)
    first = next(it for it in world.heard("pointing")[count:] if not it.get("stopped"))
    assert angles(first) == pytest.approx(left_deg, abs=0.1 if fault == "cranked" else 6)  # a brake's length


@pytest.mark.parametrize("returns_after_s", [0, 0.4, 4])
def test_the_stop_passes_to_whoever_commands_after_the_broker_forgets(scene, controller, returns_after_s):
    world = scene(EAST_OF_WALL, IN_A_PASS, controller=controller)
    stop_and_settle(world)
    world.broker.kill({})
    first, _ = world.host, world.start_daemon("second")
    world.run(2)
    world.broker.up = first.cut_off = True
    late = (
        returns_after_s > 1 and controller is PlainController
    )  # then nobody on the broker knows of the stop
    if late:
        world.judge.stopped_goals = None
    world.run(returns_after_s)
    first.cut_off = False
    world.run(4)
    world.judge.stopped_goals = world.dish.goals
    world.run(3)
    assert len(world.hosts) == 1 and "stopped" in world.host.alarms


@pytest.mark.parametrize("newest", ["stop", "reset"])
@pytest.mark.parametrize("disk", ["good", "full"])
def test_the_newer_of_stop_and_reset_wins_over_an_old_status(scene, newest, disk):
    world = scene(controller=PlainController)
    world.host.end()  # so that the folder has been written once
    world.start_daemon().disk_is_full = disk == "full"
    world.run(4)
    statuses = []
    for action in ("stop", "reset", "stop")[: 3 if newest == "stop" else 2]:
        world.command(action)
        world.run(1)
        statuses.append(world.broker.retained["status"])
    world.host.end()
    world.broker.kill({"status": statuses[-2]})
    world.broker.up = True
    world.start_daemon()
    world.run(4)
    # A full disk keeps no record of which stop was lifted, so that cannot be told.
    assert ("stopped" in world.host.alarms) == (newest == "stop" or disk == "full")


def test_a_stop_of_the_release_is_inherited_and_stays_lifted(scene):
    world = scene(daemon=False, controller=PlainController)
    old = json.dumps({"time": "2026-03-01T07:00:00.000Z", "state": "stopped", "instance": "0-old"}).encode()
    for stopped in (True, False):
        world.broker.retained["status"] = old
        world.start_daemon()
        world.run(2)
        assert ("stopped" in world.host.alarms) == stopped
        world.command("reset")
        world.host.end()


def test_a_rehearsal_neither_gives_nor_lifts_a_stop(scene):
    world = scene()
    world.publish("status", state="stopped", instance="z", simulated=True, latches={"stop": {"held": ["a"]}})
    assert not world.host.alarms
    world.command("stop")
    lifted = {"stop": {"lifted": world.last("status")["latches"]["stop"]["held"]}}
    world.publish("status", state="auto", instance="z", simulated=True, latches=lifted)
    world.publish("rotator/state", state="idle", simulated=True, latches=lifted)
    assert "stopped" in world.host.alarms


@pytest.mark.parametrize("away", ["stalled", "cut_off", "dead"])
def test_a_stop_that_the_daemon_misses_is_obeyed_by_the_bridge_and_then_by_it(scene, away):
    world = scene(start=IN_A_PASS)
    host = world.host
    assert world.dish.moves
    host.end() if away == "dead" else setattr(host, away, True)
    world.step()
    assert world.command("stop") is None
    world.judge.stopped_goals = world.dish.goals
    world.run(6)
    world.start_daemon() if away == "dead" else setattr(host, away, False)
    world.run(6)
    assert "stopped" in world.host.alarms
    reset(world)
    world.run_until(lambda: world.dish.moves, 5)


def test_the_bridges_echo_of_a_stop_does_not_outlast_a_prompt_reset(scene):
    world = scene(controller=Bridge)
    world.command("stop")
    world.command("reset")
    world.run(2)
    assert not world.host.alarms and world.last("rotator/state")["state"] == "following"


def test_a_command_expires_but_a_stop_never_does(scene):
    world = scene()
    assert world.command("stop", expires="2001-01-01T00:00:00Z")["ok"]
    world.host.stalled = True
    world.command("reset", id="r", expires=format_utc(world.tai_ns + 2 * 10**9))
    world.run(6)
    world.host.stalled = False
    world.run(3)
    assert "expired" in world.last("reply")["error"] and "stopped" in world.host.alarms
    assert "not a time" in world.command("reset", expires="soon")["error"]
    assert world.command("reset", id="r", expires=format_utc(world.tai_ns + 2 * 10**9))["ok"]


def test_try_again_later_is_not_remembered(scene):
    world = scene()
    world.host.handle(inputs.ShutdownRequested())
    assert world.command("stow", id="s")["retry"]
    world.host.end()
    world.start_daemon()
    world.run(2)
    assert world.command("stow", id="s")["ok"] and world.last("status")["state"] == "manual"


def test_a_daemon_that_waited_does_not_erase_a_stop_from_the_folder_that_it_shares(scene):
    world = scene(controller=PlainController)
    first, second = world.host, world.start_daemon()
    second.cut_off = True
    stop_and_settle(world)
    first.end()
    world.broker.retained.clear()
    second.cut_off = False
    world.run(4)
    assert "stopped" in second.alarms
