import numpy as np
import pytest
from skyfield.framelib import itrs

from tests import oracle
from tests.paths import CASES
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, SECOND_NS, time_grid
from tracker.earth.timetext import parse_time
from tracker.formats.load import load_catalogue
from tracker.sky import dense
from tracker.sky.directions import enu_from_az_el, separation_deg
from tracker.sky.doppler import LIGHT_SPEED_M_S
from tracker.sky.look import look_angles
from tracker.sky.refraction import Atmosphere

SITE_A, PRINCE_ALBERT = Site(48, 11, 600), Site(53.2124, -105.9336, 490)
EPOCH = parse_time("2026-03-01T00:00Z")
PASS = time_grid(parse_time("2026-03-01T09:58:30Z"), parse_time("2026-03-01T10:11:00Z"), 5)


def orbit(name):
    return load_catalogue([CASES / name]).find(None).timeline()


def apart_deg(look, az_deg, el_deg):
    return separation_deg(enu_from_az_el(look.az_deg, look.el_deg), enu_from_az_el(az_deg, el_deg))


@pytest.mark.parametrize("name", ["polar.tle", "geo.tle", "eccentric.tle"])
@pytest.mark.parametrize(
    "site", [SITE_A, Site(-33.9, 18.4, 50), Site(-77.8, -166.7, 180), Site(78.2, 15.4, 500)]
)
def test_geometric_angles_agree_with_skyfield(name, site):
    tai_ns = time_grid(EPOCH - DAY_NS, EPOCH + 2 * DAY_NS, 433)
    look = look_angles(orbit(name), site, tai_ns)
    az_deg, el_deg, range_m = oracle.az_el_range(oracle.satellite(CASES / name), site, tai_ns)
    assert apart_deg(look, az_deg, el_deg).max() < 1e-6  # a hundredth of what is promised
    assert np.abs(look.range_m - range_m).max() < 0.05


@pytest.mark.parametrize(
    ("name", "site", "time", "az_deg", "el_deg", "range_km", "last_digit"),
    [
        ("polar.tle", SITE_A, "2026-03-01T09:58:30Z", 16.02549, 2.76787, 2807.3008, 1e-5),
        ("polar.tle", SITE_A, "2026-03-01T10:04:48Z", 100.16508, 70.04025, 749.2055, 1e-5),
        ("polar.tle", SITE_A, "2026-03-01T10:11:00Z", 188.60749, 3.13059, 2748.7213, 1e-5),
        ("D4419600.ORB", PRINCE_ALBERT, "2004-04-22T23:38:00Z", 62.1466, 48.1648, 1029.304, 1e-4),
    ],
)
def test_known_look_angles(name, site, time, az_deg, el_deg, range_km, last_digit):
    look = look_angles(orbit(name), site, np.array([parse_time(time)]))
    assert (look.az_deg[0], look.el_deg[0]) == pytest.approx((az_deg, el_deg), abs=2 * last_digit)
    assert look.range_m[0] / 1000 == pytest.approx(range_km, abs=20 * last_digit)


def test_rates_and_doppler_agree_with_skyfield():
    look, place = look_angles(orbit("polar.tle"), SITE_A, PASS), oracle.place(SITE_A)
    seen = (oracle.satellite(CASES / "polar.tle") - place).at(oracle.times(PASS))
    *_, el_rate, az_rate, range_rate = seen.frame_latlon_and_rates(place)
    assert look.az_rate_deg_s == pytest.approx(az_rate.degrees.per_second, abs=1e-6)
    assert look.el_rate_deg_s == pytest.approx(el_rate.degrees.per_second, abs=1e-6)
    assert look.range_rate_m_s == pytest.approx(range_rate.m_per_s, abs=0.002)
    doppler_hz = look.doppler_hz(8.1e9)
    assert doppler_hz == pytest.approx(8.1e9 / (1 + range_rate.m_per_s / LIGHT_SPEED_M_S) - 8.1e9, abs=0.1)
    assert doppler_hz[0] > 170e3 > -170e3 > doppler_hz[-1]


