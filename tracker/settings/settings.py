"""A station's settings, checked and resolved. `load` makes them from a file."""

from dataclasses import dataclass, replace
from pathlib import Path

from tracker.earth.geodesy import Site
from tracker.mount.mount import Mount
from tracker.settings import sections
from tracker.sky import beam
from tracker.sky.refraction import Atmosphere


@dataclass(frozen=True)
class Settings:
    """A station's settings, with the site, mount, beam width and state folder worked out."""

    path: Path
    name: str
    site: Site
    state_dir: Path
    half_beam_deg: float
    mount: Mount
    dish: sections.DishSection
    pointing: sections.PointingSection
    orbits: sections.OrbitsSection
    satellites: tuple[sections.SatelliteSection, ...]
    schedule: sections.ScheduleSection
    clock: sections.ClockSection
    weather: sections.WeatherSection
    feedback: sections.FeedbackSection
    mqtt: sections.MqttSection
    outputs: tuple[sections.OutputSection, ...]
    bridge: sections.BridgeSection
    receiver: sections.ReceiverSection
    reports: sections.ReportsSection
    has_bridge: bool = False  # the file has a [bridge] table, if only an empty one
    previewing: bool = False  # no dish will move, so elements that are too old are only warned of

    def for_preview(self) -> "Settings":
        """Return a copy for planning without a dish, in which an expired orbit only gives a warning."""
        return replace(self, previewing=True)

    @property
    def folder(self) -> Path:
        """The folder of the settings file, to which relative paths refer."""
        return self.path.parent

    @property
    def clock_tolerance_s(self) -> float:
        """The clock error that is allowed: as set, or else derived from the beam's width."""
        return self.clock.tolerance_s or beam.clock_tolerance_s(self.half_beam_deg)

    @property
    def mount_crossing_s(self) -> float:
        """The time that the slower axis takes to slew from one end of its travel to the other."""
        return max(
            (axis.max_deg - axis.min_deg) / axis.rate_deg_s + axis.rate_deg_s / axis.accel_deg_s2
            for axis in self.mount.axes
        )

    @property
    def atmosphere(self) -> Atmosphere | None:
        """The standard atmosphere, used until a weather reading comes; None if refraction is off."""
        return Atmosphere.standard(self.site.height_m) if self.pointing.refraction else None
