import asyncio
import contextlib
import json
import socket
import subprocess
import time
from pathlib import Path

import pytest

from tests.servers import TOOLS, Broker, Listener, find_tool, free_port, running, until
from tracker.errors import InputError, TrackerError
from tracker.mqtt.client import MqttClient, probe
from tracker.settings.address import host_and_port
from tracker.settings.sections import MqttSection

PLUGIN = "mosquitto_dynamic_security.so"
WILL = ("tracker/a/availability", b"offline")


class Watched(MqttClient):
    def __init__(self, mqtt, topics=("tracker/a/weather", "tracker/a/command")):
        self.events = []
        mqtt = MqttSection(mqtt) if isinstance(mqtt, str) else mqtt
        super().__init__(
            mqtt, "test", topics, self._note, self._note, WILL, priority_topics=["tracker/a/command"]
        )

    def _note(self, *event):
        self.events.append(event)

    def payloads(self, leaf):
        return [event[1] for event in self.events if event[0] == f"tracker/a/{leaf}"]

    @contextlib.asynccontextmanager
    async def up(self):
        async with running(self.run()):
            await until(lambda: self.connected)
            yield self


async def test_state_comes_before_retained_messages_and_leaving_sends_no_will(broker, listener):
    listener.publish("tracker/a/weather", b"old", retain=True)
    async with Watched(broker.url).up() as client:
        listener.publish("tracker/a/command", b"new")
        await until(lambda: len(client.events) == 3)
        for number in range(2000):
            client.publish("tracker/a/pointing", str(number), qos=number % 4 == 0)
        assert await client.flush(30)
    assert client.events == [
        (True, ""),
        ("tracker/a/weather", b"old", True),
        ("tracker/a/command", b"new", False),
    ]
    await until(lambda: "Client test disconnected" in broker.log.read_text())
    listener.publish("end", b"")
    await until(lambda: listener.heard("end"))
    assert listener.json("pointing") == list(range(2000))
    assert not listener.heard("availability")


async def test_a_broker_absent_then_killed_gets_nothing_old(broker):
    broker.kill()
    client = Watched(broker.url)
    async with running(client.run()):
        for _ in range(2):
            await until(lambda: client.events and "Start it" in client.events[-1][1])
            client.publish("tracker/a/old", b"1", retain=True, qos=1)
            assert not await client.flush(1)
            broker.start()
            await until(lambda: client.connected)
            client.publish("tracker/a/new", b"1", retain=True)
            await client.flush(30)
            with Listener(broker.port) as listener:
                await until(lambda: listener.heard("new"))
                assert not listener.heard("old")
            broker.kill()


async def test_a_frozen_broker_is_noticed_and_gets_no_backlog(broker, listener):
    async def command(client):
        while True:
            client.publish("tracker/a/pointing", str(time.time()))
            await asyncio.sleep(0.02)

    async with Watched(broker.url).up() as client, running(command(client)):
        broker.freeze()
        frozen_s = time.time()
        await until(lambda: not client.connected)
        assert "stopped answering" in client.events[-1][1]
        await asyncio.sleep(0.5)
        thawed_s = time.time()
        broker.thaw()
        await until(lambda: any(sent_s > thawed_s for sent_s in listener.json("pointing")))
    # Of some 125, only those that its kernel hands over before it sees our reset. Their expiry covers these.
    assert sum(frozen_s < sent_s < thawed_s for sent_s in listener.json("pointing")) <= 5
    assert [message.payload for message in listener.heard("availability")][:1] == [b"offline"]


