"""The tables of a settings file, with their defaults and bounds. Paths are absolute once loaded."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, field

Positive = Annotated[float, Meta(gt=0, le=1e12)]
Seconds = Annotated[float, Meta(ge=0, le=86_400)]
Elevation = Annotated[float, Meta(ge=-10, lt=90)]
Hertz = Annotated[float, Meta(ge=1e6, le=1e12)]
ParamName = Annotated[str, Meta(pattern=r"^[A-Za-z_][A-Za-z0-9_-]{0,63}$")]
Params = Annotated[dict[ParamName, Annotated[str, Meta(max_length=1000)] | int | float], Meta(max_length=32)]


class Instant(int):
    """A time in the settings, as `tai_ns`."""


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the settings file. An unknown key is refused, since it is probably misspelt."""


class StationSection(Section, frozen=True):
    """`[station]`: the station's site, its name in topics, and its state folder."""

    site: str
    name: str = "station"
    state_dir: Path | None = None


class DishSection(Section, frozen=True):
    """`[dish]`: the size and frequency that give the beam's width, or that width itself."""

    diameter_m: Positive = 5.0
    frequency_hz: Hertz = 8.1e9
    half_beamwidth_deg: Annotated[float, Meta(ge=0.001, le=45)] | None = None


class AxisSection(Section, frozen=True):
    """`[mount.az]`, `el`, `x` or `y`: one axis's limits of travel, rate and acceleration."""

    min_deg: float
    max_deg: float
    rate_deg_s: Positive
    accel_deg_s2: Positive


class ModelSection(Section, frozen=True):
    """`[mount.model]`: the terms of the pointing model."""

    az_zero_deg: float = 0.0
    el_zero_deg: float = 0.0
    x_zero_deg: float = 0.0
    y_zero_deg: float = 0.0
    collimation_deg: float = 0.0
    skew_deg: float = 0.0
    tilt_north_deg: float = 0.0
    tilt_east_deg: float = 0.0
    sag_deg: float = 0.0


class KeepOutSection(Section, frozen=True):
    """`[[mount.keep_out]]`: a box of azimuth and elevation that the dish must not point into."""

    az_min_deg: float
    az_max_deg: float
    el_min_deg: float
    el_max_deg: float


class MountSection(Section, frozen=True):
    """`[mount]`: the kind of mount, its axes, its stow position and its masks."""

    stow_deg: tuple[float, float]
    kind: Literal["az-el", "x-y"] = "az-el"
    az: AxisSection | None = None
    el: AxisSection | None = None
    x: AxisSection | None = None
    y: AxisSection | None = None
    x_axis: Literal["north-south", "east-west"] = "north-south"
    model: ModelSection = field(default_factory=ModelSection)
    horizon: tuple[tuple[float, float], ...] = ()
    horizon_file: Path | None = None
    keep_out: tuple[KeepOutSection, ...] = ()
    sun_keep_out_deg: Annotated[float, Meta(ge=0, le=60)] = 0.0


class PointingSection(Section, frozen=True):
    """`[pointing]`: the rate and lead of the setpoints, the lowest elevation, and the corrections."""

    rate_hz: Annotated[float, Meta(ge=1, le=100)] = 10.0
    lead_s: Annotated[float, Meta(ge=0, le=5)] = 0.1
    min_el_deg: Elevation = 5.0
    refraction: bool = True
    time_bias: Literal["off", "auto"] = "off"
    autotrack: bool = False
    bias_search_s: Annotated[float, Meta(ge=0, le=120)] = 15.0


class OrbitsSection(Section, frozen=True):
    """`[orbits]`: where orbits come from, how often they are downloaded, and how old they may be."""

    # Paths relative to `Settings.folder`, or addresses. Only the Sun and the Moon need none.
    sources: tuple[str, ...] = ()
    warn_age_days: Positive = 3.0
    max_age_days: Positive = 30.0
    refresh_hours: Annotated[float, Meta(ge=0.01, le=720)] = 6.0  # a service's own rules may make it longer
    refresh_iers: bool = False
    shared_cache_dir: Path | None = None  # where the stations of one host share their CelesTrak downloads
    space_track_identity_file: Path | None = None
    space_track_password_file: Path | None = None
    # For mirrors.
    celestrak_url: str = "https://celestrak.org"
    space_track_url: str = "https://www.space-track.org"
    iers_urls: tuple[str, ...] = (
        "https://datacenter.iers.org/products/eop/rapid/standard/finals2000A.all",
        "https://maia.usno.navy.mil/ser7/finals2000A.all",
    )


class SatelliteSection(Section, frozen=True):
    """`[[satellite]]`: one satellite to schedule, its priority, and how to point at it."""

    id: int | str
    priority: Annotated[float, Meta(gt=0, le=1e6)] = 1.0
    min_peak_el_deg: Annotated[float, Meta(ge=-10, le=90)] | None = None
    frequency_hz: Hertz | None = None
    mode: Literal["track", "sar"] = "track"
    steering: Literal["yaw", "none"] | None = None
    hold_s: Annotated[float, Meta(ge=1, le=3600)] = 60.0
    min_duration_s: Seconds | None = None
    redundancy: Annotated[int, Meta(ge=1, le=16)] = 1  # how many antennas' seconds count at once
    schedule_name: Annotated[str, Meta(min_length=1, max_length=100)] | None = None  # in schedule files
    params: Params = {}  # for the receiver's placeholders


class MaintenanceSection(Section, frozen=True):
    """`[[schedule.maintenance]]`: a window in which no contact is scheduled."""

    start: Instant
    stop: Instant
    reason: str = "maintenance"

    def __post_init__(self) -> None:
        if self.stop <= self.start:
            raise ValueError("stop must be after start")


