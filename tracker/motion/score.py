"""Measure how well a trajectory keeps a track in the beam."""

from dataclasses import dataclass

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.motion.corridor import seconds_above_zero
from tracker.mount.mount import Mount
from tracker.mount.trajectory import Trajectory
from tracker.sky.directions import separation_deg
from tracker.sky.track import MAX_SAMPLES, STEP_NS, SkyTrack

_SAME_S = 0.05
_FINER = 10


@dataclass(frozen=True, eq=False)
class Score:
    """A trajectory's pointing error against time, with the seconds lost and the peak and RMS error."""

    tai_ns: Ints
    error_deg: Floats
    lost_s: float
    peak_error_deg: float
    rms_error_deg: float

    def beats(self, other: "Score") -> bool:
        """Return whether this loses less time than the other, or about the same with a lower RMS error."""
        if abs(self.lost_s - other.lost_s) > _SAME_S:
            return self.lost_s < other.lost_s
        return self.rms_error_deg < 0.999 * other.rms_error_deg - 1e-6


def pointing_error_deg(mount: Mount, track: SkyTrack, trajectory: Trajectory, tai_ns: Ints) -> Floats:
    """Return the angle on the sky between the beam and the target at these times."""
    return separation_deg(mount.gimbal.beam_enu(*trajectory.motion(tai_ns)[0].T), track.enu_at(tai_ns))


def score(
    mount: Mount,
    track: SkyTrack,
    half_beam_deg: float,
    trajectory: Trajectory,
    from_tai_ns: int,
    to_tai_ns: int,
) -> Score:
    """Score a trajectory over the part of these times that the track covers."""
    from_tai_ns, to_tai_ns = (
        min(max(ns, track.start_tai_ns), track.stop_tai_ns) for ns in (from_tai_ns, to_tai_ns)
    )
    span_ns = to_tai_ns - from_tai_ns
    offsets_ns = np.linspace(0, span_ns, min(span_ns // STEP_NS, MAX_SAMPLES) + 3)
    error_deg = pointing_error_deg(mount, track, trajectory, from_tai_ns + offsets_ns.astype(np.int64))
    # Look closer wherever the edge of the beam is near, or is crossed.
    low_deg, high_deg = np.minimum(error_deg[:-1], error_deg[1:]), np.maximum(error_deg[:-1], error_deg[1:])
    close = np.flatnonzero(
        (high_deg > half_beam_deg / 4) & (low_deg < 2 * half_beam_deg + 3 * (high_deg - low_deg))
    )
    if 0 < len(close) < MAX_SAMPLES / _FINER:
        more_ns = np.linspace(offsets_ns[close], offsets_ns[close + 1], _FINER + 1)[1:-1].ravel()
        more_deg = pointing_error_deg(mount, track, trajectory, from_tai_ns + more_ns.astype(np.int64))
        order = np.argsort(offsets_ns := np.append(offsets_ns, more_ns))
        offsets_ns, error_deg = offsets_ns[order], np.append(error_deg, more_deg)[order]
    mean_square = np.trapezoid(error_deg**2, offsets_ns) / span_ns if span_ns else error_deg[0] ** 2
    return Score(
        from_tai_ns + offsets_ns.astype(np.int64),
        error_deg,
        seconds_above_zero(offsets_ns * 1e-9, error_deg - half_beam_deg),
        float(error_deg.max()),
        float(np.sqrt(mean_square)),
    )
