"""The search: where to point next, while nothing is heard.

Method: the search is a chain of legs, each a move onto one hypothesis and a dwell on it. The next leg is the
one that gathers the most weight a second, on the way and on arrival. So the dish waits at the horizon for a
satellite that may be early or late, keeps coming back to a likely prediction, and never gives up. Legs are
planned a few seconds ahead as if those before had been silent, since anything else ends the search. After
the last leg the path goes home, to the best estimate, so that is where a dish that is left alone ends.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.autotrack.belief import systematic_sample
from tracker.autotrack.correction import unit
from tracker.autotrack.geometry import PassGeometry
from tracker.autotrack.hypotheses import Arcs, Hearing, Hypotheses
from tracker.autotrack.path import Agility, smoothstep
from tracker.autotrack.readings import Readings
from tracker.mount.axes import Pair
from tracker.sky.directions import az_el_from_enu

_SAMPLED, _CANDIDATES, _LEG_POINTS = 300, 20, 8
_HOME, _HERE = 0, 1  # the first two candidates
_AT_HOME_HALF_BEAMS = 0.8
_SWEEP_HALF_BEAMS = 1.6  # covered in each dwell's time, by a leg that listens on its way
_REGION_HALF_BEAMS = 8.0
_RISING_DEG, _RISING_BONUS = 1.0, 6.0
_STAY_BONUS = 1.2
_WORTH_MOVING = 1e-6  # weight a second
_PLANNED_S, _STEP_S, _PAST_S = 2.0, 0.3, 12.0


class Leg(NamedTuple):
    """A move onto one hypothesis, and a dwell on it. Home has no correction of its own."""

    start_s: float
    arrive_s: float
    leave_s: float
    correction: Floats | None
    return_s: float = 1.0  # how long the way home from it takes


class Leash(NamedTuple):
    """From `from_s` on, the dish may be away from home for `away_s`, and must then stay for `home_s`."""

    from_s: float
    away_s: float
    home_s: float


@dataclass
class Search:
    """The hypotheses as the readings have left them, and the legs that are planned."""

    hypotheses: Hypotheses
    came_home_s: float
    left_home_s: float | None = None
    legs: list[Leg] = field(default_factory=list)

    @property
    def planned_s(self) -> float:
        """The end of the last leg."""
        return self.legs[-1].leave_s if self.legs else -math.inf

    def is_away(self, from_s: float, to_s: float) -> bool:
        """Whether any leg between these times is not on home."""
        during = (leg for leg in self.legs if leg.leave_s > from_s and leg.start_s < to_s)
        return any(leg.correction is not None for leg in during)

    def path(self, geometry: PassGeometry, elapsed_s: Floats, home_enu: Floats) -> Floats:
        """Return the directions at these times, which are in order: along the legs, and then home."""
        if not self.legs:
            return home_enu
        legs, enu = [*self.legs, self._way_home(math.inf)], home_enu.copy()
        for leg, until_s in zip(legs, [*(leg.arrive_s for leg in legs[1:]), math.inf], strict=True):
            during = slice(*elapsed_s.searchsorted([leg.start_s, until_s]))
            if len(times_s := elapsed_s[during]):
                goal = home_enu[during]
                if leg.correction is not None:
                    goal = geometry.above_floor(times_s, geometry.aim(times_s, leg.correction))
                part = smoothstep((times_s - leg.start_s) / (leg.arrive_s - leg.start_s))
                enu[during] += part[:, None] * (goal - enu[during])
        return unit(enu)

    def extend(
        self,
        geometry: PassGeometry,
        home: Floats,
        readings: Readings,
        span_s: Pair,
        hearing: Hearing,
        leash: Leash | None,
    ) -> None:
        """Take the silence in these readings, and add legs to cover this span of time."""
        now_s, until_s = span_s[0], span_s[1] + _PLANNED_S
        if self.planned_s < now_s:  # the legs have run out, so the dish has set off for home
            self._add(self._way_home(now_s) if self.legs else Leg(now_s - 1, now_s, now_s, None), False)
        readings = readings.after(max(self.hypotheses.elapsed_s, now_s - _PAST_S))
        from_s = min([now_s - 1, *readings.elapsed_s[:1].tolist()])
        agility = Agility.at(geometry, now_s, home)
        reach_s = (from_s, until_s + 2 * float(agility.move_s(3 * geometry.half_beam_rad)))
        arcs = Arcs.of(geometry.direction, self.hypotheses.corrections, reach_s)
        self.hypotheses = self.hypotheses.after_path(
            geometry, arcs, hearing, readings.elapsed_s, readings.beam_enu
        )
        times_s = np.arange(max(self.hypotheses.elapsed_s, from_s) + _STEP_S, self.planned_s, _STEP_S)
        expected = self.hypotheses
        if len(times_s):
            beam_enu = self.path(
                geometry, times_s, geometry.above_floor(times_s, geometry.aim(times_s, home))
            )
            expected = expected.after_path(geometry, arcs, hearing, times_s, beam_enu)
        few, chosen = expected.thinned(geometry.has_risen(arcs.at(reach_s[1])), _SAMPLED)
        while self.planned_s < until_s:
            few = self._add_best_leg(geometry, home, few, arcs.where(chosen), hearing, agility, leash)
        while len(self.legs) > 2 and self.legs[1].arrive_s < now_s - _PAST_S:
            del self.legs[0]

    def _way_home(self, until_s: float) -> Leg:
        last = self.legs[-1]
        arrive_s = last.leave_s + last.return_s
        return Leg(last.leave_s, arrive_s, max(arrive_s, until_s), None)

    def _add(self, leg: Leg, is_away: bool) -> None:
        if is_away and self.left_home_s is None:
            self.left_home_s = leg.start_s
        elif not is_away and self.left_home_s is not None:
            self.left_home_s, self.came_home_s = None, leg.arrive_s
        if self.legs and leg.correction is self.legs[-1].correction:
            self.legs[-1] = self.legs[-1]._replace(leave_s=leg.leave_s)
        else:
            self.legs.append(leg)

    def _add_best_leg(
        self,
        geometry: PassGeometry,
        home: Floats,
        few: Hypotheses,
        arcs: Arcs,
        hearing: Hearing,
        agility: Agility,
        leash: Leash | None,
    ) -> Hypotheses:
        """Add one leg, and return the hypotheses as its silence would leave them."""
        start_s, half_beam_rad, here = self.planned_s, geometry.half_beam_rad, self.legs[-1].correction
        at_s = start_s + float(agility.move_s(2 * half_beam_rad))  # a leg is short, so the sky is frozen then
        enu = arcs.at(at_s)
        risen = geometry.has_risen(enu)
        # One that is missed as it rises must be hunted across the sky later.
        value = few.on * risen * np.where(geometry.has_risen(enu, _RISING_DEG), 1.0, _RISING_BONUS)
        drawn = few.corrections[systematic_sample(np.sqrt(value) + 1e-300, _CANDIDATES)]
        candidates = np.vstack([home, home if here is None else here, drawn])
        times_s = np.full(len(candidates), at_s)
        goals = geometry.above_floor(times_s, geometry.aim(times_s, candidates))
        length_rad, from_home_rad = (np.linalg.norm(goals - goals[it], axis=1) for it in (_HERE, _HOME))
        # Each candidate twice: as fast as the drives allow, and slowly enough to hear on the way.
        quick_s, return_s = agility.move_s(length_rad), agility.move_s(from_home_rad)
        sweep_s = length_rad / half_beam_rad / _SWEEP_HALF_BEAMS * hearing.dwell_s
        move_s = np.array([quick_s, np.maximum(quick_s, sweep_s)])
        parts = smoothstep((np.arange(_LEG_POINTS) + 1) / _LEG_POINTS)[:, None, None]
        points = unit(goals[_HERE] + parts * (goals - goals[_HERE])).reshape(-1, 3)
        rates = hearing.rates_per_s(enu, points, half_beam_rad).reshape(_LEG_POINTS, len(goals), -1) * risen
        exposure = move_s[..., None] * rates.mean(axis=0) + hearing.dwell_s * rates[-1]
        worth = -np.expm1(-exposure) @ value / (move_s + hearing.dwell_s)
        # A long way is paid for once, and then everything round its end can be searched.
        region = Hearing(_REGION_HALF_BEAMS, 1.0, 0.0).rates_per_s(enu, goals, half_beam_rad) @ value
        region_s = 2 * _REGION_HALF_BEAMS / _SWEEP_HALF_BEAMS * hearing.dwell_s
        far = length_rad > 2 * _REGION_HALF_BEAMS * half_beam_rad
        worth[0] = np.maximum(worth[0], far * region / (quick_s + 2 * region_s))
        worth[:, [_HOME, _HERE]] *= _STAY_BONUS
        worth[:, _HOME] = np.maximum(worth[:, _HOME], _WORTH_MOVING)
        away = from_home_rad > _AT_HOME_HALF_BEAMS * half_beam_rad
        allowed = self._within(leash, start_s + move_s + hearing.dwell_s + return_s) | ~away
        allowed &= geometry.setup.mount.mask_clearance_deg(*az_el_from_enu(goals)) >= 0
        allowed[:, _HOME] = True, leash is None
        pace, best = np.unravel_index(np.where(allowed, worth, -1).argmax(), worth.shape)
        arrive_s = start_s + float(move_s[pace, best])
        correction = {_HOME: None, _HERE: here}.get(int(best), candidates[best])
        leg = Leg(start_s, arrive_s, arrive_s + hearing.dwell_s, correction, float(return_s[best]))
        self._add(leg, bool(away[best]))
        # These few stand for only a part of the weight, so they are not scaled back to one.
        return replace(few, on=few.on * np.exp(-exposure[pace, best]))

    def _within(self, leash: Leash | None, back_s: Floats) -> Bools:
        """Whether the leash allows legs that leave now, and could be back home at these times."""
        if leash is None:
            return np.ones(back_s.shape, dtype=bool)
        left_s = self.left_home_s
        if left_s is None:
            left_s = self.planned_s
            may_leave = left_s >= max(self.came_home_s, leash.from_s) + leash.home_s
        else:
            may_leave = left_s >= leash.from_s
        return np.asarray((back_s <= leash.from_s) | (may_leave & (back_s - left_s <= leash.away_s)))
