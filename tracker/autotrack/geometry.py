"""The geometry of one pass: where the dish must be told to point, for any correction.

Directions here are those of the pointing model in the settings, as the planner and the encoders have them.
Times are seconds from the contact's scheduled start.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.autotrack.correction import (
    BIAS,
    LENGTH,
    MOUNT,
    ORBIT,
    WANDER,
    Revolution,
    corrected_state,
    cross,
    unit,
)
from tracker.autotrack.learned import LearnedBias, LearnedMount
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import Pair
from tracker.mount.model import FRAMES
from tracker.mount.mount import Mount
from tracker.mount.trajectory import Trajectory
from tracker.orbits.orbit import Orbit, Span
from tracker.sky.directions import az_el_from_enu, enu_from_az_el, separation_deg
from tracker.sky.look import Look, look_angles, look_at_state
from tracker.sky.refraction import Atmosphere

_NUDGE = 0.01  # of each element of a correction, for its derivative
_WANDER_TERMS = [2, 1]  # the wander acts as collimation and as the second axis's zero
_SLOW_DEG_S = 0.012
_LIKELY_BIAS_S = 15.0
_FAR_M = 1e8
_ABOVE_FLOOR_DEG, _ROUNDING_DEG = 0.01, 0.05


@dataclass(frozen=True, eq=False)
class PassSetup:
    """What the loop is given once for a contact. Without `both_axes` it is confined to the orbit's track.

    `rises` and `sets` say that the contact's ends are those of the pass, and may move with the satellite.
    The dish is the loop's from `opens_tai_ns`.
    """

    orbit: Orbit
    site: Site
    mount: Mount
    start_tai_ns: int
    stop_tai_ns: int
    opens_tai_ns: int
    half_beam_deg: float
    frequency_hz: float
    search_s: float
    floor_el_deg: float
    both_axes: bool
    rises: bool = False
    sets: bool = False
    outages: tuple[Span, ...] = ()
    learned_bias: LearnedBias | None = None
    learned_mount: LearnedMount | None = None

    @cached_property
    def revolution(self) -> Revolution:
        return Revolution(self.orbit, (self.start_tai_ns + self.stop_tai_ns) // 2)

    @cached_property
    def outline(self) -> Look:
        """The predicted pass, at a few even steps from its start to its stop."""
        offsets_ns = np.linspace(0, self.stop_tai_ns - self.start_tai_ns, 33).astype(np.int64)
        return look_angles(self.orbit, self.site, self.start_tai_ns + offsets_ns)

    @cached_property
    def is_slow(self) -> bool:
        """Whether the target hardly moves in the sky, as a geostationary or a far one."""
        look = self.outline
        rate_deg_s = np.hypot(look.az_rate_deg_s * np.cos(np.radians(look.el_deg)), look.el_rate_deg_s)
        return bool(rate_deg_s.max() < _SLOW_DEG_S)

    @property
    def is_far(self) -> bool:
        """Whether the target is so far that its errors are better taken as angles than as an orbit's."""
        return bool(self.outline.range_m.min() > _FAR_M)

    @property
    def is_steerable(self) -> bool:
        """Along the track alone, a target may be so slow, or the beam so wide, that no time bias matters."""
        moved_m = self.revolution.speed_m_s * max(self.search_s, _LIKELY_BIAS_S)
        return self.both_axes or math.degrees(moved_m / self.outline.range_m.min()) >= self.half_beam_deg

    def tai_ns(self, elapsed_s: Floats) -> Ints:
        return self.start_tai_ns + np.rint(elapsed_s * SECOND_NS).astype(np.int64)

    def elapsed_s(self, tai_ns: int) -> float:
        return (tai_ns - self.start_tai_ns) / SECOND_NS


