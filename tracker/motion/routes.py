"""Choose which arcs to follow, and when to leave one for the next.

This one choice settles the cable wrap, whether to go over the top, and whether to unwind during the pass. A
route's cost is the time for which it is on no arc, supposing that nothing is in the way of its transfers.
Small penalties break ties in favour of the normal side, few transfers and short slews.

Method: dynamic programming over the arcs, in order of their ends. Each arc is first joined directly from the
starting state. Then a set of exit times is tried from each arc to the later arcs nearby, and bisection finds
the earliest join for each. An arc keeps the arrivals from another that none beats in both time and cost. Each
route is read back from its last leg.
"""

from dataclasses import dataclass

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.motion.branches import TrackableArc
from tracker.motion.profiles import can_join
from tracker.mount.axes import AxisState
from tracker.mount.mount import Mount

# Tie-breakers, in seconds' worth.
_FLIPPED_S, _TRANSFER_S = 0.2, 0.3
_SLEW_SHARE, _OFF_SHARE = 1e-3, 0.05

_EXITS, _LAST_EXITS = 96, np.arange(24)
_NEXT_ARCS, _MOST_TURN_DEG = 4, 630  # a transfer looks this far ahead in a branch, and this far aside


@dataclass(frozen=True, eq=False)
class RouteLeg:
    """One arc of a route, with the route's cost up to it.

    The dish leaves the leg `before` at index `left`, and joins this arc at index `joined`.
    """

    arc: TrackableArc
    joined: int
    cost_s: float
    before: "RouteLeg | None" = None
    left: int = 0


@dataclass(frozen=True, eq=False)
class Route:
    """The arcs to follow through a pass, in order, and the seconds that this is expected to lose."""

    legs: tuple[RouteLeg, ...]
    cost_s: float


def find_routes(mount: Mount, arcs: list[TrackableArc], state: AxisState | None, tai_ns: int) -> list[Route]:
    """Return the best route into each arc from the start and from each other arc, cheapest first.

    Without a state, a route may start anywhere.
    """
    arrivals = {arc: _from_the_start(mount, arc, state, tai_ns) for arc in arcs}
    finals = [legs[0] for legs in arrivals.values() if legs]
    # A transfer takes a step of the grid at the least, so it cannot improve on a route that is whole.
    if not any(_total_cost_s(leg) < 2 * _TRANSFER_S for leg in finals):
        for place, arc in enumerate(arcs):
            if not arrivals[arc]:
                continue
            seen: dict[int, int] = {}
            for later in arcs[place + 1 :]:
                seen[id(later.branch)] = seen.get(id(later.branch), 0) + 1
                nearby = _turn_deg(arc, later) < _MOST_TURN_DEG and seen[id(later.branch)] <= _NEXT_ARCS
                if later.last > arc.last and nearby:
                    legs = _transfers(mount, arrivals[arc], later)
                    arrivals[later] += legs
                    finals += legs[-1:]
    return [Route(_chain(leg), _total_cost_s(leg)) for leg in sorted(finals, key=_total_cost_s)]


