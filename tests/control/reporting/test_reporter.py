"""An operator's day: what the status and the reports say of things that go wrong unnoticed."""

import contextlib
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from tests import oracle
from tests.autotrack.scenes import polar
from tests.autotrack.world import station_in
from tests.control.reporting.world import Scene, at
from tests.paths import CASES
from tests.stations import make_settings
from tracker.control import inputs
from tracker.control.reception.monitor import ReceiverMonitor
from tracker.earth.timetext import format_utc, parse_time
from tracker.protocol.receiver import ReceiverState, Recording
from tracker.sky.doppler import LIGHT_SPEED_M_S
from tracker.store.reports import mark_in_use, read_reports

SHORT = {"pointing": {"min_el_deg": 62}, "begin_s": -90}  # a pass of about a minute


def stored(scene):
    return [report for _, report in read_reports(scene.settings.state_dir)]


def alarm(rig, code):
    return next((each["message"] for each in rig.status["alarms"] if each["code"] == code), None)


def test_an_unlocked_receiver_is_no_signal_and_an_alarm_after_30_s(tmp_path):
    scene = Scene(tmp_path, pointing={"min_el_deg": 50}, begin_s=-100)
    rig = scene.until(-40)
    assert rig.status["signal"]["locked"] and "missing_s" not in rig.status["signal"]
    scene.world.cut = True
    assert scene.until(-12).status["signal"]["missing_s"] > 25 and not rig.alarms
    assert "has not locked" in alarm(scene.until(-8), "no_signal") and rig.status["error_deg"] < 0.01
    scene.world.cut = False
    assert not scene.until(-4).alarms
    report = scene.report()
    assert report.causes == {"no_lock": pytest.approx(32, abs=1)} and report.alarms == ["no_signal"]
    assert report.locked_s == pytest.approx(report.planned_s - 32, abs=1.5)
    unlocked = [point for point in report.signal_trace if point[2] == 0]
    assert len(unlocked) == pytest.approx(32, abs=2) and {point[1] for point in unlocked} == {-87}


@pytest.mark.parametrize("has_lock", [False, True])
def test_a_pass_that_is_never_heard_counts_if_the_lock_is_known_to_be_real(tmp_path, has_lock):
    scene = Scene(tmp_path, receiver={"has_lock": has_lock}, **SHORT)
    scene.world.cut = True
    report = scene.report()
    assert (report.outcome, "no_signal" in report.alarms) == (
        ("missed", True) if has_lock else ("completed", False)
    )
    assert report.lost_s == pytest.approx(report.planned_s * has_lock, abs=0.5)


def test_a_receiver_that_falls_silent(tmp_path):
    scene = Scene(tmp_path, **SHORT)
    scene.during(-25, 15, silent=True)
    assert "no reading" in alarm(scene.rig, "no_signal") and scene.rig.status["signal"]["level_db"] is None
    assert scene.report().causes == {"receiver_down": pytest.approx(40, abs=1)}


@pytest.mark.parametrize(
    ("order", "words", "cause"),
    [
        ({"action": "stow"}, "order to stow still stands", "manual_order"),
        ({"action": "offset", "az_deg": 0, "el_deg": 0.63}, "offset of 0°, 0.63°", "offset"),
        ({"action": "track", "sat": "GEO"}, "order to track still stands", "manual_order"),
    ],
)
def test_a_forgotten_order_is_an_alarm_before_the_pass_and_its_cause(tmp_path, order, words, cause):
    sources = [CASES / "polar.tle", CASES / "geo.tle"]
    scene = Scene(
        tmp_path, None, orbits={"sources": sources}, pointing={"min_el_deg": 25, "rate_hz": 1}, begin_s=-1080
    )
    assert scene.until(-1078).command(**order)["ok"] and not scene.rig.alarms
    while scene.rig.tai_ns < at(-1050):  # the pass is due at -165
        scene.rig.step()
    assert words in alarm(scene.rig, "order_standing") and "POLAR at" in alarm(scene.rig, "order_standing")
    scene.rig.step(830)
    while not (reports := [each for each in scene.rig.reports if each.satellite == "POLAR"]):
        scene.rig.step(1)
    assert (reports[0].outcome, next(iter(reports[0].causes))) == ("missed", cause)
    assert reports[0].lost_s == pytest.approx(reports[0].planned_s, abs=0.5)


