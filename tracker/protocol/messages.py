"""Every MQTT payload, as a typed record. Times are ISO 8601 text, in UTC."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from tracker.errors import InputError
from tracker.protocol.latches import Latches

AxisAngle = Annotated[float, Meta(ge=-1080, le=1080)]
CommandId = str | int | float
ClockState = Literal["ok", "holdover", "unverified", "bad"]


def topic(station: str, leaf: str) -> str:
    """Return the full name of a station's topic. `leaf` is the part after the station's name."""
    return f"tracker/{station}/{leaf}"


class Message(msgspec.Struct, frozen=True, omit_defaults=True):
    """The base of every payload.

    A field with a default is left out while it has that value. Readers ignore unknown fields.
    """


class AxisMessage(Message, frozen=True, kw_only=True):
    """A message with axis angles: `az_deg` and `el_deg`, or `x_deg` and `y_deg` on an X-Y mount."""

    az_deg: AxisAngle | None = None
    el_deg: AxisAngle | None = None
    x_deg: AxisAngle | None = None
    y_deg: AxisAngle | None = None
    simulated: bool = False

    def axes_deg(self, axis_names: tuple[str, str]) -> tuple[float, float]:
        """Return the angles of these two axes, or raise InputError if one is missing."""
        first, second = (getattr(self, f"{name}_deg") for name in axis_names)
        if first is None or second is None:
            raise InputError(f"This mount needs {axis_names[0]}_deg and {axis_names[1]}_deg.")
        return first, second


def axis_fields(
    axis_names: tuple[str, str], values: tuple[float, float], unit: str = "deg"
) -> dict[str, Any]:
    """Return two axes' values as keyword arguments for an AxisMessage. `unit` is "deg" or "rate_deg_s"."""
    return {f"{name}_{unit}": round(value, 6) + 0.0 for name, value in zip(axis_names, values, strict=True)}


class Pointing(AxisMessage, frozen=True):
    """A setpoint: be at these axis angles and rates at `time`. Do not act on it after `expires`.

    While it says `stopped`, finish braking along the setpoints, but never set off towards one.
    `placed` is when an operator last said that the dish had been put at stow by hand.
    """

    seq: int
    time: str
    expires: str
    mode: Literal["slew", "track", "hold", "stow"]
    target: str | None
    az_rate_deg_s: float | None = None
    el_rate_deg_s: float | None = None
    x_rate_deg_s: float | None = None
    y_rate_deg_s: float | None = None
    stopped: bool = False
    placed: str | None = None

    @property
    def still(self) -> bool:
        """Whether every rate is zero or absent."""
        return not any((self.az_rate_deg_s, self.el_rate_deg_s, self.x_rate_deg_s, self.y_rate_deg_s))


class Position(AxisMessage, frozen=True):
    """The rotator's measured axis angles at `time`. Without `time`, they count as measured on arrival."""

    time: str | None = None


class RotatorState(Message, frozen=True):
    """What the controller is doing, why it refuses setpoints if it does, and what it has measured of itself.

    `state` is `following`, `idle`, `refusing`, `stopped`, `stowing`, `fault` or `offline`. `reason` is one
    word for a program, and `detail` says the same to a person, with the cure. `delay_s` is how far ahead of
    the present the controller needs its setpoints. `step_deg` is the step of its goals and readings.
    """

    state: str
    time: str | None = None
    reason: str | None = None
    detail: str | None = None
    delay_s: Annotated[float, Meta(ge=0, le=3600)] | None = None
    step_deg: Annotated[float, Meta(ge=0, le=90)] | None = None
    period_s: Annotated[float, Meta(ge=0, le=3600)] | None = None  # between goals, and between readings
    deadband_deg: Annotated[float, Meta(ge=0, le=90)] = 0.0
    model: str | None = None
    travel_deg: tuple[tuple[float, float], tuple[float, float]] | None = None  # least and most, of each axis
    axes_deg: tuple[AxisAngle, AxisAngle] | None = None  # by reckoning, when it refuses or has stowed
    latches: Latches | None = None
    simulated: bool = False


class Weather(Message, frozen=True):
    """A reading from the site's weather station. Every field is optional."""

    time: str | None = None
    wind_m_s: Annotated[float, Meta(ge=0)] | None = None
    temperature_c: float | None = None
    pressure_hpa: float | None = None
    humidity_pct: float | None = None


class Signal(Message, frozen=True):
    """A reading from the receiver. `level_db` may be against any fixed reference."""

    time: str
    level_db: Annotated[float, Meta(ge=-1000, le=1000)]
    locked: bool
    doppler_hz: Annotated[float, Meta(ge=-1e9, le=1e9)] | None = None
    simulated: bool = False


class Command(Message, frozen=True, forbid_unknown_fields=True):
    """An operator's command. `action` decides which other fields it needs, and the reply repeats `id`."""

    action: str
    id: Annotated[str, Meta(max_length=128)] | int | float | None = None
    sat: Annotated[str, Meta(max_length=128)] | int | None = None
    at: str | None = None
    az_deg: AxisAngle | None = None
    el_deg: AxisAngle | None = None
    x_deg: AxisAngle | None = None
    y_deg: AxisAngle | None = None
    time_s: float | None = None
    expires: str | None = None


class Reply(Message, frozen=True):
    """The answer to the command with this `id`. If `ok` is false, `error` says why it was refused.

    With `retry`, the refusal is not remembered, so the command may be sent again under the same `id`.
    """

    id: CommandId | None
    ok: bool
    error: str | None = None
    simulated: bool = False
    retry: bool = False


class ClockMessage(Message, frozen=True):
    """The state of the station's clock.

    `offset_s` is true time minus the host's. `bound_s` is how wrong the corrected time can be.
    """

    time: str
    state: ClockState
    offset_s: float
    bound_s: float | None
    tolerance_s: float
    detail: str
    simulated: bool = False


