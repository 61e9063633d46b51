"""Adding up a contact's pointing error and lost seconds, for its report."""

import math
from collections import deque
from typing import Literal

import numpy as np

from tracker.arrays import Floats
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.protocol.messages import ClockState, OrbitInfo, TimeBias
from tracker.protocol.reports import ErrorFigures, Report, TracePoint
from tracker.sky.beam import pointing_loss_db

MAX_TRACE_POINTS = 180
_MAX_BINS = 4096
_MAX_MODES = 100
_MAX_ALARMS = 64
_GAP_S = 2.5  # even at rest, a setpoint goes out every second
_SLOWEST_FEEDBACK_S = 60.0
_SIDELOBE_DB = 30.0  # far from boresight the parabolic law no longer holds
_CLOCK_STATES: tuple[ClockState, ...] = ("ok", "holdover", "unverified", "bad")  # best first


class _Series:
    """Samples of error, summed into bins of time. A sample stands until the next, unless a gap follows it."""

    def __init__(self, planned_s: float, half_beam_deg: float, longest_step_s: float) -> None:
        count = min(_MAX_BINS, max(1, math.ceil(planned_s)))
        self._planned_s, self._bin_s = planned_s, planned_s / count or 1.0
        self._half_beam_deg, self._longest_step_s = half_beam_deg, longest_step_s
        self.sums = np.zeros((count, 4))  # seconds; weighted by them: outside, error squared, power
        self.peaks_deg = np.zeros(count)  # of the samples that count
        self.worst = np.full((count, 4), -1.0)  # of all samples: seconds, azimuth, elevation, error
        self._last: tuple[float, float, bool] | None = None
        self._step_s = 0.0  # the latest interval that was no gap
        self._interval_s = 0.0  # the latest of any length

    def add(self, at_s: float, az_deg: float, el_deg: float, error_deg: float, counts: bool) -> None:
        if not math.isfinite(az_deg + el_deg + error_deg) or (self._last and at_s <= self._last[0]):
            return
        self.settle(at_s)
        self._last = (at_s, error_deg, counts)
        if 0 <= at_s <= self._planned_s and error_deg > self.worst[self._bin(at_s), 3]:
            self.worst[self._bin(at_s)] = (at_s, az_deg, el_deg, error_deg)

    def settle(self, now_s: float) -> None:
        """Credit the last sample with the time for which it stood."""
        if self._last is None:
            return
        (from_s, error_deg, counts), self._last = self._last, None
        interval_s = max(0.0, now_s - from_s)
        if interval_s <= min(self._longest_step_s, max(_GAP_S, 2 * self._interval_s)):
            self._step_s = interval_s
        self._interval_s = interval_s
        if counts:
            until_s = from_s + min(interval_s, self._step_s)
            self._credit(max(from_s, 0.0), min(until_s, self._planned_s), error_deg)

    def _credit(self, from_s: float, until_s: float, error_deg: float) -> None:
        if until_s <= from_s:
            return
        power = 10 ** (-min(pointing_loss_db(error_deg, self._half_beam_deg), _SIDELOBE_DB) / 10)
        each_second = np.array((1.0, error_deg > self._half_beam_deg, error_deg**2, power))
        for index in range(self._bin(from_s), self._bin(until_s) + 1):
            share_s = min(until_s, (index + 1) * self._bin_s) - max(from_s, index * self._bin_s)
            if share_s > 1e-9:
                self.sums[index] += share_s * each_second
                self.peaks_deg[index] = max(self.peaks_deg[index], error_deg)

    def _bin(self, at_s: float) -> int:
        return min(int(at_s / self._bin_s), len(self.sums) - 1)

    def over(self, spans_s: Floats) -> tuple[Floats, float]:
        """The sums and the peak, with each bin scaled to stand for so many seconds."""
        used = spans_s > 1e-6
        scale = spans_s[used] / self.sums[used, 0]
        return scale @ self.sums[used], float(self.peaks_deg[used].max(initial=0.0))


