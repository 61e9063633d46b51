"""Each of the simulator's faults has the size that it is given."""

import argparse
from dataclasses import replace

import numpy as np
import pytest

from tests.paths import CASES
from tests.stations import make_settings
from tracker.cli.commands import simulate
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc, parse_time
from tracker.formats.load import load_orbits
from tracker.protocol.messages import Pointing
from tracker.simulation.faults import MILD, DisplacedOrbit, Faults, hidden_model
from tracker.simulation.mechanics import Mechanics
from tracker.simulation.receiver import SimulatedReceiver
from tracker.simulation.service import Simulation
from tracker.sky.directions import separation_deg
from tracker.sky.look import look_angles

TENTH_NS = SECOND_NS // 10
(POLAR,) = load_orbits(CASES / "polar.tle")


def driven(faults, angles_deg):
    mechanics, rows = Mechanics(faults), []
    for index, angle_deg in enumerate(angles_deg):
        mechanics.advance(index * TENTH_NS, (0.0, float(angle_deg)))
        rows.append((mechanics.read_encoders()[1], mechanics.dish_deg[1]))
    return np.array(rows).T


def test_a_lagging_servo_trails_by_its_lag_times_its_rate():
    encoders_deg, _ = driven(Faults(servo_lag_s=0.3), np.arange(100) * 0.2)
    assert 19.8 - encoders_deg[-1] == pytest.approx(0.3 * 2)


def test_backlash_and_gusts_are_unseen_by_the_encoders():
    path_deg = np.r_[0:1:11j, 1:0:11j]
    encoders_deg, dish_deg = driven(Faults(backlash_deg=0.1), path_deg)
    assert encoders_deg == pytest.approx(path_deg)
    assert dish_deg[[10, -1]] == pytest.approx([0.95, 0.05])
    encoders_deg, dish_deg = driven(Faults(gust_deg=0.05), np.zeros(10_000))
    assert not encoders_deg.any()
    assert dish_deg.std() == pytest.approx(0.05, rel=0.1)


def test_encoders_read_in_steps():
    assert driven(Faults(encoder_step_deg=0.5), [0.2, 0.3, 1.1])[0].tolist() == [0, 0.5, 1]


def test_a_hidden_model_is_as_far_out_as_was_asked(tmp_path):
    mount, random = make_settings(tmp_path).mount, np.random.default_rng(0)
    axes_deg = random.uniform(0, 360, 4000), np.degrees(np.arcsin(random.uniform(0.087, 1, 4000)))
    beams = (
        each.gimbal.beam_enu(*axes_deg) for each in (mount, replace(mount, model=hidden_model(mount, 0.2, 5)))
    )
    assert np.sqrt(np.mean(separation_deg(*beams) ** 2)) == pytest.approx(0.2, rel=0.03)


def test_a_displaced_orbit_lies_square_to_its_plane():
    at = np.array([parse_time("2026-03-01T10:00Z")])
    state = POLAR.state_itrf(at)
    shift_m = DisplacedOrbit(POLAR, 2000).state_itrf(at).position_m - state.position_m
    assert np.linalg.norm(shift_m) == pytest.approx(2000)
    assert (shift_m * state.position_m).sum() == pytest.approx(0, abs=1)


def heard(tmp_path, faults):
    """Seconds since the rise, and the readings of a dish that is always on the satellite."""
    site = make_settings(tmp_path).site
    ticks = parse_time("2026-03-01T09:58:30Z") + np.arange(800) * 5 * TENTH_NS
    look = look_angles(POLAR, site, ticks, light_time=True)
    receiver = SimulatedReceiver(site, 0.21, [POLAR], None, 8e9, 0, oscillator_hz=0, faults=faults)
    readings = list(map(receiver.read, ticks.tolist(), look.az_deg, look.el_deg))
    level_db, locked, doppler_hz = np.array(readings, float).T
    since_s = (ticks - ticks[(look.el_deg >= 5).argmax()]) / SECOND_NS
    return since_s, level_db, locked > 0, doppler_hz - look.doppler_hz(8e9)


def test_the_transmitter_starts_late_and_pauses_and_each_lock_takes_time(tmp_path):
    since_s, _, locked, _ = heard(tmp_path, Faults(lock_s=2, on_after_s=60, pauses_s=((100, 30),)))
    assert since_s[1:][np.diff(locked)].tolist() == [62, 100, 132]


def test_an_isoflux_antenna_gives_only_ripple(tmp_path):
    _, level_db, _, _ = heard(tmp_path, Faults(margin_db=6, ripple_db=2))
    carrier_db = 10 * np.log10(10 ** ((level_db + 87) / 10) - 1)
    assert (carrier_db.min(), carrier_db.max()) == pytest.approx((10, 12), abs=0.02)


def test_scintillation_and_multipath_are_low_in_the_sky(tmp_path):
    for faults in (Faults(margin_db=20, scintillation_db=0.5), Faults(margin_db=20, multipath_db=0.7)):
        since_s, level_db, _, _ = heard(tmp_path, faults)
        assert level_db[abs(since_s) < 20].std() == pytest.approx(0.5, rel=0.3)
        assert level_db[since_s > 280].std() < 0.08


def test_the_carrier_is_off_and_drifts(tmp_path):
    since_s, _, _, error_hz = heard(tmp_path, Faults(oscillator_ppm=1, drift_ppb_s=2))
    early = (since_s >= 0) & (since_s < 30)
    assert np.polyfit(since_s[early], error_hz[early], 1) == pytest.approx([16, 8000], rel=0.1)


def test_messages_come_late_with_their_own_time(tmp_path):
    settings, start = make_settings(tmp_path), parse_time("2026-03-01T10:00Z")
    simulation = Simulation(settings, SimulatedReceiver(settings.site, 0.21), faults=Faults(late_s=3))
    setpoint = Pointing(1, format_utc(start), format_utc(start), "hold", None, az_deg=0, el_deg=90)
    simulation.on_pointing(setpoint, start, 0)
    signals = [message for leaf, message in simulation.tick(start + 4 * SECOND_NS, 4) if leaf == "signal"]
    assert signals[-1].time == format_utc(start + SECOND_NS)


def test_options_amend_a_set_of_faults():
    simulate.add_arguments(parser := argparse.ArgumentParser())
    args = parser.parse_args(["--config", "x", "--faults", "mild", "--gust-deg", "0", "--pause-s", "60,10"])
    assert simulate.faults_from(args) == replace(MILD, gust_deg=0, pauses_s=((60, 10),))
