"""Against the rules in Home Assistant's documentation of MQTT discovery. Home Assistant itself is not run."""

import json
import re
from datetime import UTC, datetime

from tests.dashboard import scenes
from tests.stations import make_settings
from tracker.integrations import home_assistant
from tracker.protocol.codec import decode, encode
from tracker.protocol.messages import Command

SHARED_OPTIONS = {
    "device",
    "origin",
    "components",
    "availability_topic",
    "state_topic",
    "command_topic",
    "qos",
}


def announce(folder, name="ottawa"):
    topic, payload = home_assistant.discovery(make_settings(folder, station={"name": name}))
    return topic, json.loads(payload)


def state(status, clock=None, schedule=None):
    return json.loads(encode(home_assistant.state(status, clock, schedule)))


def test_the_announcement_follows_the_rules_for_a_device(tmp_path):
    _, config = announce(tmp_path)
    assert set(config) <= SHARED_OPTIONS
    assert config["device"]["identifiers"] and config["origin"]["name"]
    assert config["availability_topic"] == "tracker/ottawa/availability"
    required = {"sensor": "state_topic", "binary_sensor": "state_topic", "button": "command_topic"}
    for component in config["components"].values():
        assert component[required[component["platform"]]].startswith("tracker/ottawa/")


def test_similar_names_make_legal_topics_and_share_no_identifier(tmp_path):
    announced = [announce(tmp_path, name) for name in ("a.b", "a_b", "a-b", "a_-b", "a", "a_next", "a_alarm")]
    assert all(re.fullmatch(r"homeassistant/device/[a-zA-Z0-9_-]+/config", topic) for topic, _ in announced)
    identifiers = [part["unique_id"] for _, config in announced for part in config["components"].values()]
    assert len(set(identifiers)) == len(identifiers)


def test_every_template_finds_its_field_even_when_nothing_is_known(tmp_path):
    _, config = announce(tmp_path)
    templates = " ".join(part.get("value_template", "") for part in config["components"].values())
    bare = state(scenes.status(target=None, actual=None, commanded=None, error_deg=None, signal=None))
    assert set(re.findall(r"value_json\.(\w+)", templates)) == set(bare)
    assert {key for key, value in bare.items() if value is not None} == {
        "mode",
        "state",
        "alarm",
        "offset_deg",
    }


def test_buttons_send_commands_that_can_be_pressed_twice(tmp_path):
    _, config = announce(tmp_path)
    buttons = [part for part in config["components"].values() if part["platform"] == "button"]
    # With an id, the second press would be taken for a repeat.
    sent = [decode(button["payload_press"].encode(), Command) for button in buttons]
    assert sent == [Command("stow"), Command("stop"), Command("auto")]
    assert not any(button.get("retain") for button in buttons)


def test_the_state_in_mid_pass():
    parts = scenes.retained()
    status = scenes.status(error_deg=0.04321, alarms=[scenes.alarm("wind", "Gusts. " * 80)])
    now = state(status, parts["clock"], parts["schedule"])
    assert (now["target"], now["error_deg"], now["clock_state"], now["alarm"]) == ("AQUA", 0.043, "ok", True)
    assert datetime.fromisoformat(now["next_pass"]) == datetime(2026, 3, 1, 10, 28, 20, tzinfo=UTC)
    assert (now["next_satellite"], len(now["alarm_text"])) == ("TERRA", 255)


def test_the_signal_and_the_last_loss():
    sensors = home_assistant.HomeAssistant(None)
    parts = scenes.retained()
    for message in (parts["reports"], scenes.status(signal=scenes.NO_SIGNAL)):
        assert sensors.on_message(message, 0) is None
    now = sensors.on_message(parts["clock"], 0)
    assert (now.signal, now.level_db, now.lost_s, now.lost_cause) == ("no signal", -71.0, 96.0, "no_lock")
