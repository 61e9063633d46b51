import json

import pytest

from tests.dashboard import scenes
from tests.stations import write_station
from tracker.cli.commands import report as command
from tracker.store.reports import store_report
from tracker.text.safe import printable

ODD_NAME = "=SUM(A1) $\\x$ <b>\x1b[2J"


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    for report in (
        scenes.finished(scenes.recorder("TERRA", -6000), 0),
        scenes.report("AQUA", 0, alarms=["wind", "rotator_lag"]),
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


def test_a_trace_is_exported_with_times_across_chunks(cli, config, monkeypatch):
    monkeypatch.setattr(command, "_CHUNK_ROWS", 60)
    rows = cli("report", "--config", config, "--number", 2, "--trace", "--format", "csv").rows
    worst = max(rows, key=lambda row: float(row["measured_error_deg"]))
    peak_s = max(range(0, 600, 2), key=scenes.error_deg)
    assert (len(rows), worst["time"]) == (180, scenes.time_at(peak_s))


@pytest.mark.parametrize(
    ("words", "text"), [([], "3 passes"), (["--number", 1], "600.0 s lost"), (["--last", 1], "$\\x$")]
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
