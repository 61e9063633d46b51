"""Where the dish really is, by the rotator's reports."""

import math

import msgspec

from tracker.analysis.budget.costs import MeasuredController
from tracker.control.effects import Outbox, Save
from tracker.control.goals import HoldGoal
from tracker.control.position.controller import Controller
from tracker.control.position.feedback import FeedbackMonitor, PositionReading
from tracker.control.position.supervisor import DishSupervisor
from tracker.control.position.unwrap import AzimuthUnwrapper
from tracker.control.saved import POSITION_FILE, FeedbackFault, SavedPosition, SavedState
from tracker.control.setpoints import HISTORY_S, SetpointGenerator
from tracker.control.timer import Timer
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.mount.axes import Mode, Pair, axis_distance_deg
from tracker.mount.mount import Mount
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.messages import Position, RotatorState

_LEAST_SPACING_NS = 45_000_000
_MOST_AHEAD_S = 5.0
_FRESH_NS = 2 * SECOND_NS
_ALARMS_HOLD_NS = 300 * SECOND_NS  # after this, another daemon's word on the encoders may be out of date
_STOWING_HOLDS_NS = 60 * SECOND_NS  # a controller that stows by itself says so every 5 s
_SAME_AGE_NS = SECOND_NS // 40
_LAG_S = {Mode.TRACK: 0.1}  # a slewing dish may trail by a second
_SAVE_EVERY_S, _SAVE_STEP_DEG = 0.5, 0.5


def sky_deg(mount: Mount, axes_deg: Pair) -> Pair:
    """The azimuth and elevation of the beam at these axis angles."""
    az_deg, el_deg = mount.sky_from_axes(*axes_deg)
    return float(az_deg), float(el_deg)


def check_age(at_tai_ns: int, tai_ns: int) -> None:
    """Raise InputError if a message's time is too old, or too far ahead, to be used."""
    if not _is_timely(at_tai_ns, tai_ns):
        age_s = (tai_ns - at_tai_ns) / SECOND_NS
        raise InputError(
            f"Its time is {abs(age_s):.0f} s {'old' if age_s > 0 else 'ahead'}. Check its clock."
        )


def _is_timely(at_tai_ns: int, tai_ns: int) -> bool:
    return -_MOST_AHEAD_S <= (tai_ns - at_tai_ns) / SECOND_NS <= HISTORY_S


