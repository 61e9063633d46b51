"""Stored state that no daemon wrote."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from msgspec.structs import replace

from tests.dashboard.scenes import tally
from tests.paths import ROOT
from tracker.control.scoring.record import ContactRecord, unpack_record
from tracker.errors import InputError, TrackerWarning
from tracker.store.files import load_state
from tracker.store.reports import read_reports


def test_half_a_surrogate_pair_is_damage_and_no_crash(tmp_path):
    (tmp_path / "orders.json").write_text(r'{"format_version": 1, "windy": "\ud800"}')
    (damage,) = load_state(tmp_path, "az-el").damage
    assert "orders.json cannot be read" in damage and "windy" in damage


@pytest.mark.parametrize(
    "order",
    [
        '"bias_s": -1e18',
        '"offset_deg": [0, 91]',
        '"reservations": [{"action": "book", "sat": "A", "at_tai_ns": 100000000000000000000000}]',
        '"learned": {"1": {"epoch_tai_s": 1, "time_s": NaN, "sigma_s": 1, "at_tai_ns": 1}}',
    ],
)
def test_an_order_that_no_operator_could_give_is_damage(tmp_path, order):
    (tmp_path / "orders.json").write_text(f'{{"format_version": 1, {order}}}')
    saved = load_state(tmp_path, "az-el")
    assert saved.damage and (saved.orders.bias_s, saved.orders.offset_deg) == (0, (0, 0))


@pytest.mark.parametrize("change", [{"stop_tai_ns": 6 * 10**18}, {"start_tai_ns": 2**63 - 1}, {"bin_s": 0.0}])
def test_a_record_whose_times_do_not_fit_its_bins_is_refused(change):
    record = tally(length_s=100).record
    assert unpack_record(record.pack()).facts == record.facts
    with pytest.raises(InputError, match="do not fit"):
        unpack_record(ContactRecord(replace(record.facts, **change), record.bins).pack())


@pytest.mark.parametrize("change", [("$.stop", ""), ("$.trace[0][0]", 1e300)])
def test_a_report_with_an_impossible_time_is_skipped(tmp_path, change):
    shutil.copy(ROOT / "tests/fixtures/released-a8aef97/state/reports.sqlite", tmp_path)
    with closing(sqlite3.connect(tmp_path / "reports.sqlite", isolation_level=None)) as database:
        database.execute("UPDATE reports SET report = json_set(report, ?, ?) WHERE id = 6", change)
    with pytest.warns(TrackerWarning, match="report 6 is damaged"):
        assert [number for number, _ in read_reports(tmp_path)] == [5, 4, 3, 2, 1]
