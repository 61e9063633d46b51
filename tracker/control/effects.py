"""Everything that a station can ask its shell to do. `Station.handle` returns a list of these."""

from collections import deque
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import msgspec

from tracker.control.requests import ScheduleRequest, TrajectoryRequest
from tracker.control.scoring.record import ContactRecord
from tracker.protocol.messages import Reply
from tracker.protocol.receiver import Recording
from tracker.protocol.reports import Report
from tracker.settings.settings import Settings


class Delivery(Enum):
    """How a message is to be published."""

    TELEMETRY = auto()  # QoS 0
    RETAINED = auto()  # QoS 0, and kept by the broker
    EVENT = auto()  # QoS 1
    REPLY = auto()  # QoS 1, and only once the order that it confirms is on the disk


@dataclass(frozen=True)
class Publish:
    """Publish a message on `tracker/<station>/<leaf>`. A message of None empties a retained topic."""

    leaf: str
    message: msgspec.Struct | None
    delivery: Delivery


@dataclass(frozen=True, eq=False)
class Job:
    """Have a worker process answer a request, and hand the outcome back as `JobFinished`.

    Schedules and contacts each have a process of their own. A slew has a thread, so that a stow waits for
    neither. A job replaces one of its kind that has not yet started.
    """

    request: TrajectoryRequest | ScheduleRequest


@dataclass(frozen=True)
class Save:
    """Write a file in the state folder. A content of None removes it."""

    name: str
    content: dict[str, Any] | None


@dataclass(frozen=True)
class StoreReport:
    """Put a contact's report in the report store, in place of any earlier one with this `contact_id`.

    `progress` is the packed record of a contact that the next daemon may take up again.
    """

    report: Report
    contact_id: str
    progress: bytes | None = None


@dataclass(frozen=True)
class StoreProgress:
    """Store the record of a contact under way, with the report that stands if the daemon dies now."""

    record: ContactRecord


@dataclass(frozen=True)
class AmendReport:
    """Give the stored report of this satellite and start its recording."""

    satellite: str
    start: str
    recording: Recording


@dataclass(frozen=True)
class ResumeDownloads:
    """Ask again for the downloads that a refusal has stopped."""


@dataclass(frozen=True)
class Log:
    """Write one line to the log."""

    level: str
    event: str
    fields: dict[str, Any]


@dataclass(frozen=True)
class CheckClock:
    """Ask the time servers again soon, because the controller's clock disagrees with ours."""


@dataclass(frozen=True)
class SettingsAdopted:
    """Reloaded settings have come into force, so the integrations should use them too."""

    settings: Settings


Effect = (
    Publish
    | Job
    | Save
    | StoreReport
    | StoreProgress
    | AmendReport
    | ResumeDownloads
    | Log
    | CheckClock
    | SettingsAdopted
)


class Outbox:
    """The effects that the station's parts have asked for while one input is handled.

    It also keeps the retained messages and the events of an outage, and publishes them when the broker
    returns. In a rehearsal it marks every message as simulated.
    """

    def __init__(self, simulated: bool) -> None:
        self._simulated = simulated
        self._effects: list[Effect] = []
        self._retained: dict[str, Publish] = {}
        self._owed: deque[Publish] = deque(maxlen=64)
        self._online = False

    def add(self, effect: Effect) -> None:
        self._effects.append(effect)

    def drain(self) -> list[Effect]:
        """Hand over the effects so far, in order."""
        effects, self._effects = self._effects, []
        return effects

    def log(self, level: str, event: str, **fields: Any) -> None:
        self.add(Log(level, event, fields))

    def publish_telemetry(self, leaf: str, message: msgspec.Struct) -> None:
        """Publish at QoS 0. The message is dropped while offline, since a late value is useless."""
        if self._online:
            self.add(self._marked(leaf, message, Delivery.TELEMETRY))

    def publish_event(self, leaf: str, message: msgspec.Struct) -> None:
        """Publish at QoS 1. It is kept through an outage, since a recorder must learn that a pass ended."""
        self._publish_or_owe(self._marked(leaf, message, Delivery.EVENT))

    def publish_reply(self, reply: Reply) -> None:
        """Answer an operator's command. Like an event, the reply is kept through an outage."""
        self._publish_or_owe(self._marked("reply", reply, Delivery.REPLY))

    def publish_retained(self, leaf: str, message: msgspec.Struct | None) -> None:
        """Publish now and after each reconnection, since a broker that has restarted may have lost it."""
        self._retained[leaf] = self._marked(leaf, message, Delivery.RETAINED)
        if self._online:
            self.add(self._retained[leaf])

    def set_online(self, online: bool) -> None:
        self._online = online
        if online:
            self._effects += [*self._retained.values(), *self._owed]
            self._owed.clear()

    def _publish_or_owe(self, publish: Publish) -> None:
        if self._online:
            self.add(publish)
        else:
            self._owed.append(publish)

    def _marked(self, leaf: str, message: msgspec.Struct | None, delivery: Delivery) -> Publish:
        if self._simulated and message is not None and hasattr(message, "simulated"):
            message = msgspec.structs.replace(message, simulated=True)
        return Publish(leaf, message, delivery)
