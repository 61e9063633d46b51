"""Building the contact plan: which passes the station takes, which it drops and why.

`run` and `schedule` both use it. `demand` turns the passes and the orders into requests and blocks, and the
solver gives them slots. Here the slots become contacts, and what has no slot gets its reason.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.mount.axes import Pair
from tracker.orbits.catalogue import Catalogue
from tracker.protocol.alarms import AlarmCode
from tracker.scheduling.bookings import outages_within
from tracker.scheduling.candidates import Candidate, Problem
from tracker.scheduling.contact import AssignedContacts, Booking, Contact, Order
from tracker.scheduling.demand import ContactUnderWay, Demand, Offer
from tracker.scheduling.detours import MOST_CHECKED, with_room_for_detours
from tracker.scheduling.reasons import Rivals
from tracker.scheduling.reception import length_ns
from tracker.scheduling.slots import HANDOVER_S, Request, Slot, in_order
from tracker.scheduling.solver import schedule
from tracker.settings.settings import Settings
from tracker.sky.passes import Pass

_MAX_NOTES = 5  # on the contacts table, in one alarm


@dataclass(frozen=True)
class DroppedPass:
    """A pass that gets no contact, with the reason in words for an operator."""

    satellite: str
    norad_id: int | None
    whole: Pass
    reason: str
    expired: bool = False  # its elements are too old

    @property
    def key(self) -> str:
        """The number or name of its satellite, as a contact's `key` gives it."""
        return str(self.norad_id or self.satellite)


@dataclass(frozen=True)
class ContactPlan:
    """The contacts of a window, with the dropped passes, the problems and the refused bookings.

    Contacts and dropped passes are in order of time. There is one problem at most for each satellite.
    """

    contacts: list[Contact]
    dropped: list[DroppedPass]
    problems: list[Problem]
    refused: dict[Booking, str]
    count_without_orbit: int  # of the settings' satellites: it is missing, or has expired


def build_contact_plan(
    settings: Settings,
    catalogue: Catalogue,
    start_tai_ns: int,
    stop_tai_ns: int,
    bookings: Iterable[Order] = (),
    busy: ContactUnderWay | None = None,
    assigned: AssignedContacts | None = None,
    most_detours: int = MOST_CHECKED,
) -> ContactPlan:
    """Plan the best use of the dish for the passes that reach into a window.

    The last pass is not cut short. Of two bookings for one pass, the later counts. Of two booked passes
    that clash, the one booked first wins. The contacts table comes before `bookings`. Bookings for passes
    outside the window are ignored. Of the satellites that `assigned` speaks for, only its contacts and the
    bookings are taken. `most_detours` limits the slews that are checked with the planner.
    """
    demand = Demand(settings, catalogue, (start_tai_ns, stop_tai_ns), bookings, busy, assigned)
    slots = schedule(list(demand.offers), list(demand.blocks), demand.slew_s)
    return contact_plan_from(demand, with_room_for_detours(demand, slots, most_detours))


def contact_plan_from(
    demand: Demand, slots: Sequence[Slot], elsewhere: Mapping[Request, str] | None = None
) -> ContactPlan:
    """Turn the slots of a demand into its plan. `elsewhere` names the antennas that receive a request too."""
    names = {slot: _as_rival(demand.offers[slot.request]) for slot in slots if slot.request}
    rivals, end_near_deg = Rivals(demand.blocks | names), _required_ends_deg(demand, slots)
    parts: dict[Request | None, list[Slot]] = {}
    for slot in slots:
        parts.setdefault(slot.request, []).append(slot)
    contacts, reasons, refused = [], dict(demand.objections), dict(demand.book.refused)
    for request, offer in demand.offers.items():
        own, others = parts.get(request, []), (elsewhere or {}).get(request)
        spans = [(slot.start_tai_ns, slot.stop_tai_ns) for slot in own]
        taken_whole = spans == [(request.start_tai_ns, request.stop_tai_ns)]
        for slot in own:
            if taken_whole:
                note = offer.note
            elif others:
                note = f"Shared with {others}."
            else:
                note = rivals.why_short(slot, request)
            contacts.append(_scheduled(demand, offer, slot, end_near_deg.get(slot), note))
        if taken_whole or offer.under_way:  # a pass that is being tracked is neither dropped nor refused
            continue
        if own:
            why = f"{rivals.why_lost(request)} Only part of it can be tracked."
            refused |= dict.fromkeys(offer.orders, why)
        else:
            reasons[offer] = f"It goes to {others}." if others else rivals.why_lost(request)
    for offer, why in reasons.items():
        refused |= dict.fromkeys(offer.orders, why)

    notes = demand.file_faults + [
        f"{where}: {refused[row]}"
        for row, where in demand.rows.items()
        if row in refused and row not in demand.book.over
    ]
    problems = list(demand.book.problems)
    if notes:
        more = f" There are {len(notes) - _MAX_NOTES} more." if len(notes) > _MAX_NOTES else ""
        problems.append((AlarmCode.CONTACTS_FILE, " ".join(notes[:_MAX_NOTES]) + more))
    dropped = [
        DroppedPass(
            offer.satellite.name,
            offer.satellite.norad_id,
            offer.candidate.whole,
            why,
            offer.candidate.expired,
        )
        for offer, why in reasons.items()
    ]
    return ContactPlan(
        sorted(contacts, key=lambda contact: contact.start_tai_ns),
        sorted(dropped, key=lambda each: each.whole.aos_tai_ns),
        problems,
        {
            booking: refused[booking]
            for booking in demand.bookings
            if isinstance(booking, Booking) and booking in refused
        },
        demand.book.count_without_orbit,
    )


def _required_ends_deg(demand: Demand, slots: Sequence[Slot]) -> dict[Slot, Pair]:
    """Where the next slot follows closely, the axes must stop on the cable wrap that the solver chose."""
    ample_ns = ns_from_s(demand.longest_slew_s + HANDOVER_S)
    return {
        slot: slot.endpoints[1]
        for slot, following in itertools.pairwise(in_order([*slots, *demand.blocks]))
        if following.start_tai_ns - slot.stop_tai_ns < ample_ns
    }


def _as_rival(offer: Offer) -> str:
    standing = "booked" if offer.orders else f"priority {offer.candidate.finder.section.priority:g}"
    return f"{offer.satellite.name} ({standing})"


def _scheduled(demand: Demand, offer: Offer, slot: Slot, end_near_deg: Pair | None, note: str) -> Contact:
    contact = offer.candidate.contact(slot.start_tai_ns, slot.stop_tai_ns)
    return replace(
        contact,
        booked=bool(offer.orders),
        end_near_deg=end_near_deg,
        note=note,
        outages=outages_within(demand.book.outages.get(offer.satellite, []), contact),
        receivable_s=length_ns(slot.received) / SECOND_NS,
        max_tracked_el_deg=_highest_deg(demand, offer.candidate, slot),
    )


def _highest_deg(demand: Demand, candidate: Candidate, slot: Slot) -> float:
    whole, path = candidate.whole, demand.paths[candidate]
    if slot.start_tai_ns <= whole.tca_tai_ns <= slot.stop_tai_ns and not candidate.fixed_az_el_deg:
        return whole.max_el_deg
    inside_s = (path.tai_ns.clip(slot.start_tai_ns, slot.stop_tai_ns) - path.tai_ns[0]) / SECOND_NS
    return float(np.interp(inside_s, path.time_s, path.el_deg).max())
