"""The safety gate: it decides which setpoints may move a real rotator, and to where. It does no I/O.

Method. A setpoint is refused if it is retained, malformed or from a rehearsal. It is refused if it has
expired, is more than 1 s beyond the lead, is valid for more than 2 s, or is no later than the one in force.
It is refused if an angle is outside the travel. An admitted setpoint is in force until it expires, and when
none is in force the rotator must stop. A `stopped` setpoint may continue the braking that is under way, but
never starts a motion. The goal for the rotator is interpolated between the admitted setpoints, is never later
than the newest, and is clamped to the travel.
"""

import numpy as np

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.errors import InputError
from tracker.mount.axes import Pair
from tracker.mount.guard import SLACK
from tracker.mount.mount import Mount
from tracker.protocol.messages import Pointing, decode
from tracker.rotator.setpoints import Setpoint, SetpointBuffer

_EARLY_S = 1.0  # beyond the lead
_LONGEST_VALID_S = 2.0  # two periods at the lowest rate
_GRAZE_DEG = 0.1
_LIMIT_ROUNDING_DEG = 1e-4  # Hamlib keeps its limits in single precision


class SetpointRefused(Exception):
    """The gate refused a setpoint. `reason` is one of a few fixed words, by which repeats are counted."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class Gate:
    """Checks each setpoint by the method that the module describes, and holds those that are in force."""

    def __init__(self, mount: Mount, lead_s: float) -> None:
        self._mount, self._lead_s = mount, lead_s
        self._setpoints = SetpointBuffer()
        self._newest: Setpoint | None = None

    def admit(self, payload: bytes, retained: bool, tai_ns: int) -> None:
        """Put the setpoint in this payload in force, or raise SetpointRefused."""
        if retained:
            raise SetpointRefused("retained", "Commands are never retained. Clear that topic on the broker.")
        try:
            message = decode(payload, Pointing)
            setpoint = Setpoint.from_message(message, self._mount.axis_names)
        except InputError as error:
            raise SetpointRefused("malformed", str(error)) from None
        if message.simulated:
            raise SetpointRefused("simulated", "A rehearsal never moves a real rotator.")
        self._check_time(setpoint, tai_ns)
        for name, axis, angle_deg in zip(
            self._mount.axis_names, self._mount.axes, setpoint.axes_deg, strict=True
        ):
            if not axis.allows(angle_deg, SLACK):
                raise SetpointRefused(
                    "out_of_range",
                    f"{name} {angle_deg:g}° is outside the travel, {axis.min_deg:g}° to {axis.max_deg:g}°. "
                    "Give the daemon and the bridge the same settings.",
                )
        if message.stopped and (message.still or not self.valid_for_s(tai_ns)):
            self.clear()  # a rotator that lags, or was moved by hand, must stay where it is
            return
        if not self.valid_for_s(tai_ns):
            self._setpoints.clear()
        self._setpoints.add(setpoint)
        self._newest = setpoint

    def _check_time(self, setpoint: Setpoint, tai_ns: int) -> None:
        ahead_s = (setpoint.tai_ns - tai_ns) / SECOND_NS
        if setpoint.expires_tai_ns <= tai_ns:
            raise SetpointRefused(
                "expired",
                f"It was for {-ahead_s:.3f} s ago. If this goes on, check the broker and both clocks.",
            )
        if ahead_s > self._lead_s + _EARLY_S:
            raise SetpointRefused(
                "early",
                f"It is for {ahead_s:.3f} s from now. Check both hosts' clocks, and that the bridge has "
                "the daemon's pointing.lead_s.",
            )
        if not 0 <= setpoint.expires_tai_ns - setpoint.tai_ns <= ns_from_s(_LONGEST_VALID_S + 0.01):
            raise SetpointRefused("malformed", f"expires must be 0 to {_LONGEST_VALID_S:g} s after time.")
        # By time, not by `seq`, which starts again with the daemon.
        if self._newest and self.valid_for_s(tai_ns) and setpoint.tai_ns <= self._newest.tai_ns:
            raise SetpointRefused(
                "out_of_order", "A command for that time or later came first. Look for two senders."
            )

    def clear(self) -> None:
        """Take every setpoint out of force."""
        self._newest = None

    def valid_for_s(self, tai_ns: int) -> float:
        """Return the time until the newest setpoint expires, or 0 if none is in force."""
        if self._newest is None:
            return 0.0
        return max(self._newest.expires_tai_ns - tai_ns, 0) / SECOND_NS

    def goal_deg(self, tai_ns: int, ahead_s: float) -> Pair | None:
        """Return the axis angles for `ahead_s` from now, or None if no setpoint is in force.

        The goal is never extrapolated past the newest setpoint, because a mask may lie there.
        """
        if not (self._newest and self.valid_for_s(tai_ns)):
            return None
        wanted = self._setpoints.at(min(tai_ns + ns_from_s(ahead_s), self._newest.tai_ns))
        assert wanted is not None
        first, second = (
            min(max(angle_deg, axis.min_deg), axis.max_deg)
            for axis, angle_deg in zip(self._mount.axes, wanted[0], strict=True)
        )
        return first, second


def check_limits(mount: Mount, limits_deg: tuple[Pair, Pair]) -> None:
    """Raise InputError if the mount's travel exceeds rotctld's limits.

    Hamlib refuses a position outside its limits, which would leave the dish behind in mid-pass.
    """
    for name, key, axis, (least_deg, most_deg) in zip(
        mount.axis_names, ("az", "el"), mount.axes, limits_deg, strict=True
    ):
        low_deg, high_deg = least_deg - _LIMIT_ROUNDING_DEG, most_deg + _LIMIT_ROUNDING_DEG
        if not low_deg <= axis.min_deg < axis.max_deg <= high_deg:
            raise InputError(
                f"mount.{name} travels from {axis.min_deg:g}° to {axis.max_deg:g}°, but rotctld allows only "
                f"{least_deg:g}° to {most_deg:g}°. Narrow mount.{name}; or, if the rotator can go that far, "
                f"start rotctld with -C min_{key}={axis.min_deg:g},max_{key}={axis.max_deg:g}."
            )


def crosses_mask(mount: Mount, from_deg: Pair, to_deg: Pair) -> bool:
    """Return whether an unplanned slew would go deeper into a mask than either of its ends is.

    The slew is that of a rotator left to itself, with both axes at full rate.
    """
    if not (mount.horizon or mount.keep_outs):
        return False
    slew_deg = np.subtract(to_deg, from_deg)
    run_deg = np.linspace(0, max(abs(slew_deg) / mount.rate_deg_s), 2000)[:, None] * mount.rate_deg_s
    path_deg = from_deg + np.clip(slew_deg, -run_deg, run_deg)
    clear_deg = mount.mask_clearance_deg(*mount.sky_from_axes(path_deg[:, 0], path_deg[:, 1]))
    return bool(clear_deg.min() < min(clear_deg[0], clear_deg[-1], 0) - _GRAZE_DEG)
