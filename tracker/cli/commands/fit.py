"""Fit orbits to measured Doppler, and tell which satellite was heard.

It ranks every satellite in the orbits by its residual. It then fits the carrier's offset and drift in each
pass, with a time bias from one pass, or the whole orbit from more. Without --doppler, it takes the stored
passes of the station in --config.
"""

import argparse
import os
import sys
import textwrap
from dataclasses import asdict
from pathlib import Path

import numpy as np

from tracker.analysis.doppler.measurements import DopplerSeries, Measurements, gather
from tracker.api.doppler import DopplerFit, describe, load_doppler, orbits_to_rank, rank
from tracker.cli import options, output, summary
from tracker.cli.plots.figure import add_plot
from tracker.cli.times import instant
from tracker.earth.timetext import format_utc, format_utc_column
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue
from tracker.text.safe import printable

_MOST_LISTED = 40  # in a table for people


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker fit`."""
    options.add_orbit(parser, several=True)
    options.add_site(parser)
    parser.add_argument(
        "--doppler",
        type=Path,
        action="extend",
        nargs="+",
        metavar="FILE",
        help="a table of time and frequency_hz, or a file in STRF's layout; can repeat",
    )
    parser.add_argument(
        "--sites",
        type=Path,
        metavar="FILE",
        help="places the files' site numbers; --site serves for the rest",
    )
    parser.add_argument(
        "--lo-hz",
        type=options.number(-3e11, 3e11),
        metavar="HZ",
        help="add this to the files' frequencies, if they are shifts or an intermediate frequency",
    )
    parser.add_argument(
        "--tracked-as",
        metavar="SAT",
        help="take the stored passes of this satellite; default: --sat, or else the latest satellite",
    )
    parser.add_argument(
        "--start",
        type=instant,
        metavar="TIME",
        help="leave out earlier Doppler; default for stored passes: two days before the newest",
    )
    parser.add_argument("--stop", type=instant, metavar="TIME", help="leave out later Doppler")
    parser.add_argument(
        "--save",
        type=Path,
        metavar="FILE",
        help="write the best orbit's fitted elements: a TLE if the name ends in .tle, and otherwise an OMM",
    )
    parser.add_argument(
        "--force",
        action="store_true",
        help="let --save replace more than one element set, or save passes that are not on one orbit",
    )
    parser.add_argument(
        "--residuals", action="store_true", help="list each point under the best orbit, not the ranking"
    )
    add_plot(parser, "the curves and the residuals")
    output.add_format(parser)


def run(args: argparse.Namespace) -> None:
    """Rank and fit the orbits, and print the ranking with what it means."""
    _refuse_overwriting_inputs(args)
    catalogue = options.catalogue_from(args)
    measured = gather(_from_files(args) if args.doppler else _from_station(args, catalogue))
    ranking = rank(orbits_to_rank(catalogue, args.sat or (), measured), measured)
    fit = describe(ranking)
    if args.plot:
        from tracker.cli.plots.fit import draw

        draw(args.plot, fit, ranking)
    if args.residuals and fit.best:
        output.write_table(_residuals(fit, ranking.estimator.measured), args.format)
    else:
        _write_ranking(fit, args.format)
    _write_remarks(fit, ranking.estimator.measured, args.format)
    if args.save:
        fit.save(args.save, force=args.force)
        _say(f"Saved the fitted elements in {args.save}.", args.format)


def _refuse_overwriting_inputs(args: argparse.Namespace) -> None:
    inputs = [*(args.orbit or ()), *(args.doppler or ()), args.sites, args.config, args.site]
    taken = {os.path.realpath(it) for it in inputs if it}
    for option, path in (("--plot", args.plot), ("--save", args.save)):
        if path and os.path.realpath(path) in taken:
            raise InputError(
                f"{option} {path} would overwrite a file that the fit uses. Choose another name."
            )
        if path:
            taken.add(os.path.realpath(path))


def _from_files(args: argparse.Namespace) -> list[DopplerSeries]:
    options.refuse_unused(args, ["tracked_as"], "chooses among stored passes. Leave it out with --doppler.")
    site = options.site_from(args) if args.site or args.config else None
    series = load_doppler(args.doppler, site, sites=args.sites, lo_hz=args.lo_hz or 0.0)
    if args.start is not None:
        series = [it.rows(it.tai_ns >= args.start) for it in series]
    if args.stop is not None:
        series = [it.rows(it.tai_ns <= args.stop) for it in series]
    if not any(map(len, series)):
        raise InputError("There are too few points: none lies between --start and --stop.")
    return series


def _from_station(args: argparse.Namespace, catalogue: Catalogue) -> list[DopplerSeries]:
    if not args.config:
        raise InputError("Give the measurements: --doppler FILE, or --config FILE for the stored passes.")
    options.refuse_unused(args, ["site", "sites", "lo_hz"], "is for --doppler. Stored passes have their own.")
    from tracker.store.doppler import stored_doppler

    sat = args.tracked_as
    if sat is None and len(args.sat or ()) == 1:
        satellite = catalogue.find(args.sat[0])
        sat = satellite.norad_id or satellite.name
    return stored_doppler(options.settings_from(args).state_dir, sat, args.start, args.stop)


def _write_ranking(fit: DopplerFit, style: str) -> None:
    listed = fit.matches
    if style == "table":
        listed = [it for place, it in enumerate(listed) if place < _MOST_LISTED or it is fit.best]
    rows = [asdict(it) | {"best": it is fit.best, "clear": it is fit.best and fit.clear} for it in listed]
    names = [name for name in rows[0] if style != "table" or name not in ("best", "clear")]
    output.write_table(output.columns_from_rows(names, rows), style)
    if unlisted := len(fit.matches) - len(listed):
        print(f"... and {unlisted:,} more, which --format csv lists.")


def _residuals(fit: DopplerFit, measured: Measurements) -> output.Columns:
    return {
        "time": format_utc_column(measured.tai_ns),
        "pass": (measured.pass_index + 1).tolist(),
        "frequency_hz": measured.frequency_hz,
        "residual_hz": np.concatenate([it.residual_hz for it in fit.passes]),
        "outlier": ~np.concatenate([it.kept for it in fit.passes]),
    }


def _write_remarks(fit: DopplerFit, measured: Measurements, style: str) -> None:
    if fit.best and style == "table":
        print()
        output.write_table(_passes(fit, measured), style)
        print()
        for name, (change, sigma) in fit.corrections.items():
            print(f"{name:<22} {change:+11.4g} ± {sigma:.2g}")
        if len(fit.corrections) == 1:
            print("One pass gives only the time bias. Three give the whole orbit.")
        else:
            print(f"These elements leave {fit.elements_rms_hz:.1f} Hz, without each pass's own departure.")
        print()
    if fit.clear:
        _say(fit.verdict, style)
    else:
        summary.warn(fit.verdict)
    for doubt in fit.doubts:
        summary.warn(doubt)
    if any(it.simulated for it in measured.passes):
        summary.warn("This Doppler is from a simulated receiver, and says nothing about the real orbit.")


def _passes(fit: DopplerFit, measured: Measurements) -> output.Columns:
    return {
        "pass": [format_utc(int(it.tai_ns[0]), 0) for it in measured.passes],
        "points": [len(it.kept) for it in fit.passes],
        "rejected": [int((~it.kept).sum()) for it in fit.passes],
        "fitted_rms_hz": [float(np.sqrt(np.mean(it.residual_hz[it.kept] ** 2))) for it in fit.passes],
        "carrier_hz": [it.carrier_hz for it in fit.passes],
        "drift_hz_s": [it.drift_hz_s for it in fit.passes],
        "source": [it.source for it in fit.passes],
    }


def _say(text: str, style: str) -> None:
    """Print a sentence below a table for people, or beside one for programs."""
    if style == "table":
        print(textwrap.fill(printable(text), 100, break_long_words=False, break_on_hyphens=False))
    else:
        print(printable(text), file=sys.stderr)
