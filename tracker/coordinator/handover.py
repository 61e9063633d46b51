"""Handing an absent antenna's bookings to the others, so that a booked pass keeps its standing."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue, Satellite, found_in
from tracker.orbits.orbit import Span, clipped
from tracker.scheduling.allocate.plan import AntennaInputs
from tracker.scheduling.bookings import NEAR_NS, satellite_named, span_of
from tracker.scheduling.contact import Booking, Order
from tracker.scheduling.exchange.contacts_file import contacts_of
from tracker.settings.settings import Settings

_SAME_PASS_NS = 2 * NEAR_NS  # two orders for one satellite that are this near name one pass


def with_bookings_of(
    absent: Settings, stored: Sequence[Booking], antennas: list[AntennaInputs], window: Span
) -> list[AntennaInputs]:
    """Deal an absent antenna's bookings out in turn, among the antennas that list their satellites.

    They rank below an antenna's own. A pass that a working antenna has booked or skipped is left alone.
    """
    coming = _near([*contacts_of(absent, []), *stored], window)
    own_orders = [_near([*contacts_of(each.settings, []), *each.bookings], window) for each in antennas]
    dealt: list[list[Order]] = [[] for _ in antennas]
    for place, order in enumerate(coming):
        skips = [each for each in coming[place + 1 :] if each.action == "skip"]
        heirs, is_settled = {}, order.action != "book"
        for number, (settings, catalogue, _, _) in enumerate(antennas):
            if not (satellite := _named(absent, catalogue, order)):
                continue
            for owner, others in ((absent, skips), (settings, own_orders[number])):
                is_settled |= satellite in (
                    _named(owner, catalogue, it) for it in _near(others, span_of(order))
                )
            if _would_take(settings, catalogue, satellite):
                heirs[number] = satellite.key
        if heirs and not is_settled:
            heir = min(heirs, key=lambda number: len(dealt[number]))
            dealt[heir].append(_renamed(order, heirs[heir]))
    return [
        each._replace(bookings=[*each.bookings, *more]) for each, more in zip(antennas, dealt, strict=True)
    ]


def _near(orders: Iterable[Order], span: Span) -> list[Order]:
    """Return the bookings and skips that may name a pass in a span."""
    wider = span[0] - _SAME_PASS_NS, span[1] + _SAME_PASS_NS
    return [each for each in orders if each.action != "outage" and clipped([span_of(each)], *wider)]


def _named(settings: Settings, catalogue: Catalogue, order: Order) -> Satellite | None:
    try:
        return satellite_named(settings, catalogue, order.sat)
    except InputError:
        return None


def _would_take(settings: Settings, catalogue: Catalogue, satellite: Satellite) -> bool:
    """Return whether a daemon accepts assignments for this satellite."""
    is_listed = any(found_in(catalogue, each.id) is satellite for each in settings.satellites)
    return is_listed and settings.schedule.contacts != "only"


def _renamed(order: Order, sat: str) -> Order:
    if isinstance(order, Booking):
        return Booking(order.action, sat, order.at_tai_ns)
    return replace(order, sat=sat)
