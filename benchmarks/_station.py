"""A whole station on loopback, under the shipped access lists, with a short pass every half minute.

The services, Mosquitto, rotctld and rigctld are real. The controller is an emulated EasyComm box on a pty,
and the recorder is a stand-in. The level that SatDump would give comes from where the emulated dish is.
"""

import contextlib
import json
import math
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import psutil
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle
from sgp4.propagation import gstime
from skyfield.api import EarthSatellite

from tests import oracle
from tests.deploy.site import Site
from tests.receiver.rig import Notes
from tests.rotator.emulators import Drives, EasyComm, Hamlib
from tests.servers import PATIENCE_S, Server, find_tool, free_port, wait_until
from tests.stations import AXIS, write_station
from tracker.earth.geodesy import Site as Place
from tracker.earth.timescales import tai_from_unix_ns
from tracker.sky.directions import enu_from_az_el, separation_deg

PERIOD_S, PASS_S = 30, 20
PLACE, STOW_DEG = Place(6, 0, 0), (180, 40)  # equatorial satellites cross the south at some 44°
HALF_BEAM_DEG, CARRIER_HZ, LO_HZ = 0.35, 8160e6, 7e9
ENCODER_ZERO_DEG = np.array([[0.1], [-0.08]])  # the settings do not know it, so autotrack has work
# Of the first 10 s of a pass. Autotrack leaves the beam to confirm it, and a dish at rest would have 1.6 s.
_LEAST_IN_BEAM_S = 4

# A service as it is, but writing down its number of tasks when signalled. With LEAK, it also leaks.
_COUNTING = """
import asyncio, os, signal, subprocess, sys, threading
from tracker.cli.main import main
kept = []
def count(*_):
    if os.environ.get("LEAK"):
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        child = subprocess.Popen(["cat"], stdin=subprocess.PIPE)
        kept.extend([child, b"x" * 10**6, asyncio.ensure_future(asyncio.Event().wait())])
    with open(os.environ["TASKS"], "w") as file:
        print(len(asyncio.all_tasks()), file=file)
signal.signal(signal.SIGUSR1, count)
sys.exit(main())
"""


class Sky:
    """A train of made-up satellites, and where Skyfield puts each during its pass."""

    def __init__(self, path: Path, first_peak_unix_s: float, count: int) -> None:
        self.peaks_unix_s = first_peak_unix_s + PERIOD_S * np.arange(count)
        self.numbers = range(90001, 90001 + count)
        sets = [_elements(*each) for each in zip(self.numbers, self.peaks_unix_s, strict=True)]
        path.write_text("".join(f"{line}\n" for lines in sets for line in lines))
        self._from_peak_s = np.arange(-PERIOD_S / 2, PERIOD_S / 2 + 0.1, 0.25)
        self._looks = [
            oracle.az_el_range(
                EarthSatellite(*lines[1:]),
                PLACE,
                tai_from_unix_ns(((peak_s + self._from_peak_s) * 1e9).astype(np.int64)),
            )
            for lines, peak_s in zip(sets, self.peaks_unix_s, strict=True)
        ]
        self.min_el_deg = float(self.look(np.array([first_peak_unix_s + PASS_S / 2]))[1, 0])

    def look(self, unix_s: np.ndarray) -> np.ndarray:
        """Azimuth, elevation and range in rows, of the satellite that peaks nearest to the first time."""
        index = np.abs(self.peaks_unix_s - unix_s[0]).argmin()
        knots_s = self.peaks_unix_s[index] + self._from_peak_s
        return np.array([np.interp(unix_s, knots_s, row) for row in self._looks[index]])

    def error_deg(self, unix_s: np.ndarray, axes_deg: np.ndarray) -> np.ndarray:
        beam_enu = enu_from_az_el(*(axes_deg + ENCODER_ZERO_DEG))
        return separation_deg(enu_from_az_el(*self.look(unix_s)[:2]), beam_enu)

    def received_hz(self, unix_s: float) -> float:
        rate_m_s = np.diff(self.look(unix_s + np.array([-0.5, 0.5]))[2])[0]
        return CARRIER_HZ * (1 - rate_m_s / 299_792_458)


