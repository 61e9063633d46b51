"""A quick estimate of how long a slew takes with its detours.

It costs microseconds, because a schedule asks for thousands of them.
"""

from typing import NamedTuple

from tracker.mount.axes import Pair
from tracker.mount.mount import Mount

_MARGIN_DEG = 1.0  # a detour clears a wall by about this much
_HILL_DEG, _SECTOR_DEG = 10.0, 10  # a lower horizon than this above the floor hardly delays a slew


class _Wall(NamedTuple):
    az_deg: float
    width_deg: float
    bottom_deg: float
    top_deg: float


class SlewTimes:
    """Estimates the time of a slew from rest to rest, when called with its two ends.

    An azimuth-elevation mount climbs over each wall in its way. A wall is a keep-out zone or a high part of
    the horizon mask. The Sun is not counted. Nor are walls on an X-Y mount, whose slews arch over most of
    them anyway.
    """

    def __init__(self, mount: Mount, floor_el_deg: float) -> None:
        self._mount = mount
        self._walls = _walls(mount, floor_el_deg) if mount.kind == "az-el" else []
        highest_deg = max((wall.top_deg for wall in self._walls), default=floor_el_deg)
        self.longest_detour_s = 2 * mount.axes[1].move_s(highest_deg - floor_el_deg)

    def __call__(self, from_deg: Pair, to_deg: Pair) -> float:
        az, el = self._mount.axes
        time_s = max(az.move_s(to_deg[0] - from_deg[0]), el.move_s(to_deg[1] - from_deg[1]))
        if not self._walls:
            return time_s
        model = self._mount.model
        (left_deg, left_el_deg), (right_deg, right_el_deg) = sorted(
            (az_deg + model.az_zero_deg, el_deg + model.el_zero_deg) for az_deg, el_deg in (from_deg, to_deg)
        )
        if min(left_el_deg, right_el_deg) > 90:  # over the top, the beam looks the other way
            left_deg, right_deg = left_deg + 180, right_deg + 180
            left_el_deg, right_el_deg = 180 - left_el_deg, 180 - right_el_deg
        span_deg, lowest_deg = right_deg - left_deg, min(left_el_deg, right_el_deg)
        for wall_deg, width_deg, bottom_deg, top_deg in self._walls:
            if not bottom_deg <= lowest_deg < top_deg:
                continue
            # A climb delays the slew by as much as it outlasts the turn to the wall, and so does a descent.
            first_deg = (wall_deg + width_deg - left_deg) % 360 - width_deg
            if first_deg < span_deg:
                last_deg = (right_deg - wall_deg) % 360 - width_deg
                delays_s = [
                    el.move_s(top_deg - el_deg) - max(room_deg, 0.0) / az.rate_deg_s
                    for el_deg, room_deg in ((left_el_deg, first_deg), (right_el_deg, last_deg))
                    if el_deg < top_deg
                ]
                time_s = max(time_s, az.move_s(span_deg) + sum(max(each, 0.0) for each in delays_s))
        return time_s


def _walls(mount: Mount, floor_el_deg: float) -> list[_Wall]:
    boxes = [(it.az_min_deg, it.width_deg, it.el_min_deg or -90, it.el_max_deg) for it in mount.keep_outs]
    if mount.horizon:
        points = sorted(zip(mount.horizon.el_deg, mount.horizon.az_deg, strict=True))
        # The points are in order of height, so each sector keeps its highest.
        summits = {az_deg % 360 // _SECTOR_DEG: (az_deg, 0.0, -90.0, el_deg) for el_deg, az_deg in points}
        boxes += [box for box in summits.values() if box[3] > floor_el_deg + _HILL_DEG]
    return [
        _Wall(az_deg, width_deg, bottom_deg, top_deg + _MARGIN_DEG)
        for az_deg, width_deg, bottom_deg, top_deg in boxes
        if width_deg < 360 and top_deg < 90
    ]
