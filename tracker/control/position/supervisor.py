"""Keeping the setpoints and the dish together.

Method. A dish that trails its setpoints by no more than ordinary lag is left alone. One that is further off,
or stalled, is astray. The setpoints go on for as long as its own way to them, and to where they could brake,
is clear. Otherwise they brake, and any that it could not reach safely are withheld, so that the controller
halts. Once all is at rest they start again from the dish, and the goal is planned anew. The same follows an
outage, a stop or a controller's refusal that has left the dish elsewhere.

A stalled reading may be a frozen encoder, with the dish at its setpoints after all. So the setpoints slew
back to it, where they would otherwise leap. That is safe in both cases.
"""

from dataclasses import dataclass
from typing import Literal

from tracker.control.effects import Outbox
from tracker.control.goals import Goal, HoldGoal, SlewGoal
from tracker.control.position.controller import Controller
from tracker.control.position.estimate import Sample
from tracker.control.position.watch import FollowingWatch
from tracker.control.setpoints import SetpointGenerator
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.motion.own_way import own_way_is_blocked
from tracker.mount.axes import Pair, axis_distance_deg
from tracker.protocol.alarms import AlarmCode

_LOOK_AHEAD_S = 0.4  # beyond the next setpoint: until the next check, and some to spare
_FROZEN_AFTER_S, _FROZEN_AFTER_GAPS = 1.5, 1.5  # of silence, whichever is longer
_HALT_S = 1.0  # from a stalled dish's first move until its setpoints have expired
_FEW_READINGS_S = 2.5  # after this, at start, fewer than several will do
_LONGEST_WAIT_S = 60.0
_REFUSAL_HEEDED_EVERY_S = 2.0
_WATCHFUL_AFTER_TRIES = 2


_Cause = Literal["missed", "blocked", "controller"]


@dataclass
class _Recovery:
    """The setpoints are on their way back to the dish. `slew` is set while they slew there.

    Its `cause` is that the dish may have missed them, that its own way is blocked, or the controller's word.
    """

    since_tai_ns: int
    cause: _Cause
    slew: SlewGoal | None = None


