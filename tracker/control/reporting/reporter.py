"""Keeping a record for each contact that is due, and publishing and storing its report."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass

from msgspec.structs import replace

from tracker.control.active_contact import ActiveContact
from tracker.control.effects import AmendReport, Outbox, StoreProgress, StoreReport
from tracker.control.reception.monitor import ReceiverMonitor
from tracker.control.reporting.absence import Absence
from tracker.control.reporting.conditions import conditions_of
from tracker.control.scoring.open_contact import OpenContact, continues, new_record
from tracker.control.scoring.record import ContactRecord
from tracker.control.scoring.report import make_report
from tracker.control.snapshot import Snapshot
from tracker.control.state import OperatingState
from tracker.control.timer import Timer
from tracker.earth.timetext import format_utc
from tracker.mount.axes import Pair
from tracker.orbits.orbit import Span
from tracker.orbits.sun import Sun
from tracker.protocol.messages import Schedule, Signal
from tracker.protocol.reports import RECENT_COUNT, Cause, RecentReports, Report
from tracker.scheduling.contact import Contact

_SAMPLE_EVERY_S = 0.18
_PROGRESS_EVERY_S = 3.0
_EARLY_READINGS = 3  # enough to learn a slow receiver's interval before the contact begins


@dataclass(frozen=True)
class Work:
    """What the station is working on, beyond what its snapshot says.

    `scheduled` is the schedule's first contact, which is due even while an order has taken the dish.
    `tracking` means that setpoints are being sent, and are meant to be on the active contact's track.
    """

    active: ActiveContact | None
    scheduled: Contact | None
    schedule: Schedule | None
    tracking: bool
    bias_s: float
    alarm_codes: Collection[str]


class Reporter:
    """Reports every contact that is due, whether or not the dish is free for it.

    One pass has one report. If a contact is taken up again, by this daemon or after a restart, its record
    goes on, and the new report replaces the old.
    """

    def __init__(self, receiver: ReceiverMonitor, outbox: Outbox, simulated: bool, tai_ns: int) -> None:
        self._receiver, self._outbox, self._simulated = receiver, outbox, simulated
        self._updated_tai_ns = tai_ns
        self._absence, self._has_had_schedule = Absence(outbox, tai_ns), False
        self._open: list[OpenContact] = []
        self._served: OpenContact | None = None  # that of the active contact
        self._closed_early: list[ContactRecord] = []
        self._unfinished: list[ContactRecord] = []  # left by the daemon before us
        self._counted_s: dict[str, float] = {}  # of each record that was closed early, in `lost_s`
        self._recent: list[Report] = []  # the newest first; only that one has its traces
        self._readings: deque[tuple[int, Signal]] = deque(maxlen=_EARLY_READINGS)
        self._sample_timer, self._progress_timer = Timer(), Timer()
        self.lost_s = 0.0

    @property
    def last_report(self) -> Report | None:
        return next(iter(self._recent), None)

    def on_stored(
        self, reports: list[Report], unfinished: list[ContactRecord], schedule: Schedule | None
    ) -> None:
        """Take what was read from the store at start. The newest report comes first."""
        self._unfinished = list(unfinished)
        self._absence.on_stored(schedule, reports)
        self._receiver.remember_lock(reports)
        self._publish(reports)

    def on_position(self, axes_deg: Pair, at_tai_ns: int) -> None:
        if self._served:
            self._served.add_position(axes_deg, at_tai_ns)

    def on_signal(self, signal: Signal, at_tai_ns: int) -> None:
        self._readings.append((at_tai_ns, signal))
        if self._served:
            self._served.facts.has_lock |= signal.locked
            self._served.tally.add_signal(at_tai_ns, signal)

    def on_recordings(self) -> None:
        """Amend the recent reports whose recordings have changed."""
        reports = list(self._recent)
        for index, report in enumerate(reports):
            recording = self._receiver.recording_of(report.satellite, report.start, report.stop)
            if recording and recording != report.recording:
                reports[index] = replace(report, recording=recording)
                self._outbox.add(AmendReport(report.satellite, report.start, recording))
        if reports != self._recent:
            self._publish(reports)

    def update(self, now: Snapshot, work: Work) -> None:
        """Open and close records to match the contacts that are due, and add a sample to each."""
        due = self._due(now, work)
        for each in list(self._open):
            if not any(continues(each.facts, contact) for contact, _ in due):
                self._close(each, now, [contact for contact, _ in due])
        self._served = None
        for contact, span in due:
            found = next((each for each in self._open if continues(each.facts, contact)), None)
            each = found or self._begin(contact, span, now)
            each.follow(contact, span)
            if work.active and contact is work.active.contact:
                self._served = each
                each.set_track(work.active.track, now.offset_deg, now.settings)
        if work.schedule:
            if not self._has_had_schedule:
                self._report_absence(work.schedule, [contact for contact, _ in due], now)
            self._has_had_schedule = True
            self._absence.save(work.schedule)
        if self._open and self._sample_timer.due(_SAMPLE_EVERY_S, now.tai_ns):
            self._sample(now, work)
        self._updated_tai_ns = now.tai_ns

    def _due(self, now: Snapshot, work: Work) -> list[tuple[Contact, Span]]:
        """The contacts that have begun, each with its start and end. The active one comes first."""
        if now.state is OperatingState.CLOSING:
            return []
        due = [(work.active.contact, work.active.span)] if work.active else []
        if (scheduled := work.scheduled) and not any(scheduled.same_pass(contact) for contact, _ in due):
            due.append((scheduled, (scheduled.start_tai_ns, scheduled.stop_tai_ns)))
        return [(contact, span) for contact, span in due if self._has_begun(contact, span, now)]

    def _has_begun(self, contact: Contact, span: Span, now: Snapshot) -> bool:
        """A schedule made in mid-pass starts the contact when the dish can arrive, but it is due now."""
        if isinstance(contact.orbit, Sun):
            return False
        if min(span[0], contact.start_tai_ns) <= now.tai_ns:
            return True
        records = [*(each.tally.record for each in self._open), *self._unfinished]
        if any(continues(record.facts, contact) for record in records):
            return True
        return not self._has_had_schedule and self._absence.due_since_tai_ns(contact, now) is not None

    def _begin(self, contact: Contact, span: Span, now: Snapshot) -> OpenContact:
        for records in (self._closed_early, self._unfinished):
            if record := next((each for each in records if continues(each.facts, contact)), None):
                records.remove(record)
                begun = OpenContact(record, now.settings)
                begun.tally.add_absence(now.tai_ns)
                break
        else:
            # A pass that is added while under way was not due before that.
            start_tai_ns = max(min(span[0], contact.start_tai_ns), min(self._updated_tai_ns, now.tai_ns))
            if not self._has_had_schedule:
                start_tai_ns = self._absence.due_since_tai_ns(contact, now) or start_tai_ns
            record = new_record(contact, (start_tai_ns, span[1]), now.settings, self._simulated)
            begun = OpenContact(record, now.settings)
            if span[0] <= start_tai_ns < contact.start_tai_ns:
                begun.opened_before_tai_ns = contact.start_tai_ns
        for at_tai_ns, signal in self._readings:
            begun.tally.add_signal(at_tai_ns, signal)
        self._open.append(begun)
        if any(map(self._is_under_way, self._recent)):
            self._publish(self._recent)
        self._progress_timer.expire()
        return begun

    def _sample(self, now: Snapshot, work: Work) -> None:
        receiver = self._receiver
        for each in self._open:
            facts, active = each.facts, work.active if each is self._served else None
            if now.tai_ns > facts.stop_tai_ns:
                continue
            if active:
                facts.time_bias = active.time_bias(work.bias_s)
                facts.autotrack = active.autotrack(work.bias_s)
                each.add_setpoint(now.axes_deg, work.tracking, now.sun_deg, now.tai_ns)
            facts.served_to_end = active is not None and active.acquired
            facts.has_lock |= receiver.has_lock(now.settings)
            facts.expects_readings = receiver.expects_readings(now.settings)
            conditions = conditions_of(now, active, work.bias_s, work.alarm_codes, receiver)
            each.tally.add_conditions(now.tai_ns, conditions)
            each.tally.note_health(work.alarm_codes, now.clock.state)
        period_s = max(_PROGRESS_EVERY_S, *(each.facts.bin_s / 2 for each in self._open))
        if self._progress_timer.due(period_s, now.tai_ns) and not self._simulated:
            for each in self._open:
                each.score()
                record = each.tally.record.copy()
                record.facts.served_to_end = False
                self._outbox.add(StoreProgress(record))

    def _close(self, closing: OpenContact, now: Snapshot, due: list[Contact]) -> None:
        self._open.remove(closing)
        closing.score()
        closing.tally.settle(now.tai_ns)
        record, facts = _up_to_successor(closing, due), closing.facts
        is_early = now.tai_ns < facts.stop_tai_ns
        is_shutdown = now.state is OperatingState.CLOSING
        facts.served_to_end &= not is_early
        facts.ending = Cause.DAEMON_DOWN if is_shutdown else Cause.MANUAL_ORDER
        self._report(record, may_resume=is_early and is_shutdown)
        self._closed_early = [each for each in self._closed_early if each.facts.stop_tai_ns > now.tai_ns]
        if is_early:
            self._closed_early.append(record)
        self._counted_s = {each.contact_id: self._counted_s[each.contact_id] for each in self._closed_early}

    def _report_absence(self, schedule: Schedule, due: list[Contact], now: Snapshot) -> None:
        """Report what the daemon before us left, and what came after it, that no contact has taken up."""
        records, self._unfinished = self._unfinished + self._absence.missed(schedule, due, now), []
        for record in records:
            self._report(_up_to_successor(OpenContact(record, now.settings), due), may_resume=False)
            if record.facts.stop_tai_ns > now.tai_ns:
                self._closed_early.append(record)

    def _report(self, record: ContactRecord, may_resume: bool) -> None:
        report = make_report(record)
        recording = self._receiver.recording_of(report.satellite, report.start, report.stop)
        report = replace(report, recording=recording)
        counted_s = self._counted_s.get(record.contact_id, 0.0)
        self.lost_s += max(report.lost_s - counted_s, 0.0)
        self._counted_s[record.contact_id] = max(report.lost_s, counted_s)
        self._outbox.add(StoreReport(report, record.contact_id, record.pack() if may_resume else None))
        self._publish([report, *(other for other in self._recent if not _is_replaced(other, report))])
        self._outbox.log(
            "info",
            "pass",
            target=report.satellite,
            outcome=report.outcome,
            lost_s=report.lost_s,
            causes=report.causes,
            rms_error_deg=report.rms_error_deg,
            basis=report.basis,
        )

    def _publish(self, reports: list[Report]) -> None:
        """Publish the `reports` topic, and the `report` topic if the newest report has changed."""
        if reports and reports[0] is not self.last_report:
            self._outbox.publish_retained("report", reports[0])
        summaries = [report.summary() for report in reports[:RECENT_COUNT]]
        self._recent = reports[:1] + summaries[1:]
        ended = [summary for summary in summaries if not self._is_under_way(summary)]
        self._outbox.publish_retained("reports", RecentReports(ended))

    def _is_under_way(self, report: Report) -> bool:
        """Whether its contact has been taken up again. The rest, which it counts as lost, may yet be had."""
        contact = report.satellite, report.start
        return any((it.facts.satellite, format_utc(it.facts.start_tai_ns)) == contact for it in self._open)


def _up_to_successor(closing: OpenContact, due: list[Contact]) -> ContactRecord:
    """The record, ended where a much longer contact with the same satellite takes over from it."""
    facts = closing.facts
    for contact in due:
        if contact.satellite == facts.satellite and contact.start_tai_ns < facts.stop_tai_ns:
            closing.tally.move_ends(facts.start_tai_ns, max(contact.start_tai_ns, facts.updated_tai_ns))
    return closing.tally.record


def _is_replaced(old: Report, new: Report) -> bool:
    """Whether both are reports of one contact. The daemon's times sort as text."""
    return old.satellite == new.satellite and old.start < new.stop and new.start < old.stop
