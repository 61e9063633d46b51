"""Where a satellite that has not been heard may still be.

Method: many corrections are drawn from the belief. Each is a hypothesis with two weights, one for a
transmitter that is on and one for a transmitter that is off. Silence takes weight from those that are on and
in the beam, and time moves weight from off to on. So a searched place slowly earns another look.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.autotrack.belief import Belief, systematic_sample
from tracker.autotrack.correction import BIAS, unit
from tracker.autotrack.geometry import PassGeometry
from tracker.mount.axes import Pair

_COUNT = 1500
_WIDER_EVERY, _WIDER = 10, 2.0  # some hypotheses lie further out than the belief allows
_BEYOND = 0.025  # of the range, so that a satellite at its very end has hypotheses on both sides
_COMES_ON_S, _GOES_OFF_S = 250.0, 1000.0


class Hearing(NamedTuple):
    """How near the beam must come to a signal to hear it, how soon it then does, and how long to dwell."""

    half_beams: float
    rate_per_s: float
    dwell_s: float

    def rates_per_s(self, enu: Floats, beam_enu: Floats, half_beam_rad: float) -> Floats:
        """Return the rate at which each beam hears each direction, with a row for each beam."""
        squares = (2 - 2 * (beam_enu @ enu.T)) / (self.half_beams * half_beam_rad) ** 2
        return np.asarray(self.rate_per_s * np.exp(-np.minimum(squares * squares, 30)))


@dataclass(frozen=True, eq=False)
class Arcs:
    """The directions of many corrections over a short span, each by a parabola through three instants."""

    span_s: Pair
    nodes: Floats

    @classmethod
    def of(cls, locate: Callable[[Floats, Floats], Floats], corrections: Floats, span_s: Pair) -> "Arcs":
        times_s = np.repeat(np.linspace(*span_s, 3), len(corrections))
        return cls(span_s, locate(times_s, np.tile(corrections, (3, 1))).reshape(3, -1, 3))

    def where(self, chosen: Ints) -> "Arcs":
        return Arcs(self.span_s, self.nodes[:, chosen])

    def at(self, elapsed_s: float) -> Floats:
        part = (elapsed_s - self.span_s[0]) / (self.span_s[1] - self.span_s[0])
        weights = np.array([(1 - part) * (1 - 2 * part), 4 * part * (1 - part), part * (2 * part - 1)])
        return unit((weights @ self.nodes.reshape(3, -1)).reshape(-1, 3))


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """Corrections, one to a row, with their weights at `elapsed_s`."""

    corrections: Floats
    on: Floats
    off: Floats
    elapsed_s: float

    @classmethod
    def drawn(cls, belief: Belief, range_s: Pair, chance_on: float, elapsed_s: float) -> "Hypotheses":
        """Draw them, with time biases within a range. The seed is fixed, so that a rehearsal repeats."""
        corrections, weights = belief.draw(_COUNT, np.random.default_rng(0))
        corrections[::_WIDER_EVERY] = belief.mean + _WIDER * (corrections[::_WIDER_EVERY] - belief.mean)
        bias_s = corrections[:, BIAS]
        spare_s = _BEYOND * (range_s[1] - range_s[0]) + 1
        low_s, high_s = (
            min(range_s[0], belief.mean[BIAS]) - spare_s,
            max(range_s[1], belief.mean[BIAS]) + spare_s,
        )
        # Those beyond the range are folded into it, since whoever set it expects its ends to be tried.
        corrections[:, BIAS] = np.clip(2 * np.clip(bias_s, low_s, high_s) - bias_s, low_s, high_s)
        return cls(corrections, weights * chance_on, weights * (1 - chance_on), elapsed_s)

    def after_silence(self, exposure: Floats, elapsed_s: float) -> "Hypotheses":
        """Return the weights at a later time. `exposure` is how often each should have been heard by then."""
        span_s = max(elapsed_s - self.elapsed_s, 0.0)
        started = self.on * math.expm1(-span_s / _GOES_OFF_S) - self.off * math.expm1(-span_s / _COMES_ON_S)
        on, off = (self.on + started) * np.exp(-exposure), self.off - started
        total = (on + off).sum()
        return replace(self, on=on / total, off=off / total, elapsed_s=elapsed_s)

    def after_path(
        self, geometry: PassGeometry, arcs: Arcs, hearing: Hearing, elapsed_s: Floats, beam_enu: Floats
    ) -> "Hypotheses":
        """Return the weights after silence from a beam in these directions at these times."""
        if not len(elapsed_s):
            return self
        steps_s = np.minimum(np.diff(elapsed_s, prepend=self.elapsed_s), 2.0)
        exposure = np.zeros(len(self.on))
        for at_s, beam, step_s in zip(elapsed_s.tolist(), beam_enu, steps_s.tolist(), strict=True):
            enu = arcs.at(at_s)
            rate_per_s = hearing.rates_per_s(enu, beam[None], geometry.half_beam_rad)[0]
            exposure += step_s * rate_per_s * geometry.has_risen(enu)
        return self.after_silence(exposure, float(elapsed_s[-1]))

    def thinned(self, wanted: Bools, count: int) -> tuple["Hypotheses", Ints]:
        """Return a few that stand for the wanted ones, and their indices."""
        interest = (self.on + self.off / 50) * wanted + 1e-300
        chosen = systematic_sample(interest, count)
        scale = interest.sum() / count / interest[chosen] * wanted[chosen]
        on, off = self.on[chosen] * scale, self.off[chosen] * scale
        return replace(self, corrections=self.corrections[chosen], on=on, off=off), chosen
