import itertools

import pytest

from tests.scheduling.test_build import EPOCH, Station, at, fleet, follower, hours, travel
from tests.scheduling.test_reception import with_rows
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.errors import InputError
from tracker.mount.axes import AxisState
from tracker.scheduling.allocate.plan import AntennaInputs, share
from tracker.scheduling.contact import Booking, plan_trajectory
from tracker.scheduling.demand import ContactUnderWay

MORNING = at("09:30"), at("10:30")
BOTH = [{"id": "POLAR"}, {"id": "RIVAL", "priority": 2}]


def antenna(folder, name, bookings=(), busy=None, site="48,11,600", **tables):
    tables = {"more": [follower("RIVAL", 7, 1)], "satellite": BOTH, **tables}
    station = Station(folder / name, station={"name": name, "site": site}, **tables)
    return AntennaInputs(station.settings, station.catalogue, bookings, busy)


def flown(shared):
    return {name: [each.satellite for each in plan.contacts] for name, plan in shared.plans.items()}


def test_two_antennas_take_both_of_two_passes_that_clash(tmp_path):
    shared = share([antenna(tmp_path, "a"), antenna(tmp_path, "b")], (EPOCH, EPOCH + DAY_NS))
    contacts = sorted(
        (it for plan in shared.plans.values() for it in plan.contacts), key=lambda it: it.start_tai_ns
    )
    assert hours(contacts) == hours(contacts, "RIVAL") == [8, 10, 11, 19, 21, 22]
    assert shared.gap == 0 and {it.reason for it in shared.plans["a"].dropped} == {"It goes to b."}


@pytest.mark.parametrize(("redundancy", "count"), [(1, 1), (2, 2), (5, 3)])
def test_a_satellite_is_received_as_often_as_it_asks(tmp_path, redundancy, count):
    satellites = [{"id": "POLAR", "redundancy": redundancy}]
    shared = share([antenna(tmp_path, name, satellite=satellites) for name in "abc"], MORNING)
    assert sum(map(len, flown(shared).values())) == count


def test_each_antenna_has_its_own_satellites_bookings_and_maintenance(tmp_path):
    closed = {"maintenance": [{"start": "2026-03-01T09:00Z", "stop": "2026-03-01T11:00Z"}]}
    for first, second, expected in [
        ({"satellite": BOTH[:1]}, {}, {"a": ["POLAR"], "b": ["RIVAL"]}),
        ({}, {"bookings": [Booking("book", "POLAR", at("10:04"))]}, {"a": ["RIVAL"], "b": ["POLAR"]}),
        ({"bookings": [Booking("skip", "RIVAL", at("10:04"))]}, {}, {"a": ["POLAR"], "b": ["RIVAL"]}),
        ({"schedule": closed}, {}, {"a": [], "b": ["RIVAL"]}),
    ]:
        assert (
            flown(share([antenna(tmp_path, "a", **first), antenna(tmp_path, "b", **second)], MORNING))
            == expected
        )


def test_two_sector_mounts_share_one_pass(tmp_path):
    mounts = {"east": {"az": travel(0, 100)}, "west": {"az": travel(100, 360), "stow_deg": [180, 90]}}
    shared = share(
        [antenna(tmp_path, name, mount=it, satellite=BOTH[:1]) for name, it in mounts.items()], MORNING
    )
    (east,), (west,) = (plan.contacts for plan in shared.plans.values())
    assert shared.worth == pytest.approx(east.whole.duration_s, abs=1)
    assert abs(east.stop_tai_ns - west.start_tai_ns) < 3 * SECOND_NS


def test_a_second_antenna_takes_the_rest_of_an_exact_contacts_pass(tmp_path):
    rows = with_rows(tmp_path / "a", "POLAR,@09:00,@10:03,", mode="only")
    shared = share(
        [antenna(tmp_path, "a", schedule=rows), antenna(tmp_path, "b", satellite=BOTH[:1])], MORNING
    )
    (booked,), (other,) = (plan.contacts for plan in shared.plans.values())
    assert booked.stop_tai_ns == at("10:03") and other.stop_tai_ns == other.whole.los_tai_ns
    assert shared.worth == pytest.approx(other.whole.duration_s, abs=0.1)


