"""Measuring a controller while it is driven: how long it takes, and how fine its steps are.

Timing. A round is one reading and one goal, and a goal stands for one round. The error is least if the goal
is for the middle of that time. So the bridge aims ahead by the time until the goal takes effect, half a
round, and half of the time that the drives need to make the step. Each time is the median of the last few.

The error runs from ahead to behind while a goal stands. A slow controller is always read at the same point
of that run, and too early a point would overstate the error. So on a track the reading waits, for a tenth of
a round at most, until the error there is within 15% of the RMS of the whole run.

Drive lag. Drives that slow down as they near a goal never reach a moving one. The distance by which a reading
falls short of its goal, over the rate of the track, is that lag. It is found by least squares over the last
few seconds. It does not depend on how far ahead we aim, so adding it cannot make the dish hunt.

Step. Each new reading is evidence against every step of which it is not a multiple. It is evidence for the
others, unless the goal or its advance was such a multiple too, because then a finer controller would give the
same. The log of the odds is summed for each step. The coarsest that has passed 160,000 to 1 is taken, until
its odds fall back to even.
"""

import math
import statistics
from collections import deque

from tracker.mount.axes import Pair, axis_distance_deg
from tracker.mount.mount import Mount
from tracker.rotator.controller import ControllerInfo

_TIMED = 5
_MOST_OF_RMS = 1.15 / math.sqrt(12)  # as a share of an even run
_MOST_LAG_S = 1.0
_LAG_MEMORY_S = 5.0
_SLOWEST_DEG_S = 0.05  # below this, a shortfall is friction or the encoder's step
_STEPS_DEG = (0.1, 0.2, 0.25, 0.5, 1.0)
_LOG_ODDS = 12.0
_STOOD_SHORT = 2
_ON_STEP = 0.95  # the share of a controller's readings that are on its own step


class Timing:
    """The times of a controller's exchanges, and how far ahead they make the bridge aim."""

    def __init__(self, mount: Mount, least_period_s: float, controller: ControllerInfo) -> None:
        self._mount, self._least_period_s, self._polls_per_goal = (
            mount,
            least_period_s,
            controller.polls_per_goal,
        )
        self._polls_s: deque[float] = deque(maxlen=_TIMED)
        self._goals_s: deque[float] = deque(maxlen=_TIMED)
        self._effects_s: deque[float] = deque(maxlen=_TIMED)
        self._short_deg2_s = self._rate_deg2_s2 = 0.0  # the two running sums of the least squares
        self._reading_age_s = least_period_s / 2
        self._taken_s = self._share = 0.0
        self.period_s, self.reading_wait_s = least_period_s, 0.0
        self._middle_s = least_period_s / 2

    @property
    def is_measured(self) -> bool:
        return bool(self._polls_s or self._goals_s)

    def on_poll(self, took_s: float, taken_s: float = 0.0) -> None:
        """Take how long a reading lasted, and when in that time it was made. A round without one gives 0."""
        self._taken_s = taken_s
        self._polls_s.append(took_s)
        self._update()

    def on_goal(self, effect_s: float, took_s: float) -> None:
        """Take the time from sending a goal until it took effect, and until the controller was free again."""
        self._effects_s.append(effect_s)
        self._goals_s.append(took_s)
        self._update()

    def _update(self) -> None:
        poll_s = statistics.median_low(self._polls_s or [0.0])
        goal_s = statistics.median_low(self._goals_s or [poll_s * self._polls_per_goal])
        effect_s, busy_s = statistics.median_low(self._effects_s or [goal_s / 2]), poll_s + goal_s
        self.reading_wait_s = 0.0
        if poll_s and self._share and busy_s > self._least_period_s:
            self.reading_wait_s = self._wait_s(busy_s, goal_s - effect_s + self._taken_s)
        self.period_s = max(busy_s + self.reading_wait_s, self._least_period_s)
        self._middle_s = effect_s + self.period_s / 2

    def _wait_s(self, period_s: float, read_s: float) -> float:
        """Return how long to hold back a reading that would be made `read_s` after its goal took effect."""
        step_s = self._share * period_s
        early_s = (period_s + step_s) / 2 - read_s - _MOST_OF_RMS * (period_s - step_s)
        return min(max(early_s / (0.5 + _MOST_OF_RMS) / (1 - self._share), 0.0), period_s / 10)

    def on_trajectory(self, rate_deg_s: Pair, is_track: bool) -> None:
        """Take the rates of the trajectory that is being followed."""
        self._share = self._share_of_round(rate_deg_s) if is_track else 0.0

    def _share_of_round(self, rate_deg_s: Pair) -> float:
        """Return the part of a round that the drives spend on each step, up to a half."""
        rates = zip(rate_deg_s, self._mount.axes, strict=True)
        return min(max(abs(rate) / axis.rate_deg_s for rate, axis in rates), 0.5)

    def on_shortfall(self, short_deg: Pair, rate_deg_s: Pair, since_goal_s: float) -> None:
        """Take the goal less a reading that was made `since_goal_s` after sending it, on a track."""
        kept = math.exp(-self.period_s / _LAG_MEMORY_S)
        self._short_deg2_s *= kept
        self._rate_deg2_s2 *= kept
        for each_deg, each_deg_s in zip(short_deg, rate_deg_s, strict=True):
            if abs(each_deg) <= 2 * _MOST_LAG_S * abs(each_deg_s):  # any more is a jam, or a catching up
                self._short_deg2_s += each_deg * each_deg_s * (1 - kept)
                self._rate_deg2_s2 += each_deg_s**2 * (1 - kept)
        self._reading_age_s += (since_goal_s - self._reading_age_s) * (1 - kept)

    @property
    def _lag_s(self) -> float:
        short_s = self._short_deg2_s / (self._rate_deg2_s2 + _SLOWEST_DEG_S**2)
        # A dish that never arrives is on the track if we aim ahead by the shortfall and the reading's age.
        lag_s = min(short_s + self._reading_age_s - self._middle_s, 2 * short_s)
        return min(max(lag_s, 0.0), _MOST_LAG_S)

    def ahead_s(self, rate_deg_s: Pair) -> float:
        """Return how far ahead to aim on a trajectory with these rates."""
        return self._middle_s + max(self._lag_s, self._share_of_round(rate_deg_s) * self.period_s / 2)

    @property
    def delay_s(self) -> float:
        """The most that `ahead_s` can be."""
        return self._middle_s + max(self._lag_s, self.period_s / 4)


