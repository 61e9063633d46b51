"""The time-bias loop on a made-up satellite that runs early or late, with a simulated receiver."""

import math
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.autotrack import receivers
from tests.autotrack.loop import HALF_BEAM_DEG, MOUNT, run_loop
from tests.paths import CASES
from tracker.autotrack.acquisition import steer
from tracker.autotrack.geometry import BiasEstimate, PassGeometry, SignalSample
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.formats.load import load_orbits
from tracker.mount.axes import Axis
from tracker.orbits.biased import BiasedOrbit
from tracker.simulation.receiver import Fade, SimulatedReceiver
from tracker.sky.track import sky_track

SITE = Site(48, 11, 600)
AOS = parse_time("2026-03-01T09:59:00Z")  # 5° high; it peaks at 70°
WHOLE_S = 700
DOWNLINK_HZ = 8.1e9


def geometry_for(span_s, **changes):
    (orbit,) = load_orbits(CASES / "polar.tle")
    stop = AOS + span_s * SECOND_NS
    return replace(
        PassGeometry(orbit, SITE, AOS, stop, HALF_BEAM_DEG, DOWNLINK_HZ, None, 15.0, MOUNT), **changes
    )


def run_pass(bias_s, span_s=70, wrap=lambda read: read, receiver=None, geometry=None, **dish):
    geometry = geometry_for(span_s, **geometry or {})
    truth = BiasedOrbit(geometry.orbit, bias_s)
    return run_loop(
        geometry, truth, wrap(SimulatedReceiver(SITE, HALF_BEAM_DEG, [truth], **receiver or {}).read), **dish
    )


def assert_found(result, bias_s, by_s):
    assert result.error_deg[result.elapsed_s > by_s].max() < HALF_BEAM_DEG
    assert result.last.estimate.time_s == pytest.approx(bias_s, abs=1.5 * result.last.estimate.sigma_s)


def fade(start_s, length_s, depth_db):
    return Fade(AOS + start_s * SECOND_NS, AOS + (start_s + length_s) * SECOND_NS, depth_db)


def test_a_whole_pass_is_recovered_through_fades():
    result = run_pass(
        -6, WHOLE_S, receiver={"fades": [fade(100, 20, 25), fade(200, 6, 4), fade(330, 30, 30)]}
    )
    assert result.in_beam > 0.97
    assert_found(result, -6, by_s=20)
    assert result.states[:4] == ["predicted", "searching", "confirming", "locked"]
    assert result.states.count("searching") == 1  # a fade is no reason to leave


def test_the_estimate_is_not_spoilt_by_a_pointing_error_low_in_the_sky():
    result = run_pass(
        -5, WHOLE_S, lambda read: lambda tai_ns, az_deg, el_deg: read(tai_ns, az_deg, el_deg - 0.06)
    )
    assert abs(result.last.centre_s + 5) > 0.5  # the dish makes up for it
    assert result.last.estimate.time_s == pytest.approx(-5, abs=0.15)


def test_on_good_elements_the_dither_costs_little():
    result = run_pass(0, 400)
    assert "searching" not in result.states
    assert result.in_beam == 1
    assert 0.03 < result.loss_db < 0.15


@pytest.mark.parametrize("bias_s", [-14.5, 3, 9, 14.5])
def test_the_whole_range_is_searched(bias_s):
    assert_found(run_pass(bias_s), bias_s, by_s=30)


def test_the_nearest_is_searched_first():
    first_s = [
        (result := run_pass(bias_s, 40)).elapsed_s[result.error_deg < 0.2][0] for bias_s in (5, -5, 14, -14)
    ]
    assert max(first_s[:2]) < min(first_s[2:])


def test_the_reference_of_the_level_makes_no_difference():
    low, high = (run_pass(-5, 40, receiver={"floor_db": floor_db}) for floor_db in (-130, 45))
    assert low.error_deg == pytest.approx(high.error_deg, abs=1e-6)


@pytest.mark.parametrize(
    "case",
    [
        pytest.param({"receiver": {"noise_db": 1.0}}, id="noisy"),
        pytest.param({"receiver": {"carrier_db": 45}}, id="locks on sidelobes"),
        pytest.param({"receiver": {"carrier_db": 40, "lock_db": 29}}, id="locks only near the peak"),
        pytest.param({"wrap": receivers.never_locks}, id="level only"),
        pytest.param({"wrap": lambda read: receivers.slow_to_lock(read, 5)}, id="slow to lock"),
        pytest.param({"wrap": receivers.no_level_without_lock}, id="no level without lock"),
        pytest.param({"wrap": lambda read: receivers.averaging(read, 4)}, id="averaged level"),
        pytest.param({"wrap": receivers.whole_decibels}, id="whole decibels"),
        pytest.param({"wrap": lambda read: receivers.spinning(read, 8, 1)}, id="spinning satellite"),
        pytest.param({"rate_hz": 0.5}, id="a reading in two seconds"),
        pytest.param({"late_s": 5}, id="late messages"),
        pytest.param({"lag_s": 0.3}, id="lagging mount"),
    ],
)
def test_other_receivers_and_mounts(case):
    assert_found(run_pass(10, 85, **case), 10, by_s=70)


def test_a_slow_mount_is_asked_for_no_more_than_it_has():
    slow = replace(MOUNT, axes=(Axis(-270, 270, 1, 0.1), Axis(0, 90, 0.4, 0.1)))
    result = run_pass(-8, 120, geometry={"mount": slow})
    assert_found(result, -8, by_s=60)
    path = BiasedOrbit(geometry_for(120).orbit, result.last.profile)
    track = sky_track(path, SITE, AOS, AOS + 120 * SECOND_NS)
    axes_deg = np.column_stack([track.az_deg, track.el_deg])
    assert (abs(np.diff(axes_deg, axis=0)) / 0.5 < slow.rate_deg_s).all()
    assert (abs(np.diff(axes_deg, 2, axis=0)) / 0.25 < slow.accel_deg_s2).all()


