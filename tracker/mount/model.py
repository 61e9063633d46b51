"""The pointing model: exact rotations between encoder angles and the beam, in both directions.

Every mount here is a gimbal. The first axis turns about a pole: the zenith on an azimuth-elevation
mount, a point on the horizon on an X-Y one. The second axis turns the beam towards that pole.
No small-angle term (tan, sec) appears, so everything is finite at the pole.
"""

import math
from dataclasses import dataclass, fields

import numpy as np

from tracker.arrays import Floats
from tracker.errors import InputError

Angles = Floats | float

MAX_TERM_DEG = 10

# Rows, in east/north/up: where the beam points at first = 90°, at first = 0°, and the pole.
FRAMES = {
    "az-el": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "north-south": ((1, 0, 0), (0, 0, 1), (0, 1, 0)),
    "east-west": ((0, -1, 0), (0, 0, 1), (1, 0, 0)),
}


@dataclass(frozen=True)
class PointingModel:
    """The seven terms that describe how a real mount differs from a perfect one.

    Each term says where the beam really is. On an X-Y mount, read x for azimuth and y for elevation.
    """

    az_zero_deg: float = 0.0  # true angle minus the encoder's
    el_zero_deg: float = 0.0
    collimation_deg: float = 0.0  # the beam lies this far towards increasing azimuth
    skew_deg: float = 0.0  # the beam moves towards increasing azimuth by skew × sin(el)
    tilt_north_deg: float = 0.0  # the pedestal's top leans north
    tilt_east_deg: float = 0.0
    sag_deg: float = 0.0  # the beam droops by sag × cos(el)

    def __post_init__(self) -> None:
        for term in fields(self):
            value = getattr(self, term.name)
            most = 360 if "zero" in term.name else MAX_TERM_DEG
            if not abs(value) <= most:
                raise InputError(f"{term.name} is {value:g}: a pointing term is in degrees, within ±{most}.")


class Gimbal:
    """The geometry of one mount, which converts between encoder angles and the beam's direction.

    An `aim` is a sky direction in the gimbal's own frame, with the sag removed.
    """

    def __init__(self, frame: str, model: PointingModel) -> None:
        self._model = model
        self._own_from_enu = np.array(FRAMES[frame], dtype=float) @ _tilt(model).T
        self._sag = math.radians(model.sag_deg)
        self._collimation = math.radians(model.collimation_deg)
        self._sin_skew = math.sin(math.radians(model.skew_deg))
        self._cos_skew = math.cos(math.radians(model.skew_deg))

    def beam_enu(self, first_deg: Angles, second_deg: Angles) -> Floats:
        """Return the beam's east/north/up unit vector at these encoder angles."""
        first = np.radians(first_deg + self._model.az_zero_deg)
        second = np.radians(second_deg + self._model.el_zero_deg)
        aside, along = math.sin(self._collimation), math.cos(self._collimation)
        ahead, raised = along * np.cos(second), along * np.sin(second)
        right = aside * self._cos_skew + raised * self._sin_skew
        pole = raised * self._cos_skew - aside * self._sin_skew
        sin, cos = np.sin(first), np.cos(first)
        own = np.broadcast_arrays(right * cos + ahead * sin, ahead * cos - right * sin, pole)
        enu: Floats = np.stack(own, axis=-1) @ self._own_from_enu
        if not self._sag:
            return enu
        return _lower(enu, self._sag * np.hypot(enu[..., 0], enu[..., 1]))

    def aim(self, enu: Floats) -> Floats:
        """Convert east/north/up unit vectors to the gimbal's own frame, and remove the sag."""
        if self._sag:
            zenith_distance = np.arctan2(np.hypot(enu[..., 0], enu[..., 1]), enu[..., 2])
            droop = 0 * zenith_distance
            for _ in range(4):  # Newton's method on droop = sag × cos(el + droop)
                rest = zenith_distance - droop
                droop = droop - (droop - self._sag * np.sin(rest)) / (1 + self._sag * np.cos(rest))
            enu = _lower(enu, -droop)
        return np.asarray(enu @ self._own_from_enu.T)

    def first_deg(self, aim: Floats, flipped: bool, aside_deg: float = 0.0) -> Floats:
        """Return the first axis's angle, modulo 360°, that leaves the aim `aside_deg` beside the beam.

        Collimation and skew hide a small cone round the pole. Inside it, this is the nearest approach.
        """
        lead_deg = np.degrees(np.arcsin(np.clip(self.lead_sine(aim, aside_deg), -1, 1)))
        bearing_deg = np.degrees(np.arctan2(aim[..., 0], aim[..., 1])) - self._model.az_zero_deg
        return np.asarray(bearing_deg + (lead_deg - 180 if flipped else -lead_deg))

    def lead_sine(self, aim: Floats, aside_deg: float) -> Floats:
        """Return the sine of the angle by which the aim's bearing leads the first axis.

        A value beyond ±1 means that no bearing puts the aim `aside_deg` beside the beam.
        """
        aside = math.sin(self._collimation + math.radians(aside_deg)) + aim[..., 2] * self._sin_skew
        return np.asarray(aside / (self._cos_skew * np.maximum(np.hypot(aim[..., 0], aim[..., 1]), 1e-12)))

    def second_deg(self, aim: Floats, first_deg: Floats) -> tuple[Floats, Floats]:
        """Return the best second angle for a given first, and the sideways error that it cannot remove."""
        first = np.radians(first_deg + self._model.az_zero_deg)
        sin, cos = np.sin(first), np.cos(first)
        right, ahead = aim[..., 0] * cos - aim[..., 1] * sin, aim[..., 0] * sin + aim[..., 1] * cos
        raised = right * self._sin_skew + aim[..., 2] * self._cos_skew
        aside = np.arcsin(np.clip(right * self._cos_skew - aim[..., 2] * self._sin_skew, -1, 1))
        second_deg = (np.degrees(np.arctan2(raised, ahead)) + 90) % 360 - 90 - self._model.el_zero_deg
        return second_deg, np.degrees(aside - self._collimation)


def _tilt(model: PointingModel) -> Floats:
    """The rotation that leans the vertical by the two tilts (Rodrigues's formula)."""
    east, north = math.radians(model.tilt_east_deg), math.radians(model.tilt_north_deg)
    turns = math.hypot(east, north) / math.pi
    cross = np.array([[0, 0, east], [0, 0, north], [-east, -north, 0]])
    return np.asarray(np.eye(3) + np.sinc(turns) * cross + np.sinc(turns / 2) ** 2 / 2 * cross @ cross)


def _lower(enu: Floats, angle: Floats) -> Floats:
    """Lower each direction's elevation by an angle in radians."""
    level = np.maximum(np.hypot(enu[..., 0], enu[..., 1]), 1e-300)
    sin, cos = np.sin(angle), np.cos(angle)
    widen = cos + enu[..., 2] * sin / level
    return np.stack([enu[..., 0] * widen, enu[..., 1] * widen, enu[..., 2] * cos - level * sin], axis=-1)
