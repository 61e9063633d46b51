"""The checked clock and its sockets.

It polls NTP servers without blocking, and never sets the host's time.
"""

import asyncio
import ctypes
import functools
import secrets
import socket
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

from tracker.clock.discipline import ClockDiscipline, ClockReading
from tracker.clock.ntp import BadReply, ClockSample, Kiss, StrayReply, make_request, read_reply
from tracker.earth.timescales import SECOND_NS, tai_from_unix_ns
from tracker.errors import InputError, TrackerError
from tracker.runtime.waiting import in_background, wait_at_most
from tracker.settings.address import host_and_port
from tracker.settings.sections import ClockSection

__all__ = ["Clock", "ClockReading", "Host", "ask_once", "first_reading", "server_addresses"]

_NTP_PORT = 123
_ANSWER_S = 1.5
_FIRST_READING_S = 0.8
_RESOLVE_S = 10.0
_HOST_STALE_NS = SECOND_NS // 20
_TIME_ERROR = 5  # adjtimex(2)

Endpoint = tuple[socket.AddressFamily, Any]


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror_us", ctypes.c_long),
        ("rest", ctypes.c_byte * 256),
    )


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _kernel_error_s() -> float | None:
    """Return the kernel's bound on the host clock's error, or None if that clock is not synchronised."""
    if sys.platform != "linux":
        return None
    state = _Timex()  # no mode bit is set, so this only reads
    synchronised = 0 <= _libc().adjtimex(ctypes.byref(state)) < _TIME_ERROR
    return state.maxerror_us / 1e6 if synchronised else None


def _elapsed_ns() -> int:
    # Unlike the plain monotonic clock, this one counts through a suspend.
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) if sys.platform == "linux" else time.monotonic_ns()


@dataclass(frozen=True)
class Host:
    """The host's own time sources, which a test can replace.

    `error_s` returns the bound on the host clock's error, or None if that clock is not synchronised.
    """

    monotonic_ns: Callable[[], int] = _elapsed_ns
    unix_ns: Callable[[], int] = lambda: time.time_ns()
    error_s: Callable[[], float | None] = _kernel_error_s

    def both_ns(self) -> tuple[int, int]:
        """Return the monotonic and the Unix time of one instant.

        The quickest of three tries is used, because being pre-empted between the two reads would look like a
        step of the clock.
        """
        tries = [(self.monotonic_ns(), self.unix_ns(), self.monotonic_ns()) for _ in range(3)]
        before_ns, unix_ns, after_ns = min(tries, key=lambda reads: reads[2] - reads[0])
        return (before_ns + after_ns) // 2, unix_ns


def server_addresses(section: ClockSection) -> dict[str, tuple[str, int]]:
    """Return each time server's host and port by its name. A server listed twice still gets one vote."""
    names: dict[tuple[str, int], str] = {}
    for index, name in enumerate(section.servers):
        try:
            names.setdefault(host_and_port(name, _NTP_PORT), name.strip())
        except InputError as error:
            raise InputError(f"clock.servers[{index}]: {error}") from None
    return {name: address for address, name in names.items()}


class Clock:
    """The time that the services run on, in TAI, with a bound on its error.

    This class does the I/O. `ClockDiscipline` decides what the replies mean.
    """

    def __init__(self, section: ClockSection, tolerance_s: float, host: Host | None = None) -> None:
        self._host = host or Host()
        refusals: dict[Endpoint, Kiss] = {}
        self._servers = {
            name: _NtpClient(*at, self._host, refusals) for name, at in server_addresses(section).items()
        }
        self._discipline = ClockDiscipline(list(self._servers), tolerance_s, *self._host.both_ns())
        self._ready = asyncio.Event()
        self._read_host()

    @property
    def jumped_ns(self) -> int:
        """The running total of the jumps that `now_tai_ns` has made, the first reading's included."""
        return self._discipline.jumped_ns

    def now_tai_ns(self) -> int:
        """Return the corrected time."""
        return self._discipline.tai_ns(self._host.monotonic_ns())

    def reading(self) -> ClockReading:
        """Return the clock's state, offset and error bound as they are now."""
        if self._host.monotonic_ns() - self._host_read_ns > _HOST_STALE_NS:
            self._read_host()
        return self._discipline.reading(self._host.monotonic_ns())

    def poll_soon(self) -> None:
        """Ask the servers again without waiting for the next poll, because another clock disagrees."""
        self._discipline.poll_soon(self._host.monotonic_ns())

    async def ready(self) -> None:
        """Wait for the first reading, good or not, for two seconds at most. `run` must be running."""
        await wait_at_most(self._ready, 2)

    async def run(self) -> None:
        """Poll the servers that are due, and read the host's clock once a second, until cancelled."""
        if not self._servers:
            self._ready.set()
        while True:
            if due := self._discipline.take_due(self._host.monotonic_ns()):
                await self._poll(due)
            await asyncio.sleep(1)
            self._read_host()

    def _read_host(self) -> None:
        self._host_read_ns, unix_ns = self._host.both_ns()
        self._discipline.on_host_time(self._host_read_ns, unix_ns, self._host.error_s())

    async def _poll(self, names: list[str]) -> None:
        """Ask these servers, and judge the replies together so that the quickest is not believed alone."""
        async with asyncio.TaskGroup() as group:
            asks = [group.create_task(self._ask(name)) for name in names]
            if not self._ready.is_set():
                await asyncio.wait(asks, timeout=_FIRST_READING_S)
                self._decide()
        self._decide()

    async def _ask(self, name: str) -> None:
        answer: ClockSample | BadReply
        try:
            answer = await self._servers[name].ask()
        except BadReply as problem:
            answer = problem
        self._discipline.on_reply(name, answer, self._host.monotonic_ns())
        if not self._ready.is_set() and self._discipline.has_outright_majority(self._host.monotonic_ns()):
            self._decide()

    def _decide(self) -> None:
        self._discipline.decide(self._host.monotonic_ns())
        self._ready.set()


