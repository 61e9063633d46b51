"""Keeping the latches in step with the wind readings, the standing order, and what others have latched."""

from collections.abc import Callable

from tracker.control.latches.keeper import HeardStatus, LatchKeeper
from tracker.control.latches.weather import WeatherMonitor
from tracker.control.saved import SavedState
from tracker.protocol.latches import Latches
from tracker.settings.sections import WeatherSection


class Interlocks:
    """Applies the latches to the station, whoever has set or lifted them, and then calls `on_change`.

    If the state folder may have lost the wind latch, and no other daemon's status tells of it, a gale is
    assumed. That waits until the station is known to have an anemometer, since only that could lift it.
    """

    def __init__(
        self, saved: SavedState, latches: LatchKeeper, on_change: Callable[[], None], tai_ns: int
    ) -> None:
        self._latches, self._on_change = latches, on_change
        self.weather = WeatherMonitor(latches.is_set("wind"), tai_ns)
        self._gale_unknown, self._had_wind = saved.gale_unknown, saved.has_had_wind
        self._has_listened = False

    def on_weather(self, payload: bytes, retained: bool, limits: WeatherSection, tai_ns: int) -> None:
        """Take a `weather` message. Raises InputError if any of it is wrong, after using what it can."""
        try:
            self.weather.on_message(payload, retained, limits, tai_ns)
        finally:  # a gale counts even in a message that is otherwise wrong
            self._had_wind |= self.weather.wind_m_s is not None
            self._latch_wind(limits, tai_ns)
            if self._had_wind:
                self._latches.note_wind_reading()

    def on_status(self, status: HeardStatus, limits: WeatherSection, tai_ns: int) -> None:
        """Take another daemon's status."""
        self._gale_unknown = False
        self.merge(status.all_latches(), limits, tai_ns)

    def on_broker_changed(self, online: bool, limits: WeatherSection, tai_ns: int) -> None:
        self._has_listened |= online
        self._latch_wind(limits, tai_ns)
        self._latches.on_broker_changed(online)

    def merge(
        self, other: Latches, limits: WeatherSection, tai_ns: int, from_controller: bool = False
    ) -> None:
        """Take in another copy of the latches, and act on what changes."""
        before = self._latches.latches
        if from_controller:
            self._latches.merge_from_controller(other, tai_ns)
        else:
            self._latches.merge(other)
        after = self._latches.latches
        if {*after.wind.held} - {*before.wind.held}:
            self.weather.assume_gale()
        elif before.wind.is_set and not after.wind.is_set:
            self.weather.release(limits, tai_ns)
        self._latch_wind(limits, tai_ns)

    def _latch_wind(self, limits: WeatherSection, tai_ns: int) -> None:
        if self._gale_unknown and self._has_listened and (self._had_wind or limits.required):
            self._gale_unknown = False
            self.weather.assume_gale()
        if not self.weather.windy:
            self._latches.lift("wind")
        elif not self._latches.is_set("wind"):
            self._latches.set("wind", tai_ns)
        self._on_change()
