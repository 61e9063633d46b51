"""The store's second version: migrating to it, and writing to it in order."""

import shutil
import sqlite3
from contextlib import closing

import msgspec
import pytest

from tests.dashboard import scenes
from tests.paths import ROOT
from tests.servers import running, until
from tracker.control.effects import AmendReport, StoreReport
from tracker.errors import TrackerError
from tracker.protocol.receiver import Recording
from tracker.store import reports
from tracker.store.report_writer import ReportWriter, load_reports

RECORDING = Recording("AQUA", "", "", "/passes/one", 0, 1)


def sql(folder, query):
    with closing(sqlite3.connect(reports.store_path(folder))) as database, database:
        return database.execute(query).fetchall()


@pytest.fixture
def released(tmp_path):
    shutil.copy(next((ROOT / "tests/fixtures/released-a8aef97").rglob("reports.sqlite")), tmp_path)
    return tmp_path


def test_version_1_is_read_as_it_is_and_migrates_whole_at_the_first_write(released):
    rows = sql(released, "SELECT id, report FROM reports ORDER BY id DESC")
    before = list(reports.read_reports(released))
    assert sql(released, "PRAGMA user_version") == [(1,)] and len(before) == len(rows) > 1
    for (number, text), (read_number, report) in zip(rows, before, strict=True):
        assert number == read_number
        assert msgspec.json.decode(text).items() <= msgspec.json.decode(msgspec.json.encode(report)).items()
        assert sum(report.causes.values()) == report.lost_s and set(report.causes) <= {"unknown"}
    reports.store_report(released, new := scenes.report(), 36_500, scenes.tai_ns(0), "new")
    assert sql(released, "PRAGMA user_version") == [(2,)]
    assert list(reports.read_reports(released)) == [(rows[0][0] + 1, new), *before]


def test_a_migration_that_fails_leaves_version_1(released):
    sql(released, "CREATE TABLE progress (mine)")
    before = list(reports.read_reports(released))
    with pytest.raises(TrackerError, match="progress already exists"):
        reports.store_report(released, scenes.report(), 36_500, scenes.tai_ns(0), "new")
    assert sql(released, "PRAGMA user_version") == [(1,)] and list(reports.read_reports(released)) == before


def test_a_damaged_record_leaves_its_report_so_far(tmp_path):
    reports.store_progress(tmp_path, report := scenes.report(), "one", b"\x93\x01 damaged")
    loaded = load_reports(tmp_path)
    assert (loaded.reports, loaded.unfinished) == ([report], [])


async def test_reports_wait_for_the_election_and_for_the_disk(tmp_path):
    (folder := tmp_path / "state").write_text("a file in the folder's place")
    results, report = [], scenes.report()
    writer = ReportWriter(folder, lambda: 365, results.append)
    async with running(writer.run()):
        writer.add(StoreReport(report, "one"))
        writer.take_over()
        assert "Cannot store" in (await until(lambda: results))[0]
        folder.unlink()
        writer.add(AmendReport(report.satellite, report.start, RECORDING))
        await writer.wait_written(30)
    assert results[-1] is None
    assert [each.recording for _, each in reports.read_reports(folder)] == [RECORDING]
