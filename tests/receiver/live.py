"""A live pass: the daemon and the receiver service under the shipped access lists, with a real rigctld."""

import contextlib
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests import oracle
from tests.daemon.live import QUICK_MOUNT
from tests.deploy.site import Site
from tests.deploy.test_station import write_orbit
from tests.receiver.rig import Notes, Rigctld
from tests.rotator.rig import Process
from tests.servers import Listener, free_port
from tests.stations import write_station
from tracker.earth.geodesy import Site as Place
from tracker.earth.timescales import tai_from_unix_ns

PLACE = Place(-1.5, 0, 0)  # an equatorial satellite, 720 km up, peaks at 76°
CARRIER_HZ, LO_HZ = 8160e6, 7e9


def look(satellite, unix_s):
    return oracle.az_el_range(satellite, PLACE, tai_from_unix_ns((np.asarray(unix_s) * 1e9).astype(np.int64)))


@dataclass
class LiveStation:
    config: Path
    viewer: Listener
    radio: Rigctld
    notes: Notes
    orbit: Path

    def bring_pass(self, peak_in_s):
        self.satellite = write_orbit(self.orbit, time.time() + peak_in_s)

    def tuning_errors_hz(self, from_unix_s, until_unix_s):
        """Each 10 ms, the radio's frequency by its own log, less the true one by Skyfield."""
        tuned_unix_s, tuned_hz = np.array(self.radio.tunings).T
        unix_s = np.arange(from_unix_s, until_unix_s, 0.01)
        knots_s = np.arange(from_unix_s - 1, until_unix_s + 1, 0.5)
        rate_m_s = (look(self.satellite, knots_s + 0.1)[2] - look(self.satellite, knots_s - 0.1)[2]) / 0.2
        true_hz = CARRIER_HZ * (1 - np.interp(unix_s, knots_s, rate_m_s) / 299_792_458) - LO_HZ
        return tuned_hz[np.searchsorted(tuned_unix_s, unix_s) - 1] - true_hz


@contextlib.contextmanager
def live_station(folder, pass_s):
    """Both services are up, and the pass is half an orbit away until `bring_pass`."""
    site, orbit, notes, port = (
        Site(folder / "prefix"),
        folder / "low.tle",
        Notes(folder / "notes"),
        free_port(),
    )
    peak_unix_s = time.time() + 3000
    min_el_deg = float(look(write_orbit(orbit, peak_unix_s), [peak_unix_s + pass_s / 2])[1][0])
    with contextlib.ExitStack() as stack:
        broker, radio = stack.enter_context(site.broker()), stack.enter_context(Rigctld(folder))
        config = write_station(
            folder,
            station={"name": "north", "site": "-1.5,0,0"},
            mount=QUICK_MOUNT,
            pointing={"min_el_deg": min_el_deg, "refraction": False},
            orbits={"sources": [orbit]},
            satellite=[{"id": "LOW", "frequency_hz": CARRIER_HZ, "params": {"pipeline": "aqua_db"}}],
            schedule={"ahead_hours": 1},
            receiver={
                "command": notes.command("{pipeline}", f"http={port}"),
                "after": ["cp", "samples", "images"],
                "warm_up_s": 4,
                "min_free_mb": 0,
                "rigctld": radio.address,
                "lo_hz": LO_HZ,
                "signal": "satdump",
                "satdump_url": f"http://127.0.0.1:{port}/api",
            },
            mqtt={
                "url": f"mqtts://localhost:{broker.port}",
                "ca_file": site.ca_file,
                "username": "north-daemon",
                "password_file": site.password_file("north-daemon"),
            },
        )
        viewer = stack.enter_context(site.client(broker, "viewer"))
        account = ("--username", "north-receiver", "--password-file", site.password_file("north-receiver"))
        receiver = stack.enter_context(Process(folder, "receiver", "--config", config, *account))
        daemon = stack.enter_context(Process(folder, "run", "--config", config))
        viewer.wait_for("receiver/state", timeout_s=60)
        viewer.wait_for("schedule", timeout_s=60)
        yield LiveStation(config, viewer, radio, notes, orbit)
        assert {"READY=1", "WATCHDOG=1"} <= set(receiver.notices)
        assert (daemon.end(), receiver.end()) == (0, 0)
