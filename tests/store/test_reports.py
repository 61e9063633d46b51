import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from msgspec.structs import replace

from tests.dashboard import scenes
from tracker.errors import TrackerError, TrackerWarning
from tracker.store import reports
from tracker.store.reports import read_reports, store_path, store_report

DAY_S = 86_400
REPORT = scenes.report()


def store(folder, name, day=0, keep_days=365, **changes):
    times = {"start": scenes.time_at(day * DAY_S), "stop": scenes.time_at(day * DAY_S + 600)}
    report = replace(REPORT, satellite=name, **times, **changes)
    store_report(folder, report, keep_days, scenes.tai_ns(day * DAY_S + 600))
    return report


def names(folder, *window):
    return [report.satellite for _, report in read_reports(folder, *window)]


def sql(folder, statement):
    with closing(sqlite3.connect(store_path(folder), isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def test_a_report_comes_back_whole_whatever_its_name_or_folder(tmp_path):
    folder = tmp_path / "état #1?%20"
    report = store(folder, "'); DROP TABLE reports; -- 風雲")
    assert list(read_reports(folder)) == [(1, report)]
    assert sql(folder, "PRAGMA user_version") == [(2,)]


def test_reading_creates_nothing(tmp_path):
    assert list(read_reports(tmp_path / "none")) == []
    assert not list(tmp_path.iterdir())


def test_windows_and_pages(tmp_path, monkeypatch):
    monkeypatch.setattr(reports, "_PAGE_ROWS", 4)
    for day in range(22):
        store(tmp_path, str(day), day)
    assert names(tmp_path) == [str(day) for day in reversed(range(22))]
    assert names(tmp_path, scenes.tai_ns(DAY_S + 600), scenes.tai_ns(3 * DAY_S)) == ["3", "2", "1"]


def test_old_reports_expire_and_their_numbers_are_not_used_again(tmp_path):
    for day in (0, 5, 11):
        store(tmp_path, str(day), day, keep_days=10)
    assert names(tmp_path) == ["11", "5"]
    store(tmp_path, "17", 17, keep_days=1)
    assert [number for number, _ in read_reports(tmp_path)] == [4]


@pytest.mark.parametrize("jump_days", [730, 45, -730])
@pytest.mark.parametrize("keep_days", [3, 365])
def test_a_false_time_server_deletes_no_report_however_many_passes_follow(tmp_path, jump_days, keep_days):
    days = [0, 1, *(jump_days + 1 + hours / 24 for hours in range(0, 24, 3)), 2]
    for day in days:
        store(tmp_path, str(day), day, keep_days, clock_state="ok")
    assert names(tmp_path) == [str(day) for day in reversed(days)]


def test_reports_from_before_a_long_break_expire_in_the_time_after_it(tmp_path):
    for day in (0, 100, 105):
        store(tmp_path, str(day), day, keep_days=10)
    assert names(tmp_path) == ["105", "100", "0"]
    store(tmp_path, "111", 111, keep_days=10)
    assert names(tmp_path) == ["111", "105"]


@pytest.mark.parametrize("state", ["bad", "unverified"])
def test_one_pass_on_a_clock_that_is_years_fast_expires_nothing(tmp_path, state):
    store(tmp_path, "kept")
    store(tmp_path, "future", 4000, clock_state=state)
    store(tmp_path, "mended", 1, clock_state=state)
    assert names(tmp_path) == ["mended", "future", "kept"]


def test_a_station_without_time_servers_still_expires_reports(tmp_path):
    for day in (0, 5, 11, 12):
        store(tmp_path, str(day), day, keep_days=10, clock_state="unverified")
    assert names(tmp_path) == ["12", "11", "5"]


def test_a_writer_killed_in_mid_write_loses_no_earlier_report(tmp_path):
    kept = [store(tmp_path, name) for name in "AB"]
    before = store_path(tmp_path).read_bytes()
    writer = (
        "import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.execute('PRAGMA cache_size = 1');"
        "db.execute('DELETE FROM reports');"
        "db.execute('INSERT INTO reports VALUES (9, 0, 0, zeroblob(500000), NULL)'); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", writer, store_path(tmp_path)]).returncode == -signal.SIGKILL
    assert store_path(tmp_path).read_bytes() != before
    assert [report for _, report in read_reports(tmp_path)] == kept[::-1]
    store(tmp_path, "C")
    assert names(tmp_path) == ["C", "B", "A"]


def test_a_paused_reader_does_not_lock_the_daemon_out(tmp_path):
    store(tmp_path, "A")
    store(tmp_path, "B")
    reader = read_reports(tmp_path)
    next(reader)
    store(tmp_path, "C")
    assert next(reader)[1].satellite == "A"


@pytest.mark.parametrize("damage", ["'{'", "x'ff00'", "json_set(report, '$.start', 'noon')"])
def test_a_damaged_row_is_skipped_with_a_warning(tmp_path, damage):
    for name in "ABC":
        store(tmp_path, name)
    sql(tmp_path, f"UPDATE reports SET report = {damage} WHERE id = 2")
    with pytest.warns(TrackerWarning, match="report 2 is damaged"):
        assert names(tmp_path) == ["C", "A"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: sql(folder, "PRAGMA user_version = 3"), "schema version 3.*Upgrade tracker"),
        (lambda folder: sql(folder, "PRAGMA user_version = 0"), "other program's database.*aside"),
        (lambda folder: store_path(folder).write_text("my notes\n" * 99), "not a database.*aside"),
        (lambda folder: store_path(folder).write_bytes(store_path(folder).read_bytes()[:5000]), "aside"),
    ],
    ids=["newer", "foreign", "text", "cut"],
)
def test_a_file_that_cannot_be_used_is_explained_and_left_alone(tmp_path, spoil, message):
    store(tmp_path, "A")
    spoil(tmp_path)
    before = store_path(tmp_path).read_bytes()
    for attempt in (lambda: store(tmp_path, "B"), lambda: names(tmp_path)):
        with pytest.raises(TrackerError, match=message):
            attempt()
    assert store_path(tmp_path).read_bytes() == before


def test_a_full_disk_keeps_even_the_reports_that_were_to_expire(tmp_path, monkeypatch):
    store(tmp_path, "A")
    connect = reports._connect

    def cramped(*arguments):
        database = connect(*arguments)
        database.execute("PRAGMA max_page_count = 1")  # SQLite's own way to simulate it
        return database

    monkeypatch.setattr(reports, "_connect", cramped)
    with pytest.raises(TrackerError, match="Free some space"):
        store(tmp_path, "B" * 100_000, 5, keep_days=1)
    assert names(tmp_path) == ["A"]


def test_a_state_folder_that_is_a_file_names_the_setting(tmp_path):
    (tmp_path / "state").touch()
    with pytest.raises(TrackerError, match=r"station\.state_dir"):
        store(tmp_path / "state", "A")
