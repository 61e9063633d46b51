"""Skyfield, set up with the same IERS table as ours, as the outside reference."""

import functools
from importlib.resources import files
from pathlib import Path

import numpy as np
from astropy_iers_data import IERS_A_FILE
from skyfield.api import EarthSatellite, load_file, wgs84
from skyfield.data import iers
from skyfield.timelib import Timescale

from tracker.earth.timescales import DAY_NS


@functools.cache
def timescale():
    with Path(IERS_A_FILE).open("rb") as file:
        finals = iers.parse_x_y_dut1_from_finals_all(file)
    daily_tt, daily_delta_t, leap_dates, leap_offsets = iers.build_timescale_arrays(
        finals["utc_mjd"], finals["dut1"]
    )
    scale = Timescale((daily_tt, daily_delta_t), leap_dates, leap_offsets)
    iers.install_polar_motion_table(scale, finals)
    return scale


@functools.cache
def de421():
    """JPL's ephemeris. `get_skyfield_data_path` would warn of another file in the package."""
    return load_file(str(files("skyfield_data") / "data" / "de421.bsp"))


def times(tai_ns):
    days, rest_ns = np.divmod(tai_ns, DAY_NS)
    return timescale().tai_jd(days + 2440587.5, rest_ns / DAY_NS)


def satellite(tle_path):
    *_, first, second = Path(tle_path).read_text().splitlines()
    return EarthSatellite(first, second, ts=timescale())


def place(site):
    return wgs84.latlon(site.lat_deg, site.lon_deg, site.height_m)


def az_el_range(sat, site, tai_ns):
    """Geometric, in degrees and metres."""
    el, az, distance = (sat - place(site)).at(times(tai_ns)).altaz()
    return az.degrees, el.degrees, distance.m
