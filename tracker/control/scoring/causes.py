"""Deciding which seconds of a contact were lost, and giving each of them one cause.

The causes are taken in the order of the signal's way: the station must be free for the contact, the
trajectory must reach the target, the rotator must follow it, and the receiver must hear. A second goes to the
first link that failed, so the causes never count it twice. Within one bin the later failures are taken to
overlap the earlier ones, since a dish that is off the target also loses the lock.
"""

from collections import defaultdict

import numpy as np

from tracker.arrays import Floats
from tracker.control.scoring.level import off_peak
from tracker.control.scoring.record import ContactRecord
from tracker.control.scoring.timeline import (
    INTERRUPTIONS,
    LOCKED,
    MASKED,
    OBSERVED,
    OFF_TARGET,
    OFFSET_STOOD,
    ON_PEAK,
    SEARCHING,
)
from tracker.motion.corridor import runs_of
from tracker.protocol.reports import Cause

_SOME_S = 1e-3
_VOUCHING_SHARE = 0.9  # of the time under an offset: so much lock shows that the offset is a correction


class _Losses:
    """The lost seconds of each bin, by cause. No bin can lose more than its `span_s`."""

    def __init__(self, span_s: Floats) -> None:
        self.span_s, self.total_s = span_s, np.zeros_like(span_s)
        self.by_cause: dict[Cause, Floats] = defaultdict(lambda: np.zeros_like(span_s))

    def add(self, cause: Cause, lost_s: Floats) -> None:
        """Add seconds that are apart from those lost so far."""
        lost_s = np.clip(lost_s, 0, np.maximum(self.span_s - self.total_s, 0))
        self.by_cause[cause] += lost_s
        self.total_s += lost_s

    def extend(self, cause: Cause, lost_s: Floats) -> None:
        """Add seconds that include those lost so far."""
        self.add(cause, lost_s - self.total_s)


def lost_seconds(record: ContactRecord, outside_s: Floats) -> dict[str, float]:
    """The lost seconds by cause, the largest first. `outside_s` is each bin's time outside the beam."""
    facts = record.facts
    losses = _Losses(record.seconds_between(facts.start_tai_ns, facts.stop_tai_ns))
    _add_interruptions(losses, record)
    _add_pointing(losses, record, outside_s)
    _add_offset(losses, record)
    if facts.expects_signal:
        _add_reception(losses, record)
    transmitting = 1 - outage_seconds(record) / np.maximum(losses.span_s, _SOME_S)
    totals_s = {cause.value: float(lost_s @ transmitting) for cause, lost_s in losses.by_cause.items()}
    causes = sorted(totals_s, key=lambda cause: -totals_s[cause])
    # The running sum is what is rounded, so that the parts add up to the rounded whole.
    rounded_s = np.diff(np.cumsum([totals_s[cause] for cause in causes]).round(2), prepend=0).round(2)
    return {cause: lost_s for cause, lost_s in zip(causes, rounded_s.tolist(), strict=True) if lost_s > 0}


def outage_seconds(record: ContactRecord) -> Floats:
    """The seconds of each bin in which the transmitter was declared to be off."""
    return sum((record.seconds_between(*span) for span in record.facts.outages), np.zeros(len(record.bins)))


def _add_interruptions(losses: _Losses, record: ContactRecord) -> None:
    facts, (observed_s, *interrupted_s) = record.facts, record.bins["station"].T
    losses.add(facts.ending, record.seconds_between(facts.updated_tai_ns, facts.stop_tai_ns))
    losses.extend(Cause.DAEMON_DOWN, losses.span_s - observed_s)
    for cause, lost_s in zip(INTERRUPTIONS, interrupted_s, strict=True):
        losses.add(cause, lost_s)


def _add_pointing(losses: _Losses, record: ContactRecord, outside_s: Floats) -> None:
    """Add the seconds in which the dish was free for the contact, and yet not on its track."""
    tracked_s, planned_outside_s = record.bins["predicted"]["sums"].T[:2]
    planned_outside_s = np.minimum(planned_outside_s, outside_s)
    planned_s = np.maximum(losses.span_s - losses.total_s - tracked_s, 0) + planned_outside_s
    lagging_s = outside_s - planned_outside_s
    # A search can take the aim into a mask, and that is not the mask's fault.
    masked = record.bins["target"][:, MASKED] > record.bins["suspects"][:, SEARCHING] + _SOME_S
    shares: dict[Cause, Floats] = defaultdict(lambda: np.zeros_like(planned_s))
    for first, last in runs_of(planned_s > _SOME_S).tolist():
        cause = _cause_of_run(losses, record, lagging_s, first, last)
        shares[cause][first:last] = planned_s[first:last]
        settling = slice(first + 1, last + 1)  # a rotator that trails a slew is not at fault
        shares[cause][settling] += lagging_s[settling]
        lagging_s[settling] = 0
    losses.add(Cause.MASK, sum(shares.values(), np.zeros_like(planned_s)) * masked)
    for cause, share_s in shares.items():
        losses.add(cause, share_s * ~masked)
    losses.add(Cause.ROTATOR, lagging_s)


