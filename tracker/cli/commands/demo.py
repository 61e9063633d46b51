"""Rehearse a pass through the real daemon and real MQTT, with a simulated rotator. It needs no network.

The pass is RADARSAT-1's over Prince Albert on 2004-04-22, unless --orbit, --sat and --site name your own.
"""

import argparse
import asyncio
import math
import time

from tracker.cli import options
from tracker.cli.commands.dashboard import listen_address
from tracker.cli.times import instant, now_tai_ns
from tracker.earth.sites import parse_site
from tracker.jobs.worker import Workers

_LATE_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker demo`."""
    options.add_orbit(parser, config=False)
    options.add_site(parser)
    parser.add_argument(
        "--at", type=instant, metavar="TIME", help="take the pass under way then, or the next"
    )
    parser.add_argument(
        "--duration", type=options.number(1, 1e6), metavar="S", help="most wall-clock seconds"
    )
    parser.add_argument(
        "--speed", type=options.number(0.1, 200), metavar="X", help="times real speed; default: about 20"
    )
    parser.add_argument(
        "--recover",
        action="store_true",
        help=f"make the satellite {_LATE_S:g} s late and the mount 0.3° out, and find both by the signal",
    )
    parser.add_argument(
        "--listen",
        type=listen_address,
        default=("127.0.0.1", 0),
        metavar="HOST:PORT",
        help="for the dashboard; default: a free port on loopback",
    )


def run(args: argparse.Namespace) -> None:
    """Run the demonstration."""
    until_s = time.monotonic() + (args.duration or math.inf)
    with Workers() as workers:
        from tracker.demo.scene import PRINCE_ALBERT, RADARSAT_FILE, make_scene
        from tracker.demo.show import show

        site = parse_site(args.site) if args.site else PRINCE_ALBERT
        late_s = _LATE_S if args.recover else None
        scene = make_scene(args.orbit or [RADARSAT_FILE], args.sat, site, args.at, now_tai_ns(), late_s)
        asyncio.run(show(scene, workers, args.listen, args.speed, until_s))
