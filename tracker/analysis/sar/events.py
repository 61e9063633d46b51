"""When a radar images a target, and where the target must face (TSP-2, Software to Point SAR Targets).

The target is imaged when the line to the satellite is square to the satellite's velocity: the Earth-fixed
velocity if the satellite is yaw-steered to zero Doppler, and the inertial one if it is not.

The dot product of that line and that velocity is sampled every two minutes. It rises through zero at each
nearest approach, and false position refines the instant. Events below the lowest elevation are left out.
"""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np

from tracker.analysis.datetimes import utc_datetime
from tracker.analysis.roots import rising_zeros
from tracker.analysis.sar.radars import Radar, Side, Steering, radar_for
from tracker.arrays import Floats, Ints
from tracker.earth.frames import State, spin_velocity_m_s
from tracker.earth.geodesy import Site, geodetic_from_itrf
from tracker.earth.timescales import time_grid
from tracker.orbits.orbit import Orbit
from tracker.sky.directions import separation_deg
from tracker.sky.look import look_at_state
from tracker.sky.refraction import Atmosphere

# A trihedral's axis stands this far above its base plate.
REFLECTOR_AXIS_DEG = math.degrees(math.atan(math.sqrt(0.5)))
_SCAN_S = 120.0  # nearest and farthest approach are most of an hour apart

OrbitLeg = Literal["ascending", "descending"]
Vector = tuple[float, float, float]


@dataclass(frozen=True)
class RadarEvent:
    """One imaging of a target by a radar satellite.

    `look` is the side of the ground track that the target is on, facing the direction of motion. `seen`
    says whether the radar can look to that side, and is None if that is not known.
    """

    tai_ns: int
    az_deg: float
    el_deg: float
    range_m: float
    leg: OrbitLeg
    look: Side
    seen: bool | None
    steering: Steering
    usual_look: Side | None
    position_itrf_m: Vector
    velocity_itrf_m_s: Vector
    sat_lat_deg: float
    sat_lon_deg: float
    sat_height_m: float
    centre_angle_deg: float
    satellite_angle_deg: float
    target_angle_deg: float
    beam_speed_m_s: float

    @property
    def time(self) -> datetime:
        return utc_datetime(self.tai_ns)

    @property
    def reflector_tilt_deg(self) -> float:
        """The tilt of a trihedral reflector's base plate that points its axis at the satellite."""
        return self.el_deg - REFLECTOR_AXIS_DEG

    def side_note(self, name: str) -> str:
        """Return a sentence if the target is not on the radar's usual side, and otherwise empty text."""
        if self.usual_look in (None, self.look):
            return ""
        if self.seen:
            return f"{name} usually looks {self.usual_look}: it must be rolled to see this target."
        return f"{name} looks {self.usual_look}, and does not see this target on its {self.look}."


def radar_events(
    orbit: Orbit,
    site: Site,
    start_tai_ns: int,
    stop_tai_ns: int,
    steering: Steering | None = None,
    *,
    min_el_deg: float = 0.0,
    light_time: bool = False,
    atmosphere: Atmosphere | None = None,
) -> list[RadarEvent]:
    """Return every imaging in a window, on either side, in order. A pass has one.

    Times are solved to a microsecond. Angles are geometric unless asked otherwise. Only the times that the
    orbit covers are searched.
    """
    radar = radar_for(orbit.identity, steering)
    events = []
    for span in orbit.spans(start_tai_ns, stop_tai_ns):
        tai_ns = _broadside_times(orbit, site, time_grid(*span, _SCAN_S), radar.steering)
        if not len(tai_ns):
            continue
        state = orbit.state_itrf(tai_ns)
        el_deg = look_at_state(state, site, light_time=light_time, atmosphere=atmosphere).el_deg
        for index in np.flatnonzero(el_deg >= min_el_deg):
            one = State(state.position_m[[index]], state.velocity_m_s[[index]])
            events.append(
                describe(int(tai_ns[index]), one, site, radar, light_time=light_time, atmosphere=atmosphere)
            )
    return events


def describe(
    tai_ns: int,
    state_itrf: State,
    site: Site,
    radar: Radar,
    *,
    light_time: bool = False,
    atmosphere: Atmosphere | None = None,
) -> RadarEvent:
    """Return the imaging geometry for one state of the satellite."""
    look = look_at_state(state_itrf, site, light_time=light_time, atmosphere=atmosphere)
    position_m, velocity_m_s, target_m = (
        state_itrf.position_m[0],
        state_itrf.velocity_m_s[0],
        site.position_itrf_m,
    )
    lat_deg, lon_deg, height_m = geodetic_from_itrf(position_m)
    rightward = np.cross(_beam_normal(state_itrf, radar.steering)[0], position_m)
    side: Side = "right" if rightward @ target_m >= 0 else "left"
    northward = np.cross(position_m, np.cross([0.0, 0.0, 1.0], position_m))
    centre_deg = _angle_deg(position_m, target_m)
    satellite_deg = _angle_deg(position_m, position_m - target_m)
    scale = math.hypot(*target_m) / math.hypot(*position_m) * math.cos(math.radians(centre_deg))
    return RadarEvent(
        tai_ns=tai_ns,
        az_deg=float(look.az_deg[0]),
        el_deg=float(look.el_deg[0]),
        range_m=float(look.range_m[0]),
        leg="ascending" if northward @ velocity_m_s > 0 else "descending",
        look=side,
        seen=radar.sees(side),
        steering=radar.steering,
        usual_look=radar.look,
        position_itrf_m=tuple(position_m.tolist()),
        velocity_itrf_m_s=tuple(velocity_m_s.tolist()),
        sat_lat_deg=float(lat_deg),
        sat_lon_deg=float(lon_deg),
        sat_height_m=float(height_m),
        centre_angle_deg=centre_deg,
        satellite_angle_deg=satellite_deg,
        target_angle_deg=180 - centre_deg - satellite_deg,
        beam_speed_m_s=math.hypot(*velocity_m_s) * scale,
    )


def _beam_normal(state: State, steering: Steering) -> Floats:
    if steering == "yaw":
        return state.velocity_m_s
    return state.velocity_m_s + spin_velocity_m_s(state.position_m)


def _broadside_times(orbit: Orbit, site: Site, grid_tai_ns: Ints, steering: Steering) -> Ints:
    def past(tai_ns: Ints) -> Floats:
        state = orbit.state_itrf(tai_ns)
        sight_m = state.position_m - site.position_itrf_m
        return np.asarray(np.einsum("ij,ij->i", sight_m, _beam_normal(state, steering)))

    return rising_zeros(past, grid_tai_ns)


def _angle_deg(first: Floats, second: Floats) -> float:
    return float(separation_deg(first / np.linalg.norm(first), second / np.linalg.norm(second)))
