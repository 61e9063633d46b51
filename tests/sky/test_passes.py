from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import oracle
from tests.paths import CASES
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, SECOND_NS, time_grid
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.formats.load import load_catalogue
from tracker.orbits.elements import ElementOrbit, Elements
from tracker.orbits.orbit import Identity
from tracker.orbits.sun import Sun
from tracker.sky.horizon import Horizon
from tracker.sky.look import look_angles
from tracker.sky.passes import find_passes, passes_from
from tracker.sky.refraction import Atmosphere
from tracker.sky.search import PassSearch, merged
from tracker.sky.skyline import Skyline
from tracker.sky.visibility import _Chord

SITE_A = Site(48, 11, 600)
EPOCH = parse_time("2026-03-01T00:00Z")
DAY = EPOCH, EPOCH + DAY_NS
PROMISE_NS = SECOND_NS // 100


def orbit(name):
    return load_catalogue([CASES / name]).find(None).timeline()


def march(text):
    return parse_time(f"2026-03-{text}Z")


def apart_s(passes, intervals):
    ends = [(each.aos_tai_ns, each.los_tai_ns) for each in passes]
    assert len(ends) == len(intervals)
    return np.abs(np.subtract(ends, intervals)).max() / SECOND_NS


def test_a_polar_day_has_seven_passes_wherever_the_search_starts():
    polar = orbit("polar.tle")
    passes = find_passes(polar, SITE_A, *DAY, 0)
    # The second is Skyfield's: sampled only once a second, it would read 70.054.
    peaks_deg = [8.620, 70.0555, 17.754, 0.246, 16.950, 74.072, 9.261]
    assert [each.max_el_deg for each in passes] == pytest.approx(peaks_deg, abs=6e-4)
    assert not any(each.clipped for each in passes)
    for late_ns in np.random.default_rng(1).integers(0, 8 * 3600 * SECOND_NS, 25).tolist():
        assert find_passes(polar, SITE_A, EPOCH + late_ns, DAY[1], 0) == passes


def test_a_graze_of_17_seconds():
    graze = find_passes(orbit("polar.tle"), SITE_A, *DAY, 8.61)[0]
    assert apart_s([graze], [(march("01T08:26:03.1"), march("01T08:26:20.4"))]) < 0.06


@pytest.mark.parametrize("margin_deg", [1e-2, 1e-3, 1e-4, 1e-5])
def test_a_graze_is_found_however_slight_and_a_near_miss_is_not(margin_deg):
    polar = orbit("polar.tle")
    for whole in find_passes(polar, SITE_A, *DAY, 0):
        window = polar, SITE_A, whole.aos_tai_ns, whole.los_tai_ns
        (graze,) = find_passes(*window, whole.max_el_deg - margin_deg)
        assert graze.aos_tai_ns < whole.tca_tai_ns < graze.los_tai_ns
        assert find_passes(*window, whole.max_el_deg + margin_deg) == []


def test_a_pass_under_way_is_cut_at_either_end():
    polar, cut_tai_ns = orbit("polar.tle"), march("01T10:04:00")
    first, second, *_ = find_passes(polar, SITE_A, cut_tai_ns, DAY[1], 0)
    assert (first.aos_tai_ns, first.clipped, second.clipped) == (cut_tai_ns, True, False)
    assert abs(first.los_tai_ns - march("01T10:11:48.14")) < PROMISE_NS
    last = find_passes(polar, SITE_A, EPOCH, cut_tai_ns, 0)[-1]
    assert (last.tca_tai_ns, last.los_tai_ns, last.clipped) == (cut_tai_ns, cut_tai_ns, True)
    (instant,) = find_passes(polar, SITE_A, cut_tai_ns, cut_tai_ns, 0)
    assert (instant.duration_s, instant.max_el_deg) == (0, pytest.approx(last.max_el_deg))


def test_an_eccentric_orbit_rises_twice_in_one_revolution():
    intervals = [
        ("01T09:35:24", "01T19:18:11"),
        ("02T09:10:35", "02T14:43:57"),
        ("03T08:50:06", "03T09:56:44"),
        ("03T12:39:02", "03T21:59:45"),
    ]
    passes = find_passes(orbit("eccentric.tle"), SITE_A, EPOCH, EPOCH + 3 * DAY_NS, 0)
    assert apart_s(passes, [tuple(map(march, interval)) for interval in intervals]) < 1


