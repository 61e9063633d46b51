"""The schedule solver: it chooses the passes of one dish, and leaves time to slew between them.

It honours bookings first, and then maximises worth, which is priority times received seconds.

Whole passes are chosen exactly, by dynamic programming: the best path through the passes in order of time,
in each gap between blocks. Each pair of axis endpoints of a pass (cable wrap, over the top) is a node of
its own, because it decides the slews on both sides. Endpoints are costly to find, so a pass first enters as
an upper bound that ignores slews, and is resolved only when that bound could win.

The time that is left then goes greedily to parts of the passes that lost. Where there are long passes, the
solver also tries giving them only the gaps, and keeps the schedule of greater worth. Last, a contact lends
the dish to others for any long stretch in which it receives nothing.
"""

import bisect
import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import Pair
from tracker.orbits.orbit import Span
from tracker.scheduling.reception import Reception, length_ns

HANDOVER_S = 2.0  # to come to rest after one pass, and to gain the speed of the next
SHORTEST_PART_NS = 30 * SECOND_NS  # less is gone before a receiver has locked
LONG_PASS_NS = 3600 * SECOND_NS  # a longer pass is no low orbit's, and can spare some minutes
_WORTH_LENDING_NS = 60 * SECOND_NS

AxisEndpoints = tuple[Pair, Pair]  # the axes at the start and at the stop
Value = tuple[int, float]  # a bit for each booking honoured, then worth
SlewTime = Callable[[Pair, Pair], float]


