"""Logging to stderr, as JSON lines or as readable text on a terminal.

A thread does the writing. If the reader stalls, lines are dropped, so that the pointing loop never waits.
"""

import atexit
import contextlib
import functools
import logging
import os
import queue
import threading
import warnings
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

from tracker.runtime.journal import priority_prefix
from tracker.text.safe import printable

_MOST_WAITING = 2000
_MOST_CHARACTERS = 4000
_FLUSH_TIMEOUT_S = 1.0


class _Writer:
    """A structlog logger that writes from a thread."""

    def __init__(self) -> None:
        self._lines: queue.Queue[str | threading.Event] = queue.Queue(_MOST_WAITING)
        self._dropped = 0
        threading.Thread(target=self._write, name="log", daemon=True).start()
        atexit.register(self.flush)

    def msg(self, line: str) -> None:
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self._dropped += 1

    debug = info = warning = error = critical = msg

    def flush(self) -> None:
        written = threading.Event()
        with contextlib.suppress(queue.Full):
            self._lines.put(written, timeout=_FLUSH_TIMEOUT_S)
            written.wait(_FLUSH_TIMEOUT_S)

    def _write(self) -> None:
        while True:
            line = self._lines.get()
            if isinstance(line, threading.Event):
                line.set()
                continue
            # Not through sys.stderr: a thread stuck while holding its lock would hang the exit.
            rest = f"{line}\n".encode(errors="backslashreplace")
            with contextlib.suppress(OSError):
                while rest:
                    rest = rest[os.write(2, rest) :]
            if self._dropped and self._lines.empty():
                dropped, self._dropped = self._dropped, 0
                structlog.get_logger().warning("log lines dropped", count=dropped)


class _Forward(logging.Handler):
    """Forwards to structlog what libraries, asyncio among them, log through the standard module."""

    def emit(self, record: logging.LogRecord) -> None:
        log = structlog.get_logger(source=record.name)
        write = log.error if record.levelno >= logging.ERROR else log.warning
        write(record.getMessage(), exc_info=record.exc_info)


def _sanitise(_: Any, __: str, event: EventDict) -> EventDict:
    """Shorten and escape an event's text, so that outside text cannot drive a terminal or fill a disk."""
    sanitised = dict(event)
    for key, value in event.items():
        if isinstance(value, str) and key != "exception":
            sanitised[key] = printable(value[:_MOST_CHARACTERS])
    return sanitised


def _for_journal(logger: Any, method: str, event: EventDict) -> str:
    return f"{priority_prefix(event['level'])}{_as_json(logger, method, event)!s}"


_as_json = structlog.processors.JSONRenderer()
_writer = functools.cache(_Writer)


def configure_logs() -> None:
    """Send `structlog.get_logger()`, `logging` and `warnings` to the same log from now on."""
    render: Processor = _for_journal if priority_prefix("info") else _as_json
    if os.isatty(2):
        render = structlog.dev.ConsoleRenderer(
            colors=not os.environ.get("NO_COLOR"),
            sort_keys=False,
            exception_formatter=structlog.dev.plain_traceback,
        )
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            structlog.processors.format_exc_info,
            _sanitise,
            render,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
        logger_factory=lambda *_: _writer(),
    )
    logging.basicConfig(handlers=[_Forward()], level=logging.WARNING, force=True)
    warnings.showwarning = lambda message, *_, **__: structlog.get_logger().warning(str(message))


def flush_logs() -> None:
    """Wait until every line is written, for two seconds at most. This also happens at exit."""
    _writer().flush()


def log_broker(connected: bool, reason: str) -> None:
    """Log that the broker was connected or lost. This is an `on_state` callback for `MqttClient`."""
    if connected:
        structlog.get_logger().info("broker connected")
    else:
        structlog.get_logger().warning("broker lost", message=reason)
