"""A file's keywords and their values, with the line of each for messages."""

import math

from tracker.earth.timetext import SCALES, parse_time
from tracker.errors import InputError
from tracker.formats.origin import Origin
from tracker.text.numbers import parse_number, shown

MAX_KEYWORDS = 2000


class Fields:
    """The keywords of a file or record, with their values, units and lines.

    Keywords are in capitals, and an empty value counts as missing.
    """

    def __init__(self, origin: Origin, line: int | None = None) -> None:
        self.origin, self.line = origin, line
        self.values: dict[str, str] = {}
        self.units: dict[str, str] = {}
        self.lines: dict[str, int] = {}

    def put(self, key: str, value: str, line: int, unit: str = "") -> None:
        """Store a keyword's value, replacing any earlier one."""
        key = key.upper()
        self.values[key], self.lines[key] = value.strip(), line
        if unit:
            self.units[key] = unit.strip().lower()
        if len(self.values) > MAX_KEYWORDS:
            self.origin.limit(len(self.values), MAX_KEYWORDS, "different keywords")

    def error(self, key: str, message: object) -> InputError:
        """Return an error that names the keyword's line."""
        return self.origin.error(message, self.lines.get(key, self.line))

    def get(self, key: str, default: str = "") -> str:
        """Return a keyword's value, or `default` if it is missing."""
        return self.values.get(key) or default

    def text(self, key: str) -> str:
        """Return the value of a keyword that must be present."""
        if not (value := self.values.get(key)):
            raise self.error(key, f"it has no {key}. If it is truncated, fetch it again.")
        return value

    def number(self, key: str, low: float = -math.inf, high: float = math.inf) -> float:
        """Return a required number, which must be from `low` to `high`."""
        text = self.text(key)
        try:
            value = parse_number(text)
        except InputError as error:
            raise self.error(key, f"{key}: {error}") from None
        if not low <= value <= high:
            raise self.error(key, f"{key} is {value:g}, and should be from {low:g} to {high:g}.")
        return value

    def time(self, key: str, scale: str = "UTC") -> int:
        """Return a required time, as `tai_ns`."""
        text = self.text(key)
        try:
            return parse_time(text, scale)
        except InputError as error:
            raise self.error(key, f"{key}: {error}") from None

    def time_if_any(self, key: str) -> int | None:
        """Return a time, or None if it is missing or bad. A descriptive date is not worth a refusal."""
        try:
            return self.time(key)
        except InputError:
            return None

    def scale(self, key: str, default: str = "") -> str:
        """Return the time scale that a keyword names. Without a default, the keyword is required."""
        scale = (self.get(key, default) or self.text(key)).upper()
        if scale not in SCALES:
            raise self.error(
                key, f"its time scale {shown(scale)} is not known. Ask for one of {', '.join(SCALES)}."
            )
        return scale

    def require_earth(self, key: str) -> None:
        """Refuse the file if this keyword names a central body other than the Earth."""
        if (body := self.get(key, "EARTH")).upper() not in ("EARTH", "399"):
            raise self.error(
                key, f"its central body is {shown(body)}. Only orbits of the Earth can be tracked."
            )

    def take(self, *keys: str) -> list[str]:
        """Return and remove the values of one record, so that the next record must give its own."""
        values = [self.text(key) for key in keys]
        for key in keys:
            del self.values[key]
        return values

    def unit(self, keys: tuple[str, ...], standard: str) -> float:
        """Return the size, in metres or metres a second, of the one unit that these keywords must share."""
        units = {self.units.get(key, standard) for key in keys}
        plain = standard.removeprefix("k")
        if units not in ({plain}, {f"k{plain}"}):
            raise self.error(keys[0], f"its unit is {shown(' and '.join(sorted(units)))}, not {standard}.")
        return 1.0 if units == {plain} else 1000.0
