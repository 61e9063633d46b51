"""Numbering contacts: the revolution, and an id that stays the same from one schedule to the next.

An id cannot rest on the revolution, because vectors have none and catalogues correct it. Nor can it hold the
pass's time, which moves with each new orbit. So it names the day and the orbit of that day. Orbits are
counted at the point furthest from the site's hemisphere, which no pass of a polar satellite spans.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from tracker.earth.frames import spin_velocity_m_s
from tracker.earth.timescales import DAY_NS, DAY_S, SECOND_NS, ns_from_s, unix_from_tai_ns
from tracker.earth.timetext import format_utc
from tracker.orbits.catalogue import Satellite
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.identity import name_key
from tracker.orbits.orbit import OrbitUnavailable
from tracker.orbits.revolutions import revolution_at, turns_from_node, two_body_period_s
from tracker.scheduling.contact import Contact

_LONGEST_ORBIT_S = 0.9 * DAY_S


class ListedContact(NamedTuple):
    """A contact with its station, its id, its revolution at rise, and its satellite's name in files."""

    station: str
    contact: Contact
    id: str
    revolution: int | None
    schedule_name: str


def revolution(satellite: Satellite, tai_ns: int) -> int | None:
    """Return the revolution number at an instant, or None if no element set of the satellite gives one."""
    sets = [
        it for it in satellite.orbits if isinstance(it, ElementOrbit) and it.elements.revolution is not None
    ]
    if not sets:
        return None
    orbit = min(sets, key=lambda each: abs(each.age_s(tai_ns)))
    try:
        return revolution_at(orbit, tai_ns)
    except OrbitUnavailable:
        return None


def pass_id(contact: Contact, site_lat_deg: float, *, shares_key: bool = False) -> str:
    """Return an id for a contact's pass, such as `27424-20260301-07`.

    A name that `shares_key` with another, as SAT 1-11 does with SAT 11-1, keeps the breaks between its words.
    """
    name = re.sub(r"[\W_]+", "_", contact.key.casefold()) if shares_key else name_key(contact.key)
    tai_ns = contact.whole.tca_tai_ns
    positions_m, velocities_m_s = contact.orbit.state_itrf(np.array([tai_ns]))
    position_m, velocity_m_s = positions_m[0], (velocities_m_s + spin_velocity_m_s(positions_m))[0]
    period_s = two_body_period_s(position_m, velocity_m_s)
    if isinstance(contact.orbit, ElementOrbit):
        period_s = DAY_S / contact.orbit.elements.mean_motion_rev_day
    if period_s > _LONGEST_ORBIT_S:  # it has about a pass a day, or never sets
        return f"{name}-{_day(contact.start_tai_ns)}"
    turns = (turns_from_node(position_m, velocity_m_s) + math.copysign(0.25, site_lat_deg)) % 1
    began_tai_ns = tai_ns - ns_from_s(turns * period_s)
    into_day_s = unix_from_tai_ns(began_tai_ns) % DAY_NS / SECOND_NS
    return f"{name}-{_day(began_tai_ns)}-{int(into_day_s / period_s) + 1:02}"


def _day(tai_ns: int) -> str:
    return format_utc(tai_ns, 9)[:10].replace("-", "")