def test_a_geostationary_satellite_is_up_all_day_or_never():
    (only,) = find_passes(orbit("geo.tle"), SITE_A, *DAY, 5)
    assert (only.aos_tai_ns, only.los_tai_ns, only.clipped) == (*DAY, True)
    assert find_passes(orbit("geo.tle"), Site(40, -150, 0), *DAY, 5) == []


def test_the_radarsat_pass_over_prince_albert():
    start_tai_ns = parse_time("2004-04-22T00:00Z")
    site, radarsat = Site(53.2124, -105.9336, 490), orbit("D4419600.ORB")
    first = find_passes(radarsat, site, start_tai_ns, start_tai_ns + 2 * DAY_NS, 5)[0]
    assert apart_s([first], [(parse_time("2004-04-22T23:31:51Z"), parse_time("2004-04-22T23:44:01Z"))]) < 1
    assert first.max_el_deg == pytest.approx(48.22, abs=0.006)


@pytest.mark.parametrize("name", ["polar.tle", "eccentric.tle"])
@pytest.mark.parametrize("site", [SITE_A, Site(-33.9, 18.4, 50)])
def test_skyfield_has_the_satellite_cross_within_a_hundredth_of_a_second(name, site):
    passes = [it for it in find_passes(orbit(name), site, EPOCH, EPOCH + 5 * DAY_NS, 5) if not it.clipped]
    aos, tca, los = np.array([(it.aos_tai_ns, it.tca_tai_ns, it.los_tai_ns) for it in passes]).T

    def seen(tai_ns):
        return oracle.az_el_range(oracle.satellite(CASES / name), site, tai_ns)

    assert (seen(np.r_[aos - PROMISE_NS, los + PROMISE_NS])[1] < 5).all()
    assert (seen(np.r_[aos + PROMISE_NS, los - PROMISE_NS])[1] > 5).all()
    summit_deg, early_deg, late_deg = (seen(tca + k * 2 * PROMISE_NS)[1] for k in (0, -1, 1))
    assert (summit_deg > np.maximum(early_deg, late_deg) - 1e-11).all()
    assert summit_deg == pytest.approx([it.max_el_deg for it in passes], abs=1e-5)
    assert seen(aos)[0] == pytest.approx([it.aos_az_deg for it in passes], abs=1e-4)
    assert seen(los)[0] == pytest.approx([it.los_az_deg for it in passes], abs=1e-4)


def check_against_a_scan(path, site, window, min_el_deg, horizon=None, **apparent):
    def seen(tai_ns):
        look = look_angles(path, site, tai_ns, **apparent)
        mask_deg = horizon.el_deg_at(look.az_deg) if horizon else -90
        return look.el_deg, look.el_deg > np.maximum(mask_deg, min_el_deg)

    passes = find_passes(path, site, *window, min_el_deg, horizon, **apparent)
    ends = np.array([(each.aos_tai_ns, each.los_tai_ns) for each in passes], np.int64).ravel()
    assert (np.diff(ends) >= 0).all()
    beside = np.clip(np.r_[ends - PROMISE_NS, ends + PROMISE_NS], *window)
    tai_ns = np.r_[time_grid(*window, 2), beside]
    before, after = (ends.searchsorted(tai_ns + shift) for shift in (1 - PROMISE_NS, PROMISE_NS - 1))
    el_deg, up = seen(tai_ns)
    assert (up == (before % 2 == 1))[before == after].all()
    for each in passes:
        inside = (tai_ns >= each.aos_tai_ns) & (tai_ns <= each.los_tai_ns)
        assert el_deg[inside].max(initial=-90) < each.max_el_deg + 1e-4
        assert seen(np.array([each.tca_tai_ns]))[0][0] == pytest.approx(each.max_el_deg, abs=1e-4)
    return passes


def random_case(seed):
    """Low, high or eccentric, over any site, with or without a ragged mask and refraction."""
    rng = np.random.default_rng(seed)
    perigee_km = 6378 + 10 ** rng.uniform(2.45, rng.choice([3.2, 4.6]))
    eccentricity = rng.choice([0.002, 0.1, 0.9]) * rng.random()
    rev_day = 8_681_663.7 / (perigee_km / (1 - eccentricity)) ** 1.5
    elements = Elements(EPOCH, rev_day, eccentricity, rng.uniform(0, 180), *rng.uniform(0, 360, 3))
    site = Site(rng.uniform(-90, 90), rng.uniform(-180, 180), rng.uniform(0, 4000))
    points = rng.choice([0, 0, 3, 12, 90])
    horizon = (
        Horizon(tuple(rng.uniform(0, 360, points)), tuple(rng.uniform(0, 30, points))) if points else None
    )
    apparent = {"light_time": True, "atmosphere": Atmosphere()} if rng.random() < 0.4 else {}
    start_tai_ns = EPOCH + int(rng.integers(DAY_NS))
    window = start_tai_ns, start_tai_ns + DAY_NS // 2
    min_el_deg = rng.choice([-5, 0, 0, 5, 5, 20, 60])
    return (ElementOrbit(Identity("RANDOM"), elements), site, window, min_el_deg, horizon), apparent


