"""Range rates and elevations at the measured points, quickly enough to try a whole catalogue.

An orbit is evaluated only at knots a minute apart. A polynomial through the six nearest gives the Earth-fixed
state at each point, to a centimetre in low orbit. The weights depend on the times alone, so they are worked
out once for all orbits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tracker.analysis.doppler.measurements import Measurements
from tracker.arrays import Floats, Ints
from tracker.earth.frames import State, gmst_rad, itrf_from_equator_of_date
from tracker.earth.geodesy import Site
from tracker.earth.iers import orientation
from tracker.earth.timescales import SECOND_NS
from tracker.orbits.elements import ElementOrbit, Elements
from tracker.orbits.orbit import Identity, Orbit, OrbitUnavailable
from tracker.sky.look import sight_enu

_KNOT_NS = 60 * SECOND_NS
_STENCIL = np.arange(-2, 4)
_STATES_AT_ONCE = 8192  # which stay in the cache
_UNNAMED = Identity("")


class Sight(NamedTuple):
    """Range rates and sines of the elevation, with a row for each point and a column for each orbit."""

    range_rate_m_s: Floats
    sin_elevation: Floats


class Geometry:
    """The times and sites of some measurements, prepared for evaluating many orbits."""

    def __init__(self, measured: Measurements) -> None:
        self.measured = measured
        cell, rest_ns = np.divmod(measured.tai_ns, _KNOT_NS)
        knots = np.unique(np.unique(cell)[:, None] + _STENCIL)
        self._knots_tai_ns = knots * _KNOT_NS
        self._earth = orientation(self._knots_tai_ns)
        self._gmst_rad = gmst_rad(self._knots_tai_ns, self._earth)
        rows_by_site: dict[Site, list[Ints]] = {}
        for one, rows in zip(measured.passes, measured.slices, strict=True):
            rows_by_site.setdefault(one.site, []).append(np.arange(rows.start, rows.stop))
        self._blocks: list[tuple[Site, Ints, csr_array]] = []
        for site, parts in rows_by_site.items():
            all_rows = np.concatenate(parts)
            for first in range(0, len(all_rows), _STATES_AT_ONCE):
                block = all_rows[first : first + _STATES_AT_ONCE]
                self._blocks.append((site, block, _weights(knots, cell[block], rest_ns[block] / _KNOT_NS)))

    def of_orbit(self, orbit: Orbit) -> Sight:
        """Return the sight of an orbit of any kind, or raise OrbitUnavailable if it misses a point."""
        if isinstance(orbit, ElementOrbit):
            return self._sight(self._to_itrf(np.hstack(orbit.state_teme(self._knots_tai_ns))[None]))
        orbit.state_itrf(np.concatenate([it.tai_ns[[0, -1]] for it in self.measured.passes]))
        return self._sight(np.hstack(orbit.state_near_itrf(self._knots_tai_ns))[None])

    def of_elements(self, sets: Sequence[Elements]) -> Sight:
        """Return the sight of several element sets, or raise OrbitUnavailable if SGP4 fails on one."""
        return self._sight(self._to_itrf(teme_states(sets, self._knots_tai_ns)))

    def _to_itrf(self, states: Floats) -> Floats:
        # The conversion transposes its input, so with the knots first they meet the angles on the last axis.
        by_knot = states.swapaxes(0, 1)
        fixed = itrf_from_equator_of_date(
            State(by_knot[..., :3], by_knot[..., 3:]), self._gmst_rad, self._earth
        )
        return np.concatenate(fixed, axis=2).swapaxes(0, 1)

    def _sight(self, states: Floats) -> Sight:
        """Interpolate Earth-fixed states of shape (orbits, knots, 6), and look at them from each site."""
        by_knot = states.swapaxes(0, 1).reshape(len(self._knots_tai_ns), -1)
        sight = Sight(*np.empty((2, len(self.measured), len(states))))
        for site, rows, weights in self._blocks:
            at_points = np.asfortranarray((weights @ by_knot).reshape(-1, 6))
            position_m, velocity_m_s = sight_enu(
                State(at_points[:, :3], at_points[:, 3:]), site, light_time=True
            )
            range_m = np.sqrt(np.einsum("in,in->n", position_m, position_m))
            rate_m_s = np.einsum("in,in->n", position_m, velocity_m_s) / range_m
            sight.range_rate_m_s[rows] = rate_m_s.reshape(len(rows), -1)
            sight.sin_elevation[rows] = (position_m[2] / range_m).reshape(len(rows), -1)
        return sight


def teme_states(sets: Sequence[Elements], tai_ns: Ints) -> Floats:
    """Return SGP4's positions and velocities in m and m/s, with shape (sets, instants, 6)."""
    states_km = np.empty((len(sets), len(tai_ns), 6))
    for state_km, elements in zip(states_km, sets, strict=True):
        codes, state_km[:, :3], state_km[:, 3:] = ElementOrbit(_UNNAMED, elements).propagate(tai_ns)
        if codes.any():
            state_km[:] = np.nan
    if not np.isfinite(states_km).all():
        raise OrbitUnavailable("The fit led to elements that SGP4 cannot propagate.")
    return states_km * 1000


def _weights(knots: Ints, cell: Ints, share: Floats) -> csr_array:
    """Return Lagrange's weights, as a matrix that takes values at the knots to values at the points."""
    weights = np.ones((len(cell), len(_STENCIL)))
    for column, node in enumerate(_STENCIL):
        for other in _STENCIL[node != _STENCIL]:
            weights[:, column] *= (share - other) / (node - other)
    columns = knots.searchsorted(cell)[:, None] + _STENCIL
    row_starts = np.arange(len(cell) + 1) * len(_STENCIL)
    return csr_array((weights.ravel(), columns.ravel(), row_starts), shape=(len(cell), len(knots)))
