"""The driver for Hamlib's rotctld, and for firmware that speaks its `p`, `P` and `S`.

Timing. Many backends write a request, sleep, and only then read the answer. If a reading takes just that
sleep, the answer was waiting, and was made at the start. Otherwise the line sets the pace, and the request
and the answer take half of the time each. A goal takes as long to reach the controller as that request did,
but SPID's backends send it only after a reading of their own, unless their resolution is set.

Offsets. `\\dump_state` gives each limit plus the offset, and nothing gives the offset itself. So the least
limit is set to the value that was given. That changes nothing unless there is an offset, in which case the
limit moves by just that much, and is put back.
"""

import asyncio
import contextlib
import math
import time
from collections import deque
from collections.abc import AsyncIterator

import structlog

from tracker.errors import InputError
from tracker.mount.axes import MAX_TRAVEL_DEG, Pair
from tracker.mount.mount import Mount
from tracker.rotator.controller import ControllerInfo
from tracker.rotator.drivers.driver import Declined
from tracker.rotator.drivers.hamlib import MD_0X, ROT2PROG, RT_21, RotctldState, backend_of
from tracker.rotator.drivers.hamlib_spid import TENTHS, BacklogWatch, TenthsProof, has_moved
from tracker.rotator.drivers.port import drop_unsent_at_close
from tracker.runtime.notify import notify
from tracker.settings.address import host_and_port
from tracker.settings.settings import Settings

_PORT = 4533
_CONNECT_S = 2.0
_ANSWER_S = 30.0  # an unpowered Prosistel takes 12 s to time out, for each axis
_OWN_ANSWER_S = 1.0  # for what rotctld answers without asking the controller
_QUIET_S = 0.3
_MOST_LINES = 200
_AWAKE_S = 0.06  # a reading that outlasts Hamlib's sleep by less than this was waiting
_QUICK_LINE_S = 0.01
_UNCHECKED_GOALS = 30  # more than a proof of tenths takes
_SETTLE_S = 1.0  # beyond the time that the mount takes to brake
_PAST_STEP_DEG = 0.02  # added for a backend that truncates, so that it lands on the step that was meant
_RT_21_WITHOUT_ELEVATION = "20220104.0"  # the backend's version in Hamlib 4.5
_LIMIT_KEYS = ("min_az", "max_az", "min_el", "max_el")
_MEANINGS = {
    -1: "invalid parameter, or outside rotctld's limits",
    -4: "not implemented",
    -5: "the controller does not answer",
    -6: "input/output error; if its adapter was unplugged, restart rotctld, which never opens it again",
    -8: "protocol error",
    -9: "rejected by the controller",
    -11: "not available",
}

log = structlog.get_logger()


class _AnsweredLate(ConnectionError):
    """`\\dump_state` was answered after we had taken it to be ignored, so the answers are out of step."""


class RotctldLink:
    """The way to rotctld, at `bridge.rotctld`."""

    name = "rotctld"

    def __init__(self, settings: Settings) -> None:
        self.address, self._mount = settings.bridge.rotctld, settings.mount
        try:
            self._host, self._port = host_and_port(self.address, _PORT)
        except InputError as error:
            raise InputError(f"bridge.rotctld: {error}") from None
        self._was_accepted = self._is_slow = False
        self._has_device = bool(settings.bridge.device)

    @contextlib.asynccontextmanager
    async def connect(self) -> AsyncIterator["Rotctld"]:
        self._was_accepted = False
        async with asyncio.timeout(_CONNECT_S):
            reader, writer = await asyncio.open_connection(self._host, self._port, limit=1024)
        self._was_accepted = True
        try:
            driver = Rotctld(reader, writer, self._mount)
            await driver.identify(self._is_slow)
            yield driver
        except _AnsweredLate:
            self._is_slow = True
            raise
        finally:
            drop_unsent_at_close(writer.get_extra_info("socket"))
            writer.transport.abort()

    def explain(self, error: OSError) -> str:
        why = "it does not answer" if isinstance(error, TimeoutError) else error.strerror or str(error)
        if isinstance(error, _AnsweredLate):
            cure = "It will be given longer."
        elif self._was_accepted:
            cure = "Check the controller's power and cable, and rotctld's own log."
        elif isinstance(error, ConnectionRefusedError) or not (
            error.errno or isinstance(error, TimeoutError)
        ):
            cure = "Start rotctld, or correct bridge.rotctld."
            if self._has_device:
                cure += ' bridge.device is used only with bridge.driver = "spid".'
        else:
            cure = "Check the network, or correct bridge.rotctld."
        return f"{self.address}: {why}. {cure}"


