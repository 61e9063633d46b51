"""An orbit that runs early or late along its own path."""

from collections.abc import Callable

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, State, turn_east
from tracker.earth.timescales import SECOND_NS
from tracker.orbits.orbit import Orbit, Span


class BiasedOrbit(Orbit):
    """An orbit with a time bias, which is a constant or a function of `tai_ns`.

    The satellite is where `orbit` puts it `bias_s` later, while the Earth has turned only to the time that
    was asked for. A bias therefore moves the satellite along its path, and does not move the path.
    """

    def __init__(self, orbit: Orbit, bias_s: float | Callable[[Ints], Floats]) -> None:
        self.identity, self.kind = orbit.identity, orbit.kind
        self.coasts_after_tai_ns = orbit.coasts_after_tai_ns
        self._orbit, self._bias_s = orbit, bias_s

    def state_itrf(self, tai_ns: Ints) -> State:
        bias_s = self._bias_s(tai_ns) if callable(self._bias_s) else np.full(tai_ns.shape, self._bias_s)
        state = self._orbit.state_near_itrf(tai_ns + np.rint(bias_s * SECOND_NS).astype(np.int64))
        turn_rad = EARTH_RATE_RAD_S * bias_s
        return State(turn_east(state.position_m, turn_rad), turn_east(state.velocity_m_s, turn_rad))

    def spans(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        return self._orbit.spans(start_tai_ns, stop_tai_ns)

    def age_s(self, tai_ns: int) -> float | None:
        return self._orbit.age_s(tai_ns)
