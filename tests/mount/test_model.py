import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.motion.checker import apart_deg
from tests.motion.scenes import az_el, x_y
from tracker.errors import InputError
from tracker.mount.axes import Axis
from tracker.mount.model import PointingModel
from tracker.mount.mount import KeepOut

TERM_DEG = 0.01
AZ_DEG, EL_DEG = np.meshgrid(np.arange(5.0, 360, 30), np.arange(5.0, 80, 10))
AZ, EL = np.radians(AZ_DEG), np.radians(EL_DEG)


@pytest.mark.parametrize(
    ("term", "az_shift", "el_shift"),
    [
        ("az_zero_deg", 1, 0),
        ("el_zero_deg", 0, 1),
        ("collimation_deg", 1 / np.cos(EL), 0),
        ("skew_deg", np.tan(EL), 0),
        ("tilt_north_deg", -np.sin(AZ) * np.tan(EL), -np.cos(AZ)),
        ("tilt_east_deg", np.cos(AZ) * np.tan(EL), -np.sin(AZ)),
        ("sag_deg", 0, -np.cos(EL)),
    ],
)
def test_each_small_term_is_the_classical_first_order_one(term, az_shift, el_shift):
    az_deg, el_deg = az_el(model=PointingModel(**{term: TERM_DEG})).sky_from_axes(AZ_DEG, EL_DEG)
    assert abs(az_deg - AZ_DEG - TERM_DEG * az_shift).max() < 3e-5
    assert abs(el_deg - EL_DEG - TERM_DEG * el_shift).max() < 3e-5


@given(
    st.lists(st.floats(-1, 1), min_size=7, max_size=7),
    st.sampled_from(["az-el", "north-south", "east-west"]),
    st.floats(0, 360),
    st.floats(6, 84),
    st.booleans(),
)
def test_the_inverse_is_exact(terms, kind, az_deg, el_deg, flipped):
    model = PointingModel(*terms)
    mount = az_el(model=model) if kind == "az-el" else x_y(kind, model=model)
    assert (
        apart_deg(*mount.sky_from_axes(*mount.axes_from_sky(az_deg, el_deg, flipped)), az_deg, el_deg) < 1e-9
    )


def test_at_the_zenith_it_is_finite_and_as_near_as_the_mount_can_come():
    mount = az_el(model=PointingModel(collimation_deg=0.2, skew_deg=0.1))
    el_deg = np.array([89.8, 89.999999, 90])
    beam_deg = mount.sky_from_axes(*mount.axes_from_sky(np.full(3, 70.0), el_deg))
    assert apart_deg(*beam_deg, 70, el_deg) == pytest.approx(0.3 - (90 - el_deg), abs=1e-6)


@pytest.mark.parametrize(
    ("x_axis", "axes_deg", "sky_deg"),
    [
        ("north-south", (30, 0), (90, 60)),
        ("north-south", (0, 30), (0, 60)),
        ("east-west", (30, 0), (180, 60)),
        ("east-west", (0, 30), (90, 60)),
    ],
)
def test_the_senses_of_x_and_y(x_axis, axes_deg, sky_deg):
    assert x_y(x_axis).sky_from_axes(*axes_deg) == pytest.approx(sky_deg)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Axis(90, 0, 6, 3), "min_deg must be less"),
        (lambda: Axis(0, 90, math.nan, 3), "rate_deg_s"),
        (lambda: PointingModel(sag_deg=30), "sag_deg"),
        (lambda: KeepOut(10, 10, 0, 20), "two different azimuths"),
        (lambda: az_el(stow=(0, 91)), "stow_deg"),
        (lambda: az_el(stow=(0, 10), keep_outs=(KeepOut(350, 10, 0, 20),)), "keep-out zone"),
        (lambda: az_el(sun_keep_out_deg=5), "needs the site"),
    ],
)
def test_an_impossible_mount_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
