"""Reading level and lock from SatDump's status, which `--http_server` serves at `/api`.

The status has one object for each module of the pipeline. A demodulator gives `snr`, and a decoder says
whether it is locked. The demodulator's `freq` is only what is left after tuning, so it is no Doppler shift.
"""

import asyncio
import json
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

from tracker.errors import InputError, TrackerError

if TYPE_CHECKING:
    import aiohttp

MAX_BYTES = 262_144
_TIMEOUT_S = 2.0
# Frames are the data, so the deframer's word outranks that of the stages before it.
_LOCK_KEYS = ("deframer_lock", "deframer_state", "correlator_lock", "viterbi_lock")


class Unreachable(TrackerError):
    """Nothing answers at SatDump's address, as is normal between recordings."""


class Reading(NamedTuple):
    """A receiver's level, and whether it is locked."""

    level_db: float
    locked: bool


def parse_status(body: bytes) -> Reading:
    """Read SatDump's status, or raise a TrackerError whose text is a clause."""
    try:
        status = json.loads(body)
    except (ValueError, RecursionError):
        raise TrackerError("its answer is not JSON") from None
    modules = [each for each in status.values() if isinstance(each, dict)] if isinstance(status, dict) else []
    levels = [module["snr"] for module in modules if "snr" in module]
    if not levels:
        raise TrackerError("no module of its pipeline gives an snr")
    level_db = 0.0 if levels[0] is None else levels[0]  # with no samples yet it is NaN, which is sent as null
    if isinstance(level_db, bool) or not isinstance(level_db, int | float) or not abs(level_db) <= 1000:
        raise TrackerError("its snr is not a number of decibels")
    for key in _LOCK_KEYS:
        if states := [module[key] for module in modules if key in module]:
            return Reading(float(level_db), any(map(_is_locked, states)))
    return Reading(float(level_db), False)


def _is_locked(state: Any) -> bool:
    return state in ("SYNCED", True)


class SatDump:
    """Asks SatDump for its status. `read` raises a TrackerError whose text is a clause, for `explained`."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
        except ValueError:
            raise InputError('receiver.satdump_url: write it like "http://localhost:8081/api".') from None
        self._url, self._place = url, parts.netloc.rpartition("@")[2]  # without any password
        self._session: aiohttp.ClientSession | None = None

    def is_started_by(self, command: Sequence[str]) -> bool:
        """Whether this recorder's command opens the port that we read."""
        port = urlsplit(self._url).port
        return any(
            option == "--http_server" and place.endswith(f":{port}") for option, place in pairwise(command)
        )

    def explained(self, error: TrackerError) -> str:
        """A failure as a sentence that names the server."""
        return f"SatDump at {self._place} fails: {error}. Check its --http_server, and receiver.satdump_url."

    async def read(self) -> Reading:
        import aiohttp  # only a station that uses SatDump pays for it

        self._session = self._session or aiohttp.ClientSession()
        body = b""
        try:
            async with (
                asyncio.timeout(_TIMEOUT_S),
                self._session.get(self._url, allow_redirects=False) as answer,
            ):
                if answer.status != 200:
                    raise TrackerError(f"it answers with HTTP status {answer.status}")
                async for chunk in answer.content.iter_any():
                    if len(body := body + chunk) > MAX_BYTES:
                        raise TrackerError(f"its answer is over {MAX_BYTES:,} bytes")
        except TimeoutError:
            raise TrackerError(f"it gave no answer in {_TIMEOUT_S:g} s") from None
        except (aiohttp.ClientError, OSError, ValueError):
            raise Unreachable("it cannot be reached") from None
        return parse_status(body)

    async def close(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None
