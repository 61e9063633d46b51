import contextlib
import json
import os
import pty
import subprocess
import sys

import ccsds_ndm
import numpy as np
import pytest
from matplotlib.image import imread
from skyfield.api import wgs84
from skyfield.framelib import itrs

from tests import oracle
from tests.formats.reading import CULMINATION, miss_m, read
from tests.formats.writers import FIXTURES, SampledOrbit, oem_of, oem_segment
from tests.paths import CASES

POLAR = ("locate", "--orbit", CASES / "polar.tle")
PASS = ("--start", "2026-03-01T10:00", "--stop", "2026-03-01T10:10")
STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")


@pytest.fixture
def samples(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "samples.csv").write_bytes(text.encode(encoding))
        return "--times", tmp_path / "samples.csv"

    return write


def test_a_row_agrees_with_skyfield(cli):
    (row,) = json.loads(
        cli(*POLAR, "--start", "2026-03-01T10:04:48", "--undulation-m", "47", "--format", "json").out
    )
    seen = SampledOrbit.polar().satellite.at(oracle.times(np.int64(CULMINATION)))
    position, velocity = seen.frame_xyz_and_velocity(itrs)
    place = wgs84.geographic_position_of(seen)
    assert [row[name] for name in STATE] == pytest.approx([*position.m, *velocity.m_per_s], abs=0.3)
    assert [row["lat_deg"], row["lon_deg"]] == pytest.approx(
        [place.latitude.degrees, place.longitude.degrees], abs=1e-5
    )
    assert [row["height_m"], row["height_msl_m"] + 47] == pytest.approx([place.elevation.m] * 2, abs=0.1)


def test_radarsat_at_10_hz(cli):
    window = "--start", "2004-04-22T23:30:00", "--stop", "2004-04-22T23:31:00", "--step", "0.1"
    rows = cli("locate", "--orbit", CASES / "D4419600.ORB", *window, "--format", "csv").rows
    assert [row["time"][17:] for row in rows[::300]] == ["00.000Z", "30.000Z", "00.000Z"]
    assert list(rows[0]) == ["time", *STATE, "lat_deg", "lon_deg", "height_m"]


def test_a_sample_table_keeps_its_order_and_its_columns(cli, samples):
    text = (
        "Magnetometer\r\n\r\nid;Time (UTC);lat_deg;note;undulation_m\r\n"
        '007;01.03.2026 10:04:48,000001;1,50;"Tromsø; ""ok""";40\r\n'
        ";;;;\r\n008;01.03.2026 09:00;-2;=1+1;-5,5\r\n"
    )
    first, second = cli(*POLAR, *samples(text, "cp1252"), "--format", "csv").rows
    assert (first["time"], second["time"]) == ("2026-03-01T10:04:48.000001Z", "2026-03-01T09:00:00.000000Z")
    assert [first[name] for name in ("id", "input_lat_deg", "note")] == ["007", "1,50", 'Tromsø; "ok"']
    assert (second["input_lat_deg"], second["note"]) == ("-2", "'=1+1")
    assert float(first["lat_deg"]) == pytest.approx(47.6, abs=0.3)
    assert float(second["height_msl_m"]) - float(second["height_m"]) == pytest.approx(5.5)


def test_a_long_table_is_carried_through_in_step(cli, samples):
    text = "n,time\n" + "".join(f"{n},2026-03-01T10:00:{n / 1000:06.3f}\n" for n in range(25_000))
    rows = cli(*POLAR, *samples(text), "--format", "csv").rows
    assert [(row["n"], row["time"][17:]) for row in rows] == [
        (str(n), f"{n / 1000:06.3f}Z") for n in range(25_000)
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time\n2026-03-01T10:00\nnoon\n", "line 3, column 'time'"),
        (
            "time\n2026-03-01T10:00\n2026-03-01T11:00\n",
            "line 3: 2026-03-01T11:00:00.000Z is outside the ephemeris",
        ),
        ("a,b\n1,2\n", "needs a header"),
    ],
)
def test_a_bad_row_is_refused_before_any_output(cli, samples, text, cause):
    outcome = cli("locate", "--orbit", FIXTURES / "oem.kvn", *samples(text))
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err


def test_gaps_may_be_left_empty(cli, samples):
    times = samples("time,n\n2026-03-01T11:00,1\n2026-03-01T10:00,2\n")
    rows = cli("locate", "--orbit", FIXTURES / "oem.kvn", *times, "--allow-gaps", "--format", "csv").rows
    assert [(row["n"], bool(row["x_m"])) for row in rows] == [("1", False), ("2", True)]


def test_a_table_without_rows_gives_a_header(cli, samples):
    assert cli(*POLAR, *samples("time,n\n"), "--format", "csv").out.endswith("height_m,n\n")


def test_decayed_and_stale_elements(cli):
    outcome = cli(
        "locate", "--orbit", CASES / "decaying.tle", "--start", "2026-03-01", "--stop", "2026-03-05"
    )
    assert (outcome.code, outcome.out) == (2, "")
    assert "decayed" in outcome.err
    outcome = cli(*POLAR, "--start", "2026-05-01")
    assert outcome.code == 0
    assert "61.0 days old" in outcome.err


def test_the_oem_is_read_by_another_library_and_by_us(cli):
    text = cli(*POLAR, *PASS, "--step", "30", "--format", "oem").out
    (segment,) = ccsds_ndm.from_str(text).segments
    assert (segment.metadata.object_id, len(segment.data.state_vector)) == ("2026-900A", 21)
    assert miss_m(read(text), SampledOrbit.polar()) < 1


def test_the_oem_breaks_where_its_source_does(cli, tmp_path):
    rows = SampledOrbit.polar().rows()
    (tmp_path / "two.oem").write_text(oem_of(oem_segment(rows[:7]), oem_segment(rows[6:10])))
    assert cli(*POLAR, "--orbit", tmp_path / "two.oem", *PASS, "--format", "oem").out.count("META_START") == 3


def test_the_plot_draws_track_and_height(cli, tmp_path):
    assert cli(*POLAR, *PASS, "--plot", tmp_path / "track.png").code == 0
    picture = imread(tmp_path / "track.png")
    blue = picture[..., 2] - picture[..., 0] > 0.4
    assert blue[: len(blue) * 6 // 10].sum() > 50
    assert blue[len(blue) * 7 // 10 :].sum() > 500


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "tracker", *POLAR, *PASS, "--step", "0.005", "--format", "csv"]
    shown = b""
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        with contextlib.suppress(OSError):  # how a terminal says that its program has ended
            while block := os.read(ours, 4096):
                shown += block
    os.close(ours)
    assert b"Locating 120,001 rows" in shown
    assert b"100%" in shown
