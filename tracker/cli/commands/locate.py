"""A satellite's Earth-fixed state, latitude, longitude and height: on a grid, or at each row of a table.

tracker locate --orbit D4419600.ORB --start 2004-04-22T23:30 --stop 2004-04-22T23:45 --step 0.1
tracker locate --orbit polar.tle --times samples.csv --format csv
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.cli import options
from tracker.cli.instants import Grid, Instants, Samples
from tracker.cli.output import Columns, write_chunks
from tracker.cli.plots.figure import add_plot
from tracker.cli.times import now_tai_ns
from tracker.earth.geodesy import geodetic_from_itrf
from tracker.earth.timetext import format_utc_column
from tracker.errors import InputError
from tracker.formats.origin import MAX_VECTORS
from tracker.orbits.catalogue import warn_if_stale
from tracker.orbits.orbit import Orbit, OrbitUnavailable, Span, span_index

COLUMNS = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s", "lat_deg", "lon_deg", "height_m")
_ROWS_WORTH_A_BAR = 100_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker locate`."""
    options.add_orbit(parser)
    options.add_window(parser, "the same as --start")
    options.add_step(parser, 1)
    parser.add_argument(
        "--times", type=Path, metavar="FILE", help="a table with a time column; the others are kept"
    )
    parser.add_argument(
        "--undulation-m",
        type=options.number(-120, 120),
        metavar="M",
        help="geoid height above the ellipsoid; adds height_msl_m, as a --times column undulation_m does",
    )
    parser.add_argument(
        "--allow-gaps",
        action="store_true",
        help="leave a row empty, and go on, where the orbit has no position",
    )
    parser.add_argument("--format", type=str.lower, choices=("table", "csv", "json", "oem"), default="table")
    add_plot(parser, "the ground track and height")


def run(args: argparse.Namespace) -> None:
    """Write the satellite's state at each instant."""
    if args.times and (args.start is not None or args.stop is not None):
        raise InputError("Give either --times, or --start and --stop.")
    orbit = options.satellite_from(args).timeline()
    instants: Instants
    if args.times:
        instants = Samples(args.times, ("time", *COLUMNS, "height_msl_m"))
    else:
        instants = Grid(*options.window_from(args, 0), args.step)
    spans = _covered_spans(orbit, instants, args.allow_gaps)
    if args.plot:
        from tracker.cli.plots.locate import draw

        draw(args.plot, orbit, _covered(instants.thinned(), spans))
    with _progress(instants.count) as advance:
        if args.format == "oem":
            _write_oem(orbit, instants, spans, advance)
        else:
            write_chunks(_rows(orbit, instants, spans, args.undulation_m, advance), args.format)


def _covered_spans(orbit: Orbit, instants: Instants, allow_gaps: bool) -> list[Span]:
    """Return the spans that the orbit covers. A gap is refused here, before any row is written."""
    if instants.span is None:
        return []
    spans = orbit.spans(*instants.span)
    if spans != [instants.span] and not (allow_gaps and spans):
        before = 0
        for tai_ns in instants.chunks():
            if len(missing := np.flatnonzero(span_index(spans, tai_ns) < 0)):
                try:
                    orbit.state_itrf(tai_ns[missing[:1]])
                except OrbitUnavailable as error:
                    cure = " With --allow-gaps, such rows are left empty." if spans else ""
                    raise InputError(f"{instants.where(before + missing[0])}{error}{cure}") from None
            before += len(tai_ns)
    warn_if_stale(orbit, spans[0][0], spans[-1][1])
    return spans


def _covered(tai_ns: Ints, spans: list[Span]) -> Ints:
    covered: Ints = np.unique(tai_ns[span_index(spans, tai_ns) >= 0])
    if not len(covered):
        raise InputError(
            "There is no position to draw or to write as an OEM. Give a time that the orbit covers."
        )
    return covered


def _rows(
    orbit: Orbit,
    instants: Instants,
    spans: list[Span],
    undulation_m: float | None,
    advance: Callable[[int], None],
) -> Iterator[Columns]:
    for number, tai_ns in enumerate(instants.chunks()):
        columns = dict(zip(COLUMNS, _located(orbit, tai_ns, span_index(spans, tai_ns) >= 0), strict=True))
        carried, own_undulation_m = instants.carried(number)
        geoid_m = own_undulation_m if undulation_m is None else undulation_m
        if geoid_m is not None:
            columns["height_msl_m"] = columns["height_m"] - geoid_m
        yield {"time": format_utc_column(tai_ns, instants.digits), **columns, **carried}
        advance(len(tai_ns))


def _located(orbit: Orbit, tai_ns: Ints, covered: Bools) -> Floats:
    table = np.full((len(COLUMNS), len(tai_ns)), np.nan)
    if covered.any():
        position_m, velocity_m_s = orbit.state_itrf(tai_ns[covered])
        table[:, covered] = [*position_m.T, *velocity_m_s.T, *geodetic_from_itrf(position_m)]
    return table


def _write_oem(orbit: Orbit, instants: Instants, spans: list[Span], advance: Callable[[int], None]) -> None:
    from tracker.formats.ccsds.oem_writer import oem_text

    if instants.count > MAX_VECTORS:
        raise InputError(
            f"That is {instants.count:,} vectors; an OEM is limited to {MAX_VECTORS:,}. Ask for fewer."
        )
    tai_ns = _covered(np.concatenate(list(instants.chunks())), spans)
    for text, rows in oem_text(orbit, tai_ns, now_tai_ns()):
        sys.stdout.write(text)
        advance(rows)


@contextmanager
def _progress(rows: int) -> Iterator[Callable[[int], None]]:
    """A bar on stderr, if that is a terminal which the rows themselves are not going to."""
    if rows < _ROWS_WORTH_A_BAR or not sys.stderr.isatty() or sys.stdout.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(f"Locating {rows:,} rows", total=rows)
        yield lambda done: bar.advance(task, done)
