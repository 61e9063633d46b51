"""A line of bytes to a controller, on a serial port or over TCP, that never blocks the loop."""

import asyncio
import contextlib
import errno
import os
import socket
import struct
import termios
from collections.abc import AsyncIterator

import serial

from tracker.errors import InputError
from tracker.runtime.waiting import wait_at_most
from tracker.settings.address import host_and_port

CONNECT_S = 2.0
_MOST_BYTES = 4096
_BITS_PER_BYTE = 10  # with the start and the stop bit


def drop_unsent_at_close(line: socket.socket) -> None:
    """Keep the kernel from delivering goals after the close, when a network that was down comes back."""
    with contextlib.suppress(OSError):  # it is closed already
        line.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


class Port:
    """An open line. `received` holds what has come since the last `send`, and `byte_s` is its pace."""

    def __init__(self, descriptor: int, byte_s: float) -> None:
        self.received, self.byte_s = b"", byte_s
        self._descriptor = descriptor
        self._news = asyncio.Event()
        self._failure: OSError | None = None

    def on_readable(self) -> None:
        try:
            data = os.read(self._descriptor, _MOST_BYTES)
            if not data:
                raise ConnectionError("the line was closed")
        except BlockingIOError:
            return
        except OSError as error:
            self._failure = error
            asyncio.get_running_loop().remove_reader(self._descriptor)
        else:
            self.received = (self.received + data)[-_MOST_BYTES:]
        self._news.set()

    def send(self, request: bytes) -> None:
        """Drop what has come, which can only be stale, and write a request. Raises OSError."""
        if self._failure:
            raise self._failure
        self.received = b""
        if os.write(self._descriptor, request) < len(request):
            raise ConnectionError("the line takes no more")

    async def wait(self, patience_s: float) -> None:
        """Wait until more has come, for this long at most. Raises OSError."""
        self._news.clear()
        if not self._failure:
            await wait_at_most(self._news, patience_s)
        if self._failure:
            raise self._failure


class Device:
    """The place of a controller, from `bridge.device`: the path of a serial port, or HOST:PORT."""

    def __init__(self, text: str, baud: int) -> None:
        self._text, self._baud = text, baud
        self._address: tuple[str, int] | None = None
        if "/" not in text:
            try:
                self._address = host_and_port(text, 0)
            except InputError:
                raise InputError("bridge.device must be a path such as /dev/ttyUSB0, or HOST:PORT.") from None
        elif "://" in text:
            raise InputError(
                "bridge.device takes HOST:PORT without a scheme, or a path such as /dev/ttyUSB0."
            )

    @contextlib.asynccontextmanager
    async def open(self) -> AsyncIterator[Port]:
        """Open the line for the length of a block. A serial port is locked against other programs."""
        loop = asyncio.get_running_loop()
        async with contextlib.AsyncExitStack() as stack:
            if self._address:
                descriptor, byte_s = stack.enter_context(await self._connect(*self._address)).fileno(), 0.0
            else:
                line = await asyncio.to_thread(self._open_serial)
                descriptor, byte_s = stack.enter_context(line).fileno(), _BITS_PER_BYTE / self._baud
            port = Port(descriptor, byte_s)
            loop.add_reader(descriptor, port.on_readable)
            stack.callback(loop.remove_reader, descriptor)
            yield port

    def _open_serial(self) -> serial.Serial:
        try:
            return serial.Serial(self._text, self._baud, exclusive=True)
        except termios.error as error:  # not an OSError, though it comes when an adapter is pulled out
            raise OSError(*error.args) from None
        except ValueError as error:
            raise InputError(f"bridge.baud: {self._text} cannot use {self._baud}: {error}") from None

    async def _connect(self, host: str, port: int) -> socket.socket:
        line = await asyncio.to_thread(socket.create_connection, (host, port), CONNECT_S)
        line.setblocking(False)
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        drop_unsent_at_close(line)
        return line

    def explain(self, error: OSError) -> str:
        """Return the cause of a failure of this line, and its cure."""
        why = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error) or "no answer"
        if self._address:
            cure = (
                "Check the controller's power and network, that nothing else is connected, and bridge.device."
            )
        elif error.errno == errno.EAGAIN:
            why, cure = "another program holds it", "Stop the other bridge, or whatever else uses the port."
        elif error.errno in (errno.EACCES, errno.EPERM, errno.ENOENT):
            cure = (
                "Plug the adapter in, or correct bridge.device. The user needs the group dialout, and "
                "tracker-bridge@ needs deploy/install.sh --station NAME --serial."
            )
        else:
            cure = "Check the adapter, the cable and the controller's power, and that it has bridge.baud."
        return f"{self._text}: {why}. {cure}"
