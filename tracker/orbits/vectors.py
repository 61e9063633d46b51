"""Ephemerides: vectors, interpolated within their segments and never across them."""

import copy
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import erfa
import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import Frame, State, to_itrf
from tracker.earth.timescales import SECOND_NS
from tracker.orbits import hermite
from tracker.orbits.gravity import propagate
from tracker.orbits.orbit import (
    NEAR_NS,
    Ephemeris,
    Identity,
    Span,
    clipped,
    gathered,
    merged,
    outside,
    span_index,
)

_FITTED_WHOLE = 512  # vectors; a longer segment is fitted only where it is asked
_ROWS_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class Segment:
    """Two or more vectors, in order of time, on one smooth path.

    Those outside `span` serve only as anchors for the interpolation. The vectors are Earth-fixed, or in
    GCRF if `inertial`: a far path is nearly straight there, but circles the turning Earth once a day.
    """

    tai_ns: Ints
    position_m: Floats
    velocity_m_s: Floats | None
    span: Span
    inertial: bool = False

    def __reduce__(self) -> tuple[type["Segment"], tuple[object, ...]]:
        fields = self.tai_ns, self.position_m, self.velocity_m_s, self.span, self.inertial
        return type(self), fields  # without the fit

    def fit(self, intervals: Ints) -> hermite.Polynomials:
        """Return the interpolating polynomials of these intervals."""
        return hermite.fit(self.tai_ns, self.position_m, self.velocity_m_s, intervals)

    @functools.cached_property
    def _whole_fit(self) -> hermite.Polynomials:
        return self.fit(np.arange(len(self.tai_ns) - 1))

    def state_itrf(self, tai_ns: Ints) -> State:
        """Interpolate the states. The caller must keep the instants within `span`."""
        state = State(np.empty((len(tai_ns), 3)), np.empty((len(tai_ns), 3)))
        for first in range(0, len(tai_ns), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            interval = self.tai_ns[1:-1].searchsorted(tai_ns[rows], side="right")
            elapsed_s = (tai_ns[rows] - self.tai_ns[interval]) / SECOND_NS
            if len(self.tai_ns) <= _FITTED_WHOLE:
                polynomials, which = self._whole_fit, interval
            else:
                intervals, which = np.unique(interval, return_inverse=True)
                polynomials = self.fit(intervals)
            state.position_m[rows], state.velocity_m_s[rows] = polynomials.at(which, elapsed_s)
        return to_itrf(Frame.GCRF, tai_ns, state) if self.inertial else state

    def within(self, start_tai_ns: int, stop_tai_ns: int) -> "Segment":
        """Return the part that lies in an overlapping window, with the anchors that this part needs."""
        span = max(self.span[0], start_tai_ns), min(self.span[1], stop_tai_ns)
        first, last = self.tai_ns.searchsorted(span)
        spare = hermite.POSITIONS_ONLY.anchors + 1
        rows = slice(max(0, first - spare), last + spare)
        velocity_m_s = None if self.velocity_m_s is None else self.velocity_m_s[rows].copy()
        tai_ns, position_m = self.tai_ns[rows].copy(), self.position_m[rows].copy()
        return type(self)(tai_ns, position_m, velocity_m_s, span, self.inertial)


class VectorOrbit(Ephemeris):
    """An orbit interpolated from segments of vectors. Where they overlap, the later in the list is used."""

    kind = "vectors"

    def __init__(self, identity: Identity, segments: Sequence[Segment], epoch_tai_ns: int) -> None:
        self.identity, self.segments, self.epoch_tai_ns = identity, list(segments), epoch_tai_ns
        self.coverage = merged(segment.span for segment in segments)
        self._pieces, self._owners = _pieces(self.segments)

    def state_itrf(self, tai_ns: Ints) -> State:
        index = span_index(self._pieces, tai_ns)
        if (index < 0).any():
            raise outside(self.identity, self.coverage, int(tai_ns[index < 0].min()))
        return gathered(index, tai_ns, lambda piece, times: self._owners[piece].state_itrf(times))

    def state_near_itrf(self, tai_ns: Ints) -> State:
        index = span_index(self.coverage, tai_ns)
        if (index >= 0).all() or not self.coverage:
            return self.state_itrf(tai_ns)
        ends = np.array(self.coverage).ravel()
        nearest = np.searchsorted(ends[:-1] + np.diff(ends) // 2, tai_ns)
        beyond = (index < 0) & (np.abs(tai_ns - ends[nearest]) <= NEAR_NS)

        def state_of(end: int, times: Ints) -> State:
            if end < 0:
                return self.state_itrf(times)
            farthest_tai_ns = times[np.abs(times - ends[end]).argmax()]
            return self._coast(int(ends[end]), int(farthest_tai_ns)).state_itrf(times)

        return gathered(np.where(beyond, nearest, -1), tai_ns, state_of)

    def smooth_spans(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        return clipped(self._pieces, start_tai_ns, stop_tai_ns)

    def around(self, start_tai_ns: int, stop_tai_ns: int) -> "VectorOrbit":
        start_tai_ns -= self._light_time_ns()
        near = (it for it in self.segments if it.span[0] <= stop_tai_ns and it.span[1] >= start_tai_ns)
        return self._with([segment.within(start_tai_ns, stop_tai_ns) for segment in near])

    def _light_time_ns(self) -> int:
        """Return how long before a window its signals may have left a far target."""
        farthest_m = max((np.abs(it.position_m).max() for it in self.segments if it.inertial), default=0)
        return round(2 * float(farthest_m / erfa.CMPS) * SECOND_NS)

    def coasting(self, start_tai_ns: int, stop_tai_ns: int, coast_ns: int) -> "VectorOrbit":
        """Return this orbit, extrapolated with J2 for `coast_ns` wherever its vectors end in a window."""
        ends = [last for _, last in self.coverage if start_tai_ns <= last < stop_tai_ns]
        if not self.spans(start_tai_ns, start_tai_ns):  # they have run out already
            ends[:0] = [last for _, last in self.coverage if 0 < start_tai_ns - last < coast_ns][-1:]
        if not ends or coast_ns <= 0:
            return self
        orbit = self._with([*(self._coast(end, end + coast_ns) for end in ends), *self.segments])
        orbit.coasts_after_tai_ns = ends[0]
        return orbit

    def _coast(self, from_tai_ns: int, until_tai_ns: int) -> Segment:
        position_m, velocity_m_s = self.state_itrf(np.array([from_tai_ns]))
        tai_ns, state = propagate(from_tai_ns, position_m[0], velocity_m_s[0], until_tai_ns)
        return Segment(tai_ns, *state, (min(from_tai_ns, until_tai_ns), max(from_tai_ns, until_tai_ns)))

    def _with(self, segments: list[Segment]) -> "VectorOrbit":
        orbit = copy.copy(self)
        VectorOrbit.__init__(orbit, self.identity, segments, self.epoch_tai_ns)
        return orbit


def joined(orbits: Sequence[VectorOrbit]) -> VectorOrbit:
    """Join several ephemerides of one satellite, given best first, into one."""
    sources = " + ".join(dict.fromkeys(orbit.identity.source for orbit in orbits[:3]))
    segments = [segment for orbit in orbits[::-1] for segment in orbit.segments]
    return VectorOrbit(replace(orbits[0].identity, source=sources), segments, orbits[0].epoch_tai_ns)


def _pieces(segments: Sequence[Segment]) -> tuple[list[Span], list[Segment]]:
    """Return ordered spans that do not overlap, and the segment that is used in each."""
    edges = np.unique([edge for it in segments for edge in (it.span[0], it.span[1] + 1)])
    owners = np.full(max(len(edges) - 1, 0), -1)
    for number, segment in enumerate(segments):
        first, last = edges.searchsorted([segment.span[0], segment.span[1] + 1])
        owners[first:last] = number
    starts = np.flatnonzero(np.diff(owners, prepend=-2, append=-2))
    runs = [(first, end) for first, end in itertools.pairwise(starts) if owners[first] >= 0]
    spans = [(int(edges[first]), int(edges[end]) - 1) for first, end in runs]
    return spans, [segments[owners[first]] for first, _ in runs]
