"""A pass in a simulated world, flown by the loop alone or by the daemon, and judged by the true beam."""

import tempfile
from collections import deque
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tests.control.harness import Rig
from tests.stations import make_settings
from tracker.autotrack import priors
from tracker.autotrack.geometry import PassSetup
from tracker.control.goals import TrackGoal
from tracker.control.signal_log import SignalLog
from tracker.earth.geodesy import Site
from tracker.earth.timescales import SECOND_NS, ns_from_s
from tracker.earth.timetext import parse_time
from tracker.formats.load import read_orbits
from tracker.mount.axes import Axis, Mode
from tracker.mount.mount import Mount
from tracker.mount.trajectory import MODES, Trajectory
from tracker.orbits.orbit import Orbit
from tracker.protocol.messages import Signal
from tracker.simulation.faults import MILD, Faults, hidden_model
from tracker.simulation.mechanics import Mechanics
from tracker.simulation.receiver import SimulatedReceiver
from tracker.simulation.service import Simulation
from tracker.sky.directions import az_el_from_enu, enu_from_az_el, separation_deg
from tracker.sky.look import look_angles
from tracker.sky.passes import find_passes
from tracker.sky.refraction import Atmosphere

MOUNT = Mount("az-el", (Axis(-270, 270, 6, 3), Axis(0, 90, 6, 3)), (0, 90))
DOWNLINK_HZ = 8.1e9
MIN_EL_DEG = 5.0
HOUR_NS = 3600 * SECOND_NS


@dataclass(frozen=True)
class World:
    """The first pass after `after_tai_ns`, by the station's `elements` and by the `truth`.

    `wrap(read)` changes the receiver. `span_s` ends the flight that long after the true rise.
    """

    elements: str
    truth: Orbit
    site: Site
    after_tai_ns: int
    mount_error_deg: float = 0.1
    faults: Faults = MILD
    seed: int = 0
    half_beam_deg: float = 0.21
    search_s: float = 15.0
    both_axes: bool = True
    doppler: bool = False
    span_s: float | None = None
    mount: Mount = MOUNT
    receiver: dict = field(default_factory=dict)
    wrap: object = None

    @property
    def orbit(self):
        return read_orbits(self.elements.encode(), "elements")[0]

    @property
    def air(self):
        return Atmosphere.standard(self.site.height_m)

    @property
    def true_mount(self):
        return replace(self.mount, model=hidden_model(self.mount, self.mount_error_deg, self.seed))

    def pass_of(self, orbit):
        window = self.after_tai_ns, self.after_tai_ns + HOUR_NS
        return find_passes(orbit, self.site, *window, MIN_EL_DEG, atmosphere=self.air)[0]

    @property
    def judged(self):
        """From the true rise to the true set."""
        seen = self.pass_of(self.truth)
        return seen.aos_tai_ns, min(seen.los_tai_ns, seen.aos_tai_ns + ns_from_s(self.span_s or 1e6))

    def true_enu(self, tai_ns):
        look = look_angles(self.truth, self.site, tai_ns, light_time=True, atmosphere=self.air)
        return enu_from_az_el(look.az_deg, look.el_deg)


class WatchedReceiver:
    """Notes where the beam really was at each reading, and whether it locked."""

    def __init__(self, world):
        frequency_hz = DOWNLINK_HZ if world.doppler else None
        own = (world.site, world.half_beam_deg, [world.truth], world.air, frequency_hz)
        read = SimulatedReceiver(*own, seed=world.seed, faults=world.faults, **world.receiver).read
        self._read, self.rows = world.wrap(read) if world.wrap else read, []

    def read(self, tai_ns, az_deg, el_deg):
        reception = self._read(tai_ns, az_deg, el_deg)
        self.rows.append((tai_ns, az_deg, el_deg, bool(reception and reception.locked)))
        return reception


