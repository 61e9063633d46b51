"""One contact, planned ahead of time without a daemon. `plan` and `budget` share it, so they agree."""

from dataclasses import dataclass

from tracker.earth.timescales import ns_from_s
from tracker.errors import InputError
from tracker.motion.planner import TrackPlan
from tracker.mount.axes import AxisState
from tracker.orbits.catalogue import Catalogue
from tracker.scheduling.contact import Contact, plan_trajectory
from tracker.scheduling.unscheduled import next_contact
from tracker.settings.settings import Settings
from tracker.sky.track import SkyTrack


@dataclass(frozen=True)
class ContactPreview:
    """A contact's track, and the plan that follows it after leaving stow at `start_tai_ns`."""

    track: SkyTrack
    plan: TrackPlan
    start_tai_ns: int


def preview_contact(settings: Settings, contact: Contact) -> ContactPreview:
    """Plan a contact's trajectory from stow, without a daemon.

    The trajectory starts `schedule.prepare_s` before the contact, plus the time to slew across the whole
    travel, so that a distant stow position does not count as lost time.
    """
    track = contact.track(settings.site, settings.atmosphere)
    start_tai_ns = track.start_tai_ns - ns_from_s(settings.schedule.prepare_s + settings.mount_crossing_s)
    plan = plan_trajectory(settings, track, AxisState(settings.mount.stow_deg), start_tai_ns)
    return ContactPreview(track, plan, start_tai_ns)


def first_contact(settings: Settings, catalogue: Catalogue, sat: str | int | None, at_tai_ns: int) -> Contact:
    """Return the contact under way or next to rise: of `sat`, or else of any satellite in the settings."""
    contacts, reasons = [], []
    satellite_ids = [entry.id for entry in settings.satellites] if sat is None else [sat]
    for wanted in satellite_ids:
        try:
            contacts.append(next_contact(settings.for_preview(), catalogue.find(wanted), at_tai_ns))
        except InputError as error:
            reasons.append(error)
    if not contacts:
        raise reasons[0]
    return min(contacts, key=lambda contact: contact.start_tai_ns)
