"""List, export and plot the stored pass reports, the newest first.

`basis` says whether the error figures were measured by the rotator's feedback, only predicted from the
commands, or mixed. The table is a digest; CSV and JSON hold every figure.
--causes sums the lost seconds of the chosen passes by their cause.
"""

import argparse
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from tracker.cli import options, output
from tracker.cli.plots.figure import add_plot
from tracker.cli.plots.report import plot_pass, plot_passes
from tracker.cli.times import instant
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError
from tracker.protocol.reports import Cause, ErrorFigures, Report
from tracker.store.reports import is_report_of, read_reports, store_path
from tracker.text.spelling import did_you_mean

Numbered = tuple[int, Report]

_CHUNK_ROWS = 2000
_RESULTS = ("lost_s", "rms_error_deg", "peak_error_deg", "loss_db", "basis")
_DIGEST = ("number", "satellite", "start", "planned_s", *_RESULTS, "outcome", "alarms", "causes")
_COLUMNS = (
    *("number", "satellite", "norad_id", "start", "stop", "outcome", "planned_s", "tracked_s"),
    *("outside_beam_s", *_RESULTS, "half_beam_deg", "clock_state", "orbit_source", "orbit_kind"),
    *("orbit_age_s", "time_bias_s", "time_bias_sigma_s", "alarms"),
    *(f"{basis}_{name}" for basis in ("measured", "predicted") for name in ErrorFigures.__struct_fields__),
    *("causes", "locked_s", "outage_s", "max_el_deg", "offset_az_deg", "offset_el_deg"),
    *("folder", "exit_status", "after_exit_status", "earlier_folders"),
    *(f"lost_{cause}_s" for cause in Cause),
)
_TRACE = ("number", "satellite", "time", "az_deg", "el_deg", "predicted_error_deg", "measured_error_deg")
_SIGNAL = ("number", "satellite", "time", "level_db", "locked_share")
_DOPPLER = ("number", "satellite", "time", "frequency_hz", "doppler_hz")
_SUMS = ("cause", "lost_s", "planned_s", "lost_pct", "passes")
_GROUPS: dict[str, Callable[[Report], str]] = {
    "satellite": lambda report: report.satellite,
    "day": lambda report: report.start[:10],
    "month": lambda report: report.start[:7],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker report`."""
    options.add_config(parser)
    parser.add_argument("--sat", action="append", help="only this satellite, by name or number; can repeat")
    for name, text in (("--start", "end at or after"), ("--stop", "begin at or before")):
        parser.add_argument(name, type=instant, metavar="TIME", help=f"only passes that {text} this")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--last", type=options.count(), metavar="N", help="only the newest N")
    which.add_argument("--number", type=options.count(), metavar="N", help="only the report with this number")
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--causes", action="store_true", help="sum the lost seconds by cause")
    what.add_argument("--trace", action="store_true", help="give the thinned traces instead of the figures")
    what.add_argument("--signal", action="store_true", help="give the level and lock through each pass")
    what.add_argument("--doppler", action="store_true", help="give the frequencies that were measured")
    what.add_argument("--causes-by", choices=_GROUPS, help="sum them for each satellite, UTC day or month")
    add_plot(parser, "the track, level, lock and error of one pass, or the results of several")
    output.add_format(parser)


def run(args: argparse.Namespace) -> None:
    """Print the chosen reports or their traces, and plot them if asked."""
    state_dir = options.settings_from(args).state_dir
    if None not in (args.start, args.stop) and args.stop < args.start:
        raise InputError(f"--stop {format_utc(args.stop)} is before --start {format_utc(args.start)}.")
    chosen = _chosen(state_dir, args)
    if args.plot:
        _plot(args.plot, (report for _, report in _chosen(state_dir, args)))
    if args.causes or args.causes_by:
        names: tuple[str, ...] = (args.causes_by, *_SUMS) if args.causes_by else _SUMS
        _write(names, _cause_rows((report for _, report in chosen), args.causes_by), args.format)
    elif args.trace:
        _write(_TRACE, _series_rows(_TRACE, chosen, lambda report: report.trace), args.format)
    elif args.signal:
        _write(_SIGNAL, _series_rows(_SIGNAL, chosen, lambda report: report.signal_trace), args.format)
    elif args.doppler:
        _write(_DOPPLER, _series_rows(_DOPPLER, chosen, _frequencies), args.format)
    else:
        names = _DIGEST if args.format == "table" else _COLUMNS
        _write(names, (_row(*each, args.format) for each in chosen), args.format)


def _chosen(state_dir: Path, args: argparse.Namespace) -> Iterator[Numbered]:
    """Return the reports that the options select. If there is none, say why before anything is written."""
    names: set[str] = set()

    def is_wanted(number: int, report: Report) -> bool:
        names.add(report.satellite)
        is_named = args.sat is None or any(is_report_of(report, sat) for sat in args.sat)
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


def _plot(path: Path, reports: Iterator[Report]) -> None:
    first = next(reports)
    if others := [report.summary() for report in reports]:
        plot_passes(path, [first, *others])
    else:
        plot_pass(path, first)


def _row(number: int, report: Report, style: str) -> dict[str, Any]:
    row: dict[str, Any] = asdict(report) | {"number": number, "alarms": " ".join(report.alarms)}
    for prefix in ("orbit", "measured", "predicted"):
        if part := row[prefix]:
            row |= {f"{prefix}_{name}": value for name, value in asdict(part).items()}
    if report.time_bias:
        row |= {"time_bias_s": report.time_bias.time_s, "time_bias_sigma_s": report.time_bias.sigma_s}
    if report.offset_deg:
        row |= dict(zip(("offset_az_deg", "offset_el_deg"), report.offset_deg, strict=True))
    if report.recording:
        row |= {
            name: getattr(report.recording, name) for name in ("folder", "exit_status", "after_exit_status")
        }
        row["earlier_folders"] = ":".join(report.recording.earlier_folders)
    causes = report.causes or {}
    if style != "json":
        row["causes"] = " ".join(f"{cause}={lost_s:g}" for cause, lost_s in causes.items())
    return row | {f"lost_{cause}_s": causes.get(cause, 0.0) for cause in Cause}


def _series_rows(
    names: tuple[str, ...], chosen: Iterable[Numbered], series: Callable[[Report], Iterable[tuple[Any, ...]]]
) -> Iterator[dict[str, Any]]:
    """A row for each point of each report's series. A point begins with its seconds from the start."""
    for number, report in chosen:
        start_tai_ns = parse_time(report.start)
        for at_s, *values in series(report):
            time = format_utc(start_tai_ns + ns_from_s(at_s))
            yield dict(zip(names, (number, report.satellite, time, *values), strict=True))


def _frequencies(report: Report) -> list[tuple[float, float, float]]:
    if not (doppler := report.doppler):
        return []
    return [(at_s, doppler.frequency_hz + shift_hz, shift_hz) for at_s, shift_hz in doppler.points]


def _cause_rows(reports: Iterable[Report], by: str | None) -> Iterator[dict[str, Any]]:
    """For each group of passes, a row for each cause, the costliest first, and then one for them all."""
    planned_s: dict[str, float] = defaultdict(float)
    lost_s: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    passes: Counter[tuple[str, str]] = Counter()
    for report in reports:
        group = _GROUPS[by](report) if by else ""
        planned_s[group] += report.planned_s - report.outage_s
        for cause, seconds in [*(report.causes or {}).items(), ("total", report.lost_s)]:
            lost_s[group][cause] += seconds
            passes[group, cause] += 1
    for group, of_group in sorted(lost_s.items()):
        for cause, seconds in sorted(of_group.items(), key=lambda item: (item[0] == "total", -item[1])):
            share_pct = round(100 * seconds / planned_s[group], 2) if planned_s[group] else 0.0
            figures = cause, round(seconds, 2), round(planned_s[group], 2), share_pct, passes[group, cause]
            yield {by or "": group, **dict(zip(_SUMS, figures, strict=True))}


def _write(names: tuple[str, ...], rows: Iterable[dict[str, Any]], style: str) -> None:
    def chunks() -> Iterator[output.Columns]:
        left = ({name: row.get(name) for name in names} for row in rows)  # lets go of each report's traces
        while len(batch := list(islice(left, _CHUNK_ROWS))) == _CHUNK_ROWS:
            yield output.columns_from_rows(names, batch)
        yield output.columns_from_rows(names, batch)

    output.write_chunks(chunks(), style)
