"""Try a station's settings, orbits, state folder, clock and broker, and name the cure for each failure.

It sends no command, so it is safe beside a running daemon. Orbit downloads that are due are made.
Exits 2 if the settings or orbits are at fault, 1 for any other failure, and 0 if there are only warnings.
"""

import argparse
import asyncio
import os
import time
from collections.abc import Iterator
from typing import Literal, NamedTuple

from tracker.cli import options
from tracker.clock.client import Clock, ask_once, server_addresses
from tracker.control.saved import STOP_FILE
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerError
from tracker.jobs.reload import check_usable
from tracker.mqtt.client import probe
from tracker.protocol.alarms import CURES, AlarmCode
from tracker.scheduling.build import build_contact_plan
from tracker.settings.settings import Settings
from tracker.sources import refresh
from tracker.sources.catalogue import station_catalogue
from tracker.text.safe import printable


class Finding(NamedTuple):
    """One line of the output: a verdict, the part that was checked, and what was found."""

    verdict: Literal["ok", "warn", "FAIL"]
    part: str
    text: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker check`."""
    options.add_config(parser)
    parser.add_argument(
        "--at", type=options.instant, metavar="TIME", help="judge the orbits then; default: now"
    )


def run(args: argparse.Namespace) -> None:
    """Print every finding, then raise the first failure so that it sets the exit code."""
    settings = options.settings_from(args)
    check_usable(settings)
    beam = (
        f"half beam {settings.half_beam_deg:.3g}°, so the clock may be {settings.clock_tolerance_s:.2g} s off"
    )
    findings = [
        Finding("ok", "settings", f"station {settings.name}, {settings.mount.kind} mount, {beam}"),
        *_orbits(settings, options.now_tai_ns() if args.at is None else args.at),
        *_state_folder(settings),
        *asyncio.run(_servers(settings)),
    ]
    for verdict, part, text in findings:
        print(f"{verdict:<4}  {part:<8}  {printable(text)}", flush=True)
    if failed := [finding for finding in findings if finding.verdict == "FAIL"]:
        more = f" ({len(failed) - 1} more failed: see above.)" if len(failed) > 1 else ""
        error_type = InputError if failed[0].part == "orbits" else TrackerError
        raise error_type(failed[0].text + more)


def _orbits(settings: Settings, tai_ns: int) -> Iterator[Finding]:
    if refresh.has_downloads(settings):
        yield from (Finding("FAIL", "download", text) for text in refresh.refresh(settings, time.time()))
    bad_sources: list[str] = []
    catalogue = station_catalogue(settings, bad_sources)
    yield from (Finding("FAIL", "orbits", text) for text in bad_sources)
    if bad_sources and not len(catalogue):
        return
    hours = settings.schedule.ahead_hours
    contact_plan = build_contact_plan(settings, catalogue, tai_ns, tai_ns + ns_from_s(hours * 3600))
    for code, text in contact_plan.problems:
        yield Finding("warn" if code == "orbit_stale" else "FAIL", "orbits", text)
    if contact_plan.contacts:
        first = contact_plan.contacts[0]
        yield Finding(
            "ok",
            "orbits",
            f"{len(contact_plan.contacts)} passes in {hours:g} h; first {first.satellite} at "
            f"{format_utc(first.start_tai_ns, 0)}",
        )
    elif not contact_plan.problems:
        yield Finding(
            "warn", "orbits", f"No pass is taken in {hours:g} h. See tracker schedule, and the site."
        )


def _state_folder(settings: Settings) -> Iterator[Finding]:
    folder = settings.state_dir
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK):  # noqa: PTH112 - it never raises
        yield Finding("ok", "state", str(folder))
    else:
        cure = "Run this as the daemon's user, or change station.state_dir."
        yield Finding("FAIL", "state", f"{folder} cannot be written. {cure}")
    if os.path.lexists(folder / STOP_FILE):
        yield Finding("warn", "state", f"A stop is in force. {CURES[AlarmCode.STOPPED]}")


async def _servers(settings: Settings) -> list[Finding]:
    names = server_addresses(settings.clock)
    return await asyncio.gather(*map(_time_server, names), _clock(settings), _broker(settings))


async def _time_server(name: str) -> Finding:
    """Query one time server. A bad one is only a warning, since the clock as a whole is judged next."""
    try:
        offset_s, bound_s = await ask_once(name)
    except TrackerError as error:
        return Finding("warn", "clock", str(error))
    return Finding("ok", "clock", f"{name} is {offset_s:+.3f} ± {bound_s:.3f} s from this host")


async def _clock(settings: Settings) -> Finding:
    clock = Clock(settings.clock, settings.clock_tolerance_s)
    task = asyncio.create_task(clock.run())
    await clock.ready()
    task.cancel()
    reading = clock.reading()
    if reading.state == "ok":
        return Finding("ok", "clock", reading.detail)
    fails = settings.clock.servers or settings.clock.when_doubtful == "hold" or reading.state == "bad"
    return Finding("FAIL" if fails else "warn", "clock", f"It is {reading.state}. {reading.detail}")


async def _broker(settings: Settings) -> Finding:
    try:
        await probe(settings.mqtt)
    except TrackerError as error:
        return Finding("FAIL", "broker", str(error))
    return Finding("ok", "broker", "it lets the daemon's account in")
