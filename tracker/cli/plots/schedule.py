"""Timelines of passes and of a schedule: a row for each satellite, and a bar for each pass or contact."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tracker.cli.plots.figure import figure
from tracker.earth.timescales import DAY_NS, unix_from_tai_ns
from tracker.errors import InputError
from tracker.orbits.orbit import Span, clipped
from tracker.sky.passes import PassTable
from tracker.text.safe import printable

if TYPE_CHECKING:
    from tracker.scheduling.listing import Listing

MAX_ROWS = 200
_ROW_IN, _FRAME_IN = 0.25, 2.0
_HATCHES = ("", "////", "....", "xxxx")  # antennas differ in more than colour

Bar = tuple[int, Span]  # a row and a span of time


def plot_passes(path: Path, passes: PassTable, names: Sequence[str], window: Span) -> None:
    """Draw each satellite's passes against time, shaded by their highest elevation."""
    numbers, rows = np.unique(passes["orbit"], return_inverse=True)
    labels = [names[number] for number in numbers]
    spans = zip(passes["aos_tai_ns"].tolist(), passes["los_tai_ns"].tolist(), strict=True)
    with figure(path, 13, _height_in(labels)) as drawing:
        axes = _timeline(drawing, labels, window, f"{len(passes):,} passes")
        bars = _add_bars(axes, zip(rows.tolist(), spans, strict=True), cmap="viridis", edgecolor="face")
        bars.set(array=passes["max_el_deg"], clim=(0, 90))
        drawing.colorbar(bars, label="highest elevation (°)")


def plot_schedule(path: Path, listing: "Listing") -> None:
    """Draw the contacts in a row for each antenna, and again in a row for each satellite."""
    stations = [settings.name for settings in listing.antennas]
    satellites = sorted(
        {each.contact.satellite for each in listing.contacts}
        | {it.dropped.satellite for it in listing.dropped}
    )
    row_of = {name: row for row, name in enumerate(satellites, len(stations))}
    labels = [*(f"antenna {name}" for name in stations), *satellites]
    window = listing.window[0], max([listing.window[1], *(it.contact.stop_tai_ns for it in listing.contacts)])
    with figure(path, 13, _height_in(labels)) as drawing:
        axes = _timeline(drawing, labels, window, f"{len(listing.contacts):,} contacts")
        axes.axhline(len(stations) - 0.5, color="black", linewidth=0.8)
        lost = [
            (row_of[each.satellite], (each.whole.aos_tai_ns, each.whole.los_tai_ns))
            for _, each in listing.dropped
        ]
        if lost:
            _add_bars(axes, lost, facecolor="none", edgecolor="0.4", label="dropped")
        closed: list[Bar] = []
        for number, settings in enumerate(listing.antennas):
            bars = [
                (row, (each.contact.start_tai_ns, each.contact.stop_tai_ns))
                for each in listing.contacts
                if each.station == settings.name
                for row in (number, row_of[each.contact.satellite])
            ]
            hatch = _HATCHES[number % len(_HATCHES)]
            _add_bars(axes, bars, facecolor=f"C{number}", edgecolor="black", hatch=hatch, label=settings.name)
            windows = ((int(each.start), int(each.stop)) for each in settings.schedule.maintenance)
            closed += [(number, span) for span in clipped(windows, *window)]
        if closed:
            _add_bars(axes, closed, facecolor="0.8", label="maintenance")
        drawing.legend(loc="outside lower center", ncols=8, frameon=False)


def _height_in(labels: Sequence[str]) -> float:
    if len(labels) > MAX_ROWS:
        raise InputError(f"--plot draws {MAX_ROWS} satellites at most, not {len(labels):,}. Choose fewer.")
    return _FRAME_IN + _ROW_IN * len(labels)


def _timeline(drawing: Any, labels: Sequence[str], window: Span, title: str) -> Any:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    axes = drawing.add_subplot(title=title, xlabel="UTC")
    axes.set_yticks(range(len(labels)), [printable(label) for label in labels])
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)
    axes.set_xlim(_days(window[0]), max(_days(window[1]), _days(window[0]) + 1 / 1440))
    locator: Any = AutoDateLocator  # its constructor is untyped
    formatter: Any = ConciseDateFormatter
    axes.xaxis.set_major_locator(ticks := locator())
    axes.xaxis.set_major_formatter(formatter(ticks))
    return axes


def _add_bars(axes: Any, bars: Iterable[Bar], **style: Any) -> Any:
    from matplotlib.collections import PolyCollection

    corners = [
        [(_days(span[end]), row + side) for end, side in ((0, -0.35), (1, -0.35), (1, 0.35), (0, 0.35))]
        for row, span in bars
    ]
    return axes.add_collection(PolyCollection(corners, linewidth=0.3, zorder=2, **style), autolim=False)


def _days(tai_ns: int) -> float:
    """Return an instant as matplotlib counts dates."""
    return unix_from_tai_ns(tai_ns) / DAY_NS
