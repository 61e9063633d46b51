"""Mangled replies at both drivers, and mangled messages at the bridge's core. Only refusals may come out."""

import asyncio
import contextlib
import json
import math

from tests.rotator.rig import command
from tracker.errors import InputError
from tracker.protocol.codec import decode, encode
from tracker.protocol.messages import RotatorState
from tracker.rotator.drivers.driver import Declined
from tracker.rotator.drivers.rotctld_line import Line
from tracker.rotator.drivers.rotctld_link import identify
from tracker.rotator.drivers.spid import find_reply

STATE = "1\n903\nmin_az=-270.0\nmax_az=540.0\nmin_el=-20.0\nmax_el=210.0\nsouth_zero=0\nrot_type=AzEl\ndone\n"
PROBE = f"RPRT 0\n{STATE}RPRT 0\n"
SESSION = f"{STATE}{PROBE}{PROBE}12.30\n45.60\nRPRT 0\nRPRT -11\n12.30\n45.60\nRPRT 0\n"
ODD_WORDS = [
    "nan",
    "inf",
    "-inf",
    "1e400",
    "1e30",
    "",
    "²",
    "9" * 900,
    "RPRT -",
    "RPRT -9" + "9" * 400,
    "405",
    "=",
]
SPID_REPLIES = [bytes([0x57, 3, 7, 2, 5, 2, 3, 9, 4, 0, 2, 0x20]), b"W3725\n3940\n ", b"X3823336052 "]


def garbled(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(data) + 1)
        data[at : at + chance.randint(0, 3)] = chance.randbytes(chance.randint(0, 2)) * chance.choice(
            [1, 1, 900]
        )
    return bytes(data)


def try_spid(chance):
    for fine in (False, True):
        if reply := find_reply(garbled(chance.choice(SPID_REPLIES) * 2, chance), fine):
            assert all(-360 <= each < 640 for each in reply.axes_deg) and all(reply.divisors or [1])


class Requests(list):
    write = list.append


async def try_rotctld(mount, chance):
    lines = SESSION.split("\n")
    key, sign, _ = lines[at := chance.randrange(len(lines))].rpartition("=")
    lines[at] = key + sign + chance.choice(ODD_WORDS)
    reader, requests = asyncio.StreamReader(limit=1024), Requests()
    reader.feed_data(chance.choice(["\n".join(lines).encode(), garbled(SESSION.encode(), chance)]))
    reader.feed_eof()
    with contextlib.suppress(Declined, OSError, InputError):
        driver = await identify(Line(reader, requests), mount)
        assert all(map(math.isfinite, (await driver.read())[0]))
        await driver.move((10, 20))
        await driver.stop()
    assert not any(b"nan" in each or b"inf" in each for each in requests)


def try_core(scene, mangled, chance):
    """`mangled` makes a damaged payload from a message and a source of chance."""
    latches = {"stop": {"held": ["a"], "lifted": ["a"]}}
    for leaf, message in {
        "pointing": json.loads(command(scene.tai_ns, *scene.dish.at_deg, mode="stow", az_rate_deg_s=0.1)),
        "command": {"action": "reset"},
        "status": {"state": "auto", "instance": "a", "latches": latches},
        "weather": {"time": "2026-03-01T00:00:00Z", "wind_m_s": 3},
        "rotator/state": {"state": "idle", "latches": latches},
    }.items():
        scene.core.on_message(leaf, mangled(message, chance), chance.random() < 0.2, scene.tai_ns)
    scene.run(0.1)
    assert not any(scene.mount.why_forbidden(goal_deg) for goal_deg in scene.goals[-1:])
    decode(encode(scene.states[-1]), RotatorState)
