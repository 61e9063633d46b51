"""The latest messages of every station on the broker, kept within fixed bounds of memory.

It does no I/O. `now_s` is a reading of any monotonic clock.
"""

from collections import deque
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import msgspec
from msgspec.structs import replace

from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.protocol import codec, messages
from tracker.protocol.messages import (
    ClockMessage,
    Doppler,
    Info,
    Plan,
    Pointing,
    RotatorState,
    Schedule,
    SignalStatus,
    Status,
)
from tracker.protocol.receiver import MAX_RECEIVER_BYTES, ReceiverState
from tracker.protocol.reports import RecentReports, Report
from tracker.sky.horizon import Horizon

MAX_STATIONS = 200
MAX_HELD_BYTES = 32_000_000
MAX_NAME = 64
MAX_ROWS = 500  # of each list in a schedule
HISTORY_SAMPLES = 1800
STALE_S = 5.0
NOTICE_S = 60.0  # how long a fault that is over stays in view

_KINDS: dict[str, tuple[type[msgspec.Struct], int]] = {
    "status": (Status, 64_000),
    "info": (Info, 256_000),
    "plan": (Plan, 256_000),
    "clock": (ClockMessage, 16_000),
    "schedule": (Schedule, 4_000_000),
    "report": (Report, 64_000),
    "reports": (RecentReports, 128_000),
    "rotator/state": (RotatorState, 16_000),
    "receiver/state": (ReceiverState, MAX_RECEIVER_BYTES),
    "pointing": (Pointing, 4_096),
    "doppler": (Doppler, 4_096),
}
_STREAMS = ("pointing", "doppler")
TOPICS = [messages.topic("+", leaf) for leaf in ("availability", *_KINDS)]

Health = Literal["live", "stale", "offline", "unknown"]
M = TypeVar("M", bound=msgspec.Struct)


class HistorySample(NamedTuple):
    """The worst pointing error and tick lateness, and the last signal, in one second of a station's clock."""

    version: int
    received_s: float
    second: int
    time: str
    error_deg: float | None
    measured: bool
    lateness_s: float | None
    signal: SignalStatus | None


@dataclass(frozen=True)
class LatestMessage:
    """The last message on a topic. `message` is None once the topic has been emptied."""

    version: int
    message: msgspec.Struct | None
    json: bytes


class StationRecord:
    """What the dashboard knows of one station: its latest messages and its recent history."""

    def __init__(self, name: str, version: int, now_s: float) -> None:
        self.name = name
        self.first_version = version  # a page that is older than this must start again
        self.known_since_s = now_s
        self.parts: dict[str, LatestMessage] = {}
        self.online: bool | None = None
        self.received_s: float | None = None  # a retained status may be of any age, so it does not count
        self.history: deque[HistorySample] = deque(maxlen=HISTORY_SAMPLES)
        self.last_error: tuple[float, str] | None = None

    def get(self, leaf: str, kind: type[M]) -> M | None:
        """Return the last message on a topic, or None if there is none of this kind."""
        part = self.parts.get(leaf)
        if part and isinstance(part.message, kind):
            return part.message
        return None

    @property
    def status(self) -> Status | None:
        return self.get("status", Status)

    def is_fresh(self, now_s: float) -> bool:
        """Return whether a status that was not retained came in the last `STALE_S`."""
        return self.received_s is not None and now_s - self.received_s <= STALE_S

    def is_empty(self) -> bool:
        """Return whether all of the station's retained topics have been emptied."""
        retained = (part for leaf, part in self.parts.items() if leaf not in _STREAMS)
        return self.online is None and all(part.message is None for part in retained)


