"""Odd `status` and `rotator/state` messages, in seeded mixtures."""

import random

from tests.control.invariants import check_command
from tests.safety.conftest import IN_A_PASS
from tests.safety.world import PlainController

ODD = [None, True, -1, 0, 1e308, 3600, "", "\0", "stopped", "9999-12-31T00:00:00Z", [], {}, [900, -900], [1]]
LATCH = {"held": ["rotator_jam-1"], "lifted": ["a"]}
USUAL = {
    "status": {"time": IN_A_PASS, "state": "wind", "axes_deg": [1, 2], "alarms": []},
    "rotator/state": {"state": "refusing", "reason": "mask", "delay_s": 1, "period_s": 1, "step_deg": 1},
}


def test_none_breaks_the_daemon_or_lifts_a_stop(scene):
    world, chance = scene(start=IN_A_PASS, controller=PlainController), random.Random(1)
    for stopped in (False, True):
        if stopped:
            world.command("stop")
        for _ in range(150):
            leaf = chance.choice(list(USUAL))
            latch = LATCH | {chance.choice([*LATCH]): chance.choice(ODD)}
            fields = USUAL[leaf] | ({"latches": {"stop": latch}} if stopped else {})
            world.publish(leaf, **fields | {chance.choice([*USUAL[leaf], "detail"]): chance.choice(ODD)})
            world.step()
            check_command(world.last("pointing"), world.settings.mount)
            assert "stopped" in world.host.alarms or not stopped
    assert {"bad_message", "rotator_refusing"} <= world.raised
