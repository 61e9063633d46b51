"""The driver for a SPID box behind rotctld.

Hamlib scales each goal by the box's divisor. Unless `az_resolution` and `el_resolution` are set, it first
reads the position, and takes the divisor from one unchecked byte of the reply. Hamlib 4.5 does not look for
the start of a reply either, so one stray byte falsifies every later goal and reading.

Before the dish sets off, the box is therefore asked through rotctld's raw `w`. If it counts tenths, both
settings become 10, and no reply has a part in any goal. No request shows a coarser divisor. Nor can a goal
find it harmlessly, because a wrong one sends the dish over 100° away. So the divisor is never guessed: a
coarser box is left to Hamlib, or to the settings that rotctld was started with.

A reading that is off the dish's way stops it at once, whatever the cause. `w` then empties Hamlib's input,
and the box is read again. The daemon gets only that reading, so that one false goal does not latch its stop.
If the dish soon strays again, noise is not the cause. The daemon then gets every reading, and sees a runaway.

On a quick line, a goal and a reading each take Hamlib's sleep. Sent back to back, they would put every
reading at the middle of a goal's time, where the error passes through zero, and reports would show half of
the true error. So a goal waits after a reading, unless Hamlib's own reading makes it wait.
"""

import asyncio
import time

import structlog

from tracker.errors import InputError
from tracker.mount.axes import Pair
from tracker.mount.mount import Mount
from tracker.rotator.drivers.driver import Declined
from tracker.rotator.drivers.hamlib import MD_0X, ROT2PROG, RotctldState
from tracker.rotator.drivers.hamlib_spid import (
    RAW_READ,
    TENTHS,
    BacklogWatch,
    StrayWatch,
    counts_tenths,
    has_moved,
    noise_cure,
)
from tracker.rotator.drivers.rotctld import AWAKE_S, Rotctld
from tracker.rotator.drivers.rotctld_line import ANSWER_S, Garbled, Line

_PAST_STEP_DEG = 0.02  # added because Hamlib truncates, so that a goal lands on the step that was meant
_SETTLE_S = 1.0  # beyond the time that the mount takes to brake
_MOST_ASKS = 5
_LONGEST_REST_S = 60.0
_FEW_GOALS = 4
_PAUSE_POLLS = 0.9  # the error at the reading is then near the RMS of the whole round

log = structlog.get_logger()


