"""Drive a rotator through Hamlib's rotctld or a SPID controller, and publish its position.

It acts only on live, timely setpoints, and stops the rotator when they cease or an operator sends stop.
The [bridge] settings say where the controller is. SIGHUP reloads the settings.
"""

import argparse
from collections.abc import Coroutine
from dataclasses import replace

import msgspec

from tracker.cli.broker import add_account, mqtt_from
from tracker.cli.options import add_config
from tracker.errors import InputError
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
    bridge: Bridge | None = None

    def prepare() -> Coroutine[None, None, None]:
        nonlocal bridge
        args.settings = settings = load_settings(args.config)
        if args.rotctld and settings.bridge.driver != "rotctld":
            raise InputError(f'--rotctld has no use with bridge.driver = "{settings.bridge.driver}".')
        section = msgspec.structs.replace(settings.bridge, rotctld=args.rotctld or settings.bridge.rotctld)
        bridge = Bridge(replace(settings, bridge=section), mqtt_from(args), bridge)
        return bridge.run()

    serve(prepare)
