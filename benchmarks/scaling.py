"""Ten times the antennas, fit candidates, Doppler points and stored reports: the growth of CPU and memory.

Start-up would hide a growth that is too fast. So each command also runs on a least job, whose cost is taken
off, and what is left is compared with the growth of the work.
"""

import sqlite3
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks._process import TRACKER, Cost, element_sets, growth, has_catalogue, measure, write_sets
from tests.analysis.doppler import scenes
from tests.dashboard.scenes import report
from tests.stations import write_station
from tracker.earth.timetext import parse_time
from tracker.store.reports import store_path, store_report

Job = Callable[[Path, int], list[object]]  # writes the input of this size, and returns the command's words

_RUNS = 2  # the cheaper counts
_NOISE_MB = 5


def main(*names: str) -> None:
    jobs: dict[str, tuple[Job, int, int]] = {  # each with its least and its usual size
        "antennas": (lambda folder, count: _antennas(folder, count, apart_deg=0), 0, 1),
        "sites": (lambda folder, count: _antennas(folder, count, apart_deg=1), 0, 1),
        "candidates": (lambda folder, count: _fit(folder, count, 10_000), 2, 100),
        "points": (lambda folder, count: _fit(folder, 100, count), 300, 40_000),
        "reports": (_reports, 1, 2_000),
    }
    for name, (job, least, usual) in jobs.items():
        if (names and name not in names) or (name in ("antennas", "sites") and not has_catalogue()):
            continue
        sizes = least, usual, 10 * usual
        base, small, large = costs = [_cost(job, size) for size in sizes]
        for label, cost in zip(
            ("least job", f"{name}: {usual:,}", f"{name}: {10 * usual:,}"), costs, strict=True
        ):
            print(f"{label:17} {cost}")
        print(f"  ten times the {name}: {growth(small, large)} (target: at most 10)")
        print(
            f"  beyond the least job: {(10 * usual - least) / (usual - least):.1f} times the work, "
            f"{_net_growth(base.cpu_s, small.cpu_s, large.cpu_s, base.cpu_s / 2, 's')} the CPU, "
            f"{_net_growth(base.peak_mb, small.peak_mb, large.peak_mb, _NOISE_MB, 'MB')} the memory",
            flush=True,
        )


def _net_growth(base: float, small: float, large: float, noise: float, unit: str) -> str:
    if small - base > noise:
        return f"{(large - base) / (small - base):.1f} times"
    return f"{large - base:+.1f} {unit} on"  # too little growth at the usual size to divide by


def _cost(job: Job, size: int) -> Cost:
    with tempfile.TemporaryDirectory() as name:
        words = *TRACKER, *job(Path(name), size), "--format", "csv"
        return min((measure(*words) for _ in range(_RUNS)), key=lambda cost: cost.cpu_s)


def _antennas(folder: Path, count: int, apart_deg: float) -> list[object]:
    """A day of 50 polar satellites, shared among antennas that lie `apart_deg` apart in longitude.

    A count of 0 stands for the least job, which is one antenna with one satellite.
    """
    polar = [it for it in element_sets() if 96 < float(it[2][8:16]) < 100 and 14 < float(it[2][52:63]) < 15]
    polar = polar[: 50 if count else 1]
    orbits = {"sources": [write_sets(folder / "polar.tle", polar)]}
    satellites = [{"id": int(lines[1][2:7]), "priority": 1 + k % 3} for k, lines in enumerate(polar)]
    words: list[object] = ["schedule", "--start", "2026-08-22"]
    for number in range(max(count, 1)):
        station = {"name": f"a{number}", "site": f"78.23,{15 + number * apart_deg},500"}
        config = write_station(folder / f"a{number}", station=station, orbits=orbits, satellite=satellites)
        words += "--config", config
    return words


def _fit(folder: Path, candidates: int, points: int) -> list[object]:
    """Three passes of one satellite, and a launch's worth of candidates along its orbit."""
    orbits, table = folder / "launch.tle", folder / "heard.csv"
    spread_s = np.linspace(-200, 200, candidates)
    orbits.write_text(
        scenes.orbit_text(*(scenes.changed(norad_id=70_000 + k, ahead_s=s) for k, s in enumerate(spread_s)))
    )
    seen = scenes.passes_of(scenes.POLAR, scenes.SITE, scenes.POLAR.elements.epoch_tai_ns, days=2)[:3]
    rates = scenes.own_passes(scenes.POLAR, scenes.SITE, seen, sum(it.duration_s for it in seen) / points)
    table.write_text(scenes.table_text(scenes.heard(rates, offset_hz=500, drift_hz_s=2)))
    return ["fit", "--orbit", orbits, "--doppler", table, "--site", scenes.SITE_TEXT]


def _reports(folder: Path, count: int) -> list[object]:
    """Export a store that holds copies of one whole report, with its trace."""
    one, state_dir = report(), folder / "state"
    store_report(state_dir, one, 3650, parse_time(one.stop))
    columns = "start_tai_ns, stop_tai_ns, report"
    with closing(sqlite3.connect(store_path(state_dir))) as database, database:
        copy = f"INSERT INTO reports ({columns}) SELECT {columns} FROM reports WHERE id = 1"
        database.executemany(copy, [()] * (count - 1))
    return ["report", "--config", write_station(folder)]


if __name__ == "__main__":
    main(*sys.argv[1:])
