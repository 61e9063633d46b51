"""Passes steered by a simulated signal through the daemon's core, judged by where the dish really points.

The world has every fault of `tracker simulate --faults mild`. `python -m benchmarks.autotrack 6 late fresh`
flies six seeds of the named rows, and `5:9` flies seeds 5 to 8. Each seed is another satellite, site, pass
and hidden pointing model.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from benchmarks import _worlds as worlds
from benchmarks._sentinel import PRECISE
from tests.autotrack.receivers import flat
from tests.autotrack.scenes import polar
from tests.autotrack.world import Flight, World, fly_loop, fly_station
from tests.control.invariants import check_stream
from tracker.mount.model import PointingModel
from tracker.simulation.faults import HARSH, MILD, NONE, model_error_deg
from tracker.store.files import load_state

_ON_AFTER_S = 330.0
_SETTLED_S = 60.0


def fly(world: World, folder: Path | None = None, **options: object) -> Flight:
    """Fly one pass, with what the state folder remembers, and check every setpoint."""
    saved = load_state(folder / "state", "az-el") if folder else None
    if saved:
        saved.position_deg = None
    flight = fly_station(world, folder, saved, **options)
    check_stream(flight.rig.heard["pointing"], world.mount)
    codes = {alarm["code"] for status in flight.rig.heard["status"] for alarm in status["alarms"]}
    assert not codes & {"autotrack_unable", "command_refused", "no_path"}, codes
    return flight


def show(title: str, flights: list[Flight], target: str, after_s: float = 0.0) -> None:
    shares = [flight.in_beam(after_s) for flight in flights]
    sigmas = np.concatenate([flight.sigmas_off() for flight in flights])
    honest = f"{np.mean(sigmas <= 2):.0%}" if len(sigmas) else ""
    loss_db = np.median([flight.loss_db(after_s + _SETTLED_S) for flight in flights])
    print(
        f"{title:52}{np.median(shares):7.1%}{min(shares):7.1%}{target:>8}{honest:>9}{loss_db:9.2f}",
        flush=True,
    )


def row(
    title: str, target: str, make: Callable[[int], World], after_s: float = 0.0
) -> Callable[[range], None]:
    return lambda seeds: show(title, [fly(make(seed)) for seed in seeds], target, after_s)


def early(seeds: range) -> None:
    firsts, seconds = [], []
    for seed in seeds:
        world = worlds.made(worlds.LOW, 10, 50, seed, search_s=60)
        with tempfile.TemporaryDirectory() as folder:
            firsts.append(fly(world, Path(folder)))
            seconds.append(fly(worlds.next_pass(world), Path(folder)))
    show("Low satellite 50 s early, bias_search_s = 60", firsts, "95%")
    show("  its next pass", seconds, "98%")


def fresh(seeds: range) -> None:
    def lost_s(seed: int) -> Iterator[float]:
        start_s = (61.0, 23.0, 127.0, 9.0, 203.0, 330.0)[seed % 6]
        faults = replace(MILD, on_after_s=start_s, pauses_s=((start_s + 8 + 15 * (seed % 3), 47.0),))
        for each in (replace(faults, pauses_s=()), faults):
            span_s = sum(each.pauses_s[0]) if each.pauses_s else start_s
            world = worlds.fresh(seed, faults=each, mount_error_deg=0.05, span_s=span_s + 25)
            yield fly(world, steers=False).locked_s - fly(world).locked_s

    lost = [each for seed in seeds for each in lost_s(seed)]
    title = "Fresh, late or pausing transmitter: less lock, s"
    print(f"{title:52}{np.median(lost):7.1f}{max(lost):7.1f}{'6':>8}", flush=True)


def learning(seeds: range) -> None:
    left_deg, sigmas = [], []
    for seed in seeds[: (len(seeds) + 1) // 2]:
        world = worlds.made(worlds.POLAR, 3, 0.5, 4 * seed + seed // 3, mount_error_deg=0.3)
        with tempfile.TemporaryDirectory() as folder:
            for _ in range(5):
                fly(world, Path(folder))
                world = worlds.next_pass(world)
            learned = load_state(Path(folder) / "state", "az-el").learned_mount
        left_deg.append(
            model_error_deg(world.mount, PointingModel(*learned.terms_deg), world.true_mount.model)
        )
        off_deg = np.subtract(learned.terms_deg, astuple(world.true_mount.model))
        sigmas += list(abs(off_deg) / np.sqrt(np.diag(learned.covariance_at(learned.at_tai_ns))))
    print(
        f"{'Mount 0.3° out: RMS left after five passes, degrees':52}{np.median(left_deg):7.3f}"
        f"{max(left_deg):7.3f}{'0.06':>8}{np.mean(np.array(sigmas) <= 2):9.0%}",
        flush=True,
    )


def gain(_: range) -> None:
    """The loop alone, along the track, with a flat level and no fault but the lock's delay."""
    for stale, lock_s in ((True, 0.0), (True, 1.5), (False, 0.0), (False, 1.5)):
        world = {
            "wrap": flat,
            "both_axes": False,
            "mount_error_deg": 0.001,
            "faults": replace(NONE, lock_s=lock_s),
        }
        flights = [fly_loop(polar(bias_s, 300, stale, **world)) for bias_s in (-12, -7, -4, -2, 0, 3, 7, 12)]
        locked, in_beam = np.mean([(flight.locked.mean(), flight.in_beam()) for flight in flights], axis=0)
        title = f"Gain control, {'stale' if stale else 'fresh'} elements, lock after {lock_s:g} s"
        print(f"{title:52}{in_beam:7.1%} on average, and locked {locked:.1%}", flush=True)


