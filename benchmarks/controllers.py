"""The whole chain round a 60° peak, with default settings, on emulated controllers. It takes ten minutes.

The daemon, Mosquitto, the bridge and rotctld are real, and run on the real clock. The error is from where
the emulated drives really were to where Skyfield puts the satellite. Set CONTROLLER to a part of a row's name
to run only those rows.
"""

import contextlib
import os
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from skyfield.api import wgs84

from benchmarks._box import bridge_table
from tests import oracle
from tests.daemon.live import Daemon, elements_of_now, unix_s
from tests.rotator.emulators import Drives, EasyComm, Gs232b, md01, rot2prog
from tests.rotator.rig import Process
from tests.servers import Broker, Listener
from tests.stations import AXIS, write_station
from tracker.earth.timescales import tai_from_unix_ns
from tracker.sky.directions import enu_from_az_el, separation_deg

PEAK_DEG, HALF_BEAM_DEG = 60.0, 0.21
WINDOW_S, BEFORE_S, START_UP_S = 30.0, 10.0, 15.0  # the contact begins before the window that is judged
MD_01_DEAD_TIME_S = 0.048
# Hamlib's model, or None for our own driver; the box; its drives; and any options for rotctld.
ROWS = {
    "EasyComm III, Hamlib": (204, lambda drives: EasyComm(drives, 19_200), {}),
    "GS-232B, Hamlib": (603, lambda drives: Gs232b(drives, 9600), {}),
    "MD-01, Hamlib": (903, md01, {"dead_time_s": MD_01_DEAD_TIME_S}),
    "MD-01, ours": (None, md01, {"dead_time_s": MD_01_DEAD_TIME_S}),
    "MD-01 with inertia, ours": (None, md01, {"dead_time_s": MD_01_DEAD_TIME_S, "accel_deg_s2": 3}),
    "Rot2Prog, Hamlib": (901, rot2prog, {}),
    "Rot2Prog, resolution set": (901, rot2prog, {}, "-C", "az_resolution=2,el_resolution=2"),
    "Rot2Prog, ours": (None, rot2prog, {}),
}


def _look_deg(satellite, site, times_s):
    times = oracle.times(np.array([tai_from_unix_ns(round(each * 1e9)) for each in times_s]))
    el, az, _ = (satellite - site).at(times).altaz()
    return np.array([az.degrees, el.degrees])


def _site_for(satellite, peak_s):
    """A site west of the track, from which the pass peaks at 60° at about this time."""
    lat, lon = wgs84.latlon_of(satellite.at(oracle.times(np.array([tai_from_unix_ns(round(peak_s * 1e9))]))))

    def site(west_deg):
        return wgs84.latlon(lat.degrees[0], (lon.degrees[0] - west_deg + 180) % 360 - 180, 100)

    around_s = peak_s + np.arange(-30, 30)
    return site(brentq(lambda deg: _look_deg(satellite, site(deg), around_s)[1].max() - PEAK_DEG, 0.5, 30))


def _write_station(folder, broker, site, contact_s, bridge):
    start, stop = (datetime.fromtimestamp(each, UTC).isoformat() for each in contact_s)
    (folder / "contacts.csv").write_text(f"satellite,start,stop\nPOLAR,{start},{stop}\n")
    return write_station(
        folder,
        station={"site": f"{site.latitude.degrees:.6f},{site.longitude.degrees:.6f},100"},
        mount={"az": {"min_deg": 0, "max_deg": 360, **AXIS}},
        orbits={"sources": ["now.tle"]},
        pointing={"refraction": False},
        schedule={"contacts_file": "contacts.csv", "contacts": "only", "ahead_hours": 1},
        mqtt={"url": broker.url},
        bridge=bridge,
    )


def _measure(folder, model, make_box, drive_options, *words):
    (folder / "now.tle").write_text(elements_of_now())
    satellite = oracle.satellite(folder / "now.tle")
    site = _site_for(satellite, time.time() + 60)
    around_s = round(time.time()) + np.arange(0, 150)
    peak_s = float(around_s[_look_deg(satellite, site, around_s)[1].argmax()])
    contact_s = peak_s - WINDOW_S / 2 - BEFORE_S, peak_s + WINDOW_S / 2
    assert contact_s[0] > time.time() + START_UP_S
    drives = Drives(_look_deg(satellite, site, contact_s[:1])[:, 0].round() + 5, **drive_options)
    with contextlib.ExitStack() as stack:
        broker, box = stack.enter_context(Broker(folder)), stack.enter_context(make_box(drives))
        listener = stack.enter_context(Listener(broker.port))
        bridge = bridge_table(stack, folder, box, model, words)
        config = _write_station(folder, broker, site, contact_s, bridge)
        stack.enter_context(contextlib.redirect_stdout(None))
        stack.enter_context(Process(folder, "bridge", "--config", config))
        listener.wait_for("rotator/position")
        stack.enter_context(Daemon(config))
        time.sleep(contact_s[1] - time.time())
        report = listener.wait_for("report")
    times_s = np.arange(*contact_s, 0.02)
    true_deg, dish_deg = _look_deg(satellite, site, times_s), drives.were_deg(times_s)
    error_deg = separation_deg(enu_from_az_el(*true_deg), enu_from_az_el(*dish_deg))
    judged = times_s >= peak_s - WINDOW_S / 2
    statuses = listener.json("status")
    state = [each for each in listener.json("rotator/state") if each["state"] == "following"][-1]
    in_window = [
        each["error_deg"]
        for each in statuses
        if 0 <= contact_s[1] - unix_s(each["time"]) <= WINDOW_S and "error_deg" in each
    ]
    alarms = {alarm["code"] for each in statuses for alarm in each["alarms"]} - {"clock_doubtful"}
    rms_deg, offset_deg = _rms(error_deg[judged]), abs((dish_deg - true_deg)[:, judged].mean(axis=1)).max()
    return (
        f"{state['step_deg']:5g}° {state['delay_s']:5.2f} s "
        f"{(error_deg[judged] <= HALF_BEAM_DEG).mean():7.1%} {rms_deg:6.3f}° {offset_deg:6.3f}° "
        f"{report['rms_error_deg'] / _rms(error_deg) - 1:+7.0%} "
        f"{_rms(np.array(in_window)) / rms_deg - 1:+7.0%}  {', '.join(sorted(alarms)) or 'none'}"
    )


def _rms(values):
    return float(np.sqrt(np.mean(values**2)))


def main() -> None:
    print(f"{WINDOW_S:g} s round a {PEAK_DEG:g}° peak; half beam {HALF_BEAM_DEG}°; drives of 6°/s")
    print("offset: the larger axis's mean error; report, status: their RMS error against the true one")
    print(f"{'':26}  step   delay in beam     RMS  offset  report  status  alarms")
    for name, row in ROWS.items():
        if os.environ.get("CONTROLLER", "") in name:
            with tempfile.TemporaryDirectory() as folder:
                print(f"{name:26}{_measure(Path(folder), *row)}", flush=True)
    print(f"Load average: {os.getloadavg()[1]:.1f}")
