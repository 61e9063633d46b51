"""Oversized files, each read by a process of its own with 1 GB of address space and 8 s of CPU."""

import gzip
import os
import resource
import subprocess
import sys

import pytest

from tests.formats.reading import fixture
from tests.paths import CASES
from tests.stations import write_station

MB = 1_000_000
TLE = (CASES / "polar.tle").read_bytes()
OEM = fixture("oem.kvn").encode()
ORBIT = "locate --orbit big.gz"
TIMES = "locate --orbit polar.tle --times big.gz"
# What a file starts with, what it repeats and for how many MB, the command, and a word of the refusal.
OVERSIZED = {
    "horizon": (b"az,el\n", b"1,2\n", 60, "passes --config station.toml", "lines"),
    "requests": (
        b"time,lat,lon\n",
        b"2026-03-01T10:04Z,48,11\n",
        30,
        "sar --orbit polar.tle --batch big.gz",
        "10,000",
    ),
    "one wide character": (TLE + "😀".encode(), b"x", 200, ORBIT, "not plain ASCII"),
    "not UTF-8": (TLE, b"\xe9", 30, ORBIT, "100,000 characters"),
    "empty segments": (b"<ndm>", b"<segment/>", 100, ORBIT, "segments"),
    "empty records": (b"<ndm>", b"<covarianceMatrix/>", 20, ORBIT, "say nothing"),
    "blank lines": (b"time\n", b"\n", 50, TIMES, "5,000,000 lines"),
    "one line": (b"time\n", b"1", 200, TIMES, "100,000 characters"),
    "element sets": (b"", TLE, 100, ORBIT, "300,000 element sets"),
    "vectors": (OEM, b"2026-03-01T10:14:00 7000 0 0 0 7 0\n", 100, ORBIT, "2,000,000 vectors"),
    "prose": (b"Target body name: x\n", b"a: b c\n", 30, ORBIT, "outside its tables"),
    "settings": (b"", b"a = 1\n", 200, "passes --config big.gz", "limit of 1 MB"),
    "deep key": (b"a", b".a", 0.08, "passes --config big.gz", "too deep"),
}


def limit():
    resource.setrlimit(resource.RLIMIT_AS, (1000 * MB, 1000 * MB))
    resource.setrlimit(resource.RLIMIT_CPU, (8, 8))


@pytest.mark.parametrize("name", OVERSIZED)
def test_an_oversized_file_gets_one_line(name, tmp_path):
    start, repeated, size_mb, command, cause = OVERSIZED[name]
    block = gzip.compress(repeated * int(min(size_mb, 1) * MB / len(repeated)), 1)
    (tmp_path / "big.gz").write_bytes(gzip.compress(start) + block * max(int(size_mb), 1))
    (tmp_path / "polar.tle").write_bytes(TLE)
    write_station(tmp_path, mount={"horizon_file": "big.gz"})
    done = subprocess.run(
        [sys.executable, "-m", "tracker", *command.split()],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread reserves address space
        preexec_fn=limit,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr[-500:]
    assert cause in done.stderr