class PassRecorder:
    """Sums the samples of one contact into its report.

    It takes microseconds a sample, and under a megabyte however long the contact is.
    """

    def __init__(
        self,
        satellite: str,
        norad_id: int | None,
        orbit: OrbitInfo,
        start_tai_ns: int,
        stop_tai_ns: int,
        half_beam_deg: float,
    ) -> None:
        self._satellite, self._norad_id, self._orbit = satellite, norad_id, orbit
        self._start_tai_ns, self._stop_tai_ns = start_tai_ns, stop_tai_ns
        self._half_beam_deg = half_beam_deg
        self._planned_s = max(0.0, self._elapsed_s(stop_tai_ns))
        self._predicted = _Series(self._planned_s, half_beam_deg, _GAP_S)
        self._measured = _Series(self._planned_s, half_beam_deg, _SLOWEST_FEEDBACK_S)
        self._modes: deque[tuple[int, bool]] = deque(maxlen=_MAX_MODES)  # each change of `tracking`
        self._alarms: list[str] = []
        self._clock_states: set[ClockState] = set()

    def add_predicted(
        self, tai_ns: int, az_deg: float, el_deg: float, error_deg: float, tracking: bool
    ) -> None:
        """Add a setpoint's direction, and its distance from the target."""
        if not self._modes or self._modes[-1][1] != tracking:
            self._modes.append((tai_ns, tracking))
        self._predicted.add(self._elapsed_s(tai_ns), az_deg, el_deg, error_deg, tracking)

    def add_measured(self, tai_ns: int, az_deg: float, el_deg: float, error_deg: float) -> None:
        """Add a direction from feedback, and its distance from the target."""
        # A long pass has wide bins, in which a slew would spoil the tracked seconds beside it.
        earlier = (mode for since_tai_ns, mode in reversed(self._modes) if since_tai_ns <= tai_ns)
        tracking = next(earlier, bool(self._modes) and self._modes[0][1])
        self._measured.add(self._elapsed_s(tai_ns), az_deg, el_deg, error_deg, tracking)

    def shorten(self, stop_tai_ns: int) -> None:
        """End earlier. The schedule has given the rest of the pass to another contact, so it is not lost."""
        self._stop_tai_ns, self._planned_s = stop_tai_ns, max(0.0, self._elapsed_s(stop_tai_ns))

    def note_alarm(self, code: str) -> None:
        if code not in self._alarms and len(self._alarms) < _MAX_ALARMS:
            self._alarms.append(code)

    def note_clock(self, state: ClockState) -> None:
        self._clock_states.add(state)

    def finish(self, tai_ns: int, outcome: str, time_bias: TimeBias | None, simulated: bool) -> Report:
        """The report. Where feedback came it is used, and elsewhere the setpoints are."""
        for series in (self._predicted, self._measured):
            series.settle(self._elapsed_s(tai_ns))
        tracked_s = self._predicted.sums[:, 0]
        measured_s = np.minimum(self._measured.sums[:, 0], tracked_s)
        by_feedback = self._measured.over(measured_s)
        best = _figures(by_feedback, self._predicted.over(tracked_s - measured_s))
        measured = _figures(by_feedback)
        in_beam_s = best.span_s - best.outside_beam_s if best else 0.0
        return Report(
            time=format_utc(tai_ns),
            satellite=self._satellite,
            norad_id=self._norad_id,
            start=format_utc(self._start_tai_ns),
            stop=format_utc(self._stop_tai_ns),
            outcome=outcome,
            orbit=self._orbit,
            clock_state=max(self._clock_states, key=_CLOCK_STATES.index, default="unverified"),
            half_beam_deg=self._half_beam_deg,
            planned_s=round(self._planned_s, 2),
            tracked_s=best.span_s if best else 0.0,
            outside_beam_s=best.outside_beam_s if best else 0.0,
            lost_s=max(0.0, round(self._planned_s - in_beam_s, 2)),
            basis=_basis(measured, best),
            rms_error_deg=best.rms_error_deg if best else None,
            peak_error_deg=best.peak_error_deg if best else None,
            loss_db=best.loss_db if best else None,
            predicted=_figures(self._predicted.over(tracked_s)),
            measured=measured,
            alarms=list(self._alarms),
            trace=_trace(self._predicted.worst, self._measured.worst),
            time_bias=time_bias,
            simulated=simulated,
        )

    def _elapsed_s(self, tai_ns: int) -> float:
        return (tai_ns - self._start_tai_ns) / SECOND_NS


def _figures(*parts: tuple[Floats, float]) -> ErrorFigures | None:
    span_s, outside_s, squares, power = np.sum([sums for sums, _ in parts], axis=0).tolist()
    if span_s <= 0:
        return None
    return ErrorFigures(
        span_s=round(span_s, 2),
        outside_beam_s=round(outside_s, 2),
        rms_error_deg=round(math.sqrt(squares / span_s), 6),
        peak_error_deg=round(max(peak_deg for _, peak_deg in parts), 6),
        loss_db=round(-10 * math.log10(power / span_s), 3) + 0.0,
    )


def _basis(
    measured: ErrorFigures | None, best: ErrorFigures | None
) -> Literal["measured", "mixed", "predicted"]:
    if measured is None or best is None:
        return "predicted"
    # Feedback always trails the commands a little.
    return "measured" if measured.span_s >= 0.98 * best.span_s else "mixed"


def _trace(predicted: Floats, measured: Floats) -> list[TracePoint]:
    """The points to plot: the worst moment of each stretch, so that thinning hides no excursion."""
    points: list[TracePoint] = []
    for stretch in np.array_split(np.arange(len(predicted)), min(MAX_TRACE_POINTS, len(predicted))):
        commanded, actual = (
            rows[stretch][rows[stretch, 3].argmax()].tolist() for rows in (predicted, measured)
        )
        at_s, az_deg, el_deg, error_deg = actual if actual[3] >= 0 else commanded
        if error_deg >= 0:
            predicted_deg, measured_deg = (
                round(row[3], 5) if row[3] >= 0 else None for row in (commanded, actual)
            )
            points.append((round(at_s, 2), round(az_deg, 3), round(el_deg, 3), predicted_deg, measured_deg))
    return points
