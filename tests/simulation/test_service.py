import argparse
import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.paths import CASES
from tests.rotator.rig import Process, command, now_ns
from tests.servers import wait_until
from tests.stations import make_settings, write_station
from tracker.cli.commands import simulate
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import parse_time
from tracker.mount.axes import Axis
from tracker.mount.mount import Mount
from tracker.protocol.codec import decode
from tracker.protocol.messages import Pointing
from tracker.rotator.setpoints import Setpoint
from tracker.simulation.rotator import SimulatedRotator
from tracker.simulation.service import Simulation

MOUNT = Mount(kind="az-el", axes=(Axis(-20, 20, 6, 3), Axis(0, 90, 2, 1)), stow_deg=(0, 88))
STEP_NS = SECOND_NS // 50
# polar.tle from 48,11,600.
PEAK_NS, PEAK_DEG = parse_time("2026-03-01T10:04:48Z"), (100.16508, 70.04025)


@given(st.lists(st.tuples(st.floats(-40, 40), st.floats(60, 120), st.floats(-20, 20)), max_size=6))
def test_no_command_makes_it_break_its_limits(goals):
    rotator = SimulatedRotator(MOUNT, 0)
    states = [rotator.state]
    for az_deg, el_deg, rate_deg_s in goals:
        start_ns = rotator.tai_ns
        rotator.command(Setpoint(start_ns, start_ns + 3 * SECOND_NS, (az_deg, el_deg), (rate_deg_s, 0)))
        states += [rotator.advance(start_ns + step * STEP_NS) for step in range(1, 200)]
    for before, after in itertools.pairwise(states):
        for index, axis in enumerate(MOUNT.axes):
            assert axis.allows(after.position_deg[index])
            assert abs(after.position_deg[index] - before.position_deg[index]) <= axis.rate_deg_s / 50 + 1e-9
            assert abs(after.rate_deg_s[index] - before.rate_deg_s[index]) <= axis.accel_deg_s2 / 50 + 1e-9


def test_a_bare_move_takes_the_time_that_its_limits_allow():
    rotator = SimulatedRotator(MOUNT, 0)
    rotator.goto((18, 88))  # 18/6 + 6/3 = 5 s
    assert rotator.advance(ns_from_s(4.5)).position_deg[0] == pytest.approx(18 - 3 * 0.5**2 / 2, abs=0.1)
    assert rotator.advance(ns_from_s(5.5)).position_deg[0] == pytest.approx(18, abs=0.001)


def test_it_follows_a_curve_and_brakes_when_commands_expire():
    rotator, worst_deg = SimulatedRotator(MOUNT, 0, (-10, 88)), 0.0
    for tick in range(30):
        at_s, tai_ns = tick / 10 + 0.1, ns_from_s(tick / 10 + 0.1)
        angle_deg, rate_deg_s = -10 * math.cos(at_s / 2), 5 * math.sin(at_s / 2)
        rotator.command(Setpoint(tai_ns, tai_ns + SECOND_NS // 2, (angle_deg, 88), (rate_deg_s, 0)))
        error_deg = abs(rotator.advance(tai_ns).position_deg[0] - angle_deg)
        worst_deg = max(worst_deg, error_deg * (at_s > 2))
    assert worst_deg < 0.002
    rest = rotator.advance(60 * SECOND_NS)
    assert rest.rate_deg_s == (0, 0)
    assert rest.position_deg[0] == pytest.approx(angle_deg + rate_deg_s / 2 + rate_deg_s**2 / 6, abs=0.1)
    assert not rotator.command(Setpoint(0, SECOND_NS, (0, 0)))


def level_at_the_peak_db(tmp_path, *words):
    """The dish rests where the satellite culminates, in a rehearsal."""
    parser = argparse.ArgumentParser()
    simulate.add_arguments(parser)
    args = parser.parse_args(["--config", "unused", "--noise-db", "0", *words])
    settings = make_settings(tmp_path, pointing={"refraction": False})
    receiver, model = simulate.receiver_from(args, settings), simulate.true_model_from(args, settings)
    simulation = Simulation(settings, receiver, model, PEAK_DEG)
    for tai_ns in (PEAK_NS, PEAK_NS + SECOND_NS // 10):
        published = dict(
            simulation.on_pointing(decode(command(tai_ns, *PEAK_DEG, simulated=True), Pointing), 0, 0)
        )
    assert parse_time(published["signal"].time) == parse_time(published["rotator/position"].time) == PEAK_NS
    assert published["signal"].simulated
    assert (published["signal"].doppler_hz is not None) == ("--doppler" in words)
    return published["signal"].level_db


def test_the_receiver_hears_the_hidden_errors(tmp_path):
    on_beam_db = level_at_the_peak_db(tmp_path, "--doppler")
    half_beam_db = level_at_the_peak_db(tmp_path, "--true-model", "el_zero_deg=0.21")
    assert on_beam_db - half_beam_db == pytest.approx(3, abs=0.1)
    late_db = level_at_the_peak_db(tmp_path, "--true-bias-s", "0.366")  # 0.21° at 749 km and 7.5 km/s
    assert on_beam_db - late_db == pytest.approx(3, abs=0.3)
    assert level_at_the_peak_db(tmp_path, "--true-orbit", str(CASES / "geo.tle")) == -87


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["--true-model", "sag=1"], "Did you mean 'sag_deg'"),
        (["--true-model", "sag_deg"], "TERM=DEG"),
        (["--true-model", "sag_deg=50"], "within ±10"),
        (["--start-deg", "0,100"], "outside the travel"),
        (["--start-deg", "5"], "two angles"),
        (["--true-orbit", "absent.tle"], "absent.tle"),
        (["--password-file", "absent"], "needs mqtt.username"),
    ],
)
def test_bad_options(cli, tmp_path, broker, words, cure):
    outcome = cli("simulate", "--config", write_station(tmp_path, mqtt={"url": broker.url}), *words)
    assert outcome.code == 2
    assert cure in outcome.err


def test_the_command_follows_live_commands_on_a_real_broker(tmp_path, broker, listener):
    def arrived():
        listener.publish("tracker/test/pointing", command(now_ns() + SECOND_NS // 10, 11, 45))
        return listener.json("rotator/position")[-1]["az_deg"] == pytest.approx(11, abs=0.001)

    config = write_station(tmp_path, mqtt={"url": broker.url})
    with Process(tmp_path, "simulate", "--config", config, "--start-deg", "10,45", "--receiver") as process:
        assert listener.wait_for("rotator/position") == {"az_deg": 10, "el_deg": 45, "simulated": True}
        listener.publish("tracker/test/pointing", b"junk")
        wait_until(arrived)
        assert listener.wait_for("signal")["simulated"]
        assert process.end() == 0
    assert "Traceback" not in process.log
