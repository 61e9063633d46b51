"""The driver for SPID's Rot2Prog and MD-0x controllers, on a serial port or over TCP.

A request is 13 bytes: 0x57, ten of angles, the command and 0x20. A reply is 12 bytes: 0x57 or 0x58, ten of
angles and 0x20. Angles have 360° added. The old commands give each axis four digits and a divisor, in which a
goal is counted in steps and a reading in tenths of a degree. An MD-0x may also have commands with five digits
an axis, in hundredths. They are used if the box answers the one that reads.

There is no checksum, and some firmware writes lines of text between its replies. So whatever has come is
dropped before each request, and a reply is the first run of bytes in which every byte is what it should be.
That finds the place again after any garbled, late or missing reply.

A box whose replies are lost may still hear us, and be on its way to our last goal. So a new connection then
begins with stops in place of readings. They have the same reply.
"""

import asyncio
import contextlib
import re
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass

from tracker.errors import InputError
from tracker.mount.axes import Pair
from tracker.rotator.controller import ControllerInfo
from tracker.rotator.drivers.driver import Declined
from tracker.rotator.drivers.port import Device, Port
from tracker.settings.settings import Settings

_STOP, _READ, _SET, _FINE_SET, _FINE_READ = 0x0F, 0x1F, 0x2F, 0x5F, 0x6F
_REQUEST_BYTES, _REPLY_BYTES = 13, 12
_TRAVEL_DEG = (-360.0, 639.9)  # what the digits can hold
_FIRST_ANSWER_S = 2.0
_LEAST_PATIENCE_S = 0.15
_TRIES = 3
_LOST_AFTER_S = 3.0
_DEAD_TIME_S = 0.04  # before an MD-0x acts on a goal. One owner measured 48 ms from the request

# Digits come as 0 to 9, or as their ASCII codes.
_COARSE_AXIS = rb"([\x00-\x09]{4}|[0-9]{4})([\x01\x02\x04\x05\x0a])"
_COARSE_REPLY = re.compile(b"W" + 2 * _COARSE_AXIS + b" ")
_FINE_REPLY = re.compile(rb"X([\x00-\x09]{10}|[0-9]{10}) ")


@dataclass(frozen=True)
class Reply:
    """The angles in a reply. `divisors` are each axis's steps in a degree, or None for hundredths."""

    axes_deg: Pair
    divisors: tuple[int, int] | None


def find_reply(received: bytes, fine: bool) -> Reply | None:
    """Return the newest whole reply of one kind among these bytes, or None."""
    if fine:
        if found := _FINE_REPLY.findall(received):
            return Reply((_angle_deg(found[-1][:5], 100), _angle_deg(found[-1][5:], 100)), None)
    elif found := _COARSE_REPLY.findall(received):
        first, first_divisor, second, second_divisor = found[-1]
        return Reply((_angle_deg(first, 10), _angle_deg(second, 10)), (first_divisor[0], second_divisor[0]))
    return None


def _angle_deg(digits: bytes, per_deg: int) -> float:
    return (int("".join(str(digit & 0x0F) for digit in digits)) - 360 * per_deg) / per_deg


def _request(command: int, angles: bytes = bytes(10)) -> bytes:
    return b"W" + angles + bytes([command]) + b" "


def _digits(angle_deg: float, per_deg: int, count: int) -> bytes:
    return b"%0*d" % (count, round((360 + angle_deg) * per_deg))


class SpidLink:
    """The way to a SPID controller, at `bridge.device`."""

    name = "controller"

    def __init__(self, settings: Settings) -> None:
        if not settings.bridge.device:
            raise InputError('bridge.driver = "spid" needs bridge.device: a serial port, or HOST:PORT.')
        self._device = Device(settings.bridge.device, settings.bridge.baud)
        self.address = settings.bridge.device
        self._last: Spid | None = None
        for name, axis in zip(settings.mount.axis_names, settings.mount.axes, strict=True):
            if axis.min_deg < _TRAVEL_DEG[0] or axis.max_deg > _TRAVEL_DEG[1]:
                raise InputError(
                    f"SPID's protocol holds only {_TRAVEL_DEG[0]:g}° to {_TRAVEL_DEG[1]:g}°. "
                    f"Set mount.{name}.min_deg and mount.{name}.max_deg within that."
                )

    @contextlib.asynccontextmanager
    async def connect(self) -> AsyncIterator["Spid"]:
        async with self._device.open() as port:
            driver = Spid(port)
            await driver.identify(self._last is not None and self._last.has_goal)
            self._last = driver
            yield driver

    def explain(self, error: OSError) -> str:
        return self._device.explain(error)


