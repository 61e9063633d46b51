"""The service of `tracker receiver`: the broker, the clock, and the loops that they drive."""

import asyncio
import hashlib
import socket
import sys
import time
from collections.abc import Coroutine
from typing import Literal

import structlog
from msgspec.structs import replace

from tracker.clock.client import Clock
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError, TrackerError
from tracker.mqtt.access_list import daemon_account_hint
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol import codec, messages
from tracker.protocol.receiver import MAX_RECEIVER_BYTES, ReceiverState
from tracker.receiver.contacts import AnnouncedContact, follow, read_contact
from tracker.receiver.faults import Faults
from tracker.receiver.placeholders import check_placeholders
from tracker.receiver.programs import end_leftovers
from tracker.receiver.radio import TUNING, RadioLoop, read_satdump
from tracker.receiver.readiness import obstacles
from tracker.receiver.recorder import Recorder
from tracker.receiver.rigctl import Rigctl
from tracker.receiver.satdump import Reading, SatDump
from tracker.runtime.logs import log_broker
from tracker.runtime.notify import Watchdog
from tracker.runtime.waiting import wait_at_most
from tracker.settings.sections import MqttSection
from tracker.settings.settings import Settings

_UPDATE_EVERY_S = 0.1
_STATE_EVERY_S = 5.0
_COMPLAIN_EVERY_S = 60.0
_MOST_SPEED = 1e4


def connections(settings: Settings) -> tuple[Rigctl | None, SatDump | None]:
    """The radio and the SatDump that the settings name, not yet connected. Raises InputError."""
    section = settings.receiver
    try:
        radio = Rigctl(section.rigctld) if section.rigctld else None
        return radio, SatDump(section.satdump_url) if section.signal == "satdump" else None
    except InputError as error:
        raise InputError(f"{settings.path}: {error}") from None