class Alarm(Message, frozen=True):
    """A condition that needs attention, with its cure and the time at which it began."""

    code: str
    message: str
    cure: str
    since: str


class Direction(Message, frozen=True):
    """A direction in the sky, whatever the mount."""

    az_deg: float
    el_deg: float


class OrbitInfo(Message, frozen=True):
    """The source, kind and age of the orbit that is used for a satellite."""

    satellite: str
    source: str
    kind: str
    age_s: float | None


class TimeBias(Message, frozen=True):
    """An orbit's error along its path: the satellite is now where the orbit puts it `time_s` later."""

    time_s: float
    sigma_s: float | None
    state: str


class SignalStatus(Message, frozen=True):
    """The receiver's latest reading. `level_db` is None once the readings have ceased.

    `has_lock` is false for a plain power meter, whose `locked` says nothing. `missing_s` is how long the
    signal has been missing during a contact, and None while it is had or not expected.
    """

    level_db: float | None
    locked: bool
    has_lock: bool
    missing_s: float | None = None


class Autotrack(Message, frozen=True):
    """How far the signal has shown the prediction to be out, for the orbit and the mount together.

    `error_deg` is the angle by which the dish is steered off the plain prediction. `cross_el_deg` and
    `el_deg` are its parts on the sky, and `sigma_deg` is the standard deviation of either part, whichever is
    larger. `state` has the words of `TimeBias`. `detail` says why the dish cannot be steered, if it cannot.
    """

    state: str
    error_deg: float
    sigma_deg: float
    cross_el_deg: float
    el_deg: float
    mount_deg: float  # the size of the mount's share
    across_m: float  # the orbit's error, towards its pole and away from the Earth; `time_bias` is the rest
    across_sigma_m: float
    radial_m: float
    radial_sigma_m: float
    detail: str | None = None


class Status(Message, frozen=True):
    """What the station is doing, sent once a second.

    `error_deg` is the angle from the target. It comes from feedback if `error_measured` is true, and
    otherwise from the plan.
    """

    time: str
    mode: str
    target: str | None
    alarms: list[Alarm]
    state: str  # why the dish does what it does: auto, manual, stopped, wind, ...
    instance: str
    axes_deg: tuple[float, float] | None = None
    commanded: Direction | None = None
    actual: Direction | None = None
    sun: Direction | None = None
    error_deg: float | None = None
    error_measured: bool = False
    following_error_deg: float | None = None
    orbit: OrbitInfo | None = None
    offset: Direction | None = None
    time_bias: TimeBias | None = None
    wind_m_s: float | None = None
    tick_lateness_s: float | None = None  # the worst since the last status
    ticks_skipped: int = 0  # since start
    lost_s: float = 0.0  # of all passes since start
    simulated: bool = False
    speed: float = 1.0  # of a rehearsal's clock
    latches: Latches | None = None
    order: str | None = None  # the action of the operator's standing order: stow, goto or track
    signal: SignalStatus | None = None  # None at a station with no receiver
    autotrack: Autotrack | None = None


class Info(Message, frozen=True):
    """The station's site, beam and masks, which a view needs to draw it."""

    lat_deg: float
    lon_deg: float
    height_m: float
    mount: str
    half_beam_deg: float
    min_el_deg: float
    horizon: list[tuple[float, float]]  # azimuth, elevation
    keep_outs: list[tuple[float, float, float, float]]  # least and most azimuth, least and most elevation
    simulated: bool = False
    travel_deg: tuple[tuple[float, float], tuple[float, float]] | None = None  # least and most, of each axis


class Plan(Message, frozen=True):
    """The contact that is being prepared or tracked, with the seconds that it is expected to lose."""

    target: str
    start: str
    stop: str
    lost_s: float
    peak_error_deg: float
    notes: list[str]
    track: list[tuple[float, float, float]]  # seconds from start, azimuth, elevation
    orbit: OrbitInfo | None = None
    budget: dict[str, Any] | None = None
    simulated: bool = False


class ScheduledPass(Message, frozen=True):
    """One pass in the schedule. If it was dropped, `reason` says why."""

    satellite: str
    norad_id: int | None
    start: str
    stop: str
    max_el_deg: float
    reason: str | None = None  # why it was dropped


class Window(Message, frozen=True):
    """A maintenance window, in which no contact is scheduled."""

    start: str
    stop: str
    reason: str


class StoredBooking(Message, frozen=True):
    """An operator's `book` or `skip` that stands."""

    action: Literal["book", "skip"]
    sat: str
    at: str


class Schedule(Message, frozen=True):
    """The coming contacts, the passes that were dropped, the maintenance windows and the orbits used.

    It is `coordinated` while it follows a coordinator's assignments.
    """

    time: str
    passes: list[ScheduledPass]
    dropped: list[ScheduledPass]
    maintenance: list[Window]
    orbits: list[OrbitInfo]  # ages as of `time`
    simulated: bool = False
    coordinated: bool = False
    bookings: list[StoredBooking] = []


class Event(Message, frozen=True):
    """The notice of an upcoming contact, or its acquisition (`aos`) or loss (`los`) of signal."""

    time: str
    kind: Literal["aos", "los", "upcoming"]
    target: str
    norad_id: int | None = None
    start: str | None = None
    stop: str | None = None
    frequency_hz: float | None = None
    simulated: bool = False


class Doppler(Message, frozen=True):
    """The downlink's predicted Doppler shift. It arrives at the nominal `frequency_hz` plus `doppler_hz`."""

    time: str
    target: str
    frequency_hz: float
    doppler_hz: float
    simulated: bool = False
    range_m: float | None = None
