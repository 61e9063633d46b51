"""The Prometheus metrics. A station that is not live has no readings, because old ones would look healthy."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from tracker.dashboard.board import Board, StationRecord
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.protocol.messages import ClockMessage, ClockState, Doppler, Info, RotatorState, Schedule, Status
from tracker.protocol.receiver import ReceiverState
from tracker.protocol.reports import Cause, RecentReports
from tracker.protocol.status_text import offset_size_deg

PEAK_S = 60.0  # no shorter than a usual scrape interval, so that no peak falls between two scrapes
_MAX_LABEL_VALUES = 100
_MAX_LABEL_CHARACTERS = 80

# Name: the label beside `station`, and the help text.
METRICS: dict[str, tuple[str | None, str]] = {
    "tracker_up": (None, "1 while the daemon is online and its status is fresh."),
    "tracker_simulated": (None, "1 in a rehearsal."),
    "tracker_mode": ("mode", "1 for what the dish is doing."),
    "tracker_state": ("state", "1 for why it does so."),
    "tracker_alarms": (None, "Number of standing alarms."),
    "tracker_alarm": ("code", "1 for each standing alarm."),
    "tracker_pointing_error_degrees": (None, "Angle from the target, during a pass."),
    "tracker_pointing_error_measured": (None, "1 if that angle is from feedback, 0 if predicted."),
    "tracker_half_beam_degrees": (None, "Pointing error that loses 3 dB."),
    "tracker_lost_seconds_total": (None, "Seconds of passes in which data could not be had."),
    "tracker_recent_lost_seconds": ("cause", "Seconds lost in the last 20 contacts."),
    "tracker_signal_level_decibels": (None, "The receiver's level, against its own reference."),
    "tracker_signal_locked": (None, "1 while the receiver is locked. A power meter has no such reading."),
    "tracker_signal_missing_seconds": (None, "How long an expected signal has been missing."),
    "tracker_receiver_state": ("state", "1 for the state of the receiver service."),
    "tracker_range_meters": (None, "Distance to the satellite, during a pass."),
    "tracker_order": ("action", "1 for the operator's standing order."),
    "tracker_offset_degrees": (None, "Size on the sky of the operator's offset."),
    "tracker_cable_wrap_ratio": (None, "Where the first axis is in its travel, from 0 to 1."),
    "tracker_rotator_state": ("state", "1 for the controller's state."),
    "tracker_rotator_delay_seconds": (None, "The controller's measured delay."),
    "tracker_autotrack_error_degrees": (None, "How far the signal steers the dish off the prediction."),
    "tracker_autotrack_sigma_degrees": (None, "Standard deviation of that estimate."),
    "tracker_clock_state": ("state", "1 for the clock's state, 0 for the other three."),
    "tracker_clock_offset_seconds": (None, "True time minus the host's time."),
    "tracker_clock_bound_seconds": (None, "How wrong the corrected time can be."),
    "tracker_clock_tolerance_seconds": (None, "How wrong it may be."),
    "tracker_orbit_age_seconds": ("satellite", "Age of the orbit in use."),
    "tracker_time_bias_seconds": (None, "How far the satellite runs ahead of its orbit."),
    "tracker_time_bias_sigma_seconds": (None, "Standard deviation of that estimate."),
    "tracker_tick_lateness_seconds": (None, "Worst lateness of a pointing command in the last minute."),
    "tracker_ticks_skipped_total": (None, "Pointing commands that were never sent."),
}

MetricValue = tuple[str, float | None] | tuple[str, float | None, str]


def exposition(board: Board, now_s: float) -> bytes:
    """Return every station's metrics in Prometheus's text format."""
    return generate_latest(_BoardCollector(board, now_s))


class _BoardCollector(Collector):
    """Collects the metrics of a board at one instant."""

    def __init__(self, board: Board, now_s: float) -> None:
        self._board, self._now_s = board, now_s

    def collect(self) -> Iterable[Metric]:
        board = self._board
        families = {name: _family(name, *details) for name, details in METRICS.items()}
        for name, station in sorted(board.stations.items()):
            live = board.health(station, self._now_s) == "live"
            families["tracker_up"].add_metric([name], live)
            if station.status:
                families["tracker_simulated"].add_metric([name], station.status.simulated)
            if not (live and station.status):
                continue
            # Prometheus would refuse a series that came twice.
            series: dict[tuple[str, ...], float | None] = {}
            for metric, value, *label in _readings(station, station.status, self._now_s):
                short_label = [text[:_MAX_LABEL_CHARACTERS] for text in label]
                series[(metric, *short_label)] = value
            for (metric, *label), value in series.items():
                if value is not None:
                    families[metric].add_metric([name, *label], value)
        yield from families.values()
        yield GaugeMetricFamily(
            "tracker_dashboard_connected", "1 while the dashboard is on the broker.", board.connected
        )
        yield CounterMetricFamily(
            "tracker_dashboard_ignored_messages_total", "Malformed or over a limit.", board.ignored
        )


def _family(name: str, label: str | None, text: str) -> CounterMetricFamily | GaugeMetricFamily:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    return kind(name, text, labels=["station", label] if label else ["station"])


def _readings(station: StationRecord, status: Status, now_s: float) -> Iterator[MetricValue]:
    """Yield the name, the value and any label of each metric of a live station."""
    yield "tracker_mode", 1, status.mode
    yield "tracker_state", 1, status.state
    yield "tracker_alarms", len(status.alarms)
    for alarm in status.alarms[:_MAX_LABEL_VALUES]:
        yield "tracker_alarm", 1, alarm.code
    if status.error_deg is not None:
        yield "tracker_pointing_error_degrees", status.error_deg
        yield "tracker_pointing_error_measured", status.error_measured
    yield "tracker_lost_seconds_total", status.lost_s
    yield "tracker_ticks_skipped_total", min(max(status.ticks_skipped, 0), 2**53)
    recent = takewhile(lambda sample: now_s - sample.received_s <= PEAK_S, reversed(station.history))
    lateness_s = [sample.lateness_s for sample in recent if sample.lateness_s is not None]
    yield "tracker_tick_lateness_seconds", max(lateness_s, default=None)
    if status.time_bias:
        yield "tracker_time_bias_seconds", status.time_bias.time_s
        yield "tracker_time_bias_sigma_seconds", status.time_bias.sigma_s
    if status.autotrack:
        yield "tracker_autotrack_error_degrees", status.autotrack.error_deg
        yield "tracker_autotrack_sigma_degrees", status.autotrack.sigma_deg
    yield from _reception(station, status)
    yield from _mount(station, status)
    if clock := station.get("clock", ClockMessage):
        for state in get_args(ClockState):
            yield "tracker_clock_state", clock.state == state, state
        yield "tracker_clock_offset_seconds", clock.offset_s
        yield "tracker_clock_bound_seconds", clock.bound_s
        yield "tracker_clock_tolerance_seconds", clock.tolerance_s
    if schedule := station.get("schedule", Schedule):
        since_s = (parse_time(status.time) - parse_time(schedule.time)) / SECOND_NS
        for orbit in schedule.orbits[:_MAX_LABEL_VALUES]:
            if orbit.age_s is not None:
                yield "tracker_orbit_age_seconds", orbit.age_s + since_s, orbit.satellite


def _reception(station: StationRecord, status: Status) -> Iterator[MetricValue]:
    if signal := status.signal:
        yield "tracker_signal_level_decibels", signal.level_db
        yield "tracker_signal_locked", signal.locked if signal.has_lock else None
        yield "tracker_signal_missing_seconds", signal.missing_s or 0.0
    if receiver := station.get("receiver/state", ReceiverState):
        yield "tracker_receiver_state", 1, receiver.state
    doppler = station.get("doppler", Doppler)
    if doppler and doppler.target == status.target and status.error_deg is not None:
        yield "tracker_range_meters", doppler.range_m
    if recent := station.get("reports", RecentReports):
        lost_s: defaultdict[str, float] = defaultdict(float)
        for report in recent.reports:
            for cause, seconds in (report.causes or {Cause.UNKNOWN.value: report.lost_s}).items():
                lost_s[cause] += seconds
        for cause, seconds in islice(lost_s.items(), _MAX_LABEL_VALUES):
            yield "tracker_recent_lost_seconds", seconds, cause


def _mount(station: StationRecord, status: Status) -> Iterator[MetricValue]:
    yield "tracker_offset_degrees", offset_size_deg(status)
    if status.order:
        yield "tracker_order", 1, status.order
    if info := station.get("info", Info):
        yield "tracker_half_beam_degrees", info.half_beam_deg
        if info.travel_deg and status.axes_deg:
            least_deg, most_deg = info.travel_deg[0]
            if least_deg < most_deg:
                yield "tracker_cable_wrap_ratio", (status.axes_deg[0] - least_deg) / (most_deg - least_deg)
    if rotator := station.get("rotator/state", RotatorState):
        yield "tracker_rotator_state", 1, rotator.state
        yield "tracker_rotator_delay_seconds", rotator.delay_s
