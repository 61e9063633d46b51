"""The schedule counts what can be received. The planner, which it does not use for that, is the judge."""

from dataclasses import replace

import pytest

from tests.scheduling.test_build import Station, at, fleet, follower, hours, pair, travel
from tracker.earth.timescales import SECOND_NS
from tracker.mount.axes import AxisState
from tracker.scheduling.build import build_contact_plan
from tracker.scheduling.contact import Booking, plan_trajectory
from tracker.scheduling.preview import preview_contact

MORNING = {"start": at("09:30"), "stop": at("10:30")}
SLOW = {"rate_deg_s": 2, "accel_deg_s2": 1}
XY = {"kind": "x-y", "stow_deg": [0, 0], "az": None, "el": None}
MOUNTS = {
    "keyhole": {"az": travel(-270, 270) | SLOW},
    "unwinding": {"az": travel(0, 360)},
    "over the top": {"az": travel(0, 360) | SLOW, "el": travel(0, 180)},
    "sector": {"az": travel(20, 340), "el": travel(10, 80), "stow_deg": [90, 80]},
    "keep-out": {"keep_out": [{"az_min_deg": 60, "az_max_deg": 200, "el_min_deg": 20, "el_max_deg": 45}]},
    "sun": {"sun_keep_out_deg": 30},
    "x-y": XY | {"x": travel(-70, 70), "y": travel(-70, 70)},
}


def seconds(contact):
    return (contact.stop_tai_ns - contact.start_tai_ns) / SECOND_NS


def with_rows(folder, *rows, mode="passes"):
    folder.mkdir(exist_ok=True)
    (folder / "contacts.csv").write_text(
        "\n".join(["sat,start,stop,action", *rows]).replace("@", "2026-03-01T")
    )
    return {"contacts_file": "contacts.csv", "contacts": mode}


@pytest.mark.parametrize("name", MOUNTS)
def test_receivable_seconds_are_those_that_the_planner_keeps_in_the_beam(tmp_path, name):
    contacts = []
    for orbit in fleet()[:10]:
        station = Station(tmp_path, more=[orbit], mount=MOUNTS[name], satellite=[{"id": orbit.name}])
        contacts += station.contact_plan().contacts
    worst = sorted(contacts, key=lambda each: each.receivable_s - each.whole.duration_s)[:2]
    assert worst[0].receivable_s < worst[0].whole.duration_s - 20
    for contact in [*worst, max(contacts, key=lambda each: each.whole.max_el_deg)]:
        whole = replace(contact, start_tai_ns=contact.whole.aos_tai_ns, stop_tai_ns=contact.whole.los_tai_ns)
        kept_s = seconds(whole) - preview_contact(station.settings, whole).plan.lost_s
        assert contact.receivable_s == pytest.approx(kept_s, abs=4)


def test_a_sector_mount_takes_the_pass_that_it_can_receive(tmp_path):
    def plan(least_deg, most_deg):
        return Station(
            tmp_path,
            ["east-west.tle"],
            mount={"stow_deg": [270, 90], "az": travel(least_deg, most_deg)},
            pointing={"refraction": False},
            satellite=[{"id": "POLAR"}, {"id": "WEST"}],
        ).contact_plan(start=at("09:30"), stop=at("11:00"))

    west, polar = plan(185, 360).contacts
    assert (west.satellite, west.receivable_s, west.note) == ("WEST", pytest.approx(566, abs=1), "")
    # 114 s are within the travel, and the beam's own width reaches a little further.
    assert (polar.satellite, polar.receivable_s) == ("POLAR", pytest.approx(118, abs=4))
    assert polar.stop_tai_ns == polar.whole.los_tai_ns and polar.max_tracked_el_deg < 20
    assert [(it.satellite, it.reason) for it in plan(190, 350).dropped] == [
        ("POLAR", "The mount cannot reach it.")
    ]


def test_a_short_contact_is_dropped_unless_it_is_booked_or_has_its_own_limit(tmp_path):
    def plan(*bookings, **own):
        station = Station(tmp_path, schedule={"min_duration_s": 500}, satellite=[{"id": "POLAR", **own}])
        return station.contact_plan(*bookings)

    assert hours(plan().dropped) == [8, 22] and "and min_duration_s is 500." in plan().dropped[0].reason
    assert hours(plan(Booking("book", "POLAR", at("08:26"))).dropped) == [22]
    assert plan(min_duration_s=0).dropped == []