def test_a_transmitter_that_comes_on_late_is_found():
    assert_found(run_pass(-6, 130, lambda read: receivers.switched(read, 45)), -6, by_s=100)


def flat(read, **fields):
    noise = random.Random(1)
    return receivers.changed(read, lambda *_: {"level_db": noise.gauss(-30, 0.3), **fields})


def test_with_automatic_gain_the_edges_of_the_lock_show_the_way():
    assert_found(run_pass(-7, 90, flat), -7, by_s=70)


def test_doppler_alone_gives_the_bias_whatever_the_frequency_error():
    receiver = {"frequency_hz": DOWNLINK_HZ, "oscillator_hz": 40e3, "carrier_db": 60}
    with_it, without = (run_pass(2, 200, flat, receiver | more) for more in ({}, {"frequency_hz": None}))
    assert with_it.last.estimate.time_s == pytest.approx(2, abs=0.2)
    assert with_it.error_deg[-1] < 0.1 < HALF_BEAM_DEG < without.error_deg[-1]


def test_doppler_of_the_wrong_sign_is_not_believed():
    def wrap(read):
        return receivers.changed(read, lambda got, _: {"doppler_hz": got.doppler_hz and -got.doppler_hz})

    assert_found(run_pass(-5, 120, wrap, {"frequency_hz": DOWNLINK_HZ}), -5, by_s=20)


def test_without_messages_it_is_the_plain_prediction():
    result = run_pass(0, 60, lambda _: lambda *_: None)
    assert result.states == ["predicted"]
    assert result.error_deg.max() < 1e-6


def test_without_a_signal_it_gives_up_and_follows_the_prediction():
    result = run_pass(0, WHOLE_S, receiver={"carrier_db": -50})
    assert result.last.estimate is None
    assert np.mean(result.error_deg < 1e-4) > 0.75
    assert result.error_deg[result.elapsed_s > 300].max() < 1e-4


def test_if_the_receiver_falls_silent_in_a_search_the_dish_comes_back():
    result = run_pass(
        0, 40, lambda read: receivers.changed(read, lambda _, s: {"locked": False} if s < 5 else None)
    )
    assert result.states == ["predicted", "searching", "predicted"]
    assert result.error_deg[-1] < 1e-4


def throbbing(read):
    def change(_, at_s):
        return {
            "level_db": 3 * math.sin(at_s / 1.7) + 3 * math.sin(at_s / 4.3),
            "locked": True,
            "doppler_hz": 5e2,
        }

    return receivers.changed(read, change)


def rising(read):
    return receivers.changed(read, lambda _, at_s: {"level_db": at_s / 3, "locked": True})


@pytest.mark.parametrize("wrap", [lambda read: flat(read, locked=True), throbbing, rising])
def test_a_signal_that_is_not_from_the_beam_leaves_no_estimate(wrap):
    result = run_pass(0, 200, wrap)
    assert not any(autotrack.estimate for _, autotrack in result.reviews)
    assert np.mean(result.error_deg < 1e-4) > 0.4
    assert result.in_beam > 0.85


def test_a_carried_estimate_saves_the_search():
    result = run_pass(-9, geometry={"prior": BiasEstimate(-8.9, 0.1, AOS - 6000 * SECOND_NS)})
    assert result.in_beam == 1
    assert "searching" not in result.states


def test_a_wrong_carried_estimate_does_not_narrow_the_search():
    assert_found(run_pass(12, geometry={"prior": BiasEstimate(-9, 0.1, AOS)}), 12, by_s=45)


def test_with_no_search_allowed_it_only_refines():
    assert run_pass(10, 40, geometry={"search_s": 0.0}).states == ["predicted"]
    assert_found(run_pass(2, 40, geometry={"search_s": 0.0}), 2, by_s=15)


def test_a_geostationary_satellite_is_left_alone():
    (orbit,) = load_orbits(CASES / "geo.tle")
    geometry = geometry_for(40, orbit=orbit)
    assert run_loop(geometry, orbit, SimulatedReceiver(SITE, HALF_BEAM_DEG).read).states == ["predicted"]


@pytest.mark.parametrize("seed", [1, 4, 5])
def test_nonsense_never_takes_the_bias_far_or_rewrites_the_past(seed):
    geometry, rng = geometry_for(60), random.Random(seed)
    samples, autotrack = [], None
    for second in range(60):
        now = AOS + second * SECOND_NS
        before, autotrack = autotrack, steer(geometry, samples, autotrack, now)
        past = autotrack.profile.elapsed_s <= second
        assert before is None or (before.profile.bias_s == autotrack.profile.bias_s)[past].all()
        assert abs(autotrack.profile.bias_s).max() < 25
        for _ in range(rng.choice([0, 1, 2, 5])):
            at = np.array([now - rng.randrange(4 * SECOND_NS)])
            look = geometry.sight(at, autotrack.profile(at)).look
            level_db = rng.choice([0, 1000, -1000, rng.gauss(0, 3)][seed % 2 * 3 :])
            doppler_hz = rng.choice([None, 0.0, 1e9])
            samples.append(
                SignalSample(
                    int(at[0]), level_db, rng.random() < seed / 5, doppler_hz, *look.az_deg, *look.el_deg
                )
            )


def test_the_daemon_can_import_the_loop_without_scipy():
    modules = "tracker.autotrack.acquisition, tracker.calibration.scan"
    code = f"import sys, {modules}; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
