"""Everything that can happen to a station. `Station.handle` takes one of these, with the time."""

from dataclasses import dataclass

from tracker.clock.discipline import ClockReading
from tracker.control.effects import Job
from tracker.control.requests import JobOutcome
from tracker.control.scoring.record import ContactRecord
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.latches import Latches
from tracker.protocol.messages import Schedule
from tracker.protocol.reports import Report
from tracker.settings.settings import Settings

INPUT_LEAVES = (
    "command",
    "assignments",
    "status",
    "rotator/position",
    "rotator/state",
    "weather",
    "signal",
    "receiver/state",
)


@dataclass(frozen=True)
class Tick:
    """A setpoint is due. The station does nothing else, so that nothing can delay it."""


@dataclass(frozen=True)
class Update:
    """The tick's setpoint has been sent, so there is time to review the state, the goal and the alarms."""


@dataclass(frozen=True)
class MessageReceived:
    """A message has come on one of the `INPUT_LEAVES`. A leaf is what follows `tracker/<station>/`."""

    leaf: str
    payload: bytes
    retained: bool = False


@dataclass(frozen=True)
class JobFinished:
    """A worker process has answered a `Job` effect."""

    job: Job
    outcome: JobOutcome


@dataclass(frozen=True)
class BrokerChanged:
    """The station has gone online or offline. Online means connected, and elected to command."""

    online: bool


@dataclass(frozen=True)
class PositionAwaited:
    """The rotator is being given a moment to report where it is, or that moment is over."""

    waiting: bool


@dataclass(frozen=True)
class LatchesRead:
    """The state folder's latches have been read again, since another daemon may have used it meanwhile."""

    latches: Latches


@dataclass(frozen=True)
class ClockChecked:
    """The clock's latest state. `new_clock` means that a reload has replaced the clock itself."""

    reading: ClockReading
    new_clock: bool = False


@dataclass(frozen=True)
class ClockJumped:
    """Our own time has been corrected in one step, because the error was too large to correct gradually."""

    jump_ns: int


@dataclass(frozen=True)
class SettingsReloaded:
    """New settings have been read and checked. A new mount or site takes over once the dish is at rest."""

    settings: Settings


@dataclass(frozen=True)
class OrbitsChanged:
    """An orbit file or the contacts table has changed on disk."""


@dataclass(frozen=True)
class ReportsLoaded:
    """The store has been read at start: its reports, the newest first, and any unfinished contacts."""

    reports: list[Report]
    unfinished: list[ContactRecord]
    schedule: Schedule | None = None  # the last that was saved


@dataclass(frozen=True)
class StatusDue:
    """The `status` and `clock` topics are due. The shell adds how well it has kept to its ticks."""

    tick_lateness_s: float | None = None
    ticks_skipped: int = 0


@dataclass(frozen=True)
class AlarmChanged:
    """A condition that only the shell can see has begun, or has ended if there is no `message`."""

    code: AlarmCode
    message: str | None


@dataclass(frozen=True)
class FaultOccurred:
    """The shell has seen a fault that is already over. Its alarm stands for a minute."""

    code: AlarmCode
    message: str


@dataclass(frozen=True)
class ShutdownRequested:
    """The daemon is to exit, once the axes are at rest."""


Input = (
    Tick
    | Update
    | MessageReceived
    | JobFinished
    | BrokerChanged
    | PositionAwaited
    | LatchesRead
    | ClockChecked
    | ClockJumped
    | SettingsReloaded
    | OrbitsChanged
    | ReportsLoaded
    | StatusDue
    | AlarmChanged
    | FaultOccurred
    | ShutdownRequested
)
