"""Copies of a latch, set, lifted and merged in any order."""

from hypothesis import given
from hypothesis import strategies as st

from tracker.protocol.latches import Latch

COPY = st.integers(0, 3)


@given(st.lists(st.tuples(st.sampled_from(["set", "lift", "merge", "merge"]), COPY, COPY), max_size=14))
def test_a_copy_is_set_exactly_while_it_knows_of_an_event_that_nobody_it_has_heard_has_lifted(steps):
    """The reference keeps every event for ever, and a `set` in it lifts nothing."""
    copies = [Latch()] * 4
    known, lifted = [set() for _ in copies], [set() for _ in copies]
    for event, (action, own, other) in enumerate(steps):
        if action == "set":
            copies[own] = copies[own].set(str(event))
            known[own].add(event)
        elif action == "lift":
            copies[own] = copies[own].lift()
            lifted[own] |= known[own]
        else:
            copies[own] = copies[own].merge(copies[other])
            known[own] |= known[other]
            lifted[own] |= lifted[other]
        assert copies[own].is_set == bool(known[own] - lifted[own])


def test_a_copy_that_is_too_old_to_place_sets_the_latch_once():
    old = latch = Latch().set("first")
    for event in range(100):
        latch = latch.set(str(event))
    latch = latch.lift().merge(old)
    assert latch.is_set and not latch.lift().merge(old).is_set and len(latch.lifted) <= 16
