"""Run the station's receiver for each contact: start its recorder, tune its radio and publish its signal.

The [receiver] settings say what to run and where the radio is. SIGHUP reloads them, and a recording that is
under way goes on.
"""

import argparse
from collections.abc import Coroutine

from tracker.cli.broker import add_account, mqtt_from
from tracker.cli.options import add_config
from tracker.receiver.service import ReceiverService
from tracker.runtime.service import serve
from tracker.settings.load import load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker receiver`."""
    add_config(parser)
    parser.add_argument("--rehearsal", action="store_true", help="serve the contacts of a rehearsal too")
    add_account(parser)


def run(args: argparse.Namespace) -> None:
    """Run the receiver as a service until it is stopped."""
    service = ReceiverService(args.rehearsal)

    def prepare() -> Coroutine[None, None, None]:
        args.settings = settings = load_settings(args.config)
        return service.prepare(settings, mqtt_from(args))

    serve(prepare)
