"""The passes that a station will take, and why it drops the rest.

This is the daemon's own schedule: it counts the contacts file, maintenance, and the stored book and skip
commands. A pass that begins in the window is listed to its end.

With several --config, it is one schedule for all those antennas, as `tracker coordinate` would run them.
"""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tracker.api.listing import make_listing
from tracker.cli import options, output
from tracker.cli.plots.figure import add_plot
from tracker.cli.times import now_tai_ns
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc_column
from tracker.errors import InputError
from tracker.scheduling.exchange import ical, pytroll
from tracker.scheduling.listing import Listing
from tracker.text.spelling import did_you_mean

_FOR_PROGRAMS = ("frequency_hz", "revolution", "id")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker schedule`."""
    options.add_configs(parser)
    options.add_window(parser, "schedule.ahead_hours after the start")
    parser.add_argument(
        "--dropped", action="store_true", help="list only the dropped passes, with the reasons"
    )
    parser.add_argument("--station", metavar="NAME", help="of several antennas, list only this one's part")
    add_plot(parser, "a timeline of the contacts")
    output.add_format(parser, ("ics", "pytroll"))


def run(args: argparse.Namespace) -> None:
    """Build the contact plan as the daemons would, and print it with its warnings."""
    stations = options.antennas_from(args)
    names = [settings.name for settings in stations]
    if args.station not in (None, *names):
        raise InputError(
            f"No --config is for the station {args.station!r}.{did_you_mean(args.station, names)}"
        )
    if args.dropped and args.format in ("ics", "pytroll"):
        raise InputError(
            f"--format {args.format} holds only contacts. List --dropped as a table, csv or json."
        )
    ahead_s = min(settings.schedule.ahead_hours for settings in stations) * 3600
    listing = make_listing(stations, options.window_from(args, ahead_s))
    if args.station:
        listing = _part_of(listing, args.station)
    if args.plot:
        from tracker.cli.plots.schedule import plot_schedule

        plot_schedule(args.plot, listing)
    if args.dropped:
        output.write_table(_dropped_columns(listing), args.format)
    else:
        _write_contacts(listing, args.format)
    sys.stdout.flush()
    if shared := listing.shared:
        print(
            f"tracker: the whole passes are worth {shared.whole_worth:.0f}, and the bound is "
            f"{shared.bound:.0f}: a gap of {shared.gap:.2%}. With parts of others, the plan is worth "
            f"{shared.worth:.0f}.",
            file=sys.stderr,
        )


def _part_of(listing: Listing, station: str) -> Listing:
    return replace(
        listing,
        antennas=[settings for settings in listing.antennas if settings.name == station],
        contacts=[each for each in listing.contacts if each.station == station],
        dropped=[each for each in listing.dropped if each.station == station],
    )


def _write_contacts(listing: Listing, style: str) -> None:
    names = [settings.name for settings in listing.antennas]
    if style == "ics":
        sys.stdout.write(ical.calendar_text(names, listing.contacts, now_tai_ns()))
    elif style == "pytroll":
        passes = [
            (each.station, each.schedule_name, each.contact.start_tai_ns, each.contact.stop_tai_ns)
            for each in listing.contacts
        ]
        sys.stdout.write(pytroll.request_xml(names, listing.window, now_tai_ns(), passes))
    else:
        output.write_table(_contact_columns(listing, style), style)
    if listing.dropped and style == "table":
        print("\nDropped:")
        output.write_table(_dropped_columns(listing), style)
    elif listing.dropped:
        print(f"tracker: passes dropped: {len(listing.dropped)}. --dropped says why.", file=sys.stderr)


def _contact_columns(listing: Listing, style: str) -> output.Columns:
    contacts = [each.contact for each in listing.contacts]
    columns: dict[str, output.Column] = {
        "satellite": [each.satellite for each in contacts],
        "norad_id": [each.norad_id for each in contacts],
        "start": _times(each.start_tai_ns for each in contacts),
        "stop": _times(each.stop_tai_ns for each in contacts),
        "duration_s": [(each.stop_tai_ns - each.start_tai_ns) / SECOND_NS for each in contacts],
        "max_el_deg": [each.whole.max_el_deg for each in contacts],
        "priority": [each.priority for each in contacts],
        "booked": [each.booked for each in contacts],
        "note": [each.note for each in contacts],
        "receivable_s": [each.receivable_s for each in contacts],
        "max_tracked_el_deg": [each.max_tracked_el_deg for each in contacts],
        "frequency_hz": [each.frequency_hz for each in contacts],
        "revolution": [each.revolution for each in listing.contacts],
        "id": [each.id for each in listing.contacts],
    }
    if style == "table":
        columns = {name: values for name, values in columns.items() if name not in _FOR_PROGRAMS}
        columns["note"] = columns.pop("note")  # it is long, so it goes last
    return _with_station(listing, [each.station for each in listing.contacts], columns)


def _dropped_columns(listing: Listing) -> output.Columns:
    dropped = [each.dropped for each in listing.dropped]
    columns: output.Columns = {
        "satellite": [each.satellite for each in dropped],
        "norad_id": [each.norad_id for each in dropped],
        "aos": _times(each.whole.aos_tai_ns for each in dropped),
        "los": _times(each.whole.los_tai_ns for each in dropped),
        "max_el_deg": [each.whole.max_el_deg for each in dropped],
        "reason": [each.reason for each in dropped],
    }
    return _with_station(listing, [each.station for each in listing.dropped], columns)


def _with_station(listing: Listing, stations: list[str], columns: output.Columns) -> output.Columns:
    return {"station": stations, **columns} if listing.shared else columns


def _times(tai_ns: Iterable[int]) -> list[str]:
    return format_utc_column(np.fromiter(tai_ns, np.int64))
