import math
import random

import numpy as np
import pytest

from tests.rotator.scene import START, Scene
from tests.rotator.test_gate import MOUNT
from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import Mode
from tracker.mount.trajectory import MODES, Trajectory
from tracker.rotator.controller import ControllerInfo
from tracker.rotator.measurement import StepLearner, Timing


@pytest.mark.parametrize("step_deg", [0.1, 0.2, 0.25, 0.5, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_step_of_a_box_that_truncates_and_reports_tenths_is_learnt(step_deg, seed):
    chance, learner, goal_deg = random.Random(seed), StepLearner(ControllerInfo(step_deg=0.1)), [10.0, 20.0]
    for _ in range(150):
        goal_deg = [round(each + chance.uniform(0, 1.3), 1) for each in goal_deg]
        read_deg = [round(math.floor(each / step_deg + 1e-6) * step_deg, 1) for each in goal_deg]
        learner.on_reading(tuple(read_deg), tuple(goal_deg))
    assert learner.step_deg == step_deg


@pytest.mark.parametrize("lag_deg", [0, 0.2])
@pytest.mark.parametrize("advance_deg", [0.5, 1.0, 0.4])
def test_a_steady_slew_does_not_pass_for_a_coarse_step(advance_deg, lag_deg):
    learner = StepLearner(ControllerInfo(step_deg=0.1))
    for count in range(300):
        learner.on_reading((round(count * advance_deg, 1), 0), (count * advance_deg + lag_deg, 0))
    assert learner.step_deg == 0.1


def test_a_dish_that_rests_short_of_a_truncated_goal_shows_its_step_before_that_is_proved():
    learner = StepLearner(ControllerInfo(step_deg=0.1, truncates=True))
    learner.on_reading((109, 62), None)
    assert learner.likely_step_deg == 0.1
    for _ in range(3):
        learner.on_reading((103.5, 57), (103.9, 57.4))
    assert (learner.likely_step_deg, learner.step_deg) == (0.5, 0.1)


def test_it_aims_at_the_middle_of_a_goals_time_and_one_slow_answer_changes_nothing():
    timing = Timing(MOUNT, 0.1, ControllerInfo())
    for poll_s in (0.3, 0.3, 2.0, 0.3):
        timing.on_poll(poll_s)
        timing.on_goal(0.3, 0.6)
    assert (timing.period_s, timing.ahead_s((0, 0))) == pytest.approx((0.9, 0.75))
    assert timing.delay_s >= timing.ahead_s((6, 6))


@pytest.mark.parametrize(
    ("poll_s", "taken_s", "effect_s", "goal_s"), [(0.3, 0.01, 0.31, 0.6), (0.417, 0.21, 0.63, 0.717)]
)
def test_a_slow_controllers_reading_shows_about_the_true_rms(poll_s, taken_s, effect_s, goal_s):
    timing, rate_deg_s = Timing(MOUNT, 0.1, ControllerInfo()), (1.2, 0)
    timing.on_trajectory(rate_deg_s, True)
    timing.on_poll(poll_s, taken_s)
    timing.on_goal(effect_s, goal_s)
    times_s = np.linspace(0, timing.period_s, 1000)
    goal_deg = 1.2 * (timing.ahead_s(rate_deg_s) - effect_s)
    error_deg = np.minimum(goal_deg - 1.2 * timing.period_s + 6 * times_s, goal_deg) - 1.2 * times_s
    read_deg = np.interp(goal_s - effect_s + timing.reading_wait_s + taken_s, times_s, error_deg)
    assert read_deg == pytest.approx(np.sqrt(np.mean(error_deg**2)), rel=0.18)


def test_drives_that_trail_a_moving_goal_are_brought_onto_the_track(tmp_path):
    """At 1.5°/s, drives that brake at 3°/s² for each goal trail it by 0.375°."""
    scene = Scene(tmp_path, (0.0, 45.0), pointing={"lead_s": 0.6})
    pieces = np.array([[0, 45, 1.5, 0, 0, 0], [150, 45, 0, 0, 0, 0]], dtype=float)
    modes = np.array([MODES.index(Mode.TRACK)] * 2, dtype=np.uint8)
    scene.trajectory = Trajectory(np.array([START, START + 100 * SECOND_NS]), pieces, modes)
    scene.run(25)
    assert scene.is_at((37.5, 45), 0.04) and 0.25 < scene.states[-1].delay_s < 0.4


def test_a_box_is_taken_to_have_its_usual_step_until_a_reading_rules_that_out():
    steps = StepLearner(ControllerInfo(step_deg=0.1, truncates=True, usual_step_deg=0.5))
    steps.on_reading((5.0, 45.5), None)
    assert (steps.likely_step_deg, steps.step_deg) == (0.5, 0.1)
    steps.on_reading((5.1, 45.5), None)
    assert steps.likely_step_deg == 0.1
