"""Several antennas: the cost and the gap of a week's shared schedule, and how soon contacts fail over."""

import csv
import re
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks._process import TRACKER, element_sets, has_catalogue, measure, write_sets
from benchmarks.schedule import MOUNTS, SITES
from tests.coordinator.test_service import coming, coordinator, last, write_site
from tests.daemon.live import Daemon
from tests.servers import Broker, Listener, wait_until
from tests.stations import write_station

_NORTH = SITES["78° N"]
FLEETS = {
    "48° N, alike": [(SITES["48° N"], "az-el")] * 4,
    "78° N, alike": [(_NORTH, "az-el")] * 4,
    "78° N, four mounts": [(_NORTH, mount) for mount in ("az-el", "0 to 360", "x-y", "az-el, masked")],
    "four sites, 60 to 78° N": [
        (site, "az-el") for site in (_NORTH, "69.66,18.94", "67.88,21.06", "60.2,24.96")
    ],
}


def main() -> None:
    """Print each fleet's cost beside that of its first antenna alone, and then the times to fail over."""
    with tempfile.TemporaryDirectory() as name:
        _fail_over(Path(name))
        if has_catalogue():
            _weeks(Path(name))


def _weeks(folder: Path) -> None:
    polar = [it for it in element_sets() if 96 < float(it[2][8:16]) < 100 and 14 < float(it[2][52:63]) < 15]
    orbits = {"sources": [write_sets(folder / "polar.tle", polar[:50])]}
    satellites = [{"id": int(lines[1][2:7]), "priority": 1 + k % 3} for k, lines in enumerate(polar[:50])]
    out, err = folder / "out.csv", folder / "err.txt"
    for fleet, antennas in FLEETS.items():
        configs = []
        for number, (site, mount) in enumerate(antennas):
            station = {"name": f"a{number}", "site": site}
            path = write_station(
                folder / f"a{number}",
                station=station,
                mount=MOUNTS[mount],
                orbits=orbits,
                satellite=satellites,
            )
            configs += ["--config", path]
        words = *TRACKER, "schedule", "--start", "2026-08-22", "--stop", "+7d", "--format", "csv"
        alone = measure(*words, *configs[:2])
        cost = measure(*words, *configs, out=out, err=err)
        contacts, gap = (
            list(csv.DictReader(out.read_text().splitlines())),
            re.findall(r"gap of (\S+%)", err.read_text()),
        )
        print(
            f"{fleet:24} {cost} (target: 30 s, 1000 MB); {cost.cpu_s / alone.cpu_s:.1f} times one antenna; "
            f"gap {gap[0]} (target: 1%); {len(contacts)} contacts"
        )


def _fail_over(folder: Path) -> None:
    for fault, number in (("killed", signal.SIGKILL), ("frozen", signal.SIGSTOP)):
        with Broker(folder / fault) as broker, Listener(broker.port) as listener:
            configs = write_site(folder / fault, broker.url)
            with (
                Daemon(configs[0]) as first,
                Daemon(configs[1]),
                coordinator(*configs, stderr=subprocess.DEVNULL),
            ):
                moved_s = _moved_s(listener, first, number)
        print(f"An antenna is {fault}: its contacts move in {moved_s:.1f} s (target: 10 s)")


def _moved_s(listener: Listener, first: Daemon, number: int) -> float:
    def satellites(station: str) -> set[str]:
        return {each["satellite"] for each in coming(listener, station)}

    wait_until(lambda: all(last(listener, station, "schedule").get("coordinated") for station in "ab"))
    time.sleep(5)
    own, started_s = satellites("a") - satellites("b"), time.monotonic()
    first.process.send_signal(number)
    wait_until(lambda: satellites("b") & own)
    return time.monotonic() - started_s
