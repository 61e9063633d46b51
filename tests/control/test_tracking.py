"""The core flying passes, on a virtual clock. The rotator is simulated."""

import dataclasses
import shutil

import numpy as np
import pytest

from tests import oracle
from tests.control.invariants import angles, check_stream, is_still
from tests.paths import CASES
from tests.stations import make_settings
from tracker.clock.discipline import ClockReading
from tracker.control import inputs
from tracker.control.requests import TrajectoryRequest
from tracker.earth.timetext import parse_time
from tracker.sky.directions import enu_from_az_el, separation_deg
from tracker.store.files import load_state

LOS = "2026-03-01T10:10:36"
QUIET = "2026-03-01T08:00:00Z"


def errors_from_skyfield_deg(commands, site, tle=CASES / "polar.tle"):
    tai_ns = np.array([parse_time(command["time"]) for command in commands])
    az_deg, el_deg, _ = oracle.az_el_range(oracle.satellite(tle), site, tai_ns)
    sent = np.array([angles(command) for command in commands])
    return separation_deg(enu_from_az_el(az_deg, el_deg), enu_from_az_el(*sent.T))


def tracking(rig):
    return [command for command in rig.heard["pointing"] if command["mode"] == "track"]


def test_a_whole_pass_from_stow_to_stow(rig):
    station = rig("2026-03-01T09:56:00Z", rotator_at=(0, 90), pointing={"refraction": False})
    station.run_until("2026-03-01T10:12:00Z")
    commands, settings = station.heard["pointing"], station.station.settings
    check_stream(commands, settings.mount)
    assert angles(commands[0]) == angles(commands[-1]) == (0, 90) and commands[-1]["mode"] == "stow"
    assert errors_from_skyfield_deg(tracking(station), settings.site).max() < 0.003  # light time is 0.0015°
    events = station.heard["event"]
    assert [event["kind"] for event in events] == ["upcoming", "aos", "los"]
    for event, command in ((events[1], tracking(station)[0]), (events[2], tracking(station)[-1])):
        assert abs(parse_time(event["time"]) - parse_time(command["time"])) <= 0.5e9
    (report,) = station.reports
    assert (report.outcome, report.basis, report.alarms) == ("completed", "measured", [])
    assert report.lost_s < 1 and report.peak_error_deg < 0.02
    assert station.heard["plan"][0]["budget"]["largest"] and station.heard["plan"][-1] is None
    assert station.heard["schedule"][-1]["passes"][0]["start"] > LOS


def test_doppler_is_skyfields_range_rate(rig):
    station = rig(satellite=[{"id": "POLAR", "frequency_hz": 7.75e9}])
    station.run(5)
    doppler = station.heard["doppler"][-1]
    either_side_ns = parse_time(doppler["time"]) + np.array([-50_000_000, 50_000_000])
    *_, range_m = oracle.az_el_range(
        oracle.satellite(CASES / "polar.tle"), station.station.settings.site, either_side_ns
    )
    assert doppler["frequency_hz"] == 7.75e9
    assert doppler["doppler_hz"] == pytest.approx(-7.75e9 * np.diff(range_m)[0] / 0.1 / 299_792_458, abs=10)
    assert doppler["doppler_hz"] > 100e3


@pytest.mark.parametrize(("rate_hz", "valid_s"), [(1, 2.0), (10, 0.5), (100, 0.5)])
def test_a_pass_under_way_is_joined_at_every_rate(rig, rate_hz, valid_s):
    station = rig(pointing={"rate_hz": rate_hz, "lead_s": 0.25})
    station.run(20)
    check_stream(station.heard["pointing"], station.station.settings.mount)
    last = station.pointing
    assert (last["mode"], last["target"]) == ("track", "POLAR") and not station.alarms
    assert parse_time(last["time"]) - station.tai_ns == 0.25e9
    assert parse_time(last["expires"]) - parse_time(last["time"]) == valid_s * 1e9


def test_new_elements_wait_for_the_next_pass(rig, tmp_path):
    shutil.copy(CASES / "polar.tle", file := tmp_path / "own.tle")
    station = rig("2026-03-01T10:08:00Z", orbits={"sources": ["own.tle"]}, pointing={"refraction": False})
    station.run(40)
    file.write_text(file.read_text().replace("135.0000", "136.0000").replace("    09\n", "    00\n"))
    station.handle(inputs.OrbitsChanged())
    station.run_until("2026-03-01T10:11:00Z")
    site = station.station.settings.site
    assert errors_from_skyfield_deg(tracking(station), site).max() < 0.003
    assert [report.outcome for report in station.reports] == ["completed"]
    station.heard.clear()
    station.step(5250)
    station.run(90)
    assert errors_from_skyfield_deg(tracking(station), site, file).max() < 0.003
    assert errors_from_skyfield_deg(tracking(station), site).min() > 0.1


