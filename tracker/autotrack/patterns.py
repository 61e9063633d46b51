"""The shapes that the time bias takes through a pass, each within what the drives have to spare."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tracker.arrays import Floats, Ints
from tracker.autotrack.geometry import PassGeometry
from tracker.earth.timescales import SECOND_NS
from tracker.sky.track import MAX_SAMPLES, STEP_NS

PERIOD_S = 8.0  # of the dither, on a mount that is quick enough
PROBE_HALF_BEAMS = 0.7  # wide enough to show the beam's curvature, and still inside it
DITHER_HALF_BEAMS = 0.2  # costs 3 dB × 0.2² / 2 = 0.06 dB

_SHARE = 0.4  # of the rate and acceleration that tracking leaves unused
_FIRST_TURN_HALF_BEAMS = 2.0
_WIDENING = 2.5
# The period wanders, so that a spinning satellite's fades cannot keep step with it.
_WANDER_RAD, _WANDER_PERIODS = 2.4, 7.6
_FASTEST = 1 + _WANDER_RAD / _WANDER_PERIODS


@dataclass(frozen=True, eq=False)
class BiasProfile:
    """The time bias against time through a pass. Beyond its ends it is constant."""

    start_tai_ns: int
    elapsed_s: Floats
    bias_s: Floats

    def __call__(self, tai_ns: Ints) -> Floats:
        return np.asarray(np.interp((tai_ns - self.start_tai_ns) / SECOND_NS, self.elapsed_s, self.bias_s))


@dataclass(frozen=True, eq=False)
class BiasPatterns:
    """Makes the sweeps and dithers of one pass, on the planner's grid.

    Times are seconds from the start of the pass, and shapes are arrays of bias.
    """

    elapsed_s: Floats
    leverage: Floats  # half beams a second of bias
    spare_rate: Floats  # seconds of bias a second that the drives can add
    spare_accel: Floats
    most_swing_s: float
    pace: float  # 1, or more where a slow mount or a coarse grid needs everything drawn out

    @classmethod
    def of(cls, geometry: PassGeometry, bias_s: float) -> "BiasPatterns":
        mount, span_ns = geometry.mount, geometry.stop_tai_ns - geometry.start_tai_ns
        step_ns = max(STEP_NS, span_ns // MAX_SAMPLES)
        offsets_ns = np.arange(max(span_ns // step_ns + 2, 3)) * step_ns
        step_s = step_ns / SECOND_NS
        tai_ns = np.minimum(geometry.start_tai_ns + offsets_ns, geometry.stop_tai_ns)
        sight = geometry.sight(tai_ns, np.full(len(tai_ns), bias_s))
        axes_deg = np.column_stack(mount.axes_from_sky(sight.look.az_deg, sight.look.el_deg))
        rate = np.gradient(np.unwrap(axes_deg, period=360, axis=0), step_s, axis=0)
        rate[-3:] = rate[max(len(rate) - 4, 0)]  # the last step is short
        accel = abs(np.gradient(rate, step_s, axis=0))
        gearing = np.maximum(abs(rate), 1e-6)  # a second of bias turns an axis by a second of its motion
        swing_deg = PROBE_HALF_BEAMS * geometry.half_beam_deg
        swing_s = max(
            math.sqrt(swing_deg / (_SHARE * mount.accel_deg_s2.min())),
            swing_deg / (_SHARE * mount.rate_deg_s.min()),
        )
        return cls(
            offsets_ns / SECOND_NS,
            geometry.leverage(sight),
            _SHARE * (np.maximum(mount.rate_deg_s - gearing, 0) / gearing).min(axis=1),
            _SHARE * (np.maximum(mount.accel_deg_s2 - accel, 0) / gearing).min(axis=1),
            max(geometry.search_s, 15.0) / 2,
            max(1.0, math.tau * _FASTEST * swing_s / PERIOD_S, step_ns / STEP_NS),
        )

    @property
    def period_s(self) -> float:
        return PERIOD_S * self.pace

    def leverage_at(self, elapsed_s: float) -> float:
        return float(np.interp(elapsed_s, self.elapsed_s, self.leverage))

    def steady(self, bias_s: float) -> Floats:
        return np.full(len(self.elapsed_s), bias_s)

    def dither(self, centre_s: float, half_beams: float) -> Floats:
        """Return a swing about the centre, which dies away where the drives have nothing to spare."""
        turn_rad = math.tau * self.elapsed_s / self.period_s
        fastest_rad_s = math.tau * _FASTEST / self.period_s
        room_s = np.minimum(self.spare_rate / fastest_rad_s, self.spare_accel / fastest_rad_s**2)
        swing_s = np.minimum(np.minimum(half_beams / self.leverage, self.most_swing_s), room_s)
        swing_s = self._windows(self._windows(swing_s, self.period_s).min(axis=1), self.period_s).mean(axis=1)
        wave = np.sin(turn_rad + _WANDER_RAD * np.sin(turn_rad / _WANDER_PERIODS))
        return np.asarray(centre_s + swing_s * wave)

    def sweep(
        self, centre_s: float, ends_s: tuple[float, float], from_s: float, dwell_s: float, widening: bool
    ) -> tuple[Floats, float]:
        """Return a sweep from the centre to both ends and back, `dwell_s` to a half beam, and its end."""
        turns_s = [0.0]
        width_s = _FIRST_TURN_HALF_BEAMS / self.leverage_at(from_s)
        while widening and width_s * 1.5 < (ends_s[1] - ends_s[0]) / 2:
            turns_s += [width_s, -width_s]
            width_s *= _WIDENING
        # An error that has begun to grow usually goes on growing, so look that way first.
        path_s = np.array([*turns_s, math.inf, -math.inf, 0.0]) * math.copysign(1, centre_s)
        path_s = np.clip(path_s, ends_s[0] - centre_s, ends_s[1] - centre_s)
        step_s, corner_s = self.elapsed_s[1], 1.5 * self.pace
        speed = np.minimum(1 / (dwell_s * self.leverage), self.spare_rate)
        speed = np.minimum(speed, self.spare_accel * corner_s / 2) * (self.elapsed_s > from_s + corner_s / 2)
        covered_s, legs_s = np.cumsum(speed) * step_s, np.append(0, np.cumsum(abs(np.diff(path_s))))
        bias_s = self._windows(np.interp(covered_s, legs_s, path_s), corner_s).mean(axis=1)
        return centre_s + bias_s, float(covered_s.searchsorted(legs_s[-1]) * step_s + corner_s)

    def join(self, old_s: Floats, new_s: Floats, at_s: float) -> Floats:
        """Return the old shape until `at_s`, blended smoothly into the new one after it."""
        index = min(int(self.elapsed_s.searchsorted(at_s)), len(old_s) - 1)
        gap_s = float(abs(new_s - old_s)[index : index + 5].max())
        by_rate_s = 1.5 * gap_s / max(self.spare_rate[index], 1e-9)
        by_accel_s = math.sqrt(6 * gap_s / max(self.spare_accel[index], 1e-9))
        length_s = min(max(2.0, by_rate_s, by_accel_s), 30 * self.pace)
        part = np.clip((self.elapsed_s - at_s) / length_s, 0, 1)
        return np.asarray(old_s + (new_s - old_s) * part * part * (3 - 2 * part))

    def _windows(self, values: Floats, width_s: float) -> Floats:
        half = max(int(width_s / self.elapsed_s[1] / 2), 1)
        return sliding_window_view(np.pad(values, half, mode="edge"), 2 * half + 1)
