"""Running a long job in batches on every core, with its progress on stderr."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from tracker.errors import TrackerError

BatchResult = TypeVar("BatchResult")

_BATCHES_A_WORKER = 4  # fewer would not repay starting it
_MAX_WORKERS = 8
_QUIET_S = {True: 0.2, False: 5.0}  # between reports to a terminal, and to a log

_job: Callable[[range], Any]


def run_batches(
    job: Callable[[range], BatchResult], batches: Sequence[range], what: str
) -> list[BatchResult]:
    """Run `job` on each batch, and return the results in order.

    The batches are ranges that count from zero. `what` names the things counted in the progress line.
    """
    # Forking hands over the orbits for nothing, but is safe only on Linux and without other threads.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    cores = len(os.sched_getaffinity(0)) if can_fork else 1
    workers = min(cores, len(batches) // _BATCHES_A_WORKER, _MAX_WORKERS)
    results = _in_workers(job, batches, workers) if workers > 1 else map(job, batches)
    return list(_with_progress(results, batches, what))


def _in_workers(
    job: Callable[[range], BatchResult], batches: Sequence[range], workers: int
) -> Iterator[BatchResult]:
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(workers, get_context("fork"), _start_worker, (job,))
    try:
        yield from pool.map(_work, batches)
    except BrokenProcessPool:
        raise TrackerError(
            "A worker process was killed, perhaps for lack of memory. Try a smaller job."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(job: Callable[[range], Any]) -> None:
    from multiprocessing import parent_process

    def leave_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=leave_with_parent, daemon=True).start()


def _work(batch: range) -> Any:
    return _job(batch)


def _with_progress(
    results: Iterable[BatchResult], batches: Sequence[range], what: str
) -> Iterator[BatchResult]:
    terminal, reported_s, line = sys.stderr.isatty(), time.monotonic(), ""
    try:
        for result, batch in zip(results, batches, strict=True):
            if time.monotonic() - reported_s >= _QUIET_S[terminal]:
                reported_s, line = time.monotonic(), f"tracker: {batch.stop:,} of {batches[-1].stop:,} {what}"
                print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
            yield result
    finally:
        if terminal and line:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
