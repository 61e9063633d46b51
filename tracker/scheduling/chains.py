"""The exact choice of whole passes for one dish.

Dynamic programming finds the best chain of passes in order of time, in each gap between blocks. Each pair of
axis endpoints of a pass (cable wrap, over the top) is a node of its own, because it decides the slews on both
sides. Endpoints are costly to find, so a pass first enters as an upper bound that ignores slews, and is
resolved only when that bound could win.
"""

import bisect
import heapq
from collections.abc import Sequence
from typing import NamedTuple

from tracker.scheduling.slots import (
    Request,
    SlewTime,
    Slot,
    requests_by_gap,
    shortfall_s,
)

Value = tuple[int, float]  # a bit for each booking honoured, then worth


class _Chain(NamedTuple):
    """The best sequence that ends with this slot."""

    value: Value
    slot: Slot | None
    earlier: "_Chain | None"


class _UpperBound(NamedTuple):
    """The most that a sequence which ends with this request could be worth, if no slew were needed."""

    value: Value
    request: Request


def best_whole_passes(
    requests: Sequence[Request], blocks: Sequence[Slot], slew_time_s: SlewTime
) -> list[Slot]:
    """Return the optimal choice of whole passes.

    No other choice honours higher bookings, or the same ones with more worth.
    """
    chosen: list[Slot] = []
    for gap, inside in requests_by_gap(blocks, requests):
        whole = [it for it in inside if gap.overlap(it) == (it.start_tai_ns, it.stop_tai_ns)]
        chosen += _Chains(gap.before, slew_time_s).best(whole, gap.after)
    return chosen


class _Chains:
    """The search for the best sequence through one gap. Only a request that could win gets endpoints."""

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
