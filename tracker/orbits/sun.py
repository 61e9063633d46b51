"""The Sun as an `Orbit`, so that look angles and passes work for it too."""

import erfa

from tracker.arrays import Ints
from tracker.earth.frames import Frame, State, to_itrf
from tracker.earth.timescales import DAY_S, julian_date_tt
from tracker.orbits.orbit import Identity, Orbit


class Sun(Orbit):
    """The Sun's geometric position, from ERFA's Earth ephemeris.

    The light-time correction of the look angles then supplies the annual aberration.
    """

    identity = Identity("Sun", source="ERFA")
    kind = "sun"

    def state_itrf(self, tai_ns: Ints) -> State:
        earth, _, _ = erfa.ufunc.epv00(*julian_date_tt(tai_ns))
        return to_itrf(Frame.GCRF, tai_ns, State(-earth["p"] * erfa.DAU, -earth["v"] * erfa.DAU / DAY_S))
