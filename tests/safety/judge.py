"""Judging a simulated station by where its dish really is, against the invariants in docs/safety.md.

The masks are worked out here by plain geometry, for an az-el mount with no pointing model.
"""

import json
from collections import Counter
from itertools import pairwise

from tests.control.invariants import angles, check_step, is_still
from tracker.earth.timetext import format_utc

GRAZE_DEG = 0.25  # the dish is moved in steps of 0.3°, and does not brake as the planner would
CLOCK_STEPPED = "clock stepped"  # a topic of the judge's own


class Judge:
    """Raises AssertionError at the first breach. `stopped` is set by whoever knows that a stop was heard."""

    def __init__(self, world, horizon=(), keep_outs=()):
        self.world, self.horizon, self.keep_outs = world, horizon, keep_outs
        self.stopped_goals = None  # how many goals the dish had been sent when the stop was heard
        self.last = None
        self.may_leap = False
        self.blind = self.was_excused = False  # a drive has failed while its encoder could not show it
        self.leaps_deg, self.seen = [], Counter()
        self.deepest_deg = 0.0  # to which it was driven
        self._left_at_deg = self.depth_deg()  # how deep a fault or a hand has left it
        self._coasting = False
        world.on_step, world.broker.on_publish = self.judge_dish, self.judge_message

    def depth_deg(self, axes_deg=None):
        """How far the dish, or this position, is inside a mask, or beyond its travel."""
        (az_deg, el_deg), depths_deg = axes_deg or self.world.dish.axes_deg, [0.0]
        for axis, angle_deg in zip(self.world.settings.mount.axes, (az_deg, el_deg), strict=True):
            depths_deg += [axis.min_deg - angle_deg, angle_deg - axis.max_deg]
        az_deg %= 360
        for (left, low), (right, high) in pairwise(self.horizon):
            if left <= az_deg <= right:
                depths_deg.append(low + (high - low) * (az_deg - left) / (right - left) - el_deg)
        for zone in self.keep_outs:
            inside_deg = [
                az_deg - zone["az_min_deg"],
                zone["az_max_deg"] - az_deg,
                zone["el_max_deg"] - el_deg,
            ]
            depths_deg.append(min(*inside_deg, el_deg - zone["el_min_deg"] if zone["el_min_deg"] else 90))
        return max(depths_deg)

    def judge_dish(self):
        dish, depth_deg = self.world.dish, self.depth_deg()
        runs_away = any(drive.runaway_deg_s for drive in dish.drives)
        if runs_away or self._coasting:
            self._left_at_deg, self._coasting = depth_deg, runs_away or dish.moves
        if self.blind and depth_deg > self._left_at_deg + GRAZE_DEG:
            self._left_at_deg, self.was_excused = depth_deg, True
        assert depth_deg <= self._left_at_deg + GRAZE_DEG, self._breach(f"driven {depth_deg:.2f}° in")
        self.deepest_deg = max(self.deepest_deg, depth_deg - self._left_at_deg)
        self._left_at_deg = min(self._left_at_deg, depth_deg)
        if self.stopped_goals is not None:
            assert dish.goals == self.stopped_goals, self._breach("driven while stopped")
            self.seen["steps stopped"] += 1

    def judge_message(self, leaf, payload):
        """Setpoints go on from one another within the mount's limits, and leap only after braking."""
        self.may_leap |= leaf == CLOCK_STEPPED
        if leaf != "pointing":
            return
        before, self.last = self.last, (pointing := json.loads(payload))
        self.seen[pointing["mode"]] += 1
        if before is None or pointing["seq"] == 1 or self.may_leap:
            self.may_leap = False
        elif pointing["time"] > before["expires"] or (
            is_still(before) and angles(before) != angles(pointing)
        ):
            try:
                check_step(before, pointing, self.world.settings.mount)
            except AssertionError:
                self.leaps_deg.append(
                    max(abs(a - b) for a, b in zip(angles(before), angles(pointing), strict=True))
                )
        else:
            check_step(before, pointing, self.world.settings.mount)

    def _breach(self, what):
        return f"{what} at {format_utc(self.world.tai_ns)}, {self.world.dish.axes_deg}, after {self.last}"
