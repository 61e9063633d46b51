"""Send an operator's command to a running station, or see its status.

  status             what the station is doing, and its alarms
  track SAT          follow one satellite, or the Sun, in place of the schedule
  goto AZ EL         move to these axis angles (X Y on an X-Y mount), and hold
  jog AZ EL          move a resting dish by up to 10° on each axis, and hold
  stow               move to stow, and stay
  auto               go back to the schedule
  stop               brake, and refuse to move until reset
  reset              lift a stop
  offset AZ EL       add these degrees while tracking; 0 0 removes it
  bias SECONDS       point at where the satellite will be this much later, for one pass
  forget             clear what autotrack has learned of the mount and the orbits
  book SAT TIME      force the pass that is under way at that time; TIME can be next
  skip SAT TIME      leave that pass out
  unbook SAT TIME    take back a book or a skip
  scan               scan across the Sun once
  download           ask again for the orbit downloads that a refusal has stopped

Exits 1 if the command is refused or not confirmed, or if the station is offline.
"""

import argparse
import asyncio
from typing import Any

from tracker.cli import broker, options
from tracker.cli.status import LEAVES, show_status
from tracker.cli.times import instant
from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerError
from tracker.mount.axes import MAX_TRAVEL_DEG
from tracker.mqtt.operator import OperatorClient
from tracker.protocol.actions import action_hint
from tracker.protocol.codec import salvage
from tracker.protocol.messages import Command
from tracker.settings.link import load_link

_ARGUMENTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("status", "stow", "auto", "stop", "reset", "scan", "download", "forget"), ()),
    "track": ("sat",),
    "goto": ("az_deg", "el_deg"),
    "offset": ("az_deg", "el_deg"),
    "bias": ("time_s",),
    "book": ("sat", "at"),
    "skip": ("sat", "at"),
    "unbook": ("sat", "at"),
    "jog": ("az_deg", "el_deg"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tracker ctl`."""
    parser.add_argument("action", nargs="?", default="status", type=str.lower, help="default: status")
    parser.add_argument("arguments", nargs="*")
    options.add_config(parser)
    broker.add_account(parser)
    parser.add_argument(
        "--timeout",
        type=options.number(0.1, 3600),
        default=20,
        metavar="S",
        help="for the reply; default: 20",
    )
    parser.add_argument(
        "--format", type=str.lower, choices=("table", "json"), default="table", help="of status"
    )


def run(args: argparse.Namespace) -> int:
    """Show the status or send the command, and return the exit code."""
    if args.action not in _ARGUMENTS:
        raise InputError(
            f"There is no action {args.action!r}.{action_hint(args.action, _ARGUMENTS)} "
            "See: tracker ctl --help"
        )
    link = load_link(args.config)
    mqtt = broker.mqtt_from(args, link.mqtt)
    names = _ARGUMENTS[args.action]
    if args.action in ("goto", "jog"):
        names = tuple(f"{axis}_deg" for axis in link.axis_names)
    if len(args.arguments) != len(names):
        wanted = " and ".join(names) or "no arguments"
        raise InputError(f"{args.action} takes {wanted}. Put a name with spaces in quotes.")
    if args.action == "status":
        operator = OperatorClient(mqtt, link.name, LEAVES)
        return asyncio.run(show_status(operator, args.format))
    fields = {name: _parse_argument(name, text) for name, text in zip(names, args.arguments, strict=True)}
    operator = OperatorClient(mqtt, link.name, ("reply", "rotator/state"))
    asyncio.run(_send(operator, Command(args.action, **fields), args.timeout))
    return 0


def _parse_argument(name: str, text: str) -> Any:
    """Convert one argument's text to the value of the command's field `name`."""
    try:
        if name == "at":
            return "next" if text.strip().lower() == "next" else format_utc(instant(text))
        if name == "sat":
            return text
        return options.number(-MAX_TRAVEL_DEG, MAX_TRAVEL_DEG)(text)
    except argparse.ArgumentTypeError as error:
        raise InputError(f"{name}: {error}") from None


def _controller_has_stopped(operator: OperatorClient) -> bool:
    """Whether the controller has just said that it is stopped. A retained word may be an old one."""
    is_live = "rotator/state" in operator.live
    return is_live and salvage(operator.latest["rotator/state"]).get("state") == "stopped"


async def _send(operator: OperatorClient, command: Command, patience_s: float) -> None:
    async with operator.connected():
        try:
            reply = await operator.ask(command, patience_s)
        except TrackerError as error:
            if command.action == "stop" and _controller_has_stopped(operator):
                raise TrackerError(
                    f"{error} The bridge has stopped the dish, and will tell the daemon."
                ) from None
            raise
    if not reply.ok:
        raise TrackerError(f"{command.action} was refused. {reply.error}")
    print("ok (a rehearsal)" if reply.simulated else "ok")
