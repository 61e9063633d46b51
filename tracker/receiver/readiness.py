"""What would keep the next contact from being recorded: a missing program, or no room for its folder."""

import os
import shutil

from tracker.protocol.alarms import AlarmCode
from tracker.receiver.placeholders import program_path, recordings_root
from tracker.settings.settings import Settings
from tracker.storage import is_writable_folder, nearest_existing


def obstacles(settings: Settings) -> dict[str, tuple[AlarmCode, str | None]]:
    """The alarm code of each part, with its message or None if the part is ready. It may block on a disk."""
    section = settings.receiver
    found: dict[str, tuple[AlarmCode, str | None]] = {
        "command": (AlarmCode.RECORDER_FAILED, _missing_program("command", section.command, settings)),
        "after": (AlarmCode.RECORDER_FAILED, _missing_program("after", section.after, settings)),
        "folder": (AlarmCode.RECORDER_FAILED, None),
        "space": (AlarmCode.DISK_FULL, None),
    }
    if not (section.command or section.after):
        return found
    root = recordings_root(settings)
    nearest = nearest_existing(root)
    if not is_writable_folder(nearest):
        cure = "Give the receiver's user access, or change receiver.folder."
        found["folder"] = AlarmCode.RECORDER_FAILED, f"No recording can be made in {nearest}. {cure}"
        return found
    try:
        free_mb = shutil.disk_usage(nearest).free / 1e6
    except OSError as error:
        found["folder"] = AlarmCode.RECORDER_FAILED, f"Cannot read {nearest}: {error.strerror}."
        return found
    if free_mb < section.min_free_mb:
        limit = f"receiver.min_free_mb is {section.min_free_mb:,.0f}"
        found["space"] = AlarmCode.DISK_FULL, f"The disk of {root} has {free_mb:,.0f} MB free, and {limit}."
    return found


def _missing_program(key: str, words: tuple[str, ...], settings: Settings) -> str | None:
    if not words or shutil.which(program := program_path(words[0], settings)):
        return None
    if "/" in program and os.path.lexists(program):
        return (
            f"{program}, of receiver.{key}, is not executable. Use chmod +x, or name its interpreter first."
        )
    return f"The program {program}, of receiver.{key}, is not found. Install it, or give its whole path."
