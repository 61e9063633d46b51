import json
import os
import pty
import socket
import subprocess
import sys

import pytest

from tracker.cli.commands import dashboard
from tracker.runtime.notify import notify, watchdog_period_s

START = """
import logging, structlog, sys, warnings
from tracker.runtime.logs import configure_logs
configure_logs()
log = structlog.get_logger()
"""
SAY = r"""
log.info("aos", target="A\x1b[2J\nB" + "x" * 100_000)
logging.getLogger("asyncio").error("from a library")
warnings.warn("from a warning")
"""


def test_json_lines_from_every_source():
    done = subprocess.run([sys.executable, "-c", START + SAY], capture_output=True, check=True)
    lines = [json.loads(line) for line in done.stderr.splitlines()]
    assert [(line["level"], line["event"]) for line in lines] == [
        ("info", "aos"),
        ("error", "from a library"),
        ("warning", "from a warning"),
    ]
    assert lines[0]["timestamp"].endswith("Z")
    assert len(lines[0]["target"]) < 5000
    assert not done.stdout


@pytest.mark.parametrize("is_journal", [True, False])
def test_each_line_in_the_journal_starts_with_its_priority(is_journal):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        stream = os.fstat((theirs if is_journal else ours).fileno())
        environment = {**os.environ, "JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"}
        subprocess.run([sys.executable, "-c", START + SAY], stderr=theirs, env=environment, check=True)
        failing = [sys.executable, "-m", "tracker", "nonsense"]
        subprocess.run(failing, stderr=theirs, env=environment, check=False)
        lines = ours.recv(100_000).decode().splitlines()
    starts = ["<6>", "<3>", "<4>", "<3>"] if is_journal else ['{"t', '{"s', '{"e', "tra"]
    assert [line[:3] for line in lines] == starts


def test_a_terminal_gets_readable_lines_and_no_escape_from_outside():
    ours, theirs = pty.openpty()
    script = START + SAY.replace("100_000", "1")
    subprocess.run(
        [sys.executable, "-c", script], stderr=theirs, check=True, env=os.environ | {"NO_COLOR": "1"}
    )
    shown = os.read(ours, 10_000).decode()
    os.close(ours)
    os.close(theirs)
    assert "aos" in shown
    assert "target=" in shown
    assert "\x1b" not in shown


def test_a_stalled_reader_loses_lines_and_is_told_how_many():
    script = START + "for n in range(6000): log.info('tick', n=n)\nprint(flush=True)\nsys.stdin.read()"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        process.stdout.readline()  # it got through them all, and we have read nothing
        seen = 0
        for line in map(json.loads, process.stderr):
            seen += line.get("count", 1)
            if seen >= 6000:
                break
    assert (seen, line["event"]) == (6000, "log lines dropped")


def test_notify_reaches_a_real_socket_and_survives_its_absence(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    monkeypatch.setenv("NOTIFY_SOCKET", "/proc/self/cwd/notify")
    notify("nobody listens")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        sock.bind("notify")
        for _ in range(2000):  # more than it holds
            notify("READY=1")
        assert sock.recv(100) == b"READY=1"


@pytest.mark.parametrize(
    ("microseconds", "ours", "period_s"),
    [("6000000", True, 2), ("6000000", False, None), ("0", True, None), ("x", True, None)],
)
def test_the_watchdogs_period(monkeypatch, microseconds, ours, period_s):
    monkeypatch.setenv("WATCHDOG_USEC", microseconds)
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + (not ours)))
    assert watchdog_period_s() == period_s


def test_the_dashboards_loss_of_the_broker_is_a_warning_in_the_journal(monkeypatch, capfd):
    stream = os.fstat(2)
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino}")
    dashboard._print_broker_state(False, "It has gone.")
    assert capfd.readouterr().err == "<4>tracker: warning: It has gone.\n"
