"""The picture of `tracker plan`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from tracker.arrays import Floats
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.motion.obstacles import Obstacles
from tracker.motion.score import score
from tracker.mount.trajectory import Trajectory
from tracker.settings.settings import Settings
from tracker.sky.directions import enu_from_az_el
from tracker.sky.track import SkyTrack

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAMPLES = 3000
_LEAST_ERROR_DEG = 1e-4
_DISH, _TARGET, _LOST = "tab:blue", "tab:orange", "tab:red"


def draw_plan(
    figure: "Figure",
    settings: Settings,
    track: SkyTrack,
    trajectory: Trajectory,
    start_tai_ns: int,
    stop_tai_ns: int,
) -> None:
    """Draw the track on the sky, beside both axis angles and the pointing error against time."""
    mount, half_beam_deg = settings.mount, settings.half_beam_deg
    grid = figure.add_gridspec(3, 2, width_ratios=(1, 1.3))
    tai_ns = start_tai_ns + np.linspace(0, stop_tai_ns - start_tai_ns, _SAMPLES).astype(np.int64)
    axes_deg = trajectory.motion(tai_ns)[0]
    _draw_sky(figure.add_subplot(grid[:, 0], projection="polar"), settings, track, axes_deg)

    result = score(mount, track, half_beam_deg, trajectory, track.start_tai_ns, track.stop_tai_ns)
    time_s, error_s = ((each - track.start_tai_ns) / SECOND_NS for each in (tai_ns, result.tai_ns))
    bottom = figure.add_subplot(grid[2, 1])
    bottom.semilogy(error_s, np.maximum(result.error_deg, _LEAST_ERROR_DEG), color=_DISH)
    bottom.axhline(half_beam_deg, color=_LOST, linestyle="--", label=f"half beam, {half_beam_deg:.3g}°")
    bottom.set(ylabel="error, °", xlabel=f"seconds from {format_utc(track.start_tai_ns, 0)}")
    bottom.yaxis.set_major_formatter("{x:g}")
    bottom.yaxis.set_minor_formatter("")
    bottom.legend(loc="upper left")
    panels = [bottom]
    for index, (name, axis) in enumerate(zip(mount.axis_names, mount.axes, strict=True)):
        panels.append(panel := figure.add_subplot(grid[index, 1], sharex=bottom))
        panel.plot(time_s, axes_deg[:, index], color=_DISH)
        panel.hlines((axis.min_deg, axis.max_deg), time_s[0], time_s[-1], "grey", "dotted")
        panel.set_ylabel(f"{name} axis, °")
        panel.tick_params(labelbottom=False)
    for panel in panels:
        lost = (result.error_deg > half_beam_deg).tolist()
        shade: dict[str, Any] = {"color": _LOST, "alpha": 0.15, "linewidth": 0}
        panel.fill_between(error_s, 0, 1, where=lost, transform=panel.get_xaxis_transform(), **shade)


def _draw_sky(panel: Any, settings: Settings, track: SkyTrack, axes_deg: Floats) -> None:
    """Draw the track and the beam. Forbidden sky is grey, with the Sun where it is at mid-pass."""
    mount = settings.mount
    panel.set(theta_zero_location="N", theta_direction=-1, rlim=(0, 90))
    panel.set_rticks((30, 60), ("60°", "30°"))
    panel.set_thetagrids(range(0, 360, 90), "NESW")
    az_deg, el_deg = np.meshgrid(np.linspace(0, 360, 721), np.linspace(0, 90, 181))
    clear_deg = np.minimum(mount.mask_clearance_deg(az_deg, el_deg), el_deg - settings.pointing.min_el_deg)
    if mount.sun_keep_out_deg:
        midway = Obstacles(mount, 0.0, (track.start_tai_ns + track.stop_tai_ns) // 2)
        clear_deg = np.minimum(clear_deg, midway.sun_clearance_deg(enu_from_az_el(az_deg, el_deg), 0.0))
    panel.contourf(np.radians(az_deg), 90 - el_deg, clear_deg, levels=(-360, 0), colors="lightgrey")
    panel.plot(np.radians(track.az_deg), 90 - track.el_deg, color=_TARGET, linewidth=4, label="target")
    panel.plot(
        np.radians(track.az_deg[0]), 90 - track.el_deg[0], "o", color=_TARGET, markersize=9, label="start"
    )
    az_deg, el_deg = mount.sky_from_axes(axes_deg[:, 0], axes_deg[:, 1])
    panel.plot(np.radians(az_deg), 90 - el_deg, color=_DISH, linewidth=1.2, label="beam")
    panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.05), ncols=3)
