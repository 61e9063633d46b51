"""Daemons' cores and the coordinator's on one virtual clock, joined as a broker would join them."""

import json

from tests.control.harness import Rig
from tests.paths import CASES
from tests.stations import make_settings
from tracker.coordinator.antenna import LEAVES
from tracker.coordinator.core import Coordinator
from tracker.coordinator.planning import Planner
from tracker.protocol import codec


def followers(*behind_deg):
    """POLAR, and satellites F1, F2... on its orbit. A degree behind is 16.5 s later."""
    name, first, second = (CASES / "polar.tle").read_text().splitlines()
    text = [name, first, second]
    for number, angle_deg in enumerate(behind_deg, 1):
        lines = (
            f"1 {number:05}U 26900{chr(65 + number)}{first[15:68]}",
            f"2 {number:05}{second[7:43]}{-angle_deg % 360:8.4f}{second[51:68]}",
        )
        text += [
            f"F{number}",
            *(it + str(sum(int(c) if c.isdigit() else c == "-" for c in it) % 10) for it in lines),
        ]
    return "\n".join([*text, ""])


class Site:
    """Antennas `a` and `b`. POLAR is up from 09:59 to 10:10:30, and is worth more than F1, just behind it."""

    def __init__(self, folder, start, behind_deg=(1,), **tables):
        (folder / "all.tle").write_text(followers(*behind_deg))
        satellites = [{"id": "POLAR", "priority": 3}, *({"id": k + 1} for k in range(len(behind_deg)))]
        usual = {
            "orbits": {"sources": [folder / "all.tle"]},
            "satellite": satellites,
            "pointing": {"rate_hz": 2},
        }
        usual["schedule"] = {"ahead_hours": 2}
        self.stations = [
            make_settings(folder / name, station={"name": name}, **usual | tables) for name in "ab"
        ]
        self.rigs = {each.name: Rig(each, start) for each in self.stations}
        self.now_s, self.plans, self.dead = 1000.0, 0, set()
        self.coordinator = self.planner = None
        self.planning_fails = False

    def start_coordinator(self, stations=None):
        self.coordinator, self.planner = (
            Coordinator(list(self.rigs), "test"),
            Planner(stations or self.stations),
        )
        self.coordinator.on_broker_changed(True, self.now_s)
        self._passed = {(name, "status"): len(rig.heard["status"]) for name, rig in self.rigs.items()}

    def run(self, duration_s):
        for _ in range(round(duration_s * 2)):
            self.now_s += 0.5
            for name, rig in self.rigs.items():
                if name not in self.dead:
                    rig.step(0.5)
            if self.coordinator:
                self._coordinate()

    def coming(self, name):
        """The satellites of an antenna's contacts in this orbit."""
        passes = self.rigs[name].heard["schedule"][-1]["passes"]
        return [each["satellite"] for each in passes if each["start"] < "2026-03-01T11"]

    def taker_of(self, satellite):
        """The name of the antenna that has this satellite next, and that of the other."""
        (name,) = (name for name in self.rigs if self.coming(name)[:1] == [satellite])
        return name, {"a": "b", "b": "a"}[name]

    def _coordinate(self):
        for name, rig in self.rigs.items():
            for leaf in LEAVES:
                for message in rig.heard[leaf][self._passed.get((name, leaf), 0) :]:
                    self.coordinator.antennas[name].on_message(
                        leaf, json.dumps(message).encode(), False, self.now_s
                    )
                self._passed[name, leaf] = len(rig.heard[leaf])
        if request := self.coordinator.request(self.now_s):
            self.plans += 1
            self.coordinator.on_plan(None if self.planning_fails else self.planner.plan(request), self.now_s)
        for name, assignments in self.coordinator.advice(self.now_s):
            if name not in self.dead:
                self.rigs[name].publish("assignments", codec.encode(assignments) if assignments else b"")
