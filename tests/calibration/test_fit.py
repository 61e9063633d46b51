"""Fitting the pointing model, to simulated offsets."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from tests.calibration.scans import (
    AZ_EL,
    HALF_BEAM_DEG,
    HIDDEN,
    X_Y,
    day_of_offsets,
    made_up_offsets,
    rms,
    sky_of,
    true_errors_deg,
    whole_sky,
)
from tracker.calibration.fit import fit_pointing_model
from tracker.calibration.offsets import Offset
from tracker.earth.geodesy import Site
from tracker.earth.timetext import parse_time
from tracker.errors import InputError
from tracker.mount.model import PointingModel


def fit(offsets, mount=AZ_EL):
    return fit_pointing_model(offsets, mount, HALF_BEAM_DEG)


def declined(calibration):
    return {term.name for term in calibration.terms if term.sigma_deg is None}


@pytest.mark.parametrize("mount", [AZ_EL, X_Y])
def test_a_day_of_scans_leaves_under_two_hundredths_of_a_degree(mount):
    offsets = day_of_offsets(Site(48, 11, 600), parse_time("2026-03-01T00:00Z"), mount, HIDDEN, 60, rate_hz=2)
    calibration = fit(offsets, mount)
    assert calibration.rms_before_deg > 0.5
    assert rms(true_errors_deg(mount, calibration.model, HIDDEN, *sky_of(mount, offsets))) < 0.02


def test_it_agrees_with_the_textbook_small_angle_model():
    az_deg, el_deg = whole_sky(60)
    az, el = np.radians(az_deg), np.radians(el_deg)
    terms = zero_az, zero_el, collimation, skew, north, east, sag = (
        0.05,
        -0.04,
        0.03,
        -0.02,
        0.025,
        -0.03,
        0.01,
    )
    beam_az = (
        zero_az + collimation / np.cos(el) + (skew + east * np.cos(az) - north * np.sin(az)) * np.tan(el)
    )
    beam_el = zero_el - north * np.cos(az) - east * np.sin(az) - sag * np.cos(el)
    rows = np.column_stack([az_deg, el_deg, -beam_az, -beam_el])
    model = fit([Offset(tuple(row[:2]), tuple(row[2:])) for row in rows]).model
    assert astuple(model) == pytest.approx(terms, abs=5e-4)


def test_the_uncertainties_are_honest():
    scores = []
    for seed in range(12):
        calibration = fit(made_up_offsets(AZ_EL, HIDDEN, *whole_sky(30), noise_deg=0.02, seed=seed))
        assert calibration.kept.all()
        scores += [
            (term.value_deg - getattr(HIDDEN, term.name)) / term.sigma_deg for term in calibration.terms
        ]
    assert 0.8 < rms(scores) < 1.25


@pytest.mark.parametrize(
    "sky", [whole_sky(30), (np.linspace(100, 260, 30), 8 + 35 * np.sin(np.linspace(0, 3, 30)))]
)
def test_outliers_are_rejected_even_at_the_ends(sky):
    offsets = made_up_offsets(AZ_EL, HIDDEN, *sky)
    spoilt = {0: 0.15, 7: -0.4, 8: -0.4, 15: 3.0, 21: 120.0, 29: 0.2}
    for index, by_deg in spoilt.items():
        offsets[index] = replace(offsets[index], offset_deg=tuple(np.add(offsets[index].offset_deg, by_deg)))
    calibration = fit(offsets)
    assert set(np.flatnonzero(~calibration.kept)) == set(spoilt)
    assert rms(true_errors_deg(AZ_EL, calibration.model, HIDDEN, *sky)) < 0.01


def test_one_elevation_cannot_separate_the_terms_that_vary_with_elevation():
    sky = np.arange(0.0, 360, 15), np.full(24, 30.0)
    mount = replace(AZ_EL, model=PointingModel(sag_deg=0.07))
    calibration = fit(made_up_offsets(AZ_EL, HIDDEN, *sky), mount)
    assert declined(calibration) == {"collimation_deg", "skew_deg", "sag_deg"}
    assert calibration.model.sag_deg == 0.07
    assert calibration.terms[-1].like == ("el_zero_deg",)
    assert rms(true_errors_deg(AZ_EL, calibration.model, HIDDEN, *sky)) < 0.005


@pytest.mark.parametrize(
    ("x_axis", "twin"), [("north-south", "tilt_east_deg"), ("east-west", "tilt_north_deg")]
)
def test_on_an_x_y_mount_one_tilt_is_the_zero_of_x(x_axis, twin):
    mount = replace(X_Y, x_axis=x_axis)
    calibration = fit(made_up_offsets(mount, HIDDEN, *whole_sky(60)), mount)
    assert declined(calibration) == {twin}
    assert rms(true_errors_deg(mount, calibration.model, HIDDEN, *whole_sky(500))) < 0.005


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_few_offsets_close_together_give_only_the_zeros(count):
    sky = 150 + np.arange(count) * 0.5, np.full(count, 30.0)
    calibration = fit(made_up_offsets(AZ_EL, HIDDEN, *sky))
    assert len(declined(calibration)) == 5
    assert rms(true_errors_deg(AZ_EL, calibration.model, HIDDEN, *sky)) < 0.02


@pytest.mark.parametrize("zero_deg", [37.0, 179.9, -120.0])
def test_an_encoder_may_be_turned_any_way(zero_deg):
    hidden = replace(HIDDEN, az_zero_deg=zero_deg)
    calibration = fit(made_up_offsets(AZ_EL, hidden, *whole_sky(40)))
    assert rms(true_errors_deg(AZ_EL, calibration.model, hidden, *whole_sky(500))) < 0.01


def test_offsets_in_the_wrong_unit_are_refused():
    offsets = made_up_offsets(AZ_EL, HIDDEN, *whole_sky(40))
    with pytest.raises(InputError, match="degrees"):
        fit([replace(offset, offset_deg=tuple(np.multiply(offset.offset_deg, 60))) for offset in offsets])
