"""The real rotctld with its real backends, on a pty, against emulated controllers."""

import asyncio
import contextlib
import re

import pytest
from structlog.testing import capture_logs

from tests.rotator.emulators import (
    Drives,
    EasyComm,
    Gs232b,
    Hamlib,
    Rt21,
    Spid,
    false_divisor,
    md01,
    once,
    rot2prog,
)
from tests.rotator.rig import Tap
from tests.servers import free_port, until
from tests.stations import AXIS, make_settings
from tracker.errors import InputError
from tracker.rotator.drivers.driver import Declined
from tracker.rotator.drivers.hamlib_spid import StrayWatch
from tracker.rotator.drivers.rotctld_link import RotctldLink


def travel(least_deg, most_deg):
    return {"az": {"min_deg": least_deg, "max_deg": most_deg, **AXIS}, "stow_deg": [max(least_deg, 0), 90]}


def link_to(folder, address, az_deg=(0, 360)):
    return RotctldLink(make_settings(folder, mount=travel(*az_deg), bridge={"rotctld": address}))


@contextlib.asynccontextmanager
async def connected(folder, model, box, *words, az_deg=(0, 360)):
    with box, Hamlib(folder, model, box, *words) as rotctld:
        async with link_to(folder, rotctld.address, az_deg).connect() as driver:
            yield driver


def gs232(at_deg=(5, 45)):
    return Gs232b(Drives(at_deg, 1000), 9600)


@pytest.mark.parametrize(
    ("model", "make_box", "goal_deg"),
    [
        (204, lambda drives: EasyComm(drives, 19_200), (123.4, 56.7)),
        (603, lambda drives: Gs232b(drives, 9600), (123, 57)),
        (901, rot2prog, (123.5, 56.5)),
        (903, md01, (123.3, 56.3)),  # in single precision, these would be truncated to 123.2 and 56.2
    ],
)
async def test_a_goal_lands_on_its_step_and_a_stop_halts_both_axes(tmp_path, model, make_box, goal_deg):
    drives = Drives((120, 55))
    async with connected(tmp_path, model, make_box(drives)) as driver:
        assert (await driver.read())[0] == (120, 55) and not drives.goals
        await driver.move(goal_deg)
        await until(lambda: drives.at_deg == pytest.approx(goal_deg))
        assert (await driver.read())[0] == pytest.approx(goal_deg)
        await driver.move((300, 0))
        assert await driver.stop()
        await until(lambda: drives.is_halted)
    assert drives.at_deg[0] < 300


@pytest.mark.parametrize(
    ("model", "make_box", "read_s", "goal_s"), [(903, md01, 0, 0.28), (901, rot2prog, 0.217, 0.634)]
)
async def test_spids_readings_and_goals_are_timed_as_its_backend_makes_them(
    tmp_path, model, make_box, read_s, goal_s
):
    async with connected(tmp_path, model, make_box(Drives((10, 10)))) as driver:
        for _ in range(2):
            await driver.read()  # the quickest counts, so a loaded machine has three tries
        assert (await driver.read())[1] == pytest.approx(read_s, abs=0.16)
        await driver.move((10, 10))  # the first waits for the box's divisor
        await driver.read()
        assert await driver.move((10, 10)) == pytest.approx(goal_s, abs=0.2)


async def refusal(folder, model, box, *words, az_deg):
    with pytest.raises(InputError) as refused:
        async with connected(folder, model, box, *words, az_deg=az_deg):
            pass
    assert not box.drives.goals
    return str(refused.value)


@pytest.mark.parametrize("words", [(), ("-C", "min_az=-270")])
async def test_a_negative_azimuth_is_refused_on_a_gs232_and_wider_limits_are_not_advised(tmp_path, words):
    message = await refusal(tmp_path, 603, gs232(), *words, az_deg=(-180, 450))
    assert "only 0° to 450°" in message and "mount.az.min_deg" in message and "-C" not in message


