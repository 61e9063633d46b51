import pickle
from functools import partial
from itertools import pairwise

import numpy as np
import pytest

from tests.paths import CASES
from tests.stations import AXIS, make_settings, write_station
from tracker.earth.geodesy import Site
from tracker.earth.timescales import DAY_NS, SECOND_NS
from tracker.earth.timetext import format_utc, parse_time
from tracker.errors import InputError
from tracker.motion.planner import pass_ends, slew_time_s
from tracker.mount.axes import AxisState
from tracker.orbits.catalogue import Catalogue
from tracker.orbits.elements import ElementOrbit, Elements
from tracker.orbits.orbit import Identity
from tracker.protocol.alarms import CURES
from tracker.scheduling.build import build_contact_plan
from tracker.scheduling.candidates import CandidateFinder
from tracker.scheduling.contact import Booking, plan_trajectory
from tracker.scheduling.demand import ContactUnderWay
from tracker.scheduling.paths import coarse_paths
from tracker.scheduling.unscheduled import next_contact
from tracker.scheduling.wraps import EndpointFinder
from tracker.settings.load import load_settings
from tracker.sky.look import look_angles
from tracker.sky.passes import find_passes
from tracker.sky.refraction import Atmosphere
from tracker.sources.catalogue import station_catalogue

EPOCH = parse_time("2026-03-01T00:00Z")
HOURS = [8, 10, 11, 19, 21, 22]  # in which POLAR's six passes above 5° peak


def at(clock, day=1):
    return parse_time(f"2026-03-{day:02}T{clock}Z")


def follower(name, number, behind_deg, epoch_tai_ns=EPOCH, node_deg=135):
    """On POLAR's orbit: a degree behind is 16.5 s later."""
    elements = Elements(epoch_tai_ns, 14.5711, 0.0001, 98.2, node_deg, 90, -behind_deg, 3e-5)
    return ElementOrbit(Identity(name, number), elements)


class Station:
    def __init__(self, folder, files=("polar.tle",), more=(), **tables):
        orbits = {"sources": [CASES / name for name in files], **tables.pop("orbits", {})}
        self.settings = make_settings(folder, orbits=orbits, **tables)
        filed = [orbit for satellite in station_catalogue(self.settings) for orbit in satellite.orbits]
        self.catalogue = Catalogue([*filed, *more])

    def contact_plan(self, *bookings, start=EPOCH, stop=None, busy=None):
        contact_plan = build_contact_plan(
            self.settings, self.catalogue, start, stop or start + DAY_NS, bookings, busy
        )
        assert all(code in CURES for code, _ in contact_plan.problems)
        assert all(
            first.stop_tai_ns < second.start_tai_ns for first, second in pairwise(contact_plan.contacts)
        )
        return contact_plan

    def next(self, sat, tai_ns):
        return next_contact(self.settings, self.catalogue.find(sat), tai_ns)


def pair(folder, behind_deg=1, priority=2, **tables):
    """POLAR, and a rival of higher priority just behind it."""
    satellites = [{"id": "POLAR"}, {"id": "RIVAL", "priority": priority}]
    return Station(folder, more=[follower("RIVAL", 7, behind_deg)], satellite=satellites, **tables)


def fleet():
    rng = np.random.default_rng(5)
    return [follower(f"S{k}", k, rng.uniform(0, 360), node_deg=rng.uniform(0, 360)) for k in range(1, 31)]


def hours(entries, satellite="POLAR"):
    return [int(format_utc(it.whole.tca_tai_ns)[11:13]) for it in entries if it.satellite == satellite]


def codes(contact_plan):
    return [code for code, _ in contact_plan.problems]


def test_a_lone_satellite_gets_every_pass_from_floor_to_floor(tmp_path):
    station = Station(tmp_path, satellite=[{"id": 90001, "frequency_hz": 7.8e9}, {"id": "polar"}])
    contact_plan = pickle.loads(pickle.dumps(station.contact_plan()))
    assert hours(contact_plan.contacts) == HOURS
    assert (contact_plan.dropped, contact_plan.problems, contact_plan.refused) == ([], [], {})
    for each in contact_plan.contacts:
        ends_tai_ns, settings = np.array([each.start_tai_ns, each.stop_tai_ns]), station.settings
        look = look_angles(
            each.orbit, settings.site, ends_tai_ns, light_time=True, atmosphere=settings.atmosphere
        )
        assert look.el_deg == pytest.approx([5, 5], abs=1e-4)
        assert (each.frequency_hz, each.note, each.booked) == (7.8e9, "", False)


