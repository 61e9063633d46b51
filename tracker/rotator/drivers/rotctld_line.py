"""Requests and answers on one connection to rotctld."""

import asyncio
import contextlib

from tracker.rotator.drivers.driver import Declined
from tracker.runtime.notify import notify

ANSWER_S = 30.0  # an unpowered Prosistel takes 12 s to time out, for each axis
OWN_ANSWER_S = 1.0  # for what rotctld answers without asking the controller
_MOST_LINES = 200
_MEANINGS = {
    -1: "invalid parameter, or outside rotctld's limits",
    -4: "not implemented",
    -5: "the controller does not answer",
    -6: "input/output error; if its adapter was unplugged, restart rotctld, which never opens it again",
    -8: "protocol error",
    -9: "rejected by the controller",
    -11: "not available",
}


class Garbled(Declined):
    """The controller's reply made no sense, to rotctld or to us."""


class Line:
    """One connection. `own_answer_s` is how long to wait for a request that rotctld may ignore."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self.own_answer_s = OWN_ANSWER_S
        self.declines = 0

    async def execute(self, request: str) -> None:
        if (answer := await self.ask(request)) != "RPRT 0":
            raise protocol_error(answer)

    async def ask(self, request: str) -> str:
        """Return the first line of the answer. Raise Declined if it is an error code."""
        self.send(request)
        answer = await self.answer(ANSWER_S)
        if answer.startswith("RPRT -") and answer[6:].isdecimal():
            self.declines += 1
            raise declined(int(answer[5:]))
        return answer

    async def set_conf(self, key: str, value: float) -> bool:
        """Change one of rotctld's settings. Return False if that is refused or ignored."""
        self.send(f"\\set_conf {key} {value:.9g}")
        with contextlib.suppress(TimeoutError):
            return await self.answer(self.own_answer_s) == "RPRT 0"
        return False

    def send(self, request: str) -> None:
        notify("WATCHDOG=1")  # a slow controller can take minutes over the requests of one connect
        self._writer.write(f"{request}\n".encode())

    async def answers_until(self, last: str, quiet_s: float) -> list[str]:
        """Return the lines up to one that begins with `last`, or up to a silence."""
        lines: list[str] = []
        with contextlib.suppress(TimeoutError):
            while len(lines) < _MOST_LINES and not (lines and lines[-1].startswith(last)):
                lines.append(await self.answer(quiet_s))
        return lines

    async def answer(self, patience_s: float) -> str:
        try:
            async with asyncio.timeout(patience_s):
                line = await self._reader.readline()
        except ValueError:
            raise protocol_error("an endless line") from None
        if not line.endswith(b"\n"):
            raise ConnectionError("it closed the connection")
        return line.decode("ascii", "replace").strip(" \r\n")  # a tab is the digit 9 in a SPID's reply


def declined(code: int) -> Declined:
    meaning = f" ({_MEANINGS[code]})" if code in _MEANINGS else ""
    return (Garbled if code == -8 else Declined)(f"RPRT {code}{meaning}", unsupported=code in (-4, -11))


def number(text: str) -> float:
    try:
        return float(text.replace(",", "."))  # it prints in its own locale
    except ValueError:
        raise protocol_error(text) from None


def protocol_error(text: str) -> ConnectionError:
    return ConnectionError(f"it answered {text[:40]!r}, which is not rotctld's protocol")
