"""A schedule as it is shown and exported: the contacts of every antenna in one list, with their numbers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tracker.orbits.catalogue import found_in
from tracker.orbits.identity import name_key
from tracker.orbits.orbit import Span
from tracker.scheduling.allocate.plan import AntennaInputs, SharedPlan
from tracker.scheduling.build import ContactPlan, DroppedPass
from tracker.scheduling.numbering import ListedContact, pass_id, revolution
from tracker.settings.settings import Settings


class ListedDrop(NamedTuple):
    """A pass that no antenna takes, and one station's reason."""

    station: str
    dropped: DroppedPass


@dataclass(frozen=True)
class Listing:
    """The schedule of one antenna or several, in order of time. `shared` is None for one."""

    antennas: list[Settings]
    window: Span
    contacts: list[ListedContact]
    dropped: list[ListedDrop]
    shared: SharedPlan | None


def listing_of(
    antennas: Sequence[AntennaInputs], window: Span, plans: Sequence[ContactPlan], shared: SharedPlan | None
) -> Listing:
    """Join the antennas' plans. A pass that one antenna takes is not listed as dropped by the others."""
    contacts = [each for pair in zip(antennas, plans, strict=True) for each in _listed(*pair)]
    taken: dict[object, list[ListedContact]] = {}
    for each in contacts:
        taken.setdefault(each.contact.key, []).append(each)

    def is_taken_elsewhere(station: str, lost: DroppedPass) -> bool:
        return any(
            each.contact.start_tai_ns < lost.whole.los_tai_ns
            and lost.whole.aos_tai_ns < each.contact.stop_tai_ns
            and each.station != station
            for each in taken.get(lost.key, ())
        )

    dropped = [
        ListedDrop(antenna.settings.name, lost)
        for antenna, plan in zip(antennas, plans, strict=True)
        for lost in plan.dropped
        if not (shared and is_taken_elsewhere(antenna.settings.name, lost))
    ]
    return Listing(
        [antenna.settings for antenna in antennas],
        window,
        sorted(contacts, key=lambda each: each.contact.start_tai_ns),
        sorted(dropped, key=lambda each: each.dropped.whole.aos_tai_ns),
        shared,
    )


def _listed(antenna: AntennaInputs, plan: ContactPlan) -> Iterator[ListedContact]:
    settings, catalogue = antenna.settings, antenna.catalogue
    names = {found_in(catalogue, it.id): it.schedule_name for it in settings.satellites if it.schedule_name}
    numberless = Counter(name_key(it.name) for it in catalogue if not it.norad_id)
    seen: Counter[str] = Counter()
    for contact in plan.contacts:
        satellite = found_in(catalogue, contact.key)
        shares_key = numberless[name_key(contact.key)] > 1
        own_id = f"{settings.name}-{pass_id(contact, settings.site.lat_deg, shares_key=shares_key)}"
        seen[own_id] += 1
        if seen[own_id] > 1:  # a later contact of the same pass
            own_id += f".{seen[own_id]}"
        number = revolution(satellite, contact.whole.aos_tai_ns) if satellite else None
        name = names.get(satellite) if satellite else None
        yield ListedContact(settings.name, contact, own_id, number, name or contact.satellite)
