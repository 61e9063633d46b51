"""What the solvers work with: requests for a dish's time, the slots that they get, and the gaps between."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import Pair
from tracker.orbits.orbit import Span
from tracker.scheduling.reception import Reception, length_ns

HANDOVER_S = 2.0  # to come to rest after one pass, and to gain the speed of the next
SHORTEST_PART_NS = 30 * SECOND_NS  # less is gone before a receiver has locked
LONG_PASS_NS = 3600 * SECOND_NS  # a longer pass is no low orbit's, and can spare some minutes

AxisEndpoints = tuple[Pair, Pair]  # the axes at the start and at the stop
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

    def overlaps(self, other: "Request") -> bool:
        """Return whether the two share any time."""
        return self.start_tai_ns < other.stop_tai_ns and other.start_tai_ns < self.stop_tai_ns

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


class Gap(NamedTuple):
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


def in_order(slots: Iterable[Slot]) -> list[Slot]:
    """Return slots in order of time."""
    return sorted(slots, key=lambda slot: slot.start_tai_ns)


def shortfall_s(before: Slot | None, after: Slot | None, slew_time_s: SlewTime) -> float:
    """Return the seconds that are missing for the slew from one slot to the next, or 0 if it fits."""
    if before is None or after is None:
        return 0.0
    gap_s = (after.start_tai_ns - before.stop_tai_ns) / SECOND_NS
    return max(0.0, slew_time_s(before.endpoints[1], after.endpoints[0]) + HANDOVER_S - gap_s)


def requests_by_gap(
    slots: Sequence[Slot], requests: Sequence[Request]
) -> Iterator[tuple[Gap, list[Request]]]:
    """Yield each gap between the slots, with the requests that reach into it. The slots may overlap."""
    coming = sorted(requests, key=lambda request: request.start_tai_ns, reverse=True)
    begun: list[Request] = []
    before = None
    for after in [*sorted(slots, key=lambda slot: slot.start_tai_ns), None]:
        while coming and (after is None or coming[-1].start_tai_ns < after.start_tai_ns):
            begun.append(coming.pop())
        begun = [request for request in begun if before is None or request.stop_tai_ns > before.stop_tai_ns]
        if before is None or after is None or before.stop_tai_ns < after.start_tai_ns:
            yield Gap(before, after), list(begun)
        if before is None or (after and after.stop_tai_ns > before.stop_tai_ns):
            before = after
