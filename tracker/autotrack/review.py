"""One look at the readings, with the questions and the steps that every phase of the loop shares."""

import math

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.autotrack import priors
from tracker.autotrack.belief import Belief, DirectionFix
from tracker.autotrack.correction import unit
from tracker.autotrack.geometry import PassGeometry
from tracker.autotrack.hypotheses import Hearing
from tracker.autotrack.path import Scans
from tracker.autotrack.readings import Readings
from tracker.autotrack.scan import Centre, Curvature
from tracker.autotrack.state import Loop, Phase

BY_LOCK = Hearing(1.2, 0.8, 2.6)
LOST_S = 3.0
SETTLED_S = 20.0  # of tracking. After that, a lost signal is the transmitter's doing
SURPRISE = 3.5  # sigmas
_MAIN_LOBE_HALF_BEAMS = 1.4


class Review:
    """One look at the readings, which changes `loop`.

    `now_s` is the first instant at which the dish can do anything new, and `next_s` that of the next review.
    Readings come late, so whether a signal has been lost is judged by their own times.
    """

    def __init__(
        self,
        loop: Loop,
        geometry: PassGeometry,
        readings: Readings,
        scans: Scans,
        now_s: float,
        next_s: float,
    ) -> None:
        self.loop, self.geometry, self.setup, self.readings = loop, geometry, geometry.setup, readings
        self.now_s, self.next_s = now_s, next_s
        if loop.scans is None or loop.phase in (Phase.SEARCH, Phase.REST) or scans.why_not:
            loop.scans = scans
        self.scans, self.period_s = loop.scans, loop.scans.narrow.period_s

    def enter(self, phase: Phase) -> None:
        """Begin a phase now."""
        self.loop.phase, self.loop.since_s = phase, self.now_s

    def lose(self) -> None:
        """Drop any candidate, and search from the estimate."""
        loop = self.loop
        loop.candidate, loop.used_s, loop.surveys = None, loop.newest_s, 0
        if loop.search:
            loop.search.legs.clear()
            loop.search.left_home_s, loop.search.came_home_s = None, self.now_s
        self.enter(Phase.SEARCH)

    def disbelieve(self) -> None:
        """Go back to what was known before the pass."""
        loop = self.loop
        loop.belief, loop.measured, loop.tracked_s = priors.prior_belief(self.setup), False, 0.0
        loop.proof, loop.search = Curvature(), None

    def doubt_fresh_elements(self) -> None:
        """A bare lock is too weak to outweigh fresh elements, which would pull the dish off it for ever."""
        loop = self.loop
        if priors.is_fresh(self.setup) and not (loop.doubts_elements or loop.measured):
            loop.belief, loop.doubts_elements = loop.belief.with_doubtful_orbit(), True

    def half_beams_from_home(self, correction: Floats) -> float:
        """How far a correction now aims from the estimate."""
        geometry, at_s = self.geometry, np.array([self.now_s])
        apart_rad = np.linalg.norm(geometry.aim(at_s, correction) - geometry.aim(at_s, self.loop.belief.mean))
        return float(apart_rad / geometry.half_beam_rad)

    def heard(self, readings: Readings) -> Bools:
        """Which readings have the signal in them."""
        loop = self.loop
        if loop.by_lock and loop.phase in (Phase.TRACK, Phase.REST):
            return readings.locked
        heard = readings.above(loop.threshold_db) | (readings.steady_lock & (not loop.ignores_lock))
        return np.asarray(heard & (readings.elapsed_s >= self.setup.elapsed_s(self.setup.opens_tai_ns)))

    def is_lost(self, for_s: float) -> bool:
        """Whether nothing has been heard for this long, all within the present phase."""
        from_s = self.loop.newest_s - max(for_s, 2.5 * self.readings.gap_s)
        return from_s > self.loop.since_s and not self.heard(self.readings.after(from_s)).any()

    def hides_level(self) -> bool:
        """Whether a lock has come with no rise in the level."""
        locked, threshold_db = (
            self.readings.steady_lock & (not self.loop.ignores_lock),
            self.loop.threshold_db,
        )
        return bool(
            locked.any()
            and threshold_db < math.inf
            and self.readings.above(threshold_db)[locked].mean() < 0.1
        )

    def offsets(self, readings: Readings, both: bool = False) -> Floats:
        """Each reading's beam from the aim, in half beams, on each axis that is steered."""
        enu, frame = self.geometry.frame(readings.elapsed_s, self.loop.aim)
        offsets = np.einsum("nki,ni->nk", frame, readings.beam_enu - enu) / self.geometry.half_beam_rad
        return np.asarray(offsets[:, : 2 if both or self.setup.both_axes else 1])

    def on_main_lobe(self, readings: Readings, offsets: Floats) -> Bools:
        """Which readings have the signal in them, and lie near enough to the aim to be fitted."""
        heard = readings.locked if self.readings.needs_lock else self.heard(readings)
        return np.asarray(heard & readings.usable & (np.linalg.norm(offsets, axis=1) < _MAIN_LOBE_HALF_BEAMS))

    def with_centre(self, at_s: float, centre: Centre) -> tuple[Belief, float]:
        """The belief with a measurement that was made in `offsets`, and how surprising that was."""
        return self.loop.belief.with_fix(self.geometry, self.fix(at_s, centre), self.loop.aim)

    def fix(self, at_s: float, centre: Centre) -> DirectionFix:
        """The direction on the sky of a place that was measured in `offsets`."""
        half_beam_rad, aim = self.geometry.half_beam_rad, self.loop.aim
        (enu,), (frame,) = self.geometry.frame(np.array([at_s]), aim)
        frame = frame[: len(centre.offset)]
        return DirectionFix(
            at_s,
            unit(enu + half_beam_rad * centre.offset @ frame),
            centre.axes @ frame,
            half_beam_rad * centre.sigma,
        )
