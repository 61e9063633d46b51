"""Emulated controllers, written from their protocols, on a pty or a loopback socket. None is a real box.

Each has its protocol's resolution, and takes as long as its line would. The drives behind it keep a record
of where the dish really was, by the host's clock.
"""

import contextlib
import math
import os
import pty
import re
import select
import socket
import threading
import time
import tty

import numpy as np

from tests.servers import Server, find_tool

STEP_S = 0.005


class Drives:
    """Two axes that run to their goals at one rate. They have inertia only if given an acceleration."""

    def __init__(self, at_deg, rate_deg_s=6.0, accel_deg_s2=None, dead_time_s=0.0):
        self._rate_deg_s, self._accel_deg_s2, self._dead_time_s = rate_deg_s, accel_deg_s2, dead_time_s
        self._at_deg, self._rates, self._goal_deg = list(at_deg), [0.0, 0.0], [None, None]
        self._coming, self._lock = [], threading.Lock()
        self._history = [(time.time(), *at_deg)]
        self.goals = []

    def go(self, *goal_deg):
        """None halts an axis."""
        with self._lock:
            self._coming.append((time.time() + self._dead_time_s, list(goal_deg)))
        if None not in goal_deg:
            self.goals.append(goal_deg)

    @property
    def at_deg(self):
        with self._lock:
            while (then_s := self._history[-1][0] + STEP_S) <= time.time():
                while self._coming and self._coming[0][0] <= then_s - STEP_S / 2:
                    self._goal_deg = self._coming.pop(0)[1]
                for axis in (0, 1):
                    self._step(axis)
                self._history.append((then_s, *self._at_deg))
            return tuple(self._at_deg)

    @property
    def is_halted(self):
        return bool(self.at_deg) and self._goal_deg == [None, None] and not self._coming

    def _step(self, axis):
        left = 0.0 if self._goal_deg[axis] is None else self._goal_deg[axis] - self._at_deg[axis]
        rate = math.copysign(min(self._rate_deg_s, abs(left) / STEP_S), left)
        if self._accel_deg_s2:
            change = self._accel_deg_s2 * STEP_S
            stoppable = math.sqrt(change**2 / 4 + 2 * self._accel_deg_s2 * abs(left)) - change / 2
            rate = min(
                max(math.copysign(min(abs(rate), stoppable), left), self._rates[axis] - change),
                self._rates[axis] + change,
            )
        self._rates[axis] = rate
        self._at_deg[axis] += rate * STEP_S

    def were_deg(self, unix_s):
        """The true angles at these times, a row for each axis."""
        assert self.at_deg
        times_s, *angles_deg = np.array(self._history).T
        return np.array([np.interp(unix_s, times_s, each) for each in angles_deg])


class Box:
    """A controller on a thread. `mangle` may change each reply, and `mishear` each request."""

    def __init__(self, drives, baud, tcp=False):
        self.drives, self.baud, self.requests, self.mangle = drives, baud, [], lambda reply: reply
        self.mishear = lambda request: request
        self._ending, self._server, self._line = threading.Event(), None, None
        if tcp:
            self._server = socket.create_server(("127.0.0.1", 0))
            self.device = f"127.0.0.1:{self._server.getsockname()[1]}"
        else:
            self._line, self._far_end = pty.openpty()
            tty.setraw(self._far_end)
            self.device = os.ttyname(self._far_end)
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ending.set()
        self._thread.join()
        if self._line is not None:
            os.close(self._line)
        self._server.close() if self._server else os.close(self._far_end)

    def _serve(self):
        received = b""
        while not self._ending.is_set():
            waiting = self._server if self._line is None else self._line
            if not select.select([waiting], [], [], 0.05)[0]:
                continue
            if self._line is None:
                client = self._server.accept()[0]
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._line = client.detach()
                continue
            data = b""
            with contextlib.suppress(OSError):
                received += (data := os.read(self._line, 256))
                while found := self.REQUEST.search(received):
                    received = received[found.end() :]
                    self._answer(found[0])
            if not data:
                os.close(self._line)
                self._line = None

    def _answer(self, request):
        time.sleep(len(request) * 10 / self.baud)
        self.requests.append(request)
        if reply := self.reply(self.mishear(request)):
            time.sleep(len(reply) * 10 / self.baud)
            os.write(self._line, self.mangle(reply))


