"""List, export and plot the stored pass reports, the newest first.

`basis` says whether the error figures were measured by the rotator's feedback, only predicted from the
commands, or mixed. The table is a digest; CSV and JSON hold every figure.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from tracker.cli import options, output
from tracker.cli.plots.figure import add_plot
from tracker.cli.plots.report import plot_pass, plot_passes
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError, did_you_mean
from tracker.protocol.reports import ErrorFigures, Report
from tracker.store.reports import read_reports, store_path

Numbered = tuple[int, Report]

_CHUNK_ROWS = 2000
_RESULTS = ("lost_s", "rms_error_deg", "peak_error_deg", "loss_db", "basis")
_DIGEST = ("number", "satellite", "start", "planned_s", *_RESULTS, "outcome", "alarms")
_COLUMNS = (
    *("number", "satellite", "norad_id", "start", "stop", "outcome", "planned_s", "tracked_s"),
    *("outside_beam_s", *_RESULTS, "half_beam_deg", "clock_state", "orbit_source", "orbit_kind"),
    *("orbit_age_s", "time_bias_s", "time_bias_sigma_s", "alarms"),
    *(f"{basis}_{name}" for basis in ("measured", "predicted") for name in ErrorFigures.__struct_fields__),
)
_TRACE = ("number", "satellite", "time", "az_deg", "el_deg", "predicted_error_deg", "measured_error_deg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker report`."""
    options.add_config(parser)
    parser.add_argument("--sat", action="append", help="only this satellite, by name or number; can repeat")
    for name, text in (("--start", "end at or after"), ("--stop", "begin at or before")):
        parser.add_argument(name, type=options.instant, metavar="TIME", help=f"only passes that {text} this")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--last", type=options.count(), metavar="N", help="only the newest N")
    which.add_argument("--number", type=options.count(), metavar="N", help="only the report with this number")
    parser.add_argument("--trace", action="store_true", help="give the thinned traces instead of the figures")
    add_plot(parser, "the track and error of one pass, or the results of several")
    output.add_format(parser)


def run(args: argparse.Namespace) -> None:
    """Print the chosen reports or their traces, and plot them if asked."""
    state_dir = options.settings_from(args).state_dir
    if None not in (args.start, args.stop) and args.stop < args.start:
        raise InputError(f"--stop {format_utc(args.stop)} is before --start {format_utc(args.start)}.")
    chosen = _chosen(state_dir, args)
    if args.plot:
        _plot(args.plot, (report for _, report in _chosen(state_dir, args)))
    if args.trace:
        _write(_TRACE, chain.from_iterable(_trace_rows(*each) for each in chosen), args.format)
    else:
        _write(_DIGEST if args.format == "table" else _COLUMNS, (_row(*each) for each in chosen), args.format)


def _chosen(state_dir: Path, args: argparse.Namespace) -> Iterator[Numbered]:
    """Return the reports that the options select. If there is none, say why before anything is written."""
    names: set[str] = set()

    def is_wanted(number: int, report: Report) -> bool:
        names.add(report.satellite)
        is_named = args.sat is None or any(_is_of(report, sat.strip()) for sat in args.sat)
        return is_named and args.number in (None, number)

    wanted = (each for each in read_reports(state_dir, args.start, args.stop) if is_wanted(*each))
    chosen = islice(wanted, 1 if args.number else args.last)
    if first := next(chosen, None):
        return chain([first], chosen)
    path = store_path(state_dir)
    if not path.exists():
        why = f"There is no {path} yet. If the daemon keeps its state elsewhere, set station.state_dir."
    elif args.number:
        why = f"{path} has no such report {args.number}. List them without --number."
    else:
        why = f"No report in {path} matches.{did_you_mean(args.sat[0], names) if args.sat else ''}"
    if args.number or args.plot:
        raise InputError(why)
    print(f"tracker: {why}", file=sys.stderr)
    return iter(())


def _is_of(report: Report, sat: str) -> bool:
    number = sat.lstrip("0") or "0"
    return report.satellite.casefold() == sat.casefold() or str(report.norad_id or "") == number


def _plot(path: Path, reports: Iterator[Report]) -> None:
    first = next(reports)
    if others := [report.summary() for report in reports]:
        plot_passes(path, [first, *others])
    else:
        plot_pass(path, first)


def _row(number: int, report: Report) -> dict[str, Any]:
    row: dict[str, Any] = asdict(report) | {"number": number, "alarms": " ".join(report.alarms)}
    for prefix in ("orbit", "measured", "predicted"):
        if part := row[prefix]:
            row |= {f"{prefix}_{name}": value for name, value in asdict(part).items()}
    if report.time_bias:
        row |= {"time_bias_s": report.time_bias.time_s, "time_bias_sigma_s": report.time_bias.sigma_s}
    return row


def _trace_rows(number: int, report: Report) -> Iterator[dict[str, Any]]:
    start_tai_ns = parse_time(report.start)
    for at_s, *values in report.trace:
        time = format_utc(start_tai_ns + ns_from_s(at_s))
        yield dict(zip(_TRACE, (number, report.satellite, time, *values), strict=True))


def _write(names: tuple[str, ...], rows: Iterable[dict[str, Any]], style: str) -> None:
    def chunks() -> Iterator[output.Columns]:
        left = iter(rows)
        while len(batch := list(islice(left, _CHUNK_ROWS))) == _CHUNK_ROWS:
            yield output.columns_from_rows(names, batch)
        yield output.columns_from_rows(names, batch)

    output.write_chunks(chunks(), style)
