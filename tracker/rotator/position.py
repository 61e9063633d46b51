"""Where the dish may be, by the controller's readings and by the goals that it was sent.

Method. Each axis is reckoned forward to its goal at the mount's rate and acceleration, and is put back to the
reading whenever that changes. With good feedback the two agree. Without feedback there is only the reckoning.
If a reading stands still while the reckoning moves on, then either the axis has jammed or its encoder has
frozen, and the dish may be at either place.

A reading is believed if it is near the way that the dish was going. Any other starts a rival row of readings
that agree. From its third reading, the row is believed if the dish had time to get there since the last
believed reading, or if it moves as a dish does. So a wild reading changes nothing. Nor does an encoder that
leaps to a false value and stays, even if the daemon believes it. A row that began with the dish at rest may
also be of encoders that were set anew, so goals must be safe from there too. A leap to exactly 0,0 is what a
controller gives when it has no data, and is believed only if it then moves.
"""

import math
from dataclasses import dataclass

from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.mount.axes import NO_DATA_DEG, Pair, axis_distance_deg, turn_within_deg
from tracker.mount.mount import Mount
from tracker.rotator.clearance import box_holds, box_round
from tracker.rotator.saved import SavedDish

_NOISE_DEG = 2.0  # two steps of the coarsest controller
_OVERRUN_DEG = 20.0  # an azimuth further than this outside the travel is taken to have wrapped at north
_FASTER = 2.0  # a rotator may be this much quicker than the settings say
_IN_A_ROW = 3
_AT_REST_DEG_S = 0.05


@dataclass
class _Rival:
    """A row of readings that agree with one another, but not with where the dish was thought to be."""

    first_deg: Pair
    last_deg: Pair
    last_ns: int
    was_reachable: bool
    began_at_rest: bool
    count: int = 1
    moves: int = 0


