"""The slow work that a station asks for, and what comes back. These are only data: `jobs` does the work."""

from dataclasses import dataclass, field
from typing import Any, Literal

from tracker.analysis.budget.costs import MeasuredController
from tracker.autotrack.steering import Steering
from tracker.control.goals import SlewGoal, TrackGoal
from tracker.control.signal_log import SignalBatch
from tracker.motion.planner import TrackPlan
from tracker.motion.pockets import PocketMap
from tracker.mount.axes import AxisState, Pair
from tracker.mount.trajectory import Trajectory
from tracker.orbits.elements import Elements
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.assignments import Assignments
from tracker.protocol.messages import Schedule
from tracker.scheduling.contact import Booking, Contact
from tracker.settings.settings import Settings
from tracker.sky.track import SkyTrack


@dataclass(frozen=True)
class JobOutcome:
    """A job's result in `value`, or else why there is none. `crashed` means that the fault is our own."""

    value: Any = None
    error: str | None = None
    crashed: bool = False
    warnings: tuple[str, ...] = ()
    traceback: str | None = None


@dataclass(frozen=True)
class TrajectoryRequest:
    """A request for a trajectory that serves `goal`, and starts from `state` at `tai_ns`.

    `is_correction` means that the dish already serves this goal, and only the signal may change its way.
    """

    settings: Settings
    goal: SlewGoal | TrackGoal
    state: AxisState
    tai_ns: int
    signals: SignalBatch | None
    is_correction: bool
    clock_bound_s: float | None
    lead_s: float
    controller: MeasuredController | None


@dataclass(frozen=True)
class TrajectoryResult:
    """The answer to a `TrajectoryRequest`. A correction that changes nothing has no trajectory.

    The other fields describe a contact, and are empty for a plain slew.
    """

    trajectory: Trajectory | None
    track: SkyTrack | None = None
    plan: TrackPlan | None = None
    autotrack: Steering | None = None
    budget: dict[str, Any] | None = None
    is_correction: bool = False
    autotrack_fault: str | None = None  # the loop has failed, so this is the plain prediction


@dataclass(frozen=True)
class TrackCommand:
    """An operator's `track`: follow this satellite's passes in place of the schedule."""

    sat: str


@dataclass(frozen=True)
class ScanCommand:
    """An operator's `scan`: sweep the beam across the Sun, for calibration."""


@dataclass(frozen=True)
class BookingCommand:
    """An operator's `book`, `skip` or `unbook`. Without an instant, it means the next pass."""

    action: Literal["book", "skip", "unbook"]
    sat: str
    at_tai_ns: int | None


@dataclass(frozen=True)
class Unbooking:
    """The stored bookings that an `unbook` takes back."""

    bookings: tuple[Booking, ...]


@dataclass(frozen=True)
class Refusal:
    """Why an operator's command is not obeyed."""

    reason: str


# A command that cannot be judged without the orbits, and so waits for the schedule job.
DeferredCommand = TrackCommand | ScanCommand | BookingCommand
# What that job makes of one: the contact to track, the booking to keep or to take back, or a refusal.
CommandResult = Contact | Booking | Unbooking | Refusal


@dataclass(frozen=True)
class OrbitsInUse:
    """The contact at the head of the queue, and each satellite's newest elements at the last schedule."""

    contact: Contact | None
    elements: dict[str, Elements]


@dataclass(frozen=True)
class OrbitChanges:
    """How the orbits now differ from `OrbitsInUse`."""

    moved_contact: Contact | None  # that contact on a newer orbit, if it should move over
    elements: dict[str, Elements]
    jumps: str  # a sentence for each satellite whose elements have jumped


@dataclass(frozen=True)
class ScheduleRequest:
    """A request to read the orbits, choose the coming contacts, and judge the deferred commands."""

    settings: Settings
    tai_ns: int
    axes_deg: Pair  # where the dish will be once it is free
    under_way: Contact | None  # a contact that the new schedule must leave alone
    bookings: list[Booking]
    manual_sat: str | None  # the satellite of the operator's standing `track`
    commands: list[DeferredCommand]
    in_use: OrbitsInUse
    assignments: Assignments | None = None  # a coordinator's, if they hold


@dataclass(frozen=True)
class ScheduleResult:
    """The answer to a `ScheduleRequest`."""

    scheduled: list[Contact]
    manual_contact: Contact | None  # the next pass of `manual_sat`
    schedule: Schedule
    problems: list[tuple[AlarmCode, str]]
    command_results: list[CommandResult]  # one for each of the request's commands
    skipped_under_way: bool
    why_unable_to_track: str | None
    orbit_changes: OrbitChanges
    pocket_warning: str | None = None
    pockets: PocketMap | None = None
    state_files: dict[str, dict[str, Any]] = field(default_factory=dict)  # to be stored, by name
