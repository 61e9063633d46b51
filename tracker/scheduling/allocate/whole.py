"""Choosing whole passes for several antennas, with a bound on what any choice could be worth.

A small problem is one programme, solved to the end. A week is too large for that, but a pass bears only on
its neighbours. So it is solved in windows, from the first to the last, each with the rest of the plan held
fixed. The windows overlap, so the end of each is chosen again with the next in sight. The bound is then that
of the linear relaxation, in which fractions of passes are allowed.

Bookings are settled first, antenna by antenna, and the programme may change only their cable wraps.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.scheduling.allocate.coverage import Term
from tracker.scheduling.allocate.programme import Choices, Programme
from tracker.scheduling.chains import best_whole_passes
from tracker.scheduling.slots import HANDOVER_S, Request, SlewTime, Slot, in_order, shortfall_s

_EXACT_UP_TO_SLOTS = 400
_WINDOW_SLOTS, _OVERLAP_NS = 350, 1200 * SECOND_NS
_WINDOW_GAP = 0.005
_BOUND_SLOTS = 4000
_USELESS_S = 1.0  # a pass that adds less than this is a duplicate


class Antenna(NamedTuple):
    """One antenna as the allocation sees it."""

    requests: Sequence[Request]
    blocks: Sequence[Slot]
    slew_s: SlewTime
    longest_slew_s: float


class WholePasses(NamedTuple):
    """Each antenna's slots, their worth together, and the most that any choice could be worth."""

    slots: list[list[Slot]]
    worth: float
    bound: float


def choose_whole_passes(
    antennas: Sequence[Antenna], terms: Sequence[Term], settled: Collection[Request] = ()
) -> WholePasses:
    """Choose among the antennas' requests. `settled` are requests of the terms that are taken already."""
    return _Search(antennas, terms, settled).run()


