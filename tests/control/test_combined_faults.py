"""Faults that meet: a stop and a stall, wind and a bad sensor, an outage and a pass. On a virtual clock."""

import json

import pytest

from tests.control.invariants import angles, check_stream, is_still
from tests.rotator.gates import admit, goal_of
from tracker.control import inputs
from tracker.control.position.unwrap import AzimuthUnwrapper
from tracker.control.requests import TrajectoryRequest
from tracker.control.saved import ManualOrder, Orders, SavedState
from tracker.mount.axes import Axis
from tracker.rotator.gate import Gate
from tracker.store.files import load_state

QUIET = "2026-03-01T08:00:00Z"
BRIEF = {"schedule": {"ahead_hours": 1}}


def test_the_bridge_finishes_a_brake_but_never_sets_off_during_a_stop(rig):
    station = rig(QUIET, pointing={"rate_hz": 10}, **BRIEF)
    following, joining = (Gate(station.station.settings.mount, 0.1) for _ in range(2))
    station.on_pointing = lambda it: admit(following, json.dumps(it).encode(), False, station.tai_ns)
    station.command("goto", az_deg=200, el_deg=40)
    station.run(4)
    station.command("stop")
    station.run(1)
    admit(joining, json.dumps(station.pointing).encode(), False, station.tai_ns)
    assert goal_of(following, station.tai_ns, 0) and goal_of(joining, station.tai_ns, 0) is None
    station.run(2)
    assert is_still(station.pointing) and goal_of(following, station.tai_ns, 0) is None
    station.command("reset")
    station.run(1)
    assert "stopped" not in station.pointing and goal_of(following, station.tai_ns, 0)


def test_plain_outputs_end_with_the_brake_and_stay_silent_after_a_restart(rig):
    output = [{"topic": "set", "payload": "{az_deg:.3f}"}]
    station = rig(QUIET, output=output, **BRIEF)
    station.command("goto", az_deg=200, el_deg=40)
    station.run(4)
    station.command("stop")
    station.run(10)
    assert station.heard["set"].count(f"{station.pointing['az_deg']:.3f}".encode()) == 1
    again = rig(QUIET, saved=SavedState(stopped=True, position_deg=(10, 50)), output=output, **BRIEF)
    again.run(5)
    assert again.heard["pointing"] and not again.heard["set"]


@pytest.mark.parametrize("then", ["stop", "bias"])
def test_after_a_stall_in_mid_slew_the_commands_go_on_from_the_last(rig, then):
    station = rig(QUIET, **BRIEF)
    station.command("goto", az_deg=200, el_deg=40)
    station.run(4)
    last_deg = station.pointing["az_deg"]
    station.tai_ns += 15 * 10**9
    station.command(then, **({"time_s": 0} if then == "bias" else {}))
    station.step()
    assert station.pointing["az_deg"] == pytest.approx(last_deg + 6, abs=0.1)  # braking from 6°/s at 3°/s²
    station.run(40)
    assert station.pointing["az_deg"] == pytest.approx(last_deg + 6 if then == "stop" else 200, abs=0.1)


def test_a_hiccup_of_the_broker_costs_no_more_than_its_own_length(rig):
    station = rig(pointing={"rate_hz": 10}, saved=SavedState(position_deg=(20, 15)), **BRIEF)
    station.run(8)
    sent = len(station.heard["pointing"])
    station.set_online(False)
    station.run(1)
    station.set_online(True)
    station.run(3)
    assert {pointing["mode"] for pointing in station.heard["pointing"][sent - 1 :]} == {"track"}
    check_stream(station.heard["pointing"], station.station.settings.mount)


def test_a_long_outage_without_feedback_resumes_where_the_commands_ceased(rig):
    station = rig(QUIET, **BRIEF)
    station.command("goto", az_deg=200, el_deg=40)
    station.run(4)
    last_deg = station.pointing["az_deg"]
    station.set_online(False)
    station.run(100)
    station.set_online(True)
    station.step()
    assert station.pointing["az_deg"] == pytest.approx(last_deg + 6, abs=0.1)


@pytest.mark.parametrize(
    "payload",
    [
        b'{"wind_m_s": 40, "temperature_c": NaN}',
        b'{"wind_m_s": 40, "time": 1772352000}',
        b'{"wind_m_s": "40.0"}',
        b'\xef\xbb\xbf{"wind_m_s": 40}',
        b'{"wind_m_s": 40, "log": "%s"}' % (b"x" * 5000),
    ],
    ids=["nan", "unix time", "text", "byte order mark", "long"],
)
def test_a_gale_in_a_faulty_message_stows(rig, payload):
    station = rig(QUIET)
    station.publish("weather", payload, retained=True)
    assert station.status["state"] == "auto"
    station.publish("weather", payload)
    assert station.alarms == {"wind", "bad_message"} and station.status["state"] == "wind"


