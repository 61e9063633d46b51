import configparser
import re
import shlex
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from tests.deploy.site import Site, install
from tests.paths import ROOT
from tests.servers import find_tool, tool_environment
from tracker.cli.main import main
from tracker.settings.load import load_settings

UNITS = [
    "tracker@north.service",
    "tracker-bridge@north.service",
    "tracker-receiver@north.service",
    "tracker-dashboard@north.service",
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("prefix"))
    (site.prefix / "opt").mkdir()
    (site.prefix / "opt/tracker").symlink_to(Path(sys.executable).parent.parent)  # in place of pip's work
    return site


def snapshot(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return {path: (path.read_bytes(), path.stat().st_mtime_ns, path.stat().st_mode) for path in files}


def test_installing_again_changes_nothing_and_keeps_the_users_edits(tmp_path):
    site = Site(tmp_path)
    for path in (site.etc / "north/station.toml", tmp_path / "etc/mosquitto/tracker/access"):
        path.write_text(path.read_text() + "# mine\n")
    before = snapshot(tmp_path)
    Site(tmp_path)
    assert snapshot(tmp_path) == before
    assert install(tmp_path, "--station", "east-2", "--broker").returncode == 0
    after = snapshot(tmp_path)
    assert {path.name for path in before if before[path] != after[path]} == {"access", "passwords"}
    assert all(after[path][0].startswith(before[path][0]) for path in before)


def test_secrets_are_private_and_the_settings_load(site, monkeypatch):
    secrets = [*site.prefix.glob("etc/**/*password*"), *site.prefix.glob("etc/**/*.key")]
    assert len(secrets) == 15
    assert all(path.stat().st_mode & 0o077 == 0 for path in secrets)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(site.etc / "south/credentials"))
    settings = load_settings(site.etc / "south/station.toml")
    assert (settings.name, settings.mqtt.username) == ("south", "south-daemon")
    assert settings.mqtt.password_file == site.password_file("south-daemon")
    assert settings.state_dir == site.prefix / "var/lib/tracker/south"


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["--station", "a/b"], "cannot be a name"),
        (["--station", "credentials"], "is taken"),
        (["--station"], "needs a value"),
        (["--stations", "a"], "unknown option"),
        (["--broker-host", "a"], "needs --broker"),
    ],
)
def test_bad_options_write_nothing(tmp_path, words, cure):
    done = install(tmp_path, *words)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert cure in done.stderr


def test_a_host_that_is_only_part_of_a_name_in_the_certificate_is_told(tmp_path):
    named = ["--broker-host=dish.example.org", "--broker-host=192.0.2.1"]
    assert install(tmp_path, "--broker", *named).returncode == 0
    done = install(tmp_path, "--broker", *named, "--broker-host=dish", "--broker-host=DISH.example.org")
    assert re.findall(r"does not name (\S+)\. ", done.stderr) == ["dish"]


def analyze(*words):
    done = subprocess.run([find_tool("systemd-analyze"), *words], capture_output=True, text=True, check=False)
    return done.returncode, done.stdout + done.stderr


@pytest.mark.parametrize("unit", [*UNITS, "tracker-coordinator.service"])
def test_units_are_valid_and_confined(site, unit):
    path = site.prefix / "etc/systemd/system" / unit
    assert analyze("verify", "--recursive-errors=no", path) == (0, "")
    _, report = analyze("security", "--offline=true", path)
    limit = 3.0 if "receiver" in unit else 2.0  # a recorder needs its devices
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= limit


@pytest.mark.parametrize("unit", UNITS)
def test_units_name_real_options_and_their_accounts_password(site, unit, cli):
    text = (site.prefix / "etc/systemd/system" / unit.replace("north", "")).read_text().replace("%i", "north")
    parser = configparser.ConfigParser(strict=False, interpolation=None)
    parser.read_string(text)
    service = parser["Service"]
    assert (service["Type"], service["RestartPreventExitStatus"]) == ("notify", "2")
    words = shlex.split(service["ExecStart"].replace("${LISTEN}", "127.0.0.1:0"))[1:]
    account = words[words.index("--username") + 1] if "--username" in words else "north-daemon"
    assert f"LoadCredential=mqtt-password:{site.password_file(account)}\n" in text
    outcome = cli(*(word.replace("station.toml", "absent.toml") for word in words))
    assert outcome.code == 2
    assert "absent.toml" in outcome.err


def test_the_coordinators_unit_finds_every_station_and_its_own_password(site, monkeypatch):
    text = (site.prefix / "etc/systemd/system/tracker-coordinator.service").read_text()
    assert f"LoadCredential=mqtt-password:{site.password_file('coordinator')}\n" in text
    served = []
    monkeypatch.setattr("tracker.cli.commands.coordinate.serve", lambda prepare: prepare())
    monkeypatch.setattr(
        "tracker.cli.commands.coordinate.CoordinatorService", lambda *it: served.extend(it) or Mock()
    )
    assert main(shlex.split(re.search("ExecStart=(.*)", text)[1])[1:]) == 0
    stations, mqtt = served
    assert ([each.name for each in stations], mqtt.username) == (["north", "south"], "coordinator")


def test_chronyd_accepts_the_example():
    command = [find_tool("chronyd"), "-p", "-f", ROOT / "deploy/chrony.conf"]  # print it and exit
    done = subprocess.run(command, capture_output=True, text=True, env=tool_environment(), check=True)
    assert "rtcsync" in done.stdout
