"""What the controller says of itself on `rotator/state`."""

from dataclasses import dataclass

from tracker.mount.axes import Pair
from tracker.protocol.messages import RotatorState
from tracker.text.safe import printable


@dataclass(frozen=True)
class Controller:
    """The controller's last word. The defaults stand for one that says nothing."""

    state: str = "unknown"
    reason: str | None = None
    detail: str | None = None
    delay_s: float = 0.0
    period_s: float = 0.0
    step_deg: float = 0.0
    deadband_deg: float = 0.0
    axes_deg: Pair | None = None  # where it reckons the dish to be

    @classmethod
    def from_message(cls, message: RotatorState) -> "Controller":
        if message.state == "offline":
            return cls("offline")
        return cls(
            message.state,
            message.reason,
            message.detail,
            message.delay_s or 0.0,
            message.period_s or 0.0,
            message.step_deg or 0.0,
            message.deadband_deg,
            message.axes_deg,
        )

    @property
    def grain_deg(self) -> float:
        """How far from its goal a sound dish may come to rest."""
        return self.step_deg + self.deadband_deg

    @property
    def slowness_s(self) -> float:
        """How far behind its setpoints a sound dish may be, for the controller's sake alone."""
        return self.delay_s + self.period_s

    @property
    def excuses_dish(self) -> bool:
        """Whether it is not passing the setpoints on, so that the drives are not to blame."""
        return self.state in ("refusing", "fault", "stopped", "stowing")

    @property
    def has_halted_dish(self) -> bool:
        return self.state in ("refusing", "fault", "offline")

    @property
    def stows_by_itself(self) -> bool:
        return self.state == "stowing"

    @property
    def is_blocked_by_mask(self) -> bool:
        return self.state == "refusing" and self.reason == "mask"

    @property
    def complaint(self) -> str | None:
        """The message of the alarm `rotator_refusing`, if that should stand."""
        is_stalled = self.stows_by_itself and self.reason == "stall"
        if self.state not in ("refusing", "fault") and not is_stalled:
            return None
        what = "refuses the setpoints" if self.state == "refusing" else "has a fault"
        return printable(
            f"The controller {what} ({self.reason or 'no reason given'}). {self.detail or ''}"
        ).strip()
