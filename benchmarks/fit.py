"""Fitting orbits to Doppler: real passes, simulated passes of a real orbit, and speed.

python -m benchmarks.fit [delfi | sentinel | speed]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import tracker
from benchmarks._process import TRACKER, measure
from benchmarks._sentinel import DATA, SITES
from tests.analysis.doppler import scenes
from tracker.earth.geodesy import Site

# The priors were chosen on SITES. These were not used for that.
OTHER_SITES = {
    "Fairbanks": Site(64.86, -147.85, 200),
    "Matera": Site(40.65, 16.70, 540),
    "Hartebeesthoek": Site(-25.89, 27.69, 1500),
    "Troll": Site(-72.01, 2.53, 1300),
}
# The first step of the fit as a script would do it: each satellite's residual, by the sgp4 library.
PEER = """
import sys, numpy as np
from sgp4.api import Satrec
from sgp4.propagation import gstime
lines = open(sys.argv[1]).read().splitlines()
rows = np.loadtxt(sys.argv[2], str, delimiter=",", skiprows=1)
hz = rows[:, 1].astype(float)
days = np.char.rstrip(rows[:, 0], "Z").astype("M8[us]").astype(np.int64) / 864e8
angle = np.array([gstime(2440587.5 + it) for it in days]) + np.radians(11)
site = np.array([4276.1 * np.cos(angle), 4276.1 * np.sin(angle), 4717.3 + 0 * angle]).T
moving = np.cross([0, 0, 7.292115e-5], site)
for one, two in zip(lines[1::3], lines[2::3]):
    _, r, v = Satrec.twoline2rv(one, two).sgp4_array(2440587.5 + 0 * days, days)
    rate = ((r - site) * (v - moving)).sum(1) / np.linalg.norm(r - site, axis=1)
    print(np.std(hz / (1 - rate / 299792.458)))
"""


def delfi() -> None:
    kept_hz, all_hz, rejected, windows = [], [], [], []
    for orbit, doppler in scenes.delfi_passes():
        fit = tracker.fit_doppler(orbit, doppler)
        kept_hz.append(fit.best.fitted_rms_hz)
        all_hz.append(np.sqrt(np.mean(np.concatenate([it.residual_hz for it in fit.passes]) ** 2)))
        rejected.append(1 - fit.passes[0].kept.mean())
        window = (doppler.tai_ns - doppler.tai_ns[0]) // (120 * 10**9)
        for number in np.flatnonzero(np.bincount(window) > 100):
            if best := tracker.fit_doppler(orbit, doppler.rows(window == number)).best:
                windows.append((abs(best.time_bias_s), best.time_bias_sigma_s))
    print(
        f"Delfi-C3, {len(kept_hz)} real passes: median {np.median(kept_hz):.2f} Hz, "
        f"worst {max(kept_hz):.1f} Hz; {np.mean(rejected):.1%} rejected; "
        f"median {np.median(all_hz):.2f} Hz with the outliers"
    )
    bias_s, sigma_s = np.array(windows).T
    within = ", ".join(f"{np.mean(bias_s <= it * sigma_s):.0%} within {it}σ" for it in (1, 2, 3))
    print(
        f"  {len(windows)} windows of 120 s, taking the elements as true: "
        f"median error {np.median(bias_s):.1f} s, median claim {np.median(sigma_s):.1f} s; {within}"
    )
    fits, before_deg, errors_deg = zip(*scenes.delfi_predictions(), strict=True)
    median_deg, tenth_deg, worst_deg = np.percentile(errors_deg, [50, 90, 100])
    in_three = np.mean([abs(it.best.time_bias_s) <= 3 * it.best.time_bias_sigma_s for it in fits])
    unwarned_deg = max(error_deg for it, error_deg in zip(fits, errors_deg, strict=True) if not it.doubts)
    print(
        f"  {len(fits)} fits of three passes, in the next pass: median {np.median(before_deg):.3f}° before, "
        f"{median_deg:.2f}° after, a tenth over "
        f"{tenth_deg:.2f}°, worst {worst_deg:.1f}°, or {unwarned_deg:.1f}° with no warning; "
        f"{in_three:.0%} of the biases within 3σ"
    )


def sentinel() -> None:
    print(
        "Sentinel-3A, simulated at 8.1 GHz: the worst pointing error in the next two passes, saved as a TLE"
    )
    runs = [("first sites", SITES, 14, 3), ("other sites", OTHER_SITES, 14, 3)]
    runs += [("other sites", OTHER_SITES, age, passes) for age, passes in ((30, 3), (14, 2), (14, 1))]
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "new.tle")
        for label, sites, age_days, passes in runs:
            errors_deg = []
            for site in sites.values():
                for truth, old, doppler, later in scenes.sentinel_scenes(DATA, site, age_days, passes):
                    tracker.fit_doppler(old, doppler).save(saved)
                    orbits = old, tracker.load_orbit(saved)
                    errors_deg.append([scenes.worst_error_deg(truth, it, site, later) for it in orbits])
            before_deg, after_deg = np.array(errors_deg).T
            print(
                f"  {label}, {age_days} days old, {passes} passes, {len(errors_deg)} trials: median "
                f"{np.median(before_deg):.2f}° before, {np.median(after_deg):.3f}° after, worst "
                f"{after_deg.max():.3f}°; {(after_deg < 0.1).sum()} within 0.1°",
                flush=True,
            )


def speed() -> None:
    seen = scenes.passes_of(scenes.POLAR, scenes.SITE, scenes.POLAR.elements.epoch_tai_ns, days=20)
    with tempfile.TemporaryDirectory() as folder:
        orbits, table = Path(folder, "a.tle"), Path(folder, "a.csv")
        candidates, points = 100, 10_000
        for passes in (3, 60):
            spread_s = np.linspace(-200, 200, candidates)
            launch = [scenes.changed(norad_id=70_000 + it, ahead_s=s) for it, s in enumerate(spread_s)]
            orbits.write_text(scenes.orbit_text(*launch))
            step_s = sum(it.los_tai_ns - it.aos_tai_ns for it in seen[:passes]) / 1e9 / points
            rates = scenes.own_passes(scenes.POLAR, scenes.SITE, seen[:passes], step_s)
            table.write_text(scenes.table_text(scenes.heard(rates, offset_hz=500, drift_hz_s=2)))
            words = "--orbit", orbits, "--doppler", table, "--site", scenes.SITE_TEXT, "--format", "csv"
            cost, peer = measure(*TRACKER, "fit", *words), measure(sys.executable, "-c", PEER, orbits, table)
            print(f"{candidates} candidates, {points:,} points, {passes} passes: {cost}")
            print(f"  a script that only ranks them: {peer}", flush=True)


def main(*parts: str) -> None:
    for part, needs in ((delfi, scenes.MEASURED), (sentinel, DATA), (speed, Path())):
        if parts and part.__name__ not in parts:
            continue
        if needs.is_dir():
            part()
        else:
            print(f"{part.__name__}: skipped, since {needs.name}/ is not in ../shared")


if __name__ == "__main__":
    main(*sys.argv[1:])
