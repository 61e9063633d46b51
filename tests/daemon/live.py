"""The real daemon in a process of its own, with a pass that is under way on the real clock."""

import json
import os
import signal
import subprocess
import sys
import time
from datetime import UTC, datetime

import numpy as np
import psutil
from skyfield.api import wgs84

from tests import oracle
from tests.paths import CASES
from tests.servers import PATIENCE_S, wait_until
from tests.stations import write_station
from tracker.earth.timescales import tai_from_unix_ns

# Drives that reach the satellite in a second or two, so that tests need not wait.
QUICK = {"rate_deg_s": 60, "accel_deg_s2": 120}
QUICK_MOUNT = {"az": {"min_deg": -270, "max_deg": 270, **QUICK}, "el": {"min_deg": 0, "max_deg": 90, **QUICK}}


def elements_of_now(other=0):
    """POLAR, with this moment as its epoch; or one of its numbered twins in other planes."""
    name, first, second = (CASES / "polar.tle").read_text().splitlines()
    now = datetime.now(UTC)
    day = (now - datetime(now.year, 1, 1, tzinfo=UTC)).total_seconds() / 86_400 + 1
    node_deg, anomaly_deg = (135 + 47 * other) % 360, (270 + 131 * other) % 360
    lines = (
        f"1 {90001 + other}{first[7:18]}{now:%y}{day:012.8f}{first[32:68]}",
        f"2 {90001 + other}{second[7:17]}{node_deg:8.4f}{second[25:43]}{anomaly_deg:8.4f}{second[51:68]}",
    )
    summed = (line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10) for line in lines)
    return "\n".join([f"{name} {other}" if other else name, *summed, ""])


def write_live_station(folder, url, others=0, **tables):
    """The site is put where POLAR peaks at some 60° in two minutes. Other satellites rank below it."""
    folder.mkdir(parents=True, exist_ok=True)
    (tle := folder / "now.tle").write_text("".join(map(elements_of_now, range(others, -1, -1))))
    then = oracle.times(np.array([tai_from_unix_ns(time.time_ns()) + 120 * 10**9]))
    lat, lon = wgs84.latlon_of(oracle.satellite(tle).at(then))
    site = f"{lat.degrees[0]:.4f},{lon.degrees[0] + 3.5:.4f},100"
    tables["station"] = {"site": site, **tables.get("station", {})}
    satellites = [{"id": "POLAR", "priority": 100}, *({"id": 90002 + index} for index in range(others))]
    usual = {"orbits": {"sources": ["now.tle"]}, "mount": QUICK_MOUNT, "mqtt": {"url": url}}
    return write_station(folder, **usual | {"satellite": satellites} | tables)


class Daemon:
    def __init__(self, config, *words, environment=None, prefix=(), python=("-m", "tracker")):
        self._log = config.with_name(f"daemon-{time.monotonic_ns()}.log")
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [*prefix, sys.executable, *python, "run", "--config", config, *words],
                stdout=log,
                stderr=log,
                env={**os.environ, **(environment or {})},
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def logs(self):
        return [json.loads(line) for line in self.output.splitlines()]

    @property
    def children(self):
        return psutil.Process(self.process.pid).children()

    def end(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.process.kill()
        self.process.wait()
        if failure:
            print(self.output)


def unix_s(text):
    return datetime.fromisoformat(text).timestamp()


def next_message(listener, leaf, condition=lambda _: True):
    heard = len(listener.heard(leaf))
    return wait_until(lambda: next(filter(condition, listener.json(leaf)[heard:]), None))


def await_tracking(listener):
    return next_message(listener, "pointing", lambda pointing: pointing["mode"] == "track")


def await_alarm(listener, code, raised=True):
    return next_message(
        listener, "status", lambda status: any(it["code"] == code for it in status["alarms"]) == raised
    )


def order(listener, action, **arguments):
    listener.publish(
        "tracker/test/command",
        {"action": action, "id": (own := f"{action}-{time.monotonic_ns()}"), **arguments},
    )
    return listener.wait_for("reply", lambda reply: reply["id"] == own)
