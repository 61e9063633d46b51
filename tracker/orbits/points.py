"""Sub-satellite points, propagated to any time by the Keplerian method of the OGO report.

Each point, with its true anomaly and heading, fixes an ellipse along which Kepler's equation moves it. The
report takes the nearest point. Here the two on either side are blended with a smooth cubic weight, so that a
dish never sees a step.
"""

import math
from dataclasses import dataclass, fields

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, State, spin_velocity_m_s, turn_east
from tracker.earth.geodesy import GM_M3_S2
from tracker.earth.timescales import SECOND_NS
from tracker.orbits.orbit import NEAR_NS, Ephemeris, Identity, clipped, merged, outside, span_index
from tracker.text.numbers import BadCell

REACH_NS = 600 * SECOND_NS  # from the nearest point
_NEAR_TURN = 0.3  # cos u below which the inclination no longer fixes the heading
_NEIGHBOUR_NS = 50 * SECOND_NS  # a nearer point gives too short a baseline


@dataclass(frozen=True)
class Points:
    """Sub-satellite points in order of time, each with the ellipse that it lies on.

    Directions are in Earth-fixed axes as they stood at each point's own time.
    """

    tai_ns: Ints
    position_m: Floats
    ahead: Floats  # the unit vector of inertial motion, square to the radius
    true_anomaly_rad: Floats
    eccentricity: Floats
    motion_rad_s: Floats

    def __getitem__(self, rows: Ints | slice) -> "Points":
        return Points(*(getattr(self, field.name)[rows].copy() for field in fields(self)))

    def carried_to(self, tai_ns: Ints) -> State:
        """Return the state of point N after it has moved along its ellipse to `tai_ns[N]`."""
        elapsed_s, eccentricity = (tai_ns - self.tai_ns) / SECOND_NS, self.eccentricity
        start_rad = self.true_anomaly_rad
        end_rad = _true_anomaly_rad(
            _mean_anomaly_rad(start_rad, eccentricity) + self.motion_rad_s * elapsed_s, eccentricity
        )
        start_m = np.linalg.norm(self.position_m, axis=1)
        p_over_r = 1 + eccentricity * np.cos(end_rad)
        radius_m = start_m * (1 + eccentricity * np.cos(start_rad)) / p_over_r
        transverse_m_s = radius_m * self.motion_rad_s * p_over_r**2 / (1 - eccentricity**2) ** 1.5
        radial_m_s = transverse_m_s * eccentricity * np.sin(end_rad) / p_over_r
        cos, sin = np.cos(end_rad - start_rad)[:, None], np.sin(end_rad - start_rad)[:, None]
        was_up = self.position_m / start_m[:, None]
        up, ahead = cos * was_up + sin * self.ahead, cos * self.ahead - sin * was_up
        position_m = turn_east(radius_m[:, None] * up, -EARTH_RATE_RAD_S * elapsed_s)
        inertial_m_s = turn_east(
            radial_m_s[:, None] * up + transverse_m_s[:, None] * ahead, -EARTH_RATE_RAD_S * elapsed_s
        )
        return State(position_m, inertial_m_s - spin_velocity_m_s(position_m))


class PointsOrbit(Ephemeris):
    """An orbit given by sub-satellite points. It covers ten minutes on either side of each."""

    kind = "points"

    def __init__(self, identity: Identity, points: Points, epoch_tai_ns: int) -> None:
        self.identity, self._points, self.epoch_tai_ns = identity, points, epoch_tai_ns
        self.coverage = merged((tai_ns - REACH_NS, tai_ns + REACH_NS) for tai_ns in points.tai_ns.tolist())

    def state_itrf(self, tai_ns: Ints) -> State:
        if (beyond := span_index(self.coverage, tai_ns) < 0).any():
            raise outside(self.identity, self.coverage, int(tai_ns[beyond].min()))
        return self._blended(tai_ns)

    def state_near_itrf(self, tai_ns: Ints) -> State:
        near = merged((first - NEAR_NS, last + NEAR_NS) for first, last in self.coverage)
        return self._blended(tai_ns) if (span_index(near, tai_ns) >= 0).all() else self.state_itrf(tai_ns)

    def around(self, start_tai_ns: int, stop_tai_ns: int) -> "PointsOrbit":
        first, last = self._points.tai_ns.searchsorted([start_tai_ns, stop_tai_ns])
        orbit = PointsOrbit(self.identity, self._points[max(0, first - 1) : last + 1], self.epoch_tai_ns)
        orbit.coverage = clipped(self.coverage, start_tai_ns, stop_tai_ns)
        return orbit

    def _blended(self, tai_ns: Ints) -> State:
        following = self._points.tai_ns.searchsorted(tai_ns)
        before = self._points[np.maximum(following - 1, 0)]
        after = self._points[np.minimum(following, len(self._points.tai_ns) - 1)]
        apart_s = np.maximum(after.tai_ns - before.tai_ns, 1) / SECOND_NS
        share = np.clip((tai_ns - before.tai_ns) / SECOND_NS / apart_s, 0, 1)
        across_gap = apart_s * SECOND_NS > 2 * REACH_NS  # then only the nearer point is used
        share = np.where(across_gap, np.rint(share), share)[:, None]
        weight, weight_rate = share**2 * (3 - 2 * share), 6 * share * (1 - share) / apart_s[:, None]
        one, other = before.carried_to(tai_ns), after.carried_to(tai_ns)
        apart_m = other.position_m - one.position_m
        return State(
            one.position_m + weight * apart_m,
            one.velocity_m_s + weight * (other.velocity_m_s - one.velocity_m_s) + weight_rate * apart_m,
        )


