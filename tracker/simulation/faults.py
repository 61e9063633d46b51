"""The ways in which a simulated station falls short of a perfect one, and two ready-made sets of them."""

from dataclasses import astuple, dataclass, fields

import numpy as np

from tracker.arrays import Ints
from tracker.earth.frames import State, spin_velocity_m_s
from tracker.mount.model import PointingModel
from tracker.mount.mount import Mount
from tracker.orbits.orbit import Orbit, Span
from tracker.sky.directions import separation_deg


@dataclass(frozen=True)
class Faults:
    """The faults of the mount, the signal, the receiver and the transmitter. The defaults are none."""

    servo_lag_s: float = 0.0
    backlash_deg: float = 0.0  # the whole play, between the encoders and the dish
    encoder_step_deg: float = 0.0
    gust_deg: float = 0.0  # RMS on each axis, unseen by the encoders
    margin_db: float | None = None  # over the lock's threshold, at any range: an isoflux antenna
    ripple_db: float = 0.0  # of that antenna's pattern, from peak to trough
    scintillation_db: float = 0.0  # RMS at 5° of elevation
    multipath_db: float = 0.0  # amplitude at 5° of elevation
    lock_s: float = 0.0  # how long the signal must be strong enough before it locks
    hysteresis_db: float = 0.0  # a lock holds this far under its threshold
    late_s: float = 0.0  # of each message from the receiver
    oscillator_ppm: float = 0.0
    drift_ppb_s: float = 0.0  # at the rise; it dies away as the oscillator warms
    on_after_s: float = 0.0  # from the rise until the transmitter starts
    pauses_s: tuple[tuple[float, float], ...] = ()  # when each begins, after the rise, and its length


NONE = Faults()
MILD = Faults(
    servo_lag_s=0.05,
    backlash_deg=0.03,
    encoder_step_deg=0.005,
    gust_deg=0.02,
    margin_db=6.0,
    ripple_db=1.0,
    scintillation_db=0.3,
    multipath_db=0.3,
    lock_s=1.5,
    hysteresis_db=1.0,
    late_s=0.5,
    oscillator_ppm=1.0,
    drift_ppb_s=0.2,
)
HARSH = Faults(
    servo_lag_s=0.3,
    backlash_deg=0.1,
    encoder_step_deg=0.02,
    gust_deg=0.05,
    margin_db=6.0,
    ripple_db=2.0,
    scintillation_db=0.7,
    multipath_db=1.0,
    lock_s=3.0,
    hysteresis_db=1.0,
    late_s=3.0,
    oscillator_ppm=1.0,
    drift_ppb_s=5.0,
)
PRESETS = {"none": NONE, "mild": MILD, "harsh": HARSH}


def model_error_deg(mount: Mount, first: PointingModel, second: PointingModel) -> float:
    """Return the RMS angle between the beams of two pointing models, evenly over the sky above 5°."""
    count = np.arange(400) + 0.5
    low = np.sin(np.radians(5))
    el_deg = np.degrees(np.arcsin(low + (1 - low) * count / len(count)))
    axes_deg = mount.axes_from_sky(count * 137.508 % 360, el_deg)
    beams = (mount.gimbal_with(model).beam_enu(*axes_deg) for model in (first, second))
    return float(np.sqrt(np.mean(separation_deg(*beams) ** 2)))


def hidden_model(mount: Mount, rms_deg: float, seed: int) -> PointingModel:
    """Return a pointing model that differs from the mount's own in all its terms, by this RMS on the sky."""
    known_deg = np.array(astuple(mount.model))
    trial_deg = 0.01 * np.random.default_rng([seed, 1]).standard_normal(len(fields(PointingModel)))
    scale = rms_deg / model_error_deg(mount, mount.model, PointingModel(*(known_deg + trial_deg)))
    return PointingModel(*(known_deg + scale * trial_deg).tolist())


class DisplacedOrbit(Orbit):
    """An orbit moved bodily towards its pole, as a change of inclination moves one stretch of it."""

    def __init__(self, orbit: Orbit, across_m: float) -> None:
        self.identity, self.kind = orbit.identity, orbit.kind
        self._orbit, self._across_m = orbit, across_m

    def state_itrf(self, tai_ns: Ints) -> State:
        position_m, velocity_m_s = self._orbit.state_near_itrf(tai_ns)
        pole = np.cross(position_m, velocity_m_s + spin_velocity_m_s(position_m))
        shift_m = self._across_m * pole / np.linalg.norm(pole, axis=1, keepdims=True)
        return State(position_m + shift_m, velocity_m_s - spin_velocity_m_s(shift_m))

    def spans(self, start_tai_ns: int, stop_tai_ns: int) -> list[Span]:
        return self._orbit.spans(start_tai_ns, stop_tai_ns)
