"""Interpolation of a smooth function at very many close instants, from far fewer evaluations."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tracker.arrays import Floats, Ints

VectorFunction = Callable[[Ints], Floats]  # a column for each instant

_TOLERANCE = 0.01


class Stencil(NamedTuple):
    """The number of samples that each polynomial passes through, and their spacing."""

    points: int
    step_ns: int


# Each follows a low orbit to a millimetre. The wide one needs fewer samples, but more work an instant.
NARROW, WIDE = Stencil(6, 2**35), Stencil(10, 145 * 10**9)


def stencil_for(tai_ns: Ints) -> Stencil | None:
    """Choose a stencil, or return None if the instants are too sparse or too brief to gain from one."""
    span_ns = int(tai_ns.max()) - int(tai_ns.min())
    for stencil, instants_a_step in ((NARROW, 5), (WIDE, 2)):
        if stencil.points + 2 < span_ns // stencil.step_ns < len(tai_ns) // instants_a_step:
            return stencil
    return None


def interpolated(
    exact: VectorFunction, first_tai_ns: int, last_tai_ns: int, stencil: Stencil = NARROW
) -> VectorFunction:
    """Return a quicker function that matches `exact` between two instants, to 0.01 of its units.

    `exact` is sampled on an even grid, and each instant gets the Lagrange polynomial through the samples
    around it. The highest finite difference shows where the function is too rough for that. There, and near
    the ends, `exact` itself is called.
    """
    points, step_ns = stencil
    half = points // 2
    samples = exact(np.arange(first_tai_ns, last_tai_ns + 1, step_ns))
    # The highest difference magnifies a jump by this binomial, and the polynomial's own error by far more.
    smooth = np.abs(np.diff(samples, points)).max(axis=0) < _TOLERANCE * math.comb(points - 1, half)
    trusted = np.pad(smooth[:-1] & smooth[1:], (half, half + 1))  # by interval
    if trusted.mean() < 0.5:  # too quick an orbit for this stencil
        return exact
    # Row N holds the weight of sample N as a polynomial in the distance from the interval's middle.
    weights = np.linalg.inv(np.vander(np.arange(points) - half + 0.5, increasing=True)).T

    def rows(tai_ns: Ints) -> Floats:
        interval, rest_ns = np.divmod(tai_ns - first_tai_ns, step_ns)
        powers = np.ones((points, len(tai_ns)))
        powers[1] = rest_ns / step_ns - 0.5
        for degree in range(2, points):
            np.multiply(powers[degree - 1], powers[1], out=powers[degree])
        values = np.zeros((len(samples), len(tai_ns)))
        for offset, weight in enumerate(np.einsum("kd,dn->kn", weights, powers), 1 - half):
            term = samples.take(interval + offset, axis=1, mode="clip")
            term *= weight
            values += term
        if len(doubtful := np.flatnonzero(~trusted[interval])):
            values[:, doubtful] = exact(tai_ns[doubtful])
        return values

    return rows
