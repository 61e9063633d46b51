"""The alarms for a rotator that lags, stalls or falls silent."""

from dataclasses import dataclass

from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import Pair, axis_distance_deg
from tracker.protocol.alarms import AlarmCode

_PATIENCE_S = 3.0  # a gust or a late reading is no fault
_MOVED_DEG = 0.02


@dataclass(frozen=True)
class PositionReading:
    """A reported position, and how far it was from the setpoint for that same instant."""

    tai_ns: int
    axes_deg: Pair
    following_error_deg: float
    simulated: bool = False


class FeedbackMonitor:
    """Watches how well the reported positions follow the setpoints."""

    def __init__(self, tai_ns: int) -> None:
        self.last: PositionReading | None = None
        self._received_tai_ns = tai_ns
        self._following_tai_ns = tai_ns  # when it was last close enough
        self._moved: PositionReading | None = None  # where it last moved to

    def on_reading(self, reading: PositionReading, allowed_deg: float, tai_ns: int) -> None:
        """Take a reading. It counts as following if its error is within `allowed_deg`."""
        if self.last is None or reading.following_error_deg <= allowed_deg:
            self._following_tai_ns = reading.tai_ns
        if self._moved is None or axis_distance_deg(reading.axes_deg, self._moved.axes_deg) > _MOVED_DEG:
            self._moved = reading
        self.last, self._received_tai_ns = reading, tai_ns

    def quiet_s(self, tai_ns: int) -> float:
        """The time since the last reading came."""
        return abs(tai_ns - self._received_tai_ns) / SECOND_NS

    def fresh(self, silence_s: float, tai_ns: int) -> PositionReading | None:
        """The last reading, unless it came over `silence_s` ago."""
        return self.last if self.quiet_s(tai_ns) <= silence_s else None

    def faults(
        self, silence_s: float, required: bool, slowness_s: float, tai_ns: int
    ) -> dict[AlarmCode, str | None]:
        """The message of each rotator alarm that should stand, and None for the others.

        `slowness_s` is how much longer this controller takes to act than a prompt one.
        """
        faults: dict[AlarmCode, str | None] = dict.fromkeys(
            (AlarmCode.ROTATOR_SILENT, AlarmCode.ROTATOR_LAG, AlarmCode.ROTATOR_STALL)
        )
        last = self.fresh(silence_s, tai_ns)
        if last is None or self._moved is None:
            if (required or self.last) and self.quiet_s(tai_ns) > silence_s:
                faults[AlarmCode.ROTATOR_SILENT] = (
                    f"The rotator has reported no position for over {silence_s:g} s."
                )
        elif (last.tai_ns - self._following_tai_ns) / SECOND_NS >= _PATIENCE_S + slowness_s:
            behind = f"{last.following_error_deg:.2f}° from where it was told to be"
            if (last.tai_ns - self._moved.tai_ns) / SECOND_NS >= _PATIENCE_S:
                faults[AlarmCode.ROTATOR_STALL] = f"The rotator has stalled {behind}."
            else:
                faults[AlarmCode.ROTATOR_LAG] = f"The rotator lags, {behind}."
        return faults
