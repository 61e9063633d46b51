"""The loop inside the daemon's core, on a virtual clock, with simulated drives and receiver."""

import pytest

from tests.autotrack.scenes import polar
from tests.autotrack.world import flight_of, station_in
from tests.control.invariants import check_stream
from tracker.control.requests import TrajectoryRequest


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
