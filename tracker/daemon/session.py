"""The daemon's session on the broker: its subscriptions, the election, and its `availability`."""

import asyncio
import time
from collections.abc import Callable

from tracker.control import inputs
from tracker.control.inputs import INPUT_LEAVES
from tracker.daemon.election import Election
from tracker.errors import TrackerError
from tracker.mqtt.access_list import NEWER_LEAVES
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.messages import topic
from tracker.settings.settings import Settings

_HOME_ASSISTANT_TOPIC = "homeassistant/status"
# For the rotator to say where it is before it is commanded: at start, and after an outage.
_FIRST_POSITION_S, _NEXT_POSITION_S, _UNLIKELY_POSITION_S = 1.2, 0.8, 0.3


class BrokerSession:
    """Turns what comes from the broker into inputs for `handle`.

    `on_home_assistant` is called when Home Assistant restarts, and needs to be told of the station again.
    """

    def __init__(
        self,
        settings: Settings,
        instance: str,
        simulated: bool,
        handle: Callable[[inputs.Input], None],
        on_home_assistant: Callable[[], None],
    ) -> None:
        self._name, self._handle, self._on_home_assistant = settings.name, handle, on_home_assistant
        self._leaves = {topic(self._name, leaf): leaf for leaf in (*INPUT_LEAVES, "availability")}
        if settings.mqtt.home_assistant:
            self._leaves[_HOME_ASSISTANT_TOPIC] = _HOME_ASSISTANT_TOPIC
        self._availability = topic(self._name, "availability")
        self._election = Election(instance, simulated)
        self._changed = asyncio.Event()
        self._position_by_s = 0.0
        self._has_won = self._has_feedback = self._leaving = False
        self.expects_no_feedback = False
        will = (self._availability, b"offline")
        self.client = MqttClient(
            settings.mqtt,
            unique_id("run"),
            self._leaves,
            self._on_message,
            self._on_state,
            will,
            priority_topics=[topic(self._name, "command")],
            optional_topics=[topic(self._name, leaf) for leaf in NEWER_LEAVES],
        )

    async def run_election(self, on_first: Callable[[], object]) -> None:
        """Go online after each connection. Raises TrackerError if another daemon commands the station."""
        election = self._election
        while not election.lost:
            now_s = time.monotonic()
            waiting = now_s < self._position_by_s
            self._handle(inputs.PositionAwaited(waiting))
            if election.try_win(now_s):
                if not self._has_won:
                    on_first()
                self._has_won = True
                self.client.publish(self._availability, b"online", retain=True, qos=1)
                self._handle(inputs.BrokerChanged(True))
            if self.client.connected and (waiting or not election.won):
                await asyncio.sleep(0.02)
            else:
                await self._changed.wait()
                self._changed.clear()
        await self.client.flush(1.0)  # any latches that we have handed over
        raise TrackerError(
            f"Another daemon is commanding the station {self._name!r} on this broker, so this one will not. "
            "Stop the other first, or give this one its own station.name."
        )

    @property
    def online(self) -> bool:
        """Whether this daemon is connected, and commands the station."""
        return self._election.won

    async def leave(self) -> None:
        """Publish `offline`, and wait briefly for the broker to take it."""
        self._leaving = True
        if self._election.won:
            self.client.publish(self._availability, b"offline", retain=True, qos=1)
            await self.client.flush(2.0)

    def _position_wait_s(self) -> float:
        """How long to wait after connecting for the rotator to report where it is."""
        if self._has_won:
            return _NEXT_POSITION_S if self._has_feedback else 0.0
        return _UNLIKELY_POSITION_S if self.expects_no_feedback else _FIRST_POSITION_S

    def _on_state(self, connected: bool, reason: str) -> None:
        if connected:
            self._election.on_connect(now_s := time.monotonic())
            self._position_by_s = now_s + self._position_wait_s()
        else:
            self._election.on_disconnect()
            self._handle(inputs.BrokerChanged(False))
        self._handle(inputs.AlarmChanged(AlarmCode.BROKER_LOST, reason))
        self._changed.set()

    def _on_message(self, full_topic: str, payload: bytes, retained: bool) -> None:
        leaf, election = self._leaves.get(full_topic), self._election
        if leaf == "status":
            had_won = election.won
            election.on_status(payload, retained)
            if election.lost:
                self._changed.set()
                if had_won:
                    self._handle(inputs.BrokerChanged(False))
            self._handle(inputs.MessageReceived(leaf, payload, retained))
        elif leaf == "availability":
            election.on_availability(payload)
            if election.won and payload != b"online" and not self._leaving:  # a rival's will, or our old one
                self.client.publish(self._availability, b"online", retain=True, qos=1)
        elif leaf == _HOME_ASSISTANT_TOPIC:
            if payload == b"online" and not retained:
                self._on_home_assistant()
        elif leaf:
            if leaf == "rotator/position" and not retained:
                self._has_feedback, self._position_by_s = True, 0.0
            self._handle(inputs.MessageReceived(leaf, payload, retained))