class StepLearner:
    """The step of a controller's goals and readings: its protocol's, unless a coarser one is proved."""

    def __init__(self, controller: ControllerInfo) -> None:
        self._protocols_deg, self._origin_deg = controller.step_deg, controller.origin_deg
        self._log_odds = {step_deg: 0.0 for step_deg in _STEPS_DEG if step_deg > controller.step_deg}
        self._proved_deg: set[float] = set()
        self._possible_deg = set(self._log_odds) if controller.truncates else set()
        self._usual_deg = controller.usual_step_deg
        self._has_left_halves = False
        self._stood_short = 0  # readings that showed the dish at rest, away from its goal
        self._last_deg: Pair | None = None
        self._last_goal_deg = [0.0, 0.0]

    @property
    def step_deg(self) -> float:
        return max(self._proved_deg, default=self._protocols_deg)

    @property
    def likely_step_deg(self) -> float:
        """The step to tell the daemon. A dish that rests short of a truncated goal has not stalled."""
        if self._stood_short >= _STOOD_SHORT:
            return max(self.step_deg, self.truncation_deg)
        return max(self.step_deg, self._usual_deg if self._usual_deg in self._possible_deg else 0.0)

    @property
    def truncation_deg(self) -> float:
        """The coarsest step to which goals may be truncated: one that no reading has yet ruled out."""
        return max(self._possible_deg, default=0.0)

    def on_reading(self, axes_deg: Pair, goal_deg: Pair | None) -> None:
        """Take a reading, and the goal that stood when it was made."""
        last_deg, self._last_deg = self._last_deg, axes_deg
        for read_deg, origin_deg in zip(axes_deg, self._origin_deg, strict=True):
            self._possible_deg = {
                each for each in self._possible_deg if _is_multiple(read_deg - origin_deg, each)
            }
        if not (last_deg and goal_deg):
            return
        self._stood_short += axes_deg == last_deg and axis_distance_deg(axes_deg, goal_deg) > self.step_deg
        for index, origin_deg in enumerate(self._origin_deg):
            if axes_deg[index] != last_deg[index]:
                advance_deg = goal_deg[index] - self._last_goal_deg[index]
                self._weigh(axes_deg[index] - origin_deg, goal_deg[index] - origin_deg, advance_deg)
                self._last_goal_deg[index] = goal_deg[index]

    def _weigh(self, read_deg: float, goal_deg: float, advance_deg: float) -> None:
        self._has_left_halves |= not _is_multiple(read_deg, 0.5)
        for step_deg, log_odds in self._log_odds.items():
            chance = self._chance(step_deg)
            if not _is_multiple(read_deg, step_deg):
                log_odds += math.log((1 - _ON_STEP) / (1 - chance))
            elif not (_is_multiple(goal_deg, step_deg) or _is_multiple(advance_deg, step_deg)):
                log_odds += math.log(_ON_STEP / chance)
            self._log_odds[step_deg] = min(max(log_odds, 0.0), 2 * _LOG_ODDS)
            if log_odds > _LOG_ODDS:
                self._proved_deg.add(step_deg)
            elif log_odds <= 0:
                self._proved_deg.discard(step_deg)

    def _chance(self, step_deg: float) -> float:
        """Return how often the likeliest finer controller would give a multiple of this step."""
        if step_deg == 0.25:
            return 0.6  # six of every ten tenths
        if step_deg == 0.5 and not self._has_left_halves:
            return 0.2  # one that counts quarters would have shown one by now
        return 0.5


def _is_multiple(angle_deg: float, step_deg: float) -> bool:
    within_deg = 0.051 if step_deg == 0.25 else 0.006  # quarters of a degree are reported in tenths
    return abs(math.remainder(angle_deg, step_deg)) <= within_deg
