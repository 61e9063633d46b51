"""The demo's own broker and time server, on loopback."""

import asyncio
import contextlib
import logging
import socket
import time
from collections.abc import AsyncIterator
from typing import Any

import ntplib

from tracker.errors import TrackerError

HOST = "127.0.0.1"
TIME_SERVER_AHEAD_S = 0.25  # so that the daemon has something to find


@contextlib.asynccontextmanager
async def embedded_broker() -> AsyncIterator[int]:
    """Run an MQTT broker on a free port for the length of the block, and yield that port."""
    try:
        from amqtt.broker import Broker
    except ImportError:
        raise TrackerError(
            "The demo needs its broker. Install tracker with its demo extra, or: pip install 'amqtt==0.12.*'"
        ) from None
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        port = probe.getsockname()[1]
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield port
    finally:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(0.5):
                await broker.shutdown()


class _TimeServer(asyncio.DatagramProtocol):
    """An NTP server that answers with the host's time plus `TIME_SERVER_AHEAD_S`."""

    def connection_made(self, transport: Any) -> None:
        self._transport = transport

    def datagram_received(self, request: bytes, address: Any) -> None:
        now_s = ntplib.system_to_ntp_time(time.time() + TIME_SERVER_AHEAD_S)
        packet = ntplib.NTPPacket(version=4, mode=4, tx_timestamp=now_s)
        packet.stratum, packet.precision, packet.recv_timestamp, packet.ref_timestamp = 2, -20, now_s, now_s
        reply = packet.to_data()
        self._transport.sendto(reply[:24] + request[40:48] + reply[32:], address)


@contextlib.asynccontextmanager
async def time_server() -> AsyncIterator[int]:
    """Run an NTP server on a free port for the length of the block, and yield that port."""
    transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
        _TimeServer, local_addr=(HOST, 0)
    )
    try:
        yield transport.get_extra_info("sockname")[1]
    finally:
        transport.close()
