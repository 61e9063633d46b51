"""A campaign of Sun scans, as pure logic: the daemon's messages in; commands, offsets and remarks out.

Its only clock is the time in those messages, so a rehearsal works as the real thing does.
"""

import contextlib
import re
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from tracker.calibration.centre import FailedScan, ScanReadings, scan_offset
from tracker.calibration.offsets import Offset
from tracker.calibration.scan import MAX_SCAN_S, MIN_SUN_EL_DEG, SCAN_TARGET
from tracker.control.latches.weather import WeatherMonitor
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError, TrackerError
from tracker.protocol.codec import decode
from tracker.protocol.messages import Command, Event, Pointing, Position, Reply, Signal, Status
from tracker.settings.settings import Settings

LEAVES = ("status", "reply", "event", "pointing", "rotator/position", "signal", "weather")

_RETRY_S = 120.0
_LATE_S = 3.0  # for the last readings to arrive
_MOST_GAP_S = 2.1  # between two positions that place a level
_MOST_KEPT = 100_000  # of each kind of reading
_MOST_FAILURES = 3  # with no success at all
_MAX_STATUS_BYTES = 1 << 16

CampaignOutput = Command | Offset | str
TimedPositions = deque[tuple[int, float, float]]


def _empty_positions() -> TimedPositions:
    return deque(maxlen=_MOST_KEPT)


@dataclass
class _ScanRecording:
    """The levels and positions that have arrived during one scan."""

    start_tai_ns: int
    stop_tai_ns: int
    levels: dict[int, float] = field(default_factory=dict)
    reported: TimedPositions = field(default_factory=_empty_positions)
    commanded: TimedPositions = field(default_factory=_empty_positions)
    simulated: bool = False


