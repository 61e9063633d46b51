"""The daemon's real core and a simulated rotator, on a virtual clock, feeding the views."""

import json
from itertools import groupby

import pytest

from tests.control.harness import Rig
from tests.dashboard.scenes import tell
from tests.stations import make_settings
from tracker.dashboard import view
from tracker.dashboard.board import Board
from tracker.simulation.service import Simulation

DISCOVERY = "homeassistant/device/tracker_test/config"


def test_the_verdict_and_the_report_follow_a_rotator_that_stalls(tmp_path):
    settings = make_settings(tmp_path, pointing={"min_el_deg": 60})  # a pass of about a minute
    rig, board, verdicts = Rig(settings, "2026-03-01T10:03:00Z", Simulation(settings)), Board(), []
    board.set_connected(True, "", 0)
    for _ in range(200):
        rig.run(1)
        latest = {leaf: payloads[-1] for leaf, payloads in rig.heard.items() if payloads}
        tell(board, **{leaf: json.dumps(last).encode() if last else b"" for leaf, last in latest.items()})
        verdicts.append(json.loads(view.overview(board, 0))[0]["verdict"])
        rig.deaf = verdicts.count("On target") >= 30 and not rig.reports
    assert [verdict for verdict, _ in groupby(verdicts)][-4:] == [
        "On target",
        "Off target",
        "Stowing",
        "Stowed",
    ]
    assert board.ignored == 0
    (report,) = rig.reports
    assert (report.basis, report.alarms[-1]) == ("measured", "rotator_stall")
    assert report.lost_s == pytest.approx(verdicts.count("Off target"), abs=2)
    assert report.lost_s > 20


def test_home_assistant_is_told_slowly_and_its_buttons_work(tmp_path):
    rig = Rig(make_settings(tmp_path, mqtt={"home_assistant": True}), "2026-03-01T09:00:00Z")
    rig.run(60)
    assert len(rig.heard["home_assistant"]) in (12, 13)
    assert rig.heard["home_assistant"][-1]["next_satellite"] == "POLAR"
    buttons = json.loads(rig.heard[DISCOVERY][-1])["components"]
    for button, state in (("stow", "manual"), ("auto", "auto"), ("stop", "stopped"), ("auto", "stopped")):
        rig.publish("command", buttons[button]["payload_press"].encode())
        rig.run(6)
        assert rig.heard["home_assistant"][-1]["state"] == state


def test_home_assistant_hears_nothing_unless_asked_for(tmp_path):
    rig = Rig(make_settings(tmp_path), "2026-03-01T09:00:00Z")
    rig.run(6)
    assert not [leaf for leaf in rig.heard if "assistant" in leaf]
