"""Worlds for the tests: our made-up polar satellite, on a pass that rises at 09:59 and peaks at 70°."""

import math

from tests.autotrack.world import World
from tests.paths import CASES
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS
from tracker.earth.timetext import parse_time
from tracker.formats.load import read_orbits
from tracker.orbits.biased import BiasedOrbit
from tracker.simulation.faults import DisplacedOrbit

SITE = Site(48, 11, 600)
FRESH = (CASES / "polar.tle").read_text()
(POLAR,) = read_orbits(FRESH.encode(), "polar")
BEFORE_THE_PASS = parse_time("2026-03-01T09:50:00Z")


def polar(bias_s=0.0, span_s=60, stale=False, across_m=0.0, **options):
    """The track repeats after 16 days, which gives the same pass on `stale` elements."""
    truth = BiasedOrbit(DisplacedOrbit(POLAR, across_m), bias_s)
    after_tai_ns = options.pop("after_tai_ns", BEFORE_THE_PASS + (16 * DAY_NS if stale else 0))
    return World(FRESH, truth, SITE, after_tai_ns, span_s=span_s, **options)


def geostationary(off_deg, span_s, **options):
    """Our made-up inclined satellite, seen from 25° north, and this far to the north of its elements."""
    text = (CASES / "geo.tle").read_text()
    truth = DisplacedOrbit(read_orbits(text.encode(), "geo")[0], math.radians(off_deg) * 36_400e3)
    return World(text, truth, Site(25, 11, 0), parse_time("2026-03-02T06:00:00Z"), span_s=span_s, **options)
