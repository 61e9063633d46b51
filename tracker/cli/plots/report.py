"""Pictures of pass reports. Measured and predicted figures differ in line or marker, not only in colour."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from tracker.cli.plots.figure import figure
from tracker.earth.timescales import SECOND_NS, unix_from_tai_ns
from tracker.earth.timetext import parse_time
from tracker.protocol.reports import Report
from tracker.text.safe import printable

_MARKERS = {"measured": "o", "mixed": "s", "predicted": "x"}


def plot_pass(path: Path, report: Report) -> None:
    """Draw one report's track on the sky, and its pointing error against time."""
    at_s, az_deg, el_deg, predicted_deg, measured_deg = np.array(report.trace, float).reshape(-1, 5).T
    with figure(path, 11, 4.8) as drawing:
        drawing.suptitle(_title(report))
        cells = drawing.add_gridspec(1, 2, width_ratios=(2, 3))
        sky: Any = drawing.add_subplot(
            cells[0], projection="polar", theta_offset=np.pi / 2, theta_direction=-1
        )
        sky.plot(np.unwrap(np.radians(az_deg)), 90 - el_deg)
        sky.plot(np.radians(az_deg[:1]), 90 - el_deg[:1], "C0o", label="start")
        sky.set_xticks(np.radians([0, 90, 180, 270]), list("NESW"))
        sky.set_yticks([30, 60], ["60°", "30°"])
        sky.set_ylim(0, 90)
        sky.legend(loc="lower left", bbox_to_anchor=(-0.1, -0.1), frameon=False)

        error = drawing.add_subplot(cells[1], xlabel="seconds from the start", ylabel="pointing error (°)")
        for label, style, values_deg in (
            ("measured", "C0.-", measured_deg),
            ("predicted", "k:", predicted_deg),
        ):
            if np.isfinite(values_deg).any():
                error.plot(at_s, values_deg, style, markersize=3, label=label)
        error.set_xlim(0, max(report.planned_s, 1))
        _mark_beam(error, report.half_beam_deg)


def plot_passes(path: Path, reports: list[Report]) -> None:
    """Draw the seconds lost and the peak error of several reports against their start times."""
    from matplotlib import rc_context

    with rc_context({"date.converter": "concise"}), figure(path) as drawing:
        lost_s, planned_s = (sum(getattr(each, name) for each in reports) for name in ("lost_s", "planned_s"))
        drawing.suptitle(f"{len(reports):,} passes: {lost_s:,.1f} s lost of {planned_s:,.0f} s")
        lost, error = drawing.subplots(2, sharex=True)
        for index, (basis, marker) in enumerate(_MARKERS.items()):
            if some := [report for report in reports if report.basis == basis]:
                starts, style = [_moment(report.start) for report in some], f"C{index}{marker}"
                lost.plot(starts, [report.lost_s for report in some], style, markersize=4)
                peaks_deg = np.array([report.peak_error_deg for report in some], float)
                error.plot(starts, peaks_deg, style, markersize=4, label=basis)
        lost.set_ylabel("lost (s)")
        error.set(ylabel="peak error (°)", xlabel="start (UTC)")
        _mark_beam(error, reports[0].half_beam_deg)


def _mark_beam(axes: Any, half_beam_deg: float) -> None:
    axes.axhline(half_beam_deg, color="C3", linestyle="--", label="edge of beam, −3 dB")
    # A slew of tens of degrees must not flatten the beam to nothing.
    if axes.dataLim.ymax > 10 * half_beam_deg:
        axes.set_yscale("symlog", linthresh=half_beam_deg)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(0, 1.3 * max(axes.dataLim.ymax, half_beam_deg))
    axes.legend()


def _title(report: Report) -> str:
    heading = f"{printable(report.satellite)[:60]}, {report.start[:19]}Z: {report.outcome}"
    figures = f"{report.lost_s:.1f} s lost of {report.planned_s:.0f} s"
    if report.rms_error_deg is not None:
        figures += f"; RMS {report.rms_error_deg:.3f}°, peak {report.peak_error_deg:.3f}°"
        figures += f", loss {report.loss_db:.2f} dB ({report.basis})"
    return f"{heading}\n{figures}"


def _moment(time: str) -> datetime:
    return datetime.fromtimestamp(unix_from_tai_ns(parse_time(time)) / SECOND_NS, UTC)
