"""Every pass over a site: rise (aos), highest point (tca) and set (los), in order of rise.

Without --sat or --listed, every satellite in the files is searched. A pass under way at either end of the
window is cut there and marked clipped. With the site from --config, that station's horizon mask applies.
"""

import argparse
import gc
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from tracker.cli import options, output
from tracker.cli.batches import run_batches
from tracker.cli.plots.figure import add_plot
from tracker.earth.iers import orientation
from tracker.earth.timescales import DAY_NS, DAY_S
from tracker.earth.timetext import format_utc_column
from tracker.errors import InputError, TrackerWarning
from tracker.orbits.catalogue import Satellite, warn_if_stale
from tracker.orbits.orbit import Decayed, Orbit, OrbitUnavailable
from tracker.sky.passes import PassTable
from tracker.sky.refraction import Atmosphere
from tracker.sky.search import PassSearch, merged
from tracker.sky.skyline import Skyline

MAX_DAYS = 3660
MAX_SATELLITE_DAYS = 500_000  # a month of every satellite in orbit; the passes are sorted in memory
_CHUNK_ROWS = 20_000
_NAMES_SHOWN = 5
_STALE_DAYS = 14


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker passes`."""
    options.add_orbit(parser, several=True)
    options.add_site(parser)
    options.add_window(parser, "a day after the start")
    parser.add_argument(
        "--min-el",
        type=options.number(-90, 90),
        metavar="DEG",
        help="lowest elevation; default: the station's pointing.min_el_deg, else 0",
    )
    parser.add_argument("--apparent", action="store_true", help="add light time and refraction")
    parser.add_argument("--listed", action="store_true", help="only the satellites that the settings list")
    add_plot(parser, "a timeline of the passes")
    output.add_format(parser)


@contextmanager
def _without_cycle_collection() -> Iterator[None]:
    """A catalogue is many objects that all last to the end. Scanning them is a tenth of the work."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@_without_cycle_collection()
def run(args: argparse.Namespace) -> None:
    """Search for the passes, and print them in order of rise."""
    site, window = options.site_from(args), options.window_from(args, DAY_S)
    station = None if args.site else options.settings_from(args)
    min_el_deg = args.min_el
    if min_el_deg is None:
        min_el_deg = station.pointing.min_el_deg if station else 0.0
    skyline = Skyline(
        min_el_deg,
        station.mount.horizon if station else None,
        Atmosphere.standard(site.height_m) if args.apparent else None,
    )
    satellites = _satellites(args)
    days = (window[1] - window[0]) / DAY_NS
    if days > MAX_DAYS or days * len(satellites) > MAX_SATELLITE_DAYS:
        raise InputError(
            f"{days:,.0f} days is too long for this search: the limits are {MAX_DAYS:,} days and "
            f"{MAX_SATELLITE_DAYS:,} satellite-days. Give an earlier --stop, or choose one with --sat."
        )
    orbits = [satellite.timeline() for satellite in satellites]
    if len(orbits) == 1:
        if not orbits[0].spans(*window):
            orbits[0].state_itrf(np.array(window))  # raises, and says why
        warn_if_stale(orbits[0], *window)
    orientation(np.array(window))  # read, and any warning given, once for all the workers

    search = PassSearch(orbits, site, *window, skyline, args.apparent)
    passes, incomplete = merged(run_batches(search.search, search.batches(), "satellites searched"))
    _warn_of_gaps([orbits[number] for number in incomplete], window)
    if len(orbits) > 1:
        _warn_of_age(orbits, window)
    if args.plot:
        from tracker.cli.plots.schedule import plot_passes

        plot_passes(args.plot, passes, [satellite.name for satellite in satellites], window)
    output.write_chunks(_chunks(passes, satellites), args.format)


def _satellites(args: argparse.Namespace) -> list[Satellite]:
    """Return those of `--sat` and `--listed` together, or else all that have an orbit."""
    if args.listed and not args.config:
        raise InputError("--listed means the satellites of a station. Name its settings with --config FILE.")
    catalogue = options.catalogue_from(args)
    if not (args.sat or args.listed):
        return list(catalogue)
    found, missing = [catalogue.find(sat) for sat in args.sat or ()], []
    for section in options.settings_from(args).satellites if args.listed else ():
        try:
            found.append(catalogue.find(section.id))
        except InputError as error:
            missing.append(error)
    if not found:
        raise missing[0]
    for problem in missing:
        warnings.warn(str(problem), TrackerWarning, stacklevel=1)
    return list(dict.fromkeys(found))


def _warn_of_gaps(orbits: Sequence[Orbit], window: tuple[int, int]) -> None:
    decayed, lacking = [], []
    for orbit in orbits:
        try:
            orbit.state_itrf(np.array(window[1:]))
        except Decayed:
            decayed.append(orbit)
            continue
        except OrbitUnavailable:
            pass
        lacking.append(orbit)
    _warn("Decayed by the end of the window, and skipped from then on", decayed)
    _warn("Searched only where the orbit files cover the window", lacking)


def _warn_of_age(orbits: Sequence[Orbit], window: tuple[int, int]) -> None:
    stale = [
        orbit
        for orbit in orbits
        if orbit.kind == "elements"
        and max(abs(orbit.age_s(tai_ns) or 0.0) for tai_ns in window) > _STALE_DAYS * DAY_S
    ]
    _warn(f"Elements over {_STALE_DAYS} days from their epoch, so times may be seconds or more off", stale)


def _warn(what: str, orbits: Sequence[Orbit]) -> None:
    if orbits:
        names = ", ".join(orbit.name for orbit in orbits[:_NAMES_SHOWN])
        more = f" and {len(orbits) - _NAMES_SHOWN:,} more" if len(orbits) > _NAMES_SHOWN else ""
        warnings.warn(f"{what}: {names}{more}.", TrackerWarning, stacklevel=1)


def _chunks(passes: PassTable, satellites: Sequence[Satellite]) -> Iterator[output.Columns]:
    order = np.argsort(passes["aos_tai_ns"], kind="stable")
    names, norad_ids = [each.name for each in satellites], [each.norad_id for each in satellites]
    for first in range(0, max(len(order), 1), _CHUNK_ROWS):
        chunk = passes[order[first : first + _CHUNK_ROWS]]
        owners = chunk["orbit"].tolist()
        yield {
            "satellite": [names[owner] for owner in owners],
            "norad_id": [norad_ids[owner] for owner in owners],
            **{name: format_utc_column(chunk[f"{name}_tai_ns"]) for name in ("aos", "tca", "los")},
            **{name: chunk[name] for name in ("max_el_deg", "aos_az_deg", "los_az_deg", "clipped")},
        }
