"""Judging an operator's `book`, `skip` and `unbook` against the orbits, for the schedule job."""

from tracker.control.requests import BookingCommand, Unbooking
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue, Satellite, found_in
from tracker.orbits.orbit import Span
from tracker.scheduling.bookings import NEAR_NS, nearest_pass, satellite_named
from tracker.scheduling.candidates import CandidateFinder
from tracker.scheduling.contact import Booking
from tracker.scheduling.unscheduled import next_contact
from tracker.settings.settings import Settings

NEAR_PASS_NS = 60 * SECOND_NS


def judge_booking(
    command: BookingCommand, settings: Settings, catalogue: Catalogue, stored: list[Booking], window: Span
) -> Booking | Unbooking:
    """Return what a command changes among the stored bookings, or raise InputError.

    `window` is that of the contact plan, which judges the bookings within it.
    """
    satellite, now_tai_ns = satellite_named(settings, catalogue, command.sat), window[0]
    if command.action == "unbook":
        own = [each for each in stored if found_in(catalogue, each.sat) is satellite]
        return _unbooking(CandidateFinder(settings, satellite, None), own, command.at_tai_ns, now_tai_ns)
    at_tai_ns = command.at_tai_ns
    if at_tai_ns is None:
        at_tai_ns = _in_next_pass(settings, satellite, now_tai_ns)
    elif not window[0] <= at_tai_ns <= window[1]:
        contact = next_contact(settings, satellite, at_tai_ns - NEAR_PASS_NS)
        is_later = contact.start_tai_ns > at_tai_ns + NEAR_PASS_NS
        if at_tai_ns < now_tai_ns and (is_later or contact.stop_tai_ns <= now_tai_ns):
            raise InputError(f"{format_utc(at_tai_ns, 0)} is past. Name a time in a coming pass.")
        if is_later:
            raise InputError(
                f"{satellite.name} has no pass at {format_utc(at_tai_ns, 0)}. "
                f"The next starts at {format_utc(contact.start_tai_ns, 0)}."
            )
    return Booking(command.action, satellite.key, at_tai_ns)


def _in_next_pass(settings: Settings, satellite: Satellite, now_tai_ns: int) -> int:
    """Return the middle of the next pass to begin. One under way is named by `now`."""
    contact = next_contact(settings, satellite, now_tai_ns)
    if contact.start_tai_ns <= now_tai_ns and not contact.whole.clipped:
        contact = next_contact(settings, satellite, contact.stop_tai_ns + SECOND_NS)
    return (max(contact.start_tai_ns, now_tai_ns) + contact.stop_tai_ns) // 2


def _unbooking(
    finder: CandidateFinder, own: list[Booking], at_tai_ns: int | None, now_tai_ns: int
) -> Unbooking:
    """Return the stored bookings of the pass at an instant, or else of the first that is not over."""
    name = finder.satellite.name
    if at_tai_ns is None:
        instants = sorted(each.at_tai_ns for each in own)
        at_tai_ns = next((each for each in instants if _pass_at(finder, each)[1] > now_tai_ns), None)
        if at_tai_ns is None:
            raise InputError(f"No command has booked or skipped a coming pass of {name}.{_also(finder)}")
    aos_tai_ns, los_tai_ns = _pass_at(finder, at_tai_ns)
    near = (each for each in own if aos_tai_ns - NEAR_NS <= each.at_tai_ns <= los_tai_ns + NEAR_NS)
    meant = []
    for booking in near:
        first_tai_ns, last_tai_ns = _pass_at(finder, booking.at_tai_ns)
        if first_tai_ns <= los_tai_ns and aos_tai_ns <= last_tai_ns:
            meant.append(booking)
    if not meant:
        at = format_utc(at_tai_ns, 0)
        raise InputError(f"No command has booked or skipped a pass of {name} at {at}.{_also(finder)}")
    return Unbooking(tuple(meant))


def _pass_at(finder: CandidateFinder, at_tai_ns: int) -> Span:
    """Return the rise and set of the pass that an instant names. If it names none, the minutes round it."""
    try:
        whole = nearest_pass(finder, at_tai_ns).whole
    except InputError:
        return at_tai_ns - NEAR_PASS_NS, at_tai_ns + NEAR_PASS_NS
    return whole.aos_tai_ns, whole.los_tai_ns


def _also(finder: CandidateFinder) -> str:
    if path := finder.settings.schedule.contacts_file:
        return f" To take back a row of {path.name}, remove it there."
    return " To leave a pass out, use skip."
