"""Options for commands that join a station's broker under an account of their own."""

import argparse
from pathlib import Path

from msgspec.structs import replace

from tracker.cli.options import settings_from
from tracker.settings.sections import MqttSection


def add_account(parser: argparse.ArgumentParser) -> None:
    """Add `--username` and `--password-file`."""
    parser.add_argument("--username", metavar="NAME", help="broker account; default: mqtt.username")
    parser.add_argument(
        "--password-file", type=Path, metavar="FILE", help="holds its password; default: mqtt.password_file"
    )


def mqtt_from(args: argparse.Namespace, mqtt: MqttSection | None = None) -> MqttSection:
    """Return the station's MQTT settings, or else `mqtt`, with any account that the command line gives."""
    mqtt = mqtt or settings_from(args).mqtt
    return replace(
        mqtt, username=args.username or mqtt.username, password_file=args.password_file or mqtt.password_file
    )
