"""Changes take effect: a reloaded floor, new elements, and what the controller says of its delay."""

from itertools import pairwise

import numpy as np
import pytest

from tests import oracle
from tests.control.invariants import angles, check_stream, is_still
from tests.paths import CASES
from tests.safety.conftest import EAST_OF_WALL, IN_A_PASS, WALL, WEST_OF_WALL
from tests.safety.world import PlainController
from tests.stations import make_settings
from tracker.control import inputs
from tracker.earth.timetext import parse_time


def write_elements(path, name, old="", new=""):
    title, *lines = (CASES / name).read_text().replace(old, new).splitlines()
    summed = (
        line[:68] + str(sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10) for line in lines
    )
    path.write_text("\n".join([title, *summed, ""]))


@pytest.mark.parametrize("by_order", [False, True])
@pytest.mark.parametrize(("floor_deg", "events"), [(10, ["aos"]), (40, ["aos", "los"]), (89, ["aos", "los"])])
def test_a_reloaded_floor_is_obeyed_in_mid_pass(scene, tmp_path, by_order, floor_deg, events):
    world = scene(start=IN_A_PASS)
    if by_order:
        world.command("track", sat="POLAR")
    world.run(18)
    assert world.last("pointing")["mode"] == "track" and 15 < world.dish.axes_deg[1] < 25
    stop = world.last("plan")["stop"]
    new = make_settings(
        tmp_path, pointing={"rate_hz": 5, "min_el_deg": floor_deg}, schedule={"ahead_hours": 1}
    )
    world.host.handle(inputs.SettingsReloaded(new))
    world.run(2)
    assert (world.last("pointing")["mode"] == "track") == (floor_deg == 10)
    world.run(15)
    assert world.dish.axes_deg[1] >= floor_deg - 0.1
    assert [it["kind"] for it in world.heard("event")] == events
    assert world.heard("plan")[-1]["stop"] < stop or floor_deg == 89
    check_stream(world.heard("pointing"), world.settings.mount)


@pytest.mark.parametrize("by_order", [False, True])
@pytest.mark.parametrize("ahead_hours", [1, 24])
def test_new_geostationary_elements_are_moved_over_to(scene, tmp_path, by_order, ahead_hours):
    write_elements(file := tmp_path / "own.tle", "geo.tle")
    world = scene(
        orbits={"sources": ["own.tle"]},
        satellite=[{"id": "GEO"}],
        pointing={"refraction": False},
        schedule={"ahead_hours": ahead_hours},
    )
    if by_order:
        world.command("track", sat="GEO")
    world.run(40)
    world.broker.heard["event"].clear()
    before_deg, anomaly = world.dish.axes_deg, file.read_text().splitlines()[2][43:51]
    write_elements(file, "geo.tle", anomaly + " ", f"{float(anomaly) + 0.6:8.4f} ")
    world.host.handle(inputs.OrbitsChanged())
    world.run(4)
    az_deg, el_deg, _ = oracle.az_el_range(
        oracle.satellite(file), world.settings.site, np.array([world.tai_ns])
    )
    assert world.is_at((az_deg[0], el_deg[0]), 0.003) and not world.is_at(before_deg, 0.5)
    assert not world.heard("event") and not world.host.alarms - {"order_standing"}
    check_stream(world.heard("pointing"), world.settings.mount)


@pytest.mark.parametrize(("inclination", "is_jump"), [(" 51.0000", True), (" 98.3000", False)])
def test_a_jump_in_the_elements_raises_an_alarm_that_gives_it(scene, tmp_path, inclination, is_jump):
    write_elements(file := tmp_path / "own.tle", "polar.tle")
    world = scene(orbits={"sources": ["own.tle"]})
    old = file.read_text().splitlines()[2][8:16]
    for text in ("", None):  # a file is often empty for a moment, while it is written
        write_elements(file, "polar.tle", old, inclination) if text is None else file.write_text(text)
        world.host.handle(inputs.OrbitsChanged())
        world.run(2)
    messages = [it["message"] for it in world.last("status")["alarms"] if it["code"] == "orbit_jump"]
    assert len(messages) == is_jump
    assert all(f"from {float(old):.1f}° to 51.0°" in message and "POLAR" in message for message in messages)


def leads_s(world, run_s):
    found = []
    judge = world.broker.on_publish

    def note(leaf, payload):
        judge(leaf, payload)
        if leaf == "pointing":
            found.append((parse_time(world.last("pointing")["time"]) - world.tai_ns) / 1e9)

    world.broker.on_publish = note
    world.run(run_s)
    world.broker.on_publish = judge
    return found


@pytest.mark.parametrize(("delay_s", "lead_s"), [(0.0, 0.1), (1.3, 1.5), (20, 5.0)])
def test_it_looks_ahead_by_the_controllers_delay_without_a_break(scene, delay_s, lead_s):
    world = scene(start=IN_A_PASS, controller=PlainController)
    world.run(18)
    sent = len(world.heard("pointing"))
    world.publish("rotator/state", retain=True, state="following", delay_s=delay_s)
    assert leads_s(world, 12)[-1] == pytest.approx(lead_s, abs=0.001)
    world.publish("rotator/state", retain=True, state="offline")
    assert leads_s(world, 12)[-1] == pytest.approx(0.1, abs=0.001)
    setpoints = world.heard("pointing")[sent:]
    assert {it["mode"] for it in setpoints} == {"track"} and not world.raised
    assert all(after["time"] < before["expires"] for before, after in pairwise(setpoints))


def test_looking_ahead_passes_no_mask_and_no_stop(scene):
    world = scene(WEST_OF_WALL, walls=[WALL], controller=PlainController)
    world.publish("rotator/state", state="following", delay_s=2)
    world.go_to(EAST_OF_WALL)
    world.run(12)
    last = world.last("pointing")
    world.command("stop")
    world.run(6)
    assert is_still(rest := world.last("pointing")) and 0 < angles(rest)[0] - last["az_deg"] <= 6 + 1.3
    assert world.dish.axes_deg[0] <= angles(rest)[0]


def test_the_alarms_and_the_budget_allow_for_the_controllers_step_and_deadband(scene):
    def latency(world):
        return next(it for it in world.last("plan")["budget"]["costs"] if it["cause"] == "latency")

    world = scene(start=IN_A_PASS, controller=PlainController, dish={"step_deg": 2})
    world.run(30)
    assert world.raised & {"rotator_lag", "rotator_stall"} and latency(world)["error_deg"] < 0.1
    world.publish("rotator/state", state="following", delay_s=0.5, period_s=1, step_deg=2, deadband_deg=0.3)
    world.command("offset", az_deg=0.01)
    world.run(2)
    world.logs.clear()
    world.run(30)
    assert not world.raised and not world.host.alarms
    # Rounding to 2° on two axes leaves 2 / √6 = 0.82° RMS.
    assert 0.8 < latency(world)["error_deg"] < 0.9 and "2°" in latency(world)["detail"]
