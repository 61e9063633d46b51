"""The loop alone, in a simulated world with the mild faults, judged by where the beam really is."""

import math
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.autotrack import receivers
from tests.autotrack.receivers import flat
from tests.autotrack.scenes import POLAR, geostationary, polar
from tests.autotrack.world import MOUNT, fly_loop
from tracker.autotrack.learned import LearnedBias, epoch_tai_s
from tracker.autotrack.path import Grain
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.mount.axes import Axis
from tracker.orbits.sun import Sun
from tracker.simulation.faults import HARSH, MILD, NONE
from tracker.simulation.receiver import Fade
from tracker.sky.directions import az_el_from_enu, enu_from_az_el, separation_deg
from tracker.sky.look import look_angles

AXES = pytest.mark.parametrize("both_axes", [True, False], ids=["both axes", "along the track"])
STRONG = replace(MILD, margin_db=35)


def assert_found(flight, bias_s, by_s):
    assert flight.in_beam(by_s) > 0.99
    assert flight.found.bias_s == pytest.approx(bias_s, abs=2.5 * flight.found.bias_sigma_s)


def off_prediction_deg(flight):
    """How far the last track that was planned lies from the plain prediction."""
    track, world = flight.tracks[-1][1], flight.world
    ticks = track.tai_ns[(track.tai_ns > world.judged[1]) & (track.el_deg > 6)]
    return separation_deg(track.enu_at(ticks), replace(world, truth=world.orbit).true_enu(ticks)).max()


def test_a_whole_pass_is_followed_through_fades_and_its_errors_are_told_apart():
    world = polar(-6, None, stale=True, across_m=1500, mount_error_deg=0.2, doppler=True)
    rise = world.judged[0]
    fades = [Fade(rise + at * SECOND_NS, rise + (at + 25) * SECOND_NS, 25) for at in (100, 330)]
    flight = fly_loop(replace(world, receiver={"fades": fades}))
    assert flight.in_beam() > 0.99
    assert flight.loss_db(after_s=30) < 0.3
    assert np.mean(flight.sigmas_off() < 2) > 0.9
    found = flight.found
    assert found.bias_s == pytest.approx(-6, abs=2 * found.bias_sigma_s) and found.bias_sigma_s < 0.2
    assert found.best.across_m == pytest.approx(1500, abs=2.5 * found.best.across_sigma_m)
    assert found.learned_mount and found.learned_bias


@AXES
@pytest.mark.parametrize("bias_s", [-14.5, 14.5])
def test_the_whole_range_is_searched_even_on_fresh_elements(bias_s, both_axes):
    flight = fly_loop(polar(bias_s, 70, both_axes=both_axes, mount_error_deg=0.03))
    assert_found(flight, bias_s, by_s=55)


def test_a_mount_error_is_not_passed_off_as_a_time_bias():
    found = fly_loop(polar(0, 40, stale=True, both_axes=False, mount_error_deg=0.15, seed=2)).found
    assert found.state == "locked" and abs(found.bias_s) < 2 * found.bias_sigma_s


def test_the_reference_of_the_level_makes_no_difference():
    low, high = (fly_loop(polar(-5, 20, stale=True, receiver={"floor_db": db})) for db in (-130, 45))
    assert low.error_deg == pytest.approx(high.error_deg, abs=1e-4)


@pytest.mark.parametrize(
    "case",
    [
        pytest.param({"receiver": {"noise_db": 1.0}}, id="noisy"),
        pytest.param({"faults": STRONG}, id="locks on sidelobes"),
        pytest.param(
            {"faults": replace(MILD, margin_db=2.5), "receiver": {"lock_db": 29}}, id="hard to lock"
        ),
        pytest.param({"wrap": receivers.never_locks}, id="level only"),
        pytest.param({"faults": replace(MILD, lock_s=5)}, id="slow to lock"),
        pytest.param({"wrap": receivers.no_level_without_lock}, id="no level without lock"),
        pytest.param({"wrap": lambda read: receivers.averaging(read, 10)}, id="averaged level"),
        pytest.param({"wrap": receivers.whole_decibels}, id="whole decibels"),
        pytest.param({"wrap": lambda read: receivers.spinning(read, 4, 1)}, id="spinning satellite"),
        pytest.param({"faults": replace(MILD, late_s=5)}, id="late messages"),
        pytest.param({"faults": replace(MILD, servo_lag_s=0.3)}, id="lagging mount"),
        pytest.param(
            {"mount": replace(MOUNT, kind="x-y", axes=(Axis(-90, 90, 6, 3),) * 2, stow_deg=(0, 0))}, id="x-y"
        ),
    ],
)
def test_other_receivers_and_mounts(case):
    flight = fly_loop(polar(-8, 65, stale=True, mount_error_deg=0.2, **case))
    assert_found(flight, -8, by_s=45)
    assert flight.found.state == "locked"


