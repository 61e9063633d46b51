"""A simulated dish, with faults. It is given positions, and each axis goes to its own as fast as it can.

It knows nothing of limits or masks, so nothing here keeps it out of them.
"""

import math

STEP_S = 0.05


class Drive:
    def __init__(self, axis, angle_deg, strength, agility):
        self.angle_deg, self.rate_deg_s, self.goal_deg = angle_deg, 0.0, None
        self.most_deg_s, self.accel_deg_s2 = axis.rate_deg_s * strength, agility * axis.accel_deg_s2
        self.jammed = False
        self.runaway_deg_s = 0.0  # it ignores its goals, until it is told to stop

    def advance(self):
        if self.jammed:
            self.rate_deg_s = 0.0
            return
        wanted_deg_s, change_deg_s = self.runaway_deg_s, self.accel_deg_s2 * STEP_S
        if self.goal_deg is not None and not self.runaway_deg_s:
            left_deg = self.goal_deg - self.angle_deg
            if abs(left_deg) <= change_deg_s * STEP_S and abs(self.rate_deg_s) <= 1.5 * change_deg_s:
                self.angle_deg, self.rate_deg_s = self.goal_deg, 0.0
                return
            stoppable = (
                math.sqrt(change_deg_s**2 / 4 + 2 * self.accel_deg_s2 * abs(left_deg)) - change_deg_s / 2
            )
            wanted_deg_s = math.copysign(min(stoppable, self.most_deg_s), left_deg)
        self.rate_deg_s += min(max(wanted_deg_s - self.rate_deg_s, -change_deg_s), change_deg_s)
        self.angle_deg += self.rate_deg_s * STEP_S


class Dish:
    """`strength` and `agility` are its real rate and acceleration, over those in the settings.

    `encoder` turns its true angles into a reading, or into None for no reading.
    """

    def __init__(self, mount, start_deg, strength=1.1, agility=4, step_deg=0.01):
        self.drives = [Drive(*each, strength, agility) for each in zip(mount.axes, start_deg, strict=True)]
        self.step_deg = step_deg
        self.encoder = None
        self.zero_deg = (0.0, 0.0)  # the true angles from which its controller counts
        self.goals = 0  # how many it has been sent

    @property
    def axes_deg(self):
        return self.drives[0].angle_deg, self.drives[1].angle_deg

    @property
    def moves(self):
        return any(drive.rate_deg_s for drive in self.drives)

    def read(self):
        counted_deg = (at - zero for at, zero in zip(self.axes_deg, self.zero_deg, strict=True))
        angles_deg = tuple(round(round(it / self.step_deg) * self.step_deg, 6) for it in counted_deg)
        return self.encoder(angles_deg) if self.encoder else angles_deg

    def go_to(self, axes_deg):
        self.goals += 1
        for drive, angle_deg, zero_deg in zip(self.drives, axes_deg, self.zero_deg, strict=True):
            drive.goal_deg = angle_deg + zero_deg

    def stop(self):
        for drive in self.drives:
            drive.goal_deg, drive.runaway_deg_s = None, 0.0

    def jam(self, jammed=True, axes=(0, 1)):
        for index in axes:
            self.drives[index].jammed = jammed

    def freeze_encoder(self):
        frozen_deg = self.read()
        self.encoder = lambda _: frozen_deg

    def advance(self, span_s):
        for _ in range(min(round(span_s / STEP_S), 2000)):
            before_deg = self.axes_deg
            for drive in self.drives:
                drive.advance()
            if self.axes_deg == before_deg:
                return