class Board:
    """The records of all stations.

    `version` rises with each change of a message, so that a page can ask for only what is newer than it has.
    """

    def __init__(self) -> None:
        self.stations: dict[str, StationRecord] = {}
        self.version = 0
        self.connected = False
        self.broker_problem = "Connecting."
        self.ignored = 0
        self.has_overflowed = False  # something was turned away for lack of room
        self._connected_s = 0.0
        self._held_bytes = 0

    def set_connected(self, connected: bool, reason: str | None, now_s: float) -> None:
        """Record that the broker was connected, or why it was not."""
        self.connected, self.broker_problem = connected, "" if connected else reason or ""
        if connected:
            self._connected_s = now_s
            # Nobody tells us of a topic that was emptied meanwhile. A plan that stands comes again.
            for station in self.stations.values():
                self._set_latest(station, "plan", None, b"null")

    def health(self, station: StationRecord, now_s: float) -> Health:
        """Return whether a station is live, stale or offline, or unknown if it is too soon to tell.

        Without the broker, every station is unknown.
        """
        if not self.connected:
            return "unknown"
        if station.online is False:
            return "offline"
        if station.is_fresh(now_s):
            return "live"
        waited_s = now_s - max(self._connected_s, station.known_since_s)
        return "unknown" if waited_s <= STALE_S else "stale"

    def on_message(self, topic: str, payload: bytes, retained: bool, now_s: float) -> None:
        """Store one message from the broker. One that is invalid or over a limit is counted and ignored."""
        root, _, rest = topic.partition("/")
        name, _, leaf = rest.partition("/")
        if root != "tracker" or (leaf != "availability" and leaf not in _KINDS):
            return
        station = self.stations.get(name)
        if leaf in _STREAMS and (retained or station is None):
            return
        try:
            if not payload:
                self._empty(station, leaf)
            elif leaf == "availability":
                if payload not in (b"online", b"offline"):
                    raise InputError("It must be online or offline.")
                (station or self._admit(name, not retained, now_s)).online = payload == b"online"
            else:
                message = _read(leaf, payload)
                self._store(station or self._admit(name, not retained, now_s), leaf, message, retained, now_s)
        except InputError as error:
            self.ignored += 1
            if station:
                station.last_error = (now_s, f"A message on {topic} was ignored. {str(error)[:300]}")

    def _store(
        self, station: StationRecord, leaf: str, message: msgspec.Struct, retained: bool, now_s: float
    ) -> None:
        json = codec.encode(message)
        old = station.parts.get(leaf)
        # Room is kept for statuses, so that a flood of schedules blinds nobody.
        room_bytes = MAX_HELD_BYTES - self._held_bytes + (len(old.json) if old else 0)
        if len(json) > room_bytes and leaf != "status":
            self.has_overflowed = True
            raise InputError("The dashboard's memory for messages is full.")
        if isinstance(message, Status):
            self._add_to_history(station, message, retained, now_s)
        self._set_latest(station, leaf, message, json)

    def _add_to_history(self, station: StationRecord, status: Status, retained: bool, now_s: float) -> None:
        """Note a status's arrival, and merge it into the sample for its second."""
        second = parse_time(status.time) // SECOND_NS
        history, before = station.history, station.status
        if retained:
            if before is None or before.time != status.time:
                station.received_s = None
            return
        station.received_s = now_s
        self.version += 1
        if history and (second < history[-1].second or (before and before.simulated != status.simulated)):
            history.clear()
            station.first_version = self.version
        sample = HistorySample(
            self.version,
            now_s,
            second,
            status.time,
            status.error_deg,
            status.error_measured,
            status.tick_lateness_s,
            status.signal,
        )
        if history and history[-1].second == second:
            last = history.pop()
            worst = max(last, sample, key=lambda each: each.error_deg or -1)
            lateness_s = max(last.lateness_s or 0.0, sample.lateness_s or 0.0)
            sample = worst._replace(lateness_s=lateness_s, signal=status.signal)
        history.append(sample)

    def _set_latest(
        self, station: StationRecord, leaf: str, message: msgspec.Struct | None, json: bytes
    ) -> None:
        old = station.parts.get(leaf)
        self._held_bytes += len(json) - (len(old.json) if old else 0)
        self.version += 1
        station.parts[leaf] = LatestMessage(self.version, message, json)

    def _empty(self, station: StationRecord | None, leaf: str) -> None:
        if station is None:
            return
        if leaf == "availability":
            station.online = None
        else:
            self._set_latest(station, leaf, None, b"null")
        if leaf == "status":
            station.received_s = None
        if station.is_empty():
            self._forget(station)

    def _admit(self, name: str, live: bool, now_s: float) -> StationRecord:
        """Add a record for a new station, or raise InputError if its name is invalid or there is no room."""
        if not (0 < len(name) <= MAX_NAME and name.isprintable()):
            raise InputError("That is no station's name.")
        if len(self.stations) >= MAX_STATIONS:
            self.has_overflowed = True
            # A live station replaces a silent one, by preference one that was never live.
            silent = [each for each in self.stations.values() if live and not each.is_fresh(now_s)]
            if not silent:
                raise InputError("There are too many stations.")
            self._forget(min(silent, key=lambda each: (each.received_s is not None, each.first_version)))
        self.version += 1
        self.stations[name] = StationRecord(name, self.version, now_s)
        return self.stations[name]

    def _forget(self, station: StationRecord) -> None:
        self._held_bytes -= sum(len(part.json) for part in station.parts.values())
        del self.stations[station.name]


def _read(leaf: str, payload: bytes) -> msgspec.Struct:
    message = codec.decode(payload, *_KINDS[leaf])
    if isinstance(message, Status | Schedule):
        parse_time(message.time[:40])
        message = replace(message, time=message.time[:40])
    if isinstance(message, Schedule):
        lists = ("passes", "dropped", "maintenance", "orbits")
        message = replace(message, **{key: getattr(message, key)[:MAX_ROWS] for key in lists})
    if isinstance(message, Info) and message.horizon:
        message = replace(message, horizon=_in_order(message.horizon))
    if isinstance(message, Plan) and not _is_shallow(message.budget, 6):
        raise InputError("Its budget is nested too deeply.")
    return message


def _in_order(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return a mask's corners clockwise from north. An older daemon sends them as its settings list them."""
    az_deg, el_deg = zip(*points, strict=True)
    if list(az_deg) == sorted(az_deg) and az_deg[0] >= 0 and az_deg[-1] < 360 and len(set(az_deg)) < 3:
        return points  # they are in order, but too few to prove it
    horizon = Horizon(az_deg, el_deg)
    return list(zip(horizon.az_deg, horizon.el_deg, strict=True))


def _is_shallow(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return True
    items = value.values() if isinstance(value, dict) else value
    return levels > 0 and all(_is_shallow(item, levels - 1) for item in items)
