"""Matching orders to candidates: the pass that a booking means, and the orders in force for each pass."""

from dataclasses import replace

from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue, Satellite
from tracker.orbits.identity import name_key, parted_differently
from tracker.orbits.orbit import Span, clipped, merged
from tracker.protocol.alarms import AlarmCode
from tracker.scheduling.candidates import Candidate, CandidateFinder, Problem
from tracker.scheduling.contact import Booking, Contact, Interval, Order
from tracker.scheduling.problems import merge_problems
from tracker.settings.settings import Settings

NEAR_NS = 600 * SECOND_NS  # far less than half an orbit, so a rough time still names one pass


class PassIsOver(InputError):
    """The error for a booking whose pass has set. Such a row in the contacts table raises no alarm."""


class OrderBook:
    """A station's candidates in a window, with the orders that apply to them.

    `in_force` holds the orders for each pass, all of one kind, with the passes in the order of their booking.
    """

    def __init__(self, settings: Settings, catalogue: Catalogue, window: Span) -> None:
        self._settings, self._catalogue, self._window = settings, catalogue, window
        self.found: dict[Satellite, tuple[CandidateFinder, list[Candidate]]] = {}
        self.in_force: dict[Candidate, list[Order]] = {}
        self.outages: dict[Satellite, list[Span]] = {}
        self.problems: list[Problem] = []
        self.refused: dict[Order, str] = {}
        self.over: set[Order] = set()
        finders: dict[Satellite, CandidateFinder] = {}
        for section in settings.satellites:
            try:
                satellite = catalogue.find(section.id)
            except InputError as error:
                self.problems.append((AlarmCode.ORBIT_MISSING, str(error)))
                continue
            finders.setdefault(satellite, CandidateFinder(settings, satellite, section))
        problems: list[tuple[str, Problem]] = []
        found_by_finder = CandidateFinder.candidates_of_each(list(finders.values()), *window)
        for finder, found in zip(finders.values(), found_by_finder, strict=True):
            self.found[finder.satellite] = finder, found
            if problem := finder.problem(*window, found):
                problems.append((finder.satellite.name, problem))
        expired = sum(code == AlarmCode.ORBIT_EXPIRED for _, (code, _) in problems)
        self.count_without_orbit = len(self.problems) + expired  # before alike problems become one
        self.problems += merge_problems(problems)

    def add(self, order: Order) -> None:
        """Attach an order to its candidates, or record why it is refused."""
        first_tai_ns, last_tai_ns = span_of(order)
        start_tai_ns, stop_tai_ns = self._window
        if last_tai_ns < start_tai_ns - DAY_NS or stop_tai_ns + DAY_NS < first_tai_ns:
            return
        try:
            satellite = satellite_named(self._settings, self._catalogue, order.sat)
            if order.action == "outage":
                self.outages.setdefault(satellite, []).append((first_tai_ns, last_tai_ns))
                return
            meant = self._meant(satellite, order)
        except InputError as error:
            if start_tai_ns <= last_tai_ns and first_tai_ns <= stop_tai_ns:
                self.refused[order] = str(error)
                if isinstance(error, PassIsOver):
                    self.over.add(order)
            return
        for candidate in meant:
            in_force = self.in_force.get(candidate)
            if in_force and (type(in_force[0]), in_force[0].action) == (type(order), order.action):
                in_force.append(order)
            else:
                self.in_force.pop(candidate, None)
                self.in_force[candidate] = [order]

    def _meant(self, satellite: Satellite, order: Order) -> list[Candidate]:
        if satellite not in self.found:
            finder = CandidateFinder(self._settings, satellite, None)
            self.found[satellite] = finder, finder.candidates(*self._window)
        finder, found = self.found[satellite]
        if isinstance(order, Booking):
            return list(filter(None, [pass_meant(finder, order.at_tai_ns, found, self._window)]))
        meant = [each for each in found if pieces_of(each, [span_of(order)])]
        if not meant and self._window[0] <= order.start_tai_ns and order.stop_tai_ns <= self._window[1]:
            raise InputError(
                f"{satellite.name} is not above the skyline between {format_utc(order.start_tai_ns, 0)} and "
                f"{format_utc(order.stop_tai_ns, 0)}. Find its passes with: tracker passes"
            )
        return meant


