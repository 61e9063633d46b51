"""Options that several commands share, and what they resolve to."""

import argparse
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tracker.cli.times import Now, Relative, instant, now_tai_ns
from tracker.earth.geodesy import Site
from tracker.earth.sites import parse_site
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError

if TYPE_CHECKING:
    from tracker.orbits.catalogue import Catalogue, Satellite
    from tracker.settings.settings import Settings


def complete(args: argparse.Namespace) -> None:
    """Settle the options that depend on others: a relative `--stop`, and `$TRACKER_CONFIG`."""
    stop = getattr(args, "stop", None)
    if isinstance(stop, Relative) and getattr(args, "start", None) is not None:
        args.stop = args.start + stop.offset_ns
    if getattr(args, "config", "") is None and not _stands_alone(args):
        args.config = _config_from_environment()


def given(args: argparse.Namespace) -> set[str]:
    """Return the names of the plain options that were typed, as against left at their defaults."""
    return set(getattr(args, "_given", ()))


def refuse_unused(args: argparse.Namespace, names: Sequence[str], reason: str) -> None:
    """Raise InputError if one of these options was given. Ignoring it would hide a misunderstanding."""
    for name in names:
        if getattr(args, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}")


def _stands_alone(args: argparse.Namespace) -> bool:
    """Return whether the options describe the whole problem, so that the station must not add to it."""
    present = {name for name, value in vars(args).items() if value is not None}
    return {"orbit", "site"} <= present or bool(present & set(getattr(args, "without_station", ())))


def _config_from_environment() -> Path | None:
    text = os.environ.get("TRACKER_CONFIG", "")
    return Path(text) if text.strip() else None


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


def numbers(spelling: str) -> Callable[[str], tuple[float, ...]]:
    """Return an argument type for as many numbers as `spelling`, such as X,Y, has names."""

    def parse(text: str) -> tuple[float, ...]:
        parts = text.split(",")
        if len(parts) != len(spelling.split(",")):
            raise argparse.ArgumentTypeError(f"{text!r} is not {spelling}")
        return tuple(map(number(), parts))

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
    """Add `--config`, for which `$TRACKER_CONFIG` stands in."""
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        required=required and not _config_from_environment(),
        help="the station's settings; default: $TRACKER_CONFIG",
    )


def add_configs(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """Add a `--config` that repeats, once for each antenna. `antennas_from` reads it."""
    parser.add_argument(
        "--config",
        dest="configs",
        type=Path,
        action="append",
        metavar="FILE",
        required=required and not _config_from_environment(),
        help="an antenna's settings; can repeat; default: $TRACKER_CONFIG",
    )


def add_orbit(parser: argparse.ArgumentParser, *, config: bool = True, several: bool = False) -> None:
    """Add `--orbit` and `--sat`, with `--config` as the other way to supply orbits and site.

    With `several`, `--sat` can repeat and is a list.
    """
    parser.add_argument(
        "--orbit",
        type=Path,
        action="append",
        metavar="FILE",
        help="orbit file or folder, in any format; can repeat",
    )
    if several:
        parser.add_argument("--sat", action="append", help="name or catalogue number; can repeat")
    else:
        parser.add_argument(
            "--sat", help="name or catalogue number; needless if the files hold one satellite"
        )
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
        "--start",
        type=instant,
        metavar="TIME",
        help="ISO 8601 (UTC unless it says), +6h or tomorrow; default: now",
    )
    parser.add_argument(
        "--stop", type=instant, metavar="TIME", help=f"inclusive; +6h counts from --start; default: {span}"
    )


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


def antennas_from(args: argparse.Namespace) -> list["Settings"]:
    """Return the settings of each `--config`. A file that is named twice counts once."""
    from tracker.settings.load import load_settings

    paths = {os.path.realpath(path): path for path in args.configs or [_config_from_environment()] if path}
    return [load_settings(path) for path in paths.values()]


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
    from tracker.orbits.catalogue import Catalogue
    from tracker.orbits.orbit import is_body

    sats = getattr(args, "sat", None)
    if sats and all(map(is_body, sats if isinstance(sats, list) else [sats])):
        return Catalogue(())
    raise InputError("Say where the orbit comes from: --orbit FILE, or --config FILE.")


def satellite_from(args: argparse.Namespace) -> "Satellite":
    """Return the satellite of `--sat`, or the only one in the orbits."""
    return catalogue_from(args).find(args.sat)


def window_from(args: argparse.Namespace, default_span_s: float) -> tuple[int, int]:
    """Return `--start` and `--stop` as `tai_ns`. The start defaults to now."""
    start = Now(now_tai_ns()) if args.start is None else args.start
    stop = start + ns_from_s(default_span_s) if args.stop is None else args.stop
    if isinstance(start, Now) and isinstance(stop, Now):
        stop = start  # the clock was read twice
    elif isinstance(stop, Relative):
        stop = start + stop.offset_ns
    start_tai_ns, stop_tai_ns = int(start), int(stop)
    if stop_tai_ns < start_tai_ns:
        raise InputError(f"--stop {format_utc(stop_tai_ns)} is before --start {format_utc(start_tai_ns)}.")
    return start_tai_ns, stop_tai_ns
