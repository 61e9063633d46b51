"""The Sun and the Moon as `Orbit`s, so that look angles, passes and contacts work for them too."""

from collections.abc import Callable

import erfa
import numpy as np

from tracker.arrays import Ints
from tracker.earth.frames import Frame, State, to_itrf
from tracker.earth.timescales import DAY_S, SECOND_NS, julian_date_tt
from tracker.orbits.orbit import Identity, Orbit

_KNOT_S = 3600


class _Body(Orbit):
    """An orbit that is known in the inertial frame. A subclass must override `state_gcrf`."""

    def state_itrf(self, tai_ns: Ints) -> State:
        return to_itrf(Frame.GCRF, tai_ns, self.state_gcrf(tai_ns))


class Sun(_Body):
    """The Sun's geometric position, from ERFA's Earth ephemeris.

    The light-time correction of the look angles then supplies the annual aberration.
    """

    identity = Identity("Sun", source="ERFA")
    kind = "sun"

    def state_gcrf(self, tai_ns: Ints) -> State:
        earth = _by_the_hour(lambda *tt: erfa.ufunc.epv00(*tt)[0], tai_ns)
        return State(-earth.position_m, -earth.velocity_m_s)


class Moon(_Body):
    """The Moon's geometric position, from Meeus's series in ERFA. It is good to 0.005° and 32 km."""

    identity = Identity("Moon", source="ERFA")
    kind = "moon"

    def state_gcrf(self, tai_ns: Ints) -> State:
        return _by_the_hour(erfa.ufunc.moon98, tai_ns)


def earth_barycentric(tai_ns: Ints) -> State:
    """Return the Earth's state about the barycentre of the solar system, in the axes of GCRF."""
    return _by_the_hour(lambda *tt: erfa.ufunc.epv00(*tt)[1], tai_ns)


def _by_the_hour(series: Callable[..., np.ndarray], tai_ns: Ints) -> State:
    """Evaluate one of ERFA's series, which give au and au a day.

    Where that saves work, it is evaluated on the hour and a cubic is laid between, which loses under a metre.
    """

    def exact(some_tai_ns: Ints) -> State:
        state = series(*julian_date_tt(some_tai_ns))
        return State(state["p"] * erfa.DAU, state["v"] * erfa.DAU / DAY_S)

    hour, rest_ns = np.divmod(tai_ns, _KNOT_S * SECOND_NS)
    knots = np.union1d(hour, hour + 1)
    if len(knots) >= len(tai_ns):
        return exact(tai_ns)
    position_m, velocity_m_s = exact(knots * _KNOT_S * SECOND_NS)
    before, share = knots.searchsorted(hour), (rest_ns / SECOND_NS / _KNOT_S)[:, None]
    first, last = velocity_m_s[before], velocity_m_s[before + 1]
    mean = (position_m[before + 1] - position_m[before]) / _KNOT_S
    square, cube = 3 * mean - 2 * first - last, first + last - 2 * mean
    return State(
        position_m[before] + _KNOT_S * share * (first + share * (square + share * cube)),
        first + share * (2 * square + 3 * share * cube),
    )