ROWS: dict[str, Callable[[range], None]] = {
    "stale": row("14-day elements, mount 0.1° out", "98.5%", worlds.stale),
    "poor": row("The same, mount 0.2° out", "98%", lambda seed: worlds.stale(seed + 8, mount_error_deg=0.2)),
    "low": row(
        "Low satellite, 7-day elements",
        "98%",
        lambda seed: worlds.made(worlds.LOW, 7, (-1) ** seed * (3 + 2 * (seed % 6)), seed),
    ),
    "large": row(
        "11 m dish, 14-day elements, mount 0.05° out",
        "97%",
        lambda seed: worlds.stale(seed + 16, mount_error_deg=0.05, half_beam_deg=0.099),
    ),
    "geo": row("Inclined geostationary 0.3° out, 20 minutes", "97%", worlds.geostationary),
    "early": early,
    "late": row(
        "Low satellite 117 s late, bias_search_s = 120",
        "90%",
        lambda seed: worlds.made(worlds.LOW, 14, -117, seed, search_s=120),
    ),
    "transmitter": row(
        "14-day elements, transmitter on after 330 s",
        "85%",
        lambda seed: worlds.stale(seed + 24, faults=replace(MILD, on_after_s=_ON_AFTER_S)),
        _ON_AFTER_S,
    ),
    "fresh": fresh,
    "learning": learning,
    "gain": gain,
    "harsh": row(
        "14-day elements, mount 0.2° out, harsh faults",
        "none",
        lambda seed: worlds.stale(seed, mount_error_deg=0.2, faults=HARSH),
    ),
    "confined": row(
        'time_bias = "auto", 14-day elements, mount 0.05° out',
        "none",
        lambda seed: worlds.stale(seed, mount_error_deg=0.05, both_axes=False),
    ),
}


def main(seeds: str = "2", *names: str) -> None:
    if not PRECISE.is_file():
        print("Skipped: ../shared/data is absent.")
        return
    print(f"{'Share of the pass in the beam':52} median  worst  target  2 sigma  loss dB")
    for name in names or ROWS:
        ROWS[name](range(*map(int, seeds.split(":"))))
    print(f"It took {time.process_time():.0f} s of CPU, the simulator's included.")


if __name__ == "__main__":
    main(*sys.argv[1:])