@pytest.mark.parametrize("margin_db", [10, 17])
def test_a_signal_that_locks_on_boresight_is_not_left_whatever_its_strength(margin_db):
    world = polar(0, 12, faults=replace(MILD, margin_db=margin_db), mount_error_deg=0.02)
    flight = fly_loop(replace(world, after_tai_ns=parse_time("2026-03-01T10:02:00Z")))
    assert flight.in_beam(1) == 1 and flight.found.state == "locked"


@pytest.mark.parametrize("faults", [MILD, HARSH], ids=["mild", "harsh"])
def test_the_uncertainty_covers_backlash_and_is_not_padded(faults):
    sigmas = fly_loop(polar(-4, 250, stale=True, faults=faults, seed=1)).sigmas_off()
    assert np.mean(sigmas < 2) > 0.9 and np.sqrt(np.mean(sigmas**2)) > 0.5


def test_gusts_on_a_large_dish_do_not_pass_for_a_lag_that_reverses_the_scan():
    gusty = replace(MILD, gust_deg=0.03)
    assert (
        fly_loop(polar(0, 50, half_beam_deg=0.099, mount_error_deg=0.05, faults=gusty, seed=12)).in_beam(5)
        > 0.9
    )


def test_a_reading_a_second_gives_a_slower_scan():
    flight = fly_loop(polar(-8, 70, stale=True), rate_hz=1)
    assert_found(flight, -8, by_s=40)
    assert flight.steering.loop.pattern.period_s == 6


def test_a_servos_lag_is_fed_forward():
    world = polar(0, 40, faults=replace(NONE, servo_lag_s=0.3), mount_error_deg=0.001)
    at_the_top = replace(
        world, after_tai_ns=world.judged[0] + 320 * SECOND_NS, wrap=lambda _: lambda *_: None
    )
    flight = fly_loop(at_the_top)
    assert flight.error_deg[flight.elapsed_s > 10].max() < 0.02  # against 0.17° without


def test_a_slow_mount_is_asked_for_no_more_than_it_has():
    slow = replace(MOUNT, axes=(Axis(-270, 270, 1, 0.1), Axis(0, 90, 0.4, 0.1)))
    flight = fly_loop(polar(-8, 110, stale=True, mount=slow))
    assert_found(flight, -8, by_s=60)
    track = flight.tracks[-1][1]
    axes_deg = np.column_stack([track.az_deg, track.el_deg])[10:200]
    assert (abs(np.diff(axes_deg, axis=0)) / 0.5 < slow.rate_deg_s).all()
    assert (abs(np.diff(axes_deg, 2, axis=0)) / 0.25 < slow.accel_deg_s2).all()


def test_a_coarse_controller_gets_a_wider_and_slower_scan():
    flight = fly_loop(polar(0, 70, faults=replace(MILD, encoder_step_deg=0.1)), grain=Grain(0.1, 1.5))
    pattern = flight.steering.loop.pattern
    assert flight.found.state == "locked" and flight.in_beam(10) > 0.99
    assert pattern.radius * 0.21 >= 0.1 and pattern.period_s >= 9


@pytest.mark.parametrize("start_s", [6.5, 11, 19.5])
def test_on_fresh_elements_a_late_transmitter_loses_little(start_s):
    flight = fly_loop(polar(0, start_s + 15, faults=replace(MILD, on_after_s=start_s), mount_error_deg=0.05))
    assert flight.locked_s > 15 - MILD.lock_s - 6


def test_nothing_is_searched_in_an_outage():
    world = polar(-8, 30, stale=True, faults=replace(MILD, on_after_s=100))
    flight = fly_loop(world, outages=((world.judged[0] - 60 * SECOND_NS, world.judged[1] + 60 * SECOND_NS),))
    assert flight.states == ["predicted"] and len(flight.tracks) <= 2


def test_a_pause_is_no_reason_to_leave():
    flight = fly_loop(polar(-6, 110, stale=True, faults=replace(MILD, pauses_s=((55, 40),))))
    assert flight.in_beam(15) == 1
    assert flight.states[-3:] == ["holding", "confirming", "locked"]


@AXES
def test_with_automatic_gain_the_lock_shows_the_way(both_axes):
    flight = fly_loop(polar(-7, 130, stale=True, wrap=flat, both_axes=both_axes, mount_error_deg=0.03))
    assert flight.locked[flight.elapsed_s > 20].mean() > 0.8
    assert "unproven" in flight.states and "locked" not in flight.states and not flight.found.learned_mount


