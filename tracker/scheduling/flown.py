"""What the schedule makes of one pass, for a preview that must not promise more than the dish will do."""

import warnings
from collections.abc import Sequence

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue, Satellite
from tracker.scheduling.build import build_contact_plan
from tracker.scheduling.contact import Booking, Contact
from tracker.settings.settings import Settings

_AROUND_NS = 3 * 3600 * SECOND_NS  # a chain of clashes is seldom longer


def how_it_is_flown(
    settings: Settings, catalogue: Catalogue, bookings: Sequence[Booking], whole: Contact
) -> list[str]:
    """Return sentences on what the schedule flies of a pass, or none if it flies it all."""
    window = whole.start_tai_ns - _AROUND_NS, whole.stop_tai_ns + _AROUND_NS
    with warnings.catch_warnings(action="ignore"):  # they would be of other satellites
        plan = build_contact_plan(settings, catalogue, *window, bookings)
    parts = [each for each in plan.contacts if each.same_pass(whole)]
    if any(_covers(part, whole) for part in parts):
        return []
    if parts:
        sentences = [
            f"The schedule flies only {format_utc(part.start_tai_ns, 0)} to "
            f"{format_utc(part.stop_tai_ns, 0)}, up to {part.max_tracked_el_deg:.1f}°. {part.note}".strip()
            for part in parts
        ]
        return [*sentences, "Add --scheduled to plan just that."]
    for lost in plan.dropped:
        is_same = lost.whole.aos_tai_ns < whole.stop_tai_ns and whole.start_tai_ns < lost.whole.los_tai_ns
        if is_same and (lost.satellite, lost.norad_id) == (whole.satellite, whole.norad_id):
            return [f"This pass is dropped from the schedule, and will not be flown. {lost.reason}"]
    return [
        f"The settings do not list {whole.satellite}, so the schedule flies this pass only if it is booked."
    ]


def next_scheduled(
    settings: Settings,
    catalogue: Catalogue,
    bookings: Sequence[Booking],
    satellite: Satellite,
    at_tai_ns: int,
) -> Contact:
    """Return a satellite's contact that is under way at an instant, or else its next."""
    hours = settings.schedule.ahead_hours
    window = at_tai_ns - _AROUND_NS, at_tai_ns + ns_from_s(hours * 3600)
    for contact in build_contact_plan(settings, catalogue, *window, bookings).contacts:
        is_own = (contact.satellite, contact.norad_id) == (satellite.name, satellite.norad_id)
        if is_own and contact.stop_tai_ns > at_tai_ns:
            return contact
    raise InputError(
        f"{satellite.name} has no contact within {hours:g} hours of {format_utc(at_tai_ns, 0)}. "
        "See why with: tracker schedule --dropped"
    )


def _covers(part: Contact, whole: Contact) -> bool:
    return (
        part.start_tai_ns < whole.start_tai_ns + SECOND_NS
        and whole.stop_tai_ns - SECOND_NS < part.stop_tai_ns
    )
