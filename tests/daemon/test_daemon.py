"""The real daemon on real Mosquitto, under each fault. Deadlines are measured in benchmarks/recovery.py."""

import contextlib
import json
import signal
import socket
import tempfile
import time

import numpy as np
import paho.mqtt.client as paho
import psutil
import pytest

from tests import oracle
from tests.control.invariants import angles, check_stream, is_still
from tests.daemon.live import (
    Daemon,
    await_alarm,
    await_tracking,
    next_message,
    order,
    unix_s,
    write_live_station,
)
from tests.servers import Broker, Listener, ScriptedNtp, wait_until
from tests.stations import write_station
from tracker.earth.timetext import parse_time
from tracker.settings.load import load_settings
from tracker.sky.directions import enu_from_az_el, separation_deg
from tracker.store.reports import read_reports


def test_it_points_by_chronys_time_and_leaves_at_rest(tmp_path, broker, listener, chronyd):
    chrony = chronyd(2.5)
    config = write_live_station(
        tmp_path,
        broker.url,
        clock={"servers": [chrony.address]},
        pointing={"refraction": False, "rate_hz": 20},
    )
    settings = load_settings(config)
    listener.publish("tracker/test/command", {"action": "goto", "az_deg": 200, "el_deg": 10}, retain=True)
    with Daemon(config) as daemon:
        await_tracking(listener)
        wait_until(lambda: sum(it["mode"] == "track" for it in listener.json("pointing")) > 60)
        workers = daemon.children
        assert not any(it.status == "LISTEN" for it in psutil.Process(daemon.process.pid).net_connections())
        assert daemon.end() == 0
    assert not any(worker.is_running() for worker in workers)
    wait_until(lambda: [it.payload for it in listener.heard("availability")] == [b"online", b"offline"])

    heard = listener.heard("pointing")
    check_stream([it.json for it in heard], settings.mount)
    assert is_still(heard[-1].json) and heard[-1].json["mode"] == "hold"
    tracked = [it for it in heard if it.json["mode"] == "track"]
    tai_ns = np.array([parse_time(it.json["time"]) for it in tracked])
    satellite = oracle.satellite(tmp_path / "now.tle")
    az_deg, el_deg, _ = oracle.az_el_range(satellite, settings.site, tai_ns)
    sent = np.array([angles(it.json) for it in tracked])
    assert separation_deg(enu_from_az_el(az_deg, el_deg), enu_from_az_el(*sent.T)).max() < 0.003
    # A busy host can only delay a message, so the promptest one shows the clock.
    ahead_s = max(unix_s(it.json["time"]) - it.unix_s for it in tracked)
    assert ahead_s == pytest.approx(chrony.offset_s + 0.1, abs=0.015) and chrony.offset_s > 1.5
    clock = listener.json("clock")[-1]
    assert clock["state"] == "ok" and clock["offset_s"] == pytest.approx(chrony.offset_s, abs=0.015)
    assert [event["kind"] for event in listener.json("event")] == ["aos", "los"]
    ((_, report),) = read_reports(settings.state_dir)
    assert (report.outcome, report.basis) == ("interrupted", "predicted")
    assert daemon.logs[-1]["event"] == "stopped"


def test_a_broker_that_is_absent_then_killed_then_frozen(tmp_path):
    broker = Broker(tmp_path / "broker")
    with Daemon(write_live_station(tmp_path, broker.url)) as daemon:
        wait_until(lambda: "broker_lost" in daemon.output)
        with broker, Listener(broker.port) as listener:
            await_tracking(listener)
            broker.kill()
            wait_until(lambda: daemon.output.count('"state": "offline"') == 1)
            broker.start()
            back_s = time.time()
            await_tracking(listener)
            after = [it.json for it in listener.heard("pointing") if it.unix_s > back_s]
            assert min(unix_s(pointing["time"]) for pointing in after) > back_s - 0.5
            with Listener(broker.port) as newcomer:
                assert newcomer.wait_for("schedule")["passes"] and newcomer.heard("schedule")[0].retained
            broker.freeze()
            wait_until(lambda: daemon.output.count('"state": "offline"') == 2)
            broker.thaw()
            thawed_s = time.time()
            next_message(
                listener, "pointing", lambda it: it["mode"] == "track" and unix_s(it["time"]) > thawed_s
            )
            await_alarm(listener, "broker_lost", raised=False)
            with Listener(broker.port) as newcomer:
                wait_until(lambda: [it.payload for it in newcomer.heard("availability")][-1:] == [b"online"])
            assert [event["kind"] for event in listener.json("event")] in ([], ["aos"])


