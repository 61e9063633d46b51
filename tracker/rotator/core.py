"""Every decision of the bridge, with no I/O and no clock.

Messages, readings and the time go in. Goals, stops and publications come out. In each round the service
gives the core a reading, asks it for `next_action`, and tells it when the controller has accepted that.

Invariants:

1. Every goal is within the travel, and the whole box between the dish and the goal is clear of the masks.
   The one exception is a stow past an encoder that may have frozen: see `goals`.
2. No goal is sent while the stop is latched, or while the broker is lost and a stop could not be heard.
3. No goal is sent without a setpoint in force, except to stow in a gale with `bridge.wind_stow`.
4. A rotator that may be moving, and has no goal to go on to, is told to stop until it accepts that.
5. A dish that we have begun to stow is not fetched back in that gale, to setpoints that it has left behind.
"""

import contextlib
import math
from dataclasses import dataclass

from msgspec.structs import replace

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.mount.axes import Pair, axis_distance_deg
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.codec import decode
from tracker.protocol.messages import Position, RotatorState, axis_fields
from tracker.rotator.clearance import Box, Grid, box_round
from tracker.rotator.controller import ControllerInfo
from tracker.rotator.gate import Gate, SetpointRefused, Wanted, read_setpoint
from tracker.rotator.goals import GoalRules
from tracker.rotator.latches import BridgeLatches
from tracker.rotator.measurement import StepLearner, Timing
from tracker.rotator.position import PositionEstimate
from tracker.rotator.publications import (
    BLOCKED_BY_LAST_READING,
    BLOCKED_BY_LEAP,
    BLOCKED_BY_MASK,
    Condition,
    Publication,
    Publications,
    steady_delay_s,
)
from tracker.rotator.record import DishRecord
from tracker.rotator.saved import SavedBridge
from tracker.rotator.stow import OwnStow, StowPlanner
from tracker.settings.settings import Settings

_REPEAT_NS = 2 * SECOND_NS  # an unchanged goal, in case the controller has been switched off and on
_RETAINED_NS = SECOND_NS // 2  # for the broker to deliver a retained stop
_DAEMON_STOWS_NS = 3 * SECOND_NS  # a live daemon begins its stow within 2 s
_LONGEST_LEAD_S = 5.0
_TRAIL_S = 3.0  # a dish may be this far behind, beyond its two rounds, and still be led round a corner
_ENCODER_NOISE_DEG = 0.1
_STRAY_DEG = 0.5
_JOINED_DEG = 2.0  # setpoints this near the dish, beyond the controller's step, are with it
_STALLED_S = 5.0


@dataclass(frozen=True)
class Move:
    """Send the controller this goal."""

    axes_deg: Pair


@dataclass(frozen=True)
class Stop:
    """Tell the controller to stop."""

    why: str


