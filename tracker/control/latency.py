"""How far ahead a trajectory must be asked for."""

from tracker.earth.timescales import SECOND_NS

_LEAST_S, _USUAL_MOST_S, _MOST_S = 0.3, 1.0, 30.0
_LATELY_NS = 5 * SECOND_NS


class PlanningLatency:
    """The margin that the trajectory job needs, learned from how long it has lately taken.

    A margin of over a second is soon forgotten, so that one stall does not delay the next pass.
    """

    def __init__(self, simulated: bool) -> None:
        self._most_s = _USUAL_MOST_S if simulated else _MOST_S  # a rehearsal's clock waits for the plan
        self._margin_s, self._noted_tai_ns = _LEAST_S, 0

    def on_answer(self, asked_tai_ns: int, tai_ns: int) -> None:
        """Learn from a job that was asked for at `asked_tai_ns`, and has just answered."""
        took_s = (tai_ns - asked_tai_ns) / SECOND_NS
        # A stall is not how long planning takes: try a few times the last margin before believing it.
        wanted_s = min(1.5 * took_s, 4 * max(self.margin_s(asked_tai_ns), _USUAL_MOST_S), self._most_s)
        self._margin_s = max(wanted_s, min(self._margin_s / 2, _USUAL_MOST_S), _LEAST_S)
        self._noted_tai_ns = tai_ns

    def margin_s(self, tai_ns: int) -> float:
        """How long after now the next trajectory should start."""
        lately = abs(tai_ns - self._noted_tai_ns) <= _LATELY_NS
        return self._margin_s if lately else min(self._margin_s, _USUAL_MOST_S)