class _NtpClient:
    """The client of one NTP server.

    A pool's name stands for many servers. The client keeps to one address for as long as that gives the time,
    and then takes the next. `refusals` holds the addresses that must never be asked again, under any name.
    """

    def __init__(self, name: str, port: int, host: Host, refusals: dict[Endpoint, Kiss]) -> None:
        self._name, self._port, self._host, self._refusals = name, port, host, refusals
        self._endpoints: list[Endpoint] = []
        self._all_endpoints: list[Endpoint] = []

    async def ask(self) -> ClockSample:
        """Return a sample from the first address that gives one, or raise BadReply.

        A silent address ends the attempt, so that a poll takes a bounded time.
        """
        if not self._endpoints:
            try:
                self._all_endpoints = await _resolve(self._name, self._port)
            except OSError:
                raise BadReply("has a name that does not resolve") from None
            self._endpoints = list(self._all_endpoints)
        problem = BadReply("has no address left to ask")
        while self._endpoints:
            endpoint = self._endpoints[0]
            try:
                if endpoint not in self._refusals:
                    return await self._exchange(*endpoint)
            except Kiss as kiss:
                if not kiss.final:
                    raise
                self._refusals[endpoint] = kiss
            except (TimeoutError, StrayReply) as error:
                del self._endpoints[0]
                raise BadReply(str(error) or "does not answer") from None
            except BadReply as bad:
                problem = bad
            except OSError as error:
                problem = BadReply(f"cannot be reached ({error.strerror})")
            del self._endpoints[0]
        if all(endpoint in self._refusals for endpoint in self._all_endpoints):
            raise self._refusals[self._all_endpoints[0]]
        raise problem

    async def _exchange(self, family: socket.AddressFamily, address: Any) -> ClockSample:
        loop, stray = asyncio.get_running_loop(), None
        request = make_request(secrets.randbits(52))
        with socket.socket(family, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.connect(address)
            sent_ns = self._host.monotonic_ns()
            sock.send(request)
            for _ in range(16):
                left_s = _ANSWER_S - (self._host.monotonic_ns() - sent_ns) / SECOND_NS
                try:
                    async with asyncio.timeout(left_s):
                        reply = await loop.sock_recv(sock, 1024)
                    received_ns = self._host.monotonic_ns()
                    sample = read_reply(reply, request, sent_ns, received_ns, self._host.unix_ns())
                    peer, port = sock.getpeername()[:2]
                    return replace(sample, server=(peer.removeprefix("::ffff:"), port))
                except StrayReply as problem:
                    stray = problem
                except TimeoutError:
                    break
        raise stray or TimeoutError


async def _resolve(name: str, port: int) -> list[Endpoint]:
    """Look up a server's addresses, on a thread of its own.

    A dead name server must neither fill the loop's thread pool nor hold up our exit.
    """
    found: Future[list[Endpoint]] = Future()
    found.set_running_or_notify_cancel()

    def look_up() -> None:
        try:
            records = socket.getaddrinfo(name, port, type=socket.SOCK_DGRAM)
            found.set_result(sorted(((row[0], row[4]) for row in records), key=lambda row: row[0]))
        except OSError as error:
            found.set_exception(error)

    threading.Thread(target=look_up, daemon=True).start()
    async with asyncio.timeout(_RESOLVE_S):
        return await asyncio.wrap_future(found)


async def ask_once(server: str) -> tuple[float, float]:
    """Return one server's time minus the host's, and the bound on that, in seconds; or raise TrackerError."""
    host = Host()
    ((name, address),) = server_addresses(ClockSection((server,))).items()
    try:
        sample = await _NtpClient(*address, host, {}).ask()
    except BadReply as problem:
        raise TrackerError(
            f"The time server {name} {problem}. Check that server, UDP to it, and clock.servers."
        ) from None
    monotonic_ns, unix_ns = host.both_ns()
    return (monotonic_ns + sample.epoch_ns - tai_from_unix_ns(unix_ns)) / SECOND_NS, sample.error_s


async def first_reading(section: ClockSection, tolerance_s: float) -> ClockReading:
    """Return the reading that a service would have just after starting."""
    clock = Clock(section, tolerance_s)
    async with in_background(clock.run()):
        await clock.ready()
        return clock.reading()
