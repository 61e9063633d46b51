"""Orbits round the Moon or a planet that a far target may fly unseen between two of its vectors.

Positions once a revolution lie on a smooth path beside the body's own, so interpolation sees nothing wrong.
Only the velocities, or the body's nearness, give such an orbit away.
"""

from typing import NamedTuple

import erfa
import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.timescales import SECOND_NS, julian_date_tt
from tracker.orbits.identity import name_key
from tracker.orbits.sun import Moon

_HIDING_RAD = 1.1  # of a circular orbit. One that falls from that height is half done by then
_SHORTEST_HIDING_S = 900.0
_CENTRE_M = 1e6  # nearer than this is the body itself
_GLANCES = 200
_EARTH = 3


class _Body(NamedTuple):
    name: str
    planet: int | None  # its number in ERFA's plan94
    gm_m3_s2: float
    radius_m: float
    hold_m: float  # about the radius of its Hill sphere
    doubt_m: float  # of its place: a third over the worst against DE421, from 1990 to 2050

    def distance_m(self, tai_ns: Ints, position_gcrf_m: Floats) -> Floats:
        if self.planet is None:
            own_m = Moon().state_gcrf(tai_ns).position_m
        else:
            tt = julian_date_tt(tai_ns)
            planet_au, earth_au = (erfa.ufunc.plan94(*tt, it)[0]["p"] for it in (self.planet, _EARTH))
            own_m = (planet_au - earth_au) * erfa.DAU
        return np.asarray(np.linalg.norm(position_gcrf_m - own_m, axis=1))


_BODIES = (
    _Body("moon", None, 4.9028e12, 1.74e6, 8e7, 0.0),
    _Body("mercury", 1, 2.2032e13, 2.44e6, 2.2e8, 1.4e7),
    _Body("venus", 2, 3.2486e14, 6.05e6, 1.0e9, 1.6e7),
    _Body("mars", 4, 4.2828e13, 3.39e6, 1.1e9, 4.4e7),
    _Body("jupiter", 5, 1.2671e17, 7.1e7, 5.3e10, 2.4e8),
    _Body("saturn", 6, 3.7941e16, 6.0e7, 6.5e10, 7.3e8),
    _Body("uranus", 7, 5.7946e15, 2.55e7, 7.0e10, 1.3e9),
    _Body("neptune", 8, 6.8365e15, 2.47e7, 1.2e11, 2.1e8),
)


def width_by_velocities_m(tai_ns: Ints, table: Floats) -> Floats:
    """Return, for each step, the width of an orbit that would explain velocities that disagree with it."""
    step_s = np.diff(tai_ns)[:, None] / SECOND_NS
    unexplained_m = table[:-1, 3:] * step_s - np.diff(table[:, :3], axis=0)
    return np.asarray(np.linalg.norm(unexplained_m, axis=1) * 2 / np.pi)


def width_by_nearness_m(tai_ns: Ints, position_gcrf_m: Floats, name: str) -> Floats:
    """Return, for each step, the width of the orbit round a nearby body that may be flown unseen within it.

    The widest orbit that fits is the one whose period is the step. A planet's place is known too roughly to
    tell the planet from its orbiter, so the target's `name` does that.
    """
    step_s = np.diff(tai_ns) / SECOND_NS
    steps, width_m = np.flatnonzero(step_s > _SHORTEST_HIDING_S), np.zeros(len(step_s))
    rows, apart_m = np.union1d(steps, steps + 1), np.zeros(len(tai_ns))
    glances, step_s = rows[:: len(rows) // _GLANCES + 1], step_s[steps]
    for body in _BODIES if steps.size else ():
        is_itself = name_key(name).removesuffix("barycenter") == body.name
        if is_itself or body.distance_m(tai_ns[glances], position_gcrf_m[glances]).min() > 5 * body.hold_m:
            continue
        apart_m[rows] = body.distance_m(tai_ns[rows], position_gcrf_m[rows])
        near_m, far_m = np.sort([apart_m[steps], apart_m[steps + 1]], axis=0)
        lowest_m = np.maximum(near_m - body.doubt_m, body.radius_m)
        hides = (near_m + body.doubt_m > _CENTRE_M) & (far_m < body.hold_m)
        hides &= step_s**2 * body.gm_m3_s2 > _HIDING_RAD**2 * lowest_m**3
        widest_m = np.minimum(2 * np.cbrt(body.gm_m3_s2 * (step_s / (2 * np.pi)) ** 2), body.hold_m)
        width_m[steps] += hides * (far_m + body.doubt_m + widest_m)
    return width_m