class PositionEstimate:
    """The believed reading, the reckoned position and the goal that stands."""

    def __init__(self, mount: Mount, now_ns: int) -> None:
        self.reading_deg: Pair | None = None
        self.reckoned_deg: Pair | None = None
        self.goal_deg: Pair | None = None
        self.unconfirmed_deg: Pair | None = None  # a goal that may stand, but is not reckoned towards
        self.has_slipped = False  # the newest reading has moved on from a leap to 0,0
        self.is_silent = False  # no reading has been believed for a while
        self._mount = mount
        self._speeds_deg_s = [0.0, 0.0]
        self._changed_ns = [now_ns, now_ns]  # when each axis's reading last changed
        self._behind_deg = [0.0, 0.0]  # how far the reckoning had left each axis, at the last reading
        self._reckoned_ns = self._read_ns = now_ns
        self._heard_ns = now_ns  # of the last reading, believed or not
        self._last_believed_deg: Pair | None = None
        self._rival: _Rival | None = None
        self._doubts = 0  # readings since the last that was believed

    def restore(self, dish: SavedDish) -> None:
        """Start from where an earlier run left the dish. Readings that it knew to be bad stay in doubt."""
        self.reckoned_deg, self.reading_deg = dish.goal_deg, dish.stuck_deg
        self._last_believed_deg = dish.goal_deg if dish.is_doubted else None
        self._doubts = _IN_A_ROW if dish.is_doubted else 0
        self._changed_ns = [self._read_ns - DAY_NS] * 2  # long ago, so that it counts as stuck at once
        self._note_behind()

    @property
    def dish_deg(self) -> Pair | None:
        """The best single answer to where the dish is."""
        return self.reading_deg or self.reckoned_deg

    @property
    def has_arrived(self) -> bool:
        """Whether the reckoning rests at its goal."""
        return self.reckoned_deg == self.goal_deg and max(self._speeds_deg_s) < _AT_REST_DEG_S

    @property
    def is_in_doubt(self) -> bool:
        """Whether the readings have just left the dish, and the next few will tell why."""
        return self._rival is not None and self._doubts < _IN_A_ROW

    @property
    def is_doubted(self) -> bool:
        """Whether the last several readings have not been believed."""
        return self._doubts >= _IN_A_ROW

    @property
    def stuck_deg(self) -> Pair | None:
        """The believed reading, if it came again after the reckoning had left it well behind."""
        return self.reading_deg if max(self._behind_deg) > 2 * _NOISE_DEG else None

    @property
    def rival_deg(self) -> Pair | None:
        """Where the dish is if it was moved by hand, by readings that are not believed."""
        rival = self._rival
        if not (rival and rival.count >= _IN_A_ROW and rival.began_at_rest):
            return None
        is_leap_to_no_data = rival.last_deg == NO_DATA_DEG and self._last_believed_deg is not None
        return None if is_leap_to_no_data else rival.last_deg

    def newest_deg(self, since_ns: int) -> Pair | None:
        """Return the reading if one has been believed since this time, and otherwise the reckoning."""
        return self.dish_deg if self._read_ns >= since_ns else self.reckoned_deg

    def on_placed(self, axes_deg: Pair) -> None:
        """Take the word that the dish was put here by hand, unless sound readings say where it is."""
        if self.reading_deg is None or max(self._behind_deg) > _NOISE_DEG:
            self.reckoned_deg, self.goal_deg, self._speeds_deg_s = axes_deg, None, [0.0, 0.0]
            self._behind_deg = [0.0, 0.0]

    def on_reading(self, axes_deg: Pair, now_ns: int) -> bool:
        """Take a reading, and return whether it is believed."""
        self.advance(now_ns)
        believed_deg = self._believe(axes_deg, now_ns)
        self._heard_ns = now_ns
        if believed_deg:
            self._take(believed_deg, now_ns)
        return believed_deg is not None

    def _take(self, believed_deg: Pair, now_ns: int) -> None:
        reckoned_deg = list(self.reckoned_deg or believed_deg)
        is_found = self.reading_deg is None or self.is_doubted
        if is_found and self.goal_deg and math.dist(believed_deg, reckoned_deg) > _NOISE_DEG:
            # The goal was not checked from here, so reckoning towards it could end in a mask.
            self.goal_deg, self.unconfirmed_deg, self._speeds_deg_s = None, self.goal_deg, [0.0, 0.0]
        for index, angle_deg in enumerate(believed_deg):
            if self.reading_deg is None or angle_deg != self.reading_deg[index]:
                reckoned_deg[index], self._changed_ns[index] = angle_deg, now_ns
        self.reading_deg, self.reckoned_deg = believed_deg, (reckoned_deg[0], reckoned_deg[1])
        self._last_believed_deg, self._read_ns = believed_deg, now_ns
        self._rival, self._doubts = None, 0
        self._note_behind()

    def _note_behind(self) -> None:
        if self.reading_deg and self.reckoned_deg:
            self._behind_deg = [abs(self.reading_deg[index] - self.reckoned_deg[index]) for index in (0, 1)]

    def _believe(self, axes_deg: Pair, now_ns: int) -> Pair | None:
        turns_deg, self.has_slipped = self._turns_deg(axes_deg), False
        if self.reckoned_deg is None:
            return turns_deg[0]
        if self._rival and turns_deg[0] == self._rival.last_deg:
            # A false value does not become true because the dish is going that way.
            box = box_round([self.reckoned_deg], _NOISE_DEG)
        else:
            known_deg = [each for each in (self.reading_deg, self.reckoned_deg, self.goal_deg) if each]
            box = box_round(known_deg, self._reach_deg(min(now_ns - self._heard_ns, SECOND_NS)))
        if plausible_deg := next((each for each in turns_deg if box_holds(box, each)), None):
            return plausible_deg
        self._doubts += 1
        rival = self._add_to_rival(turns_deg[0], now_ns)
        has_moved = (
            rival.moves >= _IN_A_ROW and axis_distance_deg(rival.first_deg, rival.last_deg) > _NOISE_DEG / 2
        )
        self.has_slipped = has_moved and rival.first_deg == NO_DATA_DEG
        is_true = has_moved or (rival.was_reachable and rival.last_deg != NO_DATA_DEG)
        return rival.last_deg if rival.count >= _IN_A_ROW and is_true else None

    def _add_to_rival(self, axes_deg: Pair, now_ns: int) -> _Rival:
        rival = self._rival
        if rival and axis_distance_deg(rival.last_deg, axes_deg) <= self._reach_deg(now_ns - rival.last_ns):
            rival.count += 1
            rival.moves += axes_deg != rival.last_deg
            rival.last_deg, rival.last_ns = axes_deg, now_ns
            return rival
        from_deg = self._last_believed_deg or axes_deg
        was_reachable = axis_distance_deg(from_deg, axes_deg) <= self._reach_deg(now_ns - self._read_ns)
        at_rest = max(self._speeds_deg_s) < _AT_REST_DEG_S
        self._rival = _Rival(axes_deg, axes_deg, now_ns, was_reachable, at_rest)
        return self._rival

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
        self.is_silent = now_ns - self._read_ns > oldest_s * SECOND_NS
        if self.is_silent and not any(
            behind_deg > _NOISE_DEG and self._read_ns - changed_ns >= oldest_s * SECOND_NS
            for behind_deg, changed_ns in zip(self._behind_deg, self._changed_ns, strict=True)
        ):
            self.reading_deg = None
        if now_ns - self._heard_ns > oldest_s * SECOND_NS:
            self._rival = None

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
        self.unconfirmed_deg = None

    def on_stop(self, now_ns: int) -> None:
        """Take a stop that the controller has accepted. Each axis runs on by its braking distance."""
        self.advance(now_ns)
        axes = self._mount.axes
        self._move([self._speeds_deg_s[index] ** 2 / (2 * axes[index].accel_deg_s2) for index in (0, 1)])
        self.goal_deg, self.unconfirmed_deg, self._speeds_deg_s = None, None, [0.0, 0.0]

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
