"""Parses a server's address: `HOST`, `HOST:PORT` or `[IPV6]:PORT`."""

import re

from tracker.errors import InputError

_HOST_PORT = re.compile(
    r"(?:\[([\w:.%]+)\]|([\w.-]+))(?::([0-9]{1,5}))?|([0-9a-f]*:[0-9a-f]*:[\w:.%]*)", re.I
)


def host_and_port(text: str, default_port: int) -> tuple[str, int]:
    """Return the host, in lower case, and the port; or raise InputError.

    The error does not quote `text`, in which someone may have put a password.
    """
    if match := _HOST_PORT.fullmatch(text.strip()):
        host, port = match[1] or match[2] or match[4], int(match[3] or default_port)
        try:
            host.encode("idna")  # as the resolver will
        except UnicodeError:
            port = 0
        if 0 < port < 65536:
            return host.lower(), port
    raise InputError("not an address. Write HOST or HOST:PORT, with a port from 1 to 65535.")
