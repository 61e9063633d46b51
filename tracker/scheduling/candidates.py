"""Candidates: a satellite's passes over the station, each with the orbit to follow and any obstacle.

Passes above the skyline are first found on the satellite's timeline, which joins all its orbit sources. The
search runs an hour beyond each end of the window, and up to a day further for a pass that has not set by
then. One source is then chosen for each pass, and its rise and set are found again on that source. For a
radar, the candidate shrinks to `hold_s` around the imaging, at a fixed direction. A candidate that cannot
be taken is kept with its obstacle, so that the plan can say why it was dropped.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tracker.analysis.sar.events import radar_events
from tracker.arrays import Floats, Ints
from tracker.earth.timescales import DAY_NS, DAY_S, SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc
from tracker.errors import InputError, TrackerWarning
from tracker.mount.axes import Pair
from tracker.orbits.catalogue import Satellite
from tracker.orbits.orbit import Decayed, Orbit, OrbitUnavailable
from tracker.protocol.alarms import AlarmCode
from tracker.scheduling.contact import Contact
from tracker.settings.sections import SatelliteSection
from tracker.settings.settings import Settings
from tracker.sky.look import look_angles
from tracker.sky.passes import Pass, passes_from, search_spans
from tracker.sky.search import PassSearch
from tracker.sky.skyline import Skyline
from tracker.sky.track import SkyTrack

Problem = tuple[AlarmCode, str]  # an alarm's code and message

COAST_S = 600.0  # a pass is finished on this much extrapolation when its vectors run out
_MARGIN_NS = 3600 * SECOND_NS  # searched beyond the window, to see its first and last passes whole
_LONGEST_PASS_NS = DAY_NS
_HIGH_EL_DEG, _HIGH_STEP_S, _LOW_STEP_S, _TRACK_SAMPLES = 55.0, 5, 10, 2000
_SOURCES_DIFFER_NS = 60 * SECOND_NS


@dataclass(frozen=True, eq=False)
class Candidate:
    """A pass, and the part of it that the station wants: all of it, or the time around a radar's imaging."""

    finder: "CandidateFinder"
    orbit: Orbit
    whole: Pass
    start_tai_ns: int
    stop_tai_ns: int
    endless: bool = False  # it does not set within a day
    fixed_az_el_deg: Pair | None = None
    obstacle: str | None = None  # why it cannot be taken, even if booked
    expired: bool = False

    def is_same_pass(self, other: "Candidate") -> bool:
        """Return whether both come from one finder and overlap in time."""
        return self.finder is other.finder and _overlap_ns(self.whole, other.whole) > 0

    def contact(self, start_tai_ns: int, stop_tai_ns: int) -> Contact:
        """Return the contact that takes it between two instants."""
        finder = self.finder
        return Contact(
            finder.satellite.name,
            finder.satellite.norad_id,
            self.orbit,
            start_tai_ns,
            stop_tai_ns,
            self.whole,
            finder.section.priority,
            finder.section.frequency_hz or finder.settings.dish.frequency_hz,
            fixed_az_el_deg=self.fixed_az_el_deg,
            params=tuple(finder.section.params.items()),
            former=tuple((it.name, it.norad_id) for it in finder.satellite.former),
        )

    def track(self, start_tai_ns: int, stop_tai_ns: int) -> SkyTrack:
        """Return a coarse track between two instants."""
        tai_ns = self.instants(start_tai_ns, stop_tai_ns)
        return SkyTrack(tai_ns, *self.directions_deg(tai_ns))

    def instants(self, start_tai_ns: int, stop_tai_ns: int) -> Ints:
        """Return sample times that are just dense enough to tell in which direction the mount turns."""
        step_s = _HIGH_STEP_S if self.whole.max_el_deg > _HIGH_EL_DEG else _LOW_STEP_S
        step_ns = max(step_s * SECOND_NS, (stop_tai_ns - start_tai_ns) // _TRACK_SAMPLES)
        tai_ns = np.arange(0, stop_tai_ns - start_tai_ns + step_ns, step_ns) + start_tai_ns
        tai_ns[-1] = stop_tai_ns
        return tai_ns

    def directions_deg(self, tai_ns: Ints) -> tuple[Floats, Floats]:
        """Return the apparent azimuth and elevation, or the fixed direction for a radar."""
        if self.fixed_az_el_deg:
            az_deg, el_deg = self.fixed_az_el_deg
            return np.full(len(tai_ns), az_deg), np.full(len(tai_ns), el_deg)
        settings = self.finder.settings
        look = look_angles(self.orbit, settings.site, tai_ns, light_time=True, atmosphere=settings.atmosphere)
        return look.az_deg, look.el_deg


class CandidateFinder:
    """The search for one satellite's candidates above the station's skyline.

    `listed` is false for a satellite that the settings do not name. It is tracked only when booked.
    """

    def __init__(self, settings: Settings, satellite: Satellite, section: SatelliteSection | None) -> None:
        self.settings, self.satellite, self.listed = settings, satellite, section is not None
        self.section = section or SatelliteSection(satellite.name)
        self._skyline = Skyline(settings.pointing.min_el_deg, settings.mount.horizon, settings.atmosphere)

    @cached_property
    def _timeline(self) -> Orbit:
        return self.satellite.timeline()

    @staticmethod
    def candidates_of_each(
        finders: Sequence["CandidateFinder"], start_tai_ns: int, stop_tai_ns: int
    ) -> Iterator[list[Candidate]]:
        """Yield the candidates of each finder in turn. All must belong to one station.

        They share one pass search, which costs little more for many satellites than for one.
        """
        if not finders:
            return
        window = start_tai_ns - _MARGIN_NS, stop_tai_ns + _MARGIN_NS
        orbits = [finder._timeline for finder in finders]
        search = PassSearch(orbits, finders[0].settings.site, *window, finders[0]._skyline, light_time=True)
        for batch in search.batches():
            table = search.search(batch).passes
            for number in batch:
                passes = passes_from(table[table["orbit"] == number])
                # The joint search is silent on an orbit that fails; a search of its own says why.
                yield finders[number].candidates(start_tai_ns, stop_tai_ns, passes or None)

    def candidates(
        self, start_tai_ns: int, stop_tai_ns: int, passes: list[Pass] | None = None
    ) -> list[Candidate]:
        """Return the candidates that reach into a window, in order.

        The window's end cuts only a pass that never sets. `passes` saves the search if it is already done.
        """
        last_tai_ns = stop_tai_ns + _MARGIN_NS
        if passes is None:
            passes = self._search(start_tai_ns - _MARGIN_NS, last_tai_ns)
        if passes and passes[-1].aos_tai_ns <= stop_tai_ns and passes[-1].los_tai_ns == last_tai_ns:
            last_tai_ns = stop_tai_ns + _LONGEST_PASS_NS
            passes[-1:] = self._search(passes[-1].aos_tai_ns - SECOND_NS, last_tai_ns)[:1]
        found = []
        risen = [each for each in passes if each.aos_tai_ns <= stop_tai_ns]
        for orbit, whole in self._with_best_orbits(risen):
            endless = whole.los_tai_ns >= last_tai_ns or whole.duration_s > DAY_S
            end_tai_ns = min(whole.los_tai_ns, stop_tai_ns) if endless else whole.los_tai_ns
            candidate = Candidate(self, orbit, whole, whole.aos_tai_ns, end_tai_ns, endless)
            if whole.los_tai_ns <= start_tai_ns:
                continue
            if self.section.mode == "sar":
                candidate = self._radar_hold(candidate)
            if expiry := self._expiry(orbit, max(whole.aos_tai_ns, start_tai_ns)):
                candidate = replace(candidate, obstacle=expiry, expired=True)
            if candidate.stop_tai_ns > start_tai_ns:
                found.append(candidate)
        return found

    def problem(self, start_tai_ns: int, stop_tai_ns: int, found: list[Candidate]) -> Problem | None:
        """Return the orbit's worst problem over a window, given the candidates found in it."""
        spans = self._timeline.spans(start_tai_ns, stop_tai_ns)
        try:
            self._timeline.state_itrf(np.array([stop_tai_ns]))
        except Decayed as error:
            return AlarmCode.ORBIT_DECAYED, str(error)
        except OrbitUnavailable as error:
            if not spans:
                return None if found else (AlarmCode.ORBIT_EXPIRED, str(error))
        first_tai_ns = spans[0][0] if spans else start_tai_ns
        orbit = self.satellite.orbit_for(first_tai_ns, first_tai_ns)
        refusals = [self._expiry(orbit, first_tai_ns), *(each.obstacle for each in found if each.expired)]
        if refusal := next(filter(None, refusals), None):
            return AlarmCode.ORBIT_EXPIRED, refusal
        if (age_days := _age_days(orbit, first_tai_ns)) > self.settings.orbits.warn_age_days:
            return AlarmCode.ORBIT_STALE, (
                f"The elements of {self.satellite.name} are {age_days:.1f} days from their epoch, "
                "so the beam may miss. Get newer ones."
            )
        return None

    def _expiry(self, orbit: Orbit, tai_ns: int) -> str | None:
        limit_days = self.settings.orbits.max_age_days
        if _age_days(orbit, tai_ns) <= limit_days:
            return None
        epoch_tai_ns = tai_ns - ns_from_s(orbit.age_s(tai_ns) or 0.0)
        reason = (
            f"The elements of {self.satellite.name} are for {format_utc(epoch_tai_ns, 0)[:10]}, and the "
            f"daemon refuses them over {limit_days:g} days from then. "
            "Get newer ones, or raise orbits.max_age_days."
        )
        if self.settings.previewing:
            warnings.warn(reason, TrackerWarning, stacklevel=1)
            return None
        return reason

    def _search(self, start_tai_ns: int, stop_tai_ns: int) -> list[Pass]:
        spans = [(self._timeline, *span) for span in self._timeline.spans(start_tai_ns, stop_tai_ns)]
        return passes_from(search_spans(spans, self.settings.site, self._skyline, light_time=True))

    def _with_best_orbits(self, passes: list[Pass]) -> list[tuple[Orbit, Pass]]:
        """Choose one source for each pass, so that the dish never jumps, and time the pass on that source."""
        found: dict[int, tuple[Orbit, Pass]] = {}
        spans, owners = [], []
        for index, rough in enumerate(passes):
            orbit = self.satellite.orbit_for(rough.aos_tai_ns, rough.los_tai_ns, coast_s=COAST_S)
            if orbit is self._timeline:
                found[index] = orbit, rough
                continue
            beyond_ns = ns_from_s(COAST_S) if rough.clipped else _SOURCES_DIFFER_NS
            for span in orbit.spans(rough.aos_tai_ns - _SOURCES_DIFFER_NS, rough.los_tai_ns + beyond_ns):
                spans.append((orbit, *span))
                owners.append(index)
        table = search_spans(spans, self.settings.site, self._skyline, light_time=True)
        for span_number, exact in zip(table["orbit"].tolist(), passes_from(table), strict=True):
            index = owners[span_number]
            rough = passes[index]
            best_overlap_ns = _overlap_ns(found[index][1], rough) if index in found else 0
            if _overlap_ns(exact, rough) > best_overlap_ns:
                found[index] = spans[span_number][0], exact
        # Both sides of a seam or a short gap in the data may turn out to be one pass.
        kept: list[tuple[Orbit, Pass]] = []
        for _, (orbit, exact) in sorted(found.items()):
            if not kept or exact.aos_tai_ns >= kept[-1][1].los_tai_ns:
                kept.append((orbit, exact))
            elif exact.duration_s > kept[-1][1].duration_s:
                kept[-1] = orbit, exact
        return kept

    def _radar_hold(self, candidate: Candidate) -> Candidate:
        whole = candidate.whole
        try:
            events = radar_events(
                candidate.orbit,
                self.settings.site,
                whole.aos_tai_ns,
                whole.los_tai_ns,
                self.section.steering,
                min_el_deg=-90,
                light_time=True,
                atmosphere=self.settings.atmosphere,
            )
        except InputError as error:
            return replace(candidate, obstacle=str(error))
        if not events:
            return replace(
                candidate, obstacle="The radar is below the skyline when it is abreast of the site."
            )
        event, half_ns = events[0], ns_from_s(self.section.hold_s / 2)
        return replace(
            candidate,
            start_tai_ns=event.tai_ns - half_ns,
            stop_tai_ns=event.tai_ns + half_ns,
            fixed_az_el_deg=(event.az_deg, event.el_deg),
            obstacle=event.side_note(self.satellite.name) if event.seen is False else None,
        )


def _age_days(orbit: Orbit, tai_ns: int) -> float:
    if orbit.kind != "elements":
        return 0.0
    return abs(orbit.age_s(tai_ns) or 0.0) / DAY_S


def _overlap_ns(first: Pass, second: Pass) -> int:
    return min(first.los_tai_ns, second.los_tai_ns) - max(first.aos_tai_ns, second.aos_tai_ns)
