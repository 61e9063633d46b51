"""Writing to the state folder from a thread, so that a slow or full disk never holds up a command."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tracker.control.saved import LATCH_FILES, STOP_FILE
from tracker.runtime.waiting import wait_at_most
from tracker.store import files

_RETRY_S = 5.0


class StateWriter:
    """Writes state files in the background. Only a file's newest content is written, until that succeeds.

    `on_result` is told after each try what failed, or None.
    """

    def __init__(self, state_dir: Path, on_result: Callable[[str | None], object]) -> None:
        self._state_dir, self._on_result = state_dir, on_result
        self._files: dict[str, dict[str, Any] | None] = {}
        self._wake, self._tried = asyncio.Event(), asyncio.Event()
        self._tried.set()
        self._may_write = False  # until the station is ours, another daemon may own the folder

    def save(self, name: str, content: dict[str, Any] | None) -> None:
        """Queue a file. A stop is written at once, even before this daemon commands the station."""
        self._files[name] = content
        if self._may_write or self._is_stop(name):
            self._tried.clear()
            self._wake.set()

    def _is_stop(self, name: str) -> bool:
        return name == STOP_FILE and "held" in (self._files[name] or {})

    def take_over(self) -> None:
        """Start writing, now that this daemon commands the station."""
        self._may_write = True
        self._wake.set()

    async def wait_written(self, patience_s: float) -> None:
        """Wait until every queued file has been tried, but no longer than `patience_s`."""
        await wait_at_most(self._tried, patience_s)

    async def run(self) -> None:
        """Write queued files for ever, the latches first."""
        while True:
            await wait_at_most(self._wake, _RETRY_S if self._files else None)
            self._wake.clear()
            names = [name for name in self._files if self._may_write or self._is_stop(name)]
            batch = {
                name: self._files.pop(name)
                for name in sorted(names, key=lambda name: name not in LATCH_FILES.values())
            }
            if batch:
                failures = await asyncio.to_thread(self._write, batch)
                self._files = {name: batch[name] for name in failures} | self._files
                self._on_result(next(iter(failures.values()), None))
            if not self._wake.is_set():
                self._tried.set()

    def _write(self, batch: dict[str, dict[str, Any] | None]) -> dict[str, str]:
        failures = {}
        for name, content in batch.items():
            try:
                files.write_state_file(self._state_dir, name, content)
            except OSError as error:
                failures[name] = f"Cannot write {self._state_dir / name}: {error.strerror}."
        return failures
