"""Operators' commands, wind and maintenance, on a virtual clock."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.control.harness import Rig
from tests.control.invariants import angles, check_stream, is_still
from tests.stations import make_settings
from tracker.control.inputs import INPUT_LEAVES
from tracker.protocol.messages import Command, Position, Signal, Weather
from tracker.store.files import load_state

QUIET = "2026-03-01T08:00:00Z"
CALM = {"weather": {"calm_s": 20, "silence_s": 10}}


def test_goto_stow_and_auto(rig):
    station = rig()
    station.run(20)
    assert station.command("goto", az_deg=300, el_deg=40, id="a") == {"id": "a", "ok": True}
    station.run(25)
    assert (angles(station.pointing), station.pointing["mode"]) == ((-60, 40), "hold")
    assert station.command("STOW")["ok"]
    station.run(20)
    assert (angles(station.pointing), station.pointing["mode"], station.status["state"]) == (
        (0, 90),
        "stow",
        "manual",
    )
    assert station.command("auto")["ok"]
    station.run(20)
    assert station.pointing["mode"] == "track"
    assert [event["kind"] for event in station.heard["event"]] == ["aos", "los", "aos"]
    check_stream(station.heard["pointing"], station.station.settings.mount)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ({"action": "goto", "az_deg": 400, "el_deg": 40}, "outside the travel"),
        ({"action": "goto", "az_deg": 0, "el_deg": -1}, "outside the travel"),
        ({"action": "goto", "az_deg": 100, "el_deg": 10}, "keep-out"),
        ({"action": "goto", "az_deg": 10}, "needs az_deg and el_deg"),
        ({"action": "goto", "az_deg": "10", "el_deg": 40}, "az_deg"),
        ({"action": "goto", "az_deg": 10, "el_deg": 40, "sat": "POLAR"}, "takes no sat"),
        ({"action": "goto", "az": 10, "el": 40}, "unknown field"),
        ({"action": "goto", "az_deg": 10, "el_deg": 40, "id": "x" * 5000}, "limit is 4,096"),
        ({"action": "gotto"}, "Did you mean 'goto'"),
        ({"action": "track"}, "needs sat"),
        ({"action": "track", "sat": "POLAT"}, "Did you mean 'POLAR'"),
        ({"action": "offset", "az_deg": 11}, "within ±10"),
        ({"action": "bias", "time_s": 1e300}, "within ±120"),
        ({"action": "book", "sat": "POLAR", "at": "soon"}, "not a time"),
        ({"action": "book", "sat": "POLAR", "at": "2026-03-01T13:00:00Z"}, "no pass"),
        ({"action": "book", "sat": "POLAR", "at": "2026-02-28T13:00:00Z"}, "past"),
        (b'{"action": "goto", "az_deg": NaN, "el_deg": 40}', "Not a valid command"),
        (b"[" * 4000, "Not a valid command"),
        (b"\xff\xfe", "Not a valid command"),
    ],
)
def test_a_bad_command_gets_its_reason_and_moves_nothing(rig, command, reason):
    zone = {"az_min_deg": 90, "az_max_deg": 110, "el_min_deg": 0, "el_max_deg": 20}
    station = rig(QUIET, mount={"keep_out": [zone]}, schedule={"ahead_hours": 6})
    station.run(2)
    station.publish("command", command)
    station.run(4)
    (reply,) = station.heard["reply"]
    assert not reply["ok"] and reason in reply["error"]
    assert {angles(pointing) for pointing in station.heard["pointing"]} == {(0, 90)}


def test_retained_and_repeated_commands_move_nothing(rig, tmp_path):
    station = rig(QUIET, stores=True)
    goto = {"action": "goto", "az_deg": 10, "el_deg": 80, "id": 7}
    station.publish("command", goto, retained=True)
    station.run(5)
    assert angles(station.pointing) == (0, 90) and "retained" in station.heard["reply"][0]["error"]
    assert station.command(**goto)["ok"] and station.command("stow")["ok"]
    for each in (station, rig(QUIET, saved=load_state(tmp_path / "state", "az-el"))):
        assert each.command(**goto) == {"id": 7, "ok": True}
        each.run(10)
        assert angles(each.pointing) == (0, 90)


def test_a_stop_outranks_everything_and_outlives_the_daemon(rig, tmp_path):
    station = rig(stores=True)
    station.run(6)
    assert station.command("stop", id=1, note="stray field")["ok"]
    station.run(3)
    held_deg, sent = angles(station.pointing), len(station.heard["pointing"])
    assert is_still(station.pointing) and 20 < held_deg[1] < 80
    station.publish("weather", {"wind_m_s": 40})
    for action, arguments in (("stow", {}), ("auto", {}), ("track", {"sat": "POLAR"}), ("scan", {})):
        assert "send reset" in station.command(action, **arguments)["error"]
    station.run(20)
    again = rig(saved=load_state(tmp_path / "state", "az-el"), stores=True)
    again.run(20)
    commands = station.heard["pointing"][sent:] + again.heard["pointing"]
    assert {angles(pointing) for pointing in commands} == {held_deg}
    assert again.alarms == {"stopped", "wind"}
    assert again.command("reset")["ok"]
    again.run(2)
    assert not is_still(again.pointing) and not load_state(tmp_path / "state", "az-el").stopped
    assert again.command("stop", id=1)["ok"] and again.status["state"] == "stopped"  # a repeated id too


def test_a_stop_with_no_known_position_commands_nothing(rig, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "stop.json").write_bytes(b"\0damaged")
    station = rig(saved=load_state(tmp_path / "state", "az-el"))
    station.run(10)
    assert station.status["state"] == "stopped" and not station.heard["pointing"]


@pytest.mark.parametrize("later", ["stop", "stow"])
def test_a_later_order_beats_a_track_that_is_still_being_planned(rig, later):
    station = rig(QUIET)
    station.run(2)
    station.publish("command", {"action": "track", "sat": "Sun", "id": "first"})
    station.publish("command", {"action": later})
    station.command("reset")
    station.run(10)
    assert [reply["ok"] for reply in station.heard["reply"] if reply["id"] == "first"] == [False]
    assert angles(station.pointing) == (0, 90)


def test_a_flood_is_refused_but_a_stop_gets_through(rig):
    station = rig(QUIET)
    for index in range(500):
        station.publish("command", {"action": "offset", "az_deg": 0, "id": index})
    assert station.command("stop")["ok"] and station.status["state"] == "stopped"
    assert [reply["ok"] for reply in station.heard["reply"][:500]] == [True] * 50 + [False] * 450


def test_tracking_the_sun(rig):
    station = rig(QUIET)
    assert station.command("track", sat="sun")["ok"]
    station.run(40)
    sun = station.status["sun"]
    assert (station.pointing["mode"], station.pointing["target"]) == ("track", "Sun")
    assert angles(station.pointing) == pytest.approx((sun["az_deg"], sun["el_deg"]), abs=0.12)
    assert "too low" in rig("2026-03-01T01:00:00Z").command("track", sat="Sun")["error"]
    guarded = rig(QUIET, mount={"sun_keep_out_deg": 10})
    assert "sun_keep_out_deg" in guarded.command("track", sat="Sun")["error"]
    assert "from the Sun" in guarded.command("goto", **sun)["error"]


def test_offset_and_bias_move_the_pointing(rig):
    plain, moved, early = rig(), rig(), rig()
    assert moved.command("offset", az_deg=0.5, el_deg=-0.25)["ok"] and early.command("bias", time_s=2)["ok"]
    for station in (plain, moved, early):
        station.run(30)
    az_deg, el_deg = angles(plain.pointing)
    assert angles(moved.pointing) == pytest.approx((az_deg + 0.5, el_deg - 0.25), abs=1e-3)
    plain.run(2)
    assert angles(early.pointing) == pytest.approx(
        angles(plain.pointing), abs=0.03
    )  # the Earth has not turned
    assert early.status["time_bias"] == {"time_s": 2, "sigma_s": None, "state": "manual"}
    early.step(540)
    early.run(10)
    assert early.reports[0].time_bias.time_s == 2 and "time_bias" not in early.status


def test_skip_and_book(rig, tmp_path):
    station = rig(satellite=[{"id": "POLAR", "min_peak_el_deg": 30}], stores=True)
    station.run(20)

    def starts(station):
        return [entry["start"][11:16] for entry in station.heard["schedule"][-1]["passes"]]

    assert "11:37" not in starts(station)
    assert station.command("book", sat="polar", at="2026-03-01T11:40:00Z")["ok"]
    assert starts(station)[1] == "11:37"
    assert station.pointing["mode"] == "track"
    assert station.command("skip", sat=90001, at=station.now)["ok"]
    station.run(20)
    assert station.pointing["mode"] == "stow" and station.reports[0].outcome == "interrupted"
    again = rig(
        station.now,
        saved=load_state(tmp_path / "state", "az-el"),
        satellite=[{"id": "POLAR", "min_peak_el_deg": 30}],
    )
    again.run(2)
    assert starts(station)[0] == starts(again)[0] == "11:37"


def test_wind_stows_until_a_spell_of_fresh_calm(rig):
    station = rig(**CALM)
    station.run(20)
    station.publish("weather", {"wind_m_s": 25})
    assert not station.alarms
    station.publish("weather", {"wind_m_s": 25.1})
    assert station.status["state"] == "wind" and station.status["alarms"][0]["code"] == "wind"
    station.run(1.5)
    assert station.pointing["mode"] != "track"
    assert "wind" in station.command("goto", az_deg=0, el_deg=10)["error"]
    assert "wind" in station.command("track", sat="POLAR")["error"]
    station.publish("weather", {"wind_m_s": 3})
    station.run(40)
    station.publish("weather", {"wind_m_s": 3}, retained=True)
    assert station.alarms == {"wind", "wind_silent"} and angles(station.pointing) == (0, 90)
    for wind_m_s in (3, 3, 3, 30, 3, 3, 3, 3):
        station.publish("weather", {"wind_m_s": wind_m_s, "time": station.now})
        station.run(5)
        assert station.alarms == {"wind"}
    station.publish("weather", {"wind_m_s": 3})
    station.run(20)
    assert station.pointing["mode"] == "track"
    check_stream(station.heard["pointing"], station.station.settings.mount)


def test_humid_air_lifts_the_pointing(rig):
    dry, humid = (rig("2026-03-01T09:58:40Z") for _ in range(2))
    for station, humidity_pct in ((dry, 0), (humid, 100)):
        station.publish("weather", {"temperature_c": 30, "pressure_hpa": 950, "humidity_pct": humidity_pct})
        station.run(25)
    # ITU-R P.453: refractivity 243 against 416, and the bending at 5° is about N cot(el) less a tenth.
    assert humid.pointing["el_deg"] - dry.pointing["el_deg"] == pytest.approx(0.095, abs=0.015)


def test_maintenance_keeps_the_dish_stowed_even_under_orders(rig):
    window = {"start": "2026-03-01T08:03:00Z", "stop": "2026-03-01T08:04:00Z"}
    station = rig(QUIET, schedule={"maintenance": [window]})
    station.command("goto", az_deg=260, el_deg=5)
    station.run_until(window["start"])
    assert angles(station.pointing) == (0, 90) and station.status["state"] == "maintenance"
    assert "maintenance" in station.command("goto", az_deg=0, el_deg=5)["error"]


def test_a_missed_pass_is_reported(rig):
    station = rig("2026-03-01T10:10:00Z")
    station.command("stow")
    station.run(40)
    assert [(report.outcome, report.tracked_s) for report in station.reports] == [("missed", 0)]
    assert not station.heard["event"]


@pytest.mark.parametrize(
    "content", [b"", b"{", b"[]", b'{"format_version": 99}', b'{"format_version":1,"bias_s":"x"}']
)
def test_a_corrupt_state_file_is_set_aside(rig, tmp_path, content):
    (folder := tmp_path / "state").mkdir()
    (folder / "orders.json").write_bytes(content)
    station = rig(saved=load_state(folder, "az-el"))
    station.run(20)
    assert (station.pointing["mode"], station.alarms) == ("track", {"state_damaged"})
    assert [path.read_bytes() for path in folder.glob("orders.json.damaged-*")] == [content]


KEYS = sorted({name for kind in (Command, Position, Signal, Weather) for name in kind.__struct_fields__})
WORDS = ["goto", "track", "bias", "book", "POLAR", "2026-03-01T10:01:10Z", "0001-01-01", "9999-12-31"]
VALUES = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.sampled_from(WORDS)
)


def test_no_message_breaks_the_core(tmp_path):
    station = Rig(make_settings(tmp_path, pointing={"time_bias": "auto"}), "2026-03-01T10:01:00Z")
    station.run(2)

    @given(
        st.lists(
            st.tuples(
                st.sampled_from(INPUT_LEAVES), st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=4)
            )
        )
    )
    def hear(batch):
        for leaf, fields in batch:
            station.publish(leaf, json.dumps(fields).encode())
        station.step()

    hear()
    assert "bad_message" in station.alarms and station.heard["reply"]
