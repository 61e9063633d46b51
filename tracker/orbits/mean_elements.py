"""Mean elements for any orbit, at an epoch of one's choice.

SGP4 turns mean elements into a state, and has no inverse. But mean and osculating elements differ little, so
the osculating ones serve as a first guess. Each round adds to the guess whatever its own state's osculating
elements still lack. The rounds use equinoctial elements, which stay defined for a circular or equatorial
orbit.
"""

import math
from dataclasses import replace

import numpy as np

from tracker.arrays import Floats
from tracker.earth.frames import Frame, State, spin_velocity_m_s, to_itrf
from tracker.earth.geodesy import GM_M3_S2
from tracker.earth.timescales import DAY_S
from tracker.earth.timetext import format_utc
from tracker.orbits.elements import ElementOrbit, Elements
from tracker.orbits.orbit import Orbit, OrbitUnavailable
from tracker.orbits.revolutions import revolution_at

_ROUNDS = 12
_SETTLED = 1e-9  # of the orbit's radius: about a centimetre in low orbit
_NEAR_ENOUGH = 1e-4  # SGP4's lunar and solar terms keep a nearly equatorial orbit from settling


def mean_elements_at(orbit: Orbit, epoch_tai_ns: int) -> Elements:
    """Return the SGP4 elements that have the orbit's position and velocity at the epoch.

    Elements keep their drag term and their count of revolutions. Any other orbit gets neither.
    """
    epoch = np.array([epoch_tai_ns])
    if isinstance(orbit, ElementOrbit):
        state, bstar = orbit.state_teme(epoch), orbit.elements.bstar_per_earth_radius
    else:
        state, bstar = _state_teme(orbit, epoch_tai_ns), 0.0
    guess = wanted = _equinoctial(state)
    tried: list[tuple[float, Elements]] = []
    while len(tried) < _ROUNDS and np.isfinite(guess).all():
        elements = _classical(guess, epoch_tai_ns, bstar)
        codes, position_km, velocity_km_s = ElementOrbit(orbit.identity, elements).propagate(epoch)
        if codes[0]:
            break
        lack = wanted - _equinoctial(State(position_km * 1000, velocity_km_s * 1000))
        lack[5] = math.remainder(lack[5], math.tau)
        tried.append((float(np.nan_to_num(np.abs(lack).max(), nan=math.inf)), elements))
        if tried[-1][0] < _SETTLED:
            break
        guess = guess + lack
    if not tried or min(miss for miss, _ in tried) > _NEAR_ENOUGH:
        raise OrbitUnavailable(
            f"No SGP4 elements describe the orbit of {orbit.name} at {format_utc(epoch_tai_ns, 0)}."
        )
    found = min(tried, key=lambda it: it[0])[1]
    if isinstance(orbit, ElementOrbit):
        return replace(found, revolution=revolution_at(orbit, epoch_tai_ns, as_epoch=True))
    return found


def _state_teme(orbit: Orbit, tai_ns: int) -> State:
    """Undo `to_itrf`, whose rotation shows in what it does to the three axes."""
    axes = to_itrf(Frame.TEME, np.full(3, tai_ns), State(np.eye(3), np.zeros((3, 3)))).position_m
    state = orbit.state_near_itrf(np.array([tai_ns]))
    position_m = state.position_m @ axes.T
    return State(position_m, state.velocity_m_s @ axes.T + spin_velocity_m_s(position_m))


def _equinoctial(state: State) -> Floats:
    """Return the osculating ln(a), eccentricity vector, inclination vector and mean longitude.

    They are NaN for a state that is not in a closed orbit.
    """
    position_m, velocity_m_s = state.position_m[0], state.velocity_m_s[0]
    (x, y, z), (vx, vy, vz) = position_m.tolist(), velocity_m_s.tolist()
    radius_m, speed_m2_s2 = math.hypot(x, y, z), vx * vx + vy * vy + vz * vz
    momentum = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    inverse_axis, prograde = 2 / radius_m - speed_m2_s2 / GM_M3_S2, math.hypot(*momentum) + momentum[2]
    if inverse_axis <= 0 or prograde <= 0:
        return np.full(6, math.nan)
    p, q = momentum[0] / prograde, -momentum[1] / prograde
    plane = np.array([[1 - p * p + q * q, 2 * p * q, -2 * p], [2 * p * q, 1 + p * p - q * q, 2 * q]])
    plane /= 1 + p * p + q * q
    outward = (speed_m2_s2 - GM_M3_S2 / radius_m) * position_m - (position_m @ velocity_m_s) * velocity_m_s
    (k, h), (along_f, along_g) = plane @ outward / GM_M3_S2, plane @ position_m
    eccentricity, perigee_rad = min(math.hypot(k, h), 1.0), math.atan2(h, k)
    true_rad = math.atan2(along_g, along_f) - perigee_rad
    eccentric_rad = math.atan2(
        math.sqrt(1 - eccentricity**2) * math.sin(true_rad), eccentricity + math.cos(true_rad)
    )
    longitude_rad = perigee_rad + eccentric_rad - eccentricity * math.sin(eccentric_rad)
    return np.array([-math.log(inverse_axis), k, h, q, p, longitude_rad])


def _classical(equinoctial: Floats, epoch_tai_ns: int, bstar_per_earth_radius: float) -> Elements:
    log_axis, k, h, q, p, longitude_rad = equinoctial.tolist()
    node_rad, perigee_rad = math.atan2(p, q), math.atan2(h, k)
    return Elements(
        epoch_tai_ns=epoch_tai_ns,
        mean_motion_rev_day=math.sqrt(GM_M3_S2) * math.exp(-1.5 * log_axis) * DAY_S / math.tau,
        eccentricity=math.hypot(k, h),
        inclination_deg=math.degrees(2 * math.atan(math.hypot(p, q))),
        node_deg=math.degrees(node_rad) % 360,
        perigee_deg=math.degrees(perigee_rad - node_rad) % 360,
        mean_anomaly_deg=math.degrees(longitude_rad - perigee_rad) % 360,
        bstar_per_earth_radius=bstar_per_earth_radius,
    )
