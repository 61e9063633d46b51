import json
import os
import subprocess
import sys

import pytest

from tests.paths import CASES
from tests.stations import write_station
from tracker.cli import batches
from tracker.errors import InputError

DAY = "--start", "2026-03-01T00:00Z", "--stop", "2026-03-02T00:00Z"
SITE = "--site", "48,11,600"
POLAR = "--orbit", CASES / "polar.tle"
CSV = "--format", "csv"


def orbits(*names):
    return [word for name in names for word in ("--orbit", CASES / f"{name}.tle")]


def test_the_pass_under_way_comes_first_in_every_format(cli):
    words = "passes", *POLAR, *SITE, "--start", "2026-03-01T10:04:00Z"
    row = cli(*words, *CSV).rows[0]
    assert " ".join(row) == "satellite norad_id aos tca los max_el_deg aos_az_deg los_az_deg clipped"
    assert (row["satellite"], row["norad_id"], row["clipped"]) == ("POLAR", "90001", "true")
    assert (row["aos"], row["los"][:21]) == ("2026-03-01T10:04:00.000Z", "2026-03-01T10:11:48.1")
    entry = json.loads(cli(*words, "--format", "json").out)[0]
    assert (entry["norad_id"], entry["clipped"], entry["los"]) == (90001, True, row["los"])
    assert row["tca"] in cli(*words).out.splitlines()[1]


def test_every_satellite_is_searched_in_order_of_rise_unless_one_is_named(cli):
    words = "passes", *orbits("polar", "geo", "eccentric"), *SITE, *DAY, *CSV
    rows = cli(*words).rows
    assert [row["satellite"] for row in rows] == ["GEO", "POLAR", "ECCENTRIC", *["POLAR"] * 6]
    assert cli(*words, "--sat", "geo").rows == rows[:1]


def test_no_pass_is_an_empty_result(cli):
    words = "passes", *orbits("geo"), "--site", "40,-150,0", *DAY, "--min-el", 5
    assert cli(*words, *CSV).rows == []
    assert json.loads(cli(*words, "--format", "json").out) == []


def test_a_station_brings_its_floor_and_its_mask(cli, tmp_path):
    config = write_station(tmp_path, mount={"horizon": [[0, 0], [1, 20], [179, 20], [180, 0]]})
    rows = cli("passes", "--config", config, *DAY, *CSV).rows
    assert [round(float(row["max_el_deg"])) for row in rows] == [70, 18, 74, 9]
    assert len(cli("passes", "--config", config, *SITE, *DAY, *CSV).rows) == 7


def test_refraction_makes_every_pass_longer(cli):
    words = "passes", *POLAR, *SITE, *DAY, *CSV, "--min-el", 5
    geometric, apparent = cli(*words).rows, cli(*words, "--apparent").rows
    for short, long in zip(geometric, apparent, strict=True):
        assert long["aos"] < short["aos"] < short["los"] < long["los"]


def test_a_decayed_satellite_is_skipped_among_many_and_refused_alone(cli):
    words = "passes", *orbits("polar", "decaying"), *SITE, "--start", "2026-03-06T00:00Z", *CSV
    many, alone = cli(*words), cli(*words, "--sat", "decaying")
    assert {row["satellite"] for row in many.rows} == {"POLAR"}
    assert "decayed" in many.err.lower() and "DECAYING" in many.err
    assert (alone.code, alone.out) == (2, "") and "decayed" in alone.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--sat", "POLLAR"), "Did you mean 'POLAR'"),
        (("--min-el", "91"), "from -90 to 90"),
        (("--stop", "2026-02-01T00:00Z"), "before --start"),
        (("--stop", "2046-02-01T00:00Z"), "too long"),
    ],
)
def test_bad_input_gets_one_message(cli, words, message):
    outcome = cli("passes", *POLAR, *SITE, *DAY[:2], *words)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


def test_the_time_zone_and_locale_change_nothing(cli):
    window = "--start", "2026-03-28T12:00", "--stop", "2026-03-29T12:00"  # daylight time begins
    words = ["passes", *map(str, orbits("polar", "geo", "eccentric")), *SITE, *window, *CSV]
    german = os.environ | {"TZ": "Europe/Berlin", "LC_ALL": "de_DE.UTF-8"}
    done = subprocess.run(
        [sys.executable, "-m", "tracker", *words], env=german, capture_output=True, text=True
    )
    assert done.stdout == cli(*words).out
    assert done.stdout.count("\n") > 5


def test_workers_find_what_one_process_finds(cli, tmp_path, monkeypatch):
    window = "--start", "2026-03-01T00:00Z", "--stop", "2026-08-01T00:00Z"
    name, first, second = (CASES / "polar.tle").read_text().splitlines()
    sets = [  # the digits of each number add up alike, which keeps the checksums
        "\n".join([name, first, second, ""]).replace("90001", f"{10 - k}{k}000") for k in range(1, 10)
    ]
    (tmp_path / "many.tle").write_text("".join(sets))
    words = ["passes", "--orbit", str(tmp_path / "many.tle"), *SITE, *window, *CSV]
    done = subprocess.run([sys.executable, "-m", "tracker", *words], capture_output=True, text=True)
    monkeypatch.setattr(batches, "_MAX_WORKERS", 1)
    alone = cli(*words)
    assert len({row["norad_id"] for row in alone.rows}) == 9
    assert done.stdout.splitlines() == alone.out.splitlines()


def test_a_long_job_shows_its_progress_and_passes_on_its_errors(capsys, monkeypatch):
    monkeypatch.setattr(batches, "_QUIET_S", {False: 0.0})
    assert batches.run_batches(sum, [range(3), range(3, 1500)], "done") == [3, 1_124_247]
    assert capsys.readouterr() == ("", "tracker: 3 of 1,500 done\ntracker: 1,500 of 1,500 done\n")

    def fail(_):
        raise InputError("no")

    with pytest.raises(InputError):
        batches.run_batches(fail, [range(1)], "done")