@pytest.mark.parametrize(
    ("words", "az_deg", "goal_deg", "lands_deg"),
    [
        ((), (0, 450), 449, 449),
        (("-o", "10"), (-10, 440), -10, 0),
        (("-o", "-10.5"), (10.5, 460.5), 460.5, 450),
        (("-o", "10", "-C", "min_az=0,max_az=360"), (-10, 350), -5, 5),
        (("-o", "7", "-C", "min_az=5,max_az=355"), (-2, 348), -2, 5),
        (("-C", "min_az=0,max_az=360,south_zero=1"), (-180, 179), -170, 10),
        (("-C", "min_az=0,max_az=360,south_zero=1"), (180, 539), 500, 320),
    ],
)
async def test_a_travel_that_the_rotator_really_has_is_driven(tmp_path, words, az_deg, goal_deg, lands_deg):
    with gs232() as box, Hamlib(tmp_path, 603, box, *words) as rotctld:
        for _ in range(2):  # finding the offset must leave rotctld's limits as they were
            async with link_to(tmp_path, rotctld.address, az_deg).connect() as driver:
                await driver.move((goal_deg, 45))
                await until(lambda: box.drives.at_deg == pytest.approx((lands_deg, 45)))
                assert (await driver.read())[0] == (goal_deg, 45)
                assert driver.info.travel_deg[0] == pytest.approx(az_deg, abs=1)


@pytest.mark.parametrize(
    ("model", "words", "az_deg", "cure"),
    [
        (
            603,
            ("-o", "10", "-C", "min_az=0,max_az=360"),
            (10, 370),
            "only -10° to 350°.*-C min_az=20,max_az=380",
        ),
        (603, ("-O", "-5"), (0, 360), "mount.el .* only 5° to 185°"),
        (603, ("-C", "min_az=0,max_az=360,south_zero=1"), (0, 360), "mount.model.az_zero_deg = 180"),
        (603, ("-C", "min_az=0,max_az=360,south_zero=1"), (-180, 180), "mount.model.az_zero_deg = 180"),
        (611, ("-C", "max_el=90"), (0, 360), "only one axis"),
        (405, (), (0, 359), "never drives the RT-21's elevation"),
    ],
)
async def test_what_cannot_be_driven_rightly_is_refused_with_its_cure(tmp_path, model, words, az_deg, cure):
    box = Rt21(Drives((5, 45)), 4800) if model == 405 else gs232()
    assert re.search(cure, await refusal(tmp_path, model, box, *words, az_deg=az_deg))


async def test_spid_keeps_a_negative_azimuth(tmp_path):
    async with connected(tmp_path, 903, box := md01(Drives((0, 0))), az_deg=(-180, 540)) as driver:
        await driver.move((-5, 0))
    assert box.drives.goals == [(-5, 0)]


@contextlib.asynccontextmanager
async def firmware(answers):
    """A made-up server. `answers` maps a request's first word to its answer, and the rest are ignored."""
    requests = []

    async def serve(reader, writer):
        with contextlib.suppress(OSError, asyncio.CancelledError):
            while line := await reader.readline():
                requests.append(line.decode().strip())
                delay_s, answer = answers.get(line.decode().split()[0], (0, ""))
                await asyncio.sleep(delay_s)
                writer.write(answer.encode())
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}", requests


BARE = {"p": (0, "5.000000\n45.000000\n"), "P": (0, "RPRT 0\n"), "S": (0, "RPRT 0\n")}
RT_21_STATE = "1\n405\nmin_az=0\nmax_az=359.9\nmin_el=0\nmax_el=90\nsouth_zero=0\ndone\n"


async def test_firmware_that_ignores_dump_state_is_driven_without_limits(tmp_path):
    async with firmware(BARE) as (address, requests), link_to(tmp_path, address).connect() as driver:
        await driver.move((20, 45))
        assert driver.info.travel_deg is None and (await driver.read())[0] == (5, 45)
    assert "P 20.0000 45.0000" in requests


@pytest.mark.parametrize("answer", [RT_21_STATE.replace("405", "1"), "RPRT 0\n"], ids=["limits", "none"])
async def test_a_slow_answer_to_dump_state_is_not_taken_for_silence(tmp_path, answer):
    answers = BARE | {"\\dump_state": (1.2, answer), "\\set_conf": (0, "RPRT -1\n")}
    async with firmware(answers) as (address, _):
        link = link_to(tmp_path, address, (0, 359))
        with pytest.raises(OSError) as failure:
            async with link.connect():
                pass
        assert "Start rotctld" not in link.explain(failure.value)
        async with link.connect() as driver:
            assert bool(driver.info.travel_deg) == ("done" in answer) and (await driver.read())[0] == (5, 45)


