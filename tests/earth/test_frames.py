import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skyfield import framelib
from skyfield.positionlib import Geocentric
from skyfield.precessionlib import compute_precession
from skyfield.sgp4lib import TEME
from skyfield.units import Distance, Velocity

from tests import oracle
from tracker.earth.frames import Frame, State, gmst_rad, spin_velocity_m_s, to_itrf, turn_east
from tracker.earth.geodesy import Site, geodetic_from_itrf
from tracker.earth.iers import Orientation, orientation
from tracker.earth.timescales import SECOND_NS, unix_from_tai_ns
from tracker.earth.timetext import parse_time

INERTIAL = st.sampled_from([frame for frame in Frame if frame not in (Frame.ITRF, Frame.PEF)])
INSTANTS = st.integers(parse_time("1980-01-01T00:00Z"), parse_time("2026-01-01T00:00Z"))
POSITIONS_M = st.tuples(*[st.floats(-4e7, 4e7)] * 3).map(lambda xyz: np.array([xyz]))
VELOCITIES_M_S = st.tuples(*[st.floats(-8e3, 8e3)] * 3).map(lambda xyz: np.array([xyz]))
# The first row of Table 1 in DRDC Ottawa TM 2005-250.
RADARSAT = State(np.array([[-3.8052e6, 6.0805e6, 373.48]]), np.array([[946.66, 581.81, 7372.9]]))
RADARSAT_TAI_NS = np.array([parse_time("2004-04-23T22:52:52.469Z")])


def test_the_published_rotation_of_a_radarsat_vector():
    tai_minus_utc_s = (RADARSAT_TAI_NS - unix_from_tai_ns(RADARSAT_TAI_NS)) / SECOND_NS
    earth = Orientation(-0.4526439 - tai_minus_utc_s, np.zeros(1), np.zeros(1))
    assert orientation(RADARSAT_TAI_NS).ut1_minus_tai_s == pytest.approx(earth.ut1_minus_tai_s, abs=1e-3)
    assert gmst_rad(RADARSAT_TAI_NS, earth) == pytest.approx(3.4127, abs=5e-5)
    fixed = to_itrf(Frame.TEME, RADARSAT_TAI_NS, RADARSAT, earth)
    assert fixed.position_m[0] == pytest.approx([2.0378e6, -6.8774e6, 373.48], rel=5e-5)
    assert fixed.velocity_m_s[0] == pytest.approx([-1569.4, -455.65, 7372.9], rel=5e-5)


@pytest.mark.parametrize(
    ("frame", "theirs"),
    [
        (Frame.GCRF, framelib.ICRS.rotation_at),
        (Frame.EME2000, lambda _: framelib.ICRS_to_J2000),
        (Frame.MOD, lambda moment: compute_precession(moment.tdb) @ framelib.ICRS_to_J2000),
        (Frame.TOD, framelib.true_equator_and_equinox_of_date.rotation_at),
        (Frame.TEME, TEME.rotation_at),
    ],
)
def test_each_frame_agrees_with_skyfield(frame, theirs):
    for tai_ns in (RADARSAT_TAI_NS, np.array([parse_time("2026-03-01T10:04:48Z")])):
        moment = oracle.times(tai_ns)[0]
        to_gcrf = theirs(moment).T
        position, velocity = (
            Distance(m=to_gcrf @ RADARSAT[0][0]),
            Velocity(km_per_s=to_gcrf @ RADARSAT[1][0] / 1e3),
        )
        expected = Geocentric(position.au, velocity.au_per_d, moment).frame_xyz_and_velocity(framelib.itrs)
        fixed = to_itrf(frame, tai_ns, RADARSAT)
        assert fixed.position_m[0] == pytest.approx(expected[0].m, abs=0.02)
        assert fixed.velocity_m_s[0] == pytest.approx(expected[1].m_per_s, abs=0.002)


@given(INERTIAL, INSTANTS, POSITIONS_M, VELOCITIES_M_S)
def test_a_frame_change_keeps_distance_and_inertial_speed(frame, tai_ns, position_m, velocity_m_s):
    fixed = to_itrf(frame, np.array([tai_ns]), State(position_m, velocity_m_s))
    assert np.linalg.norm(fixed.position_m) == pytest.approx(np.linalg.norm(position_m), abs=1e-3)
    inertial_m_s = fixed.velocity_m_s + spin_velocity_m_s(fixed.position_m)
    assert np.linalg.norm(inertial_m_s) == pytest.approx(np.linalg.norm(velocity_m_s), abs=0.02)


@given(INERTIAL, INSTANTS, POSITIONS_M, VELOCITIES_M_S)
def test_the_earth_fixed_velocity_is_the_rate_of_the_position(frame, tai_ns, position_m, velocity_m_s):
    steps_s = np.array([-1, 0, 1])
    line = State(position_m + steps_s[:, None] * velocity_m_s, velocity_m_s.repeat(3, axis=0))
    fixed = to_itrf(frame, tai_ns + steps_s * SECOND_NS, line)
    assert (fixed.position_m[2] - fixed.position_m[0]) / 2 == pytest.approx(fixed.velocity_m_s[1], abs=0.002)


def test_turning_east_takes_greenwich_to_ninety_degrees():
    assert turn_east(np.array([[1.0, 0.0, 2.0]]), np.pi / 2)[0] == pytest.approx([0, 1, 2])


@given(st.floats(-89.9, 89.9), st.floats(-179.9, 179.9), st.floats(-400, 9000))
def test_a_site_is_where_skyfield_puts_it_and_comes_back(lat_deg, lon_deg, height_m):
    site = Site(lat_deg, lon_deg, height_m)
    assert site.position_itrf_m == pytest.approx(oracle.place(site).itrs_xyz.m, abs=1e-3)
    assert geodetic_from_itrf(site.position_itrf_m) == pytest.approx((lat_deg, lon_deg, height_m), abs=1e-6)
    above_m = Site(lat_deg, lon_deg, height_m + 1).position_itrf_m - site.position_itrf_m
    assert site.enu_from_itrf @ above_m == pytest.approx([0, 0, 1], abs=1e-7)