def orient(
    tai_ns: Ints,
    position_m: Floats,
    true_anomaly_rad: Floats,
    eccentricity: Floats,
    period_s: Floats,
    inclination_rad: Floats,
    *,
    northbound: Bools | None,
) -> Points:
    """Find each point's heading. Raises BadCell for a point that does not fit its orbit.

    The inclination and latitude give the eastward part. `northbound`, or else a neighbouring point, gives the
    sign of the northward part. Near the highest latitudes, the whole heading comes from the neighbour.
    """
    radius_m = np.linalg.norm(position_m, axis=1)
    motion_rad_s = math.tau / period_s
    axis_m = radius_m * (1 + eccentricity * np.cos(true_anomaly_rad)) / (1 - eccentricity**2)
    _require(
        np.abs(axis_m / np.cbrt(GM_M3_S2 / motion_rad_s**2) - 1) < 0.03,
        "its height does not fit the period, eccentricity and true anomaly. Check them and their units.",
    )
    up = position_m / radius_m[:, None]
    lon_rad, cos_lat = np.arctan2(up[:, 1], up[:, 0]), np.maximum(np.hypot(up[:, 0], up[:, 1]), 1e-12)
    _require(
        np.abs(up[:, 2]) < np.sin(inclination_rad) + 0.005, "its latitude is beyond the inclination's reach."
    )
    east = np.column_stack([-np.sin(lon_rad), np.cos(lon_rad), np.zeros_like(lon_rad)])
    north = np.cross(up, east)
    eastward = np.clip(np.cos(inclination_rad) / cos_lat, -1, 1)[:, None]
    northward = np.sqrt(1 - eastward**2)
    toward, sweep_sine = _toward_neighbour(tai_ns, up, true_anomaly_rad, eccentricity, motion_rad_s)
    if northbound is None:
        _require(
            sweep_sine > 1e-4,
            "no neighbouring point tells whether it heads north or south. Add a point, or a column 'leg' "
            "that says ascending or descending.",
        )
        northbound = np.sum(toward * north, axis=1) > 0
    ahead = eastward * east + np.where(northbound[:, None], northward, -northward) * north
    # Near the turning latitudes, u from sin u = sin φ / sin i is ill-conditioned, and the neighbour is not.
    turning = (northward[:, 0] * cos_lat < _NEAR_TURN * np.sin(inclination_rad) + 1e-3) & (sweep_sine > 0.003)
    ahead = np.where(turning[:, None], toward, ahead)
    # The report moves every point at the rate of the one period. With the Earth's bulge, that is 0.03° off
    # in three minutes; the rate that suits the point's own radius is not.
    motion_rad_s = np.sqrt(GM_M3_S2 / axis_m**3)
    return Points(tai_ns, position_m, ahead, true_anomaly_rad, eccentricity, motion_rad_s)


def _toward_neighbour(
    tai_ns: Ints, up: Floats, true_anomaly_rad: Floats, eccentricity: Floats, motion_rad_s: Floats
) -> tuple[Floats, Floats]:
    """The heading of the plane through each point and a neighbour, and the sine of the arc between them."""
    count = len(tai_ns)
    after = np.minimum(tai_ns.searchsorted(tai_ns + _NEIGHBOUR_NS), count - 1)
    before = np.maximum(tai_ns.searchsorted(tai_ns - _NEIGHBOUR_NS, side="right") - 1, 0)
    forward_ns, backward_ns = tai_ns[after] - tai_ns, tai_ns - tai_ns[before]
    both = np.minimum(forward_ns, backward_ns) >= _NEIGHBOUR_NS
    # Take the nearer neighbour if both are far enough away, and otherwise the farther.
    use_after = np.where(both, forward_ns <= backward_ns, forward_ns >= backward_ns)
    other = np.where(use_after, after, before)
    elapsed_s = (tai_ns[other] - tai_ns) / SECOND_NS
    end_rad = _true_anomaly_rad(
        _mean_anomaly_rad(true_anomaly_rad, eccentricity) + motion_rad_s * elapsed_s, eccentricity
    )
    there = turn_east(up[other], EARTH_RATE_RAD_S * elapsed_s)
    across = there - up * np.sum(there * up, axis=1)[:, None]
    sine = np.linalg.norm(across, axis=1)
    toward = across * (np.sign(np.sin(end_rad - true_anomaly_rad)) / np.maximum(sine, 1e-12))[:, None]
    return toward, np.where(np.abs(elapsed_s) * motion_rad_s < 0.95 * math.pi, sine, 0.0)


def _require(good: Bools, message: str) -> None:
    if not good.all():
        raise BadCell(message, int(good.argmin()))


def _mean_anomaly_rad(true_rad: Floats, eccentricity: Floats) -> Floats:
    eccentric_rad = np.arctan2(
        np.sqrt(1 - eccentricity**2) * np.sin(true_rad), eccentricity + np.cos(true_rad)
    )
    mean_rad: Floats = eccentric_rad - eccentricity * np.sin(eccentric_rad)
    return mean_rad


def _true_anomaly_rad(mean_rad: Floats, eccentricity: Floats) -> Floats:
    """Kepler's equation, by Newton's method from Danby's start."""
    mean_rad = (mean_rad + math.pi) % math.tau - math.pi
    eccentric_rad = mean_rad + 0.85 * eccentricity * np.sign(mean_rad)
    for _ in range(30):
        step_rad = (eccentric_rad - eccentricity * np.sin(eccentric_rad) - mean_rad) / (
            1 - eccentricity * np.cos(eccentric_rad)
        )
        eccentric_rad = eccentric_rad - step_rad
        if np.abs(step_rad).max(initial=0) < 1e-9:
            break
    true_rad: Floats = np.arctan2(
        np.sqrt(1 - eccentricity**2) * np.sin(eccentric_rad), np.cos(eccentric_rad) - eccentricity
    )
    return true_rad
