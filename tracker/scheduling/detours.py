"""Checking a schedule's tight slews with the planner itself, and making room for their detours.

The solver's slew times are estimates, which know nothing of the Sun or of walls on an X-Y mount. So each slew
that has little time to spare is planned in earnest. If it is too slow, the less important of its two contacts
gives up the missing seconds. A detour takes tens of milliseconds to plan, so only the first are checked. The
daemon schedules again each hour, and so checks each slew before it is flown.
"""

from collections.abc import Sequence

import numpy as np

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.errors import InputError
from tracker.motion import slews
from tracker.motion.detours import exit_position
from tracker.motion.obstacles import Obstacles
from tracker.mount.axes import AxisState, Pair, axis_distance_deg
from tracker.scheduling.demand import Demand
from tracker.scheduling.reception import length_ns
from tracker.scheduling.slots import HANDOVER_S, Slot, in_order

MOST_CHECKED = 100
_ROUNDS = 4  # a shortened contact has a new end, and so a new slew
_TOLERANCE_S = HANDOVER_S / 2


def with_room_for_detours(
    demand: Demand, slots: Sequence[Slot], most_checked: int = MOST_CHECKED
) -> list[Slot]:
    """Return the slots, shortened or left out where a detour needs their time."""
    mount = demand.settings.mount
    if not (mount.has_masks or mount.sun_keep_out_deg):
        return list(slots)
    roomy_ns = ns_from_s(2 * demand.longest_slew_s)
    row, place, rounds = in_order([*slots, *demand.blocks]), 0, 0
    while place + 1 < len(row) and most_checked > 0:
        before, after = row[place : place + 2]
        missing_s = 0.0
        may_give_way = _can_be_cut(before) or _can_be_cut(after)
        if may_give_way and 0 <= after.start_tai_ns - before.stop_tai_ns < roomy_ns and rounds < _ROUNDS:
            missing_s, most_checked = _missing_s(demand, before, after), most_checked - 1
        if missing_s <= _TOLERANCE_S:
            place, rounds = place + 1, 0
        elif _importance(before) < _importance(after):
            kept = _cut(before, before.start_tai_ns, before.stop_tai_ns - ns_from_s(missing_s))
            row[place : place + 1] = kept
            place, rounds = (place, rounds + 1) if kept else (max(place - 1, 0), 0)
        else:
            row[place + 1 : place + 2] = _cut(
                after, after.start_tai_ns + ns_from_s(missing_s), after.stop_tai_ns
            )
            rounds += 1
    return [slot for slot in row if slot.request]


def _missing_s(demand: Demand, before: Slot, after: Slot) -> float:
    """Return by how much the planned slew is late. One with no path is left to the daemon's alarm."""
    settings, tai_ns = demand.settings, before.stop_tai_ns
    obstacles = Obstacles(settings.mount, settings.pointing.min_el_deg, tai_ns)
    due_tai_ns = after.start_tai_ns - ns_from_s(HANDOVER_S)
    from_deg, to_deg = _allowed(obstacles, before.endpoints[1]), _allowed(obstacles, after.endpoints[0])
    try:
        slew = slews.move(obstacles, AxisState(from_deg), tai_ns, to_deg, due_tai_ns)
    except InputError:
        return 0.0
    return (slew.stop_tai_ns - due_tai_ns) / SECOND_NS if slew else 0.0


def _allowed(obstacles: Obstacles, axes_deg: Pair) -> Pair:
    """Return the nearest allowed position. A contact ends on an obstacle, and perhaps a hair within it."""
    if obstacles.allows(np.array(axes_deg), 0.0):
        return axes_deg
    return exit_position(obstacles, axes_deg, 0.0) or axes_deg


def _can_be_cut(slot: Slot) -> bool:
    return slot.request is not None and slot.request.divisible


def _importance(slot: Slot) -> tuple[bool, int, bool, float]:
    request = slot.request
    if request is None:
        return True, 0, True, 0.0
    is_whole = (slot.start_tai_ns, slot.stop_tai_ns) == (request.start_tai_ns, request.stop_tai_ns)
    return not request.divisible, request.rank, is_whole, request.priority


def _cut(slot: Slot, start_tai_ns: int, stop_tai_ns: int) -> list[Slot]:
    """Return the slot between new ends and on the same wrap, or nothing if too little is left."""
    request = slot.request
    assert request
    if length_ns(request.received(start_tai_ns, stop_tai_ns)) < request.shortest_ns:
        return []
    kept = 0 if start_tai_ns == slot.start_tai_ns else 1
    choices = request.find_endpoints(start_tai_ns, stop_tai_ns)
    nearest = sorted(choices, key=lambda ends: axis_distance_deg(ends[kept], slot.endpoints[kept]))
    return [Slot(start_tai_ns, stop_tai_ns, endpoints, request) for endpoints in nearest[:1]]
