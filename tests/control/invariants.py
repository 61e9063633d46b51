"""Judging a stream of pointing commands as a controller sees them, without the daemon's own guard."""

import math
from itertools import pairwise

from tracker.earth.timetext import parse_time

SLACK = 2e-5


def state_of(pointing, mount):
    return [(pointing[f"{name}_deg"], pointing[f"{name}_rate_deg_s"]) for name in mount.axis_names]


def check_command(pointing, mount):
    for (angle_deg, rate_deg_s), axis in zip(state_of(pointing, mount), mount.axes, strict=True):
        assert math.isfinite(angle_deg + rate_deg_s), pointing
        assert axis.min_deg - SLACK <= angle_deg <= axis.max_deg + SLACK, pointing
        assert abs(rate_deg_s) <= axis.rate_deg_s + SLACK, pointing


def check_step(before, after, mount):
    step_s = (parse_time(after["time"]) - parse_time(before["time"])) / 1e9
    assert step_s > 0 and after["seq"] > before["seq"], (before, after)
    for (from_deg, from_rate), (to_deg, to_rate), axis in zip(
        state_of(before, mount), state_of(after, mount), mount.axes, strict=True
    ):
        assert abs(to_deg - from_deg) <= axis.rate_deg_s * step_s + SLACK, (before, after)
        assert abs(to_rate - from_rate) <= axis.accel_deg_s2 * step_s + SLACK, (before, after)
        stray_deg = abs(to_deg - from_deg - from_rate * step_s)
        assert stray_deg <= axis.accel_deg_s2 * step_s**2 / 2 + SLACK * (1 + step_s), (before, after)


def check_stream(commands, mount):
    assert commands
    for pointing in commands:
        check_command(pointing, mount)
    for before, after in pairwise(commands):
        check_step(before, after, mount)


def is_still(pointing):
    return not any(value for name, value in pointing.items() if name.endswith("_rate_deg_s"))


def angles(pointing):
    return pointing["az_deg"], pointing["el_deg"]
