"""One antenna's demand: the requests and blocks that a solver chooses among.

Each wanted candidate becomes an offer. Exact bookings and a coordinator's assignments cut a candidate into
pieces first. An offer that is skipped, too low, too short or unusable is set aside with an objection. Each
other becomes a request, which knows what can be received of it, and ends where that does. Maintenance and
the contact under way are the blocks.
"""

import functools
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.motion.slew_times import SlewTimes
from tracker.mount.axes import Pair, axis_distance_deg
from tracker.orbits.catalogue import Catalogue, Satellite, found_in
from tracker.orbits.orbit import Span
from tracker.scheduling.bookings import OrderBook, pieces_of, span_of
from tracker.scheduling.candidates import Candidate
from tracker.scheduling.contact import AssignedContacts, Booking, Interval, Order
from tracker.scheduling.exchange.contacts_file import contacts_of
from tracker.scheduling.paths import coarse_paths
from tracker.scheduling.reach import Reach
from tracker.scheduling.reasons import CUT_TO_REACH, OUT_OF_REACH
from tracker.scheduling.reception import Reception, Weights, length_ns
from tracker.scheduling.slots import SHORTEST_PART_NS, AxisEndpoints, Request, Slot
from tracker.scheduling.wraps import EndpointFinder
from tracker.settings.settings import Settings

NOT_ASSIGNED = "The coordinator did not assign it to this antenna."


class ContactUnderWay(NamedTuple):
    """The contact under way: its end, where the axes will then be, and its satellite's name or number.

    With `axes_now`, the axes are those at the start of the window, and the contact's end is worked out.
    """

    until_tai_ns: int
    axes_deg: Pair
    sat: str | None = None
    axes_now: bool = False


# What a mount can follow of a path, and its endpoints. Antennas that are alike work these out only once.
PathMemo = dict[Hashable, tuple[Reception, Callable[[int, int], list[AxisEndpoints]]]]


@dataclass(eq=False)
class Offer:
    """A candidate, or a piece of one, that the station wants. `note` says why it is not the whole pass."""

    candidate: Candidate
    orders: tuple[Order, ...] = ()  # that book it
    note: str = ""
    assigned: bool = False
    under_way: bool = False

    @property
    def satellite(self) -> Satellite:
        return self.candidate.finder.satellite

    @property
    def is_exact(self) -> bool:
        """Whether its booking gives its start and stop."""
        return bool(self.orders) and isinstance(self.orders[0], Interval)


