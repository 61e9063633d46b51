"""Written elements, as our readers and other people's take them."""

from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4 import omm
from sgp4.api import Satrec

from tests.paths import CASES
from tracker.earth.timescales import DAY_NS
from tracker.errors import InputError
from tracker.formats.element_writer import element_text, tle_text
from tracker.formats.load import load_orbits, read_orbits
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.mean_elements import mean_elements_at
from tracker.orbits.orbit import Identity

(POLAR,) = load_orbits(CASES / "polar.tle")
ELEMENTS = replace(POLAR.elements, bstar_per_earth_radius=-1.2345e-4, revolution=4321)
SUFFIXES = [".tle", ".TLE", ".omm", ".xml", ".json", ".csv", ""]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "identity",
    [
        Identity("OBJECT J", 44832, cospar_id="2019-084J"),
        Identity("1 <A&B>, é", 181_234),
        Identity("<NEW>"),
    ],
)
def test_we_read_back_what_we_wrote(identity, suffix):
    (orbit,) = read_orbits(element_text(identity, ELEMENTS, suffix, 0).encode(), "")
    assert orbit.identity == identity
    assert vars(orbit.elements) == pytest.approx(vars(ELEMENTS), rel=1e-15, abs=1e-12)


def test_other_readers_take_them(tmp_path):
    identity = Identity("OBJECT J", 181_234, cospar_id="2019-084J")
    from_tle, from_xml = Satrec.twoline2rv(*tle_text(identity, ELEMENTS).splitlines()[1:]), Satrec()
    for suffix in (".omm", ".xml"):
        (tmp_path / f"a{suffix}").write_text(element_text(identity, ELEMENTS, suffix, 0))
        message = ccsds_ndm.from_file(str(tmp_path / f"a{suffix}"))
        assert message.segment.data.mean_elements.inclination == ELEMENTS.inclination_deg
    omm.initialize(from_xml, next(omm.parse_xml(str(tmp_path / "a.xml"))))
    for record in (from_tle, from_xml):
        assert (record.satnum, record.intldesg, record.revnum) == (181_234, "19084J", 4321)
        ours_km = ElementOrbit(identity, ELEMENTS).satrec.sgp4_tsince(1440)[1]
        assert record.sgp4_tsince(1440)[1] == pytest.approx(ours_km, abs=1e-6)


def test_a_number_that_no_tle_holds_needs_an_omm():
    with pytest.raises(InputError, match="Save an OMM"):
        tle_text(Identity("A", 340_000), ELEMENTS)


@given(
    st.floats(6.5, 15.5),
    st.floats(0, 0.02),
    st.floats(0, 150),
    st.floats(0, 360),
    st.floats(0, 360),
    st.floats(-1e-4, 1e-4),
    st.floats(-10, 10),
)
def test_elements_at_a_new_epoch_are_the_same_orbit(motion, eccentricity, tilt, node, anomaly, bstar, days):
    elements = replace(
        ELEMENTS,
        mean_motion_rev_day=motion,
        eccentricity=eccentricity + 2e-4,
        inclination_deg=tilt,
        node_deg=node,
        mean_anomaly_deg=anomaly,
        bstar_per_earth_radius=bstar,
    )
    old, epoch_tai_ns = ElementOrbit(POLAR.identity, elements), elements.epoch_tai_ns + round(days * DAY_NS)
    new = mean_elements_at(old, epoch_tai_ns)
    (saved,) = read_orbits(tle_text(old.identity, new).encode(), "")
    tai_ns = epoch_tai_ns + np.arange(-4, 5) * DAY_NS // 8
    apart_m = saved.state_itrf(tai_ns).position_m - old.state_itrf(tai_ns).position_m
    assert np.linalg.norm(apart_m, axis=1).max() < 100
    assert new.revolution - 4321 == pytest.approx(motion * days, abs=1.5)


@pytest.mark.parametrize("case", ["geo.tle", "eccentric.tle"])
def test_a_high_orbit_takes_a_new_epoch_too(case):
    (old,) = load_orbits(CASES / case)
    tai_ns = old.elements.epoch_tai_ns + 5 * DAY_NS + np.arange(5) * DAY_NS // 8
    new = ElementOrbit(old.identity, mean_elements_at(old, int(tai_ns[0])))
    assert np.abs(new.state_itrf(tai_ns).position_m - old.state_itrf(tai_ns).position_m).max() < 2000
