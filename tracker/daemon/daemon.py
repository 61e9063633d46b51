"""The async shell round a `Station`: the pointing loop, and the tasks that carry out its effects."""

import asyncio
import gc
import math
import secrets
import time
from collections import deque
from collections.abc import Coroutine, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import structlog

from tracker.clock.client import Clock
from tracker.control import inputs
from tracker.control.effects import (
    AmendReport,
    CheckClock,
    Delivery,
    Effect,
    Job,
    Log,
    Publish,
    ResumeDownloads,
    Save,
    SettingsAdopted,
    StoreProgress,
    StoreReport,
)
from tracker.control.goals import SlewGoal
from tracker.control.requests import JobOutcome, ScheduleRequest, TrajectoryRequest
from tracker.control.saved import SavedState
from tracker.control.station import Station
from tracker.daemon.session import BrokerSession
from tracker.daemon.ticker import LiveTicker, RehearsalTicker
from tracker.earth import iers
from tracker.errors import InputError
from tracker.integrations.publisher import Packet, Publisher
from tracker.jobs.dispatch import DownloadRequest, JobRequest, ReloadRequest, outcome_of
from tracker.jobs.reload import check_usable
from tracker.jobs.worker import Worker, Workers
from tracker.protocol.alarms import AlarmCode
from tracker.runtime.notify import Watchdog, notify
from tracker.runtime.waiting import wait_at_most, wait_until
from tracker.settings.settings import Settings
from tracker.sources import catalogue, refresh
from tracker.store import files
from tracker.store.latches import read_latches
from tracker.store.report_writer import ReportWriter, load_reports
from tracker.store.writer import StateWriter

_FIRST_SCHEDULE_S = 8.0  # after this, go online without it: wind and operators must be obeyed
_LISTEN_S, _LAST_STOW_CROSSINGS = 1.5, 3  # before a station that cannot track gives up
_FILES_EVERY_S, _DOWNLOAD_EVERY_S = 2.0, 600.0
_MOST_WARNINGS = 200  # remembered, so that each is logged once
_LATE_SHARE = 0.05  # of a second's ticks skipped, for an alarm


