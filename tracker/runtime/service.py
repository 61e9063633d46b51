"""Runs one coroutine as a service, with logs, signals and systemd's notifications."""

import asyncio
import signal
from collections.abc import Callable, Coroutine

import structlog

from tracker.errors import InputError
from tracker.runtime.logs import configure_logs, flush_logs
from tracker.runtime.notify import notify

Prepare = Callable[[], Coroutine[None, None, None]]


def serve(prepare: Prepare) -> None:
    """Run what `prepare` returns until SIGTERM or SIGINT. On SIGHUP, prepare another and change to it.

    `prepare` reads the settings. If it raises InputError on SIGHUP, the old coroutine runs on.
    """
    work = prepare()
    configure_logs()
    try:
        asyncio.run(_serve(work, prepare))
    finally:
        flush_logs()


async def _serve(work: Coroutine[None, None, None], prepare: Prepare) -> None:
    log = structlog.get_logger()
    events: asyncio.Queue[object] = asyncio.Queue()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, events.put_nowait, number)

    def start(work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        task.add_done_callback(events.put_nowait)
        return task

    async def end(task: asyncio.Task[None]) -> None:
        task.remove_done_callback(events.put_nowait)
        task.cancel()
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()

    task = start(work)
    notify("READY=1")
    while await events.get() == signal.SIGHUP:
        try:
            work = prepare()
        except InputError as error:
            log.error("settings not reloaded", message=str(error))
        else:
            await end(task)
            task = start(work)
            log.info("settings reloaded")
    notify("STOPPING=1")
    await end(task)
