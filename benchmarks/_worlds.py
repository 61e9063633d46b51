"""The simulated worlds of the autotrack benchmark: real satellites, several sites, and seeded faults.

Sentinel-3A has real element histories, and its precise orbit is the truth. For the others the truth is a real
element set, and the station has the same set with errors in its drag, plane and shape.
"""

import functools
from dataclasses import replace

import numpy as np

from benchmarks._sentinel import DATA, SITES, cases
from tests.autotrack.world import HOUR_NS, World
from tests.paths import CASES
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, DAY_S, SECOND_NS
from tracker.formats.load import read_orbits
from tracker.orbits.elements import ElementOrbit
from tracker.simulation.faults import DisplacedOrbit
from tracker.sky.look import look_angles
from tracker.sky.passes import find_passes

ACTIVE = DATA / "tle" / "celestrak_active_2026-08-22.tle"
POLAR = ("AQUA", "METOP-B", "NOAA 20 (JPSS-1)")
LOW = ("ISS (ZARYA)", "CSS (TIANHE)", "SWARM A")
_MID_LATITUDE = ("Ottawa", "Singapore", "Hobart")
_BEFORE_NS = 400 * SECOND_NS

_sentinel_cases = functools.cache(cases)


@functools.cache
def _catalogue() -> dict[str, str]:
    lines = ACTIVE.read_text().splitlines()
    return {lines[at].strip(): "\n".join(lines[at : at + 3]) + "\n" for at in range(0, len(lines) - 2, 3)}


def _orbit(text: str) -> ElementOrbit:
    (orbit,) = read_orbits(text.encode(), "elements")
    assert isinstance(orbit, ElementOrbit)
    return orbit


def _drifted(orbit: ElementOrbit, days: float, bias_s: float, seed: int) -> ElementOrbit:
    """The real orbit, if these elements are `bias_s` out after `days`, and some kilometres out sideways."""
    elements, (tilt, node, shape) = orbit.elements, np.random.default_rng([seed, 7]).standard_normal(3)
    size = (0.3 + days / 7) * 0.003  # degrees: 0.35 km a week
    # A bias that grows as the square of the age, matched in size and in rate on the day.
    rate = 2 * bias_s / (days * DAY_S) if days > 1 else 0.0
    turned_deg = 360 * elements.mean_motion_rev_day * (bias_s / DAY_S - rate * days)
    return ElementOrbit(
        orbit.identity,
        replace(
            elements,
            mean_motion_rev_day=elements.mean_motion_rev_day * (1 + rate),
            mean_anomaly_deg=elements.mean_anomaly_deg + turned_deg,
            inclination_deg=elements.inclination_deg + tilt * size / 4,
            node_deg=elements.node_deg + node * size,
            eccentricity=abs(elements.eccentricity + shape * np.radians(size) / 2),
        ),
    )


def made(names: tuple[str, ...], days: float, bias_s: float, seed: int, **options: object) -> World:
    """A pass that peaks at 20° to 80°, of one of these satellites, when its elements are this old."""
    text, site = _catalogue()[names[seed % len(names)]], SITES[_MID_LATITUDE[seed // len(names) % 3]]
    orbit = _orbit(text)
    from_tai_ns = orbit.elements.epoch_tai_ns + round(days * DAY_NS) + seed % 5 * 3 * HOUR_NS
    passes = find_passes(orbit, site, from_tai_ns, from_tai_ns + 4 * DAY_NS, 5.0)
    seen = next(each for each in passes if 20 <= each.max_el_deg <= 80 and not each.clipped)
    truth = _drifted(orbit, orbit.age_s(seen.tca_tai_ns) / DAY_S, bias_s, seed)
    return _world(text, truth, site, seen.aos_tai_ns - _BEFORE_NS, seed, options)


def sentinel(seed: int, fresh: bool = False, **options: object) -> World:
    case = _sentinel_cases()[seed * 37 % len(_sentinel_cases())]
    elements = case.fresh if fresh else case.stale
    return _world(elements, case.truth, case.site, case.seen.aos_tai_ns - _BEFORE_NS, seed, options)


def stale(seed: int, **options: object) -> World:
    """14-day elements: Sentinel-3A's across its manoeuvre, or another polar satellite's 3 to 6 s out."""
    if seed % 2 == 0:
        return sentinel(seed, **options)
    return made(POLAR, 14, (-1) ** (seed // 2) * (3 + seed % 4), seed, **options)


def fresh(seed: int, **options: object) -> World:
    if seed % 2 == 0:
        return sentinel(seed, True, **options)
    return made(POLAR + LOW[:1], 0.2, 0.1, seed // 2, **options)


def next_pass(world: World) -> World:
    """The same satellite's next pass that is worth taking."""
    from_tai_ns = world.judged[1] + HOUR_NS // 2
    passes = find_passes(world.orbit, world.site, from_tai_ns, from_tai_ns + 3 * DAY_NS, 5.0)
    seen = next(each for each in passes if 15 <= each.max_el_deg <= 80)
    return replace(world, after_tai_ns=seen.aos_tai_ns - _BEFORE_NS)


def geostationary(seed: int, **options: object) -> World:
    """Twenty minutes of a satellite inclined by 5°, which is 0.3° from its elements in a seeded direction."""
    text = (CASES / "geo.tle").read_text()
    orbit, bearing = _orbit(text), seed * 2.4
    at_tai_ns = orbit.elements.epoch_tai_ns + 2 * DAY_NS + seed * 5 * HOUR_NS
    position_m = orbit.state_itrf(np.array([at_tai_ns])).position_m[0]
    site = Site((45, -35, 10)[seed % 3], float(np.degrees(np.arctan2(*position_m[1::-1]))) + 20, 100)
    elements = orbit.elements
    # Seen from the Earth's centre the error is a little smaller.
    off_deg = 0.3 * float(
        look_angles(orbit, site, np.array([at_tai_ns])).range_m[0] / np.linalg.norm(position_m)
    )
    along = replace(elements, mean_anomaly_deg=elements.mean_anomaly_deg + off_deg * np.cos(bearing))
    across_m = np.radians(off_deg) * np.sin(bearing) * np.linalg.norm(position_m)
    truth = DisplacedOrbit(ElementOrbit(orbit.identity, along), float(across_m))
    return _world(text, truth, site, at_tai_ns, seed, {"span_s": 1200, **options})


def _world(text: str, truth: object, site: Site, after_tai_ns: int, seed: int, options: dict) -> World:
    """Every other pair of seeds has Doppler."""
    return World(text, truth, site, after_tai_ns, **{"seed": seed, "doppler": seed % 4 >= 2, **options})
