"""Whole passes: the cases under "Moving the mount", and what else the daemon asks to follow."""

from dataclasses import replace

import numpy as np
import pytest

from tests.motion.checker import apart_deg, check, sun_sky
from tests.motion.scenes import HALF_BEAM_DEG, SITE_A, az_el, orbit, pass_track, x_y
from tracker.calibration.scan import scan_track
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.motion.planner import pass_ends, plan_slew, plan_track, slew_time_s
from tracker.mount.axes import AxisState, Mode
from tracker.mount.model import PointingModel
from tracker.mount.mount import KeepOut
from tracker.orbits.biased import BiasedOrbit
from tracker.sky.horizon import Horizon
from tracker.sky.look import look_angles
from tracker.sky.track import SkyTrack, sky_track

HIGH, THROUGH_NORTH = "2026-03-01T10:04Z", "2026-03-02T10:47Z"
MODEL = PointingModel(0.4, -0.3, 0.1, -0.08, 0.05, -0.12, 0.06)


def plan(mount, track, floor_deg=5.0, after_s=-200.0, **more):
    state = AxisState(mount.stow_deg)
    result = plan_track(
        mount, track, HALF_BEAM_DEG, state, track.start_tai_ns + round(after_s * SECOND_NS), floor_deg, **more
    )
    check(mount, result.trajectory, state, floor_deg)
    return result


def errors_deg(mount, trajectory, tai_ns, followed=None):
    """Against the orbit itself, not the planner's samples of it."""
    look = look_angles(followed or orbit(), SITE_A, tai_ns, light_time=True)
    return apart_deg(*mount.sky_from_axes(*trajectory.sample(tai_ns)[0].T), look.az_deg, look.el_deg)


def ticks(track, trim_s=0.1, step_s=0.13):
    trim_ns = round(trim_s * SECOND_NS)
    return np.arange(track.start_tai_ns + trim_ns, track.stop_tai_ns - trim_ns, round(step_s * SECOND_NS))


@pytest.mark.parametrize(
    "mount", [az_el(), az_el(model=MODEL), x_y(), x_y("east-west"), x_y(model=MODEL)], ids=range(5)
)
def test_away_from_the_keyhole_the_beam_is_on_the_satellite(mount):
    track = pass_track(SITE_A, HIGH)
    result = plan(mount, track)
    assert errors_deg(mount, result.trajectory, ticks(track)).max() < 0.001
    assert (result.lost_s, result.notes) == (0, ())
    assert result.peak_error_deg < 0.003  # at the floor, where the dish cannot take a run-up


@pytest.mark.parametrize("travel", [(-270, 270), (0, 450), (-180, 180)])
def test_a_pass_through_north_needs_no_unwinding_if_the_travel_holds_it(travel):
    track = pass_track(SITE_A, THROUGH_NORTH)
    result = plan(az_el(travel), track)
    az_deg = result.trajectory.sample(track.tai_ns)[0][:, 0]
    assert result.lost_s == 0
    assert (az_deg[0] % 360, az_deg[-1] - az_deg[0]) == pytest.approx((6.6, -145.9 - 6.6), abs=0.1)


def test_it_goes_over_the_top_where_elevation_goes_to_180():
    track, mount = pass_track(SITE_A, THROUGH_NORTH, 0.0), az_el((0, 360), (0, 180))
    result = plan(mount, track, 0.0)
    assert result.notes == ("The pass is flown over the top.",)
    assert result.trajectory.sample(track.tai_ns)[0][:, 1].min() > 90
    assert errors_deg(mount, result.trajectory, ticks(track)).max() < 0.001


