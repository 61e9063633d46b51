"""What the weather topic says about wind and refraction."""

import contextlib

from tracker.control.timer import Timer
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.protocol.codec import decode, salvage
from tracker.protocol.messages import Weather
from tracker.settings.sections import WeatherSection
from tracker.sky.refraction import Atmosphere

_PLAUSIBLE = {"temperature_c": (-90, 60), "pressure_hpa": (400, 1100), "humidity_pct": (0, 105)}
_AIR_KEEPS_S = 3600
_REFRACTIVITY_STEP = 2.0  # 0.001° at 5° of elevation: less is not worth a new plan
_STEP_EVERY_S = 30.0  # each step cancels the plan that is being made


class WeatherMonitor:
    """The wind latch, and the air to correct refraction for.

    `windy` is set by one reading over the limit. It clears after `weather.calm_s` of fresh calm readings.
    """

    def __init__(self, windy: bool, tai_ns: int) -> None:
        self.windy = windy
        self.wind_m_s: float | None = None
        self._wind_tai_ns = tai_ns
        self._gust_tai_ns: int | None = None
        self._calm_since_tai_ns: int | None = None
        self._air: dict[str, tuple[float, int]] = {}
        self._atmosphere: Atmosphere | None = None
        self._step = Timer()

    def on_message(self, payload: bytes, retained: bool, limits: WeatherSection, tai_ns: int) -> None:
        """Take a `weather` message. Raises InputError if any of it is wrong, after using what it can."""
        # A gale is believed whatever else is wrong with the message.
        with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
            if not retained and (wind_m_s := float(salvage(payload)["wind_m_s"])) > limits.wind_limit_m_s:
                self._on_wind(wind_m_s, limits, tai_ns)
        weather = decode(payload, Weather)
        if retained and weather.time is None:
            return
        age_s = 0 if weather.time is None else (tai_ns - parse_time(weather.time)) / SECOND_NS
        if abs(age_s) > limits.silence_s:
            if retained:
                if limits.gale_stands(weather.wind_m_s or 0.0, age_s):
                    self.assume_gale()
                return
            raise InputError(f"Its time is {abs(age_s):.0f} s {'old' if age_s > 0 else 'ahead'}.")
        if weather.wind_m_s is not None:
            self._on_wind(weather.wind_m_s, limits, tai_ns)
        for name, (low, high) in _PLAUSIBLE.items():
            if (value := getattr(weather, name)) is not None:
                if not low <= value <= high:
                    raise InputError(f"{name} is {value:g}, outside {low}..{high}.")
                self._air[name] = (value, tai_ns)

    def _on_wind(self, wind_m_s: float, limits: WeatherSection, tai_ns: int) -> None:
        if wind_m_s > limits.wind_limit_m_s:
            self.assume_gale()
            self._gust_tai_ns = tai_ns
        elif self._calm_since_tai_ns is None or self._quiet_s(tai_ns) > limits.silence_s:
            self._calm_since_tai_ns = tai_ns
        elif (tai_ns - self._calm_since_tai_ns) / SECOND_NS >= limits.calm_s:
            self.windy = False
        self.wind_m_s, self._wind_tai_ns = wind_m_s, tai_ns

    def assume_gale(self) -> None:
        """Set the latch, and begin the wait for a spell of calm again."""
        self.windy, self._calm_since_tai_ns = True, None

    def release(self, limits: WeatherSection, tai_ns: int) -> None:
        """Clear the latch on the word of another that has seen a spell of calm, unless we know better."""
        if self._gust_tai_ns is None or (tai_ns - self._gust_tai_ns) / SECOND_NS >= limits.calm_s:
            self.windy = False

    def on_clock_jump(self, jump_ns: int) -> None:
        """A correction of our clock is no spell of calm."""
        self._wind_tai_ns += jump_ns
        self._calm_since_tai_ns = self._calm_since_tai_ns and self._calm_since_tai_ns + jump_ns
        self._gust_tai_ns = self._gust_tai_ns and self._gust_tai_ns + jump_ns

    def is_silent(self, limits: WeatherSection, tai_ns: int) -> bool:
        """Whether wind readings are expected, and have stopped coming."""
        expected = limits.required or self.windy or self.wind_m_s is not None
        return expected and self._quiet_s(tai_ns) > limits.silence_s

    def _quiet_s(self, tai_ns: int) -> float:
        return abs(tai_ns - self._wind_tai_ns) / SECOND_NS

    def atmosphere(self, height_m: float, tai_ns: int) -> Atmosphere:
        """The atmosphere by the last hour's readings. Standard values stand in for any that are missing."""
        fresh = {
            name: value for name, (value, at) in self._air.items() if tai_ns - at < _AIR_KEEPS_S * SECOND_NS
        }
        if not fresh:
            return Atmosphere.standard(height_m)
        cooling = max(1 - 2.2558e-5 * height_m, 0.7)
        standard = {
            "temperature_c": 288.15 * cooling - 273.15,
            "pressure_hpa": 1013.25 * cooling**5.2559,
            "humidity_pct": 55.0,
        }
        measured = Atmosphere.from_weather(**(standard | fresh))
        if not self._atmosphere or (
            abs(measured.refractivity - self._atmosphere.refractivity) > _REFRACTIVITY_STEP
            and self._step.due(_STEP_EVERY_S, tai_ns)
        ):
            self._atmosphere = measured
        return self._atmosphere
