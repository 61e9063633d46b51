"""Where the dish may be, by the controller's readings and by the goals that it was sent.

Method. Each axis is reckoned forward to its goal at the mount's rate and acceleration, and is put back to the
reading whenever that changes. With good feedback the two agree. Without feedback there is only the reckoning.
If a reading stands still while the reckoning moves on, then either the axis has jammed or its encoder has
frozen, and the dish may be at either place.

A reading is believed if the dish could have got there. One that it could not is believed only as the third
of a row that agree, so a wild reading changes nothing.
"""

import math

from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import Pair, turn_within_deg
from tracker.mount.mount import Mount
from tracker.rotator.clearance import box_holds, box_round

_NOISE_DEG = 2.0  # two steps of the coarsest controller
_OVERRUN_DEG = 20.0  # an azimuth further than this outside the travel is taken to have wrapped at north
_FASTER = 2.0  # a rotator may be this much quicker than the settings say
_IN_A_ROW = 3


class PositionEstimate:
    """The believed reading, the reckoned position and the goal that stands."""

    def __init__(self, mount: Mount, now_ns: int) -> None:
        self.reading_deg: Pair | None = None
        self.reckoned_deg: Pair | None = None
        self.goal_deg: Pair | None = None
        self._mount = mount
        self._speeds_deg_s = [0.0, 0.0]
        self._changed_ns = [now_ns, now_ns]  # when each axis's reading last changed
        self._reckoned_ns = self._read_ns = now_ns
        self._doubted: list[tuple[Pair, int]] = []  # a row that agree, with their times
        self._doubts = 0  # readings since the last that was believed

    @property
    def dish_deg(self) -> Pair | None:
        """The best single answer to where the dish is."""
        return self.reading_deg or self.reckoned_deg

    @property
    def is_in_doubt(self) -> bool:
        """Whether the last reading was not believed. An encoder that gives only wild readings is no doubt."""
        return bool(self._doubted) and self._doubts <= 2 * _IN_A_ROW

    def on_reading(self, axes_deg: Pair, now_ns: int) -> bool:
        """Take a reading, and return whether it is believed."""
        self.advance(now_ns)
        believed_deg = self._believe(axes_deg, now_ns)
        if believed_deg is None:
            return False
        reckoned_deg = list(self.reckoned_deg or believed_deg)
        for index, angle_deg in enumerate(believed_deg):
            if self.reading_deg is None or angle_deg != self.reading_deg[index]:
                reckoned_deg[index], self._changed_ns[index] = angle_deg, now_ns
        self.reading_deg, self.reckoned_deg = believed_deg, (reckoned_deg[0], reckoned_deg[1])
        self._read_ns, self._doubted, self._doubts = now_ns, [], 0
        return True

    def _believe(self, axes_deg: Pair, now_ns: int) -> Pair | None:
        turns_deg = self._turns_deg(axes_deg)
        if self.reckoned_deg is None:
            return turns_deg[0]
        known_deg = [each for each in (self.reading_deg, self.reckoned_deg, self.goal_deg) if each]
        # The reach of one round only: after a long gap, the reckoning says where the dish has got to.
        box = box_round(known_deg, self._reach_deg(min(now_ns - self._read_ns, SECOND_NS)))
        if plausible_deg := next((each for each in turns_deg if box_holds(box, each)), None):
            return plausible_deg
        if self._doubted:
            last_deg, last_ns = self._doubted[-1]
            if not box_holds(box_round([last_deg], self._reach_deg(now_ns - last_ns)), turns_deg[0]):
                self._doubted.clear()
        self._doubts += 1
        self._doubted.append((turns_deg[0], now_ns))
        return turns_deg[0] if len(self._doubted) >= _IN_A_ROW else None

    def _turns_deg(self, axes_deg: Pair) -> list[Pair]:
        """Return what a reading may stand for, the likeliest first. Some controllers report 0..360 only."""
        az_deg, el_deg = axes_deg
        if self._mount.kind != "az-el" or not 0 <= az_deg <= 360:
            return [axes_deg]
        likeliest_deg = turn_within_deg(self._mount.axes[0], az_deg, az_deg, _OVERRUN_DEG)
        return [(each, el_deg) for each in (likeliest_deg, az_deg, az_deg - 360, az_deg + 360)]

    def _reach_deg(self, span_ns: int) -> float:
        fastest_deg_s = max(axis.rate_deg_s for axis in self._mount.axes)
        return _NOISE_DEG + _FASTER * fastest_deg_s * span_ns / SECOND_NS

    def forget_old_reading(self, oldest_s: float, now_ns: int) -> None:
        """Go on by reckoning alone if feedback has ceased, unless it last showed an axis to be stuck."""
        silent = now_ns - self._read_ns > oldest_s * SECOND_NS
        if silent and not any(self.stuck_axes(oldest_s, self._read_ns)):
            self.reading_deg = None
        if self._doubted and now_ns - self._doubted[-1][1] > oldest_s * SECOND_NS:
            self._doubted.clear()

    def stuck_axes(self, for_s: float, now_ns: int) -> list[bool]:
        """Return whether each axis's reading has stood for this long, and the reckoning has left it."""
        if not (self.reading_deg and self.reckoned_deg):
            return [False, False]
        return [
            abs(read_deg - reckoned_deg) > _NOISE_DEG and now_ns - changed_ns >= for_s * SECOND_NS
            for read_deg, reckoned_deg, changed_ns in zip(
                self.reading_deg, self.reckoned_deg, self._changed_ns, strict=True
            )
        ]

    def on_goal(self, goal_deg: Pair, now_ns: int) -> None:
        """Take a goal that the controller has accepted."""
        self.advance(now_ns)
        self.goal_deg, self.reckoned_deg = goal_deg, self.reckoned_deg or goal_deg

    def on_stop(self, now_ns: int) -> None:
        """Take a stop that the controller has accepted. Each axis runs on by its braking distance."""
        self.advance(now_ns)
        axes = self._mount.axes
        self._move([self._speeds_deg_s[index] ** 2 / (2 * axes[index].accel_deg_s2) for index in (0, 1)])
        self.goal_deg, self._speeds_deg_s = None, [0.0, 0.0]

    def advance(self, now_ns: int) -> None:
        """Reckon up to this time."""
        span_s = max(now_ns - self._reckoned_ns, 0) / SECOND_NS
        self._reckoned_ns = max(now_ns, self._reckoned_ns)
        if not (self.goal_deg and self.reckoned_deg):
            return
        for index, axis in enumerate(self._mount.axes):
            left_deg = abs(self.goal_deg[index] - self.reckoned_deg[index])
            self._speeds_deg_s[index] = min(
                self._speeds_deg_s[index] + axis.accel_deg_s2 * span_s,
                math.sqrt(2 * axis.accel_deg_s2 * left_deg),
                axis.rate_deg_s,
            )
        self._move([speed_deg_s * span_s for speed_deg_s in self._speeds_deg_s])

    def _move(self, most_deg: list[float]) -> None:
        if self.goal_deg and self.reckoned_deg:
            self.reckoned_deg = towards(self.reckoned_deg, self.goal_deg, (most_deg[0], most_deg[1]))


def towards(from_deg: Pair, to_deg: Pair, most_deg: Pair) -> Pair:
    """Return the position after each axis has moved towards `to_deg`, by `most_deg` at most."""
    first, second = (
        min(max(end_deg, start_deg - reach_deg), start_deg + reach_deg)
        for start_deg, end_deg, reach_deg in zip(from_deg, to_deg, most_deg, strict=True)
    )
    return first, second
