"""The daemon's core on a virtual clock, with its jobs run in place and a simulated rotator behind it."""

import json
from collections import defaultdict

from tracker.clock.discipline import ClockReading
from tracker.control import inputs
from tracker.control.effects import (
    AmendReport,
    Job,
    Log,
    Publish,
    Save,
    SettingsAdopted,
    StoreProgress,
    StoreReport,
)
from tracker.control.requests import JobOutcome, ScheduleRequest, TrajectoryRequest
from tracker.control.saved import SavedState
from tracker.control.station import Station
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.integrations.publisher import Publisher
from tracker.jobs.dispatch import attempt
from tracker.protocol import codec, messages
from tracker.store import report_writer
from tracker.store.files import write_state_file

GOOD_CLOCK = ClockReading("ok", 0.0, 0.001, "checked")


class Rig:
    """`heard[leaf]` lists the JSON that was published. `simulation` is a simulated rotator.

    A job's outcome comes back after `delays_s[kind of request]`.
    With `stores`, the state folder is really written.
    """

    def __init__(self, settings, start, simulation=None, saved=None, stores=False, online=True):
        self.tai_ns = parse_time(start) if isinstance(start, str) else start
        self.simulation, self.stores = simulation, stores
        self.station = Station(settings, saved or SavedState(), "rig", self.tai_ns)
        self.heard = defaultdict(list)
        self.reports, self.logs, self.jobs = [], [], []
        self.delays_s = {TrajectoryRequest: 0.1, ScheduleRequest: 0.5}
        self.crashes = 0  # how many of the coming jobs die
        self.status_every_s = 1
        self.deaf = False  # the rotator hears no commands
        self.mute = False  # its reports are lost
        self.on_pointing = lambda pointing: None
        self._status_tai_ns = self.tai_ns
        self.publisher, self.online = Publisher(settings), False
        self.handle(inputs.ClockChecked(GOOD_CLOCK))
        if stores:
            self.handle(report_writer.load_reports(settings.state_dir))
        if simulation:
            self._feed(simulation.tick(self.tai_ns, self.tai_ns / 1e9))
        self.set_online(online)

    @property
    def now(self):
        return format_utc(self.tai_ns)

    @property
    def status(self):
        return self.heard["status"][-1]

    @property
    def pointing(self):
        return self.heard["pointing"][-1]

    @property
    def alarms(self):
        return {alarm.code for alarm in self.station._alarms.standing}

    def set_online(self, online):
        self.online = online
        if not online:
            self.publisher.on_offline()
        self.handle(inputs.BrokerChanged(online))

    def publish(self, leaf, payload, retained=False):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.handle(inputs.MessageReceived(leaf, payload, retained))

    def command(self, action, **arguments):
        """Its reply, after as long as that takes."""
        count = len(self.heard["reply"])
        self.publish("command", {"action": action, **arguments})
        for _ in range(200):
            if len(self.heard["reply"]) > count:
                return self.heard["reply"][count]
            self.step()
        raise AssertionError(f"no reply to {action}")

    def run(self, duration_s):
        self.run_until(self.tai_ns + ns_from_s(duration_s))

    def run_until(self, moment):
        stop_tai_ns = parse_time(moment) if isinstance(moment, str) else moment
        while self.tai_ns < stop_tai_ns:
            self.step()

    def step(self, step_s=None):
        """One tick, a period after the last unless told otherwise."""
        station = self.station
        self.tai_ns += ns_from_s(step_s or 1 / station.settings.pointing.rate_hz)
        while due := next((entry for entry in self.jobs if entry[0] <= self.tai_ns), None):
            self.jobs.remove(due)
            self.handle(inputs.JobFinished(due[1], self._do(due[1])))
        self.handle(inputs.Tick())
        self.handle(inputs.Update())
        if abs(self.tai_ns - self._status_tai_ns) >= self.status_every_s * 1e9:
            self._status_tai_ns = self.tai_ns
            self.handle(inputs.StatusDue())
        if self.simulation:
            self._feed(self.simulation.tick(self.tai_ns, self.tai_ns / 1e9))

    def handle(self, event):
        for effect in self.station.handle(event, self.tai_ns):
            if self.stores and isinstance(effect, StoreReport | StoreProgress | AmendReport):
                report_writer.write(self.station.settings.state_dir, effect, 365)
            match effect:
                case Publish():
                    for packet in self.publisher.packets(effect, self.tai_ns):
                        self._published(packet)
                case SettingsAdopted():
                    self.publisher.on_settings(effect.settings)
                case Job():
                    self.jobs.append((self.tai_ns + ns_from_s(self.delays_s[type(effect.request)]), effect))
                case Save() if self.stores:
                    write_state_file(self.station.settings.state_dir, effect.name, effect.content)
                case StoreReport():
                    self.reports.append(effect.report)
                case Log():
                    self.logs.append(effect)

    def _do(self, job):
        if self.crashes:
            self.crashes -= 1
            return JobOutcome(error="A planning process has died.", crashed=True)
        outcome = attempt(job.request)
        assert not outcome.traceback, outcome.traceback
        return outcome

    def _published(self, publish):
        own = messages.topic(self.station.settings.name, "")
        if not publish.topic.startswith(own):
            self.heard[publish.topic].append(publish.payload)
            return
        leaf = publish.topic.removeprefix(own)
        self.heard[leaf].append(json.loads(publish.payload) if publish.payload else None)
        if leaf == "pointing":
            self.on_pointing(self.pointing)
            if self.simulation and not self.deaf:
                pointing = codec.decode(publish.payload, messages.Pointing)
                self._feed(self.simulation.on_pointing(pointing, self.tai_ns, self.tai_ns / 1e9))

    def _feed(self, publications):
        for leaf, message in publications:
            if not self.mute and (self.online or not self.heard):
                self.handle(inputs.MessageReceived(leaf, codec.encode(message)))
