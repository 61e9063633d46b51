"""Pictures of pass reports. Measured and predicted figures differ in line or marker, not only in colour."""

from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from tracker.arrays import Floats
from tracker.cli.plots.figure import figure
from tracker.earth.timescales import SECOND_NS, unix_from_tai_ns
from tracker.earth.timetext import parse_time
from tracker.protocol.reports import Report
from tracker.text.safe import printable

_MARKERS = {"measured": "o", "mixed": "s", "predicted": "x"}


def plot_pass(path: Path, report: Report) -> None:
    """Draw one report's track on the sky, and its level, lock and pointing error on one time axis."""
    at_s, az_deg, el_deg, predicted_deg, measured_deg = np.array(report.trace, float).reshape(-1, 5).T
    has_lock = report.locked_s is not None and bool(report.signal_trace)
    heights = [3] * bool(report.signal_trace) + [1] * has_lock + [3]
    with figure(path, 11, 3.6 + 0.45 * sum(heights)) as drawing:
        drawing.suptitle(_title(report))
        cells = drawing.add_gridspec(len(heights), 2, width_ratios=(2, 3), height_ratios=heights)
        sky: Any = drawing.add_subplot(
            cells[:, 0], projection="polar", theta_offset=np.pi / 2, theta_direction=-1
        )
        sky.plot(np.unwrap(np.radians(az_deg)), 90 - el_deg)
        sky.plot(np.radians(az_deg[:1]), 90 - el_deg[:1], "C0o", label="start")
        sky.set_xticks(np.radians([0, 90, 180, 270]), list("NESW"))
        sky.set_yticks([30, 60], ["60°", "30°"])
        sky.set_ylim(0, 90)
        sky.legend(loc="lower left", bbox_to_anchor=(-0.1, -0.1), frameon=False)

        error = drawing.add_subplot(
            cells[-1, 1], xlabel="seconds from the start", ylabel="pointing error (°)"
        )
        for label, style, values_deg in (
            ("measured", "C0.-", measured_deg),
            ("predicted", "k:", predicted_deg),
        ):
            if np.isfinite(values_deg).any():
                error.plot(at_s, values_deg, style, markersize=3, label=label)
        error.set_xlim(0, max(report.planned_s, 1))
        _mark_beam(error, report.half_beam_deg)
        if report.signal_trace:
            signal_at_s, level_db, locked = _with_gaps(np.array(report.signal_trace, float)).T
            level = drawing.add_subplot(cells[0, 1], sharex=error, ylabel="level (dB)")
            level.plot(signal_at_s, level_db, "C2.-", markersize=3)
            level.tick_params(labelbottom=False)
            if has_lock:
                lock = drawing.add_subplot(cells[1, 1], sharex=error, ylabel="lock", ylim=(0, 1))
                lock.fill_between(signal_at_s, locked, step="mid", color="C2", linewidth=0)
                lock.fill_between(signal_at_s, locked, 1, step="mid", color="C3", alpha=0.25, hatch="//")
                lock.set_yticks([0, 1], ["no", "yes"])
                lock.tick_params(labelbottom=False)


def _with_gaps(points: Floats) -> Floats:
    """Break a series where the receiver was silent, so that no line is drawn across the silence."""
    steps_s = np.diff(points[:, 0])
    if not len(steps_s):
        return points
    return np.insert(points, np.flatnonzero(steps_s > 3 * np.median(steps_s)) + 1, np.nan, axis=0)


def plot_passes(path: Path, reports: list[Report]) -> None:
    """Draw the seconds lost and the peak error of several reports against their start times."""
    from matplotlib import rc_context

    with rc_context({"date.converter": "concise"}), figure(path) as drawing:
        lost_s, planned_s = (sum(getattr(each, name) for each in reports) for name in ("lost_s", "planned_s"))
        drawing.suptitle(
            f"{len(reports):,} passes: {lost_s:,.1f} s lost of {planned_s:,.0f} s\n{_causes(reports)}"
        )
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
    return f"{heading}\n{figures}\n{_causes([report])}".rstrip()


def _causes(reports: list[Report]) -> str:
    """The costliest few causes, in words."""
    lost_s: dict[str, float] = defaultdict(float)
    for report in reports:
        for cause, seconds in (report.causes or {}).items():
            lost_s[printable(cause).replace("_", " ")] += seconds
    worst = sorted(lost_s.items(), key=lambda item: -item[1])[:5]
    return ", ".join(f"{cause} {seconds:,.1f} s" for cause, seconds in worst)


def _moment(time: str) -> datetime:
    return datetime.fromtimestamp(unix_from_tai_ns(parse_time(time)) / SECOND_NS, UTC)
