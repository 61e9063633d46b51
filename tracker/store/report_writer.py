"""Storing the daemon's reports from a thread, in order, so that a slow or full disk holds up nothing."""

import asyncio
import contextlib
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import msgspec

from tracker.control.effects import AmendReport, StoreProgress, StoreReport
from tracker.control.inputs import ReportsLoaded
from tracker.control.reporting.absence import SCHEDULE_FILE
from tracker.control.scoring.record import unpack_record
from tracker.control.scoring.report import make_report
from tracker.earth.timetext import parse_time
from tracker.errors import TrackerError
from tracker.protocol.messages import Schedule
from tracker.protocol.reports import RECENT_COUNT
from tracker.runtime.waiting import wait_at_most
from tracker.storage import DamagedState, load_json
from tracker.store import reports
from tracker.store.files import FORMAT_VERSION

ReportEffect = StoreReport | StoreProgress | AmendReport

_RETRY_S = 30.0
_MOST_WAITING = 200


class ReportWriter:
    """Carries out the station's effects on the report store. One that fails is tried again.

    `on_result` is told after each try what failed, or None.
    """

    def __init__(
        self, state_dir: Path, keep_days: Callable[[], float], on_result: Callable[[str | None], object]
    ) -> None:
        self._state_dir, self._keep_days, self._on_result = state_dir, keep_days, on_result
        self._waiting: dict[object, ReportEffect] = {}
        self._wake, self._tried = asyncio.Event(), asyncio.Event()
        self._may_write = False  # until the station is ours, another daemon may own the folder

    def add(self, effect: ReportEffect) -> None:
        """Queue an effect. It replaces a waiting one that it makes needless."""
        key = _subject(effect)
        self._waiting.pop(key, None)
        self._waiting[key] = effect
        if len(self._waiting) > _MOST_WAITING:
            del self._waiting[next(iter(self._waiting))]
        self._tried.clear()
        self._wake.set()

    def take_over(self) -> None:
        """Start writing, now that this daemon commands the station."""
        self._may_write = True
        self._wake.set()

    async def wait_written(self, patience_s: float) -> None:
        """Wait until every queued effect has been tried, but no longer than `patience_s`."""
        if self._may_write and self._waiting:
            self._wake.set()
            self._tried.clear()
            await wait_at_most(self._tried, patience_s)

    async def run(self) -> None:
        """Write for ever."""
        with contextlib.ExitStack() as stack:
            is_marked = False
            while True:
                await wait_at_most(self._wake, _RETRY_S if self._waiting else None)
                self._wake.clear()
                if self._may_write and self._waiting:
                    if not is_marked:
                        is_marked = await asyncio.to_thread(reports.mark_in_use, self._state_dir, stack)
                    self._on_result(await self._write_waiting())
                self._tried.set()

    async def _write_waiting(self) -> str | None:
        while self._waiting:
            key, effect = next(iter(self._waiting.items()))
            try:
                await asyncio.to_thread(write, self._state_dir, effect, self._keep_days())
            except TrackerError as error:
                return str(error)
            if self._waiting.get(key) is effect:
                del self._waiting[key]
        return None


def write(state_dir: Path, effect: ReportEffect, keep_days: float) -> None:
    """Carry out one effect. It blocks, and raises TrackerError if the store cannot be written."""
    match effect:
        case StoreReport(report, contact_id, progress):
            reports.store_report(state_dir, report, keep_days, parse_time(report.time), contact_id)
            if progress:
                reports.store_progress(state_dir, report, contact_id, progress)
        case StoreProgress(record):
            reports.store_progress(state_dir, make_report(record), record.contact_id, record.pack())
        case AmendReport(satellite, start, recording):
            reports.amend_report(state_dir, satellite, start, recording)


def load_reports(state_dir: Path) -> ReportsLoaded:
    """The newest few reports, the records of unfinished contacts, and the last schedule.

    An unreadable store gives none, and raises its alarm at the next write.
    """
    loaded = ReportsLoaded([], [], _last_schedule(state_dir))
    with contextlib.suppress(TrackerError):
        loaded.reports.extend(report for _, report in islice(reports.read_reports(state_dir), RECENT_COUNT))
        for packed in reports.read_progress(state_dir):
            with contextlib.suppress(TrackerError):  # its report so far stands
                loaded.unfinished.append(unpack_record(packed))
    return loaded


def _last_schedule(state_dir: Path) -> Schedule | None:
    """A damaged one is ignored: it would only have told of missed passes, and is about to be replaced."""
    try:
        schedule = msgspec.convert(load_json(state_dir / SCHEDULE_FILE, FORMAT_VERSION), Schedule)
        if all(parse_time(entry.start) < parse_time(entry.stop) for entry in schedule.passes):
            return schedule
    except (TrackerError, DamagedState, msgspec.ValidationError):
        pass
    return None


def _subject(effect: ReportEffect) -> object:
    if isinstance(effect, AmendReport):
        return effect.satellite, effect.start
    return effect.contact_id if isinstance(effect, StoreReport) else effect.record.contact_id
