"""The Sun, the Moon and probes beyond it, against Skyfield with JPL's DE421."""

import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import oracle
from tests.formats.reading import at, read, read_with_warnings, refusal
from tests.formats.writers import horizons_of, numbers
from tracker.earth.frames import Frame, State, gcrf_from_itrf, to_itrf
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, time_grid
from tracker.earth.timetext import format_utc_column
from tracker.orbits.catalogue import Catalogue
from tracker.orbits.sun import Moon, Sun
from tracker.sky.directions import enu_from_az_el, separation_deg
from tracker.sky.look import look_angles
from tracker.sky.passes import find_passes

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")
SITE = Site(48, 11, 600)
START = at("00:00:00")
ASKED = time_grid(START, START + 10 * DAY_NS, 20_000)
C_M_S = 299_792_458


def geocentric(body, tai_ns):
    seen = (oracle.de421()[body] - oracle.de421()["earth"]).at(oracle.times(tai_ns))
    return np.hstack([seen.position.m.T, seen.velocity.m_per_s.T])


def table(body, step_days=1.0, count=12, width=6, name="Probe (spacecraft) (-9)", **style):
    tai_ns = START + (np.arange(count) * step_days * DAY_NS).astype(np.int64)
    return horizons_of(name, oracle.times(tai_ns), geocentric(body, tai_ns)[:, :width], **style)


def observed(body, tai_ns):
    return (
        (oracle.de421()["earth"] + oracle.place(SITE)).at(oracle.times(tai_ns)).observe(oracle.de421()[body])
    )


def off_deg(orbit, body, tai_ns=ASKED):
    look = look_angles(orbit, SITE, tai_ns, light_time=True)
    el, az, _ = observed(body, tai_ns).apparent(deflectors=()).altaz()
    return separation_deg(
        enu_from_az_el(look.az_deg, look.el_deg), enu_from_az_el(az.degrees, el.degrees)
    ).max()


@settings(max_examples=16)
@given(
    st.sampled_from(["moon", "venus", "mars", "pluto barycenter"]),
    st.fixed_dictionaries(
        {
            "units": st.sampled_from(["KM-S", "KM-D", "AU-D"]),
            "scale": st.sampled_from(["TDB", "UT"]),
            "width": st.sampled_from([3, 6]),
            **dict.fromkeys(("csv", "ecliptic", "labels"), st.booleans()),
        }
    ),
)
def test_a_daily_horizons_table_in_any_style(body, style):
    orbit = read(table(body, name=f"{body.title()} (9)", **style))
    assert orbit.name == body.title()
    assert off_deg(orbit, body, ASKED[1:]) < 0.0001


def test_the_json_of_the_api_and_the_older_header():
    older = "ICRF/J2000.0\nCoordinate systm: Ecliptic and Mean Equinox of Reference Epoch"
    text = table("mars", ecliptic=True).replace("Ecliptic of J2000.0", older)
    answer = {"signature": {"source": "NASA/JPL Horizons API"}, "result": text}
    assert off_deg(read(json.dumps(answer)), "mars", ASKED[1:]) < 0.0001
    assert "No ephemeris" in refusal(json.dumps(answer | {"result": "No ephemeris for target after 2025"}))


@pytest.mark.parametrize(("body", "within_m_s"), [("moon", 0.2), ("mars", 0.02), ("pluto barycenter", 0.02)])
def test_doppler_is_the_rate_of_the_light_time(body, within_m_s):
    """Also where the signal left before the table starts. The Moon's is in the Earth's frame."""
    tai_ns = ASKED + 60 * 10**9
    later, earlier = (observed(body, tai_ns + side * 20 * 10**9).distance().m for side in (1, -1))
    look = look_angles(read(table(body)), SITE, tai_ns, light_time=True)
    assert look.doppler_hz(C_M_S) == pytest.approx(-(later - earlier) / 40, abs=within_m_s)


def test_an_orbiter_of_mars_is_taken_where_the_signal_left_it():
    def circling(tai_ns):
        turn = 3.7e6 * np.exp(1j * 9e-4 * (tai_ns - START) / 1e9)
        return np.column_stack([part for z in (turn, 9e-4j * turn) for part in (z.real, z.imag, 0 * z.real)])

    known = time_grid(START, at("04:00:00"), 300)
    orbit = read(horizons_of("Orbiter", oracle.times(known), geocentric("mars", known) + circling(known)))
    tai_ns = time_grid(at("02:00:00"), at("03:00:00"), 600)
    served = pickle.loads(pickle.dumps(Catalogue([orbit]).find().orbit_for(tai_ns[0], tai_ns[-1])))
    mars = observed("mars", tai_ns)
    sent_tai_ns = tai_ns - (mars.light_time * DAY_NS).astype(np.int64)
    along_m_s = (circling(sent_tai_ns)[:, 3:] * mars.position.m.T).sum(axis=1) / mars.distance().m
    found, centre = (look_angles(it, SITE, tai_ns, light_time=True) for it in (served, read(table("mars"))))
    assert found.range_rate_m_s - centre.range_rate_m_s == pytest.approx(along_m_s, abs=1)


