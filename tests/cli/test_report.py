import json

import pytest

from tests.dashboard import scenes
from tests.stations import write_station
from tracker.cli.commands import report as command
from tracker.protocol.receiver import Recording
from tracker.protocol.reports import MeasuredDoppler
from tracker.store.reports import store_report
from tracker.text.safe import printable

ODD_NAME = "=SUM(A1) $\\x$ <b>\x1b[2J"
HEARD = {
    "lost_s": 90.0,
    "causes": {"no_lock": 60.0, "daemon_down": 30.0},
    "locked_s": 510.0,
    "signal_trace": [(1.0, -80.0, 0.0), (3.0, -61.5, 1.0)],
    "doppler": MeasuredDoppler(8160e6, 48, 11, 600, [(3.0, 151e3)]),
    "recording": Recording("AQUA", "", "", "/passes/one", -9, 2, ["/passes/none"]),
}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    for report in (
        scenes.finished(scenes.tally("TERRA", -6000), 0),
        scenes.report("AQUA", 0, alarms=["wind", "rotator_lag"], **HEARD),
        scenes.report(ODD_NAME, 6000, scale=90, feedback=False, norad_id=None),
    ):
        store_report(folder / "state", report, 365, scenes.tai_ns(0))
    return write_station(folder)


def test_csv_holds_every_figure_and_says_which_were_measured(cli, config):
    odd, aqua, terra = cli("report", "--config", config, "--format", "csv").rows
    assert (aqua["basis"], aqua["orbit_source"], aqua["clock_state"]) == ("measured", "weather.tle", "ok")
    assert (aqua["alarms"], float(aqua["orbit_age_s"])) == ("wind rotator_lag", 36_000)
    assert float(aqua["measured_rms_error_deg"]) == pytest.approx(
        2 * float(aqua["predicted_rms_error_deg"]), 1e-3
    )
    assert (odd["satellite"], odd["basis"], odd["measured_loss_db"]) == (
        f"'{printable(ODD_NAME)}",
        "predicted",
        "",
    )
    assert (float(terra["lost_s"]), terra["peak_error_deg"]) == (600, "")


def test_the_table_cannot_drive_a_terminal(cli, config):
    out = cli("report", "--config", config).out
    assert len(out.splitlines()) == 4
    assert "\\x1b[2J" in out


@pytest.mark.parametrize(
    ("words", "numbers"),
    [
        (["--last", "2"], [3, 2]),
        (["--number", "1"], [1]),
        (["--sat", "aqua"], [2]),
        (["--sat", "027424", "--last", "1"], [2]),
        (["--start", "2026-03-01T10:05", "--stop", "2026-03-01T11:00"], [2]),
        (["--start", "2027-01-01"], []),
    ],
)
def test_choosing(cli, config, words, numbers):
    outcome = cli("report", "--config", config, "--format", "json", *words)
    assert [row["number"] for row in json.loads(outcome.out)] == numbers


@pytest.mark.parametrize(
    ("sat", "found"), [("noaa-20", ["NOAA 20"]), ("sat 1-11", ["SAT 1-11"]), ("A0001", ["SAT 11-1"])]
)
def test_a_satellite_is_named_as_in_the_other_commands(cli, tmp_path, sat, found):
    for name, number in (("NOAA 20", 43013), ("SAT 1-11", 7), ("SAT 11-1", 100_001)):
        report = scenes.report(name, step_s=200, norad_id=number)
        store_report(tmp_path / "state", report, 365, scenes.tai_ns(0))
    rows = cli("report", "--config", write_station(tmp_path), "--sat", sat, "--format", "csv").rows
    assert [row["satellite"] for row in rows] == found


def test_a_trace_is_exported_with_times_across_chunks(cli, config, monkeypatch):
    monkeypatch.setattr(command, "_CHUNK_ROWS", 60)
    rows = cli("report", "--config", config, "--number", 2, "--trace", "--format", "csv").rows
    worst = max(rows, key=lambda row: float(row["measured_error_deg"]))
    peak_s = max(range(0, 600, 2), key=scenes.error_deg)
    assert (len(rows), worst["time"]) == (180, scenes.time_at(peak_s))


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ([], "3 passes"),
        (["--number", 2], "level (dB)"),
        (["--number", 2], "no lock 60.0 s"),
        (["--number", 1], "600.0 s lost"),
        (["--last", 1], "$\\x$"),
    ],
)
def test_plots(cli, config, tmp_path, words, text):
    assert cli("report", "--config", config, "--plot", tmp_path / "plot.svg", *words).code == 0
    assert text in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--number", "9"], "no such report 9"),
        (["--last", "0"], "whole number"),
        (["--sat", "aqva", "--plot", "never.png"], "Did you mean 'AQUA'"),
        (["--start", "2026-03-02", "--stop", "2026-03-01"], "is before --start"),
    ],
)
def test_bad_requests(cli, config, words, message):
    outcome = cli("report", "--config", config, *words)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err


def test_no_store_yet_is_an_empty_list_that_says_where_it_looked(cli, tmp_path):
    outcome = cli("report", "--config", write_station(tmp_path), "--format", "csv")
    assert outcome.rows == []
    assert str(tmp_path / "state" / "reports.sqlite") in outcome.err


def test_causes_are_summed_over_any_period(cli, config):
    def sums(*words):
        rows = cli("report", "--config", config, "--format", "csv", "--stop", "2026-03-01T11:00", *words).rows
        return [
            (row["cause"], float(row["lost_s"]), float(row["lost_pct"]), int(row["passes"])) for row in rows
        ]

    assert sums("--causes") == [("daemon_down", 630, 52.5, 2), ("no_lock", 60, 5, 1), ("total", 690, 57.5, 2)]
    of_aqua = [("no_lock", 60, 10, 1), ("daemon_down", 30, 5, 1), ("total", 90, 15, 1)]
    assert sums("--causes", "--start", "2026-03-01T10:00") == of_aqua == sums("--causes-by", "satellite")[:3]


def test_the_signal_the_doppler_and_the_recording_are_exported(cli, config):
    def rows(*words):
        return json.loads(cli("report", "--config", config, "--number", 2, "--format", "json", *words).out)

    (row,) = rows()
    assert (row["causes"], row["lost_no_lock_s"], row["lost_wind_s"]) == (HEARD["causes"], 60, 0)
    assert (row["locked_s"], row["folder"], row["exit_status"]) == (510, "/passes/one", -9)
    assert row["earlier_folders"] == "/passes/none"
    assert [(row["level_db"], row["locked_share"]) for row in rows("--signal")] == [(-80, 0), (-61.5, 1)]
    assert [(row["time"], row["frequency_hz"]) for row in rows("--doppler")] == [
        (scenes.time_at(3), 8160.151e6)
    ]
