"""Building the contact plan: which passes the station takes, which it drops and why.

`run` and `schedule` both use it. Each satellite's candidates are found, and the bookings are matched to
them. Candidates that are skipped, too low or unusable are set aside with a reason. The rest go to the
solver as requests, with maintenance and the contact under way as blocks. Its slots become the contacts.
"""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from tracker.earth.timescales import DAY_NS, ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.motion.slew_times import SlewTimes
from tracker.mount.axes import Pair
from tracker.orbits.catalogue import Catalogue, Satellite
from tracker.protocol.alarms import AlarmCode
from tracker.scheduling.bookings import PassIsOver, contacts_of, pass_meant
from tracker.scheduling.candidates import Candidate, CandidateFinder, Problem
from tracker.scheduling.contact import Booking, Contact
from tracker.scheduling.reasons import Rivals
from tracker.scheduling.solver import HANDOVER_S, SHORTEST_PART_NS, Request, Slot, schedule
from tracker.scheduling.wraps import endpoint_finders
from tracker.settings.settings import Settings
from tracker.sky.passes import Pass

_LOOK_AHEAD_DAYS = (1, 14)
_MAX_NOTES = 5  # on the contacts table, in one alarm


@dataclass(frozen=True)
class DroppedPass:
    """A pass that gets no contact, with the reason in words for an operator."""

    satellite: str
    norad_id: int | None
    whole: Pass
    reason: str


@dataclass(frozen=True)
class ContactPlan:
    """The contacts of a window, with the dropped passes, the problems and the refused bookings.

    Contacts and dropped passes are in order of time. There is one problem at most for each satellite.
    """

    contacts: list[Contact]
    dropped: list[DroppedPass]
    problems: list[Problem]
    refused: dict[Booking, str]


class ContactUnderWay(NamedTuple):
    """The contact under way: its end, where the axes will then be, and its satellite's name or number."""

    until_tai_ns: int
    axes_deg: Pair
    sat: str | None = None


def build_contact_plan(
    settings: Settings,
    catalogue: Catalogue,
    start_tai_ns: int,
    stop_tai_ns: int,
    bookings: Iterable[Booking] = (),
    busy: ContactUnderWay | None = None,
) -> ContactPlan:
    """Plan the best use of the dish for the passes that reach into a window.

    The last pass is not cut short. Of two bookings for one pass, the later counts. Of two booked passes
    that clash, the one booked first wins. The contacts table comes before `bookings`. Bookings for passes
    outside the window are ignored.
    """
    builder = _PlanBuilder(settings, catalogue, start_tai_ns, stop_tai_ns, busy)
    notes: list[str] = []
    rows = contacts_of(settings, notes)
    orders = list(bookings)
    for booking in [*rows, *orders]:
        builder.add_booking(booking)
    contacts, dropped = builder.decide()
    notes += [
        f"{where}: {builder.refused[row]}"
        for row, where in rows.items()
        if row in builder.refused and row not in builder.over
    ]
    if notes:
        more = f" There are {len(notes) - _MAX_NOTES} more." if len(notes) > _MAX_NOTES else ""
        builder.problems.append((AlarmCode.CONTACTS_FILE, " ".join(notes[:_MAX_NOTES]) + more))
    refused = {order: builder.refused[order] for order in orders if order in builder.refused}
    return ContactPlan(contacts, dropped, builder.problems, refused)


def next_contact(settings: Settings, satellite: Satellite, at_tai_ns: int) -> Contact:
    """Return a contact for the pass under way, from its rise, or else for the next pass.

    Other satellites are ignored. The contact of a satellite that never sets starts at `at_tai_ns`.
    """
    alone = Catalogue(satellite.orbits)
    section = next((each for each in settings.satellites if _found(alone, each.id)), None)
    finder = CandidateFinder(settings, satellite, section)
    for days in _LOOK_AHEAD_DAYS:
        window = at_tai_ns, at_tai_ns + days * DAY_NS
        found = finder.candidates(*window)
        if usable := next((each for each in found if not each.obstacle), None):
            start_tai_ns = at_tai_ns if usable.endless else usable.start_tai_ns
            return _contact(usable, start_tai_ns, usable.stop_tai_ns)
    problem = finder.problem(*window, found)
    if problem and problem[0] != AlarmCode.ORBIT_STALE:
        raise InputError(problem[1])
    if found:
        raise InputError(f"No pass of {satellite.name} can be taken. {found[0].obstacle}")
    raise InputError(
        f"{satellite.name} does not rise above the station's skyline within {days} days of "
        f"{format_utc(at_tai_ns, 0)}, or before its orbit ends. Check the site and pointing.min_el_deg."
    )


