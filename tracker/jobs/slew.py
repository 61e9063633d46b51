"""The slew job. It reads no file and needs no orbit, so the daemon runs it in a thread of its own.

A stow therefore never waits for a planning process, whether that is busy, hung or dead.
"""

from dataclasses import replace

from tracker.control.goals import SlewGoal
from tracker.control.requests import TrajectoryRequest, TrajectoryResult
from tracker.errors import InputError
from tracker.motion.planner import plan_slew
from tracker.mount.axes import Pair
from tracker.mount.mount import ROUNDING_DEG, Mount


def make_slew(request: TrajectoryRequest, goal: SlewGoal) -> TrajectoryResult:
    """Plan a slew. Raises InputError if the mount has no way to make it."""
    mount = request.settings.mount
    if reason := mount.why_forbidden(goal.axes_deg):
        raise InputError(f"The dish cannot go there. {reason}")
    mount = _reaching(mount, request.state.position_deg)
    slew = (request.state, request.tai_ns, goal.axes_deg, goal.mode, request.settings.pointing.min_el_deg)
    try:
        return TrajectoryResult(plan_slew(mount, *slew))
    except InputError:
        if not (goal.urgent and mount.sun_keep_out_deg):
            raise
        return TrajectoryResult(plan_slew(replace(mount, sun_keep_out_deg=0.0), *slew))


def _reaching(mount: Mount, start_deg: Pair) -> Mount:
    """The mount with its travel stretched to a dish that stands outside, so that masks there are avoided."""
    first, second = (
        replace(axis, min_deg=min(axis.min_deg, angle_deg), max_deg=max(axis.max_deg, angle_deg))
        for axis, angle_deg in zip(mount.axes, start_deg, strict=True)
    )
    if all(
        axis.allows(angle_deg, ROUNDING_DEG) for axis, angle_deg in zip(mount.axes, start_deg, strict=True)
    ):
        return mount
    return replace(mount, axes=(first, second))