@pytest.mark.parametrize(("floor_deg", "cause"), [(0.0, "unwound"), (10.0, "beyond the travel in az")])
def test_otherwise_the_shorter_side_or_one_unwinding_is_lost_and_the_plan_says_so(floor_deg, cause):
    track, mount = pass_track(SITE_A, THROUGH_NORTH, floor_deg), az_el((0, 360))
    result = plan(mount, track, floor_deg)
    shorter_side_s = (track.az_deg < 90).sum() / 2
    outside = errors_deg(mount, result.trajectory, ticks(track, 0, 0.1)) > HALF_BEAM_DEG
    assert min(shorter_side_s, 62) - 6 < result.lost_s <= min(shorter_side_s, 62)  # the beam's width helps
    assert result.lost_s == pytest.approx(outside.sum() / 10, abs=0.2)
    assert len(result.notes) == 1 and cause in result.notes[0]
    assert Mode.TRACK not in result.trajectory.sample(ticks(track, 0, 0.1)[outside][2:-2])[2].tolist()


@pytest.mark.parametrize("mount", [az_el(), az_el(el=(0, 180), model=MODEL), x_y()], ids=range(3))
def test_a_floor_of_25_degrees_holds_for_slews_waiting_tracking_and_stow(mount):
    track = pass_track(SITE_A, HIGH, 25.0)
    there = plan(mount, track, 25.0)
    state, _ = there.trajectory.at(track.stop_tai_ns)
    trajectory = there.trajectory.then(
        plan_slew(mount, state, track.stop_tai_ns, mount.stow_deg, Mode.STOW, 25.0)
    )
    tai_ns = np.arange(trajectory.start_tai_ns, trajectory.stop_tai_ns, SECOND_NS // 50)
    assert mount.sky_from_axes(*trajectory.sample(tai_ns)[0].T)[1].min() >= 25 - 1e-6
    assert there.lost_s == 0


def test_it_slews_at_once_waits_and_has_the_satellites_speed_at_acquisition():
    track, mount = pass_track(SITE_A, HIGH), az_el()
    trajectory = plan(mount, track, floor_deg=0.0).trajectory
    arrival_ns = round(slew_time_s(mount, mount.stow_deg, (track.az_deg[0], 4.99)) * SECOND_NS)
    times = (
        trajectory.start_tai_ns,
        trajectory.start_tai_ns + arrival_ns,
        track.start_tai_ns - 1,
        track.start_tai_ns,
    )
    assert [trajectory.at(tai_ns)[1] for tai_ns in times] == [Mode.SLEW, Mode.HOLD, Mode.SLEW, Mode.TRACK]
    assert [trajectory.at(track.stop_tai_ns + ns)[1] for ns in (0, 1, DAY_NS)] == [
        Mode.TRACK,
        Mode.SLEW,
        Mode.HOLD,
    ]
    look = look_angles(orbit(), SITE_A, track.start_tai_ns + np.array([-1, 1]) * 10**7, light_time=True)
    rate_deg_s = np.diff([look.az_deg, look.el_deg]).ravel() / 0.02
    assert trajectory.at(track.start_tai_ns)[0].rate_deg_s == pytest.approx(rate_deg_s, abs=1e-5)


def test_a_pass_under_way_is_joined_as_soon_as_the_drives_allow():
    track, mount = pass_track(SITE_A, HIGH), az_el()
    result = plan(mount, track, after_s=100)
    since_s = (track.tai_ns - result.trajectory.start_tai_ns) / SECOND_NS
    slews_s = [
        slew_time_s(mount, mount.stow_deg, place) for place in zip(track.az_deg, track.el_deg, strict=True)
    ]
    soonest_s = since_s[np.argmax(since_s >= slews_s)]
    assert result.lost_s == pytest.approx(soonest_s, abs=1)
    assert "still on its way" in result.notes[0]
    modes = result.trajectory.sample(track.tai_ns)[2]
    assert set(modes[since_s < result.lost_s - 0.1]) == {Mode.SLEW}
    assert set(modes[since_s > result.lost_s + 0.1]) == {Mode.TRACK}


def test_a_new_time_bias_is_taken_up_gently_and_within_half_a_second():
    track, mount = pass_track(SITE_A, HIGH), az_el()
    tai_ns = track.start_tai_ns + 200_123_456_789
    state, _ = plan(mount, track).trajectory.at(tai_ns)
    biased = BiasedOrbit(orbit(), 0.02)
    shifted = sky_track(biased, SITE_A, track.start_tai_ns, track.stop_tai_ns)
    trajectory = plan_track(mount, shifted, HALF_BEAM_DEG, state, tai_ns, 5.0).trajectory
    check(mount, trajectory, state, 5.0, guard_hz=[100])
    soon = trajectory.knots_tai_ns < tai_ns + 2 * SECOND_NS
    assert abs(trajectory.pieces[soon, 4:]).max() <= 3 / 16
    assert trajectory.at(tai_ns)[1] is Mode.TRACK
    assert errors_deg(mount, trajectory, tai_ns + np.arange(10, 100) * 10**8, biased).max() < 1e-4


@pytest.mark.parametrize("after_s", [-0.01, -1e-9, 0, 1e-9, 5])
def test_a_plan_at_the_very_end_of_a_pass_comes_to_rest(after_s):
    track, mount = pass_track(SITE_A, HIGH), az_el()
    tai_ns = track.stop_tai_ns + round(after_s * SECOND_NS)
    state, _ = plan(mount, track).trajectory.at(tai_ns)
    result = plan_track(mount, track, HALF_BEAM_DEG, state, tai_ns, 5.0)
    check(mount, result.trajectory, state, 5.0)
    assert result.lost_s == 0 and result.trajectory.stop_tai_ns < tai_ns + SECOND_NS


@pytest.mark.parametrize(
    ("masks", "cause"),
    [
        ({"keep_outs": (KeepOut(0, 50, 20, 35),)}, "keep-out"),
        ({"horizon": Horizon((0, 18, 19, 22, 23), (0, 0, 30, 30, 0))}, "horizon mask"),
    ],
)
def test_a_mask_costs_little_more_than_the_time_that_it_hides_the_satellite(masks, cause):
    track, mount = pass_track(SITE_A, HIGH), az_el(**masks)
    result = plan(mount, track)
    hidden_s = (mount.mask_clearance_deg(track.az_deg, track.el_deg) < 0).sum() / 2
    assert hidden_s > 30 and hidden_s - 8 < result.lost_s < hidden_s + 1
    assert cause in result.notes[0]


@pytest.mark.parametrize("turned_deg", [0, -10])
@pytest.mark.parametrize("make", [az_el, x_y])
def test_the_sun_keep_out_is_avoided_and_is_off_by_default(make, turned_deg):
    track = pass_track(SITE_A, HIGH)
    track = SkyTrack(track.tai_ns, track.az_deg + turned_deg - 15, track.el_deg)
    hidden_s = (apart_deg(track.az_deg, track.el_deg, *sun_sky(SITE_A, track.tai_ns)) < 10).sum() / 2
    result = plan(make(sun_keep_out_deg=10, site=SITE_A), track)
    assert hidden_s > 30 and result.lost_s == pytest.approx(hidden_s, abs=3)
    assert "Sun" in result.notes[0]
    assert plan(make(), track).lost_s == 0


def test_a_target_out_of_reach_leaves_the_dish_where_it_is():
    track, mount = pass_track(SITE_A, HIGH), az_el((200, 350), stow=(300, 90))
    result = plan(mount, track)
    assert result.trajectory.rest_deg == (300, 90)
    assert result.lost_s == pytest.approx((track.stop_tai_ns - track.start_tai_ns) / SECOND_NS)
    assert "cannot reach" in result.notes[0]


def test_a_day_of_a_geostationary_satellite():
    start_tai_ns, geo = parse_time("2026-03-01"), orbit("geo.tle")
    track, mount = sky_track(geo, SITE_A, start_tai_ns, start_tai_ns + DAY_NS), az_el()
    trajectory = plan(mount, track).trajectory
    assert errors_deg(mount, trajectory, ticks(track, 0, 61.7), geo).max() < 1e-5


@pytest.mark.parametrize(("el_deg", "span_s"), [(40.0, 60), (5.0, 60), (90.0, 60), (40.0, 0)])
def test_a_fixed_pointing_is_held(el_deg, span_s):
    tai_ns = parse_time(HIGH) + np.array([0, span_s * SECOND_NS])
    result = plan(az_el(), SkyTrack(tai_ns, np.full(2, 300.0), np.full(2, el_deg)))
    axes_deg, rate_deg_s, modes = result.trajectory.sample(tai_ns)
    assert axes_deg == pytest.approx(np.array([[-60, el_deg]] * 2), abs=1e-6) and abs(rate_deg_s).max() < 1e-6
    assert set(modes) == {Mode.TRACK}


@pytest.mark.parametrize("mount", [az_el(), x_y(rate=1, accel=0.3)], ids=range(2))
def test_the_sun_scan_is_followed_as_drawn(mount):
    result = plan(mount, scan_track(SITE_A, parse_time(HIGH), HALF_BEAM_DEG, None, mount))
    assert result.peak_error_deg < 0.01


def test_a_raster_too_sharp_for_the_drives_is_rounded_off():
    time_s = np.arange(400) / 2
    az_deg, el_deg = 100 + abs(time_s % 10 - 5) * 0.5, 30 + time_s / 100
    result = plan(az_el(accel=1), SkyTrack(parse_time(HIGH) + (time_s * 1e9).astype(int), az_deg, el_deg))
    assert result.lost_s == 0


def test_the_schedule_is_given_each_wrap_and_can_ask_for_one():
    track, mount = pass_track(SITE_A, HIGH), az_el((-400, 400))
    endpoints = pass_ends(mount, track, 5.0)
    assert sorted(start[0] for start, _ in endpoints) == pytest.approx(
        track.az_deg[0] + np.array([-360, 0]), abs=0.01
    )
    for _, end_deg in endpoints:
        assert plan(mount, track, end_near_deg=end_deg).trajectory.rest_deg == pytest.approx(
            end_deg, abs=0.01
        )
    assert len(pass_ends(replace(mount, axes=az_el().axes), track, 5.0)) == 1


@pytest.mark.parametrize("notice_s", [31, 30, 28, 10])
def test_with_too_little_notice_it_sets_off_at_once_and_loses_only_the_shortfall(notice_s):
    track, mount = pass_track(SITE_A, HIGH), az_el(stow=(180, 30))
    shortfall_s = slew_time_s(mount, mount.stow_deg, (track.az_deg[0], 5)) - notice_s
    assert plan(mount, track, after_s=-notice_s).lost_s <= max(shortfall_s, 0)


@pytest.mark.parametrize("make", [az_el, x_y])
def test_a_low_pass_is_whole_from_every_bearing(make):
    track = pass_track(SITE_A, "2026-03-01T08:26Z")
    for turned_deg in range(0, 360, 45):
        result = plan(make(), SkyTrack(track.tai_ns, track.az_deg + turned_deg, track.el_deg))
        assert result.peak_error_deg < 0.01


@pytest.mark.parametrize(("make", "hours"), [(az_el, 2), (x_y, 2), (az_el, 1)])
def test_the_dish_steps_aside_while_the_sun_crosses_a_geostationary_satellite(make, hours):
    start_tai_ns = parse_time("2026-03-01T10:30Z")
    track = sky_track(orbit("geo.tle"), SITE_A, start_tai_ns, start_tai_ns + hours * 3600 * SECOND_NS)
    hidden_s = (apart_deg(track.az_deg, track.el_deg, *sun_sky(SITE_A, track.tai_ns)) < 8).sum() / 2
    result = plan(make(sun_keep_out_deg=8, site=SITE_A), track)
    assert 1000 < hidden_s < result.lost_s < hidden_s + 240
    assert result.trajectory.stop_tai_ns > track.stop_tai_ns or hours == 1
    assert (
        apart_deg(*make().sky_from_axes(*result.trajectory.rest_deg), *sun_sky(SITE_A, track.tai_ns[-1:])) > 8
    )
