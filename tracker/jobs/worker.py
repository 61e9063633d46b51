"""A process for slow work. SGP4 holds the interpreter's lock, so a thread would stall the pointing loop.

It imports next to nothing, so that it can be started while the daemon is still importing.
"""

import asyncio
import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tracker.control.requests import JobOutcome
    from tracker.jobs.dispatch import JobRequest

_TRAJECTORY_MODULES = ("tracker.jobs.trajectory",)
_SCHEDULE_MODULES = ("tracker.jobs.schedule",)


class Worker:
    """A child process for one job at a time. It imports `modules` first, and ends with its input."""

    def __init__(self, patience_s: float, modules: tuple[str, ...] = ()) -> None:
        self._patience_s, self._modules = patience_s, modules
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = asyncio.Lock()
        self.niceness = 0
        self.on_failure: Callable[[str], object] = lambda _: None

    def start(self) -> "subprocess.Popen[bytes]":
        """Start the process, unless it is running."""
        if self._process is None:
            paths = os.pathsep.join(filter(None, sys.path))
            environment = {**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
            environment.pop("NOTIFY_SOCKET", None)
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "tracker.jobs",
                    str(self.niceness),
                    *self._modules,
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
            )
        return self._process

    def end(self) -> None:
        """Kill the process."""
        process, self._process = self._process, None
        if process:
            process.kill()
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with contextlib.suppress(OSError):
                    pipe.close()

    async def revive(self) -> None:
        """Replace a process that has died while idle, so that the next plan need not wait for one."""
        if self._process and not self._lock.locked() and self._process.poll() is not None:
            async with self._lock:
                await self._discard_process("has died")
                with contextlib.suppress(OSError):
                    await asyncio.to_thread(self.start)

    async def run(self, request: "JobRequest") -> "JobOutcome":
        """Have the process do a job. If it dies or hangs, a new one gets one more try."""
        from tracker.control.requests import JobOutcome

        async with self._lock:
            for _ in range(2):
                try:
                    async with asyncio.timeout(self._patience_s):
                        return await asyncio.to_thread(self._exchange, request)
                except TimeoutError:
                    failure = await self._discard_process(f"gave no answer in {self._patience_s:g} s")
                except (OSError, EOFError, pickle.PickleError) as error:
                    failure = await self._discard_process(
                        "has died" if self._process else f"cannot start ({error})"
                    )
        return JobOutcome(error=failure, crashed=True)

    async def release(self) -> None:
        """End the process until there is more work, to give its memory back."""
        async with self._lock:
            await asyncio.to_thread(self.end)

    async def _discard_process(self, how: str) -> str:
        await asyncio.to_thread(self.end)
        self.on_failure(failure := f"A planning process {how}.")
        return failure

    def _exchange(self, request: "JobRequest") -> "JobOutcome":
        process = self.start()
        assert process.stdin and process.stdout
        process.stdin.write(pickle.dumps(request))
        process.stdin.flush()
        outcome: JobOutcome = pickle.load(process.stdout)
        return outcome


class Workers:
    """The daemon's workers. Only `trajectory` stays between jobs, so the others' memory is given back."""

    def __init__(self) -> None:
        self.trajectory = Worker(20, _TRAJECTORY_MODULES)
        self.schedule = Worker(600, _SCHEDULE_MODULES)
        self.download, self.reload = Worker(1800), Worker(600)
        self.download.niceness = self.reload.niceness = 10
        self.all = (self.trajectory, self.schedule, self.download, self.reload)

    def __enter__(self) -> "Workers":
        self.schedule.start()
        self.trajectory.start()
        self.schedule.niceness = 10  # the first is urgent: a pass may be under way
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self.all:
            worker.end()