async def test_a_mended_rt21_is_driven_and_its_stop_is_known_to_be_half_of_one(tmp_path):
    caps = "Backend version:\t20220104.0\nRPRT 0\n"
    answers = {"\\dump_state": (0, RT_21_STATE), "\\dump_caps": (0, caps), "\\set_conf": (0, "RPRT -1\n")}
    server = firmware(BARE | answers)
    async with server as (address, requests), link_to(tmp_path, address, (0, 359)).connect() as driver:
        assert not await driver.stop()
    assert requests[-1] == "S"


async def test_a_relay_that_hides_its_model_gets_no_negative_azimuth(tmp_path):
    state = "1\n2\nmin_az=-180\nmax_az=450\nmin_el=0\nmax_el=180\nsouth_zero=0\ndone\n"  # before a GS-232
    async with firmware(BARE | {"\\dump_state": (0, state), "\\set_conf": (0, "RPRT -1\n")}) as (address, _):
        with pytest.raises(InputError, match="names the far rotctld"):
            async with link_to(tmp_path, address, (-180, 450)).connect():
                pass
        async with link_to(tmp_path, address, (0, 450)).connect():
            pass


QUICK = ("-C", "post_write_delay=20")
HASTY = ("-C", "post_write_delay=20,timeout=100")


@pytest.mark.parametrize(("at_deg", "garbled"), [((10, 10), 0), ((39.9, 39.9), 1), ((11.1, 40), 2)])
async def test_no_one_reply_can_scale_the_first_goal_of_a_box_that_counts_tenths(tmp_path, at_deg, garbled):
    async with connected(tmp_path, 903, box := md01(drives := Drives(at_deg)), *HASTY) as driver:
        box.mangle = once(false_divisor, garbled)
        await driver.move((60, 20))
        box.mangle = false_divisor
        await driver.move((61, 21))
    assert drives.goals == [(60, 20), (61, 21)]


@pytest.mark.parametrize("divisor", [1, 2, 4])
async def test_a_coarse_box_is_not_taken_for_tenths_by_one_reply_and_is_warned_of_once(tmp_path, divisor):
    box = Spid(drives := Drives((11, 11)), 115_200, divisor, answers_goals=True)
    box.mangle = once(lambda reply: reply[:5] + b"\n" + reply[6:10] + b"\n ")
    with capture_logs() as logs:
        async with connected(tmp_path, 903, box, *HASTY) as driver:
            for _ in range(3):
                await driver.move((12, 12))
                await driver.read()
    assert drives.goals == [(12, 12)] * 3 and str(logs).count('bridge.driver = "spid"') == 1


async def test_a_rotctld_that_refuses_raw_requests_is_left_to_read_the_divisor(tmp_path):
    box = Spid(Drives((10, 10)), 115_200, 2, answers_goals=True)
    with box, Hamlib(tmp_path, 903, box, "-C", f"{HASTY[1]},az_resolution=10,el_resolution=10") as rotctld:
        async with Tap(rotctld.port) as tap, link_to(tmp_path, tap.address).connect() as driver:
            tap.faults["+w"] = iter(["RPRT -11"] * 5)
            await driver.move((60, 20))
    assert box.drives.goals == [(60, 20)]


@pytest.mark.parametrize("is_stopped", [True, False], ids=["stopped", "killed"])
async def test_a_resolution_that_we_set_does_not_outlive_a_change_of_the_box(tmp_path, is_stopped):
    with md01(drives := Drives((10, 10), 1000)) as box, Hamlib(tmp_path, 903, box, *HASTY) as rotctld:
        link = link_to(tmp_path, rotctld.address)
        async with contextlib.AsyncExitStack() as stack:
            driver = await stack.enter_async_context(link.connect())
            await driver.move((11, 11))
            if is_stopped:
                await driver.stop()
            else:
                await stack.aclose()
                driver = await stack.enter_async_context(link.connect())
            box.divisor = 2
            await driver.move((60, 20))
    assert drives.goals[-1] == (60, 20)


