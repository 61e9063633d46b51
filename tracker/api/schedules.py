"""Passes and schedules for notebooks. Import these from `tracker`."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from tracker.analysis.datetimes import utc_datetime
from tracker.api.arguments import File, Time, to_tai_ns
from tracker.api.listing import make_listing
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, DAY_S, SECOND_NS, ns_from_s
from tracker.errors import InputError
from tracker.orbits.catalogue import warn_if_stale
from tracker.orbits.orbit import Orbit, Span
from tracker.scheduling.listing import ListedDrop
from tracker.scheduling.numbering import ListedContact
from tracker.settings.load import load_settings
from tracker.sky.passes import find_passes
from tracker.sky.refraction import Atmosphere

_MAX_DAYS = 3660


@dataclass(frozen=True)
class SatellitePass:
    """One pass over a site, with the columns of `tracker passes`. Times are aware, and in UTC."""

    satellite: str
    norad_id: int | None
    aos: datetime
    tca: datetime
    los: datetime
    max_el_deg: float
    aos_az_deg: float
    los_az_deg: float
    clipped: bool


@dataclass(frozen=True)
class ScheduledContact:
    """One contact of a schedule, with the columns of `tracker schedule`. Times are aware, and in UTC."""

    station: str
    satellite: str
    norad_id: int | None
    start: datetime
    stop: datetime
    duration_s: float
    max_el_deg: float
    priority: float
    booked: bool
    note: str
    receivable_s: float
    max_tracked_el_deg: float
    frequency_hz: float | None
    revolution: int | None
    id: str


@dataclass(frozen=True)
class UnscheduledPass:
    """A pass that gets no contact, with the columns of `tracker schedule --dropped`."""

    station: str
    satellite: str
    norad_id: int | None
    aos: datetime
    los: datetime
    max_el_deg: float
    reason: str


@dataclass(frozen=True)
class StationSchedule:
    """The contacts and the dropped passes of one antenna or several, in order of time.

    `gap` is the share by which the whole passes may fall short of the best. It is 0 for one antenna.
    """

    contacts: list[ScheduledContact]
    dropped: list[UnscheduledPass]
    gap: float


def passes(
    orbit: Orbit,
    site: Site,
    start: Time = "now",
    stop: Time | None = None,
    *,
    min_el_deg: float = 0.0,
    apparent: bool = False,
) -> list[SatellitePass]:
    """Return every pass above `min_el_deg`, in order. `stop` defaults to a day after `start`.

    A pass under way at either end is cut there. `apparent` adds light time and refraction.
    """
    window = _window(start, stop, DAY_S)
    if window[1] - window[0] > _MAX_DAYS * DAY_NS:
        raise InputError(f"A search covers {_MAX_DAYS:,} days at most. Give an earlier stop.")
    if not math.fabs(min_el_deg) <= 90:
        raise InputError(f"min_el_deg is {min_el_deg:g}. Give an elevation within ±90°.")
    if not orbit.spans(*window):
        orbit.state_itrf(np.array(window))  # raises, and says why
    warn_if_stale(orbit, *window)
    atmosphere = Atmosphere.standard(site.height_m) if apparent else None
    return [
        SatellitePass(
            orbit.name,
            orbit.norad_id,
            utc_datetime(each.aos_tai_ns),
            utc_datetime(each.tca_tai_ns),
            utc_datetime(each.los_tai_ns),
            each.max_el_deg,
            each.aos_az_deg,
            each.los_az_deg,
            each.clipped,
        )
        for each in find_passes(orbit, site, *window, min_el_deg, light_time=apparent, atmosphere=atmosphere)
    ]


def schedule(config: File | Iterable[File], start: Time = "now", stop: Time | None = None) -> StationSchedule:
    """Return the schedule of a settings file, or one schedule for the antennas of several.

    `stop` defaults to `schedule.ahead_hours` after `start`.
    """
    paths = [config] if isinstance(config, str | os.PathLike) else list(config)
    stations = [load_settings(Path(path)) for path in {os.path.realpath(it): it for it in paths}.values()]
    if not stations:
        raise InputError("A schedule needs a settings file. Give one, or a list of them.")
    ahead_s = min(settings.schedule.ahead_hours for settings in stations) * 3600
    listing = make_listing(stations, _window(start, stop, ahead_s))
    gap = listing.shared.gap if listing.shared else 0.0
    return StationSchedule(list(map(_contact, listing.contacts)), list(map(_dropped, listing.dropped)), gap)


def _window(start: Time, stop: Time | None, default_s: float) -> Span:
    start_tai_ns = to_tai_ns(start)
    stop_tai_ns = start_tai_ns + ns_from_s(default_s) if stop is None else to_tai_ns(stop)
    if stop_tai_ns < start_tai_ns:
        raise InputError("The stop is before the start. Give the earlier time first.")
    return start_tai_ns, stop_tai_ns


def _contact(listed: ListedContact) -> ScheduledContact:
    contact = listed.contact
    return ScheduledContact(
        listed.station,
        contact.satellite,
        contact.norad_id,
        utc_datetime(contact.start_tai_ns),
        utc_datetime(contact.stop_tai_ns),
        (contact.stop_tai_ns - contact.start_tai_ns) / SECOND_NS,
        contact.whole.max_el_deg,
        contact.priority,
        contact.booked,
        contact.note,
        contact.receivable_s or 0.0,
        contact.max_tracked_el_deg or 0.0,
        contact.frequency_hz,
        listed.revolution,
        listed.id,
    )


def _dropped(listed: ListedDrop) -> UnscheduledPass:
    station, lost = listed
    aos, los = utc_datetime(lost.whole.aos_tai_ns), utc_datetime(lost.whole.los_tai_ns)
    return UnscheduledPass(
        station, lost.satellite, lost.norad_id, aos, los, lost.whole.max_el_deg, lost.reason
    )
