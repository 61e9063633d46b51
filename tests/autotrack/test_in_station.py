"""The time-bias loop inside the daemon's core, on a virtual clock, with simulated drives and receiver."""

import pytest

from tests.autotrack.loop import HALF_BEAM_DEG, WatchedReceiver
from tests.control.harness import Rig
from tests.control.invariants import check_stream
from tests.paths import CASES
from tests.stations import make_settings
from tracker.control.requests import TrajectoryRequest
from tracker.earth.timetext import parse_time
from tracker.formats.load import load_orbits
from tracker.orbits.biased import BiasedOrbit
from tracker.simulation.service import Simulation
from tracker.store.files import load_state


def test_a_late_satellite_is_found_though_each_plan_comes_seconds_late(tmp_path):
    """As in a rehearsal at 20 times real speed."""
    settings = make_settings(
        tmp_path, pointing={"time_bias": "auto", "rate_hz": 2}, schedule={"ahead_hours": 1}
    )
    truth = BiasedOrbit(load_orbits(CASES / "polar.tle")[0], -7)
    receiver = WatchedReceiver(settings.site, HALF_BEAM_DEG, [truth], settings.atmosphere)
    rig = Rig(settings, "2026-03-01T09:58:20Z", Simulation(settings, receiver, start_deg=(16, 6)))
    rig.delays_s[TrajectoryRequest] = 2.5
    rig.run_until("2026-03-01T10:00:40Z")

    check_stream(rig.heard["pointing"], settings.mount)
    assert receiver.flight(parse_time("2026-03-01T09:59:45Z"), rig.tai_ns).in_beam == 1
    published = rig.status["time_bias"]
    assert published["state"] == "locked"
    assert published["time_s"] == pytest.approx(-7, abs=0.3)
    assert 0 < published["sigma_s"] < 0.5


def test_the_estimate_outlives_a_restart_but_not_new_elements(tmp_path):
    def station(start, elements):
        (tmp_path / "own.tle").write_text(elements)
        tables = {"orbits": {"sources": ["own.tle"]}, "schedule": {"ahead_hours": 1}}
        settings = make_settings(tmp_path, pointing={"time_bias": "auto", "rate_hz": 2}, **tables)
        receiver = WatchedReceiver(settings.site, HALF_BEAM_DEG, [truth], settings.atmosphere)
        simulation = Simulation(settings, receiver, start_deg=(186, 10))
        return Rig(settings, start, simulation, load_state(settings.state_dir, "az-el"), stores=True)

    elements = (CASES / "polar.tle").read_text()
    truth = BiasedOrbit(load_orbits(CASES / "polar.tle")[0], -4)
    rig = station("2026-03-01T10:09:40Z", elements)
    rig.run_until("2026-03-01T10:10:40Z")
    assert rig.heard["report"][-1]["time_bias"]["time_s"] == pytest.approx(-4, abs=0.4)

    rig = station("2026-03-01T11:37:00Z", elements)
    rig.run(5)
    assert rig.status["time_bias"]["state"] == "holding"
    assert rig.status["time_bias"]["time_s"] == pytest.approx(-4, abs=0.4)

    # Nine seconds newer, with the same checksum.
    rig = station("2026-03-01T11:37:00Z", elements.replace("26060.00000000", "26060.00010900"))
    rig.run(5)
    assert rig.status["time_bias"] == {"time_s": 0, "sigma_s": None, "state": "predicted"}