class BridgeCore:
    """The bridge's state. `instance` must differ for each run, because the latches' events are named by it.

    Every `tai_ns` is the present by the bridge's clock. Inside, `now_ns` is that less the clock's jumps.
    """

    def __init__(
        self, settings: Settings, instance: str, tai_ns: int, saved: SavedBridge | None = None
    ) -> None:
        self.leaves = ["pointing", "command", "status", "rotator/state"]
        if settings.bridge.wind_stow:
            self.leaves.append("weather")
        self.may_be_moving = False
        self._settings, self._mount = settings, settings.mount
        self._gate = Gate(self._mount, settings.pointing.lead_s)
        self._instance = instance
        self._position = PositionEstimate(self._mount, tai_ns)
        self.restore(saved or SavedBridge())
        self._goals = GoalRules(self._mount, self._position, settings.bridge.deadband_deg)
        self._jumped_ns = 0
        self._online_since_ns: int | None = None
        self._controller: ControllerInfo | None = None
        self._measure(ControllerInfo())
        self._condition, self._publications = Condition(), Publications()
        self._stops_obeyed: set[str] = set()
        self._wanted: Wanted | None = None
        self._way: Box | None = None  # round the dish and its goals, when the last was sent
        self._goal_sent_ns = self._repeat_ns = self._stopped_ns = 0
        self._own_stow: OwnStow | None = None
        self._unstowed_since_ns: int | None = None  # in a gale, since the daemon was last seen to stow
        self._stow_planner = StowPlanner(self._mount)
        self._delay_s: float | None = None

    def _measure(self, controller: ControllerInfo) -> None:
        self._timing = Timing(self._mount, 1 / self._settings.bridge.rate_hz, controller)
        self._steps, self._measured = StepLearner(controller), controller

    def restore(self, saved: SavedBridge) -> None:
        """Take up what an earlier run left. Call this before any message comes."""
        self._latches = BridgeLatches(self._settings.weather, self._instance, saved)
        self._record = DishRecord(self._settings, self._position, saved)

    @property
    def reading_wait_s(self) -> float:
        """How long to wait between a goal and the next reading."""
        return self._timing.reading_wait_s if self.may_be_moving else 0.0

    @property
    def has_goal(self) -> bool:
        return self._position.goal_deg is not None

    @property
    def saved(self) -> SavedBridge:
        """What to hand to the next run."""
        return replace(self._latches.saved, dish=self._record.dish, placed=self._record.placed)

    @property
    def _has_stowed_unseen(self) -> bool:
        """Whether the dish is at stow by the reckoning, while the readings are absent or stuck."""
        reckoned, read = (
            each and axis_distance_deg(each, self._mount.stow_deg)
            for each in (self._position.reckoned_deg, self._position.reading_deg)
        )
        is_unseen = read is None or read > 2 * _JOINED_DEG
        return reckoned is not None and reckoned <= _JOINED_DEG and is_unseen

    # Inputs

    def on_broker(self, connected: bool, tai_ns: int) -> None:
        """Take the news that the broker was connected or lost."""
        self._online_since_ns = tai_ns - self._jumped_ns if connected else None
        self._publications.repeat_state()
        self._gate.clear()

    def on_clock(self, doubtful: bool, jumped_ns: int, tai_ns: int) -> None:
        """Take the clock's state and the total of its jumps. Call this first after each jump."""
        self._gate.only_stows = doubtful and self._settings.clock.when_doubtful == "hold"
        if jumped_ns != self._jumped_ns:
            self._jumped_ns = jumped_ns
            self._gate.on_clock_jump(jumped_ns, tai_ns - jumped_ns)

    def on_controller(self, controller: ControllerInfo | None, tai_ns: int) -> None:
        """Take the news that the controller was connected, or with None that it was lost."""
        self._controller, self._repeat_ns, self._own_stow = controller, 0, None
        self._position.advance(tai_ns - self._jumped_ns)
        if controller:
            self._condition.faults.clear()
            if controller != self._measured:
                self._measure(controller)

    def on_fault(self, reason: str, detail: str | None) -> None:
        """Take a fault of the controller or its link, or with None the end of that fault."""
        if detail is None:
            self._condition.faults.pop(reason, None)
        else:
            self._condition.faults[reason] = detail

    def on_message(self, leaf: str, payload: bytes, retained: bool, tai_ns: int) -> SetpointRefused | None:
        """Take a message on one of `leaves`. If it is a setpoint and is refused, return why."""
        now_ns = tai_ns - self._jumped_ns
        if leaf == "pointing":
            return self._on_setpoint(payload, retained, now_ns)
        if leaf == "command":
            self._latches.on_command(payload, retained, tai_ns + ns_from_s(self._gate.skew_s), now_ns)
        elif leaf == "status":
            self._latches.on_status(payload, retained, now_ns)
        elif leaf == "weather" and self._settings.bridge.wind_stow:
            self._latches.on_weather(payload, retained, tai_ns, now_ns)
        elif leaf == "rotator/state" and retained:
            self._on_earlier_state(payload)
        if self._latches.latches.stop.is_set:
            self._gate.clear()
        return None

    def _on_setpoint(self, payload: bytes, retained: bool, now_ns: int) -> SetpointRefused | None:
        try:
            message = read_setpoint(payload, retained)
            self._latches.on_setpoint(message, now_ns)
            self._record.on_placed(message.placed)
            if not self._latches.latches.stop.is_set:
                self._gate.admit(message, self._position.dish_deg, now_ns)
        except SetpointRefused as refusal:
            if refusal.reason not in ("retained", "simulated"):  # those are no live daemon's
                self._condition.on_refusal(refusal, now_ns)
            return refusal
        self._condition.on_refusal(None, now_ns)
        return None

    def _on_earlier_state(self, payload: bytes) -> None:
        """Take what an earlier run left on the broker."""
        with contextlib.suppress(InputError):
            state = decode(payload, RotatorState)
            if state.latches and not state.simulated:
                self._latches.merge(state.latches)

    def on_reading(self, axes_deg: Pair, taken_tai_ns: int, tai_ns: int, took_s: float = 0.0) -> None:
        """Take a reading, the time at which it was made, and how long the exchange lasted."""
        self._timing.on_poll(took_s, took_s - (tai_ns - taken_tai_ns) / SECOND_NS)
        taken_ns, goal_deg = taken_tai_ns - self._jumped_ns, self._position.goal_deg
        was_deg = self._position.reading_deg
        if self._position.on_reading(axes_deg, tai_ns - self._jumped_ns):
            if was_deg and goal_deg and self._has_strayed(was_deg, goal_deg):
                self._repeat_ns = 0  # no protocol has a checksum, so the goal may have been garbled
            self._watch_own_stow()
            self._steps.on_reading(axes_deg, goal_deg)
            if goal_deg and self._wanted and self._wanted.mode == "track":
                short_deg = (goal_deg[0] - axes_deg[0], goal_deg[1] - axes_deg[1])
                since_s = min((taken_ns - self._goal_sent_ns) / SECOND_NS, self._timing.period_s)
                self._timing.on_shortfall(short_deg, self._wanted.rate_deg_s, since_s)
        # The daemon compares it with its setpoints, so it is stamped by the daemon's clock.
        time = format_utc(taken_tai_ns + ns_from_s(self._gate.skew_s))
        position = Position(time=time, **axis_fields(self._mount.axis_names, axes_deg))
        self._publications.add(position)

    def _watch_own_stow(self) -> None:
        """Set the stop for a runaway, or for a controller that steers by a count that it has lost."""
        stow, position = self._own_stow, self._position
        goal_deg = position.goal_deg or position.unconfirmed_deg
        if not (stow and position.reading_deg and goal_deg):
            return
        lag_s = _TRAIL_S + 2 * self._timing.period_s
        if position.has_slipped or stow.runs_away(
            position.reading_deg, goal_deg, lag_s, self._steps.step_deg
        ):
            self._own_stow = None
            self._latches.set_stop(AlarmCode.ROTATOR_RUNAWAY)

    def _has_strayed(self, was_deg: Pair, goal_deg: Pair) -> bool:
        """Whether the dish has gone further from its goal than encoder noise explains."""
        axes = zip(self._position.reading_deg or was_deg, was_deg, goal_deg, strict=True)
        return any(abs(at - goal) > max(abs(was - goal), _STRAY_DEG) for at, was, goal in axes)

    def on_no_reading(self, took_s: float) -> None:
        """Take the news that a round went without a reading, and how long was spent on asking."""
        self._timing.on_poll(took_s)

    def on_done(
        self, action: Move | Stop, asked_tai_ns: int, effect_tai_ns: int, took_s: float = 0.0
    ) -> None:
        """Take the news that the controller accepted an action, and when that took effect."""
        effect_ns = effect_tai_ns - self._jumped_ns
        if isinstance(action, Stop):
            self._position.on_stop(effect_ns)
            self._stops_obeyed = set(self._latches.latches.stop.held)
            self.may_be_moving, self._stopped_ns = False, effect_ns
        else:
            self._position.on_goal(action.axes_deg, effect_ns)
            self._timing.on_goal((effect_tai_ns - asked_tai_ns) / SECOND_NS, took_s)
            self._goal_sent_ns = asked_tai_ns - self._jumped_ns
            self._repeat_ns = self._goal_sent_ns + _REPEAT_NS
        has_halted = isinstance(action, Stop) or not (self._wanted and any(self._wanted.rate_deg_s))
        self._record.update(has_halted, effect_tai_ns)

    # Goals and stops

    def urgent_stop(self, tai_ns: int) -> Stop | None:
        """Return the stop that is due, if any. It should not wait for the next round."""
        # A new stop is sent even to a rotator that we believe to be at rest: it may be running away.
        if not self._stops_obeyed.issuperset(self._latches.latches.stop.held):
            return Stop("the stop is latched")
        if self.may_be_moving and not self.may_move_for_s(tai_ns):
            return Stop("commands ceased")
        return None

    def may_move_for_s(self, tai_ns: int) -> float:
        """Return the time for which the dish may go on moving if no further message comes."""
        if self._latches.latches.stop.is_set or self._online_since_ns is None:
            return 0.0
        if self._own_stow and not self._latches.stopped:
            return math.inf
        return self._gate.valid_for_s(tai_ns - self._jumped_ns)

    def next_action(self, tai_ns: int) -> Move | Stop | None:
        """Return what to tell the controller in this round, if anything."""
        now_ns = tai_ns - self._jumped_ns
        self._position.advance(now_ns)
        self._position.forget_old_reading(2 + 2 * self._timing.period_s, now_ns)
        self._record.update(False, tai_ns)
        goal_deg = self._choose_goal(tai_ns, now_ns)
        if stop := self.urgent_stop(tai_ns):
            return stop
        if goal_deg is None:
            blocked = self._condition.blocked
            return Stop(blocked[0] if blocked else "commands ceased") if self.may_be_moving else None
        if (
            goal_deg == self._position.goal_deg
            and now_ns < self._repeat_ns
            and not self._position.unconfirmed_deg
        ):
            return None
        position = self._position
        known_deg = position.dish_deg, position.reckoned_deg, position.goal_deg, position.unconfirmed_deg
        self._way = box_round([goal_deg, *filter(None, known_deg)])
        self.may_be_moving, position.unconfirmed_deg = True, goal_deg
        return Move(goal_deg)

    def halting_goal_deg(self, since_tai_ns: int, tai_ns: int) -> Pair | None:
        """Return the goal that stands in for a stop, if any. Only a reading since that time is fresh."""
        self._position.advance(tai_ns - self._jumped_ns)
        at_deg = self._position.newest_deg(since_tai_ns - self._jumped_ns)
        if not (self.may_be_moving and self._way and at_deg):
            return None
        return self._goals.halting(at_deg, self._way, self._grid)

    @property
    def _grid(self) -> Grid:
        return Grid(self._mount, self._steps.step_deg, self._measured.origin_deg, self._steps.truncation_deg)

    def _choose_goal(self, tai_ns: int, now_ns: int) -> Pair | None:
        ahead_s = self._timing.ahead_s(self._wanted.rate_deg_s if self._wanted else (0.0, 0.0))
        self._condition.blocked, self._condition.is_stowing = None, False
        wanted = self._gate.wanted(now_ns, ahead_s)
        self._wanted = wanted = None if wanted and self._would_undo_stow(wanted) else wanted
        if wanted:
            self._timing.on_trajectory(wanted.rate_deg_s, wanted.mode == "track")
        goal_deg = self._goal_for(wanted, self._gate, now_ns) if wanted else None
        if self._must_stow(wanted, now_ns):
            self._condition.is_stowing, self._condition.blocked = True, None
            goal_deg = self._own_stow_goal(ahead_s, tai_ns, now_ns)
        else:
            self._own_stow = None
            if wanted and goal_deg and self._is_held_back_unseen(wanted, goal_deg):
                self._condition.blocked = BLOCKED_BY_LAST_READING
        if goal_deg:
            self._record.is_own_stow = self._condition.is_stowing
        return goal_deg

    def _is_held_back_unseen(self, wanted: Wanted, goal_deg: Pair) -> bool:
        """Whether a stuck reading that has ceased keeps the goal from the setpoints. No daemon sees that."""
        is_short = axis_distance_deg(goal_deg, wanted.axes_deg) > _JOINED_DEG + self._grid.step_deg
        return is_short and self._position.is_silent and self._position.reading_deg is not None

    def _would_undo_stow(self, wanted: Wanted) -> bool:
        """Whether these setpoints must wait until they have caught up with our own stow.

        A daemon without true feedback starts its stow from where it last had the dish.
        """
        if not (self._record.is_own_stow and self._latches.windy):
            return False
        places_deg = filter(None, (self._position.reading_deg, self._position.reckoned_deg))
        off_deg = max((axis_distance_deg(each, wanted.axes_deg) for each in places_deg), default=0.0)
        return wanted.mode != "stow" or off_deg > _JOINED_DEG + self._steps.step_deg

    def _goal_for(self, wanted: Wanted, source: Gate | OwnStow, now_ns: int) -> Pair | None:
        """Return the goal that best serves what is wanted. If a mask forbids any, note that."""
        position, timing = self._position, self._timing
        if self._mount.has_masks and position.is_in_doubt and not self.may_be_moving:
            return None
        grid = self._grid
        goal_deg = self._goals.choose(
            wanted,
            grid,
            lambda: source.trail_deg(_TRAIL_S + 2 * timing.period_s),
            2 * timing.period_s + timing.delay_s,
            now_ns,
        )
        if goal_deg is None:
            off_deg = axis_distance_deg(position.dish_deg or wanted.axes_deg, wanted.axes_deg)
            if off_deg > grid.step_deg + _ENCODER_NOISE_DEG or position.rival_deg:
                self._condition.blocked = BLOCKED_BY_LEAP if position.rival_deg else BLOCKED_BY_MASK
        return goal_deg

    def _must_stow(self, wanted: Wanted | None, now_ns: int) -> bool:
        """Whether the dish is ours to stow: a gale stands, nothing forbids it, and no daemon is doing it."""
        may_stow = self._settings.bridge.wind_stow and self._latches.windy and not self._latches.stopped
        daemon_stows = wanted is not None and wanted.mode == "stow" and self._condition.blocked is None
        if not may_stow or daemon_stows or self._online_since_ns is None:
            self._unstowed_since_ns = None
            return False
        if self._unstowed_since_ns is None:
            self._unstowed_since_ns = now_ns
        patience_ns = _RETAINED_NS
        if wanted or self._condition.recent_refusal(now_ns):
            patience_ns = _DAEMON_STOWS_NS + ns_from_s(self._gate.lead_s)
        return self._own_stow is not None or now_ns - self._unstowed_since_ns >= patience_ns

    def _own_stow_goal(self, ahead_s: float, tai_ns: int, now_ns: int) -> Pair | None:
        if self._own_stow is None:
            if self.may_be_moving or now_ns < self._stopped_ns + ns_from_s(self._mount.braking_s):
                return None  # a slew is planned from rest
            from_deg = self._position.reckoned_deg if self._has_stowed_unseen else self._position.dish_deg
            try:
                self._own_stow = self._stow_planner.plan(from_deg, tai_ns, now_ns)
            except InputError as error:
                self._condition.blocked = "no_path", f"The bridge cannot stow the dish. {error}"
                self._record.is_own_stow = False  # a daemon may yet find a way
                return None
        self._wanted = self._own_stow.wanted(now_ns, ahead_s)
        goal_deg = self._goal_for(self._wanted, self._own_stow, now_ns)
        if self._condition.blocked:  # the dish has fallen behind, so plan again from where it is
            self._own_stow = self._condition.blocked = None
        return goal_deg

    # Publications

    @property
    def clocks_disagree(self) -> bool:
        return bool(self._gate.skew_s)

    def state(self, tai_ns: int) -> RotatorState:
        """Return the `rotator/state` message, without its time."""
        now_ns = tai_ns - self._jumped_ns
        is_stalled = any(self._position.stuck_axes(_STALLED_S, now_ns))
        state, reason, detail = self._condition.describe(self._latches, self._gate, is_stalled, now_ns)
        self._update_delay()
        is_left_by_us = self._record.is_own_stow and (not self.may_be_moving or self._position.has_arrived)
        is_reckoned = self._position.reading_deg is None and (state == "refusing" or is_left_by_us)
        return RotatorState(
            state,
            reason=reason,
            detail=detail,
            delay_s=self._delay_s,
            step_deg=self._steps.likely_step_deg if self._controller else None,
            period_s=None if self._delay_s is None else round(min(self._timing.period_s, 3600), 2),
            deadband_deg=self._settings.bridge.deadband_deg,
            model=self._measured.model,
            travel_deg=self._measured.travel_deg,
            axes_deg=self._position.reckoned_deg if is_reckoned else None,
            latches=self._latches.latches,
        )

    def _update_delay(self) -> None:
        """Admit setpoints as far ahead as the daemon will send them, once it has heard of this delay."""
        if self._timing.is_measured:
            self._delay_s = steady_delay_s(self._timing.delay_s, self._delay_s)
            lead_s = min(self._delay_s + 1 / self._settings.pointing.rate_hz, _LONGEST_LEAD_S)
            self._gate.lead_s = max(self._gate.lead_s, lead_s)

    def take_publications(self, tai_ns: int) -> list[Publication]:
        """Return what is due to be published."""
        return self._publications.take(self.state(tai_ns), tai_ns, tai_ns - self._jumped_ns)
