"""The passes of a whole catalogue, in batches that fit the cache and can be shared among processes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tracker.earth.geodesy import Site
from tracker.orbits.orbit import Orbit, OrbitUnavailable
from tracker.sky.passes import PASS_ROW, PassTable, search_spans
from tracker.sky.skyline import Skyline
from tracker.sky.visibility import GRID_NS

_BATCH_STEPS = 20_000  # of the search's grid: a few megabytes


class Findings(NamedTuple):
    """The passes that a search found, and the orbits that lack part of its window.

    `passes["orbit"]` and `incomplete` index the search's whole list of orbits, not one batch.
    """

    passes: PassTable
    incomplete: list[int]


class PassSearch(NamedTuple):
    """A search for the passes of many orbits over one site, within one window."""

    orbits: Sequence[Orbit]
    site: Site
    start_tai_ns: int
    stop_tai_ns: int
    skyline: Skyline
    light_time: bool = False

    def batches(self) -> list[range]:
        """Split the orbits' indices into batches that each need a few megabytes."""
        steps = (self.stop_tai_ns - self.start_tai_ns) // GRID_NS + 3
        size, indices = max(_BATCH_STEPS // steps, 1), range(len(self.orbits))
        return [indices[first : first + size] for first in indices[::size]]

    def search(self, batch: range) -> Findings:
        """Search one batch. An orbit that fails is listed as incomplete, and the others are kept."""
        window = self.start_tai_ns, self.stop_tai_ns
        covered = {number: self.orbits[number].spans(*window) for number in batch}
        numbers = np.array([number for number in batch for _ in covered[number]], np.int64)
        spans = [(self.orbits[number], *span) for number in batch for span in covered[number]]
        try:
            passes = search_spans(spans, self.site, self.skyline, light_time=self.light_time)
        except OrbitUnavailable:  # one orbit fails inside its own span: find it, and keep the rest
            if len(batch) == 1:
                return Findings(np.empty(0, PASS_ROW), list(batch))
            return merged([self.search(batch[: len(batch) // 2]), self.search(batch[len(batch) // 2 :])])
        passes["orbit"] = numbers[passes["orbit"]]
        return Findings(passes, [number for number in batch if covered[number] != [window]])


def merged(parts: Sequence[Findings]) -> Findings:
    """Join the findings of several batches, in the order given."""
    return Findings(
        np.concatenate([np.empty(0, PASS_ROW), *(part.passes for part in parts)]),
        [number for part in parts for number in part.incomplete],
    )
