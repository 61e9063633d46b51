"""Time and memory of a whole process, with its children."""

import contextlib
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).parent.parent
ACTIVE = ROOT.parent / "shared" / "data" / "tle" / "celestrak_active_2026-08-22.tle"
TRACKER = sys.executable, "-m", "tracker"


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.wall_s:6.2f} s, {self.cpu_s:6.2f} s of CPU, {self.peak_mb:4.0f} MB"


def measure(
    *words: object, out: Path | str = os.devnull, err: Path | str = os.devnull, memory: bool = True
) -> Cost:
    """Memory is sampled 20 times a second, and counts pages that the processes share once for each."""
    cpu_before_s, peak_bytes, started_s = _children_cpu_s(), 0, time.perf_counter()
    with (
        Path(out).open("wb") as file,
        psutil.Popen(list(map(str, words)), stdout=file, stderr=subprocess.PIPE, cwd=ROOT) as process,
    ):
        while memory and process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
            time.sleep(0.05)
        complaint = process.communicate()[1]
    Path(err).write_bytes(complaint)
    if process.returncode:
        raise RuntimeError(f"{words} failed: {complaint.decode()}")
    return Cost(time.perf_counter() - started_s, _children_cpu_s() - cpu_before_s, peak_bytes / 1e6)


def growth(usual: Cost, tenfold: Cost) -> str:
    return (
        f"{tenfold.cpu_s / usual.cpu_s:.1f} times the CPU, {tenfold.peak_mb / usual.peak_mb:.1f} the memory"
    )


def has_catalogue() -> bool:
    if not ACTIVE.exists():
        print(f"Skipped: it needs {ACTIVE}.")
    return ACTIVE.exists()


def element_sets(path: Path = ACTIVE) -> list[list[str]]:
    lines = path.read_text().splitlines()
    return [lines[first : first + 3] for first in range(0, len(lines), 3)]


def write_sets(path: Path, sets: list[list[str]]) -> Path:
    path.write_text("".join(f"{line}\n" for lines in sets for line in lines))
    return path


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
