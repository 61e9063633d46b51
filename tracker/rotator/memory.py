"""The file in which the bridge keeps its latches, and where it left the dish, through a restart."""

import asyncio
import contextlib
import json
import os
import threading
from pathlib import Path

import msgspec
import structlog
from msgspec.structs import replace

from tracker.protocol.latches import Latch, Latches
from tracker.rotator.saved import SavedBridge
from tracker.settings.settings import Settings
from tracker.storage import DamagedState, is_writable_folder, load_json, save_json

_FILE, _VERSION = "bridge.json", 1
_RETRY_S = 5.0

log = structlog.get_logger()


class BridgeFile:
    """Reads the file at start, and writes each change without blocking the loop."""

    def __init__(self, settings: Settings) -> None:
        # As a service it has a folder of its own, because the daemon's is private.
        own_folder = os.environ.get("STATE_DIRECTORY", "").split(":")[0]
        self._path = Path(own_folder or settings.state_dir) / _FILE
        self._stored: SavedBridge | None = SavedBridge()
        self._wanted = SavedBridge()
        self._changed = asyncio.Event()
        self._has_warned = False
        self._lock = threading.Lock()  # the last write, at the end, may meet one that is under way

    def load(self, instance: str) -> SavedBridge:
        """Return what was stored. A damaged file may have held a stop, so it gives one."""
        if not os.path.lexists(self._path):  # a folder that we may not enter holds nothing of ours
            return SavedBridge()
        try:
            self._stored = self._wanted = msgspec.convert(load_json(self._path, _VERSION) or {}, SavedBridge)
        except (DamagedState, msgspec.ValidationError) as error:
            cure = "A stop is assumed. When the dish is clear of people, send stop and then reset."
            log.warning("latches damaged", message=str(error), cure=cure)
            self._stored, self._wanted = None, SavedBridge(Latches(stop=Latch((f"{instance}-damaged",))))
        if not is_writable_folder(self._path.parent):  # the dish has moved on since it could be written
            self._wanted = replace(self._wanted, dish=None)
        return self._wanted

    def keep(self, saved: SavedBridge) -> None:
        """Have this written, if it is not what is stored."""
        self._wanted = saved
        if saved != self._stored:
            self._changed.set()

    async def run(self) -> None:
        """Write each change until cancelled, and try again while the disk refuses."""
        while True:
            await self._changed.wait()
            self._changed.clear()
            if not await asyncio.to_thread(self.write):
                await asyncio.sleep(_RETRY_S)
                self._changed.set()

    def write(self) -> bool:
        """Write the file now, if there is a change. Return whether it is up to date."""
        with self._lock:
            saved = self._wanted
            try:
                if saved != self._stored:
                    save_json(self._path, _VERSION, msgspec.to_builtins(saved))
            except OSError as error:
                self._mark_stop(saved)
                self._strike_out_dish()
                if not self._has_warned:
                    cure = "Free some space, or give the bridge write access. A stop may not outlive it."
                    log.warning("latches not stored", message=f"{self._path}: {error.strerror}", cure=cure)
                self._has_warned = True
                return False
            self._stored, self._has_warned = saved, False
            return True

    def _mark_stop(self, saved: SavedBridge) -> None:
        """Keep a stop on a full disk. An empty file needs no room, and `load` takes it for a stop."""
        stored = self._stored
        if saved.latches.stop.is_set and stored and stored.latches.stop != saved.latches.stop:
            with contextlib.suppress(OSError):
                self._path.write_bytes(b"")
                self._stored = None

    def _strike_out_dish(self) -> None:
        """Take out a place that we cannot keep up to date, since the next run would set off from there.

        The file is written over where it lies, which needs no room. A crash in that leaves a stop.
        """
        if self._stored and self._stored.dish:
            rest = replace(self._stored, dish=None)
            text = json.dumps({"format_version": _VERSION, **msgspec.to_builtins(rest)})
            with contextlib.suppress(OSError), self._path.open("r+b") as file:
                file.write(text.encode().ljust(self._path.stat().st_size))
                file.flush()
                self._stored = rest
