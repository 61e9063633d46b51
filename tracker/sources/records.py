"""The record beside each cached download: when that was last asked for, and with what result."""

from pathlib import Path

import msgspec

from tracker.storage import DamagedState, load_json, save_json

RECORD_VERSION = 1


class DownloadRecord(msgspec.Struct):
    """The stored result of the last attempt at one download."""

    asked_unix_s: float = 0.0
    request: str = ""  # a digest of what was asked; if the settings change it, the rest no longer applies
    failures: int = 0
    problem: str = ""
    reached: bool = True  # the service saw the request, so it counts against its limit
    stops: str = ""  # "source" or "service": ask no more until a person has looked
    validators: dict[str, str] = msgspec.field(default_factory=dict)
    refused_login: str = ""  # a mark by which that login is known again


def record_path(download_path: Path) -> Path:
    """Return the file that holds the record of a cached download."""
    return download_path.with_suffix(".json")


def load_record(download_path: Path, now_unix_s: float) -> DownloadRecord:
    """Read a record. One that is damaged, or from the future, is mended to say that it was asked just now."""
    try:
        record = msgspec.convert(load_json(record_path(download_path), RECORD_VERSION) or {}, DownloadRecord)
    except (DamagedState, msgspec.ValidationError):
        record = DownloadRecord(asked_unix_s=now_unix_s)
        save_record(download_path, record)
    if record.asked_unix_s > now_unix_s:
        record.asked_unix_s = now_unix_s
        save_record(download_path, record)
    return record


def save_record(download_path: Path, record: DownloadRecord) -> None:
    """Write a record atomically. Raises OSError."""
    save_json(record_path(download_path), RECORD_VERSION, msgspec.structs.asdict(record))
