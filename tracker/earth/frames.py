"""Conversion from inertial frames to the Earth-fixed one (ITRF), by the IAU routines in ERFA."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import erfa
import numpy as np

from tracker.arrays import Floats, Ints
from tracker.earth.iers import Orientation, orientation
from tracker.earth.timescales import DAY_S, julian_date, julian_date_tt

EARTH_RATE_RAD_S = 7.292115146706979e-5
_NUTATION_STEP_NS = 1800 * 10**9


class State(NamedTuple):
    """Positions and velocities, each of shape (N, 3)."""

    position_m: Floats
    velocity_m_s: Floats


class Frame(StrEnum):
    """A reference frame in which an orbit file may give its vectors.

    ITRF is Earth-fixed, and so is PEF, but for the pole's wander of some 10 m. TEME is the frame of SGP4. TOD
    and MOD use the true and the mean equator and equinox of date. EME2000 uses the mean ones of J2000, and
    GCRF has the axes of the ICRS.
    """

    ITRF = "ITRF"
    PEF = "PEF"
    TEME = "TEME"
    TOD = "TOD"
    MOD = "MOD"
    EME2000 = "EME2000"
    GCRF = "GCRF"


def to_itrf(frame: Frame, tai_ns: Ints, state: State, earth: Orientation | None = None) -> State:
    """Convert states from `frame` to ITRF, to a few centimetres in low orbit.

    TEME is turned by Greenwich mean sidereal time. The other frames are first brought to the true equator of
    date (IAU 2006/2000A), and turned by apparent sidereal time. `earth` overrides the IERS table.
    """
    if frame is Frame.ITRF:
        return state
    earth = earth or orientation(tai_ns)
    if frame is Frame.PEF:
        return State(_tilt_to_pole(state.position_m.T, earth), _tilt_to_pole(state.velocity_m_s.T, earth))
    if frame is Frame.TEME:
        return itrf_from_equator_of_date(state, gmst_rad(tai_ns, earth), earth)
    to_true, origins_rad = _true_equator_by_grid(frame, tai_ns)
    if frame is not Frame.TOD:
        state = State(erfa.rxp(to_true, state.position_m), erfa.rxp(to_true, state.velocity_m_s))
    gast_rad = erfa.era00(*_julian_date_ut1(tai_ns, earth)) - origins_rad
    return itrf_from_equator_of_date(state, gast_rad, earth)


def gcrf_from_itrf(tai_ns: Ints, state: State) -> State:
    """Undo `to_itrf` for GCRF."""
    earth = orientation(tai_ns)
    back = Orientation(earth.ut1_minus_tai_s, -earth.pole_x_rad, -earth.pole_y_rad)

    def untilted(vectors: Floats) -> Floats:
        rough = _tilt_to_pole(vectors.T, back)
        return rough + vectors - _tilt_to_pole(rough.T, earth)  # at a planet, the second order counts

    position_m, velocity_m_s = map(untilted, state)
    to_true, origins_rad = _true_equator_by_grid(Frame.GCRF, tai_ns)
    gast_rad = erfa.era00(*_julian_date_ut1(tai_ns, earth)) - origins_rad
    return State(
        erfa.trxp(to_true, turn_east(position_m, gast_rad)),
        erfa.trxp(to_true, turn_east(velocity_m_s + spin_velocity_m_s(position_m), gast_rad)),
    )


def _true_equator(frame: Frame, tai_ns: Ints) -> tuple[Floats, Floats]:
    """The rotation to the true equator and equinox of date, and the equation of the origins."""
    tt = julian_date_tt(tai_ns)
    *_, precession, _, nutation, true_from_gcrf = erfa.pn06a(*tt)
    to_true = {Frame.MOD: nutation, Frame.EME2000: nutation @ precession}.get(frame, true_from_gcrf)
    return to_true, erfa.eors(true_from_gcrf, erfa.s06(*tt, *erfa.bpn2xy(true_from_gcrf)))


def _true_equator_by_grid(frame: Frame, tai_ns: Ints) -> tuple[Floats, Floats]:
    """Return `_true_equator`, interpolated on a half-hour grid where that saves work.

    Nutation takes 50 µs an instant to compute, and interpolating it loses only a tenth of a millimetre.
    """
    cell, rest_ns = np.divmod(tai_ns, _NUTATION_STEP_NS)
    knots = np.union1d(cell, cell + 1)
    if len(knots) >= len(tai_ns):
        return _true_equator(frame, tai_ns)
    to_true, origins_rad = _true_equator(frame, knots * _NUTATION_STEP_NS)
    before, share = knots.searchsorted(cell), rest_ns / _NUTATION_STEP_NS
    return (
        to_true[before] + np.diff(to_true, axis=0)[before] * share[:, None, None],
        origins_rad[before] + np.diff(origins_rad)[before] * share,
    )


def gmst_rad(tai_ns: Ints, earth: Orientation) -> Floats:
    """Return Greenwich mean sidereal time (1982), the angle that defines SGP4's frame."""
    angle_rad: Floats = erfa.gmst82(*_julian_date_ut1(tai_ns, earth))
    return angle_rad


def itrf_from_equator_of_date(state: State, greenwich_rad: Floats, earth: Orientation) -> State:
    """Convert states on the equator of date to ITRF.

    They are turned by the Greenwich angle, the Earth's rotation is taken out of the velocity, and polar
    motion is applied.
    """
    cos, sin = np.cos(greenwich_rad), np.sin(greenwich_rad)
    x, y, z = state.position_m.T
    vx, vy, vz = state.velocity_m_s.T
    x, y = cos * x + sin * y, cos * y - sin * x
    vx, vy = cos * vx + sin * vy + EARTH_RATE_RAD_S * y, cos * vy - sin * vx - EARTH_RATE_RAD_S * x
    return State(_tilt_to_pole((x, y, z), earth), _tilt_to_pole((vx, vy, vz), earth))


def turn_east(vectors: Floats, angle_rad: Floats | float) -> Floats:
    """Rotate (N, 3) vectors about the Earth's axis."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = vectors.T
    return np.array([cos * x - sin * y, sin * x + cos * y, z]).T


def spin_velocity_m_s(position_m: Floats) -> Floats:
    """Return ω × r. Added to an Earth-fixed velocity, it gives the inertial one in Earth-fixed axes."""
    x, y, z = position_m.T
    return np.array([-EARTH_RATE_RAD_S * y, EARTH_RATE_RAD_S * x, np.zeros_like(z)]).T


def _tilt_to_pole(axes: Iterable[Floats], earth: Orientation) -> Floats:
    x, y, z = axes
    # First order is enough: the angles are 1e-6 rad, so the rest is hundredths of a millimetre.
    pole_x, pole_y = earth.pole_x_rad, earth.pole_y_rad
    return np.array([x + pole_x * z, y - pole_y * z, z - pole_x * x + pole_y * y]).T


def _julian_date_ut1(tai_ns: Ints, earth: Orientation) -> tuple[Floats, Floats]:
    day, fraction = julian_date(tai_ns)
    return day, fraction + earth.ut1_minus_tai_s / DAY_S
