"""A station that the release installed: its access list is checked, brought up to date, and tried."""

import re
import shutil

import pytest

from tests.deploy.site import Site, install
from tests.paths import CASES, ROOT
from tests.servers import wait_until
from tests.stations import write_station
from tracker.mqtt.access_list import Right, missing_rights

RELEASED = (ROOT / "tests/fixtures/released-a8aef97/access").read_text()
# The operator made Home Assistant a viewer, switched Doppler off, and added an account with no final newline.
EDITED = (
    re.sub(r"\btest\b", "north", RELEASED)
    .replace("homeassistant/#\ntopic write tracker/+/command\n", "homeassistant/#\n")
    .replace("topic write tracker/north/doppler", "# topic write tracker/north/doppler")
) + "\nuser mine\ntopic read tracker/north/contact"


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    site.access = tmp_path / "etc/mosquitto/tracker/access"
    site.access.write_text(EDITED)
    passwords = site.access.with_name("passwords")
    released = r"(?m)^(?:viewer|operator|homeassistant|north-(?:daemon|bridge|sensors)):.*\n"
    passwords.write_text("".join(re.findall(released, passwords.read_text())))
    shutil.rmtree(site.etc / "south")
    return site


def test_the_installer_adds_what_is_lacking_once_and_keeps_the_operators_choices(site):
    assert Right("north-bridge", "read", "tracker/north/command") in missing_rights(EDITED, "north")
    assert install(site.prefix).returncode == 0
    upgraded = site.access.read_text()
    assert upgraded.startswith(EDITED + "\n") and missing_rights(upgraded, "north") == []
    assert install(site.prefix, "--broker").returncode == 0 and site.access.read_text() == upgraded
    accounts = {
        line.partition(":")[0] for line in site.access.with_name("passwords").read_text().splitlines()
    }
    assert set(re.findall(r"(?m)^user (.*)", upgraded)) - accounts == {"mine"}

    with site.broker() as broker, site.client(broker, "viewer") as viewer:
        for account, leaf in [
            ("homeassistant", "command"),
            ("north-daemon", "doppler"),
            ("north-daemon", "pointing"),
            ("north-bridge", "rotator/state"),
        ]:
            with site.client(broker, account) as client:
                client.publish(f"tracker/north/{leaf}", b"{}")
        wait_until(lambda: viewer.heard("rotator/state"))
    assert [it.topic for it in viewer.messages] == ["tracker/north/pointing", "tracker/north/rotator/state"]


def test_an_account_that_is_commented_out_is_not_brought_back(site):
    kept, heading, rights = re.sub(r"\btest\b", "north", RELEASED).partition("user north-sensors")
    site.access.write_text(kept + re.sub(r"(?m)^(?=.)", "## ", heading + rights) + "# user coordinator\n")
    assert {it.account for it in missing_rights(site.access.read_text(), "north")} == {
        "north-daemon",
        "north-bridge",
        "north-receiver",
    }
    assert install(site.prefix).returncode == 0
    upgraded = site.access.read_text()
    assert not re.search(r"(?m)^user (north-sensors|coordinator)", upgraded)
    assert "\ntopic read tracker/north/status" in upgraded and missing_rights(upgraded, "north") == []


@pytest.mark.parametrize("on_this_host", [True, False])
def test_check_says_what_is_lacking_until_the_installer_has_run(site, cli, on_this_host):
    def check():
        with site.broker() as broker:
            mqtt = {"url": f"mqtts://localhost:{broker.port}", "ca_file": site.ca_file}
            config = write_station(
                site.etc / "north" if on_this_host else site.prefix / "elsewhere",
                station={"name": "north"},
                orbits={"sources": [CASES / "polar.tle"]},
                mqtt={
                    **mqtt,
                    "username": "north-daemon",
                    "password_file": site.password_file("north-daemon"),
                },
            )
            outcome = cli("check", "--config", config, "--at", "2026-03-01T08:00Z")
        assert outcome.code == 0, outcome.out
        return "\n".join(line for line in outcome.out.splitlines() if line.split()[1] == "access")

    before = check()
    assert before.startswith("warn") and "rotator/state" in before and "deploy/install.sh" in before
    assert "write tracker/north/doppler" not in before and "homeassistant" not in before
    install(site.prefix)
    assert check().startswith("ok")


@pytest.mark.parametrize(
    ("lines", "is_missing"),
    [
        ("user a-bridge\ntopic tracker/a/#", False),
        ("user a-bridge\r\n  topic  readwrite\ttracker/+/command \r\n", False),
        ("pattern read tracker/+/command", False),
        ("user a-bridge\ntopic deny tracker/a/command", False),
        ("user a-bridge\ntopic write tracker/a/command\ntopic read tracker/+", True),
        ("topic tracker/#\nuser a-bridge2\ntopic read #", True),
    ],
)
def test_wildcards_and_spellings_of_a_list(lines, is_missing):
    assert (Right("a-bridge", "read", "tracker/a/command") in missing_rights(lines, "a")) == is_missing
