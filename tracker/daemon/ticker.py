"""The daemon's time and its ticks: by the checked clock, or by a rehearsal's own."""

import asyncio
import math
from collections.abc import Awaitable, Callable

from tracker.clock.client import Clock
from tracker.control.position.feedback import PositionReading
from tracker.control.snapshot import Waits
from tracker.control.station import Station
from tracker.earth.timescales import SECOND_NS, ns_from_s

_EVENED_S = 0.004  # a tick that is less late than this bears its deadline, so that stamps are evenly spaced
_SLEWED_NS = SECOND_NS // 20
_SCHEDULE_WAIT_NS = 5 * SECOND_NS
_SIMULATOR_LAG_NS = 3 * SECOND_NS // 2
_SIMULATOR_STEP_NS = SECOND_NS // 10  # between its positions
_SIMULATOR_QUIET_S = 2.0
_FLUSH_EVERY = 50  # ticks


class LiveTicker:
    """Ticks on absolute deadlines. A tick that is a whole period late is skipped, never made up for.

    `on_jump` is called with the size of a step of the clock, and the time after it.
    """

    def __init__(self, clock: Clock, on_jump: Callable[[int, int], None]) -> None:
        self._on_jump = on_jump
        self._clock, self._jumped_ns = clock, clock.jumped_ns
        self._deadline_s: float | None = None
        self.lateness_s = 0.0  # the worst since it was last reset
        self.skipped = 0

    def now_tai_ns(self) -> int:
        tai_ns = self._clock.now_tai_ns()
        if jump_ns := self._clock.jumped_ns - self._jumped_ns:
            self._jumped_ns += jump_ns
            self._on_jump(jump_ns, tai_ns)
        return tai_ns

    def use_clock(self, clock: Clock) -> None:
        """Change to the clock of reloaded settings. A large difference between the two counts as a jump."""
        jump_ns = clock.now_tai_ns() - self._clock.now_tai_ns()
        self._clock, self._jumped_ns = clock, clock.jumped_ns
        if abs(jump_ns) > _SLEWED_NS:
            self._jumped_ns -= jump_ns  # so that the next reading reports it

    async def next_tick(self, station: Station) -> int | None:
        """Sleep until the next tick, and return its time."""
        loop, period_s = asyncio.get_running_loop(), 1 / station.settings.pointing.rate_hz
        self._deadline_s = loop.time() if self._deadline_s is None else self._deadline_s + period_s
        await asyncio.sleep(self._deadline_s - loop.time())
        late_s = max(loop.time() - self._deadline_s, 0.0)
        missed = math.floor(late_s / period_s)
        self._deadline_s += missed * period_s
        self.lateness_s, self.skipped = max(self.lateness_s, late_s), self.skipped + missed
        return self.now_tai_ns() - ns_from_s(min(late_s - missed * period_s, _EVENED_S))


class RehearsalTicker:
    """A rehearsal's clock. It moves only with the ticks, and waits for what a real clock would have had time
    for.

    It stands still while a trajectory is planned. Before autotrack looks at its readings, it waits for the
    simulator's answer to the last setpoint. So neither the speed nor the host's load changes the result.
    """

    lateness_s, skipped = 0.0, 0

    def __init__(self, start_tai_ns: int, speed: float, flush: Callable[[float], Awaitable[bool]]) -> None:
        self._tai_ns, self._speed, self._flush = start_tai_ns, speed, flush
        self._deadline_s, self._ticks = 0.0, 0
        self._reading: PositionReading | None = None
        self._awaited_s: float | None = None  # since when a newer reading has been waited for

    def now_tai_ns(self) -> int:
        return self._tai_ns

    def use_clock(self, clock: Clock) -> None:
        """Do nothing: a rehearsal reports on the real clock, but does not use it."""

    async def next_tick(self, station: Station) -> int | None:
        """The next tick's time, or None while the clock has to wait."""
        loop, period_s = asyncio.get_running_loop(), 1 / station.settings.pointing.rate_hz
        tai_ns = self._tai_ns + ns_from_s(period_s) if self._ticks else self._tai_ns
        waits = station.waits(tai_ns)
        if self._must_wait(waits, station.settings.pointing.lead_s, tai_ns, loop.time()):
            await asyncio.sleep(0.002 if waits.ready else 0.02)
            return None
        if self._ticks % _FLUSH_EVERY == 0:
            await self._flush(1.0)  # or a fast clock would outrun the broker
        # It makes up for a short wait, but not for a long one.
        self._deadline_s = max(self._deadline_s + period_s / self._speed, loop.time() - 0.1)
        await asyncio.sleep(self._deadline_s - loop.time())
        self._tai_ns, self._ticks = tai_ns, self._ticks + 1
        return tai_ns

    def _must_wait(self, waits: Waits, lead_s: float, tai_ns: int, monotonic_s: float) -> bool:
        reading = waits.last_reading
        if reading is not self._reading:
            self._reading, self._awaited_s = reading, None
        if not waits.ready or waits.is_planning:
            return True
        asked_tai_ns = waits.schedule_asked_tai_ns
        if asked_tai_ns is not None and tai_ns - asked_tai_ns > _SCHEDULE_WAIT_NS:
            return True
        if reading is None or not reading.simulated:
            return False
        # Wait for a simulated rotator that has fallen behind, unless it has gone quiet.
        is_behind = self._tai_ns - reading.tai_ns > _SIMULATOR_LAG_NS
        owes_answer = waits.sent_tai_ns - ns_from_s(lead_s) - reading.tai_ns >= _SIMULATOR_STEP_NS
        if not (is_behind or (waits.is_review_due and owes_answer)):
            return False
        if self._awaited_s is None:
            self._awaited_s = monotonic_s
        return monotonic_s - self._awaited_s < _SIMULATOR_QUIET_S
