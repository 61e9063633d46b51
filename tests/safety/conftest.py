import pytest

from tests.safety.judge import Judge
from tests.safety.world import Bridge, PlainController, World
from tests.stations import make_settings

QUIET, IN_A_PASS = "2026-03-01T08:00:00Z", "2026-03-01T10:01:00Z"
WALL = {"az_min_deg": 140, "az_max_deg": 170, "el_min_deg": 0, "el_max_deg": 35}
WEST_OF_WALL, EAST_OF_WALL = (100, 10), (200, 10)


@pytest.fixture
def scene(tmp_path):
    """A judged world with a daemon that commands it. Given a place, the dish is held there by a `goto`."""

    def make(at=None, start=QUIET, walls=(), controller=Bridge, dish=None, daemon=True, **tables):
        for name, usual in (
            ("pointing", {"rate_hz": 5}),
            ("bridge", {"rate_hz": 5}),
            ("schedule", {"ahead_hours": 1}),
            ("weather", {"calm_s": 10}),
            ("mount", {"keep_out": list(walls)}),
        ):
            tables[name] = usual | tables.get(name, {})
        world = World(make_settings(tmp_path, **tables), start, at, controller, **(dish or {}))
        world.judge = Judge(world, keep_outs=walls)
        if daemon:
            world.start_daemon()
            world.run(0.6)
            if at:
                world.command("goto", az_deg=at[0], el_deg=at[1])
            world.run(2)
        return world

    return make


@pytest.fixture(params=[Bridge, PlainController], ids=["bridge", "plain"])
def controller(request):
    """Our bridge, and a controller that leaves every mask and latch to the daemon."""
    return request.param
