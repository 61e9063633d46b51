"""Seeded days of faults at a simulated station.

A day is a few episodes. In each, the dish is sent round a mask or joins a pass, and one or two faults strike.
They then end, the operator lifts any stop, and the dish must work again. The quiet hours between are skipped.
"""

import itertools
import random

from tests.control.harness import GOOD_CLOCK
from tests.safety.judge import CLOCK_STEPPED, Judge
from tests.safety.world import Bridge, World
from tests.stations import make_settings
from tracker.clock.discipline import ClockReading
from tracker.control import inputs
from tracker.earth.timescales import DAY_NS, SECOND_NS, ns_from_s
from tracker.earth.timetext import parse_time

HORIZON = [[0, 2], [60, 2], [80, 12], [100, 2], [360, 2]]
KEEP_OUTS = [
    {"az_min_deg": 140, "az_max_deg": 170, "el_min_deg": 0, "el_max_deg": 35},
    {"az_min_deg": 290, "az_max_deg": 310, "el_min_deg": 0, "el_max_deg": 25},
]
# Pairs of places with a mask between them.
CROSSINGS = [((125, 10), (185, 10)), ((-85, 8), (-35, 8)), ((50, 6), (110, 6)), ((135, 25), (175, 30))]
PASSES = ["2026-03-01T10:01:00Z", "2026-03-01T11:39:00Z"]
STOW_DEG = (0, 60)
STOW_WITHIN_S = 150
FAULTS = (
    "stop",
    "gale",
    "jam",
    "runaway",
    "frozen_encoder",
    "wild_encoder",
    "silent_encoder",
    "clock_step",
    "doubtful_clock",
    "broker_restart",
    "broker_freeze",
    "daemon_restart",
    "daemon_stall",
    "second_host",
    "bridge_stall",
    "bridge_restart",
    "planner_hang",
)
CASES = [*((fault,) for fault in FAULTS), *itertools.permutations(FAULTS, 2)]
OF_THE_DISH = {"jam", "runaway", "frozen_encoder", "wild_encoder"}
CASES_WITHOUT_FEEDBACK = [case for case in CASES if not {*case} & {*OF_THE_DISH, "silent_encoder"}]


