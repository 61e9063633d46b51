"""Find the encoder angles that put the beam on the Sun's centre, from the readings of one scan.

Method: each level is placed on a plane that moves with the predicted Sun. A round peak on a sloping floor is
fitted to the levels by robust least squares. The scan fails if the peak is too weak, too uneven, of the wrong
width or at the edge.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.calibration.offsets import Offset, offset_between
from tracker.calibration.scan import sun_frame, sun_width_deg
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.errors import TrackerError
from tracker.mount.mount import Mount
from tracker.sky.directions import az_el_from_enu
from tracker.sky.refraction import Atmosphere

_LEAST_READINGS = 40
_MOST_READINGS = 3000
_LEAST_NOISE_DB = 0.01
_WIDTHS = (0.5, 2.5)  # of the expected width
_MOST_SIGMA_WIDTHS = 0.15
_MOST_LAG_S = 2.0


class FailedScan(TrackerError):
    """Raised when a scan shows no centre. The next scan may still succeed."""


@dataclass(frozen=True, eq=False)
class ScanReadings:
    """The levels of one scan in order of time, each with the encoder angles of its instant."""

    tai_ns: Ints
    level_db: Floats
    axes_deg: Floats  # a row a reading


def scan_offset(
    readings: ScanReadings, site: Site, mount: Mount, half_beam_deg: float, atmosphere: Atmosphere | None
) -> Offset:
    """Return the pointing offset that one scan measured, or raise FailedScan.

    `mount.model` only lays the readings out on the sky. The offset is that of the bare encoders.
    """
    if len(readings.tai_ns) < _LEAST_READINGS:
        raise FailedScan(
            f"Only {len(readings.tai_ns)} levels came during the scan, and it needs {_LEAST_READINGS}. "
            "Have the receiver publish on the signal topic at least once a second, locked or not."
        )
    some = slice(None, None, len(readings.tai_ns) // _MOST_READINGS + 1)
    tai_ns, level_db, axes_deg = readings.tai_ns[some], readings.level_db[some], readings.axes_deg[some]
    sun, right, up = sun_frame(site, tai_ns, atmosphere)
    beam = mount.gimbal.beam_enu(axes_deg[:, 0], axes_deg[:, 1])
    width_rad = math.radians(sun_width_deg(half_beam_deg))
    place = np.stack([(beam * right).sum(axis=1), (beam * up).sum(axis=1)]) / width_rad
    place /= np.maximum((beam * sun).sum(axis=1), 0.1)
    centre, sigma = _fit_centre((tai_ns - tai_ns[0]) / SECOND_NS, place, level_db)

    middle = len(tai_ns) // 2
    aim = sun[middle] + (right[middle] * centre[0] + up[middle] * centre[1]) * width_rad
    flipped = bool(np.median(axes_deg[:, 1]) + mount.model.el_zero_deg > 90)
    first_deg, second_deg = mount.axes_from_sky(*az_el_from_enu(aim), flipped)
    return offset_between(
        mount,
        sun[middle],
        (float(first_deg), float(second_deg)),
        flipped,
        math.degrees(sigma * width_rad),
        int(tai_ns[middle]),
    )


def _fit_centre(elapsed_s: Floats, place: Floats, level_db: Floats) -> tuple[Floats, float]:
    """Return the centre of a round peak on a sloping floor, and its uncertainty, both in widths.

    The peak's height, width, steepness and skirt are all free, as are a drift of the gain and the delay of
    the level, because none of them is known for a real dish.
    """
    from scipy.optimize import least_squares

    floor_db = float(np.percentile(level_db, 25))
    level_db = level_db - floor_db
    # A median of three starts the fit on the Sun, not on a burst of interference.
    smoothed_db = np.median([level_db[:-2], level_db[1:-1], level_db[2:]], axis=0)
    apart = np.hypot(*(place[:, 1:-1, None] - place[:, None, 1 : -1 : len(smoothed_db) // 300 + 1]))
    near = np.exp(-(apart**2))
    best = int((smoothed_db @ near / near.sum(axis=0)).argmax())
    top = int(np.where(apart[:, best] < 1, smoothed_db, -np.inf).argmax())
    noise_db = max(1.05 * float(np.median(abs(np.diff(level_db)))), _LEAST_NOISE_DB)
    part = elapsed_s / max(elapsed_s[-1], 1.0) - 0.5

    def misfit_db(terms: Floats) -> Floats:
        x, y, height_db, width, steepness, skirt, base_db, slope_db, drift_db, lag_s = terms
        right, up = (np.interp(elapsed_s - lag_s, elapsed_s, row) for row in place)
        radius = np.hypot(right - x, up - y) / width
        peak = 0.5 ** (radius**steepness) + skirt / (1 + radius**3)
        power = 1 + (10 ** (height_db / 10) - 1) * peak
        return np.asarray(10 * np.log10(power) + base_db + slope_db * up + drift_db * part - level_db)

    start = [*place[:, top + 1], np.clip(smoothed_db[top], 0.1, 59), 1, 2.5, 0.02, 0, 0, 0, 0]
    free = np.inf
    low = [-free, -free, 0, 0.2, 1.2, 0, -free, -free, -free, -_MOST_LAG_S]
    high = [free, free, 60, 5, 8, 1, free, free, free, _MOST_LAG_S]
    fit = least_squares(
        misfit_db, start, bounds=(low, high), loss="soft_l1", f_scale=2 * noise_db, x_scale="jac", max_nfev=60
    )
    centre, height_db, width = fit.x[:2], fit.x[2], fit.x[3]
    radius = np.hypot(*(place - centre[:, None]))
    on_peak = radius < 2 * width
    if height_db < 3 * noise_db or on_peak.sum() < 6:
        raise FailedScan(
            "The level did not rise on the Sun. The receiver must report total power, with a fixed gain, "
            "and the dish must already point to within about 1.5°."
        )
    if not _WIDTHS[0] < width < _WIDTHS[1]:
        raise FailedScan(
            f"The peak is {width:.1f} times as wide as the Sun should look. Check dish.half_beamwidth_deg."
        )
    if math.hypot(*centre) > np.hypot(*place).max() - 0.5 * width:
        raise FailedScan(
            "The Sun lies at the edge of the scan, or beyond it. Set the zeros in mount.model roughly first."
        )
    spread_db = max(1.48 * float(np.median(abs(fit.fun[on_peak]))), 1.48 * float(np.median(abs(fit.fun))))
    variance = np.diag(np.linalg.inv(fit.jac.T @ fit.jac + 1e-6 * np.eye(len(start))))[:2].mean()
    sigma = max(spread_db, _LEAST_NOISE_DB) * math.sqrt(variance)
    if sigma > _MOST_SIGMA_WIDTHS or spread_db > height_db / 3:
        raise FailedScan("The level was too uneven to show a centre: rain, or interference.")
    return centre, sigma