@pytest.mark.parametrize(
    ("fault", "setting"),
    [
        (false_divisor, ""),
        (lambda reply: b"\x01" + reply, ""),  # Hamlib 4.5 then reads every reply one byte out of place
        (bytes, ",az_resolution=4,el_resolution=4"),
    ],
    ids=["divisor", "stray byte", "wrong setting"],
)
async def test_a_false_goal_is_stopped_at_the_next_reading_and_not_repeated(tmp_path, fault, setting):
    box = Spid(drives := Drives((10, 10), 1000), 115_200, 2)
    async with connected(tmp_path, 901, box, "-C", HASTY[1] + setting) as driver:
        if not setting:
            await driver.move((10, 10))  # the box is asked for its divisor only before this one
        await driver.read()
        box.mangle = once(fault)
        await driver.move((10, 10))
        await until(lambda: abs(drives.at_deg[0] - 10) > 2)
        with contextlib.suppress(Declined):
            await driver.read()
        assert drives.is_halted and (await driver.read())[0] == pytest.approx(drives.at_deg, abs=0.5)
        await driver.move((11, 11))
        await until(lambda: drives.goals[-1] == (11, 11))


async def test_a_stray_byte_at_rest_does_not_falsify_the_first_goal(tmp_path):
    async with connected(tmp_path, 901, box := Spid(Drives((10, 10)), 115_200, 2), *HASTY) as driver:
        box.mangle = once(lambda reply: reply + b"\x01")
        await driver.read()
        await driver.move((60, 20))
        await until(lambda: box.drives.goals == [(60, 20)])


async def test_a_rot2prog_whose_resolution_rotctld_was_given_is_not_scaled_by_replies(tmp_path):
    box = Spid(drives := Drives((10, 10)), 115_200, 2)
    box.mangle = false_divisor
    async with connected(tmp_path, 901, box, "-C", f"{HASTY[1]},az_resolution=2,el_resolution=2") as driver:
        await driver.move((60, 20))
        await until(lambda: drives.goals == [(60, 20)])


def test_a_slow_drift_off_the_way_adds_up_but_a_lagging_dish_has_not_strayed():
    drifting, lagging = StrayWatch(), StrayWatch()
    strays = []
    for count in range(5):
        strays.append(drifting.has_strayed((10 - count / 2, 10)))
        assert not lagging.has_strayed((10 + count, 10))
        drifting.on_goal((20, 10))
        lagging.on_goal((15 + 5 * count, 10 + count))
    assert strays == [False, False, False, True, True]


def test_a_dish_that_runs_on_towards_a_replaced_goal_has_strayed_only_when_it_passes_it():
    watch = StrayWatch()
    watch.has_strayed((10, 10))
    watch.on_goal((20, 10))
    strays = []
    for az_deg in (12, 15, 18, 20, 22):
        watch.on_goal((5, 10))
        strays.append(watch.has_strayed((az_deg, 10)))
    assert strays == [False, False, False, False, True]


def test_goals_that_the_dish_has_passed_do_not_excuse_a_run_backwards():
    watch = StrayWatch()
    for az_deg in range(10, 20, 2):
        assert not watch.has_strayed((az_deg, 10))
        watch.on_goal((az_deg + 2, 10))
    assert watch.has_strayed((16, 10))


async def test_a_dish_that_strays_again_is_reported_without_waiting_for_the_box(tmp_path):
    async with connected(tmp_path, 903, box := md01(drives := Drives((10, 10), 1000)), *HASTY) as driver:
        await driver.read()
        for az_deg in (30, 50):
            await driver.move((10, 10))
            drives.go(az_deg, 10)
            await until(lambda az_deg=az_deg: drives.at_deg[0] == pytest.approx(az_deg))
            box.requests.clear()
            assert (await driver.read())[0] == (az_deg, 10)
        assert [request[11] for request in box.requests] == [0x1F, 0x0F]
        assert await driver.prepare() and not await driver.prepare()


async def test_a_long_timeout_in_rotctld_does_not_put_the_answers_out_of_step(tmp_path):
    box = Spid(Drives((10, 10)), 115_200, 2)
    async with connected(tmp_path, 901, box, "-C", "post_write_delay=20,timeout=3300") as driver:
        await driver.move((11, 11))
        await driver.read()
    assert box.drives.goals == [(11, 11)]


async def slew(driver, rest_goals):
    for az_deg in [10] * rest_goals + list(range(12, 50, 2)):
        await driver.move((az_deg, 10))
        await driver.read()


