"""Reading measured Doppler and sites."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tracker
from tracker.earth.timetext import parse_time

HERE, THERE = tracker.Site(48, 11, 600), tracker.Site(-34.5, 138.25, 80)
TIMES = [parse_time("2026-03-01T12:00:00Z"), parse_time("2026-03-01T12:00:08.640Z")]
HZ = [437_150_100.5, 437_150_000.0]


def load(tmp_path, text, site=HERE, sites=None, encoding="utf-8", **options):
    (tmp_path / "d").write_bytes(text.encode(encoding))
    if sites:
        (tmp_path / "s").write_text(sites)
    return tracker.load_doppler(tmp_path / "d", site, sites=sites and tmp_path / "s", **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "time,frequency_hz\n2026-03-01T12:00:00Z,437150100.5\n2026-03-01T12:00:08.64Z,437150000\n",
        "2026-03-01T12:00:00Z,437150100.5\n2026-03-01T12:00:08.64Z,437150000\n",
        "Our pass\r\n\r\nSNR;Frequency (MHz);Date;Time\r\n9;437,1501005;1.3.2026;12:00:00\r\n;;;\r\n"
        "3;;1.3.2026;12:00:05\r\n9;437,15;1.3.2026;12:00:08,64\r\n",
        "time_gps\tfreq_khz\n2026-03-01 12:00:18\t437150.1005\n2026-03-01 12:00:20\tNaN\n"
        "2026-03-01 12:00:26.64\t437150\n",
        "MJD,Frequency\n61100.5,437150100.5\n61100.5001,437150000\n",
        "61100.500000\t 437150100.500\t     inf\t0000\n61100.500100\t 437150000.000\t   0.002\t0000\n",
        "Our pass\n# STRF\n61100.5 437150100.5 -nan 42\n\n61100.5001 437150000 1e3 42",
        "61100.5,437150100.5,inf,42\n61100.5001,437150000,,42\n",
        "61100.5, 437150100.5,   inf,42\n61100.5001, 437150000,  9.5,42\n",
        "61100,5 437150100,5 inf 42\n61100,5001 437150000 0,2 42\n",
        "6.11005e+04 4.371501005e+08 1e0 42\n6.11005001e+04 4.3715e+08 1e0 42\n",
        "61100,5;437150100,5;inf;42\n61100,5001;437150000;0,2;42\n",
        "61100.5 437150100.5\n61100.5001 437150000\n",
    ],
)
def test_each_layout_reads_alike(text, encoding, tmp_path):
    (series,) = load(tmp_path, text, encoding=encoding)
    assert np.abs(series.tai_ns - TIMES).max() < 1000 and series.site == HERE
    assert series.frequency_hz == pytest.approx(HZ, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "MJD (GPS),Frequency\n61100.5,437150100.5\n",
        "# time_scale = GPS\nmjd,frequency_hz\n61100.5,437150100.5\n",
        "mjd,frequency_hz,time_system\n61100.5,437150100.5,GPS\n",
        "Times are in GPS\n61100.5 437150100.5 1 42\n",
    ],
)
def test_an_mjd_keeps_its_stated_scale(text, tmp_path):
    assert load(tmp_path, text)[0].tai_ns.tolist() == [parse_time("2026-03-01T11:59:42Z")]


def test_shifts_take_the_local_oscillator(tmp_path):
    text = "time,doppler_hz\n2026-03-01T12:00:00Z,100.5\n2026-03-01T12:00:08.64Z,0\n"
    assert load(tmp_path, text, lo_hz=437.15e6)[0].frequency_hz.tolist() == HZ


@pytest.mark.parametrize(
    "sites",
    [
        "site,lat_deg,lon_deg,height_m\n0042,-34.5,138.25,80\n7,1,2,3\n",
        "Longitude;Latitude;Altitude;ID\n138,25;-34,5;80;42\n",
        "# No ID   Latitude Longitude   Elev   Observer\n0007 XX 1.0 2.0 3 Roof\n"
        "0042 YY  -34.5000  138.2500     80.   South field, mast 2\n",
    ],
)
def test_sites_place_the_numbers_and_the_site_serves_for_the_rest(sites, tmp_path):
    series = load(tmp_path, "61100.5 437150100.5 1 0042\n61100.5001 437150000 1 0099\n", sites=sites)
    assert [(it.site, it.frequency_hz.tolist()) for it in series] == [(THERE, HZ[:1]), (HERE, HZ[1:])]


def test_two_numbers_in_one_place_are_remarked(tmp_path):
    with pytest.warns(tracker.TrackerWarning, match="'1', '2' are all taken to be in one place"):
        load(tmp_path, "61100.5 437150100.5 1 1\n61100.5001 437150000 1 2\n")


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        ("61100.5 437150100 1 42\n", {"site": None}, "site '42'. Place it with --sites"),
        ("61100.5 437150100 1 42\n\n61100.6 4371\n", {}, "line 3: it has 2 values"),
        ("n/a 437150100.0 1 42\n61100.6 437150100.0 1 42\n", {}, "line 1.*does not begin with an MJD"),
        ("61100.5 437150100 1 42 9999\n", {}, "line 1: it has 5 values"),
        ("61100.5 437150100 1 42\n61100.6 43x 1 42\n", {}, "line 2.*'43x' is not a number"),
        ("mjd,frequency_hz\n2461100.5,437150100\n", {}, "line 2.*not a modified Julian date"),
        ("time,level_db\n2026-03-01T12:00Z,4\n", {}, "names the columns time.*frequency_hz"),
        ("time,frequency_hz\n", {}, "too few points"),
        ("61100.5 437150100 1 42\n", {"sites": "site,lat,lon\n42,1,2\n042,3,4\n"}, "line 3.*already listed"),
        ("61100.5 437150100 1 42\n", {"sites": "42 XX 1.0 2.0 3 A\n43 XX 1.0\n"}, "line 2: it needs"),
    ],
)
def test_a_bad_file_gets_its_line_and_reason(text, options, reason, tmp_path):
    with pytest.raises(tracker.InputError, match=reason):
        load(tmp_path, text, **options)


@given(
    st.lists(st.tuples(st.integers(0, 10**9), st.integers(10**8, 10**11)), min_size=1, max_size=8),
    st.sampled_from([" ", "\t ", ",", ";", ", "]),
    st.sampled_from(["inf", "0.002", "-nan"]),
)
def test_any_rows_in_strfs_layout_come_back(tmp_path, rows, separator, level):
    lines = [separator.join([f"{60000 + days / 1e6:.6f}", f"{hz}.000", level, "4171"]) for days, hz in rows]
    (series,) = load(tmp_path, "\n".join(lines))
    assert series.frequency_hz.tolist() == [hz for _, hz in rows]
    expected_ns = [parse_time("2023-02-25T00:00Z") + days * 86_400_000 for days, _ in rows]
    assert np.abs(series.tai_ns - expected_ns).max() < 2000


def test_a_site_with_endless_digits_is_refused_and_does_not_hang(tmp_path):
    digits = "9" * 1500
    with pytest.raises(tracker.InputError):
        load(tmp_path, "61100.5 437150100.5 1 0042\n", sites=f"0042 XX {digits} {digits} {digits}x\n")
