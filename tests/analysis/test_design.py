"""Reference values are from Platforms for Remote Sensing (Scripps lecture notes), and from Skyfield."""

import math

import numpy as np
import pytest

import tracker
from tests import oracle
from tracker import design_orbit
from tracker.analysis.design.kinds import mean_orbit_of
from tracker.analysis.groundtrack.mean_orbit import geocentric_deg, kepler_axis_m, wrapped_deg
from tracker.earth.frames import EARTH_RATE_RAD_S
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError

EPOCH = "2026-03-01T00:00Z"
GEOSAT = design_orbit("repeat", repeat=(17, 244), inclination_deg=108)


def test_geostationary():
    assert design_orbit("geostationary").axis_km == pytest.approx(42_166, abs=0.5)
    assert math.tau / EARTH_RATE_RAD_S == pytest.approx(86_164, abs=0.5)
    assert kepler_axis_m(math.tau / EARTH_RATE_RAD_S) == pytest.approx(42_164e3, abs=500)


def test_geosynchronous_is_a_figure_of_eight():
    orbit = mean_orbit_of(design_orbit("geosynchronous", inclination_deg=5))
    lat_deg, east_deg = orbit.track_deg(np.linspace(0, math.tau, 721))
    assert (lat_deg.min(), lat_deg.max()) == pytest.approx((-5, 5))
    swing_deg = math.degrees(math.radians(5) ** 2 / 4)
    assert (east_deg.min(), east_deg.max()) == pytest.approx((-swing_deg, swing_deg), rel=0.002)


def test_sun_synchronous_from_any_one_figure():
    found = design_orbit("sun-synchronous", axis_km=7878)
    assert found.inclination_deg == pytest.approx(101.96, abs=0.005)
    assert found.precession_rad_s == pytest.approx(1.991e-7, abs=5e-11)
    for given in ({"inclination_deg": found.inclination_deg}, {"period_min": found.nodal_period_min}):
        assert design_orbit("sun-synchronous", **given).axis_km == pytest.approx(7878, abs=1e-4)


def test_a_sun_synchronous_repeat_gives_the_orbit_of_sentinel_3(shared_data):
    real = tracker.load_orbit(shared_data / "tle" / "sentinel-3a_2018-11_2019-01.tle")
    circle, found = (
        tracker.nearest_circular_orbit(real, "2018-12-01"),
        design_orbit("sun-synchronous", repeat=(27, 385)),
    )
    assert found.nodal_period_min == pytest.approx(circle.period_min, abs=0.001)
    assert found.inclination_deg == pytest.approx(circle.inclination_deg, abs=0.04)


def test_geosat():
    assert GEOSAT.repeat_days == pytest.approx(17.0505, abs=5e-5)
    assert GEOSAT.axis_km == pytest.approx(7162.6, abs=0.05)
    assert GEOSAT.precession_rad_s == pytest.approx(4.144e-7, abs=5e-11)
    assert GEOSAT.nodal_rate_rad_s == pytest.approx(1.041e-3, abs=5e-7)
    assert design_orbit("repeat", repeat=(34, 488), inclination_deg=108) == GEOSAT


def test_tide_aliases():
    found = {alias.tide: (alias.step_deg, alias.alias_days) for alias in GEOSAT.tides}
    for tide, published in {"M2": (-19, 317), "K1": (35, 175), "S2": (36, 169), "O1": (-54, 113)}.items():
        assert found[tide] == pytest.approx(published, abs=0.51)
    frozen = {
        alias.tide
        for alias in design_orbit("sun-synchronous", repeat=(35, 501)).tides
        if not alias.alias_days
    }
    assert frozen == {"S2"}


def test_geocentric_latitude():
    assert geocentric_deg(45) == pytest.approx(44.81, abs=0.005)


def ground_track_deg(design, tmp_path, seconds, node_lon_deg=0.0):
    """Skyfield's sub-points of the saved orbit."""
    path = tmp_path / "design.tle"
    path.write_text(tracker.design_tle(design, EPOCH, node_lon_deg=node_lon_deg))
    tai_ns = parse_time(EPOCH) + (np.asarray(seconds) * SECOND_NS).astype(np.int64)
    lat, lon = oracle.wgs84.latlon_of(oracle.satellite(path).at(oracle.times(tai_ns)))
    return lat.degrees, lon.degrees


def test_molniya(tmp_path):
    found = design_orbit("molniya")
    assert found.inclination_deg == pytest.approx(63.4, abs=0.05)
    assert 2 * found.nodal_period_min * 60 == pytest.approx(86_164, abs=40)  # less the plane's own turn
    lat_deg, _ = ground_track_deg(found, tmp_path, np.linspace(0, found.nodal_period_min * 60, 1000))
    assert found.north_share == pytest.approx(np.mean(lat_deg > 0), abs=0.003)


