"""The guide's settings file, with real elements in place of its downloads."""

import re
import tomllib

import pytest

from tests.paths import ROOT
from tracker.receiver.placeholders import check_placeholders
from tracker.settings.load import load_settings

EXAMPLE = (ROOT / "examples" / "direct-broadcast.toml").read_text()


@pytest.fixture
def config(tmp_path):
    """The example without its state folders, downloads and time servers."""
    text = re.sub(r"(?m)^(servers|shared_cache_dir) = .*$", "", EXAMPLE)
    text = re.sub(r"(?m)^sources = .*$", 'sources = ["weather.tle"]', text)
    path = tmp_path / "station.toml"
    path.write_text(text.replace("/var/lib/tracker/weather", "state"))
    return path


def test_every_satellite_has_what_the_recorder_needs(config):
    assert check_placeholders(load_settings(config)) == []
    for satellite in tomllib.loads(EXAMPLE)["satellite"]:
        assert satellite["frequency_hz"] - satellite["params"]["tuner_hz"] == 7e9


def test_all_three_satellites_are_scheduled_and_a_pass_is_planned(config, shared_data, cli):
    lines = (shared_data / "tle" / "celestrak_active_2026-08-22.tle").read_text().splitlines()
    wanted = [at for at, line in enumerate(lines) if re.match("1 (43013|54234|27424)U", line)]
    config.with_name("weather.tle").write_text("\n".join(lines[at + k] for at in wanted for k in (-1, 0, 1)))
    day = ("--start", "2026-08-22", "--stop", "2026-08-23")
    rows = cli("schedule", "--config", config, *day, "--format", "csv").rows
    assert {row["norad_id"] for row in rows} == {"43013", "54234", "27424"}
    assert cli("plan", "--config", config, "--sat", 43013, "--at", "2026-08-22T12:00", "--slews").code == 0
