import pytest

from tracker.earth.geodesy import Site
from tracker.earth.places import describe_site


@pytest.mark.parametrize(
    ("site", "words"),
    [
        (
            Site(60.204, 24.961, 30),
            "60.2040° north, 24.9610° east, 30 m high: 4 km north of Helsinki, Finland",
        ),
        (Site(24.961, 60.204), "north-east of Muscat, Oman"),
        (Site(-33.15, -70.67), "33.1500° south, 70.6700° west, 0 m high: 33 km north of Santiago, Chile"),
        (Site(51.5, -0.5), "west of London, Britain"),
    ],
)
def test_a_site_is_placed_by_a_city(site, words):
    assert words in describe_site(site)
