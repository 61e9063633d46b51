"""Seeded days of faults, singly and in pairs: is the simulated dish ever driven where it must not go?

The cores of the daemon and the bridge are real. The broker and the dish are simulated. A day is described in
tests/safety/days.py. Every fifth day is lived again at a station without feedback.
To choose the seeds: python -m benchmarks.safety FIRST COUNT
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.safety.days import CASES, CASES_WITHOUT_FEEDBACK, FAULTS, Days, cases_of

DAYS, EPISODES = 200, 4
SHOWN = (
    "episodes",
    "stowed in a gale",
    "steps stopped",
    "rotator_runaway",
    "rotator_jam",
    "rotator_feedback",
    "in a mask after an unseen drive fault",
)


def main(first: int = 0, count: int = DAYS) -> None:
    seen: Counter[str] = Counter()
    tried, deepest_deg, breaches, began_s = set(), 0.0, 0, time.process_time()
    seeds = range(first, first + count)
    runs = [(seed, True, cases_of(seed, EPISODES)) for seed in seeds]
    runs += [
        (seed, False, cases_of(seed // 5, EPISODES, CASES_WITHOUT_FEEDBACK))
        for seed in seeds
        if seed % 5 == 0
    ]
    for seed, has_feedback, cases in runs:
        with tempfile.TemporaryDirectory() as folder:
            days = Days(Path(folder), seed, has_feedback=has_feedback)
            try:
                days.live_a_day(0, cases)
            except AssertionError as breach:
                breaches += 1
                station = "" if has_feedback else " without feedback"
                print(f"seed {seed}{station}, {' then '.join(days.case)}: {str(breach)[:300]}", flush=True)
        seen += days.seen
        tried.update(cases)
        deepest_deg = max(deepest_deg, days.judge.deepest_deg)
    print(f"{len(runs)} days, {len(tried)} of the {len(CASES)} cases of {len(FAULTS)} faults")
    print(f"breaches: {breaches}")
    print(", ".join(f"{what}: {seen[what]}" for what in SHOWN))
    print(f"deepest into a mask or past a limit: {deepest_deg:.3f}°")
    print(f"{(time.process_time() - began_s) / len(runs):.1f} s of CPU a day")
    if breaches:
        sys.exit(1)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
