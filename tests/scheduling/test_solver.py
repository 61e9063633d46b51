import itertools
import math
import random

import pytest

from tracker.earth.timescales import SECOND_NS
from tracker.scheduling.chains import best_whole_passes
from tracker.scheduling.reasons import Rivals
from tracker.scheduling.slots import HANDOVER_S, Request, Slot
from tracker.scheduling.solver import schedule

STOW = (0.0, 90.0)


def slew_s(here, there):
    return max(abs(here[0] - there[0]), abs(here[1] - there[1])) / 3


def request(start_s, stop_s, priority=1.0, az_deg=0.0, rate_deg_s=0.0, wraps=(0,), **options):
    def find_endpoints(*ends_tai_ns):
        ends_deg = [az_deg + rate_deg_s * (end / SECOND_NS - start_s) for end in ends_tai_ns]
        return [tuple((end_deg + wrap, 5.0) for end_deg in ends_deg) for wrap in wraps]

    return Request(start_s * SECOND_NS, stop_s * SECOND_NS, priority, find_endpoints, **options)


def block(start_s, stop_s):
    return Slot(start_s * SECOND_NS, stop_s * SECOND_NS, (STOW, STOW))


def spans_s(slots):
    return [(slot.start_tai_ns / SECOND_NS, slot.stop_tai_ns / SECOND_NS) for slot in slots]


def has_time_to_slew(slots):
    ordered = sorted(slots, key=lambda slot: slot.start_tai_ns)
    return all(
        (then.start_tai_ns - first.stop_tai_ns) / SECOND_NS
        >= slew_s(first.endpoints[1], then.endpoints[0]) + HANDOVER_S
        for first, then in itertools.pairwise(ordered)
    )


def merit(slots):
    ranks = sorted((slot.request.rank for slot in slots if slot.request.rank), reverse=True)
    return ranks, round(sum(slot.worth for slot in slots), 6)


def random_case(seed, longest_s=700):
    draw = random.Random(seed)
    requests = []
    for number in range(7):
        start_s = draw.randrange(2000)
        requests.append(
            request(
                start_s,
                start_s + draw.randrange(20, longest_s),
                priority=draw.choice([1, 1, 2, 3.5]),
                az_deg=draw.uniform(-180, 180),
                rate_deg_s=draw.uniform(-0.3, 0.3),
                wraps=draw.choice([(0,), (0, 360), (0, 360), ()]),
                rank=number + 1 if draw.random() < 0.15 else 0,
            )
        )
    start_s = draw.randrange(2000)
    return requests, [block(start_s, start_s + 100)] * (seed % 2)


@pytest.mark.parametrize("seeds", [range(60), range(60, 120)])
def test_whole_passes_equal_brute_force(seeds):
    for seed in seeds:
        requests, blocks = random_case(seed)
        options = [
            [None]
            + [
                Slot(each.start_tai_ns, each.stop_tai_ns, endpoints, each)
                for endpoints in each.find_endpoints(each.start_tai_ns, each.stop_tai_ns)
            ]
            for each in requests
        ]
        choices = ([slot for slot in choice if slot] for choice in itertools.product(*options))
        best = max(merit(choice) for choice in choices if has_time_to_slew(choice + blocks))
        chosen = best_whole_passes(requests, blocks, slew_s)
        assert has_time_to_slew(chosen + blocks), seed
        assert merit(chosen) == best, seed


@pytest.mark.parametrize("longest_s", [700, 6000])
def test_filling_only_adds_and_can_be_flown(longest_s):
    gains = 0
    for seed in range(150):
        requests, blocks = random_case(seed, longest_s)
        whole, slots = best_whole_passes(requests, blocks, slew_s), schedule(requests, blocks, slew_s)
        assert has_time_to_slew(slots + blocks), seed
        assert {slot.request for slot in whole if slot.request.rank} <= {slot.request for slot in slots}
        assert merit(slots)[1] >= merit(whole)[1], seed
        for slot in slots:
            assert (
                slot.request.start_tai_ns <= slot.start_tai_ns < slot.stop_tai_ns <= slot.request.stop_tai_ns
            )
        gains += merit(slots)[1] > merit(whole)[1]
    assert gains > 50