@pytest.mark.parametrize("rest_goals", [0, 20])
async def test_an_md01_behind_the_rot2prog_backend_is_stopped_and_refused(tmp_path, rest_goals):
    async with connected(tmp_path, 901, md01(drives := Drives((10, 10), 1000)), *QUICK) as driver:
        with pytest.raises(InputError, match="-m 903"):
            await slew(driver, rest_goals)
        assert drives.is_halted and drives.at_deg[0] < 40


async def test_a_quick_box_that_only_trails_its_goals_is_tried_once_and_driven_on(tmp_path):
    async with connected(tmp_path, 901, box := Spid(Drives((10, 10)), 115_200, 10), *QUICK) as driver:
        await slew(driver, 0)
        await until(lambda: box.drives.goals[-1] == (48, 10))
    assert sum(request[11] == 0x0F for request in box.requests) <= 2  # at rest, and moving


@pytest.mark.parametrize("model", [1001, 2201])
async def test_a_backend_that_rounds_elevation_gets_goals_in_whole_degrees(tmp_path, model):
    async with connected(tmp_path, model, gs232()) as driver:
        assert driver.info.step_deg == 1


async def test_a_cancelled_connect_leaves_the_limits_of_a_rotctld_with_an_offset(tmp_path):
    async def travel_deg(address):
        async with link_to(tmp_path, address, (0, 340)).connect() as driver:
            return driver.info.travel_deg[0]

    with gs232() as box, Hamlib(tmp_path, 603, box, "-o", "10", "-C", "min_az=5,max_az=355") as rotctld:
        async with Tap(rotctld.port) as tap:
            tap.delay_s = 0.1
            connecting = asyncio.create_task(travel_deg(tap.address))
            await until(lambda: tap.sent("\\set_conf"))
            connecting.cancel()
            await asyncio.wait([connecting])
            await asyncio.sleep(tap.delay_s)
        assert await travel_deg(rotctld.address) == (-5, 345)


async def break_probes(folder, rotctld, passed, times):
    """Break connections after `passed` settings have reached rotctld, and before the next does."""
    async with Tap(rotctld.port) as tap:
        for _ in range(times):
            tap.faults["\\set_conf"] = iter([""] * passed + [None])
            with pytest.raises(ConnectionError):
                async with link_to(folder, tap.address).connect():
                    pass


@pytest.mark.parametrize(
    ("offset_deg", "passed", "times"), [(10, 1, 1), (-10.123, 1, 2), (10, 3, 2), (0, 1, 1)]
)
async def test_limits_that_broken_probes_left_shifted_are_put_back(tmp_path, offset_deg, passed, times):
    words = ["-o", str(offset_deg), "-O", "3", "-C", "min_az=5,max_az=449.999,min_el=1"]
    with gs232() as box, Hamlib(tmp_path, 603, box, *words) as rotctld:
        await break_probes(tmp_path, rotctld, passed, times)
        for _ in range(2):
            async with link_to(tmp_path, rotctld.address, (30, 340)).connect() as driver:
                assert driver.info.travel_deg[0] == pytest.approx((5 - offset_deg, 449.999 - offset_deg))
                assert driver.info.travel_deg[1] == (-2, 177)
                await driver.move((5.01 - offset_deg, -2))
                with pytest.raises(Declined):
                    await driver.move((4.99 - offset_deg, -2))


async def test_more_broken_probes_than_can_be_counted_are_refused(tmp_path):
    with gs232() as box, Hamlib(tmp_path, 603, box, "-o", "-10") as rotctld:
        await break_probes(tmp_path, rotctld, 1, 3)
        with pytest.raises(InputError, match="Restart rotctld"):
            async with link_to(tmp_path, rotctld.address, (30, 340)).connect():
                pass


async def test_a_controller_that_takes_ten_seconds_is_waited_for(tmp_path):
    async with connected(tmp_path, 603, box := gs232(), "-C", "post_write_delay=5000") as driver:
        await driver.move((20, 45))
    assert box.drives.goals == [(20, 45)]


async def test_only_a_refused_connection_says_to_start_rotctld(tmp_path):
    link = link_to(tmp_path, f"127.0.0.1:{free_port()}")
    with pytest.raises(OSError) as failure:
        async with link.connect():
            pass
    assert "Start rotctld" in link.explain(failure.value)
    assert "Check the network" in link.explain(TimeoutError())