@dataclass(frozen=True, eq=False)
class PassGeometry:
    """A pass under the present conditions. `corrections` are one vector, or a row for each time.

    What a term of the pointing model does to the beam depends on the axis angles: over the top, some change
    sign. So they are taken from `trajectory`, the one in force, if it already follows this pass.
    """

    setup: PassSetup
    atmosphere: Atmosphere | None = None
    offset_deg: Pair = (0.0, 0.0)
    trajectory: Trajectory | None = None

    @property
    def half_beam_rad(self) -> float:
        return math.radians(self.setup.half_beam_deg)

    def look(self, elapsed_s: Floats, corrections: Floats) -> Look:
        """Return where the satellite really is, if these corrections are right."""
        setup, rows = self.setup, np.broadcast_to(corrections, (len(elapsed_s), LENGTH))
        state = corrected_state(setup.orbit, setup.revolution, setup.tai_ns(elapsed_s), rows)
        return look_at_state(state, setup.site, light_time=True, atmosphere=self.atmosphere)

    def direction(self, elapsed_s: Floats, corrections: Floats) -> Floats:
        """Return where to point the dish so that its real beam is on the real satellite."""
        look = self.look(elapsed_s, corrections)
        enu = enu_from_az_el(look.az_deg + self.offset_deg[0], look.el_deg + self.offset_deg[1])
        terms_deg = np.array(np.broadcast_to(corrections[..., MOUNT], (len(enu), 7)))
        terms_deg[:, _WANDER_TERMS] += corrections[..., WANDER]
        if not terms_deg.any():
            return enu
        return unit(enu - np.einsum("nk,kni->ni", terms_deg, self._term_effects(elapsed_s)))

    def aim(self, elapsed_s: Floats, corrections: Floats) -> Floats:
        """Return `direction` or, if the loop is confined to the track, the nearest point on that."""
        enu = self.direction(elapsed_s, corrections)
        if self.setup.both_axes:
            return enu
        on_track, along = self._on_track(elapsed_s, corrections)
        return unit(on_track + along * np.einsum("ni,ni->n", enu - on_track, along)[:, None])

    def frame(self, elapsed_s: Floats, correction: Floats) -> tuple[Floats, Floats]:
        """Return `direction`, and two unit vectors square to it, with shape (N, 2, 3).

        They lie as the two axes move the beam or, if the loop is confined, along the track and across it.
        """
        enu = self.direction(elapsed_s, correction)
        if self.setup.both_axes:
            first = self._term_effects(elapsed_s)[_WANDER_TERMS[0]]
        else:
            first = self._on_track(elapsed_s, correction)[1]
        second = unit(cross(first, enu))
        return enu, np.stack([cross(enu, second), second], axis=1)

    def derivatives(self, elapsed_s: float, correction: Floats) -> tuple[Floats, Floats]:
        """Return `direction` at one time, and its change with each element of the correction, (3, LENGTH)."""
        count = WANDER.stop
        enu = self.direction(np.full(count + 1, elapsed_s), _nudged(correction, count))
        slopes = np.zeros((3, LENGTH))
        slopes[:, :count] = (enu[1:] - enu[0]).T / _NUDGE
        return enu[0], slopes

    def range_rate_derivatives(self, elapsed_s: float, correction: Floats) -> Floats:
        """Return the change of the range rate with each element of the orbit's correction."""
        look = self.look(np.full(ORBIT.stop + 1, elapsed_s), _nudged(correction, ORBIT.stop))
        return np.asarray((look.range_rate_m_s[1:] - look.range_rate_m_s[0]) / _NUDGE)

    def axes_deg(self, elapsed_s: Floats) -> Floats:
        """Return roughly where the axes are at these times."""
        if self.trajectory:
            return self.trajectory.motion(self.setup.tai_ns(elapsed_s))[0]
        look = self.look(elapsed_s, np.zeros(LENGTH))
        return np.column_stack(self.setup.mount.axes_from_sky(look.az_deg, look.el_deg))

    def above_floor(self, elapsed_s: Floats, enu: Floats, rounded: bool = True) -> Floats:
        """Lift directions to the lowest that the dish may take: it waits there for a rise."""
        az_deg, el_deg = az_el_from_enu(enu)
        above_deg = el_deg - self._floor_deg(elapsed_s, az_deg) - _ABOVE_FLOOR_DEG
        if above_deg.min() >= _ROUNDING_DEG:
            return enu
        corner_deg = np.maximum(_ROUNDING_DEG - abs(above_deg), 0) ** 2 / (4 * _ROUNDING_DEG)
        return enu_from_az_el(az_deg, el_deg + np.maximum(-above_deg, 0) + rounded * corner_deg)

    def has_risen(self, enu: Floats, by_deg: float = 0.0) -> Bools:
        """Return which directions are high enough for the dish to hear, with this much to spare."""
        floor_deg: Floats | float = self.setup.floor_el_deg
        if horizon := self.setup.mount.horizon:
            floor_deg = np.maximum(floor_deg, horizon.el_deg_at(az_el_from_enu(enu)[0]))
        return np.asarray(enu[:, 2] >= np.sin(np.radians(floor_deg + by_deg - self.setup.half_beam_deg / 2)))

    def _floor_deg(self, elapsed_s: Floats, az_deg: Floats) -> Floats | float:
        setup = self.setup
        if not (setup.rises and setup.mount.horizon):
            return setup.floor_el_deg
        # Only the mask that the satellite rises over. The planner knows better what to do about others.
        mask_deg = np.minimum(setup.mount.horizon.el_deg_at(az_deg), setup.outline.el_deg[0] + 1)
        rising = np.clip(2 - 4 * elapsed_s / setup.elapsed_s(setup.stop_tai_ns), 0, 1)
        return np.asarray(setup.floor_el_deg + rising * np.maximum(mask_deg - setup.floor_el_deg, 0))

    def nearest_bias_s(self, elapsed_s: float, enu: Floats, correction: Floats, range_s: Pair) -> float:
        """Return the time bias, within a range, that brings the satellite nearest to a direction."""
        rows = np.tile(correction, (61, 1))
        rows[:, BIAS] = np.linspace(*range_s, len(rows))
        apart_deg = separation_deg(self.direction(np.full(len(rows), elapsed_s), rows), enu)
        return float(rows[apart_deg.argmin(), BIAS])

    def _on_track(self, elapsed_s: Floats, corrections: Floats) -> tuple[Floats, Floats]:
        """The directions with the time bias alone, and the unit vectors along which more bias moves them."""
        rows = np.zeros((2, len(elapsed_s), LENGTH))
        rows[..., BIAS] = corrections[..., BIAS] + np.array([[0], [_NUDGE]])
        enu, ahead = np.split(self.direction(np.tile(elapsed_s, 2), rows.reshape(-1, LENGTH)), 2)
        return enu, unit(ahead - enu)

    def _term_effects(self, elapsed_s: Floats) -> Floats:
        distinct_s, places = np.unique(elapsed_s, return_inverse=True)
        return term_effects(self.setup.mount, self.axes_deg(distinct_s))[:, places]


