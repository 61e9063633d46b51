"""Where the Sun is, for the keep-out's checks and for the status."""

import math

import numpy as np

from tracker.control.timer import Timer
from tracker.earth.geodesy import Site
from tracker.mount.axes import Pair
from tracker.mount.mount import Mount
from tracker.orbits.sun import Sun
from tracker.sky.directions import enu_from_az_el, separation_deg
from tracker.sky.look import look_angles

_SUN_EVERY_S = 10.0  # it moves 0.04° meanwhile


class SunDirection:
    """The Sun's azimuth and elevation. It is worked out only every few seconds, to spare the loop."""

    def __init__(self, speed: float) -> None:
        self._period_s, self._timer = _SUN_EVERY_S * speed, Timer()
        self._site: Site | None = None
        self._az_el_deg = (0.0, 0.0)

    def az_el_deg(self, site: Site, tai_ns: int) -> Pair:
        if self._timer.due(self._period_s, tai_ns) or site is not self._site:
            look = look_angles(Sun(), site, np.array([tai_ns]))
            self._site, self._az_el_deg = site, (float(look.az_deg[0]), float(look.el_deg[0]))
        return self._az_el_deg


def sun_distance_deg(mount: Mount, axes_deg: Pair, sun_deg: Pair) -> float:
    """The angle between the beam and the Sun. It is infinite at night."""
    if sun_deg[1] < -1:
        return math.inf
    return float(separation_deg(mount.gimbal.beam_enu(*axes_deg), enu_from_az_el(*sun_deg)))
