"""The report of one contact, as it is published and stored."""

from typing import Literal

from msgspec.structs import replace

from tracker.protocol.messages import ClockState, Message, OrbitInfo, TimeBias

# Seconds from start, azimuth, elevation, predicted error, measured error.
TracePoint = tuple[float, float, float, float | None, float | None]


class ErrorFigures(Message, frozen=True):
    """Statistics of the pointing error over `span_s` tracked seconds.

    `loss_db` is the loss in the mean power received.
    """

    span_s: float
    outside_beam_s: float
    rms_error_deg: float
    peak_error_deg: float
    loss_db: float


class Report(Message, frozen=True):
    """The report of one contact.

    The error figures cover the tracked seconds. They come from feedback where there was any, and otherwise
    from the prediction.
    """

    time: str
    satellite: str
    norad_id: int | None
    start: str
    stop: str
    outcome: str
    orbit: OrbitInfo
    clock_state: ClockState  # the worst during the pass
    half_beam_deg: float
    planned_s: float
    tracked_s: float
    outside_beam_s: float
    lost_s: float  # not tracked, or outside the beam
    basis: Literal["measured", "mixed", "predicted"]
    rms_error_deg: float | None
    peak_error_deg: float | None
    loss_db: float | None
    predicted: ErrorFigures | None
    measured: ErrorFigures | None
    alarms: list[str]
    trace: list[TracePoint]
    time_bias: TimeBias | None = None
    simulated: bool = False

    def summary(self) -> "Report":
        """Return the report without its trace."""
        return replace(self, trace=[])


class RecentReports(Message, frozen=True):
    """The latest reports, the newest first, without their traces."""

    reports: list[Report]


RECENT_COUNT = 20
