"""The little of a station's masks, track and schedule that the overview of all stations draws."""

from typing import Any

import numpy as np

from tracker.dashboard.board import StationRecord
from tracker.protocol.messages import Info, Plan, Schedule
from tracker.sky.horizon import Horizon

LEAVES = ("info", "plan", "schedule")
_MOST_CORNERS, _SECTOR_DEG = 120, 3.0
_MOST_KEEP_OUTS, _MOST_TRACK_POINTS, _MOST_PASSES = 10, 30, 80


def outline(station: StationRecord) -> dict[str, Any]:
    """Return a station's outline. It changes only with the topics in `LEAVES`."""
    info, plan, schedule = (
        station.get("info", Info),
        station.get("plan", Plan),
        station.get("schedule", Schedule),
    )
    parts: dict[str, Any] = {}
    if info:
        parts["info"] = {
            "horizon": _coarse(info.horizon),
            "min_el_deg": info.min_el_deg,
            "keep_outs": info.keep_outs[:_MOST_KEEP_OUTS],
        }
    if plan:
        every = len(plan.track) // _MOST_TRACK_POINTS + 1
        parts["plan"] = {"start": plan.start[:40], "track": plan.track[:-1:every] + plan.track[-1:]}
    if schedule:
        parts["schedule"] = {
            "coordinated": schedule.coordinated,
            "passes": [
                {"satellite": each.satellite[:40], "start": each.start[:40], "stop": each.stop[:40]}
                for each in schedule.passes[:_MOST_PASSES]
            ],
            "maintenance": [
                {"start": each.start[:40], "stop": each.stop[:40]}
                for each in schedule.maintenance[:_MOST_PASSES]
            ],
        }
    return parts


def _coarse(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return a mask with few corners, which is nowhere much lower than this one."""
    if len(points) <= _MOST_CORNERS or len(dict(points)) < 3:
        return points[:_MOST_CORNERS]
    az_deg = np.arange(0, 360, _SECTOR_DEG)
    el_deg = Horizon(*zip(*points, strict=True)).highest_deg(az_deg - _SECTOR_DEG / 2, _SECTOR_DEG)
    return list(zip(az_deg.tolist(), el_deg.round(1).tolist(), strict=True))
