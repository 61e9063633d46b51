"""Vectors too far apart to interpolate, against precise orbits, and whether each stated error is true."""

import pickle
import re

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.formats.reading import at, miss_m, read, read_with_warnings, refusal
from tests.formats.writers import EPOCH, SampledOrbit, eof, oem_kvn, oem_of, oem_segment, position_table
from tests.orbits import figures
from tracker.earth.timescales import time_grid
from tracker.orbits.catalogue import Catalogue

pytestmark = pytest.mark.filterwarnings("ignore::tracker.errors.TrackerWarning")
REVOLUTIONS = SampledOrbit.polar(start=EPOCH, step_s=5930, count=9)


def stated_m(warned, unless_warned_m):
    match = re.search(r"([\d.]+) km off", warned)
    return float(match[1]) * 1000 if match else unless_warned_m


@pytest.mark.parametrize("every_min", [30, 101])
def test_sentinel_3a_within_a_kilometre(shared_data, every_min):
    errors_m = figures.thinned_errors_m(shared_data / figures.SENTINEL_3A, every_min, most=20)
    assert errors_m.max() < 500


def test_esa_s_own_sample_predicts_the_vector_that_is_taken_out(shared_data):
    (path,) = (shared_data.parent / "samples").glob("*MPL_ORBPRE*")
    (whole,) = read(path.read_text()).segments
    kept = slice(None, None, 2)
    columns = whole.tai_ns[kept], whole.position_m[kept], whole.velocity_m_s[kept]
    found = figures.table_orbit("time,x,y,z,vx,vy,vz", *columns).state_itrf(whole.tai_ns[1:-1:2])
    assert figures.length(found.position_m - whole.position_m[1:-1:2]).max() < 1000


def test_one_vector_a_revolution_is_smooth_and_serves_a_pass():
    satellite = Catalogue([read(eof(REVOLUTIONS))]).find()
    tai_ns = time_grid(at("09:45:00"), at("10:11:00"), 1)  # over a vector, at 09:53
    orbit = pickle.loads(pickle.dumps(satellite.orbit_for(tai_ns[0], tai_ns[-1], coast_s=600)))
    position_m, velocity_m_s = orbit.state_itrf(tai_ns)
    assert miss_m(orbit, REVOLUTIONS, tai_ns) < 200
    assert np.abs(np.diff(position_m, axis=0) - (velocity_m_s[1:] + velocity_m_s[:-1]) / 2).max() < 0.02


def test_a_manoeuvre_between_two_vectors_is_warned_of_truly():
    raised = SampledOrbit.of(14.5611, 0.0001, (98.2, 135, 90, 1.11), start=EPOCH, step_s=5930, count=9)
    (orbit,), warned = read_with_warnings(oem_of(oem_segment(REVOLUTIONS.rows()[:5] + raised.rows()[5:])))
    assert "after 2026-03-01T06:35:20Z" in warned
    assert 1000 < miss_m(orbit, raised, [at("07:24:00")]) < stated_m(warned, 0)


def test_vectors_of_two_orbits_are_not_joined():
    other = SampledOrbit.of(14.5711, 0.0001, (98.2, 135, 90, 40), start=EPOCH, step_s=5930, count=9)
    (orbit,), warned = read_with_warnings(oem_of(oem_segment(REVOLUTIONS.rows()[:5] + other.rows()[5:])))
    assert "cannot be joined" in warned
    assert len(orbit.coverage) == 2


def test_sparse_positions_without_velocities_are_refused():
    assert "with velocities" in refusal(position_table(REVOLUTIONS))


@settings(max_examples=12, phases=[Phase.generate])
@given(
    st.sampled_from([(15.2, 0.001), (12.8, 0.05), (2.006, 0.01), (2.006, 0.7), (1.003, 0.07), (0.4, 0.8)]),
    st.tuples(st.floats(5, 170), *[st.floats(0, 359)] * 3),
    st.floats(0.03, 0.6),
)
def test_a_stated_error_is_never_exceeded(shape, angles_deg, revolutions):
    sampled = SampledOrbit.of(*shape, angles_deg, step_s=round(revolutions * 86400 / shape[0]), count=8)
    # SGP4's velocity is not the slope of its position, so each is taken from the positions beside it.
    rows = sampled.rows("GCRF")
    tai_ns = at("09:56:00") + np.arange(8) * sampled.step_s * 10**9
    later, earlier = (figures.sgp4_gcrf_m(sampled, tai_ns + side * 10**9) for side in (1, -1))
    rows = [
        (moment, np.append(state[:3], slope))
        for (moment, state), slope in zip(rows, (later - earlier) / 2, strict=True)
    ]
    (orbit,), warned = read_with_warnings(oem_of(oem_segment(rows, "GCRF")))
    asked = np.concatenate([time_grid(*span, sampled.step_s / 9) for span in orbit.coverage])
    assert miss_m(orbit, sampled, asked) < stated_m(warned, 1000)


def test_the_work_of_integrating_is_limited(monkeypatch):
    monkeypatch.setattr("tracker.orbits.gravity._STEP_OVERHEAD", 10**6)
    assert "over the limit" in refusal(oem_kvn(REVOLUTIONS))
