import pytest

from tests.control.harness import Rig
from tests.stations import make_settings
from tracker.simulation.service import Simulation


@pytest.fixture
def rig(tmp_path):
    """A station at 2 Hz, by default two minutes into POLAR's pass of 09:58:59 to 10:10:36."""

    def make(start="2026-03-01T10:01:00Z", rotator_at=None, saved=None, stores=False, **tables):
        tables["pointing"] = {"rate_hz": 2, **tables.get("pointing", {})}
        settings = make_settings(tmp_path, **tables)
        simulation = Simulation(settings, start_deg=rotator_at) if rotator_at else None
        return Rig(settings, start, simulation, saved, stores)

    return make
