"""The contacts that were due while no daemon ran.

A new schedule begins at the present, so it knows nothing of them. Each schedule is therefore saved, and the
next daemon reads from it what it has missed, and when a pass that it joins should have begun.
"""

import msgspec
from msgspec.structs import replace

from tracker.control.effects import Outbox, Save
from tracker.control.scoring.open_contact import missed_record
from tracker.control.scoring.record import ContactRecord
from tracker.control.snapshot import Snapshot
from tracker.earth.timescales import DAY_NS, SECOND_NS, ns_from_s
from tracker.earth.timetext import parse_time
from tracker.protocol.messages import Schedule, ScheduledPass
from tracker.protocol.reports import Cause, Report
from tracker.scheduling.contact import Contact
from tracker.scheduling.reasons import OUT_OF_REACH

SCHEDULE_FILE = "schedule.json"

_MOST_SAVED = 100
_LONGEST_ABSENCE_NS = 30 * DAY_NS  # a longer one is a station that was shut, or a wrong clock
_LONGEST_PASS_NS = 3600 * SECOND_NS  # a pass that rose earlier than this was not waiting for the daemon


class Absence:
    """What was scheduled between the last report and this daemon's start."""

    def __init__(self, outbox: Outbox, started_tai_ns: int) -> None:
        self._outbox, self._started_tai_ns = outbox, started_tai_ns
        self._before: Schedule | None = None  # of the daemon before this one
        self._saved: Schedule | None = None
        self._reported_tai_ns = 0

    def on_stored(self, schedule: Schedule | None, reports: list[Report]) -> None:
        self._before = schedule
        self._reported_tai_ns = max(
            (min(parse_time(it.stop), self._started_tai_ns) for it in reports), default=0
        )

    def save(self, schedule: Schedule) -> None:
        """Save the schedule's contacts, if they have changed."""
        if schedule is not self._saved:
            self._saved, passes = schedule, schedule.passes[:_MOST_SAVED]
            names = {entry.satellite for entry in passes}
            orbits = [orbit for orbit in schedule.orbits if orbit.satellite in names]
            kept = replace(schedule, passes=passes, dropped=[], maintenance=[], orbits=orbits)
            self._outbox.add(Save(SCHEDULE_FILE, msgspec.to_builtins(kept)))

    def due_since_tai_ns(self, contact: Contact, now: Snapshot) -> int | None:
        """When a contact should have begun, if that was before this daemon started.

        Without a saved schedule that says so, a pass that the first schedule joins was due from its rise.
        """
        started_tai_ns, settings = self._started_tai_ns, now.settings
        if contact.start_tai_ns > started_tai_ns + ns_from_s(settings.mount_crossing_s + 10):
            return None
        for entry in self._unreported(now):
            if (
                contact.is_of(entry.satellite, entry.norad_id)
                and parse_time(entry.stop) > contact.start_tai_ns
            ):
                return parse_time(entry.start)
        risen_tai_ns = contact.whole.aos_tai_ns
        is_whole = (
            contact.follows_orbit and settings.schedule.contacts == "passes" and not contact.whole.clipped
        )
        if not is_whole or now.order == "track":
            return None
        busy_until: list[int] = [
            each.stop for each in settings.schedule.maintenance if each.start < contact.start_tai_ns
        ]
        busy_until += [parse_time(entry.stop) for entry in self._unreported(now)]
        since_tai_ns = max(risen_tai_ns, self._reported_tai_ns, *busy_until)
        is_recent = risen_tai_ns > started_tai_ns - _LONGEST_PASS_NS
        return since_tai_ns if is_recent and since_tai_ns < started_tai_ns else None

    def missed(self, first: Schedule, taken: list[Contact], now: Snapshot) -> list[ContactRecord]:
        """The records of what this daemon came too late for, given its `first` schedule. Ask only once."""
        started_tai_ns, records = self._started_tai_ns, []
        unreported = self._unreported(now)
        for entry in unreported:
            is_joined = parse_time(entry.stop) > started_tai_ns and any(
                it.is_of(entry.satellite, entry.norad_id) for it in taken
            )
            if self._before and not is_joined:
                records.append(
                    missed_record(entry, self._before, Cause.DAEMON_DOWN, now.settings, now.tai_ns)
                )
        if not (records or taken):
            for entry in first.dropped:
                start_tai_ns = parse_time(entry.start)
                is_unreported = self._reported_tai_ns <= start_tai_ns < started_tai_ns
                if entry.reason == OUT_OF_REACH and is_unreported:
                    return [missed_record(entry, first, Cause.LATE_START, now.settings, now.tai_ns)]
        return records

    def _unreported(self, now: Snapshot) -> list[ScheduledPass]:
        if self._before is None or now.clock.state == "bad":
            return []
        earliest_tai_ns = max(self._reported_tai_ns - SECOND_NS, self._started_tai_ns - _LONGEST_ABSENCE_NS)
        passes = self._before.passes
        return [each for each in passes if earliest_tai_ns <= parse_time(each.start) < self._started_tai_ns]
