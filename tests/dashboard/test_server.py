"""The server and its command, against Mosquitto."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
from urllib.error import HTTPError

import pytest
from msgspec.structs import replace

from tests.dashboard import scenes
from tests.dashboard.conftest import fetch
from tests.servers import PATIENCE_S, Listener, free_port, wait_until
from tests.stations import write_station
from tracker.cli.commands.dashboard import listen_address


def verdicts(dashboard):
    return {each["name"]: each["verdict"] for each in dashboard.state()["stations"]}


def test_stations_reach_the_overview_and_the_metrics_past_bad_messages(dashboard, listener):
    scenes.publish(listener, **scenes.retained())
    scenes.publish(listener, schedule=b" " * 5_000_000, clock=b"\xff")
    scenes.publish(listener, status=scenes.status())
    scenes.publish(listener, "inuvik", availability=b"offline")
    wait_until(lambda: verdicts(dashboard) == {"inuvik": "Offline", "ottawa": "On target"})
    metrics = fetch(dashboard.address + "metrics").splitlines()
    assert 'tracker_clock_offset_seconds{station="ottawa"} 0.0124' in metrics
    assert "tracker_dashboard_ignored_messages_total 2.0" in metrics
    assert len(listener.messages) <= len(scenes.retained()) + 4  # it has published nothing itself


def test_it_outlives_the_broker(dashboard, broker):
    broker.kill()
    assert broker.address in wait_until(lambda: dashboard.state()["broker_problem"])
    broker.start()
    with Listener(broker.port) as client:
        scenes.publish(client, retain=True, availability=b"offline")
    wait_until(lambda: verdicts(dashboard) == {"ottawa": "Offline"})


def test_browsers_that_never_read_hold_up_nobody(dashboard, listener):
    parts = scenes.retained()
    bulky = [replace(parts["schedule"].dropped[0], reason="x" * 6000)] * 500
    scenes.publish(listener, **parts | {"schedule": replace(parts["schedule"], dropped=bulky)})
    wait_until(lambda: len(fetch(dashboard.address + "state?station=ottawa")) > 3_000_000)
    with contextlib.ExitStack() as stack:
        for _ in range(4):
            stuck = stack.enter_context(socket.create_connection(("127.0.0.1", dashboard.port), PATIENCE_S))
            stuck.sendall(b"GET /state?station=ottawa HTTP/1.1\r\nHost: localhost\r\n\r\n" * 10)
            assert stuck.recv(12) == b"HTTP/1.1 200"
        scenes.publish(listener, status=scenes.status(error_deg=1))
        wait_until(lambda: verdicts(dashboard) == {"ottawa": "Off target"})


def test_any_cursor_but_its_own_gets_everything(dashboard, listener):
    scenes.publish(listener, status=scenes.status())
    wait_until(lambda: verdicts(dashboard))
    cursor = dashboard.state()["cursor"]
    assert dashboard.state(f"station=ottawa&since={cursor}")["station"]["parts"] == {}
    for other in ("", "earlier-99999", f"{cursor}x", "%00%ff"):
        assert "status" in dashboard.state(f"station=ottawa&since={other}")["station"]["parts"]


@pytest.mark.parametrize(
    ("path", "asked", "code"),
    [
        ("state", {"method": "POST"}, 405),
        ("..%2fserver.py", {}, 404),
        ("state", {"headers": {"Host": "elsewhere.example"}}, 403),
    ],
)
def test_refusals(dashboard, path, asked, code):
    with pytest.raises(HTTPError) as refusal:
        fetch(dashboard.address + path, **asked)
    with refusal.value as response:
        assert response.code == code


def test_the_command_is_ready_without_a_broker_and_ends_cleanly(tmp_path):
    config = write_station(tmp_path, mqtt={"url": f"mqtt://127.0.0.1:{free_port()}"})
    name = f"tracker-test-{os.getpid()}"
    environment = {**os.environ, "NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "300000"}
    command = [sys.executable, "-m", "tracker", "dashboard", "--config", config, "--listen", "0"]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(PATIENCE_S)
        process = subprocess.Popen(command, env=environment, stdout=-1, stderr=-1, text=True)
        try:
            while not systemd.recv(999).startswith(b"READY=1"):
                pass
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            assert "tracker_dashboard_connected 0" in fetch(address + "metrics")
            assert systemd.recv(999) == b"WATCHDOG=1"
            assert "broker" in process.stderr.readline()
            with pytest.raises(OSError):  # someone types https
                fetch(address.replace("http", "https"))
            with socket.create_connection(("127.0.0.1", int(address[17:-1]))) as garbled:
                garbled.sendall(b"GET / HTTP/1.1\r\nno colon\r\n\r\n")
                assert b" 400 " in garbled.recv(99)
        finally:
            process.send_signal(signal.SIGTERM)
            _, errors = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, errors) == (0, "")


def test_a_taken_port_and_a_bad_address_are_explained(cli, dashboard, tmp_path):
    words = ("dashboard", "--config", write_station(tmp_path, mqtt={"url": dashboard.broker_url}), "--listen")
    taken, bad = cli(*words, dashboard.port), cli(*words, "localhost:99999")
    assert (taken.code, bad.code) == (1, 2)
    assert "Choose a free port" in taken.err
    assert "HOST:PORT" in bad.err


def test_an_address_without_a_host_stays_on_loopback():
    assert {listen_address(text) for text in ("81", ":81", "http://127.0.0.1:81/")} == {("127.0.0.1", 81)}
    assert listen_address("[::1]:0") == ("::1", 0)
