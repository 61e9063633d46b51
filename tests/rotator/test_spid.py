"""Our own SPID driver, against our emulators and against PyPI's rot2prog simulator."""

import contextlib
import itertools
import os
import pty
import select
import socket
import threading
import tty

import pytest
import rot2prog as peer

from tests.rotator.emulators import Drives, Spid, md01, rot2prog
from tests.servers import running, until
from tests.stations import AXIS, make_settings
from tracker.errors import InputError
from tracker.rotator.drivers.driver import Declined
from tracker.rotator.drivers.links import link_for
from tracker.rotator.drivers.port import Device
from tracker.rotator.drivers.spid import find_reply


def link_to(folder, device, baud=115_200, **tables):
    return link_for(
        make_settings(folder, bridge={"driver": "spid", "device": device, "baud": baud}, **tables)
    )


async def eventually(request):
    """On a loaded machine, an emulator's reply may come late."""
    for _ in range(10):
        with contextlib.suppress(Declined):
            return await request()
    raise AssertionError("it was declined ten times")


@pytest.mark.parametrize(
    ("make_box", "step_deg", "goal_deg"),
    [
        (md01, 0.01, (-123.45, 56.78)),
        (lambda drives: md01(drives, ascii_digits=True, tcp=True), 0.01, (-123.45, 56.78)),
        (lambda drives: md01(drives, fine=False), 0.1, (-123.4, 56.7)),
        (lambda drives: Spid(drives, 9600, 1, ascii_digits=True), 1, (-123, 56)),
        (rot2prog, 0.5, (-123.5, 56.5)),
    ],
    ids=["MD-01", "ASCII digits over TCP", "no hundredths", "whole degrees", "Rot2Prog at 600 baud"],
)
async def test_it_uses_the_finest_step_that_the_box_has(tmp_path, make_box, step_deg, goal_deg):
    with make_box(drives := Drives((-122, 55))) as box:
        async with link_to(tmp_path, box.device, box.baud).connect() as driver:
            assert driver.info.step_deg == step_deg and not drives.goals
            await eventually(lambda: driver.move(goal_deg))
            await until(lambda: drives.at_deg == pytest.approx(goal_deg))
            assert (await eventually(driver.read))[0] == pytest.approx(goal_deg)
            await eventually(lambda: driver.move((0, 0)))
            await eventually(driver.stop)
            await until(lambda: drives.is_halted)


@contextlib.contextmanager
def null_modem():
    """Two serial ports that are wired to each other."""
    (one, one_far), (other, other_far), ending = pty.openpty(), pty.openpty(), threading.Event()

    def relay():
        while not ending.is_set():
            for line in select.select([one, other], [], [], 0.05)[0]:
                os.write(other if line == one else one, os.read(line, 256))

    tty.setraw(one_far), tty.setraw(other_far)
    (thread := threading.Thread(target=relay, daemon=True)).start()
    yield os.ttyname(one_far), os.ttyname(other_far)
    ending.set()
    thread.join()  # the ports stay open, because the simulator's thread cannot be woken to end


@pytest.mark.parametrize(("divisor", "goal_deg"), [(1, (-45, 12)), (2, (400.5, 12.5)), (4, (10.5, 89.5))])
async def test_it_drives_a_simulator_that_we_did_not_write(tmp_path, divisor, goal_deg):
    with null_modem() as (ours, theirs):
        simulator = peer.ROT2ProgSim(theirs, divisor)
        async with link_to(tmp_path, ours).connect() as driver:
            assert driver.info.step_deg == 1 / divisor
            for _ in range(5):  # by then it has learnt that goals get no reply
                await driver.move(goal_deg)
            assert (await eventually(driver.read))[0] == goal_deg == (simulator._az, simulator._el)
            await eventually(driver.stop)
        simulator.stop()


@pytest.mark.parametrize(
    "mangle",
    [
        lambda _: b"",
        lambda it: it[:7],
        lambda it: it[3:],
        lambda it: it[:4] + b"\xff" + it[5:],
        lambda _: b"X W \r\n" * 9,
    ],
    ids=["missing", "cut short", "headless", "bad digit", "text"],
)
async def test_it_finds_its_place_after_a_bad_reply(tmp_path, mangle):
    with md01(Drives((12.34, 56.78))) as box:
        async with link_to(tmp_path, box.device).connect() as driver:
            box.mangle = mangle
            with pytest.raises(Declined):
                await driver.read()
            box.mangle = lambda reply: b"1700000000: Warning X1 \r\n" + reply
            assert (await eventually(driver.read))[0] == (12.34, 56.78)


async def test_one_garbled_divisor_never_scales_a_goal(tmp_path):
    count = itertools.count()
    with Spid(drives := Drives((10, 10)), 115_200, 2) as box:
        box.mangle = lambda reply: reply if next(count) else reply.replace(b"\x02", b"\x04")
        async with link_to(tmp_path, box.device).connect() as driver:
            await driver.move((20, 20))
        await until(lambda: drives.goals == [(20, 20)])


async def test_a_box_that_hears_but_no_longer_replies_is_stopped(tmp_path):
    with md01(drives := Drives((10, 10))) as box:
        link = link_to(tmp_path, box.device)
        async with link.connect():
            pass
        async with link.connect() as driver:
            assert {request[11] for request in box.requests} == {0x1F, 0x6F}  # no stop without a goal of ours
            await eventually(lambda: driver.move((200, 80)))
        box.mangle = lambda _: b""
        async with running(link.connect().__aenter__()):
            await until(lambda: drives.is_halted)
    assert drives.goals and drives.at_deg[0] < 200


async def test_goals_that_have_not_left_are_dropped_with_the_connection():
    with socket.create_server(("127.0.0.1", 0)) as server:
        async with Device(f"127.0.0.1:{server.getsockname()[1]}", 600).open():
            far_end = server.accept()[0]
        with far_end, pytest.raises(ConnectionResetError):  # an orderly close would go on sending them
            far_end.recv(1)


async def test_the_port_is_locked_and_a_second_user_is_told_so(tmp_path):
    with md01(Drives((0, 0))) as box:
        link = link_to(tmp_path, box.device)
        async with link.connect():
            with pytest.raises(OSError) as failure:
                async with link.connect():
                    pass
    assert "another program holds it" in link.explain(failure.value)


@pytest.mark.parametrize(
    ("device", "az_deg", "cure"),
    [
        (None, 270, "needs bridge.device"),
        ("ttyUSB0", 270, "HOST:PORT"),
        ("tcp://127.0.0.1:1", 270, "scheme"),
        ("./port", 720, "mount.az"),
    ],
)
def test_bad_settings_are_named(tmp_path, device, az_deg, cure):
    with pytest.raises(InputError, match=cure):
        link_to(tmp_path, device, mount={"az": {"min_deg": 0, "max_deg": az_deg, **AXIS}})


def test_a_reply_is_read_as_the_protocol_gives_it():
    assert find_reply(bytes([0x57, 3, 7, 2, 5, 2, 3, 9, 4, 0, 2, 0x20]), False).axes_deg == (12.5, 34)
    assert find_reply(b"X3823336052 ", True).axes_deg == (22.33, 0.52)
