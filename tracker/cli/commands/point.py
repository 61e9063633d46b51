"""Look angles from a site. They are geometric, unless --apparent asks for what the dish is told.

tracker point --orbit polar.tle --site 48,11,600 --start 2026-03-01T10:00 --stop 2026-03-01T10:10 --step 60
"""

import argparse

import numpy as np

from tracker.arrays import Ints
from tracker.cli import options
from tracker.cli.grid import grid_chunks, grid_rows
from tracker.cli.output import Columns, add_format, write_chunks
from tracker.cli.summary import warn
from tracker.earth.timetext import format_utc_column
from tracker.orbits.catalogue import warn_if_stale
from tracker.sky.look import look_angles
from tracker.sky.refraction import Atmosphere


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker point`."""
    options.add_orbit(parser)
    options.add_site(parser)
    options.add_window(parser, "the same as --start")
    options.add_step(parser, 1)
    parser.add_argument("--apparent", action="store_true", help="add light time and refraction")
    parser.add_argument(
        "--frequency-hz", type=options.number(1e6, 1e12), metavar="HZ", help="add the Doppler shift at this"
    )
    add_format(parser)


def run(args: argparse.Namespace) -> None:
    """Print the look angles at each step of the window."""
    site, orbit = options.site_from(args), options.satellite_from(args).timeline()
    start_tai_ns, stop_tai_ns = options.window_from(args, 0)
    if args.stop is None and "step" in options.given(args):
        warn("There is one row, because --step needs a --stop. Add one, such as --stop +10m.")
    atmosphere = None
    if args.apparent:
        own = args.config and not args.site
        atmosphere = options.settings_from(args).atmosphere if own else Atmosphere.standard(site.height_m)
    needs_microseconds = start_tai_ns % 1_000_000 or round(args.step * 1e6) % 1000
    digits = 6 if needs_microseconds else 3

    def rows(tai_ns: Ints) -> Columns:
        look = look_angles(orbit, site, tai_ns, light_time=args.apparent, atmosphere=atmosphere)
        return {
            "time": format_utc_column(tai_ns, digits),
            "az_deg": look.az_deg,
            "el_deg": look.el_deg,
            "range_km": look.range_m / 1000,
            "range_rate_km_s": look.range_rate_m_s / 1000,
            "az_rate_deg_s": look.az_rate_deg_s,
            "el_rate_deg_s": look.el_rate_deg_s,
            **({"doppler_hz": look.doppler_hz(args.frequency_hz)} if args.frequency_hz else {}),
        }

    # Refuse before the first row, not after a million of them.
    steps = grid_rows(start_tai_ns, stop_tai_ns, args.step) - 1
    last_tai_ns = start_tai_ns + round(steps * args.step * 1e9)
    orbit.state_itrf(np.array([start_tai_ns, last_tai_ns]))
    warn_if_stale(orbit, start_tai_ns, last_tai_ns)
    write_chunks(map(rows, grid_chunks(start_tai_ns, stop_tai_ns, args.step)), args.format)
