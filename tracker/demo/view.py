"""The demo's terminal view. Like any dashboard, it knows only the messages on the broker."""

import sys

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from tracker.demo.scene import Scene
from tracker.earth.timetext import parse_time
from tracker.protocol import codec, messages
from tracker.protocol.messages import Autotrack, ClockMessage, Direction, Status
from tracker.protocol.reports import Report
from tracker.text.safe import printable

LEAVES = ("status", "clock", "report")
_LINES = 12  # where the output is not a terminal


class View:
    """Shows the station's status as a live panel on a terminal, or as a few plain lines elsewhere."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self._console = scene, Console(highlight=False)
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._clock: ClockMessage | None = None
        self._lines = 0
        self.played = 0.0  # the share of the scene that has been played
        self.report: Report | None = None

    def __enter__(self) -> "View":
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._live.stop()

    def on_message(self, topic: str, payload: bytes, _retained: bool) -> None:
        """Keep a clock message or a report, or show a status."""
        leaf = topic.removeprefix(messages.topic("demo", ""))
        if leaf == "clock":
            self._clock = codec.decode(payload, ClockMessage, 100_000)
        elif leaf == "report":
            self.report = codec.decode(payload, Report, 1_000_000)
        elif leaf == "status":
            self._show(codec.decode(payload, Status, 100_000))

    def _show(self, status: Status) -> None:
        scene = self._scene
        self.played = (parse_time(status.time) - scene.start_tai_ns) / (
            scene.stop_tai_ns - scene.start_tai_ns
        )
        if self._console.is_terminal:
            self._live.update(self._panel(status), refresh=True)
        elif self.played * _LINES >= self._lines + 0.5:
            self._lines = int(self.played * _LINES + 0.5)
            bias = f"  time bias {_bias(status)}" if status.time_bias else ""
            bias += f"  off by {_found(status.autotrack)}" if status.autotrack else ""
            print(
                f"{status.time[11:19]}  {status.mode:<5}  {_angles(status.actual)}  "
                f"error {_error(status)}  signal {_signal(status)}{bias}",
                flush=True,
            )

    def _panel(self, status: Status) -> RenderableType:
        rows = {
            "time": f"{status.time[:10]} {status.time[11:19]} UTC, {status.speed:.0f} times real speed",
            "mode": f"{status.mode} {status.target or ''}",
            "commanded": _angles(status.commanded),
            "rotator": _angles(status.actual) + (", when it last reported" if status.actual else ""),
            "error": _error(status),
            "signal": _signal(status),
        }
        if status.time_bias:
            rows["time bias"] = _bias(status)
        if status.autotrack:
            rows["off by"] = _found(status.autotrack)
        if self._clock:
            rows["clock"] = (
                f"{self._clock.state}, the time server is {self._clock.offset_s:+.3f} s from this host"
            )
        rows["alarms"] = " ".join(alarm.message for alarm in status.alarms) or "none"
        table, encoding = Table.grid(padding=(0, 2)), self._console.encoding
        for name, value in rows.items():
            # Spelt as the terminal will get it, or the panel would be measured too narrow.
            shown = printable(value).encode(encoding, sys.stdout.errors or "replace").decode(encoding)
            table.add_row(Text(name, style="dim"), Text(shown))
        return Panel(Group(table, Text(), ProgressBar(1.0, self.played)), title="tracker demo", width=76)


def _angles(direction: Direction | None) -> str:
    return f"az {direction.az_deg:7.3f}°  el {direction.el_deg:6.3f}°" if direction else "unknown"


def _error(status: Status) -> str:
    return "-" if status.error_deg is None else f"{status.error_deg:.4f}°"


def _signal(status: Status) -> str:
    signal = status.signal
    if signal is None or signal.level_db is None:
        return "-"
    return f"{signal.level_db:.1f} dB, {'locked' if signal.locked else 'no lock'}"


def _bias(status: Status) -> str:
    bias = status.time_bias
    if bias is None:
        return "-"
    if bias.sigma_s is None:
        return bias.state
    return f"{bias.time_s:+.2f} ± {bias.sigma_s:.2f} s, {bias.state}"


def _found(found: Autotrack) -> str:
    return f"{found.cross_el_deg:+.2f}° sideways, {found.el_deg:+.2f}° up, ± {found.sigma_deg:.2f}°"


def summary(report: Report | None) -> str:
    """Return the demo's closing lines: the time tracked, the measured pointing error, and what was lost."""
    if report is None or report.measured is None:
        return "The demo ended before the pass began, so no pointing error was measured."
    measured = report.measured
    causes = ", ".join(f"{cause} {lost_s:.1f} s" for cause, lost_s in (report.causes or {}).items())
    return (
        f"Tracked {printable(report.satellite)} for {report.tracked_s:.0f} s of {report.planned_s:.0f} s.\n"
        f"Pointing error, measured from the simulated rotator's feedback: RMS {measured.rms_error_deg:.6f}°, "
        f"peak {measured.peak_error_deg:.6f}°.\n"
        f"Outside the beam (±{report.half_beam_deg:.2f}°) for {measured.outside_beam_s:.1f} s.\n"
        f"The simulated receiver was locked for {report.locked_s or 0:.0f} s. Lost: {causes or 'nothing'}."
    )
