"""The time-bias loop closed round a simulated receiver, without the daemon."""

import pickle
from dataclasses import dataclass

import numpy as np

from tracker.autotrack.acquisition import steer
from tracker.autotrack.geometry import SignalSample
from tracker.autotrack.readings import MEMORY_S
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.mount.axes import Axis
from tracker.mount.mount import Mount
from tracker.orbits.biased import BiasedOrbit
from tracker.simulation.receiver import SimulatedReceiver
from tracker.sky.directions import az_el_from_enu, enu_from_az_el, separation_deg
from tracker.sky.look import look_angles
from tracker.sky.track import sky_track

HALF_BEAM_DEG = 0.21
MOUNT = Mount("az-el", (Axis(-270, 270, 6, 3), Axis(0, 90, 6, 3)), (0, 90))


@dataclass
class LoopResult:
    elapsed_s: np.ndarray
    error_deg: np.ndarray
    reviews: list  # seconds from the start, and the AutotrackState

    @property
    def in_beam(self):
        return np.mean(self.error_deg <= HALF_BEAM_DEG)

    @property
    def loss_db(self):
        return np.mean(3 * (self.error_deg / HALF_BEAM_DEG) ** 2)

    @property
    def last(self):
        return self.reviews[-1][1]

    @property
    def states(self):
        states = [autotrack.state for _, autotrack in self.reviews]
        return [state for state, before in zip(states, [None, *states], strict=False) if state != before]


def run_loop(geometry, truth, read, rate_hz=2, late_s=0.0, lag_s=0.0):
    """Follow each profile, `lag_s` behind. `read(tai_ns, az_deg, el_deg)` gives a reception or None."""
    start, stop = geometry.start_tai_ns, geometry.stop_tai_ns
    ticks = np.arange(start, stop, ns_from_s(1 / rate_hz))
    dish = np.zeros((len(ticks), 3))
    samples, reviews, autotrack, due = [], [], None, start - 3 * SECOND_NS
    for index, tick in enumerate(ticks.tolist()):
        while due <= tick:
            oldest, newest = due - ns_from_s(MEMORY_S), due - ns_from_s(0.5 + late_s)
            received = [sample for sample in samples if oldest <= sample.tai_ns <= newest]
            autotrack = pickle.loads(pickle.dumps(steer(geometry, received, autotrack, due)))
            if autotrack.changed or not reviews:
                orbit = BiasedOrbit(geometry.orbit, autotrack.profile)
                track = sky_track(orbit, geometry.site, start, stop, geometry.atmosphere)
                dish[index:] = track.enu_at(ticks[index:] - ns_from_s(lag_s))
                az_deg, el_deg = (angles.tolist() for angles in az_el_from_enu(dish))
            reviews.append(((due - start) / SECOND_NS, autotrack))
            due += ns_from_s(autotrack.review_s)
        if reception := read(tick, az_deg[index], el_deg[index]):
            samples.append(SignalSample(tick, *reception, az_deg[index], el_deg[index]))
    true = look_angles(truth, geometry.site, ticks, light_time=True, atmosphere=geometry.atmosphere)
    return LoopResult(
        (ticks - start) / SECOND_NS, separation_deg(dish, enu_from_az_el(true.az_deg, true.el_deg)), reviews
    )


class WatchedReceiver(SimulatedReceiver):
    """Notes where the beam really was at each reading."""

    def __post_init__(self):
        super().__post_init__()
        self.beams = []

    def read(self, tai_ns, az_deg, el_deg):
        self.beams.append((tai_ns, az_deg, el_deg))
        return super().read(tai_ns, az_deg, el_deg)

    def flight(self, start_tai_ns, stop_tai_ns):
        """The true errors from the first of its orbits."""
        ticks, az_deg, el_deg = map(
            np.array,
            zip(*(beam for beam in self.beams if start_tai_ns <= beam[0] <= stop_tai_ns), strict=True),
        )
        true = look_angles(self.orbits[0], self.site, ticks, light_time=True, atmosphere=self.atmosphere)
        error_deg = separation_deg(enu_from_az_el(az_deg, el_deg), enu_from_az_el(true.az_deg, true.el_deg))
        return LoopResult((ticks - start_tai_ns) / SECOND_NS, error_deg, [])
