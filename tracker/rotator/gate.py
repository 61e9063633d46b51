"""The safety gate: it decides which setpoints may move a real rotator. It does no I/O.

Method. A setpoint is refused if it is retained, malformed or from a rehearsal. It is refused if it has
expired, is more than 1 s beyond the lead, is valid for more than 2 s, or is no later than the one in force.
It is refused if it is further outside the travel than the dish is. An admitted setpoint is in force until it
expires, and when none is in force the rotator must stop. A `stopped` setpoint may continue the braking that
is under way, but never starts a motion. The angles wanted are interpolated between the admitted setpoints,
and are never for a later time than the newest.

Clocks. Times here are on a steady clock, which is ours less its jumps. A setpoint is judged by our clock,
except in two cases in which it is judged by its sender's. One is a stow from a daemon that is live but
skewed. The other is the time after our own clock has jumped, until the daemon has polled the same servers.
"""

from collections import deque
from dataclasses import dataclass, replace

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.errors import InputError
from tracker.mount.axes import Pair
from tracker.mount.guard import SLACK
from tracker.mount.mount import Mount
from tracker.protocol.codec import decode
from tracker.protocol.messages import Pointing
from tracker.rotator.setpoints import Setpoint, SetpointBuffer
from tracker.rotator.skew import JITTER_NS, SkewDetector

_EARLY_S = 1.0  # beyond the lead
_LONGEST_VALID_S = 2.0  # two periods at the lowest rate
_OWN_JUMP_NS = 140 * SECOND_NS  # two of the daemon's polls
_SKEW_KEEPS_NS = 10 * SECOND_NS
_ENCODER_NOISE_DEG = 0.1
_MOST_IN_TRAIL = 3000


