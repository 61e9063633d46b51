"""The schedule job: reading the orbits and choosing the contacts. It may take seconds."""

import warnings
from dataclasses import dataclass, field
from typing import Any

from tracker.calibration.scan import SCAN_TARGET
from tracker.control.requests import (
    CommandResult,
    DeferredCommand,
    OrbitsInUse,
    Refusal,
    ScanCommand,
    ScheduleRequest,
    ScheduleResult,
    TrackCommand,
    Unbooking,
)
from tracker.earth.timescales import DAY_NS, SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError, TrackerWarning
from tracker.jobs.bookings import NEAR_PASS_NS, judge_booking
from tracker.jobs.orbit_changes import find_orbit_changes
from tracker.jobs.sun import SUN_NAME, scan_contact, sun_contact
from tracker.motion.pockets import pocket_map, pocket_warning
from tracker.mount.axes import Pair
from tracker.orbits.catalogue import Catalogue, found_in
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.messages import OrbitInfo, Schedule, ScheduledPass, StoredBooking, Window
from tracker.scheduling.build import ContactPlan, build_contact_plan
from tracker.scheduling.contact import AssignedContacts, Booking, Contact, Interval, orbit_info
from tracker.scheduling.demand import ContactUnderWay
from tracker.scheduling.unscheduled import next_contact, with_outages
from tracker.settings.settings import Settings
from tracker.sources import followed, refresh
from tracker.sources.catalogue import station_catalogue, unknown_satellites

# The daemon unpickles the answer on its pointing loop, and asks again within the hour.
_MOST_QUEUED, _MOST_LISTED, _MOST_DROPPED, _MOST_ORBITS = 40, 1000, 200, 200
_MOST_IDENTITY_ALARMS = 5
_MOST_DETOURS = 15  # an hour's slews, on a crowded day


def make_schedule(request: ScheduleRequest) -> ScheduleResult:
    """Read the orbits, judge the deferred commands, and choose the coming contacts."""
    job = _ScheduleJob(
        request.settings, request.tai_ns, request.axes_deg, request.under_way, _assigned(request)
    )
    return job.run(request.bookings, request.manual_sat, request.commands, request.in_use)


def _assigned(request: ScheduleRequest) -> AssignedContacts | None:
    """The coordinator's contacts. Their times are read here, and not on the pointing loop."""
    if not (message := request.assignments):
        return None
    try:
        contacts = (
            Interval("book", it.key, parse_time(it.start), parse_time(it.stop)) for it in message.contacts
        )
        return AssignedContacts(parse_time(message.until), frozenset(message.satellites), tuple(contacts))
    except InputError as error:
        warnings.warn(
            f"The coordinator's assignments are not followed. {error}", TrackerWarning, stacklevel=1
        )
        return None


