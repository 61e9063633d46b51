"""Orbits that meet a condition, and what they cover (Platforms for Remote Sensing, Scripps lecture notes)."""

import bisect
import math
from dataclasses import dataclass, replace

import numpy as np

from tracker.analysis.groundtrack.mean_orbit import (
    MIN_HEIGHT_M,
    MeanOrbit,
    geocentric_deg,
    geodetic_deg,
    kepler_axis_m,
    with_nodal_period,
    wrapped_deg,
)
from tracker.earth.frames import EARTH_RATE_RAD_S
from tracker.earth.geodesy import EQUATOR_RADIUS_M
from tracker.earth.timescales import DAY_S
from tracker.errors import InputError

SUN_RATE_RAD_S = math.tau / (365.2422 * DAY_S)
CRITICAL_INCLINATION_DEG = math.degrees(math.acos(math.sqrt(0.2)))  # the perigee stands still
MOLNIYA_ECCENTRICITY = 0.72
TIDE_PERIODS_H = {"M2": 12.4206012, "S2": 12.0, "K1": 23.9344696, "O1": 25.8193417}


def sun_synchronous(axis_m: float, eccentricity: float = 0.0) -> MeanOrbit:
    """Return the orbit of this size whose plane turns once a year, by solving for its inclination."""
    fastest = MeanOrbit(axis_m, 180.0, eccentricity).checked()
    if fastest.precession_rad_s < SUN_RATE_RAD_S:
        limit_km = (sun_synchronous_inclined(180, eccentricity, check=False).axis_m - EQUATOR_RADIUS_M) / 1000
        raise InputError(
            f"There is no sun-synchronous orbit {(axis_m - EQUATOR_RADIUS_M) / 1000:.0f} km up: above "
            f"{limit_km:.0f} km the Earth's bulge cannot turn its plane once a year. Choose a lower one."
        )
    return replace(
        fastest, inclination_deg=math.degrees(math.acos(-SUN_RATE_RAD_S / fastest.precession_rad_s))
    )


def sun_synchronous_inclined(
    inclination_deg: float, eccentricity: float = 0.0, *, check: bool = True
) -> MeanOrbit:
    """Return the sun-synchronous orbit of this inclination, by solving for its size."""
    lowest = MeanOrbit((EQUATOR_RADIUS_M + MIN_HEIGHT_M) / (1 - eccentricity), inclination_deg, eccentricity)
    if check and not (lowest.precession_rad_s >= SUN_RATE_RAD_S and 90 < inclination_deg <= 180):
        least_deg = sun_synchronous(lowest.axis_m + 1, eccentricity).inclination_deg
        raise InputError(
            f"There is no sun-synchronous orbit inclined by {inclination_deg:g}°: to turn east "
            f"once a year and clear the Earth, it needs {least_deg:.1f}° to 180°."
        )
    return replace(lowest, axis_m=lowest.axis_m * (lowest.precession_rad_s / SUN_RATE_RAD_S) ** (2 / 7))


def sun_synchronous_with_period(period_s: float, eccentricity: float = 0.0) -> MeanOrbit:
    """Return the sun-synchronous orbit of this nodal period, by solving for size and inclination in turn."""
    orbit = MeanOrbit(kepler_axis_m(period_s), 98.0, eccentricity)
    for _ in range(6):
        axis_m = with_nodal_period(period_s, orbit.inclination_deg, eccentricity).axis_m
        orbit = sun_synchronous(axis_m, eccentricity)
    return orbit


def exact_repeat(
    days: int, revolutions: int, inclination_deg: float | None, eccentricity: float = 0.0
) -> MeanOrbit:
    """Return the orbit whose ground track closes after `days` turns of the Earth under its plane.

    Without an inclination, the orbit is sun-synchronous.
    """
    if inclination_deg is None:
        return sun_synchronous_with_period(
            math.tau / (EARTH_RATE_RAD_S - SUN_RATE_RAD_S) * days / revolutions, eccentricity
        )
    turn_rad_s = EARTH_RATE_RAD_S
    for _ in range(16):
        orbit = with_nodal_period(math.tau / turn_rad_s * days / revolutions, inclination_deg, eccentricity)
        if orbit.perigee_height_m < -0.1 * EQUATOR_RADIUS_M:
            break
        turn_rad_s = orbit.turn_rad_s
    return orbit.checked()


@dataclass(frozen=True)
class TideAlias:
    """How a tide looks when sampled once a repeat. `alias_days` is None if it seems frozen."""

    tide: str
    step_deg: float
    alias_days: float | None


def tide_aliases(repeat_s: float) -> tuple[TideAlias, ...]:
    """Return how each main tide is aliased when it is sampled once in `repeat_s`."""
    steps_deg = {tide: wrapped_deg(360 * repeat_s / 3600 / hours) for tide, hours in TIDE_PERIODS_H.items()}
    alias_days = {tide: 360 * repeat_s / DAY_S / max(abs(step), 1e-12) for tide, step in steps_deg.items()}
    # Beyond a century the figure is only the rounding of the constants.
    return tuple(
        TideAlias(tide, steps_deg[tide], days if days < 36_500 else None) for tide, days in alias_days.items()
    )


