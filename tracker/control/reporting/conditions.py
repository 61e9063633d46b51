"""What the station's state and alarms mean for the seconds of a contact."""

from collections.abc import Collection

from tracker.control.active_contact import ActiveContact
from tracker.control.reception.monitor import ReceiverMonitor
from tracker.control.scoring.tally import Conditions
from tracker.control.snapshot import Snapshot
from tracker.control.state import OperatingState
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.reports import Cause

_BY_STATE = {
    OperatingState.STOPPED: Cause.STOP,
    OperatingState.CLOSING: Cause.DAEMON_DOWN,
    OperatingState.OFFLINE: Cause.BROKER_DOWN,
    OperatingState.WIND: Cause.WIND,
    OperatingState.MAINTENANCE: Cause.MAINTENANCE,
    OperatingState.CLOCK: Cause.CLOCK,
}
# These count only while no trajectory serves the contact.
_BY_ALARM = {
    AlarmCode.ROTATOR_STALL: Cause.ROTATOR,
    AlarmCode.ROTATOR_REFUSING: Cause.ROTATOR,
    AlarmCode.NO_PATH: Cause.MASK,
    AlarmCode.PLANNER_FAILED: Cause.DAEMON_DOWN,
}
_ROTATOR_FAULTS = (
    AlarmCode.ROTATOR_SILENT,
    AlarmCode.ROTATOR_FEEDBACK,
    AlarmCode.ROTATOR_STALL,
    AlarmCode.ROTATOR_REFUSING,
)


def conditions_of(
    now: Snapshot,
    active: ActiveContact | None,
    bias_s: float,
    alarm_codes: Collection[str],
    receiver: ReceiverMonitor,
) -> Conditions:
    """The conditions of a contact that is due. `active` is None if an order has put another in its place."""
    time_bias = active.time_bias(bias_s) if active else None
    autotrack = active.autotrack(bias_s) if active else None
    states = {each.state for each in (time_bias, autotrack) if each}
    is_unlocked = now.signal is not None and now.signal.has_lock and not now.signal.locked
    return Conditions(
        _interruption(now, active, alarm_codes),
        searching="searching" in states or ("confirming" in states and is_unlocked),
        rotator_faulty=any(code in alarm_codes for code in _ROTATOR_FAULTS),
        clock_bad=now.clock.state == "bad",
        recorder_down=receiver.recorder_is_down(now.settings, now.tai_ns),
        on_peak=autotrack is not None and autotrack.state == "locked",
    )


def _interruption(now: Snapshot, active: ActiveContact | None, alarm_codes: Collection[str]) -> Cause | None:
    if now.stopped and now.stop_fault:
        return Cause.ROTATOR
    if now.state in _BY_STATE:
        return _BY_STATE[now.state]
    if active is None or now.order in ("stow", "goto"):
        return Cause.MANUAL_ORDER
    is_unwatched = now.reading is None and not (now.signal and now.signal.locked)
    if is_unwatched and AlarmCode.ROTATOR_REFUSING in alarm_codes:
        return Cause.ROTATOR
    if now.target is None:
        return next((cause for code, cause in _BY_ALARM.items() if code in alarm_codes), None)
    return None