def test_the_first_pass_is_joined_and_the_last_is_finished(tmp_path):
    first, last = Station(tmp_path).contact_plan(start=at("10:04"), stop=at("11:40")).contacts
    assert first.whole.aos_tai_ns < first.start_tai_ns == at("10:04")
    assert last.stop_tai_ns == last.whole.los_tai_ns > at("11:45")


def test_a_low_pass_is_dropped_unless_it_is_booked(tmp_path):
    station = Station(tmp_path, satellite=[{"id": "POLAR", "min_peak_el_deg": 10}])
    contact_plan = station.contact_plan(Booking("book", "POLAR", at("08:26")))
    assert hours(contact_plan.contacts) == HOURS[:5]
    assert [each.reason for each in contact_plan.dropped] == [
        "It peaks at 9.4°, below its min_peak_el_deg of 10°."
    ]


def test_priority_wins_a_clash_and_the_loser_is_told_why(tmp_path):
    contact_plan = pair(tmp_path).contact_plan()
    assert hours(contact_plan.contacts, "RIVAL") == hours(contact_plan.dropped) == HOURS
    assert {each.reason for each in contact_plan.dropped} == {"It overlaps RIVAL (priority 2)."}


def test_the_loser_keeps_the_part_that_leaves_time_to_slew(tmp_path):
    station = pair(tmp_path, behind_deg=20)
    part, whole = station.contact_plan(start=at("09:30"), stop=at("10:30")).contacts
    assert (part.satellite, part.note) == ("POLAR", "Shortened for RIVAL (priority 2).")
    assert (part.start_tai_ns, whole.stop_tai_ns) == (part.whole.aos_tai_ns, whole.whole.los_tai_ns)
    look = look_angles(part.orbit, station.settings.site, np.array([part.stop_tai_ns]))
    slew_s = slew_time_s(
        station.settings.mount, (look.az_deg[0], look.el_deg[0]), (whole.whole.aos_az_deg, 5)
    )
    assert slew_s < (whole.start_tai_ns - part.stop_tai_ns) / SECOND_NS < slew_s + 5


def test_a_slow_mount_loses_what_a_fast_one_takes(tmp_path):
    def notes(rate_deg_s):
        mount = {"az": {"min_deg": -270, "max_deg": 270, "rate_deg_s": rate_deg_s, "accel_deg_s2": 3}}
        contact_plan = pair(tmp_path, behind_deg=47, mount=mount).contact_plan(
            start=at("09:30"), stop=at("10:30")
        )
        return [each.note for each in contact_plan.contacts]

    assert notes(6) == ["", ""]
    assert notes(1.5) == ["Shortened for RIVAL (priority 2).", ""]


def test_a_booking_beats_any_priority_and_a_skip_frees_the_time(tmp_path):
    station = pair(tmp_path, priority=1e6)
    contact_plan = station.contact_plan(
        Booking("book", "polar", at("10:04")), Booking("skip", "7", at("21:00"))
    )
    assert hours(contact_plan.contacts) == [10, 21]
    assert [each.booked for each in contact_plan.contacts if each.satellite == "POLAR"] == [True, False]
    reasons = [each.reason for each in contact_plan.dropped if each.satellite == "RIVAL"]
    assert reasons == ["It overlaps POLAR (booked).", "It was skipped on request."]


@pytest.mark.parametrize(("first", "last"), [("book", "skip"), ("skip", "book")])
def test_the_later_word_on_a_pass_counts(tmp_path, first, last):
    words = [Booking(first, "POLAR", at("10:00")), Booking(last, "90001", at("10:15"))]
    contact_plan = Station(tmp_path).contact_plan(*words, *words)
    assert (10 in hours(contact_plan.contacts), contact_plan.refused) == (last == "book", {})


def test_of_two_bookings_that_clash_the_first_stands(tmp_path):
    first, second = Booking("book", "POLAR", at("10:04")), Booking("book", "RIVAL", at("10:04"))
    assert pair(tmp_path).contact_plan(first, second).refused == {second: "It overlaps POLAR (booked)."}
    refused = pair(tmp_path, behind_deg=20).contact_plan(first, second).refused
    assert refused == {second: "It overlaps POLAR (booked). Only part of it can be tracked."}


