"""A whole simulated station on a virtual clock: daemons, a broker, a bridge and a dish.

The daemon's `Station`, `Election` and state files, and `BridgeCore`, are the real ones. The broker,
the dish, and the thin shells round those cores are simulated.
"""

import itertools
import json
from collections import defaultdict, deque
from dataclasses import replace
from unittest import mock

import numpy as np

from tests.control.harness import GOOD_CLOCK
from tests.rotator.gates import goal_of
from tests.safety.dish import Dish
from tracker.control import inputs
from tracker.control.effects import Delivery, Job, Log, Publish, Save, StoreReport
from tracker.control.goals import SlewGoal
from tracker.control.station import Station
from tracker.daemon.election import Election
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.jobs.dispatch import attempt
from tracker.protocol import codec, messages
from tracker.rotator.controller import ControllerInfo
from tracker.rotator.core import BridgeCore, Move
from tracker.rotator.gate import Gate, SetpointRefused
from tracker.store.files import load_state, write_state_file
from tracker.store.latches import read_latches


class Broker:
    """`heard[leaf]` lists the payloads. While it is `frozen` they queue, and are all delivered afterwards."""

    def __init__(self):
        self.up, self.frozen = True, False
        self.retained, self.clients, self.queue = {}, [], deque()
        self.heard = defaultdict(list)
        self.on_publish = lambda leaf, payload: None

    def publish(self, leaf, payload, retain=False):
        if self.up:
            self.queue.append((leaf, payload, retain))

    def deliver(self):
        while self.queue and not self.frozen:
            leaf, payload, retain = self.queue.popleft()
            if retain:
                self.retained[leaf] = payload
            self.heard[leaf].append(payload)
            self.on_publish(leaf, payload)
            for client in [client for client in self.clients if leaf in client.leaves]:
                client.receive(leaf, payload, False)

    def kill(self, retained=None):
        """`retained` is what it will remember, if not everything."""
        self.up = False
        self.queue.clear()
        if retained is not None:
            self.retained = dict(retained)
        for client in list(self.clients):
            client.disconnect()


class Client:
    """A process on the broker. While it is `stalled` it does nothing, and its messages wait."""

    leaves, will = (), None

    def __init__(self, world):
        self.world, self.broker = world, world.broker
        self.connected = self.stalled = self.cut_off = False
        self.offset_ns = 0  # of its clock
        self.inbox = deque()

    @property
    def tai_ns(self):
        return self.world.tai_ns + self.offset_ns

    def send(self, leaf, payload, retain=False):
        if self.connected:
            self.broker.publish(leaf, payload, retain)

    def receive(self, *message):
        self.inbox.append(message)
        while self.inbox and not self.stalled:
            self.on_message(*self.inbox.popleft())

    def disconnect(self):
        if self.connected:
            self.connected = False
            self.broker.clients.remove(self)
            if self.will:
                self.broker.publish(*self.will, True)
            self.on_connection()

    def step(self):
        if self.stalled:
            return
        while self.inbox:
            self.on_message(*self.inbox.popleft())
        if self.cut_off:
            self.disconnect()
        elif self.broker.up and not (self.connected or self.broker.frozen):
            self.connected = True
            self.broker.clients.append(self)
            self.on_connection()
            for leaf in [leaf for leaf in self.leaves if leaf in self.broker.retained]:
                self.receive(leaf, self.broker.retained[leaf], True)
        self.work()


