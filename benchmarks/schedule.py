"""The cost of `tracker schedule`, as a whole process, for a week of 50 real polar satellites."""

import csv
import tempfile
from pathlib import Path

from benchmarks._process import TRACKER, Cost, element_sets, growth, has_catalogue, measure, write_sets
from tests.stations import AXIS, write_station

# Svalbard sees every revolution, so its passes clash the most.
SITES = {"48° N": "48,11,600", "78° N": "78.23,15.40,500"}
MOUNTS = {
    "az-el": {},
    "0 to 360": {"az": {"min_deg": 0, "max_deg": 360, **AXIS}},
    "over the top": {
        "az": {"min_deg": 0, "max_deg": 360, **AXIS},
        "el": {"min_deg": 0, "max_deg": 180, **AXIS},
    },
    "x-y": {
        "kind": "x-y",
        "stow_deg": [0, 0],
        **dict.fromkeys(("az", "el")),
        **dict.fromkeys("xy", {"min_deg": -90, "max_deg": 90, **AXIS}),  # noqa: RUF024
    },
    "az-el, masked": {
        "horizon": [[az_deg, 3 + az_deg * 7 % 9] for az_deg in range(0, 360, 10)],
        "keep_out": [{"az_min_deg": 100, "az_max_deg": 120, "el_min_deg": 0, "el_max_deg": 25}],
    },
}


def main() -> None:
    """Print the cost for each site and mount, and how it grows with satellites and with days."""
    if not has_catalogue():
        return
    polar = [it for it in element_sets() if 96 < float(it[2][8:16]) < 100 and 14 < float(it[2][52:63]) < 15]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for site, mount in [("48° N", "az-el"), ("48° N", "over the top"), *(("78° N", it) for it in MOUNTS)]:
            cost, outcome = _schedule(folder, polar[:50], 168, mount, site)
            print(f"{site}, {mount:14} {cost} (target: 10 s); {outcome}")
        usual, _ = _schedule(folder, polar[:50], 24)
        print(f"A day: {usual}")
        print(f"  ten times the satellites: {growth(usual, _schedule(folder, polar[:500], 24)[0])}")
        print(f"  ten times the days: {growth(usual, _schedule(folder, polar[:50], 240)[0])}")


def _schedule(
    folder: Path, sets: list[list[str]], hours: int, mount: str = "az-el", site: str = "78° N"
) -> tuple[Cost, str]:
    config = write_station(
        folder,
        station={"site": SITES[site]},
        mount=MOUNTS[mount],
        orbits={"sources": [write_sets(folder / "polar.tle", sets)]},
        satellite=[{"id": int(lines[1][2:7]), "priority": 1 + k % 3} for k, lines in enumerate(sets)],
        schedule={"ahead_hours": hours},
    )
    out = folder / "out.csv"
    cost = measure(
        *TRACKER, "schedule", "--config", config, "--start", "2026-08-22", "--format", "csv", out=out
    )
    rows = list(csv.DictReader(out.read_text().splitlines()))
    parts, tracked_s = sum(bool(row["note"]) for row in rows), sum(float(row["duration_s"]) for row in rows)
    return (
        cost,
        f"{len(rows) - parts} whole passes, {parts} parts, {tracked_s / hours / 3600:.0%} of the time",
    )
