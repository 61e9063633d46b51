"""Readings of the status and the schedule that the page, the metrics, Home Assistant and `ctl` share."""

import math

from tracker.protocol.messages import Schedule, ScheduledPass, SignalStatus, Status


def offset_size_deg(status: Status) -> float:
    """Return the angle on the sky by which the operator's offset moves the beam."""
    if status.offset is None:
        return 0.0
    el_deg = status.commanded.el_deg if status.commanded else 0.0
    return math.hypot(status.offset.az_deg * math.cos(math.radians(el_deg)), status.offset.el_deg)


def signal_state(signal: SignalStatus) -> str:
    """Return a word or two for what the receiver says."""
    if signal.missing_s is not None:
        return "no signal"
    if signal.level_db is None:
        return "no readings"
    if not signal.has_lock:
        return "level only"
    return "locked" if signal.locked else "unlocked"


def next_pass(schedule: Schedule | None, time: str) -> ScheduledPass | None:
    """Return the first scheduled pass to start after `time`. The daemon's times sort as text."""
    if schedule is None:
        return None
    coming = (entry for entry in schedule.passes if entry.start > time)
    return min(coming, key=lambda entry: entry.start, default=None)
