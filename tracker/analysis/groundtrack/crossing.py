"""Imaging geometry from an equator crossing (Young and Desaulniers, DREO TN 80-19).

The Earth is a sphere, the orbit a circle, and the beam square to the orbit's plane. Vectors are in axes
that keep x on the ascending node and z on the pole, so nothing is iterated and no latitude is special.

The target's latitude and its offset from the track give, in closed form, the angle along the orbit at which
it is abeam. That angle has one solution on each leg. The orbit's rate turns it into a time from the node.
The target's longitude, with the Earth's turn in that time, then gives the node's longitude.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.analysis.groundtrack.mean_orbit import (
    geocentric_deg,
    geodetic_deg,
    with_nodal_period,
    wrapped_deg,
)
from tracker.analysis.sar.events import OrbitLeg
from tracker.analysis.sar.radars import Side
from tracker.arrays import Floats
from tracker.earth.frames import EARTH_RATE_RAD_S
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_S
from tracker.errors import InputError

KM_PER_DEG = 111.12
RADIUS_KM = math.degrees(KM_PER_DEG)
MAX_PERIOD_MIN = 480.0  # slower, and the Earth's turn can carry a target back through the beam
_POLE = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class CircularOrbit:
    """A circular orbit over a spherical Earth, whose plane precesses at a steady rate."""

    inclination_deg: float
    period_min: float  # node to node
    precession_deg_day: float
    height_km: float

    @property
    def rate_rad_s(self) -> float:
        return math.tau / 60 / self.period_min

    @property
    def turn_rad_s(self) -> float:
        """The Earth's rate relative to the orbit's plane."""
        return EARTH_RATE_RAD_S - math.radians(self.precession_deg_day) / DAY_S

    @property
    def axes(self) -> Floats:
        """The orbit's unit vectors, as rows: to the ascending node, the northmost point, and the right."""
        sin_i, cos_i = (
            math.sin(math.radians(self.inclination_deg)),
            math.cos(math.radians(self.inclination_deg)),
        )
        return np.array([[1, 0, 0], [0, cos_i, sin_i], [0, sin_i, -cos_i]])

    @property
    def horizon_km(self) -> float:
        """The distance over the ground from the nadir to the satellite's horizon."""
        return RADIUS_KM * math.acos(RADIUS_KM / (RADIUS_KM + self.height_km))


def circular_orbit(
    inclination_deg: float,
    period_min: float,
    *,
    precession_deg_day: float | None = None,
    height_km: float | None = None,
) -> CircularOrbit:
    """Return a circular orbit, after checking its figures.

    Precession and height default to what J₂ gives for this period.
    """
    if not 0.01 <= inclination_deg <= 179.99:
        raise InputError(
            f"An orbit inclined by {inclination_deg:g}° has no equator crossings. Give 0.01 to 179.99."
        )
    if not 0 < period_min <= MAX_PERIOD_MIN:
        raise InputError(
            f"The period is {period_min:g} minutes, and this method holds from 87 to {MAX_PERIOD_MIN:g}. "
            "For a slower orbit use passes or sar."
        )
    mean = with_nodal_period(period_min * 60, inclination_deg).checked()
    if precession_deg_day is None:
        precession_deg_day = math.degrees(mean.precession_rad_s) * DAY_S
    if height_km is None:
        height_km = mean.axis_m / 1000 - RADIUS_KM
    if not (abs(precession_deg_day) <= 20 and 50 <= height_km <= 20_000):
        raise InputError("Give the precession within ±20 degrees a day, and the height from 50 to 20000 km.")
    return CircularOrbit(inclination_deg, period_min, precession_deg_day, height_km)


@dataclass(frozen=True)
class Crossing:
    """How one leg images a target `offset_km` to the right of the track.

    `node_lon_deg` is that leg's equator crossing. The target is abeam `after_node_min` later, which is
    negative if the target comes first. The look angles are from the target to the satellite. Acquisition and
    annotation are in seconds after that side-looking instant.

    `swath_heading_deg` is the note's: the Earth's turn bends the swath by the same angle as the track.
    `exact_swath_heading_deg` is the direction in which the beam really moves over the target.
    """

    leg: OrbitLeg
    offset_km: float
    look: Side
    node_lon_deg: float
    elapsed_min: float
    after_node_min: float
    look_az_deg: float
    look_el_deg: float
    range_km: float
    swath_heading_deg: float
    exact_swath_heading_deg: float
    track_heading_deg: float
    nadir_lat_deg: float
    nadir_geocentric_lat_deg: float
    nadir_lon_deg: float
    acquisition_s: float
    annotation_s: float


