"""Revolution numbers: that of an element set, plus the ascending nodes since its epoch.

The mean motion gives their number roughly, and the satellite's true angle from its node makes it exact.
"""

import math

import numpy as np

from tracker.arrays import Floats
from tracker.earth.geodesy import GM_M3_S2
from tracker.orbits.elements import ElementOrbit

_AT_NODE_TURNS = 0.0005  # most epochs are at a node, and may fall just short of it


def revolution_at(orbit: ElementOrbit, tai_ns: int, *, as_epoch: bool = False) -> int | None:
    """Return the revolution number at an instant, or None if the elements have none.

    With `as_epoch`, it is the number that elements with that epoch must bear. Raises OrbitUnavailable.
    """
    if orbit.elements.revolution is None:
        return None
    at_epoch, now = map(turns_from_node, *orbit.state_teme(np.array([orbit.elements.epoch_tai_ns, tai_ns])))
    turns = (orbit.satrec.mdot + orbit.satrec.argpdot) * orbit.age_s(tai_ns) / 60 / math.tau
    if as_epoch:
        now = _counted_from_node(now)
    return orbit.elements.revolution + round(float(_counted_from_node(at_epoch) + turns - now))


def turns_from_node(position_m: Floats, velocity_m_s: Floats) -> float:
    """Return the argument of latitude, from 0 to 1, of a state with an inertial velocity."""
    (x_m, y_m, z_m), (x_m_s, y_m_s, z_m_s) = position_m.tolist(), velocity_m_s.tolist()
    pole = y_m * z_m_s - z_m * y_m_s, z_m * x_m_s - x_m * z_m_s, x_m * y_m_s - y_m * x_m_s
    return math.atan2(z_m * math.hypot(*pole), y_m * pole[0] - x_m * pole[1]) / math.tau % 1


def two_body_period_s(position_m: Floats, velocity_m_s: Floats) -> float:
    """Return the period of a state with an inertial velocity, good to a part in a thousand.

    It is infinite if the body is not in orbit round the Earth.
    """
    inverse_axis = float(2 / np.linalg.norm(position_m) - velocity_m_s @ velocity_m_s / GM_M3_S2)
    return math.tau / math.sqrt(GM_M3_S2 * inverse_axis**3) if inverse_axis > 0 else math.inf


def _counted_from_node(turns: float) -> float:
    return (turns + _AT_NODE_TURNS) % 1 - _AT_NODE_TURNS