class RotctldSpid(Rotctld):
    """One connection to a rotctld that runs model 901 or 903."""

    def __init__(self, line: Line, mount: Mount, state: RotctldState) -> None:
        super().__init__(line, mount, state)
        self._strays, self._backlog = StrayWatch(), BacklogWatch()
        self._counts_tenths = None if state.model == MD_0X else False  # by the last reply, or as expected
        self._is_pinned = self._has_warned = False
        self._reads_first = False  # Hamlib read the position before the last goal, by the time that it took
        # Someone may change the box's divisor while the dish is stopped or rests, or while the box restarts.
        self._ask_at_s = 0.0
        self._declines: int | None = None  # the line's count at the last goal, if one was sent since we asked
        self._last_deg: Pair | None = None
        self._read_s = 0.0
        self._goals_since_stray, self._has_strayed = 0, False

    @property
    def _is_quick(self) -> bool:
        """Whether replies come too soon for a Rot2Prog, whose 600 baud line outlasts Hamlib's sleep."""
        return self._poll_s < self._backend.sleep_s + AWAKE_S

    async def read(self) -> tuple[Pair, float]:
        asked_s = time.monotonic()
        try:
            axes_deg, taken_s = await super().read()
        except Declined as error:
            # A goal that rests on a reply must not run unwatched. Any other may go on without feedback.
            is_garbled = isinstance(error, Garbled)
            if self._strays.has_goal and (is_garbled or self._reads_first):
                await self._halt(f"A reading failed: {error}.")
                await self.prepare()
            elif is_garbled:
                await self._ask_box()
            raise
        if axes_deg != self._last_deg and asked_s < self._ask_at_s:
            self._ask_at_s = asked_s + _LONGEST_REST_S
        self._last_deg, self._read_s = axes_deg, time.monotonic()
        if self._strays.has_strayed(axes_deg):
            is_repeat = self._has_strayed and self._goals_since_stray <= _FEW_GOALS
            await self._halt(f"It read {axes_deg[0]:g}°, {axes_deg[1]:g}°, which is off its way.")
            if not is_repeat:
                await self.prepare()
                late_s = time.monotonic() - asked_s
                axes_deg, taken_s = await self.read()
                return axes_deg, late_s + taken_s
        elif (
            self._model == ROT2PROG and self._is_quick and (count := self._backlog.readings_to_try(axes_deg))
        ):
            return await self._check_is_fresh(count), time.monotonic() - asked_s
        return axes_deg, taken_s

    async def _halt(self, why: str) -> None:
        """Stop a dish that may have a false goal, and drop a setting that may have falsified it."""
        await self.stop()
        cure = "Check the controller's cable and the drives, unless the dish was moved by hand."
        is_set_by_user = self._model == ROT2PROG and not (self._is_pinned or self._reads_first)
        if is_set_by_user and self._goals_since_stray <= _FEW_GOALS:  # too soon to blame noise
            await self._set_resolution(0)
            cure += " Check rotctld's az_resolution and el_resolution too. They are 0 until it restarts."
        self._goals_since_stray, self._has_strayed = 0, True
        log.warning("dish stopped for a moment", message=why, cure=cure)

    async def _check_is_fresh(self, count: int) -> Pair:
        """Stop the dish, and return where it is. Raise InputError if the readings go on moving."""
        await self.stop()
        await asyncio.sleep(self._mount.braking_s + _SETTLE_S)
        read = super().read
        readings_deg = [(await read())[0] for _ in range(3)]
        while len(readings_deg) < count:
            readings_deg.append((await read())[0])
            if has_moved(readings_deg):
                raise InputError(
                    "The readings went on moving after the dish was stopped, so they are old. That is what "
                    "rotctld -m 901 does with an MD-01 or MD-02. Restart rotctld with -m 903, or set "
                    'bridge.driver = "spid".'
                )
        return readings_deg[-1]

    async def move(self, axes_deg: Pair) -> float:
        called_s = time.monotonic()
        await self.prepare()
        self._declines = self._line.declines
        if self._is_quick and not self._reads_first:
            await asyncio.sleep(self._read_s + _PAUSE_POLLS * self._poll_s - time.monotonic())
        assert self.info.travel_deg
        first, second = (min(axes_deg[at] + _PAST_STEP_DEG, self.info.travel_deg[at][1]) for at in (0, 1))
        self._strays.on_goal(axes_deg)
        self._goals_since_stray += 1
        asked_s = time.monotonic()
        effect_s = await super().move((first, second))
        self._backlog.on_goal(axes_deg)
        is_slow = time.monotonic() - asked_s > 1.3 * self._poll_s > 0
        self._reads_first = is_slow and not self._is_pinned
        if self._reads_first:
            effect_s += self._poll_s
        if self._reads_first and not self._has_warned:
            self._has_warned = True
            message = "Hamlib scales each by an unchecked byte of a reply, so noise can falsify one."
            log.warning("goals are open to noise", message=message, cure=noise_cure(self._model))
        return asked_s - called_s + effect_s

    async def stop(self) -> bool:
        self._ask_at_s = 0.0
        self._strays.on_stop()
        self._backlog.on_stop()
        return await super().stop()

    async def prepare(self) -> bool:
        """If the divisor may have changed, ask the box until two replies in a row agree, and tell Hamlib."""
        if time.monotonic() < self._ask_at_s and self._declines in (None, self._line.declines):
            return False
        for _ in range(_MOST_ASKS):
            before, self._counts_tenths = self._counts_tenths, await self._ask_box()
            if self._counts_tenths == before:
                break
        if before and self._counts_tenths:
            await self._set_resolution(TENTHS)
        elif self._is_pinned or self._model == MD_0X:  # an earlier run may have left the 10
            await self._set_resolution(0)
        self._ask_at_s, self._declines = time.monotonic() + _LONGEST_REST_S, None
        return True

    async def _ask_box(self) -> bool:
        """Return whether one raw reply shows tenths. This also empties Hamlib's input."""
        self._line.send(f"+w {RAW_READ}")
        # `w` lasts as long as Hamlib's timeout, which the user may have raised. Its first line is an echo.
        return counts_tenths((await self._line.answers_until("RPRT", ANSWER_S))[1:])

    async def _set_resolution(self, per_deg: int) -> None:
        """Tell Hamlib the box's steps in a degree, or with 0 to ask the box before each goal."""
        taken = [await self._line.set_conf(key, per_deg) for key in ("az_resolution", "el_resolution")]
        self._is_pinned = bool(per_deg) and all(taken)
