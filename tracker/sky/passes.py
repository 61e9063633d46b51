"""Passes: when an orbit rises above the skyline, peaks and sets.

The search has three steps. `visibility` finds the intervals above the skyline, and proves that it misses
none. Intervals that touch are joined into passes. The peak of each pass is then the highest of its interval
ends and of the points where the elevation stops rising, which Newton's method finds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracker.arrays import Floats, Ints
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.errors import InputError
from tracker.orbits.orbit import Orbit
from tracker.sky.horizon import Horizon
from tracker.sky.refraction import Atmosphere
from tracker.sky.sightings import Observer, Sightings, dot, length
from tracker.sky.skyline import Skyline
from tracker.sky.visibility import Stretches, find_zeros, visible_stretches

# Many passes at once: the orbit's place in the list that was searched, then the fields of `Pass`.
PassTable = NDArray[np.void]
PASS_ROW: np.dtype[Any] = np.dtype(
    [(name, np.int64) for name in ("orbit", "aos_tai_ns", "tca_tai_ns", "los_tai_ns")]
    + [(name, np.float64) for name in ("max_el_deg", "aos_az_deg", "los_az_deg")]
    + [("clipped", np.bool_)]
)
_FAR_M, _FAST_M_S = 2.5e6, 8.2e3  # either marks a high or eccentric orbit
_PROBE_NS = 2 * SECOND_NS


@dataclass(frozen=True)
class Pass:
    """One pass over a site: its rise (AOS), highest point (TCA) and set (LOS).

    A `clipped` pass is cut at an end of the window or of the orbit's data, and describes only what is left.
    """

    aos_tai_ns: int
    tca_tai_ns: int
    los_tai_ns: int
    max_el_deg: float
    aos_az_deg: float
    los_az_deg: float
    clipped: bool

    @property
    def duration_s(self) -> float:
        return (self.los_tai_ns - self.aos_tai_ns) / SECOND_NS


def find_passes(
    orbit: Orbit,
    site: Site,
    start_tai_ns: int,
    stop_tai_ns: int,
    min_el_deg: float,
    horizon: Horizon | None = None,
    *,
    light_time: bool = False,
    atmosphere: Atmosphere | None = None,
) -> list[Pass]:
    """Return every pass above both `min_el_deg` and the mask, in order, with times good to 0.01 s.

    Elevations are geometric unless `light_time` or an `atmosphere` is given. Only the parts of the window
    that the orbit covers are searched.
    """
    if stop_tai_ns < start_tai_ns:
        raise InputError("The search for passes stops before it starts. Give the earlier time first.")
    spans = [(orbit, *span) for span in orbit.spans(start_tai_ns, stop_tai_ns)]
    skyline = Skyline(min_el_deg, horizon, atmosphere)
    return passes_from(search_spans(spans, site, skyline, light_time=light_time))


def passes_from(table: PassTable) -> list[Pass]:
    """Return the rows of a table as `Pass` objects, without their orbit numbers."""
    return [Pass(*row[1:]) for row in table.tolist()]


def search_spans(
    spans: Sequence[tuple[Orbit, int, int]], site: Site, skyline: Skyline, *, light_time: bool = False
) -> PassTable:
    """Return the passes of each orbit between its own start and stop, ordered by span and then by time."""
    if not spans:
        return np.empty(0, PASS_ROW)
    observer = Observer([orbit for orbit, _, _ in spans], site, light_time=light_time)
    spans_tai_ns = np.array([span[1:] for span in spans], np.int64)
    visible = visible_stretches(observer, skyline, spans_tai_ns)
    start, stop = visible
    if not len(start):
        return np.empty(0, PASS_ROW)
    follows = (start.orbit_index[1:] == stop.orbit_index[:-1]) & (start.tai_ns[1:] == stop.tai_ns[:-1])
    rises, sets = np.append(True, ~follows), np.append(~follows, True)
    aos, los = start[np.flatnonzero(rises)], stop[np.flatnonzero(sets)]
    peak = _refined_peaks(observer, _peaks(observer, visible, np.cumsum(rises) - 1), aos.tai_ns, los.tai_ns)

    table = np.empty(len(aos), PASS_ROW)
    table["orbit"] = aos.orbit_index
    table["aos_tai_ns"], table["tca_tai_ns"], table["los_tai_ns"] = aos.tai_ns, peak.tai_ns, los.tai_ns
    table["max_el_deg"], table["aos_az_deg"], table["los_az_deg"] = peak.el_deg, aos.az_deg, los.az_deg
    if skyline.atmosphere:
        table["max_el_deg"] += skyline.atmosphere.lift(peak.el_deg, peak.range_m)[0]
    table["clipped"] = (aos.tai_ns == spans_tai_ns[aos.orbit_index, 0]) | (
        los.tai_ns == spans_tai_ns[los.orbit_index, 1]
    )
    return table


def _peaks(observer: Observer, visible: Stretches, pass_number: Ints) -> Sightings:
    """Return the highest point of each pass, which may have several maxima or be highest at an end."""

    def elevation_rate(seen: Sightings) -> tuple[Floats, Floats]:
        """Range cubed times the rate of sin(elevation): almost linear in time, even through the zenith."""
        position, velocity, acceleration = seen.position_m, seen.velocity_m_s, observer.free_fall_m_s2(seen)
        range2, outward = dot(position, position), dot(position, velocity)
        outward_rate = dot(velocity, velocity) + dot(position, acceleration)
        return (
            velocity[2] * range2 - position[2] * outward,
            acceleration[2] * range2 + velocity[2] * outward - position[2] * outward_rate,
        )

    turning = np.flatnonzero((elevation_rate(visible.start)[0] > 0) & (elevation_rate(visible.stop)[0] <= 0))
    points = Sightings.join([find_zeros(observer, visible.take(turning), elevation_rate), *visible])
    number = np.concatenate([pass_number[turning], pass_number, pass_number])
    el_deg = points.el_deg
    highest_deg = np.full(pass_number[-1] + 1, -np.inf)
    np.maximum.at(highest_deg, number, el_deg)
    tops = np.flatnonzero(el_deg == highest_deg[number])
    return points[tops[np.unique(number[tops], return_index=True)[1]]]


def _refined_peaks(observer: Observer, peaks: Sightings, aos_tai_ns: Ints, los_tai_ns: Ints) -> Sightings:
    """Refine the peaks of high or eccentric orbits, by a parabola through three elevations.

    SGP4's velocity is not quite the rate of its position, which moves such a peak by seconds.
    """
    room_ns = np.minimum(peaks.tai_ns - aos_tai_ns, los_tai_ns - peaks.tai_ns)
    unusual = (peaks.range_m > _FAR_M) | (length(peaks.velocity_m_s) > _FAST_M_S)
    far = np.flatnonzero(unusual & (room_ns > _PROBE_NS))
    orbit_index, tai_ns = peaks.orbit_index[far], peaks.tai_ns[far]
    probes_tai_ns = tai_ns[:, None] + np.array([-_PROBE_NS, 0, _PROBE_NS])
    early, middle, late = observer.see(orbit_index.repeat(3), probes_tai_ns.ravel()).el_deg.reshape(-1, 3).T
    vertex_ns = _PROBE_NS / 2 * (late - early) / np.maximum(2 * middle - early - late, 1e-30)
    better = observer.see(
        orbit_index, tai_ns + np.clip(vertex_ns, -room_ns[far], room_ns[far]).astype(np.int64)
    )
    index, higher = np.arange(len(peaks)), np.flatnonzero(better.el_deg > middle)
    index[far[higher]] = len(peaks) + higher
    return Sightings.join([peaks, better])[index]
