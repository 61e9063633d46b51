"""Priorities for lines in the journal. systemd takes the prefix off, and `journalctl -p` selects by it."""

import os

_PRIORITIES = {"critical": 2, "error": 3, "warning": 4, "info": 6, "debug": 7}  # as in syslog(3)


def priority_prefix(level: str) -> str:
    """Return the start of a line of this level: its priority if stderr is the journal, and else nothing."""
    try:
        stream = os.fstat(2)
    except OSError:
        return ""
    # A child process inherits the variable even if its output goes elsewhere, so the stream is compared.
    if os.environ.get("JOURNAL_STREAM") != f"{stream.st_dev}:{stream.st_ino}":
        return ""
    return f"<{_PRIORITIES[level]}>"
