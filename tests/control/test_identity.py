"""A running station, while its satellite is renamed or renumbered; and its farthest targets."""

import json

import numpy as np
import pytest

from tests.control.harness import Rig
from tests.formats.reading import at, fixture
from tests.orbits.test_far import observed, table
from tests.stations import make_settings
from tracker.control import inputs
from tracker.earth.timetext import parse_time
from tracker.sky.directions import enu_from_az_el, separation_deg

A, B = "2026-900A", "2026-900B"
PASS = "2026-03-01T09:58"


def write(folder, *labels):
    """Each satellite flies half a revolution behind the one before."""
    sets = [
        json.loads(fixture("omm.json"))[0]
        | {"OBJECT_NAME": name, "NORAD_CAT_ID": number, "OBJECT_ID": designator, "MEAN_ANOMALY": 180 * place}
        for place, (name, number, designator) in enumerate(labels)
    ]
    (folder / "orbits.json").write_text(json.dumps(sets))


def started(folder, sat, start="2026-03-01T09:00"):
    settings = make_settings(folder, orbits={"sources": ["orbits.json"]}, satellite=[{"id": sat}])
    rig = Rig(settings, start, stores=True)
    rig.run(1)
    return rig


def changed(rig, folder, *labels):
    write(folder, *labels)
    rig.handle(inputs.OrbitsChanged())
    rig.run(2)


def first_pass(rig):
    first = rig.heard["schedule"][-1]["passes"][0]
    return first["satellite"], first["norad_id"], first["start"][:16]


def alarm(rig):
    return " ".join(it["message"] for it in rig.status["alarms"] if it["code"] == "orbit_identity")


@pytest.mark.parametrize(
    ("sat", "before", "after", "words"),
    [
        ("POLAR", ("POLAR", 98700, A), ("POLAR", 68001, A), "renumbered"),
        (98700, ("POLAR", 98700, A), ("POLAR", 68001, A), "renumbered"),
        (99999, ("POLAR", 99999, None), ("POLAR", 68001, A), "renumbered"),
        ("POLAR", ("POLAR", 98700, A), ("OBJECT A", 68001, A), "renumbered"),
        ("OBJECT A", ("OBJECT A", 68001, A), ("POLAR", 68001, A), "now called POLAR"),
        (68001, ("OBJECT A", 68001, A), ("POLAR", 68001, A), ""),
    ],
)
def test_new_labels_cost_no_pass_even_after_a_restart(tmp_path, sat, before, after, words):
    write(tmp_path, before)
    rig = started(tmp_path, sat)
    assert (first_pass(rig), rig.alarms) == ((*before[:2], PASS), set())
    changed(rig, tmp_path, after, ("OTHER", 68002, B))
    for station in (rig, started(tmp_path, sat, "2026-03-01T09:10")):
        assert first_pass(station) == (*after[:2], PASS)
        assert station.alarms == ({"orbit_identity"} if words else set())
        assert words in alarm(station)


def test_a_name_that_moves_is_followed_with_an_alarm_for_a_day(tmp_path):
    write(tmp_path, ("POLAR", 68001, A), ("OTHER", 68002, B))
    rig = started(tmp_path, "POLAR")
    changed(rig, tmp_path, ("OTHER", 68001, A), ("POLAR", 68002, B))
    assert first_pass(rig)[:2] == ("POLAR", 68002)
    assert "from POLAR (68001, 2026-900A) to POLAR (68002, 2026-900B)" in alarm(rig)
    assert not started(tmp_path, "POLAR", "2026-03-02T09:10").alarms


def test_a_new_namesake_takes_no_pass(tmp_path):
    write(tmp_path, ("POLAR", 68001, A))
    rig = started(tmp_path, "POLAR")
    changed(rig, tmp_path, ("POLAR", 68001, A), ("POLAR", 68002, B))
    assert first_pass(rig) == ("POLAR", 68001, PASS)
    assert "68001" in alarm(rig) and "68002" in alarm(rig)