class SetpointRefused(Exception):
    """The gate refused a setpoint. `reason` is one of a few fixed words, by which repeats are counted."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True)
class Wanted:
    """Where the dish should be sent, and the mode and rates of the trajectory there."""

    axes_deg: Pair
    rate_deg_s: Pair
    mode: str


def read_setpoint(payload: bytes, retained: bool) -> Pointing:
    """Return the message of a live daemon that is in this payload, or raise SetpointRefused."""
    if retained:
        raise SetpointRefused("retained", "Setpoints are never retained. Clear that topic on the broker.")
    try:
        message = decode(payload, Pointing)
    except InputError as error:
        raise SetpointRefused("malformed", str(error)) from None
    if message.simulated:
        raise SetpointRefused("simulated", "A rehearsal never moves a real rotator.")
    return message


class Gate:
    """Checks each setpoint by the method that the module describes, and holds those that are in force."""

    def __init__(self, mount: Mount, lead_s: float) -> None:
        self.lead_s = lead_s  # the longest that the daemon may be using
        self.only_stows = False  # our clock is doubtful, and the settings say to hold
        self._mount = mount
        self._setpoints = SetpointBuffer()
        self._trail: deque[Setpoint] = deque(maxlen=_MOST_IN_TRAIL)
        self._mode = "hold"
        self._asked_ns = 0
        self._skew = SkewDetector()
        # Our clock and the sender's, each less the steady one, and which of them the trail is on.
        self._ours_ns = self._senders_ns = self._used_ns = 0
        self._excused_until_ns = 0

    @property
    def skew_s(self) -> float:
        """The daemon's clock less ours, or 0 while they are not known to disagree."""
        return (self._senders_ns - self._ours_ns) / SECOND_NS

    def on_clock_jump(self, jumped_ns: int, now_ns: int) -> None:
        """Take the new total of our clock's jumps."""
        if self.valid_for_s(now_ns) and not self.skew_s:
            self._excused_until_ns = now_ns + _OWN_JUMP_NS
        elif not self.skew_s:
            self._senders_ns = jumped_ns
        self._ours_ns = jumped_ns

    def admit(self, message: Pointing, dish_deg: Pair | None, now_ns: int) -> None:
        """Put this setpoint in force, or raise SetpointRefused. `dish_deg` is where the dish is."""
        try:
            setpoint = Setpoint.from_message(message, self._mount.axis_names)
        except InputError as error:
            raise SetpointRefused("malformed", str(error)) from None
        setpoint = self._on_steady_clock(setpoint, message.mode, now_ns)
        if message.stopped and (message.still or not self.valid_for_s(now_ns)):
            self.clear()  # a rotator that lags, or was moved by hand, must stay where it is
            return
        if self.only_stows and message.mode != "stow":
            raise SetpointRefused(
                "clock", "The bridge's clock is doubtful, and clock.when_doubtful says to hold."
            )
        if not self.valid_for_s(now_ns):
            self.clear()
        self._check_time(setpoint, now_ns)
        self._check_travel(setpoint.axes_deg, dish_deg)
        if self._trail and self._leaps(self._trail[-1], setpoint):
            self.clear()
        self._setpoints.add(setpoint)
        self._trail.append(setpoint)
        self._mode = message.mode

    def _on_steady_clock(self, setpoint: Setpoint, mode: str, now_ns: int) -> Setpoint:
        """Follow the sender's clock, and return the setpoint with the times by which it is to be judged."""
        ahead_ns = setpoint.tai_ns - now_ns
        steady = self._skew.is_steady(ahead_ns, now_ns)
        if self._is_on_time(ahead_ns - self._ours_ns):
            self._senders_ns, self._excused_until_ns = self._ours_ns, 0
        elif steady and not self._is_on_time(ahead_ns - self._senders_ns):
            self._senders_ns, self._excused_until_ns = ahead_ns - ns_from_s(self.lead_s), 0
        excused = mode == "stow" or now_ns < self._excused_until_ns
        clock_ns = self._senders_ns if excused else self._ours_ns
        if clock_ns != self._used_ns:
            self._used_ns = clock_ns
            self.clear()
        return replace(
            setpoint, tai_ns=setpoint.tai_ns - clock_ns, expires_tai_ns=setpoint.expires_tai_ns - clock_ns
        )

    def _is_on_time(self, ahead_ns: int) -> bool:
        return -JITTER_NS <= ahead_ns <= ns_from_s(self.lead_s + _EARLY_S)

    def _check_time(self, setpoint: Setpoint, now_ns: int) -> None:
        ahead_s = (setpoint.tai_ns - now_ns) / SECOND_NS
        expired, early = setpoint.expires_tai_ns <= now_ns, ahead_s > self.lead_s + _EARLY_S
        if (expired or early) and self.skew_s:
            raise SetpointRefused("clock", f"{self.describe_skew()} Until then it follows only a stow.")
        if expired:
            raise SetpointRefused(
                "expired",
                f"A setpoint came {-ahead_s:.1f} s late. If this goes on, check the broker and both clocks.",
            )
        if early:
            raise SetpointRefused(
                "early",
                f"A setpoint came {ahead_s:.1f} s early. Check both hosts' clocks, and that the bridge has "
                "the daemon's pointing.lead_s.",
            )
        if not 0 <= setpoint.expires_tai_ns - setpoint.tai_ns <= ns_from_s(_LONGEST_VALID_S + 0.01):
            raise SetpointRefused("malformed", f"expires must be 0 to {_LONGEST_VALID_S:g} s after time.")
        # By time, not by `seq`, which starts again with the daemon.
        if self._trail and setpoint.tai_ns <= self._trail[-1].tai_ns:
            raise SetpointRefused(
                "out_of_order", "A setpoint for that time or later came first. Look for two senders."
            )

    def describe_skew(self) -> str:
        """Return how the clocks disagree, and the cure."""
        side = "ahead of" if self.skew_s > 0 else "behind"
        return (
            f"The daemon's clock is {abs(self.skew_s):.1f} s {side} the bridge's. "
            "Give both the same clock.servers and pointing.lead_s."
        )

    def _check_travel(self, axes_deg: Pair, dish_deg: Pair | None) -> None:
        """Refuse angles outside the travel, unless they bring back a dish that is further out."""
        for index, (name, axis) in enumerate(zip(self._mount.axis_names, self._mount.axes, strict=True)):
            least_deg, most_deg = axis.min_deg, axis.max_deg
            if dish_deg and not axis.allows(dish_deg[index]):
                least_deg = min(least_deg, dish_deg[index] - _ENCODER_NOISE_DEG)
                most_deg = max(most_deg, dish_deg[index] + _ENCODER_NOISE_DEG)
            if self._trail:
                last_deg = self._trail[-1].axes_deg[index]
                least_deg, most_deg = min(least_deg, last_deg), max(most_deg, last_deg)
            if not least_deg - SLACK <= axes_deg[index] <= most_deg + SLACK:
                raise SetpointRefused(
                    "out_of_range",
                    f"{name} {axes_deg[index]:g}° is outside the travel, {axis.min_deg:g}° to "
                    f"{axis.max_deg:g}°. Give the daemon and the bridge the same settings.",
                )

    def _leaps(self, before: Setpoint, after: Setpoint) -> bool:
        """Whether the daemon has started again from elsewhere, so that its earlier setpoints are void."""
        span_s = (after.tai_ns - before.tai_ns) / SECOND_NS
        return any(
            abs(to_deg - from_deg) > axis.rate_deg_s * span_s + _ENCODER_NOISE_DEG
            for axis, from_deg, to_deg in zip(self._mount.axes, before.axes_deg, after.axes_deg, strict=True)
        )

    def clear(self) -> None:
        """Take every setpoint out of force."""
        self._setpoints.clear()
        self._trail.clear()
        self._asked_ns = 0

    def valid_for_s(self, now_ns: int) -> float:
        """Return the time until the newest setpoint expires, or 0 if none is in force."""
        if not self._trail:
            return 0.0
        return max(self._trail[-1].expires_tai_ns - now_ns, 0) / SECOND_NS

    def wanted(self, now_ns: int, ahead_s: float) -> Wanted | None:
        """Return what is wanted `ahead_s` from now, or None if no setpoint is in force.

        It is never extrapolated past the newest setpoint, because a mask or a stop may lie there.
        """
        if now_ns - self._skew.last_ns > _SKEW_KEEPS_NS:  # the next daemon may have a good clock
            self._senders_ns = self._ours_ns
        if not self.valid_for_s(now_ns):
            return None
        self._asked_ns = min(max(now_ns + ns_from_s(ahead_s), self._asked_ns), self._trail[-1].tai_ns)
        found = self._setpoints.at(self._asked_ns)
        assert found is not None
        return Wanted(self._mount.nearest_in_travel_deg(found[0]), found[1], self._mode)

    def trail_deg(self, span_s: float) -> list[Pair]:
        """Return the setpoints of this long before the last `wanted`, the newest first."""
        from_ns = self._asked_ns - ns_from_s(span_s)
        return [each.axes_deg for each in reversed(self._trail) if from_ns <= each.tai_ns < self._asked_ns]
