"""The correction: everything that the signal can show to be wrong, as one vector.

Method: the orbit's error is a time bias, which may be large, plus the other five free solutions of Hill's
equations, which are small. They are an error in the orbit's size, two in its shape and two in its plane. The
last four repeat with each revolution, so they hold for the next pass too. The mount's error is a change in
each term of the pointing model. The wander is whatever else moves the beam slowly, such as wind or backlash.
"""

import math

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, State, spin_velocity_m_s
from tracker.earth.timescales import SECOND_NS
from tracker.orbits.biased import BiasedOrbit
from tracker.orbits.orbit import Orbit

BIAS = 0  # seconds
SIZE = 1  # km
SHAPE, PLANE = slice(2, 4), slice(4, 6)  # km
PERIODIC, ORBIT = slice(2, 6), slice(0, 6)
MOUNT = slice(6, 13)  # degrees, in the order of `PointingModel`
WANDER = slice(13, 15)  # degrees, towards the first axis and the second
CARRIER, DRIFT = 15, 16  # parts per million, and per second
DOPPLER_LAG = 17  # seconds by which the receiver's Doppler is older than its time stamp
LENGTH = 18

_EQUATORIAL = 0.1  # under this sine of the inclination, the node is no reference


class Revolution:
    """A satellite's place in its revolution, taken as uniform round one instant."""

    def __init__(self, orbit: Orbit, tai_ns: int) -> None:
        position_m, velocity_m_s = orbit.state_near_itrf(np.array([tai_ns]))
        position, velocity = position_m[0], (velocity_m_s + spin_velocity_m_s(position_m))[0]
        self.tai_ns, self.radius_m = tai_ns, float(np.linalg.norm(position))
        pole = np.cross(position, velocity)
        self.rate_rad_s = max(float(np.linalg.norm(pole)) / self.radius_m**2, 1e-12)
        if math.hypot(*pole[:2]) > _EQUATORIAL * np.linalg.norm(pole):
            self.phase_rad = math.atan2(position[2], velocity[2] / self.rate_rad_s)
        else:
            self.phase_rad = math.atan2(position[1], position[0]) + EARTH_RATE_RAD_S * tai_ns / SECOND_NS

    @property
    def speed_m_s(self) -> float:
        return self.rate_rad_s * self.radius_m

    def displacements_m(self, tai_ns: Ints, corrections: Floats) -> tuple[Floats, Floats]:
        """Return the radial, along-track and cross-track displacements, and their inertial rates, as rows.

        The time bias is left out. It is the whole along-track error at this revolution's own instant.
        """
        size, shape_cos, shape_sin, plane_cos, plane_sin = 1000 * corrections[:, 1:6].T
        turned = self.rate_rad_s * (tai_ns - self.tai_ns) / SECOND_NS
        cos, sin = np.cos(self.phase_rad + turned), np.sin(self.phase_rad + turned)
        low, falling = shape_cos * cos + shape_sin * sin, shape_sin * cos - shape_cos * sin
        falling_then = shape_sin * math.cos(self.phase_rad) - shape_cos * math.sin(self.phase_rad)
        radial, along = size - low, 2 * (falling_then - falling) - 1.5 * size * turned
        rates = [-falling - along, 2 * low - 1.5 * size + radial, plane_sin * cos - plane_cos * sin]
        return np.array([radial, along, plane_cos * cos + plane_sin * sin]), self.rate_rad_s * np.array(rates)


def corrected_state(orbit: Orbit, revolution: Revolution, tai_ns: Ints, corrections: Floats) -> State:
    """Return an orbit's Earth-fixed states, each with its own row of `corrections`."""
    position_m, velocity_m_s = state = BiasedOrbit(orbit, lambda _: corrections[:, BIAS]).state_itrf(tai_ns)
    if not corrections[:, 1:6].any():
        return state
    radial = unit(position_m)
    across = unit(cross(position_m, velocity_m_s + spin_velocity_m_s(position_m)))
    frame = np.array([radial, cross(across, radial), across])
    shift_m, shift_m_s = (
        np.einsum("kn,kni->ni", rows, frame) for rows in revolution.displacements_m(tai_ns, corrections)
    )
    return State(position_m + shift_m, velocity_m_s + shift_m_s - spin_velocity_m_s(shift_m))


def unit(vectors: Floats) -> Floats:
    """Scale vectors, which lie along the last axis, to a length of one."""
    length = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    return np.asarray(vectors / np.maximum(length, 1e-300)[..., None])


def cross(first: Floats, second: Floats) -> Floats:
    """Return the cross products of (N, 3) vectors. For short arrays `np.cross` is several times slower."""
    (a, b, c), (x, y, z) = first.T, second.T
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x]).T
