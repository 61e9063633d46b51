"""The keyhole against the best possible, the error elsewhere, and the time that planning takes."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from tests.motion.optimum import can_lose_only
from tests.motion.scenes import HALF_BEAM_DEG, KEYHOLES, SITE_A, az_el, keyhole_track, orbit, pass_track, x_y
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.motion.planner import TrackPlan, plan_stop, plan_track
from tracker.mount.axes import AxisState
from tracker.mount.mount import KeepOut, Mount
from tracker.sky.directions import enu_from_az_el, separation_deg
from tracker.sky.horizon import Horizon
from tracker.sky.look import look_angles
from tracker.sky.track import SkyTrack, sky_track

OTHER_DRIVES = ((3, 1, 0.21), (10, 0.5, 0.21), (15, 10, 0.1), (4, 4, 0.6))  # °/s, °/s², half beam


def _plan(mount: Mount, track: SkyTrack, half_beam_deg: float = HALF_BEAM_DEG) -> TrackPlan:
    return plan_track(
        mount, track, half_beam_deg, AxisState(mount.stow_deg), track.start_tai_ns - 200 * SECOND_NS, 5
    )


def _cpu_ms(work: Callable[[], object], repeats: int = 3) -> float:
    times_s = []
    for _ in range(repeats):
        before_s = time.process_time()
        work()
        times_s.append(time.process_time() - before_s)
    return 1000 * float(np.median(times_s))


def _keyhole() -> None:
    print("Seconds outside the beam, planned (and the table's best): elevation to 90°, to 180°, X-Y")
    for peak_deg, (_, *best_s) in KEYHOLES.items():
        lost_s = [
            _plan(mount, keyhole_track(peak_deg)).lost_s for mount in (az_el(), az_el(el=(0, 180)), x_y())
        ]
        print(
            f"  {peak_deg}°",
            *(f"{ours:6.1f} ({best:4.1f})" for ours, best in zip(lost_s, [*best_s, 0], strict=True)),
        )
    beaten = []
    for rate, accel, half_beam_deg in OTHER_DRIVES:
        for peak_deg, top_deg in ((87.0, 90), (89.9, 90), (88.0, 180)):
            track = keyhole_track(peak_deg)
            lost_s = _plan(az_el((-540, 540), (0, top_deg), rate, accel), track, half_beam_deg).lost_s
            beaten.append(
                lost_s > 1 and can_lose_only(track, lost_s - 1, rate, accel, half_beam_deg, top_deg > 90)
            )
    print(f"Other drives: brute force finds an outage 1 s shorter in {sum(beaten)} of {len(beaten)} cases")


def _error(track: SkyTrack) -> None:
    tai_ns = np.arange(track.start_tai_ns, track.stop_tai_ns, SECOND_NS // 37)
    look = look_angles(orbit(), SITE_A, tai_ns, light_time=True)
    for mount in (az_el(), x_y()):
        beam = mount.gimbal.beam_enu(*_plan(mount, track).trajectory.motion(tai_ns)[0].T)
        error_deg = separation_deg(beam, enu_from_az_el(look.az_deg, look.el_deg))
        print(
            f"Peak error on a 70° pass, {mount.kind}: {error_deg[4:-4].max():.1e}°, and "
            f"{error_deg.max():.1e}° within 0.1 s of the floor (goal: 1e-3°)"
        )


def _times(track: SkyTrack) -> None:
    masked = az_el(
        horizon=Horizon((0, 20, 60, 180, 200), (3, 12, 2, 9, 4)),
        keep_outs=(KeepOut(0, 50, 30, 42),),
        sun_keep_out_deg=25,
        site=SITE_A,
    )
    day = sky_track(orbit("geo.tle"), SITE_A, track.start_tai_ns, track.start_tai_ns + DAY_NS)
    print("CPU time to plan (goal: 500 ms a pass)")
    for name, mount, each in (
        ("a 70° pass", az_el(), track),
        ("the keyhole, elevation to 90°", az_el(), keyhole_track(89.0)),
        ("the keyhole, elevation to 180°", az_el(el=(0, 180)), keyhole_track(87.0)),
        ("round a keep-out zone and the Sun", masked, track),
        ("a geostationary day", az_el(), day),
    ):
        tai_ns = each.start_tai_ns + 300 * SECOND_NS
        state, _ = _plan(mount, each).trajectory.at(tai_ns)
        again_ms = _cpu_ms(partial(plan_track, mount, each, HALF_BEAM_DEG, state, tai_ns, 5))
        print(
            f"  {name:34} {_cpu_ms(partial(_plan, mount, each)):4.0f} ms, "
            f"again after 300 s {again_ms:4.0f} ms, "
            f"a stop {_cpu_ms(partial(plan_stop, mount, state, tai_ns, 5), 21):.2f} ms"
        )


def main() -> None:
    track = pass_track(SITE_A, "2026-03-01T10:04Z")
    _keyhole()
    _error(track)
    _times(track)
