"""The choice of whole passes, against trying every choice. The judge counts worth second by second."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

from tests.scheduling.test_solver import block, has_time_to_slew, request, slew_s
from tracker.earth.timescales import SECOND_NS
from tracker.scheduling.allocate import whole
from tracker.scheduling.allocate.coverage import worth_terms
from tracker.scheduling.allocate.whole import Antenna, choose_whole_passes
from tracker.scheduling.reception import Reception

LONGEST_SLEW_S = 400


class Case:
    """Passes that each antenna sees at its own times, with its own priorities, wraps and blind stretches."""

    def __init__(self, seed, antennas, passes, span_s, bookings=True):
        draw = random.Random(seed)
        self.span_s, self.satellite_of = span_s + 1000, {}
        self.redundancy = [draw.choice([1, 1, 1, 2]) for _ in range(passes)]
        times = [(draw.randrange(60, span_s), draw.randrange(150, 700)) for _ in range(passes)]
        alike, self.antennas = seed % 3 == 0, []
        for _ in range(antennas):
            requests = []
            for number, (start_s, length_s) in enumerate(times):
                own = random.Random(seed * 1000 + number) if alike else draw
                start_s += own.choice([0, 0, -50, 90])
                each = request(
                    start_s,
                    start_s + length_s,
                    own.choice([1, 1, 2, 3.5]),
                    own.uniform(-180, 180),
                    own.uniform(-0.3, 0.3),
                    own.choice([(0,), (0,), (0, 360), ()]),
                    rank=number + 1 if bookings and draw.random() < 0.08 else 0,
                )
                blind = [((start_s + 40) * SECOND_NS, (start_s + own.choice([40, 130])) * SECOND_NS)]
                each = replace(
                    each, reception=Reception(((each.start_tai_ns, each.stop_tai_ns),)).without(blind)
                )
                self.satellite_of[each] = number
                requests.append(each)
            start_s = draw.randrange(span_s)
            blocks = [block(start_s, start_s + 100)] * draw.choice([0, 0, 1])
            self.antennas.append(Antenna(requests, blocks, slew_s, LONGEST_SLEW_S))

    def solve(self):
        terms = [
            term
            for number, redundancy in enumerate(self.redundancy)
            for term in worth_terms(
                [it for it, own in self.satellite_of.items() if own == number], redundancy
            )
        ]
        found = choose_whole_passes(self.antennas, terms)
        for antenna, slots in zip(self.antennas, found.slots, strict=True):
            assert has_time_to_slew([*slots, *antenna.blocks])
        assert found.worth == pytest.approx(self.worth({slot.request for own in found.slots for slot in own}))
        return found

    def worth(self, taken):
        total = 0.0
        for number, redundancy in enumerate(self.redundancy):
            own = [each for each in taken if self.satellite_of[each] == number]
            by_second = np.zeros((len(own), self.span_s))
            for row, each in zip(by_second, own, strict=True):
                for first, last in each.reception.spans:
                    row[first // SECOND_NS : last // SECOND_NS] = each.priority
            total += np.sort(by_second, axis=0)[-redundancy:].sum()
        return total

    def best_worth(self):
        def bookings(taken):
            return sorted((each.rank for each in taken if each.rank), reverse=True)

        choices = []
        for antenna in self.antennas:
            every = itertools.product(*([None, *each.whole_slots()] for each in antenna.requests))
            every = ([slot for slot in choice if slot] for choice in every)
            flown = {
                frozenset(it.request for it in own) for own in every if has_time_to_slew(own + antenna.blocks)
            }
            most = max(map(bookings, flown))
            choices.append(
                [it for it in flown if bookings(it) == most and not any(it < other for other in flown)]
            )
        return max(self.worth(frozenset().union(*choice)) for choice in itertools.product(*choices))


@pytest.mark.parametrize(("antennas", "passes"), [(2, 7), (3, 5)])
def test_small_cases_agree_with_brute_force(antennas, passes):
    for seed in range(30):
        case = Case(seed, antennas, passes, 1500)
        found, best = case.solve(), case.best_worth()
        assert (found.worth, found.bound) == pytest.approx((best, best), rel=1e-6), seed


@pytest.mark.parametrize("seed", range(3))
def test_windows_come_within_a_percent_of_the_best_and_the_bound_holds(seed, monkeypatch):
    case = Case(seed, 3, 80, 16_000)
    best = case.solve()
    assert best.worth == pytest.approx(best.bound)
    for name, slots in (("_EXACT_UP_TO_SLOTS", 0), ("_WINDOW_SLOTS", 60), ("_BOUND_SLOTS", 90)):
        monkeypatch.setattr(whole, name, slots)
    found = case.solve()
    assert 0.99 * best.worth < found.worth <= best.worth + 1e-6 <= found.bound + 2e-6 < 1.03 * best.worth
    booked = [{slot.request for own in it.slots for slot in own if slot.request.rank} for it in (found, best)]
    assert booked[0] == booked[1] != set()
