"""The Sun's contacts, for the schedule job: tracking it, and scanning across it."""

import numpy as np

from tracker.calibration.scan import SCAN_TARGET, scan_track
from tracker.earth.timescales import DAY_NS, ns_from_s
from tracker.errors import InputError
from tracker.motion.planner import axes_for, slew_time_s
from tracker.mount.axes import Pair
from tracker.orbits.sun import Sun
from tracker.scheduling.contact import Contact
from tracker.settings.settings import Settings
from tracker.sky.look import look_angles
from tracker.sky.passes import Pass, find_passes

SUN_NAME = "Sun"
_SCAN_NOTICE_S = 10.0


def sun_contact(settings: Settings, tai_ns: int) -> Contact:
    """Return the rest of the Sun's day, or its next one, or raise InputError."""
    _refuse_if_kept_out(settings)
    days = find_passes(
        Sun(),
        settings.site,
        tai_ns,
        tai_ns + DAY_NS,
        settings.pointing.min_el_deg,
        settings.mount.horizon,
        light_time=True,
        atmosphere=settings.atmosphere,
    )
    if not days:
        raise InputError("The Sun stays too low here for the next 24 hours.")
    return Contact(SUN_NAME, None, Sun(), days[0].aos_tai_ns, days[0].los_tai_ns, days[0])


def scan_contact(settings: Settings, tai_ns: int, axes_deg: Pair, under_way: Contact | None) -> Contact:
    """Return a scan that starts as soon as the dish can reach the Sun, or raise InputError."""
    _refuse_if_kept_out(settings)
    if under_way:
        raise InputError(f"No time for a scan: {under_way.satellite} is being tracked.")
    mount = settings.mount
    sun = look_angles(Sun(), settings.site, np.array([tai_ns]), atmosphere=settings.atmosphere)
    az_deg, el_deg = float(sun.az_deg[0]), float(sun.el_deg[0])
    if el_deg < settings.pointing.min_el_deg:
        raise InputError(f"The Sun is too low for a scan: its elevation is {el_deg:.1f}°.")
    slew_s = slew_time_s(mount, axes_deg, axes_for(mount, az_deg, el_deg, axes_deg))
    start_tai_ns = tai_ns + ns_from_s(slew_s + _SCAN_NOTICE_S)
    scan = scan_track(settings.site, start_tai_ns, settings.half_beam_deg, settings.atmosphere, mount)
    stop_tai_ns = scan.stop_tai_ns
    whole = Pass(scan.start_tai_ns, scan.start_tai_ns, stop_tai_ns, el_deg, az_deg, az_deg, clipped=True)
    return Contact(SCAN_TARGET, None, Sun(), scan.start_tai_ns, stop_tai_ns, whole, scan_track=scan)


def _refuse_if_kept_out(settings: Settings) -> None:
    if settings.mount.sun_keep_out_deg:
        raise InputError("mount.sun_keep_out_deg keeps this dish off the Sun. Set it to 0 and reload.")
