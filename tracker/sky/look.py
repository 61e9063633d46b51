"""Look angles: Earth-fixed state to east/north/up to azimuth and elevation."""

from dataclasses import dataclass, fields

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.frames import State, spin_velocity_m_s
from tracker.earth.geodesy import Site
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.orbit import Orbit
from tracker.sky import dense
from tracker.sky.doppler import LIGHT_SPEED_M_S, shift_hz
from tracker.sky.refraction import Atmosphere

_FAR_M = 5e7  # beyond this, one step back along the velocity spoils the range rate
_MANY = 50_000
_PART = 4096  # instants at a time, which stay in the cache


@dataclass(frozen=True)
class Look:
    """Look angles, range and their rates, with one value for each instant.

    Azimuth is in 0..360, clockwise from true north.
    """

    az_deg: Floats
    el_deg: Floats
    az_rate_deg_s: Floats
    el_rate_deg_s: Floats
    range_m: Floats
    range_rate_m_s: Floats

    def doppler_hz(self, frequency_hz: float) -> Floats:
        """Return the Doppler shift of a downlink, which is positive while the satellite approaches."""
        return shift_hz(frequency_hz, self.range_rate_m_s)


def look_angles(
    orbit: Orbit, site: Site, tai_ns: Ints, *, light_time: bool = False, atmosphere: Atmosphere | None = None
) -> Look:
    """Return the look angles of an orbit from a site.

    They are geometric unless `light_time` or an `atmosphere` is given. A dish is always pointed with
    `light_time`.

    For over 50,000 instants that lie close together, SGP4 is interpolated, to within a centimetre.
    """
    if len(tai_ns) <= _MANY:
        return _look_at(*_orbit_sight_enu(orbit, site, tai_ns, light_time), atmosphere)

    def exact(some_tai_ns: Ints) -> Floats:
        sights = np.empty((6, len(some_tai_ns)))
        for part in _parts(len(some_tai_ns)):
            sights[:3, part], sights[3:, part] = _orbit_sight_enu(orbit, site, some_tai_ns[part], light_time)
        return sights

    sight: dense.VectorFunction = exact
    if isinstance(orbit, ElementOrbit) and (stencil := dense.stencil_for(tai_ns)):
        sight = dense.interpolated(exact, int(tai_ns.min()), int(tai_ns.max()), stencil)
    columns = np.empty((len(fields(Look)), len(tai_ns)))
    for part in _parts(len(tai_ns)):
        sights = sight(tai_ns[part])
        columns[:, part] = list(vars(_look_at(sights[:3], sights[3:], atmosphere)).values())
    return Look(*columns)


def _parts(count: int) -> list[slice]:
    return [slice(first, first + _PART) for first in range(0, count, _PART)]


def _orbit_sight_enu(orbit: Orbit, site: Site, tai_ns: Ints, light_time: bool) -> tuple[Floats, Floats]:
    state = orbit.state_itrf(tai_ns)
    sight = sight_enu(state, site, light_time=light_time)
    if light_time and np.abs(sight[0]).max(initial=0) > _FAR_M / 2:
        range_m = np.linalg.norm(state.position_m - site.position_itrf_m, axis=1)
        if (far := range_m > _FAR_M).any():
            from tracker.sky.light_time import far_sight_itrf

            for enu, itrf in zip(sight, far_sight_itrf(orbit, site, tai_ns[far], range_m[far]), strict=True):
                enu[:, far] = np.einsum("ij,nj->in", site.enu_from_itrf, itrf)
    return sight


def sight_enu(state_itrf: State, site: Site, *, light_time: bool = False) -> tuple[Floats, Floats]:
    """Return position and velocity relative to the site, each with rows of east, north and up.

    With `light_time` the direction is right at any range, but the range rate only for a near satellite.
    """
    sight_m = state_itrf.position_m - site.position_itrf_m
    if light_time:
        # Step back along the inertial relative velocity: 1 mm from exact in low orbit, aberration included.
        delay_s = np.linalg.norm(sight_m, axis=1, keepdims=True) / LIGHT_SPEED_M_S
        sight_m = sight_m - (state_itrf.velocity_m_s + spin_velocity_m_s(sight_m)) * delay_s
    # einsum, because a matrix product this thin only wakes BLAS threads for nothing.
    return (
        np.einsum("ij,nj->in", site.enu_from_itrf, sight_m),
        np.einsum("ij,nj->in", site.enu_from_itrf, state_itrf.velocity_m_s),
    )


def look_at_state(
    state_itrf: State, site: Site, *, light_time: bool = False, atmosphere: Atmosphere | None = None
) -> Look:
    """Return the look angles of Earth-fixed states, with the options of `look_angles`."""
    return _look_at(*sight_enu(state_itrf, site, light_time=light_time), atmosphere)


def _look_at(position_enu_m: Floats, velocity_enu_m_s: Floats, atmosphere: Atmosphere | None) -> Look:
    (east, north, up), (v_east, v_north, v_up) = position_enu_m, velocity_enu_m_s
    ground_m2 = np.maximum(east * east + north * north, 1e-12)  # rates stay finite at the zenith
    ground_m, range_m2 = np.sqrt(ground_m2), ground_m2 + up * up
    range_m = np.sqrt(range_m2)
    outward_m2_s = east * v_east + north * v_north
    el_deg = np.degrees(np.arctan2(up, ground_m))
    el_rate_deg_s = np.degrees((v_up * ground_m2 - up * outward_m2_s) / (range_m2 * ground_m))
    if atmosphere:
        lift_deg, slope = atmosphere.lift(el_deg, range_m)
        el_deg, el_rate_deg_s = el_deg + lift_deg, el_rate_deg_s * (1 + slope)
    az_deg = np.degrees(np.arctan2(east, north))
    return Look(
        az_deg=az_deg + 360 * (az_deg < 0),
        el_deg=el_deg,
        az_rate_deg_s=np.degrees((north * v_east - east * v_north) / ground_m2),
        el_rate_deg_s=el_rate_deg_s,
        range_m=range_m,
        range_rate_m_s=(outward_m2_s + up * v_up) / range_m,
    )
