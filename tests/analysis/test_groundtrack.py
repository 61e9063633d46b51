"""Reference values are from Young and Desaulniers, DREO TN 80-19, and from SGP4."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tracker
from tests import oracle
from tests.paths import CASES, ROOT
from tracker.analysis.groundtrack.crossing import KM_PER_DEG, RADIUS_KM, reach_deg
from tracker.analysis.groundtrack.mean_orbit import geocentric_deg, geodetic_deg, wrapped_deg
from tracker.analysis.groundtrack.nodes import Nodes
from tracker.earth.geodesy import Site, geodetic_from_itrf
from tracker.earth.timescales import SECOND_NS, time_grid
from tracker.earth.timetext import parse_time
from tracker.errors import InputError, TrackerWarning

HALIFAX = Site(float(geodetic_deg(44 + 27 / 60 + 24 / 3600)), -(63 + 35 / 60))
SEASAT = tracker.circular_orbit(108, 100.75, precession_deg_day=2.0459358, height_km=800)
NODES = ROOT / "examples" / "seasat-nodes.csv"


@pytest.mark.parametrize(
    ("leg", "published"),
    [
        (0, (313.9726, 12.9246, 247.2984, 334.7237, 332.2853, 43.3323, -67.0996)),
        (1, (278.8607, 12.9246, 112.7016, 205.2763, 207.7147, 43.3323, -60.0671)),
    ],
)
def test_the_middle_of_the_swath(leg, published):
    found = tracker.crossings(SEASAT, HALIFAX, 308)[leg]
    assert (
        found.node_lon_deg % 360,
        found.elapsed_min,
        found.look_az_deg,
        found.swath_heading_deg,
        found.track_heading_deg,
        found.nadir_geocentric_lat_deg,
        found.nadir_lon_deg,
    ) == pytest.approx(published, abs=6e-5)


@pytest.mark.parametrize(("offset_km", "node_deg"), [(258, 314.6705), (358, 313.2775)])
def test_the_edges_of_the_swath(offset_km, node_deg):
    assert tracker.crossings(SEASAT, HALIFAX, offset_km)[0].node_lon_deg % 360 == pytest.approx(
        node_deg, abs=6e-5
    )


def test_precession_defaults_to_the_j2_value():
    assert tracker.circular_orbit(108, 100.75).precession_deg_day == pytest.approx(2.0459358, abs=1e-3)


def test_revolution_1238_and_its_three_times():
    table = tracker.load_nodes(NODES)
    (image,) = tracker.imagings(SEASAT, table, HALIFAX, (258, 358), squint_deg=math.degrees(0.00803))
    found = image.crossing
    assert (image.revolution, found.leg) == (1238, "ascending")
    assert found.offset_km / KM_PER_DEG == pytest.approx(2.36765, abs=5e-5)
    assert image.into_swath_km == pytest.approx(5.09, abs=0.01)
    assert (found.elapsed_min, found.look_az_deg) == pytest.approx((12.9724, 246.8755), abs=1e-4)
    assert abs(image.tai_ns - parse_time("1978-09-21T13:46:29Z")) < SECOND_NS / 2
    assert found.look_el_deg == pytest.approx(69.55, abs=0.005)
    # The note works with round figures for range and speed.
    assert found.range_km == pytest.approx(850, abs=5)
    assert found.range_km * 0.00803 == pytest.approx(6.81, abs=0.01)
    assert found.acquisition_s == pytest.approx(1.0, abs=0.02)
    assert found.annotation_s == pytest.approx(-1.98, abs=0.04)


def test_a_node_table_from_a_spreadsheet(tmp_path):
    text = "Passages\r\n\r\nRev;Date;Time;Longitude\r\n1.238;21.09.1978;13:33:31;45,4008 W\r\n"
    (tmp_path / "nodes.csv").write_bytes(text.encode("utf-16"))
    table = tracker.load_nodes(tmp_path / "nodes.csv")
    assert (table.revolution[0], table.tai_ns[0]) == (1238, parse_time("1978-09-21T13:33:31Z"))
    assert table.lon_deg[0] == pytest.approx(314.5992 - 360)


def test_the_measured_orbit():
    measured = tracker.circular_orbit(108.0281066, 100.688955, precession_deg_day=2.0459358)
    found = tracker.crossings(measured, HALIFAX, 2.386264537 * KM_PER_DEG)[0]
    assert (found.node_lon_deg % 360, found.elapsed_min) == pytest.approx((314.5999, 12.9645), abs=1e-4)
    assert 33 * 60 + 31 + found.elapsed_min * 60 == pytest.approx(46 * 60 + 28.42, abs=0.5)


def beam_point_rad(circle, found, later_s):
    """The note's forward formulas, in spherical trigonometry."""
    i, d = math.radians(circle.inclination_deg), found.offset_km / RADIUS_KM
    time_s, half_turn = found.after_node_min * 60 + later_s, math.pi * (found.leg == "descending")
    u = circle.rate_rad_s * time_s + half_turn
    lat = math.asin(math.cos(d) * math.sin(i) * math.sin(u) - math.sin(d) * math.cos(i))
    east = math.atan2(
        math.cos(d) * math.cos(i) * math.sin(u) + math.sin(d) * math.sin(i), math.cos(d) * math.cos(u)
    )
    return lat, math.radians(found.node_lon_deg) + east - half_turn - circle.turn_rad_s * time_s