class _Search:
    def __init__(
        self, antennas: Sequence[Antenna], terms: Sequence[Term], settled: Collection[Request]
    ) -> None:
        self._antennas, self._terms, self._settled = antennas, terms, set(settled)
        self._terms_of: dict[Request | None, list[Term]] = defaultdict(list)
        for term in terms:
            for request in term.requests:
                self._terms_of[request].append(term)
        self._chosen = [
            best_whole_passes([it for it in each.requests if it.rank], each.blocks, each.slew_s)
            for each in antennas
        ]
        self._required = _requests(self._chosen)
        self._slots = [self._possible_slots(antenna) for antenna in antennas]
        self._starts_tai_ns = sorted(slot.start_tai_ns for slots in self._slots for slot in slots)

    def run(self) -> WholePasses:
        bound = None
        if len(self._starts_tai_ns) <= _EXACT_UP_TO_SLOTS:
            for window in self._windows(_EXACT_UP_TO_SLOTS, 0):
                bound = self._improve(*window, gap=0.0)
        else:
            for window in self._windows(_WINDOW_SLOTS, _OVERLAP_NS):
                self._improve(*window, gap=_WINDOW_GAP)
        if bound is None:
            bound = self._relaxed_bound()
        self._drop_duplicates()
        taken = self._settled | _requests(self._chosen)
        worth = sum(term.worth_with(taken) - term.worth_with(self._settled) for term in self._terms)
        return WholePasses(self._chosen, worth, bound)

    def _possible_slots(self, antenna: Antenna) -> list[Slot]:
        wanted = (each for each in antenna.requests if not each.rank or each in self._required)
        return _clear_of(
            antenna, in_order(slot for each in wanted for slot in each.whole_slots()), antenna.blocks
        )

    def _windows(self, size: int, overlap_ns: int) -> Iterator[tuple[int, int]]:
        """Yield spans of time, each of which holds the starts of about `size` new slots."""
        starts_tai_ns, first = self._starts_tai_ns, 0
        while first < len(starts_tai_ns):
            last_tai_ns = starts_tai_ns[min(first + size, len(starts_tai_ns)) - 1]
            yield starts_tai_ns[first] - overlap_ns, last_tai_ns
            first = bisect.bisect_right(starts_tai_ns, last_tai_ns)

    def _improve(self, first_tai_ns: int, last_tai_ns: int, gap: float) -> float | None:
        """Choose again among the slots that start in a window. Return the solver's bound, if it has one."""
        fixed = [
            [slot for slot in slots if not first_tai_ns <= slot.start_tai_ns <= last_tai_ns]
            for slots in self._chosen
        ]
        free = [
            _clear_of(antenna, _starting_in(slots, first_tai_ns, last_tai_ns), own)
            for antenna, slots, own in zip(self._antennas, self._slots, fixed, strict=True)
        ]
        terms = dict.fromkeys(it for slots in free for slot in slots for it in self._terms_of[slot.request])
        solved = self._programme(free, terms, self._settled | _requests(fixed)).solve(gap)
        if solved is None:
            return None
        picked, bound = set(solved[0]), solved[1]
        self._chosen = [
            in_order([*own, *(slot for slot in slots if slot in picked)])
            for own, slots in zip(fixed, free, strict=True)
        ]
        return bound

    def _relaxed_bound(self) -> float:
        """Return a bound that is the sum of those of some days, which the solver finds far more quickly.

        A term that lies across a cut has its worth divided by time, and its passes are in both programmes.
        """
        cuts_tai_ns = [-math.inf, *self._starts_tai_ns[_BOUND_SLOTS::_BOUND_SLOTS], math.inf]
        terms_by_part: list[list[Term]] = [[] for _ in cuts_tai_ns[1:]]
        for term in self._terms:
            first_tai_ns = max(request.start_tai_ns for request in term.requests)
            last_tai_ns = min(request.stop_tai_ns for request in term.requests)
            first_part = bisect.bisect_right(cuts_tai_ns, first_tai_ns) - 1
            for part in range(first_part, bisect.bisect_left(cuts_tai_ns, last_tai_ns)):
                inside_ns = min(last_tai_ns, cuts_tai_ns[part + 1]) - max(first_tai_ns, cuts_tai_ns[part])
                share = inside_ns / (last_tai_ns - first_tai_ns)
                terms_by_part[part].append(term._replace(worth=term.worth * share))
        bound = 0.0
        for terms in terms_by_part:
            named = {request for term in terms for request in term.requests}
            free = [[slot for slot in slots if slot.request in named] for slots in self._slots]
            bound += self._programme(free, terms, self._settled).bound()
        return bound

    def _programme(self, free: list[list[Slot]], terms: Iterable[Term], settled: set[Request]) -> Programme:
        choices = [
            Choices(slots, antenna.slew_s, antenna.longest_slew_s)
            for antenna, slots in zip(self._antennas, free, strict=True)
        ]
        return Programme(choices, terms, self._required, settled)

    def _drop_duplicates(self) -> None:
        """Free the antennas from passes that add next to nothing to what the others receive."""
        taken = self._settled | _requests(self._chosen)
        for slots in reversed(self._chosen):
            for slot in list(slots):
                if not (request := slot.request) or request in self._required:
                    continue
                terms = self._terms_of[request]
                added = sum(it.worth for it in terms if len(it.requests & taken) <= it.most)
                if added < request.worth * min(0.5, _USELESS_S * SECOND_NS / _length_ns(slot)):
                    slots.remove(slot)
                    taken.remove(request)


def _length_ns(slot: Slot) -> int:
    return max(slot.stop_tai_ns - slot.start_tai_ns, 1)


def _requests(slots_of_each: Iterable[Iterable[Slot]]) -> set[Request]:
    return {slot.request for slots in slots_of_each for slot in slots if slot.request}


def _starting_in(slots: list[Slot], first_tai_ns: int, last_tai_ns: int) -> list[Slot]:
    first = bisect.bisect_left(slots, first_tai_ns, key=lambda slot: slot.start_tai_ns)
    return slots[first : bisect.bisect_right(slots, last_tai_ns, key=lambda slot: slot.start_tai_ns)]


def _clear_of(antenna: Antenna, slots: list[Slot], fixed: Sequence[Slot]) -> list[Slot]:
    """Return the slots that leave time to slew to and from each of the fixed ones."""
    if not slots:
        return []
    ample_ns, longest_ns = ns_from_s(antenna.longest_slew_s + HANDOVER_S), max(map(_length_ns, slots))
    clashing = set()
    for other in fixed:
        near = other.start_tai_ns - ample_ns - longest_ns, other.stop_tai_ns + ample_ns
        for slot in _starting_in(slots, *near):
            before, after = in_order([slot, other])
            if shortfall_s(before, after, antenna.slew_s):
                clashing.add(slot)
    return [slot for slot in slots if slot not in clashing]
