"""Passes recovered on 14-day-old Sentinel-3A elements, with a simulated mount and receiver.

`python -m benchmarks.time_bias 1 12` tracks every pass, and 12 of them through the daemon's core.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks._sentinel import PRECISE, Case, cases
from tests.autotrack.loop import HALF_BEAM_DEG, MOUNT, LoopResult, WatchedReceiver, run_loop
from tests.control.harness import Rig
from tests.stations import make_settings
from tracker.autotrack.geometry import PassGeometry
from tracker.earth.timescales import SECOND_NS
from tracker.formats.load import read_orbits
from tracker.simulation.receiver import SimulatedReceiver
from tracker.simulation.service import Simulation
from tracker.sky.directions import enu_from_az_el, separation_deg
from tracker.sky.look import look_angles
from tracker.sky.refraction import Atmosphere


def geometry_of(case: Case, elements: str) -> PassGeometry:
    """Return the geometry of a case's pass, predicted from these elements."""
    (orbit,), span = read_orbits(elements.encode(), "elements"), (case.seen.aos_tai_ns, case.seen.los_tai_ns)
    air = Atmosphere.standard(case.site.height_m)
    return PassGeometry(orbit, case.site, *span, HALF_BEAM_DEG, None, air, 15.0, MOUNT)


def loop_alone(case: Case, elements: str, seed: int) -> LoopResult:
    """A dish that follows each profile exactly, and two readings a second."""
    geometry = geometry_of(case, elements)
    receiver = SimulatedReceiver(case.site, HALF_BEAM_DEG, [case.truth], geometry.atmosphere, seed=seed)
    return run_loop(geometry, case.truth, receiver.read)


def in_daemon(case: Case, elements: str, seed: int) -> LoopResult:
    """The planner, the guard, the messages and the simulated drives too; five readings a second."""
    site, seen = case.site, case.seen
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "elements.tle").write_text(elements)
        settings = make_settings(
            Path(folder),
            station={"site": f"{site.lat_deg},{site.lon_deg},{site.height_m}"},
            orbits={"sources": ["elements.tle"]},
            satellite=[{"id": 41335}],
            pointing={"time_bias": "auto", "rate_hz": 5},
            schedule={"ahead_hours": 1},
        )
        receiver = WatchedReceiver(site, HALF_BEAM_DEG, [case.truth], settings.atmosphere, seed=seed)
        rig = Rig(settings, seen.aos_tai_ns - 120 * SECOND_NS, Simulation(settings, receiver))
        rig.delays_s = dict.fromkeys(rig.delays_s, 0.2)
        rig.run_until(seen.los_tai_ns)
    return receiver.flight(seen.aos_tai_ns, seen.los_tai_ns)


def without_loop(case: Case, elements: str) -> LoopResult:
    """A perfect mount on the prediction, which no real one can better."""
    ticks = np.arange(case.seen.aos_tai_ns, case.seen.los_tai_ns, SECOND_NS // 5)
    air = Atmosphere.standard(case.site.height_m)
    looks = (
        look_angles(orbit, case.site, ticks, light_time=True, atmosphere=air)
        for orbit in (case.truth, read_orbits(elements.encode(), "elements")[0])
    )
    error_deg = separation_deg(*(enu_from_az_el(look.az_deg, look.el_deg) for look in looks))
    return LoopResult((ticks - ticks[0]) / SECOND_NS, error_deg, [])


def best_bias(case: Case) -> float:
    """Time in the beam with the best bias at every instant: what the error across the orbit leaves."""
    geometry = geometry_of(case, case.stale)
    ticks = np.arange(geometry.start_tai_ns, geometry.stop_tai_ns, SECOND_NS // 2)
    true = look_angles(case.truth, case.site, ticks, light_time=True, atmosphere=geometry.atmosphere)
    true_enu, bias_s = enu_from_az_el(true.az_deg, true.el_deg), np.zeros(len(ticks))
    for _ in range(3):
        sight = geometry.sight(ticks, bias_s)
        bias_s += ((true_enu - sight.enu) * sight.shift_enu).sum(axis=1) / (sight.shift_enu**2).sum(axis=1)
    return float(np.mean(separation_deg(true_enu, sight.enu) <= HALF_BEAM_DEG))


def compare(title: str, chosen: list[Case], run: Callable[[Case, str, int], LoopResult]) -> None:
    """Print how these passes fare with the time-bias loop and without it."""
    off = [without_loop(case, case.stale).in_beam for case in chosen]
    on = [run(case, case.stale, seed).in_beam for seed, case in enumerate(chosen)]
    best = [best_bias(case) for case in chosen]
    cost_db = [
        run(case, case.fresh, seed).loss_db - without_loop(case, case.fresh).loss_db
        for seed, case in enumerate(chosen)
    ]
    sites = ", ".join(sorted({case.name for case in chosen}))
    print(
        f"{title}: {len(chosen)} passes, from {sites}\n"
        "                                                 median    worst\n"
        f"  14 days old, time in the beam, loop off        {np.median(off):6.1%}   {min(off):6.1%}\n"
        f"  14 days old, time in the beam, loop on         {np.median(on):6.1%}   {min(on):6.1%}"
        "   target 95%, 90%\n"
        f"  the same with the best bias at every instant   {np.median(best):6.1%}   {min(best):6.1%}\n"
        f"  fresh, mean loss, loop on less loop off       {np.median(cost_db):4.2f} dB"
        f"  {max(cost_db):4.2f} dB   target 0.3 dB",
        flush=True,
    )


def main(every: int = 8, through_daemon: int = 2) -> None:
    if not PRECISE.is_file():
        print("Skipped: ../shared/data is absent.")
        return
    found = cases()
    print(
        f"Sentinel-3A has {len(found)} passes that peak at 20° to 80°; its precise orbit is the truth.\n"
        "Simulated receiver, 0.3 dB of noise, half beam 0.21°; no Doppler, and no estimate carried over."
    )
    hardest = min(found, key=best_bias)  # in every sample, so that the worst is the real worst
    others = [case for case in found if case is not hardest]
    compare("The loop alone", [hardest, *others[::every]], loop_alone)
    others.sort(key=lambda case: -np.median(without_loop(case, case.stale).error_deg))
    compare("Through the daemon's core, the hardest", [hardest, *others][:through_daemon], in_daemon)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
