"""The report of one contact, as it is published and stored."""

from enum import StrEnum
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from tracker.protocol.messages import Autotrack, ClockState, Message, OrbitInfo, TimeBias
from tracker.protocol.receiver import Recording

_Elapsed = Annotated[float, Meta(ge=-1e8, le=1e8)]
# Seconds from start, azimuth, elevation, predicted error, measured error.
TracePoint = tuple[_Elapsed, float, float, float | None, float | None]
# Seconds from start, mean level, and the share of the time in lock, which is None for a power meter.
SignalPoint = tuple[_Elapsed, float, float | None]


class Cause(StrEnum):
    """Why seconds of a contact were lost. These are the keys of a report's `causes`."""

    DAEMON_DOWN = "daemon_down"
    BROKER_DOWN = "broker_down"
    STOP = "stop"
    WIND = "wind"
    MAINTENANCE = "maintenance"
    CLOCK = "clock"
    MANUAL_ORDER = "manual_order"
    LATE_START = "late_start"
    MASK = "mask"
    KEYHOLE = "keyhole"
    MOUNT_LIMITS = "mount_limits"  # travel, cable wrap or rates, away from the keyhole
    ROTATOR = "rotator"
    OFFSET = "offset"
    SEARCHING = "searching"
    RECEIVER_DOWN = "receiver_down"
    NO_LOCK = "no_lock"
    OFF_PEAK = "off_peak"
    UNKNOWN = "unknown"  # only in reports that were stored before causes were kept


class MeasuredDoppler(Message, frozen=True):
    """The Doppler shift that the receiver measured, with what a fit of the orbit needs beside it.

    The carrier was received at `frequency_hz` plus the shift, by a dish at this place.
    """

    frequency_hz: float
    lat_deg: float
    lon_deg: float
    height_m: float
    points: list[tuple[_Elapsed, float]]  # seconds from the report's start, shift in hertz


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
    lost_s: float  # scheduled seconds in which data could not be had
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
    causes: dict[str, float] | None = None  # seconds by `Cause`, the largest first; they sum to `lost_s`
    locked_s: float | None = None  # None without a receiver that can lock
    max_el_deg: float | None = None
    offset_deg: tuple[float, float] | None = None  # the operator's largest, in azimuth and elevation
    outage_s: float = 0.0  # the transmitter was declared to be off, so these seconds are not lost
    signal_trace: list[SignalPoint] = []
    doppler: MeasuredDoppler | None = None
    recording: Recording | None = None
    autotrack: Autotrack | None = None  # where the pass was highest

    def summary(self) -> "Report":
        """Return the report without its traces and its measured Doppler."""
        return replace(self, trace=[], signal_trace=[], doppler=None)


class RecentReports(Message, frozen=True):
    """The latest reports, the newest first, without their traces."""

    reports: list[Report]


RECENT_COUNT = 20
