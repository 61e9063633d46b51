"""The loop's decisions: search, confirm that what is heard is the main lobe, and track it.

A lock alone proves nothing, since a sidelobe or an interferer can give one. The belief takes a signal's place
only once its level has risen and fallen as the main lobe's must. Until then it is only a candidate.
"""

import math
from dataclasses import replace

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.autotrack import priors
from tracker.autotrack.belief import Belief, DirectionFix
from tracker.autotrack.carrier import with_doppler
from tracker.autotrack.correction import BIAS, MOUNT, WANDER, unit
from tracker.autotrack.geometry import PassGeometry, PassSetup
from tracker.autotrack.hypotheses import Hearing, Hypotheses
from tracker.autotrack.learned import MOST_BIAS_S, most_term_deg
from tracker.autotrack.path import Scans
from tracker.autotrack.peak import locate_peak
from tracker.autotrack.readings import Readings
from tracker.autotrack.scan import LAGS_S, Centre, Curvature, delayed, fit_centre, is_ridge
from tracker.autotrack.search import Leash, Search
from tracker.autotrack.state import Loop, Phase

_BY_LEVEL, _BY_LOCK = Hearing(1.6, 3.0, 0.6), Hearing(1.2, 0.8, 2.6)
_PATIENT_FROM_S, _PATIENT_S, _PATIENT_EVERY_S = 40.0, 20.0, 120.0  # in case only a lock will show the signal
_SILENCE_S = 6.0  # without a message, the receiver has gone
_FIRST_LOOK_S = 1.5
_AWAY_S, _HOME_S = (
    3.9,
    4.0,
)  # of the leash, before a dwell and the messages' delay are added
_LEASH_S = 400.0  # after this much silence, a late transmitter is no longer the likely cause
_SLOW_SEARCH_S, _SLOW_SEARCH_EVERY_S = 90.0, 600.0
_LOST_S = 3.0
_MAIN_LOBE_HALF_BEAMS = 1.4
_LEAST_TURNS, _MOST_TURNS = 1.4, 10.0
_SOUGHT_SIGMAS = 2.0
_MOST_SURVEYS, _CLIMB_DB = 4, 2.5
_LOCK_SIGMA = np.full(2, 0.6)  # half beams
_USEFUL_DOPPLER_S = 1.5
_UNPROVEN_S = 90.0
_SETTLED_S = 20.0  # of tracking. After that, a lost signal is the transmitter's doing
_SURPRISE = 3.5
_USUAL_SURPRISE, _ROUGHNESS_GAIN = 0.8, 0.08
_CURVATURE_S = 120.0  # how long its evidence is kept
# Step-tracking: scan until this sure, then rest until this unsure or until the level has dropped.
_SURE_HALF_BEAMS, _UNSURE_HALF_BEAMS, _DROP_DB = 0.07, 0.22, 0.7
_LEAST_REST_S, _MOST_REST_S, _MOST_BURST_TURNS = 60.0, 900.0, 6


