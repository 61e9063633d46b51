"""Shaping the dish's path so that the drives can follow it. The planner and the guard still check it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracker.arrays import Floats
from tracker.autotrack.correction import unit
from tracker.autotrack.geometry import PassGeometry
from tracker.autotrack.scan import Creep, Rosette, Survey
from tracker.mount.mount import Mount
from tracker.sky.directions import az_el_from_enu

STEP_S = 0.5  # the planner's
_MOVE_SHARE, _SCAN_SHARE = 0.7, 0.5  # of the rate and acceleration that tracking leaves unused
_LEAST_SHARE = 0.05
_LEAST_MOVE_S, _MOST_BLEND_S = 1.0, 30.0
_RADIUS, _SWELL, _PERIOD_S = 0.25, 0.1, 4.0  # costs 3 dB × (0.25² + 0.1² / 2) = 0.2 dB
_WIDE_RADIUS, _WIDE_SWELL = 0.42, 0.24
_MOST_RADIUS, _MOST_PERIOD_S, _MOST_SLOW_PERIOD_S = 0.6, 45.0, 180.0
_SAMPLES_A_TURN = 6
_SURVEY_S = 16.0


class Grain(NamedTuple):
    """How finely the controller can be steered: the least move that it makes, and the time between goals."""

    step_deg: float = 0.0
    period_s: float = 0.0


def smoothstep(part: Floats) -> Floats:
    """Go from 0 to 1 as `part` does, starting and ending at rest."""
    part = np.clip(part, 0, 1)
    return np.asarray(part * part * (3 - 2 * part))


class Agility(NamedTuple):
    """The rate and acceleration on the sky that the drives can add to tracking, in any direction."""

    rate_rad_s: float
    accel_rad_s2: float

    @classmethod
    def at(cls, geometry: PassGeometry, elapsed_s: float, correction: Floats) -> "Agility":
        mount, times_s = geometry.setup.mount, elapsed_s + 2.0 * np.arange(3)
        rate, accel = _spare(mount, times_s, geometry.direction(times_s, correction))
        least_rate, least_accel = (
            _LEAST_SHARE * mount.rate_deg_s.min(),
            _LEAST_SHARE * mount.accel_deg_s2.min(),
        )
        return cls(
            math.radians(_MOVE_SHARE * max(rate.min(), least_rate)),
            math.radians(_MOVE_SHARE * max(accel.min(), least_accel)),
        )

    def move_s(self, length_rad: Floats | float) -> Floats:
        """Return the time that a `smoothstep` needs for this distance."""
        by_limits_s = np.maximum(
            1.5 * length_rad / self.rate_rad_s, np.sqrt(6 * length_rad / self.accel_rad_s2)
        )
        return np.asarray(np.maximum(by_limits_s, _LEAST_MOVE_S))


@dataclass(frozen=True)
class Scans:
    """The scans that suit one dish, grain and receiver. `why_not` says why there can be none."""

    narrow: Rosette
    wide: Rosette
    survey_s: float
    why_not: str | None

    @classmethod
    def fitted(cls, geometry: PassGeometry, grain: Grain, reading_gap_s: float) -> "Scans":
        """Widen the scan until it spans the controller's step, and slow it until everything can keep up."""
        setup = geometry.setup
        half_beam_deg, mount = setup.half_beam_deg, setup.mount
        radius = max(_RADIUS, grain.step_deg / half_beam_deg)
        wide = Rosette(max(_WIDE_RADIUS, radius), _WIDE_SWELL, _PERIOD_S)

        def slowing(pattern: Rosette | Survey) -> float:
            by_rate = pattern.most_rate * half_beam_deg / (_SCAN_SHARE * 0.8 * mount.rate_deg_s.min())
            by_accel = pattern.most_accel * half_beam_deg / (_SCAN_SHARE * 0.8 * mount.accel_deg_s2.min())
            return float(max(1.0, by_rate, math.sqrt(by_accel)))

        sampled_s = _SAMPLES_A_TURN * max(grain.period_s, reading_gap_s)
        period_s = float(math.ceil(max(_PERIOD_S * slowing(wide), sampled_s) - 0.05))
        why_not = None
        if radius > _MOST_RADIUS:
            why_not = (
                f"The controller moves in steps of {grain.step_deg:g}°, and a scan of this beam needs "
                f"{_MOST_RADIUS * half_beam_deg:.2g}° or less."
            )
        elif period_s > (_MOST_SLOW_PERIOD_S if setup.is_slow else _MOST_PERIOD_S):
            causes = {
                "the controller takes a goal so seldom": grain.period_s,
                "the receiver reports so seldom": reading_gap_s,
                "the drives are so slow": _PERIOD_S * slowing(wide) / _SAMPLES_A_TURN,
            }
            why_not = (
                f"A scan would take {period_s:.0f} s a turn, since {max(causes, key=causes.__getitem__)}."
            )
        survey_s = max(_SURVEY_S * slowing(Survey(0, _SURVEY_S)), 4 * sampled_s)
        wide = wide._replace(period_s=period_s)
        # A slow target is scanned so seldom that it can afford the wide scan, which backlash blunts less.
        narrow = wide if setup.is_slow else Rosette(radius, _SWELL * radius / _RADIUS, period_s)
        return cls(narrow, wide, survey_s, why_not)