@given(
    st.floats(5, 175),
    st.floats(-900, 900),
    st.floats(0, 1) | st.sampled_from([0.0, 1.0]),
    st.floats(-180, 180),
)
def test_any_hemisphere_side_and_direction_right_up_to_the_limit(inclination_deg, offset_km, share, lon_deg):
    circle = tracker.circular_orbit(inclination_deg, 100)
    south_deg, north_deg = np.clip(reach_deg(circle, offset_km), -89.9, 89.9)
    site = Site(south_deg + share * (north_deg - south_deg), lon_deg)
    for found in tracker.crossings(circle, site, offset_km):
        lat, lon = beam_point_rad(circle, found, 0)
        assert math.degrees(lat) == pytest.approx(geocentric_deg(site.lat_deg), abs=1e-6)
        assert wrapped_deg(math.degrees(lon) - lon_deg) == pytest.approx(0, abs=1e-6)
        (lat0, lon0), (lat1, lon1) = (
            beam_point_rad(circle, found, -0.001),
            beam_point_rad(circle, found, 0.001),
        )
        heading_deg = math.degrees(
            math.atan2(math.remainder(lon1 - lon0, math.tau) * math.cos(lat), lat1 - lat0)
        )
        assert wrapped_deg(found.exact_swath_heading_deg - heading_deg) == pytest.approx(0, abs=1e-3)

        # The search through a node table comes back to the same offset and time.
        halves = 1 if found.leg == "descending" else 2 * (found.after_node_min < 0)
        node_deg = found.node_lon_deg - halves * (180 - math.degrees(circle.turn_rad_s * 3000))
        if abs(found.after_node_min) > 1e-6:
            table = Nodes(np.array([1]), np.array([0]), np.array([node_deg]))
            images = tracker.imagings(circle, table, site, (offset_km - 5, offset_km + 5))
            wanted_s = pytest.approx(halves * 3000 + found.after_node_min * 60, abs=1e-3)
            assert wanted_s in [image.tai_ns / SECOND_NS for image in images]


def test_a_target_out_of_reach_is_told_the_limits():
    with pytest.raises(InputError, match=r"out of reach.*-69\.3\d*° to 74\.8\d*°"):
        tracker.crossings(SEASAT, Site(75, 0), 308)
    with pytest.raises(InputError, match="horizon"):
        tracker.crossings(SEASAT, HALIFAX, 4000)
    with pytest.raises(InputError, match="inside the Earth"):
        tracker.circular_orbit(108, 60)


def test_nodes_are_where_skyfield_crosses_the_equator():
    path = CASES / "polar.tle"
    table = tracker.find_nodes(tracker.load_orbit(path), "2026-03-01", "2026-03-02", first_revolution=70)
    assert table.revolution.tolist() == list(range(70, 84))
    lat, lon = oracle.wgs84.latlon_of(oracle.satellite(path).at(oracle.times(table.tai_ns)))
    assert abs(lat.degrees).max() < 1e-5
    assert table.lon_deg == pytest.approx(lon.degrees, abs=1e-5)
    assert table.time[0].astype("M8[m]") == np.datetime64("2026-03-01T01:14")


def test_an_eccentric_orbit_has_nodes_but_no_circle():
    orbit = tracker.load_orbit(CASES / "eccentric.tle")
    assert len(tracker.find_nodes(orbit, "2026-03-01", "2026-03-03")) >= 2
    with pytest.raises(InputError, match="use passes or sar"):
        tracker.nearest_circular_orbit(orbit, "2026-03-01")


def test_a_slightly_eccentric_orbit_gets_a_warning(tmp_path):
    design = tracker.design_orbit(height_km=900, inclination_deg=60, eccentricity=0.02)
    (tmp_path / "oval.tle").write_text(tracker.design_tle(design, "2026-03-01"))
    with pytest.warns(TrackerWarning, match="eccentricity of 0.0[12]"):
        tracker.nearest_circular_orbit(tracker.load_orbit(tmp_path / "oval.tle"), "2026-03-01")


