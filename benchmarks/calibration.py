"""What a day of Sun scans leaves of 0.5° of hidden errors, on a simulated mount and receiver."""

import numpy as np

from tests.calibration.scans import (
    AZ_EL,
    HALF_BEAM_DEG,
    X_Y,
    day_of_offsets,
    rms,
    sky_of,
    true_errors_deg,
    whole_sky,
)
from tracker.calibration.fit import fit_pointing_model
from tracker.earth.geodesy import Site
from tracker.earth.timetext import parse_time
from tracker.mount.model import PointingModel

DAYS = ((48, "2026-03-21"), (48, "2026-06-21"), (48, "2026-12-21"), (-20, "2026-12-21"), (78, "2026-06-21"))


def main() -> None:
    print(
        "A scan every 15 minutes, two levels a second with 0.3 dB of noise, the Sun 15 dB above the floor.\n"
        "Each of the seven terms is drawn from ±0.5°. True RMS error; target 0.02°.\n"
        "                                          sky covered      sky from 10° to 80°\n"
        "mount  latitude  day         scans  terms  before   after   before   after"
    )
    random = np.random.default_rng(8)
    for mount in (AZ_EL, X_Y):
        for seed, (lat_deg, day) in enumerate(DAYS):
            hidden = PointingModel(*random.uniform(-0.5, 0.5, 7))
            site, start_tai_ns = Site(lat_deg, 11, 600), parse_time(f"{day}T00:00Z")
            offsets = day_of_offsets(site, start_tai_ns, mount, hidden, seed=seed, rate_hz=2)
            fit = fit_pointing_model(offsets, mount, HALF_BEAM_DEG)
            errors = "  ".join(
                f"{rms(true_errors_deg(mount, model, hidden, *sky)):6.4f}°"
                for sky in (sky_of(mount, offsets), whole_sky(500))
                for model in (mount.model, fit.model)
            )
            fitted = sum(term.sigma_deg is not None for term in fit.terms)
            print(f"{mount.kind:5}  {lat_deg:7}°  {day}  {len(offsets):5}  {fitted:5}  {errors}")
