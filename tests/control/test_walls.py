"""The daemon among upright walls, judged by a plain walk along the mask."""

import random

import numpy as np
import pytest

from tests.masks import depth_under_deg, random_points


def fly_among_walls(rig, seed):
    """Join a pass, stop in it and go on, and meet a gale. Refraction is on, and there is an offset."""
    rng = random.Random(seed)
    points = random_points(rng, rng.choice([40, 75, 90]))
    pointing = {"rate_hz": 2, "lead_s": 0.5}  # a shorter lead would leave the controller to guess
    station = rig(
        "2026-03-01T10:02:00Z", (0, 90), pointing=pointing, mount={"horizon": points[:: rng.choice([1, -1])]}
    )
    station.command("offset", az_deg=rng.uniform(-1, 1), el_deg=rng.uniform(-1, 1))
    seen = set()
    for action in ("stop", "reset", "gale", "end"):
        for _ in range(8):
            station.run(rng.uniform(2, 10) if action != "end" else 12)
            seen |= station.alarms
        if action == "gale":
            station.publish("weather", {"wind_m_s": 40})
        elif action != "end":
            station.command(action)
    assert not seen & {"command_refused", "no_path", "planner_failed", "mask_pocket"}
    az_deg, el_deg = np.array(
        [(it["actual"]["az_deg"], it["actual"]["el_deg"]) for it in station.heard["status"] if "actual" in it]
    ).T
    assert depth_under_deg(points, az_deg, el_deg, aside_deg=0.005).max() < 0.005
    setpoints_deg = np.array([(it["az_deg"], it["el_deg"]) for it in station.heard["pointing"]]).T
    assert depth_under_deg(points, *setpoints_deg).max() < 0.002
    assert station.pointing["mode"] == "stow" and el_deg[-1] == pytest.approx(90, abs=0.01)
    return el_deg


@pytest.mark.parametrize("seed", [3, 12])
def test_the_dish_keeps_out_of_walls_and_stows(rig, seed):
    assert fly_among_walls(rig, seed).min() < 85
