"""Stores the contacts' reports in SQLite.

Every call blocks. Each opens its own connection, so any thread may make it.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from warnings import warn

import msgspec

from tracker.earth.timescales import DAY_S, ns_from_s
from tracker.earth.timetext import parse_time
from tracker.errors import InputError, TrackerError, TrackerWarning
from tracker.protocol.messages import ClockState, encode
from tracker.protocol.reports import Report

SCHEMA_VERSION = 1
_FILE_NAME = "reports.sqlite"
_LOCK_WAIT_S = 5.0
_PAGE_ROWS = 200
_GAP_DAYS = (7, 30)  # the longest gap that counts as time is `keep_days`, brought within this range
_NEVER_NS = 2**63 - 1
_SCHEMA = (
    "CREATE TABLE reports (id INTEGER PRIMARY KEY AUTOINCREMENT,"
    " start_tai_ns INTEGER NOT NULL, stop_tai_ns INTEGER NOT NULL, report TEXT NOT NULL)",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)
_MOVE_ASIDE = "Move it aside, and the next pass starts a new one."
_CURES = {
    sqlite3.SQLITE_FULL: "Free some space on that disk, or lower reports.keep_days.",
    sqlite3.SQLITE_IOERR: "Check that disk for faults and for free space.",
    sqlite3.SQLITE_BUSY: "Close the program that holds it.",
    sqlite3.SQLITE_CORRUPT: _MOVE_ASIDE,
    sqlite3.SQLITE_NOTADB: _MOVE_ASIDE,
    sqlite3.SQLITE_ERROR: _MOVE_ASIDE,
}
_ACCESS_CURE = "Give this user access to it and its folder, or change station.state_dir."


def store_path(state_dir: Path) -> Path:
    """Return the path of the database in a state folder."""
    return state_dir / _FILE_NAME


def store_report(state_dir: Path, report: Report, keep_days: float, now_tai_ns: int) -> None:
    """Add a report and delete the expired ones, in one transaction."""
    path = store_path(state_dir)
    row = (parse_time(report.start), parse_time(report.stop), encode(report).decode())
    with _explained(path, "store the pass report in"):
        state_dir.mkdir(parents=True, exist_ok=True)
        with closing(_connect(path, "rwc")) as database:
            database.execute("BEGIN IMMEDIATE")
            if not _has_schema(database, path):
                for statement in _SCHEMA:
                    database.execute(statement)
            _expire(database, report.clock_state, keep_days, now_tai_ns)
            database.execute("INSERT INTO reports (start_tai_ns, stop_tai_ns, report) VALUES (?, ?, ?)", row)
            database.execute("COMMIT")


def read_reports(
    state_dir: Path, start_tai_ns: int | None = None, stop_tai_ns: int | None = None
) -> Iterator[tuple[int, Report]]:
    """Yield the number and report of each contact that overlaps the window, the last stored first.

    A damaged report is skipped with a warning.
    """
    path = store_path(state_dir)
    window = (
        -_NEVER_NS if start_tai_ns is None else start_tai_ns,
        _NEVER_NS if stop_tai_ns is None else stop_tai_ns,
    )
    below = _NEVER_NS
    while rows := _read_page(path, below, window):
        for below, text in rows:
            try:
                report = msgspec.json.decode(text, type=Report)
                parse_time(report.start)
            except (msgspec.DecodeError, UnicodeDecodeError, InputError) as error:
                warn(f"{path}: report {below} is damaged, and was skipped: {error}", TrackerWarning, 2)
            else:
                yield below, report


def _expire(database: sqlite3.Connection, clock_state: ClockState, keep_days: float, now_tai_ns: int) -> None:
    """Delete the reports that are older than `keep_days`, both by the clock and by the reports stored since.

    A clock that is years fast must not empty the store, even if a time server vouches for it. So a long gap
    between one report and the next adds nothing to the age of those before it. A bad clock deletes nothing.
    """
    if clock_state == "bad":
        return
    keep_ns = ns_from_s(keep_days * DAY_S)
    longest_gap_ns = ns_from_s(min(max(keep_days, _GAP_DAYS[0]), _GAP_DAYS[1]) * DAY_S)
    age_ns, later_tai_ns = 0, now_tai_ns
    rows = database.execute("SELECT id, CAST(stop_tai_ns AS INTEGER) FROM reports ORDER BY id DESC")
    for number, stop_tai_ns in rows.fetchall():
        if abs(later_tai_ns - stop_tai_ns) <= longest_gap_ns:
            age_ns += later_tai_ns - stop_tai_ns
        later_tai_ns = stop_tai_ns
        if age_ns > keep_ns:
            oldest_tai_ns = max(now_tai_ns - keep_ns, -_NEVER_NS)
            database.execute("DELETE FROM reports WHERE id <= ? AND stop_tai_ns < ?", (number, oldest_tai_ns))
            return


def _read_page(path: Path, below: int, window: tuple[int, int]) -> list[tuple[int, bytes]]:
    """Read one page of rows with ids under `below`. Pages keep a slow reader from locking the daemon out."""
    with _explained(path, "read the pass reports in"):
        if not path.exists():
            return []
        # Not "ro": after a crash, a reader has to roll the journal back. It still opens a read-only file.
        with closing(_connect(path, "rw")) as database:
            if not _has_schema(database, path):
                return []
            return database.execute(
                "SELECT id, CAST(report AS BLOB) FROM reports"
                " WHERE id < ? AND stop_tai_ns >= ? AND start_tai_ns <= ? ORDER BY id DESC LIMIT ?",
                (below, *window, _PAGE_ROWS),
            ).fetchall()


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(address, uri=True, timeout=_LOCK_WAIT_S, isolation_level=None)


def _has_schema(database: sqlite3.Connection, path: Path) -> bool:
    """Return whether the table exists. Raise TrackerError for a newer or a foreign database."""
    version, objects = database.execute(
        "SELECT user_version, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version"
    ).fetchone()
    if version > SCHEMA_VERSION:
        raise TrackerError(
            f"{path} has schema version {version}, and this release knows version {SCHEMA_VERSION}."
            " Upgrade tracker, or move the file aside."
        )
    if version != SCHEMA_VERSION and objects:
        raise TrackerError(f"{path} is some other program's database. {_MOVE_ASIDE}")
    return bool(objects)


@contextmanager
def _explained(path: Path, doing: str) -> Iterator[None]:
    """Turn an error of SQLite or the file system into a TrackerError that names the cure."""
    try:
        yield
    except sqlite3.Error as error:
        cure = _CURES.get(getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF, _ACCESS_CURE)
        raise TrackerError(f"Cannot {doing} {path}: {error}. {cure}") from None
    except OSError as error:
        raise TrackerError(f"Cannot {doing} {path}: {error.strerror}. {_ACCESS_CURE}") from None
