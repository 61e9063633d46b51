"""What the daemon tells its operator without being asked."""

import time

import pytest

from tests import oracle
from tests.daemon.live import elements_of_now
from tests.paths import CASES
from tests.stations import make_settings
from tracker.clock.discipline import ClockReading
from tracker.control.inputs import ClockChecked, SettingsReloaded
from tracker.earth.timescales import DAY_NS, tai_from_unix_ns
from tracker.earth.timetext import parse_time


@pytest.mark.parametrize(("days", "code"), [(5, "orbit_stale"), (40, "orbit_expired")])
def test_ten_old_satellites_are_one_sentence_that_lists_them(rig, tmp_path, days, code):
    (tmp_path / "ten.tle").write_text("".join(map(elements_of_now, range(1, 11))))
    satellites = [{"id": 90002 + index} for index in range(10)]
    station = rig(
        tai_from_unix_ns(time.time_ns()) + days * DAY_NS,
        orbits={"sources": ["ten.tle"]},
        satellite=satellites,
        schedule={"ahead_hours": 2},
    )
    station.run(3)
    (alarm,) = (each for each in station.status["alarms"] if each["code"] == code)
    assert alarm["message"].startswith("10 satellites") and alarm["message"].count("Get newer") == 1
    assert alarm["message"].endswith(", ".join(f"POLAR {number}" for number in range(1, 11)) + ".")


def test_a_pocket_is_an_alarm_at_start_and_no_goto_enters_it(rig):
    boxes = [(205, 212, 0, 40), (228, 235, 0, 40), (205, 235, 30, 40)]
    keys = ("az_min_deg", "az_max_deg", "el_min_deg", "el_max_deg")
    station = rig(
        "2026-03-01T09:00:00Z", mount={"keep_out": [dict(zip(keys, box, strict=True)) for box in boxes]}
    )
    station.run(5)
    assert station.alarms == {"mask_pocket"} and "azimuth 220°" in station.status["alarms"][0]["message"]
    reply = station.command("goto", az_deg=220, el_deg=15)
    assert not reply["ok"] and "pocket" in reply["error"]
    station.run(30)
    assert station.alarms == {"mask_pocket"} and station.pointing["el_deg"] == 90
    assert station.command("goto", az_deg=220, el_deg=45)["ok"]  # over its roof
    station.command("auto")
    station.run(600)
    assert not station.alarms


def test_the_budget_of_a_pass_follows_the_clock(rig):
    def budget_with(state, bound_s):
        station.handle(ClockChecked(ClockReading(state, 0.0, bound_s, "")))
        station.run(2)
        return station.heard["plan"][-1]["budget"]

    station = rig()
    assert "clock is not checked" in budget_with("unverified", None)["advice"]
    assert "not checked" not in str(budget_with("ok", 0.002))
    count = len(station.heard["plan"])
    budget_with("ok", 0.003)
    assert len(station.heard["plan"]) == count
    bad = budget_with("bad", 1.0)  # at 740 km and 7.5 km/s, a second is 0.58°
    assert bad["largest"] == "clock" and bad["costs"][0]["error_deg"] == pytest.approx(0.58, abs=0.04)


def test_the_clocks_cost_is_for_the_dish_of_a_reload(rig, tmp_path):
    station = rig()
    station.run(2)
    dish, pointing = {"half_beamwidth_deg": 1.0}, {"rate_hz": 2, "min_el_deg": 4}
    station.handle(SettingsReloaded(make_settings(tmp_path, dish=dish, pointing=pointing)))
    station.run(2)
    station.handle(ClockChecked(ClockReading("bad", 0.0, 1.0, "")))
    clock = station.heard["plan"][-1]["budget"]["costs"][0]
    assert clock["error_deg"] > 0.5 and clock["lost_s"] == 0  # the old half beam was 0.21°


def test_the_page_is_told_the_order_the_travel_and_the_range(rig):
    station = rig("2026-03-01T10:04:20Z")
    station.command("track", sat="POLAR")
    station.run_until("2026-03-01T10:04:49Z")
    assert station.status["order"] == "track"
    assert station.heard["info"][-1]["travel_deg"] == [[-270, 270], [0, 90]]
    doppler = station.heard["doppler"][-1]
    satellite = oracle.satellite(CASES / "polar.tle")
    range_m = oracle.az_el_range(satellite, station.station.settings.site, parse_time(doppler["time"]))[2]
    assert doppler["range_m"] == pytest.approx(range_m, abs=30)
