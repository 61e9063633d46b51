"""Sun scans made by a perfect servo on a mount with hidden errors, without the daemon."""

from dataclasses import replace

import numpy as np

from tracker.calibration.centre import ScanReadings, scan_offset
from tracker.calibration.offsets import Offset
from tracker.calibration.scan import scan_track
from tracker.earth.timescales import SECOND_NS
from tracker.errors import InputError
from tracker.mount.axes import Axis
from tracker.mount.model import PointingModel
from tracker.mount.mount import Mount
from tracker.simulation.receiver import SimulatedReceiver
from tracker.sky.directions import az_el_from_enu, enu_from_az_el, separation_deg

HALF_BEAM_DEG = 0.21
AZ_EL = Mount("az-el", (Axis(-270, 270, 6, 3), Axis(0, 90, 6, 3)), (0, 90))
X_Y = Mount("x-y", (Axis(-90, 90, 3, 2), Axis(-90, 90, 3, 2)), (0, 0))
HIDDEN = PointingModel(0.5, -0.4, 0.3, -0.2, 0.25, -0.3, 0.1)


def simulate_scan(
    site, start_tai_ns, mount, hidden, rate_hz=5, half_beam_deg=HALF_BEAM_DEG, flipped=False, **receiver
):
    track = scan_track(site, start_tai_ns, half_beam_deg, None, mount)
    ticks = np.arange(track.start_tai_ns, track.stop_tai_ns, round(SECOND_NS / rate_hz))
    axes_deg = mount.axes_from_sky(*az_el_from_enu(track.enu_at(ticks)), flipped)
    beam_deg = np.column_stack(replace(mount, model=hidden).sky_from_axes(*axes_deg))
    read = SimulatedReceiver(site, half_beam_deg, **receiver).read
    level_db = [
        read(tick, *beam).level_db for tick, beam in zip(ticks.tolist(), beam_deg.tolist(), strict=True)
    ]
    return ScanReadings(ticks, np.array(level_db), np.column_stack(axes_deg))


def day_of_offsets(site, start_tai_ns, mount, hidden, every_min=15, seed=0, **options):
    offsets = []
    for minute in range(0, 1440, every_min):
        try:
            readings = simulate_scan(
                site,
                start_tai_ns + minute * 60 * SECOND_NS,
                mount,
                hidden,
                seed=seed * 1440 + minute,
                **options,
            )
        except InputError:  # night, or the keyhole
            continue
        offsets.append(scan_offset(readings, site, mount, HALF_BEAM_DEG, None))
    return offsets


def true_errors_deg(mount, model, hidden, az_deg, el_deg):
    """How far the real beam is from each direction when the mount is pointed there through `model`."""
    axes_deg = replace(mount, model=model).axes_from_sky(az_deg, el_deg)
    return separation_deg(mount.gimbal_with(hidden).beam_enu(*axes_deg), enu_from_az_el(az_deg, el_deg))


def sky_of(mount, offsets):
    true_deg = np.array([offset.true_deg for offset in offsets])
    return az_el_from_enu(mount.gimbal_with(PointingModel()).beam_enu(*true_deg.T))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def made_up_offsets(mount, hidden, az_deg, el_deg, noise_deg=0.005, seed=0):
    """Offsets as any method might measure them, with this much noise on the sky, each way."""
    random = np.random.default_rng(seed)
    true_deg = np.column_stack(replace(mount, model=PointingModel()).axes_from_sky(az_deg, el_deg))
    offset_deg = np.column_stack(replace(mount, model=hidden).axes_from_sky(az_deg, el_deg)) - true_deg
    noise = noise_deg * random.standard_normal(true_deg.shape)
    noise[:, 0] /= np.cos(np.radians(true_deg[:, 1]))
    offset_deg = (offset_deg + noise + 180) % 360 - 180
    return [Offset(tuple(true), tuple(offset)) for true, offset in zip(true_deg, offset_deg, strict=True)]


def whole_sky(count):
    """Directions spread evenly from 10° to 80° of elevation."""
    part = (np.arange(count) + 0.5) / count
    return np.arange(count) * 137.508 % 360, np.degrees(np.arcsin(0.174 + 0.811 * part))
