"""Whether a single outage of some length will do in the keyhole: by brute force, without the planner.

At elevation e, an azimuth error D costs asin(cos e sin D) once elevation does the best it can. Whether the
azimuth drive can stay within that outside a given outage is a linear feasibility problem.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def can_lose_only(track, outage_s, rate, accel, half_beam_deg, over_the_top):
    """On the track's own 0.5 s grid, with unlimited azimuth travel and an ideal elevation drive."""
    length, reach_s = int(outage_s * 2), outage_s + 20
    top, reach = int(track.el_deg.argmax()), int(reach_s * 2)
    az = np.unwrap(track.az_deg, period=360)[top - reach : top + reach + 1]
    el = track.el_deg[top - reach : top + reach + 1]
    sine = np.sin(np.radians(half_beam_deg)) / np.cos(np.radians(el))
    width = np.where(sine < 1, np.degrees(np.arcsin(np.minimum(sine, 1))), 1e3)
    count = len(az)
    first, second = (
        sparse.diags(weights, range(len(weights)), shape=(count - len(weights) + 1, count))
        for weights in ([-1.0, 1.0], [1.0, -2.0, 1.0])
    )
    rows = sparse.vstack([first, -first, second, -second]).tocsc()
    limits = np.repeat([rate * 0.5, accel * 0.25], [2 * (count - 1), 2 * (count - 2)])

    def possible(start, turn):
        centre = az + turn * (np.arange(count) >= start)
        bounds = np.column_stack([centre - width, centre + width])
        bounds[start : start + length] = -1e4, 1e4
        return linprog(np.zeros(count), rows, limits, bounds=bounds).status == 0

    turns = (-180 * np.sign(az[-1] - az[0]), 0) if over_the_top else (0,)
    return any(possible(start, turn) for turn in turns for start in range(reach - length - 6, reach + 7))
