"""Waits with a time limit, and work that goes on in the background meanwhile."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Coroutine


async def wait_at_most(event: asyncio.Event, patience_s: float | None) -> None:
    """Return when the event is set or the time is up. A limit of None waits for ever."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(patience_s):
            await event.wait()


async def wait_until(condition: Callable[[], object], patience_s: float) -> bool:
    """Wait until `condition` holds or the time is up, and return whether it holds."""
    until_s = time.monotonic() + patience_s
    while not condition() and time.monotonic() < until_s:  # noqa: ASYNC110 - any condition will do
        await asyncio.sleep(0.01)
    return bool(condition())


@contextlib.asynccontextmanager
async def in_background(work: Coroutine[None, None, None]) -> AsyncIterator[None]:
    """Run `work` for the length of the block. Then cancel it, and wait for it to end."""
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
