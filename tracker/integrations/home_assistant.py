"""Home Assistant's MQTT discovery: one device a station, fed from a slow topic of its own."""

from typing import Any

from tracker.control.timer import Timer
from tracker.protocol.codec import encode
from tracker.protocol.messages import ClockMessage, Command, Message, Schedule, Status, topic
from tracker.protocol.reports import RecentReports, Report
from tracker.protocol.status_text import next_pass, offset_size_deg, signal_state
from tracker.settings.settings import Settings

STATE_LEAF = "home_assistant"
STATE_PERIOD_S = 5.0  # Home Assistant writes every change to its database
_MAX_STATE_CHARACTERS = 255  # it refuses longer states

_ANGLE = {"unit_of_measurement": "°", "suggested_display_precision": 2}
_MEASUREMENT = {"state_class": "measurement", "suggested_display_precision": 3}
_SENSORS: dict[str, dict[str, Any]] = {
    "mode": {"name": "Mode", "icon": "mdi:satellite-uplink"},
    "state": {"name": "Control", "icon": "mdi:state-machine"},
    "target": {"name": "Target", "icon": "mdi:satellite-variant"},
    "az_deg": {"name": "Azimuth", "icon": "mdi:compass-outline", **_ANGLE},
    "el_deg": {"name": "Elevation", "icon": "mdi:angle-acute", **_ANGLE},
    "error_deg": {"name": "Pointing error", "icon": "mdi:target", **_ANGLE, **_MEASUREMENT},
    "level_db": {
        "name": "Signal level",
        "unit_of_measurement": "dB",
        **_MEASUREMENT,
        "suggested_display_precision": 1,
    },
    "signal": {"name": "Signal", "icon": "mdi:signal"},
    "order": {"name": "Standing order", "icon": "mdi:hand-back-right-outline"},
    "offset_deg": {"name": "Standing offset", "icon": "mdi:crosshairs-question", **_ANGLE},
    "autotrack_deg": {"name": "Autotrack correction", "icon": "mdi:crosshairs-gps", **_ANGLE, **_MEASUREMENT},
    "lost_s": {
        "name": "Lost in the last pass",
        "unit_of_measurement": "s",
        "icon": "mdi:timer-alert-outline",
    },
    "lost_cause": {"name": "Cause of that loss", "icon": "mdi:help-circle-outline"},
    "clock_state": {"name": "Clock", "icon": "mdi:clock-check-outline"},
    "clock_offset_s": {"name": "Clock offset", "unit_of_measurement": "s", **_MEASUREMENT},
    "next_pass": {"name": "Next pass", "device_class": "timestamp"},
    "next_satellite": {"name": "Next satellite", "icon": "mdi:satellite-variant"},
    "alarm_text": {"name": "Alarm text", "icon": "mdi:alert-outline"},
}
_BUTTONS = {"stow": "mdi:arrow-collapse-up", "stop": "mdi:stop", "auto": "mdi:play"}


class SensorState(Message, frozen=True):
    """The values of Home Assistant's sensors. Every field is always there: null makes a sensor unknown."""

    mode: str
    state: str
    target: str | None
    az_deg: float | None
    el_deg: float | None
    error_deg: float | None
    level_db: float | None
    signal: str | None
    order: str | None
    offset_deg: float
    autotrack_deg: float | None
    lost_s: float | None
    lost_cause: str | None
    clock_state: str | None
    clock_offset_s: float | None
    next_pass: str | None
    next_satellite: str | None
    alarm: bool
    alarm_text: str | None


class HomeAssistant:
    """Follows a station's messages, and says when Home Assistant's sensors are due a new state."""

    def __init__(self, speed: float | None) -> None:
        self._period_s = STATE_PERIOD_S * (speed or 1.0)
        self._timer = Timer()
        self._status: Status | None = None
        self._schedule: Schedule | None = None
        self._report: Report | None = None

    def announce(self, settings: Settings) -> tuple[str, bytes]:
        """The discovery topic and payload. A state follows at once, so that no sensor stays unknown."""
        self._timer.expire()
        return discovery(settings)

    def on_message(self, message: object, tai_ns: int) -> SensorState | None:
        """The state to publish, if one is due. Each `status` is followed by a `clock`, which completes it."""
        if isinstance(message, Status):
            self._status = message
        elif isinstance(message, Schedule):
            self._schedule = message
        elif isinstance(message, RecentReports) and message.reports:
            self._report = message.reports[0]
        elif isinstance(message, ClockMessage) and self._status and self._timer.due(self._period_s, tai_ns):
            return state(self._status, message, self._schedule, self._report)
        return None


def discovery(settings: Settings) -> tuple[str, bytes]:
    """The topic and payload that announce the station. Publish it retained."""
    from importlib.metadata import version  # slow to import, and most stations have no need of it

    # Discovery topics allow no dots. Doubling underscores keeps "a.b" and "a_b" apart.
    device_id = "tracker_" + settings.name.replace("_", "__").replace(".", "_-")
    reading = {"state_topic": topic(settings.name, STATE_LEAF), "expire_after": round(6 * STATE_PERIOD_S)}
    components: dict[str, dict[str, Any]] = {
        key: {"platform": "sensor", "value_template": f"{{{{ value_json.{key} }}}}", **reading, **sensor}
        for key, sensor in _SENSORS.items()
    }
    components["alarm"] = {
        "platform": "binary_sensor",
        "name": "Alarm",
        "device_class": "problem",
        "value_template": "{{ 'ON' if value_json.alarm else 'OFF' }}",
        **reading,
    }
    for action, icon in _BUTTONS.items():
        components[action] = {
            "platform": "button",
            "name": action.capitalize(),
            "icon": icon,
            "command_topic": topic(settings.name, "command"),
            "payload_press": encode(Command(action)).decode(),
            "qos": 1,
        }
    payload = {
        "device": {"identifiers": [device_id], "name": settings.name, "model": "Antenna tracker"},
        "origin": {"name": "tracker", "sw_version": version("tracker")},
        "availability_topic": topic(settings.name, "availability"),
        "components": {key: {**part, "unique_id": f"{device_id}_{key}"} for key, part in components.items()},
    }
    return f"homeassistant/device/{device_id}/config", encode(payload)


def state(
    status: Status, clock: ClockMessage | None, schedule: Schedule | None, report: Report | None = None
) -> SensorState:
    """The sensors' values, from the station's latest messages."""
    direction = status.actual or status.commanded
    coming = next_pass(schedule, status.time)
    return SensorState(
        mode=status.mode,
        state=status.state,
        target=_short(status.target),
        az_deg=round(direction.az_deg, 2) if direction else None,
        el_deg=round(direction.el_deg, 2) if direction else None,
        error_deg=None if status.error_deg is None else round(status.error_deg, 3),
        level_db=status.signal.level_db if status.signal else None,
        signal=signal_state(status.signal) if status.signal else None,
        order=status.order,
        offset_deg=round(offset_size_deg(status), 3),
        autotrack_deg=round(status.autotrack.error_deg, 3) if status.autotrack else None,
        lost_s=report.lost_s if report else None,
        lost_cause=next(iter(report.causes or ()), None) if report else None,
        clock_state=clock.state if clock else None,
        clock_offset_s=round(clock.offset_s, 3) if clock else None,
        next_pass=coming.start if coming else None,
        next_satellite=_short(coming.satellite) if coming else None,
        alarm=bool(status.alarms),
        alarm_text=_short(" ".join(f"{alarm.message} {alarm.cure}" for alarm in status.alarms)),
    )


def _short(text: str | None) -> str | None:
    return text[:_MAX_STATE_CHARACTERS] if text else None
