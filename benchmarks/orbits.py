"""Interpolation and extrapolation against precise orbits, beside their limits."""

import warnings

import numpy as np

from benchmarks._process import ROOT
from tests.orbits import figures, test_far
from tracker.earth.timescales import DAY_NS, time_grid
from tracker.errors import TrackerWarning
from tracker.formats.load import read_orbits
from tracker.orbits.sun import Moon, Sun

DATA = ROOT.parent / "shared" / "data"
PAIRS = {
    "Sentinel-3A": ("tle/sentinel-3a_2018-11_2019-01.tle", figures.SENTINEL_3A),
    "TOPEX": ("tle/topex_1997-12.tle", "sp3/grgtop03.b97344.e97348.D_S.sp3"),
    "Jason-3": ("tle/jason-3_2018-06.tle", "cpf/jason3_cpf_180613_16401.cne"),
}


def spread(errors_m: np.ndarray) -> str:
    return f"{np.sqrt(np.mean(errors_m**2)):.3f} m RMS, {errors_m.max():.2f} m at worst"


def far_targets() -> None:
    year = time_grid(test_far.START - 365 * DAY_NS, test_far.START, 20_000)
    for orbit in (Sun(), Moon()):
        print(f"{orbit.name} over a year: {test_far.off_deg(orbit, orbit.kind, year):.6f}° at worst")
    for body in ("moon", "mars", "pluto barycenter"):
        (orbit,) = read_orbits(test_far.table(body).encode(), body)
        print(f"daily table of {body}: {test_far.off_deg(orbit, body, test_far.ASKED[1:]):.7f}° at worst")


def main() -> None:
    far_targets()
    if not DATA.is_dir():
        print("The agencies' sample files are not beside this checkout.")
        return
    warnings.simplefilter("ignore", TrackerWarning)
    errors_m = figures.thinned_errors_m(DATA / figures.SENTINEL_3A, 8)
    print(f"Sentinel-3A thinned to 480 s: {spread(errors_m)} (limit: 0.11 m RMS)")
    print(f"Sentinel-1A thinned to 480 s: {spread(figures.thinned_errors_m(next(DATA.glob('eof/*')), 48))}")
    for minutes, most in ((30, 100), (101, 100), (360, 30)):
        errors_m = figures.thinned_errors_m(DATA / figures.SENTINEL_3A, minutes, most)
        print(f"Sentinel-3A thinned to {minutes} minutes, integrated: {spread(errors_m)}")
    print(f"ISS beside its reboost, from J2: {spread(figures.reboost_errors_m(DATA))} (limit: 100 m)")
    for minutes in (3, 5, 10):
        print(f"one state after {minutes} minutes: {spread(figures.state_errors_m(DATA, 60 * minutes))}")
    for own, which in ((True, "for each point"), (False, "for the orbit")):
        arc_deg, height_m = map(np.max, figures.point_errors(DATA, own))
        print(f"points after 3 minutes, eccentricity {which}: {arc_deg:.4f}°, {height_m:.0f} m in height")
    for name, paths in PAIRS.items():
        mean, truth = (figures.precise(DATA / path) for path in paths)
        tai_ns = time_grid(*truth.coverage[0], 200)
        errors_m = figures.length(mean.state_itrf(tai_ns).position_m - truth.state_itrf(tai_ns).position_m)
        print(f"{name} elements: {spread(errors_m)}")


if __name__ == "__main__":
    main()
