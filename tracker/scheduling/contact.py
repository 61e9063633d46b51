"""A contact, and the steps from it to a trajectory. `run`, `plan` and `budget` all come through here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec
import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.geodesy import Site
from tracker.earth.timetext import format_utc
from tracker.motion.planner import TrackPlan, plan_track
from tracker.mount.axes import AxisState, Pair
from tracker.orbits.biased import BiasedOrbit
from tracker.orbits.orbit import Orbit, Span
from tracker.protocol.messages import OrbitInfo, ScheduledPass
from tracker.settings.settings import Settings
from tracker.sky.passes import Pass
from tracker.sky.refraction import Atmosphere
from tracker.sky.track import SkyTrack, sky_track


class Booking(msgspec.Struct, frozen=True):
    """An order to take or to skip the pass of `sat` that is in the sky at, or near, an instant.

    It is stored in `orders.json`, so its field names are a released format.
    """

    action: Literal["book", "skip"]
    sat: str
    at_tai_ns: Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]


@dataclass(frozen=True)
class Interval:
    """An order with exact times: to take `sat` between them, or to know that its transmitter is off."""

    action: Literal["book", "outage"]
    sat: str
    start_tai_ns: int
    stop_tai_ns: int


Order = Booking | Interval


@dataclass(frozen=True)
class AssignedContacts:
    """A coordinator's plan for one antenna. It speaks for `satellites` alone, and up to `until_tai_ns`."""

    until_tai_ns: int
    satellites: frozenset[str]
    contacts: tuple[Interval, ...]


@dataclass(frozen=True, eq=False)
class Contact:
    """The part of one pass that the station gives its dish to.

    It is the `whole` pass unless `note` says why not. The dish follows the orbit, except that it holds
    `fixed_az_el_deg` for a radar, and follows `scan_track` for a scan of the Sun. `end_near_deg` is where
    the axes should stop, if what comes next leaves no time for any other cable wrap. `outages` are
    the spans of `tai_ns` within it in which the transmitter is off, in order and apart. A scheduled contact
    has `receivable_s`, its seconds that can be received, and `max_tracked_el_deg`, its own highest point.
    """

    satellite: str
    norad_id: int | None
    orbit: Orbit
    start_tai_ns: int
    stop_tai_ns: int
    whole: Pass
    priority: float = 1.0
    frequency_hz: float | None = None
    booked: bool = False
    fixed_az_el_deg: Pair | None = None
    end_near_deg: Pair | None = None
    note: str = ""
    scan_track: SkyTrack | None = None
    outages: tuple[Span, ...] = ()
    params: tuple[tuple[str, str | int | float], ...] = ()  # the satellite's, for the receiver
    receivable_s: float | None = None
    max_tracked_el_deg: float | None = None
    former: tuple[tuple[str, int | None], ...] = ()  # the names and numbers that the satellite has had

    @property
    def key(self) -> str:
        """The number or name that finds this satellite again in a catalogue."""
        return str(self.norad_id or self.satellite)

    @property
    def follows_orbit(self) -> bool:
        """Whether the track comes from the orbit, so that a time bias can move it."""
        return self.fixed_az_el_deg is None and self.scan_track is None

    def in_outage(self, tai_ns: int) -> bool:
        """Whether the transmitter is declared to be off at an instant."""
        return any(start_tai_ns <= tai_ns < stop_tai_ns for start_tai_ns, stop_tai_ns in self.outages)

    def as_message(self) -> ScheduledPass:
        """This contact as the `schedule` topic lists it."""
        start, stop = format_utc(self.start_tai_ns), format_utc(self.stop_tai_ns)
        return ScheduledPass(self.satellite, self.norad_id, start, stop, round(self.whole.max_el_deg, 3))

    def is_of(self, satellite: str, norad_id: int | None) -> bool:
        """Whether this name and number are the satellite's, or were before it was renamed or renumbered."""
        return str(norad_id or satellite) == self.key or (satellite, norad_id) in self.former

    def same_satellite(self, other: "Contact") -> bool:
        """Whether both are of one satellite, whichever has its older labels."""
        return self.is_of(other.satellite, other.norad_id) or other.is_of(self.satellite, self.norad_id)

    def same_pass(self, other: "Contact") -> bool:
        """Whether both are of one satellite and overlap in time, as two schedules' views of a pass do."""
        overlap = self.start_tai_ns < other.stop_tai_ns and other.start_tai_ns < self.stop_tai_ns
        return overlap and self.same_satellite(other)

    def track(
        self,
        site: Site,
        atmosphere: Atmosphere | None,
        bias_s: float | Callable[[Ints], Floats] = 0.0,
        offset_deg: Pair = (0.0, 0.0),
    ) -> SkyTrack:
        """The directions in the sky that the beam should follow, with a time bias and an offset applied."""
        if self.scan_track:
            track = self.scan_track
        elif self.fixed_az_el_deg:
            az_deg, el_deg = self.fixed_az_el_deg
            ends_tai_ns = np.array([self.start_tai_ns, self.stop_tai_ns])
            track = SkyTrack(ends_tai_ns, np.full(2, az_deg), np.full(2, el_deg))
        else:
            orbit = BiasedOrbit(self.orbit, bias_s) if bias_s else self.orbit
            track = sky_track(orbit, site, self.start_tai_ns, self.stop_tai_ns, atmosphere)
        return SkyTrack(track.tai_ns, track.az_deg + offset_deg[0], track.el_deg + offset_deg[1])


def orbit_info(name: str, orbit: Orbit, tai_ns: int) -> OrbitInfo:
    """An orbit's source, kind and age at an instant, as messages show them."""
    age_s = orbit.age_s(tai_ns)
    return OrbitInfo(name, orbit.identity.source, orbit.kind, None if age_s is None else round(age_s))


def plan_trajectory(
    settings: Settings, track: SkyTrack, state: AxisState, tai_ns: int, end_near_deg: Pair | None = None
) -> TrackPlan:
    """Plan the trajectory from `state` at `tai_ns`: slew to the track, follow it and come to rest."""
    return plan_track(
        settings.mount,
        track,
        settings.half_beam_deg,
        state,
        tai_ns,
        settings.pointing.min_el_deg,
        end_near_deg,
    )
