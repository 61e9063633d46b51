"""The track of a scan across the Sun."""

import math

import numpy as np
from numpy.typing import NDArray

from tracker.arrays import Floats, Ints
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.errors import InputError
from tracker.mount.mount import Mount
from tracker.orbits.sun import Sun
from tracker.sky.directions import az_el_from_enu, enu_from_az_el
from tracker.sky.look import look_angles
from tracker.sky.refraction import Atmosphere
from tracker.sky.track import STEP_NS, SkyTrack

SCAN_TARGET = "Sun scan"
SUN_RADIUS_DEG = 0.285  # at X-band, a little more than in visible light
MIN_SUN_EL_DEG = 8.0  # lower down, the weather bends the ray by more than a scan can measure
MAX_SCAN_S = 600.0
CAPTURE_DEG = 1.5  # the largest pointing error that a scan is sure to measure

_SPEED_WIDTHS_S = 1.5
_SHARE = 0.5  # of the drives' limits
_EASE = 0.05  # of each way, spent on starting and on stopping


def sun_width_deg(half_beam_deg: float) -> float:
    """Return the angle from the Sun's centre to about half power, as this beam sees it."""
    return math.hypot(half_beam_deg, 0.8 * SUN_RADIUS_DEG)


def sun_frame(site: Site, tai_ns: Ints, atmosphere: Atmosphere | None) -> tuple[Floats, Floats, Floats]:
    """Return unit vectors at each time: to the apparent Sun, and from there to the right and upwards."""
    # The ephemeris is slow, and over ten seconds the Sun's path is straight to a millionth of a degree.
    first_tai_ns, span_ns = int(tai_ns.min()), int(np.ptp(tai_ns))
    knots_ns = np.linspace(0, span_ns, min(span_ns // (10 * SECOND_NS) + 2, 10_000)).astype(np.int64)
    look = look_angles(Sun(), site, first_tai_ns + knots_ns, light_time=True, atmosphere=atmosphere)
    knots = enu_from_az_el(look.az_deg, look.el_deg)
    az_deg, el_deg = az_el_from_enu(
        np.column_stack([np.interp(tai_ns - first_tai_ns, knots_ns, part) for part in knots.T])
    )
    return (
        enu_from_az_el(az_deg, el_deg),
        enu_from_az_el(az_deg + 90, 0.0),
        enu_from_az_el(az_deg, el_deg + 90),
    )


def scan_track(
    site: Site, start_tai_ns: int, half_beam_deg: float, atmosphere: Atmosphere | None, mount: Mount
) -> SkyTrack:
    """Return the track of a Sun scan, or raise InputError if none is possible at this time.

    It spirals out from the Sun's predicted centre and comes back along the same path, so that a lag or a
    drift cancels. It takes as long as the drives need.
    """
    width_deg = sun_width_deg(half_beam_deg)
    turns = max(CAPTURE_DEG / width_deg + 1.2, 3.0)
    reach_deg = turns * width_deg
    az_deg, el_deg = az_el_from_enu(sun_frame(site, np.array([start_tai_ns]), atmosphere)[0])
    where = f"The Sun is at azimuth {az_deg[0]:.0f}°, elevation {el_deg[0]:.1f}°"
    if el_deg[0] < (least_deg := max(MIN_SUN_EL_DEG, reach_deg)):
        raise InputError(f"{where}: too low for a scan, which needs {least_deg:.0f}°. Try again later.")
    span_s = max(math.tau * turns * reach_deg / (_SPEED_WIDTHS_S * width_deg), 90.0)
    while span_s <= MAX_SCAN_S:
        tai_ns = start_tai_ns + np.arange(2 * math.ceil(span_s * SECOND_NS / STEP_NS / 2) + 1) * STEP_NS
        offset = math.radians(reach_deg) * _spiral(len(tai_ns), turns)[:, None]
        sun, right, up = sun_frame(site, tai_ns, atmosphere)
        track = SkyTrack(tai_ns, *az_el_from_enu(sun + right * offset.real + up * offset.imag))
        if not _within_reach(mount, track):
            raise InputError(f"{where}: too near a mask, the keyhole or the end of the travel. Scan later.")
        if (overspeed := _overspeed(mount, track)) <= 1:
            return track
        span_s *= 1.05 * overspeed
    raise InputError(
        f"{where}: there the drives would need over {MAX_SCAN_S:.0f} s for a scan. "
        "Try again when it is farther from the mount's keyhole."
    )


def _spiral(count: int, turns: float) -> NDArray[np.complex128]:
    """Spiral out to the unit circle and back, at an even speed except at the ends and the tight middle."""
    part = np.linspace(0, 1, count // 2 + 1)
    covered = np.cumsum(np.minimum(np.minimum(part, 1 - part), _EASE))
    tight = 1.5 / turns
    radius = np.sqrt(tight**2 + (1 + 2 * tight) * covered / covered[-1]) - tight
    radius = np.append(radius, radius[-2::-1])
    return np.asarray(radius * np.exp(1j * math.tau * turns * radius))


def _within_reach(mount: Mount, track: SkyTrack) -> bool:
    def fits(flipped: bool) -> bool:
        first_deg, second_deg = mount.axes_from_sky(track.az_deg, track.el_deg, flipped)
        first_deg = np.unwrap(first_deg, period=360)
        first_deg -= 360 * math.floor((first_deg.min() - mount.min_deg[0]) / 360)
        axes_deg = np.column_stack([first_deg, second_deg])
        return bool(((mount.min_deg <= axes_deg) & (axes_deg <= mount.max_deg)).all())

    clear = bool(mount.mask_clearance_deg(track.az_deg, track.el_deg).min() >= 0)
    return clear and (fits(False) or fits(True))


def _overspeed(mount: Mount, track: SkyTrack) -> float:
    """Return how many times too fast the track is for the scan's share of the drives' limits."""
    axes_deg = np.unwrap(mount.axes_from_sky(track.az_deg, track.el_deg), period=360).T
    step_s = STEP_NS / SECOND_NS
    rate = abs(np.diff(axes_deg, axis=0)) / step_s / (_SHARE * mount.rate_deg_s)
    accel = abs(np.diff(axes_deg, 2, axis=0)) / step_s**2 / (_SHARE * mount.accel_deg_s2)
    return max(float(rate.max()), math.sqrt(accel.max()))