@pytest.mark.filterwarnings("ignore::tracker.errors.TrackerWarning")
def test_a_saved_repeat_orbit_closes_its_track(tmp_path):
    lat_deg, lon_deg = ground_track_deg(GEOSAT, tmp_path, [0, GEOSAT.repeat_days * 86_400], -40)
    assert (lat_deg[0], lon_deg[0]) == pytest.approx((0, -40), abs=0.15)
    first, *_, last = tracker.find_nodes(
        tracker.load_orbit(tmp_path / "design.tle"), "2026-02-28T23:30Z", "2026-03-18T02:00Z"
    ).lon_deg
    assert last == pytest.approx(first, abs=0.005)


def test_a_saved_geostationary_orbit_stays_put(tmp_path):
    lat_deg, lon_deg = ground_track_deg(
        design_orbit("geostationary"), tmp_path, np.arange(0, 5 * 86_400, 7000), 19.2
    )
    assert abs(lat_deg).max() < 0.1
    assert abs(lon_deg - 19.2).max() < 0.1


@pytest.mark.filterwarnings("ignore::tracker.errors.TrackerWarning")
def test_a_saved_sun_synchronous_orbit_keeps_its_local_time(tmp_path):
    ground_track_deg(design_orbit("sun-synchronous", height_km=700), tmp_path, [0], -22.5)
    table = tracker.find_nodes(tracker.load_orbit(tmp_path / "design.tle"), "2026-09-01", "2026-09-01T02:00")
    hours = (table.time[0] - np.datetime64("2026-09-01")) / np.timedelta64(1, "h")
    assert wrapped_deg(15 * (hours - 22.5) + table.lon_deg[0]) == pytest.approx(0, abs=0.05)  # 12 s


@pytest.mark.parametrize("lat_deg", [45, -30, 0.5])
def test_time_to_a_latitude(tmp_path, lat_deg):
    minutes = GEOSAT.minutes_to_latitude(lat_deg)
    reached_deg, _ = ground_track_deg(
        GEOSAT, tmp_path, [minutes[0] * 60, minutes[1] * 60, minutes[0] * 60 + 10]
    )
    assert reached_deg[:2] == pytest.approx([lat_deg] * 2, abs=0.15)
    assert reached_deg[2] > reached_deg[0]


def test_coverage():
    seen = design_orbit("geostationary").coverage()
    assert (seen.highest_seen_lat_deg, seen.footprint_share) == pytest.approx((81.3, 0.424), abs=0.001)
    # Geosat's tracks are 164 km apart along the equator, and cross it at 22° from north.
    assert GEOSAT.coverage(swath_km=150).equator_days is None
    assert GEOSAT.coverage(swath_km=155).equator_days == pytest.approx(GEOSAT.repeat_days)
    assert GEOSAT.coverage(swath_km=2700).equator_days == pytest.approx(15 * GEOSAT.nodal_period_min / 1440)


@pytest.mark.parametrize(
    ("kind", "given", "reason"),
    [
        ("custom", {"axis_km": 6000, "inclination_deg": 50}, "inside the Earth"),
        ("custom", {"period_min": 10, "inclination_deg": 50}, "inside the Earth"),
        ("custom", {"height_km": 800, "inclination_deg": 50, "eccentricity": 0.5}, "inside the Earth"),
        ("custom", {"height_km": 20, "inclination_deg": 50}, "atmosphere"),
        ("custom", {"height_km": math.nan, "inclination_deg": 50}, "No orbit"),
        ("custom", {"height_km": 800}, "Give an inclination"),
        ("custom", {"height_km": 1e6, "inclination_deg": 5}, "beyond the Moon"),
        ("sun-synchronous", {"height_km": 7000}, "no sun-synchronous orbit 7000 km up: above 597"),
        ("sun-synchronous", {"inclination_deg": 80}, "no sun-synchronous orbit inclined"),
        ("sun-synchronous", {"height_km": 700, "inclination_deg": 98}, "Keep one"),
        ("sun-synchronous", {"repeat": (1, 30)}, "inside the Earth"),
        ("repeat", {"repeat": (1, 500), "inclination_deg": 50}, "inside the Earth"),
        ("repeat", {"repeat": (0, 5), "inclination_deg": 50}, "whole days"),
        ("geostationary", {"height_km": 800}, "takes no height"),
        ("molnya", {}, "Did you mean 'molniya'"),
    ],
)
def test_impossible_orbits_get_a_reason(kind, given, reason):
    with pytest.raises(InputError, match=reason):
        design_orbit(kind, **given)
