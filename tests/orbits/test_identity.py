"""Which orbits are one satellite."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.reading import fixture, read
from tracker.earth.timescales import DAY_NS
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.orbit import Identity

POLAR = read(fixture("omm.json")).elements
A, B = "2026-900A", "2026-900B"


def elements(name, number, designator=None, days=0, **changes):
    """POLAR's own elements, unless changed. `days` only moves the epoch, so the place differs too."""
    changed = replace(POLAR, epoch_tai_ns=POLAR.epoch_tai_ns + days * DAY_NS, **changes)
    return ElementOrbit(Identity(name, number, f"{name}.tle", designator), changed)


def vectors(name, label):
    return read(fixture("oem.kvn").replace("= POLAR", f"= {name}").replace(A, str(label)))


AHEAD, OPPOSITE = {"mean_anomaly_deg": 1}, {"mean_anomaly_deg": 180}


@pytest.mark.parametrize(
    ("orbits", "name", "number"),
    [
        ([elements("OBJECT A", 68001, A), elements("POLAR", 68001, A, 5)], "POLAR", 68001),
        ([elements("OLD", 68001, A), elements("NEW", 68001, A, 5)], "NEW", 68001),
        ([elements("OLD", 90001), elements("NEW", 90001, None, 30)], "NEW", 90001),
        ([elements("POLAR", 98700, A, 2), elements("POLAR", 68001, A)], "POLAR", 68001),
        ([elements("POLAR", 68001, A), elements("POLAR", 68002, A, 1)], "POLAR", 68002),
        ([elements("POLAR", 98700), elements("POLAR", 68001, A)], "POLAR", 68001),
        ([elements("POLAR", 98700, A), elements("OBJECT A", 68001, A)], "POLAR", 68001),
        ([elements("POLAR", 98700, A), elements("POLAR-1", 68001, A)], "POLAR-1", 68001),
        ([elements("POLAR", 99999, None, -9), elements("POLAR", 68001, A)], "POLAR", 68001),
        ([elements("POLAR", 99999, A), elements("POLAR", 99999, None, 1)], "POLAR", 99999),
        ([elements("ISS (ZARYA)", 25544, **OPPOSITE), vectors("ISS", 25544)], "ISS (ZARYA)", 25544),
        ([elements("SENTINEL-1A", 39634, A), vectors("S1A", 39634)], "SENTINEL-1A", 39634),
        ([elements("POLAR", 68001, A), vectors("UNKNOWN", 68001)], "POLAR", 68001),
        ([elements("68001", 68001, A), vectors("POLAR", 68001)], "POLAR", 68001),
        ([elements("POLAR", 68001, A, **AHEAD), vectors("BIRD 7", A)], "POLAR", 68001),
        ([elements("OBJECT A", 68001, A), vectors("OBJECT A", "none")], "OBJECT A", 68001),
        ([elements("99999", 99999), elements("99999", 99999, None, 5)], "99999", 99999),
        ([elements("POLAR", 99999, A), elements("99999", 99999, A)], "POLAR", 99999),
        ([vectors("POLAR", 68001), vectors("Polar", A)], "Polar", 68001),
    ],
)
def test_one_satellite_in_either_order(orbits, name, number):
    for some in (orbits, orbits[::-1]):
        catalogue = Catalogue(some)
        satellite = catalogue.find()
        assert (satellite.name, satellite.norad_id, satellite.orbits) == (name, number, some)
        assert all(catalogue.find(orbit.name) is satellite for orbit in some)
        assert not catalogue.conflicts


@pytest.mark.parametrize(
    ("first", "second", "conflict"),
    [
        (elements("ALPHA", 99999), elements("BRAVO", 99999, None, 1), None),
        (elements("ALPHA", 99999, A), elements("BRAVO", 99999, A), "one designator"),
        (elements("ALPHA", 99999, A), elements("BRAVO", 68001, A), "one designator"),
        (elements("ALPHA", 99001), elements("BRAVO", 99001, **AHEAD), "one number"),
        (elements("ALPHA", 12345), elements("BRAVO", 12345, None, 40, inclination_deg=53), "one number"),
        (elements("ALPHA", 90001, A), elements("BRAVO", 90001, B), "one number"),
        (elements("ALPHA", 98765, A), elements("BRAVO", 98765, A, 1, inclination_deg=53), "one number"),
        (elements("ALPHA", 12345, A), elements("BRAVO", 12345, A, **OPPOSITE), "one number"),
        (elements("ALPHA", 68001, A), elements("BRAVO", 68002, A), "one designator"),
        (elements("ALPHA", 68001, **AHEAD), vectors("BRAVO", 68001), "one number"),
        (elements("ALPHA", 68001, A, **OPPOSITE), vectors("BRAVO", A), "one designator"),
        (vectors("ALPHA", 1), vectors("BRAVO", 1), None),
    ],
)
def test_two_satellites_in_either_order(first, second, conflict):
    for some in ([first, second], [second, first]):
        catalogue = Catalogue(some)
        assert [catalogue.find(name).orbits for name in ("ALPHA", "BRAVO")] == [[first], [second]]
        assert len(catalogue.conflicts) == bool(conflict)
        assert all(word in text for text in catalogue.conflicts for word in ("ALPHA", "BRAVO", conflict))
        numbers = [it.norad_id for it in catalogue if it.norad_id]
        assert len(numbers) == len(set(numbers))