@pytest.mark.parametrize("other", [("OTHER", 90002, A), ("OTHER", 90001, B)])
def test_a_satellite_that_is_gone_has_no_heir(tmp_path, other):
    write(tmp_path, ("POLAR", 90001, A))
    rig = started(tmp_path, "POLAR")
    changed(rig, tmp_path, other)
    assert (rig.heard["schedule"][-1]["passes"], rig.alarms) == ([], {"orbit_missing"})


def test_a_pass_under_way_and_a_skip_outlast_a_renumbering(tmp_path):
    write(tmp_path, ("POLAR", 98700, A))
    rig = started(tmp_path, "POLAR", "2026-03-01T10:08")
    skipped = rig.heard["schedule"][-1]["passes"][1]["start"]
    assert rig.command("skip", sat="POLAR", at=skipped)["ok"]
    rig.run(45)
    count = len(rig.heard["pointing"])
    changed(rig, tmp_path, ("POLAR", 68001, A))
    rig.run(5)
    assert {it["mode"] for it in rig.heard["pointing"][count:]} == {"track"}
    current, following = rig.heard["schedule"][-1]["passes"][:2]
    assert (current["norad_id"], following["norad_id"]) == (98700, 68001)
    assert following["start"] > skipped


def test_a_pass_under_way_can_be_skipped_after_a_renumbering(tmp_path):
    write(tmp_path, ("POLAR", 98700, A))
    rig = started(tmp_path, "POLAR", "2026-03-01T10:08")
    rig.run(45)
    changed(rig, tmp_path, ("POLAR", 68001, A))
    assert rig.pointing["mode"] == "track"
    assert rig.command("skip", sat="POLAR", at="now")["ok"]
    rig.run(3)
    assert rig.pointing["mode"] != "track"


def test_a_pass_keeps_one_report_through_new_labels_and_a_restart(tmp_path):
    write(tmp_path, ("POLAR", 98700, A))
    rig = started(tmp_path, "POLAR", "2026-03-01T10:08")
    rig.run(20)
    changed(rig, tmp_path, ("AURORA", 68001, A))
    rig.handle(inputs.ShutdownRequested())
    again = started(tmp_path, "POLAR", "2026-03-01T10:08:30")
    again.run(20)
    again.handle(inputs.ShutdownRequested())
    assert [it.start for it in again.reports] == [it.start for it in rig.reports] != []


def test_damaged_labels_are_replaced(tmp_path):
    write(tmp_path, ("POLAR", 68001, A))
    (stored := tmp_path / "state" / "satellites.json").parent.mkdir()
    stored.write_text('{"format_version": 1, "satellites": {"POLAR": {"labels": 5}}}')
    assert first_pass(started(tmp_path, "POLAR")) == ("POLAR", 68001, PASS)
    assert "68001" in stored.read_text()


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize(
    ("sat", "body", "clock", "ordered"),
    [
        ("Moon", "moon", "20:00", False),
        ("Sun", "sun", "11:00", False),
        ("moon", "moon", "20:00", True),
        ("Probe", "mars", "11:00", False),
    ],
)
def test_far_targets_are_tracked(tmp_path, sat, body, clock, ordered):
    (tmp_path / "probe.txt").write_text(table("mars"))
    orbits = {"sources": ["probe.txt"]} if ordered or sat == "Probe" else None
    satellite = [{"id": "Probe" if ordered else sat}]
    settings = make_settings(tmp_path, orbits=orbits, satellite=satellite, pointing={"refraction": False})
    rig = Rig(settings, at(f"{clock}:00"))
    rig.run(1)
    assert not ordered or rig.command("track", sat=sat)["ok"]
    rig.run(45)
    pointing = rig.pointing
    el, az, _ = observed(body, np.array([parse_time(pointing["time"])])).apparent().altaz()
    aimed = enu_from_az_el(pointing["az_deg"], pointing["el_deg"])
    assert (pointing["mode"], rig.alarms) == ("track", set())
    assert separation_deg(aimed, enu_from_az_el(az.degrees, el.degrees)) < (
        0.005 if body == "moon" else 0.001
    )
