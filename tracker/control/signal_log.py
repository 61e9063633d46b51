"""The readings and positions of one contact, kept for the autotrack loop, and what that has made of them."""

import math
from array import array
from dataclasses import dataclass

import numpy as np

from tracker.arrays import Floats
from tracker.autotrack.geometry import PassSetup
from tracker.autotrack.path import Grain
from tracker.autotrack.readings import MEMORY_S, Observations
from tracker.autotrack.steering import Conditions, Steering, Tracks, steer
from tracker.control.goals import TrackGoal
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.mount.axes import Pair
from tracker.mount.trajectory import Trajectory
from tracker.protocol.messages import Signal

_LEAST_SPACING_S = 0.08
_LISTEN_S = 10.0  # before the pass opens, to learn the noise floor


@dataclass(frozen=True)
class SignalBatch:
    """A copy of the log for the trajectory job."""

    setup: PassSetup
    heard: Observations
    grain: Grain
    stop_tai_ns: int
    latest_tai_ns: int
    previous: Steering | None

    def steer(self, goal: TrackGoal, is_following: bool, tai_ns: int) -> tuple[Steering, Tracks | None]:
        """Run the loop on these readings."""
        conditions = Conditions(
            goal.atmosphere,
            goal.offset_deg,
            self.grain,
            is_following,
            self.stop_tai_ns,
            self.latest_tai_ns,
        )
        return steer(self.setup, conditions, self.heard, self.previous, tai_ns)


class _Rows:
    """The last `MEMORY_S` of rows that begin with their time. They are packed, so a copy costs little."""

    def __init__(self, width: int) -> None:
        self._width, self._packed = width, array("d")

    def add(self, *row: float) -> None:
        packed, width = self._packed, self._width
        if packed and row[0] < packed[-width] - MEMORY_S / 10:  # the sender's clock has been put back
            del packed[:]
        if not packed or row[0] >= packed[-width] + _LEAST_SPACING_S:
            packed.extend(row)
            while packed[0] < row[0] - MEMORY_S:
                del packed[:width]

    def copy(self) -> Floats:
        return np.array(self._packed).reshape(-1, self._width)


class SignalLog:
    """The recent readings of one contact, and the state of the loop that uses them.

    The contact ends at `stop_tai_ns`, and nothing else needs the dish before `latest_tai_ns`.
    """

    def __init__(self, setup: PassSetup) -> None:
        self.setup = setup
        self._signals, self._positions = _Rows(4), _Rows(3)
        self._review_tai_ns = self._first_tai_ns = setup.opens_tai_ns - ns_from_s(_LISTEN_S)
        self.stop_tai_ns = self.latest_tai_ns = setup.stop_tai_ns
        self.grain = Grain()
        self.steering: Steering | None = None
        self.is_simulated = False

    def on_signal(self, signal: Signal, at_tai_ns: int) -> None:
        if at_tai_ns >= self._first_tai_ns:
            doppler_hz = math.nan if signal.doppler_hz is None else signal.doppler_hz
            self._signals.add(self.setup.elapsed_s(at_tai_ns), signal.level_db, signal.locked, doppler_hz)
            self.is_simulated |= signal.simulated

    def on_position(self, axes_deg: Pair, at_tai_ns: int) -> None:
        if at_tai_ns >= self._first_tai_ns:
            self._positions.add(self.setup.elapsed_s(at_tai_ns), *axes_deg)

    def is_review_due(self, tai_ns: int) -> bool:
        """Whether the loop should look at the readings again."""
        stop_tai_ns = self.steering.span[1] if self.steering else self.stop_tai_ns
        return self._review_tai_ns <= tai_ns < stop_tai_ns - 2 * SECOND_NS

    def batch(self, trajectory: Trajectory) -> SignalBatch:
        """Return what the job needs. `trajectory` is the one in force."""
        heard = Observations(self._signals.copy(), self._positions.copy(), trajectory)
        return SignalBatch(self.setup, heard, self.grain, self.stop_tai_ns, self.latest_tai_ns, self.steering)

    def on_review(self, steering: Steering, tai_ns: int) -> None:
        """Keep what the loop made of the last batch."""
        self.steering = steering
        self._review_tai_ns = max(self._first_tai_ns, tai_ns + ns_from_s(steering.review_s))
