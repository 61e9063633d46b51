"""Mean elements (TLE or OMM), propagated by SGP4."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from sgp4.api import WGS72, Satrec

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.frames import Frame, State, to_itrf
from tracker.earth.timescales import DAY_NS, SECOND_NS, unix_from_tai_ns
from tracker.earth.timetext import format_utc
from tracker.orbits.decay import Lifetime
from tracker.orbits.orbit import Decayed, Identity, Orbit, OrbitUnavailable, Span

_SGP4_EPOCH_DAYS_BEFORE_1970 = 7306  # SGP4 counts from 1949-12-31
XP_REFUSAL = "these are SGP4-XP elements (ephemeris type 4), which SGP4 cannot propagate. Ask for type 0."


@dataclass(frozen=True)
class Elements:
    """One set of SGP4 mean elements, in the units of a TLE."""

    epoch_tai_ns: int
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar_per_earth_radius: float = 0.0
    revolution: int | None = None  # at the epoch; it counts ascending nodes


def implausible(
    mean_motion_rev_day: Floats,
    eccentricity: Floats,
    inclination_deg: Floats,
    node_deg: Floats,
    perigee_deg: Floats,
    mean_anomaly_deg: Floats,
    bstar_per_earth_radius: Floats,
) -> list[tuple[Bools, str]]:
    """Check many element sets at once. Return, for each bound, which sets break it and a message."""
    bounds = (
        ("mean motion, in revolutions a day,", mean_motion_rev_day, 0.001, 20),
        ("eccentricity", eccentricity, 0, 0.9999999),
        ("inclination", inclination_deg, 0, 180),
        ("ascending node", node_deg, -360, 360),
        ("argument of perigee", perigee_deg, -360, 360),
        ("mean anomaly", mean_anomaly_deg, -360, 360),
        ("drag term", bstar_per_earth_radius, -1000, 1000),
    )
    return [
        (~((values >= low) & (values <= high)), f"its {name} is not a number from {low} to {high}.")
        for name, values, low, high in bounds
    ]


class ElementOrbit(Orbit):
    """An orbit that SGP4 propagates from one element set, with the WGS72 constants.

    It gives no position after the satellite's first re-entry.
    """

    kind = "elements"

    def __init__(self, identity: Identity, elements: Elements) -> None:
        self.identity = identity
        self.elements = elements

    def __reduce__(self) -> tuple[type["ElementOrbit"], tuple[Identity, Elements]]:
        return ElementOrbit, (self.identity, self.elements)  # Satrec itself cannot be pickled

    @functools.cached_property
    def satrec(self) -> Satrec:
        """The `sgp4` library's record of the elements, made when first needed."""
        elements, satrec = self.elements, Satrec()
        satrec.sgp4init(
            WGS72,
            "i",
            0,  # the library refuses large catalogue numbers, and does not need one
            unix_from_tai_ns(elements.epoch_tai_ns) / DAY_NS + _SGP4_EPOCH_DAYS_BEFORE_1970,
            elements.bstar_per_earth_radius,
            0.0,
            0.0,
            elements.eccentricity,
            math.radians(elements.perigee_deg),
            math.radians(elements.inclination_deg),
            math.radians(elements.mean_anomaly_deg),
            elements.mean_motion_rev_day * math.tau / 1440,
            math.radians(elements.node_deg),
        )
        return satrec

    @functools.cached_property
    def _forward(self) -> Lifetime:
        return Lifetime(self.satrec, 1)

    @functools.cached_property
    def _backward(self) -> Lifetime:
        return Lifetime(self.satrec, -1)

    def spans(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        epoch_tai_ns = self.elements.epoch_tai_ns
        if stop_tai_ns >= epoch_tai_ns:
            stop_tai_ns = epoch_tai_ns + self._forward.survived_ns(stop_tai_ns - epoch_tai_ns)
        if start_tai_ns <= epoch_tai_ns:
            start_tai_ns = epoch_tai_ns - self._backward.survived_ns(epoch_tai_ns - start_tai_ns)
        return [(start_tai_ns, stop_tai_ns)] if start_tai_ns <= stop_tai_ns else []

    def age_s(self, tai_ns: int) -> float:
        return (tai_ns - self.elements.epoch_tai_ns) / SECOND_NS

    def propagate(self, tai_ns: Ints) -> tuple[Ints, Floats, Floats]:
        """Return SGP4's unchecked output: error codes, and TEME position and velocity in km and km/s."""
        days = (tai_ns - self.elements.epoch_tai_ns) / DAY_NS  # true elapsed time: no step at a leap second
        satrec = self.satrec
        codes, position_km, velocity_km_s = satrec.sgp4_array(
            np.full(days.shape, satrec.jdsatepoch), satrec.jdsatepochF + days
        )
        return codes, position_km, velocity_km_s

    def state_teme(self, tai_ns: Ints) -> State:
        """Return states in SGP4's own frame, or raise OrbitUnavailable where it has the satellite down."""
        if tai_ns.size:
            self._require_alive(int(tai_ns.min()), int(tai_ns.max()))
        codes, position_km, velocity_km_s = self.propagate(tai_ns)
        failed = (codes != 0) | ~np.isfinite(position_km[:, 0])
        if failed.any():
            raise self._decayed(int(tai_ns[failed].min()))
        return State(position_km * 1000, velocity_km_s * 1000)

    def _require_alive(self, start_tai_ns: int, stop_tai_ns: int) -> None:
        epoch_tai_ns = self.elements.epoch_tai_ns
        spans = self.spans(min(start_tai_ns, epoch_tai_ns), max(stop_tai_ns, epoch_tai_ns))
        if not spans or spans[0][1] < stop_tai_ns:
            raise self._decayed(spans[0][1] if spans else epoch_tai_ns)
        if spans[0][0] > start_tai_ns:
            raise OrbitUnavailable(
                f"The elements of {self.name} in {self.identity.source}, of {format_utc(epoch_tai_ns, 0)}, "
                f"reach back only to {format_utc(spans[0][0], 0)}; before that SGP4 has it decayed. "
                "Use elements from nearer the time."
            )

    def _decayed(self, tai_ns: int) -> Decayed:
        return Decayed(
            f"{self.name} has decayed: by its elements of {format_utc(self.elements.epoch_tai_ns, 0)} in "
            f"{self.identity.source}, it is down by {format_utc(tai_ns, 0)}. "
            "If it still flies, get newer ones."
        )

    def state_near_itrf(self, tai_ns: Ints) -> State:
        # A bias may reach past re-entry, where the last position is all there is.
        spans = self.spans(int(tai_ns.min()), int(tai_ns.max())) if tai_ns.size else []
        return self.state_itrf(np.clip(tai_ns, *spans[0]) if spans else tai_ns)

    def state_itrf(self, tai_ns: Ints) -> State:
        return to_itrf(Frame.TEME, tai_ns, self.state_teme(tai_ns))
