import json
import pickle

import numpy as np
import pytest

from tests.formats.reading import at, fixture, miss_m, read
from tests.formats.writers import SampledOrbit, oem_kvn, oem_of, oem_segment
from tests.paths import CASES
from tracker.earth.timescales import DAY_NS, time_grid
from tracker.errors import InputError
from tracker.formats.load import load_catalogue
from tracker.orbits.catalogue import Catalogue

POLAR = SampledOrbit.polar()
PASS = at("09:58:00"), at("10:11:00")
KEYWORDS = json.loads(fixture("omm.json"))[0]


def satellite(*texts):
    return Catalogue(map(read, texts)).find()


def elements(epoch):
    return json.dumps([KEYWORDS | {"EPOCH": epoch}])


def vectors(first, end):
    return oem_of(oem_segment(POLAR.rows()[first:end]))


def test_the_nearest_epoch_serves():
    both = satellite(elements("2026-02-27T00:00"), elements("2026-03-02T00:00"), elements("2026-03-05T00:00"))
    assert both.orbit_for(*PASS).age_s(at("10:00:00")) == -14 * 3600
    assert both.timeline().age_s(at("10:00:00") - 2 * DAY_NS) == 10 * 3600


def test_vectors_that_cover_the_pass_beat_elements_and_others_do_not():
    assert satellite(fixture("omm.json"), vectors(0, 18)).orbit_for(*PASS).kind == "vectors"
    assert satellite(fixture("omm.json"), vectors(0, 10)).orbit_for(*PASS, coast_s=600).kind == "elements"


def test_coasting_beats_stale_elements():
    assert (
        satellite(elements("2026-02-01T00:00"), vectors(0, 10)).orbit_for(*PASS, coast_s=600).kind
        == "vectors"
    )


def test_the_newer_of_two_ephemerides_serves():
    other = SampledOrbit.of(14.5711, 0.0001, (98.3, 135, 90, 0))
    newer = oem_kvn(other).replace("CREATION_DATE = 2026-03-01T00", "CREATION_DATE = 2026-03-01T06")
    assert miss_m(satellite(newer, fixture("oem.kvn")).orbit_for(*PASS), other) < 1


def test_a_pass_may_run_from_one_file_into_the_next():
    orbit = satellite(vectors(0, 10), vectors(9, 18)).orbit_for(*PASS, coast_s=600)
    assert orbit.spans(*PASS) == [PASS]
    assert orbit.coasts_after_tai_ns == at("10:13:00")
    assert miss_m(orbit, POLAR, time_grid(*PASS, 10)) < 1


def test_vectors_that_run_out_coast_for_as_long_as_allowed():
    short = satellite(vectors(0, 5))
    assert short.orbit_for(*PASS).spans(*PASS) == [(PASS[0], at("10:00:00"))]
    assert short.orbit_for(*PASS).coasts_after_tai_ns is None
    orbit = pickle.loads(pickle.dumps(short.orbit_for(*PASS, coast_s=600)))
    assert orbit.coasts_after_tai_ns == at("10:00:00")
    assert orbit.spans(*PASS) == [(PASS[0], at("10:10:00"))]
    assert miss_m(orbit, POLAR, time_grid(PASS[0], at("10:10:00"), 10)) < 100


def test_a_pass_joined_after_the_vectors_ran_out_coasts_too():
    orbit = satellite(vectors(0, 5)).orbit_for(at("10:03:00"), PASS[1], coast_s=600)
    assert (orbit.coasts_after_tai_ns, orbit.coverage[-1][1]) == (at("10:00:00"), at("10:10:00"))


@pytest.mark.parametrize("name", ["dense", "opm.kvn", "omm.json", "points.csv"])
def test_what_serves_a_pass_pickles_small_and_answers_the_same(name):
    whole = satellite(
        oem_kvn(SampledOrbit.polar(step_s=10, count=2000), "TEME") if name == "dense" else fixture(name)
    )
    orbit, tai_ns = whole.orbit_for(*PASS, coast_s=600), time_grid(*PASS, 10)
    expected = whole.timeline().state_itrf(tai_ns)
    assert np.array_equal(orbit.state_itrf(tai_ns), expected)
    assert len(pickle.dumps(orbit)) < 20_000
    assert np.array_equal(pickle.loads(pickle.dumps(orbit)).state_itrf(tai_ns), expected)


def test_finding_a_satellite():
    catalogue = load_catalogue([CASES / "polar.tle", CASES / "geo.tle", CASES / "D4419600.ORB"])
    assert catalogue.find("Polar") is catalogue.find("90001") is catalogue.find(90001)
    assert catalogue.find("radarsat_1").name == "RADARSAT-1"
    with pytest.raises(InputError, match="Did you mean 'POLAR'"):
        catalogue.find("polr")
    with pytest.raises(InputError, match="--sat"):
        catalogue.find()