def test_with_automatic_gain_fresh_elements_do_not_pull_the_dish_off_a_lock():
    flight = fly_loop(
        polar(7, 150, wrap=flat, both_axes=False, mount_error_deg=0.001, faults=replace(NONE, lock_s=1.5))
    )
    assert flight.locked[flight.elapsed_s > 70].mean() > 0.6


def gain_controlled(bias_s, span_s, faults=MILD, **options):
    return polar(bias_s, span_s, wrap=flat, both_axes=False, mount_error_deg=0.02, faults=faults, **options)


def test_with_automatic_gain_the_dish_goes_to_the_middle_of_the_lock():
    flight = fly_loop(gain_controlled(-7, 70, stale=True))
    settled = flight.elapsed_s > 45
    assert flight.locked[settled].all() and flight.error_deg[settled].max() < 0.1
    assert flight.found.bias_s == pytest.approx(-7, abs=2 * flight.found.bias_sigma_s)
    assert not flight.found.learned_bias


def test_with_automatic_gain_a_lock_on_the_prediction_is_not_left():
    flight = fly_loop(gain_controlled(0, 40))
    assert flight.locked[flight.elapsed_s > 3].all()


def test_with_automatic_gain_a_slow_lock_is_waited_for_on_fresh_elements():
    flight = fly_loop(replace(gain_controlled(12, 110, replace(NONE, lock_s=1.5)), mount_error_deg=0.001))
    assert flight.in_beam(95) == 1


def test_a_leg_that_waits_for_a_lock_costs_a_late_transmitter_little():
    """It starts just too late to lock before the longest leg of the pass."""
    world = replace(gain_controlled(0, 125.4, replace(MILD, on_after_s=105.4)), mount_error_deg=0.05)
    assert 20 - MILD.lock_s - 6 < fly_loop(world).locked_s < 20 - MILD.lock_s - 2


def test_doppler_alone_gives_the_bias_whatever_the_frequency_error():
    def wrap(read):
        """A lock that never drops, and a level that says nothing."""
        return flat(lambda at, *_: read(at, *map(float, az_el_from_enu(world.true_enu(np.array([at]))[0]))))

    world = polar(2, 100, stale=True, doppler=True, faults=replace(NONE, oscillator_ppm=5), both_axes=False)
    world = replace(world, wrap=wrap, mount_error_deg=0.01, after_tai_ns=world.judged[0] + 250 * SECOND_NS)
    flight = fly_loop(world)
    assert flight.found.bias_s == pytest.approx(2, abs=2 * flight.found.bias_sigma_s)
    assert flight.found.bias_sigma_s < 0.6 and not flight.found.learned_mount


def test_doppler_of_the_wrong_sign_is_not_believed():
    def wrap(read):
        return receivers.changed(read, lambda got, _: {"doppler_hz": got.doppler_hz and -got.doppler_hz})

    wrong, none = (fly_loop(polar(-5, 50, stale=True, wrap=wrap, doppler=it)) for it in (True, False))
    assert wrong.found.bias_s == none.found.bias_s


def test_without_messages_it_is_the_plain_prediction():
    flight = fly_loop(polar(0, 20, stale=True, wrap=lambda _: lambda *_: None, faults=NONE))
    assert flight.states == ["predicted"] and off_prediction_deg(flight) < 1e-5


def test_if_the_receiver_falls_silent_in_a_search_the_dish_comes_back():
    def wrap(read):
        return receivers.changed(read, lambda _, at_s: {} if at_s < 35 else None)

    flight = fly_loop(polar(0, 30, stale=True, wrap=wrap, faults=replace(NONE, on_after_s=999)))
    assert flight.states[-2:] == ["searching", "predicted"] and off_prediction_deg(flight) < 1e-5


def throbbing(read):
    def change(_, at_s):
        return {"level_db": 3 * math.sin(at_s / 1.7) + 3 * math.sin(at_s / 4.3), "locked": True}

    return receivers.changed(read, change)


def rising(read):
    return receivers.changed(read, lambda _, at_s: {"level_db": at_s / 3, "locked": True, "doppler_hz": 5e2})


def starts_in_the_search(read):
    noise = random.Random(1)
    return receivers.changed(
        read, lambda _, at_s: {"level_db": noise.gauss(12 * (at_s > 38), 0.3), "locked": at_s > 39}
    )


@pytest.mark.parametrize(
    "wrap", [lambda read: flat(read, locked=True), throbbing, rising, starts_in_the_search]
)
def test_a_signal_that_is_not_from_the_beam_teaches_nothing(wrap):
    found = (flight := fly_loop(polar(0, 90, stale=True, wrap=wrap))).found
    assert "locked" not in flight.states
    assert (found.bias_sigma_s, found.learned_bias, found.learned_mount) == (None, None, None)


