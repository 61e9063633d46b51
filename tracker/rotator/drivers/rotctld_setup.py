"""Finding out how rotctld was started: its model, limits and offsets. It moves nothing.

`\\dump_state` gives each limit plus the offset, and nothing gives the offset itself. So the least limit is
set to the value that was given. If there is an offset, the limit moves by just that much, and is put back.

A probe that is cut short leaves the limit shifted by one offset. So each probe also lowers the limit by a
quarter of a thousandth of a degree, as a mark. The next one counts the marks in the span of the limits, and
takes off as many offsets. The record is in rotctld, so it outlives the process that made it, and ends with
the rotctld that it describes. Limits and offsets are taken to be whole thousandths of a degree.
"""

import asyncio
import contextlib
import math
import time

from tracker.errors import InputError
from tracker.mount.axes import Pair
from tracker.rotator.drivers.hamlib import RotctldState
from tracker.rotator.drivers.rotctld_line import ANSWER_S, OWN_ANSWER_S, Line, number, protocol_error

_QUIET_S = 0.3
_LIMIT_KEYS = ("min_az", "max_az", "min_el", "max_el")
_MARKS = 4  # in a thousandth of a degree; single precision holds no more
_MARK_DEG = 0.001 / _MARKS


class AnsweredLate(ConnectionError):
    """`\\dump_state` was answered after we had taken it to be ignored, so the answers are out of step."""


async def find_state(line: Line, is_slow: bool) -> RotctldState | None:
    """Return how rotctld was started, or None for firmware that does not say."""
    asked_s = time.monotonic()
    given = await _dump_state(line, ANSWER_S if is_slow else OWN_ANSWER_S)
    line.own_answer_s += 2 * (time.monotonic() - asked_s)
    if given is None:
        return None
    probing = asyncio.create_task(_without_offsets(line, given))
    try:
        return await asyncio.shield(probing)
    except asyncio.CancelledError:  # finish first, because another client may be using the limits
        with contextlib.suppress(OSError, InputError):
            await asyncio.wait_for(probing, 2 * line.own_answer_s)
        raise


async def _dump_state(line: Line, patience_s: float) -> RotctldState | None:
    """Return the state as rotctld gives it, with the offsets still in its limits, or None."""
    line.send("\\dump_state")
    try:
        lines = [await line.answer(patience_s)]
    except TimeoutError:
        await _check_is_ignored(line)
        return None
    if lines[0].startswith("RPRT"):
        return None
    while len(lines) < 6:  # the protocol's version, the model, and the four limits
        lines.append(await line.answer(ANSWER_S))
    # Older versions give bare numbers, of a count that varies. They and some firmware give no `done`.
    lines += await line.answers_until("done", OWN_ANSWER_S if "=" in lines[2] else _QUIET_S)
    values = dict(each.partition("=")[::2] for each in lines)
    texts = [values.get(key, "") for key in _LIMIT_KEYS] if "=" in lines[2] else lines[2:6]
    min_az, max_az, min_el, max_el = limits_deg = [number(text) for text in texts]
    if not all(map(math.isfinite, limits_deg)):
        raise protocol_error(" ".join(texts))
    south_zero = values.get("south_zero", lines[6] if lines[6:] else "0") == "1"
    model = int(lines[1]) if lines[1].isdecimal() else None
    return RotctldState(model, ((min_az, max_az), (min_el, max_el)), south_zero=south_zero)


async def _check_is_ignored(line: Line) -> None:
    """Tell firmware that ignores `\\dump_state` from a rotctld that is busy, and will yet answer it."""
    asked_s = time.monotonic()
    line.send("p")
    lines = [await line.answer(ANSWER_S)]
    is_code = lines[0].startswith("RPRT")  # to either request: if to the first, another answer is coming
    lines += await line.answers_until("done", time.monotonic() - asked_s + 2 if is_code else _QUIET_S)
    if len(lines) != (1 if is_code else 2):
        raise AnsweredLate("it is slow, or busy with another request")


async def _without_offsets(line: Line, given: RotctldState) -> RotctldState:
    az_limits_deg, az_offset_deg = await _probe(line, given, 0)
    el_limits_deg, el_offset_deg = await _probe(line, given, 1)
    limits_deg = az_limits_deg, el_limits_deg
    return RotctldState(given.model, limits_deg, (az_offset_deg, el_offset_deg), given.south_zero)


async def _probe(line: Line, given: RotctldState, index: int) -> tuple[Pair, float]:
    """Return one axis's own limits and its offset, by the method that the module describes."""
    key, (least_deg, most_deg) = _LIMIT_KEYS[2 * index], given.limits_deg[index]
    marks = round((most_deg % 1 - least_deg % 1) / _MARK_DEG) % _MARKS
    if marks == _MARKS - 1:
        raise InputError(
            f"rotctld's {key} may be wrong, because {marks} connections in a row broke while it was being "
            "checked. Restart rotctld, with no more than three decimals in its limits."
        )
    if not await line.set_conf(key, least_deg - _MARK_DEG):
        return (least_deg, most_deg), 0.0
    again = await _dump_state(line, ANSWER_S) or given
    offset_deg = round(again.limits_deg[index][0] - least_deg + _MARK_DEG, 3) + 0.0
    least_deg = round(least_deg + marks * _MARK_DEG - (marks + 1) * offset_deg, 3)
    if not await line.set_conf(key, least_deg):
        raise ConnectionError(f"it did not take its {key} back")
    return (least_deg, most_deg - offset_deg), offset_deg
