"""What a driver knows of its controller before anything has been measured."""

from dataclasses import dataclass

from tracker.mount.axes import Pair


@dataclass(frozen=True)
class ControllerInfo:
    """A controller's model and travel, and what its protocol fixes.

    Goals lie `step_deg` apart, counted from `origin_deg`. The box itself may be coarser than its protocol.
    `polls_per_goal` is the time that a goal is expected to take, in readings, until one has been timed.
    If it `truncates`, a goal between two of the box's steps lands on the lower. Most such boxes are set to
    `usual_step_deg`.
    """

    model: str | None = None
    travel_deg: tuple[Pair, Pair] | None = None
    step_deg: float = 0.0
    origin_deg: Pair = (0.0, 0.0)
    polls_per_goal: float = 1.0
    truncates: bool = False
    usual_step_deg: float = 0.0
