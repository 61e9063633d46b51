"""One connection to the broker. It is used once, because a reused client would replay old messages.

This is the only module that reaches inside aiomqtt. It does so for three things that aiomqtt's interface
lacks: publishing without a task, noticing a broker that has frozen, and dropping a connection together with
its backlog.

The private parts that it needs are aiomqtt's `_client`, `_client_connect`, `_connected` and `_disconnected`,
and paho's `_sock_close`. All else goes through paho's public methods and callbacks. pyproject.toml bounds
both versions, and tests/mqtt/test_connection.py fails if one of these parts goes.
"""

import asyncio
import contextlib
import math
import socket
import ssl
import struct
from collections.abc import Callable, Collection, Sequence
from typing import Any

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from tracker.errors import TrackerError
from tracker.mqtt.credentials import BrokerLogin
from tracker.runtime.waiting import wait_at_most

OnMessage = Callable[[str, bytes, bool], object]

_TCP_TIMEOUT_S = 2.0  # short, so that the kernel's back-off cannot delay a returning broker
_ANSWER_TIMEOUT_S = 6.0
_KEEPALIVE_S = 5  # the broker sends our will after one and a half of these
_BEAT_S = 0.5
_DOUBTED_BEATS = 3  # from here on, what would only arrive stale is not sent
_LOST_BEATS = 4
_MAX_WAITING = 1000
# Every broker acknowledges an unsubscription, whatever the account's rights. That makes it our echo.
_ECHO_TOPIC = "tracker/echo"


class BrokerRefused(TrackerError):
    """The broker is reachable, but our credentials or its certificate are at fault."""


