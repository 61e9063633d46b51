"""Steer a pass by the receiver: search along the orbit, prove the peak, then follow it with a dither.

A lock alone proves nothing. An estimate is trusted once the level has risen and fallen as the main lobe
must, or the Doppler curve has the orbit's shape. Until then every profile ends back on the prediction.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tracker.autotrack import estimators
from tracker.autotrack.estimators import BiasMeasurement
from tracker.autotrack.geometry import BiasEstimate, PassGeometry, SignalSample
from tracker.autotrack.patterns import BiasPatterns, BiasProfile
from tracker.autotrack.readings import Readings
from tracker.autotrack.state import FIRST_LOOK_S, SILENCE_S, SWEEPS, AutotrackState, Phase, Transitions
from tracker.earth.timescales import DAY_NS, SECOND_NS

_FADE_S = 10.0  # a lost lock gets this long to come back by itself
_SETTLED_S = 30.0  # after following a peak for this long, a lost lock is the signal's doing, not the bias's
_STEADY = 0.8  # the share of readings that are locked
_WILD_DB = 5.0  # a probe of the main lobe changes the level by 1.5 dB
_REPLAN_HALF_BEAMS = 0.1
_UNMODELLED_HALF_BEAMS = 0.3  # how far the best pointing can lie from the bias that Doppler gives
_PRIOR_DRIFT_S_DAY = 1.0


def steer(
    geometry: PassGeometry, samples: Sequence[SignalSample], previous: AutotrackState | None, tai_ns: int
) -> AutotrackState:
    """Return the autotrack state, with the time bias for the rest of the pass.

    The bias before `tai_ns` stays as it was. Samples may come in any order.
    """
    autotrack = replace(previous, changed=False) if previous else _begin(geometry)
    readings = Readings.of(geometry, samples, autotrack.profile, tai_ns)
    if len(readings) and readings.elapsed_s[-1] > autotrack.newest_s:
        now_s = (tai_ns - geometry.start_tai_ns) / SECOND_NS
        autotrack = replace(autotrack, newest_s=float(readings.elapsed_s[-1]), newest_seen_s=now_s)
    if autotrack.phase not in (Phase.SWEEP, Phase.FULL_SWEEP):
        readings = readings.with_threshold(autotrack.threshold_db)
    return _Review(geometry, autotrack, readings, tai_ns).decide()


def _begin(geometry: PassGeometry) -> AutotrackState:
    estimate = geometry.prior
    if estimate:
        drift_s = _PRIOR_DRIFT_S_DAY * (geometry.start_tai_ns - estimate.at_tai_ns) / DAY_NS
        estimate = BiasEstimate(estimate.time_s, math.hypot(estimate.sigma_s, drift_s), geometry.start_tai_ns)
    bias_s = estimate.time_s if estimate else 0.0
    patterns = BiasPatterns.of(geometry, bias_s)
    profile = BiasProfile(geometry.start_tai_ns, patterns.elapsed_s, patterns.steady(bias_s))
    return AutotrackState(profile, estimate, patterns, bias_s, bias_s, changed=bias_s != 0)


class _Review(Transitions):
    """One decision, with a method for each phase."""

    def decide(self) -> AutotrackState:
        phase = self.was.phase
        if self.patterns.leverage.max() * max(self.geometry.search_s, 15.0) < 1:
            return self.was  # so slow a target, or so wide a beam, that no bias matters
        if self.now_s - self.was.newest_seen_s > SILENCE_S * self.patterns.pace + 2 * min(
            self.readings.gap_s, 5
        ):
            return self.was if phase is Phase.REST else self._rest(FIRST_LOOK_S)
        return {
            Phase.REST: self._resting,
            Phase.SWEEP: self._sweeping,
            Phase.FULL_SWEEP: self._full_sweeping,
            Phase.PROBE: self._probing,
            Phase.TRACK: self._tracking,
            Phase.DISTRUST: self._distrusting,
        }[phase]()

    def _locked_within(self, span_s: float) -> bool:
        return self.readings.since(self.newest_s - max(span_s, 2.5 * self.readings.gap_s)).has_lock

    def _resting(self) -> AutotrackState:
        was = self.was
        if self._locked_within(2.0):
            if was.proven_s is None:
                return self._probe(was.held_s)
            return self._track(was.held_s)
        unlocked = len(self.readings) > 1 and not self.readings.locked[-1]
        wanted = self.geometry.search_s > 0 and was.sweeps < len(SWEEPS) and not was.settled
        if wanted and unlocked and self.newest_s >= was.until_s:
            return self._sweep()
        return was

    def _sweeping(self) -> AutotrackState:
        was = self.was
        swept = self.readings.since(was.since_s)
        if swept.has_lock:
            locked = swept.where(swept.locked)
            return self._probe(estimators.strongest_s(locked), float(locked.elapsed_s[0]))
        detected = self._with_threshold(swept)
        if fix := self._main_lobe(detected):
            return self._prove(fix)
        if self.newest_s < was.until_s:
            return self.was
        if detected.has_lock:
            return self._probe(estimators.strongest_s(detected.where(detected.locked)))
        return self._rest(SWEEPS[was.sweeps - 1][1])

    def _full_sweeping(self) -> AutotrackState:
        swept = self._with_threshold(self.readings.since(self.was.since_s))
        if fix := self._main_lobe(swept):
            return self._prove(fix)
        if self.newest_s < self.was.until_s:
            return self.was
        locked = swept.where(swept.locked)
        if len(locked) and locked.level_db.max() > np.median(locked.level_db) + _WILD_DB:
            return self._probe(float(locked.bias_s[locked.level_db.argmax()]))
        fix = estimators.fit_lock_edges(swept)
        if fix and abs(fix.bias_s) <= self.limit_s:
            self._adopt(fix)
            self.was = replace(self.was, sweeps=0, full_sweeps=0)
        return self._distrust()

    def _probing(self) -> AutotrackState:
        was, period_s = self.was, self.patterns.period_s
        if not self._locked_within(period_s):
            return self._rest(0.0) if self.newest_s > was.moved_s + period_s / 2 else was
        periods = (self.newest_s - was.since_s) / period_s
        probed = self.readings.since(was.since_s)
        # Over one swing, a fade can pass for the beam. It cannot do so twice.
        if periods >= 1.5 and (fix := self._main_lobe(probed)):
            return self._prove(fix)
        lag_s = estimators.fit_lag_s(probed) if periods >= 1 else was.lag_s
        locked = probed.delayed(lag_s).where(probed.locked)
        if not len(locked):
            return was
        peak = estimators.fit_peak(locked) if periods >= 0.75 else None
        centre_s = estimators.strongest_s(locked, peak)
        last, before = (probed.range_db(self.newest_s - ago * period_s, period_s) for ago in (1, 2))
        patchy = probed.since(self.newest_s - 2 * period_s).locked.mean() <= _STEADY
        steep = min(last, before) > _WILD_DB and estimators.follows_pointing(locked)
        wild = (periods >= 2 and (patchy or steep)) or bool(peak and peak.is_sidelobe and periods >= 1.5)
        flat = periods >= 2 and bool(peak and peak.is_flat) and max(last, before) < _WILD_DB / 2
        if wild or flat or self.newest_s >= was.until_s or abs(centre_s) > self.limit_s:
            # A steady lock that needed no search is probably carrying data, which a full sweep would cut.
            at_home = abs(was.centre_s - self.was.held_s) * self.leverage < 1
            if (at_home and not wild) or was.full_sweeps >= max(was.sweeps, 1) or not self.geometry.search_s:
                return self._distrust()
            return self._full_sweep(flat)
        if abs(centre_s - was.centre_s) * self.leverage > 0.3 and self.newest_s > was.moved_s + period_s / 4:
            return self._probe(centre_s, was.since_s)
        return was

    def _with_threshold(self, swept: Readings) -> Readings:
        """A demodulator may be slow to lock, or absent. Then the level alone must show the peak."""
        self.was = replace(self.was, threshold_db=swept.threshold_db())
        return swept.with_threshold(self.was.threshold_db)

    def _main_lobe(self, readings: Readings) -> BiasMeasurement | None:
        """Return the main lobe's centre if these readings rise and fall as it must, and keep their lag."""
        lag_s = estimators.fit_lag_s(readings)
        readings = readings.delayed(lag_s)
        peak = estimators.fit_peak(readings.where(readings.locked))
        if peak is None or not peak.is_main_lobe or abs(peak.fix.bias_s) > self.limit_s:
            return None
        # A lock that comes and goes keeps only the better readings, which makes a sidelobe look broad.
        near = readings.locked[abs(readings.bias_s - peak.fix.bias_s) * readings.leverage < 0.6]
        if near.sum() <= _STEADY * len(near):
            return None
        self.was = replace(self.was, lag_s=lag_s)
        return peak.fix

    def _tracking(self) -> AutotrackState:
        was, period_s = self.was, self.patterns.period_s
        if not self._locked_within(period_s / 2):
            return self._rest(_FADE_S)
        locked = self.readings.delayed(was.lag_s).locked_since(was.proven_s or 0.0)
        locked = locked.where(abs(locked.bias_s - was.centre_s) * locked.leverage < 1.3)
        peak = estimators.fit_dither(locked, was.centre_s, 1.5 * period_s, self.leverage)
        if peak and peak.is_flat:
            return self._distrust()
        fix = self._with_doppler(peak.fix if peak else None, locked)
        if fix is None or fix.sigma_s * self.leverage > 0.5:
            return was
        if abs(fix.bias_s) > self.limit_s:  # led astray, so nothing from this pass can be trusted
            prior = self.geometry.prior
            self.was = replace(was, estimate=prior, held_s=prior.time_s if prior else 0.0, settled=False)
            return self._distrust()
        if self.newest_s - (was.proven_s or 0.0) > _SETTLED_S and not was.settled:
            steady = self.readings.since(self.newest_s - _SETTLED_S).locked.mean() > _STEADY
            self.was = replace(was, settled=bool(steady))
        self._adopt(fix)
        return self._track(fix.bias_s) if self._worth_moving(fix) else self.was

    def _distrusting(self) -> AutotrackState:
        """The level says nothing about pointing, but Doppler still may."""
        if not self._locked_within(self.patterns.period_s) and self.newest_s > self.was.since_s + _FADE_S:
            return self._rest(0.0)
        fix = self._with_doppler(None, self.readings.locked_since(0.0))
        if fix and fix.sigma_s * self.leverage < 0.5 and abs(fix.bias_s) <= self.limit_s:
            self._adopt(fix)
            if self._worth_moving(fix):
                return self._apply(self.patterns.steady(fix.bias_s), centre_s=fix.bias_s)
        elif self.now_s >= self.was.until_s:
            return replace(self.was, phase=Phase.REST, since_s=self.now_s)
        return self.was

    def _with_doppler(self, by_level: BiasMeasurement | None, locked: Readings) -> BiasMeasurement | None:
        """Combine the biases from level and Doppler. If they disagree the level wins, as it is the aim."""
        by_doppler = estimators.fit_doppler(locked, self.geometry.frequency_hz)
        if by_doppler is None:
            return by_level
        sigma_s = math.hypot(by_doppler.sigma_s, _UNMODELLED_HALF_BEAMS / self.leverage)
        if by_level is None:
            return BiasMeasurement(by_doppler.bias_s, sigma_s)
        apart_s, both_s = by_doppler.bias_s - by_level.bias_s, math.hypot(sigma_s, by_level.sigma_s)
        if abs(apart_s) > 3 * both_s:
            return by_level
        gain = (by_level.sigma_s / both_s) ** 2
        return BiasMeasurement(by_level.bias_s + gain * apart_s, by_level.sigma_s * sigma_s / both_s)

    def _worth_moving(self, fix: BiasMeasurement) -> bool:
        leverage = max(self.leverage, self.patterns.leverage_at(self.now_s + 20))
        gap_s = abs(fix.bias_s - self.was.centre_s)
        settled = self.now_s - self.was.moved_s >= self.patterns.period_s
        return settled and gap_s * leverage > _REPLAN_HALF_BEAMS and gap_s > fix.sigma_s
