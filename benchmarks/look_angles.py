"""Look angles for a million instants through the API, beside pyorbital and Skyfield."""

import time
import tracemalloc
import warnings
from collections.abc import Callable

import numpy as np
from pyorbital.orbital import Orbital

import tracker
from tests import oracle
from tests.paths import CASES
from tracker.api.arguments import to_tai_ns_array
from tracker.sky.directions import enu_from_az_el, separation_deg

FILE, SITE = CASES / "polar.tle", tracker.Site(48, 11, 600)
COUNT, SKYFIELD_COUNT = 1_000_000, 10_000  # Skyfield needs 20 kB an instant


def main() -> None:
    warnings.simplefilter("ignore", tracker.TrackerWarning)  # the elements grow old on the way
    name, first, second = FILE.read_text().splitlines()
    orbit, peer = tracker.load_orbit(FILE), Orbital(name, line1=first, line2=second)
    for step_s in (0.1, 1, 10, 30):
        times = _times(COUNT, step_s)
        ours_s, theirs_s = _best_s(
            lambda times=times: tracker.look_angles(orbit, SITE, times),
            lambda times=times: peer.get_observer_look(
                times, SITE.lon_deg, SITE.lat_deg, SITE.height_m / 1000
            ),
        )
        look, some = tracker.look_angles(orbit, SITE, times), slice(None, None, COUNT // SKYFIELD_COUNT)
        started_s = time.process_time()
        az_deg, el_deg, range_m = oracle.az_el_range(
            oracle.satellite(FILE), SITE, to_tai_ns_array(times[some])
        )
        skyfield_s = (time.process_time() - started_s) * COUNT / SKYFIELD_COUNT
        off_deg = separation_deg(
            enu_from_az_el(look.az_deg, look.el_deg)[some], enu_from_az_el(az_deg, el_deg)
        )
        off_m = np.abs(look.range_m[some] - range_m)
        print(
            f"every {step_s:g} s: tracker {ours_s:.2f} s of CPU, pyorbital {theirs_s:.2f} s: "
            f"{theirs_s / ours_s:.1f} times ours (target: {3.2 if step_s == 1 else 1.5})\n"
            f"  Skyfield {skyfield_s:.0f} s, scaled from one instant in {some.step}; "
            f"within {off_deg.max():.1e}° (target: 1e-4) and {off_m.max():.3f} m of it"
        )
    (usual_s, usual_mb), (tenfold_s, tenfold_mb) = (_cost(orbit, count) for count in (COUNT, 10 * COUNT))
    print(
        f"ten times the instants: {tenfold_s / usual_s:.1f} times the CPU, "
        f"{tenfold_mb / usual_mb:.1f} times the {usual_mb:.0f} MB"
    )


def _times(count: int, step_s: float) -> np.ndarray:
    return np.datetime64("2026-03-01", "ns") + np.arange(count) * np.timedelta64(round(step_s * 1e9), "ns")


def _best_s(*jobs: Callable[[], object]) -> list[float]:
    def cpu_s(job: Callable[[], object]) -> float:
        started_s = time.process_time()
        job()
        return time.process_time() - started_s

    return np.min([[cpu_s(job) for job in jobs] for _ in range(3)], axis=0).tolist()


def _cost(orbit: tracker.Orbit, count: int) -> tuple[float, float]:
    times = _times(count, 1)
    (cpu_s,) = _best_s(lambda: tracker.look_angles(orbit, SITE, times))
    tracemalloc.start()
    tracker.look_angles(orbit, SITE, times)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return cpu_s, peak_mb
