"""The bridge: it drives a Hamlib rotator from the `pointing` topic, and publishes the rotator's position."""

import asyncio
import contextlib
import math
import time
from collections import Counter

import structlog

from tracker.clock.client import Clock
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.mount.axes import Pair
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol import messages
from tracker.rotator.gate import Gate, SetpointRefused, check_limits, crosses_mask
from tracker.rotator.rotctld import Declined, Rotctld, connect
from tracker.runtime.notify import notify
from tracker.runtime.waiting import wait_at_most
from tracker.settings.address import host_and_port
from tracker.settings.sections import MqttSection
from tracker.settings.settings import Settings

_ROTCTLD_PORT = 4533
_RECONNECT_S = 0.5
_REPEAT_S = 2.0  # an unchanged goal, in case the controller has been switched off and on
_NO_FEEDBACK_S = 60.0
_WARN_EVERY_S = 30.0
_LONGEST_SLEEP_S = 1.0
_LAST_STOP_S = 10.0

log = structlog.get_logger()


class Bridge:
    """The service between the broker and rotctld.

    It has its own checked clock and its own `Gate`, so that it stops the rotator when the daemon or the
    broker fails. The constructor raises InputError if the settings cannot be used.
    """

    def __init__(self, settings: Settings, mqtt: MqttSection | None = None) -> None:
        self._settings, self._period_s = settings, 1 / settings.bridge.rate_hz
        try:
            self._address = host_and_port(settings.bridge.rotctld, _ROTCTLD_PORT)
        except InputError as error:
            raise InputError(f"bridge.rotctld: {error}") from None
        self._gate = Gate(settings.mount, settings.pointing.lead_s)
        self._clock = Clock(settings.clock, settings.clock_tolerance_s)
        self._topic = messages.topic(settings.name, "pointing")
        self._client = MqttClient(
            mqtt or settings.mqtt, unique_id("bridge"), [self._topic], self._on_message, log_broker
        )
        self._warnings = _ThrottledWarnings()
        self._clock_state, self._jumped_ns = "", 0
        self._ending = asyncio.Event()
        self._position_deg: Pair | None = None
        self._goal_deg: Pair | None = None  # the last that this connection accepted
        self._may_be_moving = False
        self._next_poll_s = self._next_repeat_s = self._move_took_s = 0.0

    async def run(self) -> None:
        """Drive the rotator until cancelled, and then stop it.

        Raise InputError if the mount's travel exceeds the limits that rotctld gives.
        """
        tasks = [asyncio.create_task(self._clock.run())]
        try:
            await self._clock.ready()
            self._check_clock()
            driving = asyncio.create_task(self._keep_driving())
            tasks += [driving, asyncio.create_task(self._client.run())]
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            finally:
                # Not cancelled: the exchange under way must end before the stop can be sent.
                self._ending.set()
                await asyncio.wait([driving], timeout=_LAST_STOP_S if self._may_be_moving else 0)
                if self._may_be_moving:
                    log.error("could not stop the rotator", cure="It will halt at its last goal.")
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic != self._topic:
            return
        try:
            if self._check_clock() in ("bad", "unverified") and self._settings.clock.when_doubtful == "hold":
                raise SetpointRefused("clock", "Our clock is doubtful, and clock.when_doubtful says to hold.")
            self._gate.admit(payload, retained, self._clock.now_tai_ns())
        except SetpointRefused as refusal:
            self._warnings.add("command dropped", refusal.reason, str(refusal))

    def _check_clock(self) -> str:
        """Return the clock's state.

        Log a change of it, and drop the setpoints in force if time has jumped.
        """
        reading = self._clock.reading()
        if reading.state != self._clock_state:
            write = log.info if reading.state == "ok" else log.warning
            write("clock", state=reading.state, offset_s=round(reading.offset_s, 4), detail=reading.detail)
        if self._clock.jumped_ns != self._jumped_ns:  # what is in force was judged on the old time
            self._gate.clear()
        self._clock_state, self._jumped_ns = reading.state, self._clock.jumped_ns
        return reading.state

    async def _keep_driving(self) -> None:
        """Connect to rotctld and drive it, reconnecting after each failure, until the bridge ends."""
        while True:
            last_try = self._ending.is_set()
            try:
                async with connect(*self._address) as rotator:
                    await self._on_connect(rotator)
                    await self._drive(rotator)
                    return
            except OSError as error:
                why = error.strerror or str(error)
                if isinstance(error, TimeoutError):
                    why = "it does not answer"
                self._warnings.add(
                    "rotctld lost",
                    "connection",
                    f"{self._settings.bridge.rotctld}: {why}. Start rotctld, or correct bridge.rotctld.",
                )
            if last_try:
                return
            await self._sleep(_RECONNECT_S)

    async def _on_connect(self, rotator: Rotctld) -> None:
        """Check rotctld's limits against the mount's, and forget the last connection's state."""
        limits_deg = await rotator.limits_deg()
        if limits_deg:
            check_limits(self._settings.mount, limits_deg)
        else:
            log.warning("rotctld gives no limits", cure="Check the mount's travel against it yourself.")
        log.info("rotctld connected", address=self._settings.bridge.rotctld, limits_deg=limits_deg)
        self._warnings.forget("rotctld lost", "connection")
        self._position_deg, self._goal_deg, self._next_poll_s = None, None, 0.0

    async def _drive(self, rotator: Rotctld) -> None:
        """Poll and move the rotator at the bridge's rate, and stop it when no setpoint is in force.

        Each exchange waits for the last one's answer, so a slow controller gets only the newest goal.
        """
        due_s = 0.0
        while not self._ending.is_set():
            self._check_clock()
            if not self._gate.valid_for_s(self._clock.now_tai_ns()):
                await self._stop(rotator, "commands ceased")
            if time.monotonic() >= due_s:
                due_s = time.monotonic() + self._period_s
                await self._poll(rotator)
                await self._move(rotator)
            # A stop does not wait for the next period.
            valid_s = self._gate.valid_for_s(self._clock.now_tai_ns()) if self._may_be_moving else 0
            await self._sleep(min(due_s - time.monotonic(), valid_s or math.inf, _LONGEST_SLEEP_S))
        await self._stop(rotator, "the bridge is ending")

    async def _poll(self, rotator: Rotctld) -> None:
        """Read the rotator's position and publish it."""
        asked_s, asked_tai_ns = time.monotonic(), self._clock.now_tai_ns()
        if asked_s < self._next_poll_s:
            return
        try:
            self._position_deg = await rotator.position_deg()
        except Declined as declined:
            # Waiting on a dead encoder must not take the time that pointing needs.
            rest_s = _NO_FEEDBACK_S if declined.unsupported else 4 * (time.monotonic() - asked_s)
            if not (declined.unsupported and self._next_poll_s):
                self._warnings.add("no position", "declined", f"{declined}. Pointing goes on without it.")
            self._position_deg, self._next_poll_s = None, time.monotonic() + rest_s
            return
        position = messages.Position(
            time=format_utc((asked_tai_ns + self._clock.now_tai_ns()) // 2),
            **messages.axis_fields(self._settings.mount.axis_names, self._position_deg),
        )
        self._client.publish(
            messages.topic(self._settings.name, "rotator/position"), messages.encode(position)
        )

    async def _move(self, rotator: Rotctld) -> None:
        """Send the rotator its next goal, unless a mask lies between it and the first goal."""
        # A goal stands until the next, so the error is least if it is for the middle of that time.
        ahead_s = self._move_took_s + self._period_s / 2
        goal_deg = None
        if not self._ending.is_set():
            goal_deg = self._gate.goal_deg(self._clock.now_tai_ns(), ahead_s)
        if goal_deg is None:
            await self._stop(rotator, "commands ceased")
            return
        if goal_deg == self._goal_deg and time.monotonic() < self._next_repeat_s:
            return
        joining_from_deg = None if self._goal_deg else self._position_deg
        if joining_from_deg and crosses_mask(self._settings.mount, joining_from_deg, goal_deg):
            self._warnings.add(
                "not moving",
                "mask",
                "A mask lies between the rotator and the commands. Restart the daemon: it will plan a way "
                "round from where the rotator is.",
            )
            await self._stop(rotator, "a mask is in the way")
            return
        if not self._may_be_moving:
            log.info("following commands")
        asked_s, self._may_be_moving = time.monotonic(), True
        try:
            await rotator.move(goal_deg)
        except Declined as declined:
            self._goal_deg = None
            self._warnings.add("move failed", "declined", f"{declined}. Check the controller and its cable.")
        else:
            self._goal_deg, self._next_repeat_s = goal_deg, asked_s + _REPEAT_S
            self._move_took_s = time.monotonic() - asked_s

    async def _stop(self, rotator: Rotctld, why: str) -> None:
        """Stop the rotator if it may be moving. A stop that fails is tried again, on a new connection too."""
        if not self._may_be_moving:
            return
        self._goal_deg = None
        try:
            await rotator.stop()
        except Declined as declined:
            if not declined.unsupported:
                self._warnings.add("stop failed", "declined", f"{declined}. Trying again.")
                return
            with contextlib.suppress(Declined):  # it has no stop: send it to where it is
                await rotator.move(await rotator.position_deg())
        self._may_be_moving = False
        log.info("rotator stopped", why=why)

    async def _sleep(self, duration_s: float) -> None:
        """Notify systemd's watchdog, and sleep until the time is up or the bridge ends."""
        notify("WATCHDOG=1")
        await wait_at_most(self._ending, max(duration_s, 0))


def log_broker(connected: bool, reason: str) -> None:
    """Log that the broker was connected or lost. This is an `on_state` callback for `MqttClient`."""
    if connected:
        log.info("broker connected")
    else:
        log.warning("broker lost", message=reason)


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
