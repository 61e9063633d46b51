"""The data that a page gets: a verdict on every station, and the changes to the station that it shows."""

from itertools import takewhile
from typing import Any, Literal

import msgspec

from tracker.dashboard.board import MAX_HELD_BYTES, MAX_STATIONS, NOTICE_S, Board, Health, StationRecord
from tracker.dashboard.outline import LEAVES, outline
from tracker.protocol.codec import encode
from tracker.protocol.messages import (
    Alarm,
    ClockMessage,
    Info,
    Pointing,
    RotatorState,
    Schedule,
    SignalStatus,
    Status,
)
from tracker.protocol.status_text import next_pass, offset_size_deg

Level = Literal["good", "idle", "warn", "bad", "unknown"]

_SILENT: dict[Health, tuple[Level, str]] = {
    "offline": ("bad", "Offline"),
    "stale": ("bad", "No fresh data"),
    "unknown": ("unknown", "Unknown"),
}
_HELD: dict[str, tuple[Level, str]] = {
    "stopped": ("bad", "Stopped"),
    "wind": ("warn", "Wind stow"),
    "clock": ("warn", "Clock hold"),
    "maintenance": ("idle", "Maintenance"),
    "offline": ("idle", "Connecting"),  # said by a daemon that has only just reached the broker
    "closing": ("warn", "Shutting down"),
}
_MODES = {"slew": "Slewing", "hold": "Holding", "stow": "Stowed", "track": "Tracking"}
_ARRIVED_DEG = 1.0
_FULL = (
    f"The broker holds more than is kept here ({MAX_STATIONS} stations, {MAX_HELD_BYTES // 10**6} MB),"
    " so some is left out. Clear the retained topics of unused names, and restart the dashboard."
)


def verdict(health: Health, station: StationRecord) -> tuple[Level, str]:
    """Return a level and a few words that say whether the dish is on the satellite.

    "On target" needs fresh feedback from the rotator, and the receiver's agreement if there is one.
    """
    status, info, clock = station.status, station.get("info", Info), station.get("clock", ClockMessage)
    if health != "live" or status is None:
        return _SILENT.get(health, _SILENT["unknown"])
    if status.state in _HELD:
        return _HELD[status.state]
    if status.error_deg is not None and info:
        # The error is from where the satellite is believed to be, and two things put that in doubt.
        if any(each and each.state == "searching" for each in (status.time_bias, status.autotrack)):
            return "warn", "Searching"
        if status.error_deg > info.half_beam_deg:
            return "bad", "Off target"
        signal = status.signal
        if signal and signal.missing_s is not None:
            return "bad", "No signal"
        if not (signal and signal.locked):  # a lock settles both of these doubts
            if offset_size_deg(status) > info.half_beam_deg:
                return "warn", "Offset"
            if clock and clock.state == "bad":
                return "warn", "Time in doubt"
        agrees = signal is None or (signal.level_db is not None and (signal.locked or not signal.has_lock))
        if status.error_measured and agrees:
            return "good", "On target"
    if status.mode == "stow" and not _is_at_rest(status, station.get("pointing", Pointing)):
        return "idle", "Stowing"
    return "idle", _MODES.get(status.mode, "Unknown mode")


def _is_at_rest(status: Status, setpoint: Pointing | None) -> bool:
    if setpoint is None or (status.following_error_deg or 0.0) > _ARRIVED_DEG:
        return False
    return setpoint.still


def overview(board: Board, now_s: float) -> bytes:
    """Return the summary of every station, as JSON."""
    return encode([_summary(board, station, now_s) for _, station in sorted(board.stations.items())])


def update(board: Board, name: str, since: int, now_s: float) -> dict[str, Any]:
    """Return all that a page needs but the overview.

    `since` is the board's version when this page last asked about this station. A page that shows no
    station gets the outlines that have changed.
    """
    station = board.stations.get(name)
    return {
        "broker_problem": None if board.connected else board.broker_problem,
        "notice": _FULL if board.has_overflowed else None,
        "station": _changes(board, station, since, now_s) if station else None,
        "outlines": {} if station else _outlines(board, since),
    }


def _outlines(board: Board, since: int) -> dict[str, Any]:
    outlines = {}
    for name, station in board.stations.items():
        versions = [station.parts[leaf].version for leaf in LEAVES if leaf in station.parts]
        if max([station.first_version, *versions]) > since:
            outlines[name] = outline(station)
    return outlines


def _changes(board: Board, station: StationRecord, since: int, now_s: float) -> dict[str, Any]:
    whole = since < station.first_version
    since = 0 if whole else since
    samples = list(takewhile(lambda sample: sample.version > since, reversed(station.history)))
    complaint = None
    if station.last_error:
        error_s, text = station.last_error
        if now_s - error_s < NOTICE_S:
            complaint = text
    return {
        "summary": _summary(board, station, now_s),
        "whole": whole,
        "parts": {
            leaf: msgspec.Raw(part.json) for leaf, part in station.parts.items() if part.version > since
        },
        "errors": [(sample.time, sample.error_deg, sample.measured) for sample in reversed(samples)],
        "signals": [
            _signal_point(sample.time, sample.signal) for sample in reversed(samples) if sample.signal
        ],
        "complaint": complaint,
    }


def _signal_point(time: str, signal: SignalStatus) -> tuple[str, float | None, float | None]:
    """Return the time, the level, and 1 or 0 for the lock, as in a report's trace."""
    return time, signal.level_db, float(signal.locked) if signal.has_lock else None


def _summary(board: Board, station: StationRecord, now_s: float) -> dict[str, Any]:
    health, status, info = board.health(station, now_s), station.status, station.get("info", Info)
    level, text = verdict(health, station)
    summary: dict[str, Any] = {"name": station.name, "health": health, "level": level, "verdict": text}
    if status is None:
        return summary
    clock = station.get("clock", ClockMessage)
    coming = next_pass(station.get("schedule", Schedule), status.time)
    return summary | {
        "age_s": None if station.received_s is None else round(now_s - station.received_s, 3),
        "time": status.time,
        "speed": status.speed,
        "simulated": status.simulated,
        "target": status.target and status.target[:80],
        "error_deg": status.error_deg,
        "half_beam_deg": info.half_beam_deg if info else None,
        "signal": status.signal,
        "direction": status.actual or status.commanded,
        "sun": status.sun,
        "order": _standing_order(status),
        "offset": status.offset,
        "controller": rotator.state[:20] if (rotator := station.get("rotator/state", RotatorState)) else None,
        "clock": clock.state if clock else None,
        "alarms": len(status.alarms),
        "alarm": _brief(status.alarms[0]) if status.alarms else None,
        "next": {"satellite": coming.satellite[:80], "start": coming.start[:40]} if coming else None,
    }


def _standing_order(status: Status) -> str | None:
    if status.order:
        return status.order[:20]
    return "manual" if status.state == "manual" else None  # an older daemon does not say which


def _brief(alarm: Alarm) -> str:
    return alarm.code[:40].replace("_", " ")
