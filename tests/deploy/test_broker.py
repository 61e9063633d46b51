"""The shipped Mosquitto configuration: who gets in, and who may say what."""

import contextlib
import subprocess

import pytest
from msgspec.structs import replace

from tests.deploy.site import Site
from tests.servers import find_tool, wait_until
from tests.stations import write_station
from tracker.errors import TrackerError
from tracker.mqtt.client import probe
from tracker.settings.sections import MqttSection

LEAVES = [
    "assignments",
    "pointing",
    "command",
    "weather",
    "signal",
    "rotator/position",
    "status",
    "availability",
]
MAY_WRITE = {
    "viewer": set(),
    "south-daemon": set(),
    "south-bridge": set(),
    "operator": {"command"},
    "coordinator": {"assignments"},
    "homeassistant": {"command"},
    "north-bridge": {"rotator/position"},
    "north-sensors": {"weather", "signal"},
    "north-daemon": {"pointing", "status", "availability", "plain"},
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("prefix"))


def account(site, broker):
    return MqttSection(
        f"mqtts://localhost:{broker.port}", "viewer", site.password_file("viewer"), site.ca_file
    )


def test_each_account_writes_only_its_own_topics_and_a_viewer_none(site):
    with site.broker() as broker, contextlib.ExitStack() as stack:
        clients = {name: stack.enter_context(site.client(broker, name)) for name in MAY_WRITE}
        for name, client in clients.items():
            for topic in [*(f"tracker/north/{leaf}" for leaf in LEAVES), "rotator/north/plain"]:
                client.publish(topic, name.encode())
        clients["north-daemon"].publish("tracker/north/pointing", b"end")
        readers = clients["viewer"], clients["north-bridge"]
        wait_until(lambda: all(b"end" in [it.payload for it in reader.messages] for reader in readers))
    written = {name: set() for name in [*MAY_WRITE, "end"]}
    for heard in readers[0].messages + readers[1].messages:
        written[heard.payload.decode()].add(heard.topic.split("/", 2)[2])
    assert written == MAY_WRITE | {"end": {"pointing"}}
    assert not clients["south-bridge"].messages


async def test_it_takes_tls_a_trusted_certificate_and_the_right_password(site, tmp_path):
    with site.broker() as broker:
        good = account(site, broker)
        await probe(good)
        for change, cure in [
            ({"username": None, "password_file": None}, "without an account"),
            ({"username": "operator"}, "refused the account 'operator'"),
            ({"ca_file": None}, "Set mqtt.ca_file"),
            ({"ca_file": None, "url": broker.url}, "mqtts://"),
        ]:
            with pytest.raises(TrackerError, match=cure):
                await probe(replace(good, **change))


@pytest.fixture
def client_certificate(site, tmp_path):
    """As docs/install.md makes it."""
    cert_file, key_file = tmp_path / "client.crt", tmp_path / "client.key"
    words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=north"
    words += " -addext basicConstraints=critical,CA:FALSE"
    authority = ["-CA", site.ca_file, "-CAkey", site.etc / "credentials/broker-ca.key"]
    command = [find_tool("openssl"), *words.split(), *authority, "-keyout", key_file, "-out", cert_file]
    subprocess.run(command, check=True, capture_output=True)
    return {"cert_file": cert_file, "key_file": key_file}


async def test_a_client_certificate_can_be_demanded(site, client_certificate):
    with site.broker(
        lambda text: text.replace("# cafile", "cafile").replace("# require", "require")
    ) as broker:
        await probe(replace(account(site, broker), **client_certificate))
        with pytest.raises(TrackerError, match=r"mqtt\.cert_file"):
            await probe(account(site, broker))


def test_ctl_under_the_daemons_account_names_the_right_one(site, cli, tmp_path):
    with site.broker() as broker, site.client(broker, "north-daemon") as daemon:
        daemon.publish("tracker/north/availability", b"online", retain=True)
        login = {"username": "north-daemon", "password_file": site.password_file("north-daemon")}
        mqtt = {"url": f"mqtts://localhost:{broker.port}", "ca_file": site.ca_file, **login}
        config = write_station(tmp_path, station={"name": "north"}, mqtt=mqtt)
        outcome = cli("ctl", "--config", config, "--timeout", 3600, "stow")
    assert outcome.code == 1 and "daemon's own" in outcome.err and "--username operator" in outcome.err
