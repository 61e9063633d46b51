"""Checks each time server, and the clock that they give together."""

import asyncio

from tracker.cli.checks.finding import Finding
from tracker.clock.client import ask_once, first_reading, server_addresses
from tracker.errors import TrackerError
from tracker.settings.settings import Settings


async def check_clock(settings: Settings) -> list[Finding]:
    """Return a finding for each time server, then one for the clock."""
    return await asyncio.gather(*map(_time_server, server_addresses(settings.clock)), _clock(settings))


async def _time_server(name: str) -> Finding:
    """Query one time server. A bad one is only a warning, since the clock as a whole is judged next."""
    try:
        offset_s, bound_s = await ask_once(name)
    except TrackerError as error:
        return Finding("warn", "clock", str(error))
    return Finding("ok", "clock", f"{name} is {offset_s:+.3f} ± {bound_s:.3f} s from this host")


async def _clock(settings: Settings) -> Finding:
    reading = await first_reading(settings.clock, settings.clock_tolerance_s)
    if reading.state == "ok":
        return Finding("ok", "clock", reading.detail)
    fails = settings.clock.servers or settings.clock.when_doubtful == "hold" or reading.state == "bad"
    return Finding("FAIL" if fails else "warn", "clock", f"It is {reading.state}. {reading.detail}")
