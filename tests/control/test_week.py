"""A week of orders and planner faults, judged by the setpoints and events. tests/safety judges the dish."""

import random
from collections import Counter

from tests.control.harness import GOOD_CLOCK, Rig
from tests.control.invariants import angles, check_command, check_step, is_still
from tests.stations import make_settings
from tracker.clock.discipline import ClockReading
from tracker.control import inputs
from tracker.control.requests import TrajectoryRequest
from tracker.earth.timescales import DAY_NS
from tracker.earth.timetext import parse_time
from tracker.store.files import load_state

START = parse_time("2026-03-01T00:00:00Z")
BRAKE_NS = 3.2e9  # 6°/s at 3°/s², a tick and the lead
STOW_NS = 120e9


class Week:
    """It keeps its own account of the stop and the wind, from what it has sent."""

    def __init__(self, folder, seed):
        self.settings = make_settings(
            folder,
            mount={
                "horizon": [[0, 2], [120, 2], [150, 9], [180, 2]],
                "keep_out": [{"az_min_deg": 250, "az_max_deg": 270, "el_min_deg": 0, "el_max_deg": 15}],
            },
            pointing={"rate_hz": 1},
            weather={"calm_s": 0},
            schedule={"ahead_hours": 3, "prepare_s": 5},
            satellite=[{"id": "POLAR", "min_peak_el_deg": 35}],
        )
        self.random = random.Random(seed)
        self.stopped_tai_ns = self.windy_tai_ns = self.last = None
        self.cures, self.events, self.seen, self.reports = [], [], Counter(), []
        self.start(START)

    def start(self, tai_ns):
        self.rig = Rig(self.settings, tai_ns, saved=load_state(self.settings.state_dir, "az-el"), stores=True)
        self.rig.on_pointing, self.rig.status_every_s, self.stirred_tai_ns = self.judge, 3600, tai_ns

    def judge(self, pointing):
        rig, mount = self.rig, self.settings.mount
        check_command(pointing, mount)
        assert mount.mask_clearance_deg(*mount.sky_from_axes(*angles(pointing))) > -0.005, pointing
        if self.last and pointing["seq"] > 1:
            check_step(self.last, pointing, mount)
        elif self.last:
            assert max(abs(a - b) for a, b in zip(angles(pointing), angles(self.last), strict=True)) < 1e-5
        assert rig.online and parse_time(pointing["time"]) > rig.tai_ns
        if self.stopped_tai_ns and rig.tai_ns > self.stopped_tai_ns + BRAKE_NS:
            assert is_still(pointing), pointing
            self.seen["stopped"] += 1
        elif self.windy_tai_ns and not self.stopped_tai_ns and rig.tai_ns > self.windy_tai_ns + STOW_NS:
            assert angles(pointing) == (0, 90), pointing
            self.seen["stowed for wind"] += 1
        self.seen[pointing["mode"]] += 1
        self.last = pointing

    def send(self, action, **arguments):
        self.rig.publish("command", {"action": action, **arguments})

    def later(self, most_s, cure):
        self.cures.append((self.rig.tai_ns + self.random.uniform(1, most_s) * 1e9, cure))

    def stop(self):
        self.send("stop")
        self.stopped_tai_ns = self.stopped_tai_ns or self.rig.tai_ns
        self.later(200, self.reset)

    def reset(self):
        self.send("reset")
        self.stopped_tai_ns = None
        self.delay_wind()

    def delay_wind(self):
        self.windy_tai_ns = self.windy_tai_ns and self.rig.tai_ns

    def gust(self):
        self.rig.publish("weather", {"wind_m_s": 35})
        self.windy_tai_ns = self.windy_tai_ns or self.rig.tai_ns
        self.later(400, self.calm)

    def calm(self):
        for _ in range(2):
            self.rig.publish("weather", {"wind_m_s": 2})
        self.windy_tai_ns = None

    def outage(self):
        self.rig.set_online(False)
        for _ in range(self.random.randint(3, 30)):
            self.rig.step()
        self.rig.set_online(True)
        self.delay_wind()

    def restart(self):
        self.rig.handle(inputs.ShutdownRequested())
        while not self.rig.station.may_exit(self.rig.tai_ns):
            self.rig.step()
        self.collect()
        self.start(self.rig.tai_ns + 5 * 10**9)
        self.delay_wind()

    def order(self):
        uniform = self.random.uniform
        action, arguments = self.random.choice(
            [
                ("goto", {"az_deg": uniform(-300, 300), "el_deg": uniform(-5, 95)}),
                ("track", {"sat": "POLAR"}),
                ("stow", {}),
                ("scan", {}),
                ("offset", {"az_deg": uniform(-3, 3), "el_deg": uniform(-3, 3)}),
                ("bias", {"time_s": uniform(-20, 20)}),
            ]
        )
        self.send(action, **arguments)
        self.later(100, lambda: self.send("auto"))

    def bad_planner(self):
        self.rig.crashes, self.rig.delays_s[TrajectoryRequest] = (
            self.random.randint(0, 2),
            self.random.uniform(0, 3),
        )

    def bad_clock(self):
        self.rig.handle(inputs.ClockChecked(ClockReading("bad", 0.0, 9.0, "lying")))
        self.later(300, lambda: self.rig.handle(inputs.ClockChecked(GOOD_CLOCK)))

    def collect(self):
        self.events += [event["kind"] for event in self.rig.heard["event"] if event["kind"] != "upcoming"]
        self.reports += self.rig.reports
        self.seen.update(log.fields["code"] for log in self.rig.logs if log.event == "alarm")

    def step_s(self):
        """Every tick is made while the dish slews. When less is happening, ticks are skipped."""
        rig, station = self.rig, self.rig.station
        if rig.jobs or not (self.last and (self.last["mode"] == "track" or is_still(self.last))):
            return 1
        if self.cures or station.snapshot(rig.tai_ns).contact:
            return 10
        starts_ns = [parse_time(entry["start"]) for entry in rig.heard["schedule"][-1]["passes"][:1]]
        return max(min([900, *((start_ns - rig.tai_ns) // 10**9 - 95 for start_ns in starts_ns)]), 2)

    def live(self):
        faults = [
            self.stop,
            self.gust,
            self.outage,
            self.restart,
            self.order,
            self.order,
            self.bad_planner,
            self.bad_clock,
        ]
        while self.rig.tai_ns < START + 7 * DAY_NS:
            for entry in [entry for entry in self.cures if entry[0] <= self.rig.tai_ns]:
                self.cures.remove(entry)
                entry[1]()
                self.stirred_tai_ns = self.rig.tai_ns
            step_s = self.step_s()
            if self.random.random() < (0.02 if step_s > 1 else 0.004):
                self.random.choice(faults)()
                self.stirred_tai_ns = self.rig.tai_ns
            self.rig.step(1 if self.rig.tai_ns < self.stirred_tai_ns + 5e9 else step_s)
        self.restart()


def test_a_week_of_faults_keeps_every_invariant(tmp_path):
    week = Week(tmp_path, seed=5)
    week.live()
    assert week.events == ["aos", "los"] * (len(week.events) // 2)
    assert not week.seen["command_refused"] and not week.seen["no_path"]
    # That the week did try each invariant.
    assert min(week.seen[what] for what in ("track", "slew", "stopped", "stowed for wind")) > 20
    assert week.seen["planner_failed"] and sum(report.outcome == "completed" for report in week.reports) > 5
