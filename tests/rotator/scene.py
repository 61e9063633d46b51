"""The bridge's core on a virtual clock, in front of a simulated dish whose drives and encoders can fail."""

import json
import math

import numpy as np

from tests.rotator.rig import command
from tests.stations import make_settings
from tracker.earth.timescales import ns_from_s
from tracker.earth.timetext import parse_time
from tracker.motion.planner import plan_slew
from tracker.mount.axes import AxisState, Mode
from tracker.mount.trajectory import Trajectory
from tracker.rotator.controller import ControllerInfo
from tracker.rotator.core import BridgeCore, Move

START = parse_time("2026-03-01T00:00:00Z")
TICK_S = 0.1


class Dish:
    """Two drives that each run to their goal, and brake in time for it. They know nothing of masks."""

    def __init__(self, at_deg, rate_deg_s=6.0, accel_deg_s2=3.0):
        self.at_deg, self.rates, self.goal_deg = list(at_deg), [0.0, 0.0], None
        self.rate_deg_s, self.accel_deg_s2 = [rate_deg_s] * 2, accel_deg_s2
        self.jammed, self.path = set(), [tuple(at_deg)]

    def run(self, span_s, step_s=0.02):
        for _ in range(round(span_s / step_s)):
            for axis in (0, 1):
                left = self.goal_deg[axis] - self.at_deg[axis] if self.goal_deg else 0.0
                change = self.accel_deg_s2 * step_s
                stoppable = math.sqrt(change**2 / 4 + 2 * self.accel_deg_s2 * abs(left)) - change / 2
                wanted = math.copysign(min(self.rate_deg_s[axis], stoppable, abs(left) / step_s), left)
                rate = min(max(wanted, self.rates[axis] - change), self.rates[axis] + change)
                self.rates[axis] = 0.0 if axis in self.jammed else rate
                self.at_deg[axis] += self.rates[axis] * step_s
            self.path.append(tuple(self.at_deg))


class Scene:
    """A bridge, its dish, and a made-up daemon that plays one trajectory and takes no notice of the dish."""

    def __init__(self, folder, at_deg=(0.0, 90.0), controller=None, **tables):
        self.settings = make_settings(folder, **tables)
        self.mount, self.controller = self.settings.mount, controller or ControllerInfo()
        self.tai_ns, self.dish = START, Dish(at_deg)
        self.encoder = tuple  # from the true angles to a reading, or to None
        self.trajectory, self.skew_s, self.stopped, self.seq = None, 0.0, False, 0
        self.goals, self.stops, self.states, self.positions, self.runs = [], 0, [], [], 0
        self.restart(None)

    def restart(self, saved):
        self.runs += 1
        self.core = BridgeCore(self.settings, f"run{self.runs}", self.tai_ns, saved)
        self.core.on_broker(True, self.tai_ns)
        self.core.on_controller(self.controller, self.tai_ns)

    def hear(self, leaf, retained=False, **fields):
        self.core.on_message(leaf, json.dumps(fields).encode(), retained, self.tai_ns)

    def slew(self, to_deg, mode=Mode.HOLD, from_deg=None):
        start = AxisState(from_deg or tuple(self.dish.at_deg))
        self.trajectory = plan_slew(self.mount, start, self.tai_ns + ns_from_s(0.3), to_deg, mode)

    def hold(self, at_deg):
        self.trajectory = Trajectory.at_rest(at_deg, self.tai_ns)

    def send_setpoint(self):
        for_ns = self.tai_ns + ns_from_s(self.settings.pointing.lead_s)
        state, mode = self.trajectory.at(for_ns)
        self.seq += 1
        rates = dict(zip(("az_rate_deg_s", "el_rate_deg_s"), state.rate_deg_s, strict=True))
        more = {"mode": mode.value, "seq": self.seq, "stopped": self.stopped, **rates}
        payload = command(for_ns + ns_from_s(self.skew_s), *state.position_deg, **more)
        self.core.on_message("pointing", payload, False, self.tai_ns)

    def run(self, span_s, stalled=False):
        for _ in range(round(span_s / TICK_S)):
            if not stalled:
                self._round()
            self.dish.run(TICK_S)
            self.tai_ns += ns_from_s(TICK_S)

    def _round(self):
        if self.trajectory:
            self.send_setpoint()
        if reading := self.encoder(self.dish.at_deg):
            self.core.on_reading(reading, self.tai_ns, self.tai_ns)
        if action := self.core.next_action(self.tai_ns):
            if isinstance(action, Move):
                self.dish.goal_deg = action.axes_deg
                self.goals.append(action.axes_deg)
            else:
                self.dish.goal_deg, self.stops = None, self.stops + 1
            self.core.on_done(action, self.tai_ns, self.tai_ns)
        for leaf, message, _ in self.core.take_publications(self.tai_ns):
            (self.states if leaf == "rotator/state" else self.positions).append(message)

    @property
    def said(self):
        return self.states[-1].state, self.states[-1].reason

    def is_at(self, axes_deg, within_deg=0.05):
        return math.dist(self.dish.at_deg, axes_deg) <= within_deg

    def depth_deg(self, zone):
        """How deep the dish has ever really been in a zone that stands on the ground."""
        az_deg, el_deg = np.array(self.dish.path).T
        inside = [
            az_deg % 360 - zone["az_min_deg"],
            zone["az_max_deg"] - az_deg % 360,
            zone["el_max_deg"] - el_deg,
        ]
        return max(np.min(inside, axis=0).max(), 0.0)