class Review:
    """One look at the readings, which changes `loop`. It has a method for each phase.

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

    def decide(self) -> None:
        loop, readings = self.loop, self.readings
        if len(readings) and readings.elapsed_s[-1] > loop.newest_s:
            loop.newest_s, loop.newest_seen_s = float(readings.elapsed_s[-1]), self.now_s
        silent = self.now_s - loop.newest_seen_s > _SILENCE_S + 2 * min(readings.gap_s, 10)
        if silent or not len(readings) or self.scans.why_not or self._in_outage:
            if loop.phase is not Phase.SEARCH:
                self._lose()
            if loop.search:
                loop.search.legs.clear()
            return
        {
            Phase.SEARCH: self._search,
            Phase.CONFIRM: self._confirm,
            Phase.SURVEY: self._survey,
            Phase.TRACK: self._track,
            Phase.REST: self._rest,
            Phase.UNPROVEN: self._hold_unproven,
        }[loop.phase]()
        if not _is_plausible(self.setup, loop.aim):  # led astray, so nothing from this pass can be trusted
            loop.belief, loop.measured, loop.tracked_s = priors.prior_belief(self.setup), False, 0.0
            loop.doubted, loop.search = True, None
            self._lose()

    @property
    def _in_outage(self) -> bool:
        spans_s = (map(self.setup.elapsed_s, span) for span in self.setup.outages)
        return any(start_s <= self.now_s < stop_s for start_s, stop_s in spans_s)

    def _enter(self, phase: Phase) -> None:
        self.loop.phase, self.loop.since_s = phase, self.now_s

    def _lose(self) -> None:
        loop = self.loop
        loop.candidate, loop.used_s, loop.surveys = None, loop.newest_s, 0
        if loop.search:
            loop.search.legs.clear()
            loop.search.left_home_s, loop.search.came_home_s = None, self.now_s
        self._enter(Phase.SEARCH)

    def _heard(self, readings: Readings) -> Bools:
        """Which readings have the signal in them."""
        loop = self.loop
        if loop.by_lock and loop.phase in (Phase.TRACK, Phase.REST):
            return readings.locked
        heard = readings.above(loop.threshold_db) | (readings.steady_lock & (not loop.ignores_lock))
        return np.asarray(heard & (readings.elapsed_s >= self.setup.elapsed_s(self.setup.opens_tai_ns)))

    def _is_lost(self, for_s: float) -> bool:
        from_s = self.loop.newest_s - max(for_s, 2.5 * self.readings.gap_s)
        return from_s > self.loop.since_s and not self._heard(self.readings.after(from_s)).any()

    # Searching.

    def _search(self) -> None:
        loop, readings = self.loop, self.readings
        opens_s = self.setup.elapsed_s(self.setup.opens_tai_ns)
        if self.now_s < opens_s:
            return
        loop.ignores_lock &= bool(readings.locked[-3:].any())
        quiet = readings.after(loop.floor_from_s)
        loop.threshold_db = quiet.threshold_db(loop.ignores_lock)
        if (self._heard(readings) & (readings.elapsed_s > max(loop.used_s, loop.newest_s - 15))).any():
            loop.curvature, loop.best_db = Curvature(), -math.inf
            self._enter(Phase.CONFIRM)
            self._move_candidate(readings.after(max(loop.used_s - 4, loop.newest_s - 15)))
            if loop.lock_fix and self._hides_level():  # as before, and a scan would only shake the lock off
                self._accept_lock(at_home=False)
            return
        loop.used_s = max(loop.used_s, loop.newest_s - 3 * readings.gap_s)
        if not self.setup.search_s or loop.newest_s < opens_s + (0 if self.setup.rises else _FIRST_LOOK_S):
            return
        if loop.search is None:
            belief, chance_on = loop.belief.at(self.now_s), 0.9
            if loop.measured:
                chance_on = 0.1 if loop.tracked_s >= _SETTLED_S else 0.5
            hypotheses = Hypotheses.drawn(belief, priors.bias_range_s(self.setup), chance_on, loop.used_s)
            loop.search = Search(hypotheses, came_home_s=max(loop.since_s, opens_s))
        silent_s = self.now_s - max(loop.since_s, self._rise_s)
        resting = self.setup.is_slow and silent_s % _SLOW_SEARCH_EVERY_S > _SLOW_SEARCH_S
        if loop.search.planned_s < self.next_s and not resting:
            hearing = self._hearing(silent_s)
            span_s, leash = (self.now_s, self.next_s), self._leash(silent_s, hearing)
            loop.search.extend(self.geometry, loop.aim, readings, span_s, hearing, leash)

    @property
    def _rise_s(self) -> float:
        """About when the satellite is expected to rise."""
        return -float(self.loop.belief.mean[BIAS]) if self.setup.rises else 0.0

    @property
    def _waits_for_lock(self) -> bool:
        return self.loop.hears_only_lock or self.readings.needs_lock

    def _hearing(self, silent_s: float) -> Hearing:
        """Gain control can hide a signal until it locks, and nothing shows that. So some legs wait."""
        patient = silent_s > 0 and (silent_s - _PATIENT_FROM_S) % _PATIENT_EVERY_S < _PATIENT_S
        hearing = _BY_LOCK if patient or self._waits_for_lock else _BY_LEVEL
        dwell_s = max(hearing.dwell_s, 1.2 * self.readings.gap_s, self.period_s / 7)
        return hearing._replace(dwell_s=dwell_s, rate_per_s=hearing.rate_per_s * hearing.dwell_s / dwell_s)

    def _leash(self, silent_s: float, hearing: Hearing) -> Leash | None:
        """Where the estimate is probably right, a transmitter that starts must soon find the dish on it."""
        settled = self.loop.tracked_s >= _SETTLED_S
        if not (settled or (priors.is_fresh(self.setup) and silent_s < _LEASH_S)):
            return None
        late_s = self.loop.newest_seen_s - self.loop.newest_s
        dwell_s = hearing.dwell_s if self._waits_for_lock else _BY_LEVEL.dwell_s
        return Leash(self._rise_s - 2, _AWAY_S + dwell_s, _HOME_S + min(max(late_s - 1, 0), 10))

    # Confirming.

    def _confirm(self) -> None:
        loop = self.loop
        if self._is_lost(max(_LOST_S, 0.75 * self.period_s) + _BY_LOCK.dwell_s * self._hides_level()):
            if self._hides_level():  # so the silence that the search has heard proved little
                loop.hears_only_lock, loop.search = True, None
            return self._lose()
        self._move_candidate(self.readings.after(loop.newest_s - max(10, 2 * self.period_s)))
        turns = (loop.newest_s - loop.since_s) / self.period_s
        recent = self.readings.after(max(loop.since_s, loop.newest_s - 4 * self.period_s) - LAGS_S.max())
        if turns < _LEAST_TURNS or not recent.usable.all():
            return None
        offsets = self._offsets(recent)
        chosen = self._on_main_lobe(recent, offsets) & (recent.elapsed_s > recent.elapsed_s[0] + LAGS_S.max())
        ridge, loop.curvature = False, Curvature()
        if chosen.sum() >= 8:
            loop.curvature = Curvature.of(recent.elapsed_s, offsets, recent.level_db, chosen)
            placed = delayed(recent.elapsed_s, offsets, loop.curvature.lag_s)
            columns = recent.elapsed_s[chosen], placed[chosen], recent.level_db[chosen]
            ridge = loop.curvature.is_curved() and (loop.curvature.is_too_sharp or is_ridge(*columns))
            centre = fit_centre(*columns, loop.curvature.likely_sharpness)
            # A signal that had to be looked for has already shown that it comes from some direction.
            was_sought = recent.above(loop.threshold_db)[chosen].mean() > 0.9 and turns > 2
            curved = loop.curvature.is_curved(_SOUGHT_SIGMAS if was_sought else 4.0)
            if curved and not ridge and centre and np.linalg.norm(centre.offset) < 0.7:
                return self._prove(float(columns[0].mean()), centre, bool(recent.locked[chosen].any()))
        if turns > _MOST_TURNS or (turns > 2.5 and (ridge or loop.curvature.is_flat or chosen.mean() < 0.3)):
            self._reject(ridge)
        return None

    def _hides_level(self) -> bool:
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

    def _move_candidate(self, recent: Readings) -> None:
        """Aim where the latest readings say that the signal is."""
        loop, geometry, heard = self.loop, self.geometry, self._heard(recent)
        if not heard.any():
            return
        best = int(np.where(heard, recent.level_db, -np.inf).argmax())
        at_s, about = float(recent.elapsed_s[best]), loop.aim.copy()
        if loop.candidate is None or loop.phase is Phase.SURVEY:
            if not self.setup.is_slow:
                range_s = priors.bias_range_s(self.setup)
                range_s = min(range_s[0], about[BIAS]), max(range_s[1], about[BIAS])
                about[BIAS] = geometry.nearest_bias_s(at_s, recent.beam_enu[best], about, range_s)
            axes = geometry.frame(np.array([at_s]), about)[1][0]
            rough = DirectionFix(at_s, recent.beam_enu[best], axes, np.full(2, 1.5 * geometry.half_beam_rad))
            loop.candidate = about = loop.belief.with_fix(geometry, rough, about)[0].mean
        if not recent.usable[heard].all():
            return
        at_s = float(recent.elapsed_s[heard].mean())
        rows = geometry.frame(np.array([at_s]), about)[1][0] @ geometry.derivatives(at_s, about)[1]
        belief = loop.belief.at(at_s)
        level_db = np.where(
            recent.usable & (recent.locked | (not self.readings.needs_lock)), recent.level_db, np.nan
        )
        centre = locate_peak(
            recent.elapsed_s,
            self._offsets(recent, both=True),
            level_db,
            recent.steady_lock & heard & (not loop.ignores_lock),
            heard,
            lambda places: belief.log_density(rows / geometry.half_beam_rad, about, places, 0.3),
        )
        loop.candidate = self._with_centre(at_s, centre._replace(sigma=centre.sigma.clip(None, 0.3)))[0].mean

    def _prove(self, at_s: float, centre: Centre, by_lock: bool) -> None:
        loop = self.loop
        rough = centre._replace(sigma=centre.sigma * math.sqrt(loop.roughness))
        loop.belief, surprise = self._with_centre(at_s, rough)
        if surprise > _SURPRISE:
            loop.belief = loop.belief.loosened(self.setup.half_beam_deg)
        loop.candidate, loop.search, loop.used_s = None, None, loop.newest_s
        loop.proof, loop.lock_fix, loop.hears_only_lock = loop.proof.plus(loop.curvature), None, False
        loop.measured, loop.by_lock, loop.surveys = True, by_lock and not loop.ignores_lock, 0
        self._enter(Phase.TRACK)

    def _reject(self, is_sidelobe: bool) -> None:
        """What is heard has not shown itself to be the main lobe."""
        loop, at_s = self.loop, np.array([self.now_s])
        apart_rad = np.linalg.norm(
            self.geometry.aim(at_s, loop.aim) - self.geometry.aim(at_s, loop.belief.mean)
        )
        at_home = bool(apart_rad < 1.5 * self.geometry.half_beam_rad)
        steady = self.readings.after(loop.newest_s - 2 * self.period_s).locked.mean() > 0.8
        may_survey = self.setup.search_s > 0 and loop.surveys < _MOST_SURVEYS
        # A steady lock that needed no search is probably carrying data, which a survey would cut.
        keeps_lock = (at_home and not is_sidelobe) or self._hides_level() or not may_survey
        if steady and not loop.ignores_lock and keeps_lock:
            self._accept_lock(at_home)
        elif may_survey:
            loop.surveys += 1
            loop.best_db = float(np.percentile(self.readings.after(loop.since_s).level_db, 90))
            self._enter(Phase.SURVEY)
        else:
            self._give_up_candidate()

    def _accept_lock(self, at_home: bool) -> None:
        """Stay where the lock is. Away from home that is some evidence, though it is not kept as proof."""
        loop = self.loop
        loop.hears_only_lock |= self._hides_level()
        loop.lock_fix = (
            None if at_home else self._fix(loop.newest_s, Centre(np.zeros(2), np.eye(2), _LOCK_SIGMA))
        )
        loop.candidate = None if at_home else loop.candidate
        self._enter(Phase.UNPROVEN)

    def _give_up_candidate(self) -> None:
        """What was heard belongs to the floor from now on."""
        self.loop.floor_from_s = self.loop.newest_s - self.period_s
        self._lose()

    def _survey(self) -> None:
        loop = self.loop
        if loop.newest_s < loop.since_s + self.scans.survey_s:
            return
        swept = self.readings.after(loop.since_s)
        heard = self._heard(swept) & swept.usable
        locked = swept.steady_lock
        varies = locked.any() and np.ptp(np.percentile(swept.level_db[locked], [10, 90])) > _CLIMB_DB
        if (swept.above(loop.best_db + _CLIMB_DB) & heard).any() or (varies and locked.mean() <= 0.9):
            self._move_candidate(swept)
            self._enter(Phase.CONFIRM)
        elif locked.mean() > 0.9:  # it comes from no direction
            loop.ignores_lock = True
            self._give_up_candidate()
        elif locked.any() and not loop.ignores_lock:
            loop.surveys = _MOST_SURVEYS
            self._accept_lock(at_home=False)
        else:
            self._give_up_candidate()

    def _hold_unproven(self) -> None:
        """The level says nothing about pointing, but the lock bounds the error, and Doppler may refine it."""
        loop = self.loop
        if self._is_lost(_LOST_S + _BY_LOCK.dwell_s):
            if fix := loop.lock_fix:  # it has drifted out of the beam, and so is not far away
                rough = replace(fix, sigma_rad=1.5 * fix.sigma_rad)
                loop.belief = loop.belief.with_fix(self.geometry, rough, loop.aim)[0]
                loop.guessed = loop.doubted = True
            loop.search = None
            return self._lose()
        if loop.newest_s >= loop.used_s + self.period_s:
            before = loop.belief
            loop.belief = with_doppler(before, self.geometry, self.readings, loop.used_s)
            loop.used_s = loop.newest_s
            has_doppler = loop.belief is not before
            is_useful = loop.belief.covariance[BIAS, BIAS] < _USEFUL_DOPPLER_S**2
            loop.measured |= has_doppler and is_useful and not loop.guessed
            loop.doubted |= has_doppler
            if has_doppler and loop.lock_fix:
                loop.candidate = loop.belief.with_fix(self.geometry, loop.lock_fix, loop.aim)[0].mean
        if self.now_s > loop.since_s + _UNPROVEN_S and not (loop.lock_fix and loop.hears_only_lock):
            loop.candidate = loop.aim
            self._enter(Phase.CONFIRM)
        return None

    # Tracking.

    def _track(self) -> None:
        loop = self.loop
        if self._is_lost(max(_LOST_S, self.period_s / 2)):
            return self._lose()
        if loop.newest_s < loop.used_s + 0.8 * self.period_s:
            return None
        from_s, loop.used_s = max(loop.used_s, loop.newest_s - 3 * self.period_s), loop.newest_s
        recent = self.readings.after(from_s - LAGS_S.max())
        offsets = self._offsets(recent)
        chosen = self._on_main_lobe(recent, offsets) & (recent.elapsed_s > from_s)
        loop.by_lock |= bool(recent.steady_lock.any()) and not loop.ignores_lock
        if chosen.sum() >= 5 and np.ptp(recent.elapsed_s[chosen]) > self.period_s / 2:
            turn = Curvature.of(recent.elapsed_s, offsets, recent.level_db, chosen)
            kept = math.exp((from_s - loop.newest_s) / max(_CURVATURE_S, 30 * self.period_s))
            loop.curvature, loop.proof = loop.curvature.plus(turn, kept), loop.proof.plus(turn)
            placed = delayed(recent.elapsed_s, offsets, loop.curvature.lag_s)[chosen]
            sharpness = loop.curvature.likely_sharpness
            if centre := fit_centre(recent.elapsed_s[chosen], placed, recent.level_db[chosen], sharpness):
                self._follow(float(recent.elapsed_s[chosen].mean()), centre)
                loop.tracked_s += loop.newest_s - from_s
        loop.belief = with_doppler(loop.belief, self.geometry, self.readings, from_s)
        if loop.curvature.is_flat or loop.curvature.is_too_sharp:
            loop.candidate, loop.doubted = loop.aim, True
            self._enter(Phase.CONFIRM)
        elif self.setup.is_slow:
            turns = (loop.newest_s - loop.since_s) / self.period_s
            if turns > _MOST_BURST_TURNS or (turns > 2 and self._sigma_half_beams < _SURE_HALF_BEAMS):
                loop.best_db = -math.inf
                self._enter(Phase.REST)
        return None

    def _follow(self, at_s: float, centre: Centre) -> None:
        """Take one turn's measurement. One surprise may be a fade, but two mean that the beam has moved."""
        loop = self.loop
        centre = centre._replace(sigma=centre.sigma * math.sqrt(loop.roughness))
        belief, surprise = self._with_centre(at_s, centre)
        excess = min(surprise**2 / len(centre.sigma), 6.0) / _USUAL_SURPRISE - 1
        loop.roughness = min(max(loop.roughness * (1 + _ROUGHNESS_GAIN * excess), 1.0), 25.0)
        loop.surprises = loop.surprises + 1 if surprise > _SURPRISE else 0
        if loop.surprises >= 2:
            off_deg = min(float(np.linalg.norm(centre.offset)), 1) * self.setup.half_beam_deg
            loop.belief = loop.belief.at(at_s).loosened(off_deg)
            belief = self._with_centre(at_s, centre)[0]
        elif loop.surprises:
            belief = self._with_centre(at_s, centre._replace(sigma=centre.sigma * surprise / 2))[0]
        loop.belief = belief

    def _rest(self) -> None:
        loop, rested_s = self.loop, self.now_s - self.loop.since_s
        if self._is_lost(2 * _LOST_S):
            return self._lose()
        level_db = float(np.median(self.readings.after(loop.newest_s - 3 * self.period_s).level_db))
        if loop.best_db == -math.inf and loop.newest_s > loop.since_s + 3 * self.period_s:
            loop.best_db = level_db
        drifted = level_db < loop.best_db - _DROP_DB or self._sigma_half_beams > _UNSURE_HALF_BEAMS
        if rested_s > _MOST_REST_S or (drifted and rested_s > _LEAST_REST_S):
            drop_db = min(max(loop.best_db - level_db, 0), 3)
            loop.belief = loop.belief.at(self.now_s).loosened(
                math.sqrt(drop_db / 6) * self.setup.half_beam_deg
            )
            loop.used_s = self.now_s
            self._enter(Phase.TRACK)
        return None

    # Between the sky and the scan's own plane.

    @property
    def _sigma_half_beams(self) -> float:
        return (
            float(self.loop.belief.sky_sigmas_deg(self.geometry, self.now_s).max()) / self.setup.half_beam_deg
        )

    def _offsets(self, readings: Readings, both: bool = False) -> Floats:
        """Each reading's beam from the aim, in half beams, on each axis that is steered."""
        enu, frame = self.geometry.frame(readings.elapsed_s, self.loop.aim)
        offsets = np.einsum("nki,ni->nk", frame, readings.beam_enu - enu) / self.geometry.half_beam_rad
        return np.asarray(offsets[:, : 2 if both or self.setup.both_axes else 1])

    def _on_main_lobe(self, readings: Readings, offsets: Floats) -> Bools:
        heard = readings.locked if self.readings.needs_lock else self._heard(readings)
        return np.asarray(heard & readings.usable & (np.linalg.norm(offsets, axis=1) < _MAIN_LOBE_HALF_BEAMS))

    def _with_centre(self, at_s: float, centre: Centre) -> tuple[Belief, float]:
        """The belief with a measurement that was made in `_offsets`, and how surprising that was."""
        return self.loop.belief.with_fix(self.geometry, self._fix(at_s, centre), self.loop.aim)

    def _fix(self, at_s: float, centre: Centre) -> DirectionFix:
        half_beam_rad, aim = self.geometry.half_beam_rad, self.loop.aim
        (enu,), (frame,) = self.geometry.frame(np.array([at_s]), aim)
        frame = frame[: len(centre.offset)]
        return DirectionFix(
            at_s,
            unit(enu + half_beam_rad * centre.offset @ frame),
            centre.axes @ frame,
            half_beam_rad * centre.sigma,
        )


def _is_plausible(setup: PassSetup, correction: Floats) -> bool:
    """A lock may be followed far beyond the search, but not without end."""
    most_s = max(map(abs, priors.bias_range_s(setup)))
    angles_deg = abs(np.concatenate([correction[MOUNT], correction[WANDER]]))
    return bool(
        abs(correction[BIAS]) <= max(min(2 * most_s + 60, MOST_BIAS_S), 2 * most_s)
        and angles_deg.max() <= 2 * most_term_deg(setup.half_beam_deg)
    )
