"""The receiver's readings of one pass, kept for the time-bias loop."""

import math
from array import array
from dataclasses import dataclass

from tracker.autotrack.acquisition import steer
from tracker.autotrack.geometry import PassGeometry, SignalSample
from tracker.autotrack.readings import MEMORY_S
from tracker.autotrack.state import AutotrackState
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.mount.axes import Pair
from tracker.protocol.messages import Signal

_FIELDS = 6
_KEPT_S = MEMORY_S + 10
_LEAST_SPACING_S = 0.08
_FIRST_REVIEW_S = 5.0  # before acquisition


@dataclass(frozen=True)
class SignalBatch:
    """A copy of the log for the trajectory job. It is packed, since the loop cannot pickle many objects."""

    geometry: PassGeometry
    packed: "array[float]"
    previous: AutotrackState | None

    def steer(self, tai_ns: int) -> AutotrackState:
        """Run the time-bias loop on these readings."""
        samples = [
            SignalSample(
                self.geometry.start_tai_ns + ns_from_s(at_s),
                level_db,
                bool(locked),
                None if math.isnan(doppler_hz) else doppler_hz,
                az_deg,
                el_deg,
            )
            for at_s, level_db, locked, doppler_hz, az_deg, el_deg in zip(
                *[iter(self.packed)] * _FIELDS, strict=True
            )
        ]
        return steer(self.geometry, samples, self.previous, tai_ns)


class SignalLog:
    """The recent signal readings of one contact, and the state of the time-bias loop that uses them."""

    def __init__(self, geometry: PassGeometry) -> None:
        self._geometry = geometry
        self._packed = array("d")
        self._review_tai_ns = geometry.start_tai_ns - ns_from_s(_FIRST_REVIEW_S)
        self.autotrack: AutotrackState | None = None

    def wants(self, at_tai_ns: int) -> bool:
        """Whether a reading at this time should be added. Readings are thinned, and kept in order of time."""
        last_s = self._packed[-_FIELDS] if self._packed else -math.inf
        return self._elapsed_s(at_tai_ns) >= max(last_s + _LEAST_SPACING_S, -_FIRST_REVIEW_S)

    def add(self, signal: Signal, at_tai_ns: int, sky_deg: Pair) -> None:
        doppler_hz = math.nan if signal.doppler_hz is None else signal.doppler_hz
        self._packed.extend(
            (self._elapsed_s(at_tai_ns), signal.level_db, signal.locked, doppler_hz, *sky_deg)
        )
        while self._packed[0] < self._packed[-_FIELDS] - _KEPT_S:
            del self._packed[:_FIELDS]

    def is_review_due(self, tai_ns: int) -> bool:
        """Whether the time-bias loop should look at the readings again."""
        return self._review_tai_ns <= tai_ns < self._geometry.stop_tai_ns - SECOND_NS

    def batch(self) -> SignalBatch:
        return SignalBatch(self._geometry, self._packed[:], self.autotrack)

    def on_review(self, autotrack: AutotrackState, tai_ns: int) -> None:
        """Keep what the loop made of the last batch."""
        self.autotrack = autotrack
        self._review_tai_ns = max(self._review_tai_ns, tai_ns + ns_from_s(autotrack.review_s))

    def _elapsed_s(self, tai_ns: int) -> float:
        return (tai_ns - self._geometry.start_tai_ns) / SECOND_NS
