"""An operator's session on the broker: it sends commands to one station and receives its messages."""

import contextlib
import secrets
import time
from collections.abc import AsyncIterator, Callable

from msgspec.structs import replace

from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError, TrackerError
from tracker.mqtt.access_list import daemon_account_hint
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol.codec import decode, encode
from tracker.protocol.messages import Command, CommandId, Reply, Status, topic
from tracker.runtime.waiting import in_background, wait_until
from tracker.settings.sections import MqttSection

_RESEND_S = 2.0  # safe, because a repeated id is not acted on again
_ABSENT_S = 3.0
_STATUS_WAIT_S = 0.3
_STATUS_EVERY_S = 1.0
_LEAST_LIFE_S = 0.5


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
        self._status_s = 0.0  # when the latest status came
        self._wanted_leaves, self._forward_message, self._forward_state = leaves, on_message, on_state
        self._leaves = {topic(station, leaf): leaf for leaf in ("availability", "status", *leaves)}
        self._account_hint = daemon_account_hint(mqtt.username, station, "operator")
        if self._account_hint:  # that account reads `command`, so we can see whether ours gets through
            self._leaves[topic(station, "command")] = "command"
        self._client = MqttClient(
            mqtt, client_id or unique_id("ctl"), self._leaves, self._on_message, self._on_state
        )

    def running(self) -> contextlib.AbstractAsyncContextManager[None]:
        """Keep connecting to the broker for the length of the block, without waiting for success."""
        return in_background(self._client.run())

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator["OperatorClient"]:
        """Stay connected for the length of the block. Raise TrackerError if the first attempt fails."""
        async with self.running():
            await wait_until(lambda: self._client.connected or self._failure, 30)
            if not self._client.connected:
                raise TrackerError(self._failure or "The broker does not answer. Check mqtt.url.")
            yield self

    @property
    def online(self) -> bool:
        """Whether the station's `availability` topic says that its daemon is online."""
        return self.latest.get("availability") == b"online"

    def send(self, command: Command) -> None:
        """Publish a command once, without waiting for its reply."""
        self._client.publish(topic(self.station, "command"), encode(command), qos=1)

    async def ask(self, command: Command, patience_s: float) -> Reply:
        """Send a command under a new id until its reply comes, or raise TrackerError.

        Each copy expires when we stop waiting for it, so a command that is not confirmed is not obeyed later.
        A `stop` never expires. The wait is cut short if the station is offline. `leaves` must include
        `reply`.
        """
        command = replace(command, id=f"ctl-{secrets.token_hex(6)}")
        if command.action != "stop":
            await wait_until(lambda: "status" in self.latest, _STATUS_WAIT_S)
        began_s, reply = time.monotonic(), None
        while True:
            waited_s = time.monotonic() - began_s
            if waited_s >= patience_s or (waited_s >= _ABSENT_S and not self.online):
                break
            wait_s = min(_RESEND_S, patience_s - waited_s)
            self._replies[command.id] = None
            self.send(command if command.action == "stop" else replace(command, expires=self._expiry(wait_s)))
            await wait_until(lambda: (answer := self._replies[command.id]) and not answer.retry, wait_s)
            reply = self._replies[command.id] or reply
            if self._account_hint and not reply and "command" not in self.live:
                raise TrackerError(f"The {command.action} did not get through. {self._account_hint}")
            if reply and not reply.retry:
                return reply
        if reply:
            return reply
        if self.online:
            cause = "It is online, so it has stalled, or this account may not command it: try --username."
        else:
            cause = "Its daemon is not on this broker. Start it, or check station.name and mqtt.url."
        raise TrackerError(f"The station {self.station!r} has not confirmed the {command.action}. {cause}")

    def _expiry(self, life_s: float) -> str | None:
        """The station's own time after `life_s`, so that a wrong clock here or there refuses nothing.

        None if its daemon is of a release that would refuse the field.
        """
        try:
            status = decode(self.latest.get("status", b""), Status, max_bytes=100_000)
            tai_ns = parse_time(status.time)
        except InputError:
            return None
        if status.latches is None or status.simulated:
            return None
        if "status" not in self.live:  # a retained one is up to a second old, and errs on the early side
            life_s = max(life_s, _STATUS_EVERY_S + _LEAST_LIFE_S)
        return format_utc(tai_ns + ns_from_s(time.monotonic() - self._status_s + life_s))

    def _on_message(self, full_topic: str, payload: bytes, retained: bool) -> None:
        if (leaf := self._leaves.get(full_topic)) == "reply":
            with contextlib.suppress(InputError):
                reply = decode(payload, Reply)
                if reply.id in self._replies:
                    self._replies[reply.id] = reply
        elif leaf:
            self.latest[leaf] = payload
            if leaf == "status":
                self._status_s = time.monotonic()
            if not retained:
                self.live.add(leaf)
        if leaf in self._wanted_leaves:
            self._forward_message(leaf, payload, retained)

    def _on_state(self, connected: bool, reason: str) -> None:
        self._failure = reason
        self._forward_state(connected, reason)
