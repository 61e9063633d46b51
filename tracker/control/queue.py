"""The contacts that are waiting to be tracked, kept current by the schedule job."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from msgspec import structs

from tracker.control.alarms import Alarms
from tracker.control.assignments import AssignmentMonitor
from tracker.control.effects import Job, Outbox, Save
from tracker.control.requests import (
    CommandResult,
    DeferredCommand,
    JobOutcome,
    OrbitChanges,
    OrbitsInUse,
    Refusal,
    ScheduleRequest,
    ScheduleResult,
)
from tracker.control.saved import Orders
from tracker.control.timer import Timer
from tracker.earth.timescales import DAY_S, SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.motion.pockets import PocketMap
from tracker.mount.axes import Pair
from tracker.orbits.elements import Elements
from tracker.orbits.orbit import Span
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.assignments import Assignments
from tracker.protocol.messages import CommandId, Schedule
from tracker.scheduling.contact import Contact
from tracker.settings.settings import Settings

_SCHEDULE_EVERY_S, _RETRY_S = 3600, 10
_COMMITTED_NS = 30 * SECOND_NS  # before acquisition; from then on, no new schedule changes the contact
_LONG_PASS_NS = 3600 * SECOND_NS  # a pass with more than this left may still give way to another
_WORTH_JOINING_NS = 2 * SECOND_NS
_SAME_END_NS = 60 * SECOND_NS  # new elements move the end of a pass by less
_SCHEDULE_ALARMS = (
    AlarmCode.ORBIT_MISSING,
    AlarmCode.ORBIT_STALE,
    AlarmCode.ORBIT_EXPIRED,
    AlarmCode.ORBIT_DECAYED,
    AlarmCode.ORBIT_SOURCE,
    AlarmCode.ORBIT_IDENTITY,
    AlarmCode.CONTACTS_FILE,
)


@dataclass(frozen=True)
class PendingCommand:
    """A deferred command that waits for the schedule job, with the id that its reply must carry."""

    command: DeferredCommand
    command_id: CommandId | None
    order_count: int  # of standing orders given before it, to tell whether a later one has replaced it


class _Asked(NamedTuple):
    """The schedule job that is under way, and the commands that it will answer."""

    job: Job
    request: ScheduleRequest
    commands: list[PendingCommand]


class ContactQueue:
    """The scheduled contacts, and the two that an operator can put ahead of them: a `track` and a `scan`."""

    def __init__(self, outbox: Outbox, alarms: Alarms, simulated: bool) -> None:
        self._outbox, self._alarms = outbox, alarms
        self.assignments = AssignmentMonitor(simulated)
        self._assigned: Assignments | None = None  # what the last schedule was asked to follow
        self._scheduled: list[Contact] = []
        self._asked: _Asked | None = None
        self._timer, self._period_s = Timer(), _SCHEDULE_EVERY_S
        self._pocket_warning: str | None = None
        self._pockets: PocketMap | None = None
        self._elements: dict[str, Elements] = {}
        self._may_cut_contact = False
        self.waiting: list[PendingCommand] = []
        self.manual_contact: Contact | None = None
        self.scan: Contact | None = None
        self.schedule: Schedule | None = None
        self.ready = False
        self.moved_span: Span | None = None  # when the active contact needs the dish, if autotrack moves it

    @property
    def asked_tai_ns(self) -> int | None:
        """When the schedule that is being made was asked for."""
        return self._asked.request.tai_ns if self._asked else None

    @property
    def first_scheduled(self) -> Contact | None:
        """The schedule's contact under way, or else its next, whatever an operator has put ahead of it."""
        return next(iter(self._scheduled), None)

    def pockets(self, settings: Settings) -> PocketMap | None:
        """The pockets that the last schedule job found, unless they are those of other settings."""
        found, wanted = self._pockets, (settings.mount, settings.pointing.min_el_deg)
        return found if found and (found.mount, found.floor_el_deg) == wanted else None

    def mark_outdated(self) -> None:
        """Have the schedule made again at the next update."""
        self._timer.expire()

    def reconsider(self) -> None:
        """Let the next schedule cut even the contact under way, because the dish may have less sky."""
        self.waiting, self._may_cut_contact = self.withdraw_commands(), True
        self.mark_outdated()

    def clear(self) -> None:
        """Drop every contact, because the site has changed."""
        self.waiting = self.withdraw_commands()
        self._scheduled, self.manual_contact, self.scan, self.ready = [], None, None, False
        self.mark_outdated()

    def withdraw_commands(self) -> list[PendingCommand]:
        """Give up the schedule that is being made, and hand back every command that has no result."""
        pendings = [*(self._asked.commands if self._asked else ()), *self.waiting]
        self._asked, self.waiting = None, []
        return pendings

    def advance(self, tracking_by_order: bool, active: Contact | None, tai_ns: int) -> Contact | None:
        """Drop the contacts that are over, and return the one under way, or else the next."""
        if self.scan and self.scan.stop_tai_ns <= tai_ns:
            self.scan = None
        if self.manual_contact and self._stop_tai_ns(self.manual_contact, active) <= tai_ns:
            self.manual_contact = None
            self.mark_outdated()
        while self._scheduled and self._is_over(self._scheduled[0], active, tai_ns):
            del self._scheduled[0]
            self._publish(tai_ns)
            if len(self._scheduled) == 1:
                self.mark_outdated()
        if self.scan:
            return self.scan
        return self.manual_contact if tracking_by_order else self.first_scheduled

    def after(self, contact: Contact) -> Contact | None:
        """The contact that will need the dish when this one ends."""
        return self._scheduled[1] if self._scheduled[1:] and self._scheduled[0] is contact else None

    def _stop_tai_ns(self, contact: Contact, active: Contact | None) -> int:
        """A late satellite keeps its contact for longer. An early one does not end it, or it would return."""
        if contact is active and self.moved_span:
            return max(contact.stop_tai_ns, self.moved_span[1])
        return contact.stop_tai_ns

    def _is_over(self, contact: Contact, active: Contact | None, tai_ns: int) -> bool:
        """Whether it has ended, or is about to end and has not been joined."""
        return self._stop_tai_ns(contact, active) <= tai_ns + (0 if contact is active else _WORTH_JOINING_NS)

    def _is_committed(self, active: Contact, tai_ns: int) -> bool:
        opens_tai_ns = self.moved_span[0] if self.moved_span else active.start_tai_ns
        return min(opens_tai_ns, active.start_tai_ns) - _COMMITTED_NS <= tai_ns

    def _is_protected(self, active: Contact, tai_ns: int) -> bool:
        """Whether the active contact is so near, and so short, that no new schedule may change it."""
        is_short = active.stop_tai_ns - tai_ns <= _LONG_PASS_NS
        return is_short and self._is_committed(active, tai_ns) and not self._may_cut_contact

    def request_schedule(
        self, settings: Settings, orders: Orders, axes_deg: Pair, under_way: Contact | None, tai_ns: int
    ) -> None:
        """Ask for the schedule job, if it is due or a command waits for it.

        `axes_deg` is where the dish will be after `under_way`.
        """
        if not self._asked and (assigned := self.assignments.in_force(tai_ns)) is not self._assigned:
            self._assigned = assigned
            self.mark_outdated()
        if self._asked or not (self._timer.due(self._period_s, tai_ns) or self.waiting):
            return
        pendings, self.waiting = self.waiting, []
        if under_way and (under_way is self.manual_contact or not self._is_protected(under_way, tai_ns)):
            under_way = None
        request = ScheduleRequest(
            settings,
            tai_ns,
            axes_deg,
            under_way,
            list(orders.reservations),
            orders.manual.sat if orders.manual else None,
            [pending.command for pending in pendings],
            OrbitsInUse(
                self.manual_contact if orders.tracks_by_order else self.first_scheduled, self._elements
            ),
            self._assigned,
        )
        self._asked = _Asked(Job(request), request, pendings)
        self._outbox.add(self._asked.job)

    def on_schedule(
        self,
        job: Job,
        outcome: JobOutcome,
        orders: Orders,
        current: Contact | None,
        tracking: bool,
        tai_ns: int,
    ) -> list[tuple[PendingCommand, CommandResult]]:
        """Take the schedule job's outcome. Returns each pending command with its result."""
        if not self._asked or self._asked.job is not job:
            return []
        if not (self.ready or self._asked.request.assignments) and self.assignments.in_force(tai_ns):
            # The first schedule was asked for before they came. It could join another antenna's pass.
            self.waiting = self.withdraw_commands()
            return []
        (_, request, pendings), self._asked, self.ready = self._asked, None, True
        self._period_s = _RETRY_S if outcome.error else _SCHEDULE_EVERY_S
        if outcome.error:
            self._alarms.flash(AlarmCode.PLANNER_FAILED, outcome.error, tai_ns)
            return [(pending, Refusal(f"Planning failed. {outcome.error}")) for pending in pendings]
        result: ScheduleResult = outcome.value
        for name, content in result.state_files.items():
            self._outbox.add(Save(name, content))
        for code in _SCHEDULE_ALARMS:
            self._alarms.set(code, " ".join(text for own, text in result.problems if own == code), tai_ns)
        self._pockets = result.pockets
        if result.pocket_warning != self._pocket_warning:
            self._pocket_warning = result.pocket_warning
            self._alarms.flash(AlarmCode.MASK_POCKET, result.pocket_warning or "", tai_ns, for_s=600)
        if current and not self._is_committed(current, tai_ns):
            current = None
        fresh, slack_ns = result.scheduled, _WORTH_JOINING_NS if self._may_cut_contact else _SAME_END_NS
        if current and current in self._scheduled and not result.skipped_under_way:
            protected = tracking and self._is_protected(current, tai_ns)
            kept = current if protected else _continued(current, next(iter(fresh), None), slack_ns, tai_ns)
            if kept:
                fresh = _headed_by(kept, fresh)
        self._scheduled = fresh
        if orders.manual and orders.manual.sat == request.manual_sat:
            if not (current and current is self.manual_contact):
                self.manual_contact = result.manual_contact
            elif self._may_cut_contact:
                kept = _continued(current, result.manual_contact, slack_ns, tai_ns)
                self.manual_contact = kept or result.manual_contact
        self._may_cut_contact = False
        self._on_orbit_changes(request.in_use.contact, result.orbit_changes, tai_ns)
        self.schedule = result.schedule
        self._publish(tai_ns)
        return list(zip(pendings, result.command_results, strict=True))

    def _on_orbit_changes(self, asked: Contact | None, changes: OrbitChanges, tai_ns: int) -> None:
        self._elements = changes.elements
        if changes.jumps:
            self._alarms.flash(AlarmCode.ORBIT_JUMP, changes.jumps, tai_ns, for_s=DAY_S)
        if not (asked and (moved := changes.moved_contact)):
            return
        if (
            self._scheduled
            and self._scheduled[0].orbit is asked.orbit
            and self._scheduled[0].same_pass(asked)
        ):
            self._scheduled[0] = replace(
                self._scheduled[0], orbit=moved.orbit, start_tai_ns=moved.start_tai_ns
            )
        if self.manual_contact is asked:
            self.manual_contact = moved

    def _publish(self, tai_ns: int) -> None:
        """Publish the schedule: the queued contacts first, then the rest as the job listed them."""
        if self.schedule:
            passes = [contact.as_message() for contact in self._scheduled]
            after, now = max([format_utc(tai_ns), *(entry.stop for entry in passes)]), format_utc(tai_ns)
            passes += [entry for entry in self.schedule.passes if entry.start >= after]
            dropped = [entry for entry in self.schedule.dropped if entry.stop > now]
            self.schedule = structs.replace(self.schedule, passes=passes, dropped=dropped)
            self._outbox.publish_retained("schedule", self.schedule)


def _continued(current: Contact, fresh: Contact | None, slack_ns: int, tai_ns: int) -> Contact | None:
    """The current contact, cut to a new one's end, if that goes on with the same pass without a break."""
    resumes_tai_ns = max(tai_ns, current.start_tai_ns) + slack_ns
    if not (fresh and fresh.same_pass(current) and fresh.start_tai_ns <= resumes_tai_ns):
        return None
    if fresh.stop_tai_ns < current.stop_tai_ns - slack_ns:
        return replace(current, stop_tai_ns=fresh.stop_tai_ns)
    return current


def _headed_by(current: Contact, fresh: list[Contact]) -> list[Contact]:
    """The new contacts, with the current one first in place of theirs for that pass."""
    ends_tai_ns = current.stop_tai_ns + _SAME_END_NS
    return [
        current,
        *(other for other in fresh if not other.same_satellite(current) or other.stop_tai_ns > ends_tai_ns),
    ]
