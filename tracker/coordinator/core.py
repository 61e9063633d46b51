"""The coordinator's decisions: when to plan again, and what to tell each antenna. It has no I/O and no clock.

A plan covers the antennas that are working. It is made again when that set changes, or a booking or a file
does, and every few minutes. A contact that is under way, or about to begin, stays with its antenna.

Assignments expire unless they are renewed. So whatever goes wrong here, each daemon soon goes back to its
own schedule. For the same reason, an antenna that cannot be heard is told nothing: it may be working.
"""

import statistics
from collections.abc import Sequence
from typing import NamedTuple

from tracker.coordinator.antenna import AntennaView, Standing
from tracker.coordinator.planning import AntennaState, PlanRequest, PlanResult
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.protocol.assignments import AssignedContact, Assignments

VALID_S, RENEW_S = 20.0, 4.0
_GATHER_S = 1.5  # after connecting, for each daemon to send a status
_REPLAN_NS, _RETRY_S, _OVERDUE_S = 600 * SECOND_NS, 5.0, 30.0
_COMMITTED_NS = 30 * SECOND_NS  # from this long before a contact, its daemon keeps it whatever it is told
_MARGIN_NS = 15 * SECOND_NS  # for a new plan to take effect
_LONG_NS = 3600 * SECOND_NS  # a daemon does not hold to a contact with more than this left


class Advice(NamedTuple):
    """What to publish on a station's `assignments` topic. None withdraws the last."""

    station: str
    assignments: Assignments | None


