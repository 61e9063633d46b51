"""What the daemon tells its operator without being asked."""

import time

import pytest

from tests.daemon.live import elements_of_now
from tracker.earth.timescales import DAY_NS, tai_from_unix_ns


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
    station.command("goto", az_deg=220, el_deg=15)
    station.run(30)
    assert "no_path" in station.alarms and station.pointing["el_deg"] == 90
    station.command("auto")
    station.run(600)
    assert not station.alarms
