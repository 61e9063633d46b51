"""Driving the safety gate by itself, as a controller without feedback would."""

from tracker.rotator.gate import read_setpoint


def admit(gate, payload, retained, now_ns):
    gate.admit(read_setpoint(payload, retained), None, now_ns)


def goal_of(gate, now_ns, ahead_s):
    wanted = gate.wanted(now_ns, ahead_s)
    return wanted and wanted.axes_deg
