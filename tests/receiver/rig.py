"""Hamlib's dummy radio, the stand-in recorder's notes, and contacts announced by hand."""

import json
import re
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import psutil

from tests.servers import Server, find_tool


class Rigctld(Server):
    """Hamlib's dummy radio. Its own log says when it was tuned, and to what."""

    def command(self):
        return [find_tool("rigctld"), "-m", "1", "-T", "127.0.0.1", "-t", str(self.port), "-vvvv", "-Z"]

    @property
    def tunings(self):
        """The time and the frequency in hertz of each."""
        found = re.findall(
            r"^(\S+?)[-+]0000: .*rig_set_freq called.*freq=(\d+)", self.log.read_text("latin-1"), re.M
        )
        return [(datetime.fromisoformat(at).replace(tzinfo=UTC).timestamp(), int(hz)) for at, hz in found]


class Notes:
    """What the stand-in recorder has noted."""

    def __init__(self, path):
        self.path = path

    def command(self, *words):
        return [
            sys.executable,
            "-I",
            "-S",
            str(Path(__file__).with_name("recorder.py")),
            str(self.path),
            *words,
        ]

    def of(self, what):
        lines = self.path.read_text().split("\n")[:-1] if self.path.exists() else []
        return [note for note in map(json.loads, lines) if note["what"] == what]

    @property
    def starts(self):
        return self.of("started")


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def utc(from_now_s):
    return datetime.fromtimestamp(time.time() + from_now_s, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"


def contact(satellite="AQUA", start_s=0, stop_s=600, **more):
    """A payload for the `contact` topic."""
    times = {"time": utc(0), "start": utc(start_s), "stop": utc(stop_s)}
    return {"satellite": satellite, "norad_id": 27424, "frequency_hz": 8160e6, "params": {}, **times, **more}
