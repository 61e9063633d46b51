"""Putting a reported azimuth on the right turn of the cable wrap."""

from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import Axis

_OVERRUN_DEG = 15.0  # a dish may stand this far beyond its travel, which is only a soft limit
_NEAR_DEG = 15.0
_NOISE_DEG = 0.5


class AzimuthUnwrapper:
    """Turns a reported azimuth into an axis angle.

    Some controllers report azimuth in 0..360 whatever their travel, and `wraps` is set once this one has
    shown that it does. Until then a report is taken as it stands, because a dish that missed an unwinding
    really is a turn away. So is one just beyond the travel: that dish must come back by the short way.
    """

    def __init__(self, wraps: bool) -> None:
        self.wraps = wraps
        self._last = (0.0, 0)  # azimuth and time of arrival

    def az_deg(self, axis: Axis, reported_deg: float, near_deg: float | None, tai_ns: int) -> float:
        """The axis angle that a report stands for. `near_deg` is where the dish should be, if known."""
        (last_deg, last_tai_ns), self._last = self._last, (reported_deg, tai_ns)

        def is_near(angle_deg: float) -> bool:
            return near_deg is not None and abs(angle_deg - near_deg) <= _NEAR_DEG

        turns_deg = [
            angle_deg
            for angle_deg in (reported_deg, reported_deg - 360, reported_deg + 360)
            if axis.allows(angle_deg, _OVERRUN_DEG) or is_near(angle_deg)
        ] or [reported_deg]
        nearest_deg = min(turns_deg, key=lambda turn: abs(turn - (near_deg or 0.0)))
        if not -_NOISE_DEG <= reported_deg <= 360 + _NOISE_DEG:
            self.wraps &= not (is_near(nearest_deg) or near_deg is None)  # a wild reading teaches nothing
            return reported_deg if reported_deg in turns_deg else nearest_deg
        if self.wraps:
            return nearest_deg
        reach_deg = _NEAR_DEG + axis.rate_deg_s * abs(tai_ns - last_tai_ns) / SECOND_NS
        leapt = abs(nearest_deg - last_deg) <= reach_deg < abs(reported_deg - last_deg)
        beyond = not axis.allows(reported_deg, _NOISE_DEG)
        if (leapt or beyond) and nearest_deg != reported_deg and is_near(nearest_deg):
            self.wraps = True
            return nearest_deg
        if reported_deg in turns_deg:
            return reported_deg
        self.wraps = near_deg is None
        return nearest_deg
