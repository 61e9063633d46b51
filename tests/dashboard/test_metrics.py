"""The metrics, and the alert rules and Grafana dashboard that name them, checked with promtool."""

import json
import re
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.dashboard import scenes
from tests.paths import ROOT
from tests.servers import find_tool, tool_environment
from tracker.dashboard.board import Board
from tracker.dashboard.metrics import exposition

RULES = ROOT / "deploy/prometheus-rules.yml"
GRAFANA = ROOT / "deploy/grafana-dashboard.json"
ODD_NAME = 'A"} 1\ntracker_up{station="x\\'
STANDING = {
    "signal": scenes.NO_SIGNAL,
    "order": "track",
    "autotrack": scenes.AUTOTRACK,
    "axes_deg": (135, 40),
}


@pytest.fixture
def board():
    board = Board()
    board.set_connected(True, "", 0)
    status = scenes.status(error_deg=0.05, alarms=[scenes.alarm("wind", "Gusts.")] * 2, **STANDING)
    scenes.tell(board, **scenes.retained(ODD_NAME), status=status, doppler=scenes.doppler())
    return board


def samples(board, now_s=1):
    families = text_string_to_metric_families(exposition(board, now_s).decode())
    return [sample for family in families for sample in family.samples]


def values(board, now_s=1):
    return {(each.name, *sorted(each.labels.values())): each.value for each in samples(board, now_s)}


def promtool(*words, text=None):
    command = [find_tool("promtool"), *words]
    done = subprocess.run(command, input=text, capture_output=True, text=True, env=tool_environment())
    assert done.returncode == 0, done.stdout + done.stderr


def test_readings(board):
    assert {
        ("tracker_up", "ottawa"): 1,
        ("tracker_clock_offset_seconds", "ottawa"): 0.0124,
        ("tracker_clock_bound_seconds", "ottawa"): 0.0031,
        ("tracker_pointing_error_degrees", "ottawa"): 0.05,
        ("tracker_orbit_age_seconds", ODD_NAME, "ottawa"): 36_340,
        ("tracker_tick_lateness_seconds", "ottawa"): 0.002,
        ("tracker_alarm", "ottawa", "wind"): 1,
        ("tracker_lost_seconds_total", "ottawa"): 12.5,
        ("tracker_signal_level_decibels", "ottawa"): -71,
        ("tracker_signal_locked", "ottawa"): 0,
        ("tracker_signal_missing_seconds", "ottawa"): 42,
        ("tracker_recent_lost_seconds", "no_lock", "ottawa"): 80,
        ("tracker_cable_wrap_ratio", "ottawa"): 0.75,
        ("tracker_rotator_state", "following", "ottawa"): 1,
        ("tracker_autotrack_sigma_degrees", "ottawa"): 0.02,
        ("tracker_range_meters", "ottawa"): 912_000,
    }.items() <= values(board).items()
    assert len(values(board)) == len(samples(board))
    promtool("check", "metrics", text=exposition(board, 1).decode())


def test_a_silent_station_has_no_readings_that_could_look_healthy(board):
    of_station = {key[0]: value for key, value in values(board, 10).items() if "ottawa" in key}
    assert of_station == {"tracker_up": 0, "tracker_simulated": 0}


def test_one_late_tick_shows_for_a_minute(board):
    for at_s in range(1, 70):
        late_s = 0.08 if at_s == 5 else 0.001
        scenes.tell(board, now_s=at_s, status=scenes.status(340 + at_s, tick_lateness_s=late_s))
        if at_s in (64, 66):
            assert values(board, at_s)["tracker_tick_lateness_seconds", "ottawa"] == (0.08, 0.001)[at_s > 65]


def test_the_rules_are_valid_and_fire_when_they_should():
    promtool("check", "rules", RULES)
    promtool("test", "rules", ROOT / "tests/dashboard/rules_test.yml")


@pytest.mark.parametrize("path", [RULES, GRAFANA, ROOT / "docs/dashboards.md"], ids=lambda path: path.name)
def test_every_metric_that_is_named_is_served(board, path):
    named, served = (
        set(re.findall(r"\btracker_[a-z_]+", path.read_text())),
        {each.name for each in samples(board)},
    )
    assert named
    assert named == served if path.suffix == ".md" else named <= served


def test_grafana_queries_parse_and_their_legends_name_real_labels(board, tmp_path):
    targets = [target for panel in json.loads(GRAFANA.read_text())["panels"] for target in panel["targets"]]
    rules = [{"record": f"query{index}", "expr": target["expr"]} for index, target in enumerate(targets)]
    (tmp_path / "queries.yml").write_text(json.dumps({"groups": [{"name": "grafana", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "queries.yml")
    labels = {sample.name: set(sample.labels) for sample in samples(board)}
    for target in targets:
        metric = re.search(r"tracker_\w+", target["expr"])[0]
        assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= labels[metric]