def test_a_satellite_outside_the_settings_gets_only_its_booked_pass(tmp_path):
    contact_plan = Station(tmp_path, more=[follower("GUEST", 7, 1)]).contact_plan(
        Booking("book", "guest", at("10:04"))
    )
    assert (hours(contact_plan.contacts, "GUEST"), hours(contact_plan.dropped, "GUEST")) == ([10], [])


@pytest.mark.parametrize("sat", ["POLAR", "NOBODY"])
@pytest.mark.parametrize("action", ["book", "skip"])
def test_bookings_outside_the_window_are_ignored(tmp_path, sat, action):
    times = EPOCH - 400 * DAY_NS, at("08:26"), at("10:04"), at("10:12"), at("19:25"), at("10:47", day=2)
    bookings = [Booking(action, sat, tai_ns) for tai_ns in times]
    contact_plan = Station(tmp_path).contact_plan(*bookings, start=at("10:13"), stop=at("19:00"))
    assert (hours(contact_plan.contacts), contact_plan.dropped, contact_plan.refused) == ([11], [], {})


@pytest.mark.parametrize(
    ("sat", "clock", "reason"),
    [
        ("POLLAR", "11:40", "Did you mean 'POLAR'?"),
        ("POLAR", "14:00", "POLAR has no pass within 10 minutes of 2026-03-01T14:00:00Z."),
        ("POLAR", "10:14", "That pass is over."),
        ("GEO", "14:00", "GEO stays up for over a day"),
    ],
)
def test_a_booking_that_names_no_pass_is_refused(tmp_path, sat, clock, reason):
    booking = Booking("book", sat, at(clock))
    contact_plan = Station(tmp_path, ["polar.tle", "geo.tle"]).contact_plan(booking, start=at("10:13"))
    assert reason in contact_plan.refused[booking]


def test_maintenance_outranks_a_booking_and_leaves_time_to_stow(tmp_path):
    windows = [
        {"start": "2026-03-01T10:05Z", "stop": "2026-03-01T12:00Z", "reason": "greasing"},
        {"start": "2026-03-01T11:00Z", "stop": "2026-03-01T11:10Z"},
    ]
    station, booking = (
        Station(tmp_path, schedule={"maintenance": windows}),
        Booking("book", "POLAR", at("11:42")),
    )
    contact_plan = station.contact_plan(booking)
    assert contact_plan.refused == {booking: "It overlaps maintenance (greasing)."}
    assert hours(contact_plan.dropped) == [11]
    part = contact_plan.contacts[1]
    look = look_angles(part.orbit, station.settings.site, np.array([part.stop_tai_ns]))
    slew_s = slew_time_s(station.settings.mount, (look.az_deg[0], look.el_deg[0]), (0, 90))
    assert slew_s < (at("10:05") - part.stop_tai_ns) / SECOND_NS < slew_s + 10
    assert part.note == "Shortened for maintenance (greasing)."


def test_the_pass_under_way_is_neither_listed_again_nor_interrupted(tmp_path):
    station, booking = pair(tmp_path), Booking("book", "POLAR", at("10:04"))
    whole = station.next("POLAR", at("10:00"))
    busy = ContactUnderWay(whole.stop_tai_ns - SECOND_NS, (188, 5), "90001")
    contact_plan = station.contact_plan(booking, start=at("10:02"), stop=at("11:00"), busy=busy)
    assert (contact_plan.contacts, contact_plan.refused) == ([], {})
    assert [(it.satellite, it.reason) for it in contact_plan.dropped] == [
        ("RIVAL", "It overlaps the pass under way.")
    ]


def test_a_shortened_pass_under_way_is_not_called_dropped(tmp_path):
    station = pair(tmp_path, behind_deg=20)
    part, whole = station.contact_plan(start=at("09:30"), stop=at("10:30")).contacts
    look = look_angles(part.orbit, station.settings.site, np.array([part.stop_tai_ns]))
    busy = ContactUnderWay(part.stop_tai_ns, (look.az_deg[0], look.el_deg[0]), "POLAR")
    contact_plan = station.contact_plan(start=at("10:01"), stop=at("10:30"), busy=busy)
    assert ([each.whole for each in contact_plan.contacts], contact_plan.dropped) == ([whole.whole], [])