class PositionMonitor:
    """Takes the rotator's messages. `supervisor` acts on them, and `feedback` holds the believed ones."""

    def __init__(
        self, setpoints: SetpointGenerator, outbox: Outbox, simulated: bool, saved: SavedState, tai_ns: int
    ) -> None:
        self._setpoints, self._outbox, self._simulated = setpoints, outbox, simulated
        self.feedback, self.supervisor = FeedbackMonitor(tai_ns), DishSupervisor(setpoints, outbox)
        self._unwrapper = AzimuthUnwrapper(saved.feedback_wraps)
        self._has_real_feedback = self._started_from_simulator = False
        self._age_ns = 0  # of the last reading, when it came
        self._placed_tai_ns = saved.position_tai_ns  # when the position that we start from was last commanded
        setpoints.starts_at_stow, setpoints.placed = saved.position_was_removed, saved.placed
        self._saved: tuple[Pair, str | None] | None = None
        self._save = Timer()
        self._stowing_since_tai_ns: int | None = None  # the first reading since the controller last said so
        setpoints.reset_position(saved.position_deg, tai_ns)
        self.supervisor.watch.inherit(saved.feedback_fault)

    def believes(self, simulated: bool) -> bool:
        """Whether to use a message. A simulator that strays onto the broker must not speak for a dish."""
        return self._simulated or not (simulated and self._has_real_feedback)

    def on_predecessor(self, axes_deg: Pair, alarm_codes: set[str], at_tai_ns: int, tai_ns: int) -> None:
        """Start from where another host's daemon left the dish, if that is later than what we have saved."""
        setpoints, estimate = self._setpoints, self.supervisor.watch.estimate
        is_later = not setpoints.is_placed or (self._placed_tai_ns or at_tai_ns) < at_tai_ns
        if (
            setpoints.has_sent
            or not setpoints.is_idle
            or estimate.last
            or not is_later
            or setpoints.starts_at_stow
        ):
            return
        self._placed_tai_ns = at_tai_ns
        setpoints.reset_position(axes_deg, tai_ns)
        if tai_ns - at_tai_ns > _ALARMS_HOLD_NS:
            return
        if AlarmCode.ROTATOR_FEEDBACK in alarm_codes:
            self.supervisor.watch.inherit(FeedbackFault("false"))
        elif AlarmCode.ROTATOR_STALL in alarm_codes:
            self.supervisor.watch.inherit(FeedbackFault("stalled"))

    def on_rotator_state(self, state: RotatorState | None) -> None:
        """Take a `rotator/state` message, or None if that topic has been emptied."""
        controller = Controller.from_message(state) if state else Controller()
        self.supervisor.on_controller(controller)
        self._stowing_since_tai_ns = None
        measured = MeasuredController(
            controller.delay_s, controller.period_s, controller.step_deg, controller.deadband_deg
        )
        self._setpoints.controller = measured if any(measured) and not self._simulated else None

    def on_position(self, position: Position, tai_ns: int) -> PositionReading | None:
        """Take a `rotator/position` message. Returns its reading, or None if it is of no use."""
        setpoints, mount = self._setpoints, self._setpoints.settings.mount
        first_deg, second_deg = position.axes_deg(mount.axis_names)
        if not self.believes(position.simulated):
            return None
        if self._started_from_simulator and not (position.simulated or self._has_real_feedback):
            self.supervisor.forget_readings()
        self._has_real_feedback |= not position.simulated
        stamp_tai_ns = tai_ns if position.time is None else parse_time(position.time)
        timely = _is_timely(stamp_tai_ns, tai_ns)
        at_tai_ns = stamp_tai_ns if timely else tai_ns
        if mount.kind == "az-el":
            near_deg = setpoints.axes_deg(at_tai_ns)[0] if setpoints.is_placed else None
            first_deg = self._unwrapper.az_deg(mount.axes[0], first_deg, near_deg, tai_ns)
        axes_deg = (first_deg, second_deg)
        if position.simulated and not setpoints.has_sent and setpoints.is_idle:
            self._started_from_simulator = True
            setpoints.reset_position(axes_deg, tai_ns)
        if not timely and (self._simulated or position.simulated):
            return None  # one of the two is on a rehearsal's clock
        if (last := self.feedback.last) and -SECOND_NS < at_tai_ns - last.tai_ns < _LEAST_SPACING_NS:
            return None
        self._expire_stowing(tai_ns)
        believed = True
        if self._is_current(tai_ns - stamp_tai_ns) and self._may_steer(position):
            believed = self.supervisor.on_reading(axes_deg, at_tai_ns, tai_ns)
        check_age(stamp_tai_ns, tai_ns)
        return self._record(axes_deg, at_tai_ns, position.simulated, tai_ns) if believed else None

    def _expire_stowing(self, tai_ns: int) -> None:
        """Forget an old word that the controller stows by itself, since that excuses any motion."""
        controller = self.supervisor.controller
        if controller.stows_by_itself:
            self._stowing_since_tai_ns = self._stowing_since_tai_ns or tai_ns
            if tai_ns - self._stowing_since_tai_ns > _STOWING_HOLDS_NS:
                self.supervisor.on_controller(Controller())

    def _is_current(self, age_ns: int) -> bool:
        """Whether a reading shows the dish as it is now.

        The age of a broker's backlog falls from one reading to the next. An age that stays is a wrong clock.
        """
        last_age_ns, self._age_ns = self._age_ns, age_ns
        return age_ns <= _FRESH_NS or abs(age_ns - last_age_ns) < _SAME_AGE_NS or not self._setpoints.has_sent

    def _may_steer(self, position: Position) -> bool:
        """Simulated feedback never moves setpoints that began without it: they may be driving a real dish."""
        return self._simulated or self._started_from_simulator or not position.simulated

    def _record(self, axes_deg: Pair, at_tai_ns: int, simulated: bool, tai_ns: int) -> PositionReading:
        settings, controller = self._setpoints.settings, self.supervisor.controller
        state, mode = self._setpoints.trajectory.at(at_tai_ns)
        reading = PositionReading(
            at_tai_ns, axes_deg, axis_distance_deg(axes_deg, state.position_deg), simulated
        )
        lag_s = _LAG_S.get(mode, 1.0) + controller.slowness_s
        allowed_deg = (settings.feedback.lag_deg or settings.half_beam_deg) + controller.grain_deg
        if self.supervisor.expects_following:
            allowed_deg += max(map(abs, state.rate_deg_s)) * lag_s
        else:
            allowed_deg = math.inf
        self.feedback.on_reading(reading, allowed_deg, tai_ns)
        return reading

    def fresh_reading(self, tai_ns: int) -> PositionReading | None:
        """The last believed reading, unless it is old or the feedback has since proved false."""
        if self.supervisor.watch.estimate.is_false:
            return None
        return self.feedback.fresh(self.supervisor.silence_s, tai_ns)

    def faults(self, tai_ns: int) -> dict[AlarmCode, str | None]:
        """The message of each rotator alarm that should stand, and None for the others."""
        supervisor, required = self.supervisor, self._setpoints.settings.feedback.required
        faults = self.feedback.faults(
            supervisor.silence_s, required, supervisor.controller.slowness_s, tai_ns
        )
        if supervisor.watch.is_held_up and supervisor.expects_following:
            faults[AlarmCode.ROTATOR_STALL] = "The rotator has stalled, and a mask is in the way of its goal."
        faults[AlarmCode.ROTATOR_FEEDBACK] = None
        if supervisor.watch.estimate.is_false:
            faults = dict.fromkeys(faults)
            faults[AlarmCode.ROTATOR_FEEDBACK] = (
                "The rotator reports positions that the dish cannot have reached."
            )
        return faults | {AlarmCode.ROTATOR_REFUSING: supervisor.controller.complaint}

    def save_if_moved(self, tai_ns: int) -> None:
        """Save the position, for a start without feedback that can be believed.

        Where a brake will end is saved at once, since the daemon may be about to exit.
        """
        setpoints = self._setpoints
        if not (setpoints.has_sent and setpoints.knows_position):
            return
        ending = isinstance(setpoints.goal, HoldGoal) or setpoints.at_rest(tai_ns)
        axes_deg = setpoints.end_deg if ending else setpoints.axes_deg(tai_ns)
        fault = self.supervisor.watch.feedback_fault
        kind = fault.kind if fault else None
        moved_deg = axis_distance_deg(axes_deg, self._saved[0]) if self._saved else 360.0
        if ending:
            due = moved_deg > 0
        else:
            due = moved_deg > _SAVE_STEP_DEG and self._save.due(_SAVE_EVERY_S, tai_ns)
        if due or (self._saved and self._saved[1] != kind):
            self._saved = (axes_deg, kind)
            unwatched = not ending and self.feedback.last is None
            last = SavedPosition(
                setpoints.settings.mount.kind,
                axes_deg,
                unwatched,
                self._unwrapper.wraps,
                tai_ns,
                fault,
                setpoints.placed,
            )
            self._outbox.add(Save(POSITION_FILE, msgspec.to_builtins(last)))
