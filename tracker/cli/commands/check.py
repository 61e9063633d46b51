"""Try a station's settings, orbits, state folder, clock and broker, and name the cure for each failure.

It sends no command, so it is safe beside a running daemon. Orbit downloads that are due are made.
Exits 2 if the settings or orbits are at fault, 1 for any other failure, and 0 if there are only warnings.
"""

import argparse
import asyncio

from tracker.cli import options
from tracker.cli.checks.broker import check_broker
from tracker.cli.checks.clock import check_clock
from tracker.cli.checks.controller import check_controller
from tracker.cli.checks.finding import Finding
from tracker.cli.checks.orbits import check_orbits
from tracker.cli.checks.receiver import check_receiver
from tracker.cli.checks.state import check_state
from tracker.cli.checks.station import check_station
from tracker.cli.times import instant, now_tai_ns
from tracker.errors import InputError, TrackerError
from tracker.jobs.reload import check_usable
from tracker.settings.settings import Settings
from tracker.text.safe import printable

# These wait for other programs, so they run side by side.
_SERVER_CHECKS = (
    check_clock,
    check_broker,
    check_controller,
    check_receiver,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker check`."""
    options.add_config(parser)
    parser.add_argument("--at", type=instant, metavar="TIME", help="judge the orbits then; default: now")


def run(args: argparse.Namespace) -> None:
    """Print every finding, then raise the first failure so that it sets the exit code."""
    settings = options.settings_from(args)
    check_usable(settings)
    findings = [
        *check_station(settings),
        *check_orbits(settings, now_tai_ns() if args.at is None else args.at),
        *check_state(settings),
        *asyncio.run(_check_servers(settings)),
    ]
    for verdict, part, text in findings:
        print(f"{verdict:<4}  {part:<8}  {printable(text)}", flush=True)
    if failed := [finding for finding in findings if finding.verdict == "FAIL"]:
        more = f" ({len(failed) - 1} more failed: see above.)" if len(failed) > 1 else ""
        error_type = InputError if failed[0].part == "orbits" else TrackerError
        raise error_type(failed[0].text + more)


async def _check_servers(settings: Settings) -> list[Finding]:
    parts = await asyncio.gather(*(check(settings) for check in _SERVER_CHECKS))
    return [finding for part in parts for finding in part]
