"""The receiver's readings, each placed where the encoders say that the beam was."""

import math
from dataclasses import dataclass, fields

import numpy as np

from tracker.arrays import Bools, Floats
from tracker.autotrack.geometry import PassSetup
from tracker.mount.axes import Mode
from tracker.mount.trajectory import Trajectory
from tracker.orbits.sun import Sun
from tracker.sky.directions import enu_from_az_el, separation_deg
from tracker.sky.look import look_angles

MEMORY_S = 50.0  # older readings are not used
_ENCODER_GAP_S = 3.0  # with no position nearer in time than this, the dish is taken to be on its setpoints
_LEAST_NOISE_DB = 0.1
_LEAST_RISE_DB = 1.2  # above the floor, to count as a signal without a lock
_SUN_RADIUS_DEG, _SUN_HALF_BEAMS = 0.27, 5.0
_SUN_MATTERS_DEG = 3.0  # to a wider beam the Sun is a slight and gentle rise
_MOST_LAG_S = 1.0
_STILL_DEG_S, _SLEWING_DEG_S = 0.05, 2.5


@dataclass(frozen=True, eq=False)
class Observations:
    """What the daemon has heard lately, in order of time. Times are seconds from the contact's start."""

    signals: Floats  # rows of time, level, lock, and Doppler or NaN
    positions: Floats  # rows of time and two axis angles
    trajectory: Trajectory  # the one in force, with its recent past


@dataclass(frozen=True, eq=False)
class Readings:
    """Readings as columns, in order of time. Near the Sun a level means nothing, and is not `usable`."""

    elapsed_s: Floats
    level_db: Floats
    locked: Bools
    doppler_hz: Floats
    beam_enu: Floats
    usable: Bools

    @classmethod
    def of(cls, setup: PassSetup, heard: Observations) -> "Readings":
        """Place each reading at its setpoint, plus the following error that the encoders show then."""
        times_s = heard.signals[:, 0]
        wanted = times_s >= setup.elapsed_s(heard.trajectory.start_tai_ns)
        # What is heard on the way from elsewhere is not the satellite.
        wanted &= heard.trajectory.sample(setup.tai_ns(times_s))[2] != Mode.SLEW
        for start_tai_ns, stop_tai_ns in setup.outages:
            wanted &= (times_s < setup.elapsed_s(start_tai_ns)) | (times_s >= setup.elapsed_s(stop_tai_ns))
        elapsed_s, level_db, locked, doppler_hz = heard.signals[wanted].T
        axes_deg = heard.trajectory.motion(setup.tai_ns(elapsed_s))[0]
        known_s, error_deg, _ = _following_errors(setup, heard)
        if len(known_s):
            near = abs(known_s[np.minimum(known_s.searchsorted(elapsed_s), len(known_s) - 1)] - elapsed_s)
            errors_deg = np.column_stack([np.interp(elapsed_s, known_s, each) for each in error_deg.T])
            axes_deg = axes_deg + errors_deg * (near <= _ENCODER_GAP_S)[:, None]
        beam_enu = setup.mount.gimbal.beam_enu(*axes_deg.T)
        return cls(
            elapsed_s, level_db, locked > 0, doppler_hz, beam_enu, ~_near_sun(setup, elapsed_s, beam_enu)
        )

    def __len__(self) -> int:
        return len(self.elapsed_s)

    def where(self, chosen: Bools | slice) -> "Readings":
        return Readings(*(getattr(self, column.name)[chosen] for column in fields(self)))

    def after(self, elapsed_s: float) -> "Readings":
        return self.where(slice(int(self.elapsed_s.searchsorted(elapsed_s, "right")), None))

    @property
    def gap_s(self) -> float:
        """The usual time from one reading to the next."""
        return float(np.median(np.diff(self.elapsed_s))) if len(self) > 1 else 1.0

    @property
    def steady_lock(self) -> Bools:
        """Which readings are locked, as is a neighbour. One is not enough, as an indicator can flicker."""
        padded = np.concatenate([[False], self.locked, [False]])
        return np.asarray(self.locked & (padded[:-2] | padded[2:]))

    @property
    def needs_lock(self) -> bool:
        """Whether the receiver gives a fixed number in place of a level while it has no lock."""
        quiet_db = self.level_db[~self.locked]
        return len(quiet_db) >= 3 and not np.ptp(quiet_db)

    def threshold_db(self, whatever_the_lock: bool = False) -> float:
        """Return the level that stands out from the floor, which the lowest of these readings show."""
        quiet_db = self.level_db[(~self.locked | whatever_the_lock) & self.usable]
        if len(quiet_db) < 4:
            return math.inf
        steps_db = np.diff(quiet_db)
        noise_db = max(float(np.percentile(abs(steps_db), 60)) / 1.19, _LEAST_NOISE_DB)
        if np.mean(steps_db == 0) > 0.3 and steps_db.any():  # in coarse steps, which hide the noise
            noise_db = max(noise_db, float(abs(steps_db[steps_db != 0]).min()) / 2)
        return float(np.percentile(quiet_db, 15)) + noise_db + max(_LEAST_RISE_DB, 3.5 * noise_db)

    def above(self, threshold_db: float) -> Bools:
        """Return which readings are over a threshold. At a few a second, a neighbour must be too."""
        high = (self.level_db > threshold_db) & self.usable
        if self.gap_s > 0.7:
            return np.asarray(high)
        padded = np.concatenate([[False], high, [False]])
        return np.asarray(high & (padded[:-2] | padded[2:]))


def servo_lag_s(setup: PassSetup, heard: Observations) -> float | None:
    """Return how far the encoders trail the setpoints, or None if the dish has moved too little to tell."""
    elapsed_s, error_deg, rate_deg_s = _following_errors(setup, heard)
    squares = (rate_deg_s**2).sum(axis=1)
    # A slewing drive may be at its limit, and a slow one shows only the encoders' steps.
    good = (squares > _STILL_DEG_S**2) & (squares < _SLEWING_DEG_S**2)
    good &= elapsed_s >= setup.elapsed_s(setup.opens_tai_ns)
    if good.sum() < 12:
        return None
    lag_s = float(np.median(-(error_deg * rate_deg_s).sum(axis=1)[good] / squares[good]))
    return max(lag_s, 0.0) if lag_s <= _MOST_LAG_S else None  # then it is not late, but stuck


def _following_errors(setup: PassSetup, heard: Observations) -> tuple[Floats, Floats, Floats]:
    """The times of the reported positions, their differences from the setpoints, and the setpoints' rates."""
    positions = heard.positions[heard.positions[:, 0] >= setup.elapsed_s(heard.trajectory.start_tai_ns)]
    axes_deg, rate_deg_s = heard.trajectory.motion(setup.tai_ns(positions[:, 0]))
    return positions[:, 0], (positions[:, 1:] - axes_deg + 180) % 360 - 180, rate_deg_s


def _near_sun(setup: PassSetup, elapsed_s: Floats, beam_enu: Floats) -> Bools:
    if not len(elapsed_s) or setup.half_beam_deg > _SUN_MATTERS_DEG:
        return np.zeros(len(elapsed_s), dtype=bool)
    sun = look_angles(Sun(), setup.site, setup.tai_ns(elapsed_s[-1:]))
    apart_deg = separation_deg(beam_enu, enu_from_az_el(sun.az_deg, sun.el_deg))
    margin_deg = 0.3  # for refraction, and the Sun's motion over these readings
    return np.asarray(apart_deg < _SUN_RADIUS_DEG + margin_deg + _SUN_HALF_BEAMS * setup.half_beam_deg)
