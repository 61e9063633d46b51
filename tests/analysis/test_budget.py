"""Reference values are from Platforms for Remote Sensing (Scripps lecture notes)."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j1

import tracker
from tests import oracle
from tests.paths import CASES
from tests.stations import AXIS, make_settings, write_station
from tracker.analysis.budget.costs import element_error_m, pass_budget, state_error_m
from tracker.analysis.budget.dish import overhead_budget
from tracker.analysis.budget.drives import highest_exact_deg, highest_in_beam_deg
from tracker.analysis.sar.events import radar_events
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, SECOND_NS, time_grid
from tracker.earth.timetext import parse_time
from tracker.formats.load import load_orbits
from tracker.orbits.state import StateOrbit

SITE_A = Site(48, 11, 600)
PASS = parse_time("2026-03-01T09:59Z"), parse_time("2026-03-01T10:10Z")
QUIET = {"half_beam_deg": 0.21, "clock_bound_s": 0.001, "rate_hz": 50, "lead_s": 0.1}
QUIET |= {"mount_lost_s": 0, "mount_error_deg": 0}


def test_a_five_metre_dish():
    beam = tracker.beam_budget(5, 299_792_458 / 0.037)
    assert (beam.half_beam_deg, beam.first_null_deg) == pytest.approx((0.218, 0.517), abs=5e-4)
    assert beam.loss_db(beam.half_beam_deg) == pytest.approx(3)
    rounded = overhead_budget(0.21, 800, 7)
    assert rounded.ephemeris_tolerance_km == pytest.approx(2.9, abs=0.05)
    assert rounded.clock_tolerance_s == pytest.approx(0.42, abs=0.005)


@pytest.mark.parametrize("error_deg", [0.05, 0.1, 0.2, 0.25])
def test_the_loss_is_that_of_the_airy_pattern(error_deg):
    x = math.pi * 5 / 0.037 * math.sin(math.radians(error_deg))
    exact_db = -20 * math.log10(2 * j1(x) / x)
    assert tracker.beam_budget(5, 299_792_458 / 0.037).loss_db(error_deg) == pytest.approx(exact_db, abs=0.15)


def test_a_clock_error_costs_what_skyfield_shows():
    satellite, tai_ns = oracle.satellite(CASES / "polar.tle"), time_grid(*PASS, 1)

    def directions(tai_ns):
        az, el = np.radians(oracle.az_el_range(satellite, SITE_A, tai_ns)[:2])
        return np.array([np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)])

    error_deg = np.degrees(np.arccos((directions(tai_ns) * directions(tai_ns + SECOND_NS)).sum(axis=0)))
    budget = pass_budget(
        tracker.load_orbit(CASES / "polar.tle"), SITE_A, *PASS, **QUIET | {"clock_bound_s": 1}
    )
    clock = budget["costs"][0]
    assert budget["largest"] == clock["cause"] == "clock"
    assert clock["error_deg"] == pytest.approx(error_deg.max(), abs=0.001)
    assert clock["lost_s"] == pytest.approx((error_deg > 0.21).sum(), abs=3)


@pytest.mark.parametrize(
    ("change", "days", "largest"),
    [
        ({"rate_hz": 1}, 0, "latency"),
        ({"mount_lost_s": 20, "mount_error_deg": 3}, 0, "mount"),
        ({"clock_bound_s": None}, 10, "orbit"),
    ],
)
def test_each_cause_can_be_the_largest(change, days, largest):
    orbit = tracker.load_orbit(CASES / "polar.tle")
    start_ns = PASS[0] + days * DAY_NS
    events = radar_events(orbit, SITE_A, start_ns, start_ns + DAY_NS, "yaw")
    middle_ns = max(events, key=lambda event: event.el_deg).tai_ns
    budget = pass_budget(
        orbit, SITE_A, middle_ns - 200 * SECOND_NS, middle_ns + 200 * SECOND_NS, **QUIET | change
    )
    assert budget["largest"] == largest
    assert largest in budget["advice"].lower()
    assert json.loads(json.dumps(budget, allow_nan=False)) == budget


def test_an_ephemeris_does_not_age():
    orbit, start_ns = tracker.load_orbit(CASES / "D4419600.ORB"), parse_time("2004-04-22T23:33Z")
    budget = pass_budget(orbit, Site(53.2124, -105.9336, 490), start_ns, start_ns + 600 * SECOND_NS, **QUIET)
    assert budget["costs"][1]["error_deg"] == 0


def test_the_ageing_of_elements_is_of_the_size_seen_on_sentinel_3a(shared_data):
    truth = tracker.load_orbit(shared_data / "sp3" / "ssas3a20.b18358.e19003.DG_.sp3")
    sets = load_orbits(shared_data / "tle" / "sentinel-3a_2018-11_2019-01.tle")
    for days in (0, 7, 14):
        errors_m = []
        for tai_ns in parse_time("2018-12-25") + np.arange(0, 9 * DAY_NS, DAY_NS // 7):
            orbit = min(sets, key=lambda it: abs(it.age_s(tai_ns) - days * 86_400))
            positions_m = [it.state_itrf(np.array([tai_ns])).position_m for it in (orbit, truth)]
            errors_m.append(np.linalg.norm(positions_m[0] - positions_m[1]))
        print(
            days, np.percentile(errors_m, [10, 50, 90]).round(), math.hypot(*element_error_m(days * 86_400))
        )
        assert (
            np.percentile(errors_m, 10)
            < math.hypot(*element_error_m(days * 86_400))
            < np.percentile(errors_m, 90)
        )


def test_the_drift_of_one_state_vector_is_of_the_size_seen_on_sentinel_3a(shared_data):
    truth = tracker.load_orbit(shared_data / "sp3" / "ssas3a20.b18358.e19003.DG_.sp3")
    errors_m = []
    for tai_ns in parse_time("2018-12-25") + np.arange(12) * 41_000 * SECOND_NS:
        (position_m,), (velocity_m_s,) = truth.state_itrf(np.array([tai_ns]))
        orbit, later_ns = (
            StateOrbit(truth.identity, int(tai_ns), position_m, velocity_m_s),
            np.array([tai_ns + DAY_NS // 4]),
        )
        errors_m.append(np.linalg.norm(orbit.state_itrf(later_ns)[0] - truth.state_itrf(later_ns)[0]))
    assert math.hypot(*state_error_m(6 * 3600)) == pytest.approx(np.median(errors_m), rel=0.3)


def test_the_highest_pass_is_where_the_azimuth_drive_runs_out(tmp_path):
    mount = make_settings(tmp_path).mount
    exact_deg = highest_exact_deg(mount, 710, 7.6)
    # At culmination the azimuth turns at the speed over the level distance.
    level_km = 710 / math.sin(math.radians(exact_deg)) * math.cos(math.radians(exact_deg))
    assert math.degrees(7.6 / level_km) == pytest.approx(6, abs=0.02)
    # The reference case loses 5 s at a peak of 85.2°.
    assert exact_deg + 0.1 < highest_in_beam_deg(mount, 710, 7.6, 0.21, exact_deg) < 85.2
    sluggish = replace(mount, axes=(replace(mount.axes[0], accel_deg_s2=0.1), mount.axes[1]))
    level_km = 710 / math.tan(math.radians(highest_exact_deg(sluggish, 710, 7.6)))
    assert math.degrees(3 * math.sqrt(3) / 8 * (7.6 / level_km) ** 2) == pytest.approx(0.1, rel=0.02)


def test_an_x_y_mount_follows_any_pass(tmp_path):
    axis = {"min_deg": -90, "max_deg": 90, **AXIS}
    mount = {"kind": "x-y", "stow_deg": [0, 0], "az": None, "el": None, "x": axis, "y": axis}
    budget = tracker.station_budget(write_station(tmp_path, mount=mount), "2026-03-01T10:00Z")
    assert (budget.highest_exact_deg, budget.highest_in_beam_deg) == (90, 90)


def test_the_mount_costs_most_in_the_keyhole(tmp_path):
    config = write_station(tmp_path, station={"site": "47.5435,14.3005,50"})
    budget = tracker.station_budget(config, "2026-03-01T10:00Z", clock_error_s=0.01)
    assert budget.max_el_deg == pytest.approx(88, abs=0.05)
    assert budget.largest == "mount"
    assert 18 <= budget.costs[3]["lost_s"] <= 20.5  # between the best possible and a plain servo