class ScheduleSection(Section, frozen=True):
    """`[schedule]`: how far ahead contacts are chosen, and what constrains the choice."""

    ahead_hours: Annotated[float, Meta(ge=1, le=336)] = 24.0
    prepare_s: Annotated[float, Meta(ge=5, le=3600)] = 60.0  # in position this long before acquisition
    contacts_file: Path | None = None
    maintenance: tuple[MaintenanceSection, ...] = ()
    contacts: Literal["passes", "exact", "only"] = "passes"
    min_duration_s: Seconds = 0.0
    min_peak_el_deg: Annotated[float, Meta(ge=-10, le=90)] = 0.0
    prefer_high: bool = False

    def __post_init__(self) -> None:
        if self.contacts == "only" and not self.contacts_file:
            raise ValueError('contacts = "only" takes nothing but the rows of contacts_file, so set that too')


class ClockSection(Section, frozen=True):
    """`[clock]`: the time servers, the error allowed, and what to do when the time is in doubt."""

    servers: Annotated[tuple[str, ...], Meta(max_length=16)] = ()
    tolerance_s: Positive | None = None
    when_doubtful: Literal["track", "hold"] = "track"


class WeatherSection(Section, frozen=True):
    """`[weather]`: the wind that stows the dish, and the calm that releases it."""

    wind_limit_m_s: Positive = 25.0
    calm_s: Seconds = 600.0
    silence_s: Annotated[float, Meta(ge=1, le=86_400)] = 120.0
    required: bool = False  # alarm even if no wind reading has ever come

    def gale_stands(self, wind_m_s: float, age_s: float) -> bool:
        """Whether a reading is a gale that is fresh, or after which no spell of calm can have passed."""
        return wind_m_s > self.wind_limit_m_s and (abs(age_s) <= self.silence_s or 0 < age_s < self.calm_s)


class FeedbackSection(Section, frozen=True):
    """`[feedback]`: when the rotator's reported position, or the lack of it, raises an alarm."""

    lag_deg: Positive | None = None  # default: the half beam
    silence_s: Annotated[float, Meta(ge=1, le=86_400)] = 5.0
    required: bool = False  # alarm even if no position has ever come


class MqttSection(Section, frozen=True):
    """`[mqtt]`: the broker's address, and the files that hold the credentials."""

    url: str = "mqtt://localhost:1883"
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    home_assistant: bool = False


class OutputSection(Section, frozen=True):
    """`[[output]]`: an extra topic that carries the setpoints in a controller's own format."""

    topic: str
    payload: str
    rate_hz: Annotated[float, Meta(gt=0, le=100)] = 1.0
    deadband_deg: Annotated[float, Meta(ge=0, le=90)] = 0.0


class BridgeSection(Section, frozen=True):
    """`[bridge]`: how the controller is reached, how often it is commanded, and who stows in a gale."""

    rotctld: str = "localhost:4533"
    rate_hz: Annotated[float, Meta(gt=0, le=100)] = 10.0
    driver: Literal["rotctld", "spid"] = "rotctld"
    device: str | None = None  # for "spid": a serial port, or HOST:PORT
    baud: Annotated[int, Meta(ge=50, le=4_000_000)] = 115_200
    deadband_deg: Annotated[float, Meta(ge=0, le=10)] = 0.0
    wind_stow: bool = False


class ReceiverSection(Section, frozen=True):
    """`[receiver]`: the programs to run for each contact, the radio to tune, and the source of the signal."""

    command: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    folder: Annotated[str, Meta(min_length=1)] = "passes/{start}_{satellite}"
    params: Params = {}  # for satellites that lack them
    warm_up_s: Annotated[float, Meta(ge=0, le=3600)] = 10.0
    stop_timeout_s: Annotated[float, Meta(ge=0.1, le=60)] = 5.0  # from SIGTERM to SIGKILL
    after_timeout_s: Annotated[float, Meta(ge=1, le=86_400)] = 3600.0
    min_free_mb: Annotated[float, Meta(ge=0, le=1e9)] = 500.0
    rigctld: str | None = None
    lo_hz: Annotated[float, Meta(ge=-1e12, le=1e12)] = 0.0
    signal: Literal["none", "rigctld", "satdump"] = "none"
    satdump_url: str = "http://localhost:8081/api"
    has_lock: bool = False

    def __post_init__(self) -> None:
        if self.signal == "rigctld" and not self.rigctld:
            raise ValueError('signal = "rigctld" needs its address, such as rigctld = "localhost:4532"')


class ReportsSection(Section, frozen=True):
    """`[reports]`: how long reports are kept."""

    keep_days: Annotated[float, Meta(gt=0, le=36_500)] = 365.0


class SettingsFile(Section, frozen=True):
    """A whole settings file, as it is written."""

    station: StationSection
    mount: MountSection
    satellite: Annotated[tuple[SatelliteSection, ...], Meta(min_length=1)]
    orbits: OrbitsSection = field(default_factory=OrbitsSection)
    dish: DishSection = field(default_factory=DishSection)
    pointing: PointingSection = field(default_factory=PointingSection)
    schedule: ScheduleSection = field(default_factory=ScheduleSection)
    clock: ClockSection = field(default_factory=ClockSection)
    weather: WeatherSection = field(default_factory=WeatherSection)
    feedback: FeedbackSection = field(default_factory=FeedbackSection)
    mqtt: MqttSection = field(default_factory=MqttSection)
    output: tuple[OutputSection, ...] = ()
    bridge: BridgeSection | None = None
    receiver: ReceiverSection = field(default_factory=ReceiverSection)
    reports: ReportsSection = field(default_factory=ReportsSection)
