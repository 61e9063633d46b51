"""A simulated rotator: two drives with real limits of travel, rate and acceleration. No I/O."""

import math

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.mount.axes import Axis, AxisState, Pair
from tracker.mount.mount import Mount
from tracker.rotator.setpoints import Setpoint, SetpointBuffer

_NEVER_NS = 2**63
_SETTLED_DEG_S = 1e-9


class SimulatedRotator:
    """A rotator that follows setpoints as a real servo would.

    Its servo runs every `step_s`, feeds the setpoints' rates forward, and brakes when they expire.
    `Mechanics` adds lag, backlash and wind.
    """

    def __init__(
        self, mount: Mount, tai_ns: int, start_deg: Pair | None = None, step_s: float = 0.02
    ) -> None:
        self.tai_ns = tai_ns
        self._step_ns = ns_from_s(step_s)
        self._setpoints = SetpointBuffer()
        self._untimed_goal = False
        self._drives = [
            _Drive(axis, angle_deg, 0.4 / step_s)
            for axis, angle_deg in zip(mount.axes, start_deg or mount.stow_deg, strict=True)
        ]

    @property
    def state(self) -> AxisState:
        """The true angles and rates of the axes at `self.tai_ns`."""
        first, second = self._drives
        return AxisState((first.angle_deg, second.angle_deg), (first.rate_deg_s, second.rate_deg_s))

    def command(self, point: Setpoint) -> bool:
        """Take a setpoint that arrives at `self.tai_ns`, so call `advance` first.

        Return False if it has expired, in which case it is ignored.
        """
        if point.expires_tai_ns < self.tai_ns:
            return False
        self._setpoints.add(point)
        self._untimed_goal = False
        return True

    def goto(self, axes_deg: Pair) -> None:
        """Slew to these angles as fast as possible and stop. The goal has no time, rates or expiry."""
        self._setpoints.add(Setpoint(self.tai_ns, _NEVER_NS, axes_deg))
        self._untimed_goal = True

    def advance(self, tai_ns: int) -> AxisState:
        """Run the servo up to this time. An earlier time changes nothing."""
        first, second = self._drives
        while self.tai_ns < tai_ns:
            step_ns = min(self._step_ns, tai_ns - self.tai_ns)
            self.tai_ns += step_ns
            step_s = step_ns / SECOND_NS
            if wanted := self._setpoints.at(self.tai_ns):
                angles_deg, rates_deg_s = wanted
                first.follow(angles_deg[0], rates_deg_s[0], step_s)
                second.follow(angles_deg[1], rates_deg_s[1], step_s)
            else:
                first.drive(0.0, step_s)
                second.drive(0.0, step_s)
            is_still = abs(first.rate_deg_s) + abs(second.rate_deg_s) < _SETTLED_DEG_S
            if is_still and (self._untimed_goal or not wanted):  # nothing will move it, so skip ahead
                self.tai_ns = tai_ns
        return self.state

    def restart(self, tai_ns: int) -> None:
        """Brake to rest, and go on from there on another clock."""
        self._setpoints.clear()
        self.advance(_NEVER_NS)
        self.tai_ns = tai_ns


class _Drive:
    """The servo and motor of one axis."""

    def __init__(self, axis: Axis, angle_deg: float, gain_per_s: float) -> None:
        self._axis = axis
        self._soft_deg_s = axis.accel_deg_s2 / gain_per_s
        self.angle_deg, self.rate_deg_s = angle_deg, 0.0

    def follow(self, goal_deg: float, goal_rate_deg_s: float, step_s: float) -> None:
        """Run one step towards an angle and rate that are wanted at the end of the step."""
        error_deg = goal_deg - self.angle_deg - (self.rate_deg_s + goal_rate_deg_s) / 2 * step_s
        # Far off, the fastest approach that can still be braked; close in, a linear law.
        soft = self._soft_deg_s
        closing_deg_s = math.sqrt(2 * self._axis.accel_deg_s2 * abs(error_deg) + soft * soft) - soft
        self.drive(goal_rate_deg_s + math.copysign(closing_deg_s, error_deg), step_s)

    def drive(self, wanted_deg_s: float, step_s: float) -> None:
        """Run one step towards a rate, within the limits of acceleration, rate and travel."""
        axis, rate_deg_s = self._axis, self.rate_deg_s
        change_deg_s = axis.accel_deg_s2 * step_s
        midway_deg = self.angle_deg + rate_deg_s * step_s / 2
        up_deg_s = self._stoppable_deg_s(axis.max_deg - midway_deg, change_deg_s)
        down_deg_s = self._stoppable_deg_s(midway_deg - axis.min_deg, change_deg_s)
        wanted_deg_s = max(-down_deg_s, min(wanted_deg_s, up_deg_s))
        self.rate_deg_s = max(rate_deg_s - change_deg_s, min(wanted_deg_s, rate_deg_s + change_deg_s))
        self.angle_deg = max(axis.min_deg, min(midway_deg + self.rate_deg_s * step_s / 2, axis.max_deg))

    def _stoppable_deg_s(self, room_deg: float, change_deg_s: float) -> float:
        """The highest rate at the end of this step from which the drive still stops within the room."""
        half = change_deg_s / 2
        highest = math.sqrt(half * half + 2 * self._axis.accel_deg_s2 * max(room_deg, 0.0)) - half
        return min(highest, self._axis.rate_deg_s)
