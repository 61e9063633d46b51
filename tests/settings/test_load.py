import contextlib
import re
import tomllib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import inspect

from tests.paths import ROOT
from tests.stations import make_settings, write_station
from tracker.errors import InputError
from tracker.protocol.alarms import CURES
from tracker.settings.load import load_settings
from tracker.settings.sections import SettingsFile

EXAMPLE = (ROOT / "examples" / "station.toml").read_text()


def test_defaults(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/tracker/a")
    settings = make_settings(tmp_path, dish=None, station={"state_dir": None})
    assert str(settings.state_dir) == "/var/lib/tracker/a"
    assert (settings.half_beam_deg, settings.clock_tolerance_s) == pytest.approx((0.21, 0.42), rel=0.05)
    assert (settings.mqtt.url, settings.clock.servers) == ("mqtt://localhost:1883", ())


@pytest.mark.parametrize(
    "saved",
    [
        EXAMPLE.encode("utf-8-sig"),
        EXAMPLE.replace("\n", "\r\n").encode("utf-16"),
        ("# Grüße, 48°\n" + EXAMPLE).encode("cp1252"),
        EXAMPLE.replace("[mount]", "[Mount]").replace("az-el", "AZ-EL").replace("name =", "NAME =").encode(),
        EXAMPLE.replace('["polar.tle"]', '"polar.tle"').replace("[[satellite]]", "[satellite]").encode(),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, saved):
    (clean := tmp_path / "clean.toml").write_text(EXAMPLE)
    (other := tmp_path / "other.toml").write_bytes(saved)
    assert replace(load_settings(other), path=clean) == load_settings(clean)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"pointing": {"rate_hzz": 5}}, "unknown key pointing.rate_hzz. Did you mean 'rate_hz'"),
        ({"pointing": {"rate_hz": 101}}, "pointing.rate_hz: expected a number <= 100"),
        ({"pointing": {"rate_hz": "10"}}, "pointing.rate_hz: expected a number"),
        ({"mount": None}, "mount must be set"),
        ({"mount": {"el": None}}, "needs mount.el"),
        ({"mount": {"stow_deg": [0, 95]}}, "stow_deg cannot be used"),
        ({"station": {"name": "a/#"}}, "station.name"),
        ({"station": {"site": "95,11"}}, "station.site"),
        ({"satellite": []}, "satellite"),
        (
            {"schedule": {"maintenance": [{"start": "2026-01-02", "stop": "2026-01-01"}]}},
            "stop must be after",
        ),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, cli, tables, message):
    outcome = cli("check", "--config", path := write_station(tmp_path, **tables))
    (line,) = outcome.err.splitlines()
    assert outcome.code == 2 and str(path) in line and message in line


def test_any_value_anywhere_loads_or_is_refused(tmp_path):
    values = [
        "0",
        "-1e400",
        "1e300",
        "true",
        '""',
        '"\\u0000"',
        "[]",
        "[[]]",
        "{}",
        "2026-01-01",
        "9" * 30,
        "nan",
    ]
    places = [match.span(1) for match in re.finditer(r'= ("[^"]*"|[-\d.e]+|\[.*\])', EXAMPLE)]

    @given(st.sampled_from(places), st.sampled_from(values))
    def load(place, value):
        (path := tmp_path / "station.toml").write_text(EXAMPLE[: place[0]] + value + EXAMPLE[place[1] :])
        with contextlib.suppress(InputError):
            assert load_settings(path).half_beam_deg > 0

    load()


def keys_of(kind):
    if isinstance(kind, inspect.StructType):
        return {key for field in kind.fields for key in (field.name, *keys_of(field.type))}
    inner = [*getattr(kind, "types", ()), *filter(None, [getattr(kind, "item_type", None)])]
    return {key for each in inner for key in keys_of(each)}


def test_the_manual_has_every_setting_and_every_alarms_cure():
    page = (ROOT / "docs" / "settings.md").read_text()
    assert not {
        key for key in keys_of(inspect.type_info(SettingsFile)) if not re.search(rf"[`.\[]{key}[`\]]", page)
    }
    page = (ROOT / "docs" / "operations.md").read_text().replace("`", "")
    assert not [
        code for code, cure in CURES.items() if not re.search(rf"\| {code} \|.*{re.escape(cure)}", page)
    ]


def test_the_settings_in_the_manual_have_no_unknown_key():
    known = keys_of(inspect.type_info(SettingsFile))

    def keys(value):
        if isinstance(value, dict):
            inner = (keys(item) for name, item in value.items() if name != "params")  # those are free
            return set(value).union(*inner)
        return {key for item in value for key in keys(item)} if isinstance(value, list) else set()

    pages = "".join(page.read_text() for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    blocks = re.findall(r"```toml\n(.*?)```", pages, re.DOTALL)
    assert blocks and not {key for block in blocks for key in keys(tomllib.loads(block))} - known
