"""Where the dish is by its reports, and how far they are trusted.

Method. A reading is believed at once if it agrees with the setpoints, or goes on from the last believed one
at a rate that a drive could reach. Any other starts a rival run of readings. That run is believed after three
readings that agree with one another, if the dish could have got there in the time. If it could not, the
feedback is false, and stays so for as long as it is stuck or scattered. It then takes six readings to be
believed again. A run that moves as a dish moves is believed wherever it began, and `leap` then says so.

Exactly 0,0 is no place that a dish got to unseen, unless that is its stow or nothing says where it was.
"""

from collections import deque
from dataclasses import dataclass, replace
from itertools import pairwise

from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import NO_DATA_DEG, Pair, axis_distance_deg
from tracker.mount.mount import Mount

SEVERAL = 3  # readings
STILL_DEG = 0.1  # an encoder's noise

_SLACK_DEG, _JITTER_S = 1.0, 0.2
_REACH, _RUNAWAY_REACH = 1.5, 4.0  # times the mount's rate, which may be set below what the drives can do
_UNBROKEN_S = 1.2
_STEADY_DEG, _STEADY_S = 0.3, 0.5
_FALSE_AFTER_S = 1.0
_COARSEST_DEG = 5.0


@dataclass(frozen=True)
class Sample:
    """Reported axis angles, and when they reached us. The sender's clock plays no part here."""

    axes_deg: Pair
    tai_ns: int


@dataclass
class _Stillness:
    """An angle, and since when and for how many readings an axis has stayed near it."""

    angle_deg: float
    since_tai_ns: int
    count: int = 0


class _Run:
    """Readings that follow from one another."""

    def __init__(self, first: Sample) -> None:
        self.first, self.count = first, 0
        self.recent: deque[Sample] = deque(maxlen=SEVERAL)
        self.still = [_Stillness(angle_deg, first.tai_ns) for angle_deg in first.axes_deg]
        self.steady = [_Stillness(angle_deg, first.tai_ns) for angle_deg in first.axes_deg]
        self.add(first, 0.0)

    @property
    def last(self) -> Sample:
        return self.recent[-1]

    @property
    def is_steady(self) -> bool:
        return all(_lasted_s(self, axis) >= _STEADY_S for axis in self.steady)

    def add(self, sample: Sample, step_deg: float) -> None:
        self.recent.append(sample)
        self.count += 1
        for axes, within_deg in ((self.still, STILL_DEG), (self.steady, _STEADY_DEG + step_deg)):
            for index, angle_deg in enumerate(sample.axes_deg):
                if abs(angle_deg - axes[index].angle_deg) > within_deg:
                    axes[index] = _Stillness(angle_deg, sample.tai_ns)
                axes[index].count += 1

    def shift(self, jump_ns: int) -> None:
        self.first = replace(self.first, tai_ns=self.first.tai_ns + jump_ns)
        self.recent = deque((replace(it, tai_ns=it.tai_ns + jump_ns) for it in self.recent), SEVERAL)
        for axis in (*self.still, *self.steady):
            axis.since_tai_ns += jump_ns


