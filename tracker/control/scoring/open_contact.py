"""A contact whose report is still being made, and the geometry that its samples need."""

from typing import NamedTuple

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.control.scoring.record import ContactRecord, Facts
from tracker.control.scoring.tally import Tally
from tracker.control.scoring.timeline import BIN, bin_width_s
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.motion.keyhole import near_pole
from tracker.mount.axes import Pair
from tracker.orbits.orbit import OrbitUnavailable, Span
from tracker.protocol.messages import OrbitInfo, Schedule, ScheduledPass
from tracker.protocol.reports import Cause
from tracker.scheduling.contact import Contact, orbit_info
from tracker.settings.settings import Settings
from tracker.sky.directions import az_el_from_enu, enu_from_az_el, separation_deg
from tracker.sky.look import look_angles
from tracker.sky.track import SkyTrack

_BATCH = 24
_PROFILE_POINTS = 49
_LONGEST_EXTENSION_NS = 3600 * SECOND_NS


class _AxisSample(NamedTuple):
    tai_ns: int
    axes_deg: Pair
    tracking: bool | None  # of a setpoint; None for feedback


def new_record(contact: Contact, span: Span, settings: Settings, simulated: bool) -> ContactRecord:
    """An empty record for this part of a contact."""
    orbit = orbit_info(contact.satellite, contact.orbit, span[0])
    record = _empty_record(contact.satellite, contact.norad_id, orbit, span, settings)
    facts = record.facts
    facts.frequency_hz = contact.frequency_hz or facts.frequency_hz
    facts.expects_signal, facts.simulated = contact.follows_orbit, simulated
    return record


def missed_record(
    entry: ScheduledPass, schedule: Schedule, rest: Cause, settings: Settings, tai_ns: int
) -> ContactRecord:
    """The record of a pass that no daemon took up. `rest` is the cause of its seconds after `tai_ns`."""
    orbits = (orbit for orbit in schedule.orbits if orbit.satellite == entry.satellite)
    orbit = next(orbits, OrbitInfo(entry.satellite, "", "", None))
    span = parse_time(entry.start), parse_time(entry.stop)
    record = _empty_record(entry.satellite, entry.norad_id, orbit, span, settings)
    facts = record.facts
    facts.updated_tai_ns, facts.ending = tai_ns, rest
    facts.simulated, facts.max_el_deg = schedule.simulated, entry.max_el_deg
    return record


def _empty_record(
    satellite: str, norad_id: int | None, orbit: OrbitInfo, span: Span, settings: Settings
) -> ContactRecord:
    site, (start_tai_ns, stop_tai_ns) = settings.site, span
    facts = Facts(
        satellite,
        norad_id,
        orbit,
        origin_tai_ns=start_tai_ns,
        bin_s=bin_width_s((stop_tai_ns - start_tai_ns) / SECOND_NS),
        start_tai_ns=start_tai_ns,
        stop_tai_ns=stop_tai_ns,
        updated_tai_ns=start_tai_ns,
        half_beam_deg=settings.half_beam_deg,
        frequency_hz=settings.dish.frequency_hz,
        site=(site.lat_deg, site.lon_deg, site.height_m),
    )
    return ContactRecord(facts, np.zeros(0, BIN))


def continues(facts: Facts, contact: Contact) -> bool:
    """Whether a contact belongs in this record: it is the same pass, and does not end far later."""
    overlaps = contact.start_tai_ns < facts.stop_tai_ns and facts.start_tai_ns < contact.stop_tai_ns
    is_same = contact.is_of(facts.satellite, facts.norad_id)
    return is_same and overlaps and contact.stop_tai_ns <= facts.stop_tai_ns + _LONGEST_EXTENSION_NS