def flood(port, topic, count, last):
    """Far faster than any client library: the packets are made beforehand."""

    def packet(payload):
        return bytes([0x30, 2 + len(topic) + len(payload), 0, len(topic)]) + topic + payload

    with socket.create_connection(("127.0.0.1", port)) as sock:
        sock.sendall(b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x3c\x00\x00")
        sock.recv(4)
        sock.sendall(packet(b"x" * 90) * count + b"".join(map(packet, last)) + b"\xc0\x00")
        sock.recv(2)


async def test_a_stop_overtakes_a_flood_on_another_topic(broker):
    with Listener(broker.port, "none") as operator:
        async with Watched(broker.url).up() as client:
            flood(broker.port, b"tracker/a/weather", 60_000, [])  # we read nothing meanwhile
            operator.publish("tracker/a/command", b"stop")
            await until(lambda: client.payloads("command"))
            assert client.events.index(("tracker/a/command", b"stop", False)) < 100
            assert client.connected


async def test_a_flooded_topic_is_thinned_but_keeps_its_stop_and_its_last_word(broker, monkeypatch):
    monkeypatch.setattr("tracker.mqtt.client._MOST_IN_WINDOW", 2)
    async with Watched(broker.url).up() as client:
        flood(broker.port, b"tracker/a/command", 500, [b"reset", b'"stop"', b"x", b"last"])
        await until(lambda: b"last" in client.payloads("command"))
    received = client.payloads("command")
    assert len(received) < 250
    assert b"reset" not in received[received.index(b'"stop"') :]


async def test_a_password_is_read_again_after_a_refusal_and_never_shown(tmp_path):
    accounts, secret = tmp_path / "accounts", tmp_path / "secret"
    await asyncio.to_thread(
        subprocess.run, [find_tool("mosquitto_passwd"), "-c", "-b", accounts, "me", "right word"], check=True
    )
    secret.write_text("wrong-word\n")
    with Broker(tmp_path, f"listener {{port}} 127.0.0.1\npassword_file {accounts}") as broker:
        client = Watched(MqttSection(broker.url, "me", secret))
        async with running(client.run()):
            reason = (await until(lambda: client.events))[0][1]
            assert "refused the account 'me'" in reason
            assert "wrong-word" not in reason
            secret.write_text("right word\r\n", encoding="utf-16")
            await until(lambda: client.connected)


async def test_it_works_with_amqtt():
    from amqtt.broker import Broker as Embedded

    port = free_port()
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    embedded = Embedded(
        {"listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}, "plugins": plugins}
    )
    await embedded.start()
    try:
        async with Watched(f"mqtt://127.0.0.1:{port}").up() as client:
            for number in range(50):
                client.publish("tracker/a/command", str(number), qos=number % 2)
                assert await client.flush(30)
            await until(lambda: len(client.payloads("command")) == 50)
    finally:
        await embedded.shutdown()


async def test_probe_names_the_cure(broker):
    await probe(MqttSection(broker.url))
    with pytest.raises(TrackerError, match="speaks TLS"):
        await probe(MqttSection(f"mqtts://{broker.address}"))
    broker.kill()
    with pytest.raises(TrackerError, match="Start it, or correct"):
        await probe(MqttSection(broker.url))


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"url": "mqtt://me:hunter2@localhost"}, "must not hold an account"),
        ({"url": "mqtt://me:hunter2"}, "HOST:PORT"),
        ({"url": "localhost"}, "must be mqtt://"),
        ({"url": "mqtt://localhost:70000"}, "1 to 65535"),
        ({"ca_file": "junk"}, "mqtts://"),
        ({"password_file": "junk"}, "needs mqtt.username"),
        ({"username": "me", "password_file": "absent"}, "cannot read"),
        ({"username": "me", "password_file": "$CREDENTIALS_DIRECTORY/a"}, "Outside systemd"),
        ({"username": "me", "password_file": "junk"}, "on one line"),
        ({"url": "mqtts://localhost", "ca_file": "junk"}, "holds no certificate"),
        ({"url": "mqtts://localhost", "cert_file": "junk"}, "not a certificate and its key"),
        ({"url": "mqtts://localhost", "key_file": "junk"}, "needs mqtt.cert_file"),
    ],
)
def test_bad_settings_are_refused_without_their_secrets(tmp_path, settings, cure):
    (tmp_path / "junk").write_text("hunter2\nmore\n")
    paths = {key: tmp_path / value for key, value in settings.items() if key.endswith("_file")}
    with pytest.raises(InputError, match=cure) as refusal:
        Watched(MqttSection(**settings | paths))
    assert "hunter2" not in str(refusal.value)


def test_a_priority_topic_must_be_subscribed_to():
    with pytest.raises(ValueError, match="subset"):
        Watched("mqtt://127.0.0.1:1", topics=["tracker/a/weather"])


def test_addresses():
    assert host_and_port(" NTP.example.org ", 123) == ("ntp.example.org", 123)
    assert host_and_port("[::1]:12300", 123) == ("::1", 12300)
    assert host_and_port("2001:db8::1", 123) == ("2001:db8::1", 123)
    for text in ("", "a b", "a..b", "a:", "a:0", "a" * 70, "ntp://a"):
        with pytest.raises(InputError):
            host_and_port(text, 123)


async def test_a_client_that_is_cancelled_while_it_connects_leaves_nothing_behind(broker):
    loop, faults = asyncio.get_running_loop(), []
    loop.set_exception_handler(lambda _, context: faults.append(context))
    for _ in range(10):
        client = MqttClient(MqttSection(broker.url), "brief", [], lambda *_: None, lambda *_: None)
        task = asyncio.create_task(client.run())
        await asyncio.sleep(0)
        task.cancel()
        time.sleep(0.02)  # noqa: ASYNC251 - so that the connecting thread finishes first
        await asyncio.wait([task])
        await asyncio.sleep(0.01)
    assert not faults


async def test_a_broker_that_refuses_a_newer_topic_still_serves_the_rest(tmp_path):
    """Mosquitto refuses subscriptions under its dynamic security plugin, as most other brokers do."""
    plugin = next((path for root in (TOOLS, Path("/")) for path in root.glob(f"usr/lib/*/{PLUGIN}")), None)
    if plugin is None:
        pytest.skip(f"Mosquitto's {PLUGIN} is not installed")
    role = {"rolename": "old", "acls": [{"acltype": "subscribePattern", "topic": "old", "allow": True}]}
    rules = {
        "defaultACLAccess": {"publishClientSend": True, "publishClientReceive": True, "unsubscribe": True},
        "roles": [role],
        "groups": [{"groupname": "all", "roles": [{"rolename": "old"}]}],
        "anonymousGroup": "all",
    }
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    config = "listener {port} 127.0.0.1\nallow_anonymous true\n"
    with Broker(tmp_path, f"{config}plugin {plugin}\nplugin_opt_config_file {tmp_path}/rules.json") as broker:
        for optional, expected in ((["new"], "True"), ([], "will not let us read new")):
            events = []
            note = events.append
            client = MqttClient(
                MqttSection(broker.url),
                "test",
                ["old", "new"],
                print,
                lambda *it, note=note: note(it),
                optional_topics=optional,
            )
            async with running(client.run()):
                await until(events.copy)
            assert expected in str(events[0])
