"""Recording one contact: its folder, its recorder, and the program that runs afterwards."""

import asyncio
import errno
import itertools
import time
from collections.abc import Callable
from pathlib import Path

import structlog
from msgspec.structs import replace

from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc
from tracker.errors import InputError
from tracker.protocol.alarms import AlarmCode
from tracker.protocol.receiver import Recording
from tracker.receiver.contacts import AnnouncedContact
from tracker.receiver.faults import Faults
from tracker.receiver.placeholders import contact_values, fill_command, fill_folder
from tracker.receiver.programs import Program, ending_in_words
from tracker.runtime.waiting import wait_at_most
from tracker.settings.settings import Settings

_POLL_S = 0.1
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0
_HEALTHY_S = 3.0  # a recorder that is started again counts as running once it has lasted this long
_NEARLY_OVER_NS = 2 * SECOND_NS  # a recorder that was told the duration may end this early
_FAULT_SHOWN_S = 120.0
_AFTER_NICENESS = 10
_MOST_LISTED_FOLDERS = 20


class ContactRecording:
    """The recording of one contact. `result` says how it has gone so far.

    A recorder that is started again gets a new folder if the last one holds anything, since it would
    probably overwrite what it wrote before.
    """

    def __init__(self, contact: AnnouncedContact, settings: Settings, faults: Faults, owner: str) -> None:
        self.contact, self._settings, self._faults, self._owner = contact, settings, faults, owner
        self._log = structlog.get_logger(target=contact.message.satellite)
        self._folders: list[Path] = []
        self._unprocessed: list[Path] = []
        self._result = Recording(contact.message.satellite, "", "", None, None, 0)
        self.is_failing = False

    @property
    def result(self) -> Recording:
        *earlier, last = [str(folder) for folder in self._folders[-_MOST_LISTED_FOLDERS:]] or [""]
        start, stop = format_utc(self.contact.start_tai_ns), format_utc(self.contact.stop_tai_ns)
        return replace(self._result, start=start, stop=stop, folder=last or None, earlier_folders=earlier)

    async def record(self, now_tai_ns: Callable[[], int], ending: asyncio.Event) -> None:
        """Keep the recorder running until `ending` is set, and then end it."""
        retry_s = _FIRST_RETRY_S
        while not ending.is_set():
            began_s = time.monotonic()
            try:
                failure = await self._run_recorder(now_tai_ns, ending)
            except InputError as error:
                failure = str(error)
            except OSError as error:
                failure = _explained(error)
                if error.errno in (errno.ENOSPC, errno.EDQUOT):
                    self._faults.set("write", AlarmCode.DISK_FULL, failure, _FAULT_SHOWN_S)
            if failure is None:
                await ending.wait()
                break
            self._fail("recorder", failure)
            self.is_failing = True
            if time.monotonic() - began_s > _LONGEST_RETRY_S:
                retry_s = _FIRST_RETRY_S
            await wait_at_most(ending, retry_s)
            retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
        self.is_failing = False

    def take_folders(self) -> list[Path]:
        """The folders that `process` has yet to be given."""
        folders, self._unprocessed = self._unprocessed, []
        return folders if self._settings.receiver.after else []

    async def process(self, folder: Path, closing: asyncio.Event) -> None:
        """Run `receiver.after` on one folder, until it ends, runs out of time or `closing` is set."""
        settings, section = self._settings, self._settings.receiver
        if closing.is_set():
            self._fail("processing", f"The service was stopped before receiver.after could run on {folder}.")
            return
        values = contact_values(self.contact, settings, self.contact.start_tai_ns) | {"folder": str(folder)}
        try:
            arguments = fill_command(section.after, values, settings)
            program = await Program.start(arguments, folder, f"{self._owner}-after", _AFTER_NICENESS)
        except (InputError, OSError) as error:
            self._fail("processing", _explained(error) if isinstance(error, OSError) else str(error))
            return
        deadline_s = time.monotonic() + section.after_timeout_s
        try:
            while program.exit_status is None and not closing.is_set() and time.monotonic() < deadline_s:
                await wait_at_most(closing, _POLL_S)
        finally:
            was_cut_short = program.exit_status is None
            status = await program.end(section.stop_timeout_s)
        self._result = replace(self._result, after_exit_status=self._result.after_exit_status or status)
        self._log.info("processed", folder=str(folder), exit_status=status)
        if was_cut_short:
            why = "the service was stopped" if closing.is_set() else "it ran past receiver.after_timeout_s"
            self._fail("processing", f"receiver.after was ended on {folder}, because {why}.")
        elif status:
            self._fail("processing", f"On {folder}, receiver.after {_how_it_ended(program)}")

    async def _run_recorder(self, now_tai_ns: Callable[[], int], ending: asyncio.Event) -> str | None:
        """Run the recorder once. Returns what went wrong, if it ended before its time."""
        settings, section = self._settings, self._settings.receiver
        values = contact_values(self.contact, settings, now_tai_ns())
        folder = await asyncio.to_thread(self._empty_folder, fill_folder(values, settings))
        program = None
        if section.command:
            arguments = fill_command(section.command, values | {"folder": str(folder)}, settings)
            program = await Program.start(arguments, folder, self._owner)
        if folder not in self._unprocessed:
            self._unprocessed.append(folder)
        if program is None:
            return None
        self._result = replace(self._result, starts=self._result.starts + 1, exit_status=None)
        self._log.info("recorder started", program=section.command[0], folder=str(folder))
        healthy_s = time.monotonic() + _HEALTHY_S
        try:
            while program.exit_status is None and not ending.is_set():
                self.is_failing &= time.monotonic() < healthy_s
                await wait_at_most(ending, _POLL_S)
        finally:
            is_early = not ending.is_set() and now_tai_ns() < self.contact.stop_tai_ns - _NEARLY_OVER_NS
            self.is_failing |= is_early
            status = await program.end(section.stop_timeout_s)
            self._result = replace(self._result, exit_status=status)
            self._log.info("recorder ended", folder=str(folder), exit_status=status)
        name = self.contact.message.satellite
        return f"During {name}, the recorder {_how_it_ended(program)}" if is_early else None

    def _empty_folder(self, wanted: Path) -> Path:
        """Make the folder, or `NAME-2` and so on if it holds files already."""
        for number in itertools.count(1):
            folder = wanted if number == 1 else wanted.with_name(f"{wanted.name}-{number}")
            folder.mkdir(parents=True, exist_ok=True)
            if not any(folder.iterdir()):
                break
        if folder not in self._folders:
            self._folders.append(folder)
        return folder

    def _fail(self, part: str, message: str) -> None:
        self._faults.set(part, AlarmCode.RECORDER_FAILED, message, _FAULT_SHOWN_S)
        self._result = replace(self._result, error=message)


def _explained(error: OSError) -> str:
    cure = " Give a script its #! line." if error.errno == errno.ENOEXEC else ""
    return f"Cannot use {error.filename}: {error.strerror}.{cure}"


def _how_it_ended(program: Program) -> str:
    said = f" Its last line was: {line}" if (line := program.output.last_line) else ""
    return f"{ending_in_words(program.exit_status)}.{said}"
