"""A wait for an event, with a time limit."""

import asyncio
import contextlib


async def wait_at_most(event: asyncio.Event, patience_s: float | None) -> None:
    """Return when the event is set or the time is up. A limit of None waits for ever."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(patience_s):
            await event.wait()
