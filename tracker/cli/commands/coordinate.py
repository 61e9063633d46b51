"""Keep the running daemons of several antennas on one schedule, through their broker.

When an antenna is stopped, stowed or offline, its coming contacts move to the others. The assignments are
only advice: without them, each daemon goes back to its own schedule. SIGHUP reloads the settings.

The broker is that of the first antenna's settings.
"""

import argparse
from collections.abc import Coroutine
from pathlib import Path

from tracker.cli import broker, options
from tracker.coordinator.service import CoordinatorService
from tracker.errors import InputError
from tracker.runtime.service import serve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker coordinate`."""
    options.add_configs(parser, required=False)
    parser.add_argument(
        "--stations",
        type=Path,
        metavar="FOLDER",
        help="add every FOLDER/*/station.toml, as the installer lays them out",
    )
    broker.add_account(parser)


def run(args: argparse.Namespace) -> None:
    """Run the coordinator as a service until it is stopped."""

    def prepare() -> Coroutine[None, None, None]:
        found = sorted(args.stations.glob("*/station.toml")) if args.stations else []
        stations = options.antennas_from(argparse.Namespace(configs=[*(args.configs or ()), *found]))
        if len(stations) < 2:
            raise InputError(
                "A coordinator needs two antennas or more. Give a --config for each, or --stations."
            )
        return CoordinatorService(stations, broker.mqtt_from(args, stations[0].mqtt)).run()

    serve(prepare)
