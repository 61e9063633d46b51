"""A day of passes above 5° for the whole active catalogue, whole process against whole process."""

import csv
import sys
import tempfile
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from skyfield.api import EarthSatellite

from benchmarks._pass_peers import MIN_EL_DEG, SITE, START
from benchmarks._process import (
    ACTIVE,
    TRACKER,
    Cost,
    element_sets,
    growth,
    has_catalogue,
    measure,
    write_sets,
)
from tests import oracle
from tracker import Site
from tracker.earth.timetext import parse_time

Passes = dict[int, list[tuple[float, float]]]
MIDNIGHT = datetime(*START, tzinfo=UTC)
SKYFIELD_SHARE = 20  # it would take minutes over them all


def main() -> None:
    if not has_catalogue():
        return
    sets = element_sets()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        out, tenth = folder / "out", write_sets(folder / "tenth.tle", sets[::10])
        cost = sorted((_search(ACTIVE, 1, out) for _ in range(3)), key=lambda it: it.cpu_s)[1]
        ours = _ours(out)
        print(f"{len(sets):,} satellites, {sum(map(len, ours.values())):,} passes")
        print(f"tracker   {cost} (the median of three)")
        for peer, share in (("brahe", 1), ("skyfield", SKYFIELD_SHARE)):
            file = write_sets(folder / "peer.tle", sets[::share])
            theirs = measure(sys.executable, "-m", "benchmarks._pass_peers", peer, file, out=out)
            if share == 1:
                ratios = (
                    f"{theirs.wall_s / cost.wall_s:.1f} times ours, {theirs.cpu_s / cost.cpu_s:.1f} by CPU"
                )
                print(f"{peer:9} {theirs}: {ratios} (target: 10)")
            else:
                print(f"{peer:9} {theirs}, for one satellite in {share}")
            _compare(ours, _theirs(out), {int(lines[1][2:7]): lines for lines in sets[::share]})
        usual = _search(tenth, 1)
        print(f"A tenth of the satellites: {usual}")
        print(f"  ten times the satellites: {growth(usual, cost)}")
        print(f"  ten times the days: {growth(usual, _search(tenth, 10))}")


def _search(file: Path, days: int, out: Path | str = "/dev/null") -> Cost:
    window = "--start", MIDNIGHT.isoformat(), "--stop", (MIDNIGHT + timedelta(days)).isoformat()
    where = "--site", ",".join(map(str, SITE)), "--min-el", MIN_EL_DEG
    return measure(*TRACKER, "passes", "--orbit", file, *where, *window, "--format", "csv", out=out)


def _ours(path: Path) -> Passes:
    passes: Passes = defaultdict(list)
    for row in csv.DictReader(path.read_text().splitlines()):
        aos_s, los_s = (
            (datetime.fromisoformat(row[end]) - MIDNIGHT).total_seconds() for end in ("aos", "los")
        )
        passes[int(row["norad_id"])].append((aos_s, los_s))
    return passes


def _theirs(path: Path) -> Passes:
    passes: Passes = defaultdict(list)
    for number, aos_s, los_s in map(str.split, path.read_text().splitlines()):
        passes[int(number)].append((float(aos_s), float(los_s)))
    return passes


def _compare(ours: Passes, theirs: Passes, sets: dict[int, list[str]]) -> None:
    """A pass that only one side has is real if Skyfield puts the satellite above the floor in its middle."""
    start_tai_ns = parse_time(MIDNIGHT.isoformat())

    def is_real(number: int, spell: tuple[float, float]) -> bool:
        satellite = EarthSatellite(*sets[number][1:], ts=oracle.timescale())
        middle_tai_ns = np.array([start_tai_ns + round(sum(spell) / 2 * 1e9)])
        return bool(oracle.az_el_range(satellite, Site(*SITE), middle_tai_ns)[1][0] > MIN_EL_DEG)

    for who, these, those in (("ours", ours, theirs), ("theirs", theirs, ours)):
        alone = [
            (number, spell)
            for number in sets
            for spell in these[number]
            if not any(aos_s <= spell[1] and spell[0] <= los_s for aos_s, los_s in those[number])
            if who == "theirs" or 0 < spell[0] <= spell[1] < 86400  # a peer may leave out clipped passes
        ]
        print(f"  only in {who}: {len(alone)} passes, of which {sum(is_real(*it) for it in alone)} are real")
    apart_s = [
        max(abs(mine[0] - other[0]), abs(mine[1] - other[1]))
        for number in sets
        for mine in ours[number]
        for other in theirs[number]
        if other[0] < sum(mine) / 2 < other[1]
    ]
    median_s, most_s = np.percentile(apart_s, [50, 99])
    print(f"  rise and set differ by {median_s:.3f} s (median), {most_s:.3f} s (99th percentile)")