@pytest.mark.parametrize(
    "orbits",
    [
        [elements("POLAR", 68001, A), elements("POLAR", 68002, B)],
        [elements("POLAR", 98700, A), elements("POLAR", 68002, B)],
        [elements("POLAR", 68001, A), elements("POLAR", 68002, A)],
        [elements("POLAR", 98700, A), elements("POLAR", 68002, A, **OPPOSITE)],
        [elements("POLAR", 68001), elements("POLAR", 68002)],
        [elements("POLAR", 68001, B), vectors("POLAR", A)],
        [elements("SL-8 DEB", 68001, A, **AHEAD), vectors("SL-8 DEB", 68002)],
    ],
)
def test_namesakes_stay_two(orbits):
    with pytest.raises(InputError, match="names 2 satellites"):
        Catalogue(orbits).find(orbits[0].name)


@pytest.mark.parametrize("number", [99999, 98765])
@pytest.mark.parametrize("designator", [None, A])
def test_siblings_with_a_borrowed_number_and_like_names_stay_two(number, designator):
    first = elements("TEVEL 1", number, designator)
    second = elements("TEVEL2 1", number, designator, **OPPOSITE)
    for some in ([first, second], [second, first]):
        assert [Catalogue(some).find(it.name).orbits for it in some] == [[it] for it in some]


@pytest.mark.parametrize(("name", "place"), [("SAT 11-1", {}), ("SAT 11-1", OPPOSITE), ("SAT 111", OPPOSITE)])
def test_the_break_between_two_numbers_is_part_of_a_name(name, place):
    first, second = elements("SAT 1-11", 99999), elements(name, 99999, **place)
    for some in ([first, second], [second, first]):
        assert [Catalogue(some).find(it.name).orbits for it in some] == [[it] for it in some]
    assert len(Catalogue([first, elements("sat_1_11", 99999), elements("SAT111", 99999)])) == 1
    with pytest.raises(InputError, match="no satellite"):
        Catalogue([first]).find("SAT 11-1")


def test_two_line_sets_with_a_stand_in_go_by_their_files():
    first, second = elements("99999", 99999), elements("99999", 99999, **AHEAD)
    first.identity, second.identity = (replace(first.identity, source=f"in/{name}.tle") for name in "ab")
    catalogue = Catalogue([first, second])
    assert [catalogue.find(name).orbits for name in "ab"] == [[first], [second]]


def test_one_s_name_with_another_s_designator_joins_neither():
    alpha, bravo = elements("ALPHA", 68001, A), elements("BRAVO", 68002, B)
    catalogue = Catalogue([alpha, bravo, vectors("ALPHA", B)])
    assert [catalogue.find(sat).orbits for sat in ("ALPHA", B)] == [[alpha], [bravo]]
    assert len(catalogue.conflicts) == 2


def test_a_name_that_moves_within_a_history_is_told():
    catalogue = Catalogue(
        [elements("POLAR", 68001, A), elements("OTHER", 68001, A, 1), elements("POLAR", 68002, B, 1)]
    )
    assert catalogue.find("POLAR").norad_id == 68002
    assert "POLAR has moved from POLAR (68001" in catalogue.conflicts[0]


def test_a_lone_oem_still_goes_by_its_number():
    assert Catalogue([vectors("ISS", 25544)]).find(25544).norad_id == 25544


def test_the_sun_and_the_moon_are_found_but_not_listed_and_a_file_outranks_them():
    catalogue = Catalogue([vectors("MOON", "none")])
    assert (catalogue.find(" sun").timeline().kind, catalogue.find("Moon").timeline().kind) == (
        "sun",
        "vectors",
    )
    assert catalogue.find("Sun") is catalogue.find("SUN")
    assert len(catalogue) == 1


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["ALPHA", "BRAVO", "OBJECT C"]),
            st.sampled_from([68001, 68002, 98700, 99999, None]),
            st.sampled_from([A, B, None]),
            st.integers(0, 3),
        ),
        min_size=1,
        max_size=6,
    )
)
def test_no_orbit_is_lost_and_no_number_leads_to_two(labels):
    orbits = [elements(*label) for label in labels]
    catalogue = Catalogue(orbits)
    assert sorted(id(orbit) for it in catalogue for orbit in it.orbits) == sorted(map(id, orbits))
    for satellite in catalogue:
        assert not satellite.norad_id or catalogue.find(satellite.norad_id) is satellite
        claims = {(orbit.name, orbit.identity.cospar_id) for orbit in satellite.orbits}
        assert satellite.conflicts or not {("ALPHA", A), ("BRAVO", B)} <= claims