def test_a_daemon_that_is_dead_for_31_s_leaves_one_report_of_the_whole_pass(tmp_path):
    scene = Scene(tmp_path, stores=True, **SHORT)
    scene.until(-15)
    (so_far,) = stored(scene)
    assert so_far.outcome == "interrupted" and so_far.tracked_s > 10 and so_far.signal_trace
    assert so_far.causes["daemon_down"] == pytest.approx(so_far.planned_s - so_far.tracked_s, abs=0.6)
    with contextlib.ExitStack() as stack:
        assert mark_in_use(scene.settings.state_dir, stack) and not stored(scene)  # while its daemon lives
    scene.start_daemon(16)
    assert scene.until(20).heard["reports"][-1]["reports"] == []  # it is no longer "interrupted"
    report = scene.report()
    assert stored(scene) == [report] and (report.start, report.planned_s) == (so_far.start, so_far.planned_s)
    assert 31 <= report.causes["daemon_down"] == pytest.approx(scene.world.lost_s(report), abs=6)
    assert [each["start"] for each in scene.rig.heard["reports"][-1]["reports"]] == [report.start]


def test_a_restart_leaves_the_contact_topic_alone_and_counts_nothing_twice(tmp_path):
    scene = Scene(tmp_path, stores=True, satellite=[{"id": 90001, "params": {"gain": 7}}], **SHORT)
    rig = scene.until(-10)
    rig.handle(inputs.ShutdownRequested())
    assert rig.reports[0].outcome == "interrupted" and rig.heard["contact"][-1]["params"] == {"gain": "7"}
    scene.start_daemon(-5)
    assert None not in scene.until(0).heard["contact"]
    report = scene.report()
    assert scene.rig.heard["contact"][-1] is None
    assert stored(scene) == [report] and 5 <= report.lost_s < 15


@pytest.mark.parametrize("begin_s", [38, 58])
def test_a_daemon_that_starts_too_late_to_arrive_has_missed_the_pass(tmp_path, begin_s):
    slow = {"az": {"min_deg": -270, "max_deg": 270, "rate_deg_s": 0.2, "accel_deg_s2": 1}}
    report = Scene(tmp_path, None, mount=slow, pointing={"min_el_deg": 50}, begin_s=begin_s).report()
    assert (report.outcome, report.tracked_s) == ("missed", 0)
    assert report.lost_s == pytest.approx(report.planned_s, abs=0.011)
    assert list(report.causes) == ["daemon_down", "late_start"]


def test_a_pass_that_went_by_while_the_daemon_was_down_is_reported_once(tmp_path):
    scene = Scene(tmp_path, None, stores=True, **SHORT)
    scene.until(-85)
    for at_s in (100, 110):
        scene.start_daemon(at_s)
        scene.until(at_s + 3)
    (report,) = stored(scene)
    assert (report.outcome, report.causes) == ("missed", {"daemon_down": report.planned_s})
    assert report.start < format_utc(at(0)) < report.stop and report.max_el_deg > 62


def test_a_stop_empties_the_contact_topic_and_a_broker_outage_does_not(tmp_path):
    rig = Scene(tmp_path, **SHORT).until(-20)
    rig.set_online(False)
    rig.run(2)
    rig.set_online(True)
    assert None not in rig.heard["contact"]
    rig.command("stop")
    assert rig.heard["contact"][-1] is None
    rig.command("reset")
    assert rig.heard["contact"][-1]["satellite"] == "POLAR"


def test_the_report_comes_at_the_end_and_is_amended_by_the_recorder(tmp_path):
    scene = Scene(tmp_path, stores=True, receiver={"command": ["record"]}, **SHORT)
    recording = Recording("POLAR", format_utc(at(-30)), format_utc(at(30)), "/passes/one", None, 1)

    def say(state, faults=None, **changes):
        message = ReceiverState(state, None, faults or {}, [msgspec.structs.replace(recording, **changes)])
        scene.rig.publish("receiver/state", msgspec.json.encode(message))

    assert alarm(scene.until(-60), "receiver_offline")
    for at_s in range(-55, 35, 5):
        scene.until(at_s)
        say(*("failed", {"disk_full": "It is full."}) if -10 <= at_s < 5 else ["recording"])
        assert at_s != 0 or (
            scene.rig.alarms == {"disk_full"} and alarm(scene.rig, "disk_full") == "It is full."
        )
    report = scene.report()
    assert report.recording == recording and report.causes == {"receiver_down": pytest.approx(15, abs=1)}
    say("idle", exit_status=0, after_exit_status=3)
    (amended,) = stored(scene)
    assert (amended.recording.exit_status, amended.recording.after_exit_status) == (0, 3)
    assert msgspec.structs.replace(amended, recording=recording) == report
    assert scene.rig.heard["report"][-1]["recording"]["exit_status"] == 0


