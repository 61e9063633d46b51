"""The coordinator's slow work: reading the orbits, and sharing the coming passes among the antennas."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from tracker.coordinator.handover import with_bookings_of
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.mount.axes import Pair
from tracker.orbits.catalogue import Catalogue
from tracker.protocol.assignments import MAX_CONTACTS, AssignedContact
from tracker.scheduling.allocate.plan import AntennaInputs, share
from tracker.scheduling.build import ContactPlan
from tracker.scheduling.contact import Booking
from tracker.scheduling.demand import ContactUnderWay
from tracker.settings.settings import Settings
from tracker.sources.catalogue import fingerprint, station_catalogue

_NOTICE_NS = 3 * SECOND_NS  # for the plan to reach a daemon, and for that to act on it
_SATELLITE_HOURS, _LEAST_HOURS = 600, 2  # more would delay the plan that follows an antenna's failure


@dataclass(frozen=True)
class AntennaState:
    """A working antenna: where its axes are, its stored bookings, and the contact that it must keep."""

    name: str
    axes_deg: Pair | None
    bookings: tuple[Booking, ...]
    kept: AssignedContact | None


@dataclass(frozen=True)
class PlanRequest:
    """A request for a plan from this instant on. `absent` holds the stored bookings of each other antenna."""

    tai_ns: int
    antennas: tuple[AntennaState, ...]
    absent: dict[str, tuple[Booking, ...]]


@dataclass(frozen=True)
class PlanResult:
    """The contacts of each working antenna, and the satellites that the plan speaks for at each."""

    until_tai_ns: int
    contacts: dict[str, list[AssignedContact]]
    satellites: dict[str, list[str]]
    gap: float
    problems: list[str]


class Planner:
    """Makes plans for a set of stations. It reads a station's orbits again only when its files change."""

    def __init__(self, stations: Sequence[Settings]) -> None:
        self._stations = {settings.name: settings for settings in stations}
        self._read: dict[str, tuple[Hashable, Catalogue, list[str]]] = {}
        hours = max(_SATELLITE_HOURS / sum(len(each.satellites) for each in stations), _LEAST_HOURS)
        self._ahead_ns = ns_from_s(min(hours, *(each.schedule.ahead_hours for each in stations)) * 3600)

    def fingerprint(self) -> Hashable:
        """Return a value that changes when any station's orbits or contacts file change."""
        return tuple(map(fingerprint, self._stations.values()))

    def plan(self, request: PlanRequest) -> PlanResult:
        """Share the coming passes among the working antennas."""
        window = request.tai_ns, request.tai_ns + self._ahead_ns
        antennas = [self._inputs(each, request.tai_ns) for each in request.antennas]
        for name, bookings in request.absent.items():
            antennas = with_bookings_of(self._stations[name], bookings, antennas, window)
        shared = share(antennas, window, most_detours=0)  # each daemon checks its own
        contacts, satellites, problems = {}, {}, []
        for antenna in request.antennas:
            name, plan = antenna.name, shared.plans[antenna.name]
            kept = [antenna.kept] if antenna.kept else []
            contacts[name] = kept + [
                AssignedContact(
                    it.satellite, it.norad_id, format_utc(it.start_tai_ns), format_utc(it.stop_tai_ns)
                )
                for it in plan.contacts[: MAX_CONTACTS - 1]
            ]
            satellites[name] = sorted(_satellites_of(plan) | {each.key for each in kept})
            texts = [*self._read[name][2], *(text for _, text in plan.problems)]
            problems += [f"{name}: {text}" for text in texts]
        return PlanResult(window[1], contacts, satellites, shared.gap, problems)

    def _inputs(self, antenna: AntennaState, tai_ns: int) -> AntennaInputs:
        settings = self._stations[antenna.name]
        stamp = fingerprint(settings)
        if antenna.name not in self._read or self._read[antenna.name][0] != stamp:
            problems: list[str] = []
            self._read[antenna.name] = stamp, station_catalogue(settings, problems), problems
        axes_deg = antenna.axes_deg or settings.mount.stow_deg
        busy = ContactUnderWay(tai_ns + _NOTICE_NS, axes_deg)
        if kept := antenna.kept:
            busy = ContactUnderWay(parse_time(kept.stop), axes_deg, kept.key, axes_now=True)
        return AntennaInputs(settings, self._read[antenna.name][1], antenna.bookings, busy)


def _satellites_of(plan: ContactPlan) -> set[str]:
    """Return the satellites whose passes were weighed. A daemon may know orbits that cannot be read here."""
    weighed = {each.key for each in plan.dropped if not each.expired}
    return weighed | {contact.key for contact in plan.contacts}
