"""The ground track of a designed orbit."""

import math
from pathlib import Path

import numpy as np

from tracker.analysis.design.kinds import Design, mean_orbit_of
from tracker.analysis.groundtrack.mean_orbit import geodetic_deg, wrapped_deg
from tracker.arrays import Floats
from tracker.cli.plots.figure import figure
from tracker.earth.timescales import DAY_S

_SAMPLES = 720  # a revolution


def draw(path: Path, design: Design, node_lon_deg: float, days: float) -> None:
    """Draw the ground track for about `days`, or for one repeat if that is shorter."""
    orbit, node_lon_deg = mean_orbit_of(design), wrapped_deg(node_lon_deg)
    revolutions = max(round(days * DAY_S / orbit.nodal_period_s), 1)
    revolutions = min(revolutions, design.repeat[1]) if design.repeat else revolutions
    lat_deg, east_deg = orbit.track_deg(np.linspace(0, revolutions * math.tau, revolutions * _SAMPLES + 1))
    lat_deg, lon_deg = geodetic_deg(lat_deg), node_lon_deg + east_deg
    stays_put = np.ptp(lon_deg) < 90 and design.repeat is not None
    first = slice(_SAMPLES + 1)
    with figure(path, 11, 6.2) as drawing:
        axes = drawing.add_subplot()
        if stays_put:
            reach_deg = max(abs(east_deg).max(), 0.1) * 1.5
            axes.plot(lon_deg, lat_deg, color="tab:red", label="the whole track")
            axes.set(xlim=(node_lon_deg - reach_deg, node_lon_deg + reach_deg))
            axes.set(ylim=np.array([-1.2, 1.2]) * max(design.highest_lat_deg, 0.1))
        else:
            if revolutions > 1:
                width = 1.0 if revolutions < 50 else 0.3
                axes.plot(*_cut(lon_deg, lat_deg), linewidth=width, label=f"{revolutions} revolutions")
            axes.plot(*_cut(lon_deg[first], lat_deg[first]), color="tab:red", label="first revolution")
            axes.set(xticks=range(-180, 181, 30), yticks=range(-90, 91, 30), aspect="equal")
            axes.set(xlim=(-180, 180), ylim=(-90, 90))
        axes.plot(node_lon_deg, 0, "k^", label="ascending node")
        axes.set(
            title=f"{design.kind.capitalize()} orbit: a = {design.axis_km:.1f} km, "
            f"i = {design.inclination_deg:.2f}°, e = {design.eccentricity:g}",
            xlabel="longitude, ° east",
            ylabel="latitude, ° north",
        )
        drawing.legend(loc="outside lower center", ncols=3)


def _cut(lon_deg: Floats, lat_deg: Floats) -> tuple[Floats, Floats]:
    """Wrap a track onto the map, with NaN where it crosses the edge so that the line breaks there."""
    lon_deg = (lon_deg + 180) % 360 - 180
    edges = np.flatnonzero(abs(np.diff(lon_deg)) > 179) + 1
    return np.insert(lon_deg, edges, np.nan), np.insert(lat_deg, edges, np.nan)