def test_a_slow_planner_costs_time_but_no_continuity(rig):
    station = rig()
    station.delays_s[TrajectoryRequest] = 4.0
    station.run(40)
    station.command("offset", el_deg=1)
    station.run(20)
    check_stream(station.heard["pointing"], station.station.settings.mount)
    assert station.pointing["mode"] == "track"


def test_one_stall_does_not_delay_the_next_plan(rig):
    station = rig()
    station.run(30)
    station.command("offset", el_deg=1)
    station.step(100)
    station.run(15)
    station.command("stow")
    station.run(1.5)
    assert station.pointing["mode"] == "stow"
    station.command("auto")
    station.run(2)
    assert station.pointing["target"] == "POLAR"


def test_a_crashed_planner_leaves_the_pass_flying(rig):
    station = rig()
    station.run(30)
    station.crashes = 2
    station.handle(inputs.OrbitsChanged())
    station.command("offset", az_deg=0.1)
    station.run(20)
    assert all(command["mode"] == "track" for command in station.heard["pointing"][-40:])
    assert station.alarms == {"planner_failed"}


def test_the_guard_stops_a_faulty_plan(rig):
    station = rig(pointing={"rate_hz": 10})
    station.run(20)
    setpoints = station.station._setpoints
    pieces = setpoints.trajectory.pieces.copy()
    pieces[:, 0] += 30
    setpoints.trajectory = dataclasses.replace(setpoints.trajectory, pieces=pieces)
    station.run(20)
    assert "command_refused" in station.alarms
    commands = station.heard["pointing"]
    assert np.abs(np.diff([command["az_deg"] for command in commands])).max() < 0.61
    assert station.pointing["mode"] == "track"


def test_it_starts_from_the_reported_position_else_the_last_command(rig, tmp_path):
    station = rig(QUIET, rotator_at=(-200, 30), stores=True)
    station.run(10)
    assert angles(station.heard["pointing"][0]) == pytest.approx((-200, 30))
    station.handle(inputs.ShutdownRequested())
    while not station.station.may_exit(station.tai_ns):
        station.step()
    left_deg = angles(station.pointing)
    assert is_still(station.pointing) and -199 < left_deg[0] < -100
    again = rig(QUIET, saved=load_state(tmp_path / "state", "az-el"))
    again.run(2)
    assert angles(again.heard["pointing"][0]) == pytest.approx(left_deg)


def test_after_an_outage_it_starts_again_from_where_the_dish_stopped(rig):
    station = rig(QUIET, rotator_at=(-200, 30), pointing={"rate_hz": 10})
    station.run(5)
    station.deaf = station.mute = True  # a frozen broker is noticed late
    station.run(3)
    station.set_online(False)
    sent = len(station.heard["pointing"])
    station.run(5)
    assert len(station.heard["pointing"]) == sent
    stopped_deg = station.simulation.rotator.state.position_deg
    station.publish(
        "rotator/position", dict(zip(("az_deg", "el_deg"), stopped_deg, strict=True), simulated=True)
    )
    station.deaf = station.mute = False
    station.set_online(True)
    station.run(45)
    assert angles(station.heard["pointing"][sent]) == pytest.approx(stopped_deg, abs=1e-5)
    assert angles(station.pointing) == (0, 90)


def test_a_short_outage_does_not_end_the_recording(rig):
    station = rig()
    station.run(30)
    station.set_online(False)
    station.run(3)
    station.set_online(True)
    station.run(10)
    assert [event["kind"] for event in station.heard["event"]] == ["aos"]
    assert station.pointing["mode"] == "track"


def test_stall_and_silence_raise_alarms(rig):
    station = rig(rotator_at=(20, 15))
    station.run(15)
    assert not station.alarms and station.status["following_error_deg"] < 0.01
    station.deaf = True
    station.run(15)
    assert station.alarms == {"rotator_stall"} and station.status["error_deg"] > 1
    station.mute = True
    station.run(7)
    assert station.alarms == {"rotator_silent"} and station.pointing["mode"] == "track"
    station.deaf = station.mute = False
    station.run(15)
    assert not station.alarms


@pytest.mark.parametrize(("behind_deg", "alarms"), [(0.0, set()), (0.5, {"rotator_lag"})])
def test_late_feedback_is_judged_at_its_own_time(rig, behind_deg, alarms):
    station = rig("2026-03-01T10:03:30Z")
    station.run(20)
    for _ in range(20):
        old = station.heard["pointing"][-6]  # 2.5 s ago, and over a degree back
        position = {"time": old["time"], "az_deg": old["az_deg"] - behind_deg, "el_deg": old["el_deg"]}
        station.publish("rotator/position", position)
        station.step()
    assert station.alarms == alarms
    assert station.status["following_error_deg"] == pytest.approx(behind_deg, abs=1e-4)


