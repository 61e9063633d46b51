"""Share of pass time in the beam: a week of real polar satellites, on the simulated mount."""

import numpy as np

from tests.motion.scenes import HALF_BEAM_DEG, SITE_A, az_el, x_y
from tests.paths import ROOT
from tracker.arrays import Floats, Ints
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.earth.timetext import parse_time
from tracker.formats.load import load_catalogue
from tracker.motion.planner import plan_track
from tracker.mount.axes import AxisState
from tracker.mount.mount import Mount
from tracker.rotator.setpoints import Setpoint
from tracker.simulation.rotator import SimulatedRotator
from tracker.sky.directions import az_el_from_enu, enu_from_az_el, separation_deg
from tracker.sky.look import look_angles
from tracker.sky.passes import find_passes
from tracker.sky.track import SkyTrack, sky_track

ELEMENTS = ROOT.parent / "shared/data/tle/celestrak_weather_2026-04.tle"
SATELLITES = (
    *("SUOMI NPP", "NOAA 20 (JPSS-1)", "NOAA 21 (JPSS-2)", "METOP-B", "METOP-C"),
    *("METEOR-M2 3", "METEOR-M2 4", "FENGYUN 3D", "FENGYUN 3E", "FENGYUN 3F"),
)
HIGH_DEG, ONE_IN = 80, 12  # every high pass is simulated; of the rest, a sample that is weighted up
MOUNTS = {"az-el, ±270°": az_el(), "over the top, 0..360°": az_el((0, 360), (0, 180)), "X-Y": x_y()}
TICK_NS, FLOOR_DEG = SECOND_NS // 10, 5.0


def _planned(mount: Mount, track: SkyTrack, tai_ns: Ints) -> Floats:
    """The plan, sent at 10 Hz with its rates, a tick ahead."""
    start_tai_ns = track.start_tai_ns - 150 * SECOND_NS
    flown = plan_track(
        mount, track, HALF_BEAM_DEG, AxisState(mount.stow_deg), start_tai_ns, FLOOR_DEG
    ).trajectory
    rotator = SimulatedRotator(
        mount, int(tai_ns[0]) - TICK_NS, flown.at(track.start_tai_ns)[0].position_deg, 0.1
    )
    reached = []
    for due_ns, axes_deg, rate_deg_s in zip(
        *(each.tolist() for each in (tai_ns, *flown.motion(tai_ns))), strict=True
    ):
        rotator.command(Setpoint(due_ns, due_ns + 5 * TICK_NS, tuple(axes_deg), tuple(rate_deg_s)))
        reached.append(rotator.advance(due_ns).position_deg)
    return np.array(reached)


def _chased(mount: Mount, track: SkyTrack, tai_ns: Ints, lead_ns: int) -> Floats:
    """The position, sent once a second. It is given a head start: in place, on a wrap that holds the pass."""
    sky_deg = az_el_from_enu(track.enu_at(np.minimum(tai_ns[::10] + lead_ns, track.stop_tai_ns)))
    sides = [np.column_stack(mount.axes_from_sky(*sky_deg, flipped)) for flipped in (False, True)]
    ways = [
        np.unwrap(side, period=360, axis=0) + np.array([turn, 0]) for side in sides for turn in (0, -360, 360)
    ]
    whole = (way for way in ways if ((way >= mount.min_deg) & (way <= mount.max_deg)).all())
    goals_deg = next(whole, sides[0]).tolist()
    rotator = SimulatedRotator(mount, int(tai_ns[0]), tuple(goals_deg[0]), 0.1)
    reached = []
    for tick, now_ns in enumerate(tai_ns.tolist()):
        reached.append(rotator.advance(now_ns).position_deg)
        if tick % 10 == 0:
            rotator.goto(tuple(goals_deg[tick // 10]))
    return np.array(reached)


def main() -> None:
    if not ELEMENTS.is_file():
        print("The shared data is not beside this checkout.")
        return
    catalogue, start_tai_ns = load_catalogue([ELEMENTS]), parse_time("2026-04-27T12:00Z")
    orbits = [catalogue.find(name).timeline() for name in SATELLITES]
    week = start_tai_ns, start_tai_ns + 7 * DAY_NS
    found = [(orbit, each) for orbit in orbits for each in find_passes(orbit, SITE_A, *week, FLOOR_DEG)]
    found.sort(key=lambda pair: pair[1].max_el_deg)
    low = sum(each.max_el_deg < HIGH_DEG for _, each in found)
    passes = []
    for index in (*range(ONE_IN // 2, low, ONE_IN), *range(low, len(found))):
        orbit, each = found[index]
        tai_ns = np.arange(each.aos_tai_ns, each.los_tai_ns, TICK_NS)
        look = look_angles(orbit, SITE_A, tai_ns, light_time=True)
        track = sky_track(orbit, SITE_A, each.aos_tai_ns, each.los_tai_ns)
        passes.append((track, tai_ns, enu_from_az_el(look.az_deg, look.el_deg), ONE_IN if index < low else 1))
    ticks = sum(len(tai_ns) * weight for _, tai_ns, _, weight in passes)
    print(
        f"{len(found)} passes, {ticks / 36000:.0f} h, from 48° N; drives of 6°/s and 3°/s²; half beam 0.21°"
    )
    print(f"Simulated: all {len(found) - low} above {HIGH_DEG}°, and one in {ONE_IN} of the rest")
    print(f"{'':22}{'planned':>20}{'position at 1 Hz':>20}{'the same, 1 s ahead':>22}")
    for name, mount in MOUNTS.items():
        lost = np.zeros(3)
        for track, tai_ns, enu, weight in passes:
            flights = (
                _planned(mount, track, tai_ns),
                *(_chased(mount, track, tai_ns, ns) for ns in (0, SECOND_NS)),
            )
            lost += [
                weight * (separation_deg(mount.gimbal.beam_enu(*each.T), enu) > HALF_BEAM_DEG).sum()
                for each in flights
            ]
        print(f"{name:22}", *(f"{1 - each / ticks:10.3%} ({each / 10:5.0f} s)" for each in lost))
