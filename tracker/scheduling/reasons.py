"""The sentences that tell an operator why a pass was dropped or shortened."""

import bisect
from collections.abc import Iterable, Mapping

from tracker.scheduling.slots import Request, Slot

OUT_OF_REACH = "The mount cannot reach it."
CUT_TO_REACH = "Shortened to what the mount can reach."


class Rivals:
    """The slots and blocks of a finished schedule, each with the name to use for it in a reason."""

    def __init__(self, names: Mapping[Slot, str]) -> None:
        self._names = names
        self._blocks = [slot for slot in names if slot.request is None]
        self._slots = sorted((slot for slot in names if slot.request), key=lambda slot: slot.start_tai_ns)

    def why_lost(self, request: Request) -> str:
        """Say why a request was not taken whole."""
        start_tai_ns, stop_tai_ns = request.start_tai_ns, request.stop_tai_ns

        def overlap_ns(slot: Slot) -> int:
            return min(slot.stop_tai_ns, stop_tai_ns) - max(slot.start_tai_ns, start_tai_ns)

        around = sorted(self._around(request, start_tai_ns, stop_tai_ns), key=overlap_ns, reverse=True)
        if overlapping := [slot for slot in around if overlap_ns(slot) > 0]:
            return f"It overlaps {self._listed(overlapping[:3])}."
        if not request.find_endpoints(start_tai_ns, stop_tai_ns):
            return OUT_OF_REACH
        if not around:
            return "Too little of it is in the window."
        return f"There is too little time to slew between it and {self._names[around[0]]}."

    def why_short(self, part: Slot, request: Request) -> str:
        """Say which neighbours cut a request down to this part."""
        starts_late = part.start_tai_ns > request.start_tai_ns
        stops_early = part.stop_tai_ns < request.stop_tai_ns
        causes = []
        for slot in self._around(request, part.start_tai_ns, part.stop_tai_ns):
            is_before = slot.stop_tai_ns <= part.start_tai_ns
            if (is_before and starts_late) or (not is_before and stops_early):
                causes.append(slot)
        return f"Shortened for {self._listed(causes)}." if causes else CUT_TO_REACH

    def _listed(self, slots: Iterable[Slot]) -> str:
        return " and ".join(dict.fromkeys(self._names[slot] for slot in slots))

    def _around(self, request: Request, start_tai_ns: int, stop_tai_ns: int) -> list[Slot]:
        """Return the slots of other requests within a span, and the nearest on each side."""
        first = bisect.bisect_right(self._slots, start_tai_ns, key=lambda slot: slot.stop_tai_ns)
        end = bisect.bisect_left(self._slots, stop_tai_ns, key=lambda slot: slot.start_tai_ns)
        near = self._slots[max(first - 1, 0) : end + 1] + self._blocks
        before = [slot for slot in near if slot.stop_tai_ns <= start_tai_ns]
        after = [slot for slot in near if slot.start_tai_ns >= stop_tai_ns]
        slots = [
            *sorted(before, key=lambda slot: slot.stop_tai_ns)[-1:],
            *(slot for slot in near if slot.stop_tai_ns > start_tai_ns and slot.start_tai_ns < stop_tai_ns),
            *sorted(after, key=lambda slot: slot.start_tai_ns)[:1],
        ]
        return [slot for slot in slots if slot.request is not request]
