"""Frozen views of a station, for those who may read it but not change it."""

from dataclasses import dataclass

from tracker.clock.discipline import ClockReading
from tracker.control.position.feedback import PositionReading
from tracker.control.state import OperatingState
from tracker.mount.axes import Mode, Pair
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.latches import Latches
from tracker.protocol.messages import SignalStatus
from tracker.scheduling.contact import Contact
from tracker.settings.settings import Settings


@dataclass(frozen=True)
class Snapshot:
    """How the station stands at `tai_ns`. The status and the alarms are derived from it."""

    tai_ns: int
    settings: Settings
    state: OperatingState
    online: bool
    stopped: bool
    latches: Latches
    stop_fault: tuple[AlarmCode, str] | None  # the alarm of a fault that has stopped the dish
    clock: ClockReading
    clock_is_doubtful: bool
    windy: bool
    wind_m_s: float | None
    wind_is_silent: bool
    mode: Mode
    axes_deg: Pair  # on the trajectory
    knows_position: bool
    at_rest: bool
    reading: PositionReading | None  # the rotator's last report, if it is fresh
    feedback_faults: dict[AlarmCode, str | None]
    sun_deg: Pair
    contact: Contact | None  # being prepared or under way, whether or not the dish is free for it
    target: str | None  # what the trajectory follows
    offset_deg: Pair
    order: str | None  # the action of the operator's standing order
    lost_s: float  # of all contacts since start
    signal: SignalStatus | None


@dataclass(frozen=True)
class Waits:
    """What the station is waiting for. A rehearsal holds its clock back by this."""

    ready: bool  # online, with a schedule, and not waiting for the rotator's position
    is_planning: bool  # a trajectory has been asked for
    is_review_due: bool  # autotrack is about to look at its readings
    sent_tai_ns: int  # the time of the last setpoint
    schedule_asked_tai_ns: int | None  # when the schedule that is being made was asked for
    last_reading: PositionReading | None
