"""An orbit's mean motion under J₂, and its ground track (Platforms for Remote Sensing)."""

import math
from dataclasses import dataclass

import numpy as np

from tracker.arrays import Floats
from tracker.earth.frames import EARTH_RATE_RAD_S
from tracker.earth.geodesy import EQUATOR_RADIUS_M, FLATTENING, GM_M3_S2, J2
from tracker.errors import InputError

MIN_HEIGHT_M = 100e3
MAX_AXIS_M = 400e6
_POLAR_RATIO_SQUARED = (1 - FLATTENING) ** 2


@dataclass(frozen=True)
class MeanOrbit:
    """Mean elements and their rates, to first order in J₂.

    Times count from an ascending node, and the perigee stays where it is.
    """

    axis_m: float
    inclination_deg: float
    eccentricity: float = 0.0
    perigee_deg: float = 270.0

    def checked(self) -> "MeanOrbit":
        """Return this orbit, or raise InputError if no satellite can have it."""
        if not 0 <= self.inclination_deg <= 180:
            raise InputError(f"An inclination of {self.inclination_deg:g}° is outside 0..180.")
        if not self.axis_m <= MAX_AXIS_M:
            raise InputError(
                f"That orbit is beyond the Moon, at {self.axis_m / 1000:.0f} km. Choose a lower one."
            )
        if not (height_m := self.perigee_height_m) >= MIN_HEIGHT_M:
            where = (
                f"inside the Earth, {-height_m / 1000:.0f} km under the surface"
                if height_m < 0
                else f"in the atmosphere, {height_m / 1000:.0f} km up"
            )
            raise InputError(
                f"That orbit's lowest point is {where}. It must be at least {MIN_HEIGHT_M / 1000:g} km up: "
                "a semi-major axis over 6479 km, and a period over 87 minutes."
            )
        return self

    @property
    def perigee_height_m(self) -> float:
        return self.axis_m * (1 - self.eccentricity) - EQUATOR_RADIUS_M

    @property
    def apogee_height_m(self) -> float:
        return self.axis_m * (1 + self.eccentricity) - EQUATOR_RADIUS_M

    @property
    def mean_motion_rad_s(self) -> float:
        return math.sqrt(GM_M3_S2 / self.axis_m**3)

    @property
    def oblateness(self) -> float:
        """The factor k = J₂(R/p)² that scales every rate, where p is the semi-latus rectum."""
        return J2 * (EQUATOR_RADIUS_M / self.axis_m / (1 - self.eccentricity**2)) ** 2

    @property
    def precession_rad_s(self) -> float:
        return -1.5 * self.oblateness * self.mean_motion_rad_s * math.cos(math.radians(self.inclination_deg))

    @property
    def perigee_rate_rad_s(self) -> float:
        cos2 = math.cos(math.radians(self.inclination_deg)) ** 2
        return 0.75 * self.oblateness * self.mean_motion_rad_s * (5 * cos2 - 1)

    @property
    def nodal_rate_rad_s(self) -> float:
        """The mean rate from node to node. For a circle it is n[1 + ¾k(8cos²i − 2)]."""
        cos2 = math.cos(math.radians(self.inclination_deg)) ** 2
        anomaly = 1 + 0.75 * self.oblateness * math.sqrt(1 - self.eccentricity**2) * (3 * cos2 - 1)
        return self.mean_motion_rad_s * anomaly + self.perigee_rate_rad_s

    @property
    def nodal_period_s(self) -> float:
        return math.tau / self.nodal_rate_rad_s

    @property
    def turn_rad_s(self) -> float:
        """The Earth's rate relative to the orbit's plane."""
        return EARTH_RATE_RAD_S - self.precession_rad_s

    def time_s(self, along_rad: Floats) -> Floats:
        """Return when the satellite reaches this argument of latitude, over any number of revolutions."""
        squash = self.eccentricity / (1 + math.sqrt(1 - self.eccentricity**2))

        def mean_anomaly(true_rad: Floats | float) -> Floats:
            eccentric = true_rad - 2 * np.arctan(squash * np.sin(true_rad) / (1 + squash * np.cos(true_rad)))
            return np.asarray(eccentric - self.eccentricity * np.sin(eccentric))

        perigee_rad = math.radians(self.perigee_deg)
        return (mean_anomaly(along_rad - perigee_rad) - mean_anomaly(-perigee_rad)) / self.nodal_rate_rad_s

    def track_deg(self, along_rad: Floats) -> tuple[Floats, Floats]:
        """Return the geocentric latitude, and the longitude east of the node, at arguments of latitude."""
        return track_deg(self.inclination_deg, along_rad, self.turn_rad_s * self.time_s(along_rad))


def with_nodal_period(period_s: float, inclination_deg: float, eccentricity: float = 0.0) -> MeanOrbit:
    """Return the orbit of this period from node to node, by iterating from Kepler's semi-major axis."""
    orbit = MeanOrbit(kepler_axis_m(period_s), inclination_deg, eccentricity)
    if not orbit.perigee_height_m > -EQUATOR_RADIUS_M / 2:
        return orbit  # deep inside the Earth, which `checked` reports
    for _ in range(8):
        axis_m = orbit.axis_m * (period_s / orbit.nodal_period_s) ** (2 / 3)
        orbit = MeanOrbit(axis_m, inclination_deg, eccentricity)
    return orbit


def kepler_axis_m(period_s: float) -> float:
    """Return the semi-major axis of a two-body orbit with this period."""
    return math.cbrt(GM_M3_S2 * (period_s / math.tau) ** 2)


def track_deg(inclination_deg: float, along_rad: Floats, turned_rad: Floats) -> tuple[Floats, Floats]:
    """Return the geocentric latitude, and the longitude east of the node without jumps.

    `turned_rad` is how far the Earth has turned under the orbit's plane since the node.
    """
    sin_i, cos_i = math.sin(math.radians(inclination_deg)), math.cos(math.radians(inclination_deg))
    halves = np.round(along_rad / math.pi)
    rest_rad = along_rad - halves * math.pi
    east_rad = np.arctan2(cos_i * np.sin(rest_rad), abs(np.cos(rest_rad))) + halves * math.copysign(
        math.pi, cos_i
    )
    return np.degrees(np.arcsin(sin_i * np.sin(along_rad))), np.degrees(east_rad - turned_rad)


def geocentric_deg(geodetic_deg: float) -> float:
    """Convert the geodetic latitude of a point on the ellipsoid to geocentric."""
    angle_rad = math.radians(geodetic_deg)
    return math.degrees(math.atan2(_POLAR_RATIO_SQUARED * math.sin(angle_rad), math.cos(angle_rad)))


def geodetic_deg(geocentric_deg: Floats | float) -> Floats:
    """Convert the geocentric latitude of a point on the ellipsoid to geodetic."""
    angle_rad = np.radians(geocentric_deg)
    return np.asarray(np.degrees(np.arctan2(np.sin(angle_rad), _POLAR_RATIO_SQUARED * np.cos(angle_rad))))


def wrapped_deg(angle_deg: float) -> float:
    """Wrap an angle into the range from -180° to 180°."""
    return float((angle_deg + 180) % 360 - 180)
