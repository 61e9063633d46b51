"""One plan for several antennas, each with its own mount, mask, satellites, bookings and maintenance.

`whole` chooses the whole passes. Each antenna in turn then fills its gaps with parts, as a lone one does, but
only with seconds that the others do not receive already.

As for one antenna, a pass of over an hour may do better with only the gaps. So if there are any, the choice
is made with them and without them, and with an antenna kept for each: from passes of lower priority, or from
all that can go elsewhere. The plan of most worth is kept.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue, Satellite
from tracker.orbits.identity import figures, name_key
from tracker.orbits.orbit import Span, merged
from tracker.scheduling.allocate.coverage import Term, covered_spans, worth_terms
from tracker.scheduling.allocate.whole import Antenna, choose_whole_passes
from tracker.scheduling.build import ContactPlan, contact_plan_from
from tracker.scheduling.contact import Order
from tracker.scheduling.demand import ContactUnderWay, Demand, PathMemo
from tracker.scheduling.detours import MOST_CHECKED, with_room_for_detours
from tracker.scheduling.parts import fill_gaps, lend_idle_time
from tracker.scheduling.reception import subtracted
from tracker.scheduling.slots import Request, Slot, in_order
from tracker.scheduling.solver import is_outranked, parts_of_exact_bookings
from tracker.settings.settings import Settings

MAX_ANTENNAS = 16
_AS_GOOD = 0.9995  # of the best worth


class AntennaInputs(NamedTuple):
    """What a plan needs to know of one antenna."""

    settings: Settings
    catalogue: Catalogue
    bookings: Sequence[Order] = ()
    busy: ContactUnderWay | None = None


@dataclass(frozen=True)
class SharedPlan:
    """Each antenna's plan, by its station's name.

    `worth` is that of all the contacts. `whole_worth` is that of the best choice of whole passes that was
    found, and no such choice can be worth more than `bound`.
    """

    plans: dict[str, ContactPlan]
    worth: float
    whole_worth: float
    bound: float

    @property
    def gap(self) -> float:
        """The share of the bound by which the whole passes fall short of it."""
        return round(1 - self.whole_worth / self.bound, 6) + 0.0 if self.bound > 0 else 0.0


def check_antennas(antennas: Sequence[Settings]) -> None:
    """Raise InputError unless these settings can share a plan."""
    if len(antennas) > MAX_ANTENNAS:
        raise InputError(f"One plan holds {MAX_ANTENNAS} antennas at most. Split them into groups.")
    first_of: dict[str, Settings] = {}
    for settings in antennas:
        if (first := first_of.setdefault(settings.name, settings)) is not settings:
            raise InputError(
                f"{first.path} and {settings.path} are both for the station {settings.name!r}. "
                "Give each antenna its own station.name."
            )


def share(antennas: Sequence[AntennaInputs], window: Span, most_detours: int = MOST_CHECKED) -> SharedPlan:
    """Make one plan for the passes that reach into a window. `most_detours` are checked with the planner."""
    check_antennas([each.settings for each in antennas])
    kinds = [(each.settings.mount, each.settings.site, each.settings.half_beam_deg) for each in antennas]
    memos: list[PathMemo] = [{} for _ in antennas]
    demands = [
        Demand(each.settings, each.catalogue, window, each.bookings, each.busy, memo=memos[kinds.index(kind)])
        for each, kind in zip(antennas, kinds, strict=True)
    ]
    return _Sharing(demands).plan(most_detours // len(antennas))


class _Sharing:
    def __init__(self, demands: Sequence[Demand]) -> None:
        self._demands = demands
        self._satellite_of: dict[Request, str] = {}
        self._redundancy: dict[str, int] = defaultdict(lambda: 1)
        self._antennas: list[Antenna] = []
        self._settled: list[list[Slot]] = []  # of each antenna: exact bookings' parts, and the pass under way
        for demand in demands:
            for satellite, (finder, _) in demand.book.found.items():
                key = _key(satellite)
                self._redundancy[key] = max(self._redundancy[key], finder.section.redundancy)
            self._satellite_of |= {request: _key(offer.satellite) for request, offer in demand.offers.items()}
            requests, blocks = list(demand.offers), list(demand.blocks)
            parts = parts_of_exact_bookings(requests, blocks, demand.slew_s)
            taken = {part.request for part in parts}
            requests = [request for request in requests if request not in taken]
            self._antennas.append(Antenna(requests, [*blocks, *parts], demand.slew_s, demand.longest_slew_s))
            self._settled.append([*parts, *self._under_way(demand)])

    def plan(self, most_detours: int) -> SharedPlan:
        settled = [self._as_request(slot) for slots in self._settled for slot in slots]
        finite = [request for each in self._antennas for request in each.requests if not request.endless]
        terms = self._terms([*finite, *settled])
        choices = [
            choose_whole_passes(
                [each._replace(requests=own) for each, own in zip(self._antennas, selection, strict=True)],
                terms,
                settled,
            )
            for selection in self._selections()
        ]
        filled = [self._with_parts(choice.slots) for choice in choices]
        worths = list(map(self._worth, filled))
        # The later selections hand a long pass over less often, which is worth a few seconds.
        place = max(place for place, worth in enumerate(worths) if worth >= _AS_GOOD * max(worths))
        best = filled[place]
        plans = {}
        for number, demand in enumerate(self._demands):
            own = [slot for slot in best[number] if slot.request in demand.offers]
            own = with_room_for_detours(demand, own, most_detours)
            plans[demand.settings.name] = contact_plan_from(demand, own, self._elsewhere(number, best))
        return SharedPlan(plans, worths[place], choices[0].worth, choices[0].bound)

    def _under_way(self, demand: Demand) -> list[Slot]:
        """Return the contact under way as a slot, so that the other antennas leave its seconds alone."""
        satellite, span = demand.busy_satellite, (demand.window[0], demand.busy_until_tai_ns)
        if satellite is None or span[1] <= span[0]:
            return []
        priority = max(
            (
                finder.section.priority
                for each in self._demands
                for other, (finder, _) in each.book.found.items()
                if _key(other) == _key(satellite)
            ),
            default=1.0,
        )
        request = Request(*span, priority, lambda *_: [])
        self._satellite_of[request] = _key(satellite)
        stow_deg = demand.settings.mount.stow_deg
        return [Slot(*span, (stow_deg, stow_deg), request)]

    def _as_request(self, slot: Slot) -> Request:
        """Return a request for just this slot's span."""
        assert slot.request
        request = replace(slot.request, start_tai_ns=slot.start_tai_ns, stop_tai_ns=slot.stop_tai_ns)
        self._satellite_of[request] = self._satellite_of[slot.request]
        return request

    def _terms(self, requests: Iterable[Request]) -> list[Term]:
        by_satellite: dict[str, list[Request]] = defaultdict(list)
        for request in requests:
            by_satellite[self._satellite_of[request]].append(request)
        return [term for key, own in by_satellite.items() for term in worth_terms(own, self._redundancy[key])]

    def _worth(self, slots_of_each: list[list[Slot]]) -> float:
        terms = self._terms(self._as_request(slot) for slots in slots_of_each for slot in slots)
        return sum(term.worth_with(term.requests) for term in terms)

    def _selections(self) -> list[list[list[Request]]]:
        """Return the sets of requests to try as whole passes. Each is a part of the one before.

        `whole` has all that can be whole, and `brief` leaves out the long passes. `spared` also leaves out
        what a long pass outranks. `kept` leaves out all that yields to one, so its antenna is kept for it.
        """
        whole = [[it for it in each.requests if not it.endless] for each in self._antennas]
        brief = [[it for it in requests if not it.is_long] for requests in whole]
        pairs = list(zip(brief, self._long_passes_of_each(), strict=True))
        spared = [[it for it in requests if not is_outranked(it, long)] for requests, long in pairs]
        free: dict[str, list[Span]] = defaultdict(list)  # passes of antennas that are not kept then
        for requests, long in pairs:
            for it in requests:
                if not any(it.overlaps(each) for each in long):
                    free[self._satellite_of[it]].append((it.start_tai_ns, it.stop_tai_ns))
        free = {key: merged(spans) for key, spans in free.items()}
        kept = [
            [it for it in requests if not _yields(it, long, free.get(self._satellite_of[it], []))]
            for requests, (_, long) in zip(spared, pairs, strict=True)
        ]
        selections = [whole]
        for selection in (brief, spared, kept):
            if selection not in selections:
                selections.append(selection)
        return selections

    def _long_passes_of_each(self) -> list[list[Request]]:
        """Deal the long passes out to the antennas, the highest priority first."""
        dealt: list[list[Request]] = [[] for _ in self._antennas]
        long = [
            (it, number) for number, each in enumerate(self._antennas) for it in each.requests if it.is_long
        ]
        for request, number in sorted(long, key=lambda pair: (-pair[0].priority, -pair[0].worth)):
            key = self._satellite_of[request]
            rivals = [(it, owner) for owner, own in enumerate(dealt) for it in own if it.overlaps(request)]
            copies = sum(self._satellite_of[it] == key for it, _ in rivals)
            if copies < self._redundancy[key] and all(owner != number for _, owner in rivals):
                dealt[number].append(request)
        return dealt

    def _with_parts(self, whole: list[list[Slot]]) -> list[list[Slot]]:
        """Return each antenna's slots: the settled ones, the whole passes, and parts in the gaps."""
        slots = [[*own, *settled] for own, settled in zip(whole, self._settled, strict=True)]
        # An antenna that is kept for a long pass goes first, or the others would break that pass up.
        dealt = self._long_passes_of_each()
        for number in sorted(range(len(slots)), key=lambda number: not dealt[number]):
            antenna, taken = self._antennas[number], {slot.request for slot in whole[number]}
            others = [slot for owner, own in enumerate(slots) if owner != number for slot in own]
            origin = self._uncovered([it for it in antenna.requests if it not in taken], others)
            own = fill_gaps(whole[number], list(origin), antenna.blocks, antenna.slew_s)
            own = lend_idle_time(own, list(origin), antenna.blocks, antenna.slew_s)
            own = [replace(it, request=origin[it.request]) if it.request in origin else it for it in own]
            slots[number] = in_order([*own, *self._settled[number]])
        return slots

    def _uncovered(self, requests: list[Request], others: list[Slot]) -> dict[Request, Request]:
        """Cut requests down to the pieces that other antennas' slots leave, and map each to its origin."""
        received: dict[str, dict[Request, list[Span]]] = defaultdict(dict)
        for slot in others:
            assert slot.request
            received[self._satellite_of[slot.request]].setdefault(slot.request, []).extend(slot.received)
        covered = {key: covered_spans(own, self._redundancy[key]) for key, own in received.items()}
        origin = {}
        for request in requests:
            span = request.start_tai_ns, request.stop_tai_ns
            gaps = [] if request.rank else _touching(covered.get(self._satellite_of[request], []), span)
            for first_tai_ns, last_tai_ns in subtracted([span], gaps):
                if last_tai_ns - first_tai_ns >= request.shortest_ns:
                    origin[replace(request, start_tai_ns=first_tai_ns, stop_tai_ns=last_tai_ns)] = request
        return origin

    def _elsewhere(self, number: int, slots_of_each: list[list[Slot]]) -> dict[Request, str]:
        """Name, for each request of one antenna, the other antennas that receive some of it."""
        spans: dict[str, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
        for owner, (demand, slots) in enumerate(zip(self._demands, slots_of_each, strict=True)):
            for slot in slots:
                if owner != number and slot.request:
                    own = spans[self._satellite_of[slot.request]][demand.settings.name]
                    own.append((slot.start_tai_ns, slot.stop_tai_ns))
        names = {}
        for request in self._demands[number].offers:
            span = request.start_tai_ns, request.stop_tai_ns
            owners = [
                name for name, own in spans[self._satellite_of[request]].items() if _touching(own, span)
            ]
            if owners and not request.rank:
                names[request] = " and ".join(owners)
        return names


def _key(satellite: Satellite) -> str:
    """Return what names a satellite alike in every antenna's catalogue."""
    return str(satellite.norad_id or "-".join([name_key(satellite.name), *figures(satellite.name)]))


def _yields(request: Request, long: Sequence[Request], free: list[Span]) -> bool:
    """Return whether a pass leaves its antenna to the long ones. `free` is when another could take it.

    A satellite that never sets would win every second from its equals, as it needs no slews. So they yield to
    it only if another antenna could take them. A booked pass never yields.
    """
    rivals = [each for each in long if request.overlaps(each)]
    if request.rank or not rivals:
        return False
    span = request.start_tai_ns, request.stop_tai_ns
    return not all(each.endless for each in rivals) or bool(_touching(free, span))


def _touching(spans: list[Span], span: Span) -> list[Span]:
    """Return those of some ordered spans that overlap another."""
    first = bisect.bisect_right(spans, span[0], key=lambda each: each[1])
    return spans[first : bisect.bisect_left(spans, span[1], key=lambda each: each[0])]