def test_a_sidelobe_is_left_for_the_main_lobe():
    """The satellite is 3.2 half beams beside the prediction, on the first sidelobe, and locks there."""
    flight = fly_loop(geostationary(0.67, 70, faults=STRONG, mount_error_deg=0.001))
    assert flight.locked[10:20].all() and flight.in_beam(45) == 1


def test_the_second_sidelobe_is_left_too():
    assert fly_loop(geostationary(1.17, 60, faults=STRONG, mount_error_deg=0.001, seed=4)).in_beam(45) == 1


def test_what_a_sidelobe_said_is_unlearned():
    """The mount is three half beams out, and a sidelobe is tracked for a turn before it is seen to be one."""
    flight = fly_loop(polar(0, 60, stale=True, faults=STRONG, mount_error_deg=0.6, seed=3))
    assert flight.in_beam(45) == 1


def test_a_sidelobe_that_is_heard_in_snatches_is_not_called_the_peak():
    """The first sidelobe stands about as far above the floor as a level must, to be heard."""
    flight = fly_loop(polar(-5, 50, faults=NONE, seed=30, mount_error_deg=0.3, receiver={"carrier_db": 22}))
    start_tai_ns = flight.world.judged[0]
    locked_s = [(claim[0] - start_tai_ns) / SECOND_NS for claim in flight.claims if claim[1] == "locked"]
    assert "confirming" in flight.states
    assert (np.interp(locked_s, flight.elapsed_s, flight.error_deg) < flight.world.half_beam_deg).all()


def test_a_geostationary_satellite_is_found_and_then_mostly_left_still():
    flight = fly_loop(geostationary(0.3, 500))
    assert flight.in_beam(25) == 1 and flight.loss_db(60) < 0.2
    assert np.mean([claim[1] == "holding" for claim in flight.claims]) > 0.6
    assert not flight.found.learned_mount


def test_along_the_track_alone_a_geostationary_satellite_is_left_alone():
    assert fly_loop(geostationary(0.3, 30, both_axes=False)).states == ["predicted"]


def test_a_wrong_carried_estimate_does_not_narrow_the_search():
    world = polar(12, 60, stale=True)
    wrong = LearnedBias(epoch_tai_s(POLAR), -9, 0.1, world.after_tai_ns)
    assert_found(fly_loop(world, wrong), 12, by_s=50)


def test_with_no_search_allowed_it_only_refines():
    assert "searching" not in fly_loop(polar(10, 25, stale=True, search_s=0)).states
    assert_found(fly_loop(polar(-2, 25, stale=True, search_s=0, mount_error_deg=0.02)), -2, by_s=10)


def test_a_lock_is_kept_beyond_the_search():
    assert_found(fly_loop(polar(-5, 60, stale=True, search_s=3, mount_error_deg=0.02)), -5, by_s=30)


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_nonsense_never_takes_the_dish_far(seed):
    rng = random.Random(seed)

    def change(*_):
        level_db = rng.choice([0, 1000, -1000, rng.gauss(0, 3)][seed % 2 * 3 :])
        doppler_hz = rng.choice([None, 0.0, 1e9])
        fields = {"level_db": level_db, "locked": rng.random() < seed / 5, "doppler_hz": doppler_hz}
        return fields if rng.random() < 0.7 else None

    flight = fly_loop(polar(0, 30, stale=True, wrap=lambda read: receivers.changed(read, change)))
    assert flight.error_deg.max() < 4 and not flight.found.learned_bias


def test_the_daemon_can_import_the_loop_without_scipy():
    code = (
        "import sys, tracker.autotrack.steering, tracker.calibration.scan; sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_sun_in_the_beam_is_not_taken_for_the_satellite():
    """A silent geostationary satellite, from the site and at the time at which the Sun passes behind it."""
    world = geostationary(0, 150, faults=replace(MILD, on_after_s=9999))
    days = np.arange(60)[:, None] * 86400
    noons = parse_time("2026-02-10T10:30Z") + (days + np.arange(0, 7200, 40)).ravel() * SECOND_NS
    sun = look_angles(Sun(), world.site, noons)
    apart_deg = separation_deg(enu_from_az_el(sun.az_deg, sun.el_deg), world.true_enu(noons))
    assert apart_deg.min() < 0.3
    flight = fly_loop(replace(world, after_tai_ns=int(noons[apart_deg.argmin()]) - 100 * SECOND_NS))
    assert set(flight.states) <= {"predicted", "searching"} and flight.found.bias_sigma_s is None
