"""Many orbits seen from one site, each at its own instants, in flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tracker.arrays import Bools, Floats, Ints
from tracker.earth.frames import EARTH_RATE_RAD_S, Frame, State, to_itrf
from tracker.earth.geodesy import GM_M3_S2, Site
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.orbit import Decayed, Orbit
from tracker.sky.look import sight_enu


@dataclass(frozen=True)
class Sightings:
    """Positions and velocities of many orbits relative to a site, in rows of east, north and up.

    Column N is the state of orbit `orbit_index[N]` at `tai_ns[N]`.
    """

    orbit_index: Ints
    tai_ns: Ints
    position_m: Floats
    velocity_m_s: Floats

    def __len__(self) -> int:
        return len(self.orbit_index)

    def __getitem__(self, index: Ints) -> "Sightings":
        return Sightings(*(array.take(index, axis=-1) for array in self._arrays))

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.orbit_index, self.tai_ns, self.position_m, self.velocity_m_s

    @classmethod
    def join(cls, parts: Sequence["Sightings"]) -> "Sightings":
        """Concatenate several sets of sightings."""
        fields = zip(*(part._arrays for part in parts), strict=True)
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in fields))

    def where(self, chosen: Bools, other: "Sightings") -> "Sightings":
        """Return these sightings where `chosen` is true, and those of `other` elsewhere."""
        return Sightings(*(np.where(chosen, *pair) for pair in zip(self._arrays, other._arrays, strict=True)))

    def coast(self, step_ns: Ints) -> "Sightings":
        """Return the sightings a moment later, extrapolated along straight lines."""
        position_m = self.position_m + self.velocity_m_s * (step_ns / SECOND_NS)
        return Sightings(self.orbit_index, self.tai_ns + step_ns, position_m, self.velocity_m_s)

    @property
    def range_m(self) -> Floats:
        return length(self.position_m)

    @property
    def az_deg(self) -> Floats:
        az_deg: Floats = np.degrees(np.arctan2(self.position_m[0], self.position_m[1]))
        return az_deg + 360 * (az_deg < 0)

    @property
    def el_deg(self) -> Floats:
        return np.asarray(np.degrees(np.arctan2(self.position_m[2], length(self.position_m[:2]))))


def dot(first: Floats, second: Floats) -> Floats:
    """Return the dot product of each pair of columns."""
    product: Floats = np.einsum("in,in->n", first, second)
    return product


def length(vectors: Floats) -> Floats:
    """Return the length of each column."""
    return np.sqrt(dot(vectors, vectors))


class Observer:
    """A site and a list of orbits, from which the pass search computes its sightings."""

    def __init__(self, orbits: Sequence[Orbit], site: Site, *, light_time: bool = False) -> None:
        self._orbits, self._site, self._light_time = orbits, site, light_time
        self._elements = [orbit for orbit in orbits if isinstance(orbit, ElementOrbit)]
        self._epoch_tai_ns = np.array([orbit.elements.epoch_tai_ns for orbit in self._elements], np.int64)
        self._satrecs = [orbit.satrec for orbit in self._elements]
        self._epoch_jd = np.array([(satrec.jdsatepoch, satrec.jdsatepochF) for satrec in self._satrecs]).T
        self.site_from_centre_m: Floats = (site.enu_from_itrf @ site.position_itrf_m)[:, None]

    def see(self, orbit_index: Ints, tai_ns: Ints) -> Sightings:
        """Return the sighting of orbit `orbit_index[N]` at `tai_ns[N]`, for every N.

        It is quickest when each orbit's instants are adjacent.
        """
        if not len(orbit_index):
            return Sightings(orbit_index, tai_ns, np.empty((3, 0)), np.empty((3, 0)))
        cuts = (np.flatnonzero(orbit_index[1:] != orbit_index[:-1]) + 1).tolist()
        runs = list(zip(orbit_index[[0, *cuts]].tolist(), [0, *cuts], [*cuts, len(orbit_index)], strict=True))
        if len(self._elements) == len(self._orbits):
            state = self._sgp4_itrf(runs, orbit_index, tai_ns)
        else:
            states = [self._orbits[number].state_itrf(tai_ns[first:end]) for number, first, end in runs]
            state = State(*map(np.concatenate, zip(*states, strict=True)))
        return Sightings(orbit_index, tai_ns, *sight_enu(state, self._site, light_time=self._light_time))

    def free_fall_m_s2(self, seen: Sightings) -> Floats:
        """Return the acceleration from gravity and the Earth's rotation, to a part in a thousand."""
        spin_rad_s = EARTH_RATE_RAD_S * self._site.enu_from_itrf[:, 2]
        spin_cross = np.cross(spin_rad_s, np.eye(3)).T
        from_centre_m = seen.position_m + self.site_from_centre_m
        turning = spin_cross @ (2 * seen.velocity_m_s + spin_cross @ from_centre_m)
        acceleration_m_s2: Floats = -GM_M3_S2 / length(from_centre_m) ** 3 * from_centre_m - turning
        return acceleration_m_s2

    def _sgp4_itrf(self, runs: list[tuple[int, int, int]], orbit_index: Ints, tai_ns: Ints) -> State:
        """Compute `ElementOrbit.state_itrf` for all the orbits at once.

        With only a few instants for each orbit, that method's set-up would take longer than SGP4.
        """
        day, fraction = self._epoch_jd.take(orbit_index, axis=1)
        fraction += (tai_ns - self._epoch_tai_ns[orbit_index]) / DAY_NS
        satrecs = self._satrecs
        answers = [
            satrecs[number].sgp4_array(day[first:end], fraction[first:end]) for number, first, end in runs
        ]
        codes, position_km, velocity_km_s = map(np.concatenate, zip(*answers, strict=True))
        failed = (codes != 0) | ~np.isfinite(position_km[:, 0])
        if failed.any():
            raise Decayed(
                f"{self._orbits[orbit_index[failed.argmax()]].name} has decayed. Get newer elements."
            )
        return to_itrf(Frame.TEME, tai_ns, State(position_km * 1000, velocity_km_s * 1000))
