"""One station's decisions, behind one entry: `Station.handle`.

Each input changes the conditions. From those the `Policy` chooses the goal, and the `SetpointGenerator` makes
the trajectory serve it.
"""

import contextlib
from dataclasses import replace
from typing import assert_never

from tracker.clock.discipline import ClockReading
from tracker.control import health, inputs
from tracker.control.alarms import Alarms
from tracker.control.commands import CommandContext, CommandHandler
from tracker.control.effects import CheckClock, Effect, Job, Outbox, SettingsAdopted
from tracker.control.goals import Goal, HoldGoal, TrackGoal
from tracker.control.latches.interlocks import Interlocks
from tracker.control.latches.keeper import HeardStatus, LatchKeeper
from tracker.control.lifecycle import ContactLifecycle
from tracker.control.policy import Policy
from tracker.control.position.monitor import PositionMonitor
from tracker.control.queue import ContactQueue
from tracker.control.reception.contact_topic import ContactTopic
from tracker.control.reception.monitor import ReceiverMonitor
from tracker.control.reporting.reporter import Reporter, Work
from tracker.control.reporting.standing_order import order_warning
from tracker.control.requests import JobOutcome, Refusal, TrajectoryRequest
from tracker.control.saved import SavedState
from tracker.control.setpoints import SetpointGenerator
from tracker.control.snapshot import Snapshot, Waits
from tracker.control.state import SHUTTING_DOWN, OperatingState, decide
from tracker.control.status import StatusPublisher, tracking_status
from tracker.control.sun import SunDirection
from tracker.control.timer import Timer
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.mount.axes import Mode
from tracker.protocol import codec, messages
from tracker.protocol.alarms import AlarmCode
from tracker.settings.settings import Settings

_UPDATE_EVERY_S = 0.19
_CLOCK_REASONS = ("clock", "expired", "early")  # of a controller whose time is not ours
_MOST_STATE_BYTES = 32_768


