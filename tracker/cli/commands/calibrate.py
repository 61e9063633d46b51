"""Find the mount's pointing model, from scans of the Sun, from a table of offsets, or from passes.

Without --table, it has the running daemon scan the Sun between passes, and saves each offset as it comes.
With --table alone it moves nothing. Add --scans or --hours to fit the table and new scans together.
With pointing.autotrack, and none of those options, it prints what passes have taught, and moves nothing.
It never changes the settings: paste what it prints.
"""

import argparse
import json
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from tracker.calibration.fit import Calibration, Term, fit_pointing_model
from tracker.calibration.offsets import Offset, read_offsets
from tracker.cli import broker, options, output
from tracker.cli.plots.figure import add_plot
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.mount.mount import Mount
from tracker.settings.settings import Settings
from tracker.store.files import read_learned_mount
from tracker.text.safe import printable

_MOST_LISTED = 10
_MANY_OUTLIERS = 0.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker calibrate`."""
    options.add_config(parser)
    parser.add_argument(
        "--table",
        type=Path,
        action="append",
        metavar="FILE",
        help="offsets to fit: az_deg, el_deg, az_offset_deg, el_offset_deg (encoder less true); can repeat",
    )
    parser.add_argument("--learned", action="store_true", help="print the terms that autotrack has learned")
    parser.add_argument("--hours", type=options.number(0.01, 8784), metavar="H", help="scan for; default: 24")
    parser.add_argument(
        "--scans", type=options.count(99_999), metavar="N", help="stop after this many good scans"
    )
    parser.add_argument(
        "--every-min",
        type=options.number(0, 1440),
        default=15.0,
        metavar="M",
        help="minutes from one scan to the next; default: 15",
    )
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="a new file for the offsets; default: sun-offsets-TIME.csv"
    )
    parser.add_argument(
        "--residuals", action="store_true", help="list each offset's residuals, not the terms"
    )
    add_plot(parser, "the sky covered, and the residuals before and after")
    output.add_format(parser)
    broker.add_account(parser)


def run(args: argparse.Namespace) -> None:
    """Gather offsets from tables and scans, fit the pointing model and print it."""
    settings = options.settings_from(args)
    mount, tables = settings.mount, args.table or []
    wants_offsets = bool(tables or args.hours or args.scans or args.save or args.residuals or args.plot)
    if args.learned and wants_offsets:
        raise InputError("--learned prints what passes have taught, so it takes no offsets, scans or plot.")
    if args.learned or (settings.pointing.autotrack and not wants_offsets):
        _print_learned(args, settings)
        return
    if args.plot and args.plot.resolve() in [path.resolve() for path in (*tables, args.save) if path]:
        raise InputError(f"--plot {args.plot} would overwrite the offsets. Choose another name.")
    offsets = [offset for path in tables for offset in read_offsets(path, mount.axis_names)]
    if not tables or args.hours or args.scans or args.save:
        from tracker.cli.scans import scan

        args.hours = args.hours or 24.0
        offsets += scan(args, settings)
    fit = fit_pointing_model(offsets, mount, settings.half_beam_deg)
    table = _residuals(fit, offsets, mount) if args.residuals else _terms(fit.terms, mount, "fitted")
    _print_model(args, table, fit.terms, _remarks(fit, offsets, mount, settings.half_beam_deg), mount)
    if args.plot:
        from tracker.cli.plots.calibrate import draw

        draw(args.plot, fit, offsets, mount)


def _print_learned(args: argparse.Namespace, settings: Settings) -> None:
    mount, learned = settings.mount, read_learned_mount(settings.state_dir)
    if not (learned and learned.fits(mount)):
        since = " since [mount.model] changed" if learned else ""
        raise InputError(
            f"Autotrack has learned nothing of this mount{since}. It learns from each pass that it "
            "follows for 90 s with pointing.autotrack = true, but not in a rehearsal. "
            "To scan the Sun, give --hours."
        )
    sigmas_deg = np.sqrt(np.diag(learned.covariance_at(learned.at_tai_ns))).tolist()
    columns = fields(mount.model), learned.model_deg, learned.terms_deg, sigmas_deg
    terms = [Term(it.name, old + more, sigma) for it, old, more, sigma in zip(*columns, strict=True)]
    remarks = [
        f"Passes learned from: {learned.passes}, the last on {format_utc(learned.at_tai_ns, 0)}.",
        "The daemon already applies these terms. Once they are in the settings, it learns afresh from there.",
        "Some terms can stand in for others, so together they point the dish better than each is known.",
    ]
    if learned.simulated:
        remarks.append("They were learned from a simulator, and say nothing about a real dish.")
    _print_model(args, _terms(terms, mount, "learned"), terms, remarks, mount)


def _print_model(
    args: argparse.Namespace, table: output.Columns, terms: Sequence[Term], remarks: list[str], mount: Mount
) -> None:
    text = "\n".join(
        textwrap.fill(printable(remark), 100, subsequent_indent="  ", break_long_words=False)
        for remark in remarks
    )
    output.write_table(table, args.format)
    if args.format != "table":
        print(text, file=sys.stderr)
        return
    print(f"\n{text}\n\nPut this in {printable(args.config.name)}, in place of any mount.model:\n")
    print("[mount.model]")
    for term in terms:
        print(f"{_setting(term.name, mount)} = {json.dumps(round(term.value_deg, 4) + 0.0)}")


def _setting(term: str, mount: Mount) -> str:
    first, second = mount.axis_names
    return {"az_zero_deg": f"{first}_zero_deg", "el_zero_deg": f"{second}_zero_deg"}.get(term, term)


def _terms(terms: Sequence[Term], mount: Mount, status: str) -> output.Columns:
    return {
        "term": [_setting(term.name, mount) for term in terms],
        "before_deg": [float(getattr(mount.model, term.name)) for term in terms],
        "value_deg": [term.value_deg for term in terms],
        "sigma_deg": [term.sigma_deg for term in terms],
        "status": ["declined" if term.sigma_deg is None else status for term in terms],
        "stands_in_for": [
            " ".join(_setting(other.name, mount) for other in terms if term.name in other.like)
            for term in terms
        ],
    }


def _residuals(fit: Calibration, offsets: list[Offset], mount: Mount) -> output.Columns:
    true_deg = np.array([offset.true_deg for offset in offsets])
    return {
        "source": [offset.label for offset in offsets],
        **{
            f"{name}{kind}_deg": angles_deg[:, axis]
            for kind, angles_deg in (("", true_deg), ("_before", fit.before_deg), ("_after", fit.after_deg))
            for axis, name in enumerate(mount.axis_names)
        },
        "outlier": ~fit.kept,
    }


def _remarks(fit: Calibration, offsets: list[Offset], mount: Mount, half_beam_deg: float) -> list[str]:
    misses_deg = np.hypot(*fit.after_deg.T)
    remarks = [
        f"Residuals on the sky, RMS: {fit.rms_before_deg:.4f}° before, {fit.rms_after_deg:.4f}° after "
        f"(worst {misses_deg[fit.kept].max():.4f}°), from {fit.kept.sum()} of {len(offsets)} offsets."
    ]
    if any(offset.simulated for offset in offsets):
        remarks.append("These offsets include simulated ones, which say nothing about a real dish.")
    outliers = np.flatnonzero(~fit.kept)
    remarks += [
        f"Rejected {offsets[index].label}: {misses_deg[index]:.3f}° off." for index in outliers[:_MOST_LISTED]
    ]
    if len(outliers) > _MOST_LISTED:
        remarks.append(f"Rejected {len(outliers) - _MOST_LISTED} more; --residuals lists them.")
    if len(outliers) > max(2, _MANY_OUTLIERS * len(offsets)):
        remarks.append(
            f"{len(outliers) / len(offsets):.0%} of the offsets are rejected, which is too many for chance. "
            "If an encoder slipped or the mount was moved, this model may be of the mount as it was before. "
            "Fit only the offsets since then."
        )
    declined = [term for term in fit.terms if term.sigma_deg is None]
    twin = {"north-south": "tilt_east_deg", "east-west": "tilt_north_deg"}[mount.x_axis]
    if mount.kind == "x-y":
        remarks.append(f"Declined {twin}: on this mount it is the same turn as x_zero_deg, all over the sky.")
        declined = [term for term in declined if term.name != twin]
    for term in declined:
        others = ", ".join(_setting(name, mount) for name in term.like)
        why = f"cannot tell it from {others}" if others else "show too little of it"
        remarks.append(f"Declined {_setting(term.name, mount)}: these offsets {why}.")
    if declined:
        remarks.append(
            "A declined term keeps its old value. The terms that stand in for it are then uncertain by more "
            "than they show, and the model holds only where the offsets lie. To separate them, add offsets "
            "with less scatter, or from elsewhere in the sky, such as scans in another season."
        )
    if fit.rms_after_deg > half_beam_deg / 2:
        remarks.append(
            f"The model does not explain these offsets to within half of the {half_beam_deg:g}° half beam. "
            "Look for backlash, a slipping encoder, or offsets from before a repair."
        )
    return remarks
