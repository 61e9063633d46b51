"""The recorder's place in time: one recording at once, and the processing that goes on behind it."""

import asyncio
from collections import deque
from collections.abc import Callable
from pathlib import Path

from tracker.protocol.receiver import Recording
from tracker.receiver.contacts import AnnouncedContact
from tracker.receiver.faults import Faults
from tracker.receiver.recording import ContactRecording
from tracker.settings.settings import Settings

_KEPT_RECORDINGS = 10
_MOST_PROCESSING = 4


class Recorder:
    """Starts and ends recordings to match the contact that is due.

    A recording begins only when the one before has ended, since both need the same radio.
    """

    def __init__(self, faults: Faults, owner: str) -> None:
        self._faults, self._owner = faults, owner
        self._recordings: deque[ContactRecording] = deque(maxlen=_KEPT_RECORDINGS)  # the newest first
        self._task: asyncio.Task[None] | None = None
        self._processing: set[asyncio.Task[None]] = set()
        self._slots = asyncio.Semaphore(_MOST_PROCESSING)
        self._ending, self._closing = asyncio.Event(), asyncio.Event()

    @property
    def is_recording(self) -> bool:
        return self._task is not None

    @property
    def is_failing(self) -> bool:
        """Whether the recorder should be running, and is not."""
        return self.is_recording and self._recordings[0].is_failing

    @property
    def results(self) -> list[Recording]:
        """The last few recordings, the newest first."""
        return [recording.result for recording in self._recordings]

    def update(self, due: AnnouncedContact | None, settings: Settings, now_tai_ns: Callable[[], int]) -> None:
        """Record this contact, or none. New settings take effect with the next recording."""
        for task in [task for task in self._processing if task.done()]:
            self._processing.remove(task)
            task.result()
        if self._task and self._task.done():
            self._task.result()
            self._task = None
        is_same = bool(due and self._recordings and self._recordings[0].contact.same_pass(due))
        if due and is_same:
            self._recordings[0].contact = due
        if self._task:
            if not is_same:
                self._ending.set()
        elif due and (settings.receiver.command or settings.receiver.after):
            if not is_same:  # else the dish has come back to a contact that it had left
                self._recordings.appendleft(ContactRecording(due, settings, self._faults, self._owner))
            self._ending = asyncio.Event()
            self._task = asyncio.create_task(self._record(self._recordings[0], now_tai_ns, self._ending))

    async def close(self) -> None:
        """End the recording and all processing, and wait until their programs have gone."""
        self._ending.set()
        self._closing.set()
        if self._task:
            await asyncio.wait([self._task])
            self._task = None
        if self._processing:
            await asyncio.wait(self._processing)

    async def _record(
        self, recording: ContactRecording, now_tai_ns: Callable[[], int], ending: asyncio.Event
    ) -> None:
        await recording.record(now_tai_ns, ending)
        self._processing.add(asyncio.create_task(self._process(recording, recording.take_folders())))

    async def _process(self, recording: ContactRecording, folders: list[Path]) -> None:
        for folder in folders:
            async with self._slots:
                await recording.process(folder, self._closing)
