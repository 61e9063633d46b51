"""The trajectory in force: asking for the next one, splicing it in, and sampling it into setpoints."""

from dataclasses import replace

from tracker.analysis.budget.costs import MeasuredController
from tracker.control.alarms import Alarms
from tracker.control.effects import Job, Outbox
from tracker.control.goals import Goal, HoldGoal, SlewGoal, TrackGoal
from tracker.control.latency import PlanningLatency
from tracker.control.requests import JobOutcome, TrajectoryRequest, TrajectoryResult
from tracker.control.signal_log import SignalBatch, SignalLog
from tracker.control.timer import Timer
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc
from tracker.motion.own_way import own_way_is_blocked
from tracker.motion.planner import plan_stop
from tracker.motion.standoff import straight_with_standoff
from tracker.mount.axes import AxisState, Mode, Pair, axis_distance_deg
from tracker.mount.guard import Guard
from tracker.mount.trajectory import Trajectory
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.messages import Pointing, axis_fields
from tracker.settings.settings import Settings

HISTORY_S = 60  # late feedback is judged against the setpoints of that time
_MILLISECOND_NS = 1_000_000
_VALID_S = 0.5
_AT_REST_EVERY_S = 0.4  # so that one setpoint is always in force
_NEW_CONTACT_MARGIN_S = 0.4
_RETRY_S = 5.0
_ENCODER_NOISE_DEG = 0.1
_FURTHEST_OUT_DEG = 360.0  # no dish stands further beyond its travel
_MOST_LEAD_S = 5.0
_LEAD_CHANGE = 0.5  # of a period, from one setpoint to the next
_CATCHES_UP_DEG = 1.0  # a controller makes up this much by itself, sooner than a new plan would


