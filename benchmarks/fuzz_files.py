"""Damaged and swollen files through every file reader, under a memory cap: only InputError may come out.

python -m benchmarks.fuzz_files [SECONDS [SEED]]
"""

import gzip
import io
import itertools
import random
import re
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_A_FILE

import tracker
from benchmarks._fuzzing import Tally
from tracker.analysis.doppler.files import read_sites
from tracker.analysis.groundtrack.nodes import read_nodes
from tracker.analysis.sar.batch import read_requests
from tracker.calibration.offsets import read_offsets
from tracker.cli.instants import Samples
from tracker.earth.iers import parse_finals
from tracker.earth.sites import parse_site
from tracker.errors import InputError
from tracker.formats.load import load_catalogue
from tracker.orbits.orbit import Ephemeris
from tracker.scheduling.exchange.contacts_file import read_contacts
from tracker.settings.load import load_settings
from tracker.store import files

ROOT = Path(__file__).parent.parent
SWOLLEN_BYTES = 1_000_000
_WORDS = """
    0 -1 1e999 -1e308 1e-320 nan inf 99999999999999999999999 0.0 1,5 ² ٣ . - , ; " ' = # < > [ ] { } \\ %
    &amp; null true 9999-12-31T23:59:60Z 1900-01-01T00:00:00 2199-12-31T00:00:00
    META_START COVARIANCE_START TRAJ_START TRAJ_STOP $$SOE $$EOE GPS EOF 99 H2 * END BEGIN
"""
TOKENS = [word.encode() for word in _WORDS.split()] + [b"", b" ", b"\n", b"\t", b"\0", b"\xff", b"9" * 5000]
ORBIT_CASES = (
    *("far-24h.oem", "predicted.EOF", "no-eof.sp3", "legacy.csv", "spaced-vectors.txt"),
    *("two-satellites.csv", "gps-column.csv", "prelaunch.tle", "renumbered.tle"),
)
TABLES = {
    "horizon.csv": b"az_deg,el_deg\n0,2\n120,8.5\n240,3\n",
    "samples.csv": b"id;time;undulation_m\n1;13/03/2026 10:04;4,5\n2;1 Mar 2026 1:05 PM;3\n",
    "spaced.txt": b"# time_scale = GPS\nDate        Time (GPS)  Field (nT)\n1 Mar 2026  10:04:48    3.5\n",
    "zoned.csv": b"Times are local\nDate,Hour,Minute,timezone\n2026-03-01,10,4,Europe/Helsinki\n",
    "contacts.csv": b"sat,time,action\nPOLAR,2026-03-01T10:04Z,book\n5,2026-060T11:40,skip\n",
    "exact.csv": b"sat,start,stop,action\nPOLAR,2026-03-01T10:04Z,2026-03-01T10:08Z,outage\n",
    "request.xml": b'<acquisition-schedule><pass satellite="a" aos="20260301100400" los="20260301100800"/>'
    b"</acquisition-schedule>",
    "nodes.csv": b"rev,time,lon\n1238,1978-09-21T13:33:31Z,314.5992\n1239,1978-09-21T15:14Z,289.3\n",
    "requests.csv": b"sat,time,lat,lon\nPOLAR,2026-03-01T10:04Z,48,11\n",
    "offsets.csv": b"az_deg,el_deg,az_offset_deg,el_offset_deg\n10,20,0.1,-0.2\n",
    "site.csv": b"name,lat,lon,height\nA,45:17:41N,75:45:26W,95\n",
    "doppler.csv": b"".join((ROOT / "examples/doppler.csv").read_bytes().splitlines(keepends=True)[:20]),
    "doppler.dat": b"".join(
        b"61100.%d\t%d.000\tinf\t0042\n" % (4185 + it, 437_159_000 - 9 * it * it) for it in range(0, 16, 2)
    ),
    "strf-sites.txt": b"# No ID Latitude Longitude Elev Observer\n0042 XX 48.0 11.0 600 The roof\n",
    "site.txt": b"45.2947,-75.7573,95\n",
}

Target = tuple[str, bytes, Callable[[Path], object]]  # the file's name, a good content, and its reader


def use_orbits(path: Path) -> None:
    """Whatever loads must then give finite positions, or say why not."""
    for satellite in itertools.islice(load_catalogue(path), 2):
        first = satellite.orbits[0]
        tai_ns = sum(first.coverage[0]) // 2 if isinstance(first, Ephemeris) else first.elements.epoch_tai_ns
        window = tai_ns, tai_ns + 600 * 10**9
        orbit = satellite.orbit_for(*window, coast_s=600)
        for span in orbit.spans(*window):
            if not np.isfinite(orbit.state_itrf(np.linspace(*span, 5).astype(np.int64).clip(*span))).all():
                raise ArithmeticError("a position is not finite")