def test_annotation_is_the_step_from_side_looking_to_zero_doppler():
    orbit, site = tracker.load_orbit(CASES / "polar.tle"), Site(48, 11)
    circle = tracker.nearest_circular_orbit(orbit, "2026-03-01")
    images = tracker.imagings(
        circle, tracker.find_nodes(orbit, "2026-03-01", "2026-03-04"), site, (-900, 900)
    )
    assert len({(image.crossing.leg, image.crossing.look) for image in images}) == 4
    for image in images:
        square, still = (tracker.radar_event(orbit, site, image.time, steering=it) for it in ("none", "yaw"))
        # The note divides by the ground speed twice, where one should be the satellite's own speed.
        shift_s = image.crossing.annotation_s * RADIUS_KM / (RADIUS_KM + circle.height_km)
        assert shift_s == pytest.approx((still.tai_ns - square.tai_ns) / SECOND_NS, rel=0.05)


def errors_against_sgp4(orbit, start, stop):
    """Worst time in s, offset in km, azimuth and elevation in degrees; and the number of imagings."""
    circle, table = tracker.nearest_circular_orbit(orbit, start), tracker.find_nodes(orbit, start, stop)
    errors = []
    for site in (Site(lat_deg, 4.0 * lat_deg % 360) for lat_deg in range(-75, 76, 15)):
        for swath_km in ((250, 750), (-250, -750)):
            for image in tracker.imagings(circle, table, site, swath_km):
                true, found = tracker.radar_event(orbit, site, image.time, steering="none"), image.crossing
                assert (found.leg, found.look) == (true.leg, true.look)
                errors.append(
                    [
                        (image.tai_ns - true.tai_ns) / SECOND_NS,
                        abs(found.offset_km) - true.centre_angle_deg * KM_PER_DEG,
                        wrapped_deg(found.look_az_deg - true.az_deg),
                        found.look_el_deg - true.el_deg,
                    ]
                )
    return np.abs(errors).max(axis=0), len(errors)


def test_the_error_against_sgp4_on_radarsat_2(shared_data):
    orbit = tracker.load_orbit(shared_data / "tle" / "celestrak_resource_2008-08-25.txt", "RADARSAT-2")
    worst, count = errors_against_sgp4(orbit, "2008-08-23", "2008-08-27")
    print(f"{count} imagings; worst s, km, azimuth, elevation: {worst.round(2)}")
    assert count > 60
    assert (worst < [5, 2.5, 0.5, 1]).all()


@pytest.mark.parametrize(
    "area", [(40, 0, 55, 20), (-70, 170, -50, -160), (-8, -60, 8, -30), (70, -40, 90, 60)]
)
def test_area_entries_are_those_of_the_sgp4_track(area):
    orbit = tracker.load_orbit(CASES / "polar.tle")
    circle = tracker.nearest_circular_orbit(orbit, "2026-03-01")
    table = tracker.find_nodes(orbit, "2026-03-01", "2026-03-03")
    tai_ns = time_grid(int(table.tai_ns[0]), int(table.tai_ns[-1]), 2)
    lat_deg, lon_deg, _ = geodetic_from_itrf(orbit.state_itrf(tai_ns).position_m)
    south, west, north, east = area
    inside = (lat_deg >= south) & (lat_deg <= north) & ((lon_deg - west) % 360 <= (east - west) % 360)

    entries, reported = tracker.area_entries(circle, table, area), np.zeros_like(inside)
    for entry in entries:
        reported |= (tai_ns >= entry.start_tai_ns) & (tai_ns <= entry.stop_tai_ns)
    assert inside.sum() > 200
    assert (inside != reported).sum() <= 5 * len(entries)  # seconds at each edge

    ascending = tracker.area_node_ranges(circle, area)[0]
    for entry in entries:
        if entry.leg == "ascending" and south > 0:
            assert (entry.node_lon_deg - ascending.node_west_deg) % 360 <= ascending.width_deg


def test_node_ranges_of_a_tiny_area_are_the_nodes_of_its_centre():
    area = HALIFAX.lat_deg - 1e-4, HALIFAX.lon_deg - 1e-4, HALIFAX.lat_deg + 1e-4, HALIFAX.lon_deg + 1e-4
    legs = tracker.crossings(SEASAT, HALIFAX, 0)
    for span, leg in zip(tracker.area_node_ranges(SEASAT, area), legs, strict=True):
        assert span.node_west_deg < leg.node_lon_deg < span.node_east_deg < span.node_west_deg + 1e-3
