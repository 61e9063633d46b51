"""The driver for Hamlib's rotctld, and for firmware that speaks its `p`, `P` and `S`.

Many backends write a request, sleep, and only then read the answer. If a reading takes just that sleep, the
answer was waiting, and was made at the start. Otherwise the line sets the pace, and the request and the
answer take half of the time each. A goal takes as long to reach the controller as that request did.
"""

import time
from collections import deque

from tracker.mount.axes import MAX_TRAVEL_DEG, Pair
from tracker.mount.mount import Mount
from tracker.rotator.controller import ControllerInfo
from tracker.rotator.drivers.driver import Declined
from tracker.rotator.drivers.hamlib import RotctldState, backend_of
from tracker.rotator.drivers.rotctld_line import ANSWER_S, Line, declined, number

AWAKE_S = 0.06  # a reading that outlasts Hamlib's sleep by less than this was waiting
_QUICK_LINE_S = 0.01


class Rotctld:
    """One connection to rotctld. `state` is None for firmware that gives no model or limits."""

    def __init__(self, line: Line, mount: Mount, state: RotctldState | None) -> None:
        self._line, self._mount, self._state = line, mount, state
        self._model = state.model if state else None
        self._backend = backend = backend_of(self._model)
        self._polls_s: deque[float] = deque(maxlen=5)
        self.info = ControllerInfo(backend.name)
        if state:
            self.info = ControllerInfo(
                backend.name,
                state.travel_deg(mount),
                backend.step_deg,
                (-state.offset_deg[0], -state.offset_deg[1]),
                backend.polls_per_goal,
                truncates=backend.is_spid,
                usual_step_deg=backend.usual_step_deg,
            )

    async def read(self) -> tuple[Pair, float]:
        asked_s = time.monotonic()
        first = number(await self._line.ask("p"))
        second = number(await self._line.answer(ANSWER_S))
        if not (abs(first) <= MAX_TRAVEL_DEG and abs(second) <= MAX_TRAVEL_DEG):  # NaN too
            raise declined(-8)
        took_s = time.monotonic() - asked_s
        self._polls_s.append(took_s)
        # One that took far longer than usual was retried, and it was the last try that was answered.
        late_s = took_s - self._poll_s if took_s > 2 * self._poll_s + AWAKE_S else 0.0
        return (self._unturned_deg(first), second), min(late_s + self._one_way_s, took_s)

    def _unturned_deg(self, az_deg: float) -> float:
        """Return the azimuth on the mount's own turn. With `south_zero`, Hamlib reports 0..360 only."""
        turn_deg = self._state.turn_deg(self._mount) if self._state else 0.0
        is_past_south = az_deg + (self._state.offset_deg[0] if self._state else 0.0) >= 180
        if turn_deg > 0 and is_past_south:
            return az_deg - 360
        if turn_deg < 0 and not is_past_south:
            return az_deg + 360
        return az_deg

    @property
    def _poll_s(self) -> float:
        return min(self._polls_s, default=0.0)

    @property
    def _one_way_s(self) -> float:
        """The time for which a request is on its way to the controller."""
        if self._backend.sleep_s and 0 <= self._poll_s - self._backend.sleep_s < AWAKE_S:
            return _QUICK_LINE_S
        return self._poll_s / 2

    async def prepare(self) -> bool:
        return False

    async def move(self, axes_deg: Pair) -> float:
        asked_s = time.monotonic()
        await self._line.execute(f"P {axes_deg[0]:.4f} {axes_deg[1]:.4f}")
        return self._one_way_s if self._polls_s else (time.monotonic() - asked_s) / 2

    async def stop(self) -> bool:
        try:
            await self._line.execute("S")
        except Declined as error:
            if not error.unsupported:
                raise
            return False
        return not self._backend.stops_azimuth_only