class Flight:
    """What really happened. `claims` are the loop's: a time, a state, two offsets and their sigma."""

    def __init__(self, world, rows, claims):
        start, stop = world.judged
        ticks, az_deg, el_deg, locked = map(np.array, zip(*rows, strict=True))
        # A dish that is at rest may be sent nothing. It then stays where it was.
        grid = np.arange(start, stop, SECOND_NS // 5)
        grid += -grid % (SECOND_NS // 5)
        last = np.maximum(ticks.searchsorted(grid, "right") - 1, 0)
        self.world, self.claims = world, [claim for claim in claims if start <= claim[0] <= stop]
        self.elapsed_s, self.locked = (grid - start) / SECOND_NS, locked[last]
        self.error_deg = separation_deg(enu_from_az_el(az_deg[last], el_deg[last]), world.true_enu(grid))

    def in_beam(self, after_s=0.0):
        return np.mean(self.error_deg[self.elapsed_s >= after_s] <= self.world.half_beam_deg)

    def loss_db(self, after_s=0.0):
        return np.mean(3 * (self.error_deg[self.elapsed_s >= after_s] / self.world.half_beam_deg) ** 2)

    @property
    def locked_s(self):
        return self.locked.sum() / 5

    @property
    def states(self):
        states = [claim[1] for claim in self.claims]
        return [state for state, before in zip(states, [None, *states], strict=False) if state != before]

    def sigmas_off(self):
        """How far each part of each estimate that followed the signal was from the truth, in its sigmas."""
        claims = [claim for claim in self.claims if claim[1] in ("locked", "holding")]
        if not claims:
            return np.empty(0)
        world, (ticks, _, *claimed_deg, sigma_deg) = self.world, map(np.array, zip(*claims, strict=True))
        axes_deg = world.true_mount.axes_from_sky(*az_el_from_enu(world.true_enu(ticks)))
        look = look_angles(world.orbit, world.site, ticks, light_time=True, atmosphere=world.air)
        off = world.mount.gimbal.beam_enu(*axes_deg) - enu_from_az_el(look.az_deg, look.el_deg)
        ways = (
            enu_from_az_el(look.az_deg + 90, 0 * look.el_deg),
            enu_from_az_el(look.az_deg, look.el_deg + 90),
        )
        true_deg = np.degrees([(off * way).sum(axis=1) for way in ways])
        return (abs(true_deg - claimed_deg) / sigma_deg).ravel()


def fly_loop(world, learned_bias=None, learned_mount=None, rate_hz=5, grain=None, outages=()):
    """The loop alone, on drives that follow each track exactly. The flight has the last `steering` too."""
    seen, both = world.pass_of(world.orbit), world.both_axes
    ends = seen.aos_tai_ns, seen.los_tai_ns, seen.aos_tai_ns
    dish = world.half_beam_deg, DOWNLINK_HZ, world.search_s, MIN_EL_DEG, both
    moves = both and not seen.clipped
    setup = PassSetup(
        world.orbit, world.site, world.mount, *ends, *dish, moves, moves, outages, learned_bias, learned_mount
    )
    log = SignalLog(replace(setup, opens_tai_ns=seen.aos_tai_ns - ns_from_s(priors.lead_s(setup))))
    log.latest_tai_ns, log.grain = seen.los_tai_ns + HOUR_NS, grain or log.grain
    goal, gimbal = TrackGoal(None, world.air, (0.0, 0.0), 0.0), world.true_mount.gimbal
    receiver, mechanics = WatchedReceiver(world), Mechanics(world.faults, world.seed)
    step_ns = SECOND_NS // 5
    first = (log.setup.opens_tai_ns - 12 * SECOND_NS) // step_ns * step_ns
    trajectory, unsent, claims, tracks = Trajectory.at_rest((0, 90), first), deque(), [], []
    for tick in range(first, world.judged[1] + step_ns, step_ns):
        if tick == first or log.is_review_due(tick):
            handover = tick if tick == first else tick + 2 * step_ns
            steering, new = log.batch(trajectory).steer(goal, tick != first, handover)
            log.on_review(steering, tick + step_ns)
            found = steering.findings
            claims.append(
                (handover, found.state, found.now.cross_el_deg, found.now.el_deg, found.now.sigma_deg)
            )
            if new:
                tracks.append((handover, new.commanded))
                old_deg = trajectory.at(handover)[0].position_deg[0]
                trajectory = trajectory.since(tick - 60 * SECOND_NS).then(
                    _along(world, new, handover, old_deg)
                )
        mechanics.advance(tick, trajectory.at(tick)[0].position_deg)
        log.on_position(mechanics.read_encoders(), tick)
        if tick % ns_from_s(1 / rate_hz) == 0:
            az_deg, el_deg = az_el_from_enu(gimbal.beam_enu(*mechanics.dish_deg))
            if reception := receiver.read(tick, float(az_deg), float(el_deg)):
                unsent.append((tick, Signal("", *reception)))
        while unsent and unsent[0][0] + ns_from_s(world.faults.late_s) <= tick:
            log.on_signal(*unsent.popleft()[::-1])
    flight = Flight(world, receiver.rows, claims)
    flight.steering, flight.found, flight.tracks = log.steering, log.steering.findings, tracks
    return flight


def _along(world, tracks, tai_ns, near_deg):
    track = tracks.commanded
    axes_deg = np.column_stack(world.mount.axes_from_sky(track.az_deg, track.el_deg))
    axes_deg = np.unwrap(axes_deg, period=360, axis=0)
    axes_deg[:, 0] += 360 * round((near_deg - axes_deg[0, 0]) / 360)
    pieces = np.zeros((len(axes_deg), 6))
    pieces[:, :2], pieces[:-1, 2:4] = (
        axes_deg,
        np.diff(axes_deg, axis=0) / np.diff(track.tai_ns)[:, None] * 1e9,
    )
    return Trajectory(track.tai_ns, pieces, np.full(len(pieces), MODES.index(Mode.TRACK), np.uint8)).from_(
        max(tai_ns, track.start_tai_ns)
    )


def station_in(world, folder, saved=None, start=None, steers=True, **tables):
    """The daemon's core and the simulator, some time before the pass. The rig has the `receiver` too."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "elements.tle").write_text(world.elements)
    site, steering = world.site, {"autotrack": True} if world.both_axes else {"time_bias": "auto"}
    pointing = {"rate_hz": 5, "lead_s": 0.2, "bias_search_s": world.search_s, **(steering if steers else {})}
    own = {
        "station": {"site": f"{site.lat_deg},{site.lon_deg},{site.height_m}"},
        "dish": {"half_beamwidth_deg": world.half_beam_deg, "frequency_hz": DOWNLINK_HZ},
        "orbits": {"sources": ["elements.tle"], "max_age_days": 60},
        "satellite": [{"id": world.orbit.norad_id}],
        "pointing": pointing | tables.pop("pointing", {}),
        "schedule": {"ahead_hours": 1},
    }
    settings, seen = make_settings(folder, **own | tables), world.pass_of(world.orbit)
    start = start or min(seen.aos_tai_ns - ns_from_s(world.search_s), world.judged[0]) - 25 * SECOND_NS
    receiver, true_model = (
        WatchedReceiver(world),
        hidden_model(settings.mount, world.mount_error_deg, world.seed),
    )
    near_deg = tuple(map(float, settings.mount.axes_from_sky(seen.aos_az_deg, 20)))
    near_deg = ((near_deg[0] + 180) % 360 - 180, near_deg[1])
    if not seen.clipped and start < seen.aos_tai_ns:  # leave time for any cable wrap
        start -= 60 * SECOND_NS
    simulation = Simulation(settings, receiver, true_model, near_deg, world.faults, world.seed)
    rig = Rig(settings, start // SECOND_NS * SECOND_NS, simulation, saved, stores=True)
    rig.delays_s, rig.receiver = dict.fromkeys(rig.delays_s, 0.2), receiver
    return rig


def flight_of(world, rig):
    claims = [
        (
            parse_time(status["time"]),
            *map(status["autotrack"].get, ("state", "cross_el_deg", "el_deg", "sigma_deg")),
        )
        for status in rig.heard["status"]
        if status.get("autotrack")
    ]
    flight = Flight(world, rig.receiver.rows, claims)
    flight.rig = rig
    return flight


def fly_station(world, folder=None, saved=None, **options):
    """The same through the planner, the guard, the messages and the simulated drives."""
    with tempfile.TemporaryDirectory() as scratch:
        rig = station_in(world, folder or Path(scratch), saved, **options)
        rig.run_until(world.judged[1])
        while not world.span_s and not rig.reports and rig.tai_ns < world.judged[1] + 150 * SECOND_NS:
            rig.run(1)
    return flight_of(world, rig)
