"""The bridge between real Mosquitto and real rotctld. The commands are made up here."""

import asyncio
import contextlib
import itertools
import signal

import pytest
from structlog.testing import capture_logs

from tests.rotator.emulators import Drives, Hamlib, md01
from tests.rotator.rig import Process, Tap, command, now_ns
from tests.servers import Rotctld, ScriptedNtp, running, until, wait_until
from tests.stations import make_settings, write_station
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import parse_time
from tracker.rotator.bridge import Bridge
from tracker.rotator.drivers.driver import Declined
from tracker.rotator.drivers.rotctld_link import RotctldLink

POINTING = "tracker/test/pointing"


@pytest.fixture
async def tap(rotctld):
    async with Tap(rotctld.port) as tap:
        yield tap


@pytest.fixture
def bridged(tmp_path, broker, tap):
    @contextlib.asynccontextmanager
    async def start(rate_hz=20, **tables):
        bridge = {"rotctld": tap.address, "rate_hz": rate_hz}
        settings = make_settings(tmp_path, mqtt={"url": broker.url}, bridge=bridge, **tables)
        with capture_logs() as logs:
            async with running(Bridge(settings).run()):
                await until(lambda: logged(logs, "broker connected") and logged(logs, "rotctld connected"))
                yield logs

    return start


def logged(logs, event, **fields):
    return [line for line in logs if line["event"] == event and fields.items() <= line.items()]


async def send(listener, az_deg=lambda _: 2.0, el_deg=1.0, offset_s=0.0, valid_s=0.5, **more):
    for count in itertools.count():
        tai_ns = now_ns() + ns_from_s(0.1 + offset_s)
        listener.publish(POINTING, command(tai_ns, az_deg(count), el_deg, valid_s, **more), qos=0)
        await asyncio.sleep(0.02)


def creeping(count):
    return 1 + count / 1000


async def test_it_stops_an_md01_behind_the_rot2prog_backend_and_exits_2(tmp_path, broker, listener):
    with md01(Drives((1, 1))) as box, Hamlib(tmp_path, 901, box, "-C", "min_az=-270") as rotctld:
        config = write_station(tmp_path, mqtt={"url": broker.url}, bridge={"rotctld": rotctld.address})
        with Process(tmp_path, "bridge", "--config", config) as bridge:
            await until(lambda: "rotctld connected" in bridge.log)
            async with running(send(listener, lambda count: 1 + count / 25)):
                assert await asyncio.to_thread(bridge.popen.wait, 90) == 2
            assert "-m 903" in bridge.log and "could not stop" not in bridge.log
        assert box.drives.is_halted


async def test_no_goal_follows_a_stop_that_came_while_a_spid_box_was_being_asked(tmp_path, broker, listener):
    def stop_when_asked(request):
        if request.startswith(b"W00"):
            listener.publish("tracker/test/command", {"action": "stop"})
        return request

    with md01(Drives((1, 1))) as box, Hamlib(tmp_path, 903, box, "-C", "min_az=-270") as rotctld:
        box.mishear = stop_when_asked
        settings = make_settings(tmp_path, mqtt={"url": broker.url}, bridge={"rotctld": rotctld.address})
        async with running(Bridge(settings).run()), running(send(listener)):
            await until(lambda: any(request[11] == 0x0F for request in box.requests))
    assert not box.drives.goals


async def test_it_moves_the_rotator_reports_it_and_stops_it_when_commands_cease(bridged, listener, tap):
    async with bridged():
        async with running(send(listener)):
            await until(lambda: any(at["az_deg"] == 2 for at in listener.json("rotator/position")))
        await until(lambda: [line for line in tap.lines if line != "p"][-1] == "S")
    assert set(map(tuple, tap.sent("P"))) == {("2.0000", "1.0000")}
    position = listener.heard("rotator/position")[-1]
    assert position.json["el_deg"] == 1
    assert abs(parse_time(position.json["time"]) - now_ns()) < 20 * SECOND_NS


async def test_retained_and_simulated_commands_move_nothing(bridged, listener, tap):
    listener.publish(POINTING, command(now_ns() + SECOND_NS, valid_s=2), retain=True)
    async with bridged() as logs, running(send(listener, simulated=True)):
        await until(lambda: logged(logs, "command dropped", reason="simulated") and len(tap.sent("p")) > 10)
    assert len(logged(logs, "command dropped")) == 2  # one line for each reason, not for each command
    assert logged(logs, "command dropped", reason="retained")
    assert not tap.sent("P")


