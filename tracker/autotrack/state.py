"""The time-bias loop's state, and its transitions. `acquisition` decides among them."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from tracker.arrays import Floats
from tracker.autotrack.estimators import BiasMeasurement
from tracker.autotrack.geometry import BiasEstimate, PassGeometry
from tracker.autotrack.patterns import DITHER_HALF_BEAMS, PROBE_HALF_BEAMS, BiasPatterns, BiasProfile
from tracker.autotrack.readings import Readings
from tracker.earth.timescales import SECOND_NS

FIRST_LOOK_S = 1.5  # on the prediction, before any search
SILENCE_S = 6.0
# Seconds to a half beam, and the rest afterwards. The second sweep is for a receiver that is slow to lock,
# the third for a transmitter that comes on late.
SWEEPS = ((1.0, 10.0), (2.0, 90.0), (1.0, 0.0))
_RETRY_HALF_BEAMS = 10.0  # high in the sky, a second sweep of the whole range would take minutes
_EDGE_HALF_BEAMS = 3.0  # beyond the main lobe
_PROBE_PERIODS = 5
_MOUNT_HALF_BEAMS = 0.15  # a pointing error that the level would take for a bias
_DISTRUST_S = 90.0


class Phase(Enum):
    """The step that the time-bias loop has reached in finding and following the signal."""

    REST = auto()  # on the estimate, or else the prediction
    SWEEP = auto()  # until the first lock
    FULL_SWEEP = auto()  # a whole sweep, because a probe showed no main lobe
    PROBE = auto()
    TRACK = auto()
    DISTRUST = auto()  # locked, but the level says nothing


@dataclass(frozen=True, eq=False)
class AutotrackState:
    """The result of one review of the time bias, and the loop's memory until the next.

    The caller follows `profile`, plans again if it has `changed`, and asks again in `review_s`.
    """

    profile: BiasProfile
    estimate: BiasEstimate | None
    patterns: BiasPatterns
    centre_s: float
    held_s: float  # the bias that pointed best most lately: where to wait without a signal
    changed: bool = False
    phase: Phase = Phase.REST
    since_s: float = 0.0  # times are from the start of the pass
    until_s: float = FIRST_LOOK_S
    moved_s: float = 0.0
    proven_s: float | None = None  # readings from here on are of the main lobe
    sweeps: int = 0
    full_sweeps: int = 0
    settled: bool = False
    threshold_db: float = math.inf
    lag_s: float = 0.0
    newest_s: float = -math.inf  # the newest reading, and when it was first seen
    newest_seen_s: float = -math.inf

    @property
    def state(self) -> str:
        """The phase, in the words that the status message uses."""
        if self.phase in (Phase.REST, Phase.DISTRUST):
            if self.estimate:
                return "holding"
            return "predicted" if self.phase is Phase.REST else "unproven"
        return {Phase.PROBE: "confirming", Phase.TRACK: "locked"}.get(self.phase, "searching")

    @property
    def review_s(self) -> float:
        """The time until the next review."""
        spent = self.phase is Phase.REST and (self.settled or self.sweeps >= len(SWEEPS))
        quiet = spent or self.phase in (Phase.TRACK, Phase.DISTRUST)
        return (4.0 if quiet else 1.0) * self.patterns.pace


class Transitions:
    """The transitions into each phase, at one instant of a pass. `was` is the state so far."""

    def __init__(
        self, geometry: PassGeometry, autotrack: AutotrackState, readings: Readings, tai_ns: int
    ) -> None:
        self.geometry, self.was, self.readings, self.tai_ns = geometry, autotrack, readings, tai_ns
        self.patterns = autotrack.patterns
        self.now_s = (tai_ns - geometry.start_tai_ns) / SECOND_NS
        # Judge by the newest reading's own time: a late message is no evidence of a lost lock.
        self.newest_s = autotrack.newest_s
        self.leverage = self.patterns.leverage_at(self.now_s)
        prior_s = abs(geometry.prior.time_s) if geometry.prior else 0.0
        self.limit_s = prior_s + geometry.search_s + min(2 / self.leverage, 15.0)

    def _adopt(self, fix: BiasMeasurement) -> None:
        """Point by this measurement. The estimate stays with the best one, from high in the sky."""
        best, sigma_s = self.was.estimate, math.hypot(fix.sigma_s, _MOUNT_HALF_BEAMS / self.leverage)
        own = best is not None and best.at_tai_ns > self.geometry.start_tai_ns
        if not (best and own and best.sigma_s < sigma_s and abs(fix.bias_s - best.time_s) < 4 * sigma_s):
            best = BiasEstimate(fix.bias_s, sigma_s, self.tai_ns)
        self.was = replace(self.was, estimate=best, held_s=fix.bias_s)

    def _rest(self, for_s: float) -> AutotrackState:
        return self._enter(
            Phase.REST, self.patterns.steady(self.was.held_s), self.was.held_s, self.now_s + for_s
        )

    def _sweep(self) -> AutotrackState:
        was, centre_s, search_s = self.was, self.was.held_s, self.geometry.search_s
        first = not was.sweeps and was.proven_s is None
        reach_s = math.inf if first else _RETRY_HALF_BEAMS / self.leverage
        low_s = max(min(centre_s, 0) - search_s, centre_s - reach_s)
        high_s = min(max(centre_s, 0) + search_s, centre_s + reach_s)
        dwell_s = max(SWEEPS[was.sweeps][0], self.readings.gap_s)
        shape_s, end_s = self.patterns.sweep(centre_s, (low_s, high_s), self.now_s, dwell_s, widening=first)
        return replace(
            self._enter(Phase.SWEEP, shape_s, centre_s, end_s), sweeps=was.sweeps + 1, proven_s=None
        )

    def _full_sweep(self, nearby: bool) -> AutotrackState:
        centre_s, patterns = self.was.centre_s, self.patterns
        reach_s = (_EDGE_HALF_BEAMS if nearby else _RETRY_HALF_BEAMS) / self.leverage
        ends_s = max(centre_s - reach_s, -self.limit_s), min(centre_s + reach_s, self.limit_s)
        shape_s, end_s = patterns.sweep(
            centre_s, ends_s, self.now_s, max(self.readings.gap_s, 1), widening=False
        )
        shape_s = patterns.join(shape_s, patterns.steady(self.was.held_s), end_s + SILENCE_S)
        return replace(
            self._enter(Phase.FULL_SWEEP, shape_s, centre_s, end_s), full_sweeps=self.was.full_sweeps + 1
        )

    def _prove(self, fix: BiasMeasurement) -> AutotrackState:
        self._adopt(fix)
        return replace(self._track(fix.bias_s), proven_s=self.was.since_s, sweeps=0)

    def _probe(self, centre_s: float, since_s: float | None = None) -> AutotrackState:
        patterns = self.patterns
        since_s = self.now_s if since_s is None else since_s
        until_s = since_s + _PROBE_PERIODS * patterns.period_s
        shape_s = patterns.join(
            patterns.dither(centre_s, PROBE_HALF_BEAMS), patterns.steady(self.was.held_s), until_s
        )
        return replace(self._enter(Phase.PROBE, shape_s, centre_s, until_s), since_s=since_s)

    def _track(self, centre_s: float) -> AutotrackState:
        return self._enter(Phase.TRACK, self.patterns.dither(centre_s, DITHER_HALF_BEAMS), centre_s, math.inf)

    def _distrust(self) -> AutotrackState:
        return replace(self._rest(_DISTRUST_S), phase=Phase.DISTRUST, proven_s=None)

    def _enter(self, phase: Phase, shape_s: Floats, centre_s: float, until_s: float) -> AutotrackState:
        return replace(self._apply(shape_s, centre_s), phase=phase, since_s=self.now_s, until_s=until_s)

    def _apply(self, shape_s: Floats, centre_s: float) -> AutotrackState:
        old = self.was.profile
        bias_s = self.patterns.join(old.bias_s, shape_s, self.now_s)
        changed = not np.allclose(bias_s, old.bias_s, rtol=0, atol=1e-6)
        profile = replace(old, bias_s=bias_s) if changed else old
        return replace(self.was, profile=profile, changed=changed, centre_s=centre_s, moved_s=self.now_s)
