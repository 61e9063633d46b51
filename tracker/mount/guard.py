"""The last check of each setpoint before it is published.

The guard is independent of the planner, so that a fault in planning cannot reach the drives.
"""

import math

from tracker.mount.axes import Axis, AxisState, Pair
from tracker.mount.mount import Mount

SLACK = 1e-5  # in degrees and degrees a second: setpoints are rounded to six decimals
MASK_SLACK_DEG = 0.005  # the planner may graze a mask by a fifth of this


class Guard:
    """Checks each setpoint against the limits, the masks and the last setpoint that it accepted."""

    def __init__(self, mount: Mount, start_deg: Pair | None = None) -> None:
        self._mount = mount
        self.reset(start_deg)

    def reset(self, start_deg: Pair | None = None) -> None:
        """Forget the last setpoint.

        If the dish stands outside its travel, pass its position as `start_deg`. It may then come back, but go
        no further out.
        """
        self._last: tuple[int, AxisState] | None = None
        self._beyond_deg = self._beyond_limits_deg(start_deg) if start_deg else (0.0, 0.0)
        self._depth_deg: float | None = None

    def refusal(self, tai_ns: int, state: AxisState) -> str | None:
        """Return why this setpoint must not be sent, or accept and remember it and return None."""
        if not all(map(math.isfinite, (*state.position_deg, *state.rate_deg_s))):
            return "The setpoint holds a value that is not a finite number."
        if self._last and tai_ns < self._last[0]:
            return "The setpoint is for an earlier time than the one before it."
        beyond_deg = self._beyond_limits_deg(state.position_deg)
        for index, (name, axis) in enumerate(zip(self._mount.axis_names, self._mount.axes, strict=True)):
            angle_deg, rate_deg_s = state.position_deg[index], state.rate_deg_s[index]
            if beyond_deg[index] > self._beyond_deg[index] + SLACK:
                return (
                    f"{name} {angle_deg:.4f}° is outside the travel, {axis.min_deg:g}° to {axis.max_deg:g}°."
                )
            if abs(rate_deg_s) > axis.rate_deg_s + SLACK:
                return f"{name} rate {rate_deg_s:.4f}°/s is beyond the limit of {axis.rate_deg_s:g}°/s."
            if reason := self._step_refusal(axis, index, tai_ns, state):
                return f"{name} {reason}"
        depth_deg, allowed_deg = self._mask_depths_deg(state)
        if depth_deg > max(allowed_deg + SLACK, MASK_SLACK_DEG):
            return f"The setpoint moves into a mask. {self._mount.why_forbidden(state.position_deg)}"
        # Only ever tighten, so that steps smaller than the slack cannot add up.
        self._beyond_deg = (min(beyond_deg[0], self._beyond_deg[0]), min(beyond_deg[1], self._beyond_deg[1]))
        self._last, self._depth_deg = (tai_ns, state), min(depth_deg, allowed_deg)
        return None

    def _step_refusal(self, axis: Axis, index: int, tai_ns: int, state: AxisState) -> str | None:
        if self._last is None:
            return None
        step_s, last = (tai_ns - self._last[0]) * 1e-9, self._last[1]
        moved_deg = state.position_deg[index] - last.position_deg[index]
        before, after = last.rate_deg_s[index], state.rate_deg_s[index]
        if abs(moved_deg) > axis.rate_deg_s * step_s + SLACK:
            return f"would move {moved_deg:.4f}° in {step_s:.3f} s: beyond {axis.rate_deg_s:g}°/s."
        # Between two known rates, bounded acceleration can stray only so far from their mean.
        deviation_deg = abs(moved_deg - (before + after) / 2 * step_s)
        most_change_deg_s = axis.accel_deg_s2 * step_s
        if abs(
            after - before
        ) > most_change_deg_s + SLACK or deviation_deg > most_change_deg_s * step_s / 4 + SLACK * (
            1 + step_s
        ):
            return (
                f"would move {moved_deg:.4f}° and go from {before:.4f} to {after:.4f}°/s in {step_s:.3f} s: "
                f"beyond {axis.accel_deg_s2:g}°/s²."
            )
        return None

    def _beyond_limits_deg(self, position_deg: Pair) -> Pair:
        first, second = (
            max(axis.min_deg - angle_deg, angle_deg - axis.max_deg, 0.0)
            for axis, angle_deg in zip(self._mount.axes, position_deg, strict=True)
        )
        return first, second

    def _mask_depths_deg(self, state: AxisState) -> Pair:
        """Return how deep in a mask this setpoint is, and how deep the dish already was."""
        if not self._mount.has_masks:
            return 0.0, 0.0
        depth_deg = self._mask_depth_deg(state.position_deg)
        if self._depth_deg is not None:
            return depth_deg, self._depth_deg
        (first, second), (first_rate, second_rate) = state.position_deg, state.rate_deg_s
        return depth_deg, self._mask_depth_deg((first - first_rate / 100, second - second_rate / 100))

    def _mask_depth_deg(self, position_deg: Pair) -> float:
        return max(-float(self._mount.mask_clearance_deg(*self._mount.sky_from_axes(*position_deg))), 0.0)
