"""The coordinator's shell: the broker, the files and the planning thread."""

import asyncio
import secrets
import time
import warnings
from collections.abc import Sequence

import structlog

from tracker.coordinator.antenna import LEAVES, SILENT_S, Standing
from tracker.coordinator.core import VALID_S, Coordinator
from tracker.coordinator.planning import Planner, PlanRequest, PlanResult
from tracker.errors import InputError, TrackerError
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol import assignments, codec, messages
from tracker.runtime.logs import log_broker
from tracker.scheduling.allocate.plan import check_antennas
from tracker.settings.sections import MqttSection
from tracker.settings.settings import Settings

_UPDATE_S, _FILES_EVERY_S = 0.2, 3.0


class CoordinatorService:
    """Keeps the daemons of these stations on one plan while `run` runs. They must share one broker."""

    def __init__(self, stations: Sequence[Settings], mqtt: MqttSection) -> None:
        check_antennas(stations)
        # Instances sort by age, which settles which of two coordinators gives way.
        self._instance = f"{time.time_ns():020}-{secrets.token_hex(4)}"
        self._core = Coordinator([each.name for each in stations], self._instance)
        self._planner, self._log = Planner(stations), structlog.get_logger()
        self._topics = {
            messages.topic(each.name, leaf): (each.name, leaf)
            for each in stations
            for leaf in (*LEAVES, "assignments")
        }
        self._client = MqttClient(
            mqtt, unique_id("coordinate"), self._topics, self._on_message, self._on_state
        )
        self._started_s, self._stand_by_until_s = time.monotonic(), 0.0
        self._standings: dict[str, Standing] = {}
        self._unheeded_since_s: dict[str, float] = {}
        self._said: dict[str, object] = {}

    async def run(self) -> None:
        """Serve until cancelled. The assignments are then left to expire, so a restart changes nothing."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._client.run())
            tasks.create_task(self._watch_files())
            while True:
                now_s = time.monotonic()
                self._log_standings(now_s)
                if now_s >= self._stand_by_until_s:
                    if request := self._core.request(now_s):
                        tasks.create_task(self._plan(request))
                    self._publish(now_s)
                await asyncio.sleep(_UPDATE_S)

    def _publish(self, now_s: float) -> None:
        for station, message in self._core.advice(now_s):
            payload = codec.encode(message) if message else b""
            self._client.publish(messages.topic(station, "assignments"), payload, retain=True, qos=1)
            if message is None or self._core.antennas[station].coordinated:
                self._unheeded_since_s.pop(station, None)
            elif now_s - self._unheeded_since_s.setdefault(station, now_s) > VALID_S:
                self._warn(
                    f"unheeded {station}",
                    f"{station} does not follow its assignments. Check that its daemon is up to date, and "
                    "run the installer again to update the broker's access list.",
                )

    async def _plan(self, request: PlanRequest) -> None:
        result: PlanResult | None = None
        try:
            result = await asyncio.to_thread(self._plan_quietly, request)
        except TrackerError as error:
            self._warn("planning", f"No plan can be made, so each daemon schedules by itself. {error}")
        except Exception:  # the daemons do without a plan, and the next may succeed
            self._log.exception("planning failed")
        self._core.on_plan(result, time.monotonic())
        if result:
            counts = {name: len(contacts) for name, contacts in result.contacts.items()}
            self._log.info("planned", contacts=counts, gap=result.gap)
            self._warn("planning", " ".join(result.problems))

    def _plan_quietly(self, request: PlanRequest) -> PlanResult:
        with warnings.catch_warnings(action="ignore"):  # each daemon logs its own orbits' warnings
            return self._planner.plan(request)

    async def _watch_files(self) -> None:
        stamp = await asyncio.to_thread(self._planner.fingerprint)
        while True:
            await asyncio.sleep(_FILES_EVERY_S)
            stamp, old = await asyncio.to_thread(self._planner.fingerprint), stamp
            if stamp != old:
                self._core.mark_outdated()

    def _on_state(self, connected: bool, reason: str) -> None:
        self._core.on_broker_changed(connected, time.monotonic())
        log_broker(connected, reason)

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic not in self._topics:
            return
        (station, leaf), now_s = self._topics[topic], time.monotonic()
        try:
            if leaf != "assignments":
                self._core.antennas[station].on_message(leaf, payload, retained, now_s)
            elif payload and not retained:
                self._on_assignments(station, payload, now_s)
        except InputError as error:
            self._warn(topic, f"A message on {topic} is ignored. {error}", once=True)

    def _on_assignments(self, station: str, payload: bytes, now_s: float) -> None:
        """Stand by for as long as an older coordinator advises one of these antennas."""
        other = codec.decode(payload, assignments.Assignments, assignments.MAX_BYTES).instance
        if other < self._instance:
            self._stand_by_until_s = now_s + VALID_S / 2
            self._core.mark_outdated()
            self._warn("rival", f"Another coordinator advises {station}, so this one stands by.", once=True)

    def _log_standings(self, now_s: float) -> None:
        if now_s < self._started_s + SILENT_S:
            return
        for name in self._core.antennas:
            if (standing := self._core.standing(name, now_s)) is not self._standings.get(name):
                self._standings[name] = standing
                log = self._log.info if standing is Standing.WORKING else self._log.warning
                log("antenna", station=name, standing=standing.value)

    def _warn(self, subject: str, text: str, once: bool = False) -> None:
        """Log a text unless it is the last that was said on its subject. With `once`, only the first."""
        if text and self._said.get(subject) != text and not (once and subject in self._said):
            self._log.warning("coordinator", message=text)
        self._said[subject] = text
