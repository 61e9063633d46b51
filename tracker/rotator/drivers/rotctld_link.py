"""Connecting to rotctld, and choosing the driver for the model that it runs."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from tracker.errors import InputError
from tracker.mount.mount import Mount
from tracker.rotator.drivers.driver import Declined
from tracker.rotator.drivers.hamlib import RT_21, RotctldState, backend_of
from tracker.rotator.drivers.port import CONNECT_S, drop_unsent_at_close
from tracker.rotator.drivers.rotctld import Rotctld
from tracker.rotator.drivers.rotctld_line import Line
from tracker.rotator.drivers.rotctld_setup import AnsweredLate, find_state
from tracker.rotator.drivers.rotctld_spid import RotctldSpid
from tracker.settings.address import host_and_port
from tracker.settings.settings import Settings

_PORT = 4533
_RT_21_WITHOUT_ELEVATION = "20220104.0"  # the backend's version in Hamlib 4.5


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
    async def connect(self) -> AsyncIterator[Rotctld]:
        self._was_accepted = False
        async with asyncio.timeout(CONNECT_S):
            reader, writer = await asyncio.open_connection(self._host, self._port, limit=1024)
        self._was_accepted = True
        try:
            yield await identify(Line(reader, writer), self._mount, self._is_slow)
        except AnsweredLate:
            self._is_slow = True
            raise
        finally:
            drop_unsent_at_close(writer.get_extra_info("socket"))
            writer.transport.abort()

    def explain(self, error: OSError) -> str:
        why = "it does not answer" if isinstance(error, TimeoutError) else error.strerror or str(error)
        if isinstance(error, AnsweredLate):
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


async def identify(line: Line, mount: Mount, is_slow: bool = False) -> Rotctld:
    """Return the driver for this rotctld. Raise InputError if its model or travel do not serve the mount."""
    state = await find_state(line, is_slow)
    if state is None:
        return Rotctld(line, mount, None)
    driver = (RotctldSpid if backend_of(state.model).is_spid else Rotctld)(line, mount, state)
    if state.model == RT_21:
        await _check_rt_21(line, driver, state)
    state.check(mount)
    return driver


async def _check_rt_21(line: Line, driver: Rotctld, state: RotctldState) -> None:
    line.send("\\dump_caps")
    lines = await line.answers_until("RPRT", line.own_answer_s)
    version = next((each.split()[-1] for each in lines if each.startswith("Backend version")), None)
    if version is None or version > _RT_21_WITHOUT_ELEVATION:
        return
    with contextlib.suppress(Declined):
        if abs((await driver.read())[0][1] + state.offset_deg[1]) > 0.01:
            return  # that backend always reads 0, so this is a mended one
    raise InputError(
        "This rotctld never drives the RT-21's elevation. Use Hamlib 4.6 or later, and give rotctld "
        "the elevation's serial port with -R."
    )
