"""What the release stored opens whole. Expected values are the stored files, read with plain JSON and SQL."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing

import msgspec
import pytest

from tests.paths import ROOT
from tracker.earth.timetext import parse_time
from tracker.settings.load import load_settings
from tracker.sources.catalogue import station_catalogue
from tracker.sources.refresh import refresh
from tracker.store.files import load_state
from tracker.store.reports import read_reports, store_report

RELEASED = ROOT / "tests/fixtures/released-a8aef97"


@pytest.fixture
def settings(tmp_path):
    return load_settings(shutil.copytree(RELEASED, tmp_path / "station") / "station.toml")


def assert_holds(now, stored):
    """Later releases may add keys."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"format_version"}:
            assert_holds(now.get(key), stored[key])
    elif isinstance(stored, list):
        for each, stored_each in zip(now, stored, strict=True):
            assert_holds(each, stored_each)
    else:
        assert now == stored


@pytest.mark.parametrize("folder", ["state", "before-stop"])
def test_orders_position_and_stop(settings, folder):
    shutil.copy(RELEASED / folder / "orders.json", settings.state_dir)
    stored = json.loads((RELEASED / folder / "orders.json").read_text())
    saved = load_state(settings.state_dir, "az-el")
    assert (saved.damage, saved.stopped, saved.position_deg) == ([], True, (0.0, 90.0))
    assert_holds(msgspec.to_builtins(saved.orders), stored)


def test_reports_survive_the_next_pass(settings):
    with closing(sqlite3.connect(settings.state_dir / "reports.sqlite")) as database:
        stored = {
            number: json.loads(text) for number, text in database.execute("SELECT id, report FROM reports")
        }
    found = dict(read_reports(settings.state_dir))
    assert len(stored) == 6
    assert_holds(msgspec.to_builtins(found), stored)
    later = msgspec.structs.replace(found[6], satellite="NEXT")
    store_report(settings.state_dir, later, 365, parse_time(later.time))
    assert dict(read_reports(settings.state_dir)) == {**found, 7: later}


def test_tracker_report_prints_what_the_release_printed(settings, cli):
    printed = list(csv.DictReader((RELEASED / "reports.csv").read_text().splitlines()))
    assert_holds(cli("report", "--config", settings.path, "--format", "csv").rows, printed)


def test_downloads_are_read_and_not_asked_for_again(settings):
    records = {path: path.read_text() for path in settings.state_dir.glob("downloads-v1/*.json")}
    asked_unix_s = max(json.loads(text)["asked_unix_s"] for text in records.values())
    assert refresh(settings, asked_unix_s + 3 * 3600) == []
    assert records == {path: path.read_text() for path in records}
    catalogue = station_catalogue(settings)
    assert [catalogue.find(number).name for number in (90003, 90004)] == ["POLAR 2", "POLAR 3"]


def test_settings(settings):
    assert float(settings.mount.horizon.el_deg_at(40.0)) == 7  # its points are out of order
    assert load_settings(RELEASED / "installed.toml").mqtt.username == "example-daemon"
