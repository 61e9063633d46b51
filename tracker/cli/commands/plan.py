"""The axis angles that `tracker run` would command for one pass, coming from stow.

The pass is the one under way at --at, from its rise, or else the next. Rows start on a whole second.
The seconds lost, their causes and the peak error go to stderr. So does what the station's schedule will
really fly, if that is not the whole pass. --scheduled plans only that.
"""

import argparse
import io
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tracker.api.listing import stored_bookings
from tracker.arrays import Ints
from tracker.cli import options, output
from tracker.cli.grid import grid_chunks
from tracker.cli.plots.figure import add_plot, figure
from tracker.cli.times import instant, now_tai_ns
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import digits_needed, format_utc, format_utc_column
from tracker.errors import InputError
from tracker.motion.planner import TrackPlan, plan_slew
from tracker.motion.score import pointing_error_deg
from tracker.mount.axes import Mode
from tracker.mount.trajectory import Trajectory
from tracker.scheduling.contact import Contact
from tracker.scheduling.flown import how_it_is_flown, next_scheduled
from tracker.scheduling.preview import preview_contact
from tracker.scheduling.unscheduled import next_contact
from tracker.settings.settings import Settings
from tracker.sky.track import SkyTrack
from tracker.text.safe import printable

MAX_EXPORT_ROWS = 1_000_000

_EXPORT_HEADERS = (b"time,az_deg,el_deg\n", b"time,x_deg,y_deg\n")


