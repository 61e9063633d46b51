"""The alarms that stand. Their codes and cures are in `protocol.alarms`."""

from tracker.control.effects import Outbox
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import format_utc
from tracker.protocol.alarms import CURES, AlarmCode
from tracker.protocol.messages import Alarm

_MAX_MESSAGE = 600


class Alarms:
    """The standing alarms. Each is logged once when it is raised, and once when it clears."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._clears_tai_ns: dict[AlarmCode, int] = {}
        self._standing: dict[AlarmCode, Alarm] = {}

    @property
    def standing(self) -> list[Alarm]:
        """The alarms that stand, the oldest first."""
        return list(self._standing.values())

    def set(self, code: AlarmCode, message: str | None, tai_ns: int) -> None:
        """Raise or reword an alarm, or clear it with no message."""
        old = self._standing.get(code)
        if message:
            if old is None:
                self._outbox.log(
                    "warning", "alarm", code=code.value, message=message[:_MAX_MESSAGE], cure=CURES[code]
                )
            if old is None or old.message != message:
                since = old.since if old else format_utc(tai_ns)
                self._standing[code] = Alarm(code.value, message[:_MAX_MESSAGE], CURES[code], since)
        elif old:
            del self._standing[code]
            self._outbox.log("info", "alarm cleared", code=code.value)

    def set_each(self, messages: dict[AlarmCode, str | None], tai_ns: int) -> None:
        """Do `set` for each of these alarms."""
        for code, message in messages.items():
            self.set(code, message, tai_ns)

    def flash(self, code: AlarmCode, message: str, tai_ns: int, for_s: float = 60) -> None:
        """Raise an alarm that clears itself after `for_s`. It is for a fault that is over at once."""
        self.set(code, message, tai_ns)
        self._clears_tai_ns[code] = tai_ns + ns_from_s(for_s)

    def expire(self, tai_ns: int) -> None:
        """Clear the flashed alarms whose time is up."""
        for code in [code for code, clears_tai_ns in self._clears_tai_ns.items() if clears_tai_ns <= tai_ns]:
            del self._clears_tai_ns[code]
            self.set(code, None, tai_ns)