class Spid:
    """One connection to a SPID controller."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._divisors = (0, 0)
        self._fine = False
        self._answers_goals: bool | None = None  # a Rot2Prog does not
        self._unanswered_goals = 0
        self._round_trip_s = 0.0
        self._patience_s = _FIRST_ANSWER_S + (_REQUEST_BYTES + _REPLY_BYTES) * port.byte_s
        self._answered_s = time.monotonic()
        self.has_goal = False  # one was sent, and no stop has been answered since
        self.info = ControllerInfo()

    async def identify(self, stopping: bool = False) -> None:
        """Learn the box's step and pace, and whether it has the commands in hundredths."""
        # A goal in the wrong steps would be far from the one that was meant, so two replies must agree.
        seen = []
        for _ in range(2 * _TRIES):
            asked_s = time.monotonic()
            reply = await self._exchange(_request(_STOP if stopping else _READ), fine=False)
            if reply and reply.divisors in seen:
                break
            if reply and reply.divisors:
                seen.append(reply.divisors)
                self._patience_s = max(3 * (time.monotonic() - asked_s), _LEAST_PATIENCE_S)
            elif time.monotonic() - self._answered_s > _LOST_AFTER_S:
                raise ConnectionError("no reply in SPID's protocol")
        else:
            raise ConnectionError("its replies are garbled")
        assert reply.divisors
        self._divisors, self._round_trip_s = reply.divisors, time.monotonic() - asked_s
        self._patience_s = max(1.5 * self._round_trip_s + 0.1, _LEAST_PATIENCE_S)
        for _ in range(_TRIES):
            self._fine = self._fine or await self._exchange(_request(_FINE_READ), fine=True) is not None
        self._answered_s = time.monotonic()
        if self._fine:
            self.info = ControllerInfo("SPID MD-0x", step_deg=0.01)
        else:
            self.info = ControllerInfo("SPID Rot2Prog protocol", step_deg=1 / min(self._divisors))

    async def read(self) -> tuple[Pair, float]:
        asked_s = time.monotonic()
        reply = await self._ask(_request(_FINE_READ if self._fine else _READ), self._fine)
        return reply.axes_deg, (time.monotonic() - asked_s) / 2

    async def prepare(self) -> bool:
        return False

    async def move(self, axes_deg: Pair) -> float:
        asked_s, self.has_goal = time.monotonic(), True
        if self._fine:
            await self._ask(_request(_FINE_SET, b"".join(_digits(each, 100, 5) for each in axes_deg)), True)
            return (time.monotonic() - asked_s) / 2 + _DEAD_TIME_S
        angles = b"".join(
            _digits(angle_deg, divisor, 4) + bytes([divisor])
            for angle_deg, divisor in zip(axes_deg, self._divisors, strict=True)
        )
        one_way_s = self._round_trip_s / 2
        if self._answers_goals is False:
            self._port.send(_request(_SET, angles))
            await asyncio.sleep(one_way_s)  # so that the next request does not queue behind it
        elif await self._exchange(_request(_SET, angles), fine=False):
            self._answers_goals = True
        elif self._answers_goals:
            raise Declined("no reply")
        else:
            self._unanswered_goals += 1
            self._answers_goals = False if self._unanswered_goals >= _TRIES else None
        return one_way_s

    async def stop(self) -> bool:
        await self._ask(_request(_STOP), fine=False)
        self.has_goal = False
        return True

    async def _ask(self, request: bytes, fine: bool) -> Reply:
        """Return the reply to a request. Raise Declined if there is none, and OSError if that goes on."""
        last_answered_s = self._answered_s
        reply = await self._exchange(request, fine)
        if reply and reply.divisors not in (None, self._divisors):
            raise ConnectionError("its step has changed, or a reply was garbled")
        if reply:
            return reply
        if time.monotonic() - last_answered_s > _LOST_AFTER_S:
            raise ConnectionError("it has ceased to reply")
        raise Declined("a garbled reply" if self._port.received else "no reply")

    async def _exchange(self, request: bytes, fine: bool) -> Reply | None:
        self._port.send(request)
        until_s = time.monotonic() + self._patience_s
        while (left_s := until_s - time.monotonic()) > 0:
            await self._port.wait(left_s)
            if reply := find_reply(self._port.received, fine):
                self._answered_s = time.monotonic()
                return reply
        return None
