"""Interpolation by polynomials through a moving window of vectors (DRDC Ottawa TM 2005-250).

Each interval between two vectors has its own polynomial. The vectors that it passes through are its anchors,
and are chosen by their spacing. They always include the interval's ends, so neighbouring polynomials meet
without a step. The coefficients are Newton's divided differences. With velocities, each anchor counts twice,
and its velocity is the first difference.
"""

from typing import NamedTuple

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import State
from tracker.earth.timescales import SECOND_NS


class AnchorWindow(NamedTuple):
    """The limits on how many anchors a polynomial has, and on how they lie around its interval."""

    anchors: int
    enough: int  # with so many, no more are sought across a run of short steps
    max_imbalance: int  # at most so many more on one side than on the other


WITH_VELOCITIES = AnchorWindow(8, 4, 2)  # the paper's four anchors leave twice the error
POSITIONS_ONLY = AnchorWindow(10, 8, 10)  # as the ILRS prescribes for its predictions
_CLOSEST = 0.3  # of the interval. Anchors nearer each other than this magnify every flaw in the data
_NEVER = np.inf


class Polynomials(NamedTuple):
    """One polynomial for each of some intervals, in Newton's form, in seconds from the interval's start."""

    nodes_s: Floats  # (terms, intervals)
    coefficients: Floats  # (terms, 3, intervals)
    terms: Ints  # how many are in use: fewer where the vectors are few

    def at(self, which: Ints, elapsed_s: Floats) -> State:
        """Evaluate polynomial `which[N]` and its derivative at `elapsed_s[N]`, by Horner's rule."""
        position = self.coefficients[-1].take(which, axis=1)
        velocity = np.zeros_like(position)
        for node_s, coefficient in zip(self.nodes_s[-2::-1], self.coefficients[-2::-1], strict=True):
            from_node_s = elapsed_s - node_s.take(which)
            velocity *= from_node_s
            velocity += position
            position *= from_node_s
            position += coefficient.take(which, axis=1)
        return State(position.T, velocity.T)


def fit(tai_ns: Ints, position_m: Floats, velocity_m_s: Floats | None, intervals: Ints) -> Polynomials:
    """Fit a polynomial to each interval: Hermite's with velocities, and Lagrange's without.

    Interval i runs from vector i to vector i + 1.
    """
    repeats = 1 if velocity_m_s is None else 2
    anchors, used = _anchors(tai_ns, intervals, POSITIONS_ONLY if repeats == 1 else WITH_VELOCITIES)
    nodes_s = np.repeat((tai_ns[anchors] - tai_ns[intervals]) / SECOND_NS, repeats, axis=0)
    table = np.repeat(position_m[anchors].transpose(0, 2, 1), repeats, axis=0)
    for order in range(1, len(table)):
        apart_s = nodes_s[order:] - nodes_s[:-order]
        apart_s[apart_s == 0] = _NEVER
        table[order:] = (table[order:] - table[order - 1 : -1]) / apart_s[:, None]
        if order == 1 and velocity_m_s is not None:
            table[1::2] = velocity_m_s[anchors].transpose(0, 2, 1)
    table *= (np.arange(len(table))[:, None] < used * repeats)[:, None]
    return Polynomials(nodes_s, table, used * repeats)


def _anchors(tai_ns: Ints, intervals: Ints, window: AnchorWindow) -> tuple[Ints, Ints]:
    """Return the indices of each interval's anchors, and how many were found.

    The window starts with the interval's ends, and grows one vector at a time on the nearer side. It skips
    vectors that lie within 0.3 intervals of the last anchor. A sudden run of such short steps marks a
    manoeuvre, so that side is used only when the other has too few.
    """
    count = len(tai_ns)
    left, right = intervals, intervals + 1
    step_ns = tai_ns[right] - tai_ns[left]
    middle_ns, closest_ns = tai_ns[left] + step_ns // 2, (step_ns * _CLOSEST).astype(np.int64) + 1
    anchors, used = [left, right], np.full(len(intervals), 2)
    lead = np.zeros(len(intervals), np.int64)  # how many more are on the right
    for _ in range(min(window.anchors, count) - 2):
        skipping = np.where(used < window.enough, 1e3, _NEVER)
        before = tai_ns.searchsorted(tai_ns[left] - closest_ns, side="right") - 1
        after = tai_ns.searchsorted(tai_ns[right] + closest_ns)
        left_cost = (middle_ns - tai_ns[np.maximum(before, 0)] + 1) * np.where(
            before == left - 1, 1.0, skipping
        )
        right_cost = (tai_ns[np.minimum(after, count - 1)] - middle_ns) * np.where(
            after == right + 1, 1.0, skipping
        )
        left_cost[(before < 0) | (lead <= -window.max_imbalance)] = _NEVER
        right_cost[(after == count) | (lead >= window.max_imbalance)] = _NEVER
        go_left = left_cost < right_cost
        go_right = ~go_left & (right_cost < _NEVER)
        lead += go_right.astype(np.int64) - go_left
        left, right = np.where(go_left, before, left), np.where(go_right, after, right)
        anchors.append(np.where(go_left, left, right))
        used += go_left | go_right
    return np.array(anchors), used
