"""The seconds of a pass in which an antenna can receive it, and what they are worth."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.timescales import SECOND_NS
from tracker.orbits.orbit import Span, merged

_LEAST_WEIGHT = 0.01  # so that a second at the horizon is still better than none


class Unwinding(NamedTuple):
    """A change of cable wrap that a contact needs if it runs past `until_tai_ns` from before `from_tai_ns`.

    The first wrap reaches the target until the one instant, and the second from the other.
    """

    until_tai_ns: int
    from_tai_ns: int
    slew: Span  # the best time for it


class Weights(NamedTuple):
    """A weight for each second of a pass, as its integral from `zero_tai_ns` to each of `time_ns`."""

    zero_tai_ns: int
    time_ns: Floats
    integral_ns: Floats

    @classmethod
    def by_elevation(cls, tai_ns: Ints, el_deg: Floats) -> "Weights":
        """Weigh by the sine of the elevation, which roughly follows the strength of a low orbit's signal."""
        time_ns = (tai_ns - tai_ns[0]).astype(float)
        weight = np.maximum(np.sin(np.radians(el_deg)), _LEAST_WEIGHT)
        steps_ns = np.diff(time_ns) * (weight[:-1] + weight[1:]) / 2
        return cls(int(tai_ns[0]), time_ns, np.append(0.0, np.cumsum(steps_ns)))

    def over_ns(self, span: Span) -> float:
        """Return the weighted length of a span."""
        ends_ns = [tai_ns - self.zero_tai_ns for tai_ns in span]
        first_ns, last_ns = np.interp(ends_ns, self.time_ns, self.integral_ns).tolist()
        return float(last_ns - first_ns)


@dataclass(frozen=True)
class Reception:
    """What one antenna can receive of one pass. `spans` are in order and apart."""

    spans: tuple[Span, ...]
    unwinding: Unwinding | None = None
    weights: Weights | None = None

    def without(self, gaps: Iterable[Span]) -> "Reception":
        """Return what is left if nothing is received in these spans."""
        return replace(self, spans=tuple(subtracted(self.spans, gaps)))

    def within(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        """Return the receivable spans between two instants, as if the cable never had to unwind."""
        cut = ((max(first, start_tai_ns), min(last, stop_tai_ns)) for first, last in self.spans)
        return [(first, last) for first, last in cut if first < last]

    def trimmed(self, start_tai_ns: int, stop_tai_ns: int) -> Span:
        """Return a span without its ends in which nothing is received. Under a second is not worth a cut."""
        spans = self.within(start_tai_ns, stop_tai_ns)
        if spans and spans[0][0] - start_tai_ns >= SECOND_NS:
            start_tai_ns = spans[0][0]
        if spans and stop_tai_ns - spans[-1][1] >= SECOND_NS:
            stop_tai_ns = spans[-1][1]
        return start_tai_ns, stop_tai_ns

    def received(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        """Return the spans that a contact between two instants receives.

        If it needs two wraps, the dish unwinds or else gives up one end, whichever loses least.
        """
        spans = self.within(start_tai_ns, stop_tai_ns)
        if self.unwinding is None:
            return spans
        until_tai_ns, from_tai_ns, slew = self.unwinding
        losses = [
            (until_tai_ns, stop_tai_ns),
            (start_tai_ns, from_tai_ns),
            slew,
        ]
        return max((subtracted(spans, [loss]) for loss in losses), key=length_ns)

    def worth_ns(self, spans: Iterable[Span]) -> float:
        """Return the length of these spans, weighted if higher seconds are preferred."""
        return sum(map(self.weights.over_ns, spans)) if self.weights else length_ns(spans)


def length_ns(spans: Iterable[Span]) -> int:
    """Return the total length of spans that do not overlap."""
    return sum(last - first for first, last in spans)


def subtracted(spans: Iterable[Span], gaps: Iterable[Span]) -> list[Span]:
    """Return the parts of the spans that lie in none of the gaps."""
    left = list(spans)
    for gap_start, gap_stop in merged(gap for gap in gaps if gap[0] < gap[1]):
        pieces = (
            piece
            for first, last in left
            for piece in ((first, min(last, gap_start)), (max(first, gap_stop), last))
        )
        left = [(first, last) for first, last in pieces if first < last]
    return left
