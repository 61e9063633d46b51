"""Numerical propagation of one state under the Earth's gravity with J2, in the Earth-fixed frame.

The method is fourth-order Runge-Kutta, with Coriolis and centrifugal terms, in steps of about 0.01 rad of
orbit. Drag, the Sun and the Moon are left out.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, State, spin_velocity_m_s
from tracker.earth.geodesy import EQUATOR_RADIUS_M, GM_M3_S2, J2
from tracker.earth.timescales import SECOND_NS

_STEP_RAD = 0.01  # about 10 s in low orbit, where the integration then loses a centimetre a revolution
_COARSE_STEP_RAD = 0.025
_STEP_OVERHEAD = 1000  # numpy's calls for one step cost as much as this many states
_STEPS_A_VECTOR = 6
_LONGEST_STEP_S = 100.0
_J2_TERM_M2 = 1.5 * J2 * EQUATOR_RADIUS_M**2

Number = Any  # a float, which is quickest for one state, or an array for many
StateTuple = tuple[Number, ...]
Larger = Callable[[Number, float], Number]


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


def carried(states: Floats, elapsed_s: Floats, most_work: float) -> tuple[Floats, float]:
    """Carry each of (N, 6) states on for its own time, all at once, and to some metres a revolution.

    The second result counts the work, in steps of one state. It stops as soon as that exceeds `most_work`.
    """
    state, left_s, work = tuple(states.T), elapsed_s.copy(), 0.0
    while left_s.any() and work <= most_work:
        radius_m = np.maximum(np.linalg.norm(state[:3], axis=0), EQUATOR_RADIUS_M / 2)
        rate_rad_s = np.sqrt(GM_M3_S2 / radius_m**3) + EARTH_RATE_RAD_S
        longest_s = _COARSE_STEP_RAD / rate_rad_s
        step_s = np.clip(left_s, -longest_s, longest_s)
        state, left_s = _runge_kutta(state, step_s, np.maximum), left_s - step_s
        work += len(states) + _STEP_OVERHEAD
    return np.array(state).T, work


def eccentricity_of(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Return the two-body eccentricity of each of (N, 3) Earth-fixed states."""
    inertial_m_s = velocity_m_s + spin_velocity_m_s(position_m)
    outwards = position_m / np.linalg.norm(position_m, axis=1, keepdims=True)
    to_perigee = np.cross(inertial_m_s, np.cross(position_m, inertial_m_s)) / GM_M3_S2 - outwards
    return np.asarray(np.linalg.norm(to_perigee, axis=1))


def _runge_kutta(state: StateTuple, step_s: Number, larger: Larger = max) -> StateTuple:
    def rates_after(rates: StateTuple, after_s: Number) -> StateTuple:
        return _rates([value + after_s * rate for value, rate in zip(state, rates, strict=True)], larger)

    first = _rates(state, larger)
    second = rates_after(first, step_s / 2)
    third = rates_after(second, step_s / 2)
    stages = zip(state, first, second, third, rates_after(third, step_s), strict=True)
    return tuple([value + step_s / 6 * (a + 2 * (b + c) + d) for value, a, b, c, d in stages])


def _rates(state: Sequence[Number], larger: Larger) -> StateTuple:
    x, y, z, vx, vy, vz = state
    square_m2 = larger(x * x + y * y + z * z, 1e13)  # a path through the Earth must stay finite
    central = -GM_M3_S2 / square_m2**1.5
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
