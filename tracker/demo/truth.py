"""The demo's receiver. With `--recover` its satellite runs late and its mount is out."""

import math

import numpy as np

from tracker.arrays import Floats
from tracker.demo.scene import Scene
from tracker.earth.timescales import ns_from_s
from tracker.mount.model import PointingModel
from tracker.orbits.biased import BiasedOrbit
from tracker.orbits.orbit import Orbit
from tracker.protocol.reports import Report
from tracker.settings.settings import Settings
from tracker.simulation.receiver import Reading, SimulatedReceiver
from tracker.sky.directions import az_el_from_enu, enu_from_az_el, separation_deg
from tracker.sky.look import look_angles

_PEAK_DB = 22.0  # over the noise, where the pass is highest
TRUE_MODEL = PointingModel(el_zero_deg=0.2, collimation_deg=-0.22)


class Truth(SimulatedReceiver):
    """A simulated receiver that also records where the dish pointed.

    It scores the pass, because it alone knows where the satellite really was.
    """

    def __init__(self, scene: Scene, late_s: float, settings: Settings) -> None:
        self._chosen, self._late_s, self._mount = scene.chosen, late_s, settings.mount
        self._predicted = scene.satellite.timeline()
        self._true = BiasedOrbit(self._predicted, -late_s)
        self._pointed: list[tuple[int, float, float]] = []
        # The link is the same for any orbit: a far satellite has a stronger transmitter.
        peak = look_angles(self._predicted, settings.site, np.array([scene.chosen.tca_tai_ns]))
        carrier_db = _PEAK_DB + 20 * math.log10(peak.range_m[0] / 1e6)
        super().__init__(
            settings.site, settings.half_beam_deg, [self._true], settings.atmosphere, carrier_db=carrier_db
        )

    def read(self, tai_ns: int, az_deg: float, el_deg: float) -> Reading:
        if self._chosen.aos_tai_ns <= tai_ns - ns_from_s(self._late_s) <= self._chosen.los_tai_ns:
            self._pointed.append((tai_ns, az_deg, el_deg))
        return super().read(tai_ns, az_deg, el_deg)

    def summary(self, report: Report) -> str:
        """Compare what was found with the truth, and the time in the beam with and without steering."""
        bias = report.time_bias
        found = "found nothing"
        if bias and bias.sigma_s:
            found = f"found {bias.time_s:+.2f} ± {bias.sigma_s:.2f} s"
        text = f"The simulated satellite ran at a time bias of {-self._late_s:+g} s; the daemon {found}."
        if report.autotrack:
            out_deg = np.hypot(TRUE_MODEL.el_zero_deg, TRUE_MODEL.collimation_deg)
            found_deg = report.autotrack.mount_deg
            text += f"\nThe simulated mount was {out_deg:.2f}° out; the daemon found {found_deg:.2f}°."
        if not self._pointed:
            return text
        tai_ns, az_deg, el_deg = (np.array(column) for column in zip(*self._pointed, strict=True))

        def direction(orbit: Orbit) -> Floats:
            look = look_angles(orbit, self.site, tai_ns, light_time=True, atmosphere=self.atmosphere)
            return enu_from_az_el(look.az_deg, look.el_deg)

        true = direction(self._true)
        told_deg = self._mount.axes_from_sky(*az_el_from_enu(direction(self._predicted)))
        unsteered = self._mount.gimbal_with(TRUE_MODEL).beam_enu(*told_deg)
        steered, plain = (
            np.mean(separation_deg(true, aim) <= self.half_beam_deg)
            for aim in (enu_from_az_el(az_deg, el_deg), unsteered)
        )
        return (
            f"{text}\nIt was in the beam for {steered:.0%} of the time; on the plain prediction, {plain:.0%}."
        )
