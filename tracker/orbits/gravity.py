"""Numerical propagation of one state under the Earth's gravity with J2, in the Earth-fixed frame.

The method is fourth-order Runge-Kutta, with Coriolis and centrifugal terms, in steps of about 0.01 rad of
orbit. Drag, the Sun and the Moon are left out.
"""

import math

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, State
from tracker.earth.geodesy import EQUATOR_RADIUS_M, GM_M3_S2, J2
from tracker.earth.timescales import SECOND_NS

_STEP_RAD = 0.01  # about 10 s in low orbit, where the integration then loses a centimetre a revolution
_STEPS_A_VECTOR = 6
_LONGEST_STEP_S = 100.0
_J2_TERM_M2 = 1.5 * J2 * EQUATOR_RADIUS_M**2

StateTuple = tuple[float, ...]


def propagate(tai_ns: int, position_m: Floats, velocity_m_s: Floats, until_tai_ns: int) -> tuple[Ints, State]:
    """Return vectors from the given state to just past `until_tai_ns`.

    They are in order of time, and close enough to interpolate. The instants do not depend on `until_tai_ns`,
    so neither do the positions.
    """
    direction = 1 if until_tai_ns >= tai_ns else -1
    times, states = [tai_ns], [(*position_m.tolist(), *velocity_m_s.tolist())]
    spare = 3  # anchors for the last interval
    while spare:
        state = states[-1]
        radius_m = max(math.hypot(*state[:3]), EQUATOR_RADIUS_M / 2)
        rate_rad_s = max(math.sqrt(GM_M3_S2 / radius_m**3), math.hypot(*state[3:]) / radius_m)
        step_ns = direction * round(min(max(_STEP_RAD / rate_rad_s, 1), _LONGEST_STEP_S) * SECOND_NS)
        for _ in range(_STEPS_A_VECTOR):
            state = _runge_kutta(state, step_ns / SECOND_NS)
        times.append(times[-1] + step_ns * _STEPS_A_VECTOR)
        states.append(state)
        spare -= (times[-1] - until_tai_ns) * direction >= 0
    table = np.array(states[::direction])
    return np.array(times[::direction], np.int64), State(table[:, :3], table[:, 3:])


def _runge_kutta(state: StateTuple, step_s: float) -> StateTuple:
    first = _rates(*state)
    second = _rates(*[value + step_s / 2 * rate for value, rate in zip(state, first, strict=True)])
    third = _rates(*[value + step_s / 2 * rate for value, rate in zip(state, second, strict=True)])
    fourth = _rates(*[value + step_s * rate for value, rate in zip(state, third, strict=True)])
    stages = zip(state, first, second, third, fourth, strict=True)
    return tuple([value + step_s / 6 * (a + 2 * (b + c) + d) for value, a, b, c, d in stages])


def _rates(x: float, y: float, z: float, vx: float, vy: float, vz: float) -> StateTuple:
    square_m2 = max(x * x + y * y + z * z, 1e13)  # a path through the Earth must stay finite
    central = -GM_M3_S2 / (square_m2 * math.sqrt(square_m2))
    j2_term, polar = _J2_TERM_M2 / square_m2, 5 * z * z / square_m2
    across = central * (1 + j2_term * (1 - polar)) + EARTH_RATE_RAD_S**2
    coriolis = 2 * EARTH_RATE_RAD_S
    return (
        vx,
        vy,
        vz,
        across * x + coriolis * vy,
        across * y - coriolis * vx,
        central * (1 + j2_term * (3 - polar)) * z,
    )
