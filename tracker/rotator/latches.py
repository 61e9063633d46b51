"""The bridge's copy of the station's latches: what sets and lifts the stop and the wind here.

The stop is set by a `stop` command, by a runaway in our own stow, and by merging the daemon's latches. A
`reset` alone never lifts it, because an operator whose `reset` was not confirmed must be able to trust that
the dish stays. It is lifted by the daemon's latches, or when a daemon shows that it has taken a `reset`. A
daemon shows that by saying "not stopped" just after the `reset`. One whose latches we do not hear also shows
it by saying "stopped" and later, in the same run, "not stopped".

With `bridge.wind_stow`, the wind is set by one reading over the limit, and lifted after `weather.calm_s` of
fresh calm readings. Otherwise it is only passed on.
"""

import contextlib
import itertools

import msgspec
from msgspec.structs import replace

from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.codec import decode, salvage, salvage_action
from tracker.protocol.latches import Latches
from tracker.protocol.messages import Command, Pointing, Weather
from tracker.rotator.saved import SavedBridge
from tracker.settings.sections import WeatherSection

_CONFIRM_NS = 2 * SECOND_NS  # a live daemon publishes its status every second
_MOST_STATUS_BYTES = 100_000


class _Status(msgspec.Struct):
    state: str = ""
    instance: str = ""
    simulated: bool = False
    latches: Latches | None = None


class BridgeLatches:
    """Keeps the latches by the rules that the module describes."""

    def __init__(self, weather: WeatherSection, instance: str, saved: SavedBridge) -> None:
        self.latches = saved.latches
        self._daemon_stopped, self._daemon_windy = saved.daemon_stopped, saved.daemon_windy
        self._limits = weather
        self._event_ids = (f"{instance}-{count}" for count in itertools.count(1))
        self._reset_ns: int | None = None
        self._hears_status = self._hears_setpoints = False
        # The run of the daemon that has said "stopped" since the last stop: its instance, or its `seq`.
        self._stopped_instance: str | None = None
        self._stopped_seq: int | None = None
        self._gust_ns: int | None = None  # of our last wind event
        self._calm_since_ns: int | None = None
        self._wind_ns = 0

    @property
    def saved(self) -> SavedBridge:
        return SavedBridge(self.latches, self._daemon_stopped, self._daemon_windy)

    @property
    def stopped(self) -> bool:
        """Whether the stop is latched here, or was the daemon's last word."""
        return self.latches.stop.is_set or self._daemon_stopped

    @property
    def windy(self) -> bool:
        """Whether the wind is latched here, or was the daemon's last word."""
        return self.latches.wind.is_set or self._daemon_windy

    def merge(self, other: Latches) -> None:
        """Take another copy of the latches."""
        before, self.latches = self.latches, self.latches.merge(other)
        if set(self.latches.stop.held) - set(before.stop.held):
            self._forget_resets()
        elif before.stop.is_set and not self.latches.stop.is_set:
            self._daemon_stopped = False  # it said so of the stop that has now been lifted
        if set(self.latches.wind.held) - set(before.wind.held):
            self._calm_since_ns = None

    def set_stop(self, fault: AlarmCode | None = None) -> None:
        """Set the stop. A fault's code begins the event's id, from which the daemon raises that alarm."""
        event_id = f"{fault}-{next(self._event_ids)}" if fault else next(self._event_ids)
        self.latches = replace(self.latches, stop=self.latches.stop.set(event_id))
        self._forget_resets()

    def _forget_resets(self) -> None:
        self._reset_ns = self._stopped_instance = self._stopped_seq = None

    def on_command(self, payload: bytes, retained: bool, tai_ns: int, now_ns: int) -> None:
        """Take a `command` message. A stop counts whatever else is wrong with it, unless it is retained."""
        action = None if retained else salvage_action(payload)
        if action == "stop":
            self.set_stop()
        elif action == "reset":
            with contextlib.suppress(InputError):
                expires = decode(payload, Command).expires
                if expires is None or parse_time(expires) > tai_ns:
                    self._reset_ns = now_ns

    def on_status(self, payload: bytes, retained: bool, now_ns: int) -> None:
        """Take a `status` message."""
        try:
            status = decode(payload, _Status, _MOST_STATUS_BYTES)
        except InputError:
            return
        if status.simulated:
            return
        if status.latches is not None:
            self.merge(status.latches)
        stopped = status.state == "stopped"
        if retained or not status.instance:
            # It may be old, so it can only set a flag, and only until a live daemon is heard.
            if status.latches is None and not (self._hears_status or self._hears_setpoints):
                self._daemon_stopped |= stopped
                self._daemon_windy |= status.state == "wind"
            return
        self._hears_status = True
        has_resumed = status.latches is None and status.instance == self._stopped_instance
        self._on_daemon_word(stopped, has_resumed, now_ns)
        self._stopped_instance = status.instance if stopped else None
        if status.latches is not None:
            self._daemon_windy = False
        elif status.state not in ("stopped", "closing", "offline"):  # these outrank the wind, and hide it
            self._daemon_windy = status.state == "wind"

    def on_setpoint(self, message: Pointing, now_ns: int) -> None:
        """Take a live daemon's setpoint, whether or not it is admitted."""
        self._hears_setpoints = True
        same_run = self._stopped_seq is not None and message.seq > self._stopped_seq
        self._on_daemon_word(message.stopped, same_run and not self._hears_status, now_ns)
        self._stopped_seq = message.seq if message.stopped else None

    def _on_daemon_word(self, stopped: bool, has_resumed: bool, now_ns: int) -> None:
        self._daemon_stopped = stopped
        just_reset = self._reset_ns is not None and now_ns - self._reset_ns <= _CONFIRM_NS
        if not stopped and (just_reset or has_resumed) and self.latches.stop.is_set:
            self.latches = replace(self.latches, stop=self.latches.stop.lift())

    def on_weather(self, payload: bytes, retained: bool, tai_ns: int, now_ns: int) -> None:
        """Take a `weather` message. A gale is believed whatever else is wrong with it, unless it is old."""
        with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
            if not retained and float(salvage(payload)["wind_m_s"]) > self._limits.wind_limit_m_s:
                return self._on_gale(now_ns)
        try:
            weather = decode(payload, Weather)
            age_ns = 0 if weather.time is None else tai_ns - parse_time(weather.time)
        except InputError:
            return None
        if weather.wind_m_s is None or (retained and weather.time is None):
            return None
        if self._limits.gale_stands(weather.wind_m_s, age_ns / SECOND_NS):
            return self._on_gale(now_ns)
        return self._on_calm(now_ns) if abs(age_ns) <= self._limits.silence_s * SECOND_NS else None

    def _on_gale(self, now_ns: int) -> None:
        # A new event now and then, so that a daemon which has missed these readings cannot lift them.
        is_due = self._gust_ns is None or now_ns - self._gust_ns > self._limits.calm_s * SECOND_NS / 2
        if is_due or not self.latches.wind.is_set:
            self.latches = replace(self.latches, wind=self.latches.wind.set(next(self._event_ids)))
            self._gust_ns = now_ns
        self._calm_since_ns = None

    def _on_calm(self, now_ns: int) -> None:
        if self._calm_since_ns is None or now_ns - self._wind_ns > self._limits.silence_s * SECOND_NS:
            self._calm_since_ns = now_ns
        elif now_ns - self._calm_since_ns >= self._limits.calm_s * SECOND_NS and self.windy:
            self.latches, self._daemon_windy = replace(self.latches, wind=self.latches.wind.lift()), False
        self._wind_ns = now_ns
