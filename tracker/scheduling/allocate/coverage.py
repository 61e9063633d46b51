"""The worth of several antennas' contacts together. A second that two of them receive counts once.

A satellite with a `redundancy` of r has each second counted for the r antennas to which it is worth most.

Method: a satellite's time is cut wherever some request's reception begins or ends. In one such stretch, let
the requests be worth v1 >= v2 >= ... Then the best r of those taken are worth the sum, over k, of
(vk - vk+1) times the smaller of r and the number taken among the first k. Each such product is a term. Terms
with the same requests are added up, so a pass that all antennas see alike has only one.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from tracker.orbits.orbit import Span, merged
from tracker.scheduling.slots import Request

_NEGLIGIBLE = 1e-9


class Term(NamedTuple):
    """`worth` is gained for each of these requests that is taken whole, up to `most` of them."""

    requests: frozenset[Request]
    worth: float
    most: int

    def worth_with(self, taken: Collection[Request]) -> float:
        """Return what the term is worth if these requests are taken."""
        return self.worth * min(self.most, sum(request in taken for request in self.requests))


def worth_terms(requests: Iterable[Request], redundancy: int) -> list[Term]:
    """Return the terms of one satellite's requests, from every antenna."""
    received = {each: each.received(each.start_tai_ns, each.stop_tai_ns) for each in requests}
    worths: dict[frozenset[Request], float] = defaultdict(float)
    for stretch, active in _stretches(received):
        ranked = sorted(((each.worth_of([stretch]), each) for each in active), key=lambda it: -it[0])
        for count, (worth, _) in enumerate(ranked, 1):
            step = worth - (ranked[count][0] if count < len(ranked) else 0.0)
            if step > _NEGLIGIBLE * worth:
                worths[frozenset(each for _, each in ranked[:count])] += step
    return [Term(members, worth, redundancy) for members, worth in worths.items()]


def covered_spans(received: Mapping[Request, list[Span]], redundancy: int) -> list[Span]:
    """Return the spans that at least `redundancy` of these requests receive."""
    return merged(stretch for stretch, active in _stretches(received) if len(active) >= redundancy)


def _stretches(received: Mapping[Request, list[Span]]) -> Iterable[tuple[Span, list[Request]]]:
    """Yield each stretch of time in which the same requests receive, with those requests."""
    edges = [
        (tai_ns, begins, request)
        for request, spans in received.items()
        for span in spans
        for tai_ns, begins in zip(span, (True, False), strict=True)
    ]
    edges.sort(key=lambda edge: edge[:2])
    active: list[Request] = []
    for (tai_ns, begins, request), (next_tai_ns, _, _) in itertools.pairwise(edges):
        if begins:
            active.append(request)
        else:
            active.remove(request)
        if active and tai_ns < next_tai_ns:
            yield (tai_ns, next_tai_ns), active