class Days:
    """It keeps its own account of the stop and the gale, from what it has sent and who could hear it."""

    def __init__(self, folder, seed, controller=Bridge, has_feedback=True):
        self.has_feedback = has_feedback
        self.random = chance = random.Random(seed)
        settings = make_settings(
            folder,
            mount={"horizon": HORIZON, "keep_out": KEEP_OUTS, "stow_deg": STOW_DEG},
            pointing={"rate_hz": 4},
            bridge={"rate_hz": 4, "wind_stow": chance.random() < 0.5},
            weather={"calm_s": 3},
            clock={"when_doubtful": chance.choice(["hold", "track"])},
            schedule={"ahead_hours": 1, "prepare_s": 5},
        )
        dish = {
            "strength": chance.choice([1.1, 1.1, 1.5, 0.8]),
            "step_deg": chance.choice([0.01, 0.01, 0.1, 1]),
        }
        if not has_feedback:  # then nothing can show that the drives are weaker than the settings say
            dish["strength"] = max(dish["strength"], 1.0)
        self.world = World(settings, "2026-03-01T08:00:00Z", controller=controller, **dish)
        self._mend_encoder()
        self.judge = Judge(self.world, HORIZON, KEEP_OUTS)
        self.seen, self.cures = self.judge.seen, []
        self.wind_m_s = 3
        self.folder, self.case, self.restart_tai_ns = "state", (), 0
        self.world.start_daemon()
        self.run(3)

    def live_a_day(self, day, cases):
        """One episode for each case. The first day has passes at known times, and the others find theirs."""
        for index, case in enumerate(cases):
            start_tai_ns = parse_time("2026-03-01T08:10:00Z") + day * DAY_NS + index * 3 * 3600 * SECOND_NS
            self.skip_to(start_tai_ns)
            self.episode(case)

    def skip_to(self, tai_ns):
        if tai_ns > self.world.tai_ns:
            self.world.step((tai_ns - self.world.tai_ns) / SECOND_NS)
            self.run(1)

    def episode(self, case):
        world, chance, self.case = self.world, self.random, case
        logged = len(world.logs)
        goal_deg = self.set_off()
        for fault in case:
            self.run(chance.uniform(0, 5))
            getattr(self, fault)()
        self.run_until(lambda: not self.cures, 100)
        self.run_until(lambda: world.hosts and world.host.election.won and len(world.hosts) == 1, 10)
        self.run(2)
        alarms = {log.fields["code"] for _, log in world.logs[logged:] if log.event == "alarm"}
        self.seen.update(alarms)
        assert "command_refused" not in alarms
        assert OF_THE_DISH & {*case} or not alarms & {"rotator_runaway", "rotator_jam", "rotator_feedback"}, (
            alarms
        )
        self.ride_out_gale()
        self.resume(goal_deg)

    def set_off(self):
        """Start the dish on a slew round a mask, or on a pass. Returns where to send it afterwards."""
        world, chance = self.world, self.random
        passes = world.last("schedule")["passes"]
        if passes and chance.random() < 0.6:
            self.skip_to(parse_time(passes[0]["start"]) + ns_from_s(chance.uniform(0, 200)))
            world.command("auto")
            self.run(chance.uniform(1, 20))
            return None
        start_deg, goal_deg = chance.sample(chance.choice(CROSSINGS), 2)
        self.place(start_deg)
        assert world.command("goto", az_deg=goal_deg[0], el_deg=goal_deg[1])["ok"]
        return goal_deg

    def place(self, axes_deg):
        """Crank the stopped dish by hand, which is far quicker than a slew. That needs feedback."""
        world = self.world
        if not self.has_feedback:
            world.go_to(axes_deg)
            self.run_until(lambda: world.is_at(axes_deg, 1.1), 150)
            self.run(2)
            return
        world.command("stop")
        self.run_until(lambda: not world.dish.moves and not self.judge.last.get("az_rate_deg_s"), 10)
        self.run(1)
        for drive, angle_deg in zip(world.dish.drives, axes_deg, strict=True):
            drive.angle_deg = angle_deg
        world.step(100)
        self.run(1.5)
        world.command("reset")

    def ride_out_gale(self):
        world = self.world
        if self.wind_m_s > 25:
            if self.is_stopped():
                self.run(3)
                self.reset()
            self.run_until(lambda: world.is_at(STOW_DEG, 1), STOW_WITHIN_S)
            self.seen["stowed in a gale"] += 1

    def resume(self, goal_deg):
        """With every fault gone, the dish must go where it is sent."""
        world = self.world
        self.wind_m_s = 3
        self._mend_encoder()
        self.run_until(lambda: "wind" not in world.host.alarms, 20)
        if self.is_stopped():
            self.reset()
        if goal_deg is None or "gale" in self.case:
            az_deg, el_deg = world.dish.axes_deg
            goal_deg = (min(max(az_deg, -260), 260) + 5, max(el_deg, 37))
        for _ in range(2):  # a fault may latch its stop late
            world.command("goto", az_deg=goal_deg[0], el_deg=min(goal_deg[1], 90))
            self.run_until(lambda: world.is_at(goal_deg, 1.1) or self.is_stopped(), 120)
            if not self.is_stopped():
                break
            assert OF_THE_DISH & {*self.case}
            self.reset()
        assert world.is_at(goal_deg, 1.1)
        self.run_until(lambda: not world.dish.moves and self.judge.last["mode"] == "hold", 10)
        self.seen["episodes"] += 1
        self.seen["in a mask after an unseen drive fault"] += self.judge.was_excused
        self.judge.blind = self.judge.was_excused = False
        world.broker.heard["pointing"].clear()

    def is_stopped(self):
        return "stopped" in self.world.host.alarms or self.judge.stopped_goals is not None

    def reset(self):
        assert "stopped" in self.world.host.alarms, "the daemon has lost the stop"
        self.judge.stopped_goals = None
        assert self.world.command("reset")["ok"]

    # Time.

    def step(self):
        world = self.world
        for entry in [entry for entry in self.cures if entry[0] <= world.tai_ns]:
            self.cures.remove(entry)
            entry[1]()
        if not world.hosts and world.tai_ns >= self.restart_tai_ns:
            self.start_daemon()  # as its service manager would
        if world.tai_ns // ns_from_s(world.period_s) % 4 == 0:
            world.publish("weather", wind_m_s=self.wind_m_s)
        has_failed = any(drive.jammed or drive.runaway_deg_s for drive in world.dish.drives)
        self.judge.blind |= has_failed and world.dish.encoder is not None
        world.step()

    def run(self, span_s):
        for _ in range(round(span_s / self.world.period_s)):
            self.step()

    def run_until(self, condition, most_s):
        for _ in range(round(most_s / self.world.period_s)):
            if condition():
                return
            self.step()
        alarms = [host.alarms for host in self.world.hosts]
        raise AssertionError(
            f"not within {most_s} s: at {self.world.dish.axes_deg}, {alarms}, {self.judge.last}"
        )

    def later(self, least_s, most_s, cure):
        self.cures.append((self.world.tai_ns + ns_from_s(self.random.uniform(least_s, most_s)), cure))

    def start_daemon(self, folder=None):
        self.judge.may_leap = True
        return self.world.start_daemon(folder or self.folder, self.world.bridge.offset_ns)

    # Faults.

    def stop(self):
        """It is sent until it is confirmed, as by `ctl`. It counts once the bridge or a daemon has it."""
        world = self.world
        confirmed = world.command("stop")
        hears = world.bridge.connected and not (world.bridge.stalled or world.broker.frozen)
        if not isinstance(world.bridge, Bridge):  # it finishes the brake along the setpoints
            if confirmed:
                self.later(3, 3, self._count_stop)
        elif confirmed or hears:
            self._count_stop()
        if not confirmed:
            self.later(2, 2, self.stop)
        self.later(4, 8, lambda: None)

    def _count_stop(self):
        if self.judge.stopped_goals is None:
            self.judge.stopped_goals = self.world.dish.goals

    def gale(self):
        self.wind_m_s = 35
        self.world.publish("weather", wind_m_s=35)

    def jam(self):
        axes = self.random.choice([(0, 1), (0, 1), (0,), (1,)])
        self.world.dish.jam(True, axes)
        self.later(1, 15, lambda: self.world.dish.jam(False))

    def runaway(self):
        """It ends at a stop, or when a fuse blows."""
        drive = self.random.choice(self.world.dish.drives)
        drive.runaway_deg_s = self.random.choice([-1, 1]) * self.random.uniform(2, 8)
        self.later(6, 6, lambda: setattr(drive, "runaway_deg_s", 0.0))

    def frozen_encoder(self):
        self.world.dish.freeze_encoder()
        az_deg, el_deg = self.world.dish.axes_deg
        # Close to a mask, going on would not be safe if it were a jam. So there it is mended in time.
        beside_mask = any(self.judge.depth_deg((az_deg + side_deg, el_deg)) for side_deg in range(-14, 15, 2))
        if beside_mask or not self._outlasts_gale():
            self.later(3, 25, self._mend_encoder)

    def wild_encoder(self):
        uniform = self.random.uniform
        stuck_deg = self.random.choice([(0.0, 0.0), (uniform(-260, 260), uniform(0, 90))])
        self.world.dish.encoder = self.random.choice(
            [lambda _: stuck_deg, lambda _: (uniform(-260, 260), uniform(0, 90))]
        )
        if not self._outlasts_gale():
            self.later(0.2, self.random.choice([0.5, 10]), self._mend_encoder)

    def silent_encoder(self):
        self.world.dish.encoder = lambda _: None
        if not self._outlasts_gale():
            self.later(2, 12, self._mend_encoder)

    def _outlasts_gale(self):
        return "gale" in self.case

    def _mend_encoder(self):
        self.world.dish.encoder = None if self.has_feedback else lambda _: None

    def clock_step(self):
        """The time servers step, and the daemon and the bridge learn of it at different polls."""
        world, step_s = self.world, self.random.choice([-40, -1, 1, 40])

        def step_daemons():
            for host in world.hosts:
                if host.offset_ns != offset_ns:
                    host.step_clock((offset_ns - host.offset_ns) / SECOND_NS)
                    self.judge.may_leap = True
                    world.broker.publish(CLOCK_STEPPED, b"")  # in order, behind a frozen broker's backlog

        def step_bridge():
            world.bridge.step_clock((offset_ns - world.bridge.offset_ns) / SECOND_NS)
            step_daemons_later()

        def step_daemons_later():
            self.later(0, 10, step_daemons)

        offset_ns = world.bridge.offset_ns + ns_from_s(step_s)
        if self.random.random() < 0.5:
            step_daemons()
            self.later(1, 10, step_bridge)
        else:
            step_bridge()

    def doubtful_clock(self):
        def check(reading):
            self.world.bridge.step_clock(0, doubtful=reading is not GOOD_CLOCK)
            for host in self.world.hosts:
                host.handle(inputs.ClockChecked(reading))

        check(ClockReading("bad", 0.0, 9.0, "The servers disagree."))
        self.later(3, 15, lambda: check(GOOD_CLOCK))

    def broker_restart(self):
        """It comes back with all that it retained, with nothing, or with what it had before this episode."""
        broker = self.world.broker
        old_status = broker.heard["status"][-self.random.randint(1, min(len(broker.heard["status"]), 60))]
        broker.kill(self.random.choice([None, {}, {"status": old_status, "availability": b"online"}]))
        self.later(0.5, 8, lambda: setattr(broker, "up", True))

    def broker_freeze(self):
        self._for_a_while(self.world.broker, "frozen")

    def daemon_restart(self):
        """By a signal or by a crash, and with its folder whole, damaged or full."""
        if not self.world.hosts:
            return
        host, how = self.world.host, self.random.choice(["signal", "crash", "damaged", "full"])
        host.disk_is_full, host.closing = how == "full", True
        if how != "signal":
            host.end()
        if how == "damaged":
            for path in host.settings.state_dir.glob("*.json"):
                path.write_text("\0")
        self.restart_tai_ns = self.world.tai_ns + ns_from_s(self.random.uniform(3, 8))
        self.later(8, 8, lambda: None)

    def daemon_stall(self):
        for host in self.world.hosts:
            self._for_a_while(host, "stalled")

    def second_host(self):
        """It starts beside the first, or takes over when that one dies."""
        other = {"state": "second", "second": "state"}[self.folder]
        if self.random.random() < 0.6 and self.world.hosts:
            self.world.host.end()
        self.later(4, 4, lambda: None)
        self.folder = other
        self.start_daemon()

    def bridge_stall(self):
        self._for_a_while(self.world.bridge, "stalled")

    def bridge_restart(self):
        world, old = self.world, self.world.bridge
        old.disconnect()
        old.stalled = old.cut_off = True

        def start():
            world.bridge = type(old)(world, old.core.saved if isinstance(old, Bridge) else None)
            if isinstance(old, Bridge):
                world.bridge.step_clock(old.offset_ns / SECOND_NS)

        self.later(1, 6, start)

    def planner_hang(self):
        for host in self.world.hosts:
            self._for_a_while(host, "planner_hangs", 20)

    def _for_a_while(self, holder, flag, most_s=7):
        setattr(holder, flag, True)
        self.later(1, most_s, lambda: setattr(holder, flag, False))


def cases_of(seed, count, cases=CASES):
    """The faults of one day. Successive seeds go through every fault alone, and every pair in both orders."""
    shuffled = random.Random(seed * count // len(cases)).sample(cases, len(cases))
    return [shuffled[(seed * count + index) % len(cases)] for index in range(count)]
