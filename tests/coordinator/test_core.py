"""The coordinator with two daemons' cores. Its deadlines are tested here, on a virtual clock."""

import contextlib
import json
from dataclasses import replace

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.coordinator.site import Site
from tracker.coordinator.antenna import LEAVES, AntennaView
from tracker.coordinator.core import VALID_S
from tracker.errors import InputError

BEFORE, NEAR = "2026-03-01T09:50:00Z", "2026-03-01T09:58:00Z"
FAILURES = {
    "stop": lambda site, name: site.rigs[name].command("stop"),
    "stow": lambda site, name: site.rigs[name].command("stow"),
    "wind": lambda site, name: site.rigs[name].publish("weather", {"wind_m_s": 50}),
    "frozen": lambda site, name: site.dead.add(name),
}


def coordinated(folder, start=BEFORE, **options):
    site = Site(folder, start, **options)
    site.run(2)
    assert site.coming("a") == site.coming("b")
    site.start_coordinator()
    site.run(4)
    return site


def kinds(rig):
    return [(event["kind"], event["target"]) for event in rig.heard["event"] if event["kind"] != "upcoming"]


def test_two_antennas_share_the_work_and_the_plan_then_rests(tmp_path):
    site = coordinated(tmp_path, NEAR)
    first, second = site.taker_of("POLAR")
    made = {name: rig.heard["schedule"][-1]["time"] for name, rig in site.rigs.items()}
    site.run(90)
    assert [kinds(site.rigs[name]) for name in (first, second)] == [[("aos", "POLAR")], [("aos", "F1")]]
    assert site.plans == 1 and made == {
        name: rig.heard["schedule"][-1]["time"] for name, rig in site.rigs.items()
    }
    assert all(rig.heard["schedule"][-1]["coordinated"] for rig in site.rigs.values())


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failed_antennas_contacts_move_within_ten_seconds(tmp_path, failure):
    site = coordinated(tmp_path)
    first, second = site.taker_of("POLAR")
    FAILURES[failure](site, first)
    site.run(7)
    assert site.coming(second) == ["POLAR"]
    assert failure == "frozen" or site.coming(first) == []


def test_an_antenna_that_comes_back_gets_work_again(tmp_path):
    site = coordinated(tmp_path)
    site.rigs["a"].command("stop")
    site.run(5)
    site.rigs["a"].command("reset")
    site.run(5)
    assert sorted(site.coming("a") + site.coming("b")) == ["F1", "POLAR"]


def test_a_pass_under_way_is_never_taken_away(tmp_path):
    site = coordinated(tmp_path, NEAR)
    site.run(90)
    first, second = site.taker_of("POLAR")
    site.rigs[first].command("stop")
    site.run(30)
    assert kinds(site.rigs[second]) == [("aos", "F1")] and site.rigs[second].pointing["target"] == "F1"
    site.rigs[first].command("reset")
    site.run(15)
    site.coordinator = None
    site.run(VALID_S + 5)
    assert [site.rigs[name].pointing["target"] for name in (first, second)] == ["POLAR", "F1"]
    assert kinds(site.rigs[second]) == [("aos", "F1")]


def test_a_free_antenna_takes_the_rest_of_a_failed_ones_pass(tmp_path):
    site = coordinated(tmp_path, NEAR, behind_deg=())
    site.run(90)
    first, second = site.taker_of("POLAR")
    site.dead.add(first)
    site.run(45)
    assert (site.rigs[second].pointing["mode"], site.rigs[second].pointing["target"]) == ("track", "POLAR")


def test_daemons_that_are_on_one_pass_when_it_starts_both_finish_it(tmp_path):
    site = coordinated(tmp_path, "2026-03-01T10:00:00Z")
    site.run(20)
    assert [kinds(rig) for rig in site.rigs.values()] == [[("aos", "POLAR")]] * 2 and site.plans == 1


@pytest.mark.parametrize("how", ["killed", "failing"])
def test_without_a_plan_each_daemon_goes_back_to_its_own_schedule(tmp_path, how):
    site = coordinated(tmp_path)
    if how == "killed":
        site.coordinator = None
    else:
        site.planning_fails = True
        site.coordinator.mark_outdated()
    site.run(VALID_S + 2)
    assert site.coming("a") == site.coming("b") == ["POLAR"] and site.plans < 8
    assert not any(rig.heard["schedule"][-1].get("coordinated") for rig in site.rigs.values())


