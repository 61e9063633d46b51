"""The axis endpoints of a pass, or of any part of it: where the axes would start and stop.

A schedule asks for them thousands of times, so they come from the coarse path, on each side of the zenith
that the mount has. Ends inside a keep-out zone are trimmed. Every whole turn of the first axis that keeps the
path within the travel then gives one pair of endpoints. If no turn does, the time lost waiting at the limit
is compared with the time to unwind. The planner is asked only about the rest, such as a close call or a pass
that may turn over at the zenith.
"""

import math

import numpy as np

from tracker.arrays import Floats
from tracker.earth.timescales import SECOND_NS
from tracker.motion.planner import pass_ends
from tracker.mount.axes import Axis, Pair
from tracker.mount.mount import ROUNDING_DEG, Mount
from tracker.scheduling.candidates import Candidate
from tracker.scheduling.paths import CoarsePath
from tracker.scheduling.slots import AxisEndpoints

_SECTOR_SLACK_DEG = 3.0  # a contact that was cut at a sector's edge may still end a little beyond it


class EndpointFinder:
    """A callable that gives one candidate's axis endpoints between two instants."""

    def __init__(self, mount: Mount, candidate: Candidate, path: CoarsePath) -> None:
        self._mount, self._candidate, self._path = mount, candidate, path

    def __call__(self, start_tai_ns: int, stop_tai_ns: int) -> list[AxisEndpoints]:
        """Return every pair of endpoints that is as good as the best, or none if the pass is out of reach."""
        if found := self._from_coarse_track(start_tai_ns, stop_tai_ns):
            return found
        mount = self._mount
        # A pass is above the floor already, and the planner is much quicker without one.
        found = pass_ends(mount, self._candidate.track(start_tai_ns, stop_tai_ns))
        return [endpoints for endpoints in found if endpoints != (mount.stow_deg, mount.stow_deg)]

    def _from_coarse_track(self, *ends_tai_ns: int) -> list[AxisEndpoints]:
        """Return the endpoints that the coarse track gives, or none if the planner must decide."""
        time_s, clear_deg, sides = self._path.time_s, self._path.clear_deg, self._path.sides_deg
        (first_axis, second_axis), zero_tai_ns = self._mount.axes, int(self._path.tai_ns[0])
        start_s, stop_s = ((tai_ns - zero_tai_ns) / SECOND_NS for tai_ns in ends_tai_ns)
        part_s = np.concatenate([[start_s], time_s[(time_s > start_s) & (time_s < stop_s)], [stop_s]])
        if self._mount.keep_outs:
            clear = np.flatnonzero(np.interp(part_s, time_s, np.minimum(clear_deg, 1)) > 0)
            if not len(clear):
                return []
            part_s = part_s[clear[0] : clear[-1] + 1]
        found: list[AxisEndpoints] = []
        for flipped, side in enumerate(sides):
            first_deg, second_deg = (np.interp(part_s, time_s, path_deg) for path_deg in side)
            if flipped and near_rate_limit(first_axis, first_deg, part_s):
                return []  # it may turn over at the zenith
            within = (second_deg >= second_axis.min_deg) & (second_deg <= second_axis.max_deg)
            reachable = within.all() if flipped else within.any()
            if not reachable:
                continue
            # Where the second axis cannot go all the way, it waits at its limit.
            start_deg, stop_deg = (
                min(max(second_deg.item(end), second_axis.min_deg), second_axis.max_deg) for end in (0, -1)
            )
            wraps = whole_wraps(first_axis, first_deg)
            if not wraps and len(sides) == 1:
                wraps = _broken_wrap(first_axis, first_deg, part_s) or _to_the_edge(first_axis, first_deg)
            found += [((from_deg, start_deg), (to_deg, stop_deg)) for from_deg, to_deg in wraps]
        return found


def near_rate_limit(axis: Axis, path_deg: Floats, time_s: Floats, share: float = 0.8) -> bool:
    """Return whether any step of a path needs more than this share of the axis's rate."""
    return bool(
        (abs(path_deg[1:] - path_deg[:-1]) > share * axis.rate_deg_s * (time_s[1:] - time_s[:-1])).any()
    )


def whole_wraps(axis: Axis, path_deg: Floats, slack_deg: float = 0.0) -> list[Pair]:
    """Return the first and last angle of each turn of the cable that holds the whole path."""
    first_deg, last_deg = path_deg.item(0), path_deg.item(-1)
    fewest = (axis.min_deg - slack_deg - path_deg.min()) / 360
    most = (axis.max_deg + slack_deg - path_deg.max()) / 360
    return [(first_deg + 360 * k, last_deg + 360 * k) for k in range(math.ceil(fewest), math.floor(most) + 1)]


def _to_the_edge(axis: Axis, path_deg: Floats) -> list[Pair]:
    """Return the ends of a path that only just leaves a travel of less than a turn."""
    if axis.max_deg - axis.min_deg >= 360:
        return []
    held_deg = np.clip(whole_wraps(axis, path_deg, _SECTOR_SLACK_DEG), axis.min_deg, axis.max_deg)
    return [(first_deg, last_deg) for first_deg, last_deg in held_deg.tolist()]


def _broken_wrap(axis: Axis, path_deg: Floats, time_s: Floats) -> list[Pair]:
    """Return the ends of a path that crosses the limit of travel.

    The axis either unwinds once or loses the shorter side. If neither clearly wins, the list is empty.
    """
    starts, stops = whole_wraps(axis, path_deg[:1]), whole_wraps(axis, path_deg[-1:])
    if axis.max_deg - axis.min_deg < 360 or len(starts) != 1 or len(stops) != 1:
        return []
    wraps_deg = path_deg + np.array([[starts[0][0] - path_deg[0]], [stops[0][0] - path_deg[-1]]])
    held_deg = wraps_deg.clip(axis.min_deg, axis.max_deg)
    lost_s = np.trapezoid((abs(held_deg - wraps_deg) > ROUNDING_DEG).astype(float), time_s)
    unwinding_s = 360 / axis.rate_deg_s + axis.rate_deg_s / axis.accel_deg_s2
    if lost_s.min() > 1.2 * unwinding_s:
        return [(starts[0][0], stops[0][0])]
    first_deg, last_deg = held_deg[lost_s.argmin(), [0, -1]].tolist()
    return [(first_deg, last_deg)] if lost_s.min() < 0.7 * unwinding_s else []
