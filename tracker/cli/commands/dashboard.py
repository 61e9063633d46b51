"""Serve one read-only page, and Prometheus metrics at /metrics, for every station on the broker.

Of the settings, only [mqtt] is used. The page has no login: whoever can reach the address can read it.
"""

import argparse
import asyncio
import signal
import sys

from tracker.cli import broker, options
from tracker.errors import InputError
from tracker.runtime.journal import priority_prefix
from tracker.runtime.notify import notify, watchdog_period_s
from tracker.settings.address import host_and_port
from tracker.settings.sections import MqttSection
from tracker.text.safe import printable

_HOST, _PORT = "127.0.0.1", 8080


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker dashboard`."""
    options.add_config(parser)
    parser.add_argument(
        "--listen",
        type=listen_address,
        default=(_HOST, _PORT),
        metavar="HOST:PORT",
        help=f"default: {_HOST}:{_PORT}; host 0.0.0.0 serves every network; port 0 takes any free one",
    )
    broker.add_account(parser)


def run(args: argparse.Namespace) -> None:
    """Serve the dashboard until SIGINT or SIGTERM."""
    asyncio.run(_serve_until_signal(broker.mqtt_from(args), *args.listen))


def listen_address(text: str) -> tuple[str, int]:
    """Parse `--listen` into a host and a port. A port alone means loopback, and port 0 any free one."""
    text = text.strip().removeprefix("http://").removesuffix("/")
    if text.removeprefix(":").isdecimal():
        text = f"{_HOST}:{text.removeprefix(':')}"
    try:
        if text.endswith(":0"):
            return host_and_port(text.removesuffix(":0"), _PORT)[0], 0
        return host_and_port(text, _PORT)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


async def _serve_until_signal(mqtt: MqttSection, host: str, port: int) -> None:
    from tracker.dashboard.server import serve

    server = asyncio.create_task(serve(mqtt, host, port, _announce, _print_broker_state))
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, server.cancel)
    while not server.done():
        await asyncio.wait([server], timeout=watchdog_period_s())
        notify("STOPPING=1" if server.done() else "WATCHDOG=1")
    if not server.cancelled():
        server.result()


def _announce(address: str) -> None:
    print(address, flush=True)
    notify(f"READY=1\nSTATUS=Serving {address}")  # also without a broker: the page then says so


def _print_broker_state(connected: bool, reason: str) -> None:
    message = "connected to the broker" if connected else f"warning: {printable(reason)}"
    prefix = priority_prefix("info" if connected else "warning")
    print(f"{prefix}tracker: {message}", file=sys.stderr)
