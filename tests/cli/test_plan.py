import csv
import json

import numpy as np
import pytest

from tests.paths import CASES
from tests.stations import AXIS, write_station

HIGH = "2026-03-01T10:04:48Z"
X_Y = {"kind": "x-y", "stow_deg": [0, 0], "az": None, "el": None} | {
    name: {"min_deg": -90, "max_deg": 90, **AXIS} for name in "xy"
}


@pytest.fixture
def plan(cli, tmp_path):
    def run(*words, at=HIGH, **tables):
        return cli(
            "plan", "--config", write_station(tmp_path, **tables), "--at", at, "--format", "csv", *words
        )

    return run


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def test_the_whole_pass_under_way_with_the_angles_of_the_cases(plan):
    outcome = plan("--sat", "polar", pointing={"refraction": False})
    rows = outcome.rows
    top = next(row for row in rows if row["time"] == "2026-03-01T10:04:48.000Z")
    # The cases are geometric, and light time moves the satellite by 0.0014°.
    assert (float(top["az_deg"]), float(top["el_deg"])) == pytest.approx((100.16508, 70.04025), abs=0.005)
    assert column(rows, "el_deg")[[0, -1]] == pytest.approx(5, abs=0.08)
    assert {row["mode"] for row in rows} == {"track"} and column(rows, "error_deg").max() < 0.001
    assert "0.0 s lost" in outcome.err


def test_slews_run_from_stow_to_stow_above_the_floor(plan):
    rows = plan("--slews", "--step", 0.5, pointing={"min_el_deg": 25}).rows
    modes = [row["mode"] for row in rows]
    assert list(dict.fromkeys(modes)) == ["stow", "slew", "hold", "track"] and modes[-1] == "stow"
    assert [(float(row["az_deg"]), float(row["el_deg"])) for row in (rows[0], rows[-1])] == [(0, 90)] * 2
    assert column(rows, "el_deg").min() >= 25 and rows[0]["error_deg"] == ""
    assert abs(np.diff(column(rows, "az_deg"))).max() <= 3 + 1e-6


def test_an_unwinding_is_announced(plan):
    mount = {"az": {"min_deg": 0, "max_deg": 360, **AXIS}}
    outcome = plan(at="2026-03-02T10:47Z", mount=mount, pointing={"min_el_deg": 0})
    assert (column(outcome.rows, "error_deg") > 0.21).sum() == pytest.approx(61, abs=1)
    assert "the cable wrap is unwound" in outcome.err


def test_an_x_y_mount_names_its_own_axes_and_can_export_the_sky(plan, tmp_path):
    table = tmp_path / "pass.csv"
    outcome = plan("--format", "json", "--export", table, "--export-angles", "sky", mount=X_Y)
    assert list(json.loads(outcome.out)[0])[:5] == ["time", "mode", "x_deg", "y_deg", "error_deg"]
    exported, rows = list(csv.DictReader(table.read_text().splitlines())), plan("--export", table).rows
    for name in ("az_deg", "el_deg"):
        assert column(exported, name) == pytest.approx(column(rows, name), abs=0.002)
    assert table.read_text().splitlines()[1] == ",".join(
        rows[0][name] for name in ("time", "az_deg", "el_deg")
    )


def test_a_satellite_that_never_sets(plan):
    tables = {"orbits": {"sources": [CASES / "geo.tle"]}, "satellite": [{"id": "GEO"}]}
    rows = plan("--step", 3600, at="2026-03-01T06:00Z", **tables).rows
    assert rows[0]["time"] == "2026-03-01T06:00:00.000Z" and column(rows, "error_deg").max() < 0.001


def test_the_plot_is_drawn(plan, tmp_path):
    assert plan("--slews", "--plot", tmp_path / "pass.svg", mount={"sun_keep_out_deg": 20}).code == 0
    assert "half beam, 0.21°" in (tmp_path / "pass.svg").read_text()


def test_what_cannot_be_done_says_why(plan, tmp_path):
    for outcome, message in [
        (plan("--export", tmp_path / "station.toml"), "not an exported table"),
        (plan("--export", tmp_path / "nowhere" / "pass.csv"), "Cannot write"),
        (plan("--export", tmp_path / "pass.csv", "--step", 1e-5), "longer --step"),
        (plan(satellite=[{"id": "POLAR"}, {"id": "AQUA"}]), "--sat"),
        (plan("--sat", "POLAT"), "POLAR"),
    ]:
        assert (outcome.code, outcome.out) == (2, "") and message in outcome.err


def test_elements_that_the_daemon_would_refuse_are_only_warned_of(plan):
    outcome = plan(at="2027-03-01")
    assert outcome.rows and "the daemon refuses them" in outcome.err
