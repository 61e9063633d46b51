"""The passes that a station will take, and why it drops the rest.

This is the daemon's own schedule: it counts the contacts table, maintenance, and the stored book and skip
commands. A pass that begins in the window is listed to its end.
"""

import argparse
import sys
from collections.abc import Iterable

import msgspec
import numpy as np

from tracker.cli import options, output
from tracker.cli.summary import warn
from tracker.control.saved import ORDERS_FILE, Orders
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.earth.timetext import format_utc, format_utc_column
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue
from tracker.scheduling.build import DroppedPass, build_contact_plan
from tracker.scheduling.contact import Booking, Contact
from tracker.scheduling.exchange.contacts_file import contacts_of
from tracker.settings.settings import Settings
from tracker.storage import DamagedState, load_json
from tracker.store.files import FORMAT_VERSION

MAX_DAYS = 366


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `tracker schedule`."""
    options.add_config(parser)
    options.add_window(parser, "schedule.ahead_hours after the start")
    parser.add_argument(
        "--dropped", action="store_true", help="list only the dropped passes, with the reasons"
    )
    output.add_format(parser)


def run(args: argparse.Namespace) -> None:
    """Build the contact plan as the daemon would, and print it with its warnings."""
    settings = options.settings_from(args).for_preview()
    start_tai_ns, stop_tai_ns = options.window_from(args, settings.schedule.ahead_hours * 3600)
    if stop_tai_ns - start_tai_ns > MAX_DAYS * DAY_NS:
        raise InputError(f"A schedule covers {MAX_DAYS} days at most. Give an earlier --stop.")
    contacts_of(settings)  # the daemon goes on past a bad row, but a person can mend it
    catalogue = options.catalogue_from(args)
    contact_plan = build_contact_plan(
        settings, catalogue, start_tai_ns, stop_tai_ns, _stored_bookings(settings)
    )

    unusable = [
        message for code, message in contact_plan.problems if code in ("orbit_missing", "orbit_expired")
    ]
    if len(unusable) >= len(settings.satellites) and not contact_plan.contacts:
        raise InputError(unusable[0])
    for _, message in contact_plan.problems:
        warn(message)
    _warn_of_gaps(settings, catalogue, start_tai_ns, stop_tai_ns)
    for booking, reason in contact_plan.refused.items():
        warn(f"Cannot {booking.action} {booking.sat} at {format_utc(booking.at_tai_ns, 0)}. {reason}")

    if args.dropped:
        output.write_table(_dropped_columns(contact_plan.dropped), args.format)
        return
    output.write_table(_contact_columns(contact_plan.contacts), args.format)
    if contact_plan.dropped and args.format == "table":
        print("\nDropped:")
        output.write_table(_dropped_columns(contact_plan.dropped), args.format)
    elif contact_plan.dropped:
        print(f"tracker: passes dropped: {len(contact_plan.dropped)}. --dropped says why.", file=sys.stderr)


def _stored_bookings(settings: Settings) -> list[Booking]:
    """Read the stored bookings. The file is the daemon's, so it is never written here."""
    try:
        orders = msgspec.convert(load_json(settings.state_dir / ORDERS_FILE, FORMAT_VERSION) or {}, Orders)
    except (DamagedState, msgspec.ValidationError) as error:
        warn(f"The stored book and skip commands are left out: {error}.")
        return []
    return orders.reservations


def _warn_of_gaps(settings: Settings, catalogue: Catalogue, *window: int) -> None:
    for section in settings.satellites:
        try:
            orbit = catalogue.find(section.id).timeline()
        except InputError:
            continue  # the contact plan reports it
        if orbit.kind != "elements" and (spans := orbit.spans(*window)) and spans != [window]:
            warn(
                f"The orbit of {orbit.name} covers only part of the window, from "
                f"{format_utc(spans[0][0], 0)} to {format_utc(spans[-1][1], 0)}. Add elements for the rest."
            )


def _contact_columns(contacts: list[Contact]) -> output.Columns:
    return {
        "satellite": [each.satellite for each in contacts],
        "norad_id": [each.norad_id for each in contacts],
        "start": _times(each.start_tai_ns for each in contacts),
        "stop": _times(each.stop_tai_ns for each in contacts),
        "duration_s": [(each.stop_tai_ns - each.start_tai_ns) / SECOND_NS for each in contacts],
        "max_el_deg": [each.whole.max_el_deg for each in contacts],
        "priority": [each.priority for each in contacts],
        "booked": [each.booked for each in contacts],
        "note": [each.note for each in contacts],
    }


def _dropped_columns(dropped: list[DroppedPass]) -> output.Columns:
    return {
        "satellite": [each.satellite for each in dropped],
        "norad_id": [each.norad_id for each in dropped],
        "aos": _times(each.whole.aos_tai_ns for each in dropped),
        "los": _times(each.whole.los_tai_ns for each in dropped),
        "max_el_deg": [each.whole.max_el_deg for each in dropped],
        "reason": [each.reason for each in dropped],
    }


def _times(tai_ns: Iterable[int]) -> list[str]:
    return format_utc_column(np.fromiter(tai_ns, np.int64))