def _elements(number: int, peak_unix_s: float) -> list[str]:
    record, days = Satrec(), peak_unix_s / 86_400
    longitude_rad, motion_rad_min = gstime(days + 2440587.5), 14.5 * math.tau / 1440
    record.sgp4init(WGS72, "i", number, days + 7306, 0, 0, 0, 1e-6, 0, 0, 0, motion_rad_min, longitude_rad)
    return [f"LOW {number}", *export_tle(record)]


class Radio(Server):
    """Hamlib's dummy radio."""

    def command(self) -> list[object]:
        address = "-T", "127.0.0.1", "-t", str(self.port)
        return [find_tool("rigctld"), "-m", "1", "-r", self.folder / "radio", *address]

    @property
    def tuned_hz(self) -> float:
        with socket.create_connection(("127.0.0.1", self.port), PATIENCE_S) as line:
            line.sendall(b"f\n")
            return float(line.recv(100))


class Service:
    """One of our services, which can be ended and started again. All its lives share one log."""

    def __init__(self, log: Path, *words: object) -> None:
        self.log, self._words, self._tasks = log, list(map(str, words)), log.with_suffix(".tasks")

    def start(self) -> "Service":
        with self.log.open("ab") as log:
            self.process = psutil.Popen(
                [sys.executable, "-c", _COUNTING, *self._words],
                stdout=log,
                stderr=subprocess.STDOUT,
                env=os.environ | {"TASKS": str(self._tasks)},
            )
        return self

    def end(self, number: int = signal.SIGTERM) -> int:
        if self.process.poll() is None:
            self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)

    def count_tasks(self) -> int:
        self._tasks.write_text("")
        self.process.send_signal(signal.SIGUSR1)
        return int(wait_until(self._tasks.read_text))


