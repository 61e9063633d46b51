"""A simulated dish and receiver that keep their own account of a pass, to judge reports by.

Half a second is had if the beam is truly within its half width of where Skyfield puts the satellite, and the
receiver is locked. The daemon knows nothing of `knock_deg`, `stuck` or `cut`.
"""

import numpy as np

from tests import oracle
from tests.control.harness import Rig
from tests.paths import CASES
from tests.stations import make_settings
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import format_utc, parse_time
from tracker.protocol import messages
from tracker.rotator.setpoints import Setpoint
from tracker.simulation.faults import NONE
from tracker.simulation.receiver import SimulatedReceiver
from tracker.simulation.rotator import SimulatedRotator
from tracker.sky.directions import enu_from_az_el, separation_deg
from tracker.sources.catalogue import station_catalogue
from tracker.store.files import load_state

STEP_NS = SECOND_NS // 2
PEAK = parse_time("2026-03-01T10:04:48Z")  # of POLAR from the usual site


class World:
    """It takes the place of the rig's `simulation`. `kind` is "demodulator", "meter" or None."""

    def __init__(self, settings, tai_ns, kind, faults=NONE):
        self.settings, self.kind, self.tai_ns = settings, kind, tai_ns
        self.rotator = SimulatedRotator(settings.mount, tai_ns, step_s=0.05)
        orbit = station_catalogue(settings, []).find("POLAR").timeline()
        self.receiver = SimulatedReceiver(
            settings.site, settings.half_beam_deg, [orbit], None, settings.dish.frequency_hz, faults=faults
        )
        self.knock_deg, self.stuck, self.cut, self.silent = 0.0, False, False, False
        self.samples = []  # time, azimuth, elevation, locked

    def on_pointing(self, pointing, tai_ns, _):
        if not self.stuck:
            self.rotator.advance(tai_ns)
            self.rotator.command(Setpoint.from_message(pointing, self.settings.mount.axis_names))
        return []

    def tick(self, tai_ns, _):
        """Returns the messages of the last half second; any before it had nobody to hear them."""
        mount, published = self.settings.mount, []
        for self.tai_ns in range(self.tai_ns + STEP_NS, tai_ns + 1, STEP_NS):  # noqa: B020
            axes_deg, stamp = self.rotator.advance(self.tai_ns).position_deg, format_utc(self.tai_ns)
            az_deg, el_deg = map(float, mount.sky_from_axes(*axes_deg))
            level_db, locked, doppler_hz = self.receiver.read(self.tai_ns, az_deg, el_deg + self.knock_deg)
            if self.cut:
                level_db, locked, doppler_hz = self.receiver.floor_db, False, None
            self.samples.append((self.tai_ns, az_deg, el_deg + self.knock_deg, locked))
            angles = messages.axis_fields(mount.axis_names, axes_deg)
            published = [("rotator/position", messages.Position(time=stamp, **angles))]
            if self.kind and not self.silent:
                locked &= self.kind == "demodulator"
                published.append(("signal", messages.Signal(stamp, level_db, locked, doppler_hz)))
        return published or [("rotator/position", messages.Position(**self._resting()))]

    def _resting(self):
        return messages.axis_fields(self.settings.mount.axis_names, self.rotator.state.position_deg)

    def lost_s(self, report, spared=()):
        """The true loss between a report's start and stop, less any `spared` spans."""
        start, stop = parse_time(report.start), parse_time(report.stop)
        rows = [row for row in self.samples if start <= row[0] < stop]
        rows = [row for row in rows if not any(first <= row[0] < last for first, last in spared)]
        tai_ns, az_deg, el_deg, locked = map(np.array, zip(*rows, strict=True))
        satellite = oracle.satellite(CASES / "polar.tle")
        true_enu = enu_from_az_el(*oracle.az_el_range(satellite, self.settings.site, tai_ns)[:2])
        had = separation_deg(enu_from_az_el(az_deg, el_deg), true_enu) <= self.settings.half_beam_deg
        spared_ns = sum(last - first for first, last in spared)
        return (stop - start - spared_ns - STEP_NS * int((had & locked).sum())) / SECOND_NS


class Scene:
    """The top of one pass, on the virtual clock. Times are in seconds from its peak."""

    def __init__(self, folder, kind="demodulator", begin_s=-200, faults=NONE, stores=False, **tables):
        tables["pointing"] = {
            "rate_hz": 2,
            "min_el_deg": 25,
            "refraction": False,
            **tables.get("pointing", {}),
        }
        tables["schedule"] = {"ahead_hours": 1, **tables.get("schedule", {})}
        self.settings, self.stores = make_settings(folder, **tables), stores
        self.world = World(self.settings, at(min(begin_s, -170)), kind, faults)
        self.start_daemon(begin_s)

    def start_daemon(self, at_s):
        """A new daemon, with whatever the last one stored. The last one just ceases, as in a crash."""
        self.world.tick(at(at_s), 0)
        saved = load_state(self.settings.state_dir, self.settings.mount.kind)
        self.rig = Rig(self.settings, at(at_s), self.world, saved, self.stores)

    def until(self, at_s):
        self.rig.run_until(at(at_s))
        return self.rig

    def during(self, from_s, until_s, **changes):
        """Change the world for a while."""
        before = {name: getattr(self.world, name) for name in changes}
        self.until(from_s)
        vars(self.world).update(changes)
        self.until(until_s)
        vars(self.world).update(before)

    def report(self):
        """Run to the end of the pass, and return its report."""
        while not (self.rig.reports and self.rig.reports[-1].stop <= self.rig.now):
            assert self.rig.tai_ns < at(600), "no report came"
            self.rig.step()
        return self.rig.reports[-1]


def at(from_peak_s):
    return PEAK + ns_from_s(from_peak_s)
