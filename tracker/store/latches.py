"""The latches in the state folder.

Method. A latch has one file, and its name is the state: `stop.json` while it is set, and `stop-lifted.json`
otherwise. The content only lists the events. So no damage to a file can lift a latch, and a change of state
is a rename, which needs no room on a full disk.
"""

import contextlib
import secrets
from pathlib import Path
from typing import Any

import msgspec

from tracker.control.saved import LATCH_FILES
from tracker.protocol.latches import Latch, Latches
from tracker.storage import DamagedState, load_json, save_json

FORMAT_VERSION = 1


def read_latches(state_dir: Path, damage: list[str]) -> Latches:
    """Read the three latches. What cannot be told is added to `damage`."""
    return Latches(**{name: _read_latch(state_dir / file, damage) for name, file in LATCH_FILES.items()})


def has_file(state_dir: Path, name: str) -> bool:
    """Whether this latch has ever been written here, set or lifted."""
    path = state_dir / name
    with contextlib.suppress(OSError):
        return path.exists() or _lifted_path(path).exists()
    return False


def write_latch(path: Path, content: dict[str, Any]) -> None:
    """Write a latch, given the name that it has while set. The state is stored even if this then raises."""
    is_set, lifted_path = bool(content.get("held")), _lifted_path(path)
    old_path, new_path = (lifted_path, path) if is_set else (path, lifted_path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(FileNotFoundError):
        old_path.replace(new_path)
    # Emptied first, or a new stop that is not written could pass for an old one that has been lifted.
    with contextlib.suppress(OSError), new_path.open("w" if is_set else "a"):
        pass
    save_json(new_path, FORMAT_VERSION, content)


def _lifted_path(path: Path) -> Path:
    return path.with_stem(f"{path.stem}-lifted")


def _read_latch(path: Path, damage: list[str]) -> Latch:
    lifted = _read_events(_lifted_path(path)).lift()
    try:
        written_ns = path.stat().st_mtime_ns
    except (FileNotFoundError, NotADirectoryError):
        return lifted
    except OSError as error:
        if path.name != LATCH_FILES["stop"]:
            return lifted  # the stop holds the dish, and an operator has to look
        damage.append(
            f"Cannot tell whether {path.parent} holds a stop ({error.strerror}), so one is assumed."
        )
        return Latch((f"unknown-{secrets.token_hex(5)}",))
    latch = _read_events(path)
    return latch if latch.is_set else latch.merge(lifted).set(f"file-{written_ns:x}")


def _read_events(path: Path) -> Latch:
    try:
        return msgspec.convert(load_json(path, FORMAT_VERSION) or {}, Latch)
    except (DamagedState, msgspec.ValidationError):
        return Latch()
