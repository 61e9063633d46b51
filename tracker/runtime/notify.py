"""systemd's notify protocol, sd_notify(3). Outside systemd it does nothing."""

import contextlib
import os
import socket
import time


def notify(text: str) -> None:
    """Send lines such as `READY=1` or `WATCHDOG=1`. Never blocks and never fails."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address.startswith(("/", "@")):
        if address.startswith("@"):  # an abstract socket
            address = "\0" + address[1:]
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(text.encode(errors="replace"), address)


def watchdog_period_s() -> float | None:
    """Return how often to send `WATCHDOG=1`, a third of systemd's time-out; None without a watchdog."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    if ours and microseconds.isdecimal() and int(microseconds):
        return int(microseconds) / 3e6
    return None


class Watchdog:
    """Feeds systemd's watchdog from a loop that turns more often than the watchdog needs."""

    def __init__(self) -> None:
        self._period_s, self._fed_s = watchdog_period_s(), 0.0

    def feed(self) -> None:
        """Send `WATCHDOG=1` if it is due."""
        if self._period_s and time.monotonic() - self._fed_s >= self._period_s:
            self._fed_s = time.monotonic()
            notify("WATCHDOG=1")