def _cause_of_run(losses: _Losses, record: ContactRecord, lagging_s: Floats, first: int, last: int) -> Cause:
    """Why the trajectory was off the track from bin `first` to just before `last`.

    The way back from an interruption belongs to that interruption, and the way round a mask to the mask.
    """
    bins, before = record.bins, slice(max(first - 1, 0), first + 1)
    interruption = max(losses.by_cause, key=lambda cause: losses.by_cause[cause][before].sum())
    is_interrupted = losses.by_cause[interruption][before].sum() > _SOME_S
    has_begun = (bins["station"][:first, OBSERVED] * losses.span_s[:first]).sum() > 2 * record.facts.bin_s**2
    masked_s, keyhole_s, offset_s, _ = bins["target"][first:last].sum(axis=0)
    if bins["suspects"][first:last, SEARCHING].all() and not is_interrupted:
        return Cause.SEARCHING
    if not has_begun and not bins["target"][first, MASKED]:
        return Cause.LATE_START
    if is_interrupted:
        return interruption
    if masked_s:
        return Cause.MASK
    if keyhole_s:
        return Cause.KEYHOLE
    if lagging_s[before].sum() > _SOME_S:
        return Cause.ROTATOR
    if offset_s and not bins["target"][max(first - 2, 0), OFFSET_STOOD]:  # it was set just now
        return Cause.OFFSET
    return Cause.MOUNT_LIMITS


def _add_offset(losses: _Losses, record: ContactRecord) -> None:
    """Add the seconds in which an offset kept the beam off the target, unless the receiver vouches for it."""
    bins = record.bins
    off_target_s = np.maximum(bins["target"][:, OFF_TARGET] - bins["suspects"][:, ON_PEAK], 0)
    counted_s = np.maximum(off_target_s - losses.total_s - outage_seconds(record), 0)
    if np.minimum(bins["signal"][:, LOCKED], counted_s).sum() < _VOUCHING_SHARE * counted_s.sum():
        losses.extend(Cause.OFFSET, off_target_s)


def _add_reception(losses: _Losses, record: ContactRecord) -> None:
    facts, bins = record.facts, record.bins
    searching_s, rotator_faulty_s, clock_bad_s, recorder_down_s, on_peak_s = bins["suspects"].T
    heard_s, locked_s, level_db_s = bins["signal"].T
    losses.extend(Cause.RECEIVER_DOWN, recorder_down_s)
    if facts.has_lock:
        if facts.expects_readings:
            # Where nobody listened, silence says nothing of the receiver.
            deaf_s = losses.by_cause[Cause.DAEMON_DOWN] + losses.by_cause[Cause.BROKER_DOWN]
            losses.extend(Cause.RECEIVER_DOWN, (losses.span_s - heard_s) * (deaf_s < _SOME_S))
        unlocked_s = heard_s - locked_s
    else:
        losses.extend(Cause.SEARCHING, searching_s)
        unlocked_s = np.zeros_like(heard_s)

    weak_s = np.zeros_like(heard_s)
    sound = (losses.total_s + unlocked_s + outage_seconds(record) < 0.25 * losses.span_s) & (
        heard_s > _SOME_S
    )
    low = off_peak(level_db_s[sound] / heard_s[sound], bins["range_m"][sound], bins["el_deg"][sound])
    weak_s[sound] = low * np.maximum(losses.span_s - on_peak_s, 0)[sound]  # a fade, if it is on the peak

    # A fault that is known to stand explains a missing signal better than its absence does.
    missing_s = np.maximum(unlocked_s, weak_s)
    losses.extend(Cause.ROTATOR, np.minimum(missing_s, rotator_faulty_s))
    losses.extend(Cause.OFFSET, np.minimum(missing_s, bins["target"][:, OFF_TARGET]))
    losses.extend(Cause.SEARCHING, np.minimum(missing_s, searching_s))
    losses.extend(Cause.CLOCK, np.minimum(missing_s, clock_bad_s))
    losses.extend(Cause.NO_LOCK, unlocked_s)
    losses.extend(Cause.OFF_PEAK, weak_s)
