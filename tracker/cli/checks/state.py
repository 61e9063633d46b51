"""Checks the state folder."""

import os
from collections.abc import Iterator

from tracker.cli.checks.finding import Finding
from tracker.control.saved import STOP_FILE
from tracker.protocol.alarms import CURES, AlarmCode
from tracker.settings.settings import Settings
from tracker.storage import is_writable_folder, nearest_existing


def check_state(settings: Settings) -> Iterator[Finding]:
    """Say whether the folder can be written, and whether it holds a stop."""
    folder = settings.state_dir
    if is_writable_folder(nearest_existing(folder)):
        yield Finding("ok", "state", str(folder))
    else:
        cure = "Run this as the daemon's user, or change station.state_dir."
        yield Finding("FAIL", "state", f"{folder} cannot be written. {cure}")
    if os.path.lexists(folder / STOP_FILE):
        yield Finding("warn", "state", f"A stop is in force. {CURES[AlarmCode.STOPPED]}")
