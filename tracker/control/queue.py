"""The contacts that are waiting to be tracked, kept current by the schedule job."""

from dataclasses import dataclass, replace

from msgspec import structs

from tracker.control.alarms import Alarms
from tracker.control.effects import Job, Outbox
from tracker.control.requests import (
    CommandResult,
    DeferredCommand,
    JobOutcome,
    Refusal,
    ScheduleRequest,
    ScheduleResult,
)
from tracker.control.saved import Orders
from tracker.control.timer import Timer
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.mount.axes import Pair
from tracker.orbits.orbit import Span
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.messages import CommandId, Schedule
from tracker.scheduling.contact import Contact
from tracker.settings.settings import Settings

_SCHEDULE_EVERY_S, _RETRY_S = 3600, 10
_COMMITTED_NS = 30 * SECOND_NS  # before acquisition; from then on, no new schedule changes the contact
_LONG_NS = 3600 * SECOND_NS  # a pass with more than this left may still give way to another
_WORTH_JOINING_NS = 2 * SECOND_NS
_SAME_END_NS = 60 * SECOND_NS  # new elements move the end of a pass by less
_CODES = (
    AlarmCode.ORBIT_MISSING,
    AlarmCode.ORBIT_STALE,
    AlarmCode.ORBIT_EXPIRED,
    AlarmCode.ORBIT_DECAYED,
    AlarmCode.ORBIT_SOURCE,
    AlarmCode.CONTACTS_FILE,
)


@dataclass(frozen=True)
class PendingCommand:
    """A deferred command that waits for the schedule job, with the id that its reply must carry."""

    command: DeferredCommand
    command_id: CommandId | None
    order_count: int  # of standing orders given before it, to tell whether a later one has replaced it


class ContactQueue:
    """The scheduled contacts, and the two that an operator can put ahead of them: a `track` and a `scan`."""

    def __init__(self, outbox: Outbox, alarms: Alarms) -> None:
        self._outbox, self._alarms = outbox, alarms
        self._scheduled: list[Contact] = []
        self._asked: tuple[Job, ScheduleRequest, list[PendingCommand]] | None = None
        self._timer, self._period_s = Timer(), _SCHEDULE_EVERY_S
        self._pocket_warning: str | None = None
        self.waiting: list[PendingCommand] = []
        self.manual_contact: Contact | None = None
        self.scan: Contact | None = None
        self.schedule: Schedule | None = None
        self.ready = False
        self.moved_span: Span | None = None  # when the active contact needs the dish, if autotrack moves it

    @property
    def asked_tai_ns(self) -> int | None:
        """When the schedule that is being made was asked for."""
        return self._asked[1].tai_ns if self._asked else None

    @property
    def first_scheduled(self) -> Contact | None:
        """The schedule's contact under way, or else its next, whatever an operator has put ahead of it."""
        return next(iter(self._scheduled), None)

    def mark_outdated(self) -> None:
        """Have the schedule made again at the next update."""
        self._timer.expire()

    def clear(self) -> None:
        """Drop every contact, because the site has changed."""
        self.waiting = self.withdraw_commands()
        self._scheduled, self.manual_contact, self.scan, self.ready = [], None, None, False
        self.mark_outdated()

    def withdraw_commands(self) -> list[PendingCommand]:
        """Give up the schedule that is being made, and hand back every command that has no result."""
        pendings = [*(self._asked[2] if self._asked else ()), *self.waiting]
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
        return self._is_committed(active, tai_ns) and active.stop_tai_ns - tai_ns <= _LONG_NS

    def request_schedule(
        self, settings: Settings, orders: Orders, axes_deg: Pair, under_way: Contact | None, tai_ns: int
    ) -> None:
        """Ask for the schedule job, if it is due or a command waits for it.

        `axes_deg` is where the dish will be after `under_way`.
        """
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
        )
        self._asked = (Job(request), request, pendings)
        self._outbox.add(self._asked[0])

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
        if not self._asked or self._asked[0] is not job:
            return []
        (_, request, pendings), self._asked, self.ready = self._asked, None, True
        self._period_s = _RETRY_S if outcome.error else _SCHEDULE_EVERY_S
        if outcome.error:
            self._alarms.flash(AlarmCode.PLANNER_FAILED, outcome.error, tai_ns)
            return [(pending, Refusal(f"Planning failed. {outcome.error}")) for pending in pendings]
        result: ScheduleResult = outcome.value
        for code in _CODES:
            self._alarms.set(code, " ".join(text for own, text in result.problems if own == code), tai_ns)
        if result.pocket_warning != self._pocket_warning:
            self._pocket_warning = result.pocket_warning
            self._alarms.flash(AlarmCode.MASK_POCKET, result.pocket_warning or "", tai_ns, for_s=600)
        if current and not self._is_committed(current, tai_ns):
            current = None
        fresh = result.scheduled
        if current and current in self._scheduled and not result.skipped_under_way:
            fresh = _headed_by(current, fresh, tracking and self._is_protected(current, tai_ns), tai_ns)
        self._scheduled = fresh
        if (
            orders.manual
            and orders.manual.sat == request.manual_sat
            and not (current and current is self.manual_contact)
        ):
            self.manual_contact = result.manual_contact
        self.schedule = result.schedule
        self._publish(tai_ns)
        return list(zip(pendings, result.command_results, strict=True))

    def _publish(self, tai_ns: int) -> None:
        """Publish the schedule: the queued contacts first, then the rest as the job listed them."""
        if self.schedule:
            passes = [contact.as_message() for contact in self._scheduled]
            after, now = max([format_utc(tai_ns), *(entry.stop for entry in passes)]), format_utc(tai_ns)
            passes += [entry for entry in self.schedule.passes if entry.start >= after]
            dropped = [entry for entry in self.schedule.dropped if entry.stop > now]
            self.schedule = structs.replace(self.schedule, passes=passes, dropped=dropped)
            self._outbox.publish_retained("schedule", self.schedule)


def _headed_by(current: Contact, fresh: list[Contact], protected: bool, tai_ns: int) -> list[Contact]:
    """The new contacts. The current one stays first if it is protected, or if they continue it."""
    if not protected:
        resumes_tai_ns = max(tai_ns, current.start_tai_ns) + _SAME_END_NS
        if not (fresh and fresh[0].same_pass(current) and fresh[0].start_tai_ns <= resumes_tai_ns):
            return fresh
        if fresh[0].stop_tai_ns < current.stop_tai_ns - _SAME_END_NS:
            current = replace(current, stop_tai_ns=fresh[0].stop_tai_ns)
    ends_tai_ns = current.stop_tai_ns + _SAME_END_NS
    return [
        current,
        *(other for other in fresh if other.key != current.key or other.stop_tai_ns > ends_tai_ns),
    ]
