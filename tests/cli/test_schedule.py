import json

import pytest

from tests.paths import CASES
from tests.stations import write_station
from tracker.control.saved import ORDERS_FILE
from tracker.earth.timetext import parse_time
from tracker.store.files import write_state_file

DAY = "--start", "2026-03-01T00:00Z"
CSV = "--format", "csv"
HOURS = ["08", "09", "11", "19", "21", "22"]  # in which POLAR rises


def hours(rows, column="start"):
    return [row[column][11:13] for row in rows]


def with_contacts(folder, content):
    (folder / "contacts.csv").write_bytes(content)
    return write_station(folder, schedule={"contacts_file": "contacts.csv"})


def test_a_day_is_listed_with_its_dropped_passes_apart(cli, tmp_path):
    config = write_station(tmp_path, satellite=[{"id": "POLAR", "min_peak_el_deg": 10}])
    words = "schedule", "--config", config, *DAY
    outcome = cli(*words, *CSV)
    assert hours(outcome.rows) == HOURS[1:5]
    assert outcome.rows[0].keys() >= {"satellite", "norad_id", "start", "stop", "max_el_deg"}
    assert "passes dropped: 2" in outcome.err
    assert hours(cli(*words, *CSV, "--dropped").rows, "aos") == ["08", "22"]
    assert hours(json.loads(cli(*words, "--format", "json").out)) == HOURS[1:5]
    assert cli(*words).out.count("below its min_peak_el_deg") == 2


def test_a_window_without_a_pass_is_an_empty_result(cli, tmp_path):
    outcome = cli("schedule", "--config", write_station(tmp_path), *DAY, "--stop", "2026-03-01T01:00Z", *CSV)
    assert (outcome.rows, outcome.err) == ([], "")


def test_the_daemons_stored_bookings_count_and_their_file_is_left_alone(cli, tmp_path):
    words = "schedule", "--config", write_station(tmp_path), "--start", "2026-03-01T09:00Z", *CSV
    times = [parse_time(f"2026-03-01T{clock}Z") for clock in ("08:26", "10:04", "14:00")]
    orders = {"reservations": [{"action": "skip", "sat": "90001", "at_tai_ns": each} for each in times]}
    write_state_file(tmp_path / "state", ORDERS_FILE, orders)
    outcome = cli(*words)
    assert hours(outcome.rows)[:4] == HOURS[2:]
    assert outcome.err.count("Cannot skip") == 1
    (tmp_path / "state" / ORDERS_FILE).write_text("{")
    outcome = cli(*words)
    assert hours(outcome.rows)[:5] == HOURS[1:] and "left out" in outcome.err
    assert (tmp_path / "state" / ORDERS_FILE).read_text() == "{"


@pytest.mark.parametrize(
    "content",
    [
        b"sat,time,action\nPOLAR,2026-03-01T10:04:00Z,skip\n",
        "Satellite;AOS (UTC);Action\r\n\r\npolar;2026-03-01 09:59;SKIP\r\n;;\r\n".encode("utf-16"),
        b"Contacts for March\nNORAD ID\tTime\tAction\tWho\n90001\t1 Mar 2026 10:04\t Skip \tJos\xe9\n",
        b"sat,time,action\nPOLAR,2026-03-01T11:04+01:00,skip\n",
        b"sat,date,time,action\nPOLAR,2026-03-01,10:04,skip\n",
    ],
)
def test_a_contacts_table_reads_however_it_was_saved(cli, tmp_path, content):
    outcome = cli("schedule", "--config", with_contacts(tmp_path, content), *DAY, *CSV)
    assert hours(outcome.rows) == [HOURS[0], *HOURS[2:]]


def test_a_contacts_table_may_have_no_rows_yet(cli, tmp_path):
    assert (
        hours(cli("schedule", "--config", with_contacts(tmp_path, b"sat,time\n"), *DAY, *CSV).rows) == HOURS
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"sat,time\nPOLAR,2026-03-01T10:04\nPOLAR,soon\n", "line 3"),
        (b"sat,time,action\nPOLAR,2026-03-01T10:04,cancel\n", "Use book or skip"),
        (b"sat,time\n,2026-03-01T10:04\n", "satellite is missing"),
        (b"sat,time\nPOLAR,01/03/2026 10:04\n", "line 2"),
        (b"sat,band\nPOLAR,X\n", "time"),
    ],
)
def test_a_bad_contacts_table_is_refused(cli, tmp_path, content, message):
    outcome = cli("schedule", "--config", with_contacts(tmp_path, content), *DAY)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert "contacts.csv" in outcome.err and message in outcome.err


def test_one_unknown_satellite_is_a_warning_and_nothing_to_track_an_error(cli, tmp_path):
    config = write_station(tmp_path, satellite=[{"id": "POLAR"}, {"id": "AQUA"}])
    outcome = cli("schedule", "--config", config, *DAY, *CSV)
    assert hours(outcome.rows) == HOURS and "no satellite 'AQUA'" in outcome.err
    outcome = cli("schedule", "--config", write_station(tmp_path), "--start", "2026-06-01T00:00Z")
    assert outcome.code == 0 and "POLAR" in outcome.out and outcome.err.count("max_age_days") == 1


def test_vectors_that_end_within_the_window_are_pointed_out(cli, tmp_path):
    config = write_station(
        tmp_path,
        station={"site": "53.2124,-105.9336,490"},
        orbits={"sources": [CASES / "D4419600.ORB"]},
        satellite=[{"id": "RADARSAT-1"}],
    )
    outcome = cli("schedule", "--config", config, "--start", "2004-04-22T23:25Z", *CSV)
    assert outcome.rows[0]["start"].startswith("2004-04-22T23:31:4")
    assert "covers only part of the window" in outcome.err


def test_it_is_an_error_if_the_vectors_of_every_satellite_miss_the_window(cli, tmp_path):
    first, second = CASES / "D4419600.ORB", tmp_path / "second.ORB"
    second.write_text(first.read_text().replace("RADARSAT_1", "RADARSAT_2"))
    satellites = [{"id": "RADARSAT-1"}, {"id": "RADARSAT-2"}]
    config = write_station(tmp_path, orbits={"sources": [first, second]}, satellite=satellites)
    outcome = cli("schedule", "--config", config, *DAY)
    assert outcome.code == 2 and "no usable orbit" in outcome.err


def test_rows_of_tracker_passes_serve_as_a_contacts_table(cli, tmp_path):
    lines = cli("passes", "--config", write_station(tmp_path), *DAY, *CSV).out.splitlines(keepends=True)
    config = with_contacts(tmp_path, (lines[0] + lines[2]).encode())
    rows = cli("schedule", "--config", config, *DAY, *CSV).rows
    assert [row["booked"] for row in rows] == ["false", "true", *["false"] * 4]
