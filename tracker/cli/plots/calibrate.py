"""The picture of a calibration."""

from pathlib import Path

import numpy as np

from tracker.arrays import Floats
from tracker.calibration.fit import Calibration
from tracker.calibration.offsets import Offset
from tracker.cli.plots.figure import figure
from tracker.mount.model import PointingModel
from tracker.mount.mount import Mount
from tracker.sky.directions import az_el_from_enu


def draw(path: Path, fit: Calibration, offsets: list[Offset], mount: Mount) -> None:
    """Draw the sky that the offsets cover, and their residuals before and after the fit."""
    true_deg = np.array([offset.true_deg for offset in offsets])
    az_deg, el_deg = az_el_from_enu(mount.gimbal_with(PointingModel()).beam_enu(*true_deg.T))
    kept, (first, second) = fit.kept, mount.axis_names
    with figure(path, 12, 5.5) as drawing:
        simulated = " (simulated)" if any(offset.simulated for offset in offsets) else ""
        drawing.suptitle(f"Pointing model from {kept.sum()} of {len(offsets)} offsets{simulated}")
        grid = drawing.add_gridspec(2, 2, width_ratios=(2, 3))
        sky = drawing.add_subplot(grid[:, 0], projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
        sky.plot(
            np.radians(az_deg[kept]), 90 - el_deg[kept], "o", color="tab:green", markersize=4, label="used"
        )
        if not kept.all():
            sky.plot(np.radians(az_deg[~kept]), 90 - el_deg[~kept], "x", color="tab:red", label="rejected")
        sky.set(title="Sky covered", ylim=(0, 90))
        sky.set_xticks(np.radians([0, 90, 180, 270]), list("NESW"))
        sky.set_yticks([30, 60], ["60°", "30°"])
        sky.legend(loc="lower right", bbox_to_anchor=(1.05, -0.1))

        across_deg = _unbroken(true_deg[:, 0])
        panels = (("Before", fit.before_deg, fit.rms_before_deg), ("After", fit.after_deg, fit.rms_after_deg))
        for row, (title, residuals_deg, rms_deg) in enumerate(panels):
            axes = drawing.add_subplot(grid[row, 1])
            axes.axhline(0, color="0.4", linewidth=0.8)
            for column, (name, marker) in enumerate(((first, "o"), (second, "s"))):
                axes.plot(
                    across_deg[kept], residuals_deg[kept, column], marker, markersize=4, label=f"along {name}"
                )
            axes.set(title=f"{title}: {rms_deg:.4f}° RMS", ylabel="model less source (°)")
        axes.set_xlabel(f"{first} (°)")
        drawing.legend(*axes.get_legend_handles_labels(), loc="outside lower right", ncols=2)


def _unbroken(angle_deg: Floats) -> Floats:
    """Return the angles about north if that keeps them together, as for a southern station's Sun."""
    about_north_deg = (angle_deg + 180) % 360 - 180
    return about_north_deg if np.ptp(about_north_deg) < np.ptp(angle_deg) - 10 else angle_deg
