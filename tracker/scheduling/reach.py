"""What a mount can follow of a pass: not the seconds outside its travel, in a keep-out or in the keyhole.

Most coarse paths stay well clear of all three, and are receivable whole. Any other is interpolated to a
sample a second. A sample is in reach if some cable wrap, on either side of the zenith, brings the beam onto
it. If no one wrap holds all such samples, the pass needs an unwinding. `keyhole` estimates the rest.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.motion.corridor import runs_of
from tracker.orbits.orbit import Span
from tracker.orbits.sun import Sun
from tracker.scheduling import keyhole
from tracker.scheduling.paths import CoarsePath, keep_out_clearance_deg, sides_deg
from tracker.scheduling.reception import Reception, Unwinding
from tracker.scheduling.wraps import near_rate_limit, whole_wraps
from tracker.settings.settings import Settings
from tracker.sky.directions import az_el_from_enu, enu_from_az_el, separation_deg
from tracker.sky.look import look_angles

_NEAR_DEG = 8.0  # no satellite moves further from its nearest coarse sample
_MOST_SAMPLES, _KEYHOLE_SAMPLES, _SLEW_ENDS = 20_000, 400, 80
_SUN_STEP_NS = 600 * SECOND_NS
_SUNSET_UP = math.sin(math.radians(-1))
_LONGEST_UNWOUND_S = 3600  # a longer pass may cross a limit many times, and an unwinding is little of it


class _Branch(NamedTuple):
    """The axis angles on one wrap and side, and the samples that they bring into the beam."""

    first_deg: Floats
    second_deg: Floats
    reaches: Bools


class Reach:
    """Finds what one station's mount can follow of the paths in a window."""

    def __init__(self, settings: Settings, window: Span) -> None:
        self._settings, self._mount, self._window = settings, settings.mount, window

    def of(self, path: CoarsePath) -> Reception:
        """Return the spans of a path that can be kept in the beam."""
        reception = Reception(((int(path.tai_ns[0]), int(path.tai_ns[-1])),))
        if len(path.time_s) < 2:
            return reception
        if self._may_be_cut(path):
            reception = self._within_limits(path)
        if near_rate_limit(self._mount.axes[0], path.sides_deg[0][0], path.time_s, share=0.5):
            reception = self._through_keyhole(path, reception)
        return reception

    def _may_be_cut(self, path: CoarsePath) -> bool:
        mount = self._mount
        if mount.keep_outs and path.clear_deg.min() < _NEAR_DEG:
            return True
        if mount.sun_keep_out_deg:
            enu = enu_from_az_el(path.az_deg, path.el_deg)
            if self._sun_clearance_deg(path, path.time_s, enu).min() < _NEAR_DEG:
                return True
        first_axis, second_axis = mount.axes
        pole_deg = 90 - mount.model.el_zero_deg
        for first_deg, second_deg in path.sides_deg:
            # Between two samples, the path may come nearer to the pole than either.
            nearest_deg = np.clip(pole_deg, second_deg.min() - _NEAR_DEG, second_deg.max() + _NEAR_DEG)
            extremes_deg = second_deg.min(), second_deg.max(), nearest_deg
            if all(map(second_axis.allows, extremes_deg)) and whole_wraps(first_axis, first_deg):
                return False
        return True

    def _within_limits(self, path: CoarsePath) -> Reception:
        duration_s = float(path.time_s[-1])
        time_s = np.linspace(0, duration_s, min(math.ceil(duration_s), _MOST_SAMPLES) + 1)
        enu = _enu_at(path, time_s)
        az_deg, el_deg = az_el_from_enu(enu)
        branches = self._branches(az_deg, el_deg)
        good = np.any([branch.reaches for branch in branches], axis=0) & (
            keep_out_clearance_deg(self._mount, az_deg, el_deg) >= 0
        )
        if self._mount.sun_keep_out_deg:
            good &= self._sun_clearance_deg(path, time_s, enu) >= 0
        unwinding = None
        if good.any() and duration_s <= _LONGEST_UNWOUND_S:
            unwinding = self._unwinding(path, time_s, branches, good)
        return Reception(tuple(_spans(path, time_s, good)), unwinding)

    def _branches(self, az_deg: Floats, el_deg: Floats) -> list[_Branch]:
        (first_axis, second_axis), half_beam_deg = self._mount.axes, self._settings.half_beam_deg
        branches = []
        for first_deg, second_deg in sides_deg(self._mount, az_deg, el_deg):
            second_off_deg = second_deg - second_deg.clip(second_axis.min_deg, second_axis.max_deg)
            on_sky = abs(np.cos(np.radians(second_deg + self._mount.model.el_zero_deg)))
            fewest = math.floor((first_axis.min_deg - first_deg.max()) / 360)
            for turns in range(fewest, math.ceil((first_axis.max_deg - first_deg.min()) / 360) + 1):
                wrap_deg = first_deg + 360 * turns
                first_off_deg = wrap_deg - wrap_deg.clip(first_axis.min_deg, first_axis.max_deg)
                in_beam = np.hypot(first_off_deg * on_sky, second_off_deg) <= half_beam_deg
                branches.append(_Branch(wrap_deg, second_deg, in_beam & (abs(first_off_deg) < 45)))
        return branches

    def _unwinding(
        self, path: CoarsePath, time_s: Floats, branches: list[_Branch], good: Bools
    ) -> Unwinding | None:
        missed = [np.flatnonzero(good & ~branch.reaches) for branch in branches]
        if not all(map(len, missed)):
            return None
        early = max(range(len(branches)), key=lambda number: missed[number][0])
        late = min(range(len(branches)), key=lambda number: missed[number][-1])
        until = int(np.flatnonzero(good[: missed[early][0]])[-1])
        since = int(missed[late][-1]) + int(good[missed[late][-1] + 1 :].argmax()) + 1
        slew = self._best_slew(time_s, branches[early], branches[late], good, until, since)
        until_tai_ns, since_tai_ns, *ends_tai_ns = (_tai_ns(path, time_s[at]) for at in (until, since, *slew))
        return Unwinding(until_tai_ns, since_tai_ns, (ends_tai_ns[0], ends_tai_ns[1]))

    def _best_slew(
        self, time_s: Floats, before: _Branch, after: _Branch, good: Bools, until: int, since: int
    ) -> tuple[int, int]:
        """Return the samples at which to leave one branch and to join the other, losing the least."""
        longest, last = math.ceil(self._mount.axes[0].move_s(400)), len(time_s) - 1
        leaves, joins = (
            np.unique(np.linspace(first, stop, _SLEW_ENDS).astype(int).clip(0, last))
            for first, stop in ((min(until, since) - longest, until), (since, max(until, since) + longest))
        )
        leaves, joins = leaves[:, None], joins[None, :]
        in_time = np.ones((leaves.size, joins.size), dtype=bool)
        for axis, from_deg, to_deg in zip(self._mount.axes, before[:2], after[:2], strict=True):
            needed_s = abs(to_deg[joins] - from_deg[leaves]) / axis.rate_deg_s
            in_time &= time_s[joins] - time_s[leaves] >= needed_s + axis.rate_deg_s / axis.accel_deg_s2
        if not in_time.any():
            return 0, last
        so_far = np.cumsum(good)
        lost = np.where(in_time, so_far[joins] - so_far[leaves], len(time_s))
        row, column = np.unravel_index(lost.argmin(), lost.shape)
        return int(leaves[row, 0]), int(joins[0, column])

    def _through_keyhole(self, path: CoarsePath, reception: Reception) -> Reception:
        mount, axis = self._mount, self._mount.axes[0]
        fastest = int(abs(np.diff(path.sides_deg[0][0]) / np.diff(path.time_s)).argmax())
        around_s = axis.move_s(180)
        from_s = max(path.time_s[fastest] - around_s, 0)
        time_s = np.linspace(
            from_s, min(path.time_s[fastest + 1] + around_s, path.time_s[-1]), _KEYHOLE_SAMPLES
        )
        sides = sides_deg(mount, *az_el_from_enu(_enu_at(path, time_s)))
        bearing_deg, second_deg = sides[0]
        from_pole_deg = 90 - abs(second_deg + mount.model.el_zero_deg)
        crossing = axis, time_s, bearing_deg, from_pole_deg, self._settings.half_beam_deg
        options = [reception.without(_spans(path, time_s, keyhole.lost_when_turning(*crossing)))]
        if len(sides) > 1 and mount.axes[1].allows(path.sides_deg[1][1][[0, -1]].min()):
            # Going over the top also spares the dish an unwinding.
            lost = _spans(path, time_s, keyhole.lost_when_going_over(*crossing))
            options.append(Reception(reception.spans).without(lost))
        whole = int(path.tai_ns[0]), int(path.tai_ns[-1])
        return max(options, key=lambda option: option.worth_ns(option.received(*whole)))

    def _sun_clearance_deg(self, path: CoarsePath, time_s: Floats, enu: Floats) -> Floats:
        known_s, known_enu = self._sun
        wanted_s = time_s + (int(path.tai_ns[0]) - self._window[0]) / SECOND_NS
        sun_enu = _interpolated(wanted_s, known_s, known_enu)
        clear_deg = separation_deg(enu, sun_enu) - self._mount.sun_keep_out_deg
        return np.where(sun_enu[:, 2] > _SUNSET_UP, clear_deg, 180.0)

    @cached_property
    def _sun(self) -> tuple[Floats, Floats]:
        start_tai_ns, stop_tai_ns = self._window
        offsets_ns = np.arange(0, stop_tai_ns - start_tai_ns + 2 * _SUN_STEP_NS, _SUN_STEP_NS)
        look = look_angles(Sun(), self._settings.site, start_tai_ns + offsets_ns, light_time=True)
        return offsets_ns / SECOND_NS, enu_from_az_el(look.az_deg, look.el_deg)


def _enu_at(path: CoarsePath, time_s: Floats) -> Floats:
    return _interpolated(time_s, path.time_s, enu_from_az_el(path.az_deg, path.el_deg))


def _interpolated(wanted_s: Floats, known_s: Floats, known_enu: Floats) -> Floats:
    enu = np.column_stack([np.interp(wanted_s, known_s, component) for component in known_enu.T])
    return np.asarray(enu / np.linalg.norm(enu, axis=1, keepdims=True))


def _spans(path: CoarsePath, time_s: Floats, flags: Bools) -> list[Span]:
    """Return the runs of flagged samples. Each reaches half way to the samples beside it."""
    edges_s = np.concatenate([time_s[:1], (time_s[:-1] + time_s[1:]) / 2, time_s[-1:]])
    return [(_tai_ns(path, first_s), _tai_ns(path, last_s)) for first_s, last_s in edges_s[runs_of(flags)]]


def _tai_ns(path: CoarsePath, time_s: float) -> int:
    if time_s >= path.time_s[-1]:
        return int(path.tai_ns[-1])
    return int(path.tai_ns[0]) + ns_from_s(float(time_s))
