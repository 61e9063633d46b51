"""The bridge as a service: it joins the core to the broker, the clock, the disk and a driver."""

import asyncio
import contextlib
import itertools
import math
import secrets
import time
from collections import Counter

import structlog
from msgspec.structs import replace

from tracker.clock.client import Clock
from tracker.earth.timescales import ns_from_s
from tracker.errors import InputError
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol import codec, messages
from tracker.rotator.access import PATIENCE_S, explain_silence
from tracker.rotator.core import BridgeCore, Move, Stop
from tracker.rotator.drivers.driver import Declined, Driver
from tracker.rotator.drivers.links import link_for
from tracker.rotator.memory import BridgeFile
from tracker.runtime.logs import log_broker
from tracker.runtime.notify import notify
from tracker.runtime.waiting import wait_at_most
from tracker.settings.sections import MqttSection
from tracker.settings.settings import Settings

_RECONNECT_S = 0.5
_NO_FEEDBACK_S = 60.0
_WARN_EVERY_S = 30.0
_LONGEST_SLEEP_S = 1.0
_TEND_EVERY_S = 0.5
_LAST_STOP_S = 10.0  # beyond two of the controller's rounds
_FIRST_READINGS = 3
_FAILURES_FOR_FAULT = 3
_GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this spread most evenly round a circle

log = structlog.get_logger()


