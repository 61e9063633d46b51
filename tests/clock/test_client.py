"""The clock on real sockets: real chronyd, and simulated servers for what chronyd will not do."""

import asyncio
import contextlib
import itertools
import signal
import socket
import time
from types import SimpleNamespace

import pytest

from tests.rotator.rig import Process, now_ns
from tests.servers import ScriptedNtp, running, until
from tests.stations import write_station
from tracker.clock.client import Clock, Host, ask_once
from tracker.earth.timescales import SECOND_NS, tai_from_unix_ns
from tracker.earth.timetext import parse_time
from tracker.errors import InputError, TrackerError
from tracker.settings.sections import ClockSection


@contextlib.asynccontextmanager
async def clock_on(*servers, host=None):
    clock = Clock(ClockSection(tuple(server.address for server in servers)), 0.4, host)
    async with running(clock.run()):
        await clock.ready()
        yield clock


def ahead_s(clock):
    """Of the host's clock. The least of a few, in case we are pre-empted between the two readings."""
    return min(-tai_from_unix_ns(time.time_ns()) + clock.now_tai_ns() for _ in range(5)) / SECOND_NS


async def test_real_chronyd_two_and_a_half_seconds_off(chronyd):
    server = chronyd(2.5)
    assert server.offset_s == pytest.approx(2.5, abs=0.45)
    async with clock_on(server) as clock:
        assert clock.reading().state == "ok"
        await until(lambda: clock.reading().bound_s < 0.01)  # a busy host may spoil the first exchange
        reading = clock.reading()
        assert ahead_s(clock) == pytest.approx(server.offset_s, abs=0.015)
        assert reading.offset_s == pytest.approx(server.offset_s, abs=0.015)
    offset_s, bound_s = await ask_once(server.address)
    assert offset_s == pytest.approx(server.offset_s, abs=bound_s + 0.005)


async def test_a_real_chronyd_that_is_not_synchronised_is_not_believed(chronyd):
    server = chronyd(synchronised=False)
    async with clock_on(server) as clock:
        await until(lambda: "is not synchronised itself" in clock.reading().detail)
        assert (clock.reading().state, clock.reading().bound_s) == ("unverified", None)
    with pytest.raises(TrackerError, match=r"not synchronised itself\. Check"):
        await ask_once(server.address)


async def test_the_majority_wins_over_the_lying_the_silent_and_the_refusing():
    with contextlib.ExitStack() as stack:
        kinds = [ScriptedNtp(-600), ScriptedNtp(silent=True), ScriptedNtp(kiss=b"DENY")]
        liar, silent, refusing = map(stack.enter_context, kinds)
        honest = [stack.enter_context(ScriptedNtp(2.5)) for _ in range(2)]
        async with clock_on(liar, liar, liar, silent, refusing, *honest) as clock:
            assert ahead_s(clock) == pytest.approx(2.5, abs=0.4)
            await until(lambda: honest[0].requests > 1)
            reading = clock.reading()
    assert reading.state == "ok"
    assert f"{silent.address} does not answer" in reading.detail
    assert f"{liar.address} differs" in reading.detail
    assert refusing.requests == 1


def pools(monkeypatch, **servers):
    """A simulated name server, which gives each name these servers on loopback."""

    def resolve(name, *_, **__):
        ports = [int(server.address.partition(":")[2]) for server in servers[name]]
        return [(socket.AF_INET, socket.SOCK_DGRAM, 0, "", ("127.0.0.1", port)) for port in ports]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    return [SimpleNamespace(address=name) for name in servers]


async def test_a_false_server_under_two_names_has_one_vote():
    with ScriptedNtp(40) as liar, ScriptedNtp() as honest:
        alias = SimpleNamespace(address=liar.address.replace("127.0.0.1", "localhost"))
        async with clock_on(liar, alias, honest) as clock:
            await until(lambda: honest.requests > 1)
            assert clock.reading().state == "bad" and "share one vote" in clock.reading().detail
            assert ahead_s(clock) == pytest.approx(0, abs=0.4)


