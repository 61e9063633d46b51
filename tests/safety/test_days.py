"""A simulated week of faults, judged by where the dish is. benchmarks/safety.py runs far more days."""

from tests.safety.days import FAULTS, Days

# Every fault comes up in this week, most of them beside another.
WEEK = [
    [("jam", "gale"), ("stop", "second_host")],
    [("runaway", "broker_restart"), ("frozen_encoder", "daemon_restart")],
    [("gale", "clock_step"), ("wild_encoder", "bridge_stall")],
    [("daemon_stall", "stop"), ("silent_encoder", "bridge_restart")],
    [("doubtful_clock", "gale"), ("broker_freeze", "jam")],
    [("planner_hang", "gale"), ("second_host", "runaway")],
    [("stop", "broker_restart"), ("gale", "daemon_restart")],
]


def test_a_week_of_faults_keeps_every_invariant(tmp_path):
    assert {fault for day in WEEK for case in day for fault in case} == {*FAULTS}
    days = Days(tmp_path, seed=1)
    for day, cases in enumerate(WEEK):
        days.live_a_day(day, cases)
    # That the week did try each invariant.
    assert days.seen["stowed in a gale"] == 5 and days.seen["rotator_runaway"]
    assert min(days.seen[what] for what in ("track", "slew", "steps stopped")) > 50
