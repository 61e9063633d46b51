"""Interpolation and extrapolation against precise orbits. The tests bound these; a benchmark prints them."""

import functools

import numpy as np

from tests import oracle
from tracker.earth.frames import spin_velocity_m_s
from tracker.earth.geodesy import GM_M3_S2, geodetic_from_itrf
from tracker.earth.timetext import format_utc_column, parse_time
from tracker.formats.load import load_catalogue, read_orbits
from tracker.orbits.state import StateOrbit

SECOND_NS = 10**9
SENTINEL_3A = "sp3/ssas3a20.b18358.e19003.DG_.sp3"


@functools.cache
def precise(path):
    return load_catalogue(path).find().timeline()


def length(vectors):
    return np.linalg.norm(vectors, axis=-1)


def coasting_errors_m(orbit, row, tai_ns):
    """How far one vector of a precise orbit, propagated alone, is from that orbit."""
    (full,) = orbit.segments
    state = StateOrbit(orbit.identity, int(full.tai_ns[row]), full.position_m[row], full.velocity_m_s[row])
    return length(orbit.state_itrf(tai_ns).position_m - state.state_itrf(tai_ns).position_m)


def table_orbit(header, tai_ns, *columns):
    rows = zip(format_utc_column(tai_ns, 6), np.column_stack(columns).tolist(), strict=True)
    text = header + "\n" + "".join(f"{time},{','.join(map(str, row))}\n" for time, row in rows)
    return read_orbits(text.encode(), "table")[0]


def sgp4_gcrf_m(sampled, tai_ns):
    return sampled.satellite.at(oracle.times(tai_ns)).position.m.T


def thinned_errors_m(path, every, most=None):
    """At each vector that was left out, the ends of the file included."""
    (full,) = precise(path).segments
    kept = slice(None, most and most * every, every)
    thin = table_orbit(
        "time,x,y,z,vx,vy,vz", full.tai_ns[kept], full.position_m[kept], full.velocity_m_s[kept]
    )
    rows = np.flatnonzero((np.arange(len(full.tai_ns)) % every > 0) & (full.tai_ns < thin.coverage[0][1]))
    return length(thin.state_itrf(full.tai_ns[rows]).position_m - full.position_m[rows])


def reboost_errors_m(data):
    """The file has no finer truth there, so each instant is compared with J2 from the vector before it."""
    orbit = precise(data / "oem/ISS.OEM_J2K_EPH_20230426.txt")
    (full,) = orbit.segments
    start, stop = full.tai_ns.searchsorted([parse_time("2023-04-30T00:00Z"), parse_time("2023-04-30T00:50Z")])
    errors_m = []
    for row in range(start, stop):
        if (step_ns := full.tai_ns[row + 1] - full.tai_ns[row]) > 10 * SECOND_NS:
            tai_ns = full.tai_ns[row] + step_ns * np.arange(1, 8) // 8
            errors_m.append(coasting_errors_m(orbit, row, tai_ns))
    return np.concatenate(errors_m)


def state_errors_m(data, after_s):
    """From 100 vectors, forwards and backwards."""
    orbit = precise(data / SENTINEL_3A)
    (full,) = orbit.segments
    errors_m = []
    for row in range(20, 3720, 37):
        tai_ns = full.tai_ns[row] + np.array([-after_s, after_s]) * SECOND_NS
        errors_m.append(coasting_errors_m(orbit, row, tai_ns))
    return np.concatenate(errors_m)


def point_errors(data, own_eccentricity):
    """Arc in degrees and height in metres, 3 minutes past the end of tables that end at every latitude."""
    orbit = precise(data / SENTINEL_3A)
    (full,) = orbit.segments
    position_m = full.position_m[:400]
    velocity_m_s = full.velocity_m_s[:400] + spin_velocity_m_s(position_m)
    momentum = np.cross(position_m, velocity_m_s)
    e_cos = length(momentum) ** 2 / GM_M3_S2 / length(position_m) - 1
    e_sin = length(momentum) * np.sum(position_m * velocity_m_s, axis=1) / length(position_m) / GM_M3_S2
    eccentricity = np.hypot(e_cos, e_sin)
    inclination_deg = np.degrees(np.arccos(momentum[:, 2] / length(momentum))).mean()
    header = (
        f"# period_min = 100.99\n# inclination_deg = {inclination_deg}\n"
        "time,lat_deg,lon_deg,height_m,true_anomaly_deg,eccentricity"
    )
    used = eccentricity if own_eccentricity else np.full(400, eccentricity.mean())
    columns = np.column_stack([*geodetic_from_itrf(position_m), np.degrees(np.arctan2(e_sin, e_cos)), used])
    arcs_deg, heights_m = [], []
    for row in range(5, 310, 2):
        points = table_orbit(header, full.tai_ns[row : row + 2], columns[row : row + 2])
        found_m = points.state_itrf(full.tai_ns[[row - 3, row + 4]]).position_m
        true_m = position_m[[row - 3, row + 4]]
        arcs_deg.append(np.degrees(length(np.cross(found_m, true_m)) / length(found_m) / length(true_m)))
        heights_m.append(np.abs(geodetic_from_itrf(found_m)[2] - geodetic_from_itrf(true_m)[2]))
    return np.concatenate(arcs_deg), np.concatenate(heights_m)
