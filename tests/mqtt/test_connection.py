"""The private parts of aiomqtt and paho that `Connection` needs are still there, and do the same."""

import asyncio
import socket
import threading

import aiomqtt
import paho.mqtt.client

from tracker.mqtt.connection import Connection


async def test_aiomqtt_has_its_paho_client_and_its_two_futures():
    client = aiomqtt.Client("127.0.0.1")
    assert isinstance(client._client, paho.mqtt.client.Client)
    assert isinstance(client._connected, asyncio.Future)
    assert isinstance(client._disconnected, asyncio.Future)


async def test_aiomqtt_connects_through_client_connect_in_a_thread(broker):
    threads = []

    class Recording(aiomqtt.Client):
        def _client_connect(self):
            threads.append(threading.current_thread())
            super()._client_connect()

    async with Recording("127.0.0.1", broker.port):
        assert len(threads) == 1 and threads[0] is not threading.current_thread()


def test_sock_close_closes_the_socket_and_calls_back(broker):
    client, closed = paho.mqtt.client.Client(paho.mqtt.client.CallbackAPIVersion.VERSION2), []
    client.on_socket_close = lambda _client, _userdata, sock: closed.append(sock)
    client.connect("127.0.0.1", broker.port)
    sock = client.socket()
    assert isinstance(sock, socket.socket)
    client._sock_close()
    assert (closed, sock.fileno(), client.socket()) == ([sock], -1, None)


def test_only_one_private_method_is_overridden():
    overridden = {name for name in vars(Connection) if name in vars(aiomqtt.Client)}
    assert {name for name in overridden if not name.startswith("__")} == {"_client_connect"}