@pytest.mark.parametrize(("orbit", "within_deg"), [(Sun(), 0.0001), (Moon(), 0.005)], ids=["sun", "moon"])
def test_the_sun_and_the_moon_over_a_year_and_through_an_hour(orbit, within_deg):
    for tai_ns in (time_grid(START - 365 * DAY_NS, START, 200_000), time_grid(START, at("01:00:00"), 60)):
        assert off_deg(orbit, orbit.kind, tai_ns) < within_deg


@pytest.mark.parametrize("body", ["moon", "pluto barycenter"])
def test_passes_of_a_far_target(body):
    passes = find_passes(read(table(body)), SITE, START + DAY_NS, START + 4 * DAY_NS, 5, light_time=True)
    ends = np.array([end for it in passes if not it.clipped for end in (it.aos_tai_ns, it.los_tai_ns)])
    assert len(ends) >= 4
    assert observed(body, ends).apparent().altaz()[0].degrees == pytest.approx(5, abs=0.001)


@pytest.mark.parametrize(
    ("step_days", "count", "width"), [(2, 9, 3), (4, 9, 6), (8, 9, 6), (4, 2, 6), (1, 3, 3)]
)
def test_the_stated_error_of_a_coarse_table_is_true(step_days, count, width):
    (orbit,), warned = read_with_warnings(table("moon", step_days, count, width))
    stated_km, stated_deg = map(float, re.search(r"([\d.]+) km off, or ([\d.]+)°", warned).groups())
    tai_ns = time_grid(*orbit.coverage[0], 10_000)[1:]
    error_m = np.linalg.norm(orbit.state_gcrf(tai_ns).position_m - geocentric("moon", tai_ns)[:, :3], axis=1)
    assert stated_km / 50 < error_m.max() / 1000 < stated_km
    assert off_deg(orbit, "moon", tai_ns) < stated_deg


