import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.reading import at, fixture, miss_m, read, read_with_warnings
from tests.formats.writers import SampledOrbit, oem_of, oem_segment, points_table
from tests.orbits import figures
from tracker.earth.timescales import time_grid
from tracker.orbits.biased import BiasedOrbit
from tracker.orbits.orbit import OrbitUnavailable
from tracker.orbits.vectors import Segment

DENSE = SampledOrbit.polar(step_s=10, count=360)
ROWS = DENSE.rows()


def test_sentinel_3a_thinned_to_480_s(shared_data):
    errors_m = figures.thinned_errors_m(shared_data / figures.SENTINEL_3A, 8)
    assert np.sqrt(np.mean(errors_m**2)) < 0.11


def test_sentinel_1a_thinned_to_480_s_is_interpolated_to_its_ends(shared_data):
    assert figures.thinned_errors_m(next(shared_data.glob("eof/*")), 48).max() < 2.5


def test_the_iss_beside_its_reboost(shared_data):
    assert figures.reboost_errors_m(shared_data).max() < 20


def test_one_state_after_five_minutes(shared_data):
    assert figures.state_errors_m(shared_data, 300).max() < 20


@pytest.mark.parametrize(("own_eccentricity", "within_m"), [(True, 1000), (False, 2000)])
def test_points_after_three_minutes(shared_data, own_eccentricity, within_m):
    arcs_deg, heights_m = figures.point_errors(shared_data, own_eccentricity)
    assert arcs_deg.max() < 0.01
    assert heights_m.max() < within_m


@given(
    st.lists(st.floats(0.01, 240), min_size=9, max_size=30),
    st.booleans(),
)
def test_a_circle_is_recovered_from_any_spacing(steps_s, with_velocities):
    def circle(tai_ns):
        turn = 7e6 * np.exp(1e-12j * tai_ns)
        return (np.column_stack([z.real, z.imag, 0 * z.real]) for z in (turn, 1e-3j * turn))

    tai_ns = (np.cumsum([0, *steps_s, *[120] * 8]) * 1e9).astype(np.int64) + 8 * 120 * 10**9
    tai_ns = np.concatenate([np.arange(8) * 120 * 10**9, tai_ns])
    position_m, velocity_m_s = circle(tai_ns)
    segment = Segment(tai_ns, position_m.round(4), velocity_m_s if with_velocities else None, (0, tai_ns[-1]))
    asked = time_grid(tai_ns[8], tai_ns[-8], 7)
    found, (true_m, true_m_s) = segment.state_itrf(asked), circle(asked)
    assert np.abs(found.position_m - true_m).max() < 0.05
    assert np.abs(found.velocity_m_s - true_m_s).max() < 0.2


def test_a_gap_is_never_bridged_even_with_a_stray_vector_in_it():
    orbit = read(oem_of(oem_segment(ROWS[:61] + ROWS[120:121] + ROWS[180:])))
    assert orbit.spans(0, 2**62) == [(at("09:56:00"), at("10:06:00")), (at("10:26:00"), at("10:55:50"))]
    assert miss_m(orbit, DENSE, [at("10:05:55"), at("10:26:05")]) < 1
    with pytest.raises(OrbitUnavailable, match=r"gap from 2026-03-01T10:06:00\.000Z to 2026-03-01T10:26"):
        orbit.state_itrf(np.array([at("10:10:00")]))


def test_a_change_of_step_or_a_few_lost_rows_is_no_gap():
    orbit = read(oem_of(oem_segment(ROWS[:20] + ROWS[25:60] + ROWS[60:300:24] + ROWS[300:])))
    assert (
        miss_m(orbit, DENSE, time_grid(at("09:56:00"), at("10:55:50"), 7)) < 10
    )  # SGP4's velocities are 2 cm/s off


@pytest.mark.parametrize("row", [0, 1, 50, 358, 359])
@pytest.mark.parametrize("error", [[90e3, 0, 0, 0, 0, 0], [0, 0, 0, 0, 300, 0]], ids=["position", "velocity"])
def test_one_bad_vector_is_left_out(row, error):
    rows = [(moment, state + np.multiply(error, index == row)) for index, (moment, state) in enumerate(ROWS)]
    (orbit,), warned = read_with_warnings(oem_of(oem_segment(rows)))
    assert "left out" in warned
    assert miss_m(orbit, DENSE, time_grid(*orbit.coverage[0], 3)) < 1


def test_inertial_velocities_beside_earth_fixed_positions_are_dropped():
    rows = [
        (moment, state + 7.292e-5 * np.array([0, 0, 0, -state[1], state[0], 0])) for moment, state in ROWS
    ]
    (orbit,), warned = read_with_warnings(oem_of(oem_segment(rows)))
    assert "only the positions" in warned
    assert miss_m(orbit, DENSE) < 1


def test_two_vectors_ten_minutes_apart_are_integrated():
    assert miss_m(read(oem_of(oem_segment(ROWS[:61:60]))), DENSE, [at("10:01:00")]) < 20


@pytest.mark.parametrize("name", ["oem.kvn", "version-2.cpf", "opm.kvn", "points.csv"])
def test_velocity_is_the_slope_of_position_and_there_are_no_steps(name):
    position_m, velocity_m_s = read(fixture(name)).state_itrf(time_grid(at("09:56:00"), at("10:13:00"), 0.5))
    assert np.abs(np.diff(position_m, axis=0) / 0.5 - (velocity_m_s[1:] + velocity_m_s[:-1]) / 2).max() < 0.01


@pytest.mark.parametrize(
    "angles_deg", [(63.4, 10, 270, 200), (0.05, 0, 0, 0), (90, 0, 0, 160), (179, 0, 0, 9)]
)
@pytest.mark.parametrize("shape", [(2.006, 0.72), (14.5, 0.001)])
def test_points_on_awkward_orbits(shape, angles_deg):
    sampled = SampledOrbit.of(*shape, angles_deg, step_s=240, count=30)
    assert miss_m(read(points_table(sampled)), sampled, time_grid(at("09:56:00"), at("11:52:00"), 50)) < 1500


@pytest.mark.parametrize("name", ["oem.kvn", "points.csv"])
@pytest.mark.parametrize("bias_s", [-120, 120])
def test_a_time_bias_may_reach_past_the_ends(name, bias_s):
    tai_ns = np.array([at("09:56:00"), at("10:04:00"), at("10:13:00")])
    found, truth = (BiasedOrbit(read(fixture(it)), bias_s).state_itrf(tai_ns) for it in (name, "omm.json"))
    assert np.abs(found.position_m - truth.position_m).max() < 300
