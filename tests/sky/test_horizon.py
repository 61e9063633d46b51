import random

import numpy as np
import pytest

from tests.masks import random_points, walked_el_deg
from tests.motion.scenes import SITE_A
from tests.paths import CASES
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.formats.load import load_orbits
from tracker.sky.horizon import Horizon
from tracker.sky.look import look_angles
from tracker.sky.passes import find_passes

AZ_DEG = np.arange(-360, 720, 0.37) + 0.00013


def mask(points):
    return Horizon(*zip(*points, strict=True))


def spellings(points):
    """The same line, as people write it."""
    closed = [*points, (points[0][0] + 360, points[0][1])]
    for line in (points, closed):
        for write in (
            lambda az: az % 360,
            lambda az: az % 360 or 360,
            lambda az: (az + 180) % 360 - 180,
            lambda az: 180 - (180 - az) % 360,
            lambda az: az - 360,
        ):
            written = [(write(az), el) for az, el in line]
            yield from (written, written[::-1])


@pytest.mark.parametrize("seed", range(40))
def test_every_spelling_of_a_mask_is_the_plain_walk_along_its_points(seed):
    points = random_points(random.Random(seed))
    expected_deg = walked_el_deg(points, AZ_DEG)
    for written in spellings(points):
        assert mask(written).el_deg_at(AZ_DEG) == pytest.approx(expected_deg, abs=1e-5), written
    made = mask(points)
    assert Horizon(made.az_deg, made.el_deg) == made


@pytest.mark.parametrize("seed", range(10))
def test_extremes_and_depths_agree_with_a_fine_walk(seed):
    rng = random.Random(seed)
    points = random_points(rng)
    horizon = mask(points)
    for _ in range(10):
        az_deg, width_deg, el_deg = rng.uniform(-360, 360), rng.choice([0.5, 30, 400]), rng.uniform(0, 60)
        corners_deg = az_deg + (np.array([az for az, _ in points]) - az_deg) % 360
        within_deg = np.concatenate([corners_deg - 1e-7, corners_deg + 1e-7, [az_deg, az_deg + width_deg]])
        walk_deg = walked_el_deg(points, within_deg[within_deg <= az_deg + width_deg])
        assert horizon.highest_deg(az_deg, width_deg) == pytest.approx(walk_deg.max(), abs=0.01)
        assert horizon.lowest_deg(az_deg, width_deg) == pytest.approx(walk_deg.min(), abs=0.01)

        turns_deg = np.append(np.arange(-180, 180, 0.02), (within_deg - az_deg + 180) % 360 - 180)
        out = walked_el_deg(points, az_deg + turns_deg) <= el_deg
        sideways_deg = abs(turns_deg[out]).min(initial=np.inf) * np.cos(np.radians(el_deg))
        expected_deg = max(el_deg - walked_el_deg(points, az_deg), -sideways_deg)
        assert horizon.clearance_deg(np.array(az_deg), np.array(el_deg)) == pytest.approx(
            expected_deg, abs=0.03
        )


@pytest.mark.parametrize(
    ("points", "heights"),
    [
        ([(0, 40), (60, 40), (60, 2), (360, 2)], {359.9: 2, 0.1: 40, 0: 40, 60: 40, 60.1: 2}),
        ([(360, 2), (60, 2), (60, 40), (0, 40)], {359.9: 2, 0.1: 40, 60.1: 2}),
        ([(-180, 30), (-90, 30), (-90, 5), (180, 5)], {179.9: 5, 180.1: 30, 0: 5}),
        ([(0, 0), (360, 36)], {90: 9, 350: 35}),
        ([(360, 36), (0, 0)], {90: 9, 350: 35}),
        ([(10, 2), (10, 90), (60, 90), (60, 2)], {30: 90, 200: 2}),
        ([(60, 2), (60, 40), (10, 40), (10, 2)], {30: 40, 200: 2}),
        ([(340, 6), (340, 25), (25, 25), (25, 6)], {0: 25, 180: 6}),
        ([(25, 6), (25, 25), (340, 25), (340, 6)], None),
        ([(0, 3), (200, 4), (20, 12), (60, 2)], {10: 7.5, 40: 7, 130: 3}),
        ([(0, 3), (200, 4), (20, 12), (360, 8), (20, 12)], {10: 7.5, 280: 6}),
        ([(0, 3), (200, 4), (20, 12), (20, 3), (60, 2)], None),
        ([(77, 7)], {0: 7, 200: 7}),
    ],
)
def test_short_and_disordered_lists(points, heights):
    if heights is None:
        with pytest.raises(InputError, match=r"horizon mask is ambiguous.*azimuth 2[05]°"):
            mask(points)
    else:
        assert {az: round(float(mask(points).el_deg_at(az)), 6) for az in heights} == heights


@pytest.mark.parametrize("point", [(0, 90.1), (721, 0), (float("nan"), 0), (0, float("inf"))])
def test_a_point_off_the_sky_is_refused(point):
    with pytest.raises(InputError, match="not an azimuth and an elevation"):
        mask([point])


@pytest.mark.parametrize("seed", range(8))
def test_passes_are_the_seconds_above_the_plain_walk(seed):
    points, (orbit,) = random_points(random.Random(seed)), load_orbits(CASES / "polar.tle")
    start_tai_ns = parse_time("2026-03-01T09:50Z")
    tai_ns = start_tai_ns + np.arange(7200) * SECOND_NS
    look = look_angles(orbit, SITE_A, tai_ns)
    above = look.el_deg > walked_el_deg(points, look.az_deg)
    found = np.zeros(len(tai_ns), dtype=bool)
    for each in find_passes(orbit, SITE_A, start_tai_ns, int(tai_ns[-1]), 0.0, horizon=mask(points)):
        found |= (tai_ns >= each.aos_tai_ns) & (tai_ns <= each.los_tai_ns)
    assert (found != above).sum() <= 1  # a sample may fall within the 5 ms to which an edge is timed