def test_restless_weather_does_not_starve_the_planner(rig):
    station = rig(**BRIEF)
    station.delays_s[TrajectoryRequest] = 0.6
    for count in range(50):
        station.publish("weather", {"temperature_c": 30, "humidity_pct": 60 + count % 2 * 5})
        station.step()
    assert station.pointing["mode"] == "track"


@pytest.mark.parametrize(
    ("payload", "reply"),
    [
        (b'{"action": "goto", "az_deg": NaN, "el_deg": 40, "id": "a"}', ("a", False)),
        (b'{"action": "stow", "id": "a", "note": "%s"}' % (b"x" * 5000), ("a", False)),
        (b'{"action": "stow", "id": 1772352000.25}', (1772352000.25, True)),
        (b'{"action": "stop", "id": "a", "az_deg": NaN}', ("a", True)),
        (b'{"action": "stop", "id": "\\ud800"}', (None, True)),
        (b'{"action": "stop", "id": NaN}', (None, True)),
        (b'{"action": "stop", "id": %s}' % (b"9" * 4200), (None, True)),
    ],
    ids=lambda value: "",
)
def test_the_reply_bears_the_id_whatever_else_is_wrong(rig, payload, reply):
    station = rig(QUIET)
    station.publish("command", payload)
    assert [(it["id"], it["ok"]) for it in station.heard["reply"]] == [reply]
    assert station.station.snapshot(station.tai_ns).stopped == (b"stop" in payload)


def test_commands_that_await_the_planner_are_answered_on_closing(rig):
    station = rig(QUIET)
    for command_id in (1, 2):
        station.publish("command", {"action": "track", "sat": "POLAR", "id": command_id})
    station.handle(inputs.ShutdownRequested())
    assert [(it["id"], "shutting down" in it["error"]) for it in station.heard["reply"]] == [
        (1, True),
        (2, True),
    ]


def test_a_goto_that_maintenance_would_cut_short_at_once_is_refused(rig):
    window = {"start": "2026-03-01T08:00:30Z", "stop": "2026-03-01T08:04:00Z"}
    station = rig(QUIET, schedule={"maintenance": [window]})
    assert "maintenance" in station.command("goto", az_deg=10, el_deg=50)["error"]


def test_a_goto_does_not_outlive_a_stop_that_was_half_stored(rig):
    memory = SavedState(True, Orders(manual=ManualOrder("goto", (100, 10))), (0, 90))
    station = rig(QUIET, saved=memory, **BRIEF)
    station.command("reset")
    station.run(5)
    assert angles(station.pointing) == (0, 90)


def test_skip_now(rig):
    station = rig(**BRIEF)
    station.run(3)
    assert station.command("skip", sat="POLAR", at="now")["ok"]
    station.run(2)
    assert station.pointing["target"] is None


def test_a_controller_that_reports_0_to_360_does_not_send_the_dish_round(rig, tmp_path):
    def report(station):
        az_deg, el_deg = angles(station.pointing)
        station.publish("rotator/position", {"az_deg": az_deg % 360, "el_deg": el_deg})

    station = rig(QUIET, stores=True, **BRIEF)
    station.command("goto", az_deg=-120, el_deg=80)
    station.run(2)
    for _ in range(60):
        station.step()
        report(station)
    station.command("stop")
    report(station)
    station.run(1)
    assert angles(station.pointing) == (-120, 80) and station.alarms == {"stopped"}
    again = rig(QUIET, saved=load_state(tmp_path / "state", "az-el"))
    again.publish("rotator/position", {"az_deg": 240, "el_deg": 80})
    again.step()
    assert angles(again.pointing) == (-120, 80)


def test_a_report_a_turn_away_is_believed_until_the_controller_is_seen_to_wrap():
    axis, unwrapper, second_ns = Axis(0, 450, 6, 3), AzimuthUnwrapper(False), 10**9
    assert unwrapper.az_deg(axis, 30, 390, 100 * second_ns) == 30
    assert unwrapper.az_deg(axis, 359, 359, 200 * second_ns) == 359 and not unwrapper.wraps
    assert unwrapper.az_deg(axis, 1, 361, 201 * second_ns) == 361
    assert unwrapper.az_deg(axis, 400, 40, 300 * second_ns) == 400 and not unwrapper.wraps
