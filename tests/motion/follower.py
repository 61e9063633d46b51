"""Fly a trajectory with the simulated rotator, and judge where that dish really goes."""

import numpy as np

from tests.masks import depth_under_deg
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.rotator.setpoints import Setpoint
from tracker.simulation.rotator import SimulatedRotator

_STEP_NS = SECOND_NS // 50


def flown_deg(mount, trajectory, rate_hz, lead_s):
    """The true axis angles at each step of the servo, which is sent setpoints at this rate and lead."""
    lead_ns, every = ns_from_s(lead_s), round(50 / rate_hz)
    first_ns = trajectory.start_tai_ns - lead_ns
    times_ns = np.arange(first_ns, trajectory.stop_tai_ns + 3 * SECOND_NS, _STEP_NS)
    axes_deg, rates_deg_s = (each.tolist() for each in trajectory.motion(times_ns[::every] + lead_ns))
    rotator, path_deg = SimulatedRotator(mount, first_ns, tuple(axes_deg[0])), []
    for step, tai_ns in enumerate(times_ns.tolist()):
        path_deg.append(rotator.advance(tai_ns).position_deg)
        if not step % every:
            due_ns, index = tai_ns + lead_ns, step // every
            rotator.command(Setpoint(due_ns, due_ns + 2 * SECOND_NS, axes_deg[index], rates_deg_s[index]))
    return np.array(path_deg)


def deepest_deg(mount, points, axes_deg):
    """How far a path goes into the mask through these points, to the nearest way out: up or sideways."""
    az_deg, el_deg = mount.sky_from_axes(*axes_deg.T)
    for depth_deg in (0.0, *np.geomspace(0.001, 10, 97)):
        inside = depth_under_deg(points, az_deg, el_deg, depth_deg) > depth_deg
        az_deg, el_deg = az_deg[inside], el_deg[inside]
        if not inside.any():
            break
    return depth_deg