async def test_a_frozen_brokers_backlog_moves_nothing(bridged, broker, listener, tap, monkeypatch):
    # The client would drop the connection, and the backlog with it. Here the expiry alone must do.
    monkeypatch.setattr("tracker.mqtt.connection._LOST_BEATS", 1000)
    async with bridged() as logs:
        async with running(send(listener)):
            await until(lambda: tap.azimuths)
        broker.freeze()
        async with running(send(listener, lambda _: 99.0)):
            await asyncio.sleep(4.3)
        await asyncio.sleep(0.7)
        await until(lambda: tap.sent("S"))
        broker.thaw()
        async with running(send(listener, lambda _: 3.0)):
            await until(lambda: 3 in tap.azimuths)
    assert logged(logs, "command dropped", reason="expired")
    assert set(tap.azimuths) == {2, 3}


@pytest.mark.parametrize("word", ["P", "p"])
@pytest.mark.parametrize("answers", [[None], ["RPRT -5"] * 5, ["what?"]], ids=["drop", "timeouts", "junk"])
async def test_it_recovers_from_rotctlds_faults(bridged, listener, tap, word, answers):
    async with bridged(), running(send(listener, creeping)):
        await until(lambda: tap.azimuths)
        tap.faults[word] = faults = iter(answers)
        await until(lambda: not faults.__length_hint__())
        moves, positions = len(tap.azimuths), len(listener.heard("rotator/position"))
        await until(lambda: len(tap.azimuths) > moves + 2)
        await until(lambda: len(listener.heard("rotator/position")) > positions + 2)
    assert tap.connections == (1 if len(answers) == 5 else 2)


async def test_pointing_goes_on_without_feedback(bridged, listener, tap):
    tap.faults["p"] = itertools.repeat("RPRT -11")
    async with bridged() as logs, running(send(listener, creeping)):
        await until(lambda: len(tap.azimuths) > 5)
    assert len(tap.sent("p")) == len(logged(logs, "no position")) == 1
    assert not listener.heard("rotator/position")


async def test_a_stop_stays_owed_through_errors_and_a_lost_connection(bridged, listener, tap):
    tap.faults["S"] = iter(["RPRT -5", None])
    async with bridged() as logs:
        async with running(send(listener, valid_s=2)):
            await until(lambda: tap.azimuths)
        await until(lambda: logged(logs, "rotator stopped"))
    assert len(tap.sent("S")) == 3


async def test_a_rotator_without_a_stop_is_sent_to_where_it_is(bridged, listener, tap):
    tap.faults["S"] = itertools.repeat("RPRT -11")
    async with bridged(), running(send(listener, lambda _: 250.0)):
        await until(lambda: tap.azimuths)
    assert tap.azimuths[0] == 250
    assert tap.azimuths[-1] < 200


@pytest.mark.parametrize("reading", ["200\n80", "-3\n0"], ids=["wild", "plausible"])
async def test_a_false_reading_never_turns_a_stop_into_a_slew(bridged, listener, tap, reading):
    tap.faults["S"] = itertools.repeat("RPRT -11")
    async with bridged() as logs:
        await until(lambda: listener.heard("rotator/position"))
        async with running(send(listener, valid_s=2)):
            await until(lambda: tap.azimuths)
        tap.faults["p"] = (reading if "S" in tap.lines else "" for _ in itertools.count())
        await until(lambda: logged(logs, "rotator stopped"))
    assert tap.lines[tap.lines.index("S") + 2].startswith("P")
    assert all(0 <= az_deg <= 2 for az_deg in tap.azimuths)


async def test_a_stop_sends_no_goal_to_a_rotator_that_has_none(bridged, listener, tap):
    tap.faults = {"S": itertools.repeat("RPRT -11"), "p": itertools.repeat("0\n0")}
    async with bridged() as logs:
        await until(lambda: listener.heard("rotator/position"))
        listener.publish("tracker/test/command", {"action": "stop"})
        await until(lambda: logged(logs, "rotator stopped"))
    assert tap.sent("S") and not tap.sent("P")


async def test_a_slow_controller_gets_the_newest_goal_and_no_queue(bridged, listener, tap):
    async with bridged(), running(send(listener, float, valid_s=2)):
        tap.delay_s = 0.15
        await until(lambda: len(tap.azimuths) >= 4)
    assert all(later - earlier > 1.5 for earlier, later in itertools.pairwise(tap.azimuths[:4]))


async def test_it_keeps_to_its_rate_and_a_stop_does_not_wait_for_that(bridged, listener, tap):
    async with bridged(rate_hz=0.5):
        async with running(send(listener, creeping)):
            await until(lambda: tap.azimuths)
        await until(lambda: tap.sent("S"))
    assert len(tap.sent("p")) <= 3
    assert len(tap.azimuths) == 1