class Bridge:
    """The service between the broker and a controller.

    It has its own checked clock and its own latches, so that it stops the rotator when the daemon or the
    broker fails. `before` is the bridge that this one replaces on a reload. The constructor raises InputError
    if the settings cannot be used.
    """

    def __init__(
        self, settings: Settings, mqtt: MqttSection | None = None, before: "Bridge | None" = None
    ) -> None:
        self._settings, self._mqtt, self._before = settings, mqtt or settings.mqtt, before
        self._link = link_for(settings)
        self._clock = Clock(settings.clock, settings.clock_tolerance_s)
        self._instance = f"bridge-{secrets.token_hex(6)}"
        self._core = BridgeCore(settings, self._instance, self._clock.now_tai_ns())
        self._file = BridgeFile(settings)
        self._leaves = {messages.topic(settings.name, leaf): leaf for leaf in self._core.leaves}
        self._client = MqttClient(
            self._mqtt,
            unique_id("bridge"),
            self._leaves,
            self._on_message,
            self._on_broker,
            (
                messages.topic(settings.name, "rotator/state"),
                codec.encode(messages.RotatorState("offline")),
            ),
            priority_topics=[messages.topic(settings.name, "command")],
            optional_topics=[topic for topic, leaf in self._leaves.items() if leaf != "pointing"],
        )
        self._warnings = _ThrottledWarnings()
        self._heard: set[str] = set()
        self._explain_silence_s = math.inf
        self._clock_state = ""
        self._logged: tuple[str, str | None] = "idle", None
        self._ending = False
        self._wake = asyncio.Event()
        self._next_poll_s = 0.0
        self._failures = 0  # goals and stops in a row

    async def run(self) -> None:
        """Drive the rotator until cancelled, and then stop it.

        Raise InputError if the controller cannot drive this mount rightly.
        """
        self._core.restore(self._before._core.saved if self._before else self._file.load(self._instance))
        self._before = None
        tasks = [asyncio.create_task(self._clock.run()), asyncio.create_task(self._file.run())]
        try:
            await self._clock.ready()
            self._now_tai_ns()
            driving = asyncio.create_task(self._keep_driving())
            tasks += [driving, asyncio.create_task(self._client.run()), asyncio.create_task(self._tend())]
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                await self._end(driving)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _end(self, driving: asyncio.Task[None]) -> None:
        """Stop the rotator, and leave the latches on the disk and on the broker."""
        # Not cancelled: the exchange under way must end before the stop can be sent.
        self._ending = True
        self._wake.set()
        state = self._core.state(self._now_tai_ns())
        if self._core.may_be_moving:
            await asyncio.wait([driving], timeout=_LAST_STOP_S + 2 * (state.period_s or 0))
        if self._core.may_be_moving:
            log.error("could not stop the rotator", cure="It will halt at its last goal.")
        driving.cancel()
        last = messages.RotatorState("offline", latches=self._core.saved.latches)
        if state.reason == "settings":
            last = replace(last, reason=state.reason, detail=state.detail)
        self._send("rotator/state", last, True)
        self._file.keep(self._core.saved)
        await asyncio.gather(self._client.flush(1.0), asyncio.to_thread(self._file.write))

    # The broker and the clock

    def _now_tai_ns(self) -> int:
        """Return the time, after telling the core of any change in the clock."""
        reading = self._clock.reading()
        if reading.state != self._clock_state:
            write = log.info if reading.state == "ok" else log.warning
            write("clock", state=reading.state, offset_s=round(reading.offset_s, 4), detail=reading.detail)
        self._clock_state, tai_ns = reading.state, self._clock.now_tai_ns()
        self._core.on_clock(reading.state in ("bad", "unverified"), self._clock.jumped_ns, tai_ns)
        return tai_ns

    def _on_broker(self, connected: bool, reason: str) -> None:
        log_broker(connected, reason)
        self._core.on_broker(connected, self._now_tai_ns())
        self._heard.clear()
        self._explain_silence_s = time.monotonic() + PATIENCE_S if connected else math.inf
        self._wake.set()
        self._publish()

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if (leaf := self._leaves.get(topic)) is None:
            return
        tai_ns = self._now_tai_ns()
        if refusal := self._core.on_message(leaf, payload, retained, tai_ns):
            self._warnings.add("command dropped", refusal.reason, str(refusal))
        if not (retained and leaf == "rotator/state"):  # any account may find one that an earlier run left
            self._heard.add(leaf)
        if self._core.urgent_stop(tai_ns) and not self._failures:
            self._wake.set()
        if leaf == "command":
            self._publish()

    async def _tend(self) -> None:
        """Do what must go on while a slow controller holds up the rounds."""
        while True:
            self._publish()
            if self._core.clocks_disagree:
                self._clock.poll_soon()
            if time.monotonic() > self._explain_silence_s:
                self._explain_silence_s = math.inf
                if cause := explain_silence(self._heard, self._mqtt.username, self._settings.name):
                    log.warning("broker drops messages", message=cause)
            await asyncio.sleep(_TEND_EVERY_S)

    def _publish(self) -> None:
        self._file.keep(self._core.saved)
        for leaf, message, retain in self._core.take_publications(self._now_tai_ns()):
            if not (self._ending and retain):
                self._send(leaf, message, retain)
            if isinstance(message, messages.RotatorState):
                self._log_state(message)

    def _send(self, leaf: str, message: messages.Message, retain: bool) -> None:
        self._client.publish(messages.topic(self._settings.name, leaf), codec.encode(message), retain)

    def _log_state(self, state: messages.RotatorState) -> None:
        """Log a change of state, unless the refused setpoint or the fault has a line of its own."""
        if (state.state, state.reason) == self._logged:
            return
        self._logged = state.state, state.reason
        if state.reason in ("mask", "no_path"):
            self._warnings.add("not moving", state.reason, state.detail or "")
        elif state.state in ("stopped", "stowing") or (state.state == "following" and state.reason):
            log.warning(state.state, reason=state.reason, message=state.detail)

    # The controller

    async def _keep_driving(self) -> None:
        """Connect to the controller and drive it, reconnecting after each failure, until the bridge ends."""
        while True:
            last_try = self._ending
            try:
                async with self._link.connect() as driver:
                    try:
                        await self._on_connect(driver)
                        await self._drive(driver)
                    except InputError:
                        with contextlib.suppress(OSError):
                            await self._carry_out(Stop("the controller cannot be driven rightly"), driver)
                        raise
                    return
            except InputError as error:
                self._core.on_fault("settings", str(error))
                raise
            except OSError as error:
                cause = self._link.explain(error)
                self._core.on_controller(None, self._now_tai_ns())
                self._core.on_fault("connection", cause)
                self._warnings.add(f"{self._link.name} lost", "connection", cause)
            if last_try:
                return
            await self._sleep(_RECONNECT_S)

    async def _on_connect(self, driver: Driver) -> None:
        name, info = self._link.name, driver.info
        if info.travel_deg is None:
            log.warning(f"{name} gives no limits", cure="Check the mount's travel against it yourself.")
        log.info(
            f"{name} connected", address=self._link.address, model=info.model, limits_deg=info.travel_deg
        )
        self._warnings.forget(f"{name} lost", "connection")
        self._core.on_controller(info, self._now_tai_ns())
        self._next_poll_s, self._failures = 0.0, 0
        # With masks, the first goal must not rest on one reading that may be missing, old or wild.
        mount = self._settings.mount
        for _ in range(_FIRST_READINGS if mount.has_masks else 1):
            await self._stop_if_due(driver)
            if not self._ending and not await self._poll(driver):
                break

    async def _drive(self, driver: Driver) -> None:
        """Send a goal and take a reading in each round, until the bridge ends.

        Each exchange waits for the last one's answer, so a slow controller gets only the newest goal. A quick
        one is read at a different point of each round, so that the readings show its true error.
        """
        period_s, poll_s = 1 / self._settings.bridge.rate_hz, 0.0
        for count in itertools.count():
            if self._ending:
                break
            due_s = time.monotonic() + period_s
            if action := self._core.next_action(self._now_tai_ns()):
                await self._carry_out(action, driver)
            spare_s = max(due_s - poll_s - time.monotonic(), 0)
            wait_s = spare_s * (count * _GOLDEN % 1) + self._core.reading_wait_s
            await self._wait_until(time.monotonic() + wait_s, driver)
            asked_s = time.monotonic()
            if asked_s >= self._next_poll_s and not self._ending:
                await self._poll(driver)
            else:
                self._core.on_no_reading(0.0)
            poll_s = time.monotonic() - asked_s
            await self._wait_until(due_s, driver)
        while self._core.may_be_moving:
            await self._carry_out(Stop("the bridge is ending"), driver)
            await asyncio.sleep(_RECONNECT_S if self._core.may_be_moving else 0)

    async def _wait_until(self, until_s: float, driver: Driver) -> None:
        """Wait for a time on the monotonic clock, or for the bridge's end. A stop does not wait for it."""
        while True:
            await self._stop_if_due(driver)
            left_s = until_s - time.monotonic()
            if left_s <= 0 or self._ending:
                return
            valid_s = self._core.may_move_for_s(self._now_tai_ns()) if self._core.may_be_moving else 0
            await self._sleep(min(left_s, valid_s or math.inf, _LONGEST_SLEEP_S))

    async def _stop_if_due(self, driver: Driver) -> None:
        if stop := self._core.urgent_stop(self._now_tai_ns()):
            await self._carry_out(stop, driver)

    async def _poll(self, driver: Driver) -> bool:
        """Read the rotator's position and publish it. Return False if the controller never gives one."""
        notify("WATCHDOG=1")
        asked_s = time.monotonic()
        try:
            axes_deg, taken_s = await driver.read()
        except Declined as declined:
            took_s = time.monotonic() - asked_s
            if not (declined.unsupported and self._next_poll_s):
                self._warnings.add("no position", "declined", f"{declined}. Pointing goes on without it.")
            # Waiting on a dead encoder must not take the time that pointing needs.
            self._next_poll_s = time.monotonic() + (_NO_FEEDBACK_S if declined.unsupported else 4 * took_s)
            self._core.on_no_reading(0.0)
            return not declined.unsupported
        took_s, tai_ns = time.monotonic() - asked_s, self._now_tai_ns()
        self._core.on_reading(axes_deg, tai_ns - ns_from_s(took_s - taken_s), tai_ns, took_s)
        self._publish()
        return True

    async def _carry_out(self, action: Move | Stop, driver: Driver) -> None:
        notify("WATCHDOG=1")
        asked_s, effect_s = time.monotonic(), 0.0
        try:
            if isinstance(action, Move):
                if await driver.prepare():
                    return  # a stop may have come meanwhile, so the next round chooses again
                effect_s = await driver.move(action.axes_deg)
            elif not await driver.stop() and self._core.may_be_moving:
                await self._halt_by_goal(driver)
        except Declined as declined:
            self._on_declined(action, declined)
            return
        took_s = time.monotonic() - asked_s
        if isinstance(action, Stop):
            log.info("rotator stopped", why=action.why)
        elif not self._core.has_goal:
            log.info("following commands")
        asked_tai_ns = self._now_tai_ns() - ns_from_s(took_s)
        self._core.on_done(action, asked_tai_ns, asked_tai_ns + ns_from_s(effect_s), took_s)
        self._file.keep(self._core.saved)
        self._core.on_fault("declined", None)
        self._failures = 0

    async def _halt_by_goal(self, driver: Driver) -> None:
        """Send a rotator that no command halts to where it is."""
        since_tai_ns = self._now_tai_ns()
        await self._poll(driver)
        if goal_deg := self._core.halting_goal_deg(since_tai_ns, self._now_tai_ns()):
            await driver.move(goal_deg)

    def _on_declined(self, action: Move | Stop, declined: Declined) -> None:
        """Warn of a goal or stop that failed. The core asks again, and several in a row are a fault."""
        kind = "move" if isinstance(action, Move) else "stop"
        cure = "Check the controller's power and cable."
        self._warnings.add(f"{kind} failed", "declined", f"{declined}. {cure}")
        self._failures += 1
        if self._failures >= _FAILURES_FOR_FAULT:
            self._core.on_fault("declined", f"The controller does not take a {kind}: {declined}. {cure}")

    async def _sleep(self, duration_s: float) -> None:
        """Notify systemd's watchdog, and sleep until the time is up, a stop is due or the bridge ends."""
        notify("WATCHDOG=1")
        await wait_at_most(self._wake, duration_s)
        self._wake.clear()


class _ThrottledWarnings:
    """Logs the first warning of a kind at once, and then one every 30 s with the count since the last."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._quiet_until_s: dict[tuple[str, str], float] = {}

    def add(self, event: str, reason: str, message: str) -> None:
        kind = event, reason
        self._counts[kind] += 1
        if time.monotonic() >= self._quiet_until_s.get(kind, 0):
            self._quiet_until_s[kind] = time.monotonic() + _WARN_EVERY_S
            log.warning(event, reason=reason, message=message, count=self._counts.pop(kind))

    def forget(self, event: str, reason: str) -> None:
        self._quiet_until_s.pop((event, reason), None)
