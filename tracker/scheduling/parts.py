"""Giving the time that whole passes leave to parts of the passes that lost. The choice is greedy."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from tracker.earth.timescales import SECOND_NS
from tracker.scheduling.reception import length_ns
from tracker.scheduling.slots import Gap, Request, SlewTime, Slot, in_order, requests_by_gap, shortfall_s

_WORTH_LENDING_NS = 60 * SECOND_NS


def fill_gaps(
    chosen: Sequence[Slot], requests: Sequence[Request], blocks: Sequence[Slot], slew_time_s: SlewTime
) -> list[Slot]:
    """Add parts of the other requests: the highest priority first, and of those the most worth."""
    taken = {slot.request for slot in chosen}
    losers = [request for request in requests if request.divisible and request not in taken]
    return in_order([*chosen, *_parts(list(requests_by_gap([*blocks, *chosen], losers)), slew_time_s)])


def lend_idle_time(
    slots: Sequence[Slot], requests: Sequence[Request], blocks: Sequence[Slot], slew_time_s: SlewTime
) -> list[Slot]:
    """Split each unbooked slot round a stretch in which it receives nothing, if another pass can use that."""
    row: list[Slot | None] = [None, *in_order([*slots, *blocks]), None]
    fixed, place = set(blocks), 1
    while slot := row[place]:
        pieces = (
            None if slot in fixed else _lent(slot, Gap(row[place - 1], row[place + 1]), requests, slew_time_s)
        )
        if pieces:
            row[place : place + 1] = pieces
            place += len(pieces) - 1  # the last piece may have another such stretch
        else:
            place += 1
    return [slot for slot in row if slot and slot not in fixed]


def _lent(slot: Slot, room: Gap, requests: Sequence[Request], slew_time_s: SlewTime) -> list[Slot] | None:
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
        if parts := _parts([(Gap(*sides), inside)], slew_time_s):
            return in_order([*sides, *parts])
    return None


def _parts(waiting: list[tuple[Gap, list[Request]]], slew_time_s: SlewTime) -> list[Slot]:
    """Fill each gap with the best part of its requests, and then what is left on both sides of that."""
    parts = []
    while waiting:
        gap, inside = waiting.pop()
        if part := _best_part(inside, gap, slew_time_s):
            parts.append(part)
            others = [request for request in inside if request is not part.request]
            waiting += [(Gap(gap.before, part), others), (Gap(part, gap.after), others)]
    return parts


def _best_part(requests: Sequence[Request], gap: Gap, slew_time_s: SlewTime) -> Slot | None:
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


def _longest_part(request: Request, gap: Gap, slew_time_s: SlewTime) -> Slot | None:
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
