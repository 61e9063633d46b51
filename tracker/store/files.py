"""Reading and writing the JSON files in which a station keeps its state across a restart."""

import contextlib
import os
import time
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from tracker.autotrack.learned import LearnedMount
from tracker.control.saved import (
    LATCH_FILES,
    LEARNED_MOUNT_FILE,
    ORDERS_FILE,
    POSITION_FILE,
    Orders,
    SavedPosition,
    SavedState,
)
from tracker.errors import InputError
from tracker.storage import DamagedState, load_json, save_json
from tracker.store.latches import has_file, read_latches, write_latch

FORMAT_VERSION = 1
# It is there while we expect a position file, so that only an operator's removal of that says "at stow".
_POSITION_MARK_FILE = "position-mark.json"


def load_state(state_dir: Path, mount_kind: str) -> SavedState:
    """Read the state folder. A damaged file is set aside and noted, and never lifts a latch."""
    damage: list[str] = []
    orders = _read_or_set_aside(state_dir / ORDERS_FILE, Orders, damage) or Orders()
    has_had_wind = has_file(state_dir, LATCH_FILES["wind"])
    if has_had_wind:
        gale_unknown = not os.access(state_dir, os.W_OK)
    else:  # an earlier release kept the wind latch only with the orders, and no file for a lifted stow
        gale_unknown = bool(damage) and not has_file(state_dir, LATCH_FILES["stow"])
    damaged = len(damage)
    last = _read_or_set_aside(state_dir / POSITION_FILE, SavedPosition, damage)
    if len(damage) > damaged:
        _unmark_position(state_dir)
    was_removed = last is None and len(damage) == damaged and has_file(state_dir, _POSITION_MARK_FILE)
    latches = read_latches(state_dir, damage)
    saved = SavedState(latches.stop.is_set, orders, None, damage)
    saved.latches, saved.has_had_wind, saved.gale_unknown = latches, has_had_wind, gale_unknown
    saved.position_was_removed = was_removed
    saved.learned_mount = _read_or_set_aside(state_dir / LEARNED_MOUNT_FILE, LearnedMount, damage)
    if last and last.mount == mount_kind:
        saved.position_deg, saved.position_tai_ns = last.axes_deg, last.tai_ns
        saved.died_without_feedback, saved.feedback_wraps = last.moving_unwatched, last.feedback_wraps
        saved.feedback_fault, saved.placed = last.feedback_fault, last.placed
    return saved


def read_learned_mount(state_dir: Path) -> LearnedMount | None:
    """Read the learned terms without touching the folder, which a daemon may own. Raises InputError."""
    try:
        return _read(state_dir / LEARNED_MOUNT_FILE, LearnedMount)
    except DamagedState as error:
        raise InputError(f"{error}.") from None


def write_state_file(state_dir: Path, name: str, content: dict[str, Any] | None) -> None:
    """Write one file atomically, or remove it if `content` is None."""
    path = state_dir / name
    if content is None:
        path.unlink(missing_ok=True)
    elif name in LATCH_FILES.values():
        write_latch(path, content)
    elif name == POSITION_FILE:
        _write_position(state_dir, content)
    else:
        save_json(path, FORMAT_VERSION, content)


def _write_position(state_dir: Path, content: dict[str, Any]) -> None:
    try:
        save_json(state_dir / POSITION_FILE, FORMAT_VERSION, content)
    except OSError:
        if not has_file(state_dir, POSITION_FILE):
            _unmark_position(state_dir)
        raise
    if not has_file(state_dir, _POSITION_MARK_FILE):
        save_json(state_dir / _POSITION_MARK_FILE, FORMAT_VERSION, {})


def _unmark_position(state_dir: Path) -> None:
    with contextlib.suppress(OSError):
        (state_dir / _POSITION_MARK_FILE).unlink()


S = TypeVar("S", bound=msgspec.Struct)


def _read(path: Path, kind: type[S]) -> S | None:
    """The file's content, or None if there is no file. Raises DamagedState."""
    content = load_json(path, FORMAT_VERSION)
    try:
        return None if content is None else msgspec.convert(content, kind)
    except msgspec.ValidationError as error:
        raise DamagedState(f"{path} cannot be read: {error}") from None


def _read_or_set_aside(path: Path, kind: type[S], damage: list[str]) -> S | None:
    try:
        return _read(path, kind)
    except DamagedState as error:
        damage.append(f"{error}.")
    with contextlib.suppress(OSError):
        path.rename(path.with_name(f"{path.name}.damaged-{int(time.time())}"))
    return None
