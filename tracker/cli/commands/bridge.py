"""Drive a Hamlib rotator through rotctld, and publish its position.

It acts only on live, timely commands, and stops the rotator when they cease.
The [bridge] settings say where rotctld is and how often to talk to it. SIGHUP reloads the settings.
"""

import argparse
from collections.abc import Coroutine
from dataclasses import replace

import msgspec

from tracker.cli.broker import add_account, mqtt_from
from tracker.cli.options import add_config
from tracker.rotator.bridge import Bridge
from tracker.runtime.service import serve
from tracker.settings.load import load_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker bridge`."""
    add_config(parser)
    parser.add_argument("--rotctld", metavar="HOST[:PORT]", help="default: bridge.rotctld")
    add_account(parser)


def run(args: argparse.Namespace) -> None:
    """Run the bridge as a service until it is stopped."""

    def prepare() -> Coroutine[None, None, None]:
        args.settings = settings = load_settings(args.config)
        section = msgspec.structs.replace(settings.bridge, rotctld=args.rotctld or settings.bridge.rotctld)
        return Bridge(replace(settings, bridge=section), mqtt_from(args)).run()

    serve(prepare)
