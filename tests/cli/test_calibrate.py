"""`tracker calibrate` as its user runs it. Every offset here is simulated."""

import json
import subprocess
import sys
import tomllib
from dataclasses import asdict, replace

import numpy as np
import pytest

from tests.calibration.scans import (
    AZ_EL,
    HIDDEN,
    X_Y,
    made_up_offsets,
    rms,
    simulate_scan,
    true_errors_deg,
    whole_sky,
)
from tests.daemon.live import Daemon
from tests.stations import AXIS, write_station
from tracker.calibration.campaign import Campaign
from tracker.calibration.offsets import Offset
from tracker.cli import scans
from tracker.earth.timescales import SECOND_NS
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import TrackerError
from tracker.mount.model import PointingModel
from tracker.protocol.messages import Command
from tracker.settings.load import load_settings

HEADER = "az_deg,el_deg,az_offset_deg,el_offset_deg"
TRAVEL = {"min_deg": -90, "max_deg": 90, **AXIS}
X_Y_TABLE = {"kind": "x-y", "stow_deg": [0, 0], "az": None, "el": None, "x": TRAVEL, "y": TRAVEL}


def rows_for(mount, count=40):
    offsets = made_up_offsets(mount, HIDDEN, *whole_sky(count))
    return np.array([[*offset.true_deg, *offset.offset_deg] for offset in offsets])


def write(path, header, rows, delimiter=","):
    np.savetxt(path, rows, "%.5f", delimiter, header=header, comments="")
    return path


@pytest.mark.parametrize(("mount", "table"), [(AZ_EL, {}), (X_Y, X_Y_TABLE)])
def test_what_it_prints_can_be_pasted_and_cures_the_mount(cli, tmp_path, mount, table):
    rows = rows_for(mount)
    rows[5, 3] += 0.5
    header = HEADER if mount is AZ_EL else "x_deg,y_deg,x_offset_deg,y_offset_deg"
    config, plot = write_station(tmp_path, mount=table), tmp_path / "fit.png"
    done = cli(
        "calibrate", "--config", config, "--table", write(tmp_path / "o.csv", header, rows), "--plot", plot
    )
    assert done.code == 0, done.err
    assert "o.csv, line 7" in " ".join(done.out.split())
    assert plot.read_bytes().startswith(b"\x89PNG")
    pasted = tomllib.loads(done.out[done.out.index("[mount.model]") :])["mount"]
    model = load_settings(write_station(tmp_path, mount=table | pasted)).mount.model
    assert rms(true_errors_deg(mount, model, HIDDEN, *whole_sky(200))) < 0.01


@pytest.mark.parametrize(("slipped", "told"), [(2, False), (12, True)])
def test_a_slipped_encoder_is_not_passed_off_as_outliers(cli, tmp_path, slipped, told):
    rows = rows_for(AZ_EL)
    rows[: 3 * slipped : 3, 3] += 0.6  # all over the sky, so that no term can follow it
    table = write(tmp_path / "o.csv", HEADER, rows)
    done = cli("calibrate", "--config", write_station(tmp_path), "--table", table)
    assert ("If an encoder slipped" in " ".join(done.out.split())) is told


def test_other_forms_of_the_table_give_the_same_terms(cli, tmp_path):
    rows, config = rows_for(AZ_EL).round(5), write_station(tmp_path)
    encoders = np.column_stack([rows[:, :2], rows[:, :2] + rows[:, 2:] - [360, 0]])
    german = write(tmp_path / "de.csv", "Azimuth (°);Elevation (°);dAz;dEl", rows, ";")
    german.write_text("Messung im März\n\n" + german.read_text().replace(".", ","), encoding="utf-16")
    forms = [
        [write(tmp_path / "plain.csv", HEADER, rows)],
        [write(tmp_path / "bare.txt", "", rows, " ")],
        [write(tmp_path / "encoders.csv", "az,el,az_encoder,el_encoder", encoders)],
        [german],
        [write(tmp_path / "a.csv", HEADER, rows[:9]), "--table", write(tmp_path / "b.csv", HEADER, rows[9:])],
    ]
    found = [cli("calibrate", "--config", config, "--format", "csv", "--table", *form).rows for form in forms]
    values = np.array([[float(row["value_deg"]) for row in terms] for terms in found])
    assert np.ptp(values, axis=0).max() < 1e-6
    assert values[0] == pytest.approx(list(asdict(HIDDEN).values()), abs=0.03)