class PositionEstimate:
    """The believed readings, by the method that the module describes.

    `step_deg` is the least change that the readings have shown, which is large for a coarse encoder.
    """

    def __init__(self) -> None:
        self._believed: _Run | None = None
        self._rival: _Run | None = None
        self._rival_is_reachable = False
        self._doubted: tuple[int, int] | None = None  # since when, and how many readings
        self._known_false: tuple[Pair | None] | None = None
        self._least_change_deg: float | None = None
        self.leap: Sample | None = None  # where the newest reading's run began, if no dish could get there

    @property
    def last(self) -> Sample | None:
        """The newest reading that is believed."""
        return self._believed.last if self._believed else None

    @property
    def doubted(self) -> Sample | None:
        """The newest reading, if it is not believed."""
        return self._rival.last if self._rival else None

    @property
    def step_deg(self) -> float:
        return min(self._least_change_deg or 0.0, _COARSEST_DEG)

    @property
    def usual_gap_s(self) -> float:
        """The time between believed readings, or 0 until several have come. One long gap does not count."""
        recent = self._believed.recent if self._believed else ()
        gaps_s = [_seconds(before.tai_ns, after.tai_ns) for before, after in pairwise(recent)]
        return min(gaps_s) if len(recent) == SEVERAL else 0.0

    @property
    def is_false(self) -> bool:
        """Whether the readings have been unbelievable for longer than a glitch lasts."""
        if not (self._rival and self._doubted):
            return False
        since_tai_ns, count = self._doubted
        return count > SEVERAL and _seconds(since_tai_ns, self._rival.last.tai_ns) >= _FALSE_AFTER_S

    @property
    def is_unopposed(self) -> bool:
        """Whether the doubted readings are only too few: nothing speaks against them."""
        return bool(
            self._rival
            and self._doubted
            and self._rival_is_reachable
            and self._rival.count == self._doubted[1]
        )

    def still_s(self, index: int) -> float:
        """For how long several readings have shown this axis not to move."""
        return _lasted_s(self._believed, self._believed.still[index]) if self._believed else 0.0

    @property
    def is_steady(self) -> bool:
        """Whether several believed readings, the newest among them, show the dish at rest."""
        return bool(self._believed and not self._rival and self._believed.is_steady)

    @property
    def stuck_deg(self) -> Pair | None:
        """Where the doubted readings rest, unless they are only the value for no data."""
        run = self._rival
        if run and run.last.axes_deg != NO_DATA_DEG and run.is_steady:
            return run.last.axes_deg
        return None

    def distrust(self, axes_deg: Pair | None) -> None:
        """Know from an earlier daemon that this reading is false, or with None that any stuck one is."""
        self._known_false = (axes_deg,)

    def believe_doubted(self) -> None:
        """Take the doubted run for the truth after all."""
        if self._rival:
            self._believed, self._rival, self._doubted, self._known_false = self._rival, None, None, None

    def on_clock_jump(self, jump_ns: int) -> None:
        for run in filter(None, (self._believed, self._rival)):
            run.shift(jump_ns)
        if self._doubted:
            self._doubted = (self._doubted[0] + jump_ns, self._doubted[1])

    def on_reading(self, sample: Sample, agrees: bool | None, mount: Mount, step_deg: float) -> bool:
        """Take a reading, and return whether it is believed.

        `agrees` is whether it fits the setpoints, or None if those do not say where the dish is.
        """
        self.leap, believed, was_false = None, self._believed, self.is_false
        if believed and not was_false and self._continues(believed, sample, mount, step_deg):
            self._learn_step(believed.last, sample)
            believed.add(sample, step_deg)
            self._rival = self._doubted = None
            return True
        rival = self._rival
        if rival and _within_reach(rival.last, sample, mount, _RUNAWAY_REACH, step_deg):
            rival.add(sample, step_deg)
        else:
            rival = self._rival = _Run(sample)
            self._rival_is_reachable = self._is_reachable(sample, agrees is not None, mount, step_deg)
        since_tai_ns, count = self._doubted or (sample.tai_ns, 0)
        self._doubted = (since_tai_ns, count + 1)
        needed = 1 if agrees else SEVERAL
        if was_false:
            needed = 2 * SEVERAL  # among scattered readings, a few will fit by chance
        if rival.count < needed or not (agrees or self._rival_is_reachable):
            if not self._moves_like_a_dish(rival, step_deg):
                return False
            if rival.first.axes_deg == NO_DATA_DEG or (believed and _has_leapt(believed.last, rival)):
                self.leap = rival.first
        self.believe_doubted()
        return True

    def _continues(self, believed: _Run, sample: Sample, mount: Mount, step_deg: float) -> bool:
        last = believed.last
        apart_deg = axis_distance_deg(last.axes_deg, sample.axes_deg)
        if apart_deg <= _SLACK_DEG + step_deg:
            return True
        if sample.axes_deg == NO_DATA_DEG and apart_deg > 2 * _SLACK_DEG + step_deg:
            return False
        if self._rival and axis_distance_deg(self._rival.last.axes_deg, sample.axes_deg) < apart_deg:
            return False
        unbroken = not self._rival and _seconds(last.tai_ns, sample.tai_ns) <= _UNBROKEN_S
        return _within_reach(last, sample, mount, _RUNAWAY_REACH if unbroken else _REACH, step_deg) and (
            unbroken or _seconds(last.tai_ns, sample.tai_ns) <= 3 * _UNBROKEN_S
        )

    def _is_reachable(self, sample: Sample, is_placed: bool, mount: Mount, step_deg: float) -> bool:
        if self._known_false:
            (false_deg,) = self._known_false
            if false_deg is None or axis_distance_deg(false_deg, sample.axes_deg) <= _SLACK_DEG:
                return False
        if (self._believed or is_placed) and sample.axes_deg == NO_DATA_DEG != mount.stow_deg:
            return False
        if not self._believed:
            return True
        return any(_within_reach(old, sample, mount, _REACH, step_deg) for old in self._believed.recent)

    def _moves_like_a_dish(self, run: _Run, step_deg: float) -> bool:
        """Whether the axis that leapt furthest has since moved, smoothly and for a while."""
        if run.count < 2 * SEVERAL or _seconds(run.first.tai_ns, run.last.tai_ns) < _FALSE_AFTER_S:
            return False
        from_deg = self._believed.last.axes_deg if self._believed else run.last.axes_deg
        index = max((0, 1), key=lambda axis: abs(run.first.axes_deg[axis] - from_deg[axis]))
        return abs(run.last.axes_deg[index] - run.first.axes_deg[index]) > _SLACK_DEG + step_deg

    def _learn_step(self, before: Sample, after: Sample) -> None:
        for before_deg, after_deg in zip(before.axes_deg, after.axes_deg, strict=True):
            if change_deg := abs(after_deg - before_deg):
                self._least_change_deg = min(change_deg, self._least_change_deg or change_deg)


def _within_reach(before: Sample, after: Sample, mount: Mount, factor: float, step_deg: float) -> bool:
    span_s = _seconds(before.tai_ns, after.tai_ns) + _JITTER_S
    return all(
        abs(after_deg - before_deg) <= factor * axis.rate_deg_s * span_s + _SLACK_DEG + step_deg
        for axis, before_deg, after_deg in zip(mount.axes, before.axes_deg, after.axes_deg, strict=True)
    )


def _has_leapt(before: Sample, run: _Run) -> bool:
    """Whether a run began further off than its own pace explains. Drives may outrun the mount's rate."""
    first, last = run.first, run.last
    pace_deg_s = axis_distance_deg(first.axes_deg, last.axes_deg) / _seconds(first.tai_ns, last.tai_ns)
    span_s = _seconds(before.tai_ns, first.tai_ns) + _JITTER_S
    return axis_distance_deg(before.axes_deg, first.axes_deg) > _REACH * pace_deg_s * span_s


def _lasted_s(run: _Run, axis: _Stillness) -> float:
    return _seconds(axis.since_tai_ns, run.last.tai_ns) if axis.count >= SEVERAL else 0.0


def _seconds(from_tai_ns: int, to_tai_ns: int) -> float:
    return abs(to_tai_ns - from_tai_ns) / SECOND_NS
