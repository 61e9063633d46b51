"""What the receiver says: its readings on the `signal` topic, and its service's `receiver/state`."""

from collections.abc import Iterable

from msgspec.structs import replace

from tracker.control.active_contact import ActiveContact
from tracker.control.position.monitor import check_age
from tracker.control.snapshot import Snapshot
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.codec import decode
from tracker.protocol.messages import Signal, SignalStatus
from tracker.protocol.receiver import MAX_RECEIVER_BYTES, ReceiverState, Recording
from tracker.protocol.reports import Report
from tracker.settings.settings import Settings

NO_SIGNAL_S = 30.0
_REGAINED_S = 2.0  # a lock that flickers on for less does not restart that count
_SILENCE_S, _LONGEST_SILENCE_S = 5.0, 120.0
_SERVICE_SILENCE_NS = 20 * SECOND_NS  # the service speaks every 5 s
_RECONNECT_NS = 3 * SECOND_NS  # after its will, for a service that has only lost its connection
_RETAINED_NS = SECOND_NS  # a state that comes this soon after the broker may be an old one
_IDLE_ALARM_NS = 5 * SECOND_NS
_MOST_FOLDERS = 20
_LEAST_SPACING_NS = 45_000_000
_SERVICE_ALARMS = (AlarmCode.RECORDER_FAILED, AlarmCode.DISK_FULL, AlarmCode.RADIO_FAILED)


