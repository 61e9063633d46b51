"""The one check that every trajectory must pass. It shares no code with the planner's own."""

import numpy as np

from tracker.earth.timescales import SECOND_NS
from tracker.mount.guard import Guard
from tracker.orbits.sun import Sun
from tracker.sky.look import look_angles
from tracker.sky.refraction import Atmosphere

ROUNDING = 2e-6
GRAZE_DEG = 0.002


def check(mount, trajectory, start=None, floor_el_deg=-90.0, guard_hz=()):
    """Limits, rates, accelerations, continuity and masks. A dish that starts in a mask may only leave it."""
    knots, pieces = trajectory.knots_tai_ns, trajectory.pieces
    assert np.isfinite(pieces).all() and (np.diff(knots) > 0).all()
    position, rate, accel = np.hsplit(pieces, 3)
    assert not pieces[-1, 2:].any(), "it does not end at rest"
    if start:
        assert abs(pieces[0, :4] - [*start.position_deg, *start.rate_deg_s]).max() < ROUNDING, (
            "it starts with a jump"
        )
    assert (abs(accel) <= mount.accel_deg_s2 * (1 + 1e-9)).all(), "acceleration"
    assert (abs(rate) <= mount.rate_deg_s + ROUNDING).all(), "rate"

    step_s = np.diff(knots)[:, None] / SECOND_NS
    p, v, a = position[:-1], rate[:-1], accel[:-1]
    assert abs(p + v * step_s + a * step_s**2 / 2 - position[1:]).max(initial=0) < ROUNDING, "position jumps"
    assert abs(v + a * step_s - rate[1:]).max(initial=0) < ROUNDING, "rate jumps"
    turn_s = np.clip(-v / np.where(a == 0, np.inf, a), 0, step_s)
    extremes = np.vstack([position, p + v * turn_s + a * turn_s**2 / 2])
    assert (extremes >= mount.min_deg - ROUNDING).all() and (extremes <= mount.max_deg + ROUNDING).all(), (
        "travel"
    )

    # Every 0.02° of motion, and every few seconds at rest.
    way_deg = np.maximum(abs(v), abs(rate[1:])).sum(axis=1) * step_s[:, 0] + 0.005 * step_s[:, 0]
    way_deg = np.append(0, way_deg.cumsum())
    offsets_ns = np.interp(np.arange(0, way_deg[-1], 0.02), way_deg, knots - knots[0]).astype(np.int64)
    tai_ns = np.union1d(knots, knots[0] + offsets_ns)
    az_deg, el_deg = mount.sky_from_axes(*trajectory.sample(tai_ns)[0].T)
    depths_deg = {
        "mask": -mount.mask_clearance_deg(az_deg, el_deg),
        "floor": floor_el_deg - el_deg,
        "Sun": _sun_depth_deg(mount, tai_ns, az_deg, el_deg),
    }
    out = np.logical_or.accumulate(np.max(list(depths_deg.values()), axis=0) <= 0)
    for name, depth_deg in depths_deg.items():
        assert depth_deg[out].max(initial=0) <= GRAZE_DEG, f"{name}: {depth_deg[out].max():.4f}° deep"
    mask_deg = np.maximum(depths_deg["mask"], 0)
    assert (mask_deg <= np.minimum.accumulate(mask_deg) + GRAZE_DEG).all(), "it goes deeper into a mask"

    for rate_hz in guard_hz:
        check_guard(mount, trajectory, rate_hz)


def check_guard(mount, trajectory, rate_hz, most=400):
    """A long trajectory is checked round its hardest acceleration."""
    step_ns = round(SECOND_NS / rate_hz)
    hardest = int(trajectory.knots_tai_ns[abs(trajectory.pieces[:, 4:]).sum(axis=1).argmax()])
    first = max(trajectory.start_tai_ns, hardest - most // 2 * step_ns)
    guard = Guard(mount)
    for tai_ns in range(first, min(first + most * step_ns, trajectory.stop_tai_ns + 2 * step_ns), step_ns):
        refusal = guard.refusal(tai_ns, trajectory.at(tai_ns)[0])
        assert refusal is None, refusal


def sun_sky(site, tai_ns):
    knots_ns = np.linspace(0, np.ptp(tai_ns) + 1, 2 + int(np.ptp(tai_ns)) // (30 * SECOND_NS)).astype(
        np.int64
    )
    air = Atmosphere.standard(site.height_m)
    look = look_angles(Sun(), site, tai_ns[0] + knots_ns, light_time=True, atmosphere=air)
    return (
        np.interp(tai_ns - tai_ns[0], knots_ns, each)
        for each in (np.unwrap(look.az_deg, period=360), look.el_deg)
    )


def apart_deg(az_deg, el_deg, other_az_deg, other_el_deg):
    az, el, other_az, other_el = map(np.radians, (az_deg, el_deg, other_az_deg, other_el_deg))
    haversine = (
        np.sin((el - other_el) / 2) ** 2 + np.cos(el) * np.cos(other_el) * np.sin((az - other_az) / 2) ** 2
    )
    return np.degrees(2 * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def _sun_depth_deg(mount, tai_ns, az_deg, el_deg):
    if not mount.sun_keep_out_deg:
        return np.full(len(tai_ns), -180.0)
    sun_az_deg, sun_el_deg = sun_sky(mount.site, tai_ns)
    return np.where(
        sun_el_deg > -0.9, mount.sun_keep_out_deg - apart_deg(az_deg, el_deg, sun_az_deg, sun_el_deg), -180
    )