def satellite_named(settings: Settings, catalogue: Catalogue, sat: str) -> Satellite:
    """Return the satellite that an order names, by its `schedule_name` or as the catalogue finds it."""
    for section in settings.satellites:
        name = section.schedule_name
        if name and name_key(name) == name_key(sat) and not parted_differently(name, sat):
            return catalogue.find(section.id)
    return catalogue.find(sat)


def span_of(order: Order) -> Span:
    """Return the first and last instant that an order names."""
    if isinstance(order, Interval):
        return order.start_tai_ns, order.stop_tai_ns
    return order.at_tai_ns, order.at_tai_ns


def pieces_of(candidate: Candidate, spans: list[Span]) -> list[Candidate]:
    """Return the parts of a candidate that lie in these spans. A radar's hold is never cut."""
    pieces = []
    for first_tai_ns, last_tai_ns in merged(spans):
        start_tai_ns = max(first_tai_ns, candidate.start_tai_ns)
        stop_tai_ns = min(last_tai_ns, candidate.whole.los_tai_ns)
        if start_tai_ns >= min(stop_tai_ns, candidate.stop_tai_ns):
            continue
        if candidate.fixed_az_el_deg:
            return [candidate]
        pieces.append(replace(candidate, start_tai_ns=start_tai_ns, stop_tai_ns=stop_tai_ns, endless=False))
    return pieces


def outages_within(outages: list[Span], contact: Contact) -> tuple[Span, ...]:
    """Return the parts of these outages that lie in a contact, in order and apart."""
    inside = clipped(outages, contact.start_tai_ns, contact.stop_tai_ns)
    return tuple(merged(span for span in inside if span[0] < span[1]))


def pass_meant(
    finder: CandidateFinder, at_tai_ns: int, in_window: list[Candidate], window: Span
) -> Candidate | None:
    """Return the candidate of `in_window` that an instant names, or None for a pass outside the window.

    An instant names the pass under way then, or else the nearest within ten minutes. InputError says why it
    names none.
    """
    meant = next((each for each in in_window if not _distance_ns(each, at_tai_ns)), None)
    if meant is None:
        if not window[0] - NEAR_NS <= at_tai_ns <= window[1] + NEAR_NS:
            return None
        nearest = nearest_pass(finder, at_tai_ns)
        if nearest.stop_tai_ns <= window[0]:
            raise PassIsOver("That pass is over. Name a coming one.")
        meant = next((each for each in in_window if each.is_same_pass(nearest)), None)
    if meant and meant.endless:
        raise InputError(
            f"{finder.satellite.name} stays up for over a day, so it has no single pass. "
            "Use track, or change its priority."
        )
    return meant


def nearest_pass(finder: CandidateFinder, at_tai_ns: int) -> Candidate:
    """Return the candidate nearest to an instant, within ten minutes, or raise InputError."""
    around = at_tai_ns - NEAR_NS, at_tai_ns + NEAR_NS
    if near := finder.candidates(*around):
        return min(near, key=lambda each: _distance_ns(each, at_tai_ns))
    problem = finder.problem(*around, near)
    if problem and problem[0] != AlarmCode.ORBIT_STALE:
        raise InputError(problem[1])
    raise InputError(
        f"{finder.satellite.name} has no pass within {NEAR_NS // SECOND_NS // 60} minutes of "
        f"{format_utc(at_tai_ns, 0)}. Find one with: tracker passes"
    )


def _distance_ns(candidate: Candidate, at_tai_ns: int) -> int:
    return max(candidate.whole.aos_tai_ns - at_tai_ns, at_tai_ns - candidate.whole.los_tai_ns, 0)