class _PlanBuilder:
    """The working state of one contact plan: the candidates, and the bookings that apply to them."""

    def __init__(
        self,
        settings: Settings,
        catalogue: Catalogue,
        start_tai_ns: int,
        stop_tai_ns: int,
        busy: ContactUnderWay | None,
    ) -> None:
        self._settings, self._catalogue, self._busy = settings, catalogue, busy
        self._start_tai_ns, self._stop_tai_ns = start_tai_ns, stop_tai_ns
        self._finders: dict[Satellite, tuple[CandidateFinder, list[Candidate]]] = {}
        self._bookings: dict[Candidate, list[Booking]] = {}  # the bookings in force for a pass, all alike
        self.problems: list[Problem] = []
        self.refused: dict[Booking, str] = {}
        self.over: set[Booking] = set()
        finders: dict[Satellite, CandidateFinder] = {}
        for section in settings.satellites:
            try:
                satellite = catalogue.find(section.id)
            except InputError as error:
                self.problems.append((AlarmCode.ORBIT_MISSING, str(error)))
                continue
            finders.setdefault(satellite, CandidateFinder(settings, satellite, section))
        found_by_finder = CandidateFinder.candidates_of_each(
            list(finders.values()), start_tai_ns, stop_tai_ns
        )
        for finder, found in zip(finders.values(), found_by_finder, strict=True):
            self._finders[finder.satellite] = finder, found
            self.problems += filter(None, [finder.problem(start_tai_ns, stop_tai_ns, found)])

    def add_booking(self, booking: Booking) -> None:
        """Attach a booking to its candidate, or record why it is refused."""
        window = self._start_tai_ns, self._stop_tai_ns
        if not window[0] - DAY_NS <= booking.at_tai_ns <= window[1] + DAY_NS:
            return
        try:
            satellite = self._catalogue.find(booking.sat)
            if satellite not in self._finders:
                self._add_unlisted(satellite)
            finder, found = self._finders[satellite]
            candidate = pass_meant(finder, booking.at_tai_ns, found, window)
        except InputError as error:
            if window[0] <= booking.at_tai_ns <= window[1]:
                self.refused[booking] = str(error)
                if isinstance(error, PassIsOver):
                    self.over.add(booking)
            return
        if candidate is None:
            return
        in_force = self._bookings.get(candidate)
        if in_force and in_force[0].action == booking.action:
            in_force.append(booking)
        else:
            self._bookings.pop(candidate, None)
            self._bookings[candidate] = [booking]

    def decide(self) -> tuple[list[Contact], list[DroppedPass]]:
        """Run the solver, and return the contacts and the dropped passes in order of time."""
        booked = [candidate for candidate, in_force in self._bookings.items() if in_force[0].action == "book"]
        ranks = {candidate: len(booked) - place for place, candidate in enumerate(booked)}
        under_way = self._under_way()
        offered = []
        for finder, found in self._finders.values():
            for candidate in found:
                wanted = finder.listed or candidate in ranks
                used_up = candidate in under_way and not under_way[candidate]
                if wanted and not used_up:
                    offered.append(candidate)
        reasons: dict[Candidate, str] = {}
        for candidate in offered:
            if objection := self._objection(candidate, candidate in ranks):
                reasons[candidate] = objection
        candidates = self._requests([each for each in offered if each not in reasons], ranks)
        blocks = self._blocks()
        slew_s = SlewTimes(self._settings.mount, self._settings.pointing.min_el_deg)
        slots = schedule(list(candidates), list(blocks), slew_s)
        names = {
            request: _as_rival(candidate, candidate in ranks) for request, candidate in candidates.items()
        }
        rivals = Rivals(blocks | {slot: names[slot.request] for slot in slots if slot.request})

        ample_ns = ns_from_s(self._settings.mount_crossing_s + slew_s.longest_detour_s + HANDOVER_S)
        # Where the next slot follows closely, the axes must stop on the cable wrap that the solver chose.
        required_end_deg: dict[Slot, Pair] = {}
        in_order = sorted([*slots, *blocks], key=lambda slot: slot.start_tai_ns)
        for slot, following in itertools.pairwise(in_order):
            if following.start_tai_ns - slot.stop_tai_ns < ample_ns:
                required_end_deg[slot] = slot.endpoints[1]
        parts: dict[Request | None, list[Slot]] = {}
        for slot in slots:
            parts.setdefault(slot.request, []).append(slot)
        contacts = []
        for request, candidate in candidates.items():
            own = parts.get(request, [])
            spans = [(slot.start_tai_ns, slot.stop_tai_ns) for slot in own]
            taken_whole = spans == [(request.start_tai_ns, request.stop_tai_ns)]
            why = "" if taken_whole else rivals.why_lost(request)
            for slot, span in zip(own, spans, strict=True):
                note = "" if taken_whole else rivals.why_short(slot, request)
                contacts.append(
                    _contact(candidate, *span, candidate in ranks, required_end_deg.get(slot), note)
                )
            if candidate in under_way:
                continue  # it is being tracked, so it is neither dropped nor refused
            if not own:
                reasons[candidate] = why
            elif why and candidate in ranks:
                self._refuse(candidate, f"{why} Only part of it can be tracked.")
        for candidate in reasons.keys() & ranks.keys():
            self._refuse(candidate, reasons[candidate])
        dropped = [
            DroppedPass(
                candidate.finder.satellite.name, candidate.finder.satellite.norad_id, candidate.whole, why
            )
            for candidate, why in reasons.items()
        ]
        return (
            sorted(contacts, key=lambda contact: contact.start_tai_ns),
            sorted(dropped, key=lambda each: each.whole.aos_tai_ns),
        )

    def _add_unlisted(self, satellite: Satellite) -> None:
        finder = CandidateFinder(self._settings, satellite, None)
        self._finders[satellite] = finder, finder.candidates(self._start_tai_ns, self._stop_tai_ns)

    def _under_way(self) -> dict[Candidate, bool]:
        """Map the pass under way to whether a useful part of it remains after the current contact."""
        if not (self._busy and self._busy.sat):
            return {}
        satellite = _found(self._catalogue, self._busy.sat)
        if satellite is None or satellite not in self._finders:
            return {}
        _, found = self._finders[satellite]
        until_tai_ns = self._busy.until_tai_ns
        return {
            candidate: candidate.stop_tai_ns > until_tai_ns + SHORTEST_PART_NS
            for candidate in found
            if candidate.start_tai_ns < until_tai_ns
        }

    def _refuse(self, candidate: Candidate, reason: str) -> None:
        self.refused |= dict.fromkeys(self._bookings[candidate], reason)

    def _objection(self, candidate: Candidate, booked: bool) -> str | None:
        lowest_deg = candidate.finder.section.min_peak_el_deg
        if candidate in self._bookings and not booked:
            return "It was skipped on request."
        if not booked and lowest_deg is not None and candidate.whole.max_el_deg < lowest_deg:
            peak_deg = candidate.whole.max_el_deg
            return f"It peaks at {peak_deg:.1f}°, below its min_peak_el_deg of {lowest_deg:g}°."
        return candidate.obstacle

    def _requests(self, candidates: list[Candidate], ranks: dict[Candidate, int]) -> dict[Request, Candidate]:
        spans = {each: (max(each.start_tai_ns, self._start_tai_ns), each.stop_tai_ns) for each in candidates}
        endpoints_of = endpoint_finders(self._settings.mount, spans)
        requests = {}
        for candidate, span in spans.items():
            request = Request(
                *span,
                candidate.finder.section.priority,
                functools.cache(endpoints_of[candidate].__call__),
                ranks.get(candidate, 0),
                divisible=candidate.fixed_az_el_deg is None,
                endless=candidate.endless,
            )
            requests[request] = candidate
        return requests

    def _blocks(self) -> dict[Slot, str]:
        stow_deg = self._settings.mount.stow_deg
        blocks: dict[Slot, str] = {}
        for window in self._settings.schedule.maintenance:
            name = "maintenance" if window.reason == "maintenance" else f"maintenance ({window.reason})"
            blocks[Slot(int(window.start), int(window.stop), (stow_deg, stow_deg))] = name
        if self._busy:
            until_tai_ns, axes_deg, _ = self._busy
            since_tai_ns = min(self._start_tai_ns, until_tai_ns) - 1
            blocks[Slot(since_tai_ns, until_tai_ns, (axes_deg, axes_deg))] = "the pass under way"
        return blocks


def _as_rival(candidate: Candidate, booked: bool) -> str:
    standing = "booked" if booked else f"priority {candidate.finder.section.priority:g}"
    return f"{candidate.finder.satellite.name} ({standing})"


def _found(catalogue: Catalogue, sat: int | str) -> Satellite | None:
    try:
        return catalogue.find(sat)
    except InputError:
        return None


def _contact(
    candidate: Candidate,
    start_tai_ns: int,
    stop_tai_ns: int,
    booked: bool = False,
    end_near_deg: Pair | None = None,
    note: str = "",
) -> Contact:
    finder = candidate.finder
    return Contact(
        finder.satellite.name,
        finder.satellite.norad_id,
        candidate.orbit,
        start_tai_ns,
        stop_tai_ns,
        candidate.whole,
        finder.section.priority,
        finder.section.frequency_hz or finder.settings.dish.frequency_hz,
        booked,
        candidate.fixed_az_el_deg,
        end_near_deg,
        note,
    )
