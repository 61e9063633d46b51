"""The loop inside the daemon's core, on a virtual clock, with simulated drives and receiver."""

import json
import shutil
import tomllib
from dataclasses import astuple, replace

import numpy as np
import pytest

from tests.autotrack.scenes import FRESH, polar
from tests.autotrack.world import flight_of, fly_station, station_in
from tests.control.invariants import angles, check_stream
from tracker.cli.main import main
from tracker.control.requests import TrajectoryRequest
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.mount.model import PointingModel
from tracker.simulation.faults import MILD, model_error_deg
from tracker.store.files import load_state


def test_time_bias_alone_finds_a_late_satellite_though_each_plan_comes_seconds_late(tmp_path):
    world = polar(-7, 100, stale=True, both_axes=False, mount_error_deg=0.03)
    rig = station_in(world, tmp_path)
    rig.delays_s[TrajectoryRequest] = 2.5
    rig.run_until(world.judged[1])

    check_stream(rig.heard["pointing"], rig.station.settings.mount)
    assert flight_of(world, rig).in_beam(after_s=45) == 1
    published = rig.status["time_bias"]
    assert published["state"] == "locked"
    assert published["time_s"] == pytest.approx(-7, abs=2 * published["sigma_s"])
    assert "autotrack" not in rig.status


def times(rig, kind):
    return [parse_time(event["time"]) for event in rig.heard["event"] if event["kind"] == kind]


def seconds_from(tai_ns, other_tai_ns):
    return (tai_ns - other_tai_ns) / SECOND_NS


LOW_PASS = {"after_tai_ns": parse_time("2026-03-17T11:30Z"), "stale": True, "span_s": None}
QUICK = {"pointing": {"rate_hz": 2, "lead_s": 0.5}}


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    """A whole pass, 40 s late, on a mount that is 0.2° out."""
    world, folder = (
        polar(-40, search_s=45, mount_error_deg=0.2, **LOW_PASS),
        tmp_path_factory.mktemp("taught"),
    )
    return fly_station(world, folder, **QUICK), folder


@pytest.fixture
def folder(taught, tmp_path):
    return shutil.copytree(taught[1], tmp_path / "station")


def next_day(taught, folder, world=None, **tables):
    """A new daemon on that state folder, just after the rise of a later pass."""
    world = replace(world or taught[0].world, after_tai_ns=parse_time("2026-03-17T20:55Z"), span_s=15)
    saved = load_state(folder / "state", "az-el")
    saved.position_deg = None
    rig = station_in(world, folder, saved, **QUICK | tables)
    rig.run(3)
    return world, rig


def test_a_late_satellite_is_followed_to_its_true_set(taught):
    flight, _ = taught
    rig, (rise, set_) = flight.rig, flight.world.judged
    check_stream(rig.heard["pointing"], rig.station.settings.mount)
    assert flight.in_beam() > 0.97 and np.mean(flight.sigmas_off() < 2) > 0.85
    (los,), (report,) = times(rig, "los"), rig.reports
    assert abs(seconds_from(los, set_)) < 3 and len(times(rig, "aos")) == 1
    assert abs(seconds_from(parse_time(report.start), rise)) < 3 and report.outcome == "completed"
    last = [contact for contact in rig.heard["contact"] if contact][-1]
    assert parse_time(last["start"]) < rise and abs(seconds_from(parse_time(last["stop"]), set_)) < 3
    assert report.time_bias.time_s == pytest.approx(-40, abs=2.5 * report.time_bias.sigma_s)
    assert report.autotrack.error_deg > 5 and report.autotrack.sigma_deg < 0.03
    assert "autotrack_unable" not in report.alarms


def test_an_early_satellite_is_met_at_its_true_rise(tmp_path):
    flight = fly_station(polar(40, 25, stale=True, search_s=45), tmp_path, **QUICK)
    (aos,), rise = times(flight.rig, "aos"), flight.world.judged[0]
    assert flight.in_beam(after_s=6) == 1 and abs(seconds_from(aos, rise)) < 6
    assert parse_time(flight.rig.heard["contact"][-1]["start"]) < rise


def test_the_next_pass_needs_no_search_even_after_a_restart(taught, folder):
    world, rig = next_day(taught, folder)
    rig.run_until(world.judged[1])
    flight = flight_of(world, rig)
    assert flight.in_beam(after_s=2) == 1 and abs(seconds_from(times(rig, "aos")[0], world.judged[0])) < 4


def first_estimate(rig):
    while "autotrack" not in rig.status:
        rig.run(1)
    return rig.status["time_bias"], rig.status["autotrack"]


def test_new_elements_drop_the_orbits_correction_but_not_the_mounts(taught, folder):
    newer = FRESH.replace("26060.00000000", "26060.00010900")  # by nine seconds, with the same checksum
    time_bias, found = first_estimate(next_day(taught, folder, replace(taught[0].world, elements=newer))[1])
    assert time_bias == {"time_s": 0, "sigma_s": None, "state": "predicted"} and found["mount_deg"] > 0.03


def test_a_new_pointing_model_drops_the_mounts_terms(taught, folder):
    _, rig = next_day(taught, folder, mount={"model": {"sag_deg": 0.01}})
    time_bias, found = first_estimate(rig)
    assert time_bias["time_s"] < -39 and found["mount_deg"] == 0
    assert not (folder / "state" / "learned-mount.json").exists()


