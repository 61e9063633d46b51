"""Mounts and passes for the planner's tests and benchmarks."""

from functools import cache

from tests.paths import CASES
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.formats.load import load_catalogue
from tracker.mount.axes import Axis
from tracker.mount.mount import Mount
from tracker.sky.passes import find_passes
from tracker.sky.track import sky_track

HALF_BEAM_DEG = 0.21
SITE_A = Site(48, 11, 600)

# Site, then the seconds lost at best with elevation to 90° and to 180°.
KEYHOLES = {
    85.2: (Site(47.4701, 14.7019, 50), 5.0, 5.0),
    87.0: (Site(47.5175, 14.4438, 50), 15.5, 12.5),
    88.0: (Site(47.5435, 14.3005, 50), 18.5, 10.0),
    89.0: (Site(47.5693, 14.1573, 50), 22.0, 7.0),
    89.9: (Site(47.5923, 14.0284, 50), 25.5, 0.0),
}


def az_el(az=(-270, 270), el=(0, 90), rate=6, accel=3, el_drive=(6, 3), **more):
    return Mount("az-el", (Axis(*az, rate, accel), Axis(*el, *el_drive)), more.pop("stow", (0, 90)), **more)


def x_y(x_axis="north-south", rate=6, accel=3, **more):
    return Mount("x-y", (Axis(-90, 90, rate, accel), Axis(-90, 90, rate, accel)), (0, 0), x_axis, **more)


@cache
def orbit(name="polar.tle"):
    return load_catalogue([CASES / name]).find(None).timeline()


@cache
def pass_track(site, at, floor_deg=5.0, name="polar.tle"):
    """The pass that is under way at this time, or the next."""
    tai_ns = parse_time(at)
    passes = find_passes(orbit(name), site, tai_ns - 1200 * SECOND_NS, tai_ns + DAY_NS, floor_deg)
    found = next(each for each in passes if each.los_tai_ns > tai_ns)
    return sky_track(orbit(name), site, found.aos_tai_ns, found.los_tai_ns)


def keyhole_track(peak_deg):
    return pass_track(KEYHOLES[peak_deg][0], "2026-03-01T10:04:48Z")
