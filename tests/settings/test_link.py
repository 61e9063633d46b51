"""Reaching a station whose settings are half edited."""

import pytest

from tracker.errors import InputError, TrackerWarning
from tracker.settings.link import load_link

GOOD = """[Station]
name = "north"
site = "48,11,600"
[mqtt]
url = "mqtt://127.0.0.1:1"
password_file = "pw"
"""


@pytest.mark.parametrize(
    "text",
    [
        GOOD + "[pointing]\nrate_hzz = 5\n",
        GOOD + '[pointing\nrate_hz = 5,5\nurl = "mqtt://127.0.0.1:2"\n',
        '[mount]\nhorizon = [\n  [0, 2],\n  [90,\n[[satellite]]\nname = "POLAR\n' + GOOD,
        GOOD + '[mount]\nhorizon_file = "absent.csv"\n[mount]\n',
        GOOD.replace('"48,11,600"', "48,11,600"),
        'station = {name = "north"}\nmqtt.url = "mqtt://127.0.0.1:1"\nmqtt.password_file = "pw"\nmount = {\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_faults_elsewhere_do_not_matter(tmp_path, text, encoding):
    (path := tmp_path / "station.toml").write_text(text, encoding, newline="\r\n")
    link = load_link(path)
    assert (link.name, link.mqtt.url, link.mqtt.password_file) == (
        "north",
        "mqtt://127.0.0.1:1",
        tmp_path / "pw",
    )


@pytest.mark.parametrize("line", ["home_asistant = true", "home_assistant = 3", "home_assistant = yes"])
def test_a_bad_key_of_mqtt_is_passed_over_with_a_warning(tmp_path, line):
    (path := tmp_path / "station.toml").write_text(GOOD + line)
    with pytest.warns(TrackerWarning, match="Going on without it"):
        assert load_link(path).mqtt.url == "mqtt://127.0.0.1:1"


@pytest.mark.parametrize("line", ['nmae = "north"', "name = north", 'name = "a/#"', "name = 3"])
def test_a_name_that_is_in_doubt_is_not_guessed(tmp_path, line):
    (path := tmp_path / "station.toml").write_text(GOOD.replace('name = "north"', line))
    with pytest.raises(InputError, match=r"station\.name"):
        load_link(path)


@pytest.mark.parametrize(
    ("right", "slip"),
    [
        ("url", "ulr"),
        ("[mqtt]", "[mqqt]"),
        ("[mqtt]", ""),
        (':1"', ":1"),
        ('"mqtt://127.0.0.1:1"', "“mqtt://127.0.0.1:1”"),
    ],
)
def test_a_slip_does_not_send_commands_to_the_default_broker(tmp_path, right, slip):
    (path := tmp_path / "station.toml").write_text(GOOD.replace(right, slip), "utf-8")
    with pytest.warns(TrackerWarning):
        assert load_link(path).mqtt.url == "mqtt://127.0.0.1:1"


@pytest.mark.filterwarnings("ignore::tracker.errors.TrackerWarning")
@pytest.mark.parametrize("slip", ["1883", "north.example:1883", ""])
def test_a_broker_that_is_in_doubt_is_not_guessed(tmp_path, slip):
    (path := tmp_path / "station.toml").write_text(GOOD.replace('"mqtt://127.0.0.1:1"', slip))
    with pytest.raises(InputError, match=r"mqtt\.url cannot be read"):
        load_link(path)