def test_kill_9_a_rival_and_a_stop_that_survives(tmp_path, broker, listener, cli):
    config = write_live_station(tmp_path, broker.url)
    with Daemon(config) as first:
        await_tracking(listener)
        with Daemon(write_live_station(tmp_path / "elsewhere", broker.url)) as rival:
            assert rival.process.wait(30) == 1 and "Another daemon" in rival.output
        assert len({status["instance"] for status in listener.json("status")}) == 1
        assert [it.payload for it in listener.heard("availability")] == [b"online"]
        workers = first.children
        first.end(signal.SIGKILL)
    wait_until(lambda: listener.heard("availability")[-1].payload == b"offline")
    wait_until(lambda: not any(it.is_running() and it.status() != psutil.STATUS_ZOMBIE for it in workers))
    left_deg = angles(listener.json("pointing")[-1])
    assert cli("ctl", "--config", config, "status").code == 1
    with Daemon(config) as second:
        assert angles(next_message(listener, "pointing")) == pytest.approx(left_deg, abs=1.0)
        await_tracking(listener)
        assert cli("ctl", "--config", config, "stop").out == "ok\n"
        second.end(signal.SIGKILL)
    listener.publish("tracker/test/status", b"", retain=True)  # so that only the state folder remembers
    wait_until(lambda: not listener.heard("status")[-1].payload)
    listener.messages.clear()
    with Daemon(config):
        await_alarm(listener, "stopped")
        refused = cli("ctl", "--config", config, "goto", "-10", "45")
        assert refused.code == 1 and "send reset" in refused.err
        shown = cli("ctl", "--config", config)
        assert shown.code == 0 and "stopped" in shown.out and is_still(next_message(listener, "pointing"))
        assert cli("ctl", "reset", "--config", config).code == 0
        await_tracking(listener)


def test_killed_planners_a_flood_and_reloads_do_not_interrupt_the_pass(tmp_path, broker, listener):
    config = write_live_station(tmp_path, broker.url)
    with Daemon(config) as daemon:
        first = await_tracking(listener)
        for worker in daemon.children:
            worker.kill()
        await_alarm(listener, "planner_failed")

        good = config.read_text()
        for bad, cause in ((good + "[pointng]\n", "pointing"), (good.replace('"POLAR"', '"POLAT"'), "POLAR")):
            config.write_text(bad)
            daemon.process.send_signal(signal.SIGHUP)
            next_message(
                listener, "status", lambda status, cause=cause: f"'{cause}'" in str(status["alarms"])
            )
        config.write_text(good + "[pointing]\nrate_hz = 2\n")
        daemon.process.send_signal(signal.SIGHUP)
        await_alarm(listener, "settings_invalid", raised=False)
        next_message(listener, "pointing", lambda it: unix_s(it["expires"]) - unix_s(it["time"]) > 0.9)

        (tmp_path / "now.tle").write_text("nonsense")
        await_alarm(listener, "orbit_source")

        flooder = paho.Client(paho.CallbackAPIVersion.VERSION2)
        flooder.connect("127.0.0.1", broker.port)
        for index in range(8000):
            leaf = ("command", "weather", "signal", "rotator/position")[index % 4]
            flooder.publish(f"tracker/test/{leaf}", b"x" * 5000 if index % 101 == 0 else b'{"az_deg": "')
        flooder.disconnect()
        await_alarm(listener, "bad_message")
        last = await_tracking(listener)
        modes = {it["mode"] for it in listener.json("pointing") if first["seq"] <= it["seq"] <= last["seq"]}
        assert modes == {"track"}
        assert order(listener, "stop")["ok"]
        assert len(daemon.logs) < 400


STEPPED_HOST = """
import os, sys, time
from tracker.cli.main import main
real = time.time_ns
time.time_ns = lambda: real() + 600 * 10**9 * os.path.exists(os.environ["STEP_FLAG"])
sys.exit(main())
"""


