"""Reading and writing the three JSON files in which a station keeps its state across a restart."""

import contextlib
import time
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from tracker.control.saved import (
    ORDERS_FILE,
    POSITION_FILE,
    STOP_FILE,
    Orders,
    SavedPosition,
    SavedState,
)
from tracker.storage import DamagedState, load_json, save_json

FORMAT_VERSION = 1


def load_state(state_dir: Path, mount_kind: str) -> SavedState:
    """Read the state folder. A damaged file is set aside and noted, and never lifts a stop."""
    damage: list[str] = []
    orders = _read(state_dir / ORDERS_FILE, Orders, damage) or Orders()
    last = _read(state_dir / POSITION_FILE, SavedPosition, damage)
    try:
        stopped = (state_dir / STOP_FILE).exists()
    except OSError as error:
        damage.append(f"Cannot tell whether {state_dir} holds a stop ({error.strerror}), so one is assumed.")
        stopped = True
    if not (last and last.mount == mount_kind):
        return SavedState(stopped, orders, None, damage)
    return SavedState(stopped, orders, last.axes_deg, damage, last.moving_unwatched, last.feedback_wraps)


def write_state_file(state_dir: Path, name: str, content: dict[str, Any] | None) -> None:
    """Write one file atomically, or remove it if `content` is None."""
    path = state_dir / name
    if content is None:
        path.unlink(missing_ok=True)
        return
    if name == STOP_FILE:
        state_dir.mkdir(parents=True, exist_ok=True)
        path.touch()  # an empty file still fits on a full disk
    save_json(path, FORMAT_VERSION, content)


S = TypeVar("S", bound=msgspec.Struct)


def _read(path: Path, kind: type[S], damage: list[str]) -> S | None:
    try:
        content = load_json(path, FORMAT_VERSION)
        return None if content is None else msgspec.convert(content, kind)
    except DamagedState as error:
        damage.append(f"{error}.")
    except msgspec.ValidationError as error:
        damage.append(f"{path} cannot be read: {error}.")
    with contextlib.suppress(OSError):
        path.rename(path.with_name(f"{path.name}.damaged-{int(time.time())}"))
    return None