class SetpointGenerator:
    """Keeps a trajectory that serves the goal, and gives one guarded setpoint for each tick.

    Planning takes time, so a new trajectory starts from the state that the dish will have a margin from now,
    and is spliced in at that handover. One that comes too late is thrown away and asked for again. Braking
    needs no job: it is worked out here.

    Setpoints are for `lead_s` ahead, which grows to cover the controller's delay. They are samples of the one
    checked trajectory, so looking ahead carries none past a limit, into a mask or beyond a brake. While
    `withheld` is set none is given, and the controller halts.
    """

    def __init__(
        self, settings: Settings, outbox: Outbox, alarms: Alarms, simulated: bool, tai_ns: int
    ) -> None:
        self.settings, self._outbox, self._alarms = settings, outbox, alarms
        self._seq = 0
        self._sent_tai_ns = tai_ns - SECOND_NS
        # Apart, so that a stow never waits as long as a difficult pass did.
        self._latency = {SlewGoal: PlanningLatency(simulated), TrackGoal: PlanningLatency(simulated)}
        self._retry = Timer()
        self._failed: Goal | None = None
        self.clock_bound_s: float | None = None
        self.controller: MeasuredController | None = None
        self.lead_s = settings.pointing.lead_s
        self.goal: Goal = HoldGoal()
        self._asked: tuple[Job, TrajectoryRequest, int] | None = None
        self._outdated = self.withheld = False
        self._flowing_since_tai_ns = tai_ns
        self.placed: str | None = None  # when an operator last said that the dish was put at stow by hand
        self.starts_at_stow = False  # and says so now
        self.reset_position(None, tai_ns)

    def reset_position(self, position_deg: Pair | None, tai_ns: int, may_leap: bool = True) -> None:
        """Start a new trajectory at rest at this position, or at stow if the position is unknown.

        For a dish outside the travel it starts at the limit, if it `may_leap` and the dish's own way there is
        clear. Otherwise the way back in is planned like any other.
        """
        mount = self.settings.mount
        start_deg = position_deg or mount.stow_deg
        inside_deg = mount.nearest_in_travel_deg(start_deg)
        beyond_deg = axis_distance_deg(start_deg, inside_deg)
        self._way_in: SlewGoal | None = None
        if not _ENCODER_NOISE_DEG < beyond_deg < _FURTHEST_OUT_DEG or (
            may_leap and not own_way_is_blocked(mount, start_deg, inside_deg, False, tai_ns)
        ):
            start_deg = inside_deg
        else:
            self._way_in = SlewGoal(
                mount.stow_deg if mount.why_forbidden(inside_deg) else inside_deg, Mode.HOLD
            )
        self.is_placed = position_deg is not None
        # Holding a position that the dish may not be at would move it.
        self._knows_position = self.is_placed and beyond_deg <= _ENCODER_NOISE_DEG
        self.trajectory = Trajectory.at_rest(start_deg, tai_ns)
        self._guard = Guard(mount, start_deg)
        self._sent: tuple[AxisState, Mode] | None = None
        self._drop_goal()

    def slew_straight(self, axes_deg: Pair, urgent: bool, tai_ns: int) -> SlewGoal:
        """Slew from rest along a straight line, which the caller has checked. Returns its goal."""
        mode = Mode.STOW if urgent else Mode.SLEW
        line = straight_with_standoff(self.settings.mount, self.end_deg, self._next_tai_ns(tai_ns), axes_deg)
        self._splice(line.in_modes(mode, Mode.HOLD), tai_ns)
        self._drop_goal()
        self.goal = goal = SlewGoal(axes_deg, Mode.HOLD, urgent)
        return goal

    def replan(self) -> None:
        """Have the goal planned again, because the settings that it was planned under have changed."""
        self._asked, self._outdated = None, True

    def _drop_goal(self) -> None:
        self.goal, self._asked, self._outdated = HoldGoal(), None, False

    @property
    def knows_position(self) -> bool:
        return self._knows_position

    @property
    def has_sent(self) -> bool:
        return self._seq > 0

    @property
    def sent_tai_ns(self) -> int:
        """The time that the last setpoint was for."""
        return self._sent_tai_ns

    @property
    def is_idle(self) -> bool:
        """Whether it only holds, and has asked for no trajectory."""
        return isinstance(self.goal, HoldGoal) and not self._asked

    @property
    def last_heard_tai_ns(self) -> int:
        """When the setpoints last give the controller a reason to move."""
        return self._sent_tai_ns + self._valid_ns if self.withheld else self.trajectory.stop_tai_ns

    def flowed_s(self, tai_ns: int) -> float:
        """For how long a setpoint has been in force without a break. It is 0 if none is."""
        if self.withheld or not self.has_sent or self._lapsed(tai_ns):
            return 0.0
        return max((tai_ns - self._flowing_since_tai_ns) / SECOND_NS, 1e-3)

    def braked_deg(self, tai_ns: int) -> Pair:
        """Where the axes would come to rest if they braked at this time."""
        state, _ = self.trajectory.at(tai_ns)
        first, second = (
            angle_deg + rate * abs(rate) / (2 * axis.accel_deg_s2)
            for axis, angle_deg, rate in zip(
                self.settings.mount.axes, state.position_deg, state.rate_deg_s, strict=True
            )
        )
        return first, second

    @property
    def mode(self) -> Mode:
        return self._sent[1] if self._sent else Mode.HOLD

    @property
    def is_planning(self) -> bool:
        """Whether a trajectory has been asked for, and has not come."""
        return self._asked is not None

    @property
    def target(self) -> str | None:
        """The name of what the trajectory follows."""
        return self.goal.contact.satellite if isinstance(self.goal, TrackGoal) else None

    @property
    def end_deg(self) -> Pair:
        """Where the trajectory comes to rest."""
        return self.axes_deg(self.trajectory.stop_tai_ns)

    def axes_deg(self, tai_ns: int) -> Pair:
        return self.trajectory.at(tai_ns)[0].position_deg

    def at_rest(self, tai_ns: int) -> bool:
        return tai_ns >= self.trajectory.stop_tai_ns

    def has_left_dish_behind(self, tai_ns: int) -> bool:
        """Whether the last setpoint has expired, and the trajectory has run on well beyond it."""
        if isinstance(self.goal, HoldGoal) or not self._lapsed(tai_ns):
            return False
        return axis_distance_deg(self.axes_deg(self._sent_tai_ns), self.axes_deg(tai_ns)) > _CATCHES_UP_DEG

    def abandon_goal(self, tai_ns: int) -> None:
        """Brake. If the last setpoint has expired, brake from there, as the controller will have done."""
        if not isinstance(self.goal, HoldGoal):
            last_tai_ns = max(self._sent_tai_ns, self.trajectory.start_tai_ns)
            self._brake(last_tai_ns if self._lapsed(tai_ns) else self._next_tai_ns(tai_ns))

    @property
    def _valid_ns(self) -> int:
        return ns_from_s(max(_VALID_S, 2 / self.settings.pointing.rate_hz))

    def _lapsed(self, tai_ns: int) -> bool:
        return tai_ns > self._sent_tai_ns + self._valid_ns

    def set_goal(self, goal: Goal, signals: SignalLog | None, tai_ns: int) -> None:
        """Make the trajectory serve this goal, by braking or by asking for a job. It is cheap if it does."""
        if self._way_in and isinstance(goal, TrackGoal):
            goal, signals = self._way_in, None  # a contact is planned only from within the travel
        if self._asked and self._asked[1].goal != goal:
            self._asked = None
        if self._failed and self._failed != goal:
            self._failed = None
            self._alarms.set(AlarmCode.NO_PATH, None, tai_ns)
        if isinstance(goal, HoldGoal):
            if not isinstance(self.goal, HoldGoal):
                self._brake(self._next_tai_ns(tai_ns))
            return
        needed = goal != self.goal or self._outdated or (signals and signals.is_review_due(tai_ns))
        if needed and not self._asked and (not self._failed or self._retry.due(_RETRY_S, tai_ns)):
            self._request_trajectory(goal, signals.batch(self.trajectory) if signals else None, tai_ns)

    def _request_trajectory(self, goal: SlewGoal | TrackGoal, batch: SignalBatch | None, tai_ns: int) -> None:
        current = self.goal.contact if isinstance(self.goal, TrackGoal) else None
        new_contact = isinstance(goal, TrackGoal) and goal.contact is not current
        margin_s = self._latency[type(goal)].margin_s(tai_ns)
        if new_contact:
            margin_s = max(margin_s, _NEW_CONTACT_MARGIN_S)
        margin_s += min(max(self._wanted_lead_s - self.lead_s, 0.0), margin_s)  # the lead grows meanwhile
        handover_tai_ns = self._next_tai_ns(tai_ns) + ns_from_s(margin_s)
        state, _ = self.trajectory.at(handover_tai_ns)
        is_correction = goal == self.goal and not self._outdated
        request = TrajectoryRequest(
            self.settings,
            goal,
            state,
            handover_tai_ns,
            batch,
            is_correction,
            self.clock_bound_s,
            self._wanted_lead_s,
            self.controller,
        )
        self._asked = (Job(request), request, tai_ns)
        self._outbox.add(self._asked[0])

    def on_trajectory(self, job: Job, outcome: JobOutcome, tai_ns: int) -> TrajectoryResult | None:
        """Splice in a job's trajectory. Returns the result, unless it failed, is late or is unwanted."""
        if not self._asked or self._asked[0] is not job:
            return None
        (_, request, asked_tai_ns), self._asked = self._asked, None
        if outcome.error:
            self._on_planning_failed(request.goal, tai_ns)
            if outcome.crashed:
                self._alarms.flash(AlarmCode.PLANNER_FAILED, outcome.error, tai_ns)
            else:
                self._alarms.set(AlarmCode.NO_PATH, outcome.error, tai_ns)
            return None
        result: TrajectoryResult = outcome.value
        self._latency[type(request.goal)].on_answer(asked_tai_ns, tai_ns)
        if result.trajectory:
            if self._sent and self._sent_tai_ns > request.tai_ns:
                return None
            if self._sent is None and self._next_tai_ns(tai_ns) > request.tai_ns:
                return None
            self._splice(result.trajectory, tai_ns)
        self.goal, self._failed, self._knows_position = request.goal, None, True
        self.is_placed, self._outdated = True, False
        self._alarms.set(AlarmCode.NO_PATH, None, tai_ns)
        return result

    def _on_planning_failed(self, goal: Goal, tai_ns: int) -> None:
        """Brake, unless the old trajectory is for the same pass. Try again after a while."""
        self._failed = goal
        self._retry.start(tai_ns)
        old = self.goal
        if not (
            isinstance(goal, TrackGoal) and isinstance(old, TrackGoal) and goal.contact.same_pass(old.contact)
        ):
            self._brake(self._next_tai_ns(tai_ns))

    def _brake(self, from_tai_ns: int) -> None:
        state, _ = self.trajectory.at(from_tai_ns)
        self._splice(
            plan_stop(self.settings.mount, state, from_tai_ns, self.settings.pointing.min_el_deg), from_tai_ns
        )
        self._drop_goal()

    def _splice(self, trajectory: Trajectory, tai_ns: int) -> None:
        self.trajectory = self.trajectory.since(tai_ns - HISTORY_S * SECOND_NS).then(trajectory)

    def _next_tai_ns(self, tai_ns: int) -> int:
        """The first instant that no setpoint has been sent for."""
        return max(self._sent_tai_ns, tai_ns + ns_from_s(self.lead_s))

    @property
    def _wanted_lead_s(self) -> float:
        pointing = self.settings.pointing
        needed_s = 0.0
        if self.controller and self.controller.delay_s:
            needed_s = self.controller.delay_s + 1 / pointing.rate_hz
        return max(pointing.lead_s, min(needed_s, _MOST_LEAD_S))

    def _adjust_lead(self) -> None:
        """Change the lead a little at a time, so that the setpoints leave no gap and never go back."""
        most_s = _LEAD_CHANGE / self.settings.pointing.rate_hz
        self.lead_s = min(max(self._wanted_lead_s, self.lead_s - most_s), self.lead_s + most_s)

    def on_clock_jump(self, jump_ns: int, tai_ns: int) -> None:
        """Move the trajectory onto the new time scale and brake. The goal is then planned again."""
        self.trajectory = replace(self.trajectory, knots_tai_ns=self.trajectory.knots_tai_ns + jump_ns)
        self._sent_tai_ns += jump_ns
        self._flowing_since_tai_ns += jump_ns
        self._guard = Guard(self.settings.mount, self.axes_deg(self._sent_tai_ns))
        self._brake(self._next_tai_ns(tai_ns))

    def next_setpoint(self, stopped: bool, tai_ns: int) -> Pointing | None:
        """The setpoint to publish now, if one is due and the guard allows it."""
        pointing = self.settings.pointing
        self._adjust_lead()
        for_tai_ns = tai_ns + ns_from_s(self.lead_s) + _MILLISECOND_NS // 2
        for_tai_ns -= for_tai_ns % _MILLISECOND_NS  # the angles are for the time as it is written
        since_s = (for_tai_ns - self._sent_tai_ns) / SECOND_NS
        if since_s <= 0 or self.withheld or not self._knows_position:
            return None
        state, mode = now = self.trajectory.at(for_tai_ns)
        resting = now == self._sent and mode is not Mode.TRACK
        if resting and since_s + 1 / pointing.rate_hz < _AT_REST_EVERY_S + 0.01:
            return None
        if reason := self._guard.refusal(for_tai_ns, state):
            self._on_guard_refusal(reason, tai_ns)
            return None
        if self._sent is None or self._lapsed(tai_ns):
            self._flowing_since_tai_ns = tai_ns
        if self._way_in and not self.settings.mount.why_forbidden(state.position_deg):
            self._way_in = None
        if self.starts_at_stow and not self.has_sent:
            self.placed = format_utc(for_tai_ns)
        self._sent, self._sent_tai_ns, self._seq = now, for_tai_ns, self._seq + 1
        names = self.settings.mount.axis_names
        return Pointing(
            seq=self._seq,
            time=format_utc(for_tai_ns),
            expires=format_utc(for_tai_ns + self._valid_ns),
            mode=mode.value,
            target=self.target,
            stopped=stopped,
            placed=self.placed,
            **axis_fields(names, state.position_deg),
            **axis_fields(names, state.rate_deg_s, "rate_deg_s"),
        )

    def _on_guard_refusal(self, reason: str, tai_ns: int) -> None:
        """Brake from the last good setpoint. If braking is what was refused, hold at that setpoint."""
        self._alarms.flash(AlarmCode.COMMAND_REFUSED, reason, tai_ns)
        goal = self.goal
        if self._sent is None:
            self.reset_position(
                self.axes_deg(self.trajectory.start_tai_ns) if self.is_placed else None, tai_ns
            )
        elif isinstance(goal, HoldGoal):
            self.reset_position(self._sent[0].position_deg, tai_ns, may_leap=False)
        else:
            self._brake(self._sent_tai_ns)
        if not isinstance(goal, HoldGoal):
            self._failed = goal
            self._retry.start(tai_ns)