class Host(Client):
    """A daemon. Its files reach the folder when it ends, which spares the disk."""

    leaves, will = (*inputs.INPUT_LEAVES, "availability"), ("availability", b"offline")

    def __init__(self, world, settings, offset_ns=0):
        super().__init__(world)
        self.settings, self.offset_ns = settings, offset_ns
        self.instance = f"{world.tai_ns}-{next(world.serial)}"
        saved = load_state(settings.state_dir, settings.mount.kind)
        self.station = Station(settings, saved, self.instance, self.tai_ns)
        self.election = Election(self.instance, False)
        self.jobs, self.files = {}, {}
        self.planner_hangs = self.disk_is_full = self.has_won = self.closing = False
        self.status_tai_ns = self.position_by_ns = 0
        self.handle(inputs.ClockChecked(GOOD_CLOCK))

    @property
    def alarms(self):
        return {alarm.code for alarm in self.station._alarms.standing}

    def handle(self, event):
        for effect in self.station.handle(event, self.tai_ns):
            match effect:
                case Publish(leaf, message, delivery):
                    payload = b"" if message is None else codec.encode(message)
                    self.send(leaf, payload, delivery is Delivery.RETAINED)
                case Job(request):
                    is_slew = isinstance(getattr(request, "goal", None), SlewGoal)
                    self.jobs[SlewGoal if is_slew else type(request)] = effect
                case Save(name, content):
                    self.files[name] = content
                case StoreReport():
                    self.world.reports.append(effect.report)
                case Log():
                    self.world.logs.append((self.world.tai_ns, effect))

    def on_connection(self):
        if self.connected:
            self.election.on_connect(self.world.tai_ns / SECOND_NS)
            self.position_by_ns = self.world.tai_ns + ns_from_s(0.8 if self.has_won else 1.2)
        else:
            self.election.on_disconnect()
            self.handle(inputs.BrokerChanged(False))

    def on_message(self, leaf, payload, retained):
        if leaf == "availability":
            if self.election.won and payload != b"online":
                self.send("availability", b"online", True)
            return self.election.on_availability(payload)
        if leaf == "rotator/position":
            self.position_by_ns = 0
        if leaf == "status":
            had_won = self.election.won
            self.election.on_status(payload, retained)
            if had_won and self.election.lost:
                self.handle(inputs.BrokerChanged(False))
        return self.handle(inputs.MessageReceived(leaf, payload, retained))

    def work(self):
        if self.election.lost or (self.closing and self.station.may_exit(self.tai_ns)):
            return self.end()
        if not self.election.won or self.position_by_ns is not None:
            waiting = self.world.tai_ns < (self.position_by_ns or 0)
            self.position_by_ns = self.position_by_ns if waiting else None
            self.handle(inputs.PositionAwaited(waiting))
        if self.election.try_win(self.world.tai_ns / SECOND_NS):
            if not self.has_won:
                self.handle(inputs.LatchesRead(read_latches(self.settings.state_dir, [])))
            self.has_won = True
            self.send("availability", b"online", True)
            self.handle(inputs.BrokerChanged(True))
        for kind in [kind for kind in self.jobs if kind is SlewGoal or not self.planner_hangs]:
            job = self.jobs.pop(kind)
            outcome = attempt(job.request)
            assert not outcome.traceback, outcome.traceback
            self.handle(inputs.JobFinished(job, outcome))
        self.handle(inputs.Tick())
        self.handle(inputs.ShutdownRequested() if self.closing else inputs.Update())
        if abs(self.tai_ns - self.status_tai_ns) >= SECOND_NS:
            self.status_tai_ns = self.tai_ns
            self.handle(inputs.StatusDue())
        return None

    def step_clock(self, step_s):
        self.offset_ns += ns_from_s(step_s)
        self.handle(inputs.ClockJumped(ns_from_s(step_s)))

    def end(self):
        """Die at once."""
        if self not in self.world.hosts:
            return
        self.world.hosts.remove(self)
        self.stalled, self.on_connection = True, lambda: None
        self.disconnect()
        fault = OSError(28, "No space left on device") if self.disk_is_full else None
        with mock.patch("os.fsync", side_effect=fault):
            for name, content in self.files.items():
                if self.has_won or (name == "stop.json" and content.get("held")):
                    try:
                        write_state_file(self.settings.state_dir, name, content)
                    except OSError:
                        assert self.disk_is_full


class Bridge(Client):
    """The real bridge's core, with a controller that answers at once."""

    will = ("rotator/state", b'{"state": "offline"}')

    def __init__(self, world, saved=None):
        super().__init__(world)
        self.core = BridgeCore(world.settings, f"bridge{next(world.serial)}", self.tai_ns, saved)
        self.core.on_controller(ControllerInfo(), self.tai_ns)
        self.leaves = self.core.leaves

    def on_connection(self):
        self.core.on_broker(self.connected, self.tai_ns)

    def on_message(self, leaf, payload, retained):
        self.core.on_message(leaf, payload, retained, self.tai_ns)

    def step_clock(self, step_s, doubtful=False):
        self.offset_ns += ns_from_s(step_s)
        self.core.on_clock(doubtful, self.offset_ns, self.tai_ns)

    def work(self):
        core, dish, tai_ns = self.core, self.world.dish, self.tai_ns
        if reading_deg := dish.read():
            core.on_reading(reading_deg, tai_ns, tai_ns)
        else:
            core.on_no_reading(0.0)
        if action := core.next_action(tai_ns):
            if isinstance(action, Move):
                dish.go_to(action.axes_deg)
            else:
                dish.stop()
            core.on_done(action, tai_ns, tai_ns)
        for leaf, message, retain in core.take_publications(tai_ns):
            self.send(leaf, codec.encode(message), retain)


