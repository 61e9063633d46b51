"""Collision checks against the elevation floor, the horizon mask, the keep-out zones and the Sun.

Method: a path is cut into parts, and each part is judged by a box on the sky that holds it. A part whose box
touches an obstacle is split and judged again, and it counts as blocked if doubt remains. Boxes are used in
place of points so that no thin mast can slip between two samples.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.motion.standoff import check_step_deg, lacks_standoff, needs_standoff, stop_lacks_standoff
from tracker.mount.axes import Pair
from tracker.mount.mount import ROUNDING_DEG, Mount
from tracker.mount.trajectory import Trajectory
from tracker.orbits.sun import Sun
from tracker.sky.directions import enu_from_az_el
from tracker.sky.look import look_angles
from tracker.sky.refraction import Atmosphere

Path = Callable[[Floats], tuple[Floats, Floats]]  # from a parameter to axis positions (N, 2) and seconds

GRAZE_DEG = 0.001  # a box may reach this far into a mask, so that a path can run along its edge
SUN_RATE_DEG_S = 0.0042

_PART_DEG = 0.25  # over this much, a path on the sky is straight to a tenth of GRAZE_DEG
_FIRST_PART_DEG, _STOPS_EVERY_DEG = 2.0, 0.5
_SPLITS, _SPLIT_ROUNDS, _MOST_PARTS = 8, 6, 200_000
_COARSE_EVERY = 16
_CALL_WORK, _MOST_WORK = 1000, 1_000_000  # in directions judged: about a third of a second
_SUNSET_EL_DEG = -1.0
_SUN_STEP_NS, _SUN_STEPS = 120 * SECOND_NS, 10


class Obstacles:
    """Everything that the beam must avoid during one plan. Its `time_s` are seconds from `tai_ns`."""

    def __init__(self, mount: Mount, floor_el_deg: float, tai_ns: int) -> None:
        self.mount, self.floor_el_deg, self.tai_ns = mount, floor_el_deg, tai_ns
        self.moves: dict[object, Trajectory | None] = {}  # a cache, since routes share most of their slews
        self._work = 0

    @property
    def budget_spent(self) -> bool:
        """Whether the plan has used up its work. Work is counted, not timed, so plans repeat exactly."""
        return self._work > _MOST_WORK

    @property
    def only_bound_elevation(self) -> bool:
        """Whether the obstacles at most limit the elevation axis, so that the axes are independent."""
        mount = self.mount
        if mount.has_masks or mount.sun_keep_out_deg:
            return False
        tilted = mount.model.tilt_north_deg or mount.model.tilt_east_deg
        return self.floor_el_deg <= -90 or (mount.kind == "az-el" and not tilted)

    def seconds(self, tai_ns: Ints) -> Floats:
        return np.asarray((tai_ns - self.tai_ns) * 1e-9, dtype=float)

    def clearance_deg(self, axes_deg: Floats, time_s: Floats | float, radius_deg: float = 0.0) -> Floats:
        """Return how far the beam, widened by a radius, is from every obstacle. It is negative inside."""
        az_deg, el_deg = self.mount.sky_from_axes(axes_deg[..., 0], axes_deg[..., 1])
        return self._box_deg(az_deg, el_deg, time_s, _across_deg(el_deg, radius_deg), radius_deg, radius_deg)

    def allows(self, axes_deg: Floats, time_s: Floats | float) -> Bools:
        """Return whether each position is outside every obstacle. The travel is not checked."""
        return self.clearance_deg(axes_deg, time_s) >= -ROUNDING_DEG

    def blocked(self, path: Path, starts: Floats, stops: Floats, stop_at_first: bool = False) -> Bools:
        """Return, for each stretch of a path, whether it enters an obstacle.

        With `stop_at_first`, the search ends at the first one found, and the other flags mean nothing.
        """
        found, owners = np.zeros(len(starts), dtype=bool), np.arange(len(starts))
        if self.floor_el_deg <= -90 and self.only_bound_elevation:
            return found
        for _ in range(_SPLIT_ROUNDS):
            axes_deg, time_s = path(np.concatenate([starts, stops]))
            az_deg, el_deg = self.mount.sky_from_axes(axes_deg[:, 0], axes_deg[:, 1])
            inside = self._box_deg(az_deg, el_deg, time_s, 0 * az_deg, 0.0, 0.0) < -ROUNDING_DEG
            found[owners[inside.reshape(2, -1).any(axis=0)]] = True
            if stop_at_first and found.any():
                return found
            (az0, az1), (el0, el1), (time0, time1) = (
                each.reshape(2, -1) for each in (az_deg, el_deg, time_s)
            )
            half_az, half_el = ((az1 - az0 + 180) % 360 - 180) / 2, (el1 - el0) / 2
            radius_deg = abs(axes_deg[len(starts) :] - axes_deg[: len(starts)]).sum(axis=1) / 2
            drift_deg = SUN_RATE_DEG_S * abs(time1 - time0) / 2
            # The ends of a long stretch do not bound its middle.
            bulge_deg = np.where(radius_deg > _PART_DEG, radius_deg, 0.0)
            clear_deg = self._box_deg(
                az0 + half_az,
                el0 + half_el,
                (time0 + time1) / 2,
                abs(half_az),
                abs(half_el),
                radius_deg + drift_deg,
                _across_deg(el0 + half_el, bulge_deg) if self.mount.horizon else 0.0,
            )
            doubtful = (clear_deg < bulge_deg - GRAZE_DEG) & ~found[owners]
            starts, stops, owners = starts[doubtful], stops[doubtful], owners[doubtful]
            if not 0 < len(owners) < _MOST_PARTS / _SPLITS:
                break
            cuts = np.linspace(starts, stops, _SPLITS + 1)
            starts, stops, owners = cuts[:-1].ravel(), cuts[1:].ravel(), np.tile(owners, _SPLITS)
        found[owners] = True
        return found

    def path_of(self, trajectory: Trajectory) -> Path:
        """Return a trajectory as a path whose parameter is `time_s`."""

        def path(time_s: Floats) -> tuple[Floats, Floats]:
            return self._motion(trajectory, time_s)[0], time_s

        return path

    def clear(self, trajectory: Trajectory) -> bool:
        """Return whether a trajectory stays out of every obstacle, up to its last knot."""
        cuts_s = self._cuts_s(trajectory, _FIRST_PART_DEG)
        return not self.blocked(self.path_of(trajectory), cuts_s[:-1], cuts_s[1:], stop_at_first=True).any()

    def can_wait(self, axes_deg: Pair, from_tai_ns: int, until_tai_ns: int) -> bool:
        """Return whether a position stays clear between two times."""
        rest = Trajectory.at_rest(axes_deg, from_tai_ns)
        return until_tai_ns <= from_tai_ns or self.clear(
            rest.then(Trajectory.at_rest(axes_deg, until_tai_ns))
        )

    def safe(self, trajectory: Trajectory) -> bool:
        """Return whether a trajectory is clear with its standoff, and so is a stop at any moment of it."""
        if not self.clear(trajectory):
            return False
        if self.only_bound_elevation:
            return True
        if needs_standoff(self.mount):
            time_s = self._cuts_s(trajectory, check_step_deg(self.mount))[1:-1]
            if lacks_standoff(self.mount, *self._motion(trajectory, time_s)).any():
                return False
        time_s = self._cuts_s(trajectory, _STOPS_EVERY_DEG)[1:-1]
        axes_deg, rate_deg_s = self._motion(trajectory, time_s)
        # An unsafe trajectory is usually unsafe for long, so a coarse check often saves the full one.
        few = slice(None, None, _COARSE_EVERY)
        if (
            len(time_s) > 2 * _COARSE_EVERY
            and not self.can_brake(axes_deg[few], rate_deg_s[few], time_s[few]).all()
        ):
            return False
        return bool(self.can_brake(axes_deg, rate_deg_s, time_s).all())

    def can_brake(self, axes_deg: Floats, rate_deg_s: Floats, time_s: Floats) -> Bools:
        """Return whether each state can stop clear, with each axis braking on its own or both in step."""
        bad = self.braking_blocked(axes_deg, rate_deg_s, time_s)
        if bad.any():
            bad[bad] = self.braking_blocked(axes_deg[bad], rate_deg_s[bad], time_s[bad], 1.0)
        return ~bad

    def braking_s(self, rate_deg_s: Floats, together: float = 0.0) -> Floats:
        """Return each axis's braking time: the least (`together` 0), or in step with the other (1)."""
        least_s = abs(rate_deg_s) / self.mount.accel_deg_s2
        return np.asarray(least_s + together * (least_s.max(axis=-1, keepdims=True) - least_s))

    def braking_blocked(
        self,
        axes_deg: Floats,
        rate_deg_s: Floats,
        time_s: Floats,
        together: float = 0.0,
        with_standoff: bool = True,
    ) -> Bools:
        """Return, for each state, whether braking leaves the travel, meets an obstacle or lacks standoff."""
        brake_s = np.maximum(self.braking_s(rate_deg_s, together), 1e-12)
        run_deg, longest_s = rate_deg_s * brake_s / 2, brake_s.max(axis=1)

        def path(where: Floats) -> tuple[Floats, Floats]:
            index = (where // 2).astype(np.int64)
            elapsed_s = (where - 2 * index) * longest_s[index]
            left = 1 - np.minimum(elapsed_s[:, None] / brake_s[index], 1)
            return axes_deg[index] + run_deg[index] * (1 - left**2), time_s[index] + elapsed_s

        # The path bends most where the first axis comes to rest.
        starts = np.arange(0, 2 * len(time_s), 2, dtype=float)
        knees = starts + brake_s.min(axis=1) / longest_s
        blocked = self.blocked(path, np.append(starts, knees), np.append(knees, starts + 1)).reshape(2, -1)
        rest_deg = axes_deg + run_deg
        beyond = (rest_deg < self.mount.min_deg - ROUNDING_DEG) | (
            rest_deg > self.mount.max_deg + ROUNDING_DEG
        )
        bad = beyond.any(axis=1) | blocked.any(axis=0)
        if with_standoff and needs_standoff(self.mount):
            bad |= stop_lacks_standoff(self.mount, axes_deg, rate_deg_s, run_deg)
        return np.asarray(bad)

    def sun_clearance_deg(self, enu: Floats, time_s: Floats | float) -> Floats:
        """Return how far each direction is outside the Sun's keep-out. It is positive after sunset."""
        assert self.mount.site
        times_s, span_ns = np.asarray(time_s), _SUN_STEP_NS * _SUN_STEPS
        first, last = ((self.tai_ns + int(each * 1e9)) // span_ns for each in (times_s.min(), times_s.max()))
        known_s, known = _sun_table(self.mount.site, first, last)
        since_s = times_s + (self.tai_ns - first * span_ns) * 1e-9
        east, north, up = (np.interp(since_s, known_s, part) for part in known)
        along = enu[..., 0] * east + enu[..., 1] * north + enu[..., 2] * up
        cosine = np.minimum(np.maximum(along / np.sqrt(east * east + north * north + up * up), -1), 1)
        set_deg = _SUNSET_EL_DEG - np.degrees(np.arcsin(up))
        return np.asarray(np.maximum(np.degrees(np.arccos(cosine)) - self.mount.sun_keep_out_deg, set_deg))

    def _box_deg(
        self,
        az_deg: Floats,
        el_deg: Floats,
        time_s: Floats | float,
        half_az_deg: Floats,
        half_el_deg: Floats | float,
        radius_deg: Floats | float,
        beside_deg: Floats | float = 0.0,
    ) -> Floats:
        """Return the clearance of a box round each direction, and count the work.

        Height above the horizon mask says nothing of a wall alongside. So the mask is taken at its highest
        within a further `beside_deg` of azimuth.
        """
        self._work += _CALL_WORK + np.size(el_deg)
        clear = el_deg - half_el_deg - self.floor_el_deg
        if self.mount.horizon:
            half_deg = half_az_deg + beside_deg
            highest_deg = self.mount.horizon.highest_deg(az_deg - half_deg, 2 * half_deg)
            clear = np.minimum(clear, el_deg - half_el_deg - highest_deg)
        for zone in self.mount.keep_outs:
            clear = np.minimum(clear, zone.clearance_deg(az_deg, el_deg, (half_az_deg, half_el_deg)))
        if self.mount.sun_keep_out_deg and np.size(clear):
            clear = np.minimum(
                clear, self.sun_clearance_deg(enu_from_az_el(az_deg, el_deg), time_s) - radius_deg
            )
        return np.asarray(clear)

    def _motion(self, trajectory: Trajectory, time_s: Floats) -> tuple[Floats, Floats]:
        return trajectory.motion(self.tai_ns + np.rint(time_s * 1e9).astype(np.int64))

    def _cuts_s(self, trajectory: Trajectory, part_deg: float) -> Floats:
        """Return times between which each axis moves in one direction only, and not far."""
        knots_s = (trajectory.knots_tai_ns - self.tai_ns) * 1e-9
        lasts_s, rate, accel = (
            np.diff(knots_s)[:, None],
            trajectory.pieces[:-1, 2:4],
            trajectory.pieces[:-1, 4:],
        )
        turn_s = -rate / np.where(accel == 0, np.inf, accel)
        turns_s = (knots_s[:-1, None] + turn_s)[(turn_s > 0) & (turn_s < lasts_s)]
        far_deg = (np.maximum(abs(rate), abs(rate + accel * lasts_s)) * lasts_s).sum(axis=1)
        travelled_deg = np.append(0.0, np.cumsum(far_deg + SUN_RATE_DEG_S * lasts_s[:, 0]))
        even_s = np.interp(np.arange(0, travelled_deg[-1], part_deg), travelled_deg, knots_s)
        return np.append(np.unique(np.concatenate([knots_s, turns_s, even_s])), knots_s[-1])


def _across_deg(el_deg: Floats, radius_deg: Floats | float) -> Floats:
    """Bound the azimuth that a circle on the sky spans on each side of its centre."""
    across_deg = radius_deg / np.maximum(np.cos(np.radians(abs(el_deg) + radius_deg)), 1e-9)
    return np.asarray(np.minimum(across_deg, 180))


@lru_cache(maxsize=8)
def _sun_table(site: Site, first_span: int, last_span: int) -> tuple[Floats, Floats]:
    """Return seconds from the start of the first span, and the Sun's rows of east, north and up."""
    spans = range(first_span, last_span + 1)
    steps = np.arange(len(spans))[:, None] * _SUN_STEPS + np.arange(_SUN_STEPS + 1)
    return steps.ravel() * (_SUN_STEP_NS * 1e-9), np.vstack([_sun_enu(site, span) for span in spans]).T.copy()


@lru_cache(maxsize=256)
def _sun_enu(site: Site, span_index: int) -> Floats:
    tai_ns = (span_index * _SUN_STEPS + np.arange(_SUN_STEPS + 1)) * _SUN_STEP_NS
    look = look_angles(Sun(), site, tai_ns, light_time=True, atmosphere=Atmosphere.standard(site.height_m))
    return enu_from_az_el(look.az_deg, look.el_deg)
