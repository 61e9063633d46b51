"""A rehearsal's clock: what it waits for, so that its speed cannot change the result."""

from dataclasses import replace
from types import SimpleNamespace

from tests.stations import make_settings
from tracker.control.snapshot import Waits
from tracker.daemon import ticker
from tracker.daemon.ticker import RehearsalTicker
from tracker.earth.timescales import SECOND_NS

TICK_NS = SECOND_NS // 10
NOW_NS = 1000 * SECOND_NS


def answer(ticks_ago):
    return SimpleNamespace(tai_ns=NOW_NS - ticks_ago * TICK_NS, simulated=True)


def rehearsal(folder):
    """Returns a function that says whether the clock ticks while the station waits in some way."""
    settings = make_settings(folder, pointing={"rate_hz": 10, "lead_s": 0.2})
    usual = Waits(True, False, False, NOW_NS + 2 * TICK_NS, None, answer(0))

    async def flush(_):
        return True

    async def ticks(**changes):
        station = SimpleNamespace(settings=settings, waits=lambda _: replace(usual, **changes))
        return await clock.next_tick(station) is not None

    clock = RehearsalTicker(NOW_NS, 10_000, flush)
    return ticks


async def test_it_stands_still_while_a_trajectory_is_planned(tmp_path):
    ticks = rehearsal(tmp_path)
    assert not await ticks(is_planning=True)
    assert await ticks()


async def test_only_a_review_waits_for_the_simulators_last_answer(tmp_path):
    ticks = rehearsal(tmp_path)
    assert await ticks(last_reading=answer(1))
    assert not await ticks(last_reading=answer(1), is_review_due=True)
    assert await ticks(last_reading=answer(0), is_review_due=True)


async def test_a_simulator_that_has_gone_is_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(ticker, "_SIMULATOR_QUIET_S", 0.001)
    ticks, last = rehearsal(tmp_path), answer(1)
    assert not await ticks(last_reading=last, is_review_due=True)
    assert await ticks(last_reading=last, is_review_due=True)
