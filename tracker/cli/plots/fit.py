"""The picture of a Doppler fit."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tracker.analysis.doppler.ranking import Ranking, called
from tracker.api.doppler import DopplerFit
from tracker.arrays import Floats
from tracker.cli.plots.figure import figure
from tracker.earth.timetext import format_utc
from tracker.text.safe import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OFF_SCALE = "rejected, off the scale"
_MOST_PASSES = 6
_MOST_ORBITS = 3
_MOST_POINTS = 2000  # a pass


def draw(path: Path, fit: DopplerFit, ranking: Ranking) -> None:
    """Draw the latest passes: the curve, the leading orbits' residuals as given, and the fit's residuals."""
    measured = ranking.measured
    best = [row for row, match in zip(ranking.rows, fit.matches, strict=True) if match is fit.best]
    leaders = list(dict.fromkeys([*best, *(it for it in ranking.rows if np.isfinite(it.rms_hz))]))
    leaders = leaders[:_MOST_ORBITS]
    predicted_hz = [ranking.predicted_hz(it) for it in leaders]
    carrier_hz = leaders[0].carrier_hz
    fitted_by_pass = dict(zip(ranking.estimator.measured.passes, fit.passes, strict=False))
    shown = [
        (one, rows)
        for one, rows in zip(measured.passes, measured.slices, strict=True)
        if one in fitted_by_pass or not fit.passes
    ][-_MOST_PASSES:]
    with figure(path, max(8, 1.5 + 3.2 * len(shown)), 8.5) as drawing:
        drawing.suptitle(_title(fit, ranking, len(shown)))
        grid = drawing.subplots(3, len(shown), sharex="col", sharey="row", squeeze=False)
        for (one, rows), (curve, given, left) in zip(shown, grid.T, strict=True):
            some = slice(None, None, 1 + len(one) // _MOST_POINTS)
            minutes, heard_hz = (one.tai_ns[some] - one.tai_ns[0]) / 60e9, one.frequency_hz[some]
            curve.set_title(format_utc(int(one.tai_ns[0]), 0), fontsize="medium")
            curve.plot(
                minutes, (heard_hz - carrier_hz) / 1e3, ".", color="0.5", markersize=4, label="measured"
            )
            for place, (row, its_hz) in enumerate(zip(leaders, predicted_hz, strict=True)):
                label = f"{printable(called(row.orbit))}: {row.rms_hz:.0f} Hz"
                given.plot(
                    minutes, heard_hz - its_hz[rows][some], ".", markersize=3, zorder=9 - place, label=label
                )
            if fitted := fitted_by_pass.get(one):
                residual_hz, kept = fitted.residual_hz[some], fitted.kept[some]
                model_khz = (heard_hz - residual_hz - carrier_hz) / 1e3
                curve.plot(minutes, model_khz, color="black", linewidth=0.8, label="fitted")
                left.plot(minutes[kept], residual_hz[kept], ".", color="black", markersize=3)
                edge_hz = 6 * fit.best.fitted_rms_hz if fit.best else 0.0
                _draw_rejected(left, minutes[~kept], residual_hz[~kept], edge_hz)
            left.set_xlabel("minutes")
        grid[0, 0].set_ylabel(f"kHz from {carrier_hz / 1e6:.6f} MHz")
        grid[1, 0].set_ylabel("residual as given (Hz)")
        grid[2, 0].set_ylabel("residual of the fit (Hz)")
        lines = {line.get_label(): line for axes in grid.flat for line in axes.get_legend_handles_labels()[0]}
        drawing.legend(
            handles=list(lines.values()),
            loc="outside lower center",
            ncols=3,
            markerscale=2,
        )


def _draw_rejected(axes: "Axes", minutes: Floats, residual_hz: Floats, edge_hz: float) -> None:
    """Draw the outliers. A far one would flatten the rest, so it is an arrow at the edge, with its value."""
    from matplotlib.ticker import EngFormatter

    far = np.abs(residual_hz) > edge_hz
    if not far.all():
        axes.plot(minutes[~far], residual_hz[~far], "x", color="tab:red", markersize=4, label="rejected")
    for sign, arrow in ((1, "^"), (-1, "v")):
        if (side := far & (sign * residual_hz > 0)).any():
            at_hz = np.full(side.sum(), sign * edge_hz)
            axes.plot(minutes[side], at_hz, arrow, color="tab:red", markersize=4, label=_OFF_SCALE)
            worst = (sign * residual_hz).argmax()
            axes.annotate(
                EngFormatter("Hz", places=1)(residual_hz[worst]),
                (minutes[worst], sign * edge_hz),
                xytext=(0, -10 * sign),
                textcoords="offset points",
                ha="center",
                va="center",
                color="tab:red",
                fontsize="small",
            )


def _title(fit: DopplerFit, ranking: Ranking, shown: int) -> str:
    title = "No orbit fits"
    if best := fit.best:
        title = (
            f"{printable(best.satellite)}: {best.fitted_rms_hz:.1f} Hz after the fit, "
            f"time bias {best.time_bias_s:+.2f} ± {best.time_bias_sigma_s:.2f} s"
        )
    notes = []
    if fit.best and not fit.clear:
        notes.append("not clearly the best")
    if shown < len(ranking.measured.passes):
        notes.append(f"{shown} of {len(ranking.measured.passes)} passes shown")
    if any(it.simulated for it in ranking.measured.passes):
        notes.append("simulated")
    return f"{title}\n({'; '.join(notes)})" if notes else title