class PlainController(Client):
    """A controller like the released bridge. It keeps the manual's seven rules, and knows nothing of latches.

    It looks at the masks only when it takes up the setpoints, and then waits in silence if one is in the way.
    """

    leaves = ("pointing",)

    def __init__(self, world, saved=None):
        super().__init__(world)
        self.gate, self.moving = Gate(world.settings.mount, 5.0), False
        self.worked_tai_ns = 0

    def on_connection(self):
        pass

    def on_message(self, leaf, payload, retained):
        try:
            self.gate.admit(codec.decode(payload, messages.Pointing), self.world.dish.axes_deg, self.tai_ns)
        except SetpointRefused:
            return

    def work(self):
        dish, goal_deg = self.world.dish, goal_of(self.gate, self.tai_ns, self.world.period_s / 2)
        reading_deg = dish.read()
        joins = not self.moving or self.world.tai_ns - self.worked_tai_ns > SECOND_NS
        self.worked_tai_ns = self.world.tai_ns
        if goal_deg and joins and reading_deg and self._crosses_mask(reading_deg, goal_deg):
            goal_deg = None
        if goal_deg:
            dish.go_to(goal_deg)
        elif self.moving:
            dish.stop()
        self.moving = goal_deg is not None
        if reading_deg:
            angles = messages.axis_fields(self.world.settings.mount.axis_names, reading_deg)
            self.send(
                "rotator/position", codec.encode(messages.Position(time=format_utc(self.tai_ns), **angles))
            )

    def _crosses_mask(self, from_deg, to_deg):
        mount, slew_deg = self.world.settings.mount, np.subtract(to_deg, from_deg)
        run_deg = np.linspace(0, abs(slew_deg).max(), 200)[:, None]
        clear_deg = mount.mask_clearance_deg(
            *mount.sky_from_axes(*(from_deg + slew_deg.clip(-run_deg, run_deg)).T)
        )
        return clear_deg.min() < min(clear_deg[0], clear_deg[-1], 0) - 0.1


class World:
    """One tick of everything is a `step`. `on_step` is called after each."""

    def __init__(self, settings, start, dish_deg=None, controller=Bridge, **dish):
        self.settings, self.period_s = settings, 1 / settings.pointing.rate_hz
        self.tai_ns = parse_time(start) if isinstance(start, str) else start
        self.broker, self.serial = Broker(), itertools.count(1)
        self.dish = Dish(settings.mount, dish_deg or settings.mount.stow_deg, **dish)
        self.hosts, self.logs, self.reports = [], [], []
        self.bridge = controller(self)
        self.on_step = lambda: None

    @property
    def host(self):
        return self.hosts[0]

    def start_daemon(self, folder=None, offset_ns=0):
        """Start a daemon, on another host if it is given the name of another state folder."""
        state_dir = self.settings.state_dir
        settings = replace(self.settings, state_dir=state_dir.with_name(folder or state_dir.name))
        self.hosts.append(host := Host(self, settings, offset_ns))
        return host

    def heard(self, leaf):
        return [json.loads(payload) for payload in self.broker.heard[leaf] if payload]

    def last(self, leaf):
        return json.loads(self.broker.heard[leaf][-1])

    def publish(self, leaf, retain=False, **fields):
        self.broker.publish(leaf, json.dumps(fields).encode(), retain)
        self.broker.deliver()

    def command(self, action, **arguments):
        """Send a command. Returns its reply, if one comes at once."""
        count = len(self.broker.heard["reply"])
        self.publish("command", action=action, **arguments)
        return self.last("reply") if len(self.broker.heard["reply"]) > count else None

    def step(self, span_s=None):
        self.tai_ns += ns_from_s(span_s or self.period_s)
        self.dish.advance(span_s or self.period_s)
        for client in (*self.hosts, self.bridge):
            client.step()
            self.broker.deliver()
        self.on_step()

    def run(self, span_s):
        for _ in range(round(span_s / self.period_s)):
            self.step()

    def run_until(self, condition, most_s=120):
        """Returns the seconds that it took."""
        for count in range(round(most_s / self.period_s) + 1):
            if condition():
                return count * self.period_s
            self.step()
        raise AssertionError(f"not within {most_s} s; the dish is at {self.dish.axes_deg}")

    def is_at(self, axes_deg, within_deg=0.1):
        return all(abs(a - b) <= within_deg for a, b in zip(self.dish.axes_deg, axes_deg, strict=True))

    def go_to(self, axes_deg):
        assert self.command("goto", az_deg=axes_deg[0], el_deg=axes_deg[1])["ok"]

    def crank(self, axes_deg):
        """Move the dish by hand, at 3°/s."""
        while not self.is_at(axes_deg, 1e-9):
            for drive, angle_deg in zip(self.dish.drives, axes_deg, strict=True):
                drive.angle_deg += min(
                    max(angle_deg - drive.angle_deg, -3 * self.period_s), 3 * self.period_s
                )
            self.step()

    @property
    def raised(self):
        """The code of every alarm that any daemon has raised."""
        return {log.fields["code"] for _, log in self.logs if log.event == "alarm"}