@pytest.mark.parametrize("fault", [{"leap": 3}, {"kiss": b"DENY"}, {"kiss": b"RSTR"}, {"dispersion_s": 20}])
async def test_the_next_address_of_a_pool_is_asked(monkeypatch, fault):
    with ScriptedNtp(**fault) as bad, ScriptedNtp(2.5) as good:
        async with clock_on(*pools(monkeypatch, pool=[bad, good])) as clock:
            await until(lambda: clock.reading().state == "ok")
            assert ahead_s(clock) == pytest.approx(2.5, abs=0.4) and bad.requests == 1


async def test_an_address_that_refused_is_left_alone_while_the_rest_of_its_pool_recovers(monkeypatch):
    with ScriptedNtp(kiss=b"DENY") as refusing, ScriptedNtp(leap=3) as waking:
        async with clock_on(*pools(monkeypatch, pool=[refusing, waking])) as clock:
            await until(lambda: "not synchronised" in clock.reading().detail)
            waking.reply = {}
            await until(lambda: clock.reading().state == "ok")
    assert refusing.requests == 1


async def test_silent_servers_neither_block_nor_pass_for_good():
    with ScriptedNtp(silent=True) as server:
        clock = Clock(ClockSection((server.address,)), 0.4)
        async with running(clock.run()):
            await until(lambda: server.requests)
            assert "has not answered yet" in clock.reading().detail  # we run while it waits
            await clock.ready()
            assert clock.reading().state == "unverified"
            server.silent = False
            await until(lambda: clock.reading().state == "ok")


@pytest.mark.parametrize("with_server", [True, False])
async def test_a_simulated_ten_minute_step_of_the_host_is_seen_and_not_followed(with_server):
    step_ns = 0
    with ScriptedNtp() as server:
        host = Host(unix_ns=lambda: time.time_ns() + step_ns, error_s=lambda: None)
        async with clock_on(*[server] * with_server, host=host) as clock:
            jumped_ns, step_ns = clock.jumped_ns, 600 * SECOND_NS
            await asyncio.sleep(0.06)
            assert clock.reading().host_step_s == pytest.approx(600, abs=0.01)
            assert ahead_s(clock) == pytest.approx(0, abs=0.4)
            assert clock.jumped_ns == jumped_ns


STEP_ON_SIGNAL = """
import signal, time
def step(*_, real_ns=time.time_ns):
    time.time_ns, time.time = lambda: real_ns() + 600 * 10**9, lambda: real_ns() / 1e9 + 600
signal.signal(signal.SIGUSR1, step)
"""


def test_the_real_daemon_raises_an_alarm_at_a_simulated_step_and_slews_on(tmp_path, broker, listener):
    (tmp_path / "sitecustomize.py").write_text(STEP_ON_SIGNAL)
    config = write_station(tmp_path, mqtt={"url": broker.url}, orbits={"max_age_days": 1e5})
    with Process(tmp_path, "run", "--config", config, PYTHONPATH=str(tmp_path)) as daemon:
        listener.wait_for("status", timeout_s=60)
        listener.publish("tracker/test/command", {"action": "goto", "az_deg": 260, "el_deg": 9})
        listener.wait_for("pointing", lambda it: it["az_rate_deg_s"] and it["target"] is None)
        daemon.popen.send_signal(signal.SIGUSR1)
        listener.wait_for("status", lambda it: "clock_step" in [alarm["code"] for alarm in it["alarms"]])
        assert listener.wait_for("clock", lambda it: it["offset_s"] < -1)["offset_s"] == pytest.approx(
            -600, 1e-3
        )
        seq = listener.json("pointing")[-1]["seq"]
        later = listener.wait_for("pointing", lambda it: it["seq"] > seq + 3)
    assert later["az_rate_deg_s"]
    assert abs(parse_time(later["time"]) - now_ns()) < 60 * SECOND_NS
    for before, after in itertools.pairwise(listener.json("pointing")):
        step_s = (parse_time(after["time"]) - parse_time(before["time"])) / SECOND_NS
        assert 0 < step_s < 60
        assert abs(after["az_deg"] - before["az_deg"]) <= 6 * step_s + 1e-5


def test_a_bad_address_names_its_setting():
    with pytest.raises(InputError, match=r"clock\.servers\[1\]"):
        Clock(ClockSection(("127.0.0.1", "ntp://127.0.0.1")), 0.4)
