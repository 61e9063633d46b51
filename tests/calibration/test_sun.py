"""The Sun's position against outside references, and one simulated scan of it."""

from contextlib import closing
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from skyfield.jpllib import SpiceKernel

from tests import oracle
from tests.calibration.scans import AZ_EL, HALF_BEAM_DEG, HIDDEN, X_Y, simulate_scan
from tracker.calibration.centre import FailedScan, scan_offset
from tracker.calibration.scan import scan_track
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.mount.axes import Axis
from tracker.mount.model import PointingModel
from tracker.mount.mount import KeepOut
from tracker.orbits.sun import Sun
from tracker.simulation.receiver import Fade
from tracker.sky import directions
from tracker.sky.directions import separation_deg
from tracker.sky.look import look_angles

SITE = Site(48, 11, 600)
MORNING = parse_time("2026-06-21T08:00:00Z")


@pytest.mark.parametrize("site", [SITE, Site(-33.9, 151.2, 50), Site(78.23, 15.4, 500), Site(0, -78, 2800)])
def test_the_sun_is_where_jpl_de430_puts_it(site):
    """Skyfield ships a few days of that ephemeris. Leaving out the aberration would miss by 0.006°."""
    tai_ns = parse_time("2015-02-28T00:00:00Z") + np.arange(96) * 3600 * SECOND_NS
    with closing(SpiceKernel(str(files("skyfield") / "tests/data/de430-2015-03-02.bsp"))) as jpl:
        seen = (jpl["earth"] + oracle.place(site)).at(oracle.times(tai_ns)).observe(jpl["sun"])
        el, az, _ = seen.apparent(deflectors=()).altaz()
    look = look_angles(Sun(), site, tai_ns, light_time=True)
    ours = directions.enu_from_az_el(look.az_deg, look.el_deg)
    assert directions.separation_deg(ours, directions.enu_from_az_el(az.degrees, el.degrees)).max() < 2e-5


def miss_deg(readings, mount=AZ_EL, hidden=HIDDEN, half_beam_deg=HALF_BEAM_DEG):
    """How far from the Sun the real beam is at the encoder angles that the scan found."""
    offset = scan_offset(readings, SITE, mount, half_beam_deg, None)
    beam = mount.gimbal_with(hidden).beam_enu(*np.add(offset.true_deg, offset.offset_deg))
    sun = look_angles(Sun(), SITE, np.array([offset.tai_ns]), light_time=True)
    return float(separation_deg(beam, directions.enu_from_az_el(sun.az_deg, sun.el_deg)[0]))


@pytest.mark.parametrize(
    "mount",
    [AZ_EL, X_Y, replace(X_Y, x_axis="east-west"), replace(AZ_EL, model=PointingModel(0.9, 0.2, -0.1))],
)
def test_a_scan_finds_the_centre(mount):
    assert miss_deg(simulate_scan(SITE, MORNING, mount, HIDDEN), mount) < 0.01


@pytest.mark.parametrize("half_beam_deg", [0.06, 0.7, 3.0])
def test_with_any_beam(half_beam_deg):
    readings = simulate_scan(SITE, MORNING, AZ_EL, HIDDEN, half_beam_deg=half_beam_deg)
    assert miss_deg(readings, half_beam_deg=half_beam_deg) < max(0.01, half_beam_deg / 30)


def test_over_the_top():
    mount = replace(AZ_EL, axes=(Axis(0, 360, 6, 3), Axis(0, 180, 6, 3)))
    readings = simulate_scan(SITE, MORNING, mount, HIDDEN, flipped=True)
    assert readings.axes_deg[:, 1].min() > 90
    assert miss_deg(readings, mount) < 0.01


def test_an_error_as_large_as_promised():
    hidden = PointingModel(el_zero_deg=1.06, collimation_deg=-1.06)
    assert miss_deg(simulate_scan(SITE, MORNING, AZ_EL, hidden), hidden=hidden) < 0.015


def test_a_late_level_a_drifting_gain_and_bursts_of_interference_do_not_move_the_centre():
    readings = simulate_scan(SITE, MORNING, AZ_EL, HIDDEN)
    level_db = np.roll(readings.level_db, 4) + np.linspace(40, 42, len(readings.level_db))
    level_db[::37] += 25
    assert miss_deg(replace(readings, level_db=level_db)) < 0.015


def test_a_weak_sun_through_rain_once_a_second():
    rain = Fade(MORNING, MORNING + 300 * SECOND_NS, 1.5)
    assert miss_deg(simulate_scan(SITE, MORNING, AZ_EL, HIDDEN, rate_hz=1, sun_db=6, fades=[rain])) < 0.04


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("hidden", "receiver"),
    [(HIDDEN, {"sun_db": -30}), (PointingModel(el_zero_deg=2.3), {}), (PointingModel(5), {})],
)
def test_no_centre_is_invented(hidden, receiver, seed):
    with pytest.raises(FailedScan):
        miss_deg(simulate_scan(SITE, MORNING, AZ_EL, hidden, rate_hz=2, seed=seed, **receiver))


def test_a_level_that_never_changes_is_named():
    readings = simulate_scan(SITE, MORNING, AZ_EL, HIDDEN, rate_hz=1)
    with pytest.raises(FailedScan, match="did not rise"):
        miss_deg(replace(readings, level_db=0 * readings.level_db))


def test_a_slow_mount_scans_within_its_limits():
    slow = replace(AZ_EL, axes=(Axis(-270, 270, 1, 0.1), Axis(0, 90, 0.5, 0.1)))
    track = scan_track(SITE, MORNING, HALF_BEAM_DEG, None, slow)
    axes_deg, step_s = np.column_stack([track.az_deg, track.el_deg]), np.diff(track.tai_ns)[0] / SECOND_NS
    assert (abs(np.diff(axes_deg, axis=0)) / step_s < slow.rate_deg_s).all()
    assert (abs(np.diff(axes_deg, 2, axis=0)) / step_s**2 < slow.accel_deg_s2).all()


@pytest.mark.parametrize(
    ("site", "when", "mount", "reason"),
    [
        (SITE, "2026-06-21T22:00:00Z", AZ_EL, "too low"),
        (Site(23.4, 0, 0), "2026-06-21T12:00:00Z", AZ_EL, "keyhole"),
        (SITE, "2026-06-21T08:00:00Z", replace(AZ_EL, keep_outs=(KeepOut(90, 120, 0, 50),)), "mask"),
        (SITE, "2026-06-21T08:00:00Z", replace(AZ_EL, axes=(Axis(-90, 90, 6, 3), AZ_EL.axes[1])), "travel"),
    ],
)
def test_a_scan_that_cannot_be_made_is_refused(site, when, mount, reason):
    with pytest.raises(InputError, match=reason):
        scan_track(site, parse_time(when), HALF_BEAM_DEG, None, mount)
