import json

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.receiver.rig import contact
from tests.stations import make_settings, write_station
from tracker.errors import InputError
from tracker.receiver.contacts import read_contact
from tracker.receiver.placeholders import check_placeholders, contact_values, fill_command, fill_folder

TIMES = {"start": "2026-03-01T09:58:59.200Z", "stop": "2026-03-01T10:10:36Z"}


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    receiver = {"params": {"gain": -5, "pipeline": "raw"}}
    return make_settings(tmp_path_factory.mktemp("station"), receiver=receiver)


def values(settings, name, **more):
    announced = read_contact(json.dumps(contact(name, **TIMES, **more)).encode())
    return contact_values(announced, settings, announced.start_tai_ns)


def test_every_placeholder(settings):
    words = [
        "x",
        "{satellite}",
        "{norad_id}",
        "{start}",
        "{stop}",
        "{duration_s}",
        "{frequency_hz}",
        "{gain}",
        "{pipeline}",
        "{{a}}",
    ]
    filled = fill_command(words, values(settings, "AQUA", params={"pipeline": "aqua_db"}), settings)
    assert (
        " ".join(filled)
        == "x AQUA 27424 2026-03-01T09:58:59Z 2026-03-01T10:10:36Z 697 8160000000 -5 aqua_db {a}"
    )


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=300))
@example("A; touch x $(id) ../B")
@example("-rf")
@example("..")
@example("{folder}")
@example("~")
@example("衛" * 200)
def test_any_name_is_one_argument_and_one_harmless_folder(settings, name):
    _, alone, joined = fill_command(
        ["x", "{satellite}", "--name={satellite}"], values(settings, name), settings
    )
    assert alone == ("_" + name[1:] if name.startswith("-") else name) and joined == f"--name={name}"
    folder = fill_folder(values(settings, name), settings)
    assert folder.resolve().parent == settings.folder / "passes" and len(folder.name.encode()) < 255
    assert folder.name.startswith("20260301T095859Z_") and ".." not in folder.name
    assert all(letter.isalnum() or letter in "_.-" for letter in folder.name)


@pytest.mark.parametrize("name", ["..", ".", "", "-rf", "/etc", "~"])
def test_a_name_that_is_a_whole_folder_stays_below_the_root(tmp_path, name):
    settings = make_settings(tmp_path, receiver={"folder": "{satellite}"})
    folder = fill_folder(values(settings, name), settings)
    assert folder.resolve().parent == tmp_path and folder.name[0] not in ".-"


@pytest.mark.parametrize(
    ("receiver", "message"),
    [
        ({"command": ["x", "{frequency}"]}, "command: unknown placeholder {frequency}. Did you mean"),
        ({"after": ["x", "{satellite.__class__}"]}, "after: unknown placeholder"),
        ({"command": ["x"], "folder": "{folder}"}, "folder: unknown placeholder"),
        ({"command": ["x", "{start"]}, "has no partner"),
        ({"command": "record {folder}"}, "no shell splits it"),
        ({"command": ["{satellite}", "a"]}, "must name a program"),
        ({"command": ["x"], "params": {"start": "a"}}, "start is a built-in"),
        ({"rigctld": "a b"}, "receiver.rigctld: not an address"),
        ({"signal": "satdump", "satdump_url": "localhost:8081"}, "receiver.satdump_url"),
        ({"signal": "rigctld"}, "needs its address"),
        ({}, "nothing to do"),
    ],
)
def test_bad_settings_are_refused_at_start(tmp_path, cli, receiver, message):
    outcome = cli("receiver", "--config", write_station(tmp_path, receiver=receiver))
    assert outcome.code == 2 and message in outcome.err


def test_a_satellite_without_a_param_is_warned_of_and_not_recorded(tmp_path):
    satellites = [{"id": "AQUA", "params": {"pipeline": "aqua_db"}}, {"id": "TERRA"}]
    settings = make_settings(tmp_path, satellite=satellites, receiver={"command": ["x", "{pipeline}"]})
    (warning,) = check_placeholders(settings)
    assert warning.startswith("TERRA has no pipeline")
    with pytest.raises(InputError, match="TERRA has no pipeline"):
        fill_command(settings.receiver.command, values(settings, "TERRA"), settings)
