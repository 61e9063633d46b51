"""What new orbits mean for a running station: a jump to tell of, or a contact to move over."""

from dataclasses import replace

import numpy as np

from tracker.control.requests import OrbitChanges, OrbitsInUse
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue, found_in
from tracker.orbits.elements import ElementOrbit, Elements
from tracker.orbits.orbit import Identity
from tracker.scheduling.contact import Contact
from tracker.settings.settings import Settings

# Seen from the Earth's centre. Drag and station-keeping move a satellite by less between two sets.
_JUMP_DEG, _DRIFT_DEG_DAY2 = 1.5, 0.5
_FAR_M = 1e7  # from the site: further than any low satellite ever is
_WORTH_MOVING_DEG = 0.001


def find_orbit_changes(
    in_use: OrbitsInUse, settings: Settings, catalogue: Catalogue, tai_ns: int
) -> OrbitChanges:
    """Compare the orbits in use with the catalogue. Elements that are missing for a while are remembered."""
    old, new = in_use.elements, _newest_elements(settings, catalogue)
    jumps = (
        _describe_jump(name, old[name], new[name]) for name in new if old.get(name, new[name]) != new[name]
    )
    moved = _on_newer_orbit(in_use.contact, catalogue, settings.site, tai_ns) if in_use.contact else None
    return OrbitChanges(moved, old | new, " ".join(filter(None, jumps)))


def _newest_elements(settings: Settings, catalogue: Catalogue) -> dict[str, Elements]:
    """The newest element set of each of the station's satellites that has any, by name."""
    newest = {}
    for entry in settings.satellites:
        if not (satellite := found_in(catalogue, entry.id)):
            continue  # the contact plan raises that alarm
        sets = [orbit.elements for orbit in reversed(satellite.orbits) if isinstance(orbit, ElementOrbit)]
        if sets:
            newest[satellite.name] = max(sets, key=lambda elements: elements.epoch_tai_ns)
    return newest


def _describe_jump(name: str, old: Elements, new: Elements) -> str | None:
    """The two sets are compared over one revolution from the later epoch."""
    revolution_ns = np.linspace(0, DAY_NS / new.mean_motion_rev_day, 12).astype(np.int64)
    tai_ns = max(old.epoch_tai_ns, new.epoch_tai_ns) + revolution_ns
    try:
        old_m, new_m = (
            ElementOrbit(Identity(name), each).state_itrf(tai_ns).position_m for each in (old, new)
        )
    except InputError:
        return None  # one of them has it decayed, which has its own alarm
    apart_m = np.linalg.norm(new_m - old_m, axis=1)
    apart_deg = np.degrees(apart_m / np.linalg.norm(new_m, axis=1)).max()
    if apart_deg <= _JUMP_DEG + _DRIFT_DEG_DAY2 * ((new.epoch_tai_ns - old.epoch_tai_ns) / DAY_NS) ** 2:
        return None
    return (
        f"The new elements of {name} put it up to {apart_m.max() / 1000:,.0f} km from the old ones. "
        f"The inclination went from {old.inclination_deg:.1f}° to {new.inclination_deg:.1f}°, and the period "
        f"from {1440 / old.mean_motion_rev_day:.1f} to {1440 / new.mean_motion_rev_day:.1f} minutes."
    )


def _on_newer_orbit(contact: Contact, catalogue: Catalogue, site: Site, tai_ns: int) -> Contact | None:
    """The contact on its satellite's best orbit, if that has changed and the satellite is far away.

    A low satellite keeps its orbit for the few minutes of a pass. A far one's contact may last all day.
    """
    from_tai_ns = max(tai_ns, contact.start_tai_ns)
    if not contact.follows_orbit or from_tai_ns + SECOND_NS >= contact.stop_tai_ns:
        return None
    times_tai_ns = from_tai_ns + np.array([0, contact.stop_tai_ns - from_tai_ns])
    try:
        orbit = catalogue.find(contact.key).orbit_for(from_tai_ns, contact.stop_tai_ns)
        old, new = (
            each.state_itrf(times_tai_ns).position_m - site.position_itrf_m for each in (contact.orbit, orbit)
        )
    except InputError:
        return None
    range_m = np.linalg.norm(old, axis=1)
    if (
        range_m[0] < _FAR_M
        or np.degrees(np.linalg.norm(new - old, axis=1) / range_m).max() < _WORTH_MOVING_DEG
    ):
        return None
    whole = contact.start_tai_ns, contact.stop_tai_ns
    start_tai_ns = contact.start_tai_ns if orbit.spans(*whole) == [whole] else from_tai_ns
    return replace(contact, orbit=orbit, start_tai_ns=start_tai_ns)