class Campaign:
    """Asks the daemon for Sun scans, and reduces the readings of each to a pointing offset.

    It asks every `every_s`, for `span_s` or until `most_scans` have given an offset.
    """

    def __init__(self, settings: Settings, every_s: float, span_s: float, most_scans: int | None, name: str):
        if settings.mount.sun_keep_out_deg:
            raise InputError(
                f"{settings.path}: mount.sun_keep_out_deg keeps this dish off the Sun. If its feed can stand "
                "the Sun, set that to 0 and reload the daemon. If not, bring offsets with --table."
            )
        self._settings, self._name = settings, name
        self._every_s, self._span_s, self._most_scans = every_s, span_s, most_scans
        self._weather = WeatherMonitor(False, 0)
        self._instance: str | None = None
        self._now_tai_ns = self._next_tai_ns = self._end_tai_ns = 0
        self._sent_tai_ns = 0  # of the newest setpoint
        self._asked = self._failures = 0
        self._scan: _ScanRecording | None = None
        self._remarked: set[str] = set()
        self.offsets: list[Offset] = []
        self.done = False

    def on_message(self, leaf: str, payload: bytes, retained: bool) -> list[CampaignOutput]:
        """Handle one message, and return the commands to send, new offsets and remarks to print.

        Raises TrackerError once it is plain that scans will not work.
        """
        if self.done or (retained and leaf != "weather"):
            return []
        try:
            if leaf == "status":
                return self._on_status(decode(payload, Status, _MAX_STATUS_BYTES))
            if leaf == "reply":
                return self._on_reply(decode(payload, Reply))
            if leaf == "event":
                self._on_event(decode(payload, Event))
            elif leaf == "weather":
                with contextlib.suppress(InputError):  # the daemon raises the alarm
                    self._weather.on_message(payload, retained, self._settings.weather, self._now_tai_ns)
            elif self._scan:
                self._record(self._scan, leaf, payload)
        except InputError as error:
            return self._remark_once(f"Ignoring a message on {leaf}: {error}", leaf)
        return []

    def _on_status(self, status: Status) -> list[CampaignOutput]:
        now = self._now_tai_ns = parse_time(status.time)
        if self._instance is None:
            self._end_tai_ns = now + ns_from_s(self._span_s)
        if status.instance != self._instance:  # a daemon that has restarted knows of no scan
            self._instance, self._scan, self._next_tai_ns = status.instance, None, now
        if scan := self._scan:
            if now < scan.stop_tai_ns + ns_from_s(_LATE_S):
                return []
            return self._finish(scan)
        self.done = now >= self._end_tai_ns
        if self.done or now < self._next_tai_ns or status.target == SCAN_TARGET:
            return []
        if status.state != "auto":  # an operator who has taken the dish does not expect it to move
            return self._remark_once(f"Waiting: the station's state is {status.state}, and scans need auto.")
        if status.sun and status.sun.el_deg < MIN_SUN_EL_DEG:
            return self._remark_once(f"Waiting for the Sun to rise to {MIN_SUN_EL_DEG:g}°.")
        self._asked += 1
        self._next_tai_ns = now + ns_from_s(_RETRY_S)
        return [Command("scan", f"{self._name}-{self._asked}")]

    def _on_reply(self, reply: Reply) -> list[CampaignOutput]:
        if reply.id != f"{self._name}-{self._asked}":
            return []
        if reply.ok:
            self._next_tai_ns += ns_from_s(self._settings.mount_crossing_s)
            return []
        return self._remark_once(f"Waiting: {reply.error}")

    def _on_event(self, event: Event) -> None:
        tai_ns = parse_time(event.time)
        if event.target == SCAN_TARGET and event.kind == "aos":
            self._scan = _ScanRecording(tai_ns, tai_ns + ns_from_s(MAX_SCAN_S), simulated=event.simulated)
        elif event.target == SCAN_TARGET and event.kind == "los" and self._scan:
            self._scan.stop_tai_ns = tai_ns

    def _record(self, scan: _ScanRecording, leaf: str, payload: bytes) -> None:
        names = self._settings.mount.axis_names
        if leaf == "signal" and len(scan.levels) < _MOST_KEPT:
            signal = decode(payload, Signal)
            scan.levels[parse_time(signal.time)] = signal.level_db
            scan.simulated |= signal.simulated
        elif leaf == "pointing":
            pointing = decode(payload, Pointing)
            tai_ns = parse_time(pointing.time)
            scan.commanded.append((tai_ns, *pointing.axes_deg(names)))
            self._sent_tai_ns = tai_ns - ns_from_s(self._settings.pointing.lead_s)
        elif leaf == "rotator/position":
            position = decode(payload, Position)
            tai_ns = parse_time(position.time) if position.time else self._sent_tai_ns
            scan.reported.append((tai_ns, *position.axes_deg(names)))

    def _finish(self, scan: _ScanRecording) -> list[CampaignOutput]:
        settings, remarks = self._settings, []
        self._scan, self._next_tai_ns = None, scan.start_tai_ns + ns_from_s(self._every_s)
        readings, commanded = _readings_at(scan, scan.reported), _readings_at(scan, scan.commanded)
        if len(readings.tai_ns) < len(commanded.tai_ns) / 2:
            readings = commanded
            remarks = self._remark_once(
                "Too few positions come from the rotator, so the commanded ones stand in."
            )
        air = None
        if settings.atmosphere:
            air = self._weather.atmosphere(settings.site.height_m, scan.stop_tai_ns)
        when = format_utc(scan.start_tai_ns, 0)
        try:
            offset = scan_offset(readings, settings.site, settings.mount, settings.half_beam_deg, air)
        except FailedScan as failure:
            self._failures += 1
            if self._failures >= _MOST_FAILURES and not self.offsets:
                raise TrackerError(f"{self._failures} scans have failed. {failure}") from None
            self._next_tai_ns = min(self._next_tai_ns, self._now_tai_ns + ns_from_s(_RETRY_S))
            return [*remarks, f"The scan at {when} failed. {failure}"]
        self.offsets.append(replace(offset, label=f"the scan at {when}", simulated=scan.simulated))
        self.done = len(self.offsets) == self._most_scans
        self._remarked = {key for key in self._remarked if not key.startswith("Waiting")}
        return [*remarks, self.offsets[-1]]

    def _remark_once(self, remark: str, key: str | None = None) -> list[CampaignOutput]:
        """Return a remark unless it was made before. Remarks that differ only in numbers are the same."""
        key = key or re.sub(r"[\d.-]+", "", remark)
        if key in self._remarked or len(self._remarked) > 100:
            return []
        self._remarked.add(key)
        return [remark]


def _readings_at(scan: _ScanRecording, positions: TimedPositions) -> ScanReadings:
    """Pair the scan's levels with positions, keeping those with a position close before and after them."""
    times = [tai_ns for tai_ns in sorted(scan.levels) if scan.start_tai_ns <= tai_ns <= scan.stop_tai_ns]
    known = sorted(positions)
    if len(known) < 2 or not times:
        return ScanReadings(np.empty(0, np.int64), np.empty(0), np.empty((0, 2)))
    known_s = np.array([(row[0] - scan.start_tai_ns) / SECOND_NS for row in known])
    known_deg = np.unwrap([row[1:] for row in known], period=360, axis=0)
    wanted_s = (np.array(times) - scan.start_tai_ns) / SECOND_NS
    gaps_s = np.diff(known_s, prepend=-np.inf, append=np.inf)
    close = gaps_s[known_s.searchsorted(wanted_s)] <= _MOST_GAP_S
    axes_deg = np.column_stack([np.interp(wanted_s, known_s, angles_deg) for angles_deg in known_deg.T])
    level_db = np.array([scan.levels[tai_ns] for tai_ns in times])
    return ScanReadings(np.array(times)[close], level_db[close], axes_deg[close])