def test_a_pass_under_way_is_not_taken_again(tmp_path):
    busy = ContactUnderWay(at("10:11"), (20, 20), "RIVAL", axes_now=True)
    shared = share([antenna(tmp_path, "a", busy=busy), antenna(tmp_path, "b")], (at("10:02"), at("10:30")))
    assert flown(shared) == {"a": [], "b": ["POLAR"]}


@pytest.mark.parametrize("priority", [1, 5])
def test_one_antenna_stays_on_a_geostationary_satellite(tmp_path, priority):
    tables = {
        "files": ["polar.tle", "geo.tle"],
        "satellite": [{"id": "POLAR"}, {"id": "GEO", "priority": priority}],
    }
    shared = share([antenna(tmp_path, name, **tables) for name in "ab"], (EPOCH, EPOCH + DAY_NS))
    assert sorted(flown(shared).values()) == [["GEO"], ["POLAR"] * 6]


@pytest.mark.parametrize("others", [[], [{"id": "RIVAL"}]])
def test_a_geostationary_satellite_gives_way_to_a_pass_that_no_other_antenna_can_take(tmp_path, others):
    tables = {"files": ["polar.tle", "geo.tle"], "satellite": [{"id": "POLAR"}, {"id": "GEO"}]}
    antennas = [antenna(tmp_path, "a", **tables), *(antenna(tmp_path, "b", satellite=[it]) for it in others)]
    assert flown(share(antennas, MORNING))["a"][:2] == ["GEO", "POLAR"]


def test_a_crowded_hour_is_shared_with_no_second_twice_and_can_be_flown(tmp_path):
    satellites = [{"id": k, "priority": 1 + k % 3} for k in range(1, 31)]
    mounts = {"a": {}, "b": {"az": travel(0, 360)}}
    antennas = [
        antenna(tmp_path, name, site="78,15", more=fleet(), satellite=satellites, mount=it)
        for name, it in mounts.items()
    ]
    shared = share(antennas, (EPOCH, at("01:00")))
    for first, second in itertools.product(*(plan.contacts for plan in shared.plans.values())):
        assert not first.same_pass(second)
    assert shared.worth > shared.whole_worth > 0.99 * shared.bound
    for (settings, *_), plan in zip(antennas, shared.plans.values(), strict=True):
        state, tai_ns = AxisState(settings.mount.stow_deg), EPOCH - 100 * SECOND_NS
        for contact in plan.contacts:
            track = contact.track(settings.site, settings.atmosphere)
            planned = plan_trajectory(settings, track, state, tai_ns, contact.end_near_deg)
            assert (
                contact.stop_tai_ns - contact.start_tai_ns
            ) / SECOND_NS - planned.lost_s > contact.receivable_s - 3
            state, tai_ns = planned.trajectory.at(contact.stop_tai_ns)[0], contact.stop_tai_ns


@pytest.mark.parametrize("window", [(EPOCH, EPOCH), (EPOCH, at("01:00")), MORNING])
def test_a_window_with_nothing_to_take_is_an_empty_plan(tmp_path, window):
    closed = {"maintenance": [{"start": "2026-03-01T09:00Z", "stop": "2026-03-01T11:00Z"}]}
    shared = share([antenna(tmp_path, name, schedule=closed) for name in "ab"], window)
    assert (flown(shared), shared.worth, shared.gap) == ({"a": [], "b": []}, 0, 0)


def test_two_antennas_cannot_have_one_name(tmp_path):
    with pytest.raises(InputError, match="its own station"):
        share([antenna(tmp_path / "1", "a"), antenna(tmp_path / "2", "a")], MORNING)
