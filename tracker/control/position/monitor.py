"""Where the dish really is, by the rotator's reports."""

import msgspec

from tracker.control.effects import Outbox, Save
from tracker.control.goals import HoldGoal
from tracker.control.position.feedback import AzimuthUnwrapper, FeedbackMonitor, PositionReading
from tracker.control.saved import POSITION_FILE, SavedPosition
from tracker.control.setpoints import HISTORY_S, SetpointGenerator
from tracker.control.timer import Timer
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.mount.axes import Mode, Pair, axis_distance_deg
from tracker.mount.mount import Mount
from tracker.protocol.messages import Position

_LEAST_SPACING_NS = 45_000_000
_MOST_AHEAD_S = 5.0
_FRESH_NS = 2 * SECOND_NS
_ASTRAY_DEG = 2.0  # further than this, start again from the reported position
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
    """Compares reported positions with the trajectory, and restarts it from the dish when they part."""

    def __init__(
        self, setpoints: SetpointGenerator, outbox: Outbox, simulated: bool, wraps: bool, tai_ns: int
    ) -> None:
        self._setpoints, self._outbox, self._simulated = setpoints, outbox, simulated
        self.feedback = FeedbackMonitor(tai_ns)
        self.may_have_missed_setpoints = True
        self._unwrapper = AzimuthUnwrapper(wraps)
        self._has_real_feedback = False
        self._saved_deg: Pair | None = None
        self._save = Timer()

    def believes(self, simulated: bool) -> bool:
        """Whether to use a message. A simulator that strays onto the broker must not speak for a dish."""
        return self._simulated or not (simulated and self._has_real_feedback)

    def sky_deg_at(self, at_tai_ns: int) -> Pair:
        """Where the beam was at an instant: the setpoint, plus the following error of a fresh report."""
        trajectory, last = self._setpoints.trajectory, self.feedback.last
        first_deg, second_deg = trajectory.at(at_tai_ns)[0].position_deg
        if last and abs(at_tai_ns - last.tai_ns) <= _FRESH_NS:
            setpoint_deg = trajectory.at(last.tai_ns)[0].position_deg
            first_deg += last.axes_deg[0] - setpoint_deg[0]
            second_deg += last.axes_deg[1] - setpoint_deg[1]
        return sky_deg(self._setpoints.settings.mount, (first_deg, second_deg))

    def on_position(self, position: Position, stopped: bool, tai_ns: int) -> PositionReading | None:
        """Take a `rotator/position` message. Returns its reading, or None if it is of no use."""
        setpoints, settings = self._setpoints, self._setpoints.settings
        first_deg, second_deg = position.axes_deg(settings.mount.axis_names)
        if not self.believes(position.simulated):
            return None
        self._has_real_feedback |= not position.simulated
        at_tai_ns = tai_ns if position.time is None else parse_time(position.time)
        timely = _is_timely(at_tai_ns, tai_ns)
        state, mode = setpoints.trajectory.at(at_tai_ns if timely else tai_ns)
        if settings.mount.kind == "az-el":
            first_deg = self._unwrapper.az_deg(
                settings.mount.axes[0], first_deg, state.position_deg[0], tai_ns
            )
        axes_deg = (first_deg, second_deg)
        if (
            not setpoints.has_sent
            and isinstance(setpoints.goal, HoldGoal)
            and setpoints.handover_tai_ns is None
        ):
            setpoints.reset_position(
                axes_deg, tai_ns
            )  # whatever its clock says, nothing of ours has moved it since
            state, self.may_have_missed_setpoints = setpoints.trajectory.at(tai_ns)[0], False
        if not timely and (self._simulated or position.simulated):
            return None  # one of the two is on a rehearsal's clock
        check_age(at_tai_ns, tai_ns)
        if (last := self.feedback.last) and -SECOND_NS < at_tai_ns - last.tai_ns < _LEAST_SPACING_NS:
            return None
        self.may_have_missed_setpoints |= (
            self.feedback.quiet_s(tai_ns) > settings.feedback.silence_s and last is not None
        )
        error_deg = axis_distance_deg(axes_deg, state.position_deg)
        if tai_ns - at_tai_ns <= _FRESH_NS:
            if error_deg > _ASTRAY_DEG and (
                self.may_have_missed_setpoints or (stopped and setpoints.at_rest(at_tai_ns))
            ):
                self._restart_from(axes_deg, error_deg, tai_ns)
            self.may_have_missed_setpoints = False
        reading = PositionReading(at_tai_ns, axes_deg, error_deg, position.simulated)
        lag_deg = settings.feedback.lag_deg or settings.half_beam_deg
        self.feedback.on_reading(
            reading, lag_deg + max(map(abs, state.rate_deg_s)) * _LAG_S.get(mode, 1.0), tai_ns
        )
        return reading

    def _restart_from(self, axes_deg: Pair, error_deg: float, tai_ns: int) -> None:
        if self._setpoints.knows_position:
            self._outbox.log(
                "warning", "starting again from the reported position", off_deg=round(error_deg, 2)
            )
        self._setpoints.reset_position(axes_deg, tai_ns)

    def save_if_moved(self, tai_ns: int) -> None:
        """Save the position, for a start without feedback.

        Where a brake will end is saved at once, since the daemon may be about to exit.
        """
        setpoints = self._setpoints
        if not (setpoints.has_sent and setpoints.knows_position):
            return
        ending = isinstance(setpoints.goal, HoldGoal) or setpoints.at_rest(tai_ns)
        axes_deg = setpoints.trajectory.at(setpoints.trajectory.stop_tai_ns if ending else tai_ns)[
            0
        ].position_deg
        moved_deg = axis_distance_deg(axes_deg, self._saved_deg) if self._saved_deg else 360.0
        if ending:
            due = moved_deg > 0
        else:
            due = moved_deg > _SAVE_STEP_DEG and self._save.due(_SAVE_EVERY_S, tai_ns)
        if due:
            self._saved_deg = axes_deg
            unwatched = not ending and self.feedback.last is None
            last = SavedPosition(setpoints.settings.mount.kind, axes_deg, unwatched, self._unwrapper.wraps)
            self._outbox.add(Save(POSITION_FILE, msgspec.to_builtins(last)))
