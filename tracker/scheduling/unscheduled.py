"""One satellite's next contact, whatever the schedule says. `track`, `book` and the previews need it."""

import contextlib
from dataclasses import replace

from tracker.earth.timescales import DAY_NS
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue, Satellite, found_in
from tracker.orbits.orbit import clipped
from tracker.protocol.alarms import AlarmCode
from tracker.scheduling.bookings import outages_within, satellite_named, span_of
from tracker.scheduling.candidates import CandidateFinder
from tracker.scheduling.contact import Contact
from tracker.scheduling.exchange.contacts_file import contacts_of
from tracker.settings.settings import Settings

_LOOK_AHEAD_DAYS = (1, 14)


def next_contact(settings: Settings, satellite: Satellite, at_tai_ns: int) -> Contact:
    """Return a contact for the pass under way, from its rise, or else for the next pass.

    Other satellites are ignored. The contact of a satellite that never sets starts at `at_tai_ns`.
    """
    alone = Catalogue.of(satellite)
    section = next((each for each in settings.satellites if found_in(alone, each.id)), None)
    finder = CandidateFinder(settings, satellite, section)
    for days in _LOOK_AHEAD_DAYS:
        window = at_tai_ns, at_tai_ns + days * DAY_NS
        found = finder.candidates(*window)
        if usable := next((each for each in found if not each.obstacle), None):
            start_tai_ns = at_tai_ns if usable.endless else usable.start_tai_ns
            return usable.contact(start_tai_ns, usable.stop_tai_ns)
    problem = finder.problem(*window, found)
    if problem and problem[0] != AlarmCode.ORBIT_STALE:
        raise InputError(problem[1])
    if found:
        raise InputError(f"No pass of {satellite.name} can be taken. {found[0].obstacle}")
    raise InputError(
        f"{satellite.name} does not rise above the station's skyline within {days} days of "
        f"{format_utc(at_tai_ns, 0)}, or before its orbit ends. Check the site and pointing.min_el_deg."
    )


def with_outages(settings: Settings, catalogue: Catalogue, contact: Contact) -> Contact:
    """Return a contact that was not scheduled, with the outages that the contacts file declares for it."""
    spans, own = [], found_in(catalogue, contact.key)
    for order in contacts_of(settings, []):
        if order.action == "outage" and clipped([span_of(order)], contact.start_tai_ns, contact.stop_tai_ns):
            with contextlib.suppress(InputError):  # the contact plan reports it
                if satellite_named(settings, catalogue, order.sat) is own:
                    spans.append(span_of(order))
    return replace(contact, outages=outages_within(spans, contact))