class Daemon:
    """The process of `tracker run`.

    With `start_tai_ns` it rehearses: it runs on a simulated clock, and stores nothing.
    """

    def __init__(
        self, settings: Settings, workers: Workers, start_tai_ns: int | None = None, speed: float = 1.0
    ) -> None:
        check_usable(settings)
        self._workers, self._live = workers, start_tai_ns is None
        self._settings, self._start_tai_ns, self._speed = settings, start_tai_ns, speed
        self._instance = f"{time.time_ns() // 1_000_000:013d}-{secrets.token_hex(3)}"  # sorts by age
        self._session = BrokerSession(
            settings, self._instance, not self._live, self._handle, self._on_home_assistant
        )
        self._state_writer = StateWriter(
            settings.state_dir, lambda problem: self._alarm(AlarmCode.STATE_UNWRITABLE, problem)
        )
        self._report_writer = ReportWriter(
            settings.state_dir,
            lambda: self._station.settings.reports.keep_days,
            lambda problem: self._alarm(AlarmCode.REPORT_UNSTORED, problem),
        )
        self._jobs: dict[type, asyncio.Queue[Job]] = {
            kind: asyncio.Queue(1) for kind in (SlewGoal, TrajectoryRequest, ScheduleRequest)
        }
        self._replies: deque[Packet] = deque(maxlen=1000)
        self._held_logs: list[Log] | None = []
        self._tasks: set[asyncio.Task[Any]] = set()
        self._unable_to_track: str | None = None
        self._warned: set[str] = set()
        self._scheduled, self._download_due = asyncio.Event(), asyncio.Event()
        self._resume_downloads = False

    async def run(self, closing: asyncio.Event, reloading: asyncio.Event | None = None) -> None:
        """Run until `closing` is set, the axes are at rest and the broker has been told."""
        self._closing, self._reload = closing, reloading or asyncio.Event()
        loop = asyncio.get_running_loop()
        # Workers wait in threads, and must not starve the disk.
        loop.set_default_executor(ThreadPoolExecutor(16))
        self._ended: asyncio.Future[None] = loop.create_future()
        try:
            await self._assemble()
            self._spawn(self._serve())
            await self._ended
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _assemble(self) -> None:
        settings = self._settings
        self._clock = Clock(settings.clock, settings.clock_tolerance_s)
        self._clock_task = self._spawn(self._clock.run())
        saved = files.load_state(settings.state_dir, settings.mount.kind) if self._live else SavedState()
        self._session.expects_no_feedback = saved.died_without_feedback
        reports = load_reports(settings.state_dir) if self._live else inputs.ReportsLoaded([], [])
        catalogue.use_refreshed_iers(settings)
        iers.current_table()  # now, rather than on the pointing loop
        await self._clock.ready()
        self._ticker: LiveTicker | RehearsalTicker
        if self._start_tai_ns is None:
            self._ticker, tai_ns, speed = (
                LiveTicker(self._clock, self._on_clock_jump),
                self._clock.now_tai_ns(),
                None,
            )
        else:
            tai_ns, speed = self._start_tai_ns, self._speed
            self._ticker = RehearsalTicker(tai_ns, speed, self._session.client.flush)
        self._station = Station(settings, saved, self._instance, tai_ns, speed)
        self._publisher = Publisher(settings, speed)
        self._handle(inputs.ClockChecked(self._clock.reading()))
        self._handle(reports)
        self._log(Log("info", "started", {"station": settings.name, "rehearsal": not self._live}))
        for worker in self._workers.all:
            worker.on_failure = lambda failure: self._passing_alarm(AlarmCode.PLANNER_FAILED, failure)
        gc.freeze()  # a full collection of all that was imported would cost several ticks

    async def _serve(self) -> None:
        self._fingerprint, self._began_s = catalogue.fingerprint(self._settings), time.monotonic()
        self._handle(inputs.Update())
        self._spawn(self._serve_slews())
        self._spawn(self._serve_jobs(TrajectoryRequest, self._workers.trajectory))
        self._spawn(self._serve_jobs(ScheduleRequest, self._workers.schedule))
        self._spawn(self._state_writer.run())
        self._spawn(self._report_writer.run())
        self._spawn(self._session.client.run())
        self._spawn(self._go_online())
        await self._pointing_loop()
        notify("STOPPING=1")
        self._handle(self._status_due())
        await self._state_writer.wait_written(2.0)
        await self._report_writer.wait_written(6.0)
        await self._session.leave()
        if self._unable_to_track:
            raise InputError(self._unable_to_track)
        structlog.get_logger().info("stopped")
        self._ended.set_result(None)

    async def _go_online(self) -> None:
        """Wait for the first schedule, then join the election. A stow does not wait for it.

        Logs are held until then, so that a station that can never track says so in one message.
        """
        await wait_until(lambda: self._scheduled.is_set() or self._must_stow(), _FIRST_SCHEDULE_S)
        if self._unable_to_track and not await wait_until(self._must_stow, _LISTEN_S):
            raise InputError(self._unable_to_track)
        held, self._held_logs = self._held_logs or [], None
        for log in held:
            self._log(log)
        notify("READY=1")
        for loop_task in (
            self._publish_status,
            self._watch_files,
            self._watch_downloads,
            self._watch_settings,
        ):
            self._spawn(loop_task())
        await self._session.run_election(self._take_over)

    async def _close_once_stowed(self) -> None:
        """End a daemon that can never track, but not before it has stowed the dish if it must."""
        await wait_until(lambda: self._held_logs is None, math.inf)
        await wait_until(lambda: self._session.online or not self._must_stow(), math.inf)
        await wait_until(
            lambda: not self._must_stow(), _LAST_STOW_CROSSINGS * self._settings.mount_crossing_s
        )
        await asyncio.sleep(_LISTEN_S)  # for the controller to settle
        self._closing.set()

    def _must_stow(self) -> bool:
        return self._station.must_stow(self._ticker.now_tai_ns())

    def _take_over(self) -> None:
        if self._live:
            self._handle(inputs.LatchesRead(read_latches(self._settings.state_dir, [])))
        self._state_writer.take_over()
        self._report_writer.take_over()

    async def _pointing_loop(self) -> None:
        """Send a setpoint on every tick, until the station has shut down."""
        watchdog = Watchdog()
        while True:
            if (tai_ns := await self._ticker.next_tick(self._station)) is not None:
                self._handle(inputs.Tick(), tai_ns)  # the setpoint leaves before anything else is done
                self._handle(inputs.Update())
            watchdog.feed()
            if self._closing.is_set():
                self._handle(inputs.ShutdownRequested())
                if self._station.may_exit(self._ticker.now_tai_ns()):
                    return

    def _handle(self, event: inputs.Input, tai_ns: int | None = None) -> None:
        """Give the station one input, and carry out its effects. Every input comes through here."""
        if tai_ns is None:
            tai_ns = self._ticker.now_tai_ns()
        if isinstance(event, inputs.BrokerChanged) and not event.online:
            self._publisher.on_offline()
        for effect in self._station.handle(event, tai_ns):
            self._carry_out(effect, tai_ns)

    def _carry_out(self, effect: Effect, tai_ns: int) -> None:
        match effect:
            case Publish(delivery=Delivery.REPLY):
                if not self._replies:
                    self._spawn(self._send_replies())
                self._replies += self._publisher.packets(effect, tai_ns)
            case Publish():
                self._send(self._publisher.packets(effect, tai_ns))
            case Job(request):
                is_slew = isinstance(request, TrajectoryRequest) and isinstance(request.goal, SlewGoal)
                if (waiting := self._jobs[SlewGoal if is_slew else type(request)]).full():
                    waiting.get_nowait()
                waiting.put_nowait(effect)
            case ResumeDownloads():
                self._resume_downloads = True
                self._download_due.set()
            case CheckClock():
                self._clock.poll_soon()
            case Log():
                self._log(effect)
            case SettingsAdopted(settings):
                self._publisher.on_settings(settings)
            case Save() if self._live:
                self._state_writer.save(effect.name, effect.content)
            case StoreReport() | StoreProgress() | AmendReport() if self._live:
                self._report_writer.add(effect)

    def _send(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            self._session.client.publish(*packet)

    def _log(self, line: Log) -> None:
        if self._held_logs is None:
            getattr(structlog.get_logger(), line.level)(line.event, **line.fields)
        else:
            self._held_logs.append(line)

    def _on_home_assistant(self) -> None:
        if self._session.online:
            self._send(self._publisher.discovery())

    async def _send_replies(self) -> None:
        """Send the replies once their orders are on the disk, unless the disk is too slow to wait for."""
        await self._state_writer.wait_written(0.3)
        self._send(self._replies)
        self._replies.clear()

    async def _serve_slews(self) -> None:
        while True:
            job = await self._jobs[SlewGoal].get()
            outcome = await asyncio.to_thread(outcome_of, job.request)
            self._log_outcome(outcome)
            self._handle(inputs.JobFinished(job, outcome))

    async def _serve_jobs(self, kind: type, worker: Worker) -> None:
        while True:
            job = await self._jobs[kind].get()
            outcome = await self._run_job(worker, job.request)
            if kind is ScheduleRequest and not self._scheduled.is_set():
                in_time = time.monotonic() < self._began_s + _FIRST_SCHEDULE_S
                if in_time and outcome.value and outcome.value.why_unable_to_track:
                    self._unable_to_track = f"{self._settings.path}: {outcome.value.why_unable_to_track}"
                    self._spawn(self._close_once_stowed())
                self._scheduled.set()
            self._handle(inputs.JobFinished(job, outcome))
            if kind is ScheduleRequest and self._jobs[kind].empty():
                await worker.release()

    async def _run_job(self, worker: Worker, request: JobRequest) -> JobOutcome:
        self._log_outcome(outcome := await worker.run(request))
        return outcome

    def _log_outcome(self, outcome: JobOutcome) -> None:
        for warning in outcome.warnings:
            if warning not in self._warned:
                if len(self._warned) >= _MOST_WARNINGS:
                    self._warned.clear()
                self._warned.add(warning)
                self._log(Log("warning", warning, {}))
        if outcome.traceback:
            self._log(Log("error", "planning failed", {"exception": outcome.traceback}))

    async def _publish_status(self) -> None:
        ticker, skipped = self._ticker, 0
        while True:
            self._handle(inputs.ClockChecked(self._clock.reading()))
            if ticker.skipped - skipped > max(_LATE_SHARE * self._station.settings.pointing.rate_hz, 1):
                self._passing_alarm(
                    AlarmCode.TICKS_LATE, f"{ticker.skipped - skipped} ticks were skipped in one second."
                )
            self._handle(self._status_due())
            skipped, ticker.lateness_s = ticker.skipped, 0.0
            await asyncio.sleep(min(max(1 / self._speed, 0.2), 1.0))

    def _status_due(self) -> inputs.StatusDue:
        lateness_s = round(self._ticker.lateness_s, 5) if self._live else None
        return inputs.StatusDue(lateness_s, self._ticker.skipped)

    async def _watch_files(self) -> None:
        while True:
            began_s = time.monotonic()
            await self._workers.trajectory.revive()
            fingerprint = await asyncio.to_thread(catalogue.fingerprint, self._station.settings)
            if fingerprint != self._fingerprint:
                self._fingerprint = fingerprint
                self._handle(inputs.OrbitsChanged())
            await asyncio.sleep(min(max(_FILES_EVERY_S, 50 * (time.monotonic() - began_s)), 30))

    async def _watch_downloads(self) -> None:
        while True:
            self._download_due.clear()
            resume, self._resume_downloads = self._resume_downloads, False
            failures: list[str] = []
            if refresh.has_downloads(self._station.settings):
                now_unix_s = time.time() + self._clock.reading().offset_s
                outcome = await self._run_job(
                    self._workers.download, DownloadRequest(self._station.settings, now_unix_s, resume)
                )
                await self._workers.download.release()
                failures = [outcome.error] if outcome.error else outcome.value
            self._alarm(AlarmCode.DOWNLOAD_FAILED, " ".join(failures))
            await wait_at_most(
                self._download_due, min(_DOWNLOAD_EVERY_S, self._station.settings.orbits.refresh_hours * 3600)
            )

    async def _watch_settings(self) -> None:
        while True:
            await self._reload.wait()
            self._reload.clear()
            old = self._station.settings
            outcome = await self._run_job(self._workers.reload, ReloadRequest(old))
            await self._workers.reload.release()
            self._alarm(AlarmCode.SETTINGS_INVALID, outcome.error)
            if outcome.error:
                continue
            new, waiting = outcome.value
            self._alarm(
                AlarmCode.RESTART_NEEDED, f"Not in force yet: {', '.join(waiting)}." if waiting else None
            )
            if (new.clock, new.clock_tolerance_s) != (old.clock, old.clock_tolerance_s):
                await self._change_clock(new)
            self._handle(inputs.SettingsReloaded(new))
            self._download_due.set()

    async def _change_clock(self, settings: Settings) -> None:
        clock = Clock(settings.clock, settings.clock_tolerance_s)
        task = self._spawn(clock.run())
        await clock.ready()
        self._clock_task.cancel()
        self._clock, self._clock_task = clock, task
        self._ticker.use_clock(clock)
        self._handle(inputs.ClockChecked(clock.reading(), new_clock=True))

    def _on_clock_jump(self, jump_ns: int, tai_ns: int) -> None:
        self._handle(inputs.ClockJumped(jump_ns), tai_ns)

    def _alarm(self, code: AlarmCode, message: str | None) -> None:
        self._handle(inputs.AlarmChanged(code, message))

    def _passing_alarm(self, code: AlarmCode, message: str) -> None:
        """Raise an alarm that clears itself after a minute."""
        self._handle(inputs.FaultOccurred(code, message))

    def _spawn(self, coroutine: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        """Start a task. If it fails the daemon ends, since half a daemon must not go on commanding."""

        def done(task: "asyncio.Task[None]") -> None:
            self._tasks.discard(task)
            if not task.cancelled() and (error := task.exception()) and not self._ended.done():
                self._ended.set_exception(error)

        self._tasks.add(task := asyncio.create_task(coroutine))
        task.add_done_callback(done)
        return task
