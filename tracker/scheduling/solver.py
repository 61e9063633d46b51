"""The schedule solver: it chooses the passes of one dish, and leaves time to slew between them.

It honours bookings first, and then maximises worth, which is priority times received seconds.

`chains` chooses the whole passes, and `parts` fills the time that is left. Where there are long passes, the
solver also tries giving them only the gaps, and keeps the schedule of greater worth. Last, a contact lends
the dish to others for any long stretch in which it receives nothing.
"""

from collections.abc import Sequence

from tracker.scheduling.chains import best_whole_passes
from tracker.scheduling.parts import fill_gaps, lend_idle_time
from tracker.scheduling.slots import Request, SlewTime, Slot, in_order


def schedule(requests: Sequence[Request], blocks: Sequence[Slot], slew_time_s: SlewTime) -> list[Slot]:
    """Return slots for the requests, in order of time and clear of the blocks."""
    parts = parts_of_exact_bookings(requests, blocks, slew_time_s)
    settled = {slot.request for slot in parts}
    requests, blocks = [each for each in requests if each not in settled], [*blocks, *parts]
    whole = [request for request in requests if not request.endless]
    long_requests = [request for request in requests if request.is_long]
    selections = [whole]
    if long_requests:
        # Taken whole, one long pass shuts out all others. It may do better to let it have the gaps.
        brief = [
            request for request in whole if not (request.is_long or is_outranked(request, long_requests))
        ]
        selections = [brief]
        if any(request.is_long for request in whole):
            selections.append(whole)
    plans = [
        fill_gaps(best_whole_passes(selection, blocks, slew_time_s), requests, blocks, slew_time_s)
        for selection in selections
    ]
    best = max(plans, key=lambda slots: sum(slot.worth for slot in slots))
    return in_order([*lend_idle_time(best, requests, blocks, slew_time_s), *parts])


def parts_of_exact_bookings(
    requests: Sequence[Request], blocks: Sequence[Slot], slew_time_s: SlewTime
) -> list[Slot]:
    """Return what the exact bookings that cannot be whole get, when only bookings compete."""
    exact = [request for request in requests if request.exact]
    if not exact:
        return []
    whole = best_whole_passes([request for request in requests if request.rank], blocks, slew_time_s)
    return list(set(fill_gaps(whole, exact, blocks, slew_time_s)) - set(whole))


def is_outranked(request: Request, others: Sequence[Request]) -> bool:
    """Return whether an unbooked request overlaps another of higher priority."""
    return not request.rank and any(
        other.priority > request.priority and other.overlaps(request) for other in others
    )
