"""The reports against the simulator's truth; and a real rigctld's tuning through the top of a pass."""

import tempfile
from pathlib import Path

import numpy as np

from tests.control.reporting.test_causes import SCENES, play
from tests.daemon.live import unix_s
from tests.receiver.live import live_station

PASS_S = 60


def main() -> None:
    print(f"{'simulated scene':<22}{'true s':>8}{'lost_s':>8}  causes")
    for name in SCENES:
        with tempfile.TemporaryDirectory() as folder:
            _, report, true_s = play(name, Path(folder))
        print(f"{name:<22}{true_s:8.1f}{report.lost_s:8.1f}  {report.causes}", flush=True)

    with tempfile.TemporaryDirectory() as folder:
        with live_station(Path(folder), PASS_S) as station:
            station.bring_pass(PASS_S / 2 + 12)
            report = station.viewer.wait_for("report", timeout_s=PASS_S + 60)
        span_s = unix_s(report["start"]), unix_s(report["stop"])
        errors_hz = np.abs(station.tuning_errors_hz(*span_s))
        tuned_hz = [hz for at_s, hz in station.radio.tunings if at_s >= span_s[0]]
    print(
        f"\nThe fastest {PASS_S} s of a pass at 8160 MHz, in which the shift moves by "
        f"{np.ptp(tuned_hz) / PASS_S:,.0f} Hz each second.\nTuning error against Skyfield: "
        f"median {np.median(errors_hz):.0f} Hz, 99% within {np.percentile(errors_hz, 99):.0f} Hz, "
        f"worst {errors_hz.max():.0f} Hz."
    )
