import numpy as np
import pytest

from tests.motion.checker import apart_deg, check
from tests.motion.optimum import can_lose_only
from tests.motion.scenes import HALF_BEAM_DEG, KEYHOLES, az_el, keyhole_track, orbit, pass_track, x_y
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.motion.planner import plan_track
from tracker.mount.axes import AxisState, Mode
from tracker.mount.model import PointingModel
from tracker.sky.look import look_angles

TOP_TAI_NS = parse_time("2026-03-01T10:04:48Z")


def plan(mount, track, half_beam_deg=HALF_BEAM_DEG):
    state = AxisState(mount.stow_deg)
    result = plan_track(mount, track, half_beam_deg, state, track.start_tai_ns - 300 * SECOND_NS, 5.0)
    check(mount, result.trajectory, state, 5.0)
    return result


def measured(mount, site, trajectory):
    """Seconds from the top, and the error against the orbit itself, every 0.02 s."""
    time_s = np.arange(-100, 100, 0.02)
    tai_ns = TOP_TAI_NS + np.rint(time_s * 1e9).astype(np.int64)
    look = look_angles(orbit(), site, tai_ns, light_time=True)
    return time_s, apart_deg(*mount.sky_from_axes(*trajectory.sample(tai_ns)[0].T), look.az_deg, look.el_deg)


@pytest.mark.parametrize("top_deg", [90, 180])
@pytest.mark.parametrize("peak_deg", KEYHOLES)
def test_every_row_of_the_table_is_met_within_a_second(peak_deg, top_deg):
    site, *best_s = KEYHOLES[peak_deg]
    mount = az_el(el=(0, top_deg))
    result = plan(mount, keyhole_track(peak_deg))
    time_s, error_deg = measured(mount, site, result.trajectory)
    lost_s = (error_deg > HALF_BEAM_DEG).sum() * 0.02
    assert lost_s == pytest.approx(best_s[top_deg == 180], abs=1)
    assert (result.lost_s, result.peak_error_deg) == pytest.approx((lost_s, error_deg.max()), abs=0.06)
    assert error_deg[abs(time_s) > 45].max() < 0.001
    assert set(result.trajectory.sample(keyhole_track(peak_deg).tai_ns)[2]) == {Mode.TRACK}
    assert any("keyhole" in note for note in result.notes) == (lost_s > 0)


@pytest.mark.parametrize("x_axis", ["north-south", "east-west"])
@pytest.mark.parametrize("peak_deg", KEYHOLES)
def test_an_x_y_mount_loses_nothing(peak_deg, x_axis):
    mount = x_y(x_axis)
    result = plan(mount, keyhole_track(peak_deg))
    assert result.lost_s == 0
    assert measured(mount, KEYHOLES[peak_deg][0], result.trajectory)[1].max() < 0.001


@pytest.mark.parametrize(
    ("latitude_deg", "longitude_deg", "rate", "accel", "half_beam_deg", "top_deg"),
    [
        (47.55, 14.25, 10, 0.5, 0.21, 90),
        (47.59, 14.04, 10, 0.5, 0.21, 90),
        (47.64, 13.70, 4, 4, 0.6, 90),
        (47.50, 14.55, 3, 1, 0.21, 180),
        (47.61, 13.90, 15, 10, 0.1, 180),
    ],
)
def test_on_other_drives_and_passes_no_outage_is_a_second_shorter(
    latitude_deg, longitude_deg, rate, accel, half_beam_deg, top_deg
):
    track = pass_track(Site(latitude_deg, longitude_deg, 50), "2026-03-01T10:04:48Z")
    lost_s = plan(az_el((-540, 540), (0, top_deg), rate, accel), track, half_beam_deg).lost_s
    drive = rate, accel, half_beam_deg, top_deg == 180
    assert not can_lose_only(track, lost_s - 1, *drive)
    assert can_lose_only(track, lost_s + 1, *drive)


@pytest.mark.parametrize(("peak_deg", "top_deg"), [(88.0, 90), (88.0, 180), (89.9, 180)])
def test_planning_again_and_again_through_the_keyhole_loses_no_more(peak_deg, top_deg):
    track, mount = keyhole_track(peak_deg), az_el(el=(0, top_deg))
    once = plan(mount, track)
    trajectory = once.trajectory
    for tai_ns in range(TOP_TAI_NS - 14_876_543_211, TOP_TAI_NS + 20 * SECOND_NS, 3_100_000_000):
        trajectory = trajectory.then(
            plan_track(mount, track, HALF_BEAM_DEG, trajectory.at(tai_ns)[0], tai_ns, 5.0).trajectory
        )
    check(mount, trajectory, None, 5.0, guard_hz=[1, 100])
    error_deg = measured(mount, KEYHOLES[peak_deg][0], trajectory)[1]
    assert (error_deg > HALF_BEAM_DEG).sum() * 0.02 < once.lost_s + 0.5
    assert set(trajectory.sample(track.tai_ns)[2]) == {Mode.TRACK}


@pytest.mark.parametrize("top_deg", [90, 180])
def test_a_pass_through_the_cone_that_collimation_hides(top_deg):
    mount = az_el(el=(0, top_deg), model=PointingModel(collimation_deg=0.3, skew_deg=0.1))
    assert plan(mount, keyhole_track(89.9)).lost_s < (27 if top_deg == 90 else 6)
