"""The `plan` topic: what the dish is expected to make of one contact."""

import numpy as np
from msgspec.structs import replace

from tracker.analysis.budget.costs import budget_of, clock_cost
from tracker.control.effects import Outbox
from tracker.protocol.messages import Plan
from tracker.sky.directions import enu_from_az_el, separation_deg


class PlanTopic:
    """Publishes a contact's plan, and again whenever the clock's share of its budget is out of date.

    A contact is often planned before the time servers have answered, and long before it starts.
    """

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._plan: Plan | None = None
        self._half_beam_deg = 0.0
        self._bound_s: float | None = None
        self._is_budget_checked = False

    def publish(self, plan: Plan, half_beam_deg: float) -> None:
        """Publish a new plan, whose budget is for this beam."""
        self._plan, self._half_beam_deg, self._is_budget_checked = plan, half_beam_deg, False
        self._outbox.publish_retained("plan", plan)

    def on_clock(self, bound_s: float | None) -> None:
        """Take the clock's bound. A change by less than a factor of two is not worth a message."""
        plan = self._plan
        if not (plan and plan.budget and len(plan.track) > 1):
            return
        if self._is_budget_checked and _alike(bound_s, self._bound_s):
            return
        self._bound_s, self._is_budget_checked = bound_s, True
        time_s, az_deg, el_deg = np.array(plan.track).T
        enu = enu_from_az_el(az_deg, el_deg)
        rate_deg_s = separation_deg(enu[:-1], enu[1:]) / np.maximum(np.diff(time_s), 1e-3)
        clock = clock_cost(rate_deg_s, float(time_s[-1]), bound_s, self._half_beam_deg)
        planned, *others = plan.budget["costs"]
        if not _alike(clock["error_deg"], planned["error_deg"]):
            self._plan = replace(plan, budget=dict(budget_of([clock, *others], self._half_beam_deg)))
            self._outbox.publish_retained("plan", self._plan)


def _alike(one: float | None, other: float | None) -> bool:
    if one is None or other is None:
        return one is other
    return max(one, other) <= 2 * min(one, other)