class DishSupervisor:
    """Acts on the setpoints by the method that the module describes. `watch` judges the readings for it."""

    def __init__(self, setpoints: SetpointGenerator, outbox: Outbox) -> None:
        self._setpoints, self._outbox = setpoints, outbox
        self.watch = FollowingWatch(setpoints)
        self._recovery: _Recovery | None = None
        self._missed = True  # the dish may not have heard the last setpoints
        self._stopped = self._just_halted = False
        self._left_deg: Pair | None = None  # where the dish was left, while it does not follow
        self._recovered_tai_ns = 0

    @property
    def controller(self) -> Controller:
        return self.watch.controller

    @property
    def goal(self) -> Goal | None:
        """What the dish must do in place of the station's goal, while the setpoints return to it."""
        return (self._recovery.slew or HoldGoal()) if self._recovery else None

    @property
    def silence_s(self) -> float:
        """After how long without a reading the rotator counts as silent."""
        return max(self._setpoints.settings.feedback.silence_s, 2 * self.controller.period_s)

    @property
    def expects_following(self) -> bool:
        """Whether the dish has had the chance to be at its setpoints."""
        return not (self._stopped or self.controller.excuses_dish)

    def forget_readings(self) -> None:
        """Start afresh, because the readings so far were not of this dish."""
        controller, self.watch = self.controller, FollowingWatch(self._setpoints)
        self.watch.controller, self._left_deg, self._missed = controller, None, True

    def on_setpoints_missed(self) -> None:
        self._missed = True

    def on_clock_jump(self, jump_ns: int) -> None:
        self.watch.on_clock_jump(jump_ns)
        if self._recovery:
            self._recovery.since_tai_ns += jump_ns

    def on_controller(self, controller: Controller) -> None:
        self._just_halted |= controller.has_halted_dish and self.controller.state == "following"
        if controller.stows_by_itself:
            self._left_deg = None
        self._missed |= controller.stows_by_itself or self.controller.stows_by_itself
        self.watch.controller = controller

    # Readings.

    def on_reading(self, axes_deg: Pair, at_tai_ns: int, tai_ns: int) -> bool:
        """Take a reading of `at_tai_ns` that has just come. Returns whether it is believed."""
        has_sent = self._setpoints.has_sent
        may_be_moved = self._missed or self._stopped or self.controller.stows_by_itself or not has_sent
        believed = self.watch.on_reading(
            axes_deg, at_tai_ns, tai_ns, should_follow=self.expects_following, may_be_moved=may_be_moved
        )
        if believed:
            self._left_deg = None if self._is_followed(tai_ns) else axes_deg
        if self._missed and not (self._stopped and has_sent):
            self._rejoin(axes_deg, believed, tai_ns)
        return believed

    def _rejoin(self, axes_deg: Pair, believed: bool, tai_ns: int) -> None:
        """After missed setpoints: go on if the dish is still with them, and otherwise return to it."""
        setpoints, stall = self._setpoints, self.watch.jams.stall
        if (self.watch.estimate.is_false and not self._left_deg) or (believed and stall and stall.suspect):
            self._missed = False  # feedback that is known to be bad is not believed
        elif believed and setpoints.is_placed and not self.watch.axes_astray(axes_deg, tai_ns):
            self._missed = self.controller.stows_by_itself
            if not (setpoints.has_sent or self._recovery) and setpoints.is_idle:
                setpoints.reset_position(axes_deg, tai_ns)
        elif believed or not setpoints.flowed_s(tai_ns) or self._stopped:
            self._missed = False
            self._recover("missed", tai_ns, withhold=self._stopped or not setpoints.flowed_s(tai_ns))

    # Acting.

    def update(self, stopped: bool, in_gale: bool, tai_ns: int) -> None:
        """Review the dish against the setpoints. The station then serves `goal`."""
        if stopped != self._stopped:
            self._on_stop_changed(stopped, tai_ns)
        self._note_where_left(tai_ns)
        if not (stopped or in_gale) and self.watch.jams.keeps_returning(tai_ns):
            self.watch.fault = (AlarmCode.ROTATOR_JAM, "The dish jams again and again, so it is stopped.")
        if not stopped:
            self._guard_own_way(in_gale, tai_ns)
            self._heed_controller(tai_ns)
        if self._recovery:
            self._advance(self._recovery, in_gale, tai_ns)
        elif self._setpoints.at_rest(tai_ns):
            self._setpoints.withheld = False  # those of a stop set nothing in motion

    def take_fault(self) -> tuple[AlarmCode, str] | None:
        """The code and message of a new fault, for which the station must latch the stop."""
        fault, self.watch.fault = self.watch.fault, None
        return fault

    def _note_where_left(self, tai_ns: int) -> None:
        """A dish whose controller has ceased to follow stays there, whether or not it is reported."""
        if self._is_followed(tai_ns) and not self._recovery:
            self._left_deg = None
        elif self._just_halted and not self._left_deg:
            last = self.watch.estimate.last
            is_known = last and not self.watch.estimate.doubted and abs(tai_ns - last.tai_ns) <= SECOND_NS
            self._left_deg = last.axes_deg if last and is_known else self._setpoints.axes_deg(tai_ns)
        self._just_halted = False

    def _on_stop_changed(self, stopped: bool, tai_ns: int) -> None:
        """A stopped dish's setpoints stay where they are. They go to the dish when the stop is lifted."""
        setpoints, estimate = self._setpoints, self.watch.estimate
        self._missed = True
        if stopped and setpoints.has_sent:
            self._recovery = None
        if not stopped:
            self.watch.jams.forget()
            # A leap is believed now if it does no harm to be wrong: an operator may have set the encoders.
            stuck_deg = estimate.stuck_deg
            if stuck_deg and not self._is_blocked(stuck_deg, setpoints.end_deg, False, tai_ns):
                estimate.believe_doubted()
            if (newest := estimate.doubted or estimate.last) and self._is_fresh(newest, tai_ns):
                self._rejoin(newest.axes_deg, not estimate.doubted, tai_ns)
            elif self._left_deg:
                self._recover("missed", tai_ns, withhold=True)
        self._stopped = stopped

    def _guard_own_way(self, in_gale: bool, tai_ns: int) -> None:
        setpoints, last, stall = self._setpoints, self.watch.estimate.last, self.watch.jams.stall
        if setpoints.withheld or not setpoints.has_sent:
            return
        fresh = last is not None and self._is_fresh(last, tai_ns) and not self.watch.estimate.doubted
        if last and (stall or (fresh and self.watch.is_behind) or self._may_have_frozen(last, tai_ns)):
            dish_deg = last.axes_deg
        elif self._left_deg:
            dish_deg = self._left_deg
        else:
            return

        def is_blocked(goal_deg: Pair) -> bool:
            if axis_distance_deg(dish_deg, goal_deg) <= self.watch.astray_deg:
                return False
            if in_gale and fresh and stall and stall.tries >= _WATCHFUL_AFTER_TRIES:
                goal_deg = self._halted_by_deg(dish_deg, goal_deg)
            return self._is_blocked(dish_deg, goal_deg, in_gale, tai_ns)

        period_s = 1 / setpoints.settings.pointing.rate_hz
        soon_tai_ns = tai_ns + ns_from_s(setpoints.lead_s + period_s + _LOOK_AHEAD_S)
        if not self._recovery and is_blocked(setpoints.braked_deg(soon_tai_ns)):
            self._recover("blocked", tai_ns, withhold=False)
        if self._recovery and not self._recovery.slew and is_blocked(setpoints.axes_deg(soon_tai_ns)):
            setpoints.withheld = True

    def _may_have_frozen(self, last: Sample, tai_ns: int) -> bool:
        """Whether a controller that publishes no state has just fallen silent.

        It may have left the dish at its last reading, and would then go on from there by its own way.
        """
        if self.controller.state != "unknown" or self.watch.estimate.doubted:
            return False
        silent_s = (tai_ns - last.tai_ns) / SECOND_NS
        patience_s = max(_FROZEN_AFTER_S, _FROZEN_AFTER_GAPS * self.watch.estimate.usual_gap_s)
        return patience_s < silent_s <= self.silence_s

    def _halted_by_deg(self, dish_deg: Pair, goal_deg: Pair) -> Pair:
        """How far towards its goal a stalled dish can get, if it comes free, before it has been halted.

        In a gale only this much of its way must be clear, so that a frozen encoder does not prevent a stow.
        A plain output cannot halt it.
        """
        settings = self._setpoints.settings
        if settings.outputs:
            return goal_deg
        halt_s = _HALT_S + self._setpoints.lead_s + self.controller.slowness_s
        first, second = (
            min(max(goal, dish - axis.rate_deg_s * halt_s), dish + axis.rate_deg_s * halt_s)
            for axis, dish, goal in zip(settings.mount.axes, dish_deg, goal_deg, strict=True)
        )
        return first, second

    def _heed_controller(self, tai_ns: int) -> None:
        """Return to the dish when the controller refuses to cross a mask, or has moved the dish itself."""
        controller, setpoints = self.controller, self._setpoints
        grace_ns = ns_from_s(_REFUSAL_HEEDED_EVERY_S + controller.slowness_s)
        if self._recovery or abs(tai_ns - self._recovered_tai_ns) < grace_ns:
            return
        if controller.is_blocked_by_mask and setpoints.flowed_s(tai_ns):
            self._recover("controller", tai_ns, withhold=False)
        elif (
            self._missed
            and controller.axes_deg
            and not (self.watch.estimate.last or self.watch.estimate.doubted)
        ):
            self._missed = controller.stows_by_itself
            if self.watch.axes_astray(controller.axes_deg, tai_ns):
                self._recover("controller", tai_ns, withhold=not setpoints.flowed_s(tai_ns))

    def _recover(self, cause: _Cause, tai_ns: int, withhold: bool) -> None:
        self._recovery = self._recovery or _Recovery(tai_ns, cause)
        self._setpoints.abandon_goal(tai_ns)
        self._setpoints.withheld |= withhold

    def _advance(self, recovery: _Recovery, in_gale: bool, tai_ns: int) -> None:
        """Once the setpoints and the dish are both at rest, bring the one to the other."""
        setpoints = self._setpoints
        if recovery.slew and recovery.slew != setpoints.goal:
            recovery.slew = None  # something has cut it short
        if not setpoints.at_rest(tai_ns):
            return
        if recovery.slew:
            setpoints.abandon_goal(tai_ns)
        else:
            if self._must_wait(recovery, tai_ns):
                return
            if (dish_deg := self._dish_deg(tai_ns)) and self._return_to(dish_deg, recovery, in_gale, tai_ns):
                return
        self._recovery, self._recovered_tai_ns = None, tai_ns
        self.watch.on_setpoints_returned()
        setpoints.withheld = False

    def _must_wait(self, recovery: _Recovery, tai_ns: int) -> bool:
        """Whether the readings have yet to show where the dish has come to rest."""
        setpoints, estimate = self._setpoints, self.watch.estimate
        waited_s = abs(tai_ns - recovery.since_tai_ns) / SECOND_NS
        newest = estimate.doubted or estimate.last
        if newest is None or estimate.is_false or waited_s >= _LONGEST_WAIT_S:
            return False
        if estimate.last is None:
            return waited_s < _FEW_READINGS_S
        if not self._is_fresh(newest, tai_ns):
            return False
        heard_tai_ns = max(setpoints.last_heard_tai_ns, recovery.since_tai_ns - SECOND_NS)
        halting_s = (newest.tai_ns - heard_tai_ns) / SECOND_NS - self.controller.slowness_s
        if halting_s < 0 or estimate.doubted:
            return True
        # A dish that shakes in the wind is never steady. But it has arrived, or has had time to halt.
        has_arrived = not self.watch.axes_astray(newest.axes_deg, tai_ns)
        has_halted = setpoints.withheld and not self.controller.stows_by_itself
        return not (estimate.is_steady or ((has_arrived or has_halted) and halting_s >= self.watch.braking_s))

    def _dish_deg(self, tai_ns: int) -> Pair | None:
        """Where the dish is known to rest, or None if the setpoints are the better guess."""
        estimate = self.watch.estimate
        if estimate.last is None:
            doubted = estimate.doubted
            if doubted is None:
                return self.controller.axes_deg or self._left_deg
            return doubted.axes_deg if estimate.is_unopposed else None
        if self.watch.jams.stall or (self._is_fresh(estimate.last, tai_ns) and not estimate.doubted):
            return estimate.last.axes_deg
        return self.controller.axes_deg or self._left_deg

    def _return_to(self, dish_deg: Pair, recovery: _Recovery, in_gale: bool, tai_ns: int) -> bool:
        """Bring the setpoints to the dish, if they are apart. Returns whether that takes a slew."""
        setpoints, stall = self._setpoints, self.watch.jams.stall
        off_deg = axis_distance_deg(dish_deg, setpoints.end_deg)
        is_clear = stall is not None and not self._is_blocked(dish_deg, setpoints.end_deg, in_gale, tai_ns)
        if stall and stall.suspect and is_clear and recovery.cause == "missed":
            return False
        if stall:
            stall.tries += 1
        if off_deg <= self.watch.astray_deg and setpoints.has_sent and recovery.cause != "controller":
            return False
        if setpoints.has_sent:
            self._outbox.log(
                "warning", "starting again from the reported position", off_deg=round(off_deg, 2)
            )
        mount = setpoints.settings.mount
        if is_clear and not (setpoints.withheld or self._stopped or mount.why_forbidden(dish_deg)):
            recovery.slew = setpoints.slew_straight(dish_deg, in_gale, tai_ns)
            return True
        setpoints.reset_position(dish_deg, tai_ns)
        return False

    def _is_blocked(self, dish_deg: Pair, goal_deg: Pair, in_gale: bool, tai_ns: int) -> bool:
        return own_way_is_blocked(self._setpoints.settings.mount, dish_deg, goal_deg, not in_gale, tai_ns)

    def _is_followed(self, tai_ns: int) -> bool:
        """Whether, as far as we know, the controller is taking the dish to the setpoints."""
        passes_on = not (self._stopped or self.controller.has_halted_dish)
        return passes_on and self._setpoints.flowed_s(tai_ns) > 0

    def _is_fresh(self, sample: Sample, tai_ns: int) -> bool:
        return abs(tai_ns - sample.tai_ns) <= ns_from_s(self.silence_s)
