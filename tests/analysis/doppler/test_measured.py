"""The fit against real measurements, and against a real precise orbit."""

import numpy as np
import pytest

import tracker
from tests.analysis.doppler.scenes import (
    MEASURED,
    delfi_passes,
    delfi_predictions,
    needs_measured,
    sentinel_scenes,
    worst_error_deg,
)

LAUNCH = MEASURED / "doppler" / "2019-084"


def launch_fit(pattern):
    doppler = tracker.load_doppler(sorted(LAUNCH.glob(pattern)), sites=LAUNCH / "sites.csv")
    return tracker.fit_doppler(LAUNCH / "candidates.tle", doppler)


@needs_measured
@pytest.mark.parametrize(
    ("pattern", "published_hz", "carrier_hz", "clear"),
    [
        ("2019-12-07*_437.1[45]*", {44832: 155, 44831: 253, 44830: 324}, 437_150_083, True),
        ("2019-12-07*_437.17*", {44830: 219, 44829: 224, 44831: 227}, 437_174_979, False),
    ],
)
def test_the_published_residuals_and_identities_of_launch_2019_084(pattern, published_hz, carrier_hz, clear):
    fit = launch_fit(pattern)
    assert [it.norad_id for it in fit.matches[:3]] == list(published_hz)
    assert [it.rms_hz for it in fit.matches[:3]] == pytest.approx(list(published_hz.values()), abs=1)
    assert fit.best is fit.matches[0] and fit.best.carrier_hz == pytest.approx(carrier_hz, abs=1)
    assert fit.clear is clear and ("not clearly better" in fit.verdict) is not clear


@needs_measured
def test_elements_that_have_aged_into_another_objects_place_give_no_clear_identity():
    """437.175 MHz is published as 44830. Five days on, it is where the old elements of 44832 are."""
    fit = launch_fit("*_437.17*")
    assert fit.best.norad_id == 44832 and fit.matches[1].rms_hz > 2 * fit.best.rms_hz
    assert not fit.clear


@needs_measured
def test_fitted_elements_predict_a_real_pass_that_the_fit_did_not_see():
    earlier, (last,) = (
        tracker.load_doppler(sorted(LAUNCH.glob(f"2019-12-{days}T*_437.17*")), sites=LAUNCH / "sites.csv")
        for days in ("[01][670]", "11")
    )
    fitted = tracker.fit_doppler(LAUNCH / "candidates.tle", earlier, sat=44830).orbit
    before = tracker.fit_doppler(LAUNCH / "candidates.tle", last, sat=44830).best
    after = tracker.fit_doppler(fitted, last).best
    assert before.time_bias_s > 25 and abs(after.time_bias_s) < 2 and after.rms_hz < before.rms_hz / 10


@needs_measured
def test_delfi_c3_leaves_under_6_hz_and_its_drift_is_not_taken_for_a_time_bias():
    whole, windows = [], []
    for orbit, doppler in delfi_passes():
        whole.append(tracker.fit_doppler(orbit, doppler).best)
        middle = np.abs(doppler.tai_ns - np.median(doppler.tai_ns)) < 60e9
        if len(whole) % 2 and middle.sum() > 50:
            windows.append(tracker.fit_doppler(orbit, doppler.rows(middle)).best)
    assert len(whole) == 98 and np.median([it.fitted_rms_hz for it in whole]) < 6
    # The elements are fresh, so the true bias is a fraction of a second.
    sigmas = np.array([abs(it.time_bias_s) / it.time_bias_sigma_s for it in windows])
    assert len(sigmas) > 30 and 0.3 < np.median(sigmas) < 1.2 and np.mean(sigmas < 3) > 0.85


@needs_measured
def test_a_real_carrier_that_wanders_seldom_bends_the_orbit():
    errors_deg = [error_deg for *_, error_deg in delfi_predictions(every=2)]
    assert len(errors_deg) > 40 and np.median(errors_deg) < 0.33 and np.percentile(errors_deg, 90) < 1.5


@pytest.mark.parametrize("site", ["78.23,15.40,500", "45.2947,-75.7573,95", "1.35,103.8,30"])
def test_three_passes_mend_elements_that_are_two_weeks_old(site, shared_data, tmp_path):
    site = tracker.make_site(site)
    truth, old, doppler, later = next(sentinel_scenes(shared_data, site))
    tracker.fit_doppler(old, doppler).save(tmp_path / "new.tle")
    assert worst_error_deg(truth, old, site, later) > 0.4
    assert worst_error_deg(truth, tracker.load_orbit(tmp_path / "new.tle"), site, later) < 0.1