@pytest.mark.parametrize(
    ("kind", "receiver", "state", "is_lost"),
    [
        ("demodulator", {"command": ["record"]}, {"state": "idle"}, True),
        ("meter", {"rigctld": "localhost"}, {"state": "idle", "untuned": True}, True),
        ("demodulator", {"rigctld": "localhost"}, {"state": "idle", "untuned": True}, False),
    ],
)
def test_a_service_that_is_heard_but_does_not_serve_the_pass(tmp_path, kind, receiver, state, is_lost):
    scene = Scene(tmp_path, kind, receiver=receiver, **SHORT)
    for at_s in range(-85, 40, 5):
        scene.until(at_s).publish("receiver/state", state)
        assert at_s > -60 or not scene.rig.alarms  # it is right to be idle before the pass
    report = scene.report()
    assert report.causes == ({"receiver_down": pytest.approx(report.planned_s, abs=0.5)} if is_lost else {})
    assert report.alarms == (["recorder_failed"] if "command" in receiver else [])


def test_a_restart_of_the_service_loses_no_folder():
    monitor, span = ReceiverMonitor(False, at(0)), (format_utc(at(-30)), format_utc(at(30)))
    for folder in ("/first", "/first", None, "/second", "/second"):
        state = ReceiverState("recording", recordings=[Recording("POLAR", *span, folder, None, 1)])
        monitor.on_service(msgspec.json.encode(state), at(0))
    recording = monitor.recording_of("POLAR", *span)
    assert (recording.earlier_folders, recording.folder) == (["/first"], "/second")


@pytest.mark.parametrize(
    ("signal", "locked_s", "has_lock"),
    [("satdump", 0.0, True), ("satdump", None, False), ("rigctld", 300.0, False), ("none", 300.0, True)],
)
def test_what_stored_reports_say_of_the_lock(tmp_path, signal, locked_s, has_lock):
    """A day with a dead amplifier must not make SatDump a power meter, nor old locks blame a new meter."""
    monitor = ReceiverMonitor(False, at(0))
    monitor.remember_lock([SimpleNamespace(locked_s=locked_s)] * 20)
    settings = make_settings(tmp_path, receiver={"signal": signal, "rigctld": "localhost"})
    assert monitor.has_lock(settings) is has_lock


def test_measured_and_announced_doppler_agree_with_skyfield(tmp_path):
    scene = Scene(tmp_path, **SHORT)
    announced = scene.until(-40).heard["contact"][-1]
    report = scene.report()

    def shift_hz(start, at_s):
        tai_ns = parse_time(start) + (at_s * 1e9).astype(np.int64)
        before_m, after_m = (
            oracle.az_el_range(oracle.satellite(CASES / "polar.tle"), scene.settings.site, tai_ns + step)[2]
            for step in (-(10**8), 10**8)
        )
        return -8.1e9 * (after_m - before_m) / 0.2 / LIGHT_SPEED_M_S

    at_s, measured_hz = np.array(report.doppler.points).T
    assert len(at_s) >= report.planned_s - 1 and report.max_el_deg == pytest.approx(68, abs=6)
    assert (report.doppler.frequency_hz, report.doppler.lat_deg, report.doppler.height_m) == (8.1e9, 48, 600)
    assert np.abs(measured_hz - 1500 - shift_hz(report.start, at_s)).max() < 80  # the simulated oscillator
    at_s = np.arange(-10, report.planned_s, 0.7)
    table_hz = np.interp(at_s, *np.array(announced["doppler"]).T)
    assert np.abs(table_hz - shift_hz(announced["start"], at_s)).max() < 30


def test_a_false_signal_before_the_rise_adds_no_seconds_to_the_pass(tmp_path):
    world = polar(0, 15, stale=True)
    rig, rise_tai_ns = station_in(world, tmp_path, pointing={"rate_hz": 2, "lead_s": 0.5}), world.judged[0]
    rig.run_until(rise_tai_ns - 14 * 10**9)
    rig.mute = True
    for step in range(70):
        rig.publish("signal", {"time": rig.now, "level_db": -70 if step < 16 else -87, "locked": step < 16})
        rig.publish("rotator/position", {key: rig.pointing[key] for key in ("time", "az_deg", "el_deg")})
        rig.step()
    ((_, report),) = read_reports(rig.station.settings.state_dir)
    assert parse_time(rig.heard["event"][1]["time"]) < rise_tai_ns - 5 * 10**9
    assert parse_time(report.start) == pytest.approx(rise_tai_ns, abs=10**9)