class OpenContact:
    """Turns axis angles into pointing errors for one contact's tally.

    The angles are scored in batches, which is far cheaper than one by one.
    """

    def __init__(self, record: ContactRecord, settings: Settings) -> None:
        self.tally, self._settings = Tally(record), settings
        self.facts = record.facts
        self._contact: Contact | None = None
        self._track: SkyTrack | None = None
        self._offset_deg: Pair = (0.0, 0.0)
        self._sun_deg: Pair = (0.0, -90.0)
        self._unscored: list[_AxisSample] = []
        self.opened_before_tai_ns: int | None = None  # the predicted start, if a signal came earlier

    def follow(self, contact: Contact, span: Span) -> None:
        """Take the contact's present end.

        The start moves only with a satellite that is found to be late, and so rose after the contact began;
        or when a signal that opened the contact early proves not to be the satellite's.
        """
        count, delay_ns = len(self.tally.record.bins), max(span[0] - contact.start_tai_ns, 0)
        start_tai_ns = self.facts.origin_tai_ns + delay_ns
        if contact.start_tai_ns == self.opened_before_tai_ns:
            start_tai_ns = max(self.facts.origin_tai_ns, span[0])
        elif self.opened_before_tai_ns:  # a new schedule has joined the pass, and knows nothing of its rise
            start_tai_ns = self.facts.start_tai_ns
        ends = start_tai_ns, span[1]
        if ends != (self.facts.start_tai_ns, self.facts.stop_tai_ns):
            self.tally.move_ends(*ends)
        if contact is not self._contact or count != len(self.tally.record.bins):
            self._contact = contact
            self._add_profile(contact)

    def set_track(self, track: SkyTrack | None, offset_deg: Pair, settings: Settings) -> None:
        """Score against this track from now on. `offset_deg` is the operator's, which it includes."""
        if track is not self._track:
            self.score()
            self._track, self._offset_deg, self._settings = track, offset_deg, settings
            self.facts.offset_deg = max(self.facts.offset_deg, offset_deg, key=lambda each: np.hypot(*each))

    def add_setpoint(self, axes_deg: Pair, tracking: bool, sun_deg: Pair, tai_ns: int) -> None:
        """Add where the trajectory is. It is `tracking` if it is meant to be on the track."""
        self._sun_deg = sun_deg
        self._add(_AxisSample(tai_ns, axes_deg, tracking))

    def add_position(self, axes_deg: Pair, at_tai_ns: int) -> None:
        """Add where the rotator was, by its own report."""
        self._add(_AxisSample(at_tai_ns, axes_deg, None))

    def score(self) -> None:
        """Hand the waiting samples to the tally."""
        samples, self._unscored = self._unscored, []
        if not (samples and self._track):
            return
        tai_ns = np.array([sample.tai_ns for sample in samples])
        beam = self._settings.mount.gimbal.beam_enu(*np.array([sample.axes_deg for sample in samples]).T)
        aim = self._track.enu_at(tai_ns)
        columns = [*az_el_from_enu(beam), separation_deg(beam, aim), *self._target(self._track, aim, tai_ns)]
        for sample, row in zip(samples, np.column_stack(columns).tolist(), strict=True):
            az_deg, el_deg, error_deg, masked, in_keyhole, offset_deg = row
            if sample.tracking is None:
                self.tally.add_measured(sample.tai_ns, az_deg, el_deg, error_deg)
            else:
                self.tally.add_predicted(sample.tai_ns, az_deg, el_deg, error_deg, sample.tracking)
                self.tally.add_target(sample.tai_ns, bool(masked), bool(in_keyhole), offset_deg)

    def _add(self, sample: _AxisSample) -> None:
        if self._track and self.facts.start_tai_ns <= sample.tai_ns <= self.facts.stop_tai_ns:
            self._unscored.append(sample)
            if len(self._unscored) >= _BATCH:
                self.score()

    def _target(self, track: SkyTrack, aim: Floats, tai_ns: Ints) -> list[Floats]:
        """For each direction: whether it is masked, whether it is in the keyhole, and the offset's angle."""
        mount, (az_deg, el_deg) = self._settings.mount, az_el_from_enu(aim)
        masked = mount.mask_clearance_deg(az_deg, el_deg) < 0
        masked |= el_deg < self._settings.pointing.min_el_deg - self._settings.half_beam_deg
        if mount.sun_keep_out_deg and self._sun_deg[1] > 0:
            masked |= separation_deg(aim, enu_from_az_el(*self._sun_deg)) < mount.sun_keep_out_deg
        offset_deg = np.zeros(len(aim))
        if any(self._offset_deg):
            plain_el_deg = np.interp(tai_ns, track.tai_ns, track.el_deg) - self._offset_deg[1]
            plain = enu_from_az_el(np.zeros(len(aim)), plain_el_deg)
            moved = enu_from_az_el(np.full(len(aim), self._offset_deg[0]), plain_el_deg + self._offset_deg[1])
            offset_deg = separation_deg(plain, moved)
        return [masked.astype(float), near_pole(mount.gimbal.aim(aim)).astype(float), offset_deg]

    def _add_profile(self, contact: Contact) -> None:
        """Note the outages, each bin's range and elevation, and the highest elevation of the contact."""
        facts, record = self.facts, self.tally.record
        facts.frequency_hz = contact.frequency_hz or facts.frequency_hz
        past = [span for span in facts.outages if span[1] <= contact.start_tai_ns]
        facts.outages = [*past, *contact.outages]
        ends_s = record.elapsed_s(facts.start_tai_ns), record.elapsed_s(facts.stop_tai_ns)
        peak_s = np.clip(record.elapsed_s(contact.whole.tca_tai_ns), *ends_s)
        grid_s = np.sort(np.append(np.linspace(*ends_s, _PROFILE_POINTS), peak_s))
        tai_ns = facts.origin_tai_ns + (grid_s * SECOND_NS).astype(np.int64)
        try:
            look = look_angles(
                contact.orbit, self._settings.site, tai_ns, atmosphere=self._settings.atmosphere
            )
        except OrbitUnavailable:
            return
        middles_s = (np.arange(len(record.bins)) + 0.5) * facts.bin_s
        record.bins["range_m"] = np.interp(middles_s, grid_s, look.range_m)
        record.bins["el_deg"] = np.interp(middles_s, grid_s, look.el_deg)
        facts.max_el_deg = round(float(look.el_deg.max()), 2)
