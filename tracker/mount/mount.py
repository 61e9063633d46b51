"""A mount: its axes, its pointing model, and the parts of the sky that it must stay out of."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from tracker.arrays import Floats
from tracker.earth.geodesy import Site
from tracker.errors import InputError
from tracker.mount.axes import Axis, Pair
from tracker.mount.model import Angles, Gimbal, PointingModel
from tracker.sky.directions import az_el_from_enu, enu_from_az_el
from tracker.sky.horizon import Horizon

ROUNDING_DEG = 1e-7  # a position this close to a limit or a mask counts as on it


@dataclass(frozen=True)
class KeepOut:
    """A box on the sky that the beam must stay out of.

    It runs clockwise from `az_min_deg` to `az_max_deg`, so 350 to 10 spans north.
    """

    az_min_deg: float
    az_max_deg: float
    el_min_deg: float
    el_max_deg: float

    def __post_init__(self) -> None:
        if not (abs(self.az_min_deg) <= 720 and abs(self.az_max_deg) <= 720) or not self.width_deg:
            raise InputError(f"{self} needs two different azimuths in degrees; 0 to 360 goes all round.")
        if not -90 <= self.el_min_deg < self.el_max_deg <= 90:
            raise InputError(f"{self} needs el_min_deg below el_max_deg, both within ±90.")

    def __str__(self) -> str:
        return (
            f"The keep-out zone at azimuth {self.az_min_deg:g}° to {self.az_max_deg:g}°, "
            f"elevation {self.el_min_deg:g}° to {self.el_max_deg:g}°"
        )

    @property
    def width_deg(self) -> float:
        span_deg = self.az_max_deg - self.az_min_deg
        return 360.0 if span_deg >= 360 else span_deg % 360

    def clearance_deg(self, az_deg: Floats, el_deg: Floats, half_box_deg: tuple[Angles, Angles]) -> Floats:
        """Return how far outside the zone a box round each direction is. It is negative inside."""
        top_deg = self.el_max_deg if self.el_max_deg < 90 else np.inf
        clear = el_deg - half_box_deg[1] - top_deg
        # Nothing passes under a zone that stands on the ground, even with the axis at its stop.
        if self.el_min_deg > 0:
            clear = np.maximum(clear, self.el_min_deg - el_deg - half_box_deg[1])
        if self.width_deg < 360:
            off_deg = abs((az_deg - self.az_min_deg - self.width_deg / 2 + 180) % 360 - 180)
            beside_deg = off_deg - self.width_deg / 2 - half_box_deg[0]
            clear = np.maximum(clear, beside_deg * np.cos(np.radians(el_deg)))
        return np.asarray(np.maximum(clear, -180))


@dataclass(frozen=True)
class Mount:
    """A two-axis mount, with its limits, stow position, pointing model and masks.

    The limits and the stow position are encoder angles. The masks are true directions of the beam.
    `reaction_s` is how late a drive may be in following its setpoints. It sets the standoff from the masks.
    """

    kind: Literal["az-el", "x-y"]
    axes: tuple[Axis, Axis]
    stow_deg: Pair
    x_axis: Literal["north-south", "east-west"] = "north-south"
    model: PointingModel = field(default_factory=PointingModel)
    horizon: Horizon | None = None
    keep_outs: tuple[KeepOut, ...] = ()
    sun_keep_out_deg: float = 0.0
    site: Site | None = None
    reaction_s: float = 0.0

    def __post_init__(self) -> None:
        if self.kind not in ("az-el", "x-y"):
            raise InputError(f'The kind of mount is {self.kind!r}: use "az-el" or "x-y".')
        if self.x_axis not in ("north-south", "east-west"):
            raise InputError(f'x_axis is {self.x_axis!r}: use "north-south" or "east-west".')
        if not 0 <= self.sun_keep_out_deg <= 60:
            raise InputError(f"sun_keep_out_deg is {self.sun_keep_out_deg:g}: use 0 (off) to 60.")
        if self.sun_keep_out_deg and self.site is None:
            raise InputError("A Sun keep-out needs the site, to know where the Sun is.")
        if len(self.stow_deg) != 2:
            raise InputError(f"stow_deg needs two angles: {' and '.join(self.axis_names)}.")
        if reason := self.why_forbidden(self.stow_deg):
            raise InputError(f"stow_deg cannot be used. {reason} Choose another stow position.")

    @property
    def has_masks(self) -> bool:
        """Whether there is a horizon mask or a keep-out zone. The Sun does not count."""
        return bool(self.horizon or self.keep_outs)

    @property
    def braking_s(self) -> float:
        """The longest that an axis takes to brake."""
        return max(axis.rate_deg_s / axis.accel_deg_s2 for axis in self.axes)

    @property
    def axis_names(self) -> tuple[str, str]:
        return ("az", "el") if self.kind == "az-el" else ("x", "y")

    @cached_property
    def gimbal(self) -> Gimbal:
        return self.gimbal_with(self.model)

    def gimbal_with(self, model: PointingModel) -> Gimbal:
        """Return this mount's geometry under another pointing model."""
        return Gimbal(self.kind if self.kind == "az-el" else self.x_axis, model)

    @cached_property
    def min_deg(self) -> Floats:
        return np.array([axis.min_deg for axis in self.axes], dtype=float)

    @cached_property
    def max_deg(self) -> Floats:
        return np.array([axis.max_deg for axis in self.axes], dtype=float)

    @cached_property
    def rate_deg_s(self) -> Floats:
        return np.array([axis.rate_deg_s for axis in self.axes], dtype=float)

    @cached_property
    def accel_deg_s2(self) -> Floats:
        return np.array([axis.accel_deg_s2 for axis in self.axes], dtype=float)

    def nearest_in_travel_deg(self, position_deg: Pair) -> Pair:
        """Return these axis angles, each brought within its limits."""
        first, second = (
            min(max(angle_deg, axis.min_deg), axis.max_deg)
            for axis, angle_deg in zip(self.axes, position_deg, strict=True)
        )
        return first, second

    def sky_from_axes(self, first_deg: Angles, second_deg: Angles) -> tuple[Floats, Floats]:
        """Return the true azimuth (0..360) and elevation of the beam at these encoder angles."""
        return az_el_from_enu(self.gimbal.beam_enu(first_deg, second_deg))

    def axes_from_sky(self, az_deg: Angles, el_deg: Angles, flipped: bool = False) -> tuple[Floats, Floats]:
        """Return the encoder angles for a true direction, ignoring the limits.

        `flipped` selects the solution over the top. The first angle holds modulo 360°. It comes in 0..360 for
        azimuth and in -180..180 for x.
        """
        aim = self.gimbal.aim(enu_from_az_el(az_deg, el_deg))
        first_deg = self.gimbal.first_deg(aim, flipped)
        low_deg = 0 if self.kind == "az-el" else -180
        return (first_deg + 720 - low_deg) % 360 + low_deg, self.gimbal.second_deg(aim, first_deg)[0]

    def mask_clearance_deg(self, az_deg: Floats, el_deg: Floats) -> Floats:
        """Return each direction's distance from the horizon mask and keep-out zones, negative inside."""
        clear = np.full_like(el_deg, 180.0)
        for each in self.mask_clearances_deg(az_deg, el_deg):
            clear = np.minimum(clear, each)
        return clear

    def mask_clearances_deg(self, az_deg: Floats, el_deg: Floats) -> Iterator[Floats]:
        """Yield the same for each mask on its own: the horizon mask, and then each keep-out zone."""
        if self.horizon:
            yield self.horizon.clearance_deg(az_deg, el_deg)
        for zone in self.keep_outs:
            yield zone.clearance_deg(az_deg, el_deg, (0.0, 0.0))

    def why_forbidden(self, position_deg: Pair) -> str | None:
        """Return the first of `reasons_forbidden`, or None if the position is allowed."""
        return next(self.reasons_forbidden(position_deg), None)

    def reasons_forbidden(self, position_deg: Pair) -> Iterator[str]:
        """Yield a sentence for each limit or mask that forbids this position.

        The Sun is not checked, because it moves.
        """
        for name, axis, angle_deg in zip(self.axis_names, self.axes, position_deg, strict=True):
            if not axis.allows(angle_deg, ROUNDING_DEG):
                yield f"{name} {angle_deg:g}° is outside the travel, {axis.min_deg:g}° to {axis.max_deg:g}°."
        az_deg, el_deg = self.sky_from_axes(*position_deg)
        where = f"azimuth {az_deg:.2f}°, elevation {el_deg:.2f}°"
        if self.horizon and el_deg < (mask_deg := self.horizon.el_deg_at(az_deg)) - ROUNDING_DEG:
            yield f"The horizon mask, {mask_deg:.2f}° high there, covers {where}."
        for zone in self.keep_outs:
            if zone.clearance_deg(az_deg, el_deg, (0.0, 0.0)) < -ROUNDING_DEG:
                yield f"{zone} covers {where}."
