"""`tracker calibrate` on two real instruments' pointing, against the models that their owners published."""

import re

import pytest

from tests.analysis.doppler.scenes import MEASURED, needs_measured
from tests.stations import write_station

pytestmark = needs_measured


def calibrated(cli, tmp_path, name):
    table = MEASURED / "pointing" / name
    outcome = cli("calibrate", "--config", write_station(tmp_path), "--table", table, "--format", "csv")
    terms_deg = {row["term"]: float(row["value_deg"]) for row in outcome.rows}
    rms_deg, used, count = re.search(r"([\d.]+)° after.*?from\s(\d+)\sof\s(\d+)", outcome.err, re.S).groups()
    return terms_deg, float(rms_deg), int(used), int(count)


def test_the_sun_offsets_of_a_cloud_radar_in_munich(cli, tmp_path):
    """Half are over the top. The table has 202.7° added to the azimuth encoder."""
    terms_deg, rms_deg, used, count = calibrated(cli, tmp_path, "munich-sun-offsets.csv")
    assert 202.7 + terms_deg["az_zero_deg"] == pytest.approx(202.7284, abs=0.001)
    assert rms_deg <= 0.0359 and count == 54 and used >= 52


def test_the_star_offsets_of_the_mmt(cli, tmp_path):
    terms_deg, *_ = calibrated(cli, tmp_path, "mmt-star-offsets.csv")
    published_arcsec = {
        "az_zero_deg": 1209.31,
        "tilt_north_deg": 2.52,
        "tilt_east_deg": 10.38,
        "collimation_deg": 6.00,
        "skew_deg": 3.44,
    }
    # The two models' signs follow different conventions.
    ours_arcsec = {term: abs(terms_deg[term]) * 3600 for term in published_arcsec}
    assert ours_arcsec == pytest.approx(published_arcsec, abs=0.05)