def test_a_geostationary_satellite_gets_the_gaps_or_by_priority_everything(tmp_path):
    def contacts(priority):
        satellites = [{"id": "POLAR"}, {"id": "GEO", "priority": priority}]
        return Station(tmp_path, ["polar.tle", "geo.tle"], satellite=satellites).contact_plan().contacts

    shared = contacts(1)
    assert [each.satellite for each in shared] == ["GEO", "POLAR"] * 6 + ["GEO"]
    assert sum(each.stop_tai_ns - each.start_tai_ns for each in shared) > 0.99 * DAY_NS
    (only,) = contacts(2)
    assert (only.satellite, only.start_tai_ns, only.stop_tai_ns) == ("GEO", EPOCH, EPOCH + DAY_NS)


def test_a_geostationary_satellite_under_way_goes_on_after_its_contact(tmp_path):
    station = Station(tmp_path, ["geo.tle"], satellite=[{"id": "GEO"}])
    look = look_angles(
        station.catalogue.find("GEO").timeline(), station.settings.site, np.array([at("02:00")])
    )
    (rest,) = station.contact_plan(
        busy=ContactUnderWay(at("02:00"), (look.az_deg[0], look.el_deg[0]), "GEO")
    ).contacts
    assert at("02:00") < rest.start_tai_ns < at("02:00:05")
    assert station.next("GEO", at("05:00")).start_tai_ns == at("05:00")


def test_a_ten_hour_pass_is_seen_to_its_end_and_makes_room(tmp_path):
    satellites = [{"id": "POLAR", "priority": 3}, {"id": "ECCENTRIC"}]
    station = Station(tmp_path, ["polar.tle", "eccentric.tle"], satellite=satellites)
    contacts = station.contact_plan(start=at("09:00"), stop=at("12:00")).contacts
    assert [each.satellite for each in contacts] == ["POLAR", "ECCENTRIC"] * 2
    assert contacts[-1].stop_tai_ns == contacts[-1].whole.los_tai_ns > at("18:00")
    booked = station.contact_plan(
        Booking("book", "ECCENTRIC", at("17:00")), start=at("09:00"), stop=at("12:00")
    )
    assert (booked.contacts[-1].booked, booked.contacts[-1].note, hours(booked.dropped)) == (True, "", [11])


def test_a_radar_is_met_with_the_dish_still_and_only_on_its_own_side(tmp_path):
    radarsat = follower("RADARSAT-1", 23710, 0)
    station = Station(tmp_path, more=[radarsat], satellite=[{"id": 23710, "mode": "sar", "hold_s": 40}])
    contact_plan = station.contact_plan()
    # Looking right, it sees the site from the east when southbound, in the morning, and else from the west.
    assert [each.fixed_az_el_deg[0] < 180 for each in contact_plan.contacts] == [True, True, False, False]
    assert hours(contact_plan.dropped, "RADARSAT-1") == [11, 19]
    assert all("looks right" in each.reason for each in contact_plan.dropped)
    for each in contact_plan.contacts:
        assert each.stop_tai_ns - each.start_tai_ns == 40 * SECOND_NS
        middle_tai_ns = np.array([each.start_tai_ns + 20 * SECOND_NS])
        look = look_angles(radarsat, station.settings.site, middle_tai_ns)
        assert each.fixed_az_el_deg == pytest.approx((look.az_deg[0], look.el_deg[0]), abs=0.15)
        assert abs(look.range_rate_m_s[0]) < 350  # abreast: only the Earth's turning is left
    assert station.next("radarsat 1", at("11:00")).start_tai_ns == contact_plan.contacts[2].start_tai_ns


def test_an_unknown_radar_needs_its_steering(tmp_path):
    contact_plan = Station(tmp_path, satellite=[{"id": "POLAR", "mode": "sar"}]).contact_plan()
    assert not contact_plan.contacts and "give its steering" in contact_plan.dropped[0].reason
    told = Station(tmp_path, satellite=[{"id": "POLAR", "mode": "sar", "steering": "yaw"}]).contact_plan()
    assert hours(told.contacts) == HOURS


