"""How far one garbled byte sends the dish, with an emulated SPID box. It takes five minutes.

Mosquitto, the bridge and rotctld are real, and run on the real clock. The bridge follows a slow track, and
the figure is the drives' greatest true distance from it. Set CONTROLLER to a part of a row's name to run only
those rows.
"""

import contextlib
import os
import re
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._box import bridge_table
from tests.rotator.emulators import Drives, false_divisor, md01, once, rot2prog
from tests.rotator.rig import Process, command
from tests.servers import Broker, Listener
from tests.stations import AXIS, write_station
from tracker.earth.timescales import tai_from_unix_ns

START_DEG, RATE_DEG_S, LEAD_S = (100.0, 40.0), 0.5, 2.0
SETTLE_S, WATCH_S = 5.0, 7.0
SET_COMMANDS = (0x2F, 0x5F)
# Hamlib's model, or None for our own driver; the box; rotctld's options; and any acceleration of the drives.
ROWS = {
    "MD-01, Hamlib": (903, md01, ()),
    "MD-01, ours": (None, md01, ()),
    "Rot2Prog, Hamlib": (901, rot2prog, ()),
    "Rot2Prog, Hamlib, resolution set": (901, rot2prog, ("-C", "az_resolution=2,el_resolution=2")),
    "Rot2Prog, Hamlib, with inertia": (901, rot2prog, (), 3),
    "Rot2Prog, ours": (None, rot2prog, ()),
}


def _garble_replies(box, fault):
    """Garble the two replies after the next goal, so that one of them comes just before a goal."""

    def hear(request):
        if request[11] in SET_COMMANDS:
            faults = iter([fault, fault])
            box.mishear, box.mangle = bytes, lambda reply: next(faults, bytes)(reply)
        return request

    box.mishear = hear


def _garble_goal(box):
    """Clear the azimuth's leading digit. That sends the dish against the track, which is the worse way."""
    fault = once(lambda request: re.sub(rb"[1-9]", b"0", request, count=1))
    box.mishear = lambda request: fault(request) if request[11] in SET_COMMANDS else request


FAULTS = {
    "divisor": lambda box: _garble_replies(box, false_divisor),
    "extra byte": lambda box: _garble_replies(
        box, once(lambda reply: reply + b"\x01", skip=box.answers_goals)
    ),
    "goal": _garble_goal,
}


def _follow(listener, start_s, duration_s):
    until_s = time.time() + duration_s
    while time.time() < until_s:
        due_s = time.time() + LEAD_S
        az_deg, tai_ns = START_DEG[0] + RATE_DEG_S * (due_s - start_s), tai_from_unix_ns(round(due_s * 1e9))
        payload = command(tai_ns, az_deg, START_DEG[1], az_rate_deg_s=RATE_DEG_S, el_rate_deg_s=0)
        listener.publish("tracker/test/pointing", payload, qos=0)
        time.sleep(0.1)


def _measure(folder, model, make_box, words, accel_deg_s2=None):
    drives, worst_deg = Drives(START_DEG, accel_deg_s2=accel_deg_s2), []
    with contextlib.ExitStack() as stack:
        broker, box = stack.enter_context(Broker(folder)), stack.enter_context(make_box(drives))
        listener = stack.enter_context(Listener(broker.port))
        bridge = bridge_table(stack, folder, box, model, words)
        mount = {"az": {"min_deg": 0, "max_deg": 360, **AXIS}}
        config = write_station(
            folder, mount=mount, pointing={"lead_s": LEAD_S}, mqtt={"url": broker.url}, bridge=bridge
        )
        stack.enter_context(contextlib.redirect_stdout(None))
        stack.enter_context(Process(folder, "bridge", "--config", config))
        listener.wait_for("rotator/position")
        start_s = time.time()
        _follow(listener, start_s, SETTLE_S)
        for commit in FAULTS.values():
            _follow(listener, start_s, SETTLE_S)
            times_s = time.time() + np.arange(0, WATCH_S, 0.01)
            commit(box)
            _follow(listener, start_s, WATCH_S)
            az_deg, el_deg = drives.were_deg(times_s) - np.array(START_DEG)[:, None]
            worst_deg.append(max(abs(az_deg - RATE_DEG_S * (times_s - start_s)).max(), abs(el_deg).max()))
    return "".join(f"{each:11.1f}°" for each in worst_deg)


def main() -> None:
    print(f"Greatest distance from a track of {RATE_DEG_S}°/s; drives of 6°/s; inertia is 3°/s²")
    print(f"{'':34}" + "".join(f"{name:>12}" for name in FAULTS))
    for name, row in ROWS.items():
        if os.environ.get("CONTROLLER", "") in name:
            with tempfile.TemporaryDirectory() as folder:
                print(f"{name:34}{_measure(Path(folder), *row)}", flush=True)
    print(f"Load average: {os.getloadavg()[1]:.1f}")
