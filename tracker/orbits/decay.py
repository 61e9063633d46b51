"""Finding when SGP4 first brings a satellite to the ground.

SGP4's error code cannot tell: after re-entry it comes and goes, and months later the orbit grows again.
"""

import math

import numpy as np
from sgp4.api import Satrec

from tracker.earth.timescales import DAY_NS, SECOND_NS

_MINUTE_NS = 60 * SECOND_NS
_FIRST_PROBE_NS = DAY_NS
_EARLY_PROBES_NS = [_FIRST_PROBE_NS >> halvings for halvings in range(10, -1, -1)]
_STEP_NS = 20 * SECOND_NS
_GROUND_KM = 6378.135 + 1  # more than a perigee can dip between two steps
_STEPS_AT_ONCE = 1024
_LOW_FOR_AT_MOST_NS = 120 * DAY_NS  # nothing skims the ground for this long
_SUN_RAD_MIN = math.tau / 365.25 / 1440


class Lifetime:
    """A search for re-entry, from the epoch in one direction of time.

    It goes only as far as it is asked, and remembers how far that was. While the mean perigee is high, one
    probe for each doubling of the time is enough, because drag keeps the orbit underground for longer than
    that. When a probe finds the perigee low, bisection finds where it became so. From there the position is
    checked every 20 s.
    """

    __slots__ = ("_alive_ns", "_direction", "_ended", "_low_from_ns", "_satrec")

    def __init__(self, satrec: Satrec, direction: int) -> None:
        self._satrec, self._direction = satrec, direction
        self._low_from_ns = None if self._perigee_is_high(0) else 0
        self._alive_ns = 0 if self._low_from_ns is None else -_STEP_NS
        self._ended = False

    def survived_ns(self, wanted_ns: int) -> int:
        """Return how much of `wanted_ns` the satellite survives: negative if it is down at the epoch."""
        while self._alive_ns < wanted_ns and not self._ended:
            if self._low_from_ns is None:
                self._probe_ahead()
            else:
                self._step_ahead(self._low_from_ns)
        return min(wanted_ns, self._alive_ns)

    def _perigee_is_high(self, elapsed_ns: int) -> bool:
        satrec = self._satrec
        if satrec.sgp4_tsince(self._direction * elapsed_ns / _MINUTE_NS)[0]:
            return False
        # In Earth radii. The margin holds what the Earth's shape, the Sun and the Moon add to the mean orbit.
        axis, eccentricity = satrec.am, satrec.em
        return bool(axis * (1 - eccentricity - 3 * eccentricity * _SUN_RAD_MIN / satrec.nm) > 1.005)

    def _probe_ahead(self) -> None:
        low_ns = max(_FIRST_PROBE_NS, 2 * self._alive_ns)
        if self._perigee_is_high(low_ns) and (self._alive_ns or self._size_is_unchanged()):
            self._alive_ns = low_ns
            return
        if not self._alive_ns:
            # With so much drag, even the first probe may have skipped the time underground.
            low_ns = next((ns for ns in _EARLY_PROBES_NS if not self._perigee_is_high(ns)), 0)
            if not low_ns:
                self._alive_ns = _FIRST_PROBE_NS
                return
        while low_ns - self._alive_ns > _STEPS_AT_ONCE * _STEP_NS // 8:
            middle_ns = (self._alive_ns + low_ns) // (2 * _STEP_NS) * _STEP_NS
            if self._perigee_is_high(middle_ns):
                self._alive_ns = middle_ns
            else:
                low_ns = middle_ns
        self._low_from_ns = self._alive_ns

    def _size_is_unchanged(self) -> bool:
        """Whether the last probe found the orbit at much the size it had at the epoch."""
        return bool(abs(self._satrec.am / self._satrec.a - 1) < 0.002)

    def _step_ahead(self, low_from_ns: int) -> None:
        satrec = self._satrec
        days = self._direction * (self._alive_ns + _STEP_NS * np.arange(1.0, _STEPS_AT_ONCE + 1)) / DAY_NS
        codes, position_km, _ = satrec.sgp4_array(
            np.full(_STEPS_AT_ONCE, satrec.jdsatepoch), satrec.jdsatepochF + days
        )
        alive = (codes == 0) & (np.linalg.norm(position_km, axis=1) > _GROUND_KM)
        self._alive_ns += _STEP_NS * (_STEPS_AT_ONCE if alive.all() else int(alive.argmin()))
        self._ended = not alive.all() or self._alive_ns - low_from_ns > _LOW_FOR_AT_MOST_NS
        if self._alive_ns > 0 and self._perigee_is_high(self._alive_ns):
            self._low_from_ns = None
