"""The MQTT client of every service. It reconnects by itself, never blocks, and keeps no backlog."""

import asyncio
import contextlib
import secrets
from collections.abc import Callable, Iterable

from tracker.errors import InputError, TrackerError
from tracker.mqtt.connection import BrokerRefused, Connection, OnMessage
from tracker.mqtt.credentials import read_login
from tracker.settings.sections import MqttSection

_RETRY_S = 0.25
_RETRY_REFUSED_S = 1.0
_WINDOW_S = 0.1
_MOST_IN_WINDOW = 300  # of one topic
_MAX_EARLY = 10_000


class MqttClient:
    """A client that stays connected to the broker and subscribed to `topics` while `run` runs.

    `on_state(True, "")` is called once the subscriptions stand, before any message of that connection.
    `on_state(False, reason)` is called when the connection is lost or cannot be made, and again if the reason
    changes. The will is retained. Some brokers send topics that were not asked for, so `on_message` must
    check the topic.

    `priority_topics` is a subset of `topics`, without wildcards. These get a connection of their own, because
    a broker drops messages for a flooded connection whatever their topic. A `stop` on one of them is never
    thinned out.

    A refused subscription fails the connection, except among `optional_topics`. Those are the topics that an
    access list from an earlier release may lack.

    The constructor raises InputError if the settings, or the files that they name, cannot be used.
    """

    def __init__(
        self,
        mqtt: MqttSection,
        client_id: str,
        topics: Iterable[str],
        on_message: OnMessage,
        on_state: Callable[[bool, str], object],
        will: tuple[str, bytes | str] | None = None,
        *,
        priority_topics: Iterable[str] = (),
        optional_topics: Iterable[str] = (),
    ) -> None:
        self._mqtt, self._login = mqtt, read_login(mqtt)
        self._client_id, self._topics, self._will = client_id, list(topics), will
        self._on_state, self._optional_topics = on_state, frozenset(optional_topics)
        self._priority_topics = frozenset(priority_topics)
        if not self._priority_topics.issubset(self._topics):
            raise ValueError("priority_topics must be a subset of topics")
        self._limiter = _RateLimiter(on_message, self._priority_topics)
        self._connection: Connection | None = None

    @property
    def connected(self) -> bool:
        return self._connection is not None

    async def run(self) -> None:
        """Connect and reconnect until cancelled. Cancelling disconnects cleanly, so the will is not sent."""
        reported = None
        while True:
            failure, was_connected = await self._connect_and_serve()
            if was_connected or str(failure) != reported:
                reported = str(failure)
                self._on_state(False, reported)
            if isinstance(failure, BrokerRefused):
                await asyncio.sleep(_RETRY_REFUSED_S)
                with contextlib.suppress(InputError):  # a password or a certificate may have been renewed
                    self._login = await asyncio.to_thread(read_login, self._mqtt)
            else:
                await asyncio.sleep(_RETRY_S)

    def publish(self, topic: str, payload: bytes | str, retain: bool = False, qos: int = 0) -> None:
        """Publish without blocking. While the client is disconnected, the message is dropped."""
        if self._connection:
            self._connection.send(topic, payload, retain, qos)

    async def flush(self, timeout_s: float) -> bool:
        """Wait until the broker has read all that was published. Return False if it is down or too slow."""
        if self._connection:
            with contextlib.suppress(OSError):
                async with asyncio.timeout(timeout_s):
                    await self._connection.echo()
                return True
        return False

    async def _connect_and_serve(self) -> tuple[TrackerError, bool]:
        """Serve until a connection fails. Return the failure, and whether the client had been connected."""
        priority = [topic for topic in self._topics if topic in self._priority_topics]
        ordinary = [topic for topic in self._topics if topic not in self._priority_topics]
        main = Connection(self._login, self._client_id, self._limiter.on_message, self._will)
        subscriptions = [(main, ordinary)]
        if priority:
            second = Connection(self._login, f"{self._client_id}-c", self._limiter.on_message, None)
            subscriptions.append((second, priority))
        watches: list[asyncio.Task[None]] = []
        failed = False
        try:
            for connection, topics in subscriptions:
                await connection.open(topics, self._optional_topics)
            self._connection = main
            self._on_state(True, "")
            self._limiter.start()
            watches = [asyncio.create_task(connection.watch()) for connection, _ in subscriptions]
            await asyncio.gather(*watches)
            raise AssertionError("a watch ends only by raising")
        except TrackerError as failure:
            failed = True
            return failure, self.connected
        finally:
            self._connection = None
            self._limiter.pause()
            for watch in watches:
                watch.cancel()
            for connection, _ in subscriptions:
                connection.close(cleanly=not failed)


class _RateLimiter:
    """Passes incoming messages on, and thins out a topic that is flooded.

    Each topic may deliver `_MOST_IN_WINDOW` messages in a window. Of the rest, only the newest is delivered,
    when the window ends. A `stop` on a priority topic is always delivered at once. No backlog grows here,
    because a connection reads one message for each turn of the event loop.
    """

    def __init__(self, on_message: OnMessage, priority_topics: frozenset[str]) -> None:
        self._deliver, self._priority_topics = on_message, priority_topics
        self._early: list[tuple[str, bytes, bool]] | None = []
        self._counts: dict[str, int] = {}
        self._newest: dict[str, tuple[bytes, bool]] = {}
        self._window_ends_s = 0.0

    def start(self) -> None:
        """Deliver the messages that came while subscribing, and all later ones."""
        early, self._early = self._early or [], None
        for message in early:
            self.on_message(*message)

    def pause(self) -> None:
        """Drop what is waiting, and hold new messages until `start`."""
        self._early = []
        self._newest.clear()

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if self._early is not None:
            if len(self._early) < _MAX_EARLY:
                self._early.append((topic, payload, retained))
            return
        loop = asyncio.get_running_loop()
        if loop.time() >= self._window_ends_s:
            self._release()
            self._counts.clear()
            self._window_ends_s = loop.time() + _WINDOW_S
        count = self._counts[topic] = self._counts.get(topic, 0) + 1
        if count <= _MOST_IN_WINDOW or (topic in self._priority_topics and b"stop" in payload.lower()):
            self._newest.pop(topic, None)  # an older `reset` must not follow a `stop`
            loop.call_soon(self._deliver, topic, payload, retained)
        else:
            if not self._newest:
                loop.call_at(self._window_ends_s, self._release)
            self._newest[topic] = payload, retained

    def _release(self) -> None:
        for topic, (payload, retained) in self._newest.items():
            asyncio.get_running_loop().call_soon(self._deliver, topic, payload, retained)
        self._newest.clear()


def unique_id(role: str) -> str:
    """Return a client identifier with a random part, so that it cannot push another client off the broker."""
    return f"tracker-{role}-{secrets.token_hex(4)}"


async def probe(mqtt: MqttSection) -> None:
    """Connect once and disconnect, or raise a TrackerError that names the cure."""
    login = read_login(mqtt)
    connection = Connection(login, unique_id("check"), lambda *_: None, None)
    try:
        await connection.open(())
    finally:
        connection.close(cleanly=True)