def crossings(orbit: CircularOrbit, site: Site, offset_km: float, squint_deg: float = 0.0) -> list[Crossing]:
    """Return the ascending and the descending solution, or InputError if the target is out of reach."""
    check_offset(orbit, offset_km)
    inclination_rad, offset_rad = math.radians(orbit.inclination_deg), offset_km / RADIUS_KM
    sin_lat = math.sin(math.radians(geocentric_deg(site.lat_deg)))
    sine = (sin_lat + math.sin(offset_rad) * math.cos(inclination_rad)) / (
        math.cos(offset_rad) * math.sin(inclination_rad)
    )
    if abs(sine) > 1 + 1e-12:
        south_deg, north_deg = reach_deg(orbit, offset_km)
        raise InputError(
            f"The target, at latitude {site.lat_deg:.4f}°, is out of reach: at an offset of "
            f"{offset_km:g} km this "
            f"orbit images latitudes {south_deg:.4f}° to {north_deg:.4f}°. Try another offset or look side."
        )
    along_rad = math.asin(min(max(sine, -1), 1))
    return [
        geometry(orbit, site, "ascending", along_rad, offset_km, squint_deg),
        geometry(orbit, site, "descending", -along_rad, offset_km, squint_deg),
    ]


def check_offset(orbit: CircularOrbit, offset_km: float) -> None:
    """Raise InputError if an offset from the track is beyond the satellite's horizon."""
    if not abs(offset_km) <= orbit.horizon_km:
        raise InputError(
            f"An offset of {offset_km:g} km is out of reach: from {orbit.height_km:.0f} km up, "
            f"the horizon is {orbit.horizon_km:.0f} km from the track."
        )


def reach_deg(orbit: CircularOrbit, offset_km: float) -> tuple[float, float]:
    """Return the geodetic latitudes between which a line at this offset runs."""
    inclination_rad, offset_rad = math.radians(orbit.inclination_deg), offset_km / RADIUS_KM
    sines = [-math.sin(inclination_rad + offset_rad), math.sin(inclination_rad - offset_rad)]
    south_deg, north_deg = geodetic_deg(np.degrees(np.arcsin(sines)))
    return float(south_deg), float(north_deg)


def geometry(
    orbit: CircularOrbit, site: Site, leg: OrbitLeg, past_node_rad: float, offset_km: float, squint_deg: float
) -> Crossing:
    """Return the geometry of a target that is abeam at `past_node_rad` from the leg's node."""
    if not abs(squint_deg) <= 10:
        raise InputError(f"A squint of {squint_deg:g}° is too large for this method. Give up to ±10 degrees.")
    half_turn_rad = 0.0 if leg == "ascending" else math.pi
    node, summit, right = orbit.axes
    nadir = math.cos(past_node_rad + half_turn_rad) * node + math.sin(past_node_rad + half_turn_rad) * summit
    offset_rad = offset_km / RADIUS_KM
    target = math.cos(offset_rad) * nadir + math.sin(offset_rad) * right
    after_node_s = past_node_rad / orbit.rate_rad_s
    axes_lon_deg = site.lon_deg - _lon_deg(target)

    # Over the ground, a point of the beam turns with the orbit and against the Earth.
    spin_rad_s = -orbit.rate_rad_s * right - orbit.turn_rad_s * _POLE
    track_km_s = np.cross(spin_rad_s, nadir) * RADIUS_KM
    sight_km = (RADIUS_KM + orbit.height_km) * nadir - RADIUS_KM * target
    range_km, speed_km_s = math.hypot(*sight_km), math.hypot(*track_km_s)
    approach_km_s = float(np.cross(orbit.turn_rad_s * _POLE, target * RADIUS_KM) @ sight_km) / range_km
    # Square to the plane, which stays defined for a target on the track itself.
    to_track = math.copysign(1, offset_km) * (math.sin(offset_rad) * nadir - math.cos(offset_rad) * right)
    forward, track_deg = np.cross(nadir, right), _bearing_deg(nadir, track_km_s)
    nadir_lat_deg = math.degrees(math.atan2(nadir[2], math.hypot(*nadir[:2])))
    return Crossing(
        leg=leg,
        offset_km=float(offset_km),
        look="right" if offset_km >= 0 else "left",
        node_lon_deg=wrapped_deg(
            axes_lon_deg + math.degrees(half_turn_rad + orbit.turn_rad_s * after_node_s)
        ),
        elapsed_min=abs(after_node_s) / 60,
        after_node_min=after_node_s / 60,
        look_az_deg=_bearing_deg(target, to_track),
        look_el_deg=math.degrees(math.atan2(sight_km @ target, sight_km @ to_track)),
        range_km=range_km,
        swath_heading_deg=(_bearing_deg(target, forward) + track_deg - _bearing_deg(nadir, forward)) % 360,
        exact_swath_heading_deg=_bearing_deg(target, np.cross(spin_rad_s, target)),
        track_heading_deg=track_deg,
        nadir_lat_deg=float(geodetic_deg(nadir_lat_deg)),
        nadir_geocentric_lat_deg=nadir_lat_deg,
        nadir_lon_deg=wrapped_deg(axes_lon_deg + _lon_deg(nadir)),
        acquisition_s=math.radians(squint_deg) * range_km / speed_km_s,
        annotation_s=range_km * approach_km_s / speed_km_s**2,
    )


def _lon_deg(point: Floats) -> float:
    return math.degrees(math.atan2(point[1], point[0]))


def _bearing_deg(point: Floats, direction: Floats) -> float:
    lon_rad = math.atan2(point[1], point[0])
    east = np.array([-math.sin(lon_rad), math.cos(lon_rad), 0.0])
    return math.degrees(math.atan2(direction @ east, direction @ np.cross(point, east))) % 360
