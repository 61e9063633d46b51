"""The faults of the receiver service, which the daemon shows as alarms."""

import math
import time

import structlog

from tracker.protocol.alarms import AlarmCode

_MOST_CHARACTERS = 600


class Faults:
    """The faults that stand, each under the name of the part that has it. Each is logged when it begins."""

    def __init__(self) -> None:
        self._standing: dict[str, tuple[AlarmCode, str, float]] = {}

    def set(self, part: str, code: AlarmCode, message: str | None, for_s: float = math.inf) -> None:
        """Raise a fault, which clears itself after `for_s`; or clear it now, with no message."""
        old = self._standing.pop(part, None)
        if message:
            self._standing[part] = code, message, time.monotonic() + for_s
            if old is None or for_s < math.inf:
                structlog.get_logger().warning("fault", code=code.value, message=message)
        elif old:
            structlog.get_logger().info("fault cleared", code=code.value)

    def stands(self, part: str) -> bool:
        return part in self._standing

    def by_code(self) -> dict[str, str]:
        """The messages of the standing faults, for the `receiver/state` topic."""
        messages: dict[str, dict[str, None]] = {}
        for part, (code, message, until_s) in sorted(self._standing.items()):
            if time.monotonic() < until_s:
                messages.setdefault(code.value, {})[message] = None
            else:
                self.set(part, code, None)
        return {code: " ".join(texts)[:_MOST_CHARACTERS] for code, texts in messages.items()}