@dataclass(frozen=True)
class Coverage:
    """How much of the Earth an orbit covers.

    The footprint is the ground that sees the satellite, at apogee, above the lowest elevation.

    `overhead_pass_min` leaves out the Earth's turn, and is None unless the orbit is low and round.
    `equator_days` is how long the swath's ascending legs take to cover the equator; None if over 1000 days,
    or never, or if no swath was given.
    """

    footprint_radius_km: float
    footprint_share: float
    highest_seen_lat_deg: float
    overhead_pass_min: float | None
    equator_days: float | None


def coverage(
    orbit: MeanOrbit, min_el_deg: float, swath_km: float | None, repeat: tuple[int, int] | None
) -> Coverage:
    """Work out an orbit's footprint and, given a swath, the time that it takes to cover the equator."""
    if not 0 <= min_el_deg < 90:
        raise InputError(f"The lowest elevation is {min_el_deg:g}°. Give 0 to under 90.")
    along_rad = np.linspace(0, math.tau, 1441)
    anomaly_rad = along_rad - math.radians(orbit.perigee_deg)
    radius_m = orbit.axis_m * (1 - orbit.eccentricity**2) / (1 + orbit.eccentricity * np.cos(anomaly_rad))
    # Angles at the Earth's centre, from the nadir to the footprint's edge.
    edge_deg = (
        np.degrees(np.arccos(EQUATOR_RADIUS_M / radius_m * math.cos(math.radians(min_el_deg)))) - min_el_deg
    )
    widest_rad = math.radians(edge_deg.max())
    low_and_round = orbit.eccentricity < 0.01 and orbit.nodal_period_s < DAY_S / 8
    return Coverage(
        footprint_radius_km=widest_rad * EQUATOR_RADIUS_M / 1000,
        footprint_share=(1 - math.cos(widest_rad)) / 2,
        highest_seen_lat_deg=min(float(np.max(abs(orbit.track_deg(along_rad)[0]) + edge_deg)), 90.0),
        overhead_pass_min=2 * widest_rad / orbit.nodal_rate_rad_s / 60 if low_and_round else None,
        equator_days=None if swath_km is None else _equator_days(orbit, swath_km, repeat),
    )


def _equator_days(orbit: MeanOrbit, swath_km: float, repeat: tuple[int, int] | None) -> float | None:
    if not 0 < swath_km <= 20_000:
        raise InputError(f"A swath cannot be {swath_km:g} km wide. Give up to 20000.")
    step_turns = orbit.turn_rad_s / orbit.nodal_rate_rad_s
    # A slanting track covers more of the equator than its own width.
    inclination_rad = math.radians(orbit.inclination_deg)
    north, east = math.sin(inclination_rad), math.cos(inclination_rad) - step_turns
    if north < 1e-9:
        return None
    width_turns = swath_km * 1000 * math.hypot(north, east) / north / (math.tau * EQUATOR_RADIUS_M)

    def covers(revolutions: int) -> bool:
        nodes_turns = np.sort(np.arange(revolutions) * step_turns % 1)
        return bool(np.diff(nodes_turns, append=1).max() <= width_turns)

    most = repeat[1] if repeat else int(1000 * DAY_S / orbit.nodal_period_s)
    counts = range(1, most + 1)
    needed = bisect.bisect_left(counts, True, key=covers)
    return counts[needed] * orbit.nodal_period_s / DAY_S if needed < len(counts) else None


def highest_latitude_deg(orbit: MeanOrbit) -> float:
    """Return the highest geodetic latitude of the ground track."""
    return float(geodetic_deg(90 - abs(90 - orbit.inclination_deg)))


def north_share(orbit: MeanOrbit) -> float:
    """Return the share of a revolution that is spent north of the equator."""
    return float(orbit.time_s(np.array(math.pi))) / orbit.nodal_period_s


def times_to_latitude_s(orbit: MeanOrbit, lat_deg: float) -> tuple[float, float]:
    """Return the times from the ascending node to a geodetic latitude, northbound and southbound."""
    limit_deg = highest_latitude_deg(orbit)
    if limit_deg < 1e-9 or not abs(lat_deg) <= limit_deg + 1e-9:
        raise InputError(
            f"This orbit never crosses latitude {lat_deg:g}°: its track stays within ±{limit_deg:.2f}°."
        )
    sine = math.sin(math.radians(geocentric_deg(lat_deg))) / math.sin(math.radians(orbit.inclination_deg))
    along_rad = math.asin(min(max(sine, -1), 1))
    northbound_s, southbound_s = orbit.time_s(np.array([along_rad % math.tau, math.pi - along_rad]))
    return float(northbound_s), float(southbound_s)
