"""What the coordinator knows of one antenna, from its daemon's topics."""

from enum import StrEnum
from typing import NamedTuple

import msgspec

from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import parse_time
from tracker.mount.axes import Pair
from tracker.protocol import codec, messages
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.assignments import AssignedContact
from tracker.scheduling.contact import Booking

LEAVES = ("availability", "status", "schedule")
SILENT_S = 4.0  # a daemon sends its status each second
_MAX_BYTES = 2_000_000
_WORKING_STATES = ("auto", "maintenance")  # the plan itself knows when maintenance ends
_DOUBTS = frozenset({AlarmCode.ROTATOR_SILENT, AlarmCode.ROTATOR_REFUSING, AlarmCode.ROTATOR_STALL})


class Standing(StrEnum):
    """Whether the plan can count on an antenna."""

    WORKING = "working"
    HELD = "held"  # by a stop, the wind or an operator. It gets no new contacts
    DOUBTFUL = "doubtful"  # its dish may not be following. It is left to its own schedule
    OFFLINE = "offline"


class TimedContact(NamedTuple):
    """A contact of a daemon's schedule, with its times parsed."""

    contact: AssignedContact
    start_tai_ns: int
    stop_tai_ns: int


class _Alarm(msgspec.Struct):
    code: str


class _Status(msgspec.Struct):
    """The fields of `status` that matter here, so that a daemon of another release is understood too."""

    time: str
    state: str
    alarms: list[_Alarm] = []
    axes_deg: tuple[messages.AxisAngle, messages.AxisAngle] | None = None
    simulated: bool = False
    speed: float = 1.0


class AntennaView:
    """One daemon, as last heard. Times named `_s` are on the coordinator's monotonic clock."""

    def __init__(self) -> None:
        self.simulated, self.speed = False, 1.0
        self.axes_deg: Pair | None = None
        self.bookings: tuple[Booking, ...] = ()
        self.coordinated = False
        self.scheduled_tai_ns = 0  # when its schedule was made
        self._coming: list[TimedContact] = []
        self._standing = Standing.OFFLINE
        self._heard_s, self._heard_tai_ns = 0.0, 0

    def on_message(self, leaf: str, payload: bytes, retained: bool, now_s: float) -> None:
        """Take a message on one of the `LEAVES`, or raise InputError."""
        if leaf == "availability" and payload != b"online" and not retained:
            self._standing = Standing.OFFLINE
        elif leaf == "status" and payload and not retained:  # a retained one may be a dead daemon's
            self._on_status(codec.decode(payload, _Status, _MAX_BYTES), now_s)
        elif leaf == "schedule" and payload:
            self._on_schedule(codec.decode(payload, messages.Schedule, _MAX_BYTES))

    def standing(self, now_s: float) -> Standing:
        """How it stands now."""
        return self._standing if now_s - self._heard_s < SILENT_S else Standing.OFFLINE

    def tai_ns(self, now_s: float) -> int:
        """The time on the daemon's own clock, which is checked, or is a rehearsal's."""
        return self._heard_tai_ns + ns_from_s((now_s - self._heard_s) * self.speed)

    def first_contact(self, tai_ns: int) -> TimedContact | None:
        """The contact that its schedule has under way or next."""
        return next((each for each in self._coming if each.stop_tai_ns > tai_ns + SECOND_NS), None)

    def _on_status(self, status: _Status, now_s: float) -> None:
        self._heard_tai_ns, self._heard_s = parse_time(status.time), now_s
        self.simulated, self.axes_deg = status.simulated, status.axes_deg
        self.speed = min(max(status.speed, 0.01), 1000) if status.simulated else 1.0
        if status.state in ("offline", "closing"):
            self._standing = Standing.OFFLINE
        elif status.state not in _WORKING_STATES:
            self._standing = Standing.HELD
        elif any(alarm.code in _DOUBTS for alarm in status.alarms):
            self._standing = Standing.DOUBTFUL
        else:
            self._standing = Standing.WORKING

    def _on_schedule(self, schedule: messages.Schedule) -> None:
        coming = [
            TimedContact(
                AssignedContact(it.satellite, it.norad_id, it.start, it.stop),
                parse_time(it.start),
                parse_time(it.stop),
            )
            for it in schedule.passes[:3]
        ]
        bookings = tuple(Booking(each.action, each.sat, parse_time(each.at)) for each in schedule.bookings)
        self.scheduled_tai_ns = parse_time(schedule.time)
        self._coming, self.bookings, self.coordinated = coming, bookings, schedule.coordinated