@pytest.mark.parametrize(
    ("sat", "days", "code", "tracked"),
    [
        ("NOBODY", 0, "orbit_missing", False),
        ("POLAR", 4, "orbit_stale", True),
        ("POLAR", 31, "orbit_expired", False),
        ("POLAR", -40, "orbit_expired", False),
        ("DECAYING", 1.5, "orbit_decayed", True),
        ("DECAYING", 5, "orbit_decayed", False),
        ("RADARSAT_1", 0, "orbit_expired", False),
    ],
)
def test_a_bad_orbit_is_a_problem_and_the_rest_go_on(tmp_path, sat, days, code, tracked):
    start = EPOCH + round(days * DAY_NS)
    files, satellites = ["polar.tle", "decaying.tle", "D4419600.ORB"], [{"id": sat}, {"id": "GOOD"}]
    contact_plan = Station(
        tmp_path, files, [follower("GOOD", 7, 180, start)], satellite=satellites
    ).contact_plan(start=start)
    assert codes(contact_plan) == [code]
    assert {each.satellite for each in contact_plan.contacts} == ({sat, "GOOD"} if tracked else {"GOOD"})


def test_each_pass_follows_the_elements_nearest_to_it(tmp_path):
    later = follower("POLAR", 90001, 360 * (1 - 0.5711) + 5, EPOCH + DAY_NS, node_deg=136)
    contacts = Station(tmp_path, more=[later]).contact_plan().contacts
    assert [each.orbit is later for each in contacts] == [it.start_tai_ns > at("12:00") for it in contacts]
    assert len(contacts) == 6


def test_vectors_give_their_pass_and_no_other(tmp_path):
    site = {"site": "53.2124,-105.9336,490"}
    station = Station(tmp_path, ["D4419600.ORB"], station=site, satellite=[{"id": "RADARSAT_1"}])
    contact_plan = station.contact_plan(start=parse_time("2004-04-22T23:00Z"))
    assert contact_plan.contacts[0].whole.max_el_deg == pytest.approx(48.23, abs=0.01)
    assert contact_plan.problems == []
    with pytest.raises(InputError, match="outside the ephemeris"):
        station.next("RADARSAT_1", parse_time("2004-04-25T00:00Z"))


def test_the_next_contact_is_the_pass_under_way_or_the_coming_one_or_a_reason(tmp_path):
    station = Station(tmp_path, ["polar.tle", "decaying.tle"])
    assert hours([station.next("POLAR", at(clock)) for clock in ("00:00", "10:04", "10:12")]) == HOURS[:3]
    with pytest.raises(InputError, match="decayed"):
        station.next("DECAYING", at("00:00", day=9))
    with pytest.raises(InputError, match="max_age_days"):
        station.next("POLAR", EPOCH + 40 * DAY_NS)
    with pytest.raises(InputError, match="does not rise"):
        Station(tmp_path, ["geo.tle"], station={"site": "40,-150"}).next("GEO", EPOCH)


def test_the_contacts_table_counts_as_far_as_it_can_be_read(tmp_path):
    rows = ["sat,time,action", "POLAR,2026-03-01 10:04,", "RIVAL,2026-03-01 21:00,skip", "POLAR,soon,book"]
    rows += ["POLAR,2026-03-01 14:00,book", "GONE,2020-01-01 00:00,book", "POLAR,2026-03-01 11:42,book"]
    station = pair(tmp_path, schedule={"contacts_file": "contacts.csv"})
    assert codes(station.contact_plan()) == ["contacts_file"]
    (tmp_path / "contacts.csv").write_text("\n".join(rows))
    contact_plan = station.contact_plan(Booking("skip", "POLAR", at("11:42")))
    assert (hours(contact_plan.contacts), contact_plan.refused) == ([10, 21], {})
    ((code, message),) = contact_plan.problems
    assert (code, message.count("contacts.csv")) == ("contacts_file", 2)
    assert "line 4" in message and "line 5" in message


