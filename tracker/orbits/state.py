"""One state vector, extrapolated with J2."""

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import State, spin_velocity_m_s
from tracker.earth.geodesy import GM_M3_S2
from tracker.earth.timescales import DAY_NS
from tracker.errors import InputError
from tracker.orbits.gravity import eccentricity_of, propagate
from tracker.orbits.orbit import NEAR_NS, Ephemeris, Identity, Span, gathered, outside
from tracker.orbits.vectors import Segment, VectorOrbit

REACH_NS = 3 * DAY_NS  # without drag, a low satellite is far outside any beam by then
_POLAR_RADIUS_M = 6_356_752.0


class StateOrbit(Ephemeris):
    """An orbit integrated from one Earth-fixed state vector, for up to three days either way.

    `usable` narrows that reach, as a manoeuvre does.
    """

    kind = "state"

    def __init__(
        self,
        identity: Identity,
        tai_ns: int,
        position_m: Floats,
        velocity_m_s: Floats,
        usable: Span | None = None,
    ) -> None:
        """Refuse a state whose perigee is underground."""
        if _perigee_m(position_m, velocity_m_s) < _POLAR_RADIUS_M:
            raise InputError("its orbit runs into the ground. Check the velocity, its unit and the frame.")
        self.identity, self.epoch_tai_ns = identity, tai_ns
        self._state = position_m, velocity_m_s
        first, last = usable or (tai_ns - REACH_NS, tai_ns + REACH_NS)
        self.coverage = [(max(first, tai_ns - REACH_NS), min(last, tai_ns + REACH_NS))]
        self._sides: dict[int, Segment] = {}

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_sides": {}}

    def state_itrf(self, tai_ns: Ints) -> State:
        return self._within(0, tai_ns)

    def state_near_itrf(self, tai_ns: Ints) -> State:
        return self._within(NEAR_NS, tai_ns)

    def around(self, start_tai_ns: int, stop_tai_ns: int) -> VectorOrbit:
        """Return the window as vectors, so that the process that receives it need not integrate again."""
        sides = []
        for first, last in self.spans(start_tai_ns, stop_tai_ns):
            farthest_by_direction = {self._direction(end): end for end in self._outwards(first, last)}
            sides += [self._side(end).within(first, last) for end in farthest_by_direction.values()]
        orbit = VectorOrbit(self.identity, sides, self.epoch_tai_ns)
        orbit.kind = self.kind
        return orbit

    def _within(self, slack_ns: int, tai_ns: Ints) -> State:
        first, last = self.coverage[0]
        beyond = (tai_ns < first - slack_ns) | (tai_ns > last + slack_ns)
        if beyond.any():
            raise outside(self.identity, self.coverage, int(tai_ns[beyond].min()))

        def state_of(_: int, times: Ints) -> State:
            return self._side(int(times[np.abs(times - self.epoch_tai_ns).argmax()])).state_itrf(times)

        return gathered((tai_ns >= self.epoch_tai_ns).astype(np.int64), tai_ns, state_of)

    def _direction(self, tai_ns: int) -> int:
        return 1 if tai_ns >= self.epoch_tai_ns else -1

    def _outwards(self, *instants_tai_ns: int) -> list[int]:
        return sorted(instants_tai_ns, key=lambda tai_ns: abs(tai_ns - self.epoch_tai_ns))

    def _side(self, tai_ns: int) -> Segment:
        """Return the path from the epoch to at least that instant.

        Each extension doubles the reach, so that little is integrated twice.
        """
        direction, epoch_tai_ns = self._direction(tai_ns), self.epoch_tai_ns
        side = self._sides.get(direction)
        if side is None or not side.span[0] <= tai_ns <= side.span[1]:
            reach_ns = min(2 * abs(tai_ns - epoch_tai_ns), REACH_NS) + NEAR_NS
            until_tai_ns = epoch_tai_ns + direction * reach_ns
            times, state = propagate(epoch_tai_ns, *self._state, until_tai_ns)
            span = min(epoch_tai_ns, until_tai_ns), max(epoch_tai_ns, until_tai_ns)
            side = self._sides[direction] = Segment(times, *state, span)
        return side


def _perigee_m(position_m: Floats, velocity_m_s: Floats) -> float:
    momentum = np.cross(position_m, velocity_m_s + spin_velocity_m_s(position_m))
    (eccentricity,) = eccentricity_of(position_m[None], velocity_m_s[None])
    return float(momentum @ momentum / GM_M3_S2 / (1 + eccentricity))
