"""A client of the rigctl protocol, as Hamlib's rigctld, gqrx and SDR++ speak it.

`F hz` tunes, and is answered by `RPRT 0`. `f` and `l STRENGTH` are answered by one number. Any of them is
refused by `RPRT` and another code.
"""

import asyncio
import math
import os
import re

from tracker.errors import InputError, TrackerError
from tracker.settings.address import host_and_port

DEFAULT_PORT = 4532
_TIMEOUT_S = 3.0
_MOST_LINE_BYTES = 256
_NUMBER = re.compile(rb"[-+]?\d+(?:[.,]\d*)?(?:e[-+]?\d+)?", re.IGNORECASE)
_REPORT = re.compile(rb"RPRT (-?\d{1,4})")


class RadioRefused(TrackerError):
    """The radio understood a request, and refused it. The connection is still good."""


def parse_number(line: bytes, what: str) -> float:
    """Read the answer to a question. Raises RadioRefused, or TrackerError if it is not rigctl's."""
    if report := _REPORT.fullmatch(line := line.strip()):
        raise RadioRefused(f"it does not give its {what} (RPRT {int(report[1])})")
    if _NUMBER.fullmatch(line) and math.isfinite(number := float(line.replace(b",", b"."))):
        return number
    raise _foreign(line)


def parse_level_db(line: bytes) -> float:
    """Read the answer to `l STRENGTH`."""
    if abs(level_db := parse_number(line, "level")) > 1000:
        raise RadioRefused(f"its level, {level_db:g}, is not in decibels")
    return level_db


def parse_report(line: bytes, what: str) -> None:
    """Read the answer to an order. Raises RadioRefused, or TrackerError if it is not rigctl's."""
    if not (report := _REPORT.fullmatch(line.strip())):
        raise _foreign(line)
    if int(report[1]):
        raise RadioRefused(f"it refuses {what} (RPRT {int(report[1])})")


def _foreign(line: bytes) -> TrackerError:
    return TrackerError(f"it answers {line.strip()[:40].decode(errors='replace')!r}, which is not rigctl")


class Rigctl:
    """One connection to a radio, made at the first request and again after any failure.

    Each method raises a TrackerError whose text is a clause, for `explained`.
    """

    def __init__(self, address: str) -> None:
        try:
            self._host, self._port = host_and_port(address, DEFAULT_PORT)
        except InputError as error:
            raise InputError(f"receiver.rigctld: {error}") from None
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    def explained(self, error: TrackerError) -> str:
        """A failure as a sentence that names the radio."""
        return f"The radio at {self._host}:{self._port} fails: {error}."

    async def tune(self, frequency_hz: int) -> None:
        line = await self._ask(f"F {frequency_hz}")
        parse_report(line, f"{frequency_hz / 1e6:,.0f} MHz; check receiver.lo_hz")

    async def frequency_hz(self) -> float:
        return parse_number(await self._ask("f"), "frequency")

    async def level_db(self) -> float:
        return parse_level_db(await self._ask("l STRENGTH"))

    def close(self) -> None:
        if self._streams:
            self._streams[1].close()
            self._streams = None

    async def _ask(self, request: str) -> bytes:
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                if not self._streams:
                    self._streams = await asyncio.open_connection(
                        self._host, self._port, limit=_MOST_LINE_BYTES
                    )
                reader, writer = self._streams
                writer.write(f"{request}\n".encode())
                while not (line := await reader.readuntil(b"\n")).strip():
                    pass
                return line
        except TimeoutError:
            reason = f"it gave no answer to {request.split()[0]} in {_TIMEOUT_S:g} s"
        except asyncio.IncompleteReadError:
            reason = "it closed the connection"
        except asyncio.LimitOverrunError:
            reason = "its answer is too long for rigctl"
        except OSError as error:
            is_system = error.errno is not None and error.errno > 0
            reason = os.strerror(error.errno or 0) if is_system else error.strerror or "it cannot be reached"
        self.close()  # a late answer must not be taken for the next one's
        raise TrackerError(reason[0].lower() + reason[1:])