def term_effects(mount: Mount, axes_deg: Floats) -> Floats:
    """Return how a degree of each term moves the beam at these axis angles, with shape (7, N, 3).

    These are the derivatives of `Gimbal.beam_enu`, to first order in the terms other than the zeros.
    """
    first, second = np.radians(axes_deg + np.array([mount.model.az_zero_deg, mount.model.el_zero_deg])).T
    sin_1, cos_1, sin_2, cos_2, zero = np.sin(first), np.cos(first), np.sin(second), np.cos(second), 0 * first
    own = [
        [cos_2 * sin_1, cos_2 * cos_1, sin_2],
        [cos_1, -sin_1, zero],
        [-sin_2 * sin_1, -sin_2 * cos_1, cos_2],
    ]
    frame = np.array(FRAMES[mount.kind if mount.kind == "az-el" else mount.x_axis], dtype=float)
    (east, north, up), aside, raised = frame.T @ np.array(own)
    tilts, sag = [[zero, up, -north], [up, zero, -east]], [up * east, up * north, up * up - 1]
    effects = np.array([cos_2 * aside, raised, aside, sin_2 * aside, *tilts, sag])
    return np.asarray(np.radians(effects).swapaxes(1, 2))


def _nudged(correction: Floats, count: int) -> Floats:
    """A correction, and then copies of it with each of its first `count` elements nudged."""
    return np.asarray(correction + _NUDGE * np.eye(count + 1, LENGTH, -1))