class Station:
    """The decisions for one antenna. It has no I/O and no clock, so tests can run a week of it in seconds.

    `instance` names this daemon in the status. `speed` is that of a rehearsal's clock, and None when live.
    """

    def __init__(
        self, settings: Settings, saved: SavedState, instance: str, tai_ns: int, speed: float | None = None
    ) -> None:
        self._settings, self._simulated = settings, speed is not None
        self._outbox = outbox = Outbox(self._simulated)
        self._alarms = Alarms(outbox)
        self._setpoints = SetpointGenerator(settings, outbox, self._alarms, self._simulated, tai_ns)
        self._position = PositionMonitor(self._setpoints, outbox, self._simulated, saved, tai_ns)
        self._supervisor, self._instance = self._position.supervisor, instance
        self._queue = ContactQueue(outbox, self._alarms, self._simulated)
        self._latches = LatchKeeper(saved, instance, outbox, tai_ns)
        self._commands = CommandHandler(saved, self._latches, self._queue, outbox, tai_ns)
        self._contacts = ContactLifecycle(self._commands, outbox)
        self._commands.learning.on_settings(settings)
        self._receiver, self._contact_topic = ReceiverMonitor(self._simulated, tai_ns), ContactTopic(outbox)
        self._reporter = Reporter(self._receiver, outbox, self._simulated, tai_ns)
        self._interlocks = Interlocks(saved, self._latches, self._commands.follow_latches, tai_ns)
        self._weather = self._interlocks.weather
        self._policy = Policy(self._commands, self._queue, self._weather)
        self._status, self._sun = StatusPublisher(outbox, instance, speed or 1.0), SunDirection(speed or 1.0)
        self._clock = ClockReading("unverified", 0.0, None, "The clock has not been checked yet.")
        self._state = OperatingState.OFFLINE
        self._online = self._awaits_position = self._closing = False
        self._next_settings: Settings | None = None
        self._update_timer = Timer()
        self._status.publish_info(settings)
        if saved.damage:
            self._alarms.flash(AlarmCode.STATE_DAMAGED, " ".join(saved.damage), tai_ns, for_s=3600)

    def handle(self, event: inputs.Input, tai_ns: int) -> list[Effect]:
        """Take one input at this time, and return what the shell must now do, in order."""
        if not isinstance(event, inputs.ClockJumped):
            self._allow_for_silence(tai_ns)
        match event:
            case inputs.Tick():
                self._publish_setpoint(tai_ns)
            case inputs.Update():
                if self._update_timer.due(_UPDATE_EVERY_S, tai_ns):
                    self._update(tai_ns)
            case inputs.MessageReceived():
                self._on_message(event, tai_ns)
            case inputs.JobFinished(job, outcome):
                self._on_job_finished(job, outcome, tai_ns)
            case inputs.BrokerChanged(online):
                self._on_broker_changed(online, tai_ns)
            case inputs.PositionAwaited(waiting):
                self._awaits_position = waiting
                if not waiting or self._update_timer.due(_UPDATE_EVERY_S, tai_ns):
                    self._update(tai_ns)
            case inputs.LatchesRead(latches):
                self._interlocks.merge(latches, self._settings.weather, tai_ns)
                self._update(tai_ns)
            case inputs.ClockChecked(reading, new_clock):
                self._on_clock_checked(reading, new_clock, tai_ns)
            case inputs.ClockJumped(jump_ns):
                self._outbox.log("warning", "time corrected", by_s=round(jump_ns / 1e9, 3))
                self._setpoints.on_clock_jump(jump_ns, tai_ns)
                self._supervisor.on_clock_jump(jump_ns)
                self._weather.on_clock_jump(jump_ns)
                self._queue.mark_outdated()
            case inputs.SettingsReloaded(settings):
                self._next_settings = settings
                self._update(tai_ns)
            case inputs.OrbitsChanged():
                self._queue.mark_outdated()
            case inputs.ReportsLoaded(reports, unfinished, schedule):
                self._reporter.on_stored(reports, unfinished, schedule)
            case inputs.StatusDue(lateness_s, skipped):
                self._status.on_tick_timing(lateness_s, skipped)
                self._publish_status(self.snapshot(tai_ns))
            case inputs.AlarmChanged(code, message):
                self._alarms.set(code, message, tai_ns)
            case inputs.FaultOccurred(code, message):
                self._alarms.flash(code, message, tai_ns)
            case inputs.ShutdownRequested():
                self._on_shutdown(tai_ns)
            case _:
                assert_never(event)
        return self._outbox.drain()

    # What the shell may read.

    @property
    def settings(self) -> Settings:
        """The settings in force. After a reload they change only when `SettingsAdopted` says so."""
        return self._settings

    def may_exit(self, tai_ns: int) -> bool:
        """After `ShutdownRequested`: whether the dish has had every setpoint that it needs to stop."""
        return not self._online or self._setpoints.at_rest(tai_ns)

    def must_stow(self, tai_ns: int) -> bool:
        """Whether a gale or a standing `stow` calls for a stow that the dish has yet to complete."""
        if self._latches.stopped or not (self._latches.is_set("wind") or self._latches.is_set("stow")):
            return False
        setpoints, reading = self._setpoints, self._position.fresh_reading(tai_ns)
        is_told = setpoints.mode is Mode.STOW and setpoints.at_rest(tai_ns) and setpoints.flowed_s(tai_ns)
        return not is_told or (
            reading is not None and reading.following_error_deg > self._supervisor.watch.astray_deg
        )

    def waits(self, tai_ns: int) -> Waits:
        """What the station is waiting for, before a tick at this time."""
        signals = self._contacts.active.signals if self._contacts.active else None
        return Waits(
            self._commanding and self._queue.ready,
            self._setpoints.is_planning,
            signals is not None and signals.is_review_due(tai_ns),
            self._setpoints.sent_tai_ns,
            self._queue.asked_tai_ns,
            self._position.feedback.last,
        )

    def snapshot(self, tai_ns: int) -> Snapshot:
        """How the station stands now."""
        settings, setpoints = self._settings, self._setpoints
        return Snapshot(
            tai_ns=tai_ns,
            settings=settings,
            state=self._state,
            online=self._online,
            stopped=self._commands.stopped,
            latches=self._latches.latches,
            stop_fault=self._latches.fault,
            clock=self._clock,
            clock_is_doubtful=self._clock_is_doubtful,
            windy=self._weather.windy,
            wind_m_s=self._weather.wind_m_s,
            wind_is_silent=self._weather.is_silent(settings.weather, tai_ns),
            mode=setpoints.mode,
            axes_deg=setpoints.axes_deg(tai_ns),
            knows_position=setpoints.knows_position,
            at_rest=setpoints.at_rest(tai_ns),
            reading=self._position.fresh_reading(tai_ns),
            feedback_faults=self._position.faults(tai_ns),
            sun_deg=self._sun.az_el_deg(settings.site, tai_ns),
            contact=self._contacts.contact,
            target=setpoints.target,
            offset_deg=self._commands.orders.offset_deg,
            order=manual.action if (manual := self._commands.orders.manual) else None,
            lost_s=self._reporter.lost_s,
            signal=self._receiver.status(settings, tai_ns),
        )

    # Inputs.

    def _publish_setpoint(self, tai_ns: int) -> None:
        if self._commanding and (setpoint := self._setpoints.next_setpoint(self._commands.stopped, tai_ns)):
            self._outbox.publish_telemetry("pointing", setpoint)

    def _allow_for_silence(self, tai_ns: int) -> None:
        """Go back to the last setpoint after an outage or a stall of our own: the dish has not gone on."""
        if self._setpoints.has_left_dish_behind(tai_ns):
            self._setpoints.abandon_goal(tai_ns)
            self._supervisor.on_setpoints_missed()

    def _on_message(self, message: inputs.MessageReceived, tai_ns: int) -> None:
        leaf, payload, retained = message.leaf, message.payload, message.retained
        try:
            if leaf == "command":
                self._commands.on_command(payload, retained, self._command_context(tai_ns), tai_ns)
                self._update(tai_ns)
            elif leaf == "assignments":
                self._queue.assignments.on_message(payload)
            elif leaf == "weather" and payload:
                self._on_weather(payload, retained, tai_ns)
            elif leaf == "status" and payload:
                self._on_status(payload, tai_ns)
            elif leaf == "rotator/state":
                self._on_rotator_state(payload, tai_ns)
            elif leaf == "rotator/position" and payload and not retained:
                position = codec.decode(payload, messages.Position)
                reading = self._position.on_position(position, tai_ns)
                if reading:
                    self._reporter.on_position(reading.axes_deg, reading.tai_ns)
                    self._contacts.on_position(reading.axes_deg, reading.tai_ns)
            elif leaf == "signal" and payload and not retained:
                self._on_signal(codec.decode(payload, messages.Signal), tai_ns)
            elif leaf == "receiver/state" and payload:
                self._receiver.on_service(payload, tai_ns)
                self._reporter.on_recordings()
        except InputError as error:
            self._alarms.flash(AlarmCode.BAD_MESSAGE, f"On the {leaf} topic: {error}", tai_ns)

    def _on_signal(self, signal: messages.Signal, tai_ns: int) -> None:
        if self._position.believes(signal.simulated) and (
            at_tai_ns := self._receiver.on_signal(signal, tai_ns)
        ):
            self._reporter.on_signal(signal, at_tai_ns)
            self._contacts.on_signal(signal, at_tai_ns)

    def _on_weather(self, payload: bytes, retained: bool, tai_ns: int) -> None:
        windy = self._weather.windy
        try:
            self._interlocks.on_weather(payload, retained, self._settings.weather, tai_ns)
        finally:  # a gale counts even in a message that is otherwise wrong
            if self._weather.windy != windy:
                self._update(tai_ns)

    def _on_status(self, payload: bytes, tai_ns: int) -> None:
        """Take over another daemon's latches and position, and hand it any latch that it lacks."""
        status = HeardStatus.read(payload)
        if not status or status.instance == self._instance or status.simulated or self._simulated:
            return
        self._interlocks.on_status(status, self._settings.weather, tai_ns)
        if status.axes_deg and status.instance:
            with contextlib.suppress(InputError):
                codes = {alarm.code for alarm in status.alarms}
                self._position.on_predecessor(status.axes_deg, codes, parse_time(status.time), tai_ns)
        self._update(tai_ns)
        if status.instance and not self._online and self._latches.holds_more_than(status.all_latches()):
            self._status.hand_over_latches(self.snapshot(tai_ns), self._alarms.standing)

    def _on_rotator_state(self, payload: bytes, tai_ns: int) -> None:
        state = codec.decode(payload, messages.RotatorState, _MOST_STATE_BYTES) if payload else None
        if state and not (state.simulated if self._simulated else self._position.believes(state.simulated)):
            return  # a rehearsal has nothing to do with the real dish, nor that with a simulator
        self._position.on_rotator_state(state)
        if state and state.reason in _CLOCK_REASONS:
            self._outbox.add(CheckClock())
        before = self._latches.latches
        if state and state.latches and not state.simulated:
            self._interlocks.merge(state.latches, self._settings.weather, tai_ns, from_controller=True)
        if self._latches.latches != before:
            self._update(tai_ns)

    def _on_job_finished(self, job: Job, outcome: JobOutcome, tai_ns: int) -> None:
        if isinstance(job.request, TrajectoryRequest):
            result = self._setpoints.on_trajectory(job, outcome, tai_ns)
            if result and self._contacts.active and self._serves_active_contact:
                self._contacts.active.on_trajectory(result, self._settings, tai_ns)
        else:
            orders, contact = self._commands.orders, self._contacts.contact
            tracking = isinstance(self._goal(tai_ns), TrackGoal)
            for pending, answer in self._queue.on_schedule(job, outcome, orders, contact, tracking, tai_ns):
                self._commands.complete(pending, answer, self._command_context(tai_ns), tai_ns)
        self._update(tai_ns)

    def _on_broker_changed(self, online: bool, tai_ns: int) -> None:
        if not online:
            self._supervisor.on_setpoints_missed()
        self._online = online
        self._interlocks.on_broker_changed(online, self._settings.weather, tai_ns)
        self._outbox.set_online(False)  # so that what is sent again on return is already up to date
        self._update(tai_ns)
        self._publish_status(self.snapshot(tai_ns))
        self._outbox.set_online(online)

    def _on_clock_checked(self, reading: ClockReading, new_clock: bool, tai_ns: int) -> None:
        step_s = reading.host_step_s - self._clock.host_step_s
        if step_s and not new_clock:
            message = f"The host's clock was stepped by {step_s:+.3f} s."
            self._alarms.flash(AlarmCode.CLOCK_STEP, message, tai_ns, for_s=600)
        self._clock, self._setpoints.clock_bound_s = reading, reading.bound_s
        if self._contacts.active:
            self._contacts.active.plan_topic.on_clock(reading.bound_s)

    def _on_shutdown(self, tai_ns: int) -> None:
        self._closing = True
        for pending in self._queue.withdraw_commands():
            self._commands.complete(pending, Refusal(SHUTTING_DOWN), self._command_context(tai_ns), tai_ns)
        self._update(tai_ns)

    # From conditions to state, goal and effects.

    def _update(self, tai_ns: int) -> None:
        """Bring everything into line with the conditions. It is cheap when nothing has changed."""
        self._adopt_settings(tai_ns)
        self._supervise_dish(tai_ns)
        orders = self._commands.orders
        contact = self._queue.advance(orders.tracks_by_order, self._contacts.contact, tai_ns)
        self._contacts.switch_to(None if self._closing else contact, self._settings, tai_ns)
        self._contacts.inform_autotrack(self._queue, self._supervisor.controller, self._settings)
        state = decide(self._conditions(tai_ns))
        if state is not self._state:
            self._state = state
            self._outbox.log("info", "state", state=state.value)
        goal = self._goal(tai_ns)
        wants_contact = isinstance(goal, TrackGoal)
        self._serve(goal, tai_ns)
        now = self.snapshot(tai_ns)
        self._alarms.set_each(health.faults(now), tai_ns)
        self._alarms.expire(tai_ns)
        self._advance_contact(wants_contact, tai_ns)
        self._watch_reception(now, wants_contact)
        self._report(now)
        if not self._closing:
            under_way = self._contacts.contact if wants_contact else None
            self._queue.request_schedule(self._settings, orders, self._setpoints.end_deg, under_way, tai_ns)
        self._position.save_if_moved(tai_ns)
        if self._status.headline_changed(now, self._alarms.standing):
            self._publish_status(now)

    def _supervise_dish(self, tai_ns: int) -> None:
        supervisor = self._supervisor
        supervisor.update(self._commands.stopped, self._weather.windy, tai_ns)
        if (fault := supervisor.take_fault()) and not self._commands.stopped:
            self._commands.stop(tai_ns, fault)
            supervisor.update(True, self._weather.windy, tai_ns)

    def _serve(self, goal: Goal, tai_ns: int) -> None:
        """Hand the goal to the setpoint generator, or a hold if it cannot be pursued now."""
        if self._supervisor.goal and not self._closing:
            goal = self._supervisor.goal
        if not self._commanding and goal != self._setpoints.goal:
            # A trajectory outlives a short outage, but no other is begun.
            self._setpoints.abandon_goal(tai_ns)
            goal = HoldGoal()
        if self._next_settings:
            goal = HoldGoal()
        active, signals = self._contacts.active, None
        if active and isinstance(goal, TrackGoal) and not goal.bias_s:
            signals = active.signals
        self._setpoints.set_goal(goal, signals, tai_ns)

    def _advance_contact(self, wants_contact: bool, tai_ns: int) -> None:
        active = self._contacts.active
        self._alarms.set(AlarmCode.AUTOTRACK_UNABLE, active.why_unsteered if active else None, tai_ns)
        if not active:
            return
        if wants_contact:
            self._contacts.announce_upcoming(tai_ns)
        active.advance(wants_contact, self._is_sending_active_contact, self._commands.orders.bias_s, tai_ns)

    def _watch_reception(self, now: Snapshot, wants_contact: bool) -> None:
        """Tell the receiver of the contact, and raise the alarms for a signal that is or will be missed."""
        receiver, queue = self._receiver, self._queue
        served = self._contacts.active if wants_contact else None
        if queue.ready and not self._closing:
            self._contact_topic.update(served, now.settings, now.tai_ns)
        receiver.update(served, now)
        faults = receiver.faults(now)
        faults[AlarmCode.ORDER_STANDING] = order_warning(
            now, queue.first_scheduled, queue.manual_contact, self._reporter.last_report
        )
        self._alarms.set_each(faults, now.tai_ns)

    def _report(self, now: Snapshot) -> None:
        work = Work(
            self._contacts.active,
            self._queue.first_scheduled,
            self._queue.schedule,
            self._is_sending_active_contact and self._setpoints.trajectory.at(now.tai_ns)[1] is Mode.TRACK,
            self._commands.orders.bias_s,
            [alarm.code for alarm in self._alarms.standing],
        )
        self._reporter.update(now, work)

    def _conditions(self, tai_ns: int, for_command: bool = False) -> dict[OperatingState, bool]:
        """Which of the operating states apply. `decide` picks the highest."""
        conditions = self._policy.conditions(self._settings, self._clock_is_doubtful, for_command, tai_ns)
        return conditions | {OperatingState.CLOSING: self._closing, OperatingState.OFFLINE: not self._online}

    def _goal(self, tai_ns: int) -> Goal:
        return self._policy.goal(self._conditions(tai_ns), self._settings, self._contacts.contact, tai_ns)

    @property
    def _commanding(self) -> bool:
        return self._online and not self._awaits_position

    @property
    def _serves_active_contact(self) -> bool:
        goal = self._setpoints.goal
        return isinstance(goal, TrackGoal) and goal.contact is self._contacts.contact

    @property
    def _is_sending_active_contact(self) -> bool:
        return self._serves_active_contact and self._commanding

    @property
    def _clock_is_doubtful(self) -> bool:
        if self._simulated and not self._settings.clock.servers:
            return False  # a rehearsal does not use the host's time
        return self._clock.state in ("bad", "unverified")

    def _command_context(self, tai_ns: int) -> CommandContext:
        return CommandContext(
            self._conditions(tai_ns, for_command=True),
            self._settings.mount,
            self._setpoints.axes_deg(tai_ns),
            self._sun.az_el_deg(self._settings.site, tai_ns),
            self._contacts.contact,
            self._clock_is_doubtful,
            self._simulated,
            self._setpoints.at_rest(tai_ns) and self._setpoints.mode is not Mode.TRACK,
            self._queue.pockets(self._settings),
        )

    def _publish_status(self, now: Snapshot) -> None:
        tracking = tracking_status(now, self._contacts.active, self._commands.orders.bias_s)
        self._status.publish_status(now, self._alarms.standing, tracking)

    def _adopt_settings(self, tai_ns: int) -> None:
        """Bring reloaded settings into force. A new mount or site waits for the dish to rest."""
        new, old, setpoints = self._next_settings, self._settings, self._setpoints
        if new is None:
            return
        new_mount = new.mount != old.mount
        if new_mount and not (isinstance(setpoints.goal, HoldGoal) and setpoints.at_rest(tai_ns)):
            return
        self._settings = setpoints.settings = new if new_mount else replace(new, mount=old.mount)
        self._next_settings = None
        if new_mount:
            position_deg = setpoints.axes_deg(tai_ns) if setpoints.is_placed else None
            setpoints.reset_position(position_deg, tai_ns, may_leap=False)
            self._supervisor.on_setpoints_missed()
        if self._contacts.on_settings(old, self._settings):
            setpoints.replan()
        if new.pointing.min_el_deg > old.pointing.min_el_deg or new_mount:
            self._queue.reconsider()
        if new.pointing.min_el_deg != old.pointing.min_el_deg and isinstance(setpoints.goal, TrackGoal):
            setpoints.replan()
        if new.site != old.site:
            self._queue.clear()
        self._queue.mark_outdated()
        self._outbox.add(SettingsAdopted(self._settings))
        self._status.publish_info(self._settings)
        self._outbox.log("info", "settings reloaded")
