"""An operator's session on the broker: it sends commands to one station and receives its messages."""

import asyncio
import contextlib
import secrets
import time
from collections.abc import AsyncIterator, Callable

from msgspec.structs import replace

from tracker.errors import InputError, TrackerError
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol.messages import Command, CommandId, Reply, decode, encode, topic
from tracker.settings.sections import MqttSection

_RESEND_S = 2.0  # safe, because a repeated id is not acted on again
_ABSENT_S = 3.0


class OperatorClient:
    """A client for one station's `availability` topic and the given topic `leaves`.

    `latest` holds the last payload on each leaf but `reply`. `on_message(leaf, payload, retained)` is called
    for each message on `leaves`, and `on_state` is called as by `MqttClient`.
    """

    def __init__(
        self,
        mqtt: MqttSection,
        station: str,
        leaves: tuple[str, ...],
        *,
        client_id: str | None = None,
        on_message: Callable[[str, bytes, bool], object] = lambda *_: None,
        on_state: Callable[[bool, str], object] = lambda *_: None,
    ) -> None:
        self.station = station
        self.latest: dict[str, bytes] = {}
        self.live: set[str] = set()  # the leaves that have had a message that was not retained
        self._replies: dict[CommandId | None, Reply | None] = {}  # only for the ids that `ask` sent
        self._failure = ""
        self._wanted_leaves, self._forward_message, self._forward_state = leaves, on_message, on_state
        self._leaves = {topic(station, leaf): leaf for leaf in ("availability", *leaves)}
        self._client = MqttClient(
            mqtt, client_id or unique_id("ctl"), self._leaves, self._on_message, self._on_state
        )

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Keep connecting to the broker for the length of the block, without waiting for success."""
        task = asyncio.create_task(self._client.run())
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator["OperatorClient"]:
        """Stay connected for the length of the block. Raise TrackerError if the first attempt fails."""
        async with self.running():
            await self.wait(lambda: self._client.connected or self._failure, 30)
            if not self._client.connected:
                raise TrackerError(self._failure or "The broker does not answer. Check mqtt.url.")
            yield self

    @property
    def online(self) -> bool:
        """Whether the station's `availability` topic says that its daemon is online."""
        return self.latest.get("availability") == b"online"

    async def wait(self, condition: Callable[[], object], patience_s: float) -> bool:
        """Wait until `condition` holds or the time is up, and return whether it holds."""
        until_s = time.monotonic() + patience_s
        while not condition() and time.monotonic() < until_s:  # noqa: ASYNC110 - any condition will do
            await asyncio.sleep(0.01)
        return bool(condition())

    def send(self, command: Command) -> None:
        """Publish a command once, without waiting for its reply."""
        self._client.publish(topic(self.station, "command"), encode(command), qos=1)

    async def ask(self, command: Command, patience_s: float) -> Reply:
        """Send a command under a new id until its reply comes, or raise TrackerError.

        The wait is cut short if the station is offline. `leaves` must include `reply`.
        """
        command = replace(command, id=f"ctl-{secrets.token_hex(6)}")
        self._replies[command.id] = None
        began_s = time.monotonic()
        while True:
            waited_s = time.monotonic() - began_s
            if waited_s >= patience_s or (waited_s >= _ABSENT_S and not self.online):
                break
            self.send(command)
            await self.wait(lambda: self._replies[command.id], min(_RESEND_S, patience_s - waited_s))
            if reply := self._replies[command.id]:
                return reply
        if self.online:
            cause = "It is online, so this account may lack the right to command it: try --username."
        else:
            cause = "Its daemon is not on this broker. Start it, or check station.name and mqtt.url."
        raise TrackerError(f"The station {self.station!r} has not confirmed the {command.action}. {cause}")

    def _on_message(self, full_topic: str, payload: bytes, retained: bool) -> None:
        if (leaf := self._leaves.get(full_topic)) == "reply":
            with contextlib.suppress(InputError):
                reply = decode(payload, Reply)
                if reply.id in self._replies:
                    self._replies[reply.id] = reply
        elif leaf:
            self.latest[leaf] = payload
            if not retained:
                self.live.add(leaf)
        if leaf in self._wanted_leaves:
            self._forward_message(leaf, payload, retained)

    def _on_state(self, connected: bool, reason: str) -> None:
        self._failure = reason
        self._forward_state(connected, reason)
