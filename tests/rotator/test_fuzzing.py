import random

from benchmarks._fuzzing import mangled
from tests.rotator.fuzzing import try_core, try_rotctld, try_spid
from tests.rotator.scene import Scene
from tests.rotator.test_core import STOWS, WALLED, WEST
from tests.rotator.test_gate import MOUNT


async def test_mangled_replies_give_only_refusals():
    chance = random.Random(1)
    for _ in range(1500):
        try_spid(chance)
        await try_rotctld(MOUNT, chance)


def test_mangled_messages_never_give_a_forbidden_goal_or_an_unreadable_state(tmp_path):
    chance, scene = random.Random(1), Scene(tmp_path, WEST, mount=WALLED, **STOWS)
    for _ in range(400):
        try_core(scene, mangled, chance)
    assert scene.goals
