"""What every command owes to a script: any locale, closed streams, unset variables."""

import io
import sys

import pytest

from tests.paths import CASES
from tracker.cli.main import main

POLAR = ("--orbit", str(CASES / "polar.tle"))


def written_in_ascii(monkeypatch, *words):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "ascii"))
    assert main(words) == 0
    return written.getvalue()


def test_a_table_spells_out_what_the_locale_lacks(monkeypatch):
    assert b"0.218 deg from boresight" in written_in_ascii(monkeypatch, "budget")


def test_csv_is_utf8_in_any_locale(monkeypatch, tmp_path):
    (times := tmp_path / "times.csv").write_text("time,place\n2026-03-01T10:00Z,Tromsø\n", "utf-8")
    out = written_in_ascii(monkeypatch, "locate", *POLAR, "--times", str(times), "--format", "csv")
    assert out.endswith(",Tromsø\n".encode())


@pytest.mark.parametrize("closed", ["stdout", "stderr"])
def test_a_closed_stream_takes_nothing_from_the_other(closed, cli, monkeypatch):
    monkeypatch.setattr(sys, closed, None)
    outcome = cli("point", *POLAR, "--site", "48,11", "--start", "2026-05-01")
    getattr(sys, closed).close()
    assert outcome.code == 0 and "warning" not in outcome.out
    assert "az_deg" in outcome.out if closed == "stderr" else "warning" in outcome.err


@pytest.mark.parametrize("option", ["--orbit", "--site", "--sat"])
def test_an_empty_value_is_refused(option, cli):
    outcome = cli("point", *POLAR, "--site", "48,11", option, "")
    assert outcome.code == 2 and f"{option} is empty" in outcome.err


@pytest.mark.parametrize("window", [("--stop", "now"), ("--stop", "now", "--start", "now")])
def test_now_is_one_instant(window, cli, monkeypatch):
    ticks_ns = iter(range(1_772_359_200 * 10**9, 2**62, 10**9))
    monkeypatch.setattr("tracker.cli.times.time.time_ns", lambda: next(ticks_ns))
    assert len(cli("point", *POLAR, "--site", "48,11", *window, "--format", "csv").rows) == 1


def test_an_hour_needs_no_minutes(cli):
    (row,) = cli("locate", *POLAR, "--start", "2026-03-01T11+01", "--format", "csv").rows
    assert row["time"] == "2026-03-01T10:00:00.000Z"


def test_settings_that_cannot_be_reached_are_bad_input(cli):
    assert cli("schedule", "--config", "x" * 300).code == 2


def test_a_plot_folder_that_cannot_be_reached_is_bad_input(cli):
    assert cli("design", "molniya", "--plot", "x" * 300 + "/track.png").code == 2