def test_residuals_as_json(cli, tmp_path):
    table = write(tmp_path / "o.csv", HEADER, rows_for(AZ_EL))
    done = cli(
        "calibrate", "--config", write_station(tmp_path), "--table", table, "--residuals", "--format=json"
    )
    rows = json.loads(done.out)
    assert len(rows) == 40
    assert (
        rms([row["el_after_deg"] for row in rows]) < 0.01 < 0.3 < rms([row["el_before_deg"] for row in rows])
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "is empty"),
        (f"{HEADER}\n", "no rows"),
        ("x_deg,y_deg,x_offset_deg,y_offset_deg\n1,2,0,0\n", "az_offset_deg"),
        (f"{HEADER}\n10,20,0,0\n10,20,nan,0\n", "line 3"),
        (f"{HEADER}\n10,200,0,0\n", "line 2: el_deg is 200"),
        (f"{HEADER},sigma_deg\n10,20,0,0,-1\n", "sigma_deg"),
        pytest.param(HEADER + "\n10,20,0,0" * 20_001, "over 20,000 rows", id="long"),
    ],
)
def test_a_bad_table_is_named(cli, tmp_path, text, said):
    (table := tmp_path / "o.csv").write_text(text)
    done = cli("calibrate", "--config", write_station(tmp_path), "--table", table)
    assert (done.code, done.out) == (2, "")
    assert "o.csv" in done.err and said in done.err


def test_it_overwrites_nothing_and_respects_the_sun_keep_out(cli, tmp_path, broker):
    (old := tmp_path / "old.csv").write_text("kept")
    done = cli("calibrate", "--config", write_station(tmp_path, mqtt={"url": broker.url}), "--save", old)
    assert (done.code, old.read_text()) == (2, "kept")
    shy = write_station(tmp_path, mqtt={"url": broker.url}, mount={"sun_keep_out_deg": 5})
    done = cli("calibrate", "--config", shy, "--save", tmp_path / "new.csv")
    assert done.code == 2 and "sun_keep_out_deg" in done.err


def test_without_a_daemon_it_says_so_and_leaves_no_file(cli, tmp_path, broker, monkeypatch):
    monkeypatch.setattr(scans, "FIRST_SILENCE_S", 0.2)
    config = write_station(tmp_path, mqtt={"url": broker.url})
    done = cli("calibrate", "--config", config, "--save", tmp_path / "new.csv")
    assert done.code == 1 and "tracker run" in done.err
    assert not (tmp_path / "new.csv").exists()


class Script:
    """Plays the daemon's part to a campaign."""

    def __init__(self, folder):
        self.settings = load_settings(write_station(folder, pointing={"refraction": False}))
        self.campaign = Campaign(self.settings, 900, 86_400, None, "me")
        self.tai_ns = parse_time("2026-06-21T08:00:00Z")

    def publish(self, leaf, **fields):
        payload = {"time": format_utc(self.tai_ns), **fields}
        return self.campaign.on_message(leaf, json.dumps(payload).encode(), False)

    def status(self, after_s=0, **fields):
        self.tai_ns += after_s * SECOND_NS
        usual = {"mode": "stow", "target": None, "alarms": [], "state": "auto", "instance": "first"}
        return self.publish("status", **usual | fields)

    def scan(self, **receiver):
        """With no position from the rotator."""
        readings = simulate_scan(self.settings.site, self.tai_ns, AZ_EL, HIDDEN, rate_hz=1, **receiver)
        self.publish("event", kind="aos", target="Sun scan")
        for tai_ns, level_db, (az_deg, el_deg) in zip(
            *(it.tolist() for it in vars(readings).values()), strict=True
        ):
            self.tai_ns = tai_ns
            self.publish(
                "pointing", seq=0, expires="", mode="track", target=None, az_deg=az_deg, el_deg=el_deg
            )
            self.publish("signal", level_db=level_db, locked=False)
        self.publish("event", kind="los", target="Sun scan")
        return self.status(5)


