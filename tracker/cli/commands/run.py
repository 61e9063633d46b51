"""The daemon: track the scheduled passes, and publish pointing commands over MQTT.

SIGHUP reloads the settings. SIGTERM brings the axes to rest and exits.
With --start-at it rehearses on a simulated clock; a rehearsal never moves a real dish.
"""

import argparse
import asyncio
import signal
import sys

from tracker.cli import options
from tracker.cli.times import instant
from tracker.errors import InputError
from tracker.jobs.worker import Workers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker run`."""
    options.add_config(parser)
    parser.add_argument("--start-at", type=instant, metavar="TIME", help="rehearse from this time")
    parser.add_argument(
        "--speed", type=options.number(0.1, 10_000), metavar="X", help="of the rehearsal's clock; default: 1"
    )


def run(args: argparse.Namespace) -> None:
    """Run the daemon until SIGINT or SIGTERM."""
    if args.speed is not None and args.start_at is None:
        raise InputError("--speed is for a rehearsal. Add --start-at TIME, or leave it out.")
    asyncio.run(_run(args))


async def _run(args: argparse.Namespace) -> None:
    # Signals that come while it starts are acted on once it has.
    loop, closing, reloading = asyncio.get_running_loop(), asyncio.Event(), asyncio.Event()
    for number, event in ((signal.SIGTERM, closing), (signal.SIGINT, closing), (signal.SIGHUP, reloading)):
        loop.add_signal_handler(number, event.set)
    with Workers() as workers:  # first, so that the three processes import side by side
        _import_plain_structlog()
        from tracker.daemon.daemon import Daemon
        from tracker.runtime.logs import configure_logs, flush_logs

        daemon = Daemon(options.settings_from(args), workers, args.start_at, args.speed or 1.0)
        configure_logs()
        try:
            await daemon.run(closing, reloading)
        finally:
            flush_logs()


def _import_plain_structlog() -> None:
    """Import structlog without rich.

    It would import rich for tracebacks that we do not use, at a fifth of the time to restart mid-pass.
    """
    if "rich" not in sys.modules:
        sys.modules["rich"] = None  # type: ignore[assignment]
        try:
            import structlog  # noqa: F401
        finally:
            del sys.modules["rich"]