class Demand:
    """All that one antenna could do in a window.

    `offers` maps each request to its offer, and `blocks` maps each block to its name. `rows` are the orders
    of the contacts file, and `file_faults` its rows that could not be read.
    """

    def __init__(
        self,
        settings: Settings,
        catalogue: Catalogue,
        window: Span,
        bookings: Iterable[Order] = (),
        busy: ContactUnderWay | None = None,
        assigned: AssignedContacts | None = None,
        memo: PathMemo | None = None,
    ) -> None:
        self._memo = {} if memo is None else memo
        self.settings, self.window, self.bookings = settings, window, list(bookings)
        self._busy, self.busy_until_tai_ns = busy, busy.until_tai_ns if busy else window[0]
        self.busy_satellite = found_in(catalogue, busy.sat) if busy and busy.sat else None
        self.slew_s = SlewTimes(settings.mount, settings.pointing.min_el_deg)
        self.longest_slew_s = settings.mount_crossing_s + self.slew_s.longest_detour_s
        self.file_faults: list[str] = []
        self.rows = contacts_of(settings, self.file_faults)
        self.book = OrderBook(settings, catalogue, window)
        for order in [*self.rows, *self.bookings]:
            self.book.add(order)
        self.objections: dict[Offer, str] = {}
        self.offers: dict[Request, Offer] = {}
        self._assigned = _spans_by_satellite(catalogue, assigned) if assigned else {}

        usable = [offer for offer in self._wanted() if self._is_usable(offer)]
        spans = {offer.candidate: self._span(offer.candidate) for offer in usable}
        self.paths = coarse_paths(settings.mount, spans)
        self._reach = Reach(settings, (window[0], max((span[1] for span in spans.values()), default=0)))
        ranks = self._ranks(usable)
        for offer in usable:
            if request := self._request(offer, ranks.get(offer, 0)):
                self.offers[request] = offer
        self.blocks = self._blocks()

    def _wanted(self) -> Iterator[Offer]:
        for finder, found in self.book.found.values():
            for candidate in found:
                orders = self.book.in_force.get(candidate, [])
                if orders and orders[0].action == "book":
                    yield from self._booked(candidate, orders)
                    if not candidate.endless:
                        continue
                elif orders and finder.listed:
                    self._set_aside(Offer(candidate), "It was skipped on request.")
                    continue
                if finder.listed:
                    yield from self._unbooked(candidate)

    def _booked(self, candidate: Candidate, orders: list[Order]) -> Iterator[Offer]:
        if isinstance(orders[0], Booking):
            yield Offer(candidate, tuple(orders))
            return
        for piece in pieces_of(candidate, [span_of(order) for order in orders]):
            own = tuple(order for order in orders if pieces_of(piece, [span_of(order)]))
            asked_ns = max(span_of(order)[1] - span_of(order)[0] for order in own)
            is_cut = piece.stop_tai_ns - piece.start_tai_ns < asked_ns - SECOND_NS
            note = "Shortened to the skyline." if is_cut and not piece.fixed_az_el_deg else ""
            yield Offer(piece, own, note)

    def _unbooked(self, candidate: Candidate) -> Iterator[Offer]:
        spans = self._assigned.get(candidate.finder.satellite)
        if self.settings.schedule.contacts == "only":
            if candidate not in self.book.in_force:
                self._set_aside(Offer(candidate), 'It is not in the contacts file, and contacts is "only".')
        elif spans is None:
            yield Offer(candidate)
        elif pieces := pieces_of(candidate, spans):
            whole_ns = length_ns([self._span(candidate)])
            for piece in pieces:
                is_cut = length_ns([self._span(piece)]) < whole_ns - SECOND_NS
                yield Offer(piece, note="Shortened by the coordinator." if is_cut else "", assigned=True)
        else:
            self._set_aside(Offer(candidate), self._why_too_low(candidate) or NOT_ASSIGNED)

    def _is_usable(self, offer: Offer) -> bool:
        """Return whether an offer may become a request. If not, it is set aside."""
        candidate = offer.candidate
        offer.under_way = self._is_under_way(candidate)
        if candidate.stop_tai_ns <= self.window[0]:
            return False
        if offer.under_way and candidate.stop_tai_ns <= self.busy_until_tai_ns + SHORTEST_PART_NS:
            return False
        is_ordered = offer.orders or offer.assigned
        objection = (None if is_ordered else self._why_too_low(candidate)) or candidate.obstacle
        if objection:
            self._set_aside(offer, objection)
        return not objection

    def _is_under_way(self, candidate: Candidate) -> bool:
        is_busy = candidate.finder.satellite is self.busy_satellite
        return is_busy and candidate.start_tai_ns < self.busy_until_tai_ns

    def _set_aside(self, offer: Offer, objection: str) -> None:
        if not self._is_under_way(offer.candidate):
            self.objections[offer] = objection

    def _why_too_low(self, candidate: Candidate) -> str | None:
        lowest_deg, whose = candidate.finder.section.min_peak_el_deg, "its"
        if lowest_deg is None:
            lowest_deg, whose = self.settings.schedule.min_peak_el_deg or -90, "the schedule's"
        if (peak_deg := candidate.whole.max_el_deg) < lowest_deg:
            return f"It peaks at {peak_deg:.1f}°, below {whose} min_peak_el_deg of {lowest_deg:g}°."
        return None

    def _span(self, candidate: Candidate) -> Span:
        return max(candidate.start_tai_ns, self.window[0]), candidate.stop_tai_ns

    def _ranks(self, offers: list[Offer]) -> dict[Offer, int]:
        """Rank the booked offers from 1 up. The first to be booked is the highest."""
        places = {
            order: place for place, orders in enumerate(self.book.in_force.values()) for order in orders
        }
        booked = sorted((offer for offer in offers if offer.orders), key=lambda it: places[it.orders[0]])
        return {offer: len(booked) - place for place, offer in enumerate(booked)}

    def _request(self, offer: Offer, rank: int) -> Request | None:
        """Return an offer's request, or set it aside if too little of it can be received."""
        candidate, path = offer.candidate, self.paths[offer.candidate]
        span = self._span(candidate)
        key = span, float(path.az_deg[0]), float(path.el_deg[-1])
        if key not in self._memo:
            endpoints = EndpointFinder(self.settings.mount, candidate, path)
            self._memo[key] = self._reach.of(path), functools.cache(endpoints.__call__)
        in_reach, find_endpoints = self._memo[key]
        reception = in_reach.without(self.book.outages.get(offer.satellite, []))
        if self.settings.schedule.prefer_high:
            reception = replace(reception, weights=Weights.by_elevation(path.tai_ns, path.el_deg))
        least_s = self._min_duration_s(offer)
        if objection := _why_too_short(in_reach, reception, span, least_s):
            self._set_aside(offer, objection)
            return None
        is_divisible = candidate.fixed_az_el_deg is None
        if is_divisible and not offer.is_exact and (trimmed := reception.trimmed(*span)) != span:
            offer.note = CUT_TO_REACH if trimmed == in_reach.trimmed(*span) else "Shortened for an outage."
            span = trimmed
        return Request(
            *span,
            candidate.finder.section.priority,
            find_endpoints,
            rank,
            divisible=is_divisible,
            endless=candidate.endless,
            reception=reception,
            shortest_ns=max(SHORTEST_PART_NS, ns_from_s(least_s)),
            exact=offer.is_exact,
        )

    def _min_duration_s(self, offer: Offer) -> float:
        own_s = offer.candidate.finder.section.min_duration_s
        if offer.orders or offer.assigned:
            return 0.0
        if own_s is not None:
            return own_s
        # A radar's hold is as long as its own settings say.
        return 0.0 if offer.candidate.fixed_az_el_deg else self.settings.schedule.min_duration_s

    def _blocks(self) -> dict[Slot, str]:
        stow_deg = self.settings.mount.stow_deg
        blocks: dict[Slot, str] = {}
        for window in self.settings.schedule.maintenance:
            name = "maintenance" if window.reason == "maintenance" else f"maintenance ({window.reason})"
            blocks[Slot(int(window.start), int(window.stop), (stow_deg, stow_deg))] = name
        if busy := self._busy:
            axes_deg = self._end_of(busy) if busy.axes_now else busy.axes_deg
            since_tai_ns = min(self.window[0], busy.until_tai_ns) - 1
            name = "the pass under way" if busy.sat else "the dish's present position"
            blocks[Slot(since_tai_ns, busy.until_tai_ns, (axes_deg, axes_deg))] = name
        return blocks

    def _end_of(self, busy: ContactUnderWay) -> Pair:
        """Return where the axes stop after the contact under way, on the wrap that they are on now."""
        _, found = self.book.found.get(self.busy_satellite, (None, [])) if self.busy_satellite else (None, [])
        pieces = [piece for each in found for piece in pieces_of(each, [(self.window[0], busy.until_tai_ns)])]
        if not pieces:
            return busy.axes_deg
        piece, mount = pieces[-1], self.settings.mount
        span = self._span(piece)
        endpoints = EndpointFinder(mount, piece, coarse_paths(mount, {piece: span})[piece])(*span)
        nearest = min(endpoints, key=lambda ends: axis_distance_deg(ends[0], busy.axes_deg), default=None)
        return nearest[1] if nearest else busy.axes_deg


def _spans_by_satellite(catalogue: Catalogue, assigned: AssignedContacts) -> dict[Satellite, list[Span]]:
    spans: dict[str, list[Span]] = {sat: [] for sat in assigned.satellites}
    for contact in assigned.contacts:
        if contact.sat in spans:
            spans[contact.sat].append(span_of(contact))
    return {satellite: own for sat, own in spans.items() if (satellite := found_in(catalogue, sat))}


def _why_too_short(in_reach: Reception, reception: Reception, span: Span, least_s: float) -> str | None:
    if not in_reach.spans:
        return OUT_OF_REACH
    if not reception.spans:
        return "Its transmitter is off, by an outage in the contacts file."
    if (received_s := length_ns(reception.received(*span)) / SECOND_NS) < least_s:
        return f"Only {int(received_s)} s of it can be received, and min_duration_s is {least_s:g}."
    return None
