"""Holding each reading against the setpoints: whether it is believed, and whether the dish keeps up.

Method. A dish keeps up while it is near the span that its setpoints have covered within ordinary lag. That is
a second, plus the controller's own delay. `estimate` says which readings are believed, `faults` what a
jam is, and `mount.runaway` what a runaway is.
"""

from tracker.control.position.controller import Controller
from tracker.control.position.estimate import PositionEstimate, Sample
from tracker.control.position.faults import JamWatch, Stall
from tracker.control.saved import FeedbackFault
from tracker.control.setpoints import SetpointGenerator
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.mount.axes import NO_DATA_DEG, Pair, axis_distance_deg
from tracker.mount.runaway import RunawayWatch
from tracker.protocol.alarms import AlarmCode

_ASTRAY_DEG = 2.0  # a controller makes up less than this by itself
_ORDINARY_LAG_S = 1.0
_STALL_LAG_S, _STALLED_S = 0.5, 0.4


class FollowingWatch:
    """What the readings show of the dish. It changes no setpoint.

    `fault` is set to an alarm's code and message when an axis has run away, or its encoder has slipped.
    """

    def __init__(self, setpoints: SetpointGenerator) -> None:
        self._setpoints = setpoints
        self.estimate, self.controller = PositionEstimate(), Controller()
        self.jams, self._runaway = JamWatch(), RunawayWatch()
        self.fault: tuple[AlarmCode, str] | None = None
        self._was_stalled = False
        self._astray_count = 0

    @property
    def is_behind(self) -> bool:
        """Whether more than one reading in a row has shown that the dish does not keep up."""
        return self._astray_count > 1

    @property
    def feedback_fault(self) -> FeedbackFault | None:
        """What the next daemon should know about the readings."""
        if self.estimate.is_false and (doubted := self.estimate.doubted):
            return FeedbackFault("false", doubted.axes_deg)
        stall = self.jams.stall
        return FeedbackFault("stalled", stall.axes_deg) if stall and stall.suspect else None

    @property
    def is_held_up(self) -> bool:
        """Whether a stall has made the setpoints start again, and the dish has still not moved."""
        return bool(self.jams.stall and self.jams.stall.tries)

    @property
    def braking_s(self) -> float:
        """The longest that an axis takes to brake."""
        return self._setpoints.settings.mount.braking_s

    @property
    def _grain_deg(self) -> float:
        return max(self.controller.step_deg, self.estimate.step_deg) + self.controller.deadband_deg

    @property
    def astray_deg(self) -> float:
        """How far from its setpoint a dish may rest, and still count as being there."""
        return _ASTRAY_DEG + self._grain_deg

    def inherit(self, fault: FeedbackFault | None) -> None:
        """Know what the daemon before us had found out about the readings."""
        self._was_stalled = fault is not None and fault.kind == "stalled"
        if fault and fault.kind == "false":
            self.estimate.distrust(fault.axes_deg)

    def on_setpoints_returned(self) -> None:
        """Judge afresh, now that the setpoints are with the dish again."""
        self._astray_count = 0
        self._runaway.forget()

    def on_clock_jump(self, jump_ns: int) -> None:
        self.estimate.on_clock_jump(jump_ns)
        if self.jams.stall:
            self.jams.stall.since_tai_ns += jump_ns

    def on_reading(
        self, axes_deg: Pair, at_tai_ns: int, tai_ns: int, *, should_follow: bool, may_be_moved: bool
    ) -> bool:
        """Take a reading of `at_tai_ns` that has just come, and return whether it is believed.

        The dish stalls only if it `should_follow`. It does not run away while it `may_be_moved` by others.
        """
        setpoints, estimate, before = self._setpoints, self.estimate, self.estimate.last
        lag_s = _ORDINARY_LAG_S + self.controller.slowness_s
        trails_deg = self._beyond_setpoints_deg(axes_deg, lag_s, at_tai_ns, tai_ns)
        keeps_up = max(map(abs, trails_deg)) <= self.astray_deg
        # A drive that trails further has to brake when the setpoints turn back, and that is no runaway.
        beyond_deg = trails_deg
        if not keeps_up:
            beyond_deg = self._beyond_setpoints_deg(axes_deg, lag_s + self.braking_s, at_tai_ns, tai_ns)
        agrees = max(map(abs, beyond_deg)) <= self.astray_deg if setpoints.is_placed else None
        sample = Sample(axes_deg, tai_ns)
        believed = estimate.on_reading(sample, agrees, setpoints.settings.mount, self._grain_deg)
        if believed:
            self._watch_for_runaway(sample, beyond_deg, may_be_moved)
            if estimate.leap and should_follow and setpoints.flowed_s(tai_ns):
                self._watch_for_slip(estimate.leap)
            self._watch_for_stall(sample, before, at_tai_ns, should_follow)
            self._astray_count = 0 if keeps_up else self._astray_count + 1
        return believed

    def _beyond_setpoints_deg(self, axes_deg: Pair, lag_s: float, at_tai_ns: int, tai_ns: int) -> Pair:
        """How far each axis is outside the span that the setpoints have covered in the last `lag_s`."""
        setpoints = self._setpoints
        if axis_distance_deg(axes_deg, setpoints.axes_deg(at_tai_ns)) <= _ASTRAY_DEG / 2:
            return 0.0, 0.0
        first_tai_ns = min(at_tai_ns, tai_ns) - ns_from_s(lag_s)
        span_ns = tai_ns + ns_from_s(setpoints.lead_s) - first_tai_ns
        path_deg = [setpoints.axes_deg(first_tai_ns + span_ns * part // 4) for part in range(5)]
        # A controller may go straight to the limit when its setpoints are on their way back from beyond it.
        path_deg.append(setpoints.settings.mount.nearest_in_travel_deg(path_deg[-1]))
        first, second = (
            angle_deg - min(max(angle_deg, min(angles_deg)), max(angles_deg))
            for angle_deg, angles_deg in zip(axes_deg, zip(*path_deg, strict=True), strict=True)
        )
        return first, second

    def _watch_for_runaway(self, sample: Sample, beyond_deg: Pair, may_be_moved: bool) -> None:
        setpoints = self._setpoints
        if may_be_moved:
            self._runaway.forget()
            return
        index = self._runaway.on_reading(sample.axes_deg, beyond_deg, self._grain_deg)
        if index is not None:
            name = setpoints.settings.mount.axis_names[index]
            self.fault = (
                AlarmCode.ROTATOR_RUNAWAY,
                f"The {name} axis ran away to {sample.axes_deg[index]:.1f}°, "
                f"{abs(beyond_deg[index]):.1f}° from its setpoints, so the dish is stopped.",
            )

    def _watch_for_slip(self, leap: Sample) -> None:
        """Judge readings that leapt, and then moved on from there while the dish was driven.

        The controller steers by them, so it turns the dish by the whole leap. They may be the truth only if
        the readings before them were in doubt. A controller that has lost its count starts again from 0,0.
        """
        if leap.axes_deg == NO_DATA_DEG or not self.jams.stall:
            self.fault = (
                AlarmCode.ROTATOR_RUNAWAY,
                f"The readings leapt to {leap.axes_deg[0]:.1f}°, {leap.axes_deg[1]:.1f}° and moved on from "
                "there, so the dish is stopped. The controller may have lost its count. "
                "Compare its display with where the dish really points.",
            )

    def _watch_for_stall(
        self, sample: Sample, before: Sample | None, at_tai_ns: int, should_follow: bool
    ) -> None:
        setpoints, tai_ns = self._setpoints, sample.tai_ns
        lag_s = _STALL_LAG_S + self.controller.slowness_s
        stalled = set()
        if setpoints.flowed_s(tai_ns) >= lag_s and should_follow:
            still = [index for index in (0, 1) if self.estimate.still_s(index) >= _STALLED_S]
            stalled = {*still} & self.axes_astray(sample.axes_deg, tai_ns) if still else set()
            if stalled:
                stalled &= self.axes_astray(sample.axes_deg, at_tai_ns - ns_from_s(lag_s))
        went_on = before is not None and axis_distance_deg(before.axes_deg, sample.axes_deg) <= (
            self.astray_deg
            + max(setpoints.settings.mount.rate_deg_s) * abs(tai_ns - before.tai_ns) / SECOND_NS
        )
        self.jams.on_reading(sample.axes_deg, stalled, went_on, tai_ns)
        if self._was_stalled and (indices := self.axes_astray(sample.axes_deg, tai_ns)):
            self.jams.stall = Stall(sample.axes_deg, indices, tai_ns, suspect=True)
        self._was_stalled = False

    def axes_astray(self, axes_deg: Pair, tai_ns: int) -> set[int]:
        """The indices of the axes that are well away from their setpoints of this time."""
        setpoint_deg = self._setpoints.axes_deg(tai_ns)
        return {index for index in (0, 1) if abs(axes_deg[index] - setpoint_deg[index]) > self.astray_deg}