def test_an_operators_booking_outranks_it_and_the_other_antenna_makes_up(tmp_path):
    site = coordinated(tmp_path)
    first, second = site.taker_of("POLAR")
    assert site.rigs[first].command("book", sat="F1", at="next")["ok"]
    assert site.coming(first) == ["F1"]
    site.run(4)
    assert (site.coming(first), site.coming(second)) == (["F1"], ["POLAR"])


@pytest.mark.parametrize(("skipped_on", "coming"), [(None, ["F1"]), ("a", ["POLAR"]), ("b", ["POLAR"])])
def test_a_failed_antennas_booking_keeps_its_standing_unless_it_is_skipped(tmp_path, skipped_on, coming):
    site = coordinated(tmp_path)
    assert site.rigs["a"].command("book", sat="F1", at="next")["ok"]
    if skipped_on:
        assert site.rigs[skipped_on].command("skip", sat="F1", at="2026-03-01T10:01Z")["ok"]
    site.rigs["a"].command("stop")
    site.run(7)
    assert site.coming("b") == coming


def test_a_satellite_that_the_coordinator_cannot_read_is_left_to_the_daemons(tmp_path):
    site = Site(tmp_path, BEFORE)
    blind = [
        replace(it, orbits=msgspec.structs.replace(it.orbits, sources=("gone.tle",))) for it in site.stations
    ]
    site.start_coordinator(blind)
    site.run(6)
    assert site.plans == 1 and site.coming("a") == site.coming("b") == ["POLAR"]


@pytest.mark.parametrize("fields", [{"simulated": True}, {"alarms": [{"code": "rotator_silent"}]}])
def test_an_antenna_that_may_have_no_working_dish_is_covered_for_and_left_to_itself(tmp_path, fields):
    site = coordinated(tmp_path)
    first, second = site.taker_of("POLAR")
    view = site.coordinator.antennas[first]
    hear = view.on_message

    def hear_altered(leaf, payload, *rest):
        hear(leaf, json.dumps(json.loads(payload) | fields).encode() if leaf == "status" else payload, *rest)

    view.on_message = hear_altered
    site.run(5)
    assert site.coming(first) == site.coming(second) == ["POLAR"]
    assert [site.rigs[it].heard["schedule"][-1].get("coordinated") for it in (first, second)] == [None, True]


def test_a_daemon_starts_on_the_assignments_that_it_finds_retained(tmp_path):
    rig = Site(tmp_path, "2026-03-01T10:00:00Z").rigs["a"]
    rig.publish("assignments", assignments(contacts=[contact("F1", 1)]), retained=True)
    rig.run(5)
    assert kinds(rig) == [("aos", "F1")]


def contact(name, number, start="2026-03-01T09:00:00Z"):
    return {"satellite": name, "norad_id": number, "start": start, "stop": "2026-03-01T10:30:00Z"}


def assignments(**fields):
    times = {"time": BEFORE, "expires": "2026-03-01T10:30:00Z", "until": "2026-03-01T11:00:00Z"}
    return times | {"satellites": ["1", "90001"], "contacts": []} | fields


@pytest.mark.parametrize(
    ("fields", "coming"),
    [
        ({}, []),
        ({"expires": "2026-03-01T09:49:00Z"}, ["POLAR"]),
        ({"time": "2026-03-01T10:20:00Z"}, ["POLAR"]),
        ({"simulated": True}, ["POLAR"]),
        ({"expires": "soon"}, ["POLAR"]),
        ({"contacts": [contact("F1", 1, "soon")]}, ["POLAR"]),
        ({"satellites": ["90001"]}, ["F1"]),
        ({"satellites": ["1", "2", "90001"], "contacts": [contact("F2", 2)]}, []),
    ],
)
def test_a_daemon_heeds_only_assignments_that_hold_and_only_for_its_own_satellites(tmp_path, fields, coming):
    site = Site(tmp_path, BEFORE, (1, 2), satellite=[{"id": "POLAR", "priority": 3}, {"id": 1}])
    site.rigs["a"].publish("assignments", assignments(**fields))
    site.run(2)
    assert site.coming("a") == coming


_VALUES = st.one_of(
    st.none(), st.floats(), st.text(max_size=5), st.just(BEFORE), st.just("auto"), st.just([])
)
_KEYS = st.sampled_from(["time", "state", "speed", "simulated", "axes_deg", "passes", "bookings"])


@given(
    st.sampled_from(LEAVES),
    st.binary(max_size=40) | st.dictionaries(_KEYS, _VALUES).map(json.dumps).map(str.encode),
)
def test_no_message_breaks_the_coordinator(leaf, payload):
    view = AntennaView()
    with contextlib.suppress(InputError):
        view.on_message(leaf, payload, False, 100.0)
    assert view.first_contact(view.tai_ns(101.0)) is None