@dataclass(frozen=True, eq=False)
class Request:
    """A candidate as the solver sees it.

    `find_endpoints` lists the axis endpoints with which the mount can follow it between two instants.
    """

    start_tai_ns: int
    stop_tai_ns: int
    priority: float
    find_endpoints: Callable[[int, int], Sequence[AxisEndpoints]]
    rank: int = 0  # a booking's: it outweighs any priority, and all lower ranks together
    divisible: bool = True
    endless: bool = False  # it never sets, so there is no whole pass to take
    reception: Reception | None = None  # None: every second is received, and all are worth the same
    shortest_ns: int = SHORTEST_PART_NS  # the least that a part must receive
    exact: bool = False  # a booking with its own times: even a part of it outweighs any priority

    def received(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        """Return the spans that a contact between two instants receives."""
        if self.reception:
            return self.reception.received(start_tai_ns, stop_tai_ns)
        return [(start_tai_ns, stop_tai_ns)] if start_tai_ns < stop_tai_ns else []

    def worth_of(self, spans: Sequence[Span]) -> float:
        """Return the priority times the seconds of these spans, weighted if high ones are preferred."""
        worth_ns = self.reception.worth_ns(spans) if self.reception else length_ns(spans)
        return self.priority * worth_ns / SECOND_NS

    @cached_property
    def worth(self) -> float:
        """The worth of taking it whole."""
        return self.worth_of(self.received(self.start_tai_ns, self.stop_tai_ns))

    def whole_slots(self) -> list["Slot"]:
        """Return a slot that takes it whole, for each pair of its endpoints."""
        span = self.start_tai_ns, self.stop_tai_ns
        return [Slot(*span, endpoints, self) for endpoints in self.find_endpoints(*span)]

    @property
    def is_long(self) -> bool:
        """Whether it never sets, or is unbooked and lasts over an hour. It may then get only the gaps."""
        return self.endless or (self.stop_tai_ns - self.start_tai_ns > LONG_PASS_NS and not self.rank)


@dataclass(frozen=True)
class Slot:
    """A span of time for which the dish is taken. One without a request is a block, such as maintenance."""

    start_tai_ns: int
    stop_tai_ns: int
    endpoints: AxisEndpoints
    request: Request | None = None

    @property
    def received(self) -> list[Span]:
        """The spans in which it receives its satellite."""
        return self.request.received(self.start_tai_ns, self.stop_tai_ns) if self.request else []

    @property
    def worth(self) -> float:
        """The priority times the seconds received."""
        return self.request.worth_of(self.received) if self.request else 0.0


class _Gap(NamedTuple):
    """The free time between two slots. None leaves that end open."""

    before: Slot | None
    after: Slot | None

    def overlap(self, request: Request) -> tuple[int, int]:
        start_tai_ns, stop_tai_ns = request.start_tai_ns, request.stop_tai_ns
        if self.before:
            start_tai_ns = max(start_tai_ns, self.before.stop_tai_ns)
        if self.after:
            stop_tai_ns = min(stop_tai_ns, self.after.start_tai_ns)
        return start_tai_ns, stop_tai_ns


class _Chain(NamedTuple):
    """The best sequence that ends with this slot."""

    value: Value
    slot: Slot | None
    earlier: "_Chain | None"


class _UpperBound(NamedTuple):
    """The most that a sequence which ends with this request could be worth, if no slew were needed."""

    value: Value
    request: Request


def schedule(requests: Sequence[Request], blocks: Sequence[Slot], slew_time_s: SlewTime) -> list[Slot]:
    """Return slots for the requests, in order of time and clear of the blocks."""
    parts = parts_of_exact_bookings(requests, blocks, slew_time_s)
    settled = {slot.request for slot in parts}
    requests, blocks = [each for each in requests if each not in settled], [*blocks, *parts]
    whole = [request for request in requests if not request.endless]
    long_requests = [request for request in requests if request.is_long]
    selections = [whole]
    if long_requests:
        # Taken whole, one long pass shuts out all others. It may do better to let it have the gaps.
        brief = [
            request for request in whole if not (request.is_long or is_outranked(request, long_requests))
        ]
        selections = [brief]
        if any(request.is_long for request in whole):
            selections.append(whole)
    plans = [
        fill_gaps(best_whole_passes(selection, blocks, slew_time_s), requests, blocks, slew_time_s)
        for selection in selections
    ]
    best = max(plans, key=lambda slots: sum(slot.worth for slot in slots))
    return in_order([*lend_idle_time(best, requests, blocks, slew_time_s), *parts])


def in_order(slots: Iterable[Slot]) -> list[Slot]:
    """Return slots in order of time."""
    return sorted(slots, key=lambda slot: slot.start_tai_ns)


def parts_of_exact_bookings(
    requests: Sequence[Request], blocks: Sequence[Slot], slew_time_s: SlewTime
) -> list[Slot]:
    """Return what the exact bookings that cannot be whole get, when only bookings compete."""
    exact = [request for request in requests if request.exact]
    if not exact:
        return []
    whole = best_whole_passes([request for request in requests if request.rank], blocks, slew_time_s)
    return list(set(fill_gaps(whole, exact, blocks, slew_time_s)) - set(whole))


def best_whole_passes(
    requests: Sequence[Request], blocks: Sequence[Slot], slew_time_s: SlewTime
) -> list[Slot]:
    """Return the optimal choice of whole passes.

    No other choice honours higher bookings, or the same ones with more worth.
    """
    chosen: list[Slot] = []
    for gap, inside in _requests_by_gap(blocks, requests):
        whole = [it for it in inside if gap.overlap(it) == (it.start_tai_ns, it.stop_tai_ns)]
        chosen += _Chains(gap.before, slew_time_s).best(whole, gap.after)
    return chosen


def fill_gaps(
    chosen: Sequence[Slot], requests: Sequence[Request], blocks: Sequence[Slot], slew_time_s: SlewTime
) -> list[Slot]:
    """Add parts of the other requests: the highest priority first, and of those the most worth."""
    taken = {slot.request for slot in chosen}
    losers = [request for request in requests if request.divisible and request not in taken]
    return in_order([*chosen, *_parts(list(_requests_by_gap([*blocks, *chosen], losers)), slew_time_s)])


def lend_idle_time(
    slots: Sequence[Slot], requests: Sequence[Request], blocks: Sequence[Slot], slew_time_s: SlewTime
) -> list[Slot]:
    """Split each unbooked slot round a stretch in which it receives nothing, if another pass can use that."""
    row: list[Slot | None] = [None, *in_order([*slots, *blocks]), None]
    fixed, place = set(blocks), 1
    while slot := row[place]:
        pieces = (
            None
            if slot in fixed
            else _lent(slot, _Gap(row[place - 1], row[place + 1]), requests, slew_time_s)
        )
        if pieces:
            row[place : place + 1] = pieces
            place += len(pieces) - 1  # the last piece may have another such stretch
        else:
            place += 1
    return [slot for slot in row if slot and slot not in fixed]


def shortfall_s(before: Slot | None, after: Slot | None, slew_time_s: SlewTime) -> float:
    """Return the seconds that are missing for the slew from one slot to the next, or 0 if it fits."""
    if before is None or after is None:
        return 0.0
    gap_s = (after.start_tai_ns - before.stop_tai_ns) / SECOND_NS
    return max(0.0, slew_time_s(before.endpoints[1], after.endpoints[0]) + HANDOVER_S - gap_s)


def is_outranked(request: Request, others: Sequence[Request]) -> bool:
    """Return whether an unbooked request overlaps another of higher priority."""
    return not request.rank and any(
        other.priority > request.priority
        and other.start_tai_ns < request.stop_tai_ns
        and request.start_tai_ns < other.stop_tai_ns
        for other in others
    )


def _requests_by_gap(
    slots: Sequence[Slot], requests: Sequence[Request]
) -> Iterator[tuple[_Gap, list[Request]]]:
    """Yield each gap between the slots, with the requests that reach into it. The slots may overlap."""
    coming = sorted(requests, key=lambda request: request.start_tai_ns, reverse=True)
    begun: list[Request] = []
    before = None
    for after in [*sorted(slots, key=lambda slot: slot.start_tai_ns), None]:
        while coming and (after is None or coming[-1].start_tai_ns < after.start_tai_ns):
            begun.append(coming.pop())
        begun = [request for request in begun if before is None or request.stop_tai_ns > before.stop_tai_ns]
        if before is None or after is None or before.stop_tai_ns < after.start_tai_ns:
            yield _Gap(before, after), list(begun)
        if before is None or (after and after.stop_tai_ns > before.stop_tai_ns):
            before = after


class _Chains:
    """The search for the best sequence through one gap. It finds endpoints only for requests that could
    win.
    """

    def __init__(self, before: Slot | None, slew_time_s: SlewTime) -> None:
        self._slew_time_s = slew_time_s
        # The best last, so the first that fits is the answer.
        self._ended: list[_Chain | _UpperBound] = [_Chain((0, 0.0), before, None)]

    def best(self, requests: Sequence[Request], after: Slot | None) -> list[Slot]:
        running: list[tuple[int, int, _UpperBound]] = []
        for serial, request in enumerate(sorted(requests, key=lambda request: request.start_tai_ns)):
            while running and running[0][0] <= request.start_tai_ns:
                self._insert(heapq.heappop(running)[2])
            while isinstance(leader := self._ended[-1], _UpperBound):
                self._resolve(leader)
            bound = _UpperBound(_added(leader.value, request), request)
            heapq.heappush(running, (request.stop_tai_ns, serial, bound))
        for *_, bound in sorted(running):
            self._insert(bound)
        while isinstance(chain := self._best_before(after), _UpperBound):
            self._resolve(chain)
        backwards = []
        while chain and chain.slot and chain.earlier:
            backwards.append(chain.slot)
            chain = chain.earlier
        return backwards[::-1]

    def _best_before(self, slot: Slot | None) -> _Chain | _UpperBound | None:
        """Return the best chain that the slot can follow, or an upper bound that must be resolved first."""
        for each in reversed(self._ended):
            if isinstance(each, _UpperBound):
                if slot is None or each.request.stop_tai_ns < slot.start_tai_ns:
                    return each
            elif not shortfall_s(each.slot, slot, self._slew_time_s):
                return each
        return None

    def _resolve(self, bound: _UpperBound) -> None:
        """Replace an upper bound by one chain for each pair of endpoints of its request."""
        waiting = [bound]
        while waiting:
            request = waiting[-1].request
            slots = request.whole_slots()
            earlier = [self._best_before(slot) for slot in slots]
            if first := next((each for each in earlier if isinstance(each, _UpperBound)), None):
                waiting.append(first)
                continue
            resolved = waiting.pop()
            start = bisect.bisect_left(self._ended, resolved.value, key=lambda each: each.value)
            del self._ended[self._ended.index(resolved, start)]
            for slot, chain in zip(slots, earlier, strict=True):
                if isinstance(chain, _Chain):
                    self._insert(_Chain(_added(chain.value, request), slot, chain))

    def _insert(self, entry: _Chain | _UpperBound) -> None:
        bisect.insort_left(self._ended, entry, key=lambda each: each.value)


def _added(value: Value, request: Request) -> Value:
    booking_bit = 1 << request.rank >> 1  # none for rank 0
    return value[0] + booking_bit, value[1] + request.worth


def _lent(slot: Slot, room: _Gap, requests: Sequence[Request], slew_time_s: SlewTime) -> list[Slot] | None:
    """Return a slot's two sides with others' parts between them, or None if no stretch can be lent."""
    own = slot.request
    if own is None or own.rank or not (own.divisible and own.reception):
        return None
    for (_, from_tai_ns), (to_tai_ns, _) in itertools.pairwise(
        own.reception.within(slot.start_tai_ns, slot.stop_tai_ns)
    ):
        if to_tai_ns - from_tai_ns < _WORTH_LENDING_NS:
            continue
        sides = []
        for span in ((slot.start_tai_ns, from_tai_ns), (to_tai_ns, slot.stop_tai_ns)):
            part = _longest_part(replace(own, start_tai_ns=span[0], stop_tai_ns=span[1]), room, slew_time_s)
            if part and (part.start_tai_ns, part.stop_tai_ns) == span:
                sides.append(replace(part, request=own))
        if len(sides) < 2:
            continue
        inside = [
            each
            for each in requests
            if each.start_tai_ns < to_tai_ns and from_tai_ns < each.stop_tai_ns and each.divisible
        ]
        if parts := _parts([(_Gap(*sides), inside)], slew_time_s):
            return in_order([*sides, *parts])
    return None


def _parts(waiting: list[tuple[_Gap, list[Request]]], slew_time_s: SlewTime) -> list[Slot]:
    """Fill each gap with the best part of its requests, and then what is left on both sides of that."""
    parts = []
    while waiting:
        gap, inside = waiting.pop()
        if part := _best_part(inside, gap, slew_time_s):
            parts.append(part)
            others = [request for request in inside if request is not part.request]
            waiting += [(_Gap(gap.before, part), others), (_Gap(part, gap.after), others)]
    return parts


def _best_part(requests: Sequence[Request], gap: _Gap, slew_time_s: SlewTime) -> Slot | None:
    def merit(request: Request, start_tai_ns: int, stop_tai_ns: int) -> tuple[int, float, float]:
        return request.rank, request.priority, request.worth_of(request.received(start_tai_ns, stop_tai_ns))

    best, best_merit = None, (0, 0.0, 0.0)
    for request in sorted(requests, key=lambda each: merit(each, *gap.overlap(each)), reverse=True):
        if merit(request, *gap.overlap(request)) <= best_merit:
            break  # slews only shorten a part
        part = _longest_part(request, gap, slew_time_s)
        if part and (found := merit(request, part.start_tai_ns, part.stop_tai_ns)) > best_merit:
            best, best_merit = part, found
    return best


def _longest_part(request: Request, gap: _Gap, slew_time_s: SlewTime) -> Slot | None:
    """Return the longest part of a request that fits a gap, slews included.

    Each end is trimmed by its slew's shortfall. That repeats, because the target has moved meanwhile.
    """
    start_tai_ns, stop_tai_ns = gap.overlap(request)
    for attempt in itertools.count():
        if length_ns(request.received(start_tai_ns, stop_tai_ns)) < request.shortest_ns:
            break
        if request.reception and not request.exact:
            start_tai_ns, stop_tai_ns = request.reception.trimmed(start_tai_ns, stop_tai_ns)
        parts = [
            Slot(start_tai_ns, stop_tai_ns, endpoints, request)
            for endpoints in request.find_endpoints(start_tai_ns, stop_tai_ns)
        ]
        shortfalls_s = [
            (shortfall_s(gap.before, part, slew_time_s), shortfall_s(part, gap.after, slew_time_s))
            for part in parts
        ]
        late_s, early_s = least_s = min(shortfalls_s, key=sum, default=(math.inf, math.inf))
        if not any(least_s):
            return parts[shortfalls_s.index(least_s)]
        if math.isinf(late_s + early_s):
            break
        spare_s = 0.25 * 2**attempt  # so that a target which outruns the dish ends the search
        if late_s:
            start_tai_ns += round((late_s + spare_s) * SECOND_NS)
        if early_s:
            stop_tai_ns -= round((early_s + spare_s) * SECOND_NS)
    return None