def test_two_short_passes_beat_the_longer_one_between_them():
    passes = [request(0, 400), request(300, 900, divisible=False), request(800, 1200)]
    assert spans_s(schedule(passes, [], slew_s)) == [(0, 400), (800, 1200)]


def test_the_wrap_is_chosen_for_the_next_pass():
    first, second = request(0, 600, wraps=(0, 360)), request(610, 1200, az_deg=350)
    assert [slot.endpoints[0][0] for slot in schedule([first, second], [], slew_s)] == [360, 350]


def test_a_loser_keeps_what_the_slew_leaves():
    winner, loser = request(0, 600, priority=2), request(300, 900, az_deg=90)
    _, (start_s, stop_s) = spans_s(schedule([winner, loser], [], slew_s))
    assert (start_s, stop_s) == (pytest.approx(600 + 30 + HANDOVER_S, abs=0.5), 900)


def test_a_sliver_is_not_worth_a_slew():
    assert spans_s(schedule([request(0, 600, priority=2), request(300, 625)], [], slew_s)) == [(0, 600)]


@pytest.mark.parametrize(("priority", "count"), [(0.1, 3), (1, 3), (1.5, 1)])
def test_a_satellite_that_never_sets_gives_way_unless_it_ranks_higher(priority, count):
    passes = [request(0, 86_400, priority, endless=True), request(1000, 1600, az_deg=30)]
    slots = schedule(passes, [], slew_s)
    assert len(slots) == count
    assert sum(stop_s - start_s for start_s, stop_s in spans_s(slots)) > 86_400 - 25


def test_a_long_pass_is_interrupted_for_a_better_one():
    slots = schedule([request(0, 36_000), request(1000, 1600, priority=2)], [], slew_s)
    assert [slot.request.priority for slot in slots] == [1, 2, 1]


def test_blocks_may_overlap_or_hold_one_another():
    blocks = [block(100, 1000), block(200, 300), block(900, 1100)]
    before, after = spans_s(schedule([request(0, 2000)], blocks, slew_s))
    stowing_s = 85 / 3 + HANDOVER_S
    assert (*before, *after) == pytest.approx((0, 100 - stowing_s, 1100 + stowing_s, 2000), abs=0.5)


def test_a_pass_with_no_path_to_it_is_left():
    def walled_s(here, there):
        return math.inf if (here[0] > 100) != (there[0] > 100) else 1.0

    passes = [request(0, 600, priority=2), request(5000, 5600, az_deg=170)]
    assert spans_s(schedule(passes, [], walled_s)) == [(0, 600)]


def test_reasons_name_the_rival():
    winner, covered = request(100, 700, priority=9), request(200, 600)
    distant, out_of_reach, cut = request(705, 760, az_deg=170), request(2000, 2100, wraps=()), request(0, 300)
    part, whole = schedule([winner, covered, distant, out_of_reach, cut], [], slew_s)
    rivals = Rivals({part: "CUT", whole: "WINNER"})
    assert rivals.why_lost(covered) == "It overlaps WINNER."
    assert rivals.why_lost(distant) == "There is too little time to slew between it and WINNER."
    assert rivals.why_lost(out_of_reach) == "The mount cannot reach it."
    assert rivals.why_short(part, cut) == "Shortened for WINNER."


def test_a_pass_that_cannot_win_is_never_asked_for_its_ways():
    def costly(*_):
        raise AssertionError

    hopeless = Request(100 * SECOND_NS, 650 * SECOND_NS, 1, costly)
    chosen = best_whole_passes([request(0, 600, 2), hopeless, request(700, 1300)], [], slew_s)
    assert spans_s(chosen) == [(0, 600), (700, 1300)]
