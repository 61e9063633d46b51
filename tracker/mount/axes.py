"""The limits of one axis, and the position and rate of a mount's two axes."""

import math
from dataclasses import dataclass
from enum import StrEnum

from tracker.errors import InputError

Pair = tuple[float, float]

NO_DATA_DEG = (0.0, 0.0)  # what many controllers report when they have no reading, or have lost their count

MAX_TRAVEL_DEG = 1080


class Mode(StrEnum):
    """What the mount is doing during one piece of a trajectory."""

    SLEW = "slew"
    TRACK = "track"
    HOLD = "hold"
    STOW = "stow"


@dataclass(frozen=True)
class Axis:
    """The travel of one axis in encoder angles, and the rate and acceleration limits of its drive."""

    min_deg: float
    max_deg: float
    rate_deg_s: float
    accel_deg_s2: float

    def __post_init__(self) -> None:
        if not -MAX_TRAVEL_DEG <= self.min_deg < self.max_deg <= MAX_TRAVEL_DEG:
            raise InputError(
                f"An axis cannot travel from {self.min_deg:g}° to {self.max_deg:g}°: "
                f"min_deg must be less than max_deg, and both within ±{MAX_TRAVEL_DEG}."
            )
        for key, value in (("rate_deg_s", self.rate_deg_s), ("accel_deg_s2", self.accel_deg_s2)):
            if not 0.001 <= value <= 1000:
                raise InputError(f"{key} is {value:g}: give the drive's limit, from 0.001 to 1000.")

    def allows(self, angle_deg: float, slack_deg: float = 0.0) -> bool:
        return self.min_deg - slack_deg <= angle_deg <= self.max_deg + slack_deg  # false for NaN

    def move_s(self, span_deg: float) -> float:
        """Return the least time in which the axis moves this far, from rest to rest."""
        ramp_s, cruise_s = self.rate_deg_s / self.accel_deg_s2, abs(span_deg) / self.rate_deg_s
        return cruise_s + ramp_s if cruise_s > ramp_s else 2 * math.sqrt(cruise_s * ramp_s)


@dataclass(frozen=True)
class AxisState:
    """The encoder angles and rates of both axes: azimuth then elevation, or x then y."""

    position_deg: Pair
    rate_deg_s: Pair = (0.0, 0.0)


def axis_distance_deg(first: Pair, second: Pair) -> float:
    """Return the larger of the two axes' differences between two positions."""
    return max(abs(first[0] - second[0]), abs(first[1] - second[1]))


def turn_within_deg(axis: Axis, angle_deg: float, near_deg: float, slack_deg: float = 0.0) -> float:
    """Bring an angle within the axis's travel by adding or removing one whole turn.

    An angle that is within the travel, or that no such turn brings within it, is returned unchanged. If both
    turns fit, the one nearer to `near_deg` is chosen.
    """
    if axis.allows(angle_deg, slack_deg):
        return angle_deg
    turns = [angle_deg + turn for turn in (0, -360, 360) if axis.allows(angle_deg + turn, slack_deg)]
    return min(turns, key=lambda turn: abs(turn - near_deg), default=angle_deg)