class ReceiverService:
    """Serves the contact that the daemon has announced.

    It keeps that contact until the daemon withdraws it or its time is up, so a loss of the broker or of the
    daemon changes nothing. The recording also outlives a reload. A rehearsal's contacts are ignored unless
    `rehearses` is set.
    """

    def __init__(self, rehearses: bool = False) -> None:
        self._rehearses, self._log = rehearses, structlog.get_logger()
        self.faults = Faults()
        self._contact: AnnouncedContact | None = None
        self._in_rehearsal = False
        self._rehearsal_clock: tuple[int, float, float] | None = None  # its time, our monotonic time, speed
        self._recorder: Recorder | None = None
        self._instance_lock: socket.socket | None = None
        self._preparations = 0
        self._changed = asyncio.Event()
        self._published: tuple[ReceiverState, float] | None = None
        self._complained_s = -_COMPLAIN_EVERY_S

    def prepare(self, settings: Settings, mqtt: MqttSection) -> Coroutine[None, None, None]:
        """Check the settings, and return the work that serves them. Cancel any earlier work first."""
        section = settings.receiver
        if not (section.command or section.after or section.rigctld or section.signal != "none"):
            raise InputError(
                f"{settings.path}: [receiver] has nothing to do. Set its command, rigctld or signal."
            )
        warnings, (radio, satdump) = check_placeholders(settings), connections(settings)
        if hint := daemon_account_hint(mqtt.username, settings.name, "receiver"):
            warnings.append(hint)
        clock = Clock(settings.clock, settings.clock_tolerance_s)
        leaves = ("contact", "doppler", "status") if self._rehearses else ("contact", "doppler")
        topics = [messages.topic(settings.name, leaf) for leaf in leaves]
        will = messages.topic(settings.name, "receiver/state"), codec.encode(ReceiverState("offline"))
        client = MqttClient(mqtt, unique_id("receiver"), topics, self._on_message, self._on_broker, will)
        self._preparations += 1
        return self._run(settings, clock, client, radio, satdump, warnings, self._preparations)

    # What the radio's loops use.

    def now_tai_ns(self) -> int:
        """The time on the checked clock, or on the rehearsal's while one is being served."""
        if self._rehearses and self._in_rehearsal and self._rehearsal_clock:
            tai_ns, at_s, speed = self._rehearsal_clock
            return tai_ns + ns_from_s((time.monotonic() - at_s) * speed)
        return self._clock.now_tai_ns()

    def due_contact(self) -> AnnouncedContact | None:
        """The announced contact, from the start of its warm-up to its end."""
        contact = self._contact
        if contact is None or (contact.message.simulated and not self._rehearsal_clock):
            return None
        first_tai_ns = contact.start_tai_ns - ns_from_s(self._settings.receiver.warm_up_s)
        return contact if first_tai_ns <= self.now_tai_ns() < contact.stop_tai_ns else None

    def publish_reading(self, reading: Reading, tai_ns: int) -> None:
        if self._rehearses or not self._in_rehearsal:
            level_db = round(reading.level_db, 3)
            signal = messages.Signal(format_utc(tai_ns), level_db, reading.locked, None, self._in_rehearsal)
            self._client.publish(messages.topic(self._settings.name, "signal"), codec.encode(signal))

    # The work.

    async def _run(
        self,
        settings: Settings,
        clock: Clock,
        client: MqttClient,
        radio: Rigctl | None,
        satdump: SatDump | None,
        warnings: list[str],
        preparation: int,
    ) -> None:
        for warning in warnings:
            self._log.warning(warning)
        recorder = self._recorder = self._recorder or await self._first_recorder(settings)
        self._settings, self._client = settings, client
        links = [asyncio.create_task(clock.run())]
        try:
            await clock.ready()
            self._clock = clock
            links.append(asyncio.create_task(client.run()))
            loops = [self._serve(recorder), self._watch_readiness()]
            loops += [RadioLoop(radio, settings.receiver, self).run()] if radio else []
            loops += [read_satdump(satdump, self)] if satdump else []
            await _until_one_fails(loops, links)
        finally:
            if preparation == self._preparations:  # no reload has replaced this work
                await recorder.close()
                self._publish_state(recorder, "offline")
                await client.flush(2.0)
            for link in links:
                link.cancel()
            await asyncio.gather(*links, return_exceptions=True)

    async def _first_recorder(self, settings: Settings) -> Recorder:
        """Make sure that no other service, and no recorder of a killed one, has this station's radio."""
        owner = hashlib.sha256(bytes(settings.path.resolve())).hexdigest()[:16]
        if sys.platform == "linux":  # a name that is in no folder, and goes with this process
            self._instance_lock = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            try:
                self._instance_lock.bind(f"\0tracker-receiver-{owner}")
            except OSError:
                raise TrackerError(
                    f"Another tracker receiver is running with {settings.path}. Stop it first."
                ) from None
        if count := await end_leftovers(owner, settings.receiver.stop_timeout_s):
            self._log.warning("ended what an earlier service left running", processes=count)
        self._log.info("started", station=settings.name)
        return Recorder(self.faults, owner)

    async def _serve(self, recorder: Recorder) -> None:
        watchdog = Watchdog()
        while True:
            self._changed.clear()
            recorder.update(self.due_contact(), self._settings, self.now_tai_ns)
            if recorder.is_failing:
                self._publish_state(recorder, "failed")
            else:
                self._publish_state(recorder, "recording" if recorder.is_recording else "idle")
            watchdog.feed()
            await wait_at_most(self._changed, _UPDATE_EVERY_S if self._contact else 5 * _UPDATE_EVERY_S)

    async def _watch_readiness(self) -> None:
        while True:
            for part, (code, message) in (await asyncio.to_thread(obstacles, self._settings)).items():
                self.faults.set(part, code, message)
            await asyncio.sleep(_STATE_EVERY_S)

    def _publish_state(
        self, recorder: Recorder, name: Literal["idle", "recording", "failed", "offline"]
    ) -> None:
        """Publish the state if it has changed, and every few seconds to show that the service lives."""
        simulated, untuned = self._rehearses and self._in_rehearsal, self.faults.stands(TUNING)
        state = ReceiverState(name, None, self.faults.by_code(), recorder.results, simulated, untuned)
        now_s = time.monotonic()
        if self._published and self._published[0] == state and now_s - self._published[1] < _STATE_EVERY_S:
            return
        self._published = state, now_s
        if self._client.connected:
            payload = codec.encode(replace(state, time=format_utc(self.now_tai_ns())))
            topic = messages.topic(self._settings.name, "receiver/state")
            self._client.publish(topic, payload, retain=True, qos=1)

    # From the broker.

    def _on_broker(self, connected: bool, reason: str) -> None:
        log_broker(connected, reason)
        if connected:
            self._published = None
            self._changed.set()

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        leaf = topic.removeprefix(messages.topic(self._settings.name, ""))
        try:
            if leaf == "contact":
                self._on_contact(payload)
            elif leaf == "doppler" and self._contact and not retained:
                self._contact = self._contact.corrected(codec.decode(payload, messages.Doppler))
            elif leaf == "status" and payload and not retained and self._rehearses:
                self._on_status(codec.decode(payload, messages.Status, MAX_RECEIVER_BYTES))
        except InputError as error:
            if time.monotonic() - self._complained_s >= _COMPLAIN_EVERY_S:
                self._complained_s = time.monotonic()
                self._log.warning("message ignored", topic=topic, message=str(error))

    def _on_contact(self, payload: bytes) -> None:
        self._changed.set()
        if not payload:
            self._contact = None
            self._in_rehearsal &= self._rehearses
            return
        contact = read_contact(payload)
        if contact.message.simulated and not self._rehearses:
            self._log.info("a rehearsal's contact is ignored, without --rehearsal")
            self._contact = self.due_contact()  # only a recording under way goes on
            self._in_rehearsal = self._contact is None
            return
        self._in_rehearsal = contact.message.simulated
        self._contact = follow(self._contact, contact, self.now_tai_ns())

    def _on_status(self, status: messages.Status) -> None:
        self._in_rehearsal = status.simulated
        self._rehearsal_clock = None
        if status.simulated and 0 < status.speed <= _MOST_SPEED:
            self._rehearsal_clock = parse_time(status.time), time.monotonic(), status.speed


async def _until_one_fails(loops: list[Coroutine[None, None, None]], links: list[asyncio.Task[None]]) -> None:
    """Run the loops until one of them or of the links fails. The links are left running."""
    tasks = [asyncio.create_task(loop) for loop in loops]
    try:
        done, _ = await asyncio.wait([*tasks, *links], return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