def test_bad_time_servers_and_a_stepped_host_clock(tmp_path, broker, listener):
    """The step is simulated inside the daemon's process."""
    scripts = ({}, {}, {"offset_s": 40.0}, {"silent": True}, {"kiss": b"DENY"})
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(ScriptedNtp(**script)).address for script in scripts]
        config = write_live_station(tmp_path, broker.url, clock={"servers": servers})
        flag = tmp_path / "step"
        stack.enter_context(Daemon(config, python=("-c", STEPPED_HOST), environment={"STEP_FLAG": str(flag)}))
        await_tracking(listener)
        flag.touch()
        assert [
            alarm["code"]
            for alarm in await_alarm(listener, "clock_step")["alarms"]
            if "clock" in alarm["code"]
        ] == ["clock_step"]
        await_tracking(listener)
        assert listener.json("clock")[-1]["offset_s"] == pytest.approx(-600, abs=0.1)
        heard = listener.heard("pointing")
        check_stream([it.json for it in heard], load_settings(config).mount)
        assert max(unix_s(it.json["time"]) - it.unix_s for it in heard) == pytest.approx(0.1, abs=0.05)


@pytest.mark.parametrize("fault", ["full", "unwritable"])
def test_a_bad_state_folder_and_no_time_server_stop_nothing(tmp_path, broker, listener, fault):
    """No file may grow, as on a full disk; or the folder is one that even root cannot write to."""
    state_dir = tmp_path / "state" if fault == "full" else "/proc/tracker-state"
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "position.json").write_text("{corrupt")
    with ScriptedNtp(silent=True) as silent:
        config = write_live_station(
            tmp_path, broker.url, station={"state_dir": state_dir}, clock={"servers": [silent.address]}
        )
        with Daemon(config, prefix=("prlimit", "--fsize=0") if fault == "full" else ()) as daemon:
            await_tracking(listener)
            codes = {alarm["code"] for alarm in await_alarm(listener, "state_unwritable")["alarms"]}
            assert "clock_doubtful" in codes and ("state_damaged" in codes) == (fault == "full")
            assert order(listener, "stop")["ok"] and daemon.end() == 0
    with Daemon(config):  # the broker remembers the stop even where the folder cannot
        assert next_message(listener, "status")["state"] == "stopped"


def test_readiness_and_watchdog_on_a_notify_socket(tmp_path, broker):
    with tempfile.TemporaryDirectory() as short, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"{short}/notify")
        systemd.settimeout(30)
        environment = {"NOTIFY_SOCKET": f"{short}/notify", "WATCHDOG_USEC": "600000"}
        with Daemon(write_live_station(tmp_path, broker.url), environment=environment) as daemon:
            while b"READY=1" not in systemd.recv(1000):
                pass
            assert [systemd.recv(1000) for _ in range(3)] == [b"WATCHDOG=1"] * 3
            daemon.process.terminate()
            while b"STOPPING=1" not in systemd.recv(1000):
                pass
            assert daemon.process.wait(30) == 0


def test_a_rehearsal_skips_no_tick_and_can_move_nothing(tmp_path, broker, listener):
    config = write_station(
        tmp_path,
        mqtt={"url": broker.url, "home_assistant": True},
        pointing={"rate_hz": 2},
        output=[{"topic": "plain/set", "payload": "{az_deg}"}],
    )
    with Daemon(config, "--start-at", "2026-03-01T10:07:00Z", "--speed", "500") as daemon:
        assert listener.wait_for("report")["outcome"] == "completed"
        assert order(listener, "stop") | {"id": 0} == {"id": 0, "ok": True, "simulated": True}
        assert daemon.end() == 0
    tracked = [parse_time(it["time"]) for it in listener.json("pointing") if it["mode"] == "track"]
    assert set(np.diff(tracked)) == {500_000_000} and len(tracked) > 350
    for leaf in ("pointing", "status", "clock", "schedule", "event", "doppler", "report"):
        assert all(message["simulated"] for message in listener.json(leaf))
    assert json.loads(listener.heard("config")[0].payload)["components"]
    assert not listener.heard("plain/set") and not (tmp_path / "state").exists()


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"satellite": [{"id": "POLER"}]}, "Did you mean 'POLAR'"),
        ({"orbits": {"sources": ["absent.tle"]}}, "absent.tle"),
        ({"mqtt": {"username": "u", "password_file": "absent"}}, "password_file"),
    ],
)
def test_a_station_that_cannot_work_says_so_in_one_line(tmp_path, broker, listener, tables, cause):
    tables["mqtt"] = {"url": broker.url, **tables.get("mqtt", {})}
    with Daemon(write_station(tmp_path, **tables)) as daemon:
        assert daemon.process.wait(30) == 2
    (line,) = daemon.output.splitlines()
    assert cause in line and not listener.messages
