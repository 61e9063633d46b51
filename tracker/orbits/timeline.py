"""Several sources as one orbit, which uses the best of them at each instant."""

import bisect
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from tracker.arrays import Ints
from tracker.earth.frames import State
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.orbit import Ephemeris, Identity, Orbit, Span, gathered, merged, outside, span_index

Piece = tuple[int, int, Orbit]


class Timeline(Orbit):
    """An orbit that takes each instant from the best source that covers it.

    `ephemerides` come first, in their order. Next is the element set nearest in epoch, from `sets`, which are
    in order of epoch. `last_resorts` fill what remains.
    """

    def __init__(
        self,
        identity: Identity,
        ephemerides: Sequence[Ephemeris],
        sets: Sequence[ElementOrbit] = (),
        last_resorts: Sequence[Ephemeris] = (),
    ) -> None:
        everything = [*ephemerides, *sets, *last_resorts]
        sources = list(dict.fromkeys(orbit.identity.source for orbit in everything))
        more = f" and {len(sources) - 3} more" if len(sources) > 3 else ""
        self.identity = replace(identity, source=" + ".join(sources[:3]) + more)
        self.kind = everything[0].kind if len({orbit.kind for orbit in everything}) == 1 else "mixed"
        self._ephemerides, self._sets, self._last_resorts = ephemerides, sets, last_resorts
        epochs = [orbit.elements.epoch_tai_ns for orbit in sets]  # in order
        self._epochs_tai_ns = epochs
        self._handovers_tai_ns = [(earlier + later) // 2 for earlier, later in itertools.pairwise(epochs)]

    def pieces(self, start_tai_ns: int, stop_tai_ns: int) -> list[Piece]:
        """Return the covered parts of a window, in order, each with its source."""
        pieces: list[Piece] = []
        open_spans = [(start_tai_ns, stop_tai_ns)]
        for pieces_within in (
            *(_pieces_of(orbit) for orbit in self._ephemerides),
            self._nearest_sets,
            self._later_sets,
            *(_pieces_of(orbit) for orbit in self._last_resorts),
        ):
            left = []
            for first, last in open_spans:
                for piece in pieces_within(first, last):
                    pieces.append(piece)
                    left.append((first, piece[0] - 1))
                    first = piece[1] + 1
                left.append((first, last))
            open_spans = [(first, last) for first, last in left if first <= last]
        return sorted(pieces, key=lambda piece: piece[0])

    def _nearest_sets(self, start_tai_ns: int, stop_tai_ns: int) -> Iterator[Piece]:
        return self._sets_between(self._handovers_tai_ns, start_tai_ns, stop_tai_ns)

    def _later_sets(self, start_tai_ns: int, stop_tai_ns: int) -> Iterator[Piece]:
        """Cover each time with the next set, which shows that the satellite outlived a predicted decay."""
        return self._sets_between(self._epochs_tai_ns[:-1], start_tai_ns, stop_tai_ns)

    def _sets_between(self, ends_tai_ns: list[int], start_tai_ns: int, stop_tai_ns: int) -> Iterator[Piece]:
        index = bisect.bisect_left(ends_tai_ns, start_tai_ns)
        while index < len(self._sets) and start_tai_ns <= stop_tai_ns:
            end_tai_ns = min(ends_tai_ns[index], stop_tai_ns) if index < len(ends_tai_ns) else stop_tai_ns
            yield from _pieces_of(self._sets[index])(start_tai_ns, end_tai_ns)
            index, start_tai_ns = index + 1, end_tai_ns + 1

    def spans(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        return merged(piece[:2] for piece in self.pieces(start_tai_ns, stop_tai_ns))

    def smooth_spans(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        pieces = self.pieces(start_tai_ns, stop_tai_ns)
        return [span for first, last, orbit in pieces for span in orbit.smooth_spans(first, last)]

    def source_at(self, tai_ns: int) -> Orbit:
        """Return the source that covers an instant, or else the one that comes nearest to it."""
        if pieces := self.pieces(tai_ns, tai_ns):
            return pieces[0][2]
        if self._sets:
            return self._sets[bisect.bisect_left(self._handovers_tai_ns, tai_ns)]

        def distance_ns(orbit: Ephemeris) -> int:
            return min((abs(end - tai_ns) for span in orbit.coverage for end in span), default=2**64)

        return min((*self._ephemerides, *self._last_resorts), key=distance_ns)

    def age_s(self, tai_ns: int) -> float | None:
        return self.source_at(tai_ns).age_s(tai_ns)

    def state_itrf(self, tai_ns: Ints) -> State:
        pieces, index = self._assign(tai_ns)
        if (index < 0).any():
            missing_tai_ns = int(tai_ns[index < 0].min())
            if self._sets:
                self.source_at(missing_tai_ns).state_itrf(np.array([missing_tai_ns]))  # says why: decay
            spans = (span for orbit in (*self._ephemerides, *self._last_resorts) for span in orbit.coverage)
            raise outside(self.identity, merged(spans), missing_tai_ns)
        return gathered(index, tai_ns, lambda number, times: pieces[number][2].state_itrf(times))

    def state_near_itrf(self, tai_ns: Ints) -> State:
        pieces, index = self._assign(tai_ns)
        orbits = [piece[2] for piece in pieces]
        for row in np.flatnonzero(index < 0):
            orbit = self.source_at(int(tai_ns[row]))
            if orbit not in orbits:
                orbits.append(orbit)
            index[row] = orbits.index(orbit)
        return gathered(index, tai_ns, lambda number, times: orbits[number].state_near_itrf(times))

    def _assign(self, tai_ns: Ints) -> tuple[list[Piece], Ints]:
        pieces = self.pieces(int(tai_ns.min()), int(tai_ns.max())) if tai_ns.size else []
        return pieces, span_index([piece[:2] for piece in pieces], tai_ns)


def _pieces_of(orbit: Orbit) -> Callable[[int, int], Iterator[Piece]]:
    return lambda start, stop: ((first, last, orbit) for first, last in orbit.spans(start, stop))
