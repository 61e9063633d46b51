"""Keeps the cache of downloads fresh, within each service's rules.

A record beside each cached file says when it was last asked for, so that restarts cost no requests.
CelesTrak counts requests by the host's address. So stations can share one folder for its files and records,
and a refusal to one of them stops them all.
"""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tracker.errors import InputError
from tracker.settings.settings import Settings
from tracker.sources.locations import cache_folder, is_remote, shared_cache_folder
from tracker.sources.records import DownloadRecord, load_record, record_path, save_record
from tracker.storage import write_atomically

if TYPE_CHECKING:
    from tracker.sources.providers import Download

_FIRST_RETRY_S = 540.0  # just under the interval at which the daemon calls `refresh`


def has_downloads(settings: Settings) -> bool:
    """Return whether the settings call for any download."""
    return settings.orbits.refresh_iers or any(map(is_remote, settings.orbits.sources))


def refresh(settings: Settings, now_unix_s: float, resume: bool = False) -> list[str]:
    """Fetch what is due, blocking. Return a message for each source that is failing, due or not.

    `resume` is an operator's word that the downloads which a refusal has stopped may be asked for again.
    """
    from tracker.sources.providers import downloads_of

    problems: list[str] = []
    downloads = downloads_of(settings, problems)
    own, shared = cache_folder(settings), shared_cache_folder(settings)
    for folder in dict.fromkeys(download.path.parent for download in downloads):
        group = [download for download in downloads if download.path.parent == folder]
        try:
            with _locked(own), _locked(folder) if folder == shared else contextlib.nullcontext():
                others = _others(folder, group) if folder == shared else []
                problems += _refresh_folder(group, others, now_unix_s, resume)
        except OSError as error:
            where = Path(error.filename).parent if error.filename else folder
            problems.append(f"Nothing is downloaded, because {where} cannot be written: {error.strerror}.")
    return problems


def _refresh_folder(
    downloads: list["Download"], others: list[Path], now_unix_s: float, resume: bool
) -> list[str]:
    """Refresh the downloads of one folder. `others` are those that other stations keep there."""
    for download in downloads:
        _offer_own_copy(download)
    if resume:
        for path in (*others, *(download.path for download in downloads)):
            if load_record(path, now_unix_s).stops:
                record_path(path).unlink()
    neighbours = (load_record(path, now_unix_s) for path in others)
    problems = [record.problem for record in neighbours if record.stops == "service"]
    stopped_by_neighbour = bool(problems)
    pairs = [(download, _current_record(download, now_unix_s)) for download in downloads]
    for download, record in pairs:
        stopped = any(other.service == download.service and last.stops == "service" for other, last in pairs)
        if not (stopped or stopped_by_neighbour) and _due(download, record, now_unix_s):
            _attempt(download, record, now_unix_s)
        if download.path != download.own_path and download.path.exists():
            _store(download.own_path, download.path.read_bytes())
        if record.problem:
            problems.append(record.problem)
    return problems


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold a folder's lock. What root writes there, as `sudo tracker check` does, goes to its owner."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            yield
        finally:
            owner = folder.parent.stat()
            if os.geteuid() == 0 and owner.st_uid != 0 and not folder.is_symlink():
                for path in (folder, *folder.iterdir()):
                    os.lchown(path, owner.st_uid, owner.st_gid)


def _others(folder: Path, downloads: list["Download"]) -> list[Path]:
    paths = {path.with_suffix(".orbit") for path in folder.glob("*.json")}
    return sorted(paths - {download.path for download in downloads})


def _offer_own_copy(download: "Download") -> None:
    """Start a shared download from the station's own, so that turning sharing on costs no request."""
    if download.path == download.own_path or not record_path(download.own_path).exists():
        return
    if not download.path.exists():
        if download.own_path.exists():
            _store(download.path, download.own_path.read_bytes())
        if not record_path(download.path).exists():
            _store(record_path(download.path), record_path(download.own_path).read_bytes())
    record_path(download.own_path).unlink()


def _store(path: Path, content: bytes) -> None:
    """Write a file only if it changes, since the daemon makes a new schedule when it does."""
    if not (path.exists() and path.read_bytes() == content):
        write_atomically(path, content)


def _due(download: "Download", record: DownloadRecord, now_unix_s: float) -> bool:
    """Return whether to ask now. The wait doubles with each failure, up to the usual interval."""
    cached = download.path.exists()
    if record.stops or (cached and download.busy(now_unix_s)):
        return False
    wait_s = download.interval_s if cached and record.request == download.request else 0.0
    if record.failures:
        wait_s = min(_FIRST_RETRY_S * 2 ** min(record.failures - 1, 20), download.interval_s)
    if record.reached:
        wait_s = max(wait_s, download.least_interval_s)
    return now_unix_s - record.asked_unix_s >= wait_s


def _attempt(download: "Download", record: DownloadRecord, now_unix_s: float) -> None:
    """Make one attempt at a download, and save its record."""
    from tracker.sources.http import DownloadFailed, LoginRefused

    cached = download.path.exists()
    validators = record.validators if cached and record.request == download.request else {}
    # Noted first, as a failure: a crash in the middle must not lead to another request at once.
    record.asked_unix_s, record.request, record.reached = now_unix_s, download.request, True
    record.failures, record.validators = record.failures + 1, validators
    save_record(download.path, record)
    try:
        reply = download.fetch(validators)
        if reply.content is not None:
            _store(download.path, reply.content)
        record.failures, record.problem, record.validators = 0, "", reply.validators
    except (DownloadFailed, InputError) as error:
        if isinstance(error, DownloadFailed):
            record.reached, record.stops = error.reached, error.stops
        if isinstance(error, LoginRefused):
            record.refused_login = download.login_mark()
        record.problem = f"Downloading failed: {error}"
        if record.stops:
            what = download.service if record.stops == "service" else "It"
            record.problem += (
                f" {what} is not asked again until its settings change, or: tracker ctl download."
            )
        if cached:
            record.problem += " The last good copy stays in use."
    save_record(download.path, record)


def _current_record(download: "Download", now_unix_s: float) -> DownloadRecord:
    """Return a download's record, without what a change of the settings or the login has outdated."""
    record = load_record(download.path, now_unix_s)
    if record.refused_login:
        if download.login_mark(record.refused_login) == record.refused_login:
            return record
        return DownloadRecord()  # no query was made, so the new login need not wait
    if record.request != download.request:
        return DownloadRecord(record.asked_unix_s, reached=record.reached)
    return record
