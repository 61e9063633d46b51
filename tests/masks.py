"""A horizon mask as a plain walk along its points. It shares no code with the product's."""

from itertools import pairwise

import numpy as np


def walked_el_deg(points, az_deg):
    """`points` run clockwise, with azimuths that never fall, through at most one turn."""
    az_deg = np.asarray(az_deg, dtype=float)
    el_deg = np.full(az_deg.shape, -90.0)
    closed = [*points, (points[0][0] + 360, points[0][1])]
    for (left, left_el), (right, right_el) in pairwise(closed):
        if right > left:
            past = (az_deg - left) % 360
            height = left_el + (right_el - left_el) * past / (right - left)
            el_deg = np.where(past <= right - left, np.maximum(el_deg, height), el_deg)
    return el_deg


def depth_under_deg(points, az_deg, el_deg, aside_deg=0.002):
    """How far under the mask each direction is, unless it is within `aside_deg` of getting out sideways."""
    across_deg = aside_deg / np.maximum(np.cos(np.radians(el_deg)), 1e-6)
    return np.min([walked_el_deg(points, az_deg + side * across_deg) for side in (-1, 0, 1)], axis=0) - el_deg


def random_points(rng, highest_deg=90):
    """Clockwise from anywhere, with slopes, walls and steps, and often an edge at north or south."""
    azimuths = {round(rng.uniform(0, 359), rng.choice([0, 1, 3])) for _ in range(rng.randint(4, 12))}
    azimuths |= {each for each in (0, 180) if rng.random() < 0.4}
    points, el_deg = [], 0.0
    for az_deg in sorted(azimuths):
        for _ in range(rng.choice([1, 2, 2])):
            el_deg = rng.choice([el_deg, rng.uniform(0, 10), rng.uniform(0, highest_deg), highest_deg])
            points.append((az_deg, el_deg))
    start = rng.randrange(len(points))
    return points[start:] + [(az_deg + 360, el_deg) for az_deg, el_deg in points[:start]]
