"""Files that must survive a crash. Each is written whole or not at all, and carries its format version."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

from tracker.errors import TrackerError

MAX_JSON_BYTES = 20_000_000


class DamagedState(TrackerError):
    """A stored file exists but cannot be read."""


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` so that a crash or a full disk leaves the old content. Raises OSError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)  # the rename itself must outlive a power cut
    finally:
        os.close(folder)


def save_json(path: Path, version: int, content: dict[str, Any]) -> None:
    """Write `content` atomically as JSON, marked with its format version."""
    write_atomically(path, json.dumps({"format_version": version, **content}, indent=1).encode())


def load_json(path: Path, version: int) -> dict[str, Any] | None:
    """Return what `save_json` stored, or None if there is no file.

    An unreadable file, or one of another version, raises DamagedState.
    """
    try:
        if path.stat().st_size > MAX_JSON_BYTES:
            raise ValueError(f"it is over the limit of {MAX_JSON_BYTES / 1e6:g} MB")
        content = _parse(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, RecursionError) as error:
        raise DamagedState(f"{path} cannot be read: {error}") from None
    found = content.pop("format_version", None) if isinstance(content, dict) else None
    if found != version:
        raise DamagedState(f"{path} has format version {found!r}, and this release reads version {version}")
    return dict(content)


def nearest_existing(path: Path) -> Path:
    """Return the path if it exists, or else the nearest of its parents that does."""
    return next(each for each in (path, *path.parents) if os.path.lexists(each))


def is_writable_folder(path: Path) -> bool:
    """Return whether this process can make files in `path`. It never raises."""
    return os.path.isdir(path) and os.access(path, os.W_OK | os.X_OK)  # noqa: PTH112 - Path.is_dir can raise


def _parse(stored: bytes) -> Any:
    """Python's parser lets through what no reader expects: NaN, infinity, and half a surrogate pair."""
    text = json.dumps(json.loads(stored), ensure_ascii=False)
    return json.loads(text.encode(errors="replace"), parse_constant=lambda _: None)