class Coordinator:
    """The state of one coordinator. `now_s` is always on a monotonic clock."""

    def __init__(self, stations: Sequence[str], instance: str) -> None:
        self.antennas = {name: AntennaView() for name in stations}
        self._instance = instance
        self._ready_s: float | None = None  # None while there is no broker
        self._asked: tuple[PlanRequest, float] | None = None
        self._plan: tuple[PlanRequest, PlanResult] | None = None
        self._outdated = False
        self._satellites: dict[str, list[str]] = {}  # of each antenna, from its last plan
        self._told: dict[str, tuple[object, float]] = {}

    def on_broker_changed(self, online: bool, now_s: float) -> None:
        """Note that the broker has come or gone."""
        self._ready_s = now_s + _GATHER_S if online else None
        self._told.clear()

    def mark_outdated(self) -> None:
        """Have the plan made again, because a file has changed."""
        self._outdated = True

    def standing(self, name: str, now_s: float) -> Standing:
        """Return how an antenna stands. A rehearsal has no dish, so it gets no contacts from a live one."""
        view = self.antennas[name]
        standing = view.standing(now_s)
        if view.simulated and standing is not Standing.OFFLINE:
            heard = (each for each in self.antennas.values() if each.standing(now_s) is not Standing.OFFLINE)
            if not all(each.simulated for each in heard):
                return Standing.DOUBTFUL
        return standing

    def request(self, now_s: float) -> PlanRequest | None:
        """Return a request if a plan is due. Its outcome must be given to `on_plan`."""
        working = [name for name in self.antennas if self.standing(name, now_s) is Standing.WORKING]
        if self._asked or self._ready_s is None or now_s < self._ready_s or not working:
            return None
        tai_ns = statistics.median_low(self.antennas[name].tai_ns(now_s) for name in working)
        absent = {name: view.bookings for name, view in self.antennas.items() if name not in working}
        request = PlanRequest(tai_ns, tuple(self._state_of(name, tai_ns) for name in working), absent)
        if not (self._outdated or self._differs_from_plan(request)):
            return None
        self._asked, self._outdated = (request, now_s), False
        return request

    def on_plan(self, result: PlanResult | None, now_s: float) -> None:
        """Take the plan that was asked for. None means that planning failed."""
        assert self._asked
        (request, _), self._asked = self._asked, None
        self._plan = (request, result) if result else None
        if result:
            self._satellites |= result.satellites
        elif self._ready_s is not None:
            self._ready_s = now_s + _RETRY_S

    def advice(self, now_s: float) -> list[Advice]:
        """Return what must be published now: each change, and each renewal that is due."""
        is_overdue = self._asked is not None and now_s - self._asked[1] > _OVERDUE_S
        if self._plan is None or self._ready_s is None or is_overdue:
            return []
        result, advice = self._plan[1], []
        for name, view in self.antennas.items():
            standing = self.standing(name, now_s)
            if standing is Standing.OFFLINE:
                self._told.pop(name, None)
                continue
            contacts = self._contacts_of(name, standing, result, view.tai_ns(now_s))
            content = None if contacts is None else (contacts, result.until_tai_ns)
            told, told_s = self._told.get(name, ((), now_s))
            if content != told or (content and now_s - told_s >= RENEW_S):
                self._told[name] = content, now_s
                advice.append(Advice(name, self._message(name, contacts, result, now_s)))
        return advice

    def _contacts_of(
        self, name: str, standing: Standing, result: PlanResult, tai_ns: int
    ) -> list[AssignedContact] | None:
        """Return an antenna's contacts, or None to leave it to its own schedule."""
        if standing is Standing.DOUBTFUL or name not in self._satellites:
            return None
        if name in result.contacts:
            return result.contacts[name]
        # It is held, or has only just come back. It may still resume the contact that it had begun.
        first = self.antennas[name].first_contact(tai_ns)
        if first and first.start_tai_ns <= tai_ns and first.stop_tai_ns <= tai_ns + _LONG_NS:
            return [first.contact]
        return []

    def _message(
        self, name: str, contacts: list[AssignedContact] | None, result: PlanResult, now_s: float
    ) -> Assignments | None:
        if contacts is None:
            return None
        view = self.antennas[name]
        tai_ns = view.tai_ns(now_s)
        times = map(format_utc, (tai_ns, tai_ns + ns_from_s(VALID_S * view.speed), result.until_tai_ns))
        time, expires, until = times
        return Assignments(
            time, expires, until, self._satellites[name], contacts, self._instance, view.simulated
        )

    def _state_of(self, name: str, tai_ns: int) -> AntennaState:
        view = self.antennas[name]
        return AntennaState(name, view.axes_deg, view.bookings, self._kept(name, tai_ns))

    def _kept(self, name: str, tai_ns: int) -> AssignedContact | None:
        """Return the contact that an antenna is committed to, or will be before a new plan reaches it."""
        view = self.antennas[name]
        first, soon_tai_ns = view.first_contact(tai_ns), tai_ns + _COMMITTED_NS
        if first and first.start_tai_ns <= soon_tai_ns:
            return first.contact if first.stop_tai_ns <= tai_ns + _LONG_NS else None
        if self._plan is None:
            return None
        request, result = self._plan
        assigned = result.contacts.get(name, [])
        if first and any(_covers(each, first.contact) for each in assigned):
            assigned = [first.contact]
        elif view.scheduled_tai_ns > request.tai_ns:
            return None  # it has had the plan, and does otherwise
        soon, now = format_utc(soon_tai_ns + _MARGIN_NS), format_utc(tai_ns + SECOND_NS)
        latest = format_utc(tai_ns + _LONG_NS)
        return next((each for each in assigned if each.start <= soon and now < each.stop <= latest), None)

    def _differs_from_plan(self, request: PlanRequest) -> bool:
        if self._plan is None:
            return True
        planned, result = self._plan
        if request.absent != planned.absent:
            return True
        if not -_MARGIN_NS < request.tai_ns - planned.tai_ns < _REPLAN_NS:
            return True
        if [(it.name, it.bookings) for it in request.antennas] != [
            (it.name, it.bookings) for it in planned.antennas
        ]:
            return True
        # A daemon that went its own way, as one does while there is no coordinator, keeps that contact.
        return any(
            each.kept and not any(_covers(assigned, each.kept) for assigned in result.contacts[each.name])
            for each in request.antennas
        )


def _covers(assigned: AssignedContact, flown: AssignedContact) -> bool:
    """Return whether a daemon's contact is the assigned one, though its own orbits may move it a little."""
    if assigned.key != flown.key or flown.stop <= assigned.start or assigned.stop <= flown.start:
        return False
    return parse_time(flown.stop) < parse_time(assigned.stop) + _MARGIN_NS