def test_every_pass_of_a_crowded_day_is_taken_or_explained(tmp_path):
    satellites = [{"id": k, "priority": 1 + k % 3} for k in range(1, 31)]
    contact_plan = Station(tmp_path, more=fleet(), satellite=satellites).contact_plan()
    site, air = Site(48, 11, 600), Atmosphere.standard(600)
    passes = {
        (orbit.name, each.aos_tai_ns // SECOND_NS)
        for orbit in fleet()
        for each in find_passes(
            orbit, site, EPOCH - DAY_NS // 24, at("01:00", 2), 5, light_time=True, atmosphere=air
        )
        if each.los_tai_ns > EPOCH and each.aos_tai_ns < EPOCH + DAY_NS
    }
    taken, dropped = (
        {(it.satellite, it.whole.aos_tai_ns // SECOND_NS) for it in each}
        for each in (contact_plan.contacts, contact_plan.dropped)
    )
    assert taken | dropped == passes
    assert taken and dropped and not taken & dropped
    assert all("(priority" in each.reason for each in contact_plan.dropped)


def travel(low_deg, high_deg):
    return {"min_deg": low_deg, "max_deg": high_deg, **AXIS}


@pytest.mark.parametrize(
    "mount",
    [
        {},
        {"az": travel(0, 360)},
        {"az": travel(0, 450)},
        {"az": travel(0, 360), "el": travel(0, 180)},
        {
            "kind": "x-y",
            "stow_deg": [0, 0],
            "az": None,
            "el": None,
            "x": travel(-90, 90),
            "y": travel(-90, 90),
        },
        {"keep_out": [{"az_min_deg": 150, "az_max_deg": 200, "el_min_deg": 0, "el_max_deg": 12}]},
    ],
)
def test_the_endpoints_that_the_schedule_counts_on_are_the_planners(tmp_path, mount):
    station = Station(tmp_path, mount=mount, station={"site": "69,19"})
    settings, mount = station.settings, station.settings.mount
    candidates = CandidateFinder(settings, station.catalogue.find("POLAR"), None).candidates(
        EPOCH, EPOCH + DAY_NS
    )
    assert len(candidates) > 8
    spans = {candidate: (candidate.start_tai_ns, candidate.stop_tai_ns) for candidate in candidates}
    for candidate, path in coarse_paths(mount, spans).items():
        find_endpoints = EndpointFinder(mount, candidate, path)
        start, stop = spans[candidate]
        for part in ((start, stop), (start + (stop - start) // 3, stop)):
            planned = pass_ends(mount, candidate.track(*part), 5)
            assert find_endpoints(*part)
            for endpoints in find_endpoints(*part):
                apart_s = [max(map(partial(slew_time_s, mount), endpoints, other)) for other in planned]
                assert min(apart_s) < 3, (endpoints, planned)  # the slew from one to the other


def test_a_pass_that_the_mount_cannot_reach_is_dropped(tmp_path):
    contact_plan = Station(tmp_path, mount={"el": travel(30, 90)}).contact_plan()
    assert hours(contact_plan.contacts) == [10, 21]
    assert {each.reason for each in contact_plan.dropped} == {"The mount cannot reach it."}


@pytest.mark.parametrize("mount", [{}, {"az": travel(0, 360), "el": travel(0, 180)}])
def test_the_planner_reaches_each_contact_of_a_crowded_hour_in_time(tmp_path, mount):
    satellites = [{"id": k, "priority": 1 + k % 3} for k in range(1, 31)]
    station = Station(tmp_path, more=fleet(), satellite=satellites, mount=mount, station={"site": "78,15"})
    settings, contacts = station.settings, station.contact_plan(stop=at("01:15")).contacts
    assert sum(each.end_near_deg is not None for each in contacts) > 5
    state, tai_ns = AxisState(settings.mount.stow_deg), EPOCH - 100 * SECOND_NS
    for target in contacts:
        track = target.track(settings.site, settings.atmosphere)
        plan = plan_trajectory(settings, track, state, tai_ns, target.end_near_deg)
        at_leisure = plan_trajectory(settings, track, state, tai_ns - 200 * SECOND_NS)
        assert plan.lost_s < at_leisure.lost_s + 1
        state, tai_ns = plan.trajectory.at(target.stop_tai_ns)[0], target.stop_tai_ns


def test_maintenance_may_be_written_with_tomls_own_times(tmp_path):
    path = write_station(tmp_path)
    window = "start = 2026-03-01T09:00:00Z\nstop = 2026-03-01T13:00:00+01:00\n"
    path.write_text(f"{path.read_text()}[[schedule.maintenance]]\n{window}")
    settings = load_settings(path)
    assert hours(build_contact_plan(settings, station_catalogue(settings), EPOCH, at("20:00")).dropped) == [
        10,
        11,
    ]
