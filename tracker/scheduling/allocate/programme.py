"""The choice of whole passes for several antennas, as an integer programme for HiGHS.

Each antenna is one unit of flow through time. It waits along a line that has a vertex before each of its
slots, and a slot is an arc that leaves the line. The slot returns to the line where every later slot is in
time for its slew, and has a direct arc to each earlier one that it can reach. So a path is exactly a sequence
that the mount can fly, cable wraps included. The antennas are tied only by the terms of `coverage`.
"""

import bisect
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tracker.earth.timescales import ns_from_s
from tracker.scheduling.allocate.coverage import Term
from tracker.scheduling.slots import HANDOVER_S, Request, SlewTime, Slot, shortfall_s

if TYPE_CHECKING:
    from highspy import Highs

_MOST_NODES = 200  # of branch and bound. Work is counted, not timed, so that plans repeat exactly


class Choices(NamedTuple):
    """The slots that one antenna may take, in order of their starts."""

    slots: Sequence[Slot]
    slew_s: SlewTime
    longest_slew_s: float


class Programme:
    """One programme. The `required` requests must be taken, and the `settled` ones are taken elsewhere."""

    def __init__(
        self,
        antennas: Sequence[Choices],
        terms: Iterable[Term],
        required: Collection[Request],
        settled: Collection[Request],
    ) -> None:
        self._costs: list[float] = []
        self._most: list[float] = []
        self._rows: list[tuple[float, float]] = []
        self._entries: list[tuple[int, int, int]] = []
        self._slots: dict[int, Slot] = {}
        self._columns: dict[Request | None, list[int]] = defaultdict(list)
        for choices in antennas:
            self._add_antenna(choices)
        self._add_terms(terms, required, settled)
        for request, columns in self._columns.items():
            if request in required:
                self._add_sum(columns, 1, 1)

    def solve(self, gap: float) -> tuple[list[Slot], float] | None:
        """Return the best slots found, to within a relative gap, and a bound on their worth."""
        if not self._slots:
            return [], 0.0
        solver = self._solver(whole_numbers=True)
        solver.setOptionValue("mip_rel_gap", gap)
        solver.setOptionValue("mip_max_nodes", _MOST_NODES)
        # The relaxation is nearly whole already, so these only cost time.
        for option in ("mip_heuristic_run_feasibility_jump", "mip_detect_symmetry", "mip_allow_restart"):
            solver.setOptionValue(option, False)
        solver.run()
        solution = solver.getSolution()
        if not solution.value_valid:
            return None
        values = solution.col_value
        chosen = [slot for column, slot in self._slots.items() if values[column] > 0.5]
        return chosen, solver.getInfo().mip_dual_bound * self._scale

    def bound(self) -> float:
        """Return a worth that no plan can exceed: that of the best one with fractions of passes allowed.

        The bound is worked out here from the solver's prices on the rows. Any prices give a true bound, by
        weak duality, so it holds even if the solver stops short.
        """
        if not self._slots:
            return 0.0
        solver = self._solver(whole_numbers=False)
        solver.setOptionValue("solver", "ipm")
        solver.setOptionValue("run_crossover", "off")
        solver.run()
        if solver.getModelStatus().name != "kOptimal":  # the quick method can stall
            solver = self._solver(whole_numbers=False)
            solver.run()
        prices = np.zeros(len(self._rows))
        if (solution := solver.getSolution()).dual_valid:
            prices = np.nan_to_num(np.array(solution.row_dual) * self._scale)
        rows, columns, values = np.array(self._entries).T
        gains = np.array(self._costs) - np.bincount(columns, prices[rows] * values, len(self._costs))
        of_rows = (prices[:, None] * np.array(self._rows)).max(axis=1).sum()
        return float(of_rows + np.maximum(gains, 0) @ np.array(self._most))

    def _add_antenna(self, choices: Choices) -> None:
        slots, count = choices.slots, len(choices.slots)
        if not slots:
            return
        # Each row holds what leaves a vertex, less what reaches it.
        line = [self._add_row(1, 1), *(self._add_row(0, 0) for _ in range(count - 1)), self._add_row(-1, -1)]
        for place in range(count):
            self._add_arc(line[place], line[place + 1])
        starts_tai_ns = [slot.start_tai_ns for slot in slots]
        ample_ns = ns_from_s(choices.longest_slew_s + HANDOVER_S)
        entrances: dict[int, int] = {}

        def entrance(place: int) -> int:
            if place not in entrances:
                entrances[place] = self._add_row(0, 0)
                self._add_arc(line[place], entrances[place])
            return entrances[place]

        for place, slot in enumerate(slots):
            first = bisect.bisect_left(starts_tai_ns, slot.stop_tai_ns)
            soon = range(first, bisect.bisect_left(starts_tai_ns, slot.stop_tai_ns + ample_ns))
            too_soon = [later for later in soon if shortfall_s(slot, slots[later], choices.slew_s)]
            returns = too_soon[-1] + 1 if too_soon else first
            end = line[returns]
            if direct := [later for later in range(first, returns) if later not in too_soon]:
                end = self._add_row(0, 0)
                for target in [line[returns], *map(entrance, direct)]:
                    self._add_arc(end, target)
            column = self._add_arc(entrances.get(place, line[place]), end)
            self._slots[column] = slot
            self._columns[slot.request].append(column)

    def _add_terms(
        self, terms: Iterable[Term], required: Collection[Request], settled: Collection[Request]
    ) -> None:
        open_terms = []
        for term in terms:
            free = [request for request in term.requests if request in self._columns]
            most = term.most - sum(request in settled for request in term.requests)
            if free and most > 0:
                open_terms.append((free, term.worth, most))
        mentions = Counter(request for free, _, _ in open_terms for request in free)
        for free, worth, most in open_terms:
            columns = sorted(column for request in free for column in self._columns[request])
            is_alone = all(mentions[request] == 1 and request not in required for request in free)
            if len(free) <= most or is_alone:  # then no plan gains by taking more than `most`
                for column in columns:
                    self._costs[column] += worth
                if len(free) > most:
                    self._add_sum(columns, 0, most)
            else:
                counted = self._add_column(worth, most)
                self._entries.append((self._add_sum(columns, 0, len(free)), counted, -1))

    def _add_row(self, least: float, most: float) -> int:
        self._rows.append((least, most))
        return len(self._rows) - 1

    def _add_column(self, cost: float, most: float) -> int:
        self._costs.append(cost)
        self._most.append(most)
        return len(self._costs) - 1

    def _add_arc(self, from_row: int, to_row: int) -> int:
        column = self._add_column(0.0, 1)
        self._entries += (from_row, column, 1), (to_row, column, -1)
        return column

    def _add_sum(self, columns: Iterable[int], least: float, most: float) -> int:
        row = self._add_row(least, most)
        self._entries += ((row, column, 1) for column in columns)
        return row

    @property
    def _scale(self) -> float:
        """What the costs are divided by, so that the solver's tolerances suit any priorities."""
        return max(self._costs) / 1000 or 1.0

    def _solver(self, whole_numbers: bool) -> "Highs":
        import highspy

        entries = np.array(self._entries)
        rows, columns, values = entries[entries[:, 1].argsort(kind="stable")].T
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = len(self._costs), len(self._rows)
        model.sense_ = highspy.ObjSense.kMaximize
        model.col_cost_ = np.array(self._costs) / self._scale
        model.col_lower_, model.col_upper_ = np.zeros(len(self._most)), np.array(self._most, dtype=float)
        model.row_lower_, model.row_upper_ = np.array(self._rows, dtype=float).T
        model.a_matrix_.start_ = columns.searchsorted(np.arange(len(self._costs) + 1))
        model.a_matrix_.index_, model.a_matrix_.value_ = rows.astype(np.int32), values.astype(float)
        if whole_numbers:
            kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
            model.integrality_ = [kinds[column in self._slots] for column in range(len(self._costs))]
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("threads", 1)
        solver.passModel(model)
        return solver