def fit_doppler(path: Path) -> None:
    """Whatever Doppler loads must then be ranked and fitted, or refused."""
    tracker.fit_doppler(ROOT / "examples/polar.tle", tracker.load_doppler(path, tracker.Site(48, 11, 600)))


def targets(folder: Path) -> list[Target]:
    settings = (ROOT / "examples/station.toml").read_bytes()
    (folder / "with-horizon.toml").write_bytes(
        settings.replace(b"[mount]", b'[mount]\nhorizon_file = "horizon.csv"')
    )
    elements, packed = (ROOT / "examples/polar.tle").read_bytes(), io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("polar.tle", elements)
    orders = (
        b'{"format_version": %d, "manual": {"action": "goto", "axes_deg": [1, 2]}, "bias_s": 0.5, '
        b'"reservations": [{"action": "book", "sat": "A", "at_tai_ns": 5}]}' % files.FORMAT_VERSION
    )
    fixtures = sorted(ROOT.glob("tests/formats/fixtures/*"))
    fixtures += [ROOT / "tests/cases/readers" / name for name in ORBIT_CASES]
    readers: dict[str, Callable[[Path], object]] = {
        "horizon.csv": lambda _: load_settings(folder / "with-horizon.toml"),
        **dict.fromkeys(("samples.csv", "spaced.txt", "zoned.csv"), lambda path: Samples(path, ())),
        "contacts.csv": read_contacts,
        **dict.fromkeys(("exact.csv", "request.xml"), lambda path: read_contacts(path, exact=True)),
        "nodes.csv": read_nodes,
        "requests.csv": read_requests,
        "offsets.csv": lambda path: read_offsets(path, ("az", "el")),
        "site.csv": lambda path: parse_site(str(path)),
        "doppler.csv": fit_doppler,
        "doppler.dat": fit_doppler,
        "strf-sites.txt": read_sites,
        "site.txt": lambda path: parse_site(str(path)),
    }
    return [
        *((path.name, path.read_bytes(), use_orbits) for path in fixtures),
        ("polar.gz", gzip.compress(elements, mtime=0), use_orbits),
        ("polar.zip", packed.getvalue(), use_orbits),
        ("station.toml", settings, load_settings),
        *((name, TABLES[name], read) for name, read in readers.items()),
        ("finals.all", Path(IERS_A_FILE).read_bytes()[: 188 * 5], lambda it: parse_finals(it.read_bytes())),
        (files.ORDERS_FILE, orders, lambda _: files.load_state(folder, "az-el")),
    ]


def damaged(content: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.choice((1, 1, 2, 5))):
        parts = re.split(chance.choice((rb"(\n)", rb"([\s,;<>=\"]+)", rb"(\d+)", rb"(?s)(.)")), content)
        at, other, how = chance.randrange(len(parts)), chance.randrange(len(parts)), chance.random()
        if how < 0.55:
            parts[at] = chance.choice(TOKENS)
        elif how < 0.7:
            parts[at] = parts[other]
        elif how < 0.8:
            del parts[at : at + chance.choice((1, 2, 30, len(parts)))]
        elif how < 0.9:
            parts[at:at] = parts[other : other + chance.choice((2, 40))]
        else:
            parts[at] = chance.randbytes(1)
        content = b"".join(parts)
    return content


def swollen(content: bytes, chance: random.Random) -> bytes:
    """One piece repeated, which shows up any work that grows faster than the file."""
    at = chance.choice((0, len(content), *(chance.randrange(len(content)) for _ in range(4))))
    piece = (
        chance.choice((content[at : at + chance.choice((1, 3, 80))], chance.choice(TOKENS), content)) or b" "
    )
    size = chance.choice(
        (SWOLLEN_BYTES, SWOLLEN_BYTES // 12, SWOLLEN_BYTES // 70)
    )  # under each limit on a line
    return content[:at] + piece * (size // len(piece)) + content[at:]


def main(seconds: float = 60, seed: int = 1) -> None:
    chance, tally, refused = random.Random(seed), Tally(), 0
    with tempfile.TemporaryDirectory() as folder:
        readers = targets(Path(folder))
        for name, content, read in readers:
            Path(folder, name).write_bytes(content)
            read(Path(folder, name))  # or the damage would test nothing
        until_s = time.process_time() + seconds
        for name, content, read in itertools.cycle(readers):
            if time.process_time() > until_s:
                break
            path, known = Path(folder, name), len(tally.faults)
            path.write_bytes((swollen if chance.random() < 0.03 else damaged)(content, chance))
            with tally.case("files", name):
                try:
                    read(path)
                except InputError:
                    refused += 1
            if len(tally.faults) > known:
                print(f"    kept as {path.rename(Path(tempfile.mkdtemp(prefix='fuzz-'), name))}", flush=True)
    print(f"{len(readers)} kinds; {refused:,} files refused")
    tally.conclude()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