class Station:
    """The antenna `north` has everything. `south` is a bare daemon, so that the coordinator has two."""

    def __init__(self, stack: contextlib.ExitStack, folder: Path, sky: Sky) -> None:
        self._folder, self._sky, self._site = folder, sky, Site(folder / "prefix")
        self._notes, self._page = Notes(folder / "notes"), f"127.0.0.1:{free_port()}"
        self.drives = Drives(STOW_DEG)
        box = stack.enter_context(EasyComm(self.drives, 19_200))
        self.servers = {
            "broker": stack.enter_context(self._site.broker()),
            "rotctld": stack.enter_context(Hamlib(folder, 204, box)),
            "rigctld": stack.enter_context(Radio(folder)),
        }
        self.viewer = stack.enter_context(self._site.client(self.servers["broker"], "viewer"))
        south, north = self._write("south"), self._write("north", **self._equipment(stack))
        self.services: dict[str, Service] = {}
        for name, account, *words in (
            ("bridge", "north-bridge", "bridge"),
            ("daemon", None, "run"),
            ("receiver", "north-receiver", "receiver"),
            ("coordinator", "coordinator", "coordinate", "--config", south),
            ("dashboard", "viewer", "dashboard", "--listen", self._page),
        ):
            if account:
                words += "--username", account, "--password-file", self._site.password_file(account)
            self.services[name] = Service(folder / f"{name}.log", *words, "--config", north)
        self.services["other daemon"] = Service(folder / "other.log", "run", "--config", south)
        for service in self.services.values():
            stack.callback(service.start().end)

    def _write(self, name: str, **more: dict) -> Path:
        tables = {
            "station": {"name": name, "site": "6,0,0"},
            "dish": {"half_beamwidth_deg": HALF_BEAM_DEG, "frequency_hz": CARRIER_HZ},
            "mount": {"az": {"min_deg": 0, "max_deg": 360, **AXIS}, "stow_deg": STOW_DEG},
            "pointing": {"min_el_deg": self._sky.min_el_deg, "refraction": False, "autotrack": bool(more)},
            "orbits": {"sources": [self._folder / "train.tle"]},
            "satellite": [{"id": number, "redundancy": 2} for number in self._sky.numbers],
            "schedule": {"ahead_hours": 1, "prepare_s": 5},
            "mqtt": {
                "url": f"mqtts://localhost:{self.servers['broker'].port}",
                "ca_file": self._site.ca_file,
                "username": f"{name}-daemon",
                "password_file": self._site.password_file(f"{name}-daemon"),
                "home_assistant": True,
            },
        }
        return write_station(self._folder / name, **tables, **more)

    def _equipment(self, stack: contextlib.ExitStack) -> dict[str, dict]:
        sky, drives, chance = self._sky, self.drives, np.random.default_rng(1)

        class SatDump(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                error_deg = sky.error_deg(np.array([time.time()]), np.array(drives.at_deg)[:, None])[0]
                snr_db = max(0, 15 - 3 * (error_deg / HALF_BEAM_DEG) ** 2 + chance.normal(0, 0.2))
                if abs(sky.peaks_unix_s - time.time()).min() > PASS_S / 2:  # it has set
                    snr_db = 0
                status = {"psk_demod": {"snr": snr_db}, "decoder": {"deframer_lock": bool(snr_db > 4)}}
                with contextlib.suppress(OSError):
                    self.send_response(200)
                    self.end_headers()
                    self.wfile.write(json.dumps(status).encode())

            def log_message(self, *_: object) -> None:
                pass

        server = stack.enter_context(HTTPServer(("127.0.0.1", 0), SatDump))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.callback(server.shutdown)
        receiver = {
            "command": self._notes.command("{satellite}"),
            "after": ["cp", "samples", "images"],
            "warm_up_s": 2,
            "min_free_mb": 0,
            "rigctld": self.servers["rigctld"].address,
            "lo_hz": LO_HZ,
            "signal": "satdump",
            "satdump_url": f"http://127.0.0.1:{server.server_port}/api",
        }
        return {"bridge": {"rotctld": self.servers["rotctld"].address}, "receiver": receiver}

    def failing(self, number: int) -> list[str]:
        """What is not at work on this satellite, at the peak of its pass."""
        unix_s = time.time() - np.arange(0, PASS_S / 2, 0.1)
        in_beam_s = 0.1 * (self._sky.error_deg(unix_s, self.drives.were_deg(unix_s)) <= HALF_BEAM_DEG).sum()
        tuning_error_hz = self.servers["rigctld"].tuned_hz + LO_HZ - self._sky.received_hz(time.time())
        children = {child.pid for child in self.services["receiver"].process.children()}
        latest = {note["pid"]: note["words"] for note in self._notes.starts}  # ids are used again
        recording = [words for pid, words in latest.items() if pid in children]
        works = {
            "dish": in_beam_s >= _LEAST_IN_BEAM_S,
            "radio": abs(tuning_error_hz) < 2000,  # a second's change of the shift
            "recorder": recording == [[f"LOW {number}"]],
            "coordinator": self.latest("schedule").get("coordinated"),
            "dashboard": self._page_target() == f"LOW {number}",
        }
        return [name for name, is_working in works.items() if not is_working]

    def latest(self, leaf: str) -> dict:
        return next((it.json for it in reversed(self.viewer.heard(f"north/{leaf}")) if it.payload), {})

    def _page_target(self) -> str | None:
        with contextlib.suppress(OSError, KeyError):
            with urllib.request.urlopen(f"http://{self._page}/metrics", timeout=5) as metrics:
                metrics.read()
            with urllib.request.urlopen(f"http://{self._page}/state?station=north", timeout=5) as state:
                return {it["name"]: it for it in json.load(state)["stations"]}["north"]["target"]
        return None