async def test_commands_are_judged_on_the_servers_time_not_the_hosts(bridged, listener, tap):
    with ScriptedNtp(offset_s=30) as server:
        async with bridged(clock={"servers": [server.address]}) as logs:
            async with running(send(listener, lambda _: 99.0)):
                await until(lambda: logged(logs, "command dropped", reason="expired"))
            async with running(send(listener, offset_s=30)):
                await until(lambda: tap.azimuths)
    assert set(tap.azimuths) == {2}


async def test_it_holds_on_a_doubtful_clock_if_told_to(bridged, listener, tap):
    with ScriptedNtp() as one, ScriptedNtp(offset_s=9) as other:
        clock = {"servers": [one.address, other.address], "when_doubtful": "hold"}
        async with bridged(clock=clock) as logs, running(send(listener)):
            await until(lambda: logged(logs, "command dropped", reason="clock"))
    assert not tap.azimuths


async def test_it_will_not_join_commands_through_a_keep_out_zone(bridged, listener, tap):
    zone = {"az_min_deg": 20, "az_max_deg": 30, "el_min_deg": 0, "el_max_deg": 40}
    async with bridged(mount={"keep_out": [zone]}) as logs:
        async with running(send(listener, lambda _: 50.0)):
            await until(lambda: logged(logs, "not moving"))
        assert not tap.azimuths
        async with running(send(listener, lambda _: 5.0)):
            await until(lambda: tap.azimuths)


@pytest.mark.parametrize(
    ("answer", "limits_deg"),
    [
        ("", ((-270, 270), (0, 90))),
        ("0\n1\n-180.000000\n180.000000\n0.000000\n90.000000", ((-180, 180), (0, 90))),
        ("1\n1\n0,000000\n450,000000\n0,000000\n180,000000\n0", ((0, 450), (0, 180))),
        ("RPRT -4", None),
        ("RPRT 0", None),
    ],
)
async def test_limits_are_read_from_old_and_new_versions(tmp_path, tap, answer, limits_deg):
    tap.faults = {"\\dump_state": itertools.repeat(answer), "p": iter(["nan\nnan"])}
    az = {"min_deg": 0, "max_deg": 180, "rate_deg_s": 6, "accel_deg_s2": 3}
    settings = make_settings(tmp_path, mount={"az": az}, bridge={"rotctld": tap.address})
    async with RotctldLink(settings).connect() as rotator:
        assert rotator.info.travel_deg == limits_deg
        with pytest.raises(Declined):
            await rotator.read()
        assert (await rotator.read())[0] == (0, 0)


def test_a_mount_that_travels_further_than_rotctld_allows_is_refused(tmp_path, broker):
    with Rotctld(tmp_path, "min_az=0,max_az=360") as rotctld:
        config = write_station(tmp_path, mqtt={"url": broker.url})
        with Process(tmp_path, "bridge", "--config", config, "--rotctld", rotctld.address) as bridge:
            assert bridge.popen.wait(60) == 2
    assert "-C min_az=-270,max_az=270" in bridge.log
    assert "Traceback" not in bridge.log


def test_as_a_service_it_waits_for_rotctld_reloads_and_stops_the_rotator(tmp_path, broker, listener, rotctld):
    def push():
        listener.publish(POINTING, command(now_ns() + SECOND_NS, 200, 0, valid_s=2))
        return bridge.log.rpartition("settings reloaded")[2].count("following commands")

    rotctld.kill()
    config = write_station(tmp_path, mqtt={"url": broker.url}, bridge={"rotctld": rotctld.address})
    with Process(tmp_path, "bridge", "--config", config) as bridge:
        bridge.wait_for("Start rotctld")
        wait_until(lambda: {"READY=1", "WATCHDOG=1"} <= set(bridge.notices))
        rotctld.start()
        bridge.wait_for("rotctld connected")
        good = config.read_text()
        for text, outcome in (("[station", "settings not reloaded"), (good, "settings reloaded")):
            config.write_text(text)
            bridge.popen.send_signal(signal.SIGHUP)
            bridge.wait_for(outcome)
        wait_until(push)
        assert bridge.end() == 0
    assert "rotator stopped" in bridge.log.splitlines()[-1]


async def test_when_the_daemon_takes_a_step_of_time_first_it_asks_its_own_servers_again(
    bridged, listener, tap, monkeypatch
):
    monkeypatch.setattr("tracker.clock.discipline._BURST", 1)  # so the next poll is 64 s away
    with ScriptedNtp() as server:
        async with bridged(clock={"servers": [server.address]}):
            server.offset_s = -1
            async with running(send(listener, offset_s=-1)):
                await until(lambda: tap.azimuths, 20)
    assert "clock" in [state.get("reason") for state in listener.json("rotator/state")]
