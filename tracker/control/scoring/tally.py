"""Summing the samples of one contact into its record."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from tracker.control.scoring.record import ContactRecord
from tracker.control.scoring.timeline import BIN, INTERRUPTIONS, SampleHold, credit
from tracker.protocol.messages import ClockState, Signal
from tracker.protocol.reports import Cause
from tracker.sky.beam import pointing_loss_db

Stream = Literal["predicted", "measured"]

_GAP_S = 2.5  # even at rest, a setpoint goes out every second
_SIGNAL_GAP_S = 5.0  # a receiver's messages can be 3 s late
_SLOWEST_S = 60.0
_MAX_MODES = 100
_MAX_ALARMS = 64
_SIDELOBE_DB = 30.0  # far from boresight the parabolic law no longer holds
_CLOCK_STATES: tuple[ClockState, ...] = ("ok", "holdover", "unverified", "bad")  # best first


class Conditions(NamedTuple):
    """How the station stands for one contact at one instant.

    `interruption` is what keeps the dish from the contact, if anything does. `on_peak` means that autotrack
    has found the main lobe, and is keeping the beam on it.
    """

    interruption: Cause | None = None
    searching: bool = False
    rotator_faulty: bool = False
    clock_bad: bool = False
    recorder_down: bool = False
    on_peak: bool = False


class Tally:
    """Adds samples to one contact's record. Each takes microseconds, and the record stays under 400 kB."""

    def __init__(self, record: ContactRecord) -> None:
        self.record = record
        self._holds = {
            name: SampleHold(_GAP_S, _GAP_S) for name in ("predicted", "station", "suspects", "target")
        }
        self._holds |= {
            "measured": SampleHold(_GAP_S, _SLOWEST_S),
            "signal": SampleHold(_SIGNAL_GAP_S, _SLOWEST_S),
        }
        self._modes: deque[tuple[int, bool]] = deque(maxlen=_MAX_MODES)  # each change of `tracking`
        self.move_ends(record.facts.start_tai_ns, record.facts.stop_tai_ns)

    def move_ends(self, start_tai_ns: int, stop_tai_ns: int) -> None:
        """Give the contact another start or end. Seconds outside them are not its own, and are not lost."""
        facts, bins = self.record.facts, self.record.bins
        facts.start_tai_ns = max(start_tai_ns, facts.origin_tai_ns)
        facts.stop_tai_ns = max(stop_tai_ns, facts.start_tai_ns)
        missing = max(1, math.ceil(self.record.elapsed_s(facts.stop_tai_ns) / facts.bin_s)) - len(bins)
        if missing > 0:
            self.record = ContactRecord(facts, bins := np.concatenate([bins, np.zeros(missing, BIN)]))
        self._sums = {name: bins[name] for name in self._holds}
        self._sums |= {stream: bins[stream]["sums"] for stream in ("predicted", "measured")}

    def add_conditions(self, tai_ns: int, now: Conditions) -> None:
        """Add how the station stands."""
        interruption, *suspects = now
        self.record.facts.updated_tai_ns = tai_ns
        self._add("station", tai_ns, _station_row(interruption))
        self._add("suspects", tai_ns, suspects)

    def add_absence(self, tai_ns: int) -> None:
        """Account for the time since the record was closed, now that the contact goes on after all."""
        record, facts = self.record, self.record.facts
        span_s = record.elapsed_s(facts.updated_tai_ns), record.elapsed_s(tai_ns)
        if facts.ending is not Cause.DAEMON_DOWN:  # which is what time without samples counts as
            credit(self._sums["station"], facts.bin_s, *span_s, _station_row(facts.ending))
        facts.ending = Cause.DAEMON_DOWN

    def add_predicted(
        self, tai_ns: int, az_deg: float, el_deg: float, error_deg: float, tracking: bool
    ) -> None:
        """Add a setpoint's direction, and its distance from the track."""
        if not self._modes or self._modes[-1][1] != tracking:
            self._modes.append((tai_ns, tracking))
        self._add_pointing("predicted", tai_ns, (az_deg, el_deg, error_deg), tracking)

    def add_measured(self, tai_ns: int, az_deg: float, el_deg: float, error_deg: float) -> None:
        """Add a direction from feedback, and its distance from the track."""
        # A long pass has wide bins, in which a slew would spoil the tracked seconds beside it.
        earlier = (mode for since_tai_ns, mode in reversed(self._modes) if since_tai_ns <= tai_ns)
        tracking = next(earlier, bool(self._modes) and self._modes[0][1])
        self._add_pointing("measured", tai_ns, (az_deg, el_deg, error_deg), tracking)

    def add_target(self, tai_ns: int, masked: bool, in_keyhole: bool, offset_deg: float) -> None:
        """Add where the target is, and how far an operator's offset puts the track from it."""
        off_target = offset_deg > self.record.facts.half_beam_deg
        self._add("target", tai_ns, (masked, in_keyhole, offset_deg > 0, off_target))

    def add_signal(self, tai_ns: int, signal: Signal) -> None:
        """Add a reading of the receiver."""
        self._add("signal", tai_ns, (1.0, signal.locked, signal.level_db))
        # Out of lock, a receiver's frequency is that of noise.
        is_real = signal.locked or not self.record.facts.has_lock
        if signal.doppler_hz is not None and is_real and (index := self._index(tai_ns)) is not None:
            self.record.bins["doppler"][index] += (1.0, self.record.elapsed_s(tai_ns), signal.doppler_hz)

    def note_health(self, alarm_codes: Iterable[str], clock_state: ClockState) -> None:
        """Note the standing alarms and the clock's state. The report has each alarm, and the worst state."""
        facts = self.record.facts
        facts.clock_state = max(clock_state, facts.clock_state or "ok", key=_CLOCK_STATES.index)
        if new := [code for code in alarm_codes if code not in facts.alarms]:
            facts.alarms = [*facts.alarms, *new][:_MAX_ALARMS]

    def settle(self, tai_ns: int) -> None:
        """Credit the samples that still stand, since no more will come for now."""
        for name in self._holds:
            self._add(name, tai_ns, None)
        self.record.facts.updated_tai_ns = tai_ns

    def _add(self, name: str, tai_ns: int, values: Sequence[float] | None) -> None:
        record = self.record
        at_s = record.elapsed_s(min(tai_ns, record.facts.stop_tai_ns))
        self._holds[name].add(self._sums[name], record.facts.bin_s, at_s, values)

    def _index(self, tai_ns: int) -> int | None:
        record, facts = self.record, self.record.facts
        if not facts.start_tai_ns <= tai_ns <= facts.stop_tai_ns:
            return None
        return min(int(record.elapsed_s(tai_ns) / facts.bin_s), len(record.bins) - 1)

    def _add_pointing(
        self, stream: Stream, tai_ns: int, sample: tuple[float, float, float], tracking: bool
    ) -> None:
        record, half_beam_deg = self.record, self.record.facts.half_beam_deg
        az_deg, el_deg, error_deg = sample
        at_s = record.elapsed_s(tai_ns)
        if not math.isfinite(sum(sample)) or at_s <= self._holds[stream].last_s:
            return
        values = None
        if tracking:
            power = 10 ** (-min(pointing_loss_db(error_deg, half_beam_deg), _SIDELOBE_DB) / 10)
            values = (1.0, error_deg > half_beam_deg, error_deg**2, power)
        self._add(stream, tai_ns, values or (0.0,) * 4)
        if (index := self._index(tai_ns)) is not None:
            pointing = record.bins[stream]
            if 1 + error_deg > pointing["worst"][index, 3]:
                pointing["worst"][index] = (at_s, az_deg, el_deg, 1 + error_deg)
            if tracking and error_deg > pointing["peak_deg"][index]:
                pointing["peak_deg"][index] = error_deg


def _station_row(interruption: Cause | None) -> list[float]:
    return [1.0, *(cause is interruption for cause in INTERRUPTIONS)]