@dataclass(frozen=True)
class _PlannedContact:
    """A previewed contact, with the trajectory and the span of time to show."""

    settings: Settings
    contact: Contact
    track: SkyTrack
    plan: TrackPlan
    trajectory: Trajectory
    start_tai_ns: int  # of what is shown
    stop_tai_ns: int
    schedule_notes: list[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker plan`."""
    options.add_config(parser)
    parser.add_argument("--sat", help="name or catalogue number; needless if the settings list one satellite")
    parser.add_argument("--at", type=instant, metavar="TIME", help="default: now")
    options.add_step(parser, 1.0)
    parser.add_argument("--slews", action="store_true", help="add the moves from and back to stow")
    parser.add_argument(
        "--scheduled", action="store_true", help="plan the satellite's next contact in the schedule"
    )
    add_plot(parser, "the sky track, the axes and the error")
    parser.add_argument(
        "--export", type=Path, metavar="FILE", help="write times and two angles as CSV, for a control unit"
    )
    parser.add_argument(
        "--export-angles",
        type=str.lower,
        choices=("axes", "sky"),
        default="axes",
        help="axes (default): as commanded; sky: true azimuth 0..360 and elevation, with no pointing model",
    )
    output.add_format(parser)


def run(args: argparse.Namespace) -> None:
    """Plan one contact, export and plot it if asked, and print its trajectory."""
    planned = _plan(args)
    if args.export:
        _export(planned, args.step, args.export, args.export_angles == "sky")
    if args.plot:
        from tracker.cli.plots.plan import draw_plan

        with figure(args.plot, 13, 7) as canvas:
            canvas.suptitle(_summary(planned))
            span = planned.start_tai_ns, planned.stop_tai_ns
            draw_plan(canvas, planned.settings, planned.track, planned.trajectory, *span)
    output.write_chunks(
        (_columns(planned, tai_ns) for tai_ns in _times(planned, args.step, args.slews)), args.format
    )
    sys.stdout.flush()
    for line in (_summary(planned), *planned.plan.notes, *map(printable, planned.schedule_notes)):
        print(f"tracker: {line}", file=sys.stderr)


def _plan(args: argparse.Namespace) -> _PlannedContact:
    settings = options.settings_from(args).for_preview()
    mount, floor_el_deg = settings.mount, settings.pointing.min_el_deg
    if args.sat is None and len(settings.satellites) > 1:
        raise InputError(
            f"{settings.path.name} lists {len(settings.satellites)} satellites. Choose one with --sat."
        )
    catalogue = options.catalogue_from(args)
    satellite = catalogue.find(settings.satellites[0].id if args.sat is None else args.sat)
    at_tai_ns, bookings = now_tai_ns() if args.at is None else args.at, stored_bookings(settings)
    if args.scheduled:
        contact, notes = next_scheduled(settings, catalogue, bookings, satellite, at_tai_ns), []
    else:
        contact = next_contact(settings, satellite, at_tai_ns)
        notes = how_it_is_flown(settings, catalogue, bookings, contact)
    preview = preview_contact(settings, contact)
    track, plan = preview.track, preview.plan
    if not args.slews:
        return _PlannedContact(
            settings, contact, track, plan, plan.trajectory, track.start_tai_ns, track.stop_tai_ns, notes
        )
    done_tai_ns = track.stop_tai_ns + 1
    home = plan_slew(
        mount, plan.trajectory.at(done_tai_ns)[0], done_tai_ns, mount.stow_deg, Mode.STOW, floor_el_deg
    )
    whole = (
        Trajectory.at_rest(mount.stow_deg, preview.start_tai_ns - SECOND_NS, Mode.STOW)
        .then(plan.trajectory)
        .then(home)
    )
    return _PlannedContact(
        settings, contact, track, plan, whole, whole.start_tai_ns, whole.stop_tai_ns, notes
    )


def _times(planned: _PlannedContact, step_s: float, to_rest: bool) -> Iterator[Ints]:
    """Yield the instants of the rows. With `to_rest` they run on until the last row is at rest."""
    unit_ns = min(ns_from_s(step_s), SECOND_NS)
    first_tai_ns = min(planned.start_tai_ns + -planned.start_tai_ns % unit_ns, planned.stop_tai_ns)
    last_tai_ns = planned.stop_tai_ns
    if to_rest:
        last_tai_ns += ns_from_s(step_s) - 1
    return grid_chunks(first_tai_ns, last_tai_ns, step_s)


def _columns(planned: _PlannedContact, tai_ns: Ints) -> output.Columns:
    mount, track = planned.settings.mount, planned.track
    axes_deg, rate_deg_s, modes = planned.trajectory.sample(tai_ns)
    in_pass = (track.start_tai_ns <= tai_ns) & (tai_ns <= track.stop_tai_ns)
    error_deg = np.full(len(tai_ns), np.nan)
    error_deg[in_pass] = pointing_error_deg(mount, track, planned.trajectory, tai_ns[in_pass])
    return {
        "time": format_utc_column(tai_ns, digits_needed(tai_ns)),
        "mode": [mode.value for mode in modes],
        **{f"{name}_deg": axes_deg[:, index] for index, name in enumerate(mount.axis_names)},
        "error_deg": error_deg,
        **{f"{name}_rate_deg_s": rate_deg_s[:, index] for index, name in enumerate(mount.axis_names)},
    }


def _summary(planned: _PlannedContact) -> str:
    contact, plan = planned.contact, planned.plan
    start, stop = format_utc(contact.start_tai_ns, 0), format_utc(contact.stop_tai_ns, 0)
    return (
        f"{printable(contact.satellite)}, {start} to {stop}, up to {contact.whole.max_el_deg:.1f}°: "
        f"{plan.lost_s:.1f} s lost, peak error {plan.peak_error_deg:.4f}°."
    )


def _export(planned: _PlannedContact, step_s: float, path: Path, sky: bool) -> None:
    if (planned.stop_tai_ns - planned.start_tai_ns) / SECOND_NS / step_s > MAX_EXPORT_ROWS:
        raise InputError(f"An exported table has {MAX_EXPORT_ROWS:,} rows at most. Use a longer --step.")
    mount = planned.settings.mount
    tai_ns = np.concatenate(list(_times(planned, step_s, planned.stop_tai_ns > planned.track.stop_tai_ns)))
    axes_deg = planned.trajectory.motion(tai_ns)[0].T
    names: tuple[str, ...]
    if sky:
        names, angles_deg = ("az", "el"), np.array(mount.sky_from_axes(*axes_deg))
    else:
        names, angles_deg = mount.axis_names, axes_deg
    table = io.StringIO()
    times = format_utc_column(tai_ns, digits_needed(tai_ns))
    output.write_table(
        {"time": times, f"{names[0]}_deg": angles_deg[0], f"{names[1]}_deg": angles_deg[1]}, "csv", table
    )
    try:
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as old:
                if not old.read(100).startswith(_EXPORT_HEADERS):
                    raise InputError(
                        f"{path} exists, and is not an exported table. Give --export another name."
                    )
        path.write_bytes(table.getvalue().encode())
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose another place for --export."
        ) from None
