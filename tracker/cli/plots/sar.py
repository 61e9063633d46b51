"""The geometry of one imaging: across the track, and in the target's sky."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tracker.analysis.sar.events import RadarEvent
from tracker.analysis.sar.search import RadarSearch
from tracker.arrays import Floats
from tracker.cli.plots.figure import figure
from tracker.earth.timescales import SECOND_NS, time_grid
from tracker.earth.timetext import format_utc
from tracker.sky.look import look_at_state
from tracker.text.safe import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.projections.polar import PolarAxes

_REACH_NS = 600 * SECOND_NS
_SATELLITE, _BEAM, _GROUND = "tab:blue", "tab:red", "#d9cfb8"


def draw(path: Path, event: RadarEvent, search: RadarSearch) -> None:
    """Draw one imaging across the track, beside the pass in the target's sky."""
    spans = search.orbit.spans(event.tai_ns - _REACH_NS, event.tai_ns + _REACH_NS)
    span = min(spans, key=lambda span: max(span[0] - event.tai_ns, event.tai_ns - span[1]))
    look = look_at_state(search.orbit.state_itrf(time_grid(*span, 2.0)), search.site)
    with figure(path, 13, 6) as drawing:
        drawing.suptitle(
            f"{printable(search.orbit.name)} at {format_utc(event.tai_ns)}: {event.leg}, target "
            f"on the {event.look}" + (", NOT SEEN by this radar" if event.seen is False else "")
        )
        _across(drawing.add_subplot(1, 2, 1), event, math.hypot(*search.site.position_itrf_m) / 1000)
        _sky(drawing.add_subplot(1, 2, 2, projection="polar"), event, look.az_deg, look.el_deg)  # type: ignore[arg-type]


def _across(axes: "Axes", event: RadarEvent, radius_km: float) -> None:
    """The plane of the Earth's centre, the satellite and the target, seen from behind the satellite."""
    side = 1 if event.look == "right" else -1
    centre_rad = math.radians(event.centre_angle_deg)
    height_km = math.hypot(*event.position_itrf_m) / 1000 - radius_km
    up = np.array([side * math.sin(centre_rad), math.cos(centre_rad)])
    target_km = radius_km * up - [0, radius_km]
    size_km = max(height_km, abs(target_km[0]))
    margin_rad = min(0.45 * size_km / radius_km, math.pi / 2)
    arc_rad = side * np.linspace(-margin_rad, centre_rad + margin_rad, 200)
    ground_km = radius_km * np.array([np.sin(arc_rad), np.cos(arc_rad) - 1])
    floor_km = ground_km[1].min() - 0.25 * size_km
    axes.fill_between(ground_km[0], ground_km[1], floor_km, color=_GROUND)
    inward_km = target_km - up * 0.2 * size_km
    axes.plot([0, 0], [height_km, -0.2 * size_km], "k:", linewidth=1, label="to the Earth's centre")
    axes.plot([target_km[0], inward_km[0]], [target_km[1], inward_km[1]], "k:", linewidth=1)
    axes.plot(
        [0, target_km[0]],
        [height_km, target_km[1]],
        color=_BEAM,
        label=f"range {event.range_m / 1000:.3f} km",
    )
    axes.plot(0, height_km, "s", color=_SATELLITE, label=f"satellite: angle {event.satellite_angle_deg:.2f}°")
    axes.plot(*target_km, "^", color="black", label=f"target: angle {event.target_angle_deg:.2f}°")
    axes.plot([], [], " ", label=f"Earth's centre: angle {event.centre_angle_deg:.2f}°")
    axes.set(title="Across the track, facing the way of flight", xlabel="km to the right", ylabel="km")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="upper right" if side > 0 else "upper left", fontsize="small")


def _sky(axes: "PolarAxes", event: RadarEvent, az_deg: Floats, el_deg: Floats) -> None:
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_thetagrids(range(0, 360, 45), ["N", "45°", "E", "135°", "S", "225°", "W", "315°"])
    axes.set_rgrids([30, 60, 90], ["60°", "30°", "0°"])
    above = el_deg >= min(0, event.el_deg - 2)
    points = np.array([np.radians(az_deg[above]), 90 - el_deg[above]])
    axes.plot(*points, color=_SATELLITE, label="the pass")
    if points.shape[1] > 1:
        arrow = {"arrowstyle": "-|>", "color": _SATELLITE, "mutation_scale": 20}
        head = points.shape[1] * 7 // 8
        axes.annotate("", tuple(points[:, head]), tuple(points[:, head - 1]), arrowprops=arrow)
    axes.plot(
        [math.radians(event.az_deg)] * 2,
        [0, 90 - event.el_deg],
        "o-",
        color=_BEAM,
        markevery=[1],
        label=f"azimuth {event.az_deg:.3f}°, elevation {event.el_deg:.3f}°, "
        f"reflector tilt {event.reflector_tilt_deg:.3f}°",
    )
    axes.set(title="The target's sky", ylim=(0, max(90, 92 - event.el_deg)))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), fontsize="small")
