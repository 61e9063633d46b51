"""The notes that tell an operator beforehand what a pass's plan loses, and why."""

import numpy as np

from tracker.arrays import Ints
from tracker.earth.timetext import format_utc
from tracker.motion.corridor import runs_of
from tracker.motion.keyhole import near_pole
from tracker.motion.obstacles import Obstacles
from tracker.motion.score import Score
from tracker.motion.transfers import Gap
from tracker.sky.directions import az_el_from_enu
from tracker.sky.track import SkyTrack

_LEAST_OUTAGE_S = 0.1
_MOST_OUTAGES = 6


def plan_notes(
    obstacles: Obstacles, track: SkyTrack, half_beam_deg: float, gaps: list[Gap], result: Score
) -> tuple[str, ...]:
    """Return sentences on whether the plan goes over the top, and on each outage with its cause."""
    notes = []
    sides = {gap.after.branch.flipped for gap in gaps if gap.after}
    if True in sides:
        subject = "Part of the pass" if False in sides else "The pass"
        notes.append(f"{subject} is flown over the top.")
    outside = result.error_deg > half_beam_deg
    outages = []
    for first, last in runs_of(outside).tolist():
        start_tai_ns, stop_tai_ns = _edge_tai_ns(result.tai_ns, first), _edge_tai_ns(result.tai_ns, last)
        if (stop_tai_ns - start_tai_ns) * 1e-9 >= _LEAST_OUTAGE_S:
            outages.append((start_tai_ns, stop_tai_ns))
    for start_tai_ns, stop_tai_ns in outages[:_MOST_OUTAGES]:
        cause = _cause(obstacles, track, gaps, start_tai_ns, stop_tai_ns)
        notes.append(
            f"{(stop_tai_ns - start_tai_ns) * 1e-9:.1f} s lost from {format_utc(start_tai_ns, 0)}: {cause}."
        )
    if len(outages) > _MOST_OUTAGES:
        notes.append(f"The target is lost {len(outages) - _MOST_OUTAGES} more times.")
    return tuple(notes)


def _edge_tai_ns(tai_ns: Ints, index: int) -> int:
    """Return the time halfway between a sample and the one before it, within the samples' span."""
    before, after = int(tai_ns[max(index - 1, 0)]), int(tai_ns[min(index, len(tai_ns) - 1)])
    return (before + after) // 2


def _cause(
    obstacles: Obstacles, track: SkyTrack, gaps: list[Gap], start_tai_ns: int, stop_tai_ns: int
) -> str:
    """Return the likeliest cause of one outage, as a clause."""
    mount = obstacles.mount
    gap = next((each for each in gaps if each.stop_tai_ns >= start_tai_ns), gaps[-1])
    if gap.before and gap.after:  # the target may pass a thin mast just before the beam loses it
        start_tai_ns, stop_tai_ns = min(start_tai_ns, gap.start_tai_ns), max(stop_tai_ns, gap.stop_tai_ns)
    tai_ns = start_tai_ns + np.linspace(0, stop_tai_ns - start_tai_ns, 500)[1:-1].astype(np.int64)
    time_s, enu = obstacles.seconds(tai_ns), track.enu_at(tai_ns)
    az_deg, el_deg = az_el_from_enu(enu)
    if mount.sun_keep_out_deg and (obstacles.sun_clearance_deg(enu, time_s) < 0).any():
        return f"the target is within {mount.sun_keep_out_deg:g}° of the Sun"
    if (mount.mask_clearance_deg(az_deg, el_deg) < 0).any():
        return "the target is behind the horizon mask or in a keep-out zone"
    if (el_deg < obstacles.floor_el_deg).mean() > 0.5:
        return f"the target is below the elevation floor, {obstacles.floor_el_deg:g}°"
    if not gap.before and gap.after and gap.after.branch.tai_ns[gap.after.first + 1] < gap.stop_tai_ns:
        return "the dish is still on its way"
    arc = gap.before or gap.after
    in_keyhole = near_pole(mount.gimbal.aim(enu)).any()
    if gap.before and gap.after and gap.before.branch is not gap.after.branch and not in_keyhole:
        same_side = gap.before.branch.flipped == gap.after.branch.flipped
        return "the cable wrap is unwound" if same_side else "the dish changes sides, over the top"
    if not arc:
        return "the dish cannot reach the target in time"
    exact_deg = arc.branch.exact_at(tai_ns)
    beyond = ((exact_deg < mount.min_deg) | (exact_deg > mount.max_deg)).mean(axis=0)
    if beyond.max() > 0.5 and not (in_keyhole and gap.before and gap.after and beyond[0] > beyond[1]):
        return f"the target is beyond the travel in {mount.axis_names[int(beyond.argmax())]}"
    too_fast = abs(np.diff(exact_deg, axis=0)) > mount.rate_deg_s * np.diff(time_s)[:, None]
    slow = int(too_fast.sum(axis=0).argmax())
    if in_keyhole and slow == 0:
        return f"the {mount.axis_names[0]} drive cannot turn fast enough in the keyhole"
    if too_fast.any():
        return f"the {mount.axis_names[slow]} drive cannot keep up"
    return "the drives cannot keep up"
