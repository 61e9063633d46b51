"""The files that agencies really publish."""

import warnings

import numpy as np
import pytest

from tracker.earth import frames
from tracker.earth.iers import Orientation
from tracker.earth.timescales import time_grid
from tracker.errors import InputError, TrackerWarning
from tracker.formats.load import load_catalogue

pytestmark = pytest.mark.filterwarnings("ignore::tracker.errors.TrackerWarning")
REFUSED = {"orekit_Issue839_TAI_mars.txt": "MARS", "orekit_test_TOD.oem": "truncated"}
DOUBTED = {
    "grgtop03.b97344.e97348.D_S.sp3": "only the positions are used",
    "gmat_DemoLEO-1.oem": "2015-04-29T23:5",  # its last vectors are kilometres off the orbit of the rest
}


def apart_m(one, other, tai_ns):
    return np.linalg.norm(one.state_itrf(tai_ns).position_m - other.state_itrf(tai_ns).position_m, axis=1)


def test_every_file_loads_or_is_refused_for_a_true_reason(shared_data):
    paths = sorted(shared_data.glob("*/*"))
    assert len(paths) >= 33
    for path in paths:
        if path.name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[path.name]):
                load_catalogue(path)
            continue
        with warnings.catch_warnings(record=True, action="always") as caught:
            orbit = next(iter(load_catalogue(path))).orbits[0]
        assert bool(caught) == (path.name in DOUBTED), path
        assert all(DOUBTED[path.name] in str(it.message) for it in caught)
        tai_ns = orbit.elements.epoch_tai_ns if orbit.kind == "elements" else sum(orbit.coverage[0]) // 2
        assert 6.5e6 < np.linalg.norm(orbit.state_itrf(np.array([tai_ns])).position_m) < 4.3e7, path


def test_the_whole_catalogue_is_read(shared_data):
    catalogue = load_catalogue(shared_data / "tle/celestrak_active_2026-08-22.tle")
    assert len(catalogue) == 16_069
    assert catalogue.find("zarya") is catalogue.find("1998-067A") is catalogue.find(25544)


@pytest.mark.parametrize(
    ("elements", "precise"),
    [
        ("sentinel-3a_2018-11_2019-01.tle", "sp3/ssas3a20.b18358.e19003.DG_.sp3"),
        ("topex_1997-12.tle", "sp3/grgtop03.b97344.e97348.D_S.sp3"),
        ("jason-3_2018-06.tle", "cpf/jason3_cpf_180613_16401.cne"),
    ],
)
def test_elements_land_near_the_precise_orbit(shared_data, elements, precise):
    paths = shared_data / "tle" / elements, shared_data / precise
    mean, truth = (load_catalogue(path).find().timeline() for path in paths)
    assert apart_m(mean, truth, time_grid(*truth.coverage[0], 200)).max() < 3000
    assert load_catalogue(paths).find().orbit_for(*truth.coverage[0]).kind == "vectors"


@pytest.mark.parametrize("stem", ["beyond_oem_cov", "beyond_oem_double"])
def test_kvn_and_xml_agree(shared_data, stem):
    one, other = (load_catalogue(shared_data / f"oem/{stem}.{it}").find().timeline() for it in ("kvn", "xml"))
    assert apart_m(one, other, time_grid(*one.coverage[0], 50)).max() < 1e-6


def test_orekit_turns_inertial_vectors_earth_fixed_as_we_do(shared_data, monkeypatch):
    """Its file was made without Earth orientation data: with ours in, the two are 225 m apart."""
    monkeypatch.setattr(frames, "orientation", lambda tai_ns: Orientation(0 * tai_ns - 37.0, 0.0, 0.0))
    names = "orekit_OEMExample5.txt", "orekit_OEMExample5ITRF.txt"
    one, other = (load_catalogue(shared_data / "oem" / name).find().timeline() for name in names)
    assert apart_m(one, other, one.segments[0].tai_ns).max() < 0.05


def test_topex_velocities_are_taken_from_its_positions(shared_data):
    with pytest.warns(TrackerWarning, match="disagree"):
        orbit = load_catalogue(shared_data / "sp3/grgtop03.b97344.e97348.D_S.sp3").find().timeline()
    velocity_m_s = orbit.state_itrf(orbit.segments[0].tai_ns[3:4]).velocity_m_s[0]
    assert velocity_m_s == pytest.approx(
        [-114.233180, -6950.518744, 205.845765], abs=0.01
    )  # the file's, as m/s
