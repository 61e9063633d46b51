"""The bridge as a service, on real Mosquitto and its access lists, in front of an emulated MD-01."""

import asyncio
import contextlib
import re

import pytest
from structlog.testing import capture_logs

from tests.deploy.site import Site
from tests.paths import ROOT
from tests.rotator.emulators import Drives, md01
from tests.rotator.rig import Process, command, now_ns
from tests.rotator.test_bridge import logged, send
from tests.servers import running, until
from tests.stations import make_settings, write_station
from tracker.earth.timescales import SECOND_NS
from tracker.rotator.bridge import Bridge

COMMAND, WEATHER = "tracker/test/command", "tracker/test/weather"


@pytest.fixture
def box():
    with md01(Drives((10, 10))) as box:
        yield box


@contextlib.asynccontextmanager
async def bridged(folder, mqtt, device, before=None, bridge=None, **tables):
    bridge = {"driver": "spid", "device": device} | (bridge or {})
    service = Bridge(make_settings(folder, mqtt=mqtt, bridge=bridge, **tables), before=before)
    with capture_logs() as logs:
        async with running(service.run()):
            await until(lambda: logged(logs, "broker connected") and logged(logs, "controller connected"))
            yield service, logs


def says(listener, state):
    return lambda: (
        listener.json("rotator/state")[-1:] and listener.json("rotator/state")[-1]["state"] == state
    )


async def stays_put(box):
    """Whether no goal is sent in the next ten readings."""
    goals, requests = len(box.drives.goals), len(box.requests)
    await until(lambda: len(box.requests) > requests + 10)
    return len(box.drives.goals) == goals


@pytest.mark.parametrize("keeper", ["disk", "broker", "reload", "damaged disk"])
async def test_it_hears_a_stop_itself_and_keeps_it_through_a_restart(tmp_path, broker, listener, box, keeper):
    mqtt, stored = {"url": broker.url}, tmp_path / "state/bridge.json"
    async with running(send(listener, lambda _: 200.0)):
        async with bridged(tmp_path, mqtt, box.device) as (service, _):
            await until(lambda: box.drives.goals)
            listener.publish(COMMAND, {"action": "stop"})
            await until(lambda: box.drives.is_halted)
            assert await stays_put(box)
        await until(says(listener, "offline"))
        if keeper != "broker":
            listener.publish("tracker/test/rotator/state", b"", retain=True)
        if keeper == "damaged disk":
            stored.write_text("{")
        elif keeper != "disk":
            stored.unlink()
        listener.messages.clear()
        goals = len(box.drives.goals)
        async with bridged(tmp_path, mqtt, box.device, service if keeper == "reload" else None):
            await until(lambda: any(b'"stopped"' in it.payload for it in listener.heard("rotator/state")))
            assert await stays_put(box) and len(box.drives.goals) == goals
            listener.publish(COMMAND, {"action": "reset"})
            await until(lambda: len(box.drives.goals) > goals)


async def test_with_no_daemon_it_stows_in_a_gale(tmp_path, broker, listener, box):
    tables = {"bridge": {"wind_stow": True}, "mount": {"stow_deg": [12, 13]}}
    async with bridged(tmp_path, {"url": broker.url}, box.device, **tables):
        assert await stays_put(box)
        listener.publish(WEATHER, {"wind_m_s": 40})
        await until(lambda: box.drives.at_deg == pytest.approx((12, 13)))
        await until(says(listener, "stowing"))


async def test_it_says_that_the_adapter_is_unplugged_and_goes_on_when_it_is_back(tmp_path, broker, listener):
    device = tmp_path / "ttyUSB0"
    async with contextlib.AsyncExitStack() as stack:
        with md01(drives := Drives((10, 10))) as box:
            device.symlink_to(box.device)
            await stack.enter_async_context(bridged(tmp_path, {"url": broker.url}, device))
            await stack.enter_async_context(running(send(listener, lambda _: 11.0, 10)))
            await until(lambda: drives.goals)
            device.unlink()
        await until(
            lambda: any(
                "Plug the adapter in" in it.get("detail", "") for it in listener.json("rotator/state")
            )
        )
        with md01(drives := Drives((10, 10))) as box:
            device.symlink_to(box.device)
            await until(lambda: drives.at_deg == pytest.approx((11, 10)))
            await until(says(listener, "following"))
            await stack.aclose()


def test_a_bridge_that_is_killed_is_said_to_be_offline(tmp_path, broker, listener, box):
    config = write_station(
        tmp_path, mqtt={"url": broker.url}, bridge={"driver": "spid", "device": box.device}
    )
    with Process(tmp_path, "bridge", "--config", config):
        listener.wait_for("rotator/state", lambda state: state.get("step_deg") == 0.01)
    listener.wait_for("rotator/state", lambda state: state == {"state": "offline"})


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("prefix"))


@pytest.mark.parametrize(
    ("released", "account", "cause", "moves"),
    [
        (True, "north-bridge", "older than this release", True),
        (False, "north-daemon", "--username north-bridge", False),
        (False, "north-sensors", "--username north-bridge", False),
    ],
)
async def test_it_names_the_cause_of_a_brokers_silence(tmp_path, site, box, released, account, cause, moves):
    def use_list(text):
        access = (ROOT / "tests/fixtures/released-a8aef97/access").read_text()
        (tmp_path / "access").write_text(re.sub(r"\btest\b", "north", access))
        return re.sub(r"(?m)^acl_file .*", f"acl_file {tmp_path}/access", text) if released else text

    async def setpoints():
        while True:
            daemon.publish("tracker/north/pointing", command(now_ns() + SECOND_NS // 10, 11, 10), qos=0)
            await asyncio.sleep(0.1)

    with site.broker(use_list) as broker, site.client(broker, "north-daemon") as daemon:
        mqtt = {"url": f"mqtts://localhost:{broker.port}", "ca_file": site.ca_file}
        mqtt |= {"username": account, "password_file": site.password_file(account)}
        service = bridged(tmp_path, mqtt, box.device, station={"name": "north"})
        async with service as (_, logs), running(setpoints()):
            warnings = await until(lambda: logged(logs, "broker drops messages"))
            assert cause in warnings[0]["message"] and bool(box.drives.goals) == moves
            assert bool(daemon.heard("rotator/position")) == moves
