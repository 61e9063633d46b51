"""The dashboard's web server.

A page asks twice a second for what is new. Nothing is queued for it, so a slow page only updates less often.
"""

import asyncio
import ipaddress
import logging
import os
import secrets
import time
from collections.abc import Callable
from importlib.resources import files

import msgspec
from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from tracker.dashboard import metrics, view
from tracker.dashboard.board import TOPICS, Board
from tracker.errors import TrackerError
from tracker.mqtt.access_list import NEWER_LEAVES
from tracker.mqtt.client import MqttClient, unique_id
from tracker.protocol.codec import encode
from tracker.protocol.messages import topic
from tracker.settings.sections import MqttSection

_OVERVIEW_S = 0.25  # all pages share one for this long
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    # Trusted types make the browser refuse to turn any text into markup.
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none';"
    " require-trusted-types-for 'script'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


async def serve(
    mqtt: MqttSection,
    host: str,
    port: int,
    on_ready: Callable[[str], object],
    on_broker: Callable[[bool, str], object] = lambda *_: None,
) -> None:
    """Serve until cancelled. Port 0 takes any free one; `on_ready` gets the page's address."""
    board = Board()

    def on_state(connected: bool, reason: str) -> None:
        board.set_connected(connected, reason, time.monotonic())
        on_broker(connected, reason)

    client = MqttClient(
        mqtt,
        unique_id("dashboard"),
        TOPICS,
        lambda topic, payload, retained: board.on_message(topic, payload, retained, time.monotonic()),
        on_state,
        optional_topics=[topic("+", leaf) for leaf in NEWER_LEAVES],
    )
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    runner = web.AppRunner(application(board, _is_loopback(host)), access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise TrackerError(
                f"Cannot listen on {host}:{port}: {cause}. Choose a free port, and an address of this host."
            ) from None
        on_ready(_address(*runner.addresses[0][:2]))
        await client.run()
    finally:
        await asyncio.shield(runner.cleanup())


def application(board: Board, local_only: bool) -> web.Application:
    """Return the web application: the page's files, `/state` and `/metrics`.

    With `local_only`, a request whose Host header is not a loopback name is refused.
    """
    static = {entry.name: entry.read_bytes() for entry in (files(__package__) / "static").iterdir()}
    run = secrets.token_hex(4)  # versions mean nothing to the next run of the server
    shared: tuple[float, bytes] = (-_OVERVIEW_S, b"")

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        # Otherwise any web site could read a loopback page, by pointing its own name at 127.0.0.1.
        name = request.host if request.host.endswith("]") else request.host.rsplit(":", 1)[0]
        if local_only and not _is_loopback(name.strip("[]")):
            raise web.HTTPForbidden(text="Open this page as localhost. A proxy must send Host: localhost.")
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    async def file(request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in static:
            raise web.HTTPNotFound
        return web.Response(body=static[name], content_type=_TYPES.get(name.split(".")[-1]), charset="utf-8")

    async def state(request: web.Request) -> web.Response:
        nonlocal shared
        now_s = time.monotonic()
        if now_s - shared[0] >= _OVERVIEW_S:
            shared = (now_s, view.overview(board, now_s))
        their_run, _, version = request.query.get("since", "")[:30].partition("-")
        since = int(version) if their_run == run and version.isdecimal() else 0
        changes = view.update(board, request.query.get("station", ""), since, now_s)
        changes |= {"cursor": f"{run}-{board.version}", "stations": msgspec.Raw(shared[1])}
        return web.Response(body=encode(changes), content_type="application/json")

    async def scrape(_: web.Request) -> web.Response:
        kind = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=metrics.exposition(board, time.monotonic()), headers=kind)

    app = web.Application(middlewares=[guard])
    routes = {"/": file, "/state": state, "/metrics": scrape, "/{name}": file}
    app.add_routes(web.get(path, handler) for path, handler in routes.items())
    return app


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Filter out the log record of a garbled request, which has had its answer and needs no traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _address(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
