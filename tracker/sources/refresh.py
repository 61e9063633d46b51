"""Keeps the cache of downloads fresh, within each service's rules.

A record beside each cached file says when it was last asked for, so that restarts cost no requests.
"""

import fcntl
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from tracker.errors import InputError
from tracker.settings.settings import Settings
from tracker.sources.catalogue import cache_folder, is_remote
from tracker.storage import DamagedState, load_json, save_json, write_atomically

if TYPE_CHECKING:
    from tracker.sources.providers import Download

RECORD_VERSION = 1
_FIRST_RETRY_S = 540.0  # just under the interval at which the daemon calls `refresh`


class DownloadRecord(msgspec.Struct):
    """The stored result of the last attempt at one download."""

    asked_unix_s: float = 0.0
    request: str = ""  # a digest of what was asked; if the settings change it, the rest no longer applies
    failures: int = 0
    problem: str = ""
    reached: bool = True  # the service saw the request, so it counts against its limit
    stops: str = ""  # "source" or "service": ask no more until a person has looked
    validators: dict[str, str] = msgspec.field(default_factory=dict)


def has_downloads(settings: Settings) -> bool:
    """Return whether the settings call for any download."""
    return settings.orbits.refresh_iers or any(map(is_remote, settings.orbits.sources))


def refresh(settings: Settings, now_unix_s: float) -> list[str]:
    """Fetch what is due, blocking. Return a message for each source that is failing, due or not."""
    from tracker.sources.providers import downloads_of

    problems: list[str] = []
    downloads = downloads_of(settings, problems)
    if not downloads:
        return problems
    folder = cache_folder(settings)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            records = [_load(download, now_unix_s) for download in downloads]
            pairs = list(zip(downloads, records, strict=True))
            for download, record in pairs:
                stopped_services = {other.service for other, last in pairs if last.stops == "service"}
                if download.service not in stopped_services and _due(download, record, now_unix_s):
                    _attempt(download, record, now_unix_s)
                if record.problem:
                    problems.append(record.problem)
    except OSError as error:
        problems.append(f"Nothing is downloaded, because {folder} cannot be written: {error.strerror}.")
    return problems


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
    from tracker.sources.http import DownloadFailed

    cached = download.path.exists()
    validators = record.validators if cached and record.request == download.request else {}
    # Noted first, as a failure: a crash in the middle must not lead to another request at once.
    record.asked_unix_s, record.request, record.reached = now_unix_s, download.request, True
    record.failures, record.validators = record.failures + 1, validators
    _save(download, record)
    try:
        reply = download.fetch(validators)
        if reply.content is not None and not (cached and download.path.read_bytes() == reply.content):
            write_atomically(download.path, reply.content)
        record.failures, record.problem, record.validators = 0, "", reply.validators
    except (DownloadFailed, InputError) as error:
        if isinstance(error, DownloadFailed):
            record.reached, record.stops = error.reached, error.stops
        record.problem = f"Downloading failed: {error}"
        if cached:
            record.problem += " The last good copy stays in use."
        if record.stops:
            what = download.service if record.stops == "service" else "It"
            cure = f"its settings change, or {_record_path(download)} is deleted"
            record.problem += f" {what} is not asked again until {cure}."
    _save(download, record)


def _record_path(download: "Download") -> Path:
    return download.path.with_suffix(".json")


def _load(download: "Download", now_unix_s: float) -> DownloadRecord:
    try:
        record = msgspec.convert(load_json(_record_path(download), RECORD_VERSION) or {}, DownloadRecord)
    except (DamagedState, msgspec.ValidationError):
        record = DownloadRecord(asked_unix_s=now_unix_s)  # for all that is known, it has just been asked
        _save(download, record)
    if record.asked_unix_s > now_unix_s:  # the clock was set back
        record.asked_unix_s = now_unix_s
        _save(download, record)
    if record.request != download.request:
        return DownloadRecord(record.asked_unix_s, reached=record.reached)
    return record


def _save(download: "Download", record: DownloadRecord) -> None:
    save_json(_record_path(download), RECORD_VERSION, msgspec.structs.asdict(record))