class Connection(aiomqtt.Client):
    """A connection with a heartbeat. Call `open`, then await `watch`, and always call `close`."""

    def __init__(
        self, login: BrokerLogin, client_id: str, on_message: OnMessage, will: tuple[str, bytes | str] | None
    ) -> None:
        super().__init__(
            login.host,
            login.port,
            username=login.username,
            password=login.password,
            tls_context=login.tls,
            identifier=client_id,
            will=aiomqtt.Will(*will, qos=1, retain=True) if will else None,
            keepalive=_KEEPALIVE_S,
            timeout=math.inf,  # its own time-outs can swallow a cancellation
            max_inflight_messages=0,
            max_queued_outgoing_messages=_MAX_WAITING,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._event_loop = asyncio.get_running_loop()
        paho = self._client
        paho.connect_timeout = _TCP_TIMEOUT_S
        paho.disable_logger()
        paho.on_publish = None
        paho.on_message = self._on_paho_message
        paho.on_subscribe = self._on_paho_acknowledgement
        paho.on_unsubscribe = self._on_paho_acknowledgement
        # aiomqtt's callbacks add the socket to the event loop and remove it. Ours wrap them.
        assert paho.on_socket_open and paho.on_socket_close
        self._register_socket, self._unregister_socket = paho.on_socket_open, paho.on_socket_close
        paho.on_socket_open = self._on_paho_socket_open
        paho.on_socket_close = self._on_paho_socket_close
        self._login, self._deliver = login, on_message
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._closed = asyncio.Event()
        self._silent_beats = 0
        self._unsent = 0
        self._in_thread = False

    async def open(self, topics: Sequence[str], optional: Collection[str] = ()) -> None:
        """Connect and subscribe, or raise a TrackerError that names the cure. `optional` may be refused."""
        self._in_thread = True
        try:
            async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                await self.__aenter__()
                # Without this callback paho writes at once, not two turns of the loop later.
                self._client.on_socket_register_write = None
                if topics:
                    await self._subscribe(topics, optional)
        except (aiomqtt.MqttError, OSError) as error:
            raise _explain(error, self._login) from None

    async def watch(self) -> None:
        """Send heartbeats, and raise TrackerError when the connection is lost.

        Unanswered heartbeats are counted, not timed, so a stall of this process does not look like a dead
        broker.
        """
        while not self._closed.is_set():
            if self._silent_beats >= _LOST_BEATS or self._unsent > _MAX_WAITING:
                raise TrackerError(f"The broker at {self._login} has stopped answering. Check its host.")
            self._client.unsubscribe(_ECHO_TOPIC)
            self._write_later()
            self._silent_beats += 1
            await wait_at_most(self._closed, _BEAT_S)
        raise TrackerError(f"The broker at {self._login} closed the connection. Its log says why.")

    def send(self, topic: str, payload: bytes | str, retain: bool, qos: int) -> None:
        """Publish without blocking.

        The message is dropped if the backlog is full. One at QoS 0 that is not retained is also dropped while
        the broker misses heartbeats, since it would arrive stale.
        """
        perishable = not (retain or qos)
        if self._unsent > _MAX_WAITING or (perishable and self._silent_beats >= _DOUBTED_BEATS):
            return
        if not self._closed.is_set():
            self._client.publish(topic, payload, qos, retain)
            self._write_later()

    async def echo(self) -> None:
        """Return when the broker has read everything sent so far."""
        await self._answer(self._client.unsubscribe(_ECHO_TOPIC)[1])

    def close(self, *, cleanly: bool) -> None:
        """Close the socket. Unless `cleanly` is set, the broker sends our will and the backlog is dropped."""
        sock = self._client.socket()
        if cleanly and self._client.is_connected():
            # Closing with unread data would reset the connection, and might overtake the DISCONNECT.
            with contextlib.suppress(OSError):
                for _ in range(100):
                    if not (sock and sock.recv(1 << 16)):
                        break
            self._client.disconnect()
        elif isinstance(sock, socket.socket):
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._closed.set()
        if not self._in_thread:
            self._client._sock_close()
        for future in (self._connected, self._disconnected):
            if future.done() and not future.cancelled():
                future.exception()  # or asyncio logs that nobody looked

    def _client_connect(self) -> None:
        """Connect, in aiomqtt's executor thread, and tell the loop when that thread is done.

        The thread queues the socket's registration on the loop, so the socket must not be closed before then.
        """
        try:
            super()._client_connect()
        finally:
            self._event_loop.call_soon_threadsafe(self._leave_thread)

    def _leave_thread(self) -> None:
        self._in_thread = False
        if self._closed.is_set():
            self._client._sock_close()

    async def _subscribe(self, topics: Sequence[str], optional: Collection[str]) -> None:
        codes = await self._answer(self._client.subscribe([(topic, 0) for topic in topics])[1])
        for topic, code in zip(topics, codes, strict=False):
            if code.is_failure and topic not in optional:
                raise BrokerRefused(
                    f"The broker at {self._login} will not let us read {topic}. Mend its access list."
                )

    async def _answer(self, message_id: int | None) -> Any:
        """Wait for the broker to acknowledge a subscription or an unsubscription."""
        if message_id is None or self._closed.is_set():
            raise ConnectionResetError
        self._write_later()
        self._answers[message_id] = self._event_loop.create_future()
        try:
            return await self._answers[message_id]
        finally:
            self._answers.pop(message_id, None)

    def _write_later(self) -> None:
        """Have the loop write whatever the socket would not take at once."""
        if self._client.want_write() and (sock := self._client.socket()):
            self._unsent += 1
            self._event_loop.add_writer(sock.fileno(), self._write, sock.fileno())

    def _write(self, descriptor: int) -> None:
        self._client.loop_write()
        if self._client.socket() and not self._client.want_write():
            self._unsent = 0
            self._event_loop.remove_writer(descriptor)

    def _on_paho_message(self, client: Any, userdata: Any, message: Any) -> None:
        self._silent_beats = 0
        with contextlib.suppress(UnicodeDecodeError):
            self._deliver(message.topic, bytes(message.payload), bool(message.retain))

    def _on_paho_acknowledgement(
        self, client: Any, userdata: Any, mid: int, reason_codes: Any, properties: Any = None
    ) -> None:
        self._silent_beats = 0
        if (answer := self._answers.get(mid)) and not answer.done():
            answer.set_result(reason_codes)

    def _on_paho_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        if self._closed.is_set():  # given up while a thread was still connecting
            sock.close()
            raise ConnectionAbortedError
        self._register_socket(client, userdata, sock)

    def _on_paho_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        if sock.fileno() >= 0 and not self._event_loop.is_closed():
            self._event_loop.remove_writer(sock.fileno())
            self._unregister_socket(client, userdata, sock)
            self._event_loop.call_soon_threadsafe(self._wake_waiters)

    def _wake_waiters(self) -> None:
        waiters = list(self._answers.values())
        if not self._closed.is_set():  # after `close`, nobody waits for the connection
            waiters.append(self._connected)
        self._closed.set()
        for waiter in waiters:
            if not waiter.done():
                waiter.set_exception(ConnectionResetError())


def _explain(error: Exception, login: BrokerLogin) -> TrackerError:
    """Turn a failure to connect into an error that names the cure."""
    broker = f"The broker at {login}"
    cause = error.__context__ if type(error) is aiomqtt.MqttError else error
    if isinstance(error, MqttConnectError):
        who = f"the account {login.username!r}" if login.username else "a client without an account"
        return BrokerRefused(
            f"{broker} refused {who} ({error.rc}). Check mqtt.username and mqtt.password_file."
        )
    if isinstance(cause, ssl.SSLCertVerificationError):
        return BrokerRefused(
            f"{broker} has a certificate that cannot be trusted: {cause.verify_message.rstrip('.')}. "
            "Set mqtt.ca_file to its authority's certificate, and use a host name that it was issued for."
        )
    if isinstance(cause, ssl.SSLError | ConnectionResetError | BrokenPipeError):
        if login.tls:
            cure = "Check that this port speaks TLS, and whether it needs mqtt.cert_file and mqtt.key_file."
        else:
            cure = "If this port speaks TLS, start mqtt.url with mqtts://."
        return BrokerRefused(f"{broker} hung up on us. {cure}")
    if isinstance(cause, TimeoutError):
        return TrackerError(f"{broker} does not answer. Check its host, the firewall and mqtt.url.")
    why = getattr(cause, "strerror", None) or error
    return TrackerError(f"{broker} cannot be reached: {why}. Start it, or correct mqtt.url.")
