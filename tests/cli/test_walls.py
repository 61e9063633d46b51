"""Masks with upright edges, from the settings file to `passes` and `plan`. Times are from Skyfield."""

import numpy as np
import pytest

from tests.masks import depth_under_deg
from tests.paths import CASES
from tests.stations import make_settings, write_station
from tracker.cli.checks.station import check_station
from tracker.control.validation import goto_axes_deg
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.protocol.messages import Command

WALL = [[0, 2], [10, 2], [10, 40], [60, 40], [60, 2], [360, 2]]
AT_NORTH = [[0, 40], [60, 40], [60, 2], [360, 2]]
THROUGH_NORTH = [[340, 6], [340, 25], [385, 25], [385, 6], [540, 6]]


def station(folder, horizon, name="POLAR"):
    """ALPHA is POLAR with a slightly longer period."""
    _, first, second = (CASES / "polar.tle").read_text().splitlines()
    if name == "ALPHA":
        second = second.replace("14.57110000    09", "14.57000000    07")
    (folder / "orbit.tle").write_text(f"{name}\n{first}\n{second}\n")
    return write_station(
        folder,
        mount={"horizon": horizon},
        pointing={"refraction": False},
        orbits={"sources": ["orbit.tle"]},
        satellite=[{"id": name}],
    )


@pytest.mark.parametrize(
    ("name", "horizon", "times", "within_s"),
    [
        ("ALPHA", [[340, 6], [340, 25], [25, 25], [25, 6], [180, 6]], "10:02:05.891 10:10:23.626", 0.02),
        ("ALPHA", [[0, 6], [90, 6], [270, 6], [300, 30], [360, 30]], "09:59:17.622 10:10:23.626", 0.02),
        (
            "ALPHA",
            [[270, 6], [160, 6], [160, 30], [100, 30], [100, 6], [0, 6]],
            "09:59:17.622 10:10:23.626",
            0.02,
        ),
        ("POLAR", WALL, "10:03:10 10:10:34 11:37:32 11:46:34", 1),
        ("POLAR", AT_NORTH, "10:03:10 10:10:34 11:37:32 11:46:34", 1),
    ],
)
def test_passes_rise_and_set_at_the_walls(tmp_path, cli, name, horizon, times, within_s):
    window = (
        "--start",
        "2026-03-01T09:50Z",
        "--stop",
        f"2026-03-01T{'10:20' if name == 'ALPHA' else '12:00'}Z",
    )
    rows = cli("passes", "--config", station(tmp_path, horizon, name), *window, "--format", "csv").rows
    found_ns = np.array([parse_time(row[end]) for row in rows for end in ("aos", "los")])
    assert (
        abs(found_ns - [parse_time(f"2026-03-01T{each}Z") for each in times.split()]).max() < within_s * 1e9
    )


@pytest.mark.parametrize("horizon", [WALL, AT_NORTH, THROUGH_NORTH])
@pytest.mark.parametrize("order", [1, -1])
def test_a_plan_keeps_out_of_the_wall(tmp_path, cli, horizon, order):
    config = station(tmp_path, horizon[::order])
    rows = cli("plan", "--config", config, "--at", "2026-03-01T10:04", "--format", "csv").rows
    az_deg, el_deg = (np.array([float(row[key]) for row in rows]) for key in ("az_deg", "el_deg"))
    assert len(rows) > 400 and depth_under_deg(horizon, az_deg, el_deg).max() < 0.002


def test_a_goto_into_a_wall_is_refused(tmp_path):
    mount = make_settings(tmp_path, mount={"horizon": WALL}).mount
    with pytest.raises(InputError, match=r"horizon mask, 40\.00° high"):
        goto_axes_deg(Command(action="goto", az_deg=30, el_deg=20), mount, (0, 90), (0, -30))


@pytest.mark.parametrize(("horizon", "lead_s", "warns"), [(WALL, 0.1, 1), (WALL, 0.5, 0), ([], 0.1, 0)])
def test_check_warns_of_a_lead_that_lets_the_dish_stray_into_a_mask(tmp_path, horizon, lead_s, warns):
    settings = make_settings(tmp_path, mount={"horizon": horizon}, pointing={"rate_hz": 2, "lead_s": lead_s})
    assert sum("Set pointing.lead_s to 0.5" in str(each) for each in check_station(settings)) == warns


def test_an_ambiguous_mask_is_refused_with_its_file(tmp_path, cli):
    (tmp_path / "hills.csv").write_text("az,el\n0,3\n200,4\n20,12\n20,3\n60,2\n")
    outcome = cli("passes", "--config", write_station(tmp_path, mount={"horizon_file": "hills.csv"}))
    assert outcome.code == 2 and "ambiguous: azimuth 20°" in outcome.err and "hills.csv" in outcome.err