@pytest.mark.parametrize(("policy", "mode"), [("track", "track"), ("hold", "hold")])
def test_a_doubtful_clock(rig, policy, mode):
    station = rig(clock={"when_doubtful": policy})
    station.run(25)
    station.handle(inputs.ClockChecked(ClockReading("bad", 0.0, 3.0, "The servers disagree.")))
    station.run(5)
    assert (station.pointing["mode"], station.alarms) == (mode, {"clock_doubtful"})


@pytest.mark.parametrize("jump_s", [-40, 40])
def test_a_correction_of_our_own_time_does_not_jerk_the_dish(rig, jump_s):
    station = rig("2026-03-01T10:03:00Z", pointing={"rate_hz": 10})
    station.run(20)
    station.tai_ns += jump_s * 10**9
    station.handle(inputs.ClockJumped(jump_s * 10**9))
    station.run(20)
    steps_deg = np.abs(np.diff([angles(command) for command in station.heard["pointing"]], axis=0))
    assert steps_deg.max() < 0.61 and station.pointing["mode"] == "track" and not station.alarms


def test_vectors_that_run_out_are_coasted_on(rig):
    station = rig(
        "2004-04-23T01:13:40Z",
        station={"site": "53.2124,-105.9336,490"},
        orbits={"sources": [CASES / "D4419600.ORB"]},
        satellite=[{"id": "RADARSAT-1"}],
    )
    station.run(30)
    assert not station.alarms
    station.run(60)
    assert (station.pointing["mode"], station.alarms) == ("track", {"orbit_coasting"})


def test_a_geostationary_pass_outlasts_the_hourly_survey_and_yields_to_a_booking(rig):
    station = rig(
        QUIET,
        station={"site": "48,11,600"},
        orbits={"sources": [CASES / "geo.tle", CASES / "polar.tle"]},
        satellite=[{"id": "GEO"}],
    )
    station.run(60)
    for _ in range(2):
        station.step(3000)
        station.run(3)
    assert station.pointing["target"] == "GEO" and not station.reports
    assert station.command("book", sat="POLAR", at="2026-03-01T10:05:00Z")["ok"]
    station.step(1000)
    station.run_until("2026-03-01T09:59:05Z")
    assert (station.pointing["mode"], station.pointing["target"]) == ("track", "POLAR")
    assert [event["kind"] for event in station.heard["event"]] == ["aos", "los", "upcoming", "aos"]
    assert [(report.satellite, report.outcome) for report in station.reports] == [("GEO", "completed")]


def test_a_reloaded_mount_takes_over_at_rest(rig, tmp_path):
    station = rig(QUIET)
    station.command("goto", az_deg=200, el_deg=20)
    station.run(10)
    slow = {"min_deg": -270, "max_deg": 270, "rate_deg_s": 4, "accel_deg_s2": 1}
    old, sent = station.station.settings, len(station.heard["pointing"])
    station.handle(
        inputs.SettingsReloaded(new := make_settings(tmp_path, mount={"az": slow}, pointing={"rate_hz": 2}))
    )
    station.run(60)
    check_stream(station.heard["pointing"], old.mount)
    check_stream(station.heard["pointing"][sent + 6 :], new.mount)
    assert angles(station.pointing) == (200, 20)


def test_an_x_y_mount_speaks_of_x_and_y(rig):
    axis = {"min_deg": -88, "max_deg": 88, "rate_deg_s": 4, "accel_deg_s2": 2}
    station = rig(mount={"kind": "x-y", "stow_deg": [0, 0], "az": None, "el": None, "x": axis, "y": axis})
    station.run(30)
    assert station.pointing["mode"] == "track" and "az_deg" not in station.pointing
    assert station.command("goto", az_deg=90, el_deg=60)["ok"]
    station.run(40)
    assert (station.pointing["x_deg"], station.pointing["y_deg"]) == pytest.approx((30, 0))
    assert (
        station.command("goto", x_deg=-5, y_deg=7)["ok"]
        and not station.command("goto", x_deg=89, y_deg=0)["ok"]
    )


def test_plain_outputs_follow_the_commands(rig):
    station = rig(output=[{"topic": "rot/set", "payload": "{az_deg:.1f} {el_deg:.1f}"}])
    station.run(30)
    sent_deg = tuple(map(float, station.heard["rot/set"][-1].split()))
    assert sent_deg == pytest.approx(angles(station.pointing), abs=0.2)
