"""Stores the contacts' reports in SQLite.

Every call blocks. Each opens its own connection, so any thread may make it.

A contact under way already has a row. It holds the report that stands if the daemon dies, and the record from
which the next daemon goes on. Readers pass over that row for as long as its daemon lives.
"""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import chain
from pathlib import Path
from warnings import warn

import msgspec
from msgspec.structs import replace

from tracker.earth.timescales import DAY_S, ns_from_s
from tracker.earth.timetext import parse_time
from tracker.errors import InputError, TrackerError, TrackerWarning
from tracker.orbits.identity import catalogue_number, name_key, parted_differently
from tracker.protocol.codec import encode
from tracker.protocol.messages import ClockState
from tracker.protocol.receiver import Recording
from tracker.protocol.reports import Cause, Report

SCHEMA_VERSION = 2
_FILE_NAME = "reports.sqlite"
_MARK_NAME = "reports.lock"
_LOCK_WAIT_S = 5.0
_PAGE_ROWS = 200
_GAP_DAYS = (7, 30)  # the longest gap that counts as time is `keep_days`, brought within this range
_NEVER_NS = 2**63 - 1
_MIGRATIONS = (  # from each version to the next, beginning with an empty file
    (
        "CREATE TABLE reports (id INTEGER PRIMARY KEY AUTOINCREMENT,"
        " start_tai_ns INTEGER NOT NULL, stop_tai_ns INTEGER NOT NULL, report TEXT NOT NULL)",
    ),
    (
        "ALTER TABLE reports ADD COLUMN contact_id TEXT",
        "CREATE UNIQUE INDEX reports_by_contact ON reports (contact_id)",
        "CREATE INDEX reports_by_start ON reports (start_tai_ns)",
        "CREATE TABLE progress (contact_id TEXT PRIMARY KEY, record BLOB NOT NULL)",
    ),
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


def store_report(
    state_dir: Path, report: Report, keep_days: float, now_tai_ns: int, contact_id: str | None = None
) -> None:
    """Add a contact's report or replace its earlier one, and delete the expired ones, in one transaction."""
    with _transaction(state_dir) as database:
        _expire(database, report.clock_state, keep_days, now_tai_ns)
        _put(database, report, contact_id)
        database.execute(
            "DELETE FROM progress WHERE contact_id = ? OR NOT EXISTS"
            " (SELECT 1 FROM reports WHERE reports.contact_id = progress.contact_id)",
            (contact_id,),
        )


def store_progress(state_dir: Path, report: Report, contact_id: str, record: bytes) -> None:
    """Store the report so far of a contact that is not over, with the record that it was made from."""
    with _transaction(state_dir) as database:
        _put(database, report, contact_id)
        database.execute("INSERT OR REPLACE INTO progress VALUES (?, ?)", (contact_id, record))


def amend_report(state_dir: Path, satellite: str, start: str, recording: Recording) -> None:
    """Give a stored report its recording. Nothing happens if there is no such report."""
    with _transaction(state_dir) as database:
        query = "SELECT id, CAST(report AS BLOB) FROM reports WHERE start_tai_ns = ?"
        for number, text in database.execute(query, (parse_time(start),)).fetchall():
            with suppress(msgspec.DecodeError, UnicodeDecodeError):
                report = msgspec.json.decode(text, type=Report)
                if report.satellite == satellite:
                    amended = encode(replace(report, recording=recording)).decode()
                    database.execute("UPDATE reports SET report = ? WHERE id = ?", (amended, number))


def read_progress(state_dir: Path) -> list[bytes]:
    """Return the packed record of each contact that its daemon did not finish."""
    path = store_path(state_dir)
    with _reading(path) as database:
        if database is None or _version(database, path) < 2:
            return []
        return [record for (record,) in database.execute("SELECT CAST(record AS BLOB) FROM progress")]


def mark_in_use(state_dir: Path, stack: ExitStack) -> bool:
    """Tell readers that this process lives, until `stack` closes or it dies. Returns False on failure."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        mark = stack.enter_context((state_dir / _MARK_NAME).open("ab"))
        fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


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
                for instant in (report.time, report.start, report.stop):
                    parse_time(instant)
            except (msgspec.DecodeError, UnicodeDecodeError, InputError) as error:
                warn(f"{path}: report {below} is damaged, and was skipped: {error}", TrackerWarning, 2)
            else:
                yield below, _with_causes(report)


def is_report_of(report: Report, sat: str) -> bool:
    """Return whether `sat` is the catalogue number of the report's satellite, or a spelling of its name."""
    if report.norad_id is not None and catalogue_number(sat.strip()) == report.norad_id:
        return True
    return name_key(sat) == name_key(report.satellite) and not parted_differently(sat, report.satellite)


def _with_causes(report: Report) -> Report:
    """A report of version 1 does not say why its seconds were lost."""
    if report.causes is not None:
        return report
    return replace(report, causes={Cause.UNKNOWN.value: report.lost_s} if report.lost_s else {})


def _put(database: sqlite3.Connection, report: Report, contact_id: str | None) -> None:
    row = (parse_time(report.start), parse_time(report.stop), encode(report).decode(), contact_id)
    # Not an upsert, which would use up a report's number each time.
    update = "UPDATE reports SET start_tai_ns = ?, stop_tai_ns = ?, report = ? WHERE contact_id = ?"
    if not database.execute(update, row).rowcount:
        insert = "INSERT INTO reports (start_tai_ns, stop_tai_ns, report, contact_id) VALUES (?, ?, ?, ?)"
        database.execute(insert, row)


def _is_in_use(state_dir: Path) -> bool:
    """Whether a living daemon writes to this store."""
    try:
        with (state_dir / _MARK_NAME).open("rb") as mark:
            fcntl.flock(mark, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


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
    with _reading(path) as database:
        if database is None or not (version := _version(database, path)):
            return []
        query = "SELECT id, CAST(report AS BLOB) FROM reports"
        query += " WHERE id < ? AND stop_tai_ns >= ? AND start_tai_ns <= ?"
        if version >= 2 and _is_in_use(path.parent):
            query += " AND NOT EXISTS (SELECT 1 FROM progress WHERE progress.contact_id = reports.contact_id)"
        return database.execute(f"{query} ORDER BY id DESC LIMIT ?", (below, *window, _PAGE_ROWS)).fetchall()


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection | None]:
    """Open the store as it is, of any version; or yield None if there is none."""
    with _explained(path, "read the pass reports in"):
        if not path.exists():
            yield None
            return
        # Not "ro": after a crash, a reader has to roll the journal back. It still opens a read-only file.
        with closing(_connect(path, "rw")) as database:
            yield database


@contextmanager
def _transaction(state_dir: Path) -> Iterator[sqlite3.Connection]:
    """Open the store for one change. A store that is missing or older is brought up to date with it."""
    path = store_path(state_dir)
    with _explained(path, "store the pass report in"):
        state_dir.mkdir(parents=True, exist_ok=True)
        with closing(_connect(path, "rwc")) as database:
            database.execute("BEGIN IMMEDIATE")
            if migrations := _MIGRATIONS[_version(database, path) :]:
                for statement in (*chain(*migrations), f"PRAGMA user_version = {SCHEMA_VERSION}"):
                    database.execute(statement)
            yield database
            database.execute("COMMIT")


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(address, uri=True, timeout=_LOCK_WAIT_S, isolation_level=None)


def _version(database: sqlite3.Connection, path: Path) -> int:
    """Return the schema's version, or 0 if empty. Raise TrackerError for a newer or foreign database."""
    version, objects = database.execute(
        "SELECT user_version, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version"
    ).fetchone()
    if version > SCHEMA_VERSION:
        raise TrackerError(
            f"{path} has schema version {version}, and this release knows version {SCHEMA_VERSION}."
            " Upgrade tracker, or move the file aside."
        )
    if version < 1 and objects:
        raise TrackerError(f"{path} is some other program's database. {_MOVE_ASIDE}")
    return int(version) if objects else 0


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
