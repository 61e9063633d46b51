"""Finding imagings: all in a window, or the one nearest a rough time."""

from dataclasses import dataclass

import numpy as np

from tracker.analysis.sar.events import RadarEvent, radar_events
from tracker.analysis.sar.radars import Steering, radar_for
from tracker.arrays import Ints
from tracker.earth.frames import Frame, State, to_itrf
from tracker.earth.geodesy import Site
from tracker.earth.iers import ARCSEC_RAD, Orientation, orientation
from tracker.earth.timescales import DAY_NS, SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.orbits.catalogue import warn_if_stale
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.orbit import Orbit
from tracker.orbits.timeline import Timeline
from tracker.sky.refraction import Atmosphere

MAX_DAYS = 366
WITHIN_MIN = 30.0
_OVERLAP_NS = 60 * SECOND_NS  # two element sets may each put an event on the other's side of their handover


@dataclass(frozen=True)
class RadarSearch:
    """A search for the imagings of one site by one satellite.

    `polar_motion_arcsec` is x and y, in place of the IERS table's.
    """

    orbit: Orbit
    site: Site
    steering: Steering | None = None
    min_el_deg: float = 0.0
    polar_motion_arcsec: tuple[float, float] | None = None
    apparent: bool = False

    def __post_init__(self) -> None:
        pole = self.polar_motion_arcsec
        if pole is not None and not (len(pole) == 2 and all(abs(angle) <= 2 for angle in pole)):
            raise InputError("Polar motion is X,Y in arcseconds, each within ±2, such as 0.23,0.49.")
        if not -90 <= self.min_el_deg <= 90:
            raise InputError(f"The lowest elevation is {self.min_el_deg:g}°. Give -90 to 90.")

    def between(self, start_tai_ns: int, stop_tai_ns: int) -> list[RadarEvent]:
        """Return every imaging in a window, and warn if the orbit is stale."""
        if not 0 <= stop_tai_ns - start_tai_ns <= MAX_DAYS * DAY_NS:
            raise InputError(f"The window must run forward, for at most {MAX_DAYS} days.")
        if not self.orbit.spans(start_tai_ns, stop_tai_ns):
            self.orbit.state_itrf(np.array([(start_tai_ns + stop_tai_ns) // 2]))  # says why
        events = self._events(start_tai_ns, stop_tai_ns)
        if events:
            warn_if_stale(self.orbit, events[0].tai_ns, events[-1].tai_ns)
        return events

    def near(self, tai_ns: int, within_min: float = WITHIN_MIN) -> RadarEvent:
        """Return the imaging nearest a rough time. If none is in reach, InputError names the nearest."""
        if not 0 < within_min <= 1440:
            raise InputError(f"A search within {within_min:g} minutes is not possible. Give up to 1440.")
        reach_ns = ns_from_s(within_min * 60)
        if not self.orbit.spans(tai_ns - reach_ns, tai_ns + reach_ns):
            self.orbit.state_itrf(np.array([tai_ns]))  # says why
        if events := self._events(tai_ns - reach_ns, tai_ns + reach_ns):
            event = min(events, key=lambda event: abs(event.tai_ns - tai_ns))
            warn_if_stale(self.orbit, event.tai_ns, event.tai_ns)
            return event
        others = self._events(tai_ns - DAY_NS, tai_ns)[-1:] + self._events(tai_ns, tai_ns + DAY_NS)[:1]
        listed = " and ".join(f"{format_utc(it.tai_ns, 0)} ({it.el_deg:.0f}° high)" for it in others)
        hint = (
            f"Nearest: {listed}." if others else "There is none within a day: check the site and the orbit."
        )
        raise InputError(
            f"{self.orbit.name} has no pass above {self.min_el_deg:g}° with an imaging "
            f"within {within_min:g} minutes of {format_utc(tai_ns, 0)}. {hint}"
        )

    def _events(self, start_tai_ns: int, stop_tai_ns: int) -> list[RadarEvent]:
        """Return the imagings in a window.

        Each event comes from one source, even where the archive hands over from one set to the next.
        """
        orbit = self.orbit
        radar = radar_for(orbit.identity, self.steering)
        window = start_tai_ns, stop_tai_ns
        events: list[RadarEvent] = []
        pieces = orbit.pieces(*window) if isinstance(orbit, Timeline) else [(*window, orbit)]
        for first_ns, last_ns, source in pieces:
            found = radar_events(
                _SourceWithPole(orbit, source, self.polar_motion_arcsec),
                self.site,
                max(first_ns - _OVERLAP_NS, start_tai_ns),
                min(last_ns + _OVERLAP_NS, stop_tai_ns),
                radar.steering,
                min_el_deg=self.min_el_deg,
                light_time=self.apparent,
                atmosphere=Atmosphere.standard(self.site.height_m) if self.apparent else None,
            )
            for event in found:
                if not events or event.tai_ns - events[-1].tai_ns > 2 * _OVERLAP_NS:
                    events.append(event)
                elif event.tai_ns >= first_ns:
                    events[-1] = event
        return events


class _SourceWithPole(Orbit):
    """One source of a satellite, under the satellite's name and with the user's pole if there is one."""

    def __init__(self, satellite: Orbit, source: Orbit, pole_arcsec: tuple[float, float] | None) -> None:
        if pole_arcsec is not None and not isinstance(source, ElementOrbit):
            raise InputError(
                f"Polar motion can be given only for element sets, and {source.identity.source} holds none. "
                "Leave it out: the IERS table supplies it."
            )
        self.identity, self.kind = satellite.identity, source.kind
        self._source, self._pole_arcsec = source, pole_arcsec

    def spans(self, start_tai_ns: int, stop_tai_ns: int) -> list[tuple[int, int]]:
        return self._source.spans(start_tai_ns, stop_tai_ns)

    def state_itrf(self, tai_ns: Ints) -> State:
        if self._pole_arcsec is None or not isinstance(self._source, ElementOrbit):
            return self._source.state_itrf(tai_ns)
        pole_x_rad, pole_y_rad = (np.full(len(tai_ns), angle * ARCSEC_RAD) for angle in self._pole_arcsec)
        earth = Orientation(orientation(tai_ns).ut1_minus_tai_s, pole_x_rad, pole_y_rad)
        return to_itrf(Frame.TEME, tai_ns, self._source.state_teme(tai_ns), earth)