def test_it_asks_only_when_the_dish_is_free_and_asks_again_when_refused(tmp_path):
    script = Script(tmp_path)
    assert "manual" in script.status(state="manual")[0]
    assert script.status(1, state="manual") == []
    assert "Sun" in script.status(1, sun={"az_deg": 60, "el_deg": 2})[0]
    assert script.status(1) == [Command("scan", "me-1")]
    assert script.publish("reply", id="me-1", ok=False, error="No time.") == ["Waiting: No time."]
    assert script.status(60) == []
    assert script.status(60) == [Command("scan", "me-2")]
    assert script.status(1, instance="restarted") == [Command("scan", "me-3")]
    assert script.status(86_400, instance="restarted") == [] and script.campaign.done


def test_commanded_positions_stand_in_for_a_rotator_that_reports_none(tmp_path):
    script = Script(tmp_path)
    script.status()
    remark, offset = script.scan()
    assert "commanded" in remark and isinstance(offset, Offset)
    (expected,) = made_up_offsets(AZ_EL, HIDDEN, *np.array(offset.true_deg)[:, None], noise_deg=0)
    assert offset.offset_deg == pytest.approx(expected.offset_deg, abs=0.03)
    assert script.status(600) == []
    assert script.status(300) == [Command("scan", "me-2")]


def test_it_gives_up_on_a_receiver_that_does_not_detect_the_sun(tmp_path):
    script = Script(tmp_path)
    script.status()
    assert "failed" in script.scan(sun_db=-40)[-1]
    assert "failed" in script.scan(sun_db=-40, seed=1)[-1]
    with pytest.raises(TrackerError, match="3 scans have failed"):
        script.scan(sun_db=-40, seed=2)


def test_a_rehearsal_with_the_real_daemon_and_simulator(cli, tmp_path, broker):
    known = {"el_zero_deg": 0.2}
    config = write_station(
        tmp_path,
        mqtt={"url": broker.url},
        mount={"model": known, "stow_deg": [130, 60]},
        pointing={"rate_hz": 2},
        schedule={"ahead_hours": 1},
        satellite=[{"id": "POLAR", "min_peak_el_deg": 89}],
    )
    hidden = replace(PointingModel(), az_zero_deg=0.5, el_zero_deg=-0.3)
    errors = ["--true-model", "az_zero_deg=0.5", "--true-model", "el_zero_deg=-0.3"]
    simulator = subprocess.Popen([sys.executable, "-m", "tracker", "simulate", "--config", config, *errors])
    try:
        with Daemon(config, "--start-at", "2026-03-01T11:00:00Z", "--speed", "40"):
            words = ["--save", saved := tmp_path / "sun.csv", "--scans", 1, "--every-min", 0]
            done = cli("calibrate", "--config", config, *words, "--format", "csv")
    finally:
        simulator.kill()
        simulator.wait()
    found = {row["term"]: float(row["value_deg"]) for row in done.rows}
    assert found == pytest.approx(asdict(hidden), abs=0.02)
    assert "simulated" in done.err
    again = cli("calibrate", "--config", config, "--table", saved, "--format", "csv")
    assert [float(row["value_deg"]) for row in again.rows] == pytest.approx(list(found.values()), abs=1e-5)
    assert "simulated" in again.err