@dataclass
class _ScheduleJob:
    settings: Settings
    tai_ns: int
    axes_deg: Pair
    under_way: Contact | None
    assigned: AssignedContacts | None
    problems: list[tuple[AlarmCode, str]] = field(default_factory=list)

    def run(
        self,
        bookings: list[Booking],
        manual_sat: str | None,
        commands: list[DeferredCommand],
        in_use: OrbitsInUse,
    ) -> ScheduleResult:
        bad_sources: list[str] = []
        catalogue = station_catalogue(self.settings, bad_sources)
        results: list[CommandResult] = []
        for command in commands:
            try:
                result = self._judge(command, catalogue, bookings)
            except InputError as error:
                result = Refusal(str(error))
            if isinstance(result, Booking):
                bookings = [*bookings, result]
            elif isinstance(result, Unbooking):
                bookings = [each for each in bookings if each not in result.bookings]
            results.append(result)
        new_bookings = [result for result in results if isinstance(result, Booking)]
        skipped = any(self._skips_contact_under_way(booking, catalogue) for booking in new_bookings)
        if skipped:
            self.under_way = None
        plan = self._contact_plan(catalogue, bookings)
        asked = [result for result in results if isinstance(result, Booking | Contact)]
        state_files = self._follow(catalogue, [*bookings, *asked], manual_sat)
        return ScheduleResult(
            scheduled=plan.contacts[:_MOST_QUEUED],
            manual_contact=self._manual_contact(manual_sat, catalogue) if manual_sat else None,
            schedule=self._schedule(plan, catalogue, bookings),
            problems=[
                *((AlarmCode.ORBIT_SOURCE, text) for text in bad_sources),
                *plan.problems,
                *self.problems,
            ],
            command_results=[self._confirm(result, plan) for result in results],
            skipped_under_way=skipped,
            why_unable_to_track=why_unable_to_track(self.settings, catalogue, bad_sources),
            orbit_changes=find_orbit_changes(in_use, self.settings, catalogue, self.tai_ns),
            state_files=state_files,
            pockets=pocket_map(self.settings.mount, self.settings.pointing.min_el_deg),
            pocket_warning=pocket_warning(self.settings.mount, self.settings.pointing.min_el_deg),
        )

    def _follow(
        self, catalogue: Catalogue, asked: list[Booking | Contact], manual_sat: str | None
    ) -> dict[str, dict[str, Any]]:
        """Check the identity of every satellite that the station needs. Return any new labels."""
        sats = [str(entry.id) for entry in self.settings.satellites]
        sats += [each.sat if isinstance(each, Booking) else each.key for each in asked]
        before = followed.load_followed(self.settings)
        now, alarms = followed.follow(before, catalogue, [*sats, *filter(None, [manual_sat])], self.tai_ns)
        self.problems += [(AlarmCode.ORBIT_IDENTITY, text) for text in alarms[:_MOST_IDENTITY_ALARMS]]
        return {} if now == before else {followed.FOLLOWED_FILE: followed.as_stored(now)}

    def _judge(
        self, command: DeferredCommand, catalogue: Catalogue, bookings: list[Booking]
    ) -> CommandResult:
        """The contact or booking that a deferred command asks for. Raises InputError if there is none."""
        if isinstance(command, ScanCommand):
            return scan_contact(self.settings, self.tai_ns, self.axes_deg, self.under_way)
        if isinstance(command, TrackCommand):
            contact = self._next_contact(command.sat, catalogue)
            if contact.satellite == SUN_NAME and contact.start_tai_ns > self.tai_ns + SECOND_NS:
                raise InputError(f"The Sun is too low until {format_utc(contact.start_tai_ns, 0)}.")
            return contact
        return judge_booking(command, self.settings, catalogue, bookings, (self.tai_ns, self._stop_tai_ns))

    def _confirm(self, result: CommandResult, plan: ContactPlan) -> CommandResult:
        """Refuse a booking or a scan after all, if the finished plan has no room for it."""
        if isinstance(result, Booking):
            return Refusal(plan.refused[result]) if result in plan.refused else result
        if isinstance(result, Contact) and result.satellite == SCAN_TARGET:
            free_tai_ns = result.stop_tai_ns + ns_from_s(self.settings.mount_crossing_s)
            if plan.contacts and (first := plan.contacts[0]).start_tai_ns < free_tai_ns:
                starts = format_utc(first.start_tai_ns, 0)
                return Refusal(f"No time for a scan before {first.satellite} at {starts}.")
        return result

    def _skips_contact_under_way(self, booking: Booking, catalogue: Catalogue) -> bool:
        contact = self.under_way
        return (
            contact is not None
            and booking.action == "skip"
            and (satellite := found_in(catalogue, booking.sat)) is not None
            and satellite is found_in(catalogue, contact.key)
            and contact.start_tai_ns - NEAR_PASS_NS <= booking.at_tai_ns <= contact.stop_tai_ns
        )

    @property
    def _stop_tai_ns(self) -> int:
        stop_tai_ns = self.tai_ns + ns_from_s(self.settings.schedule.ahead_hours * 3600)
        return min(stop_tai_ns, self.assigned.until_tai_ns) if self.assigned else stop_tai_ns

    def _contact_plan(self, catalogue: Catalogue, bookings: list[Booking]) -> ContactPlan:
        contact = self.under_way
        busy = ContactUnderWay(contact.stop_tai_ns, self.axes_deg, contact.key) if contact else None
        window = self.tai_ns, self._stop_tai_ns
        return build_contact_plan(
            self.settings, catalogue, *window, bookings, busy, self.assigned, _MOST_DETOURS
        )

    def _manual_contact(self, sat: str, catalogue: Catalogue) -> Contact | None:
        try:
            return self._next_contact(sat, catalogue)
        except InputError as error:
            self.problems.append((AlarmCode.ORBIT_MISSING, str(error)))
            return None

    def _next_contact(self, sat: str, catalogue: Catalogue) -> Contact:
        if sat.strip().casefold() != SUN_NAME.casefold():
            contact = next_contact(self.settings, catalogue.find(sat), self.tai_ns)
            return with_outages(self.settings, catalogue, contact)
        return sun_contact(self.settings, self.tai_ns)

    def _schedule(self, plan: ContactPlan, catalogue: Catalogue, bookings: list[Booking]) -> Schedule:
        return Schedule(
            time=format_utc(self.tai_ns),
            passes=[contact.as_message() for contact in plan.contacts[:_MOST_LISTED]],
            dropped=[
                ScheduledPass(
                    lost.satellite,
                    lost.norad_id,
                    format_utc(lost.whole.aos_tai_ns),
                    format_utc(lost.whole.los_tai_ns),
                    round(lost.whole.max_el_deg, 3),
                    lost.reason,
                )
                for lost in plan.dropped[:_MOST_DROPPED]
            ],
            maintenance=[
                Window(format_utc(window.start), format_utc(window.stop), window.reason)
                for window in self.settings.schedule.maintenance
                if window.stop > self.tai_ns
            ],
            orbits=self._orbits(catalogue),
            coordinated=self.assigned is not None,
            bookings=[
                StoredBooking(each.action, each.sat, format_utc(each.at_tai_ns))
                for each in bookings
                if each.at_tai_ns > self.tai_ns - DAY_NS
            ],
        )

    def _orbits(self, catalogue: Catalogue) -> list[OrbitInfo]:
        orbits = []
        for entry in self.settings.satellites[:_MOST_ORBITS]:
            try:
                satellite = catalogue.find(entry.id)
                orbit = satellite.orbit_for(self.tai_ns, self.tai_ns)
            except InputError:
                continue  # the contact plan has raised the alarm
            orbits.append(orbit_info(satellite.name, orbit, self.tai_ns))
        return orbits


def why_unable_to_track(settings: Settings, catalogue: Catalogue, bad_sources: list[str]) -> str | None:
    """Why this station could never track anything. A lesser fault is only an alarm."""
    unknown = unknown_satellites(settings, catalogue)
    if refresh.has_downloads(settings) or any(entry.id not in unknown for entry in settings.satellites):
        return None
    return next(iter([*bad_sources, *unknown.values()]))
