"""A schedule as iCalendar (RFC 5545). Each contact is an event, and keeps its UID when its times move."""

from collections.abc import Sequence
from datetime import datetime

from tracker.analysis.datetimes import utc_datetime
from tracker.earth.timescales import SECOND_NS
from tracker.scheduling.numbering import ListedContact
from tracker.text.safe import printable

_SEQUENCE_ZERO_S = 1_700_000_000


def calendar_text(stations: Sequence[str], contacts: Sequence[ListedContact], now_tai_ns: int) -> str:
    """Return the calendar, with the line ends that the standard asks for."""
    from icalendar import Calendar, Event

    calendar = Calendar()
    calendar.add("prodid", "-//tracker//schedule//EN")
    calendar.add("version", "2.0")
    calendar.add("x-wr-calname", " and ".join(stations))
    for listed in contacts:
        contact, event = listed.contact, Event()
        event.add("uid", f"{listed.id}@tracker")
        event.add("dtstamp", _to_the_second(now_tai_ns))
        # Calendars replace an event only by one with a higher sequence number.
        event.add("sequence", max(now_tai_ns // SECOND_NS - _SEQUENCE_ZERO_S, 0) // 60)
        event.add("dtstart", _to_the_second(contact.start_tai_ns))
        event.add("dtend", _to_the_second(max(contact.stop_tai_ns, contact.start_tai_ns + SECOND_NS)))
        event.add("summary", printable(contact.satellite))
        event.add("location", listed.station)
        event.add("description", printable(_description(listed)))
        calendar.add_component(event)
    return str(calendar.to_ical().decode())


def _to_the_second(tai_ns: int) -> datetime:
    return utc_datetime(tai_ns + SECOND_NS // 2).replace(microsecond=0)


def _description(listed: ListedContact) -> str:
    contact = listed.contact
    sentences = [f"Tracked up to {contact.max_tracked_el_deg or 0:.0f}°."]
    if listed.revolution is not None:
        sentences.append(f"Revolution {listed.revolution}.")
    if contact.frequency_hz:
        sentences.append(f"{contact.frequency_hz / 1e6:.7g} MHz.")
    if contact.booked:
        sentences.append("Booked.")
    return " ".join([*sentences, contact.note]).strip()
