"""The whole station for half an hour, each part restarted in turn: does it go on, and does anything grow?

python -m benchmarks.soak [MINUTES]

One part is restarted in each pass. At first each service gets SIGTERM, and at the end SIGKILL. In between,
only servers are killed, because a restart would hide the leak of a service. LEAK=1 makes the check fail.
"""

import contextlib
import itertools
import json
import os
import shutil
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks._station import PASS_S, PERIOD_S, Service, Sky, Station
from tests.receiver.rig import is_alive

RESTARTED = "daemon", "bridge", "receiver", "coordinator", "dashboard"
START_UP_S = 30
# What each may grow by. A pool may start one more thread; a leak at each restart of a server adds many.
ALLOWED = {"MB": 3, "children's MB": 10, "tasks": 1, "threads": 1, "descriptors": 1, "children": 0}

Usage = dict[str, float]


def usage(service: Service, seen: set[psutil.Process]) -> Usage:
    """What a service holds now. Its children are added to `seen`."""
    tasks, process, children_bytes = service.count_tasks(), service.process, 0
    seen.update(children := process.children(recursive=True))
    for child in children:
        with contextlib.suppress(psutil.NoSuchProcess):
            children_bytes += child.memory_info().rss
    sizes_mb = process.memory_info().rss / 1e6, children_bytes / 1e6
    counts = tasks, process.num_threads(), process.num_fds(), len(children)
    return dict(zip(ALLOWED, (*sizes_mb, *counts), strict=True))


def early_and_late(life: list[Usage], key: str) -> tuple[float, float]:
    """The medians of the second quarter of a life and of the last. The first quarter warms up."""
    quarter = max(1, len(life) // 4)
    early, late = life[quarter : 2 * quarter] or life, life[-quarter:]
    return statistics.median_high(it[key] for it in early), statistics.median_low(it[key] for it in late)


def restarts(station: Station, passes_left: list[int]) -> Iterator[str]:
    """Restart the next part at each step, and name it. `passes_left` is used up by the caller."""

    def services(number: signal.Signals) -> Iterator[str]:
        for name in RESTARTED:
            station.services[name].end(number)
            station.services[name].start()
            yield f"{name} by {number.name}"

    yield from services(signal.SIGTERM)
    for name, server in itertools.cycle(station.servers.items()):
        if len(passes_left) <= len(RESTARTED) + 2:
            break
        server.kill()
        time.sleep(2)
        server.start()
        yield name
    yield from services(signal.SIGKILL)


def soak(station: Station, sky: Sky, seen: set[psutil.Process]) -> list[str]:
    """Look at the station at the peak of each pass, and then restart a part. Return what went wrong."""
    lives: dict[str, dict[int, list[Usage]]] = defaultdict(lambda: defaultdict(list))
    passes_left, restarted, missed, faults, failing = list(sky.numbers), ["start"], 0, [], []
    coming = restarts(station, passes_left)
    for peak_unix_s in sky.peaks_unix_s:
        time.sleep(max(0, peak_unix_s - time.time()))
        if dead := [name for name, it in station.services.items() if it.process.poll() is not None]:
            return [*faults, f"{', '.join(dead)} ended after {restarted[-1]}"]
        failed_before, failing = failing, station.failing(passes_left.pop(0))
        alarms = [alarm["code"] for alarm in station.latest("status").get("alarms", [])]
        print(f"after {restarted[-1]:24} failing: {', '.join(failing) or 'nothing':20}", *alarms, flush=True)
        if failing:
            missed += 1
            if failed_before or not passes_left:
                faults.append(f"{', '.join(failing)} did not come back after {restarted[-1]}")
            continue
        for name, service in station.services.items():
            lives[name][service.process.pid].append(usage(service, seen))
        if len(passes_left) > 1:
            restarted += itertools.islice(coming, 1)
    print(
        f"\n{len(sky.numbers)} passes, {missed} with a part failing; restarts: {dict(Counter(restarted[1:]))}"
    )
    print(f"{'longest life':13}passes" + "".join(f"{key:>15}" for key in ALLOWED))
    for name, by_process in lives.items():
        life = max(by_process.values(), key=len)
        spans = {key: early_and_late(life, key) for key in ALLOWED}
        print(f"{name:13}{len(life):6}" + "".join(f"{a:.4g} > {b:.4g}".rjust(15) for a, b in spans.values()))
        faults += [f"{name}: {key} grew" for key, (a, b) in spans.items() if b - a > ALLOWED[key]]
    return faults


def complaints(name: str, service: Service) -> list[str]:
    """Print the service's errors. A traceback is a fault."""
    lines = service.log.read_text().splitlines()
    entries = [json.loads(line) for line in lines if line.startswith("{")]
    if errors := Counter(it.get("code", it["event"]) for it in entries if it["level"] == "error"):
        print(f"{name} logged: {dict(errors)}")
    return [f"{name} printed a traceback"] if any("Traceback" in line for line in lines) else []


def main(minutes: float = 30) -> None:
    folder, seen = Path(tempfile.mkdtemp(prefix="soak-")), set()
    sky = Sky(folder / "train.tle", time.time() + START_UP_S + PASS_S / 2, round(minutes * 60 / PERIOD_S))
    with contextlib.ExitStack() as stack:
        station = Station(stack, folder, sky)
        faults = soak(station, sky, seen)
        states = Counter(it.get("autotrack", {}).get("state") for it in station.viewer.json("north/report"))
        print(f"autotrack, in the reports: {dict(states)}")
        for name, service in station.services.items():
            if code := service.end():
                faults.append(f"{name} exited {code}")
            faults += complaints(name, service)
    for child in [it for it in seen if it.is_running() and is_alive(it.pid)]:
        faults.append(f"{child.cmdline()} outlived its service")
        child.kill()
    print(f"Load average: {os.getloadavg()[2]:.1f}")
    if faults:
        sys.exit("\n".join([*faults, f"The logs are in {folder}."]))
    shutil.rmtree(folder)
    print("Every part came back, and nothing grew.")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