def test_apparent_rates_are_the_slopes_of_the_apparent_angles():
    polar, step_ns = orbit("polar.tle"), SECOND_NS // 10
    early, look, late = (
        look_angles(polar, SITE_A, PASS + shift_ns, light_time=True, atmosphere=Atmosphere())
        for shift_ns in (-step_ns, 0, step_ns)
    )
    assert look.az_rate_deg_s == pytest.approx((late.az_deg - early.az_deg) / 0.2, abs=1e-4)
    assert look.el_rate_deg_s == pytest.approx((late.el_deg - early.el_deg) / 0.2, abs=1e-4)
    assert look.range_rate_m_s == pytest.approx((late.range_m - early.range_m) / 0.2, abs=0.25)


@pytest.mark.parametrize(("name", "least_deg"), [("polar.tle", 1e-3), ("eccentric.tle", 1e-4)])
def test_light_time_agrees_with_solving_for_it_in_the_inertial_frame(name, least_deg):
    """In the site's own rest frame, the signal left from where the satellite was one delay ago."""
    sat, place, now = oracle.satellite(CASES / name), oracle.place(SITE_A), oracle.times(PASS)
    here, delay_s = place.at(now), np.zeros(len(PASS))
    for _ in range(3):
        then = oracle.times(PASS - np.rint(delay_s * SECOND_NS).astype(np.int64))
        sight_m = sat.at(then).position.m - (here.position.m - here.velocity.m_per_s * delay_s)
        delay_s = np.linalg.norm(sight_m, axis=0) / LIGHT_SPEED_M_S
    enu = np.einsum("ij,jkn,kn->ni", SITE_A.enu_from_itrf, itrs.rotation_at(now), sight_m)
    apparent, geometric = (look_angles(orbit(name), SITE_A, PASS, light_time=on) for on in (True, False))
    expected = enu / np.linalg.norm(enu, axis=1, keepdims=True)
    assert separation_deg(enu_from_az_el(apparent.az_deg, apparent.el_deg), expected).max() < 1e-6
    assert apart_deg(apparent, geometric.az_deg, geometric.el_deg).max() > least_deg


@pytest.mark.parametrize(
    ("name", "step_s"),
    [("polar.tle", 1), ("polar.tle", 40), ("polar.tle", 90), ("eccentric.tle", 2), ("D4419600.ORB", 0.1)],
)
def test_very_many_instants_in_any_order_give_the_same_angles(name, step_s):
    path = orbit(name)
    start_tai_ns = parse_time("2004-04-22T23:30Z") if name.endswith("ORB") else EPOCH
    tai_ns = start_tai_ns + np.random.default_rng(1).permutation(60_000) * round(step_s * SECOND_NS)
    options = {"light_time": True, "atmosphere": Atmosphere()}
    many, few = (look_angles(path, SITE_A, each, **options) for each in (tai_ns, tai_ns[:40_000]))
    assert apart_deg(few, many.az_deg[:40_000], many.el_deg[:40_000]).max() < 1e-6
    assert np.abs(many.range_m[:40_000] - few.range_m).max() < 0.01
    assert np.abs(many.range_rate_m_s[:40_000] - few.range_rate_m_s).max() < 1e-4
    assert np.abs(many.el_rate_deg_s[:40_000] - few.el_rate_deg_s).max() < 1e-6


@pytest.mark.parametrize("stencil", [dense.NARROW, dense.WIDE])
@pytest.mark.parametrize("jump", [0.004, 0.02, 1000])
def test_interpolation_does_not_smooth_over_a_jump(jump, stencil):
    asked = []

    def exact(tai_ns):
        asked.append(len(tai_ns))
        return np.array([7e6 * np.sin(tai_ns * 1.1e-12) + jump * (tai_ns > 5000 * SECOND_NS)])

    tai_ns = np.arange(100_000) * (stencil.step_ns // 340)
    values = dense.interpolated(exact, 0, int(tai_ns[-1]), stencil)(tai_ns)
    assert sum(asked) < 1200 * stencil.points
    assert np.abs(values - exact(tai_ns)).max() < 0.01
