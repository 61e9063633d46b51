"""Reference values are from TSP-2, Software to Point SAR Targets, and from Skyfield."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.optimize import brentq
from skyfield.framelib import itrs

import tracker
from tests import oracle
from tests.paths import CASES
from tracker.analysis.sar.events import describe
from tracker.analysis.sar.radars import Radar, known_radar
from tracker.earth.frames import State
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.orbits.catalogue import Catalogue
from tracker.orbits.elements import ElementOrbit
from tracker.orbits.orbit import Identity
from tracker.sky.directions import separation_deg

SITE_A = Site(48, 11, 600)
OTTAWA = Site(45.294668, -75.757277, 95)


@pytest.fixture(scope="module")
def polar():
    return tracker.load_orbit(CASES / "polar.tle")


def test_the_worked_example():
    position_m, velocity_m_s = (
        np.array([[636_398.0, -5_114_702, 4_977_960]]),
        np.array([[-2535.0, 4800, 5242]]),
    )
    event = describe(0, State(position_m, velocity_m_s), OTTAWA, Radar("yaw", "right"))
    assert event.range_m == pytest.approx(1_006_976, abs=1)
    assert (event.az_deg, event.el_deg) == pytest.approx((260.1358, 49.7105), abs=1e-4)
    assert event.reflector_tilt_deg == pytest.approx(14.4461, abs=1e-4)
    assert (event.sat_lat_deg, event.sat_lon_deg) == pytest.approx((44.1747, -82.9074), abs=1e-4)
    assert event.sat_height_m == pytest.approx(797_768, abs=1)
    angles_deg = event.centre_angle_deg, event.satellite_angle_deg, event.target_angle_deg
    assert angles_deg == pytest.approx((5.2104, 35.0466, 139.7431), abs=1e-4)
    assert event.beam_speed_m_s == pytest.approx(6678, abs=1)
    assert (event.leg, event.look, event.seen) == ("ascending", "right", True)


def skyfield_event(satellite, site, near_tai_ns, steering):
    """The time, and the side, from Skyfield's own frames."""

    def vectors(offset_s):
        moment = oracle.times(near_tai_ns + round(offset_s * 1e9))
        position, velocity = satellite.at(moment).frame_xyz_and_velocity(itrs)
        inertial = itrs.rotation_at(moment) @ satellite.at(moment).velocity.m_per_s
        return position.m, velocity.m_per_s if steering == "yaw" else inertial

    target_m = oracle.place(site).itrs_xyz.m
    offset_s = brentq(lambda s: (lambda r, v: (r - target_m) @ v)(*vectors(s)), -30, 30, xtol=1e-6)
    return near_tai_ns + round(offset_s * 1e9)


def unit(az_deg, el_deg):
    az, el = np.radians([az_deg, el_deg])
    return np.array([np.sin(az) * np.cos(el), np.cos(az) * np.cos(el), np.sin(el)])


@pytest.mark.parametrize("steering", ["yaw", "none"])
@pytest.mark.parametrize("site", [SITE_A, Site(-33.9, 151.2, 40), Site(0.5, 179.9), Site(-77.8, 166.7, 100)])
def test_times_and_angles_agree_with_skyfield(polar, site, steering):
    satellite = oracle.satellite(CASES / "polar.tle")
    events = tracker.radar_events(polar, site, "2026-03-01", "2026-03-02", steering=steering, min_el_deg=5)
    assert {event.leg for event in events} == {"ascending", "descending"}
    for event in events[:4]:
        true_tai_ns = skyfield_event(satellite, site, event.tai_ns, steering)
        az_deg, el_deg, range_m = oracle.az_el_range(satellite, site, true_tai_ns)
        assert abs(event.tai_ns - true_tai_ns) < 0.0002 * SECOND_NS  # needed: 0.005 s
        assert separation_deg(unit(az_deg, el_deg), unit(event.az_deg, event.el_deg)) < 1e-4  # needed: 0.003°
        assert event.range_m == pytest.approx(range_m, abs=0.1)


def test_yaw_steered_events_are_the_passes_of_the_reference_case(polar):
    events = tracker.radar_events(polar, SITE_A, "2026-03-01", "2026-03-02", steering="yaw")
    peaks_deg = [8.620, 70.054, 17.754, 0.246, 16.950, 74.072, 9.261]
    assert [event.el_deg for event in events] == pytest.approx(peaks_deg, abs=0.002)
    for event in events:  # flying south, a satellite in the east has the site on its right
        assert (event.look == "right") == ((event.leg == "descending") == (event.az_deg < 180))
    assert events[1].time.replace(microsecond=0) == datetime(2026, 3, 1, 10, 4, 49, tzinfo=UTC)


