"""One whole pass on the real clock. The recorder, which also plays SatDump, is a stand-in."""

import time
from pathlib import Path

import numpy as np
import pytest
from jsonschema import Draft202012Validator

from tests.daemon.live import unix_s
from tests.receiver.live import live_station
from tests.schemas import published_schema


def test_a_pass_from_the_daemon_through_mosquitto_to_radio_recorder_and_report(tmp_path, cli, capsys):
    with live_station(tmp_path, pass_s=14) as station:
        viewer = station.viewer
        station.bring_pass(peak_in_s=19)
        viewer.wait_for("event", lambda event: event["kind"] == "aos", 60)
        viewer.wait_for("status", lambda status: status.get("signal", {}).get("level_db") == 11.5)
        (tmp_path / "unlocked").touch()
        unlocked_unix_s = time.time()
        viewer.wait_for("status", lambda status: status.get("signal", {}).get("missing_s", 0) > 2)
        (tmp_path / "unlocked").unlink()
        unlocked_s = time.time() - unlocked_unix_s
        report = viewer.wait_for(
            "report", lambda it: it.get("recording", {}).get("after_exit_status") == 0, 60
        )

    (started,), (ended,) = station.notes.starts, station.notes.of("asked to end")
    start_unix_s, stop_unix_s = unix_s(report["start"]), unix_s(report["stop"])
    assert started["words"][0] == "aqua_db" and started["unix_s"] > start_unix_s - 4.01
    assert ended["unix_s"] > stop_unix_s - 0.01 and Path(started["folder"], "images").exists()
    assert report["causes"]["no_lock"] == pytest.approx(unlocked_s, abs=1.5)
    assert np.median(np.abs(station.tuning_errors_hz(start_unix_s + 1, stop_unix_s))) < 500

    assert viewer.heard("contact")[-1].payload == b""
    for leaf in ("contact", "receiver/state", "signal", "report"):
        validator = Draft202012Validator(published_schema(leaf))
        for heard in [each for each in viewer.heard(leaf) if each.payload][:5]:
            validator.validate(heard.json)
    capsys.readouterr()  # the services' logs
    (row,) = cli("report", "--config", station.config, "--format", "csv").rows
    assert (row["folder"], row["exit_status"], row["after_exit_status"]) == (started["folder"], "0", "0")
