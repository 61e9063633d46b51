"""Running another's program: starting it, logging its output, and ending it with all that it started.

A program gets a session of its own, so one signal reaches its children too. A child can leave that session,
as a server does when it goes into the background. So each program also gets a mark in its environment, which
its children inherit, and /proc tells which processes bear it.
"""

import asyncio
import contextlib
import os
import re
import secrets
import signal
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import structlog

_MARK = "TRACKER_PROGRAM"
_OURS_ALONE = ("CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID")
_POLL_S = 0.1
_KILL_PATIENCE_S = 5.0  # a process that waits on a dead disk or device outlasts even SIGKILL
_BURST_LINES, _LINES_PER_S = 200, 2.0
_MOST_LINE_BYTES = 500


class OutputLog(asyncio.Protocol):
    """Logs a program's output by lines. Past a burst and then a steady rate, it only counts the bytes."""

    def __init__(self, program: str) -> None:
        self._log = structlog.get_logger(program=program)
        self._unended = self._tail = b""
        self._allowance, self._counted_s = float(_BURST_LINES), time.monotonic()
        self._dropped_bytes = 0
        self.closed = asyncio.Event()

    @property
    def last_line(self) -> str:
        """The last thing that the program said, which is often why it ended."""
        return re.split(rb"[\r\n]", self._tail.strip())[-1].decode(errors="replace")[-200:]

    def data_received(self, data: bytes) -> None:
        now_s = time.monotonic()
        self._allowance = min(self._allowance + (now_s - self._counted_s) * _LINES_PER_S, _BURST_LINES)
        self._counted_s, self._tail = now_s, (self._tail + data[-_MOST_LINE_BYTES:])[-_MOST_LINE_BYTES:]
        rest = self._unended + data
        if self._allowance >= 1:
            *lines, rest = re.split(rb"[\r\n]+", rest, maxsplit=int(self._allowance))
            for line in lines:
                self._write(line)
        self._unended = rest[:_MOST_LINE_BYTES] if self._allowance >= 1 else b""
        self._dropped_bytes += len(rest) - len(self._unended)

    def connection_lost(self, _: Exception | None) -> None:
        if self._unended:
            self._write(self._unended)
        if self._dropped_bytes:
            self._log.warning("output left out", bytes=self._dropped_bytes, last_line=self.last_line)
        self.closed.set()

    def _write(self, line: bytes) -> None:
        self._allowance -= 1
        if line.strip():
            self._log.info("output", line=line[:_MOST_LINE_BYTES].decode(errors="replace"))


class Program:
    """A running program. Make one with `start`, and always `end` it, even if it has exited."""

    def __init__(
        self, process: "subprocess.Popen[bytes]", mark: str, pipe: asyncio.BaseTransport, output: OutputLog
    ) -> None:
        self._process, self._mark, self._pipe, self.output = process, mark, pipe, output

    @classmethod
    async def start(cls, arguments: Sequence[str], folder: Path, owner: str, niceness: int = 0) -> "Program":
        """Start a program in a folder, or raise OSError. `end_leftovers` can find it by its `owner`."""
        mark = f"{owner}:{secrets.token_hex(8)}"
        environment = {name: value for name, value in os.environ.items() if name not in _OURS_ALONE}
        process = subprocess.Popen(  # noqa: ASYNC220 - asyncio's own would wait for a child's open pipe
            arguments,
            cwd=folder,
            env=environment | {_MARK: mark, "PWD": str(folder)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        if niceness:
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PGRP, process.pid, niceness)
        output = OutputLog(Path(arguments[0]).name)
        pipe, _ = await asyncio.get_running_loop().connect_read_pipe(lambda: output, process.stdout)
        return cls(process, mark, pipe, output)

    @property
    def exit_status(self) -> int | None:
        """None while it runs. A negative number is that of the signal that ended it."""
        return self._process.poll()

    async def end(self, patience_s: float) -> int | None:
        """Send SIGTERM to the program and all that it started, then SIGKILL to what is left after a while."""
        for number, limit_s in ((signal.SIGTERM, patience_s), (signal.SIGKILL, _KILL_PATIENCE_S)):
            if self.exit_status is None:  # for a host without /proc
                _send(-self._process.pid, number)
                await _end_all(self._mark, self._process.pid, number, limit_s, signalled=self._process.pid)
            else:
                await _end_all(self._mark, self._process.pid, number, limit_s)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(1.0):
                await self.output.closed.wait()
        self._pipe.close()
        return self.exit_status


async def end_leftovers(owner: str, patience_s: float) -> int:
    """End the programs that an earlier service of this `owner` left when it was killed. Returns how many."""
    count = len(await asyncio.to_thread(_processes, f"{owner}:", None))
    for number, limit_s in ((signal.SIGTERM, patience_s), (signal.SIGKILL, _KILL_PATIENCE_S)):
        await _end_all(f"{owner}:", None, number, limit_s)
    return count


async def _end_all(
    mark: str, session: int | None, number: int, limit_s: float, signalled: int | None = None
) -> None:
    """Signal each process once, and wait for all to go. The group `signalled` has had the signal already."""
    deadline_s, told = time.monotonic() + limit_s, set[int]()
    while (groups := await asyncio.to_thread(_processes, mark, session)) and time.monotonic() < deadline_s:
        # What a program starts in order to finish its work is not asked to stop, but SIGKILL spares nothing.
        if not told or number == signal.SIGKILL:
            for pid in [pid for pid, group in groups.items() if group != signalled or told]:
                _send(pid, number)
            told |= groups.keys()
        await asyncio.sleep(_POLL_S)


def _send(pid: int, number: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.kill(pid, number)


def _processes(mark: str, session: int | None) -> dict[int, int]:
    """The process group of each living process that bears this mark, or is in this session."""
    wanted, found = f"\0{_MARK}={mark}".encode(), {}
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, ValueError):
            state, _, group, own_session = (folder / "stat").read_bytes().rpartition(b")")[2].split()[:4]
            if state != b"Z" and (int(own_session) == session or wanted in b"\0" + _environment(folder)):
                found[int(folder.name)] = int(group)
    return found


def _environment(folder: Path) -> bytes:
    return (folder / "environ").read_bytes() if folder.stat().st_uid == os.geteuid() else b""


def ending_in_words(exit_status: int | None) -> str:
    """How a program ended, as the rest of a sentence."""
    if exit_status is None:
        return "did not end, even when it was killed"
    if exit_status >= 0:
        return f"exited with status {exit_status}"
    return f"was ended by signal {-exit_status} ({signal.strsignal(-exit_status)})"
