"""The highest pass that a mount's drives can follow, masks, cable wrap and pointing model aside."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tracker.earth.geodesy import EQUATOR_RADIUS_M
from tracker.earth.timescales import SECOND_NS
from tracker.motion.planner import plan_track
from tracker.mount.axes import AxisState
from tracker.mount.mount import Mount
from tracker.sky.track import SkyTrack

_RADIUS_KM = EQUATOR_RADIUS_M / 1000
_ZENITH_DEG = 89.99
_RESOLUTION_DEG = 0.05


def highest_exact_deg(mount: Mount, height_km: float, speed_km_s: float) -> float:
    """Return the peak elevation up to which no axis meets its limit of rate or acceleration."""
    mount = _drives_only(mount)

    def follows(peak_deg: float) -> bool:
        for track in _passes(mount, peak_deg, height_km, speed_km_s, 2001):
            time_s = (track.tai_ns - track.start_tai_ns) / SECOND_NS
            angles_deg = np.unwrap(mount.axes_from_sky(track.az_deg, track.el_deg), period=360)
            rates = np.gradient(angles_deg, time_s, axis=1)
            accels = np.gradient(rates, time_s, axis=1)
            within = (abs(rates.T) <= mount.rate_deg_s).all() and (abs(accels.T) <= mount.accel_deg_s2).all()
            if not (within and angles_deg[1].max() <= mount.max_deg[1]):
                return False
        return True

    return 90.0 if follows(_ZENITH_DEG) else _last_true(follows, 0.0, _ZENITH_DEG, 0.005)


def highest_in_beam_deg(
    mount: Mount, height_km: float, speed_km_s: float, half_beam_deg: float, exact_deg: float
) -> float:
    """Return the peak elevation up to which the planner keeps the target within the beam."""
    mount = _drives_only(mount)

    def keeps(peak_deg: float) -> bool:
        for track in _passes(mount, peak_deg, height_km, speed_km_s, 601):
            plan = plan_track(mount, track, half_beam_deg, AxisState(mount.stow_deg), 0, 0.0)
            if plan.lost_s > 0:
                return False
        return True

    # Step up from below, because a mount that goes over the top holds the very highest passes again.
    low_deg, step_deg = exact_deg, max((90 - exact_deg) / 8, _RESOLUTION_DEG)
    while low_deg < _ZENITH_DEG:
        high_deg = min(low_deg + step_deg, _ZENITH_DEG)
        if not keeps(high_deg):
            return _last_true(keeps, low_deg, high_deg, _RESOLUTION_DEG)
        low_deg = high_deg
    return 90.0


def _drives_only(mount: Mount) -> Mount:
    first, second = mount.axes
    stow_deg = mount.stow_deg
    if mount.kind == "az-el":
        first = replace(first, min_deg=-360, max_deg=360)
        second = replace(second, min_deg=min(second.min_deg, 0))
        stow_deg = 0.0, stow_deg[1]
    return Mount(mount.kind, (first, second), stow_deg, mount.x_axis)


def _passes(
    mount: Mount, peak_deg: float, height_km: float, speed_km_s: float, samples: int
) -> list[SkyTrack]:
    """Return the upper part of a circular pass over a still Earth. An X-Y mount gets one along each axis."""
    orbit_km = _RADIUS_KM + height_km

    def centre_rad(el_deg: float) -> float:
        return math.acos(_RADIUS_KM / orbit_km * math.cos(math.radians(el_deg))) - math.radians(el_deg)

    miss_rad = centre_rad(peak_deg)
    along_rad = np.linspace(-1, 1, samples) * math.acos(
        math.cos(centre_rad(peak_deg / 2)) / math.cos(miss_rad)
    )
    north, east = np.sin(along_rad), np.cos(along_rad) * math.sin(miss_rad)
    up = np.cos(along_rad) * math.cos(miss_rad) - _RADIUS_KM / orbit_km
    az_deg, el_deg = np.degrees(np.arctan2(east, north)), np.degrees(np.arctan2(up, np.hypot(east, north)))
    # No pass is slower than this, and the mount has had time to get there.
    time_s = (along_rad - along_rad[0]) * min(orbit_km / speed_km_s, 20_000)
    waiting_s = 2 * np.max(360 / mount.rate_deg_s + mount.rate_deg_s / mount.accel_deg_s2)
    tai_ns = ((waiting_s + time_s) * SECOND_NS).astype(np.int64)
    turns_deg = (0,) if mount.kind == "az-el" else (0, 90)
    return [SkyTrack(tai_ns, az_deg + turn_deg, el_deg) for turn_deg in turns_deg]


def _last_true(holds: Callable[[float], bool], low: float, high: float, resolution: float) -> float:
    while high - low > resolution:
        middle = (low + high) / 2
        if holds(middle):
            low = middle
        else:
            high = middle
    return low
