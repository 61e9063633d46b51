"""CPU and memory of all the daemon's processes at 10 Hz, without and with autotrack."""

import contextlib
import subprocess
import sys
import time

import psutil

from benchmarks._tracking import steering, tracking

RUN_S = 60
BARE = """
import asyncio, json, sys, time, aiomqtt
async def publish():
    async with aiomqtt.Client("127.0.0.1", int(sys.argv[1])) as client:
        while True:
            await client.publish("bare", json.dumps({"time": time.time(), "az_deg": 1.0, "el_deg": 2.0}))
            await asyncio.sleep(0.1)
asyncio.run(publish())
"""


def main() -> None:
    for autotrack, target in ((False, "3% and 130 MB"), (True, "10% and 200 MB")):
        print(f"{'With' if autotrack else 'Without'} autotrack (target: {target})")
        with (
            tracking(autotrack=autotrack, rate_hz=10, satellites=10) as (daemon, listener, broker, _),
            subprocess.Popen([sys.executable, "-c", BARE, str(broker.port)]) as bare,
        ):
            try:
                time.sleep(3)
                earlier = len(listener.heard("status"))
                _watch({"tracker": daemon.process.pid, "bare aiomqtt": bare.pid})
            finally:
                bare.kill()
            statuses = listener.json("status")[earlier:]
        assert statuses[-1]["error_measured"]
        if autotrack:
            print(f"  {steering(statuses)}")


def _watch(pids: dict[str, int]) -> None:
    """Memory is the most of a sample each second, and counts pages that processes share once for each."""
    before_s, started_s = {label: _cpu_s(pid) for label, pid in pids.items()}, time.monotonic()
    peaks_bytes: dict[str, list[int]] = {label: [] for label in pids}
    while time.monotonic() < started_s + RUN_S:
        time.sleep(1)
        for label, pid in pids.items():
            with contextlib.suppress(psutil.NoSuchProcess):
                resident_bytes = [process.memory_info().rss for process in _family(pid)]
                peaks_bytes[label] = max(peaks_bytes[label], resident_bytes, key=sum)
    for label, pid in pids.items():
        share = (_cpu_s(pid) - before_s[label]) / (time.monotonic() - started_s)
        each_mb = " + ".join(f"{size / 1e6:.0f}" for size in peaks_bytes[label])
        print(f"  {label:<13} {share:.1%} of a core; {sum(peaks_bytes[label]) / 1e6:.0f} MB ({each_mb})")


def _family(pid: int) -> list[psutil.Process]:
    return [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]


def _cpu_s(pid: int) -> float:
    """User and system time, with that of the children that have ended."""
    return sum(sum(process.cpu_times()[:4]) for process in _family(pid))