def test_radarsat_1_brings_its_steering_and_cannot_see_prince_albert_on_its_left():
    orbit, site = tracker.load_orbit(CASES / "D4419600.ORB"), Site(53.2124, -105.9336, 490)
    event = tracker.radar_event(orbit, site, "2004-04-22T23:30Z")
    assert (event.steering, event.leg, event.look, event.seen) == ("none", "ascending", "left", False)
    peak = tracker.radar_event(orbit, site, "2004-04-22T23:30Z", steering="yaw")
    assert peak.el_deg == pytest.approx(48.22, abs=0.005)
    assert 1 < abs((peak.time - event.time).total_seconds()) < 10


@pytest.mark.parametrize(
    ("name", "steering"),
    [
        ("RADARSAT-1", "none"),
        ("Radarsat 2", "yaw"),
        ("COSMO-SKYMED 3", "yaw"),
        ("ALOS (DAICHI)", "yaw"),
        ("ENVISAT", "yaw"),
        ("ERS-2", "yaw"),
        ("TERRASAR-X", "yaw"),
        ("Sentinel-1A", "yaw"),
    ],
)
def test_known_radars_by_name(name, steering):
    radar = known_radar(Identity(name))
    assert (radar.steering, radar.look) == (steering, "right")


def test_known_radars_by_number_in_real_catalogues(shared_data):
    from tracker.formats.load import load_catalogue

    files = ["celestrak_resource_2008-08-25.txt", "celestrak_active_2026-08-22.tle"]
    satellites = load_catalogue([shared_data / "tle" / name for name in files])
    by_number = {it.name for it in satellites if known_radar(Identity("", it.norad_id))}
    assert by_number == {it.name for it in satellites if known_radar(Identity(it.name))}
    assert {"RADARSAT-1", "ENVISAT", "COSMO-SKYMED 4", "SENTINEL-1C"} < by_number


def test_an_unknown_radar_needs_its_steering(polar):
    with pytest.raises(InputError, match="give its steering"):
        tracker.radar_event(polar, SITE_A, "2026-03-01T10:00Z")
    assert tracker.radar_event(polar, SITE_A, "2026-03-01T10:00Z", steering="yaw").seen is None


def test_polar_motion_tilts_the_satellite_by_that_angle(polar):
    def position_m(pole):
        event = tracker.radar_event(
            polar, SITE_A, "2026-03-01T10:00Z", steering="yaw", polar_motion_arcsec=pole
        )
        return np.array(event.position_itrf_m), np.array(event.velocity_itrf_m_s), event.tai_ns

    (plain, velocity, plain_ns), (tilted, _, tilted_ns) = position_m((0, 0)), position_m((1, 0.5))
    x, y, z = plain * np.radians(1 / 3600)
    moved_m = tilted - plain - velocity * (tilted_ns - plain_ns) / SECOND_NS
    assert moved_m == pytest.approx([z, -0.5 * z, 0.5 * y - x], abs=0.01)  # IERS Conventions, equation 5.3


@pytest.mark.parametrize("lag_s", [-2, 2])
def test_an_event_at_the_handover_between_two_sets_is_found_once(polar, lag_s):
    """The sets disagree by seconds, so the event may fall on both sides of the handover, or on neither."""
    event = tracker.radar_event(polar, SITE_A, "2026-03-01T10:00Z", steering="yaw")
    early, rates = polar.elements, polar.satrec
    minutes = 2 * (event.tai_ns - early.epoch_tai_ns) / 60e9 + lag_s / 60
    late = replace(
        early,
        epoch_tai_ns=early.epoch_tai_ns + round(minutes * 60e9),
        node_deg=early.node_deg + np.degrees(rates.nodedot * minutes),
        perigee_deg=early.perigee_deg + np.degrees(rates.argpdot * minutes),
        mean_anomaly_deg=np.degrees(rates.mdot * (minutes - lag_s / 60)) % 360,
    )
    archive = Catalogue([polar, ElementOrbit(polar.identity, late)]).find().timeline()
    (found,) = tracker.radar_events(archive, SITE_A, "2026-03-01T09:30Z", "2026-03-01T10:30Z", steering="yaw")
    sight_m = np.array(found.position_itrf_m) - SITE_A.position_itrf_m
    assert abs(sight_m @ found.velocity_itrf_m_s) / 7500**2 < 1e-4


def test_an_archive_serves_its_nearest_set(shared_data):
    from tracker.formats.load import load_orbits

    path = shared_data / "tle" / "sentinel-3a_2018-11_2019-01.tle"
    near_tai_ns, site = parse_time("2018-12-28T12:00Z"), Site(78.23, 15.4, 500)
    nearest = min(load_orbits(path), key=lambda orbit: abs(orbit.age_s(near_tai_ns)))
    assert abs(nearest.elements.epoch_tai_ns - near_tai_ns) < DAY_NS
    asked = {"near": "2018-12-28T12:00Z", "steering": "yaw", "within_min": 60}
    assert tracker.radar_event(tracker.load_orbit(path), site, **asked) == tracker.radar_event(
        nearest, site, **asked
    )