def scanned(
    geometry: PassGeometry, elapsed_s: Floats, correction: Floats, pattern: Rosette | Survey | Creep
) -> Floats:
    """Return the aim with a pattern added. The pattern dies away on an axis that has too little to spare."""
    setup, (enu, frame) = geometry.setup, geometry.frame(elapsed_s, correction)
    if not setup.both_axes:
        enu = geometry.aim(elapsed_s, correction)
    rate, accel = _spare(setup.mount, elapsed_s, enu)
    room = (
        np.minimum(rate / pattern.most_rate, accel / pattern.most_accel) * _SCAN_SHARE / setup.half_beam_deg
    )
    # In the keyhole the first axis has nothing to spare, and a scan of the second would swing it further.
    room[:, 1] = np.minimum(room[:, 1], 10 * room[:, 0])
    if not setup.both_axes:
        room = room.min(axis=1, keepdims=True) * [1, 0]
    half = round(3 / STEP_S)
    windows = sliding_window_view(
        np.pad(np.clip(room, 0, 1), ((2 * half,) * 2, (0, 0)), "edge"), 2 * half + 1, 0
    )
    room = sliding_window_view(windows.min(axis=2), 2 * half + 1, 0).mean(axis=2)
    offsets_rad = pattern.offsets(elapsed_s) * room * geometry.half_beam_rad
    return unit(enu + np.einsum("nk,nki->ni", offsets_rad, frame))


@dataclass(frozen=True, eq=False)
class Path:
    """Directions at even steps of time."""

    elapsed_s: Floats
    enu: Floats

    def at(self, elapsed_s: Floats) -> Floats:
        return np.column_stack([np.interp(elapsed_s, self.elapsed_s, column) for column in self.enu.T])

    def joined_from(self, old: "Path", at_s: float, agility: Agility) -> "Path":
        """Return the old path until `at_s`, blended smoothly into this one after it."""
        if not old.elapsed_s[0] <= at_s <= old.elapsed_s[-1] - 2:
            return self
        apart = old.at(self.elapsed_s) - self.enu
        first = int(self.elapsed_s.searchsorted(at_s))
        # The old path's way is carried on only for a moment: its later legs are no longer wanted.
        apart[first + 2 :] = apart[min(first + 1, len(apart) - 1)]
        apart[self.elapsed_s < old.elapsed_s[0]] = 0
        span_s = min(float(agility.move_s(float(np.linalg.norm(apart[-1])))), _MOST_BLEND_S)
        left = 1 - smoothstep((self.elapsed_s - at_s) / span_s)
        return Path(self.elapsed_s, unit(self.enu + left[:, None] * apart))


def _spare(mount: Mount, elapsed_s: Floats, enu: Floats) -> tuple[Floats, Floats]:
    """The rate and acceleration that each axis has left while it follows a track, in degrees on the sky."""
    axes_deg = np.unwrap(np.column_stack(mount.axes_from_sky(*az_el_from_enu(enu))), period=360, axis=0)
    step_s = elapsed_s[1] - elapsed_s[0]
    rate_deg_s = np.gradient(axes_deg, step_s, axis=0)
    accel_deg_s2 = np.gradient(rate_deg_s, step_s, axis=0)
    lever = np.column_stack([abs(np.cos(np.radians(axes_deg[:, 1]))), np.ones(len(enu))])
    return (
        np.maximum(mount.rate_deg_s - abs(rate_deg_s), 0) * lever,
        np.maximum(mount.accel_deg_s2 - abs(accel_deg_s2), 0) * lever,
    )
