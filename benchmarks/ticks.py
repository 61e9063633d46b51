"""Tick lateness at 100 Hz while autotrack steers and a week is replanned, beside a bare asyncio timer."""

import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks._tracking import steering, tracking
from tests.daemon.live import await_tracking, unix_s

RUN_S = 60

# The daemon as it is, but noting how long after its deadline each tick begins.
NOTING = """
import asyncio, atexit, os, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from tracker.cli.main import main
from tracker.daemon.ticker import LiveTicker
next_tick, ticks = LiveTicker.next_tick, []
async def noted(self, station):
    due_s = (self._deadline_s or 0) + 0.01
    tai_ns = await next_tick(self, station)
    ticks.append(f"{due_s} {asyncio.get_running_loop().time() - due_s}")
    return tai_ns
LiveTicker.next_tick = noted
atexit.register(lambda: open(os.environ["TICKS"], "w").write("\\n".join(ticks)))
sys.exit(main())
"""
BARE = """
import asyncio, sys
async def tick():
    loop = asyncio.get_running_loop()
    start_s, lates = loop.time(), []
    for index in range(1, 100 * int(sys.argv[1])):
        await asyncio.sleep(start_s + index / 100 - loop.time())
        lates.append(loop.time() - start_s - index / 100)
    print(*lates)
asyncio.run(tick())
"""


def main() -> None:
    with (
        tempfile.NamedTemporaryFile() as notes,
        tracking(
            autotrack=True,
            rate_hz=100,
            satellites=50,
            ahead_hours=168,
            python=("-c", NOTING),
            environment={"TICKS": notes.name},
        ) as (daemon, listener, _, orbit_file),
    ):
        first = await_tracking(listener)
        statuses, schedules = (len(listener.heard(leaf)) for leaf in ("status", "schedule"))
        with subprocess.Popen([sys.executable, "-c", BARE, str(RUN_S)], stdout=subprocess.PIPE) as bare:
            start_s, replanning = time.monotonic(), []
            while time.monotonic() < start_s + RUN_S:
                orbit_file.touch()
                time.sleep(0.5)
                replanning.append(len(daemon.children) > 1)  # only the trajectory's worker stays between jobs
            bare_s = np.array(bare.communicate()[0].split(), dtype=float)
        last = await_tracking(listener)
        steered, replans = (
            steering(listener.json("status")[statuses:]),
            len(listener.heard("schedule")) - schedules,
        )
        daemon.end()
        due_s, late_s = np.loadtxt(notes.name).T
    ours_s = late_s[(due_s > start_s) & (due_s < start_s + RUN_S)]
    lost = round((unix_s(last["time"]) - unix_s(first["time"])) * 100) - (last["seq"] - first["seq"])
    for label, lates_s in (("tracker", ours_s), ("bare timer", bare_s)):
        median_ms, p99_ms, worst_ms = np.percentile(lates_s, [50, 99, 100]) * 1e3
        print(
            f"{label:<11} median {median_ms:.2f} ms, p99 {p99_ms:.2f} ms, worst {worst_ms:.1f} ms, "
            f"{np.sum(lates_s >= 0.01)} a whole period late"
        )
    ratio = np.percentile(ours_s, 99) / np.percentile(bare_s, 99)
    print(f"p99 ratio {ratio:.2f} (target: at most 1.2); {lost} of {len(ours_s) + lost} ticks lost")
    print(f"{replans} replans of 50 satellites were under way for {np.mean(replanning):.0%} of the time")
    print(steered)