@given(st.integers(0, 2**32))
def test_the_passes_are_those_of_a_dense_scan(seed):
    case, apparent = random_case(seed)
    check_against_a_scan(*case, **apparent)


def test_a_mast_splits_a_pass_and_a_notch_opens_one():
    polar, window = orbit("polar.tle"), (march("01T09:50"), march("01T10:20"))
    mast = Horizon((0, 19.9, 20, 20.1, 20.2), (0, 0, 60, 60, 0))
    first, second = check_against_a_scan(polar, SITE_A, window, 0, mast)
    assert 19.9 < first.los_az_deg < 20 < 20.1 < second.aos_az_deg < 20.2
    notch = Horizon((0, 99.9, 100, 100.1), (80, 80, 0, 80))
    (glimpse,) = check_against_a_scan(polar, SITE_A, window, 0, notch)
    assert glimpse.duration_s < 0.2


def test_the_sun_rises_once_a_day_and_not_in_the_polar_night():
    (day,) = find_passes(Sun(), SITE_A, *DAY, 0)
    ends_tai_ns = np.array([day.aos_tai_ns, day.los_tai_ns])
    assert look_angles(Sun(), SITE_A, ends_tai_ns).el_deg == pytest.approx([0, 0], abs=1e-5)
    assert day.max_el_deg == pytest.approx(90 - 48 - 7.5, abs=0.1)  # its declination is -7.5°
    assert find_passes(Sun(), Site(89, 0), *DAY, 0) == []


def test_a_decaying_satellite_has_no_passes_once_it_is_down():
    passes = find_passes(orbit("decaying.tle"), SITE_A, EPOCH, EPOCH + 60 * DAY_NS, 0)
    assert EPOCH + DAY_NS < passes[-1].los_tai_ns < EPOCH + 2.4 * DAY_NS
    assert all(first.los_tai_ns < second.aos_tai_ns for first, second in pairwise(passes))


def test_a_catalogue_search_gives_each_orbit_its_own_passes():
    orbits = [orbit(name) for name in ("polar.tle", "decaying.tle", "geo.tle", "eccentric.tle")]
    window = EPOCH, EPOCH + 90 * DAY_NS
    search = PassSearch(orbits, SITE_A, *window, Skyline(5))
    assert len(search.batches()) > 1
    table, incomplete = merged([search.search(batch) for batch in search.batches()])
    assert incomplete == [1]
    for number, path in enumerate(orbits):
        assert passes_from(table[table["orbit"] == number]) == find_passes(path, SITE_A, *window, 5)


def test_a_backward_window_and_an_impossible_elevation_are_refused():
    with pytest.raises(InputError, match="stops before it starts"):
        find_passes(orbit("polar.tle"), SITE_A, *DAY[::-1], 0)
    with pytest.raises(InputError, match="lowest elevation"):
        find_passes(orbit("polar.tle"), SITE_A, *DAY, float("nan"))


@pytest.mark.parametrize("el_deg", [-30, 0, 5, 60])
def test_no_path_within_the_slack_of_a_chord_clears_its_ceiling(el_deg):
    rng = np.random.default_rng(2)
    (start_m, stop_m), slack_m = rng.normal(0, 3e6, (2, 3, 500)), rng.uniform(0, 2e6, 500)
    cos, sin = np.cos(np.radians(el_deg)), np.sin(np.radians(el_deg))
    share = np.linspace(0, 1, 101)[:, None, None]
    east_m, north_m, up_m = (start_m + share * (stop_m - start_m)).transpose(1, 0, 2)
    strayed_m = (4 * share * (1 - share))[:, 0] * slack_m  # straight away from the cone
    highest_m = (cos * up_m - sin * np.hypot(east_m, north_m) + strayed_m).max(axis=0)
    ceiling_m = _Chord(start_m, stop_m).ceiling_m(np.radians(el_deg), slack_m)
    assert (ceiling_m >= highest_m - 1e-3).all()
    assert el_deg or ceiling_m == pytest.approx(highest_m, abs=300)