def test_an_operator_can_clear_what_was_learned(taught, folder):
    _, rig = next_day(taught, folder)
    assert rig.command("forget")["ok"]
    saved = load_state(folder / "state", "az-el")
    assert (saved.learned_mount, saved.orders.learned) == (None, {})


def test_what_a_simulator_taught_is_dropped_at_the_first_real_signal(taught, folder):
    _, rig = next_day(taught, folder)
    rig.mute = True
    rig.run(2)
    rig.publish("signal", {"time": rig.now, "level_db": -80, "locked": False})
    assert load_state(folder / "state", "az-el").learned_mount is None


@pytest.mark.parametrize(
    "change", [{"terms_deg": [0.1]}, {"covariance_deg2": [[-1] * 7] * 7}, {"passes": "x"}]
)
def test_a_damaged_file_of_terms_is_set_aside(folder, change):
    path = folder / "state" / "learned-mount.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    saved = load_state(folder / "state", "az-el")
    assert saved.learned_mount is None and "learned-mount.json" in saved.damage[0] and saved.orders.learned


def test_one_low_pass_takes_some_of_a_mounts_error_away_and_owns_up_to_the_rest(taught):
    """An arc that peaks at 18° says little of the rest of the sky, and nothing along its own track."""
    world, learned = taught[0].world, load_state(taught[1] / "state", "az-el").learned_mount
    true_model = world.true_mount.model
    assert model_error_deg(world.mount, PointingModel(*learned.terms_deg), true_model) < world.mount_error_deg
    off_deg = np.subtract(learned.terms_deg, astuple(true_model))
    chi_square = off_deg @ np.linalg.solve(learned.covariance_deg2, off_deg)
    assert 1.69 < chi_square < 16.01  # the central 95%, with seven degrees of freedom


def test_calibrate_prints_the_learned_terms_ready_to_paste(folder, capsys):
    assert main(["calibrate", "--config", str(folder / "station.toml")]) == 0
    text = capsys.readouterr().out
    model = PointingModel(**tomllib.loads(text[text.index("[mount.model]") :])["mount"]["model"])
    assert "sigma_deg" in text and "simulator" in text
    learned = load_state(folder / "state", "az-el").learned_mount
    assert astuple(model) == pytest.approx(learned.terms_deg, abs=1e-3)

    (folder / "state" / "learned-mount.json").unlink()
    assert main(["calibrate", "--config", str(folder / "station.toml"), "--learned"]) != 0
    assert "learned nothing" in capsys.readouterr().err


def test_a_controller_that_is_too_coarse_is_told_so_and_follows_the_prediction(tmp_path):
    world = polar(0, 15, stale=True, mount_error_deg=0.02)
    rig = station_in(world, tmp_path, **QUICK)
    rig.publish("rotator/state", {"state": "following", "step_deg": 1.0, "period_s": 1.0})
    rig.run_until(world.judged[1])
    assert rig.status["autotrack"]["state"] == "unable" and "steps of 1°" in rig.status["autotrack"]["detail"]
    assert "autotrack_unable" in rig.alarms and flight_of(world, rig).loss_db() < 0.3


def test_a_fault_in_the_loop_leaves_the_prediction_and_an_alarm(tmp_path, monkeypatch):
    monkeypatch.setattr("tracker.autotrack.steering.decide", lambda _: 1 / 0)
    flight = fly_station(polar(0, 10, mount_error_deg=0.02), tmp_path, **QUICK)
    assert flight.in_beam(after_s=1) == 1 and "autotrack_unable" in flight.rig.alarms


@pytest.mark.parametrize("command", ["stop", "stow"])
def test_a_stopped_or_stowed_dish_is_not_steered(tmp_path, command):
    world = polar(-3, 70, stale=True, faults=replace(MILD, on_after_s=15))
    rig = station_in(world, tmp_path, **QUICK)
    rig.run_until(world.judged[0] + 5 * SECOND_NS)
    assert rig.status["autotrack"]["state"] == "searching" and rig.command(command)["ok"]
    rig.run(3 if command == "stop" else 25)
    rested = len(rig.heard["pointing"]) - 1
    rig.run_until(world.judged[1])
    check_stream(rig.heard["pointing"], rig.station.settings.mount)
    assert len({tuple(angles(each)) for each in rig.heard["pointing"][rested:]}) == 1


def test_a_search_keeps_out_of_the_masks(tmp_path):
    world = polar(-9, 100, stale=True, faults=replace(MILD, on_after_s=50))
    zone = {"az_min_deg": 15, "az_max_deg": 18, "el_min_deg": 7.5, "el_max_deg": 8.5}
    flight = fly_station(world, tmp_path, mount={"keep_out": [zone], "horizon": [[0, 6], [180, 6]]}, **QUICK)
    mount, setpoints = flight.rig.station.settings.mount, flight.rig.heard["pointing"]
    check_stream(setpoints, mount)
    assert mount.mask_clearance_deg(*np.array([angles(each) for each in setpoints]).T).min() > -0.005
    assert "searching" in flight.states and flight.in_beam(after_s=90) == 1
    assert not flight.rig.alarms & {"command_refused", "no_path", "autotrack_unable"}
