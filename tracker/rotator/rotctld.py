"""A client for Hamlib's rotctld protocol. It sends one request at a time."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from tracker.errors import TrackerError
from tracker.mount.axes import MAX_TRAVEL_DEG, Pair

_CONNECT_S = 2.0
_ANSWER_S = 8.0  # Hamlib retries a silent serial port before it answers
_QUIET_S = 0.3
_MOST_STATE_LINES = 100
_LIMIT_KEYS = ("min_az", "max_az", "min_el", "max_el")
_MEANINGS = {
    -1: "invalid parameter",
    -4: "not implemented",
    -5: "the controller does not answer",
    -6: "input/output error",
    -8: "protocol error",
    -9: "rejected by the controller",
    -11: "not available",
}


class Declined(TrackerError):
    """rotctld answered with an error code, `RPRT -n`. The connection is still good."""

    def __init__(self, code: int) -> None:
        self.unsupported = code in (-4, -11)
        message = f"RPRT {code}"
        if code in _MEANINGS:
            message += f" ({_MEANINGS[code]})"
        super().__init__(message)


class Rotctld:
    """One connection to rotctld.

    After an OSError, requests and answers may be out of step, so close it and connect again.
    """

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    async def limits_deg(self) -> tuple[Pair, Pair] | None:
        """Return the least and the most angle of each axis, or None if rotctld declines to give them."""
        try:
            lines = [await self._ask("\\dump_state")]
        except Declined:
            return None
        while len(lines) < 6:  # the protocol's version, the model, and the four limits
            lines.append(await self._line(_ANSWER_S))
        if "=" in lines[2]:
            await self._read_until_done(lines, _ANSWER_S)
            values = dict(line.partition("=")[::2] for line in lines)
            texts = [values.get(key, "") for key in _LIMIT_KEYS]
        else:  # older versions give bare numbers, of a count that varies, and no `done`
            with contextlib.suppress(TimeoutError):
                await self._read_until_done(lines, _QUIET_S)
            texts = lines[2:6]
        min_az, max_az, min_el, max_el = map(_number, texts)
        return (min_az, max_az), (min_el, max_el)

    async def position_deg(self) -> Pair:
        """Return the axis angles that the controller reports."""
        first = _number(await self._ask("p"))
        second = _number(await self._line(_ANSWER_S))
        if not (abs(first) <= MAX_TRAVEL_DEG and abs(second) <= MAX_TRAVEL_DEG):  # NaN too
            raise Declined(-8)
        return first, second

    async def move(self, axes_deg: Pair) -> None:
        """Send the rotator towards these axis angles, without waiting for it to arrive."""
        await self._execute(f"P {axes_deg[0]:.4f} {axes_deg[1]:.4f}")

    async def stop(self) -> None:
        """Tell the controller to stop both axes."""
        await self._execute("S")

    async def _read_until_done(self, lines: list[str], patience_s: float) -> None:
        while lines[-1] != "done" and len(lines) < _MOST_STATE_LINES:
            lines.append(await self._line(patience_s))

    async def _execute(self, command: str) -> None:
        if (answer := await self._ask(command)) != "RPRT 0":
            raise _protocol_error(answer)

    async def _ask(self, command: str) -> str:
        self._writer.write(f"{command}\n".encode())
        answer = await self._line(_ANSWER_S)
        if answer.startswith("RPRT -") and answer[6:].isdecimal():
            raise Declined(int(answer[5:]))
        return answer

    async def _line(self, patience_s: float) -> str:
        try:
            async with asyncio.timeout(patience_s):
                line = await self._reader.readline()
        except ValueError:
            raise _protocol_error("an endless line") from None
        if not line.endswith(b"\n"):
            raise ConnectionError("it closed the connection")
        return line.decode("ascii", "replace").strip()


@contextlib.asynccontextmanager
async def connect(host: str, port: int) -> AsyncIterator[Rotctld]:
    """Connect to rotctld for the length of the block. Anything unsent at its end is dropped."""
    async with asyncio.timeout(_CONNECT_S):
        reader, writer = await asyncio.open_connection(host, port, limit=1024)
    try:
        yield Rotctld(reader, writer)
    finally:
        writer.transport.abort()  # a command that has not left by now is stale


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))  # it prints in its own locale
    except ValueError:
        raise _protocol_error(text) from None


def _protocol_error(text: str) -> ConnectionError:
    return ConnectionError(f"it answered {text[:40]!r}, which is not rotctld's protocol")
