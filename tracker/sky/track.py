"""Tracks: the apparent directions of a target against time, from acquisition to loss."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.geodesy import Site
from tracker.errors import InputError
from tracker.orbits.orbit import Orbit
from tracker.sky.directions import enu_from_az_el
from tracker.sky.look import look_angles
from tracker.sky.refraction import Atmosphere

STEP_NS = 500_000_000
MAX_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class SkyTrack:
    """A track, as azimuths and elevations about 0.5 s apart, with both ends included.

    The samples may be further apart for a slow target.
    """

    tai_ns: Ints
    az_deg: Floats
    el_deg: Floats

    def __post_init__(self) -> None:
        if not 0 < len(self.tai_ns) == len(self.az_deg) == len(self.el_deg):
            raise InputError("A track needs at least one sample, each with a time, azimuth and elevation.")
        if np.any(np.diff(self.tai_ns) < 0) or not np.isfinite([self.az_deg, self.el_deg]).all():
            raise InputError("A track needs finite angles at increasing times.")

    @property
    def start_tai_ns(self) -> int:
        return int(self.tai_ns[0])

    @property
    def stop_tai_ns(self) -> int:
        return int(self.tai_ns[-1])

    def enu_at(self, tai_ns: Ints) -> Floats:
        """Return unit vectors, by a cubic through the four nearest samples.

        The cubic also extends a little past the ends.
        """
        known_s, known = self._samples
        wanted_s = (tai_ns - self.start_tai_ns) * 1e-9
        count = min(len(known_s), 4)
        first = np.clip(known_s.searchsorted(wanted_s) - 2, 0, len(known_s) - count)
        anchors_s = [known_s[first + k] for k in range(count)]
        total = np.zeros((3, len(wanted_s)))
        for k, own_s in enumerate(anchors_s):
            weight = np.ones(len(wanted_s))
            for other_s in anchors_s[:k] + anchors_s[k + 1 :]:
                weight *= (wanted_s - other_s) / (own_s - other_s)
            total += weight * known.take(first + k, axis=1)
        return np.asarray(total / np.maximum(np.sqrt((total * total).sum(axis=0)), 1e-300)).T

    @cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        known_s = (self.tai_ns - self.start_tai_ns) * 1e-9
        # A sample crowded against the next, as the last but one often is, would only amplify rounding.
        gaps_s = np.diff(known_s)
        keep = np.append(gaps_s > min(0.01, known_s[-1] / 10), True)
        return known_s[keep], enu_from_az_el(self.az_deg[keep], self.el_deg[keep]).T.copy()


def sky_track(
    orbit: Orbit, site: Site, start_tai_ns: int, stop_tai_ns: int, atmosphere: Atmosphere | None = None
) -> SkyTrack:
    """Return the track that a dish must follow: with light time, and refraction if there is an atmosphere."""
    step_ns = max(STEP_NS, (stop_tai_ns - start_tai_ns) // MAX_SAMPLES)
    offsets_ns = np.arange(0, stop_tai_ns - start_tai_ns, step_ns, dtype=np.int64)
    tai_ns = np.append(start_tai_ns + offsets_ns, np.int64(stop_tai_ns))
    look = look_angles(orbit, site, tai_ns, light_time=True, atmosphere=atmosphere)
    return SkyTrack(tai_ns, look.az_deg, look.el_deg)