class EasyComm(Box):
    REQUEST = re.compile(rb"[^\n]+\n")

    def reply(self, request):
        if found := re.match(rb"AZ(-?[\d.]+) EL(-?[\d.]+)", request):
            return self.drives.go(float(found[1]), float(found[2]))
        if request.startswith(b"SA SE"):
            return self.drives.go(None, None)
        return b"AZ%.1f EL%.1f\n" % self.drives.at_deg


class Gs232b(Box):
    REQUEST = re.compile(rb"[^\r]+\r")

    def reply(self, request):
        if request.startswith(b"W"):
            return self.drives.go(*map(float, request[1:].split()))
        if request.startswith(b"S"):
            return self.drives.go(None, None)
        return b"AZ=%03d  EL=%03d\r\n" % tuple(map(round, self.drives.at_deg))


class Rt21(Box):
    """The azimuth half of an RT-21."""

    REQUEST = re.compile(rb"[^;]*;")

    def reply(self, request):
        return b"%.1f;" % self.drives.at_deg[0] if request == b"BI1;" else None


class Spid(Box):
    """A Rot2Prog; with `answers_goals` an MD-0x; and with `fine` one that has the commands in hundredths."""

    REQUEST = re.compile(rb"W.{11} ", re.DOTALL)

    def __init__(self, drives, baud, divisor, answers_goals=False, fine=False, ascii_digits=False, tcp=False):
        super().__init__(drives, baud, tcp)
        self.divisor, self.answers_goals, self.fine = divisor, answers_goals, fine
        self._zero = 0x30 if ascii_digits else 0

    def reply(self, request):
        command = request[11]
        if command == 0x0F:
            self.drives.go(None, None)
        elif command == 0x2F:  # the box goes by its own divisor, whatever the request says
            self.drives.go(*(int(request[at : at + 4]) / self.divisor - 360 for at in (1, 6)))
        elif command == 0x5F and self.fine:
            self.drives.go(*(int(request[at : at + 5]) / 100 - 360 for at in (1, 6)))
        if command in (0x5F, 0x6F) and self.fine:
            return (
                b"X"
                + b"".join(self._digits(round((each + 360) * 100), 5) for each in self.drives.at_deg)
                + b" "
            )
        if command in (0x0F, 0x1F) or (command == 0x2F and self.answers_goals):
            tenths = (
                round(round((each + 360) * self.divisor) * 10 / self.divisor) for each in self.drives.at_deg
            )
            return b"W" + b"".join(self._digits(each, 4) + bytes([self.divisor]) for each in tenths) + b" "
        return None

    def _digits(self, number, count):
        return bytes(int(digit) + self._zero for digit in f"{number:0{count}d}")


def md01(drives, **more):
    return Spid(drives, 115_200, 10, answers_goals=True, **{"fine": True} | more)


def rot2prog(drives):
    return Spid(drives, 600, 2)


def false_divisor(reply):
    return reply[:5] + b"\x01" + reply[6:]


def once(fault, skip=0):
    """Return a function that changes one frame, after passing `skip` of them."""
    faults = iter([bytes] * skip + [fault])
    return lambda frame: next(faults, bytes)(frame)


class Hamlib(Server):
    """The real rotctld, with one of its real backends, wired to an emulated box."""

    def __init__(self, folder, model, box, *words):
        super().__init__(folder)
        self._words = ["-m", str(model), "-r", box.device, "-s", str(box.baud), *words]

    def command(self):
        return [find_tool("rotctld"), "-T", "127.0.0.1", "-t", str(self.port), *self._words]