@pytest.mark.parametrize(("step_h", "width", "start_rad"), [(4, 6, 5.5), (6, 6, 5.55), (12, 3, 5.93)])
def test_the_stated_error_covers_a_swing_past_the_moon(step_h, width, start_rad):
    def probe(tai_ns):
        """A Kepler ellipse of the size of a near-rectilinear halo orbit."""
        axis_m, e, rate_rad_s = 3.7e7, 0.91, (4.9028e12 / 3.7e7**3) ** 0.5
        mean_rad, anomaly = (start_rad + rate_rad_s * (tai_ns - START) / 1e9) % (2 * np.pi), np.pi
        for _ in range(20):
            anomaly = anomaly - (anomaly - e * np.sin(anomaly) - mean_rad) / (1 - e * np.cos(anomaly))
        cos, sin, flat = np.cos(anomaly), np.sin(anomaly), (1 - e * e) ** 0.5
        turning = rate_rad_s / (1 - e * cos)
        own = [cos - e, 0 * cos, flat * sin, -sin * turning, 0 * cos, flat * cos * turning]
        return geocentric("moon", tai_ns) + axis_m * np.column_stack(own)

    rows = time_grid(START, START + 29 * step_h * DAY_NS // 24, step_h * 3600)
    (orbit,), warned = read_with_warnings(horizons_of("Halo", oracle.times(rows), probe(rows)[:, :width]))
    tai_ns = time_grid(*orbit.coverage[0], step_h * 400)[1:-1]
    error_m = np.linalg.norm(orbit.state_gcrf(tai_ns).position_m - probe(tai_ns)[:, :3], axis=1).max()
    assert 1000 < error_m / 1000 < float(re.search(r"([\d.]+) km off", warned)[1])


@pytest.mark.parametrize(
    ("step_s", "warns"), [(7200, True), (3600, True), (86_400, True), (85_000, True), (120, False)]
)
def test_positions_alone_do_not_hide_an_orbit_round_the_moon(step_s, warns):
    def probe_m(tai_ns):
        """A circle of two hours, 120 km above the Moon."""
        angle_rad = 2 * np.pi * (tai_ns - START) / 7200e9
        own = np.column_stack([np.cos(angle_rad), 0 * angle_rad, np.sin(angle_rad)])
        return geocentric("moon", tai_ns)[:, :3] + 1.86e6 * own

    rows = START + np.arange(14) * step_s * 10**9
    (orbit,), warned = read_with_warnings(horizons_of("Orbiter", oracle.times(rows), probe_m(rows)))
    tai_ns = time_grid(*orbit.coverage[0], step_s / 7.3)[1:-1]
    error_km = np.linalg.norm(orbit.state_gcrf(tai_ns).position_m - probe_m(tai_ns), axis=1).max() / 1000
    assert bool(warned) == warns
    assert error_km < (float(re.search(r"([\d.]+) km off", warned)[1]) if warns else 1)


@pytest.mark.parametrize("width", [3, 6])
@pytest.mark.parametrize(("revolutions", "warns"), [(1, True), (0.5, True), (12, True), (0.02, False)])
@pytest.mark.parametrize(
    ("body", "radius_m", "period_s"),
    [("mars", 3.83e6, 7200), ("venus", 7.53e6, 7200), ("jupiter barycenter", 1.34e8, 27_400)],
)
def test_a_long_step_does_not_hide_an_orbit_round_a_planet(
    body, radius_m, period_s, revolutions, warns, width
):
    def probe(tai_ns):
        rate = 2j * np.pi / period_s
        turn = radius_m * np.exp(rate * (tai_ns - START) / 1e9)
        own = [part for z in (turn, rate * turn) for part in (z.real, 0 * z.real, z.imag)]
        return geocentric(body, tai_ns) + np.column_stack(own)

    rows = START + np.arange(14) * round(revolutions * period_s) * 10**9
    (orbit,), warned = read_with_warnings(horizons_of("Orbiter", oracle.times(rows), probe(rows)[:, :width]))
    tai_ns = time_grid(*orbit.coverage[0], revolutions * period_s / 7.3)[1:-1]
    error_m = np.linalg.norm(orbit.state_gcrf(tai_ns).position_m - probe(tai_ns)[:, :3], axis=1).max()
    assert bool(warned) == warns
    assert error_m / 1000 < (float(re.search(r"([\d.]+) km off", warned)[1]) if warns else 10)


@pytest.mark.parametrize(("name", "warns"), [("Mars", False), ("Orbiter", True)])
def test_a_planet_is_not_taken_for_its_own_orbiter_in_an_ocm(name, warns):
    tai_ns = START + np.arange(12) * DAY_NS
    rows = zip(format_utc_column(tai_ns), geocentric("mars", tai_ns)[:, :3] / 1000, strict=True)
    head = f"CCSDS_OCM_VERS = 3.0\nOBJECT_NAME = {name}\nTRAJ_START\nTRAJ_TYPE = CARTP\n"
    body = "".join(f"{time} {numbers(position_km)}\n" for time, position_km in rows)
    assert bool(read_with_warnings(f"{head}{body}TRAJ_STOP\n")[1]) == warns


@pytest.mark.parametrize(
    ("body", "head", "cause"),
    [
        ("moon", "time,x_km,y_km,z_km", "move as inertial ones do"),
        ("mars", "time,x_km,y_km,z_km,vx,vy,vz", "move as inertial ones do"),
        ("mars", "# frame = ICRF\ntime,x,y,z", "metres or kilometres"),
    ],
)
def test_a_plain_table_of_a_far_target_must_name_its_frame_and_unit(body, head, cause):
    states = geocentric(body, ASKED)[:, : head.count(",")] / 1000
    rows = (
        f"{time},{numbers(state, ',')}" for time, state in zip(format_utc_column(ASKED), states, strict=True)
    )
    assert cause in refusal("\n".join([head, *rows, ""]))


@given(st.integers(0, 10**17), st.floats(7e6, 1e13), st.tuples(*[st.floats(-1, 1)] * 6))
def test_the_inertial_frame_comes_back(elapsed_ns, radius_m, parts):
    tai_ns = np.array([START - elapsed_ns])
    state = State(np.array([parts[:3]]) * radius_m, np.array([parts[3:]]) * 5e4)
    found = gcrf_from_itrf(tai_ns, to_itrf(Frame.GCRF, tai_ns, state))
    assert found.position_m == pytest.approx(state.position_m, abs=radius_m * 1e-14)
    assert found.velocity_m_s == pytest.approx(state.velocity_m_s, abs=1e-5)
