"""`book SAT next`, `unbook` and `jog`, on a virtual clock."""

import pytest

from tests.control.invariants import angles, check_stream
from tests.scheduling.test_reception import XY, travel, with_rows
from tracker.store.files import load_state

QUIET, IN_PASS = "2026-03-01T09:00:00Z", "2026-03-01T10:04:00Z"


def starts(station):
    return [each["start"][11:13] for each in station.heard["schedule"][-1]["passes"][:3]]


@pytest.mark.parametrize(("start", "left"), [(QUIET, ["11", "19", "21"]), (IN_PASS, ["10", "19", "21"])])
def test_next_names_the_next_pass_to_rise_and_unbook_takes_it_back(rig, start, left):
    station = rig(start, stores=True)
    station.run(2)
    before = starts(station)
    assert station.command("skip", sat="polar", at="Next")["ok"] and starts(station) == left
    assert station.command("unbook", sat=90001, at="next")["ok"] and starts(station) == before
    assert load_state(station.station.settings.state_dir, "az-el").orders.reservations == []
    assert "No command has booked" in station.command("unbook", sat="POLAR", at="next")["error"]


def test_unbook_takes_back_every_word_on_one_pass_and_no_other(rig):
    station = rig(QUIET, satellite=[{"id": "POLAR", "min_peak_el_deg": 89}])
    for at in ("next", "2026-03-01T10:09Z", "2026-03-01T11:42Z"):
        assert station.command("book", sat="POLAR", at=at)["ok"]
    assert starts(station) == ["09", "11"]
    assert "No command has booked" in station.command("unbook", sat="POLAR", at="2026-03-01T21:00Z")["error"]
    assert station.command("unbook", sat="POLAR", at="2026-03-01T09:55Z")["ok"]
    assert starts(station) == ["11"] and len(station.heard["schedule"][-1]["bookings"]) == 1


def test_a_pass_that_is_tracked_by_order_has_its_outages(rig, tmp_path):
    station = rig(
        IN_PASS,
        satellite=[{"id": "POLAR", "min_peak_el_deg": 89}],
        schedule=with_rows(tmp_path, "POLAR,@10:03,@10:05,outage"),
    )
    assert station.command("track", sat="POLAR")["ok"]
    assert len(station.station.snapshot(station.tai_ns).contact.outages) == 1


def test_jog_moves_a_resting_dish_from_where_it_is_commanded(rig):
    zone = {"az_min_deg": 255, "az_max_deg": 260, "el_min_deg": 0, "el_max_deg": 50}
    station = rig(QUIET, mount={"keep_out": [zone], "stow_deg": [265, 40]})
    station.command("stow")
    station.run(70)
    assert station.command("jog", az_deg=2, el_deg=-0.5)["ok"]
    assert "resting" in station.command("jog", az_deg=1)["error"]
    station.run(5)
    assert station.command("jog", el_deg=10)["ok"]
    station.run(6)
    assert (angles(station.pointing), station.status["state"]) == ((267, 49.5), "manual")
    for steps, reason in [
        ({"az_deg": 5}, "outside the travel"),
        ({"az_deg": -9}, "keep-out"),
        ({"el_deg": 10.1}, "within ±10°"),
        ({}, "needs az_deg or el_deg"),
        ({"x_deg": 1}, "needs az_deg or el_deg"),
    ]:
        assert reason in station.command("jog", **steps)["error"]
    station.command("stop")
    assert "stopped" in station.command("jog", az_deg=1)["error"]
    check_stream(station.heard["pointing"], station.station.settings.mount)


def test_jog_is_refused_while_tracking_and_moves_the_axes_of_an_x_y_mount(rig):
    station = rig(IN_PASS, mount=XY | {"x": travel(-90, 90), "y": travel(-90, 90)})
    station.run(20)
    assert "use offset" in station.command("jog", az_deg=1)["error"]
    station.command("stow")
    for steps in ({"az_deg": 1, "el_deg": 2}, {"y_deg": 3}):
        station.run(15)
        assert station.command("jog", **steps)["ok"]
    station.run(5)
    assert (station.pointing["x_deg"], station.pointing["y_deg"]) == (1, 5)


def test_another_programs_word_gets_ours(rig):
    assert "Did you mean 'stow'?" in rig().command("park")["error"]