def test_a_part_is_no_shorter_than_the_limit(tmp_path):
    part, _ = pair(tmp_path, 20).contact_plan(**MORNING).contacts
    for spare_s, count in ((-2, 2), (2, 1)):
        station = pair(tmp_path, 20, schedule={"min_duration_s": seconds(part) + spare_s})
        assert len(station.contact_plan(**MORNING).contacts) == count


def test_the_stations_lowest_peak_gives_way_to_a_satellites_own(tmp_path):
    def dropped(**own):
        station = Station(tmp_path, schedule={"min_peak_el_deg": 10}, satellite=[{"id": "POLAR", **own}])
        return station.contact_plan().dropped

    assert hours(dropped()) == [8, 22] and "the schedule's min_peak_el_deg" in dropped()[0].reason
    assert dropped(min_peak_el_deg=0) == []


@pytest.mark.parametrize(("prefer_high", "winner"), [(False, "LOW"), (True, "POLAR")])
def test_prefer_high_weighs_seconds_by_their_elevation(tmp_path, prefer_high, winner):
    station = Station(
        tmp_path,
        more=[follower("LOW", 7, 0, node_deg=110)],
        satellite=[{"id": "POLAR"}, {"id": "LOW", "priority": 1.6}],
        schedule={"prefer_high": prefer_high},
    )
    assert [it.satellite for it in station.contact_plan(**MORNING).contacts if not it.note] == [winner]


def test_an_outage_has_no_worth_and_travels_with_the_contact(tmp_path):
    def plan(*rows):
        return Station(tmp_path, schedule=with_rows(tmp_path, *rows)).contact_plan(**MORNING)

    (whole,) = plan().contacts
    (cut,) = plan(
        "POLAR,@10:03,@10:05,outage", "polar,@10:04,@10:06,Outage", "90001,@10:09,@11:00,outage"
    ).contacts
    assert (cut.start_tai_ns, cut.stop_tai_ns) == (whole.start_tai_ns, at("10:09"))
    assert (cut.outages, cut.note) == (((at("10:03"), at("10:06")),), "Shortened for an outage.")
    assert cut.receivable_s == pytest.approx(seconds(cut) - 180)
    assert "transmitter is off" in plan("POLAR,@09:00,@11:00,outage").dropped[0].reason
    assert "needs an end" in plan("POLAR,@09:00,,outage").problems[0][1]


def test_an_outage_gives_the_dish_to_a_rival(tmp_path):
    def flown(*rows):
        station = pair(tmp_path, priority=3, schedule=with_rows(tmp_path, *rows))
        return station.contact_plan(**MORNING).contacts

    assert [it.satellite for it in flown()] == ["RIVAL"]
    assert [it.satellite for it in flown("RIVAL,@10:00,@10:20,outage")] == ["POLAR"]
    before, lent, after = flown("RIVAL,@10:02,@10:07,outage")
    assert (before.stop_tai_ns, lent.satellite, after.start_tai_ns) == (at("10:02"), "POLAR", at("10:07"))
    assert 200 < lent.receivable_s < seconds(lent) + 1e-6 < 296


@pytest.mark.parametrize(
    "mount",
    [
        {"keep_out": [{"az_min_deg": 80, "az_max_deg": 130, "el_min_deg": 0, "el_max_deg": 75}]},
        {"sun_keep_out_deg": 35},
        XY
        | {"x": travel(-90, 90) | SLOW, "y": travel(-90, 90) | SLOW}
        | {"keep_out": [{"az_min_deg": 100, "az_max_deg": 260, "el_min_deg": 35, "el_max_deg": 80}]},
    ],
    ids=["wall", "sun", "x-y"],
)
def test_slew_times_include_their_detours(tmp_path, mount):
    satellites = [{"id": k, "priority": 1 + k % 3} for k in range(1, 31)]
    mount = {"el": travel(0, 90) | SLOW} | mount
    station = Station(tmp_path, more=fleet(), satellite=satellites, mount=mount, station={"site": "66,15"})
    settings = station.settings
    contacts = build_contact_plan(settings, station.catalogue, at("10:00"), at("11:30")).contacts
    assert sum(each.end_near_deg is not None for each in contacts) > 5
    state, tai_ns = AxisState(settings.mount.stow_deg), at("09:55")
    for contact in contacts:
        track = contact.track(settings.site, settings.atmosphere)
        plan = plan_trajectory(settings, track, state, tai_ns, contact.end_near_deg)
        assert seconds(contact) - plan.lost_s > contact.receivable_s - 4, contact.note
        state, tai_ns = plan.trajectory.at(contact.stop_tai_ns)[0], contact.stop_tai_ns