class ReceiverMonitor:
    """Tells whether the signal is being had, and whether the receiver service is at work.

    A plain power meter always says `locked: false`. So `locked` counts only once it has been true, or if the
    settings say that it is real.
    """

    def __init__(self, simulated: bool, tai_ns: int) -> None:
        self._simulated = simulated
        self._has_locked = False
        self._stored_locked_s: list[float] = []  # of the reports that were judged by lock
        self._last: Signal | None = None
        self._last_tai_ns = self._arrived_tai_ns = 0
        self._interval_s = 0.0
        self._missing_since_tai_ns: int | None = None
        self._missed_tai_ns = 0
        self._service: ReceiverState | None = None
        self._service_due_tai_ns = tai_ns + _SERVICE_SILENCE_NS
        self._service_heard_tai_ns = self._offline_tai_ns = tai_ns
        self._idle_since_tai_ns: int | None = None  # while it should be recording
        self._recordings: list[Recording] = []

    def remember_lock(self, reports: Iterable[Report]) -> None:
        """Learn from stored contacts that this station's receiver can lock."""
        self._stored_locked_s = [report.locked_s for report in reports if report.locked_s is not None]

    def on_signal(self, signal: Signal, tai_ns: int) -> int | None:
        """Take a reading, and return its time if it is of use. An untimely one raises InputError."""
        at_tai_ns = parse_time(signal.time)
        try:
            check_age(at_tai_ns, tai_ns)
        except InputError:
            if self._simulated or signal.simulated:
                return None  # one of the two is on a rehearsal's clock
            raise
        if self._last and -SECOND_NS < at_tai_ns - self._last_tai_ns < _LEAST_SPACING_NS:
            return None
        if self._last:
            self._interval_s = (tai_ns - self._arrived_tai_ns) / SECOND_NS
        self._last, self._last_tai_ns, self._arrived_tai_ns = signal, at_tai_ns, tai_ns
        self._has_locked |= signal.locked
        return at_tai_ns

    def on_service(self, payload: bytes, tai_ns: int) -> None:
        """Take a `receiver/state` message, or raise InputError."""
        state = decode(payload, ReceiverState, MAX_RECEIVER_BYTES)
        if state.simulated == self._simulated or state.state == "offline":
            self._service, self._service_heard_tai_ns = state, tai_ns
            self._recordings = list(map(self._with_known_folders, state.recordings)) or self._recordings
            if state.state == "offline":
                self._service_due_tai_ns = min(self._service_due_tai_ns, tai_ns + _RECONNECT_NS)
            else:
                self._service_due_tai_ns = tai_ns + _SERVICE_SILENCE_NS

    def has_lock(self, settings: Settings) -> bool:
        """Whether `locked` means anything.

        SatDump's lock is not forgotten, however many passes go unheard. rigctl gives none, so stored locks
        are another receiver's. A receiver that publishes for itself may have been changed for a meter.
        """
        section, stored_s = settings.receiver, self._stored_locked_s
        is_remembered = {"satdump": bool(stored_s), "rigctld": False, "none": any(stored_s)}[section.signal]
        return self._has_locked or section.has_lock or is_remembered

    def expects_readings(self, settings: Settings) -> bool:
        """Whether there is a receiver, so that its silence is a fault. A rehearsal needs none."""
        is_declared = settings.receiver.has_lock or settings.receiver.signal != "none"
        return self._last is not None or (is_declared and not self._simulated)

    def recorder_is_down(self, settings: Settings, tai_ns: int) -> bool:
        """Whether there should be a recorder and none is running, or the radio is not being tuned.

        A wide signal can be had without tuning, so a receiver that can lock is left to speak for itself.
        """
        section, service, is_silent = settings.receiver, self._service, self._service_is_silent(tai_ns)
        has_failed = service is not None and service.state == "failed"
        if section.command and (is_silent or has_failed or self._idle_since_tai_ns is not None):
            return True
        is_untuned = is_silent or (service is not None and service.untuned)
        return bool(section.rigctld) and is_untuned and not self.has_lock(settings)

    def recording_of(self, satellite: str, start: str, stop: str) -> Recording | None:
        """The latest recording of a contact. Both services' times sort as text."""
        own = (each for each in self._recordings if each.satellite == satellite)
        return next((each for each in own if each.start < stop and start < each.stop), None)

    def update(self, served: ActiveContact | None, now: Snapshot) -> None:
        """Time a missing signal. One is expected while the dish serves a satellite that transmits."""
        settings, online, tai_ns = now.settings, now.online, now.tai_ns
        is_expected = served is not None and _transmits(served, tai_ns)
        if not online:  # then silence says nothing of the receiver
            self._service_due_tai_ns, self._offline_tai_ns = tai_ns + _SERVICE_SILENCE_NS, tai_ns
        is_idle = is_expected and bool(settings.receiver.command) and self._service_is_idle()
        self._idle_since_tai_ns = (self._idle_since_tai_ns or tai_ns) if is_idle else None
        if not (is_expected and online):
            self._missing_since_tai_ns = None
        elif self._is_missing(settings, tai_ns):
            self._missing_since_tai_ns, self._missed_tai_ns = self._missing_since_tai_ns or tai_ns, tai_ns
        elif (tai_ns - self._missed_tai_ns) / SECOND_NS >= _REGAINED_S:
            self._missing_since_tai_ns = None

    def status(self, settings: Settings, tai_ns: int) -> SignalStatus | None:
        """The `signal` of the status message."""
        if not self.expects_readings(settings):
            return None
        missing_s = self._missing_s(tai_ns) if self._is_missing(settings, tai_ns) else None
        if reading := self._fresh(tai_ns):
            return SignalStatus(
                round(reading.level_db, 2), reading.locked, self.has_lock(settings), missing_s
            )
        return SignalStatus(None, False, self.has_lock(settings), missing_s)

    def faults(self, now: Snapshot) -> dict[AlarmCode, str | None]:
        """The message of each of the receiver's alarms that should stand, and None for the others."""
        tai_ns = now.tai_ns
        section, is_silent = now.settings.receiver, self._service_is_silent(tai_ns)
        reported = self._service.faults if self._service and not is_silent else {}
        faults = {code: reported.get(code) for code in _SERVICE_ALARMS}
        faults |= {AlarmCode.NO_SIGNAL: None, AlarmCode.RECEIVER_OFFLINE: None}
        if is_silent and (section.command or section.rigctld or section.signal != "none"):
            faults[AlarmCode.RECEIVER_OFFLINE] = "The receiver service is not heard, so nothing is recorded."
        elif self._idle_since_tai_ns and tai_ns - self._idle_since_tai_ns >= _IDLE_ALARM_NS:
            faults[AlarmCode.RECORDER_FAILED] = (
                "The receiver service is heard, but is not recording this contact. "
                "Reload it if receiver.command is new, and check its clock and that it may read `contact`."
            )
        if (self._missing_s(tai_ns) or 0) >= NO_SIGNAL_S:
            lack = "has not locked" if self._fresh(tai_ns) else "has sent no reading"
            name = now.target or "the satellite"
            faults[AlarmCode.NO_SIGNAL] = f"No signal from {name}: the receiver {lack} for {NO_SIGNAL_S:g} s."
        return faults

    def _missing_s(self, tai_ns: int) -> float | None:
        since_tai_ns = self._missing_since_tai_ns
        return None if since_tai_ns is None else round((tai_ns - since_tai_ns) / SECOND_NS, 1)

    def _is_missing(self, settings: Settings, tai_ns: int) -> bool:
        if reading := self._fresh(tai_ns):
            return self.has_lock(settings) and not reading.locked
        return self.expects_readings(settings)

    def _fresh(self, tai_ns: int) -> Signal | None:
        """The last reading, unless the next is overdue."""
        limit_s = min(max(_SILENCE_S, 2 * self._interval_s), _LONGEST_SILENCE_S)
        return self._last if (tai_ns - self._arrived_tai_ns) / SECOND_NS <= limit_s else None

    def _with_known_folders(self, new: Recording) -> Recording:
        """A service that is restarted in mid-pass does not know the folders of the one before it."""
        if (old := self.recording_of(new.satellite, new.start, new.stop)) is None:
            return new
        known = dict.fromkeys([*old.earlier_folders, old.folder, *new.earlier_folders])
        earlier = [folder for folder in known if folder and folder != new.folder]
        return replace(new, earlier_folders=earlier[-_MOST_FOLDERS:])

    def _service_is_idle(self) -> bool:
        is_current = self._service_heard_tai_ns > self._offline_tai_ns + _RETAINED_NS
        return is_current and self._service is not None and self._service.state == "idle"

    def _service_is_silent(self, tai_ns: int) -> bool:
        return not self._simulated and tai_ns > self._service_due_tai_ns


def _transmits(served: ActiveContact, tai_ns: int) -> bool:
    contact, (start_tai_ns, stop_tai_ns) = served.contact, served.span
    is_downlink = served.is_satellite and contact.follows_orbit
    return is_downlink and start_tai_ns <= tai_ns < stop_tai_ns and not contact.in_outage(tai_ns)
