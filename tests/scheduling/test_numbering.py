import itertools
import json

import numpy as np
import pytest

from tests import oracle
from tests.formats.reading import fixture
from tests.paths import CASES
from tests.scheduling.test_build import EPOCH, Station
from tests.stations import write_station
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.formats.load import load_catalogue, load_orbits
from tracker.orbits.catalogue import Catalogue
from tracker.scheduling.numbering import pass_id, revolution
from tracker.scheduling.unscheduled import next_contact


@pytest.mark.parametrize("name", ["polar.tle", "eccentric.tle"])
def test_the_revolution_rises_by_one_at_each_of_skyfields_ascending_nodes(name):
    satellite = load_catalogue(CASES / name).find()
    elements = satellite.orbits[0].elements
    tai_ns = elements.epoch_tai_ns + np.arange(1, 700) * 617 * SECOND_NS
    _, declination, _ = oracle.satellite(CASES / name).at(oracle.times(tai_ns)).radec("date")
    north = declination.degrees > 0
    numbers = np.array([revolution(satellite, int(each)) for each in tai_ns])
    assert numbers[0] == elements.revolution and numbers[-1] > numbers[0] + 5
    assert (np.diff(numbers) == (north[1:] & ~north[:-1])).all()


def test_vectors_have_no_revolution():
    assert revolution(load_catalogue(CASES / "D4419600.ORB").find(), EPOCH) is None


def test_real_element_sets_agree_on_the_revolution_and_the_id(shared_data, tmp_path):
    sets = [Catalogue([it]).find() for it in load_orbits(shared_data / "tle/sentinel-3a_2018-11_2019-01.tle")]
    settings = Station(tmp_path, station={"site": "2,11"}).settings  # where passes span the node
    same_number = same_id = 0
    pairs = list(itertools.pairwise(sets[:160:4]))
    for pair in pairs:
        contacts = [
            next_contact(settings, it, pair[1].orbits[0].elements.epoch_tai_ns + DAY_NS) for it in pair
        ]
        same_id += len({pass_id(it, 2) for it in contacts}) == 1
        same_number += len({revolution(it, contacts[0].start_tai_ns) for it in pair}) == 1
    assert (same_id, same_number) == (len(pairs), len(pairs))


@pytest.mark.parametrize(
    ("other", "stems"), [("SAT 11-1", {"sat_1_11", "sat_11_1"}), ("SAT 2-11", {"sat111", "sat211"})]
)
def test_names_that_differ_only_in_their_breaks_have_ids_of_their_own(cli, tmp_path, other, stems):
    names, (polar,) = ("SAT 1-11", other), json.loads(fixture("omm.json"))
    sets = [
        polar | {"OBJECT_NAME": name, "NORAD_CAT_ID": 99999, "OBJECT_ID": "", "MEAN_ANOMALY": 90 * place}
        for place, name in enumerate(names)
    ]
    (tmp_path / "two.json").write_text(json.dumps(sets))
    config = write_station(tmp_path, orbits={"sources": ["two.json"]}, satellite=[{"id": it} for it in names])
    rows = cli("schedule", "--config", config, "--start", "2026-03-01", "--format", "csv").rows
    assert {row["id"].split("-")[1] for row in rows} == stems
