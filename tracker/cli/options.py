"""Options that several commands share, and what they resolve to."""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tracker.arrays import Ints
from tracker.earth.geodesy import Site
from tracker.earth.sites import parse_site
from tracker.earth.timescales import ns_from_s, tai_from_unix_ns
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError

if TYPE_CHECKING:
    from tracker.orbits.catalogue import Catalogue, Satellite
    from tracker.settings.settings import Settings

MAX_ROWS = 100_000_000
_CHUNK_ROWS = 20_000


class _Now(int):
    """An instant that was given as `now`."""


def now_tai_ns() -> int:
    """Return this host's time, to the millisecond."""
    return tai_from_unix_ns(time.time_ns() // 1_000_000 * 1_000_000)


def instant(text: str) -> int:
    """Parse an argument that is a time or `now` into `tai_ns`."""
    try:
        return _Now(now_tai_ns()) if text.strip().lower() == "now" else parse_time(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def number(low: float = -math.inf, high: float = math.inf) -> Callable[[str], float]:
    """Return an argument type for a finite number within bounds."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and low <= value <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")
        return value

    return parse


def count(most: int | None = None) -> Callable[[str], int]:
    """Return an argument type for a whole number from 1 to `most`, or else of up to 15 digits."""
    limit = most or 10**15 - 1
    allowed = f"from 1 to {most}" if most else "from 1 up"

    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) <= len(str(limit)) and 1 <= int(text) <= limit):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number {allowed}")
        return int(text)

    return parse


def add_config(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add `--config`."""
    parser.add_argument(
        "--config", type=Path, metavar="FILE", required=required, help="the station's settings"
    )


def add_orbit(parser: argparse.ArgumentParser, *, config: bool = True) -> None:
    """Add `--orbit` and `--sat`, with `--config` as the other way to supply orbits and site."""
    parser.add_argument(
        "--orbit",
        type=Path,
        action="append",
        metavar="FILE",
        help="orbit file or folder, in any format; can repeat",
    )
    parser.add_argument("--sat", help="name or catalogue number; needless if the files hold one satellite")
    if config:
        add_config(parser, required=False)


def add_site(parser: argparse.ArgumentParser) -> None:
    """Add `--site`."""
    parser.add_argument(
        "--site", help="LAT,LON[,HEIGHT_M], degrees-minutes-seconds, UTM, a file or a built-in name"
    )


def add_window(parser: argparse.ArgumentParser, span: str) -> None:
    """Add `--start` and `--stop`. `span` describes the default stop in the help."""
    parser.add_argument(
        "--start", type=instant, metavar="TIME", help="ISO 8601, UTC unless it says; default: now"
    )
    parser.add_argument("--stop", type=instant, metavar="TIME", help=f"inclusive; default: {span}")


def add_step(parser: argparse.ArgumentParser, default_s: float) -> None:
    """Add `--step`, in seconds."""
    parser.add_argument(
        "--step",
        type=number(1e-6, 1e9),
        default=default_s,
        metavar="S",
        help=f"seconds; default: {default_s:g}",
    )


def settings_from(args: argparse.Namespace) -> "Settings":
    """Return the settings of `--config`. They are loaded once, and kept on `args`."""
    from tracker.settings.load import load_settings

    if not hasattr(args, "settings"):
        args.settings = load_settings(args.config)
    settings: Settings = args.settings
    return settings


def site_from(args: argparse.Namespace) -> Site:
    """Return the site of `--site`, or else the station's."""
    if args.site:
        return parse_site(args.site)
    if getattr(args, "config", None):
        return settings_from(args).site
    raise InputError("Say where the antenna is: --site LAT,LON[,HEIGHT_M], or --config FILE.")


def catalogue_from(args: argparse.Namespace) -> "Catalogue":
    """Load the orbits of `--orbit`, or else the station's."""
    if getattr(args, "orbit", None):
        from tracker.formats.load import load_catalogue

        return load_catalogue(args.orbit)
    if args.config:
        from tracker.sources.catalogue import station_catalogue

        return station_catalogue(settings_from(args))
    raise InputError("Say where the orbit comes from: --orbit FILE, or --config FILE.")


def satellite_from(args: argparse.Namespace) -> "Satellite":
    """Return the satellite of `--sat`, or the only one in the orbits."""
    return catalogue_from(args).find(args.sat)


def window_from(args: argparse.Namespace, default_span_s: float) -> tuple[int, int]:
    """Return `--start` and `--stop` as `tai_ns`. The start defaults to now."""
    start = _Now(now_tai_ns()) if args.start is None else args.start
    stop = start + ns_from_s(default_span_s) if args.stop is None else args.stop
    if isinstance(start, _Now) and isinstance(stop, _Now):
        stop = start  # the clock was read twice
    start_tai_ns, stop_tai_ns = int(start), int(stop)
    if stop_tai_ns < start_tai_ns:
        raise InputError(f"--stop {format_utc(stop_tai_ns)} is before --start {format_utc(start_tai_ns)}.")
    return start_tai_ns, stop_tai_ns


def grid_rows(start_tai_ns: int, stop_tai_ns: int, step_s: float) -> int:
    """Count the steps from start to stop inclusive, and refuse more than `MAX_ROWS`."""
    rows = math.floor((stop_tai_ns - start_tai_ns + 0.5) / (step_s * 1e9)) + 1
    rows += round(rows * (step_s * 1e9)) <= stop_tai_ns - start_tai_ns  # the division fell just short
    if rows > MAX_ROWS:
        raise InputError(f"That is {rows:,} rows, and the limit is {MAX_ROWS:,}. Use a longer --step.")
    return rows


def grid_chunks(start_tai_ns: int, stop_tai_ns: int, step_s: float) -> Iterator[Ints]:
    """Yield an instant every `step_s` from start to stop, in pieces of bounded size."""
    step_ns, rows = step_s * 1e9, grid_rows(start_tai_ns, stop_tai_ns, step_s)
    for first in range(0, rows, _CHUNK_ROWS):
        yield start_tai_ns + np.rint(np.arange(first, min(first + _CHUNK_ROWS, rows)) * step_ns).astype(
            np.int64
        )