class Rotctld:
    """One connection to rotctld."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, mount: Mount) -> None:
        self._reader, self._writer, self._mount = reader, writer, mount
        self._state: RotctldState | None = None
        self._backend = backend_of(None)
        self._own_answer_s = _OWN_ANSWER_S
        self._polls_s: deque[float] = deque(maxlen=5)
        self._tenths, self._backlog = TenthsProof(), BacklogWatch()
        self._unchecked_goals = 0
        self._resolution: int | None = None  # what we last set; at first, an earlier run may have left one
        self.info = ControllerInfo(self._backend.name)

    async def identify(self, is_slow: bool = False) -> None:
        """Learn the model and the travel. Raise InputError if they do not serve the mount."""
        asked_s = time.monotonic()
        given = await self._dump_state(_ANSWER_S if is_slow else _OWN_ANSWER_S)
        self._own_answer_s += 2 * (time.monotonic() - asked_s)
        if given is None:
            return
        first, second = await self._offsets_deg(given)
        (min_az, max_az), (min_el, max_el) = given.limits_deg
        limits_deg = (min_az - first, max_az - first), (min_el - second, max_el - second)
        self._state = state = RotctldState(given.model, limits_deg, (first, second), given.south_zero)
        self._backend = backend = backend_of(state.model)
        if state.model == RT_21:
            await self._check_rt_21()
        state.check(self._mount)
        self.info = ControllerInfo(
            backend.name,
            state.travel_deg(self._mount),
            backend.step_deg,
            (-first, -second),
            backend.polls_per_goal,
            truncates=backend.is_spid,
            usual_step_deg=backend.usual_step_deg,
        )

    async def _dump_state(self, patience_s: float) -> RotctldState | None:
        """Return the state as rotctld gives it, with the offsets still in its limits, or None."""
        self._send("\\dump_state")
        try:
            lines = [await self._line(patience_s)]
        except TimeoutError:
            await self._check_is_ignored()
            return None
        if lines[0].startswith("RPRT"):
            return None
        while len(lines) < 6:  # the protocol's version, the model, and the four limits
            lines.append(await self._line(_ANSWER_S))
        # Older versions give bare numbers, of a count that varies. They and some firmware give no `done`.
        lines += await self._lines_until("done", _OWN_ANSWER_S if "=" in lines[2] else _QUIET_S)
        values = dict(line.partition("=")[::2] for line in lines)
        texts = [values.get(key, "") for key in _LIMIT_KEYS] if "=" in lines[2] else lines[2:6]
        min_az, max_az, min_el, max_el = limits_deg = [_number(text) for text in texts]
        if not all(map(math.isfinite, limits_deg)):
            raise _protocol_error(" ".join(texts))
        south_zero = values.get("south_zero", lines[6] if lines[6:] else "0") == "1"
        model = int(lines[1]) if lines[1].isdecimal() else None
        return RotctldState(model, ((min_az, max_az), (min_el, max_el)), south_zero=south_zero)

    async def _check_is_ignored(self) -> None:
        """Tell firmware that ignores `\\dump_state` from a rotctld that is busy, and will yet answer it."""
        asked_s = time.monotonic()
        self._send("p")
        lines = [await self._line(_ANSWER_S)]
        is_code = lines[0].startswith("RPRT")  # to either request: if to the first, another answer is coming
        lines += await self._lines_until("done", time.monotonic() - asked_s + 2 if is_code else _QUIET_S)
        if len(lines) != (1 if is_code else 2):
            raise _AnsweredLate("it is slow, or busy with another request")

    async def _offsets_deg(self, given: RotctldState) -> Pair:
        """Return both offsets. If cancelled, finish first, so that rotctld's limits are put back."""

        async def probe() -> Pair:
            return await self._offset_deg(0, given), await self._offset_deg(1, given)

        probing = asyncio.create_task(probe())
        try:
            return await asyncio.shield(probing)
        except asyncio.CancelledError:
            with contextlib.suppress(OSError):
                await asyncio.wait_for(probing, 2 * self._own_answer_s)
            raise

    async def _offset_deg(self, index: int, given: RotctldState) -> float:
        """Return the offset of one axis, by the method that the module describes."""
        setting, given_deg = f"\\set_conf {_LIMIT_KEYS[2 * index]}", given.limits_deg[index][0]
        if not await self._is_obeyed(f"{setting} {given_deg:g}"):
            return 0.0
        again = await self._dump_state(_ANSWER_S)
        offset_deg = round(again.limits_deg[index][0] - given_deg, 3) if again else 0.0
        if offset_deg:
            await self._is_obeyed(f"{setting} {given_deg - offset_deg:g}")
        return offset_deg

    async def _is_obeyed(self, request: str) -> bool:
        self._send(request)
        with contextlib.suppress(TimeoutError):
            return await self._line(self._own_answer_s) == "RPRT 0"
        return False

    async def _check_rt_21(self) -> None:
        self._send("\\dump_caps")
        lines = await self._lines_until("RPRT", self._own_answer_s)
        version = next((line.split()[-1] for line in lines if line.startswith("Backend version")), None)
        if version is None or version > _RT_21_WITHOUT_ELEVATION:
            return
        with contextlib.suppress(Declined):
            if abs((await self.read())[0][1] + self._offset(1)) > 0.01:
                return  # that backend always reads 0, so this is a mended one
        raise InputError(
            "This rotctld never drives the RT-21's elevation. Use Hamlib 4.6 or later, and give rotctld "
            "the elevation's serial port with -R."
        )

    def _offset(self, index: int) -> float:
        return self._state.offset_deg[index] if self._state else 0.0

    async def read(self) -> tuple[Pair, float]:
        asked_s = time.monotonic()
        axes_deg, taken_s = await self._read()
        own_deg = axes_deg[0] + self._offset(0), axes_deg[1] + self._offset(1)
        self._tenths.on_reading(own_deg, time.monotonic())
        # A Rot2Prog's 600 baud line takes longer than Hamlib's sleep, so its answer is never waiting.
        may_be_old = self._model == ROT2PROG and self._poll_s < self._backend.sleep_s + _AWAKE_S
        if may_be_old and (count := self._backlog.readings_to_try(axes_deg)):
            return await self._check_is_fresh(count), time.monotonic() - asked_s
        return axes_deg, taken_s

    async def _check_is_fresh(self, count: int) -> Pair:
        """Stop the dish, and return where it is. Raise InputError if the readings go on moving."""
        await self.stop()
        await asyncio.sleep(self._mount.braking_s + _SETTLE_S)
        readings_deg = [(await self._read())[0] for _ in range(3)]
        while len(readings_deg) < count:
            readings_deg.append((await self._read())[0])
            if has_moved(readings_deg):
                raise InputError(
                    "The readings went on moving after the dish was stopped, so they are old. That is what "
                    "rotctld -m 901 does with an MD-01 or MD-02. Restart rotctld with -m 903, or set "
                    'bridge.driver = "spid".'
                )
        return readings_deg[-1]

    async def _read(self) -> tuple[Pair, float]:
        asked_s = time.monotonic()
        first = _number(await self._ask("p"))
        second = _number(await self._line(_ANSWER_S))
        if not (abs(first) <= MAX_TRAVEL_DEG and abs(second) <= MAX_TRAVEL_DEG):  # NaN too
            raise _declined(-8)
        took_s = time.monotonic() - asked_s
        self._polls_s.append(took_s)
        # One that took far longer than usual was retried, and it was the last try that was answered.
        late_s = took_s - self._poll_s if took_s > 2 * self._poll_s + _AWAKE_S else 0.0
        return (self._unturned_deg(first), second), min(late_s + self._one_way_s, took_s)

    def _unturned_deg(self, az_deg: float) -> float:
        """Return the azimuth on the mount's own turn. With `south_zero`, Hamlib reports 0..360 only."""
        turn_deg = self._state.turn_deg(self._mount) if self._state else 0.0
        is_past_south = az_deg + self._offset(0) >= 180
        if turn_deg > 0 and is_past_south:
            return az_deg - 360
        if turn_deg < 0 and not is_past_south:
            return az_deg + 360
        return az_deg

    @property
    def _model(self) -> int | None:
        return self._state.model if self._state else None

    @property
    def _poll_s(self) -> float:
        return min(self._polls_s, default=0.0)

    @property
    def _one_way_s(self) -> float:
        """The time for which a request is on its way to the controller."""
        if self._backend.sleep_s and 0 <= self._poll_s - self._backend.sleep_s < _AWAKE_S:
            return _QUICK_LINE_S
        return self._poll_s / 2

    async def move(self, axes_deg: Pair) -> float:
        first, second = axes_deg
        if self._backend.is_spid and self.info.travel_deg:
            first = min(first + _PAST_STEP_DEG, self.info.travel_deg[0][1])
            second = min(second + _PAST_STEP_DEG, self.info.travel_deg[1][1])
        await self._set_resolution(TENTHS if self._tenths.holds(time.monotonic()) else 0)
        asked_s = time.monotonic()
        await self._execute(f"P {first:.4f} {second:.4f}")
        self._backlog.on_goal(axes_deg)
        took_s = time.monotonic() - asked_s
        if not self._polls_s:
            return took_s / 2
        read_first = self._backend.is_spid and took_s > 1.3 * self._poll_s
        if read_first and not self._resolution:
            self._count_unchecked_goal()
        return self._one_way_s + (self._poll_s if read_first else 0.0)

    def _count_unchecked_goal(self) -> None:
        self._unchecked_goals += 1
        if self._unchecked_goals == _UNCHECKED_GOALS:
            log.warning(
                "goals are open to noise",
                message="Hamlib scales each by an unchecked byte of a reply, so noise can falsify one.",
                cure='Set bridge.driver = "spid" and bridge.device, and end rotctld.',
            )

    async def _set_resolution(self, per_deg: int) -> None:
        """Tell Hamlib an MD-0x's steps in a degree, or with 0 to ask the box before each goal."""
        if self._model != MD_0X or per_deg == self._resolution:
            return
        self._resolution = None
        for key in ("az_resolution", "el_resolution"):
            with contextlib.suppress(Declined):  # a rotctld that takes no settings has none of ours
                await self._execute(f"\\set_conf {key} {per_deg}")
        self._resolution = per_deg

    async def stop(self) -> bool:
        self._tenths.forget()
        self._backlog.on_stop()
        try:
            await self._execute("S")
        except Declined as declined:
            if not declined.unsupported:
                raise
            return False
        if self._resolution:
            await self._set_resolution(0)
        return not self._backend.stops_azimuth_only

    async def _execute(self, request: str) -> None:
        if (answer := await self._ask(request)) != "RPRT 0":
            raise _protocol_error(answer)

    async def _ask(self, request: str) -> str:
        self._send(request)
        answer = await self._line(_ANSWER_S)
        if answer.startswith("RPRT -") and answer[6:].isdecimal():
            self._tenths.forget()  # the box may be restarting, with another setting
            raise _declined(int(answer[5:]))
        return answer

    def _send(self, request: str) -> None:
        notify("WATCHDOG=1")  # a slow controller can take minutes over the requests of one connect
        self._writer.write(f"{request}\n".encode())

    async def _lines_until(self, last: str, quiet_s: float) -> list[str]:
        """Return the lines up to one that begins with `last`, or up to a silence."""
        lines: list[str] = []
        with contextlib.suppress(TimeoutError):
            while len(lines) < _MOST_LINES and not (lines and lines[-1].startswith(last)):
                lines.append(await self._line(quiet_s))
        return lines

    async def _line(self, patience_s: float) -> str:
        try:
            async with asyncio.timeout(patience_s):
                line = await self._reader.readline()
        except ValueError:
            raise _protocol_error("an endless line") from None
        if not line.endswith(b"\n"):
            raise ConnectionError("it closed the connection")
        return line.decode("ascii", "replace").strip()


def _declined(code: int) -> Declined:
    meaning = f" ({_MEANINGS[code]})" if code in _MEANINGS else ""
    return Declined(f"RPRT {code}{meaning}", unsupported=code in (-4, -11))


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))  # it prints in its own locale
    except ValueError:
        raise _protocol_error(text) from None


def _protocol_error(text: str) -> ConnectionError:
    return ConnectionError(f"it answered {text[:40]!r}, which is not rotctld's protocol")