def earliest_join(
    mount: Mount, arc: TrackableArc, axes_deg: Floats, rate_deg_s: Floats, tai_ns: Ints
) -> Ints:
    """Return, for each state, the first index at which it can be on the arc, or one past the last.

    The drives can follow an arc, so a state that can join it at one instant can join it at every later one.
    That allows a bisection.
    """
    branch = arc.branch
    low = np.clip(branch.tai_ns.searchsorted(tai_ns, "right"), arc.first, arc.last + 1)
    high = np.full(len(low), arc.last + 1)
    while (low < high).any():
        index = np.minimum((low + high) // 2, arc.last)
        time_s = (branch.tai_ns[index] - tai_ns) * 1e-9
        joins = can_join(
            mount, branch.axes_deg[index] - axes_deg, rate_deg_s, branch.rate_deg_s[index], time_s
        )
        low, high = np.where(joins, low, np.minimum(index + 1, high)), np.where(joins, index, high)
    return np.asarray(high)


def earliest_join_from(mount: Mount, arc: TrackableArc, state: AxisState, tai_ns: int) -> int:
    """Return `earliest_join` for a single state."""
    axes_deg, rate_deg_s = np.array([state.position_deg]), np.array([state.rate_deg_s])
    return int(earliest_join(mount, arc, axes_deg, rate_deg_s, np.array([tai_ns]))[0])


def _from_the_start(mount: Mount, arc: TrackableArc, state: AxisState | None, tai_ns: int) -> list[RouteLeg]:
    branch = arc.branch
    joined = earliest_join_from(mount, arc, state, tai_ns) if state else arc.first
    if joined > arc.last:
        return []
    cost_s = (int(branch.tai_ns[joined]) - max(tai_ns, int(branch.tai_ns[0]))) * 1e-9 + _penalty_s(arc)
    if state:
        cost_s += _SLEW_SHARE * float(
            (abs(branch.axes_deg[joined] - state.position_deg) / mount.rate_deg_s).max()
        )
    return [RouteLeg(arc, joined, cost_s)]


def _transfers(mount: Mount, arrivals: list[RouteLeg], later: TrackableArc) -> list[RouteLeg]:
    """Return the legs onto a later arc that no other beats in both time and cost, the cheapest last."""
    arc, branch = arrivals[0].arc, arrivals[0].arc.branch
    joined, costs_s = np.array([leg.joined for leg in arrivals]), np.array([leg.cost_s for leg in arrivals])
    travel_deg = mount.max_deg - mount.min_deg
    crossing_s = travel_deg / mount.rate_deg_s + 2 * mount.rate_deg_s / mount.accel_deg_s2
    soonest = branch.tai_ns.searchsorted(
        branch.tai_ns[min(later.first, arc.last)] - int(crossing_s.max() * 1e9)
    )
    soonest = max(soonest, joined.min())
    exits = np.union1d(np.linspace(soonest, arc.last, _EXITS).astype(int), arc.last - _LAST_EXITS)
    exits = exits[exits >= soonest]
    so_far_s = np.where(joined <= exits[:, None], costs_s, np.inf)
    entries = earliest_join(
        mount, later, branch.axes_deg[exits], branch.rate_deg_s[exits], branch.tai_ns[exits]
    )
    away_s = (branch.tai_ns[np.minimum(entries, later.last)] - branch.tai_ns[exits]) * 1e-9
    total_s = so_far_s.min(axis=1) + away_s + _TRANSFER_S + _penalty_s(later)
    total_s += _SLEW_SHARE * _turn_deg(arc, later) / mount.axes[0].rate_deg_s
    legs: list[RouteLeg] = []
    for k in np.lexsort((total_s, entries)).tolist():
        if entries[k] <= later.last and (not legs or total_s[k] < legs[-1].cost_s - 1e-6):
            before = arrivals[int(so_far_s[k].argmin())]
            legs.append(RouteLeg(later, int(entries[k]), float(total_s[k]), before, int(exits[k])))
    return legs


def _turn_deg(arc: TrackableArc, other: TrackableArc) -> float:
    """Return how far apart the branches of two arcs are, which is a multiple of about 180°."""
    return abs(float(arc.branch.exact_deg[0, 0] - other.branch.exact_deg[0, 0]))


def _penalty_s(arc: TrackableArc) -> float:
    return _FLIPPED_S * arc.branch.flipped + _OFF_SHARE * arc.off_s


def _total_cost_s(leg: RouteLeg) -> float:
    tai_ns = leg.arc.branch.tai_ns
    return leg.cost_s + int(tai_ns[-1] - tai_ns[leg.arc.last]) * 1e-9


def _chain(leg: RouteLeg) -> tuple[RouteLeg, ...]:
    legs = [leg]
    while legs[-1].before:
        legs.append(legs[-1].before)
    return tuple(legs[::-1])
