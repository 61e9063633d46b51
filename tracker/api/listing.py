"""A schedule made without a daemon, from the stations' files. `schedule`, `plan` and the API share it."""

import warnings
from collections.abc import Sequence

import msgspec

from tracker.control.saved import ORDERS_FILE, Orders
from tracker.earth.timescales import DAY_NS
from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerWarning
from tracker.orbits.catalogue import found_in
from tracker.orbits.orbit import Span
from tracker.protocol.alarms import AlarmCode
from tracker.scheduling.allocate.plan import AntennaInputs, check_antennas, share
from tracker.scheduling.build import ContactPlan, build_contact_plan
from tracker.scheduling.contact import Booking
from tracker.scheduling.exchange.contacts_file import contacts_of
from tracker.scheduling.listing import Listing, listing_of
from tracker.settings.settings import Settings
from tracker.sources.catalogue import station_catalogue
from tracker.storage import DamagedState, load_json
from tracker.store.files import FORMAT_VERSION

MAX_DAYS, MAX_SHARED_DAYS = 366, 31


def make_listing(stations: Sequence[Settings], window: Span) -> Listing:
    """Plan a window as the daemons would. Trouble with an orbit or a booking gives a warning."""
    check_antennas(stations)
    is_shared = len(stations) > 1
    most_days = MAX_SHARED_DAYS if is_shared else MAX_DAYS
    if window[1] - window[0] > most_days * DAY_NS:
        whose = " for several antennas" if is_shared else ""
        raise InputError(f"A schedule{whose} covers {most_days} days at most. Give an earlier --stop.")
    for settings in stations:
        contacts_of(settings)  # the daemon goes on past a bad row, but a person can mend it
    antennas = [
        AntennaInputs(settings.for_preview(), station_catalogue(settings), stored_bookings(settings))
        for settings in stations
    ]
    shared = share(antennas, window) if is_shared else None
    if shared:
        plans = list(shared.plans.values())
    else:
        settings, catalogue, bookings, _ = antennas[0]
        plans = [build_contact_plan(settings, catalogue, *window, bookings)]

    pairs = list(zip(antennas, plans, strict=True))
    if all(reasons := [_why_useless(antenna.settings, plan) for antenna, plan in pairs]):
        raise InputError(reasons[0])
    stations_by_warning: dict[str, list[str]] = {}
    for antenna, plan in pairs:
        for message in _warnings(antenna, plan, window):
            stations_by_warning.setdefault(message, []).append(antenna.settings.name)
    for message, names in stations_by_warning.items():
        _warn(f"{', '.join(names)}: {message}" if is_shared else message)
    return listing_of(antennas, window, plans, shared)


def stored_bookings(settings: Settings) -> list[Booking]:
    """Read the stored bookings. The file is the daemon's, so it is never written here."""
    try:
        orders = msgspec.convert(load_json(settings.state_dir / ORDERS_FILE, FORMAT_VERSION) or {}, Orders)
    except (DamagedState, msgspec.ValidationError) as error:
        _warn(f"The stored book and skip commands are left out: {error}.")
        return []
    return orders.reservations


def _why_useless(settings: Settings, plan: ContactPlan) -> str | None:
    """Return why none of a station's satellites has an orbit, or None if one has."""
    if plan.contacts or plan.count_without_orbit < len(settings.satellites):
        return None
    return next(
        text for code, text in plan.problems if code in (AlarmCode.ORBIT_MISSING, AlarmCode.ORBIT_EXPIRED)
    )


def _warnings(antenna: AntennaInputs, plan: ContactPlan, window: Span) -> list[str]:
    messages = [message for _, message in plan.problems]
    for section in antenna.settings.satellites:
        if not (satellite := found_in(antenna.catalogue, section.id)):
            continue  # the contact plan reports it
        orbit = satellite.timeline()
        if orbit.kind != "elements" and (spans := orbit.spans(*window)) and spans != [window]:
            messages.append(
                f"The orbit of {orbit.name} covers only part of the window, from "
                f"{format_utc(spans[0][0], 0)} to {format_utc(spans[-1][1], 0)}. Add elements for the rest."
            )
    for booking, reason in plan.refused.items():
        messages.append(
            f"Cannot {booking.action} {booking.sat} at {format_utc(booking.at_tai_ns, 0)}. {reason}"
        )
    return messages


def _warn(message: str) -> None:
    warnings.warn(message, TrackerWarning, stacklevel=1)
